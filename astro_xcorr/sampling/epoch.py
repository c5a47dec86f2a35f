"""Turning times into seconds from one epoch, once and in two parts, and back."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import ScaleValueError, Time, TimeDelta

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError, SamplingError
from astro_xcorr.utils.checks import as_array
from astro_xcorr.utils.formatting import brief
from astro_xcorr.utils.quantities import unit_of, unmasked

DAY = 86400.0
# Rows to work on at once. A temporary array as long as a long curve costs more to get
# from the system than to fill.
BLOCK = 1 << 16
# Times with no absolute epoch are counted from MJD 0, in a scale with no leap seconds.
_ORIGIN_JD = 2400000.5
_ORIGIN_SCALE = "tai"
# TDB - TT bends so slowly that a line between times this far apart is good to 0.1 ns.
_NODE_SPACING = 3000.0
# Dated points that lie this many seconds apart on average get their lags in days.
_SLOW_CADENCE = 3 * 3600.0


@dataclass(frozen=True)
class Epoch:
    """An instant as a two-part Julian date; making a Time is slow, so it is put off."""

    jd1: float
    jd2: float
    scale: str
    relative: bool = False

    @cached_property
    def time(self) -> Time:
        """The instant itself."""
        time = Time(self.jd1, self.jd2, format="jd", scale=self.scale)
        time.format = "mjd"
        return time

    @property
    def since_origin(self) -> float:
        """Where a relative epoch lies on the user's own axis, in seconds."""
        return (self.jd1 - _ORIGIN_JD) * DAY + self.jd2 * DAY

    def later(self, delay: float) -> Epoch:
        """Return a relative epoch moved on by ``delay`` seconds."""
        days, rest = divmod(delay, DAY)
        return replace(self, jd1=self.jd1 + days, jd2=self.jd2 + rest / DAY)

    def at(self, elapsed: Floats | float) -> Time:
        """Return the instants so many seconds after the epoch."""
        with _any_year():
            return Time(self.time + TimeDelta(elapsed, format="sec"))

    def text(self, elapsed: float, unit: u.UnitBase) -> str:
        """Word an instant for a message."""
        if self.relative:
            return f"{(self.since_origin + elapsed) / float(unit.to(u.s)):.12g} {unit}"
        with _any_year():
            return f"{self.at(elapsed).isot} {self.scale.upper()}"

    def adopt(self, other: Epoch, elapsed: Floats) -> Floats:
        """Count sorted seconds from ``other`` as seconds from this epoch."""
        if other == self:
            return elapsed
        if other.scale == self.scale != "utc":
            days = other.jd1 - self.jd1
            return elapsed + (days * DAY + (other.jd2 - self.jd2) * DAY)
        # Changing scale costs 10 us a time, so the slow drift is interpolated.
        slot = np.floor(elapsed / _NODE_SPACING)
        ends = np.flatnonzero(slot[1:] != slot[:-1])
        nodes = elapsed[np.unique(np.r_[0, ends, ends + 1, len(elapsed) - 1])]
        shift = self.until(other.at(nodes)) - nodes
        return np.asarray(elapsed + np.interp(elapsed, nodes, shift))

    def until_own(self, time: Time) -> float:
        """Return the seconds to ``time``, which a relative epoch reads as a number."""
        if self.relative:
            # Times without dates have no scale, so the same number is the same time.
            time = Time(time.jd1, time.jd2, format="jd", scale=self.scale)
        return float(self.until(time))

    def until(self, time: Time) -> Floats:
        """Return the seconds from the epoch to ``time``, in any scale."""
        try:
            with _any_year():
                return np.asarray((getattr(time, self.scale) - self.time).sec)
        except ScaleValueError as error:
            raise SamplingError(
                f"times in the {time.scale!r} scale cannot be compared with times in "
                f"the {self.scale!r} scale; give both a real one, such as 'tt'"
            ) from error


ORIGIN = Epoch(_ORIGIN_JD, 0.0, _ORIGIN_SCALE, relative=True)


