"""What a unit says about a column."""

import re

from ....schemas.recording import Kind

_VOLTS = re.compile(r"[munµμ]?v|(milli|micro)?volts?|counts?|adc|lsb|raw|a\.?u\.?|%? ?mvc", re.IGNORECASE)
_DEGREES = re.compile(r"deg(rees?)?|°|rad(ians?)?", re.IGNORECASE)
_COMMON = re.compile(r"[munµμ]?s(ecs?|econds?)?|g|m/s.*|(deg|°|rad)/s|dps|n|nm|kg|[mc]m|hz|°c|%|bpm", re.IGNORECASE)
_RARER = re.compile(
    r"k?n[ .*·-]?m{0,2}|newtons?|kgf|lbf?s?|grams?|mg|m|[cm]?m/\(?s.*|(deg(rees?)?|°|rad)/s.*|rpm|m?l(/(s|sec|min))?|"
    r"liters?|litres?|[hk]?pa|psi|m?bar|mm ?hg|cm ?h2o|[kM]?(ohms?|Ω)|[uµμm]t|gauss|local_flux|deg ?c|celsius|°f|w|"
    r"(micro)?siemens|ticks",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(r"no[ _]?units?|unitless", re.IGNORECASE)


def is_common_unit(text: str) -> bool:
    """The units that are cut from a heading. The list is fixed, since a channel's name is part of its hash."""
    return any(pattern.fullmatch(text.strip("()[] ")) for pattern in (_VOLTS, _DEGREES, _COMMON))


def is_unit(text: str) -> bool:
    """Whether this could stand in a row of units."""
    return is_common_unit(text) or any(pattern.fullmatch(text.strip("()[] ")) for pattern in (_RARER, _NO_UNIT))


def means_no_unit(text: str) -> bool:
    return _NO_UNIT.fullmatch(text) is not None


def kind_of_unit(unit: str | None) -> Kind | None:
    """None for volts and counts: any sensor may be recorded in those."""
    if not unit:
        return None
    if _DEGREES.fullmatch(unit):
        return "angle"
    return "other" if _COMMON.fullmatch(unit) or _RARER.fullmatch(unit) else None
