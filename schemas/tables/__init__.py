"""The contracts of all tables: each module of this package lists its own in `TABLES`."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from ..contract import Table


@cache
def contracts() -> dict[str, Table]:
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    return {table.name: table for module in modules for table in module.TABLES}
