"""What each feature table was built from. The `features_<name>` tables themselves take their columns from a spec."""

from ..contract import CORPUS, RECORDING_ID, Column, Table

_NAME = Column("name", "text", "The feature table is `features_<name>`.", required=True)
_SPEC_HASH = Column("spec_hash", "text", "Of the settings that decide a row's values.", required=True)

FEATURE_TABLES = Table(
    "feature_tables",
    "One row for each feature table of each corpus.",
    (
        CORPUS,
        _NAME,
        Column("spec", "text", "The feature spec as JSON, with its tier and channels filled in.", required=True),
        _SPEC_HASH,
        Column("shape", "text", "The shape of one window's features, as JSON.", required=True),
        Column("columns", "text", "The feature columns, or a tensor's channels, as JSON.", required=True),
    ),
    key=("corpus", "name"),
)

FEATURE_RECORDINGS = Table(
    "feature_recordings",
    "What each recording gave to each feature table, and what was left out.",
    (
        CORPUS,
        _NAME,
        RECORDING_ID,
        Column("tier", "text", "The tier that labels the windows."),
        Column("windows", "int", "Its rows in the feature table.", required=True, low=0),
        Column("short_segments", "int", "Segments too short for a window.", required=True, low=0),
        Column("windows_with_missing_samples", "int", "Windows left out for a missing sample.", required=True, low=0),
        Column(
            "left_out",
            "text",
            "Why the whole recording was left out, if it was.",
            values=("not_selected", "missing_channel", "missing_tier", "bad_quality"),
        ),
        _SPEC_HASH,
        Column("input_hash", "text", "Of the recording, its labels and the settings.", required=True),
    ),
    key=("corpus", "name", "recording_id"),
    derived_from=("recording_id",),
)

TABLES = (FEATURE_TABLES, FEATURE_RECORDINGS)
