"""A file that crashes a library, hangs it or claims too much costs only itself."""

import io
import runpy
import signal
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

from myodb.tasks.reading import FORMATS, limits
from myodb.tasks.reading.format import Format
from myodb.tasks.reading.isolation import stop_helpers

FILES = runpy.run_path(Path(__file__).with_name("binary_files.py"))
COUNTS = np.arange(120, dtype=np.int16).reshape(60, 2) ** 2 % 97

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits on memory hold on Linux")

BAD_READERS = f"""
import os
def crash(file): os.kill(os.getpid(), {int(signal.SIGSEGV)})
def killed(file): os.kill(os.getpid(), {int(signal.SIGTERM)})
def spin(file):
    while True: pass
def allocate(file): return [bytearray(4 << 30)]
def fail(file):
    print("noise", flush=True)
    raise KeyError("chunk 7")
"""


def test_a_failing_library_gives_a_refusal_and_the_next_file_is_read(tmp_path, monkeypatch, read, refusal):
    (tmp_path / "bad_readers.py").write_text(BAD_READERS)
    monkeypatch.syspath_prepend(tmp_path)
    stop_helpers()  # They were started without that path.
    import bad_readers

    causes = {"allocate": "MiB of memory", "fail": "chunk 7", "crash": "reader crashed", "spin": "stopped after 1 s"}
    with monkeypatch.context() as patch:
        patch.setattr(limits, "READER_SECONDS", 1)
        for name, cause in causes.items():
            patch.setitem(FORMATS, "bad", Format("bad", getattr(bad_readers, name), bool, isolated=True))
            assert cause in refusal(b"bytes", "take.bad", format="bad").message
        patch.setitem(FORMATS, "bad", Format("bad", bad_readers.killed, bool, isolated=True))
        with pytest.raises(OSError, match="was killed"):  # Ingest tries such a file again.
            read(b"bytes", "take.bad", format="bad")
    assert read(FILES["mat5"]({"emg": COUNTS}), "take.mat", rate=1).main.n_samples == 60


def unwritten_hdf5(shape):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_dataset("emg", shape, "f8", chunks=True)
    return buffer.getvalue()


def looping_hdf5():
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        group = file.create_group("a")
        group["again"] = group
    return buffer.getvalue()


def swelling_mat():
    packed = zlib.compress(struct.pack("<II", 14, 3 << 30) + bytes(1000))
    return FILES["mat5"]({})[:128] + struct.pack("<II", 15, len(packed)) + packed


def swelling_npz():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("emg.npy", FILES["npy"](COUNTS))
        archive.infolist()[0].file_size = 1 << 30
    return buffer.getvalue()


def replaced(content, old, new):
    assert old in content
    return content.replace(old, new, 1)


def claims():
    mat = FILES["mat5"]({"emg": FILES["cells"](COUNTS, COUNTS, COUNTS)}, compressed=False)
    xdf = FILES["xdf"]({"name": "a", "type": "EMG", "rate": 1, "times": range(60), "values": COUNTS})
    acq = FILES["acq"]([("EMG", "mV", COUNTS[:, 0], 1)], 100)
    header = FILES["wfdb_header"](COUNTS, 100, "ab")
    yield "a.h5", unwritten_hdf5((10**10, 8)), "too_large"
    yield "swelling.h5", unwritten_hdf5((5 * 10**6, 8)), "too_large"
    yield "wide.h5", unwritten_hdf5((2000, 1025)), "too_many_channels"
    yield "loop.h5", looping_hdf5(), "too_large"
    yield "a.mat", swelling_mat(), "too_large"
    yield "cells.mat", replaced(mat, struct.pack("<ii", 1, 3), struct.pack("<ii", 40_000, 40_000)), "too_large"
    yield "a.npz", swelling_npz(), "too_large"
    yield "a.xdf", replaced(xdf, struct.pack("<BI", 4, 60), struct.pack("<BI", 4, 2**31)), "damaged"
    yield "a.acq", replaced(acq, struct.pack("<id", 60, 1), struct.pack("<id", 2**31 - 1, 1)), "truncated"
    yield "a.c3d", replaced(FILES["c3d"](COUNTS, 100, "ab"), b"\2\1\2\x3c\0\0\0", b"\2\1\2\0\0\0\x70"), "truncated"
    yield "take.hea", replaced(header, b"100 60", b"100 90000000000"), "truncated"
    yield "take.hea", replaced(header, b"take 2", b"take 2000000"), "too_many_channels"


@pytest.mark.parametrize(
    ("name", "content", "code"), list(claims()), ids=[f"{name}-{code}" for name, _, code in claims()]
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, refusal, name, content, code):
    (tmp_path / "take.dat").write_bytes(COUNTS.tobytes())
    assert refusal(content, name, rate=100).code == code


def test_no_library_is_imported_early_and_no_module_from_the_folder_of_data(tmp_path):
    (tmp_path / "take.h5").write_bytes(FILES["hdf5"]({"emg": COUNTS, "fs": 100}))
    (tmp_path / "h5py.py").write_text("open('sprung', 'w')")
    code = """
import sys, pathlib
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path
(reading,) = read_path(pathlib.Path("take.h5"), CorpusSettings())
libraries = {"h5py", "wfdb", "c3d", "pyxdf", "bioread", "scipy.io", "python_calamine"}
print(reading.format, sorted(libraries & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("hdf5 []\n", "")
    assert not (tmp_path / "sprung").exists()
