"""What the corpus-wide validation remembers, so that it looks only at files that are new."""

from ..contract import CORPUS, Column, Table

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

TABLES = (AUDITED_PARTS,)
