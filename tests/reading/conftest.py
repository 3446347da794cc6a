"""A small clean file in each text format, with the values that it holds."""

import json
from dataclasses import dataclass, field

import numpy as np
import pytest

from myodb.schemas.errors import RefusedFile
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path

N_ROWS = 40
DECIMALS = np.random.default_rng(0).normal(0, 50, (N_ROWS, 8)).round(4)
COUNTS = np.random.default_rng(1).integers(100, 999, (N_ROWS, 8))


@dataclass
class Sample:
    format: str
    name: str
    expected: np.ndarray
    rate: float
    rows: list
    header: list = field(default_factory=list)
    preamble: list = field(default_factory=list)
    separator: str = ","
    settings: dict = field(default_factory=dict)
    counts_its_rows: bool = False

    @property
    def lines(self):
        table = [self.header, *self.rows] if self.header else self.rows
        return [*self.preamble, *(self.separator.join(row) for row in table)]

    @property
    def text(self):
        return "\n".join(self.lines) + "\n"


def rows(make):
    return [[cell if isinstance(cell, str) else f"{cell:.4f}" for cell in make(i)] for i in range(N_ROWS)]


def text_samples():
    x = DECIMALS
    openbci = ["%OpenBCI Raw EXG Data", "%Number of channels = 4", "%Sample Rate = 200 Hz"]
    device = {"sensor": ["EMG", "EMG"], "label": ["A1", "A2"], "column": ["nSeq", "I1", "A1", "A2"]}
    yield Sample(
        "table", "take.csv", x[:, :2], 500, rows(lambda i: [i / 500, *x[i, :2], "não" if i < 20 else "rest"]),
        ["time", "Bíceps (µV)", "Triceps (µV)", "label"],
    )  # fmt: skip
    yield Sample("table", "bare.csv", x[:, :3], 200, rows(lambda i: x[i, :3]), settings={"rate": 200})
    yield Sample("table", "serial.txt", x[:, :1], 200, rows(lambda i: x[i, :1]), settings={"rate": 200})
    yield Sample(
        "word-csv", "advice-2", x[:, :1], 500, rows(lambda i: [i / 500, str(i + 1), x[i, 0]]),
        ["time", "count", "voltage"],
    )  # fmt: skip
    yield Sample(
        "datalog", "walk.txt", x[:, :2], 1000, rows(lambda i: x[i, :2]), separator="\t",
        preamble=[
            "File Name: marcha.log",
            f"Channel 1: 'Vasto Medial', {N_ROWS} values, engineering units: mV, no filters.",
            "Channel 2: 'Ángulo', 2 values, engineering units: deg, extrapolated from 50 to 1000 samples per second.",
        ],
    )  # fmt: skip
    yield Sample(
        "openbci", "v6.txt", x[:, :4], 200, rows(lambda i: [str(i), *x[i, :5], 1.7e9 + i / 200]),
        ["Sample Index", *(f"EXG Channel {n}" for n in range(4)), "Accel Channel 0", "Timestamp"], openbci, ", ",
    )  # fmt: skip
    yield Sample(
        "openbci", "v4.txt", x[:, :4], 200, rows(lambda i: [str(i), *x[i, :7], f"12:00:53.{5 * i:03d}"]),
        preamble=openbci, separator=", ",
    )  # fmt: skip
    yield Sample(
        "openbci-sd", "OBCI_01.TXT", -COUNTS, 250,
        rows(lambda i: [f"{i:02X}", *(f"{2**24 - count:06X}" for count in COUNTS[i])]),
        preamble=["%START AT", "00001C70"],
    )  # fmt: skip
    yield Sample(
        "brainflow", "raw.csv", x[:, :4], 200, rows(lambda i: [i // 2, *x[i, :7], *[0] * 5, 1.7e9 + i / 200, 0]),
        separator="\t",
    )  # fmt: skip
    yield Sample(
        "opensignals", "plux.txt", COUNTS[:, :2], 1000, rows(lambda i: [str(i % 16), "0", *map(str, COUNTS[i, :2])]),
        separator="\t",
        preamble=[
            "# OpenSignals Text File Format. Version 1",
            "# " + json.dumps({"98:D3": device | {"sampling rate": 1000}}),
            "# EndOfHeader",
        ],
    )  # fmt: skip
    yield Sample(
        "delsys", "emgworks.csv", x[:, :1], 2000,
        rows(lambda i: [*([i / 100, x[i, 1]] if i < 2 else ["", ""]), i / 2000, x[i, 0]]),
        ["X[s]", "S1: GYRO.X 1", "X[s]", "S1: EMG 1"],
        [
            f"Label: S1: {name} Sampling frequency: {hz} Number of points: {n} start: 0 Unit: {unit} Domain Unit: s"
            for name, hz, n, unit in (("GYRO.X 1", "1.0e+002", 2, "°/s"), ("EMG 1", "2.0e+003", N_ROWS, "V"))
        ],
    )  # fmt: skip
    yield Sample(
        "delsys", "discover.csv", x[:, :1], 2000,
        [
            ["Sensor 1 (7)"], ["sensor mode: 40"], ["EMG 1 Time Series (s)", "EMG 1 (mV)"], ["", "2000.0 Hz"],
            ["", "0.0005 s"], *rows(lambda i: [i / 2000, x[i, 0]]),
        ],
        preamble=["Application:, Trigno Discover (1.7.0)", "Collection Length (seconds):, 0.02"], separator=", ",
    )  # fmt: skip
    yield from makers_samples(x)


def makers_samples(x):
    yield Sample(
        "delsys", "api.csv", x[:, :2], 1925.926,
        [["(1)Avanti Sensor", "", "(2)Avanti Sensor"], ["EMG 1 (1925.926)", "ACC X (148.148)", "EMG 1 (1925.926)"],
         *rows(lambda i: [x[i, 0], x[i, 2] if i < 3 else "", x[i, 1]])],
    )  # fmt: skip
    yield Sample(
        "noraxon", "record.csv", x[:, :2], 2000,
        [["type", "begin_time", "frequency", "count"], ["record", "0.0", "2000.0", str(N_ROWS)], [],
         ["time", "Activity", "Marker", "RT TIB ANT (uV)", "Soleus (uV)"],
         *rows(lambda i: [i / 2000, {0: "stand", 25: "walk"}.get(i, ""), "go" * (i == 7), *x[i, :2]])],
        counts_its_rows=True,
    )  # fmt: skip
    yield Sample(
        "vicon", "trial.csv", x[:, :3], 1000,
        [["Devices"], ["1000"], ["", "", "Myon - Voltage", "", "Plate - Force"],
         ["Frame", "Sub Frame", "VL", "RF", "Fz"], ["", "", "V", "V", "N"],
         *rows(lambda i: [str(1 + i // 10), str(i % 10), *x[i, :3]])],
    )  # fmt: skip
    yield Sample(
        "biopac", "graph.txt", x[:, :2], 2000,
        [["milliSec", "CH1", "CH2"], ["", str(N_ROWS), str(N_ROWS)], *rows(lambda i: [i / 2, *x[i, :2]])],
        preamble=["take.acq", "0.5 msec/sample", "2 channels", "EMG (5 - 250 Hz)", "mV", "Clench", "kg"],
        separator="\t", counts_its_rows=True,
    )  # fmt: skip
    yield Sample(
        "labchart", "chart.txt", x[:, :2], 1000,
        [["Interval=", "0.001 s"], ["ChannelTitle=", "Bíceps", "Flow"], ["Range=", "500.0 µV", "2.217 L/s"],
         *rows(lambda i: [i / 1000, *x[i, :2], *["#* grip hard "] * (i == 12)])],
        separator="\t",
    )  # fmt: skip
    yield Sample(
        "shimmer", "consensys.csv", x[:, :2], 500,
        [["Arm_TimestampSync_Unix_CAL", "Arm_EMG_CH1_24BIT_CAL", "Arm_Int_Exp_A12_CAL"], ["ms", "mV", "no_units"],
         *rows(lambda i: [1.6e12 + 2 * i, *x[i, :2]])],
        preamble=['"sep=\t"'], separator="\t",
    )  # fmt: skip


@pytest.fixture(params=list(text_samples()), ids=lambda sample: f"{sample.format}-{sample.name}")
def sample(request):
    return request.param


@pytest.fixture
def read(tmp_path):
    """Reads one file, after writing it if content is given."""

    def read(content=None, name="take.csv", **settings):
        path = tmp_path / name
        if content is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        (reading,) = read_path(tmp_path, CorpusSettings(**settings), only=path)
        reading.codes = {issue.code for issue in reading.issues}
        reading.warnings = {issue.code for issue in reading.issues if issue.severity == "warning"}
        reading.recording = reading.recordings[0]
        reading.main = reading.recording.main
        return reading

    return read


@pytest.fixture
def refusal(read):
    def refusal(*args, **settings):
        with pytest.raises(RefusedFile) as caught:
            read(*args, **settings)
        return caught.value

    return refusal
