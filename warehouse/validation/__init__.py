"""The tables' contracts, checked by Great Expectations."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..change import Change


def require_valid(change: "Change") -> None:
    """Raises `gate.InvalidRows`. The gate is imported late, since the helper process needs none of it."""
    from . import gate

    gate.require_valid(change)
