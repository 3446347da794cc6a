"""OT BioLab's MATLAB export: one matrix of EMG, force and results of its analyses, each described with its unit."""

import re

import numpy as np

from .....schemas.recording import MAIN_STREAM, Recording, Stream
from ...channel_names import describe_channels, explained
from ...rates import choose_rate
from ...source_file import SourceFile
from ..variables import Container

_DESCRIPTION = re.compile(r"(?P<name>.*?)(\[(?P<unit>[^\[\]]*)\])?", re.DOTALL)
_VOLTS = re.compile("[muµμ]?V")


def fits(file: SourceFile, container: Container) -> bool:
    data, descriptions, rate = map(container.get, ("Data", "Description", "SamplingFrequency"))
    if not (data and descriptions and rate and descriptions.is_text and file.settings.signal in (None, "Data")):
        return False
    return rate.values.ndim == 0 and data.values.size == data.length * descriptions.values.size


def read(file: SourceFile, container: Container) -> list[Recording]:
    descriptions = [_DESCRIPTION.fullmatch(text.strip()) for text in np.atleast_1d(container["Description"]).tolist()]
    names = [found["name"].strip() or "unnamed" for found in descriptions if found]
    units = [(found["unit"] or "").strip() for found in descriptions if found]
    file.check_channel_count(len(names))
    data = container["Data"]
    samples = data.reshape(len(data), -1) if data.shape[1:] in ((), (len(names),)) else data.T
    channels = [
        explained(channel._replace(kind="other"), f"its unit is {channel.unit}")
        if channel.kind == "emg" and channel.unit and not _VOLTS.fullmatch(channel.unit)
        else channel
        for channel in describe_channels(names, units, samples=samples)
    ]
    rate = choose_rate(file, stated=float(container["SamplingFrequency"]))
    return [Recording(file.recording_id, [Stream(MAIN_STREAM, samples, rate.hz, channels)])]
