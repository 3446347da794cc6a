"""Runs a job's batches as Prefect tasks, on threads or on a Dask cluster. Workers stage; this process commits."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from ..schemas.errors import MyodbError
from ..tasks.ingest import faults
from ..tasks.jobs import Batch, Job, commit_batch, stage_batch
from ..warehouse.api import Warehouse
from ..warehouse.change import Change
from ..warehouse.writer import staging_area
from .progress import listener

RETRY_DELAYS_S = [1.0, 5.0, 20.0]
_MOST_THREADS = 4  # Each holds a batch in memory, and more gain little under the GIL.


class _Sealed:
    """Keeps Prefect from walking and copying a batch's thousands of arguments, or a change's."""

    def __init__(self, content: Any) -> None:
        self.content = content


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
def _stage(title: str, root: Path, staging: Path, batch: _Sealed) -> _Sealed:
    if not staging.is_dir():
        raise MyodbError(f"A worker cannot see {root}. Mount the warehouse and the raw files at the same paths on all.")
    context = TaskRunContext.get()
    faults.will_retry.set(context is not None and context.task_run.run_count <= len(RETRY_DELAYS_S))
    return _Sealed(stage_batch(root, staging, batch.content))


@task(name="commit", cache_policy=NO_CACHE, persist_result=False)
def _commit(root: Path, change: _Sealed) -> None:
    commit_batch(root, change.content)


def execute(wh: Warehouse, jobs: Iterable[Job], cluster: str | None = None) -> int:
    """Run jobs one after another, from inside a flow. Gives the number of batches."""
    total = 0
    for job in jobs:
        if job.batches:
            _execute(wh.root, job, os.environ.get("MYODB_CLUSTER") or cluster)
            total += len(job.batches)
    return total


def _execute(root: Path, job: Job, cluster: str | None) -> None:
    progress = listener.get()
    progress(job.title, 0, len(job.batches))
    with staging_area(root) as staging, _workers(cluster) as (runner, width):

        def submit(number: int, batch: Batch) -> Any:
            title = f"{job.title} {number}/{len(job.batches)}"
            return runner.submit(_stage, {"title": title, "root": root, "staging": staging, "batch": _Sealed(batch)})

        waiting = deque(enumerate(job.batches, 1))
        in_flight: deque[Any] = deque()
        # Few batches are in flight and commits keep their order: a crash loses little, and a rerun equals a clean run.
        for done in range(1, len(job.batches) + 1):
            while waiting and len(in_flight) <= width:
                in_flight.append(submit(*waiting.popleft()))
            change: Change = in_flight.popleft().result().content
            _commit(root, _Sealed(change))
            progress(job.title, done, len(job.batches))


@contextmanager
def _workers(cluster: str | None) -> Iterator[tuple[TaskRunner[Any], int]]:
    """A started task runner, and how many batches it can run at once."""
    if cluster is None:
        width = min(_MOST_THREADS, os.cpu_count() or 1)
        with ThreadPoolTaskRunner[Any](max_workers=width) as threads:
            yield threads, width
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
