"""The tables that say what is wrong with the data, and the splits."""

from typing import get_args

from ..contract import CORPUS, RECORDING_ID, Column, Table
from ..recording import SignalKind

VERDICTS = ("ok", "warn", "bad")
WORD_STATES = ("match", "differs", "unlabelled", "unknown_word")

_VERDICT = Column("verdict", "text", "The worst finding.", required=True, values=VERDICTS)
_REASONS = Column("reasons", "text", "The findings in plain words, worst first, joined by `; `. Empty if ok.", True)
_CODES = Column("codes", "text", "A short name for each reason, in the same order, joined by spaces.", required=True)
_TIER = Column("tier", "text", "The tier of segments.", required=True)


def _share(name: str, doc: str) -> Column:
    return Column(name, "float", doc, low=0, high=1)


def _count(name: str, doc: str) -> Column:
    return Column(name, "int", doc, low=0)


SIGNAL_QUALITY = Table(
    "signal_quality",
    "One row for each EMG channel of each recording. A measure is null where it does not apply.",
    (
        CORPUS,
        RECORDING_ID,
        Column("channel", "text", "The channel.", required=True),
        _VERDICT,
        _REASONS,
        _CODES,
        _share("missing_share", "Samples that are NaN or infinite."),
        _share("flat_share", "Time for which the value does not move, rails apart."),
        _share("railed_share", "Time spent stuck at the stream's highest or lowest value."),
        _share("clipped_share", "Samples piled up at the channel's highest or lowest value, rails apart."),
        _count("zero_rows", "Rows in which every channel drops to zero from far away."),
        _count("packet_gaps", "Jumps in the packet counter, or else in the timestamps."),
        _count("dropped_samples", "The fewest lost samples that explain those jumps."),
        Column("timing_jitter", "float", "Standard deviation of the sampling interval over its mean.", low=0),
        Column(
            "amplitude", "float", "RMS about the baseline (unless raw, above the floor), in the channel's unit.", low=0
        ),
        Column("baseline", "float", "The offset: the median level, in the channel's unit."),
        Column("offset_ratio", "float", "The size of the offset over the amplitude.", low=0),
        Column("drift_ratio", "float", "How far the baseline moves, over the amplitude.", low=0),
        Column("mains_hz", "float", "The corpus's mains frequency, else 50 or 60 where hum stands out."),
        _share("hum_share", "Power above 10 Hz that is mains hum and its harmonics."),
        _count("spikes", "Isolated samples far outside their surroundings."),
        Column("effective_bits", "float", "log2 of the steps between the lowest and highest value.", low=0),
        Column("activity_db", "float", "Power in labelled segments over power at rest."),
        Column("length_ratio", "float", "Duration over the corpus's median; null unless it is far from it.", low=0),
        Column("signal_kind", "text", "The corpus's setting, else as the samples show.", values=get_args(SignalKind)),
        Column("resolution", "float", "The least difference between two values, in the channel's unit.", low=0),
        _share("repeated_share", "Rows that a logger wrote again; null unless it did."),
        Column("true_rate_hz", "float", "New samples a second, where rows are repeated.", low=0),
    ),
    key=("corpus", "recording_id", "channel"),
    derived_from=("recording_id",),
)

ALIGNMENT_QUALITY = Table(
    "alignment_quality",
    "One row for each tier of each recording. A measure is null where it does not apply.",
    (
        CORPUS,
        RECORDING_ID,
        _TIER,
        Column("score", "float", "From 0 (useless) to 1 (nothing found wrong).", required=True, low=0, high=1),
        _VERDICT,
        _REASONS,
        _CODES,
        _count("n_segments", "Segments that are not rest."),
        _share("coverage", "The part of the signal that has a segment, rest included."),
        _count("gaps", "Unlabelled stretches between segments."),
        _count("overlaps", "Segments that start before an earlier one stops."),
        Column("past_end_s", "float", "How far the labels run past the signal.", low=0),
        Column("extra_audio_frames", "int", "The audio's length minus the main stream's, in 10 ms frames."),
        _share("transcript_match", "1 minus the word edits against the transcript, per word."),
        _count("n_words", "Words that the lexicon was asked for."),
        _count("unknown_words", "Words that the lexicon lacks."),
        _share("words_labelled", "Words that have any phone in this tier."),
        _share("words_spelled", "Known words whose phones are exactly one of their pronunciations."),
        _share("phone_match", "1 minus the phone edits against the lexicon, per expected phone."),
        _share("boundary_match", "Word edges that are also phone edges."),
        _share("implausible_share", "Words or phones too short or too long to be real."),
        _share("activity_auc", "How often a labelled moment is more active than a moment of rest; 0.5 is chance."),
        Column("evenly_split", "bool", "True if the phones are equal shares of their word, not an alignment."),
    ),
    key=("corpus", "recording_id", "tier"),
    derived_from=("recording_id",),
)

