"""Each frame's phone and articulatory features, from one linear model a session.

Sessions share nothing, so a session's accuracy shows the worth of its own labels.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ....schemas.errors import UsageError
from ...phonetics.articulation import ARTICULATORY_FEATURES, articulation_of
from .discriminant import Discriminant, posteriors
from .labels import phones_in, tier_states
from .model import SpeechModel
from .phone_states import PhoneSet
from .stored import Stored
from .training_side import TrainingSpeech
from .utterances import Utterance

Session = tuple[str | None, str | None]
MAJORITY, OTHER_TIER = "majority", "tier-"


class FrameAnswer(NamedTuple):
    """Each is (frame,). `features` are by articulatory feature, and absent unless the labels are phones."""

    label: np.ndarray
    confidence: np.ndarray
    features: dict[str, np.ndarray]


class FrameClassifier(SpeechModel):
    """The array `classifiers` is (session, column + 1, state). Its "phones" may be any tier's labels, such as words.

    compared: the classifiers of the recipe's other tiers, which are scored and not stored.
    """

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self._phone_set = PhoneSet(tuple(stored.facts["phones"]))
        self._sessions = [tuple(session) for session in stored.facts["sessions"]]
        self.compared: dict[str, FrameClassifier] = {}

    @classmethod
    def fit(cls, data: TrainingSpeech) -> "FrameClassifier":
        assert data.tier is not None
        model = cls._fit_tier(data, data.tier)
        model.compared = {tier: cls._fit_tier(data, tier) for tier in data.recipe.compare}
        return model

    @classmethod
    def _fit_tier(cls, data: TrainingSpeech, tier: str) -> "FrameClassifier":
        phone_set = PhoneSet.of(phones_in(data.seen, tier))
        states = {utterance: tier_states(utterance, tier, phone_set) for utterance in data.seen}
        sessions = list(dict.fromkeys(map(_session, data.seen)))
        weights = []
        for done, session in enumerate(sessions):
            data.progress(f"Fitting {tier}", done, len(sessions))
            examples = ((u.frames, states[u]) for u in data.seen if _session(u) == session)
            weights.append(Discriminant.fit(examples, phone_set.n_states).classifier())
        counts = np.bincount(phone_set.phone_of(np.concatenate(list(states.values()))).clip(0), minlength=2)
        commonest = phone_set.phones[min(int(counts[1:].argmax()) + 1, len(phone_set.phones) - 1)]
        facts = {"phones": phone_set.phones, "sessions": sessions, "commonest": commonest}
        return cls(Stored(data.pipeline, facts, {"classifiers": np.array(weights)}))

    def answer(self, utterance: Utterance) -> FrameAnswer:
        probabilities = self._probabilities(utterance)
        labels = np.array(self._phone_set.phones)[probabilities.argmax(1)]
        return FrameAnswer(labels, probabilities.max(1).clip(0, 1), self._articulation(probabilities))

    def other_answers(self) -> Mapping[str, Callable[[Utterance], FrameAnswer]]:
        answers = {OTHER_TIER + tier: model.answer for tier, model in self.compared.items()}
        commonest = self.stored.facts.get("commonest")  # Release 0.1.0 did not store it.
        return answers | ({MAJORITY: partial(_always, commonest)} if commonest else {})

    def _probabilities(self, utterance: Utterance) -> np.ndarray:
        """(frame, phone)."""
        if _session(utterance) not in self._sessions:
            subject, session = _session(utterance)
            raise UsageError(
                f"A `frames` model knows only its training sessions, and '{utterance.recording.recording_id}' is of "
                f"subject {subject}, session {session}. For other sessions use a `hybrid` run."
            )
        weights = self.stored.arrays["classifiers"][self._sessions.index(_session(utterance))]
        first_states = [self._phone_set.states(phone).start for phone in self._phone_set.phones]
        return np.add.reduceat(posteriors(weights, utterance.frames), first_states, axis=1)

    def _articulation(self, probabilities: np.ndarray) -> dict[str, np.ndarray]:
        """A feature value's probability is the sum of its phones'."""
        articulations = [articulation_of(phone) for phone in self._phone_set.phones]
        if not all(articulations):
            return {}
        features = {}
        for feature in ARTICULATORY_FEATURES:
            values, value_of_phone = np.unique([getattr(each, feature) for each in articulations], return_inverse=True)
            features[feature] = values[(probabilities @ np.eye(len(values))[value_of_phone]).argmax(1)]
        return features


def _session(utterance: Utterance) -> Session:
    return utterance.recording.subject, utterance.recording.session


def _always(label: str, utterance: Utterance) -> FrameAnswer:
    return FrameAnswer(np.full(len(utterance.frames), label), np.ones(len(utterance.frames)), {})
