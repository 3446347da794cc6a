"""Samples with no header, one of each channel in turn. `dtype` and `channels` say what the file does not."""

import re

import numpy as np

from ....schemas.long_array import side_by_side, spill
from ....schemas.recording import MAIN_STREAM, Recording, Stream
from ..channel_names import numbered
from ..format import Format, Order
from ..rates import choose_rate
from ..source_file import SourceFile

_TEXT_NAME = re.compile(r".*\.(csv|tsv|txt|json|xml|log|textgrid)(\.gz)?", re.IGNORECASE)
_LINES_OF_TEXT = re.compile(rb"(\xef\xbb\xbf)?[\t\r -~]*\n[\t\r\n -~]*")
_PROBE_BYTES = 512


def detect(file: SourceFile) -> bool:
    if file.settings.dtype is None:
        return False
    return not (_TEXT_NAME.fullmatch(file.path.name) or _LINES_OF_TEXT.fullmatch(file.content[:_PROBE_BYTES]))


def read(file: SourceFile) -> list[Recording]:
    dtype, n_channels = file.settings.dtype, file.settings.channel_count
    if not dtype or not n_channels:
        raise file.refusal(
            "layout_needed", "has no header. Give its type of sample and its channels, as --dtype int16 --channels 8."
        )
    file.check_channel_count(n_channels)
    name, byte_order = dtype.removesuffix("le").removesuffix("be"), ">" if dtype.endswith("be") else "<"
    row_bytes = n_channels * (3 if name.endswith("24") else np.dtype(name).itemsize)
    if spare := file.size % row_bytes:
        raise file.refusal(
            "truncated",
            f"its {file.size:,} bytes leave {spare} over after rows of {n_channels} {dtype} samples. "
            "Check --dtype and --channels; if they are right, the file is cut short or has a header.",
        )
    if file.scratch is None:
        samples = _decode(file.content, name, byte_order).reshape(-1, n_channels)
    else:
        pieces = (_decode(rows, name, byte_order).reshape(-1, n_channels).T for rows in file.blocks(unit=row_bytes))
        samples = side_by_side(spill(file.scratch, pieces))
    rate = choose_rate(file)
    return [Recording(file.recording_id, [Stream(MAIN_STREAM, samples, rate.hz, numbered(n_channels), rate.origin)])]


def _decode(content: bytes, name: str, byte_order: str) -> np.ndarray:
    if not name.endswith("24"):
        return np.frombuffer(content, byte_order + np.dtype(name).str[1:]).astype(name)
    # Three bytes go to the top of four, so that the shift back carries the sign.
    triples = np.frombuffer(content, np.uint8).reshape(-1, 3)
    padded = np.pad(triples, ((0, 0), (1, 0) if byte_order == "<" else (0, 1)))
    return _decode(padded.tobytes(), name.replace("24", "32"), byte_order) >> 8


FORMAT = Format("binary", read, detect, order=Order.BARE, streams=True)
