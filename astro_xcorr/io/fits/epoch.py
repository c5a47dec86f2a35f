"""The epoch of a table's times, checked against the rest of its header.

The standards add the reference date, TIMEZERO and TIME. Some programs write a whole
date into one of these and still copy the others, so each such reading is tried against
DATE-OBS, the GTIs and TSTART.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date as Date

import astropy.units as u
import numpy as np

from astro_xcorr.io.clock import DAY, MJD_ZERO, Clock, Floats, parse_clock
from astro_xcorr.io.fits import gti
from astro_xcorr.io.fits import time as fits_time
from astro_xcorr.io.fits.file import FitsFile, FitsTable, Keywords
from astro_xcorr.io.headings import Column
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

# A start and a stop, as Julian dates or in seconds.
Span = tuple[float, float]

# Days by which DATE-OBS may miss the data: it may be a date alone, or a pointing's.
_DATE_SLACK = 2.0
# Days that an observation may last, if the header does not say when it ended.
_LONGEST = 366.0
# The years 1900 to 2100.
_POSSIBLE: Span = (2415020.5, 2488069.5)
# A year of two digits below this one is after 1999.
_FIRST_YEAR = 50
_MJD_ORDINAL = Date(1858, 11, 17).toordinal()
# Seconds beyond which a TIMEZERO equal to the first TIME is a copy of it, not chance.
_LARGE_ZERO = 30 * DAY


@dataclass(frozen=True)
class Timing:
    """The ``clock`` of a time column, which starts ``zero`` s after ``reference``."""

    reference: Clock
    clock: Clock
    zero: float = 0.0


@dataclass(frozen=True)
class _Reading:
    """A timing to try. If ``unlikely``, DATE-OBS or the GTIs must confirm it."""

    timing: Timing
    unlikely: bool = False
    doubt: str = ""

    def span(self, ends: Floats) -> Span:
        clock = self.timing.clock
        first, last = clock.day + clock.fraction + ends * (clock.step / DAY)
        return first, last


def find_timing(
    file: FitsFile, table: FitsTable, column: Column | None, sample: Floats
) -> Timing:
    """Return the timing that agrees with the header; ``sample`` holds some times."""
    reference = fits_time.reference_clock(table, column)
    sample = sample[np.isfinite(sample)]
    if fits_time.holds_dates(column):
        return Timing(reference, reference)
    keywords = table.keywords
    zero = sum(fits_time.time_zero(keywords) or ()) * fits_time.header_step(keywords)
    standard = Timing(reference, fits_time.with_time_zero(reference, keywords), zero)
    if not len(sample) or file.request.clock is not None:
        return standard
    ends = np.array([sample.min(), sample.max()])
    unit_is_assumed = not fits_time.states_unit(table, column)
    if reference.relative and zero:
        return _dated_by_zero(keywords, standard, ends)
    if reference.relative:
        return _undated(table, standard, ends) if unit_is_assumed else standard

    readings = _readings(table, standard, ends, unit_is_assumed=unit_is_assumed)
    dates = _observed(keywords)
    chosen = _agreeing(file, table, readings, ends, dates)
    doubts = [chosen.doubt] if chosen.doubt else []
    if dates and not _overlap(chosen.span(ends), dates):
        doubts.append(
            f"its times begin at MJD {chosen.span(ends)[0] - MJD_ZERO:.1f}, but its "
            f"DATE-OBS is MJD {dates[0] + _DATE_SLACK - MJD_ZERO:.1f}; check MJDREF "
            "and TIMEZERO before you pair it with a file from another program"
        )
    warn(f"{file.request.path}: {doubt}" for doubt in doubts)
    return chosen.timing


def _dated_by_zero(keywords: Keywords, standard: Timing, ends: Floats) -> Timing:
    """Time a table with no reference date, whose TIMEZERO may be that of DATE-OBS."""
    if dates := _observed(keywords):
        unnamed = replace(standard.reference, relative=False)
        for reading in _as_dates(keywords, unnamed, unit_is_assumed=False):
            if _overlap(reading.span(ends), dates):
                scale = fits_time.stated_scale(keywords)
                clock = replace(
                    reading.timing.clock, scale=scale or "utc", scale_assumed=not scale
                )
                return Timing(clock.later(-standard.zero), clock, standard.zero)
    return standard


def _undated(table: FitsTable, standard: Timing, ends: Floats) -> Timing:
    """Time a table that gives neither an epoch nor a unit, and may hold dates."""
    dates = _observed(table.keywords)
    for name in ("mjd", "jd"):
        clock = parse_clock(name)
        assert clock is not None
        reading = _Reading(Timing(clock, clock))
        first, last = reading.span(ends)
        # gammapy, which writes SED_TYPE, did not always write time keywords.
        if table.keywords.text("SED_TYPE") or (
            dates and _overlap((first, last), dates)
        ):
            return reading.timing
        is_timed = table.is_events or table.keywords.text("TIMEDEL")
        if _POSSIBLE[0] < first <= last < _POSSIBLE[1] and not is_timed:
            warn(
                [
                    f"{table.columns.request.path}: its times have no unit and were "
                    f"taken as seconds, but they look like dates; pass "
                    f"{option('time_unit', name)}, or else {option('time_unit', 's')}"
                ]
            )
    return standard


def _readings(
    table: FitsTable, standard: Timing, ends: Floats, *, unit_is_assumed: bool
) -> list[_Reading]:
    """Return the ways to read the times, with the likeliest first."""
    keywords, reference = table.keywords, standard.reference
    readings = [_Reading(standard)]
    first, last = ends * reference.step
    copied = abs(first - standard.zero) < max(last - first, DAY)
    if copied and standard.zero > _LARGE_ZERO:
        readings.append(_Reading(Timing(reference, reference)))
    dated = list(_as_dates(keywords, reference, unit_is_assumed=unit_is_assumed))
    if dated and not dated[0].unlikely and "xronos" in keywords.text("CREATOR").lower():
        # XRONOS turns its input's times into TJD, and copies MJDREF all the same.
        readings.insert(0, dated.pop(0))
    readings += dated
    if not standard.zero:
        readings += _from_start(keywords, reference, first)
    return readings


def _as_dates(
    keywords: Keywords, reference: Clock, *, unit_is_assumed: bool
) -> Iterator[_Reading]:
    """Yield the readings in which TIMEZERO + TIME is a TJD, an MJD or a JD."""
    whole, part = fits_time.time_zero(keywords) or (0.0, 0.0)
    if whole or part:
        # GOES gives TIMEZERO in days, although its TIMEUNIT is seconds.
        unit, unlikely = reference.unit, fits_time.header_step(keywords) != DAY
    elif reference.step == DAY or unit_is_assumed:
        unit, unlikely = u.day, reference.step != DAY
    else:
        return
    days = math.floor(whole)
    for origin in (fits_time.ORIGINS[name] for name in ("TJD", "MJD", "JD")):
        clock = replace(
            reference, unit=unit, day=origin + days, fraction=whole - days + part
        )
        yield _Reading(
            Timing(reference, clock, clock.seconds_after(reference)), unlikely
        )


def _from_start(keywords: Keywords, reference: Clock, first: float) -> list[_Reading]:
    """Return the reading in which the times count from the trigger, or from TSTART."""
    key = "TRIGTIME" if first < 0 else "TSTART"
    try:
        zero = float(keywords.text(key)) * fits_time.header_step(keywords)
    except ValueError:
        zero = 0.0
    if not abs(first) < zero < math.inf:
        return []
    doubt = (
        "its times were counted from TSTART, as the rest of its header implies, which "
        "may put them half a bin out; set TIMEZERO to the time that they count from"
    )
    timing = Timing(reference, reference.later(zero), zero)
    return [_Reading(timing, unlikely=True, doubt=doubt if key == "TSTART" else "")]


def _agreeing(
    file: FitsFile,
    table: FitsTable,
    readings: list[_Reading],
    ends: Floats,
    dates: Span | None,
) -> _Reading:
    """Narrow the readings by each piece of evidence in turn, the surest first."""
    reference = readings[0].timing.reference
    epoch = reference.day + reference.fraction

    def narrowed(evidence: Span | None) -> list[_Reading]:
        return [r for r in readings if evidence and _overlap(r.span(ends), evidence)]

    def dated(seconds: Span | None) -> Span | None:
        return seconds and (epoch + seconds[0] / DAY, epoch + seconds[1] / DAY)

    confirmed = narrowed(dates)
    readings = confirmed or readings
    if len(readings) > 1:
        in_gti = narrowed(dated(_gti_span(file, table, reference)))
        readings = in_gti or confirmed or [r for r in readings if not r.unlikely]
    if len(readings) > 1:
        # TSTART may be a date just as TIME is, so impossible years are ruled out first.
        readings = narrowed(_POSSIBLE) or readings
        readings = narrowed(dated(fits_time.header_span(table.keywords))) or readings
    return readings[0]


def _overlap(one: Span, other: Span) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def _observed(keywords: Keywords) -> Span | None:
    """Return the Julian dates between which the header says that it was observed."""
    start = _header_date(keywords, "OBS") or _header_date(keywords, "BEG")
    if start is None or not _overlap((start, start), _POSSIBLE):
        return None
    stop = _header_date(keywords, "END")
    if stop is None or stop < start:
        stop = start + _LONGEST
    return start - _DATE_SLACK, stop + _DATE_SLACK


def _header_date(keywords: Keywords, ending: str) -> float | None:
    """Return DATE-OBS, say, or else MJD-OBS, as a Julian date good to a day."""
    text = keywords.text(f"DATE-{ending}")
    try:
        if old := re.fullmatch(r"(\d\d?)/(\d\d?)/(\d\d|\d{4})", text):
            # Before 1999 the FITS standard's form was DD/MM/YY.
            day, month, year = map(int, old.groups())
            century = 0 if year > 99 else 1900 if year >= _FIRST_YEAR else 2000
            date = Date(century + year, month, day)
        elif text:
            date = Date.fromisoformat(text[:10])
        else:
            return MJD_ZERO + float(keywords.text(f"MJD-{ending}"))
    except ValueError:
        return None
    return MJD_ZERO + date.toordinal() - _MJD_ORDINAL


def _gti_span(file: FitsFile, table: FitsTable, reference: Clock) -> Span | None:
    """Return the ends of all the GTIs, in seconds from the reference date."""
    ends: list[float] = []
    for extension in file.gti_tables():
        seconds, zero = gti_seconds(extension, table, reference)
        ends += [*seconds[:1, 0] + zero, *seconds[-1:, 1] + zero]
    return (min(ends), max(ends)) if ends else None


def gti_seconds(
    extension: FitsTable, table: FitsTable, reference: Clock
) -> tuple[Floats, float]:
    """Return a GTI extension's intervals and, apart, its own TIMEZERO, in seconds."""
    start, stop = extension.columns.named("start"), extension.columns.named("stop")
    assert start is not None
    assert stop is not None
    values = np.column_stack([extension.values(c).ravel() for c in (start, stop)])
    own = extension.keywords.own()
    units = map(parse_clock, (start.unit, own.text("TIMEUNIT")))
    is_open = np.abs(values) >= fits_time.UNBOUNDED
    values = np.where(is_open, 0.0, values) * next(filter(None, units), reference).step
    # An open end is that of the observation. Without one, the interval is dropped.
    span = fits_time.header_span(table.keywords) or (np.nan, np.nan)
    seconds = gti.merge(np.where(is_open, span, values))

    date, table_date = map(fits_time.reference_date, (own, table.keywords))
    if date is not None and table_date is not None and not reference.relative:
        days = (date[0] - table_date[0]) + (date[1] - table_date[1])
        # The same date, rounded or in another scale, must not move the intervals.
        if abs(days) > 1e-2:
            seconds = seconds + days * DAY
    step = fits_time.header_step(own if own.text("TIMEUNIT") else table.keywords)
    return seconds, sum(fits_time.time_zero(own) or ()) * step
