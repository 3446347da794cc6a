"""Manner, place, height and vowel of each phone.

The 39 CMUdict phones and silence have the values of Coe (2017), appendix B, with its two spellings
of `very-high` joined. EMG-UKA's six further phones take the values of their nearest CMUdict phone.
"""

from typing import NamedTuple


class Articulation(NamedTuple):
    manner: str
    place: str
    height: str
    vowel: str


ARTICULATORY_FEATURES = Articulation._fields
SILENCE = "SIL"

_VOWELS = {
    "front": {"EY": "mid-high", "IY": "very-high"},
    "mid-front": {"AE": "low", "AW": "low", "EH": "mid", "IH": "high"},
    "mid": {"AH": "mid", "ER": "mid"},
    "mid-back": {"UH": "high"},
    "back": {
        "AA": "low",
        "AY": "low",
        "AO": "mid-low",
        "OY": "mid-low",
        "OW": "mid",
        "UW": "very-high",
    },
}
_CONSONANTS = {
    "stop": {"P": "labial", "T": "alveolar", "CH": "front", "K": "dorsal"},
    "voiced-stop": {"B": "labial", "D": "alveolar", "JH": "front", "G": "dorsal"},
    "fricative": {"F": "labial", "TH": "dental", "S": "alveolar", "SH": "front"},
    "voiced-fricative": {"V": "labial", "DH": "dental", "Z": "alveolar", "ZH": "front"},
    "nasal": {"M": "labial", "N": "alveolar", "NG": "dorsal"},
    "aspirated": {"HH": "unknown"},
    "approximant": {"L": "lateral", "R": "retroflex", "W": "back", "Y": "front"},
}
_APPROXIMANT_HEIGHTS = {"L": "very-high", "R": "mid-low", "W": "very-high", "Y": "very-high"}
_UKA_NEAREST = {"AX": "AH", "AXR": "ER", "IX": "IH", "XL": "L", "XM": "M", "XN": "N"}


def _build_table() -> dict[str, Articulation]:
    table = {SILENCE: Articulation("silent", "silent", "silent", "silent")}
    for place, heights in _VOWELS.items():
        for phone, height in heights.items():
            table[phone] = Articulation("vowel", place, height, "yes")
    for manner, places in _CONSONANTS.items():
        for phone, place in places.items():
            table[phone] = Articulation(manner, place, _APPROXIMANT_HEIGHTS.get(phone, "max"), "no")
    table |= {phone: table[nearest] for phone, nearest in _UKA_NEAREST.items()}
    return dict(sorted(table.items()))


ARTICULATION = _build_table()


def articulation_of(phone: str) -> Articulation | None:
    """A phone's features, ignoring case and CMUdict's stress digit; None for a non-phone."""
    return ARTICULATION.get(phone.upper().rstrip("012"))
