"""Features of a plain array, with no warehouse."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....schemas.cleaning import steps_for_kind
from ....schemas.errors import UsageError
from ....schemas.recording import Channel
from ....schemas.yaml_file import Document, validate
from ..cleaning import apply_steps
from ..faults import NO_GAPS, bridge_gaps
from ..kind import array_kind
from ..lazy import as_signal
from .extraction import Extraction
from .spec import FeatureSpec
from .windows import place

# More channels than this, and than samples, can only be an array given the wrong way round.
_MOST_CHANNELS = 512


def extract_features(
    samples: Any,
    rate_hz: float,
    features: Any = "HTD",
    *,
    size: int | str | None = None,
    step: int | str | None = None,
    clean: Sequence[Any] = (),
) -> np.ndarray:
    """Features of sliding windows over EMG shaped (time, channel).

    `features` and `clean` are as in a recipe: `["HTD", {"name": "AR", "ar_order": 6}]`, `["offset"]`. `size` and
    `step` are samples or times ("200ms"); without them the whole signal is one window.

    Returns float64 (window, column), feature by feature and within that channel by channel; STFT gives
    (window, frequency, time, channel) and RAW (window, time, channel). A window with a missing sample is NaN.
    """
    settings = {"clean": clean, "windows": {"size": size, "step": step}, "features": features}
    spec = validate(FeatureSpec, Document(settings, "extract_features()", {}))
    samples = np.asarray(samples)
    source, gaps = as_signal(samples, rate_hz).settled(), NO_GAPS
    if source.n_channels > max(source.n_samples, _MOST_CHANNELS):
        raise UsageError(f"Got {source.n_samples} samples of {source.n_channels} channels. Pass (time, channel).")
    if not np.isfinite(samples).all():
        source, gaps = bridge_gaps(source)
    spec = spec.model_copy(update={"clean": steps_for_kind(spec.clean, lambda: array_kind(samples, rate_hz))})
    extraction = Extraction(spec, [Channel(str(number)) for number in range(source.n_channels)], source.rate_hz)
    signal = apply_steps(source, spec.clean, extraction.kinds)
    starts, stops, *_ = place(
        spec.windows, np.array([0]), np.array([signal.n_samples]), signal.rate_hz, extraction.shortest
    )
    out = extraction.allocate(len(starts), np.float64)
    for rows in extraction.pieces(signal, starts, stops):
        extraction.fill(out[rows], signal, starts[rows], stops[rows])
    if len(gaps.starts):
        out[gaps.touch(signal.to_source(starts), signal.to_source(stops))] = np.nan
    return out
