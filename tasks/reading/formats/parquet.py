"""Parquet tables with one row a sample, through pyarrow. Columns get their roles as those of a CSV do."""

from typing import TYPE_CHECKING

import numpy as np

from ....schemas.recording import LEFT_OUT, OtherColumn, Recording
from ..format import Format, Order
from ..isolation import read_isolated
from ..source_file import SourceFile
from ..text.table import CLOCK_UNIT, Table, is_text
from .delimited import table_recording
from .delimited_columns import is_text_column, label_text

if TYPE_CHECKING:
    import pyarrow as pa

_MAGIC = b"PAR1"
_BYTES_A_VALUE = 8
_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_MOST_CHANNELS_IN_A_CELL = 512  # The largest grids have 256 or 384 electrodes; a longer list is a stretch of time.
_LONGEST_NOTE = 500


def detect(file: SourceFile) -> bool:
    return file.content.startswith(_MAGIC) and (file.content.endswith(_MAGIC) or b"\0" in file.content[:512])


def read(file: SourceFile) -> list[Recording]:
    if not file.content.endswith(_MAGIC):
        raise file.refusal("truncated", "is cut short: it lacks Parquet's footer. Copy it again.")
    [(table, left_out)] = read_isolated(_table, file, "parquet", ("pyarrow.parquet",))
    recording = table_recording(file, table)
    recording.other_columns += left_out
    return [recording]


def _table(file: SourceFile) -> list[tuple[Table, list[OtherColumn]]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    reader = pq.ParquetFile(pa.BufferReader(file.content), page_checksum_verification=True)
    about = reader.metadata
    file.check_channel_count(about.num_columns // 2)
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    file.check_unpacked_size(max(unpacked, about.num_rows * about.num_columns * _BYTES_A_VALUE))
    source = reader.read(use_threads=False)
    while any(pa.types.is_struct(kind) for kind in source.schema.types):
        source = source.flatten()
    table, left_out = Table([], [], [], _notes(about.metadata or {})), []
    for name, chunks in zip(source.column_names, source.columns, strict=True):
        name = "" if name.startswith("__index_level_") else name  # pandas wrote its index there.
        columns = _columns(file, name, chunks.combine_chunks()) if source.num_rows else []
        if source.num_rows and not columns:
            file.note("column_left_out", f"column {name} was left out: it holds {chunks.type}.")
            left_out.append(OtherColumn(name, LEFT_OUT, f"it holds {chunks.type}"))
        for title, values, unit in columns:
            _append(file, table, title, values, unit)
    if not table.columns:
        raise file.refusal("empty", "holds no samples. Export it again.")
    return [(table, left_out)]


def _notes(metadata: dict[bytes, bytes]) -> list[str]:
    """The file's own keys and values, as lines above a table: they may state the rate."""
    own = {key: value for key, value in metadata.items() if key not in (b"pandas", b"ARROW:schema")}
    return [(key + b": " + value[:_LONGEST_NOTE]).decode(errors="replace") for key, value in own.items()]


def _columns(file: SourceFile, name: str, array: "pa.Array") -> list[tuple[str, np.ndarray, str]]:
    """The name, values and unit of what a Parquet column holds: a list in each cell is several channels."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        return _columns(file, name, array.dictionary_decode())
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        return _list_columns(file, name, array)
    if types.is_timestamp(kind) or types.is_duration(kind) or types.is_time64(kind):
        ticks = array.cast(pa.int64())
        first = next(iter(ticks.drop_null()), 0)  # Counted from the first: a float cannot hold Unix nanoseconds.
        elapsed = pc.subtract(ticks, first).to_numpy(zero_copy_only=False) * _SECONDS[kind.unit]
        return [(name, elapsed.astype(np.float64), CLOCK_UNIT)]
    if types.is_boolean(kind) or types.is_decimal(kind) or types.is_null(kind):
        array = array.cast(pa.float64())
    elif not (types.is_integer(kind) or types.is_floating(kind) or "string" in str(kind).split("<")[0]):
        return []
    return [(name, array.to_numpy(zero_copy_only=False), "")]


def _list_columns(file: SourceFile, name: str, array: "pa.Array") -> list[tuple[str, np.ndarray, str]]:
    import pyarrow as pa

    if not (pa.types.is_integer(array.type.value_type) or pa.types.is_floating(array.type.value_type)):
        return []
    lengths = set(array.value_lengths().to_pylist())
    width = lengths.pop()
    if lengths or not width or width > min(len(array), _MOST_CHANNELS_IN_A_CELL):
        raise file.refusal(
            "bad_columns",
            f"column {name} holds lists that are not one sample of each channel. Save it with one row a sample.",
        )
    values = array.flatten().to_numpy(zero_copy_only=False).reshape(len(array), width)
    return [(f"{name} {number}", column, "") for number, column in enumerate(values.T, 1)]


def _append(file: SourceFile, table: Table, name: str, values: np.ndarray, unit: str) -> None:
    table.stored_types[len(table.columns)] = values.dtype
    if is_text(values):
        values[values == ""] = None
    elif is_text_column(file, len(table.columns), name):
        distinct, places = np.unique(values, return_inverse=True)
        values = np.array([label_text(value) for value in distinct], object)[places]
    else:
        values = values.astype(np.float64)
    table.columns.append(values)
    table.names.append(name)
    table.units.append(unit)


FORMAT = Format("parquet", read, detect, order=Order.SIGNATURE)
