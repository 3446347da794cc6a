"""How often `same_subjects` finds a person who was entered twice, and how often it pairs strangers.

    python benchmarks/same_subject.py

Each subject of each real corpus is entered twice in turn: half of their recordings, or one session, gets another name.
Strangers are tried in the whole corpus and in random groups of four to eight, where chance has more room. The simulated
studies have no person twice.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import butter, filtfilt
from support import corpora_folder

from myodb.schemas.recording import Recording
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.ingest import store_recordings
from myodb.tasks.jobs import run_job
from myodb.tasks.quality import quality_jobs
from myodb.tasks.quality.activity import steps_of
from myodb.tasks.quality.likeness import MIN_SUBJECTS, alike_pairs
from myodb.tasks.quality.profiles import waveform_sketch
from myodb.tasks.quality.signal_measures import emg_values
from myodb.tasks.quality.subjects_job import PROFILES, matching_sketches
from myodb.tasks.reading import read_path
from myodb.tasks.simulation.people import people
from myodb.warehouse.api import Warehouse

CORPORA = {
    "myo-armband": {
        "rate": 200,
        "dtype": "int16",
        "channels": 8,
        "pattern": "{subject}/{session}/classe_{label}.dat",
        "label_map": {str(number): str(number % 7) for number in range(28)},
    },
    "electrode-shift": {
        "rate": 200,
        "exclude": ["*.json"],
        "pattern": "{subject}/{session}/R_{repetition}_C_{label}.csv",
    },
    "ninapro-db1": {"rate": 100, "signal": "emg", "label_column": "restimulus", "pattern": "{subject}_A1_E1.mat"},
    "lower-limb": {},
    "uka-trial": {},
}
KNOWN_COPY = "2N"  # Of lower-limb: two of its three recordings are 1N's.
TWIN = " again"
GROUPS, STUDIES = 200, 60


def read(name: str) -> list[Recording]:
    readings = read_path(corpora_folder() / name, CorpusSettings.model_validate(CORPORA[name]))
    recordings = [recording for reading in readings for recording in reading.recordings]
    return [replace(r, streams=r.streams[:1]) for r in recordings if r.subject != KNOWN_COPY]


def profiles(folder: Path, recordings: list[Recording]) -> pl.DataFrame:
    with tempfile.TemporaryDirectory(dir=folder) as root:
        store_recordings(wh := Warehouse(root), "c", recordings)
        run_job(wh, next(quality_jobs(wh, "c")))
        return wh.sql(PROFILES, ["c"])


def halves(recordings: list[Recording]) -> Iterator[Recording]:
    """Each subject's later takes of each label under a second name. A lone take is cut in two."""
    takes: dict[object, list[Recording]] = {}
    for recording in recordings:
        takes.setdefault((recording.subject, recording.session, recording.mode, recording.label), []).append(recording)
    for group in takes.values():
        parts = group if len(group) > 1 else list(cut_in_two(group[0]))
        middle = len(parts) // 2
        yield from parts[:middle]
        yield from (replace(part, subject=f"{part.subject}{TWIN}") for part in parts[middle:])


def cut_in_two(recording: Recording) -> Iterator[Recording]:
    """With segments, both parts keep all samples and take alternate segments of each label."""
    for half, samples in enumerate(np.array_split(recording.main.samples, 2)):
        part = replace(recording, recording_id=f"{recording.recording_id}/{half}")
        if recording.label is None:
            tier = recording.tier(recording.tiers[0])
            numbered = zip(tier, recording.repetitions(tier), strict=True)
            yield replace(part, segments=[segment for segment, number in numbered if number % 2 == half])
        else:
            main = replace(recording.main, samples=samples, timestamps=None, counter=None)
            yield replace(part, streams=[main], segments=[])


def finds(table: pl.DataFrame, subject: str) -> bool:
    return any(pair[:2] == (subject, subject + TWIN) for pair in alike_pairs(table))


def hits(whole: pl.DataFrame, halved: pl.DataFrame) -> str:
    by_half, by_session = [], []
    for subject in whole["subject"].unique():
        is_subject = pl.col("subject").is_in([subject, subject + TWIN])
        by_half.append(finds(pl.concat([whole.filter(~is_subject), halved.filter(is_subject)]), subject))
        sessions = whole.filter(is_subject)["session"].unique()
        for session in sessions if len(sessions) > 1 else []:
            renamed = pl.when(is_subject, session=session).then(pl.lit(subject + TWIN)).otherwise("subject")
            by_session.append(finds(whole.with_columns(subject=renamed), subject))
    return f"found {sum(by_half)} of {len(by_half)} halves, {sum(by_session)} of {len(by_session)} sessions"


def false_alarms(whole: pl.DataFrame) -> str:
    subjects, rng = whole["subject"].unique().sort().to_list(), np.random.default_rng(0)
    sizes = rng.integers(MIN_SUBJECTS, min(8, len(subjects)) + 1, GROUPS)
    groups = {tuple(sorted(rng.choice(subjects, size, replace=False))) for size in sizes}
    alarms = sum(any(alike_pairs(whole.filter(pl.col("subject").is_in(group)))) for group in groups)
    return f"{len(list(alike_pairs(whole)))} pairs of strangers; in {alarms} of {len(groups)} small groups"


def near_copies(recordings: list[Recording]) -> str:
    """The copy has another gain, noise of a tenth of its RMS, and a high-pass filter at a twentieth of the rate."""
    rng, originals, copies = np.random.default_rng(0), [], []
    for recording in recordings:
        values = np.nan_to_num(emg_values(recording.main))
        noisy = 3 * (values + 0.1 * values.std(axis=1, keepdims=True) * rng.standard_normal(values.shape))
        if sketch := waveform_sketch(steps_of(values)):
            originals.append(sketch)
            copies.append(waveform_sketch(steps_of(filtfilt(*butter(2, 0.1, "highpass"), noisy))))
    n, found, false = len(originals), 0, 0
    for place, matches in matching_sketches([*originals, *copies]):
        found += place < n and place + n in matches
        false += place < n and any(match % n != place for match in matches)
    return f"{found} of {n} near copies found, {false} false"


def simulated(folder: Path) -> str:
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(STUDIES):
        study = people(
            rng,
            subjects=int(rng.integers(4, 13)),
            channels=int(rng.choice([2, 4, 8])),
            rate_hz=int(rng.choice([200, 1000])),
            gain_spread=rng.choice([1, 10]),
            individuality=rng.choice([0, 0.1, 0.4]),
        )
        alarms += any(alike_pairs(profiles(folder, study)))
    return f"strangers paired in {alarms} of {STUDIES} studies"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for corpus in CORPORA:
            recordings = read(corpus)
            whole, halved = profiles(folder, recordings), profiles(folder, list(halves(recordings)))
            print(f"{corpus}: {hits(whole, halved)}; {false_alarms(whole)}; {near_copies(recordings)}", flush=True)
        print(f"simulated: {simulated(folder)}")


if __name__ == "__main__":
    main()
