"""C3D, from motion capture, through the c3d library: the analogue channels in their units, and the events.

The markers' positions are not read.
"""

import io
from typing import Any

import numpy as np

from ....schemas.recording import MAIN_STREAM, Recording, Stream
from ....schemas.scale import Scale
from ..channel_names import describe_channels, stated_kind
from ..format import Format, Order
from ..label_files import Interval, place_intervals
from ..rates import choose_rate
from ..source_file import SourceFile

_KEY = b"\x50"
_BLOCK_BYTES = 512
_PROCESSORS = (b"\x54", b"\x55", b"\x56")  # Intel, DEC, MIPS.
_MOST_IN_A_WORD = 0xFFFF


def detect(file: SourceFile) -> bool:
    content = file.content
    if content[1:2] != _KEY or b"\0" not in content[:_BLOCK_BYTES]:
        return False
    parameters = (content[0] - 1) * _BLOCK_BYTES
    has_parameters = content[parameters + 3 : parameters + 4] in _PROCESSORS and b"POINT" in content[: 1 << 18]
    return has_parameters or file.name.lower().endswith(".c3d")


def read(file: SourceFile) -> list[Recording]:
    reader = _open(file)
    n_channels = int(reader.analog_used)
    if not n_channels:
        raise file.refusal("no_signals", "has no analogue channels, so no EMG. Remove it, or list it under `exclude`.")
    file.check_channel_count(n_channels)
    samples = _samples(file, reader)
    labels, units = (_texts(reader, f"ANALOG:{name}", n_channels) for name in ("LABELS", "UNITS"))
    names = [label or f"ch{number}" for number, label in enumerate(labels, 1)]
    channels = describe_channels(names, units, types=_types(reader, n_channels), samples=samples)
    stated = float(reader.analog_rate) or float(reader.header.frame_rate) * reader.header.analog_per_frame
    rate = choose_rate(file, stated=float(f"{stated:.7g}"))  # It is stored with seven digits.
    stream = Stream(MAIN_STREAM, samples, rate.hz, channels, scales=_scales(reader))
    segments = place_intervals(file, _events(reader), stream, "corpus")
    subjects = [name for name in _texts(reader, "SUBJECTS:NAMES") if name]
    return [Recording(file.recording_id, [stream], segments, subject=subjects[0] if len(subjects) == 1 else None)]


def _open(file: SourceFile) -> Any:
    import c3d

    class Reader(c3d.Reader):
        def _check_metadata(self) -> None:
            """Only what decides where the samples lie: the library also refuses rates that differ by rounding."""
            header = self.header
            is_float = header.scale_factor < 0
            counts = (self.point_used, int(self.analog_used) * self.analog_per_frame, self.point_scale < 0)
            if counts != (header.point_count, header.analog_count, is_float):
                raise file.refusal(
                    "damaged", "its header and its parameters disagree on its channels. Export it again."
                )

        @property
        def analog_per_frame(self) -> int:
            return int(self.header.analog_per_frame)

        @property
        def first_frame(self) -> int:
            return _frames(self).start

        @property
        def last_frame(self) -> int:
            return _frames(self).stop - 1

    return Reader(io.BytesIO(file.content))


def _frames(reader: Any) -> range:
    """The header has 16 bits for a frame's number. Longer trials give theirs in parameters, in one of three ways."""
    first, last = int(reader.header.first_frame), int(reader.header.last_frame)
    fields = [reader.get(f"TRIAL:ACTUAL_{name}_FIELD") for name in ("START", "END")]
    if all(field and len(field.bytes) == 4 for field in fields):
        start, end = (int(low) + (int(high) << 16) for low, high in (field.uint16_array.ravel() for field in fields))
        if end > _MOST_IN_A_WORD:
            return range(start, end + 1)
    for count in map(reader.get, ("POINT:LONG_FRAMES", "POINT:FRAMES")):
        if count and count.bytes_per_element == 4 and count.float_value >= _MOST_IN_A_WORD:
            return range(first, first + int(count.float_value))
    return range(first, last + 1)