WORD_QUALITY = Table(
    "word_quality",
    "Expected against found phones: one row for each word and each tier of phones.",
    (
        CORPUS,
        RECORDING_ID,
        _TIER,
        Column("word_index", "int", "The word's place among the recording's words, from 0.", required=True, low=0),
        Column("segment_id", "text", "The word's segment; null where the recording has no `word` tier."),
        Column("word", "text", "The word.", required=True),
        Column("expected", "text", "Its nearest pronunciation, joined by spaces; null if the lexicon lacks it."),
        Column("found", "text", "The phones whose midpoints lie in the word, joined by spaces.", required=True),
        _count("edits", "Substitutions, deletions and insertions between the two."),
        Column("state", "text", "The outcome.", required=True, values=WORD_STATES),
    ),
    key=("corpus", "recording_id", "tier", "word_index"),
    derived_from=("recording_id",),
)

RATINGS = Table(
    "ratings",
    "People's ratings of alignments, from `myodb ratings`. They never change a score.",
    (
        CORPUS,
        RECORDING_ID,
        _TIER,
        Column("rater", "text", "The file's `rater` column, else the file's name.", required=True),
        Column("rating", "float", "On the rater's own scale; higher is better.", required=True),
    ),
    key=("corpus", "recording_id", "tier", "rater"),
    derived_from=("recording_id",),
)

SPLITS = Table(
    "splits",
    "Named divisions of a corpus. `corpus` is its own; `corpus-dev` also cuts a dev part from its training part.",
    (
        CORPUS,
        Column("name", "text", "The split's name.", required=True),
        RECORDING_ID,
        Column("part", "text", "`train`, `dev` or `test`.", required=True),
        Column("method", "text", "`corpus`, `file`, or what was kept whole or in order.", required=True),
        Column("seed", "int", "The seed, where chance plays a part."),
    ),
    key=("corpus", "name", "recording_id", "part"),
    derived_from=("recording_id",),
)

FINGERPRINTS = Table(
    "fingerprints",
    "What finds the copies of each live EMG channel.",
    (
        CORPUS,
        RECORDING_ID,
        Column("stream", "text", "The channel's stream."),
        Column("channel", "text", "The channel."),
        Column("digest", "int", "Of its samples without padding."),
        *(Column(f"{name}_key", "int", f"Of the shape that follows its {name}.") for name in ("start", "rise", "fall")),
        *(Column(f"{name}_at", "int", f"The sample of its {name}.") for name in ("start", "rise", "fall")),
    ),
    derived_from=("recording_id",),
    internal=True,
)

NEAR_COPIES = Table(
    "near_copies",
    "Digests that differ, though their samples proved to be the same: rounded, rescaled or cut.",
    (
        CORPUS,
        RECORDING_ID,
        Column("digest", "int", "A channel of this recording."),
        Column("other_digest", "int", "A channel anywhere."),
    ),
    derived_from=("recording_id",),
    internal=True,
)

PROFILES = Table(
    "profiles",
    "What is typical of each channel of the main stream under each label, measured on its steps.",
    (
        CORPUS,
        RECORDING_ID,
        Column("label", "text", "Of the segments; null for the whole recording."),
        Column("channel", "text", "The channel."),
        Column("frames", "int", "How many frames it rests on."),
        Column("strength", "float", "The log of the mean amplitude."),
        Column("pitch", "float", "The log of the steps' own steps, in amplitude, over the steps."),
        Column("crosstalk", "float", "The correlation with the channel before."),
    ),
    derived_from=("recording_id",),
    internal=True,
)

SKETCHES = Table(
    "sketches",
    "What finds a noisy or filtered copy of a recording.",
    (CORPUS, RECORDING_ID, Column("sketch", "text", "256 bits of its spectrum's phases, in hexadecimal.")),
    derived_from=("recording_id",),
    internal=True,
)

ALIKE_SUBJECTS = Table(
    "alike_subjects",
    "Clues for the `same_subjects` view, one a row.",
    (
        CORPUS,
        Column("subject", "text", "A subject."),
        Column("other_subject", "text", "Another."),
        Column("near_copies", "int", "Recordings of the first whose waveform the second has too."),
        Column("closeness", "float", "The distance to the nearest third subject, over theirs."),
    ),
    internal=True,
)

TABLES = (
    *(SIGNAL_QUALITY, ALIGNMENT_QUALITY, WORD_QUALITY, RATINGS, SPLITS),
    *(FINGERPRINTS, NEAR_COPIES, PROFILES, SKETCHES, ALIKE_SUBJECTS),
)
