"""From a CTC network's character probabilities to words: greedy, beam search, and word correction."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..quality.edits import edit_distance
from .grammar import Grammar

BLANK = 0
Labels = tuple[int, ...]


def greedy(log_probs: np.ndarray) -> Labels:
    """log_probs: (frame, label). The best label of each frame, without repeats and blanks."""
    best = log_probs.argmax(axis=1)
    return tuple(best[(np.diff(best, prepend=BLANK) != 0) & (best != BLANK)].tolist())


def beam_search(log_probs: np.ndarray, width: int, least: float = 1e-3) -> tuple[Labels, float]:
    """The likeliest labelling, summed over its alignments, and its ln P. Labels below `least` are not tried."""
    # Each prefix has two probabilities: of ending in a blank, and in its last label.
    beam: dict[Labels, list[float]] = {(): [1.0, 0.0]}
    log_scale = 0.0
    for probs in np.exp(log_probs.astype(np.float64)).tolist():
        tried = [label for label, p in enumerate(probs) if label != BLANK and p >= least]
        grown: dict[Labels, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for prefix, (in_blank, in_label) in beam.items():
            last = prefix[-1] if prefix else BLANK
            grown[prefix][0] += (in_blank + in_label) * probs[BLANK]
            grown[prefix][1] += in_label * probs[last]
            for label in tried:
                grown[(*prefix, label)][1] += (in_blank if label == last else in_blank + in_label) * probs[label]
        kept = heapq.nlargest(width, grown.items(), key=lambda item: item[1][0] + item[1][1])
        top = sum(kept[0][1])
        log_scale += math.log(top)
        beam = {prefix: [in_blank / top, in_label / top] for prefix, (in_blank, in_label) in kept}
    return next(iter(beam)), log_scale


class Corrector:
    """Replaces each spelled word by one of the `candidates` vocabulary words nearest to it."""

    def __init__(self, grammar: Grammar, candidates: int = 12) -> None:
        self.grammar = grammar
        self._candidates = candidates
        self._nearest = cache(self._find_nearest)

    def _find_nearest(self, spelled: str) -> list[tuple[int, int]]:
        distances = ((edit_distance(spelled, word), number) for number, word in enumerate(self.grammar.words))
        return heapq.nsmallest(self._candidates, distances)

    def correct(self, spelled: Sequence[str], language_weight: float) -> list[str]:
        """The sentence that maximises `language_weight` x ln P(sentence) - character edits."""
        log_prob, successor = self.grammar.log_prob, self.grammar.successor
        paths: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, ())}
        for text in spelled:
            grown: dict[int, tuple[float, tuple[int, ...]]] = {}
            for context, (score, words) in paths.items():
                for edits, word in self._nearest(text):
                    path = (score + language_weight * log_prob.item(context, word) - edits, (*words, word))
                    following = successor.item(context, word)
                    grown[following] = max(path, grown.get(following, path))
            paths = grown
        _, best = max((score + language_weight * log_prob.item(at, -1), words) for at, (score, words) in paths.items())
        return [self.grammar.words[word] for word in best]
