"""Named divisions of a corpus into train, dev and test, and what crosses them."""

from .assign import METHODS, assign_parts
from .audit import Audit, audit_split
from .store import import_split, make_split, split_names

__all__ = ["METHODS", "Audit", "assign_parts", "audit_split", "import_split", "make_split", "split_names"]
