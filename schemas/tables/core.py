"""The tables that ingest writes."""

from typing import get_args

from ..contract import CORPUS, RECORDING_ID, Column, Table
from ..recording import Kind, RateOrigin

_STREAM = Column("stream", "text", "Channels that share a rate: `emg`, `audio`, ...", required=True)
_RATE = Column("sample_rate_hz", "float", "Samples per second.", required=True, low=1e-6, high=1e7)
_N_SAMPLES = Column("n_samples", "int", "Length in samples.", required=True, low=1)
_SOURCE_PATH = Column("source_path", "text", "The raw file, relative to the corpus's folder.", required=True)

CORPORA = Table(
    "corpora",
    "One row for each corpus.",
    (
        CORPUS,
        Column("root", "text", "The folder it was last ingested from."),
        Column("simulated", "bool", "True for simulated data.", required=True),
        Column("mains_hz", "float", "The mains frequency, if its settings give one."),
        Column("settings", "text", "The settings of the last ingest, as JSON."),
        Column("ingested_at", "timestamp", "When an ingest last changed it (UTC).", required=True),
    ),
    key=("corpus",),
)

RECORDINGS = Table(
    "recordings",
    "One row for each recording.",
    (
        CORPUS,
        Column("recording_id", "text", "The corpus's own id, else the relative path without extensions.", True),
        Column("subject", "text", "Who was recorded."),
        Column("session", "text", "One placement of the electrodes."),
        Column("mode", "text", "The condition, such as `audible` or `silent`."),
        Column("label", "text", "The class of the whole recording, if it has one."),
        Column("transcript", "text", "What was said."),
        Column("split", "text", "The corpus's own split: `train`, `dev` or `test`."),
        Column("gender", "text", "The subject's gender, where the corpus gives it."),
        Column("duration_s", "float", "Length of the main stream in seconds.", required=True, low=0),
        Column("format", "text", "The reader that read it.", required=True),
        _SOURCE_PATH,
        Column("source_sha256", "text", "SHA-256 of the raw file.", required=True),
        Column("content_hash", "text", "Changes whenever samples, channels, metadata or shipped labels do.", True),
        Column("repetition", "int", "Which take of its label it is, where its path or a list says.", low=0),
    ),
    key=("corpus", "recording_id"),
    derived_from=("recording_id",),
)

CHANNELS = Table(
    "channels",
    "One row for each channel of each recording.",
    (
        CORPUS,
        RECORDING_ID,
        _STREAM,
        Column("channel", "text", "The channel's name, unique within its recording.", required=True),
        Column("position", "int", "Its column in the stream, from 0.", required=True),
        Column("kind", "text", "What it measures.", required=True, values=get_args(Kind)),
        Column("unit", "text", "The file's unit; null where the file does not say."),
        _RATE,
        Column("rate_origin", "text", "Where the rate comes from.", required=True, values=get_args(RateOrigin)),
        _N_SAMPLES,
    ),
    key=("corpus", "recording_id", "channel"),
    derived_from=("recording_id",),
)

SEGMENTS = Table(
    "segments",
    "Labelled stretches of the main stream, in tiers. Unlabelled stretches have no segment.",
    (
        CORPUS,
        RECORDING_ID,
        Column("segment_id", "text", "`<tier>-<index in time order>`, unique within its recording.", required=True),
        Column("tier", "text", "`word`, `phone`, `phone_repaired`, ...", required=True),
        Column("label", "text", "The class, word or phone.", required=True),
        Column("is_rest", "bool", "True for silence or rest.", required=True),
        Column("origin", "text", "Who placed it: `corpus`, `even_split`, `marker`, ...", required=True),
        Column("start_sample", "int", "The first sample.", required=True, low=0),
        Column("stop_sample", "int", "One past the last sample.", required=True),
        Column("start_s", "float", "The start, on the time axis of `Warehouse.signal`.", required=True),
        Column("stop_s", "float", "The end, on the same axis.", required=True),
        Column(
            "repetition",
            "int",
            "Which take of its label it is: from a column of the file, else the recording's, else the count of that "
            "label so far in the recording, from 1. Null in rows that 0.1.0 wrote; hold-outs count those themselves.",
            low=0,
        ),
    ),
    key=("corpus", "recording_id", "segment_id"),
    ordered=(("start_sample", "stop_sample"),),
    derived_from=("recording_id",),
)

LEXICON = Table(
    "lexicon",
    "A corpus's own pronunciation dictionaries.",
    (
        CORPUS,
        Column("lexicon", "text", "The dictionary's name, such as `full` or `test`.", required=True),
        Column("word", "text", "The word.", required=True),
        Column("variant", "int", "The pronunciation's number, from 1.", required=True),
        Column("phones", "text", "Its phones, separated by spaces.", required=True),
    ),
)

INGEST_ISSUES = Table(
    "ingest_issues",
    "What ingest had to say about each file when it last read it.",
    (
        CORPUS,
        _SOURCE_PATH,
        Column("severity", "text", "`error`: the file was refused.", True, values=("error", "warning", "info")),
        Column("code", "text", "The cause, as a short name.", required=True),
        Column("message", "text", "The cause and the remedy.", required=True),
    ),
)

VALIDATIONS = Table(
    "validations",
    "Great Expectations results for each corpus's stored rows, against the rules on this page.",
    (
        CORPUS,
        Column("table_name", "text", "The table checked.", required=True),
        Column("expectation", "text", "The rule.", required=True),
        Column("success", "bool", "Whether every row keeps it.", required=True),
        Column("observed", "text", "How many rows broke it, with examples."),
    ),
)

STREAMS = Table(
    "streams",
    "Where each stream's samples lie. Offsets count along the time axis of the named Zarr array.",
    (
        CORPUS,
        RECORDING_ID,
        _STREAM,
        Column("position", "int", "0 for the main stream."),
        Column("n_samples", "int", "Length in samples."),
        Column("samples_array", "text", "The (channel, time) array of samples."),
        Column("samples_offset", "int", "The stream's first position in it."),
        Column("timestamps_array", "text", "The (1, time) array of sample times."),
        Column("timestamps_offset", "int", "The stream's first position in it."),
        Column("counter_array", "text", "The (1, time) array of packet counters."),
        Column("counter_offset", "int", "The stream's first position in it."),
        Column("scales", "text", "Where the array of samples holds counts: each channel's `Scale`, as JSON."),
    ),
    derived_from=("recording_id",),
    internal=True,
)

SOURCES = Table(
    "sources",
    "Each raw file as ingest last saw it.",
    (
        CORPUS,
        Column("source_path", "text", "Relative to `root`."),
        Column("root", "text", "The folder it was read from."),
        Column("stat_hash", "text", "Of sizes, modification times and settings: equal means skip without reading."),
        Column("bytes_hash", "text", "Of contents and settings: equal means skip without parsing."),
        Column("refused", "bool", "True if the last reading failed."),
        Column("n_recordings", "int", "How many recordings it gave."),
    ),
    internal=True,
)

DERIVATIONS = Table(
    "derivations",
    "Which inputs each derived step last saw.",
    (
        CORPUS,
        Column("recording_id", "text", "Empty for a step over the whole corpus."),
        Column("step", "text", "The step's name."),
        Column("input_hash", "text", "Of its inputs and settings."),
    ),
    derived_from=("recording_id",),
    internal=True,
)

TABLES = (CORPORA, RECORDINGS, CHANNELS, SEGMENTS, LEXICON, INGEST_ISSUES, VALIDATIONS, STREAMS, SOURCES, DERIVATIONS)
