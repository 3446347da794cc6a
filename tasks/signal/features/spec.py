"""What a feature table is made of: which data, how cleaned, which windows, which features."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    field_validator,
    model_validator,
)

from ....schemas.cleaning import Positive, Step, is_per_window
from ....schemas.errors import suggest
from ....schemas.recording import Kind
from ....schemas.yaml_file import Strict

GROUPS: dict[str, tuple[str, ...]] = {
    "HTD": ("MAV", "ZC", "SSC", "WL"),
    "LS4": ("LS", "MFL", "MSR", "WAMP"),
    "LS9": ("LS", "MFL", "MSR", "WAMP", "ZC", "RMS", "IAV", "DASDV", "VAR"),
    "TDPSD": ("M0", "M2", "M4", "SPARSI", "IRF", "WLF"),
    "TDAR": ("MAV", "ZC", "SSC", "WL", "AR"),
    "HJORTH": ("ACT", "MOB", "COMP"),
}
_UNGROUPED = ("MNF", "MDF", "SKEW", "KURT", "MEAN", "MIN", "MAX", "SLOPE")
STATISTICS = (*dict.fromkeys(name for group in GROUPS.values() for name in group), *_UNGROUPED)
TRANSFORMS = ("TD0", "RICKER", "STFT", "RAW")

_DURATION = re.compile(r"(\d+\.?\d*|\.\d+) ?(ms|s)")


def _check_length(value: Any) -> Any:
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    if hasattr(value, "__index__") and not isinstance(value, bool) and 0 < value < 2**40:
        return int(value)
    if isinstance(value, str) and (match := _DURATION.fullmatch(value)) and float(match[1]) > 0:
        return value
    raise ValueError(f"{value!r} is no length: give whole samples (200) or a time (200ms, 1.5s)")


Length = Annotated[int | str, BeforeValidator(_check_length)]
Size = Annotated[int, Field(ge=1, le=4096)]
Names = Annotated[list[str], Field(min_length=1)]


def _listed(value: Any) -> Any:
    """A single value stands for a list of one, as in `--set select.channels=VM`."""
    return [value] if isinstance(value, str | int | dict | Strict) else value


def in_samples(length: int | str, rate_hz: float) -> float:
    """A length such as 200 or "27ms" in samples, not yet rounded."""
    if isinstance(length, int):
        return length
    number = float(length.rstrip("ms "))
    return round(number * rate_hz / (1000 if length.endswith("ms") else 1), 9)


class Select(Strict):
    """The channels, recordings and segments to use. A list left out means all."""

    channels: Names | None = None
    kinds: list[Kind] = Field(default=["emg"], min_length=1)
    tier: str | None = None
    rest: Literal["drop", "keep", "only"] = "drop"
    labels: Names | None = None
    subjects: Names | None = None
    sessions: Names | None = None
    modes: Names | None = None
    splits: Names | None = None
    drop_bad_channels: bool = False
    drop_bad_recordings: bool = False

    _lists = field_validator("channels", "kinds", "labels", "subjects", "sessions", "modes", "splits", mode="before")(
        _listed
    )

    @field_validator("channels")
    @classmethod
    def _without_repeats(cls, names: list[str] | None) -> list[str] | None:
        return names and list(dict.fromkeys(names))


class Windows(Strict):
    """Windows within each span, a span being a segment or a whole recording.

    `size` alone tiles the span, `step` slides, and `count` spreads that many evenly (one is
    centred). Without `size` the span is one window, or `count` equal parts.
    """

    size: Length | None = None
    step: Length | None = None
    count: int | None = Field(default=None, ge=1, le=1_000_000)
    over: Literal["segments", "recordings"] = "segments"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.step is not None and self.size is None:
            raise ValueError("step needs a size")
        if self.step is not None and self.count is not None:
            raise ValueError("give step or count, not both")
        return self


class Extractor(Strict):
    """`kinds` limits an extractor to some of the selected channels."""

    kinds: Annotated[list[Kind], Field(min_length=1)] | None = None

    @field_validator("name", mode="before", check_fields=False)
    @classmethod
    def _in_capitals(cls, name: Any) -> Any:
        return name.upper() if isinstance(name, str) else name


class Statistics(Extractor):
    """One feature or group by name. Thresholds are in the signal's unit (squared for SSC)."""

    name: str
    wamp_threshold: float = Field(default=0.002, ge=0, allow_inf_nan=False)
    ssc_threshold: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    ar_order: int = Field(default=4, ge=1, le=64)

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        known = [*GROUPS, *STATISTICS, *TRANSFORMS]
        if name not in known:
            raise ValueError(f"unknown feature {name!r}. {suggest(name, known, most=len(known))}")
        return name

    @property
    def members(self) -> tuple[str, ...]:
        return GROUPS.get(self.name, (self.name,))


