"""Files that are still being written."""

import time
from collections.abc import Sequence

from ..reading.source import Source
from .fingerprints import Stat, stat_source

_RECENT_S = 600


def settled(sources: Sequence[tuple[Source, Stat]], reading: str, settle_s: float) -> list[tuple[Source, Stat]]:
    """The sources that have not changed for `settle_s`, and that no process here holds open for writing.

    Waits out that time where it must, so that a file saved a moment ago is taken, not put off.
    """
    now = time.time()
    recent = [(source, stat) for source, stat in sources if stat.modified > now - max(_RECENT_S, settle_s)]
    if not recent or not settle_s:
        return list(sources)
    time.sleep(min(settle_s, max(0.0, max(stat.modified for _, stat in recent) + settle_s - now)))
    writing = _open_for_writing()
    busy = {
        source.path
        for source, stat in recent
        if stat_source(source, reading) != stat or any(str(p) in writing for p in (source.path, *source.companions))
    }
    return [(source, stat) for source, stat in sources if source.path not in busy]


def _open_for_writing() -> set[str]:
    """Only Linux tells the mode, and only for processes that this user may inspect."""
    import psutil

    if not psutil.LINUX:
        return set()
    held = (file for process in psutil.process_iter(["open_files"]) for file in process.info["open_files"] or ())
    return {file.path for file in held if file.mode != "r"}
