"""How much more memory this process can take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# Versions 2 and 1 of Linux's control groups: the controller, the limit's file, and the entry of `memory.stat` that
# counts what cannot be given back, unlike cached files.
_VERSIONS = (("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss"))


def available_bytes() -> int:
    """The system's available memory, or less where a container or a cluster's scheduler sets a limit."""
    import psutil

    return max(min([psutil.virtual_memory().available, *_left_in_groups()]), 0)


def _left_in_groups() -> Iterator[int]:
    try:
        memberships = dict(line.split(":", 2)[1:] for line in _MEMBERSHIPS.read_text().splitlines())
    except (OSError, ValueError):
        return
    for controller, limit_file, used in _VERSIONS:
        own = Path(memberships.get(controller, "").lstrip("/"))
        for group in (own, *own.parents):
            folder = _GROUPS / controller / group
            with suppress(OSError, ValueError, KeyError):  # No such group, or `max` for no limit.
                counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                yield int((folder / limit_file).read_text()) - int(counts[used])