@dataclass(frozen=True)
class Date:
    """A date as it was typed, whose time scale will be that of the light curves."""

    text: str
    format: str

    def __str__(self) -> str:
        return self.text

    def in_scale(self, scale: str) -> Time:
        """Return the instant that clocks on ``scale`` call by this date."""
        return Time(self.text, format=self.format, scale=scale)


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times, row for row, with NaN where there is none.

    ``resolution`` is the spacing, in seconds, of the floats that held them.
    """

    epoch: Epoch
    elapsed: Floats
    unit: u.UnitBase
    resolution: float


def read_times(time: Any, *, relative: bool = False) -> Times:
    """Take the epoch and the units off a Time, a TimeDelta or a time Quantity."""
    if isinstance(time, TimeDelta):
        time = time.to(u.day if time.format == "jd" else u.s)
    if isinstance(time, Time):
        if time.ndim != 1:
            raise InputError(
                f"time must have one value a row; its shape is {time.shape}"
            )
        return _from_time(time, relative)
    numbers = as_array(time, "time") if isinstance(time, list | tuple) else time
    unit = unit_of(numbers)
    if not isinstance(unit, u.UnitBase) or not unit.is_equivalent(u.s):
        got = brief(time) if unit is None else f"values in {str(unit)!r}"
        raise InputError(
            "time must be a Time or have a unit of time, such as time * u.s or "
            f"Time(time, format='mjd'); got {got}"
        )
    return _from_numbers(as_array(numbers, "time"), unit)


def _from_numbers(numbers: Any, unit: u.UnitBase) -> Times:
    elapsed = unmasked(numbers)
    first = _first_finite(elapsed)
    start = float(elapsed[first])
    scale = float(unit.to(u.s))
    resolution = 0.0
    if numbers.dtype.kind == "f":
        largest = np.nanmax(np.abs([start, elapsed[-1]]))
        resolution = float(np.spacing(numbers.dtype.type(largest))) * scale
    elapsed -= start
    if scale != 1.0:
        elapsed *= scale
    return Times(ORIGIN.later(start * scale), elapsed, unit, resolution)


def _from_time(time: Time, relative: bool) -> Times:
    elapsed = unmasked(time.jd1)
    fraction = unmasked(time.jd2) if time.masked else np.asarray(time.jd2)
    first = _first_finite(fraction)
    epoch = Epoch(float(elapsed[first]), float(fraction[first]), time.scale, relative)
    for start in range(0, len(elapsed), BLOCK):
        rows = slice(start, start + BLOCK)
        days = elapsed[rows] - epoch.jd1
        elapsed[rows] = days * DAY + (fraction[rows] - epoch.jd2) * DAY
    if time.scale == "utc" and _meets_leap_second(time, epoch, elapsed):
        known = np.isfinite(elapsed)
        elapsed[known] = epoch.until(time[known].unmasked)
    stored = {"jd": epoch.jd1, "mjd": epoch.jd1 - _ORIGIN_JD}.get(time.format, 0.0)
    span = np.fmax(0.0, abs(elapsed[-1] - elapsed[first]))
    unit = u.day if span > _SLOW_CADENCE * len(elapsed) else u.s
    return Times(epoch, elapsed, unit, float(np.spacing(abs(stored))) * DAY)


def _meets_leap_second(time: Time, epoch: Epoch, elapsed: Floats) -> bool:
    """Say whether UTC days differ from 86400 s anywhere between the outermost times."""
    ends = [int(np.nanargmin(elapsed)), int(np.nanargmax(elapsed))]
    true = epoch.until(time[ends].unmasked)
    return not np.allclose(true, elapsed[ends], rtol=1e-15, atol=1e-9)


def _first_finite(values: Floats) -> int:
    if len(values) and np.isfinite(values[0]):
        return 0
    finite = np.flatnonzero(np.isfinite(values))
    if not len(finite):
        raise SamplingError("time holds no valid value: the light curve is empty")
    return int(finite[0])


@contextmanager
def _any_year() -> Iterator[None]:
    """Let UTC be used in years with no leap-second table: only differences matter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*dubious year")
        yield
