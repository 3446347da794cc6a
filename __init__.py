"""myodb: a warehouse for surface EMG.

The names in `__all__` are the public API (docs/python.md). Every submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .schemas.errors import MyodbError
    from .tasks.signal.features import extract_features, feature_dataset, load_features, open_features
    from .warehouse.api import Warehouse, connect

__version__ = "0.2.0"
__all__ = [
    "MyodbError",
    "Warehouse",
    "connect",
    "extract_features",
    "feature_dataset",
    "load_features",
    "open_features",
]

# Resolved on first use, so that `myodb --help` imports no data library.
_HOMES = {
    "MyodbError": ".schemas.errors",
    "Warehouse": ".warehouse.api",
    "connect": ".warehouse.api",
    "extract_features": ".tasks.signal.features",
    "feature_dataset": ".tasks.signal.features",
    "load_features": ".tasks.signal.features",
    "open_features": ".tasks.signal.features",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'myodb' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
