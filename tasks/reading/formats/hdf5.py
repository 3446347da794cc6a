"""HDF5, through h5py."""

from ....schemas.recording import Recording
from ..containers.hdf5_tree import collect_hdf5, has_signature
from ..containers.layouts import read_container
from ..format import Format, Order
from ..source_file import SourceFile


def detect(file: SourceFile) -> bool:
    return has_signature(file.content) and not file.content.startswith(b"MATLAB")


def read(file: SourceFile) -> list[Recording]:
    return read_container(file, collect_hdf5(file))


FORMAT = Format("hdf5", read, detect, order=Order.SIGNATURE, isolated=True, libraries=("h5py",), streams=True)
