"""emg2qwerty (Sivakumar et al. 2024): both wrists' EMG while typing, with each key and each prompt."""

import json
from typing import Any

from .....schemas.recording import Recording
from ...label_files import Interval, place_intervals
from ...source_file import SourceFile
from ..assembly import assemble
from ..variables import Container

_GROUP = "emg2qwerty"
_TIME = (_GROUP, "timeseries", "time")


def fits(file: SourceFile, container: Container) -> bool:
    return container.get(*_TIME) is not None


def read(file: SourceFile, container: Container) -> list[Recording]:
    times = container[_TIME]
    (recording,) = assemble(file, container, assumed_hz=2000.0)
    recording.mode = container.text(_GROUP, "condition")
    keys = [("key", key["key"], key) for key in _events(container, "keystrokes")]
    prompts = [
        ("prompt", prompt["payload"]["text"], prompt)
        for prompt in _events(container, "prompts")
        if prompt["name"] == "text_prompt" and prompt.get("payload")
    ]
    first = float(times[0])
    intervals = [
        Interval(tier, label.strip() or "space", event["start"] - first, (event.get("end") or event["start"]) - first)
        for tier, label, event in keys + prompts
        if label
    ]
    recording.segments += place_intervals(file, intervals, recording.main, "corpus")
    return [recording]


def _events(container: Container, name: str) -> list[dict[str, Any]]:
    return json.loads(container.text(_GROUP, name) or "[]")
