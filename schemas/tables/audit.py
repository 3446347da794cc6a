"""What the steps over a whole corpus remember, so that they look only at what is new."""

from ..contract import CORPUS, RECORDING_ID, Column, Table

AUDITED_PARTS = Table(
    "audited_parts",
    "Parquet files whose rows keep every rule, and share no key with each other.",
    (
        CORPUS,
        Column("part", "text", "The file's name."),
        Column("stamp", "text", "A hash of the rules."),
    ),
    internal=True,
)

SEEN_SKETCHES = Table(
    "seen_sketches",
    "The sketches that the comparison of subjects has met.",
    (
        CORPUS,
        RECORDING_ID,
        Column("head", "text", "The sketch's first digits."),
        Column("matched", "bool", "True if it ever matched another recording's."),
    ),
    derived_from=("recording_id",),
    internal=True,
)

TABLES = (AUDITED_PARTS, SEEN_SKETCHES)
