"""What a channel's name and unit say about it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from ...schemas.recording import Channel, Kind

_VOLTS = re.compile(r"[munµμ]?v|(milli|micro)?volts?|counts?|adc|lsb|raw|a\.?u\.?|%? ?mvc", re.IGNORECASE)
_DEGREES = re.compile(r"deg(rees?)?|°|rad(ians?)?", re.IGNORECASE)
_OTHER_UNITS = re.compile(
    r"[munµμ]?s(ecs?|econds?)?|g|m/s.*|(deg|°|rad)/s|dps|n|nm|kg|[mc]m|hz|°c|%|bpm", re.IGNORECASE
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]")
_SUFFIXED = re.compile(r".+[_ ]([muµμ]V|[mu]v|deg)")

_KINDS: dict[Kind, re.Pattern[str]] = {
    # Sensors that ride along come first: `EMG sensor 1: ACC X` is an accelerometer.
    "other": re.compile(
        r"\b(acc(el(eration|erometer)?)?[xyz]?|gyr(o(scope)?)?[xyz]?|mag(netometer)?[xyz]?|imu|quat(ernion)?[wxyz]?|"
        r"orientation|roll|pitch|yaw|xyz|eeg|ecg|ekg|eog|eda|gsr|ppg|bvp|resp(iration)?|temp(erature)?|battery|rssi|"
        r"impedance|force|torque|load|pressure|subject|participant|session|trial|(re)?rep(etition)?)\b"
        r"|^[agmq]? ?[wxyz]( \d+)?$"
    ),
    "emg": re.compile(r"\bs?e[mx]g"),
    "angle": re.compile(r"\b(angle|gonio(meter)?|gon)\b"),
    "marker": re.compile(r"\b(markers?|trig(ger)?|events?|button|switch|sync|digitals?|ttl|stim|status)\b"),
    "audio": re.compile(r"\b(audio|mic(rophone)?)\b"),
}
_NUMBERED = re.compile(r"(ch(an(nel)?)?|electrode|sensor)? ?\d+")


def words(name: str) -> str:
    """`Accel_X1` gives `accel x 1`: names compare like this, whatever their case and punctuation."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", name).casefold()))


def is_unit(text: str) -> bool:
    return any(pattern.fullmatch(text.strip("()[] ")) for pattern in (_VOLTS, _DEGREES, _OTHER_UNITS))


def split_unit(heading: str) -> tuple[str, str | None]:
    """`Biceps (mV)` gives `Biceps` and `mV`; `emg_uV` keeps its name."""
    heading = " ".join(heading.split())
    if len(heading) < 200 and (found := _BRACKETED.fullmatch(heading)) and found[1] and is_unit(found[2]):
        return found[1], found[2]
    return heading, found[1] if (found := _SUFFIXED.fullmatch(heading)) else None


def stated_kind(name: str, unit: str | None = None) -> Kind | None:
    """The kind that a name or unit gives away; None if they say nothing."""
    plain = words(name)
    for kind, pattern in _KINDS.items():
        if pattern.search(plain):
            return kind
    if unit and _DEGREES.fullmatch(unit):
        return "angle"
    return "other" if unit and _OTHER_UNITS.fullmatch(unit) else None


def describe_channels(names: Sequence[str], units: Sequence[str | None]) -> list[Channel]:
    """A name that says nothing is EMG, unless the file calls other channels EMG and this one is not just numbered."""
    kinds = [stated_kind(name, unit) for name, unit in zip(names, units, strict=True)]
    names_its_emg = "emg" in kinds
    channels = []
    for name, kind, unit in zip(unique(names), kinds, units, strict=True):
        fallback: Kind = "other" if names_its_emg and not _NUMBERED.fullmatch(words(name)) else "emg"
        channels.append(Channel(name, kind or fallback, unit or None))
    return channels


def numbered(count: int, unit: str | None = None) -> list[Channel]:
    return [Channel(f"ch{number}", "emg", unit) for number in range(1, count + 1)]


def unique(names: Iterable[str]) -> list[str]:
    """Repeats get a number: `Other`, `Other 2`."""
    taken: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for name in names:
        candidate = name = unicodedata.normalize("NFC", name)
        while candidate in taken:
            repeats[name] += 1
            candidate = f"{name} {repeats[name] + 1}"
        taken[candidate] = None
    return list(taken)