class Td0(Extractor):
    """EMG-UKA's five time-domain features, with `context` frames either side (10 gives TD10)."""

    name: Literal["TD0"] = "TD0"
    context: int = Field(default=0, ge=0, le=50)


class Ricker(Extractor):
    """Energy of the Ricker wavelet transform at evenly spaced widths, in samples."""

    name: Literal["RICKER"] = "RICKER"
    widths: int = Field(default=50, ge=1, le=500)
    min_width: Positive = 0.01
    max_width: float = Field(default=10.0, gt=0, le=1000)

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_width > self.max_width:
            raise ValueError("min_width must not exceed max_width")
        return self


class Stft(Extractor):
    """Spectrograms (frequency, time, channel); `hop` defaults to a quarter of `frame`."""

    name: Literal["STFT"] = "STFT"
    frame: Length = 64
    hop: Length | None = None
    scale: Literal["db", "magnitude"] = "db"
    max_hz: Positive | None = None
    resize: tuple[Size, Size] | None = None


class Raw(Extractor):
    """The samples themselves (time, channel), stretched to `resize` samples if given."""

    name: Literal["RAW"] = "RAW"
    resize: int | None = Field(default=None, ge=1, le=1_000_000)


def _expand_bare_name(value: Any) -> Any:
    return value if isinstance(value, dict | Extractor) else {"name": str(value)}


def _family(value: Any) -> str:
    name = value.get("name") if isinstance(value, dict) else getattr(value, "name", None)
    return str(name).upper() if str(name).upper() in TRANSFORMS else "statistics"


AnyFeature = Statistics | Td0 | Ricker | Stft | Raw
Feature = Annotated[
    Annotated[Statistics, Tag("statistics")]
    | Annotated[Td0, Tag("TD0")]
    | Annotated[Ricker, Tag("RICKER")]
    | Annotated[Stft, Tag("STFT")]
    | Annotated[Raw, Tag("RAW")],
    Discriminator(_family),
    BeforeValidator(_expand_bare_name),
]


class FeatureSpec(Strict):
    """Everything that decides a feature table's content, apart from the data."""

    select: Select = Field(default_factory=Select)
    clean: list[Step] = Field(default_factory=list)
    windows: Windows = Field(default_factory=Windows)
    features: list[Feature] = Field(min_length=1)

    _lists = field_validator("clean", "features", mode="before")(_listed)

    @property
    def is_tensor(self) -> bool:
        return isinstance(self.features[0], Stft | Raw)

    @model_validator(mode="after")
    def _features_fit_the_windows(self) -> Self:
        for feature in self.features:
            if isinstance(feature, Stft | Raw) and len(self.features) > 1:
                raise ValueError(f"{feature.name} gives a tensor and must be the only feature")
            if isinstance(feature, Stft | Raw) and not (self.windows.size or feature.resize):
                raise ValueError(f"{feature.name} needs windows.size or its own resize")
            slides = self.windows.size and not self.windows.count
            if isinstance(feature, Td0) and feature.context and not slides:
                raise ValueError("TD0 context needs sliding windows: give windows.size and step")
        return self

    @model_validator(mode="after")
    def _window_steps_come_last(self) -> Self:
        per_window = [is_per_window(step) for step in self.clean]
        if per_window != sorted(per_window):
            raise ValueError("cleaning steps with `per: window` must come last")
        if any(per_window) and any(isinstance(f, Td0 | Ricker) for f in self.features):
            raise ValueError("TD0 and RICKER look beyond the window: clean `per: recording`")
        return self
