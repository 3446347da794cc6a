import numpy as np
import polars as pl
import pytest
from scipy.ndimage import uniform_filter1d

from myodb.tasks.quality.findings import findings
from myodb.tasks.simulation.people import people

FORMS = {
    "floats": lambda x: x,
    "8 bits": lambda x: np.round(3 * x).clip(-128, 127),
    "unsigned 12 bits": lambda x: np.round(2048 + 30 * x).clip(0, 4095),
    "envelope": lambda x: np.sqrt(uniform_filter1d(x**2, 20, axis=0)),
}


@pytest.fixture
def found(wh, store):
    """The `mixed_scale` findings on four people, the last ten times as strong as the first."""

    def after(change, labelled=True):
        recordings = people(np.random.default_rng(0), subjects=4, takes=1, channels=3, gain_spread=10)
        for recording in recordings:
            recording.main.samples = change(recording.main.samples, recording)
            recording.label = recording.label if labelled else None
        store(recordings)
        return findings(wh).filter(code="mixed_scale")

    return after


@pytest.mark.parametrize(
    ("form", "factor"), [("floats", 1e-3), ("8 bits", 1 / 128), ("unsigned 12 bits", 3.3 / 4096), ("envelope", 1e6)]
)
def test_one_persons_files_in_another_unit_are_named(found, form, factor):
    row = found(lambda x, take: FORMS[form](x) * (factor if take.subject == "S2" else 1)).row(0, named=True)
    assert (row["severity"], row["affected"], row["total"]) == ("bad", 6, 24)
    assert row["message"].count("S2/") == 6 and ("smaller" if factor < 1 else "larger") in row["message"]


@pytest.mark.parametrize("form", FORMS)
def test_people_who_differ_tenfold_at_rest_and_at_work_are_on_one_scale(found, form):
    assert found(lambda x, take: FORMS[form](x), labelled=False).is_empty()


@pytest.mark.parametrize(
    "change",
    [
        lambda x, take: x / (200 if take.label == "rest" else 1),
        lambda x, take: x / (100 if take.recording_id == "S1/fist-1" else 1),
        lambda x, take: np.round(x, 1 if take.subject == "S4" else 3),
        lambda x, take: np.round(3 * x) * (10 if take.subject == "S1" else 1),
    ],
    ids=["a very quiet rest", "a missed cue", "fewer decimals", "another amplifier gain"],
)
def test_what_only_looks_like_another_unit(found, change):
    assert found(change).is_empty()


def test_unlabelled_takes_of_rest_on_the_same_converter_are_quiet_and_not_scaled(wh, store, recording):
    noise = np.random.default_rng(0).normal(size=(6, 600, 2)) * np.repeat([1, 80], 3)[:, None, None]
    store([recording(f"r{n}", np.round(samples)) for n, samples in enumerate(noise)], "counts")
    store([recording(f"r{n}", samples) for n, samples in enumerate(noise)], "floats")
    row = findings(wh).row(by_predicate=pl.col("code") == "mixed_scale", named=True)
    assert (row["corpus"], row["severity"]) == ("floats", "warn") and "perhaps" in row["message"]
