"""What the four speech models share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from ..task import Row
from .grammar import Grammar
from .stored import Stored
from .training_side import TrainingSpeech
from .utterances import Utterance

Transcriber = Callable[[Utterance], list[str]]


class SpeechModel(ABC):
    """curves, notes: from its training, for the table `curves` and for the verdict."""

    def __init__(self, stored: Stored) -> None:
        self.stored = stored
        self.curves: Sequence[Row] = ()
        self.notes: Sequence[str] = ()

    @classmethod
    @abstractmethod
    def fit(cls, data: TrainingSpeech) -> Self: ...

    @abstractmethod
    def answer(self, utterance: Utterance) -> Any:
        """From the frames alone: the utterance has no words."""

    def other_answers(self) -> Mapping[str, Callable[[Utterance], Any]]:
        """Variants of `answer`, by name."""
        return {}

    @property
    def history(self) -> Mapping[str, Sequence[Row]]:
        return {"curves": self.curves}

    def __reduce__(self) -> tuple[Any, ...]:
        """A network cannot be pickled, so a worker's model comes back from what it stores."""
        return type(self), (self.stored,), {"curves": self.curves, "notes": self.notes}

    def save(self, folder: Path) -> None:
        self.stored.save(folder)


class Recogniser(SpeechModel):
    """Answers with words."""

    @property
    def grammar(self) -> Grammar:
        assert self.stored.grammar is not None
        return self.stored.grammar
