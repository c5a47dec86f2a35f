"""The meanings of ``band=``."""

import re
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import astropy.units as u
import numpy as np

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.units import parse_unit
from astro_xcorr.utils.checks import is_integer
from astro_xcorr.utils.spelling import option


@dataclass(frozen=True)
class Channels:
    """Channels, or the numbers of a file's bands. Both ends are included."""

    low: int
    high: int

    def __str__(self) -> str:
        return str(self.low) if self.low == self.high else f"{self.low}-{self.high}"


@dataclass(frozen=True)
class Energies:
    """Energies in keV, from ``low`` up to but not including ``high``."""

    low: float
    high: float

    def __str__(self) -> str:
        if np.isinf(self.high):
            return f"from {self.low:g} keV"
        return f"{self.low:g}-{self.high:g} keV"

    def rounded(self) -> "Energies":
        """Return the energies to three digits, for a label."""
        return Energies(float(f"{self.low:.3g}"), float(f"{self.high:.3g}"))


# An int is one of the file's bands; a str is a label in its filter column.
Band = Channels | Energies | int | str

_NUMBER = r"\d+\.?\d*|\.\d+"
_RANGE = re.compile(
    rf"({_NUMBER})\s*([a-zA-Z]*)\s*[-:,\N{{EN DASH}}]\s*({_NUMBER})\s*([a-zA-Z]*)"
)


def parse_band(band: Any) -> Band | None:
    """Check what was given as ``band=``."""
    if band is None or isinstance(band, Channels | Energies):
        return band
    if isinstance(band, str):
        return _parse_text(band.strip())
    if is_integer(band):
        return int(band)
    try:
        low, high = band
    except (TypeError, ValueError):
        raise InputError(f"{option('band', band)} is not a band: {_forms()}") from None
    return _parse_range(low, high)


def _parse_text(text: str) -> Band:
    if text.isdecimal():
        return int(text)
    match = _RANGE.fullmatch(text)
    if match is None:
        return text
    low, low_unit, high, high_unit = match.groups()
    if not high_unit and not low_unit:
        return _parse_range(float(low), float(high))
    first, second = parse_unit(low_unit or high_unit), parse_unit(high_unit)
    if first is None or second is None:
        raise InputError(f"{option('band', text)} has an unknown unit: {_forms()}")
    return _parse_range(float(low) * first, float(high) * second)


def _parse_range(low: Any, high: Any) -> Channels | Energies:
    shown = f"the band from {low} to {high}"
    if all(_is_energy(end) for end in (low, high)):
        energies = Energies(float(low.to_value(u.keV)), float(high.to_value(u.keV)))
        if 0 <= energies.low < energies.high:
            return energies
    elif all(isinstance(end, Real) and float(end).is_integer() for end in (low, high)):
        if 0 <= low <= high:
            return Channels(int(low), int(high))
    else:
        raise InputError(f"{shown} is neither channels nor energies: {_forms()}")
    raise InputError(f"{shown} must run upward from 0 or more: check {option('band')}")


def _is_energy(value: Any) -> bool:
    return (
        isinstance(value, u.Quantity)
        and value.isscalar
        and bool(value.unit.is_equivalent(u.keV))
    )


def bands_from_edges(edges: Any) -> list[Band]:
    """Return the bands between rising edges, each without its upper edge."""
    bands: list[Band] = []
    for low, high in pairwise(edges):
        band = _parse_range(low, high)
        if isinstance(band, Channels):
            band = _parse_range(band.low, band.high - 1)
        bands.append(band)
    if not bands:
        raise InputError("bands need at least two edges")
    return bands


def band_meta(band: Channels | Energies | None) -> dict[str, object]:
    """Return the entry of a light curve's ``meta`` for ``band``."""
    if band is None:
        return {}
    if isinstance(band, Channels):
        return {"channels": (band.low, band.high)}
    return {"band": u.Quantity([band.low, band.high], u.keV)}


def _forms() -> str:
    return (
        "give a band's number, two whole channels such as "
        f"{option('band', (30, 200))}, or two energies with their unit such as "
        f"{option('band', '0.3-2keV')}"
    )
