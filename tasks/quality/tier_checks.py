"""The checks on one tier of segments. Each gives its measures, and a doubt for whatever it finds."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...schemas.recording import Segment, Stream
from ...schemas.thresholds import AlignmentThresholds
from ...schemas.wording import counted
from ..phonetics.edits import edit_distance
from ..phonetics.words import Lexicon, WordCheck, plain_word, words_of
from .activity import activity_auc, frame_size, labelled_and_rest
from .verdicts import percent

EVEN_SPLIT = "even_split"
EVEN_SPLIT_TRUST = 0.25
MIN_EVEN_PHONES = 5
MIN_COVERAGE = 0.9
AUDIO_FRAME_S = 0.01


class Doubt(NamedTuple):
    """`trust` multiplies the score. A `certain` doubt is a fault in itself; the others only explain a low score."""

    code: str
    trust: float
    text: str
    certain: bool = False


@dataclass
class TierChecks:
    """`segments` are one tier's, in time order."""

    segments: Sequence[Segment]
    main: Stream
    limits: AlignmentThresholds
    measures: dict[str, Any] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.spoken = [segment for segment in self.segments if not segment.is_rest]
        self.measures["n_segments"] = len(self.spoken)

    def layout(self, *, tiles: bool, may_overlap: bool) -> None:
        """`tiles`: the tier should leave no stretch without a label."""
        n_samples = self.main.n_samples
        covered = gaps = overlaps = 0
        reached = self.segments[0].start_sample
        for _, _, start, stop, _, *_ in self.segments:
            gaps += start > reached
            overlaps += start < reached
            start = reached if start < reached else start
            reached = stop if stop > reached else reached
            if start < n_samples:
                covered += (reached if reached < n_samples else n_samples) - start
        coverage, past_end_s = covered / n_samples, max(0, reached - n_samples) / self.main.sample_rate_hz
        self.measures |= {"coverage": coverage, "gaps": gaps, "overlaps": overlaps, "past_end_s": past_end_s}
        if overlaps and not may_overlap:
            text = f"{counted(overlaps, 'overlap')} between segments"
            self.doubts.append(Doubt("overlaps", 1 - overlaps / len(self.segments), text, True))
        if past_end_s > self.limits.tolerance_s:
            text = f"labels run {past_end_s:.2f} s past the end of the signal"
            self.doubts.append(Doubt("past_end", n_samples / reached, text, True))
        if tiles and coverage < MIN_COVERAGE:
            self.doubts.append(Doubt("gaps", 1, f"{percent(1 - coverage)} of the signal has no label", True))

    def audio(self, audio_s: float) -> None:
        main_s = self.main.n_samples / self.main.sample_rate_hz
        audio_frames, frames = (math.ceil(round(seconds / AUDIO_FRAME_S, 6)) for seconds in (audio_s, main_s))
        self.measures["extra_audio_frames"] = extra = audio_frames - frames
        if abs(extra) * AUDIO_FRAME_S > self.limits.tolerance_s:
            text = f"the audio is {abs(audio_s - main_s):.2f} s {'longer' if extra > 0 else 'shorter'} than the EMG"
            self.doubts.append(Doubt("audio_length", min(audio_s, main_s) / max(audio_s, main_s), text, True))

    def activity(self, level: np.ndarray) -> None:
        """`level`: the (frame,) envelope of the main stream."""
        if masks := labelled_and_rest(self.segments, len(level), frame_size(self.main.sample_rate_hz)):
            self.measures["activity_auc"] = auc = activity_auc(level, *masks)
            if auc < self.limits.activity_auc:
                text = f"labelled stretches are more active than rest only {percent(auc)} of the time"
                self.doubts.append(Doubt("inactive", auc / self.limits.activity_auc, text))

    def transcript(self, transcript: str) -> None:
        expected, found = words_of(transcript), [word for segment in self.spoken for word in words_of(segment.label)]
        edits = edit_distance(expected, found)
        self.measures["transcript_match"] = match = 1 - edits / max(len(expected), len(found), 1)
        if edits:
            self.doubts.append(Doubt("transcript", match, f"{counted(edits, 'word')} off the transcript", True))

    def durations(self, phones_each: Sequence[int], noun: str) -> None:
        """`phones_each`: how many phones each segment that is not rest should hold."""
        if not self.spoken:
            return
        shortest, longest, rate_hz = self.limits.shortest_phone_s, self.limits.longest_phone_s, self.main.sample_rate_hz
        odd = sum(
            not shortest <= (segment.stop_sample - segment.start_sample) / rate_hz / count <= longest
            for segment, count in zip(self.spoken, phones_each, strict=True)
        )
        self.measures["implausible_share"] = share = odd / len(self.spoken)
        if odd:
            self.doubts.append(Doubt("durations", 1 - share, f"{counted(odd, noun)} too short or too long to be real"))

    def vocabulary(self, words: Sequence[str], lexicon: Lexicon) -> None:
        unknown = [word for word in words if not lexicon.pronunciations(word)]
        self.measures |= {"n_words": len(words), "unknown_words": len(unknown)}
        if unknown:
            names = list(dict.fromkeys(map(plain_word, unknown)))
            text = f"not in {lexicon.name}: {', '.join(names[:5])}{', ...' if len(names) > 5 else ''}"
            self.doubts.append(Doubt("unknown_words", 1, text, True))

    def spelling(self, checks: Sequence[WordCheck], lexicon: Lexicon) -> None:
        """Whole words alone would punish a pronunciation the lexicon lacks; phones alone would forgive too much."""
        self.measures["words_labelled"] = sum(bool(check.found) for check in checks) / len(checks)
        if not (known := [check for check in checks if check.expected]):
            return
        spelled = sum(not check.edits for check in known) / len(known)
        match = max(0, 1 - sum(check.edits or 0 for check in known) / sum(len(check.expected) for check in known))
        self.measures |= {"words_spelled": spelled, "phone_match": match}
        if spelled < 1:
            bare = sum(not check.found for check in known)
            wrong = sum(bool(check.edits) for check in known) - bare
            of_all = f"of {counted(len(known), 'word')}"
            faults = [f"differ from {lexicon.name} in {wrong} {of_all}"] * bool(wrong)
            faults += [f"are missing in {bare} {of_all}"] * bool(bare)
            text = f"phones {', and '.join(faults)}"
            self.doubts.append(Doubt("spelling" if wrong else "unlabelled_words", (spelled + match) / 2, text))

    def boundaries(self, words: Sequence[Segment], inside: Sequence[Sequence[Segment]]) -> None:
        """Words with no phone are left to `spelling`."""
        labelled = [word for word, phones in zip(words, inside, strict=True) if phones and not word.is_rest]
        if not labelled:
            return
        edges = sorted({s.start_sample for s in self.segments} | {s.stop_sample for s in self.segments})
        slack = self.limits.tolerance_s * self.main.sample_rate_hz
        wanted = [edge for word in labelled for edge in (word.start_sample, word.stop_sample)]
        met = sum(bisect_left(edges, edge - slack) < bisect_right(edges, edge + slack) for edge in wanted)
        self.measures["boundary_match"] = match = met / len(wanted)
        if match < 1:
            self.doubts.append(Doubt("boundaries", match, f"{percent(1 - match)} of word edges cut through a phone"))

    def even_split(self, inside: Sequence[Sequence[Segment]]) -> None:
        self.measures["evenly_split"] = even = is_evenly_split(inside or [self.segments])
        if even:
            text = "the phones are equal shares of their word, not an alignment"
            self.doubts.append(Doubt(EVEN_SPLIT, EVEN_SPLIT_TRUST, text, True))


def is_evenly_split(inside: Sequence[Sequence[Segment]]) -> bool:
    """Whether each word's phones are equal shares of it: by their own account, or to within a sample."""
    if any(phones and phones[0].origin == EVEN_SPLIT for phones in inside):
        return True
    compared = 0
    for phones in inside:
        if len(lengths := [phone.stop_sample - phone.start_sample for phone in phones if not phone.is_rest]) > 1:
            if max(lengths) - min(lengths) > 1:
                return False
            compared += len(lengths)
    return compared >= MIN_EVEN_PHONES
