"""NumPy's archives of several arrays. Pickled members are left out, never loaded."""

import io
import zipfile

from ....schemas.errors import RefusedFile
from ....schemas.recording import Recording
from ..containers.layouts import read_container
from ..containers.numpy_bytes import load_array
from ..containers.variables import Collector
from ..format import Format, Order
from ..source_file import SourceFile

_NAME_LENGTH, _NAME = slice(26, 28), 30  # In a zip member's header.


def detect(file: SourceFile) -> bool:
    content = file.content
    first_name = content[_NAME : _NAME + int.from_bytes(content[_NAME_LENGTH], "little")]
    return content.startswith(b"PK\x03\x04") and (first_name.endswith(b".npy") or file.name.lower().endswith(".npz"))


def read(file: SourceFile) -> list[Recording]:
    collector = Collector(file)
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.content))
    except zipfile.BadZipFile:
        raise file.refusal(
            "damaged", "is no whole .npz file: its index is missing or damaged. Copy it again."
        ) from None
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    file.check_unpacked_size(sum(member.file_size for member in members))
    for member in members:
        steps = tuple(member.filename.removesuffix(".npy").split("/"))
        with archive.open(member) as stream:
            content = stream.read(member.file_size)
        try:
            collector.add(steps, load_array(file, content))
        except RefusedFile as refusal:
            if refusal.code not in ("unsafe_pickle", "bad_shape"):
                raise
            if refusal.code == "unsafe_pickle":
                collector.skip(steps, "holds pickled objects, which are never loaded")
    return read_container(file, collector)


FORMAT = Format("npz", read, detect, order=Order.SIGNATURE, isolated=True)
