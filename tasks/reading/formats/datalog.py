"""Biometrics DataLog text exports: a line for each channel, then one column each.

The export brings slower channels up to the fastest one's rate, and they can outlast it by a few rows. The UCI
lower-limb corpus and Zhang's cut of it are in this form; their files are named `<n><N|A><mar|pie|sen>` and
`<n><gait|sitting|standing>`, and their rate is 1,000 Hz.
"""

import re
from typing import NamedTuple

import numpy as np

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Stream
from ..channel_names import describe_channels, unique, words
from ..format import Format
from ..rates import choose_rate
from ..source_file import SourceFile
from ..streams import AUX_STREAM
from ..text.cells import to_float
from ..text.table import is_text, read_table

_CHANNEL = re.compile(
    rb"""^[ \t"]*(?:channel +\w+ *: *'(?P<name>[^\n]*)'|digital[^\n:]*:)"""
    rb"""[^\n\w]*(?P<count>\d{1,12}) +values(?P<rest>.*)""",
    re.MULTILINE | re.IGNORECASE,
)
_UNIT = re.compile(r'engineering units: *([^,;\t|"]*)', re.IGNORECASE)
_RESAMPLED = re.compile(r"from [\d.]+ to (\d+(?:\.\d+)?) samples per second", re.IGNORECASE)
_HEADER_BYTES = 1 << 14

_SPELLINGS = {
    "RF": ("recto femoral", "rectus femoris"),
    "BF": ("biceps femoral", "biceps femoris"),
    "VM": ("vasto medial", "vastus medialis"),
    "ST": ("semitendinoso", "emg semitendinoso", "semitendinosus"),
    "FX": ("flexo", "flexo extension"),
}
_SHORT_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in (name.lower(), *spellings)}
_EXERCISES = {"mar": "gait", "pie": "standing", "sen": "sitting"}
_CORPUS_NAME = re.compile(r"(\d+[NA]?)(mar|pie|sen|gait|sitting|standing)", re.IGNORECASE)
_CORPUS_RATE_HZ = 1000.0


class _Declared(NamedTuple):
    """`rate_hz` is stated only for a channel that was resampled, whose `n_values` is from before that."""

    channel: Channel
    n_values: int
    rate_hz: float | None


def detect(file: SourceFile) -> bool:
    return b"engineering units" in file.head and _CHANNEL.search(file.head) is not None


def read(file: SourceFile) -> list[Recording]:
    lines = list(_CHANNEL.finditer(file.text, 0, _HEADER_BYTES))
    if not lines:
        raise file.refusal("bad_header", "has no DataLog channel lines. Export it again, or try --format table.")
    declared = [_declared(line) for line in lines]
    table = read_table(file, lines[-1].end() + 1, ragged=True)
    while len(declared) > len(table.columns) and declared[-1].channel.kind == "marker":
        declared.pop()  # Zhang's files kept the line for the digital inputs, but not their column.
    if len(declared) != len(table.columns) or any(map(is_text, table.columns)):
        raise file.refusal(
            "bad_columns", f"declares {len(declared)} channels but has {len(table.columns)} columns. Export it again."
        )
    samples = _declared_rows(file, table.numbers(file, list(range(len(declared)))), declared)
    named = _CORPUS_NAME.fullmatch(file.stem)
    recording = Recording(file.recording_id, _streams(file, samples, declared, in_corpus=named is not None))
    if named:
        recording.subject, recording.label = named[1].upper(), _EXERCISES.get(named[2].lower(), named[2].lower())
    return [recording]


def _declared(line: re.Match[bytes]) -> _Declared:
    rest = line["rest"].decode(errors="replace")
    if line["name"] is None:
        return _Declared(Channel("digital", "marker"), int(line["count"]), None)
    name = line["name"].decode(errors="replace").strip() or "unnamed"
    unit = found[1].strip() if (found := _UNIT.search(rest)) else None
    channel = describe_channels([name], [unit])[0]._replace(name=_SHORT_NAMES.get(words(name), name))
    return _Declared(channel, int(line["count"]), to_float(rate[1]) if (rate := _RESAMPLED.search(rest)) else None)


def _declared_rows(file: SourceFile, samples: np.ndarray, declared: list[_Declared]) -> np.ndarray:
    """Without the rows in which only a resampled channel runs on, unless the file spells out NaN for the others."""
    native = [position for position, line in enumerate(declared) if line.rate_hz is None]
    expected = max((declared[position].n_values for position in native), default=len(samples))
    lost_last_line = any(issue.code == "last_line_cut" for issue in file.reading.issues)
    if len(samples) + lost_last_line < expected:
        raise file.refusal(
            "truncated", f"is cut short: it declares {expected:,} samples and holds {len(samples):,}. Copy it again."
        )
    if len(samples) <= expected or b"nan" in file.text[-200:].lower():
        return samples
    if not np.isnan(samples[expected:, native]).all():
        file.warn("extra_rows", f"declares {expected:,} samples but holds {len(samples):,}; all were kept.")
        return samples
    file.note("tail_left_out", f"{len(samples) - expected} rows after the last sample hold only a resampled channel.")
    return samples[:expected]


def _streams(file: SourceFile, samples: np.ndarray, declared: list[_Declared], in_corpus: bool) -> list[Stream]:
    names = unique(line.channel.name for line in declared)
    channels = [line.channel._replace(name=name) for line, name in zip(declared, names, strict=True)]
    in_corpus = in_corpus or {"VM", "FX"} <= set(names)
    stated = next((line.rate_hz for line in declared if line.rate_hz), None)
    rate = choose_rate(file, stated=stated, assumed=_CORPUS_RATE_HZ if in_corpus else None)
    digital = [position for position, channel in enumerate(channels) if channel.name.startswith("digital")]
    analogue = [position for position in range(len(channels)) if position not in digital]
    return [
        Stream(name, samples[:, positions], rate.hz, [channels[i] for i in positions], rate.origin)
        for name, positions in ((MAIN_STREAM, analogue), (AUX_STREAM, digital))
        if positions or name == MAIN_STREAM
    ]


FORMAT = Format("datalog", read, detect)
