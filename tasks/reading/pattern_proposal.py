"""Proposes a `pattern` from the paths of a folder's files. It is only ever shown: the user decides."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ...schemas.path_pattern import MAX_PLACEHOLDERS, match_pattern
from .source_file import without_extensions

# The words that stand before a value, as in `sub-01`, `Day2` or `R_3`.
_KEYS = {
    "subject": "s sub subj subject p pt pp participant person patient user volunteer male female",
    "session": "ses sess session d day visit week block",
    "repetition": "r rep repetition t trial take run attempt",
    "label": "c class classe g gesture label task m motion movement move word exercise",
}
_FIELD_OF_KEY = {key: name for name, keys in _KEYS.items() for key in keys.split()}
_KNOWN_VALUES = {
    "split": re.compile(r"train(ing)?|test(ing)?|dev|val(id(ation)?)?|eval(uation)?"),
    "mode": re.compile(r"voiced|audible|aloud|whisper(ed)?|mouthed|mouthing|silent|subvocal|overt|covert"),
    "session": re.compile(r"(19|20)\d\d-?[01]\d-?[0-3]\d|pre|post"),
}
_CLASS_WORD = re.compile(
    r"rest|relax|neutral|fist|open|close|grip|grasp|pinch|point|flex|exten|pronat|supinat|wave|walk|gait|sit|stand|"
    r"(yes|no|up|down)$"
)
_TOKEN = re.compile(r"(?:19|20)\d\d-[01]\d-[0-3]\d|\d+|[^\W\d_]+|[\W_]+")
_BETWEEN_WORDS = re.compile(r"((?:19|20)\d\d-[01]\d-[0-3]\d|[^\W_]+)")
_MOST_REPETITIONS = 1000  # A larger number is a time or a serial number.


@dataclass
class Proposal:
    """`values` counts what each field would hold, over the `n_matched` paths that fit."""

    pattern: str
    values: dict[str, Counter[str]]
    n_matched: int


@dataclass
class _Slot:
    """A part of the paths. `values` has one entry a path; `key` is the word before them, if they share one."""

    values: list[str]
    is_folder: bool
    key: str = ""
    field: str | None = None

    @property
    def is_fixed(self) -> bool:
        return len(set(self.values)) == 1

    @property
    def is_count(self) -> bool:
        return all(value.isascii() and value.isdigit() and int(value) < _MOST_REPETITIONS for value in self.values)


def propose_pattern(paths: Sequence[str], known: Collection[str] = ()) -> Proposal | None:
    """paths: from the corpus's folder, with `/`. known: the fields that the files give themselves."""
    split = [without_extensions(path).split("/") for path in paths]
    if not split:
        return None
    depth = Counter(map(len, split)).most_common(1)[0][0]
    *folders, stems = (list(level) for level in zip(*(parts for parts in split if len(parts) == depth), strict=True))
    levels = [*([_Slot(names, True, _shared_key(names))] for names in folders), _name_slots(stems)]
    varying = [slot for level in levels for slot in level if not slot.is_fixed]
    _assign([slot for slot in varying if not _repeats_a_folder(slot, varying)], known)
    pattern = "/".join("".join(map(_written, level)) for level in levels)
    if "{" not in pattern or len(re.findall(r"[{*]", pattern)) > MAX_PLACEHOLDERS:
        return None
    extensions = {path.removesuffix(".gz").removeprefix(without_extensions(path)) for path in paths}
    return _previewed(pattern + (extensions.pop() if len(extensions) == 1 else ""), paths)


def _previewed(pattern: str, paths: Sequence[str]) -> Proposal:
    matches = [fields for path in paths if (fields := match_pattern(pattern, path))]
    names = re.findall(r"{(\w+)}", pattern)
    return Proposal(pattern, {name: Counter(fields[name] for fields in matches) for name in names}, len(matches))


def _shared_key(names: list[str]) -> str:
    """`subject` for `subject1`, `subject2`; `male` for `Male0`, `Female3`; none if the words mean different things."""
    found = [re.fullmatch(r"([^\W\d_]+)[\W_]?\d+\w?", name) for name in names]
    keys = [match[1].lower() if match else "" for match in found]
    return keys[0] if len({_FIELD_OF_KEY.get(key) for key in keys}) == 1 else ""


def _name_slots(stems: list[str]) -> list[_Slot]:
    """The words and numbers of the files' names, as finely as nearly all of them can be cut alike."""
    for cut in (_TOKEN.findall, _words_and_gaps, _text_and_last_number):
        pieces = [cut(stem) for stem in stems]
        shape, count = Counter(map(_shape, pieces)).most_common(1)[0]
        if count >= 0.9 * len(stems):
            columns = zip(*(own for own in pieces if _shape(own) == shape), strict=True)
            return _with_keys([_Slot(list(column), False) for column in columns])
    return [_Slot(stems, False)]


