"""The time keywords of the OGIP and FITS standards."""

import math
from dataclasses import replace

import astropy.units as u
import numpy as np
from astropy.time import Time

from astro_xcorr.exceptions import ReadError
from astro_xcorr.io.clock import DAY, MJD_ZERO, Clock, parse_clock
from astro_xcorr.io.fits.file import FitsTable, Keywords
from astro_xcorr.io.headings import Column, squash
from astro_xcorr.io.units import parse_time_unit
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

_SCALES = {
    **{scale.upper(): scale for scale in ("tt", "tdb", "utc", "tai", "tcg", "tcb")},
    **dict.fromkeys(("TDT", "ET"), "tt"),
    **dict.fromkeys(("IAT", "GPS"), "tai"),
    **dict.fromkeys(("UT", "UT1", "GMT"), "utc"),
}
_GPS_BEHIND_TAI = 19.0
_TT_AFTER_TAI = 32.184
# More seconds than a Julian date has. Programs write such a number for "no limit".
UNBOUNDED = 1e12
# As a TIMESYS these name the zero of the count, not a scale.
ORIGINS = {"MJD": MJD_ZERO, "JD": 0.0, "TJD": MJD_ZERO + 40000}
_REFERENCES = {
    "solarsys": "barycentric",
    "barycent": "barycentric",
    "heliocen": "heliocentric",
    "geocentr": "geocentric",
    "geocente": "geocentric",
    "local": "local",
    "topocent": "local",
}


def header_step(keywords: Keywords) -> float:
    """Return the seconds in TIMEUNIT, the unit of the time keywords."""
    text = keywords.text("TIMEUNIT") or "s"
    if (clock := parse_clock(text)) is None:
        raise keywords.request.fail(f"TIMEUNIT is {text!r}, not a unit of time")
    return clock.step


def duration_step(column: Column, keywords: Keywords, default: float) -> float:
    """Return the seconds in one unit of a column of durations."""
    if (unit := parse_time_unit(column.unit)) is not None:
        return float(unit.to(u.s))
    return header_step(keywords) if keywords.text("TIMEUNIT") else default


def time_step(keywords: Keywords) -> float | None:
    """Return TIMEDEL in seconds."""
    step = keywords.number("TIMEDEL")
    return step * header_step(keywords) if step is not None and step > 0 else None


def to_centre(keywords: Keywords) -> float:
    """Return the fraction of a bin from its time stamp to its centre."""
    position = keywords.number("TIMEPIXR")
    if position is not None and not 0 <= position <= 1:
        raise keywords.request.fail(f"TIMEPIXR is {position:g}, not between 0 and 1")
    return 0.0 if position is None else 0.5 - position


def time_zero(keywords: Keywords) -> tuple[float, float] | None:
    """Return TIMEZERO, or the FITS standard's TIMEOFFS, in two parts."""
    zero = keywords.two_part("TIMEZERO")
    if (zero is None or not any(zero)) and (offset := keywords.number("TIMEOFFS")):
        return offset, 0.0
    return zero


def reference_date(keywords: Keywords) -> tuple[float, float] | None:
    """Return the reference date as a Julian date in two parts."""
    for key, zero in (("MJDREF", MJD_ZERO), ("BJDREF", 0.0), ("JDREF", 0.0)):
        if (parts := keywords.two_part(key)) is not None:
            whole = math.floor(parts[0])
            return zero + whole, (parts[0] - whole) + parts[1]
    if text := keywords.text("DATEREF"):
        try:
            # Any scale without leap seconds turns the date into its day number.
            date = Time(text, scale="tai")
        except ValueError:
            raise keywords.request.fail(f"DATEREF is {text!r}, not a date") from None
        return float(date.jd1), float(date.jd2)
    return None


def header_span(keywords: Keywords) -> tuple[float, float] | None:
    """Return TSTART and TSTOP in seconds, if the header has both as numbers."""
    try:
        start, stop = keywords.two_part("TSTART"), keywords.two_part("TSTOP")
    except ReadError:
        return None
    step = header_step(keywords)
    if not start or not stop:
        return None
    span = sum(start) * step, sum(stop) * step
    return span if all(abs(end) < UNBOUNDED for end in span) else None


def holds_dates(column: Column | None) -> bool:
    """Say whether a column holds whole dates, to which no reference is added."""
    clock = None if column is None else parse_clock(column.name)
    return clock is not None and not clock.relative