def _samples(file: SourceFile, reader: Any) -> np.ndarray:
    header, n_frames = reader.header, len(_frames(reader))
    frame_bytes = (4 * int(header.point_count) + int(header.analog_count)) * (4 if header.scale_factor < 0 else 2)
    if not n_frames or not header.analog_count:
        raise file.refusal("empty", "holds no samples. Record or export it again.")
    held = max(len(file.content) - (int(header.data_block) - 1) * _BLOCK_BYTES, 0) // frame_bytes
    if held < n_frames:
        raise file.refusal("truncated", f"is cut short: {held:,} of {n_frames:,} frames. Copy it again.")
    if held > n_frames + _BLOCK_BYTES // frame_bytes + 1:
        file.warn("record_count", f"has room for {held:,} frames; the {n_frames:,} that its header counts were read.")
    return np.concatenate([analog.T for _, _, analog in reader.read_frames()])


def _scales(reader: Any) -> list[Scale]:
    """A file of floats too has them, and often holds whole counts."""
    gains, offsets = reader.get_analog_transform()
    return [Scale(-float(offset), float(gain)) for offset, gain in zip(offsets[:, 0], gains[:, 0], strict=True)]


def _texts(reader: Any, name: str, count: int | None = None) -> list[str]:
    """A list of over 255 goes on in `LABELS2`, and so on."""
    texts: list[str] = []
    for part in (name, *(f"{name}{number}" for number in range(2, 6))):
        parameter = reader.get(part)
        if parameter and parameter.bytes_per_element == -1 and parameter.num_elements:
            texts += [str(text).strip(" \0") for text in np.ravel(parameter.string_array)]
    return texts if count is None else [*texts, *[""] * count][:count]


def _types(reader: Any, n_channels: int) -> list[str | None]:
    """A description is free text, so it counts only if it says EMG or names a device, as Vicon's `Device::Output`."""
    descriptions = _texts(reader, "ANALOG:DESCRIPTIONS", n_channels)
    types = [text if "::" in text or stated_kind(text) == "emg" else None for text in descriptions]
    used, inputs = reader.get("FORCE_PLATFORM:USED"), reader.get("FORCE_PLATFORM:CHANNEL")
    if used and inputs and inputs.num_elements and inputs.bytes_per_element == 2 and any(used.bytes):
        for number in np.ravel(inputs.int16_array).tolist():
            if 1 <= number <= n_channels:
                types[number - 1] = "force plate"
    return types


def _events(reader: Any) -> list[Interval]:
    """Their times count from frame 1 of the capture, of which the file may hold a later part."""
    in_header = [(label.strip(" \0"), float(seconds)) for seconds, label in reader.header.events]
    moments = _event_parameters(reader) or in_header
    start_s = max(reader.first_frame - 1, 0) / float(reader.header.frame_rate) if moments else 0.0
    return [Interval("event", name or "event", seconds - start_s, seconds - start_s) for name, seconds in moments]


def _event_parameters(reader: Any) -> list[tuple[str, float]]:
    """Each event's side and label, with its time in seconds."""
    times, used = reader.get("EVENT:TIMES"), reader.get("EVENT:USED")
    if not times or not times.num_elements:
        return []
    pairs = np.ravel(times.float_array).reshape(-1, 2).tolist()
    if used and used.bytes_per_element == 2:
        pairs = pairs[: int(used.int16_value)]
    sides, labels = (_texts(reader, f"EVENT:{name}", len(pairs)) for name in ("CONTEXTS", "LABELS"))
    moments = []
    for side, label, (minutes, seconds) in zip(sides, labels, pairs, strict=True):
        name = label if side == "General" else f"{side} {label}".strip()
        moments.append((name, 60 * minutes + seconds))
    return moments


FORMAT = Format("c3d", read, detect, order=Order.SIGNATURE, isolated=True, libraries=("c3d",))
