"""What the words of a name, or of a format's type field, say about a column."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ....schemas.recording import Kind


def _any_word(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b({alternatives})\b")


# Sensors that ride along in an EMG device, whose name they often carry: `EMG sensor 1: ACC X`.
_RIDERS = _any_word(
    r"acc(el(erations?|erometers?)?)?[xyz]?|gyr(o(scopes?)?)?[xyz]?|mag(n|netometers?)?[xyz]?|"
    r"quat(ernion)?[wxyz]?|orient(ation)?|euler|roll|pitch|yaw|xyz|battery|rssi|impedance"
)
_AXIS = re.compile(r"[agmq]? ?[wxyz]( \d+)?")
_PLATE_AXIS = re.compile(r"[fc] ?[xyz]( \d+)?")
_BIOPOTENTIALS = _any_word(r"eeg|ecg|ekg|[hv]?eog|ecog")
_SENSORS = _any_word(
    r"eda|gsr|ppg|bvp|pleth|spo|sao|pulse|heart|resp(iration|iratory)?|(air)?flow|snore|temp(erature)?|therm(istor|ocouple)s?|"
    r"forces?|torques?|moments?|load(cell)?|pressure|grf|cop|fsr|dyn(o|amometer)|strain|(cyber|data)?glove|"
    r"inclin(ometer|ation)?|position(?! \d)|pose|displacement|velocity|speed|encoder|potentiometer|mmg|imu"
)
_BOOKKEEPING = _any_word(r"subject|participant|session|trial|(re)?rep(etition)?|exercise(?! \d)|age|checksum|crc")
_EMG = re.compile(r"emg|\bs?exg|electromyo")
_ANGLE = _any_word(r"angles?|gonio(meter)?|gon|[aá]ngulo|winkel")
_MARKER = _any_word(r"markers?|trig(gers?)?|events?|button|switch|sync|digitals?|ttl|stim|status")
# What an amplifier or a program says about a channel, often under the channel's name: `EMG1 lead off`.
_DIAGNOSTIC = _any_word(r"stat|state|flags?|lead ?off|loff|valid|quality|gain|threshold|onset|active|label")
_AUDIO = _any_word(r"audio|mic(rophone)?")
# Stems, so that Latin, English and Romance spellings and the makers' short forms all fit.
_MUSCLE = re.compile(
    r"\b(b[ií]ceps|tr[ií]ceps|quadriceps|hamstring|delt|trapez|pectoral|latiss|brachi|flexor|extensor|pronator|supinator|"
    r"abductor|adductor|oppon|inteross|lumbric|thenar|hypothenar|palmaris|anconeus|infraspin|supraspin|serratus|teres|"
    r"rhomboid|erector|multifid|longissimus|iliocost|obliqu|rect(us|o)\b|vast(us|o)\b|glut|semitend|semimem|sartori|"
    r"gracil|tensor|iliopsoas|gastroc|gemelo|s[oó]leo?u?s?\b|tibial|peron[eé]|fibularis|masseter|temporalis|"
    r"frontalis|zygomatic|corrugator|orbicularis|levator|depressor|mentalis|submental|digastric|risorius|buccinator|"
    r"platysma|sternocleido|splenius|scalen|diaphragm|mylohyoid|muscle|m[uú]sculo|muskel)"
)
_MUSCLE_INITIALS = re.compile(
    r"([lr]t? |left |right |[lr])?"
    r"(fdi|apb|adm|fcr|fcu|ecr[bl]?|ecu|fds|fdp|edc|fpl|scm|tfl|gmed|gmax|vmo|v[lm]|rf|bf|st|ta|sol|g[lm]|[lm]g|bb|tb)"
    r"( [lr]t?| left| right)?( \d+)?"
)
_JOINT = _any_word(
    r"knee|hip|ankle|elbow|wrist|shoulder|joint|mcp|pip|dip|"
    r"(dorsi|plantar)?flexion|flexo|extension|a[bd]duction|rotation|pronation|supination|deviation"
)
_DERIVED = _any_word(r"env(elope)?|rms|mav|rect(ified)?|filt(ered)?|smooth(ed)?|mean|avg|average|activat(ed|ion)")
_NUMBERED = re.compile(r"(ch(an(nel)?)?|electrode|sensor)? ?\d+")

# Places of the 10-20 system and its extensions. `C3` or `A1` alone may as well be an input or a place in a grid.
_SCALP = re.compile(r"(fp|af|fc|ft|cp|tp|po|[fcptoam])(z| \d\d?)( (ref|le|avg|[a-z]{1,2}z|[a-z]{1,2} \d\d?))?")
_ONLY_ON_THE_SCALP = re.compile(r"(fp|af|fc|cp|po|[po])z\b|(fp|af|po) \d")
_CLASSIC_PLACE = re.compile(r"(f [3478]|[cp] [34]|t [3-8]|o [12]|[fc]z)\b")
_GRID_PLACE = re.compile(r"[bde] \d+")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})")
_LONGEST_NAME = 200


class Said(NamedTuple):
    """A kind, and the word that gave it away."""

    kind: Kind
    word: str


class Name(NamedTuple):
    """All that a column's name tells. `said` is None if it names no kind of signal."""

    said: Said | None
    marker_word: str | None
    is_muscle: bool
    is_joint: bool
    is_plate_axis: bool
    is_derived: bool
    is_numbered: bool
    is_biopotential: bool
    bracketed: str | None


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """`Accel_X1` gives `accel x 1`: names compare like this, whatever their case and punctuation."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", name).casefold()))


@lru_cache(maxsize=4096)
def read_name(name: str) -> Name:
    name = name[:_LONGEST_NAME]
    plain = words(_CAMEL_HUMP.sub(" ", name))
    outside_brackets = words(_CAMEL_HUMP.sub(" ", _BRACKETED.sub(" ", name)))
    marker = _MARKER.search(plain) or _DIAGNOSTIC.search(plain)
    brackets = _BRACKETED.findall(name)
    return Name(
        said=_said(plain, outside_brackets),
        marker_word=marker[0] if marker else None,
        is_muscle=bool(_MUSCLE.search(plain) or _MUSCLE_INITIALS.fullmatch(outside_brackets)),
        is_joint=bool(_JOINT.search(plain)),
        is_plate_axis=bool(_PLATE_AXIS.fullmatch(plain)),
        is_derived=bool(_DERIVED.search(plain)),
        is_numbered=bool(_NUMBERED.fullmatch(plain)),
        is_biopotential=bool(_BIOPOTENTIALS.search(plain)),
        bracketed=brackets[-1].strip() if brackets else None,
    )


def _said(plain: str, outside_brackets: str) -> Said | None:
    if rider := _RIDERS.search(plain) or _AXIS.fullmatch(plain):
        return Said("other", rider[0])
    # What is measured comes after the device that measures it: `ECG_EMG_CH1` is EMG, `EMG box: force` is not.
    last_emg = max((found.end() for found in _EMG.finditer(outside_brackets)), default=0)
    for pattern in (_BIOPOTENTIALS, _SENSORS):
        if sensor := pattern.search(outside_brackets, last_emg) if last_emg else pattern.search(plain):
            return Said("angle" if _is_angle_sensor(plain, sensor[0]) else "other", sensor[0])
    if _EMG.search(plain):
        return Said("emg", "EMG")
    in_order: dict[re.Pattern[str], Kind] = {_BOOKKEEPING: "other", _ANGLE: "angle", _MARKER: "marker", _AUDIO: "audio"}
    for pattern, kind in in_order.items():
        if found := pattern.search(plain):
            return Said(kind, found[0])
    return None


def _is_angle_sensor(plain: str, sensor: str) -> bool:
    return sensor in ("position", "encoder", "potentiometer", "glove") and _ANGLE.search(plain) is not None


def read_type(text: str | None) -> Said | None:
    """A format's type or transducer field: `EMG`, `MISC`, `Rectal thermistor`."""
    if not text:
        return None
    codes: dict[str, Kind] = {"misc": "other", "ref": "other", "pos": "other", "ornt": "other", "jntang": "angle"}
    if words(text) in codes:
        return Said(codes[words(text)], text)
    return read_name(text).said


def scalp_places(names: Sequence[str]) -> set[int]:
    """The positions of names such as `Cz` and `C3-A2`, if together they show an EEG montage."""
    plain = [words(name[:_LONGEST_NAME]) for name in names]
    places = {position: found for position, name in enumerate(plain) if (found := _SCALP.fullmatch(name))}
    if not places:
        return set()
    if any(_ONLY_ON_THE_SCALP.match(plain[position]) for position in places):
        return set(places)
    lobes = {found[1] for found in places.values() if _CLASSIC_PLACE.match(found[0])}
    on_midline = any(found[2] == "z" for found in places.values())  # Alone, `Fz` is a force.
    is_grid = any(map(_GRID_PLACE.fullmatch, plain))
    beside_eeg = any("eeg" in name.split() for name in plain)
    is_montage = len(lobes) + on_midline + 2 * beside_eeg >= 3
    return set(places) if is_montage and not is_grid else set()
