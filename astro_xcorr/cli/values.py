"""Turning the text of one argument into a number, a duration or a date."""

from __future__ import annotations

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from astropy.units import Quantity

    from astro_xcorr.sampling.epoch import Date

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_WITH_UNIT = re.compile(rf"\s*({_NUMBER})\s*(.*?)\s*")
_DAY_NUMBER = re.compile(rf"\s*(mjd|jd)\s*({_NUMBER})\s*", re.IGNORECASE)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?")
# Spellings that people type and astropy does not know. "m" is left out: it is a metre.
_SPELLINGS = {
    "sec": "s",
    "secs": "s",
    "seconds": "s",
    "msec": "ms",
    "ksec": "ks",
    "mins": "min",
    "minutes": "min",
    "hours": "h",
    "days": "d",
    "years": "yr",
    "hz": "Hz",
    "khz": "kHz",
    "kev": "keV",
    "ev": "eV",
    "angstrom": "AA",
}


def whole_number(least: int) -> Callable[[str], int]:
    """Return a parser of whole numbers, such as 20 or 1e8, from ``least`` up."""

    def parse(text: str) -> int:
        if re.fullmatch(r"\s*\d{1,100}\s*", text) and int(text) >= least:
            return int(text)
        number = _number(text)
        if not (number.is_integer() and number >= least):
            raise _expected(f"a whole number of {least} or more", text)
        return int(number)

    return parse


count = whole_number(1)


def fraction(text: str) -> float:
    """Parse a number from 0 to 1."""
    if not 0 <= _number(text) <= 1:
        raise _expected("a number from 0 to 1", text)
    return float(text)


def share(text: str) -> bool | float | str | None:
    """Parse how much of one curve's noise the other has too."""
    words: dict[str, bool | str | None] = {"auto": None, "yes": True, "no": False}
    words["estimated"] = "estimated"
    if text.lower() in words:
        return words[text.lower()]
    if not 0 <= _number(text) <= 1:
        raise _expected("auto, yes, no, estimated or a number from 0 to 1", text)
    return float(text)


def signed_duration(text: str) -> Quantity:
    """Parse a time with its unit, such as -10s."""
    return _quantity(text, "s", "a time with its unit, such as 100s, 5ms or 2d")


def duration(text: str) -> Quantity:
    """Parse a positive time with its unit."""
    value = signed_duration(text)
    if value <= 0:
        raise _expected("a time above zero", text)
    return value


def count_or_duration(text: str) -> int | Quantity:
    """Parse how many segments there are, or how long each is."""
    return duration(text) if math.isnan(_number(text)) else count(text)


def frequency(text: str) -> Quantity:
    """Parse a frequency with its unit, such as 0.5mHz or 0.1/d."""
    value = _quantity(text, "Hz", "a frequency with its unit, such as 2Hz or 0.5mHz")
    if value < 0:
        raise _expected("a frequency of zero or more", text)
    return value


def moment(text: str) -> Quantity | Date:
    """Parse an end of a time window: a time with its unit, or a date."""
    from astro_xcorr.sampling.epoch import Date

    wanted = "a time such as -10s, or a date such as MJD55697.5 or 2011-05-16T12:00"
    if day := _DAY_NUMBER.fullmatch(text):
        date = Date(day[2], day[1].lower())
    elif _ISO_DATE.fullmatch(text):
        date = Date(text.replace(" ", "T"), "isot")
    else:
        return _quantity(text, "s", wanted)
    try:
        date.in_scale("tai")
    except ValueError:
        raise _expected(wanted, text) from None
    return date


def edges(text: str) -> Quantity | list[int]:
    """Parse bands: channels such as 30,100,200, or 0.3,1,2keV, or 1928,3465AA."""
    wanted = "band edges such as 0.3,1,2,10keV, or channels such as 30,100,200"
    parts = [part.strip() for part in text.split(",")]
    if len(parts) > 1 and all(part.isdigit() for part in parts):
        return [int(part) for part in parts]
    for like in ("AA", "Hz"):
        with suppress(ArgumentTypeError):
            return _quantities(text, like, wanted)
    return _quantities(text, "keV", wanted)


def frequency_edges(text: str) -> Quantity:
    """Parse the edges of frequency bins, such as 0.1,0.5,2Hz."""
    return _quantities(text, "Hz", "frequency edges such as 0.1,0.5,2Hz")


def _quantities(text: str, like: str, wanted: str) -> Quantity:
    """Parse two or more values; those without a unit have that of the last."""
    from astropy.units import Quantity

    matches = [_WITH_UNIT.fullmatch(part) for part in text.split(",")]
    parts = [match.groups() for match in matches if match]
    if len(parts) < max(2, len(matches)):
        raise _expected(wanted, text)
    last = parts[-1][1]
    try:
        return Quantity([_quantity(n + (unit or last), like, "") for n, unit in parts])
    except ArgumentTypeError:
        raise _expected(wanted, text) from None


def _number(text: str) -> float:
    """Return the number that ``text`` is, or NaN."""
    return float(text) if re.fullmatch(_NUMBER, text.strip()) else math.nan


def _quantity(text: str, like: str, wanted: str) -> Quantity:
    from astropy import units as u

    match = _WITH_UNIT.fullmatch(text)
    if match and math.isfinite(float(match[1])):
        name = _SPELLINGS.get(match[2].lower(), match[2])
        with suppress(ValueError):
            value = u.Quantity(float(match[1]), re.sub("^/", "1/", name))
            if value.unit.is_equivalent(like):
                return value
    raise _expected(wanted, text)


def _expected(wanted: str, text: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"expected {wanted}, not {text!r}")
