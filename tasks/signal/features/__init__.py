"""Windowed features: of a plain array, of one recording, or of a corpus as a table."""

from .arrays import extract_features
from .building import feature_job, table_name
from .catalogue.td0 import stack_context
from .loading import feature_dataset, load_features, open_features
from .recording import Features, recording_features
from .resolution import resolve_spec

__all__ = [
    "Features",
    "extract_features",
    "feature_dataset",
    "feature_job",
    "load_features",
    "open_features",
    "recording_features",
    "resolve_spec",
    "stack_context",
    "table_name",
]
