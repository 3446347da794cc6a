"""How a command carries out an operation: directly, or as a flow run where there is a server to record it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from .progress_bars import progress_bars

Result = TypeVar("Result")


def start_validator(*needed_later: str) -> None:
    """Call first in a command that commits rows. The named modules are imported while the validator loads."""
    from ...warehouse.validation import helper

    helper.start(lambda: [import_module(name) for name in needed_later])


def perform(operation: Callable[..., Result], root: Path, *arguments: Any, cluster: str | None = None) -> Result:
    """`operation` is one of `tasks/operations.py`. Give `cluster` only to those that run jobs."""
    from ...flows.progress import announcer, listener
    from ...tasks.runner import Runner

    if not is_flow_run(root, cluster):
        with progress_bars():
            return operation(Runner(listener.get(), announcer.get()), root, *arguments)
    with running_flows(root):
        from ...flows.operations import FLOWS

        return FLOWS[operation](root, *arguments, **({"cluster": cluster} if cluster else {}))


def is_flow_run(root: Path, cluster: str | None) -> bool:
    from ...flows.server import known_url

    return cluster is not None or known_url(root) is not None


def chosen_cluster(of_project: str | None) -> str | None:
    return os.environ.get("MYODB_CLUSTER") or of_project


@contextmanager
def running_flows(root: Path) -> Iterator[None]:
    """A Prefect server and progress bars for the flows called in the block. Import flows inside it."""
    from ...flows.server import prefect_api

    start_validator()
    with progress_bars(), prefect_api(root, lambda: import_module("myodb.flows.operations")):
        yield
