"""`physio.tsv.gz`: further channels, such as force, in a table whose headings and rate are in its JSON sidecar."""

from typing import Any, get_args

import numpy as np

from ....schemas.recording import Channel, Kind, Stream
from ..channel_names import describe_channels, unique
from ..containers.beside import never_emg
from ..source_file import SourceFile
from .channels import restore_stream
from .names import parse_name
from .sidecars import NOT_AVAILABLE, Sidecars

ENDING = "physio.tsv.gz"


def read_physio(file: SourceFile, streams: list[Stream]) -> Stream:
    """streams: those of the recording so far."""
    sidecars = Sidecars(file)
    about = sidecars.json("physio.json")
    names, hz, start_s = about.get("Columns"), about.get("SamplingFrequency"), about.get("StartTime", 0)
    are_numbers = all(isinstance(value, int | float) and abs(value) < 1e9 for value in (hz, start_s))
    if not (isinstance(names, list) and names and are_numbers and hz and hz > 0):
        raise file.refusal("bad_sidecar", "needs a physio.json with Columns, SamplingFrequency and StartTime. Add it.")
    file.check_channel_count(len(names))
    samples = _numbers(file, len(names))
    taken = [channel.name for stream in streams for channel in stream.channels]
    distinct = unique([*taken, *(str(name) or "unnamed" for name in names)])[len(taken) :]
    described = describe_channels(distinct, [_fact(about, name, "Units") for name in names])
    channels = [
        _restored(never_emg(channel), _fact(about, name, "Kind"))
        for channel, name in zip(described, names, strict=True)
    ]
    stream = Stream(parse_name(file.path.name).entity("recording") or "physio", samples, float(hz), channels)
    if start_s:
        seconds = start_s + np.arange(len(samples)) / hz
        stream.samples, stream.timestamps = samples[seconds >= 0], seconds[seconds >= 0]
    if sidecars.is_ours:
        restore_stream(stream, about)
    return stream


def _fact(about: dict[str, Any], column: Any, key: str) -> str | None:
    """A column's own entry. Some datasets give one `Units` for all, or a list."""
    entry = about.get(str(column))
    value = entry.get(key) if isinstance(entry, dict) else about.get(key)
    if isinstance(value, list) and len(value) == len(about["Columns"]):
        value = value[about["Columns"].index(column)]
    return value if isinstance(value, str) and value != NOT_AVAILABLE else None


def _restored(channel: Channel, kind: Any) -> Channel:
    return channel._replace(kind=kind) if kind in get_args(Kind) else channel


def _numbers(file: SourceFile, width: int) -> np.ndarray:
    import polars as pl

    try:
        schema = {str(position): pl.Float64 for position in range(width)}
        table = pl.read_csv(file.text, separator="\t", has_header=False, schema=schema, null_values=NOT_AVAILABLE)
    except pl.exceptions.PolarsError:
        raise file.refusal(
            "bad_columns", f"is not {width} column(s) of numbers without a header, as its physio.json says. Correct it."
        ) from None
    return table.to_numpy(writable=True)
