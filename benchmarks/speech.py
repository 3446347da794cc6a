"""How much faster than real time a trained recogniser transcribes its corpus's test split.

    python benchmarks/speech.py [RUN]

RUN defaults to the latest `uka-hybrid` run in MYODB_WAREHOUSE. The time is in CPU seconds, from samples to words, and
includes loading the model; TensorFlow's import and numba's compilation happen in a warm-up.
"""

import sys
import time

import myodb
from myodb.tasks.experiments.predict import predict
from myodb.tasks.experiments.store import find_run

LEAST_SPEED = 10


def main(name: str = "uka-hybrid") -> int:
    wh = myodb.connect()
    run = find_run(wh, name)
    stored = dict(wh.sql("SELECT recording_id, predicted FROM predictions WHERE run_id = ?", [run["run_id"]]).rows())
    recordings = list(wh.recordings(run["corpus"], list(stored), main_only=True))
    predict(wh, run["run_id"], recordings[:1])
    start = time.process_time()
    said = predict(wh, run["run_id"], recordings).table
    spent = time.process_time() - start
    heard = sum(recording.main.duration_s for recording in recordings)
    same = sum(stored[name] == words for name, words in said.select("recording_id", "predicted").rows())
    print(f"{heard:.0f} s of speech in {spent:.1f} s: {heard / spent:.0f} times real time (at least {LEAST_SPEED})")
    print(f"{same} of {len(stored)} hypotheses equal the stored ones")
    return int(heard / spent < LEAST_SPEED or same < len(stored))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
