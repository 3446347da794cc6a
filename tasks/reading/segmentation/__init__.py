"""Cuts continuous recordings into labelled segments."""

from .labelling import segment_recording

__all__ = ["segment_recording"]
