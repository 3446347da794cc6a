"""One word a file, named `<word>-<series>`, with the columns `time,count,voltage`.

Brian Coe's subvocal corpus is in this form. A script polled the converter as fast as it could, so the times are
real and uneven. Series 1 is subvocal; 2 and 3 are voiced. The files hold no phone boundaries.
"""

import math
import re

from ....schemas.recording import MAIN_STREAM, Channel, Recording, Segment, Stream
from ...phonetics.lexicon import pronunciations
from ..format import Format
from ..rates import choose_rate, overall_rate
from ..source_file import SourceFile
from ..streams import as_counter
from ..text.table import read_table

_COLUMNS = ("time", "count", "voltage")
_HEADER = re.compile(rb'^(?:[ \t,;|"]*(?:time|count|voltage)){3}[ \t,;|"]*$', re.MULTILINE)
_NAME = re.compile(r"(.+)-(\d+)")
_MODES = {"1": "subvocal", "2": "voiced", "3": "voiced"}


def detect(file: SourceFile) -> bool:
    return b"voltage" in file.head and _HEADER.search(file.head) is not None


def read(file: SourceFile) -> list[Recording]:
    stream = _stream(file)
    named = _NAME.fullmatch(file.stem)
    word, series = named.groups() if named else (file.stem, None)
    word = (file.path_fields or {}).get("label", word)
    segments = [Segment("word", word, 0, stream.n_samples), *_even_phones(file, word, stream.n_samples)]
    mode = _MODES.get(series or "")
    return [Recording(file.recording_id, [stream], segments, session=series, mode=mode, label=word, transcript=word)]


def _stream(file: SourceFile) -> Stream:
    table = read_table(file)
    names = [name.lower() for name in table.names]
    if not all(name in names for name in _COLUMNS):
        raise file.refusal("bad_columns", "lacks the header time,count,voltage. Try --format table.")
    seconds, count, voltage = table.numbers(file, [names.index(name) for name in _COLUMNS]).T
    rising = 0 < seconds[-1] - seconds[0] < math.inf and (seconds[1:] >= seconds[:-1]).all()
    if not rising:
        file.warn("bad_timestamps", "its times are missing in places or do not rise, so they are not stored.")
    rate = choose_rate(file, implied=overall_rate(seconds))
    channels = [Channel("voltage")]
    return Stream(
        MAIN_STREAM, voltage[:, None], rate.hz, channels, rate.origin, seconds if rising else None, as_counter(count)
    )


def _even_phones(file: SourceFile, word: str, n_samples: int) -> list[Segment]:
    known = pronunciations(word)
    if not known:
        file.warn("not_in_dictionary", f"'{word}' is not in CMUdict, so it has no phones. Check the file's name.")
        return []
    phones = known[0]
    if n_samples < len(phones):
        return []
    edges = [n_samples * index // len(phones) for index in range(len(phones) + 1)]
    return [Segment("phone", phone, edges[i], edges[i + 1], False, "even_split") for i, phone in enumerate(phones)]


FORMAT = Format("word-csv", read, detect)
