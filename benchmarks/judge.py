"""How often the verdict is right, on simulated studies; and how often its intervals hold the truth.

    python benchmarks/judge.py [--first-seed 1000] [--studies 200]

Each study is stored and trained on as a user's would be, by the recipe `lda`. The quality jobs are not run, so the
duplicates table is empty and every copy is left for the leak test to find. Seeds below 1000 were used to choose the
thresholds: report on others.
"""

import argparse
import sys
import tempfile
from collections import Counter
from unittest.mock import patch

import numpy as np

from myodb.tasks.experiments.intervals import Jackknife, share_interval
from myodb.tasks.experiments.recipes import load_recipe
from myodb.tasks.experiments.run import train_run
from myodb.tasks.ingest import store_recordings
from myodb.tasks.simulation.studies import RIGS, SIDE_EFFECTS, SOUND, Study, simulate_study
from myodb.warehouse.api import Warehouse

MOST_FALSE_ALARMS, FEWEST_CAUGHT, LEAST_COVERAGE = 0.05, 0.95, 0.92
# People's true accuracies follow a beta distribution with this mean and concentration: from alike to far apart.
POPULATIONS = ((0.5, 10), (0.75, 4), (0.75, 10), (0.8, 1000), (0.9, 10), (0.95, 10), (0.97, 20))
TRIALS = 2000


def causes_named(study: Study) -> set[str]:
    # Validating the tables takes longer than a small study does, and decides nothing here.
    with tempfile.TemporaryDirectory() as folder, patch("myodb.warehouse.validation.gate.check", lambda *_: []):
        wh = Warehouse(folder)
        store_recordings(wh, "study", study.recordings)
        train_run(wh, "study", load_recipe("lda", study.overrides))
        return set(wh.sql("SELECT causes FROM runs").item().split())


def judge_studies(first_seed: int, count: int) -> bool:
    outcomes: Counter[tuple[str, str]] = Counter()
    for number in range(count):
        for rig in (SOUND, list(RIGS)[number % len(RIGS)]):
            study = simulate_study(rig, first_seed + number)
            causes, right = causes_named(study), RIGS.get(rig, set())
            is_right = bool(causes & right) if right else not causes
            outcomes[rig, "studies"] += 1
            outcomes[rig, "right"] += is_right
            untrue = causes - right - SIDE_EFFECTS.get(rig, set())
            outcomes[rig, "other"] += bool(untrue)
            if not is_right or untrue:
                print(f"seed {first_seed + number}: {sorted(causes)} for {study.design}", file=sys.stderr, flush=True)
    print("Simulated study  Studies  Judged right  A wrong cause named")
    for rig in (SOUND, *RIGS):
        print(f"{rig:15}  {outcomes[rig, 'studies']:7}  {outcomes[rig, 'right']:12}  {outcomes[rig, 'other']:19}")
    false_alarms = 1 - outcomes[SOUND, "right"] / count
    caught = sum(outcomes[rig, "right"] for rig in RIGS) / count
    print(f"False alarms: {false_alarms:.1%} (at most {MOST_FALSE_ALARMS:.0%})")
    print(f"Caught, with the right cause: {caught:.1%} (at least {FEWEST_CAUGHT:.0%})")
    return false_alarms <= MOST_FALSE_ALARMS and caught >= FEWEST_CAUGHT


def coverage(n_groups: int, truth: float, concentration: float, random: np.random.Generator) -> float:
    covered, each_group = 0, np.arange(n_groups)
    for _ in range(TRIALS):
        windows = random.integers(50, 400, n_groups)
        right = random.binomial(windows, random.beta(truth * concentration, (1 - truth) * concentration, n_groups))
        score = share_interval(Jackknife(each_group, each_group * 0).ratio(each_group, right, windows), windows.sum())
        covered += score.low <= truth <= score.high
    return covered / TRIALS


def judge_intervals(seed: int) -> bool:
    random, worst = np.random.default_rng(seed), 1.0
    for n_groups in (4, 10, 20):
        shares = [coverage(n_groups, *population, random) for population in POPULATIONS]
        worst = min(worst, *shares)
        print(f"{n_groups:2} groups: intervals cover {np.mean(shares):.1%}; in the worst population, {min(shares):.1%}")
    return worst >= LEAST_COVERAGE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--studies", type=int, default=200, help="how many sound ones, and as many rigged")
    arguments = parser.parse_args()
    results = judge_intervals(arguments.first_seed), judge_studies(arguments.first_seed, arguments.studies)
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
