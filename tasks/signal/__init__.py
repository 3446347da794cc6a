"""Cleaning: steps composed over a signal that is read a block at a time."""

from .cleaning import clean

__all__ = ["clean"]
