"""The bins of a table without a FITS header: their centres, widths and clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import astropy.units as u
import numpy as np
from astropy.time import Time

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.clock import DAY, MJD_ZERO, Clock, Floats, parse_clock
from astro_xcorr.io.columns import listing
from astro_xcorr.io.flags import Cells, Mask, optional_values
from astro_xcorr.io.headings import Column, squash
from astro_xcorr.io.request import Request
from astro_xcorr.io.series import check_bin_time, finite_or_first
from astro_xcorr.io.units import parse_time_unit
from astro_xcorr.utils.quantities import unmasked
from astro_xcorr.utils.spelling import option

# The years 1585 to 2269: a date outside them is a number under the wrong label.
_PLAUSIBLE_MJD = (-100_000.0, 150_000.0)


class PlainTable(Cells, Protocol):
    """A table of single values, with no header keywords to explain it."""

    has_headings: bool
    meta: dict[str, object]

    def dates(self, column: Column) -> Time | None:
        """Return a column of dates, masked where missing; None if it holds numbers."""

    def resolution(self, column: Column) -> float | None:
        """Return the last digit that a column is written to."""


@dataclass(frozen=True)
class Bins:
    """The centre of each row's bin, the rows without one, and the widths in seconds."""

    time: Time
    missing: Mask
    widths: Floats | None
    meta: dict[str, Any]


def read_bins(table: PlainTable, centre: Column | None) -> Bins:
    """Return the bins from the column of their centres, or else from their edges."""
    columns, request = table.columns, table.columns.request
    column, stop, size = centre, None, None
    if column is None:
        column, stop = columns.edges()
        size = None if stop else columns.bin_width()
    else:
        stop = end_of(table, column)
    if column is None or not (centre or stop or size):
        remedy = (
            "call one 'time'"
            if request.in_memory
            else f"name one with {option('time')}"
        )
        raise request.fail(f"has no time column among {listing(columns.all)}; {remedy}")
    if (dates := table.dates(column)) is not None:
        bins = _from_dates(table, dates, stop, size)
    else:
        bins = _from_numbers(table, column, stop, size)
    if centre is not None and stop is None:
        unit = bins.meta.get("time_unit")
        widths = stated_widths(table, lambda: _seconds(bins.time), unit)
        bins = replace(bins, widths=widths)
    if request.bin_time is not None:
        steps = np.diff(np.unique(_seconds(bins.time)[~bins.missing]))
        check_bin_time(float(np.median(steps)) if len(steps) else None, request)
        bins.meta["bin_time"] = request.bin_time * u.s
    return bins


def end_of(table: PlainTable, time: Column) -> Column | None:
    """Return the column that makes ``time`` the start of a bin, as ENDTIME does."""
    start, stop = table.columns.edges()
    if start or stop is None or stop == time or stop.unit not in ("", time.unit):
        return None
    starts: Floats | None
    if time.numeric:
        starts, ends = table.values(time), optional_values(table, stop)
    else:
        starts, ends = (_days(table, column) for column in (time, stop))
    if starts is None or ends is None or (ends < starts).any():
        return None
    # The end of the whole observation would be the same in many rows.
    return stop if 2 * len(np.unique(ends)) > len(ends) else None


def _days(table: PlainTable, column: Column) -> Floats | None:
    try:
        dates = table.dates(column)
    except InputError:
        return None
    return None if dates is None else unmasked(dates.jd)


def stated_widths(
    table: PlainTable, centres: Callable[[], Floats], unit: u.UnitBase | None
) -> Floats | None:
    """Return the seconds in a column of widths, whose default unit is the times'."""
    column = table.columns.bin_width()
    if column is None or (values := optional_values(table, column)) is None:
        return None
    if (unit := parse_time_unit(column.unit) or unit) is None:
        return None
    with np.errstate(over="ignore"):
        widths: Floats = values * unit.to(u.s)
    if column.key == "dt":
        # That is also a name for the time since some event. Bins do not overlap.
        steps = np.diff(np.unique(centres()))
        known = widths[np.isfinite(widths)]
        if not (len(steps) and len(known)) or known.min() < 0:
            return None
        if np.median(known) > 2 * np.nanmedian(steps):
            return None
    return widths


def _seconds(time: Time) -> Floats:
    return np.asarray(((time.jd1 - time.jd1[0]) + time.jd2) * DAY)


