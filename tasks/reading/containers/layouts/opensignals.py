"""OpenSignals' HDF5: a group for each device, with a dataset for each input and previews that are no signals."""

import numpy as np

from .....schemas.recording import MAIN_STREAM, Channel, Recording, Stream
from ...channel_names import describe_channels, unique
from ...rates import choose_rate
from ...source_file import SourceFile
from ...streams import AUX_STREAM, as_counter
from ..variables import Container, Variable

_RATE = "sampling rate"


def fits(file: SourceFile, container: Container) -> bool:
    return file.settings.signal is None and bool(_datasets(container, "raw", "channel_"))


def _datasets(container: Container, group: str, prefix: str) -> list[Variable]:
    found = [
        variable
        for variable in container.variables
        if len(variable.steps) == 3 and variable.steps[1] == group and variable.name.startswith(prefix)
    ]
    return [variable for variable in found if variable.values.ndim == 1 and container.get(variable.steps[0], _RATE)]


def read(file: SourceFile, container: Container) -> list[Recording]:
    inputs = _datasets(container, "raw", "channel_")
    names = [container.text(*variable.steps, "label") or variable.name for variable in inputs]
    sensors = [container.text(*variable.steps, "sensor") for variable in inputs]
    channels = describe_channels(names, [None] * len(names), types=sensors, samples=[v.values for v in inputs])
    clocks: dict[tuple[float, int], list[tuple[Variable, Channel]]] = {}
    for variable, channel in sorted(zip(inputs, channels, strict=True), key=lambda pair: pair[1].kind != "emg"):
        clock = float(container[variable.steps[0], _RATE]), variable.length
        clocks.setdefault(clock, []).append((variable, channel))
    stream_names = unique([MAIN_STREAM, *(f"{hz:.0f}hz" for hz, _ in list(clocks)[1:])])
    streams = []
    for name, ((hz, _), members) in zip(stream_names, clocks.items(), strict=True):
        members.sort(key=lambda member: inputs.index(member[0]))
        samples = np.column_stack([variable.values for variable, _ in members])
        streams.append(Stream(name, samples, hz, [channel for _, channel in members]))
    main, device = streams[0], next(iter(clocks.values()))[0][0].steps[0]
    choose_rate(file, stated=main.sample_rate_hz)
    counter = container.get(device, "raw", "nSeq")
    if counter and counter.values.shape == (main.n_samples,):
        main.counter = as_counter(counter.values)
    pins = [pin for pin in _datasets(container, "digital", "digital_") if pin.length == main.n_samples]
    if pins:
        markers = [Channel(name, "marker") for name in unique(pin.name for pin in pins)]
        streams.append(Stream(AUX_STREAM, np.column_stack([pin.values for pin in pins]), main.sample_rate_hz, markers))
    return [Recording(file.recording_id, streams)]
