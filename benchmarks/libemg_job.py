"""Runs inside LibEMG's own environment, for whole_job.py: electrode-shift from its folder to its published score."""

import sys

import numpy as np
from libemg.data_handler import OfflineDataHandler, RegexFilter
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.offline_metrics import OfflineMetrics

SUBJECTS, SESSIONS = 21, ["training", "trial_1", "trial_2", "trial_3", "trial_4"]
WINDOW, STEP = 40, 20  # 200 and 100 ms, as in the recipe `lda`.


def features_and_classes(files: OfflineDataHandler, sessions: list[int]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    windows, about = files.isolate_data("sessions", sessions).parse_windows(WINDOW, STEP)
    return FeatureExtractor().extract_feature_group("HTD", windows), about["classes"]


def main(folder: str) -> None:
    def numbers(count: int) -> list[str]:
        return [str(number) for number in range(count)]

    files = OfflineDataHandler()
    filters = [
        RegexFilter("/subject", "/", numbers(SUBJECTS), "subjects"),
        RegexFilter("/", "/R_", SESSIONS, "sessions"),
        RegexFilter("R_", "_C_", numbers(5), "reps"),
        RegexFilter("_C_", ".csv", numbers(5), "classes"),
    ]
    files.get_data(folder, filters, delimiter=",")
    scores = []
    for subject in range(SUBJECTS):
        own = files.isolate_data("subjects", [subject])
        features, classes = features_and_classes(own, [0])
        classifier = EMGClassifier("LDA")
        classifier.fit({"training_features": features, "training_labels": classes})
        features, classes = features_and_classes(own, [1, 2, 3, 4])
        scores.append(OfflineMetrics().get_CA(classes, classifier.run(features)[0]))
    print(f"{np.mean(scores):.1%}")


if __name__ == "__main__":
    main(sys.argv[1])
