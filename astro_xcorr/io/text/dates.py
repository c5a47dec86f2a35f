"""Dates as people and programs write them."""

import re
import warnings
from collections.abc import Callable

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.io.headings import Column
from astro_xcorr.io.request import Request
from astro_xcorr.io.text.cells import MISSING

Texts = NDArray[np.str_]

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTH = "(?:{})\\.?".format("|".join([*_MONTHS, "sept", *(m[:3] for m in _MONTHS)]))
_DAY, _GAP = r"\d\d?(?:st|nd|rd|th)?", r"[-/ ,._]{0,3}"
_NAMED_DAY = (
    rf"{_DAY}{_GAP}{_MONTH}{_GAP}\d{{4}}|{_MONTH}{_GAP}{_DAY}[-/ ,_]{{1,3}}\d{{4}}"
    rf"|\d{{4}}{_GAP}{_MONTH}{_GAP}\d\d?(?:\.\d+)?"
)
_NUMBERED_DAY = (
    r"\d{4}[-/]\d\d?[-/]\d\d?(?:\.\d+)?|\d{4}\.\d\d?\.\d\d?"
    r"|\d\d?[-/.]\d\d?[-/.]\d{4}"
)
_SHORT_YEAR = rf"\d\d?[-/](?:\d\d?|{_MONTH})[-/]\d\d"
_OF_DAY = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"

DATE = re.compile(
    rf"(?P<day>{_NUMBERED_DAY}|{_NAMED_DAY}|{_SHORT_YEAR})"
    r"(?:,?[T ]\s*(?P<clock>\d\d?:\d\d.*))?",
    re.I | re.A,
)
CLOCK_TIME = re.compile(rf"{_OF_DAY}(?:Z|[-+]\d\d:?\d\d|[ _]?[AP]M)?", re.I)

_SPACED_DATE = re.compile(
    rf"(?<!\S)({_NUMBERED_DAY}|{_NAMED_DAY})(?: +({_OF_DAY}\S*)( [AP]M)?)?(?!\S)", re.I
)
_MAY_HAVE_DATE = re.compile(r":|[A-Za-z]{3}")
_HALF_DAY = re.compile(r"(\d\d?)(:.*?)[ _]?([AP])M", re.I)
_ZONE = re.compile(r"(.*T[\d:.]+)T?([-+])(\d\d):?(\d\d)?")
_SCALE = re.compile(r"(?<![a-z])(tt|tdb|tai)(?![a-z])")
_STATED_ORDER = re.compile(r"(?<![a-z])(?:(dd?)\W?mm?|mm?\W?dd?)\W?y", re.I)


def join_dates(line: str) -> str:
    """Make one word of each date in a line, as of 5 Mar 2021 10:00."""

    def joined(match: re.Match[str]) -> str:
        clock = f"T{match[2]}{(match[3] or '').strip()}" if match[2] else ""
        return re.sub("[ ,]+", "-", match[1]) + clock

    return _SPACED_DATE.sub(joined, line) if _MAY_HAVE_DATE.search(line) else line


def parse_dates(
    texts: Texts, column: Column, request: Request, where: Callable[[int], str]
) -> Time:
    """Return the dates, masked where missing. UTC unless the heading differs."""
    missing = np.isin(np.strings.lower(texts), list(MISSING))
    if missing.all():
        raise request.fail("has no row with a time")
    dates = np.where(missing, texts[np.argmin(missing)], texts)
    named = _SCALE.search(f"{column.heading} {column.unit}".lower())
    scale = named[1] if named else "utc"

    time = _from_iso(dates, scale)
    if time is None:
        month_first = _is_month_first(dates, column, request, where)
        dates = np.array([_as_iso(date, month_first) for date in dates.tolist()])
        time = _from_iso(dates, scale)
    if time is None:
        row = _first_broken(dates, scale)
        raise request.fail(
            f"{where(row)}: {str(texts[row])[:60]!r} in column {column.heading} is "
            "neither a number nor a date; write dates year first, as "
            "2024-02-01T13:45:00"
        )
    if missing.any():
        time[missing] = np.ma.masked
    return time


