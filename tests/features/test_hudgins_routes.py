"""The Hudgins features come by three routes, which must agree. `test_feature_definitions.py` checks the formulas."""

import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from myodb import extract_features
from myodb.schemas.errors import UsageError
from myodb.schemas.recording import Channel, Recording, Stream
from myodb.tasks.signal.features import kernels, plain_hudgins, recording_features, uncompiled
from myodb.tasks.signal.features.block import Block
from myodb.tasks.signal.features.spec import FeatureSpec

ONE_BY_ONE = ["MAV", "ZC", "SSC", "WL"]
OFFSET = {"step": "offset", "per": "window"}
NUMBERS = {
    "doubles": lambda noise: noise * 1e-4 + 3,
    "singles": lambda noise: noise.astype(np.float32),
    "8 bits": lambda noise: (noise * 3).astype(np.int8),
    "24 bits": lambda noise: (noise * 2e6).astype(np.int32),
    "decimals": lambda noise: noise.round(1),
    "mixed sizes": lambda noise: noise**15,
}
SAMPLES = st.builds(
    lambda seed, length, width, kind: NUMBERS[kind](np.random.default_rng(seed).normal(size=(length, width))),
    st.integers(0, 1000),
    st.integers(4, 700),
    st.integers(1, 4),
    st.sampled_from(list(NUMBERS)),
)


def stored_bytes(samples, spec, *, put_off_kernels):
    channels = [Channel(str(number)) for number in range(samples.shape[1])]
    with patch.object(uncompiled, "is_quicker", return_value=put_off_kernels):
        return recording_features(Recording("r", [Stream("emg", samples, 1000, channels)]), spec).values.tobytes()


@given(SAMPLES, st.integers(1, 250), st.integers(1, 300), st.sampled_from([0, 0.01, 2]))
def test_the_kernel_lies_within_the_narrow_bounds_that_numpy_gives(samples, size, step, threshold):
    size = min(size, len(samples))
    starts = np.arange(0, len(samples) - size + 1, step)
    block = Block(np.ascontiguousarray(samples.T, dtype=float), starts, starts + size, 1000)
    low, high = uncompiled.hudgins_bounds(block, threshold)
    exact = kernels.hudgins(block.samples, block.starts, block.stops, float(threshold))
    assert (low <= exact).all() and (exact <= high).all()
    assert_allclose(low, high, rtol=1e-12)


@given(SAMPLES, st.integers(1, 250), st.integers(1, 60), st.sampled_from([[], [OFFSET]]))
def test_stored_values_are_the_same_bytes_with_and_without_the_kernels(samples, size, step, clean):
    spec = FeatureSpec(features=["HTD", "IAV"], windows={"size": size, "step": step}, clean=clean)
    assert stored_bytes(samples, spec, put_off_kernels=True) == stored_bytes(samples, spec, put_off_kernels=False)


def test_a_sum_halfway_between_two_float32_is_left_to_the_kernel():
    """Added before the large values, the tiny ones tip the rounding; added after, they vanish."""
    random = np.random.default_rng(0)
    for _ in range(50):
        samples = random.permutation([1, 2**-24, *[2**-55] * 14, *[0] * 48])[:, None]
        spec = FeatureSpec(features=["IAV"])
        assert stored_bytes(samples, spec, put_off_kernels=True) == stored_bytes(samples, spec, put_off_kernels=False)


def test_a_short_recording_needs_neither_numba_nor_scipy():
    program = f"""
import sys
import numpy as np
from myodb.schemas.recording import Channel, Recording, Stream
from myodb.tasks.signal.features import recording_features
from myodb.tasks.signal.features.spec import FeatureSpec

noise = np.random.default_rng(0).normal(size=(4000, 2))
for samples, clean in ((noise, [{OFFSET}]), ((noise * 900).astype("i2"), [{OFFSET}]), (noise.astype("f4"), [])):
    spec = FeatureSpec(features="HTD", windows=dict(size=200, step=100), clean=clean)
    found = recording_features(Recording("r", [Stream("emg", samples, 1000, [Channel("a"), Channel("b")])]), spec)
    assert found.values.shape == (39, 8)
assert not {{"numba", "scipy"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@given(SAMPLES, st.none() | st.integers(1, 250), st.sampled_from([None, 1, 7, 300, "2.5ms"]), st.booleans())
def test_the_group_in_one_pass_equals_its_members_one_by_one(samples, size, step, is_transposed):
    windows = {"size": size, "step": size and step}
    samples = np.asfortranarray(samples) if is_transposed else samples
    with patch.multiple(plain_hudgins, _TILE_VALUES=50, BLOCK_VALUES=300):
        found = extract_features(samples, 1000, "HTD", **windows)
    assert_allclose(found, extract_features(samples, 1000, ONE_BY_ONE, **windows), rtol=1e-13)


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_plan_is_reused_for_other_samples_but_not_for_other_settings(missing):
    samples = np.random.default_rng(0).normal(size=(30, 2))
    features = {"name": "HTD", "ssc_threshold": 0}
    whole = extract_features(samples, 1000, features, size=10)
    features["ssc_threshold"] = 100
    assert not extract_features(samples, 1000, features, size=10)[:, 4:6].any() and whole[:, 4:6].all()
    samples[19, 1] = missing
    features["ssc_threshold"] = 0
    holed = extract_features(samples, 1000, features, size=10)
    assert np.isnan(holed[1]).all()
    assert_array_equal(holed[::2], whole[::2])
    extract_features(samples, 1000, size=1)
    with pytest.raises(UsageError, match="no length"):
        extract_features(samples, 1000, size=True)