def _from_dates(
    table: PlainTable, dates: Time, stop: Column | None, size: Column | None
) -> Bins:
    time, missing = _unmasked(dates)
    if stop is not None and (ends := table.dates(stop)) is not None:
        ends, no_end = _unmasked(ends)
        widths = np.where(no_end, np.nan, (ends - time).sec)
    elif size is not None:
        widths = table.values(size) * _size_step(size, None, table.columns.request)
    else:
        return Bins(time, missing, None, {})
    known = np.abs(widths) < _PLAUSIBLE_MJD[1] * DAY
    centres = time + np.where(known, widths / 2, 0.0) * u.s
    return Bins(centres, missing | ~known, widths, {})


def _from_numbers(
    table: PlainTable, column: Column, stop: Column | None, size: Column | None
) -> Bins:
    request, values = table.columns.request, table.values(column)
    clock = _clock(table, column, values)
    widths, digit = None, table.resolution(column) or 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        if stop is not None:
            widths = _unrounded(table.values(stop) - values, digit) * clock.step
            values = (values + table.values(stop)) / 2
        elif size is not None:
            widths = table.values(size) * _size_step(size, clock, request)
            values = values + widths / (2 * clock.step)
    values, missing = finite_or_first(values, request)
    rounding = max(digit, float(np.spacing(np.abs(values).max())))
    meta = {**clock.meta(), "time_resolution": rounding * clock.unit}
    return Bins(clock.times(values), missing, widths, meta)


def _unrounded(widths: Floats, digit: float) -> Floats:
    """Return equal widths if they differ only as their edges were rounded."""
    known = widths[np.isfinite(widths)]
    if len(known) and np.ptp(known) < 1.5 * digit < known.min() / 2:
        return np.full(len(widths), known.mean())
    return widths


def _unmasked(time: Time) -> tuple[Time, Mask]:
    missing = np.array(time.mask, dtype=bool)
    if not time.masked:
        return time, missing
    rows = np.where(missing, np.argmin(missing), np.arange(len(time)))
    return time[rows].unmasked, missing


def _size_step(size: Column, clock: Clock | None, request: Request) -> float:
    """Return the seconds in one unit of a column of widths."""
    unit = parse_time_unit(size.unit) or (clock.unit if clock else None)
    if unit is None:
        raise request.fail(
            f"column {size.name} has no unit of time; write it as '{size.name} (s)'"
        )
    return float(unit.to(u.s))


def _stated_clock(column: Column) -> Clock | None:
    """Return the clock that a heading names: "Time (s)", "BJD - 2457000", "days"."""
    by_unit, by_name = parse_clock(column.unit), parse_clock(column.name)
    if by_unit is not None and (not by_unit.relative or by_unit.unit != u.day):
        return by_unit
    if "met" in (column.key, squash(column.unit)):
        return Clock(u.s)
    if by_name is not None:
        # The unit may hold more of the name, as in "BJD (TDB)" or "JD (-2450000)".
        whole = parse_clock(f"{column.name} {column.unit}") if by_unit is None else None
        return whole or by_name
    return by_unit


def _clock(table: PlainTable, column: Column, values: Floats) -> Clock:
    request = table.columns.request
    finite = values[np.isfinite(values)]
    if not len(finite):
        raise request.fail("has no row with a time")
    first, last = float(finite.min()), float(finite.max())

    def is_plausible(clock: Clock) -> bool:
        low, high = (mjd + MJD_ZERO - clock.day for mjd in _PLAUSIBLE_MJD)
        return clock.relative or low < first <= last < high

    stated = _stated_clock(column)
    # Under "JD" people write Julian dates with their first digits left off.
    if stated is not None and not stated.day and not is_plausible(stated):
        stated = Clock(u.day, reference=stated.reference)
    clock = request.choose_clock(stated)
    if clock is None and request.in_memory:
        raise request.fail(
            f"column {column.heading} has no unit of time; give it one, make it a "
            "Time, or rename it, as to 'MJD' or 'time (s)'"
        )
    if clock is None:
        raise request.fail(
            f"does not say what unit its times ({first:.10g} to {last:.10g}) are in; "
            f'give {option("time_unit", "s")}, "d", "mjd", "jd" or another'
        )
    if not is_plausible(clock):
        raise request.fail(
            f"its times ({first:.10g} to {last:.10g}) are not days from JD "
            f"{clock.day:.1f}; correct {option('time_unit')} or the heading of the "
            "column"
        )
    return clock
