"""Which columns are EMG, and why."""

import pickle

import numpy as np
import pytest

from myodb.schemas.recording import Channel, Recording, Stream
from myodb.tasks.reading.channel_names import describe_channels, reason_for
from myodb.warehouse.rows import content_hash

TIME = np.arange(1000) / 1000
SHAPES = {
    "fast": np.random.default_rng(0).normal(0, 50, 1000),
    "tiny": np.random.default_rng(1).normal(0, 0.01, 1000),
    "slow": 40 + 30 * np.sin(2 * np.pi * TIME),
    "steps": (TIME > 0.5) * 1.0,
    "flat": np.full(1000, 128.0),
}


def kinds(names, units=None, types=None, shapes=None):
    names = names.split(",")
    samples = shapes and np.column_stack([SHAPES[shape] for shape in shapes.split()])
    units = units.split(",") if units else [None] * len(names)
    channels = describe_channels(names, units, types=types and types.split(","), samples=samples)
    return " ".join(channel.kind for channel in channels)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("Tibialis anterior,EMG soleus,R_FCR,Vasto lateral,extra", "emg emg emg emg other"),
        ("chinEMG,rawemg,EMG_trial1,ECG_EMG_CH1,EMG 1: ACC X,EMG box force", "emg emg emg emg other other"),
        ("ch1,glove1,GripForce,KneeAngle,Biceps torque,Fz", "emg other other angle other other"),
        ("Fp1,C3-A2,A1,FDI,thumb", "other other other emg emg"),
        ("F3,C3,P3,O1,APB", "other other other other emg"),
        ("A1,A2,A3,C3,C4", "emg emg emg emg emg"),
        ("T1,C1,F1,Position 1,Calf (MG)", "emg emg emg emg emg"),
        ("B3,C3,D3,F3,O1,P3", "emg emg emg emg emg emg"),
        ("exg_status,exg_ch1,trigger finger EMG", "marker emg emg"),
        ("Biceps (L),left (M),lung (L/s)", "emg emg other"),
    ],
)
def test_names(names, expected):
    assert kinds(names) == expected


def test_units():
    assert kinds("a,b,c,d,Soleus,Soleus", "mV,N.mm,deg,L/s,g,%") == "emg other angle other other emg"


@pytest.mark.parametrize(
    ("names", "types", "expected"),
    [
        ("ch1,ch2,ch3,ch4,x", "EMG,ECG,Gyroscope,TRIG,EMG", "emg other other marker emg"),
        ("a,AccX", "EMG,EMG", "emg other"),
        ("ch1,EMG1", "EEG,EEG", "other emg"),
        ("EMG1,EMG2,knee angle", "EMG,MISC,MISC", "emg other angle"),
        ("left,right", "AgAgCl electrode,", "emg emg"),
    ],
)
def test_type_fields(names, types, expected):
    assert kinds(names, types=types) == expected


@pytest.mark.parametrize(
    ("names", "shapes", "expected"),
    [
        ("a,Knee flexion", "fast slow", "emg angle"),
        ("Wrist flexion,Wrist extension", "fast fast", "emg emg"),
        ("Wrist flexion,Wrist extension", "slow slow", "emg emg"),
        ("EMG left,right,third,fourth", "fast fast tiny slow", "emg emg other other"),
        ("EMG left,right,ECG", "fast fast fast", "emg other other"),
        ("left,dead,pressed", "fast flat steps", "emg emg other"),
        ("Biceps,handle,envelope,ch3", "fast slow slow slow", "emg other emg emg"),
        ("EMG stim,EMG_Status1_CAL", "fast flat", "emg marker"),
        ("EMG1,EMG1 lead off,flags,active", "fast steps flat fast", "emg marker other emg"),
        ("CH1 Raw,CH1 activated", "fast fast", "emg other"),
    ],
)
def test_samples_settle_what_names_leave_open(names, shapes, expected):
    assert kinds(names, shapes=shapes) == expected


def test_a_reason_follows_its_channel_but_is_no_part_of_it():
    (channel,) = describe_channels(["Biceps"], ["mV"])
    plain = Channel("Biceps", "emg", "mV")
    assert reason_for(pickle.loads(pickle.dumps(channel._replace(name="b")))) == "its name is a muscle's"
    assert reason_for(channel._replace(kind="other")) is None
    assert (channel, hash(channel)) == (plain, hash(plain))
    hashes = {content_hash(Recording("r", [Stream("emg", np.ones((3, 1)), 1, [c])])) for c in (channel, plain)}
    assert len(hashes) == 1
