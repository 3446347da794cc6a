"""The articulatory study's stack: four extractors whose guesses join the features of a phoneme classifier."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import keras
import numpy as np

from ....schemas.errors import UsageError
from ...phonetics.articulation import ARTICULATORY_FEATURES, articulation_of
from ..holdout.protocols import Split
from .learner import Candidate, Fit, Learner
from .preprocessing import chain, fit_preprocessing
from .settings import PreprocessStep
from .trainer import Examples, apply

BENCHMARK = "benchmark"


class Target(NamedTuple):
    """An articulatory feature's values, and the number of each phone's value."""

    values: list[str]
    of_phone: np.ndarray


def articulatory_targets(phones: Sequence[str]) -> dict[str, Target]:
    """By the name of each extractor."""
    if unknown := [phone for phone in phones if articulation_of(phone) is None]:
        raise UsageError(f"articulatory-mlp needs phones as labels, and '{unknown[0]}' is none. Set select.tier=phone.")
    targets = {}
    for feature in ARTICULATORY_FEATURES:
        values, numbers = np.unique([getattr(articulation_of(phone), feature) for phone in phones], return_inverse=True)
        targets[f"extractor-{feature}"] = Target(values.tolist(), numbers)
    return targets


def fit_stack(
    learner: Learner,
    candidates: Sequence[Candidate],
    steps: Sequence[PreprocessStep],
    train: Examples,
    validation: Examples | None,
    phones: Sequence[str],
    inner_folds: Sequence[Split],
) -> dict[str, Fit]:
    """The stacked model (`main`), the benchmark that lacks the extractors, and the extractors."""
    front = chain(train.x.shape[1:], fit_preprocessing(steps, train.x))
    train = Examples(apply(front, train.x), train.y)
    validation = validation and Examples(apply(front, validation.x), validation.y)
    fits = {BENCHMARK: learner.fit(candidates, (), train, validation, len(phones))}
    targets = articulatory_targets(phones)
    # One width for all four lets them share a compiled graph.
    width = max(len(target.values) for target in targets.values())
    inputs = keras.Input(train.x.shape[1:])
    parts, out_of_fold = [inputs], [train.x]
    for name, target in targets.items():
        own = Examples(train.x, target.of_phone[train.y])
        own_validation = validation and Examples(validation.x, target.of_phone[validation.y])
        fits[name] = learner.fit(candidates, (), own, own_validation, width)
        chosen = [candidate for candidate in candidates if candidate[0] == fits[name].chosen] or candidates
        guesses = np.zeros((len(train.y), width), np.float32)
        for fold in inner_folds:
            inner = learner.fit(chosen, (), Examples(own.x[fold.train], own.y[fold.train]), own_validation, width)
            guesses[fold.test] = apply(inner.whole(), own.x[fold.test])
        out_of_fold.append(guesses[:, : len(target.values)])
        parts.append(fits[name].whole()(inputs)[:, : len(target.values)])
    extend = keras.Model(inputs, keras.layers.Concatenate()(parts))
    validation = validation and Examples(apply(extend, validation.x), validation.y)
    top = learner.fit(candidates, (), Examples(np.hstack(out_of_fold), train.y), validation, len(phones))
    main = replace(top, network=chain(train.x.shape[1:], [extend, top.network]))
    return {name: replace(fit, front=front) for name, fit in {"main": main, **fits}.items()}
