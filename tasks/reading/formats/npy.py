"""NumPy arrays, never through pickle.

Ready-made windows are `X….npy` (window, channel, time) with `y….npy` (a class each) and optionally `groups….npy`
(the utterance that each was cut from). An array of one or two dimensions is one continuous recording: its `y` has a
value for each sample, and a JSON file of the same name may give its rate, label and so on.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....schemas.errors import RefusedFile
from ....schemas.recording import Recording
from ..channel_names import numbered
from ..containers.assembly import assemble
from ..containers.columns import channels_last
from ..containers.numpy_bytes import MAGIC, load_array
from ..containers.variables import Collector, Container
from ..containers.windows import per_window, recordings_of_windows
from ..format import Folders, Format, Order
from ..json_files import read_json
from ..rates import choose_rate
from ..source import Issue, Source, companion_source
from ..source_file import SourceFile, without_extensions

_ROLE = re.compile(r"(?P<before>(?:.*?[_ .-])??)(?P<role>x|y|groups)(?P<after>(?:[_ .-].*)?\.npy)(\.gz)?", re.I)


def group(files: list[Path], folders: Folders) -> Iterator[Source]:
    found = set(files)
    for path in files:
        if not path.name.lower().endswith((".npy", ".npy.gz")):
            continue
        if named := _ROLE.fullmatch(path.name):
            names = (f"{named['before']}{role}{named['after']}" for role in ("x", "y", "groups"))
            windows, *others = (folders.find(path.parent, name) for name in names)
            if windows:
                yield Source(folders.root, windows, tuple(filter(None, others)), format=FORMAT.name)
                continue
        if sidecar := folders.find_unless_excluded(path.parent, f"{without_extensions(path.name)}.json"):
            yield Source(folders.root, path, (sidecar,), format=FORMAT.name)
            if sidecar in found:
                yield companion_source(folders.root, sidecar)


def detect(file: SourceFile) -> bool:
    return file.content.startswith(MAGIC) or file.name.lower().endswith(".npy")


def read(file: SourceFile) -> list[Recording]:
    values = load_array(file)
    if not values.dtype.names and (values.dtype.kind not in "iuf" or not 1 <= values.ndim <= 3):
        raise file.refusal("bad_shape", f"holds {values.dtype} of shape {values.shape}, not samples or windows.")
    named = ((_ROLE.fullmatch(path.name), path) for path in file.source.companions)
    roles = {match["role"].lower(): file.companion(path) for match, path in named if match}
    if values.ndim == 3 and not values.dtype.names:
        return _windows(file, values, roles)
    collector = Collector(file)
    collector.add(() if values.dtype.names else ("data",), values)
    for role, companion in roles.items():
        per_sample = load_array(companion)
        if max(values.shape, default=1) not in per_sample.shape:
            raise file.refusal(
                "bad_shape", f"has shape {values.shape}; windows need three dimensions. Save (window, channel, time)."
            )
        collector.add(("labels" if role == "y" else role,), per_sample)
    for path in file.source.companions:
        if ".json" in path.name.lower():
            collector.add(("info",), _facts(file.companion(path)))
    return assemble(file, Container(collector))


def _facts(sidecar: SourceFile) -> dict[str, Any]:
    """The array is whole without them."""
    try:
        return read_json(sidecar)
    except RefusedFile as refusal:
        sidecar.reading.issues.append(Issue("warning", refusal.code, refusal.message))
        return {}


def _windows(file: SourceFile, values: np.ndarray, roles: dict[str, SourceFile]) -> list[Recording]:
    values = values.astype("f4" if values.dtype == "f2" else values.dtype.newbyteorder("="), copy=False)
    windows = channels_last(file, values)
    file.check_channel_count(windows.shape[-1])
    rate = choose_rate(file)
    columns = {role: per_window(beside, load_array(beside), len(windows)) for role, beside in roles.items()}
    channels = numbered(windows.shape[-1])
    return recordings_of_windows(
        file, file.recording_id, windows, channels, rate, columns.get("y"), columns.get("groups")
    )


FORMAT = Format("npy", read, detect, group, Order.SIGNATURE)
