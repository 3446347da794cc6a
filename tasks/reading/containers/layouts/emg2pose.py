"""emg2pose (Salter et al. 2024): a minute of one wrist's EMG, with the hand's joint angles."""

import numpy as np

from .....schemas.recording import Recording
from ...source_file import SourceFile
from ...streams import AUX_STREAM
from ..assembly import assemble
from ..variables import Container

_GROUP = "emg2pose"
_ANGLES = (_GROUP, "timeseries", "joint_angles")
_JOINTS = [f"thumb_{joint}" for joint in ("cmc_fe", "cmc_aa", "mcp_fe", "ip_fe")] + [
    f"{finger}_{joint}"
    for finger in ("index", "middle", "ring", "pinky")
    for joint in ("mcp_aa", "mcp_fe", "pip_fe", "dip_fe")
]


def fits(file: SourceFile, container: Container) -> bool:
    angles = container.get(*_ANGLES)
    return angles is not None and angles.values.shape[1:] == (len(_JOINTS),) and file.settings.signal is None


def read(file: SourceFile, container: Container) -> list[Recording]:
    (recording,) = assemble(file, container, assumed_hz=2000.0)
    recording.label = container.text(_GROUP, "stage")
    recording.mode = container.text(_GROUP, "side")
    hand = recording.stream(AUX_STREAM)
    if len(hand.channels) == len(_JOINTS):
        named = zip(hand.channels, _JOINTS, strict=True)
        hand.channels = [channel._replace(name=f"joint_angles_{joint}") for channel, joint in named]
        is_lost = ~hand.samples.any(axis=1, keepdims=True)  # Where tracking failed, all angles are written as 0.
        hand.samples = np.where(is_lost, np.nan, hand.samples)
    return [recording]
