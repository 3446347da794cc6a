"""Which examples are trained on, and which are held out."""

from .assign import METHODS, assign_parts
from .store import import_split, make_split

__all__ = ["METHODS", "assign_parts", "import_split", "make_split"]
