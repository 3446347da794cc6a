"""Windowed features: of a plain array, of one recording, or of a corpus as a table."""

from .arrays import extract_features
from .recording import Features, recording_features
from .td0 import stack_context

__all__ = ["Features", "extract_features", "recording_features", "stack_context"]
