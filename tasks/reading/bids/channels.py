"""A signal file's channels and rate, as its `channels.tsv` and its JSON sidecar describe them."""

import math
import unicodedata
from typing import Any, get_args

from ....schemas.long_array import columns_of
from ....schemas.recording import Channel, Kind, RateOrigin, Stream
from ..channel_names import describe_channels, explained, stated_kind, words
from ..source_file import SourceFile
from .sidecars import Row, Sidecars, Table

_LABEL_LENGTH = 16  # In an EDF header.
_RATE_ROUNDING = 1e-4  # A header gives a record's duration only eight characters.
_TYPES: dict[str, Kind] = {"EMG": "emg", "TRIG": "marker", "AUDIO": "audio", "JNTANG": "angle"}


def apply_channel_table(sidecars: Sidecars, streams: list[Stream]) -> None:
    table = sidecars.table("channels.tsv", "name")
    if table is None:
        return
    found = [channel for stream in streams for channel in stream.channels]
    rows = _rows_of(table, found, in_file_order=len(streams) == 1)
    heading = "description" if sidecars.is_ours else "name"
    names = [row.get(heading, channel.name) for row, channel in zip(rows, found, strict=True)]
    units = [_unit(sidecars, channel, row) for row, channel in zip(rows, found, strict=True)]
    samples = [column for stream in streams for column in columns_of(stream.samples)]
    described = describe_channels(names, units, types=[row.get("type") for row in rows], samples=samples)
    channels = iter([_typed(channel, row, sidecars.is_ours) for channel, row in zip(described, rows, strict=True)])
    for stream in streams:
        stream.channels = [next(channels) for _ in stream.channels]
    if bad := [name for name, row in zip(names, rows, strict=True) if row.get("status", "").lower() == "bad"]:
        table.file.warn("marked_bad", f"marks {', '.join(bad[:16])} as bad. They are kept; --drop leaves them out.")


def _rows_of(table: Table, channels: list[Channel], in_file_order: bool) -> list[Row]:
    """By name; failing that by place, since the table lists the channels in the file's order."""
    rows = [row for row in table.rows.values() if "annotations" not in words(row.get("name", ""))]
    by_name = {words(row.get("name", "")[:_LABEL_LENGTH]): row for row in rows}
    by_name |= {row.get("name", ""): row for row in rows}
    matched = [by_name.get(channel.name) or by_name.get(words(channel.name), {}) for channel in channels]
    if all(matched) and len({id(row) for row in matched}) == len(matched):
        return matched
    if in_file_order and len(rows) == len(channels):
        return rows
    missing = [channel.name for channel, row in zip(channels, matched, strict=True) if not row]
    table.file.warn(
        "unknown_channel", f"has no row for {', '.join(missing[:16]) or 'some channels'} of the signal file."
    )
    return matched


def _unit(sidecars: Sidecars, channel: Channel, row: Row) -> str | None:
    """The samples are in the unit of the signal file, which cannot spell `µ`."""
    listed = row.get("units")
    if sidecars.is_ours or not channel.unit:
        return listed
    if listed and _ascii(listed) != _ascii(channel.unit):
        sidecars.file.warn("unit_conflict", f"is in {channel.unit}, which was kept; its channels.tsv says {listed}.")
        return channel.unit
    return listed or channel.unit


def _ascii(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).replace("μ", "u").replace("micro", "u").replace("°", "deg").casefold()


def _typed(channel: Channel, row: Row, is_ours: bool) -> Channel:
    """BIDS types come from a fixed list, and someone chose them: none but `EMG` is EMG."""
    stated = row.get("type", "").upper()
    if not stated:
        return channel
    kind = _TYPES.get(stated) or stated_kind(stated) or ("other" if channel.kind == "emg" else channel.kind)
    if is_ours and stated == "MISC" and row.get("kind") in ("angle", "other"):
        kind = "angle" if row["kind"] == "angle" else "other"
    return explained(channel._replace(kind=kind), f"channels.tsv gives its type as {stated[:40]}")


def apply_sidecar(file: SourceFile, about: dict[str, Any], streams: list[Stream], is_ours: bool) -> None:
    stated = about.get("SamplingFrequency")
    if isinstance(stated, int | float) and 0 < stated < 1e9:
        near = [stream for stream in streams if math.isclose(stream.sample_rate_hz, stated, rel_tol=_RATE_ROUNDING)]
        if near:
            near[0].sample_rate_hz = float(stated)
        else:
            hz = streams[0].sample_rate_hz
            file.warn("rate_conflict", f"states {hz:g} Hz, which was kept; its JSON sidecar says {stated:g} Hz.")
    if is_ours:
        restore_stream(streams[0], about)


def restore_stream(stream: Stream, about: dict[str, Any]) -> None:
    """What `myodb export bids` notes of a stream because the standard has no place for it."""
    if isinstance(about.get("StreamName"), str):
        stream.name = about["StreamName"]
    if about.get("RateOrigin") in get_args(RateOrigin):
        stream.rate_origin = about["RateOrigin"]
    if isinstance(about.get("SampleCount"), int) and about["SampleCount"] > 0:
        stream.samples = stream.samples[: about["SampleCount"]]
