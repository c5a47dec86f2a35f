"""How the numbers of a time column become times."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.io.units import parse_time_unit

Floats = NDArray[np.float64]

DAY = 86400.0
MJD_ZERO = 2400000.5

_JULIAN = re.compile(
    r"(?<![a-z])(?P<centre>[bh]?)(?P<kind>mjd|jd|tjd|kjd)(?![a-z])"
    r"(?:[\s_(]*(?P<scale>utc|tdb|tt|tai)\)?)?"
    r"(?:\s*(?P<sign>[-+])\s*(?P<offset>\d[\d,]*(?:\.\d+)?(?:e\+?\d+)?))?"
)
_SPELLED_OUT = re.compile(
    r"(?<![a-z])((?:(?:modified|heliocentric|barycentric|truncated)[\s_]*)*)"
    r"julian[\s_]*(?:date|day)s?"
)
_MISSION_DAYS = {"btjd": 2457000.0, "bkjd": 2454833.0}
_REFERENCES = {"b": "barycentric", "h": "heliocentric"}
# Rows to work on at once, so that the temporary arrays stay in the processor's cache.
_BLOCK = 1 << 16


def blocks(rows: int) -> Iterator[slice]:
    """Yield slices that cover so many rows, a block at a time."""
    return (slice(first, first + _BLOCK) for first in range(0, rows, _BLOCK))


@dataclass(frozen=True)
class Clock:
    """A count of ``unit`` from the Julian date ``day + fraction`` in ``scale``.

    The defaults are those of a file that gives no epoch. ``scale_assumed`` says that
    the file names no time scale.
    """

    unit: u.UnitBase
    day: float = MJD_ZERO
    fraction: float = 0.0
    scale: str = "tai"
    relative: bool = True
    reference: str | None = None
    scale_assumed: bool = False

    @property
    def step(self) -> float:
        """Seconds in one unit."""
        return float(self.unit.to(u.s))

    def times(self, values: Floats, shift: Floats | float = 0.0) -> Time:
        """Return the times ``shift`` seconds after the finite readings ``values``."""
        if values.ndim != 1 or len(values) <= _BLOCK:
            return self._times(values, shift)
        shifts = np.broadcast_to(shift, values.shape)
        time = np.broadcast_to(self._times(values[:1], shifts[:1]), values.shape).copy()
        for rows in blocks(len(values)):
            time[rows] = self._times(values[rows], shifts[rows])
        return cast(Time, time)

    def _times(self, values: Floats, shift: Floats | float) -> Time:
        step = self.step
        # Whole days come off first, so that no digit of the reading is lost.
        days = np.floor(values * (step / DAY))
        rest = ((values - days * (DAY / step)) * step + shift) / DAY
        time: Time
        # UTC days are dates, but seconds run on through a leap second.
        if self.scale == "utc" and step < DAY:
            with warnings.catch_warnings():
                # Years outside the table of leap seconds are no fault of the file.
                warnings.filterwarnings("ignore", ".*dubious year")
                start = Time(self.day, self.fraction, format="jd", scale="utc").tai
                time = Time(
                    start.jd1 + days, start.jd2 + rest, format="jd", scale="tai"
                ).utc
        else:
            time = Time(
                self.day + days, self.fraction + rest, format="jd", scale=self.scale
            )
        time.format = "mjd"
        return time

    def later(self, seconds: float) -> "Clock":
        """Return the clock whose zero is so many seconds after this one's."""
        start = replace(self, unit=u.s).times(np.array([seconds]))[0]
        return replace(self, day=float(start.jd1), fraction=float(start.jd2))

    def seconds_after(self, other: "Clock") -> float:
        """Return the seconds from the zero of ``other`` to the zero of this clock."""
        return ((self.day - other.day) + (self.fraction - other.fraction)) * DAY

    def meta(self) -> dict[str, object]:
        """Return what a light curve's ``meta`` says of its times."""
        meta: dict[str, object] = {
            "time_unit": self.unit,
            "relative_time": self.relative,
        }
        if self.reference is not None:
            meta["time_reference"] = self.reference
        if self.scale_assumed:
            meta["time_scale_assumed"] = True
        return meta


def parse_clock(text: str) -> Clock | None:
    """Return the clock that a unit or a label names: s, days, MJD, BJD - 2457000."""
    lower = text.lower().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    lower = _SPELLED_OUT.sub(_initials, lower)
    # COSMOGRAIL writes mhjd for what others call hmjd.
    lower = re.sub(r"(?<![a-z])m([bh])jd", r"\1mjd", lower)
    match = _JULIAN.search(lower)
    if match is None:
        # "s since trigger" has a unit, and an epoch that only the author knows.
        unit = parse_time_unit(re.split(r"\s+(?:since|from|after)\s|,", text)[0])
        return None if unit is None else Clock(unit)
    # "Seconds since MJD 55000" counts seconds, whatever date it mentions.
    for word in re.findall(r"[a-z]+", lower[: match.start()]):
        if (unit := parse_time_unit(word)) is not None and unit != u.day:
            return Clock(unit)
    centre, kind = match["centre"], match["kind"]
    zeros = {"jd": 0.0, "mjd": MJD_ZERO}
    zero = zeros.get(kind, _MISSION_DAYS.get(centre + kind))
    # Missions disagree on TJD, and "days since MJD 55000" or "MJD - T0" are offsets.
    if zero is None or re.match(r"\s*[-+\d]", lower[match.end() :]):
        return Clock(u.day)
    offset = float((match["offset"] or "0").replace(",", ""))
    # "JD + 2450000" is how some label a column to which that must be added.
    return Clock(
        u.day,
        day=zero + offset,
        scale=match["scale"] or ("tdb" if centre == "b" else "utc"),
        relative=False,
        reference=_REFERENCES.get(centre),
        scale_assumed=not match["scale"] and centre != "b",
    )


def _initials(match: re.Match[str]) -> str:
    """Shorten "modified Julian date" to "mjd"."""
    words = re.findall("modified|heliocentric|barycentric|truncated", match[1])
    return "".join(sorted(word[0] for word in words)) + "jd"
