"""The tables' contracts, checked by Great Expectations."""

from .gate import require_valid

__all__ = ["require_valid"]
