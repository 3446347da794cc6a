"""The tasks: every folder here with a `task.py` lists its own in `TASKS`."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from ...schemas.errors import MyodbError
from .task import Task


@cache
def tasks() -> dict[str, Task[Any, Any]]:
    folders = sorted(path.parent.name for path in Path(__file__).parent.glob("*/task.py"))
    modules = [import_module(f"{__package__}.{folder}.task") for folder in folders]
    return {task.name: task for module in modules for task in module.TASKS}


def task_named(name: str) -> Task[Any, Any]:
    if name not in tasks():
        raise MyodbError(f"This version of myodb has no task '{name}'. Upgrade it.")
    return tasks()[name]
