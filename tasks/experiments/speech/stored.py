"""A speech model's folder: JSON and plain arrays, so that loading it runs no stored code."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .front_end import FrontEnd
from .grammar import Grammar
from .normalisation import Normaliser
from .recipe import SpeechRecipe
from .utterances import InputPipeline

_FACTS, _ARRAYS = "speech.json", "speech.npz"
_GRAMMAR_ARRAYS = ("log_prob", "successor", "last_word")


@dataclass(frozen=True)
class Stored:
    """`facts` and `arrays` are the task's own."""

    pipeline: InputPipeline
    facts: Mapping[str, Any]
    arrays: Mapping[str, np.ndarray]
    grammar: Grammar | None = None

    @property
    def recipe(self) -> SpeechRecipe:
        """An aligner that borrowed its model keeps the lender's recipe, which describes the network."""
        return self.pipeline.front_end.recipe

    def save(self, folder: Path) -> None:
        front_end, normaliser = self.pipeline.front_end, self.pipeline.normaliser
        facts = {
            "recipe": self.recipe.model_dump(mode="json"),
            "channels": front_end.channels,
            "rates_hz": front_end.rates_hz,
            "n_signed": normaliser.n_signed,
            "groups": normaliser.groups,
            **self.facts,
        }
        arrays: dict[str, Any] = {"statistics": normaliser.statistics, **self.arrays}
        if self.grammar:
            facts |= {"words": self.grammar.words, "order": self.grammar.order}
            arrays |= {name: getattr(self.grammar, name) for name in _GRAMMAR_ARRAYS}
        (folder / _FACTS).write_text(json.dumps(facts), encoding="utf-8")
        np.savez_compressed(folder / _ARRAYS, **arrays)

    @classmethod
    def load(cls, folder: Path) -> "Stored":
        facts = json.loads((folder / _FACTS).read_text(encoding="utf-8"))
        with np.load(folder / _ARRAYS) as file:
            arrays = dict(file)
        front_end = FrontEnd(SpeechRecipe.model_validate(facts["recipe"]), facts["channels"], tuple(facts["rates_hz"]))
        normaliser = Normaliser(facts["n_signed"], [tuple(group) for group in facts["groups"]], arrays["statistics"])
        grammar = None
        if "words" in facts:
            grammar = Grammar(facts["words"], facts["order"], *(arrays[name] for name in _GRAMMAR_ARRAYS))
        return cls(InputPipeline(front_end, normaliser), facts, arrays, grammar)


def named_weights(weights: list[np.ndarray]) -> dict[str, np.ndarray]:
    return {f"weights_{number:04d}": values for number, values in enumerate(weights)}


def weights_in(arrays: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    return [arrays[name] for name in sorted(arrays) if name.startswith("weights_")]
