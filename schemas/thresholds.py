"""Where a measure becomes a warning or a fault. Set under `quality:` in the project file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .yaml_file import Strict

Share = Annotated[float, Field(ge=0, le=1)]
Limit = Annotated[float, Field(ge=0)]


class SignalThresholds(Strict):
    """A channel is marked when a measure passes its limit. docs/quality.md explains each."""

    lost_warn: Share = 0.0
    lost_bad: Share = 0.5
    stuck_warn: Share = 0.02
    stuck_bad: Share = 0.5
    clipped_warn: Share = 0.002
    clipped_bad: Share = 0.2
    jitter_warn: Limit = 0.1
    offset_warn: Limit = 100.0
    drift_warn: Limit = 20.0
    hum_warn: Share = 0.5
    spike_ratio: Annotated[float, Field(gt=1)] = 10.0
    bits_warn: Limit = 0.0  # Off: a device's resolution is a fact, and a resting muscle spans few steps of any.
    activity_warn_db: float = 0.5
    length_ratio: Annotated[float, Field(gt=1)] = 8.0


class AlignmentThresholds(Strict):
    """Limits on a tier's score, and what counts as a plausible label."""

    score_warn: Share = 0.8
    score_bad: Share = 0.6
    tolerance_s: Limit = 0.02
    shortest_phone_s: Limit = 0.02
    longest_phone_s: Limit = 0.5
    activity_auc: Share = 0.65

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.score_bad > self.score_warn:
            raise ValueError("score_bad must not be above score_warn")
        if self.shortest_phone_s >= self.longest_phone_s:
            raise ValueError("shortest_phone_s must be below longest_phone_s")
        return self


class QualityThresholds(Strict):
    signal: SignalThresholds = SignalThresholds()
    alignment: AlignmentThresholds = AlignmentThresholds()