def _is_month_first(
    dates: Texts, column: Column, request: Request, where: Callable[[int], str]
) -> bool:
    """Settle dates such as 01/02/2024 by the heading, or by a day above 12."""
    if stated := _STATED_ORDER.search(f"{column.heading} {column.unit}"):
        return not stated[1]
    doubtful = None
    for row, date in enumerate(dates.tolist()):
        if match := re.match(r"(\d\d?)([-/.])(\d\d?)[-/.]\d{4}", date):
            first, second = int(match[1]), int(match[3])
            if max(first, second) > len(_MONTHS):
                return second > first
            # Where dates are written with points, the day comes first.
            if doubtful is None and first != second and match[2] != ".":
                doubtful = row
    if doubtful is None:
        return False
    raise request.fail(
        f"{where(doubtful)}: {str(dates[doubtful])!r} could have the day or the month "
        "first; head the column 'Date (dd/mm/yyyy)' or 'Date (mm/dd/yyyy)', or write "
        "dates year first"
    )


def _as_iso(date: str, month_first: bool) -> str:
    """Return a date as 2024-02-01T13:45, or as it is if it is of no known form."""
    match = DATE.fullmatch(date)
    if match is None or re.fullmatch(_SHORT_YEAR, match["day"], re.I):
        return date
    numbers = re.findall(r"\d+", match["day"])
    if name := re.search(_MONTH, match["day"], re.I):
        month = 1 + [m[:3] for m in _MONTHS].index(name[0][:3].lower())
        numbers.insert(1, str(month))
    elif month_first and len(numbers[0]) <= 2:
        numbers[:2] = numbers[1::-1]
    year, month_number, day = numbers[:3] if len(numbers[0]) == 4 else numbers[2::-1]
    clock = match["clock"] or "00:00"
    if numbers[3:]:
        hours, rest = divmod(int(float(f"0.{numbers[3]}") * 86_400e6), 3_600_000_000)
        clock = f"{hours}:{rest // 60_000_000}:{rest % 60_000_000 / 1e6:09.6f}"
    elif half := _HALF_DAY.fullmatch(clock):
        clock = f"{int(half[1]) % 12 + 12 * (half[3] in 'pP')}{half[2]}"
    return f"{year}-{month_number:0>2}-{day:0>2}T{clock}"


def _from_iso(dates: Texts, scale: str) -> Time | None:
    """Return dates that are written year first; None if any is not."""
    for old, new in ((" UTC", ""), ("Z", ""), ("/", "-"), (" ", "T"), (",", ".")):
        if (np.strings.find(dates, old) >= 0).any():
            dates = np.strings.replace(dates, old, new)
    dates, minutes_east = _without_zones(dates)
    # Time would take the fraction of a day in 2024-02-01.5 for one of a second.
    if ((np.strings.find(dates, ".") >= 0) & (np.strings.count(dates, ":") < 2)).any():
        return None
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*after end of day")
        # Years outside the table of leap seconds are no fault of the file.
        warnings.filterwarnings("ignore", ".*dubious year")
        try:
            time = Time(dates, format="isot", scale=scale)
            return time if minutes_east is None else time - minutes_east * u.min
        except (ValueError, UserWarning):
            return None


def _first_broken(dates: Texts, scale: str) -> int:
    low, high = 0, len(dates)
    while high - low > 1:
        middle = (low + high) // 2
        good = _from_iso(dates[low:middle], scale) is not None
        low, high = (middle, high) if good else (low, middle)
    return low


def _without_zones(dates: Texts) -> tuple[Texts, NDArray[np.float64] | None]:
    """Take offsets such as +02:00 off the dates, and return them in minutes."""
    zoned = (np.strings.find(dates, "+") >= 0) | (np.strings.count(dates, "-") > 2)
    if not zoned.any():
        return dates, None
    dates, minutes = dates.copy(), np.zeros(len(dates))
    for row in np.flatnonzero(zoned):
        if match := _ZONE.fullmatch(dates[row]):
            dates[row] = match[1]
            size = 60 * int(match[3]) + int(match[4] or 0)
            minutes[row] = size if match[2] == "+" else -size
    return dates, minutes