def reference_clock(table: FitsTable, column: Column | None) -> Clock:
    """Return the clock of a time column, before TIMEZERO is added."""
    keywords = table.keywords
    clock = _column_clock(table, column)
    system = keywords.text("TIMESYS").upper().split("(")[0]
    if column is not None and table.column_keyword("TCTYP", column) in _SCALES:
        system = table.column_keyword("TCTYP", column)

    date = reference_date(keywords)
    in_days = DAY in (clock.step, header_step(keywords))
    # MJDREF = 0 with times in seconds is how programs write "no epoch".
    if date is not None and sum(date) in (0.0, MJD_ZERO) and not in_days:
        date = None
    if date is None and system in ORIGINS:
        date = ORIGINS[system], 0.0
    if not clock.relative and (date is None or holds_dates(column)):
        date = clock.day, clock.fraction
    own_place = "" if column is None else table.column_keyword("TRPOS", column)
    place = squash(own_place or keywords.text("TIMEREF") or keywords.text("TREFPOS"))[
        :8
    ]
    reference = _REFERENCES.get(place, clock.reference)
    if date is None or system == "LOCAL":
        return Clock(clock.unit, reference=reference)

    if system and system not in _SCALES and system not in ORIGINS:
        warn([f"{keywords.request.path}: TIMESYS {system!r} is unknown; taken as UTC"])
    if holds_dates(column) and not clock.scale_assumed and clock.scale != "utc":
        system = ""
    scale = _SCALES.get(system, "utc" if clock.relative else clock.scale)
    assumed = system not in _SCALES and (clock.relative or clock.scale_assumed)
    if assumed and not holds_dates(column) and _is_utc_midnight_in_tt(date):
        scale = "tdb" if reference == "barycentric" else "tt"
    late = _GPS_BEHIND_TAI / DAY if system == "GPS" else 0.0
    return Clock(clock.unit, date[0], date[1] + late, scale, False, reference, assumed)


def _is_utc_midnight_in_tt(date: tuple[float, float]) -> bool:
    """Recognise a UTC midnight written in TT, such as MJD 55197.00076601852."""
    leap_seconds = (date[0] - MJD_ZERO) % 1 * DAY + date[1] * DAY - _TT_AFTER_TAI
    return 0 < leap_seconds < 60 and abs(leap_seconds - round(leap_seconds)) < 1e-2


def stated_scale(keywords: Keywords) -> str | None:
    """Return the time scale that TIMESYS names."""
    return _SCALES.get(keywords.text("TIMESYS").upper().split("(")[0])


def states_unit(table: FitsTable, column: Column | None) -> bool:
    """Say whether the file says what unit a time column is in."""
    return column is None or bool(column.unit or table.keywords.text("TIMEUNIT"))


def _column_clock(table: FitsTable, column: Column | None) -> Clock:
    request = table.keywords.request
    labels = [table.keywords.text("TIMEUNIT")]
    if column is not None:
        unit = column.unit
        if unit and parse_clock(unit) is None and request.clock is None:
            raise request.fail(
                f"column {column.name} is in {unit!r}, not a unit of time; give the "
                f"unit with {option('time_unit')}, or another column with "
                f"{option('time')}"
            )
        labels = [column.name] if holds_dates(column) else []
        labels += [unit, table.keywords.text("TIMEUNIT")]
    stated = next(filter(None, map(parse_clock, labels)), None)
    return request.choose_clock(stated) or Clock(u.s)


def with_time_zero(clock: Clock, keywords: Keywords) -> Clock:
    """Return ``clock`` with its zero moved on by the header's TIMEZERO."""
    zero = time_zero(keywords)
    if zero is None or not any(zero):
        return clock
    step = header_step(keywords)
    unit = u.day if step == DAY else u.Unit(step * u.s)
    start = replace(clock, unit=unit).times(np.array(zero[:1]), zero[1] * step)[0]
    return replace(clock, day=float(start.jd1), fraction=float(start.jd2))


def header_meta(keywords: Keywords, reference: Clock) -> dict[str, object]:
    """Return the trigger time and the clock correction, if the header has them."""
    return _trigger(keywords, reference) | _clock_correction(keywords, reference)


def _clock_correction(keywords: Keywords, reference: Clock) -> dict[str, object]:
    """Return the drift of Swift's clock, which has grown to tens of seconds."""
    span = header_span(keywords)
    is_raw = keywords.text("CLOCKAPP").upper().startswith("F")
    if not (is_raw and span and keywords.text("UTCFINIT") and reference.scale == "tt"):
        return {}
    # UTCFINIT also holds the leap seconds since the reference date.
    times = replace(reference, unit=u.s).times(np.array([0.0, span[0]]))
    leap_seconds = round(span[0] - float(np.diff(times.utc.mjd)[0]) * DAY)
    drift = (keywords.number("UTCFINIT") or 0.0) + leap_seconds
    return {"clock_correction": drift * u.s}


def _trigger(keywords: Keywords, reference: Clock) -> dict[str, object]:
    """Return the time of a burst's trigger, which counts from the reference date."""
    text = keywords.text("TRIGTIME")
    try:
        value = float(text.upper().replace("D", "E"))
    except ValueError:
        date = None if reference.relative else _utc_date(text)
        return {} if date is None else {"trigger": date}
    # Swift writes 0 where nothing triggered.
    if not abs(value) < UNBOUNDED or (not value and not reference.relative):
        return {}
    start = reference.later(value * header_step(keywords))
    return {"trigger": start.times(np.zeros(1))[0]}


def _utc_date(text: str) -> Time | None:
    """Return the instant that an ISO date names, or None if it is not one."""
    try:
        return Time(text.removesuffix("Z"), scale="utc")
    except ValueError:
        return None
