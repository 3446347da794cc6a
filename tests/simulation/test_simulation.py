import numpy as np
import pytest

from myodb.tasks.reading import SIMULATED_MARKER, read_path
from myodb.tasks.simulation import SIMULATIONS, emg, simulate


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate(folder)
    return folder


def test_the_same_seed_rewrites_only_what_was_tampered_with(raw):
    tampered = raw / "sim-words" / "advice-2"
    original = tampered.read_bytes()
    tampered.write_text("spoilt")
    stamps = {path: path.stat().st_mtime_ns for path in raw.rglob("*") if path.is_file() and path != tampered}
    simulate(raw)
    assert tampered.read_bytes() == original
    assert {path: path.stat().st_mtime_ns for path in stamps} == stamps


def test_another_seed_gives_other_samples():
    first, second = (next(SIMULATIONS["sim-limb"].files(np.random.default_rng(seed))) for seed in (1, 2))
    assert first[0] == second[0]
    assert first[1] != second[1]


def test_every_corpus_says_that_it_is_simulated(raw):
    assert {path.parent.name for path in raw.glob(f"*/{SIMULATED_MARKER}")} == {path.name for path in raw.iterdir()}


def test_muscle_noise_follows_its_activation_and_lies_in_the_emg_band():
    activation = np.repeat([[1.0], [5.0]], 20_000, axis=0)
    signal = emg.muscle(activation, 1000, np.random.default_rng(0))[:, 0]
    assert [signal[:20_000].std(), signal[20_000:].std()] == pytest.approx([1, 5], rel=0.05)
    power = np.cumsum(np.abs(np.fft.rfft(signal)) ** 2)
    assert 70 < np.fft.rfftfreq(len(signal), 1 / 1000)[np.searchsorted(power, power[-1] / 2)] < 130


def test_commands_are_interleaved_and_stronger_than_rest(raw):
    (recording,), *_ = (
        r.recordings for r in read_path(raw / "sim-commands", SIMULATIONS["sim-commands"].settings) if r.recordings
    )
    words = [segment for segment in recording.segments if not segment.is_rest]
    assert all({word.label for word in words[first : first + 3]} == {"yes", "no", "maybe"} for first in range(0, 36, 3))

    def activity(is_rest):
        changes = np.abs(np.diff(recording.main.samples[:, :4], axis=0))
        return [changes[s.start_sample : s.stop_sample].mean() for s in recording.segments if s.is_rest == is_rest]

    assert min(activity(False)) > 2 * max(activity(True))
