"""One array in NumPy's format, never through pickle."""

import io
import math
import warnings

import numpy as np

from ..source_file import SourceFile

MAGIC = b"\x93NUMPY"


def load_array(file: SourceFile, content: bytes | None = None) -> np.ndarray:
    """From the file, or from a part of it. The header is checked against the length before anything is allocated."""
    content = file.content if content is None else content
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, is_fortran, dtype = read_header(stream)
    except Exception as error:  # The header is a Python literal, and fails to parse in as many ways.
        raise file.refusal("damaged", "is not a readable .npy file. Save it again with numpy.save.") from error
    if dtype.hasobject:
        raise file.refusal("unsafe_pickle", "holds pickled objects, which are never loaded. Save numbers or strings.")
    is_plain = dtype.kind in "iufbUS" or dtype.names is not None
    if not is_plain or not dtype.itemsize > 0 or min(shape, default=1) <= 0 or dtype.char == "g":
        raise file.refusal("bad_shape", f"holds {dtype} of shape {shape}. Save an array of numbers or strings.")
    if math.prod(shape) * dtype.itemsize > len(content) - stream.tell():
        raise file.refusal("truncated", f"is cut short: it is too small for its shape {shape}. Copy it again.")
    flat = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if is_fortran else "C")
