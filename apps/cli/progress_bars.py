"""A flow's progress on standard error: bars on a terminal, one line for each step in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from ...flows.progress import announcer, listener
from .common import printable


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    console = Console(stderr=True)
    title_column = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), title_column, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bars = Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=sys.stdout.isatty()
    )
    bar = bars.add_task("Starting", total=None)
    shown = ""

    def show(title: str, done: int, total: int) -> None:
        nonlocal shown
        if title != shown and not console.is_terminal:
            print(f"{title} ...", file=sys.stderr)
        shown = title
        bars.update(bar, description=title, completed=done, total=total or None)
        bars.tasks[0].finished_time = None  # One bar serves every step: keep its spinner and clock going.

    def announce(text: str) -> None:
        console.print(printable(text), markup=False, highlight=False, emoji=False, soft_wrap=True)

    tokens = listener.set(show), announcer.set(announce)
    try:
        with bars:
            yield show
    finally:
        listener.reset(tokens[0])
        announcer.reset(tokens[1])