def _words_and_gaps(stem: str) -> list[str]:
    return list(filter(None, _BETWEEN_WORDS.split(stem)))


def _text_and_last_number(stem: str) -> list[str]:
    found = re.fullmatch(r"(.*?)([\W_]?)(\d+)", stem)
    return list(filter(None, found.groups())) if found else [stem]


def _shape(pieces: list[str]) -> tuple[str, ...]:
    return tuple("0" if piece.isdigit() else "a" if piece[0].isalnum() else piece for piece in pieces)


def _with_keys(slots: list[_Slot]) -> list[_Slot]:
    """Nothing marks where `fist` ends in `fist3`, except that a repetition is digits. Other neighbours are joined."""
    joined: list[_Slot] = []
    for slot in slots:
        words_before = [other for other in joined[-2:] if other.values[0][-1].isalnum()]
        touches = bool(joined) and not joined[-1].is_fixed and not slot.is_fixed
        if touches and not (slot.is_count and slot is slots[-1]):
            joined[-1].values = [a + b for a, b in zip(joined[-1].values, slot.values, strict=True)]
            continue
        if words_before and words_before[-1].is_fixed:
            slot.key = words_before[-1].values[0].lower()
        if touches:
            slot.key = "repetition"
        joined.append(slot)
    return joined


def _repeats_a_folder(slot: _Slot, slots: list[_Slot]) -> bool:
    """As the `01` of `sub-01/sub-01_fist.csv` does."""
    folders = [] if slot.is_folder else [other for other in slots if other.is_folder]
    return any(
        len(set(folder.values)) == len(set(slot.values))
        and len(folder.values) == len(slot.values)
        and all(value in name for value, name in zip(slot.values, folder.values, strict=True))
        for folder in folders
    )


def _assign(slots: list[_Slot], known: Collection[str]) -> None:
    """First by what the words say, the file's name before its folders; then by the usual order of folders."""
    taken = set(known)
    undecided = []
    for slot in sorted(slots, key=lambda slot: slot.is_folder):
        said = _field_by_words(slot)
        if said == "repetition" and slot.is_folder and said in taken:
            said = "session"
        if said and said not in taken:
            slot.field = said
            taken.add(said)
        elif said not in known and "subject" not in known:  # A reader that knows the subject knows the layout.
            undecided.append(slot)
    last_count = next((slot for slot in reversed(slots) if slot.is_count and not slot.is_folder), None)
    has_name_word = any(not slot.is_folder and not slot.is_count for slot in undecided)
    last_folder = next((slot for slot in reversed(slots) if slot.is_folder), None)
    for slot in sorted(undecided, key=lambda slot: not slot.is_folder):
        choices = _usual_fields(
            slot, slot is last_count, slot is last_folder and not has_name_word and "subject" in taken
        )
        slot.field = next((name for name in choices if name not in taken), None)
        taken.add(slot.field or "")


def _field_by_words(slot: _Slot) -> str | None:
    distinct = {value.lower() for value in slot.values}
    for name, values in _KNOWN_VALUES.items():
        if all(map(values.fullmatch, distinct)):
            return name
    if 2 * sum(_CLASS_WORD.match(value) is not None for value in distinct) >= len(distinct):
        return "label"
    name = _FIELD_OF_KEY.get(slot.key or _shared_key(slot.values), "")
    return None if name == "repetition" and not _numbers_after_one_word(slot) else name or None


def _numbers_after_one_word(slot: _Slot) -> bool:
    word = _word_before_number(slot)
    return _Slot([value.removeprefix(word) for value in slot.values], slot.is_folder).is_count


def _word_before_number(slot: _Slot) -> str:
    return slot.values[0].rstrip("0123456789")


def _usual_fields(slot: _Slot, is_last_count: bool, may_be_class_folder: bool) -> tuple[str, ...]:
    has_digits = any(re.search(r"\d", value) for value in slot.values)
    if slot.is_folder:
        return ("label", "session") if may_be_class_folder and not has_digits else ("subject", "session")
    if is_last_count:
        return ("repetition",)
    if slot.is_count:
        return ("subject", "label")
    if all(value.isdigit() for value in slot.values):
        return ()
    return ("subject",) if has_digits else ("label", "subject")


def _written(slot: _Slot) -> str:
    if slot.field == "repetition":
        return _literal(_word_before_number(slot)) + "{repetition}"
    if slot.field:
        return f"{{{slot.field}}}"
    return _literal(slot.values[0]) if slot.is_fixed else "*"


def _literal(text: str) -> str:
    return "*" if re.search(r"[{}*\\]", text) else text
