"""Progress on standard error: a bar on a terminal, one line for each step in a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...flows.progress import Progress, announcer, listener
from .common import printable, say

# Quicker work shows nothing, and so does not flicker.
_PATIENCE_S = 1.0


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Flows and operations in the block report to it."""
    with _bar("Starting", 0) if sys.stderr.isatty() else _log_lines() as (show, announce):
        tokens = listener.set(show), announcer.set(lambda text: announce(printable(text)))
        try:
            yield show
        finally:
            listener.reset(tokens[0])
            announcer.reset(tokens[1])


@contextmanager
def waiting(title: str) -> Iterator[None]:
    """On a terminal, a spinner and a clock if the block takes a while. Print results after it."""
    if not sys.stderr.isatty():
        yield
        return
    with _bar(title, _PATIENCE_S):
        yield


@contextmanager
def _log_lines() -> Iterator[tuple[Progress, Callable[[str], None]]]:
    titles = [""]

    def show(title: str, done: int, total: int) -> None:
        if title != titles[-1]:
            say(f"{printable(title)} ...")
            titles.append(title)

    yield show, say


@contextmanager
def _bar(first_title: str, delay_s: float) -> Iterator[tuple[Progress, Callable[[str], None]]]:
    from rich import progress
    from rich.console import Console

    title_column = progress.TextColumn("{task.description}", markup=False)
    count_column = progress.TaskProgressColumn("{task.completed:,.0f}/{task.total:,.0f}", markup=False)
    columns = progress.SpinnerColumn(), title_column, progress.BarColumn(), count_column, progress.TimeElapsedColumn()
    console = Console(stderr=True)
    bars = progress.Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty())
    bar = bars.add_task(first_title, total=None)

    def show(title: str, done: int, total: int) -> None:
        bars.update(bar, description=printable(title), completed=done)
        bars.tasks[0].total = total if total > 1 else None
        bars.tasks[0].finished_time = None  # One bar serves every step: keep its spinner and clock going.

    def announce(text: str) -> None:
        console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

    starter = threading.Timer(delay_s, bars.start)
    starter.start()
    try:
        yield show, announce
    finally:
        starter.cancel()
        starter.join()
        if bars.live.is_started:
            bars.stop()
