"""Runs a job's batches and a run's folds as Prefect tasks, on threads or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from ..schemas.errors import MyodbError
from ..tasks.ingest import faults
from ..tasks.jobs import commit_batch
from ..tasks.runner import RETRY_DELAYS_S, Runner, Submit, thread_count
from ..warehouse.change import Change
from .progress import announcer, listener


def flow_runner(cluster: str | None = None) -> Runner:
    """For use inside a flow."""
    return _FlowRunner(listener.get(), announcer.get(), os.environ.get("MYODB_CLUSTER") or cluster)


class _Sealed:
    """Keeps Prefect from walking and copying a batch's thousands of arguments, or a change's."""

    def __init__(self, content: Any) -> None:
        self.content = content


@dataclass(frozen=True)
class _Unsealing:
    future: PrefectFuture[_Sealed]

    def result(self) -> Any:
        return self.future.result().content


def _is_passing_fault(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.data, BaseException) and faults.is_passing(state.data)


_RETRYING: dict[str, Any] = {
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "retries": len(RETRY_DELAYS_S),
    "retry_delay_seconds": RETRY_DELAYS_S,
    "retry_condition_fn": _is_passing_fault,
}


@task(name="stage", task_run_name="{title}", **_RETRYING)
def _work(title: str, call: _Sealed) -> _Sealed:
    context = TaskRunContext.get()
    faults.will_retry.set(context is not None and context.task_run.run_count <= len(RETRY_DELAYS_S))
    return _Sealed(call.content())


@task(name="commit", cache_policy=NO_CACHE, persist_result=False)
def _commit(root: Path, change: _Sealed) -> None:
    commit_batch(root, change.content)


@dataclass(frozen=True)
class _FlowRunner(Runner):
    cluster: str | None = None

    @property
    def is_remote(self) -> bool:
        return self.cluster is not None

    def commit(self, root: Path, change: Change) -> None:
        _commit(root, _Sealed(change))

    def nested(self, operation: Callable[..., object], *arguments: Any) -> None:
        from .operations import FLOWS  # They import this module.

        FLOWS[operation](*arguments, cluster=self.cluster)

    @contextmanager
    def workers(self) -> Iterator[tuple[Submit, int]]:
        with _task_runner(self.cluster) as (runner, width):
            yield lambda title, call: _Unsealing(runner.submit(_work, {"title": title, "call": _Sealed(call)})), width


@contextmanager
def _task_runner(cluster: str | None) -> Iterator[tuple[TaskRunner[Any], int]]:
    """A started task runner, and how many calls it can run at once."""
    if cluster is None:
        with ThreadPoolTaskRunner[Any](max_workers=thread_count()) as threads:
            yield threads, thread_count()
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise MyodbError("A cluster needs the `dask` extra: in the checkout, run pip install '.[dask]'.") from None
    with DaskTaskRunner(address=cluster, client_kwargs={"timeout": 20}) as dask:
        try:
            threads_in_all = sum(dask.client.nthreads().values())
        except (OSError, ValueError) as error:
            raise MyodbError(
                f"No Dask scheduler answers at {cluster} ({error}). "
                "Start it, or unset `cluster` and MYODB_CLUSTER to run here."
            ) from None
        yield dask, max(2, threads_in_all)
