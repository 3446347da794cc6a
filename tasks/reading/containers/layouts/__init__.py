"""Containers that a corpus or a program always lays out the same way. Each module has `fits` and `read`."""

from .....schemas.recording import Recording
from ...source_file import SourceFile
from ..assembly import assemble
from ..variables import Collector, Container
from . import emg2pose, emg2qwerty, labchart, ninapro, opensignals, otbiolab

_LAYOUTS = (ninapro, emg2pose, emg2qwerty, opensignals, otbiolab, labchart)


def read_container(file: SourceFile, collected: Collector) -> list[Recording]:
    container = Container(collected)
    for layout in _LAYOUTS:
        if layout.fits(file, container):
            return layout.read(file, container)
    return assemble(file, container)
