"""Numbers and dates as people and programs write them."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Column
from astro_xcorr.io.request import Request

_WORDS_FOR_MISSING = "nan na n/a #n/a null none nat no indef - -- --- ... ? ."
MISSING = frozenset(["", "\N{EN DASH}", "\N{EM DASH}", *_WORDS_FOR_MISSING.split()])
DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T ]\d\d?:\d\d.*)?")
CLOCK_TIME = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[-+]\d\d:?\d\d)?")

_EXPONENT = r"(?:[eEdD][-+]?\d+)?"

_ZONE = re.compile(r"(.*T[\d:.]+)T?([-+])(\d\d):?(\d\d)?")
_SCALE = re.compile(r"(?<![a-z])(tt|tdb|tai)(?![a-z])")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"  # noqa: RUF001
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.A)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '’"),  # noqa: RUF001
    ",": str.maketrans("dD,", "ee.", ". '’"),  # noqa: RUF001
}
_INFINITE = re.compile(r"[-+]?(inf|infinity|nan)", re.I)
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_missing(cell: str) -> bool:
    """Tell whether a cell stands for no value."""
    return cell.lower() in MISSING or _INFINITE.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of most cells that can be read one way only."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            votes[marks[0]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def reads_two_ways(cell: str) -> bool:
    """Tell whether the mark in a cell could be decimal or could group thousands."""
    return _TWO_WAYS.fullmatch(cell) is not None


def parse_cells(cells: Sequence[str], mark: str) -> tuple[Floats, int | None]:
    """Return the cells' values, and the place of the first that is no number."""
    joined = "".join(cells)
    if mark == "." and joined.isascii() and "_" not in joined:
        try:
            return np.array([float(cell or "nan") for cell in cells]), None
        except ValueError:
            pass
    values, broken = np.full(len(cells), np.nan), None
    pattern, to_plain = _NUMBER[mark], _TO_PLAIN[mark]
    has_decimals = mark in joined
    for place, cell in enumerate(cells):
        # Among numbers such as 1.236, a lone 1,234 is a slip and not a thousand.
        slip = has_decimals and mark not in cell and reads_two_ways(cell)
        if pattern.fullmatch(cell) and not slip:
            values[place] = float(cell.translate(to_plain))
        elif broken is None and not is_missing(cell):
            broken = place
    return values, broken


def last_digit(cells: Iterable[str], mark: str) -> float | None:
    """Return the value of the last digit that the cells are written to."""
    places = []
    for cell in cells:
        if _NUMBER[mark].fullmatch(cell):
            digits, _, power = cell.translate(_TO_PLAIN[mark]).lower().partition("e")
            decimals = len(digits.partition(".")[2])
            places.append(min(int(power or 0) - decimals, 300))
    return 10.0 ** min(places) if places else None


def parse_dates(
    texts: NDArray[np.str_],
    column: Column,
    request: Request,
    where: Callable[[int], str],
) -> Time:
    """Return the dates, masked where missing. UTC unless the heading differs."""
    missing = np.isin(np.strings.lower(texts), list(MISSING))
    if missing.all():
        raise request.fail("has no row with a time")
    dates = np.where(missing, texts[np.argmin(missing)], texts)
    for old, new in ((" UTC", ""), ("Z", ""), ("/", "-"), (" ", "T"), (",", ".")):
        if (np.strings.find(dates, old) >= 0).any():
            dates = np.strings.replace(dates, old, new)
    dates, minutes_east = _without_zones(dates)
    named = _SCALE.search(f"{column.heading} {column.unit}".lower())
    scale = named[1] if named else "utc"

    time = _parse(dates, scale)
    if time is None:
        low, high = 0, len(dates)
        while high - low > 1:
            middle = (low + high) // 2
            good = _parse(dates[low:middle], scale) is not None
            low, high = (middle, high) if good else (low, middle)
        raise request.fail(
            f"{where(low)}: {str(texts[low])!r} in column {column.heading} is neither "
            "a number nor an ISO date; write dates year first, as 2024-02-01T13:45:00"
        )
    if minutes_east is not None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*dubious year")
            time = time - minutes_east * u.min
    if missing.any():
        time[missing] = np.ma.masked
    return time


def _parse(dates: NDArray[np.str_], scale: str) -> Time | None:
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*after end of day")
        # Years outside the table of leap seconds are no fault of the file.
        warnings.filterwarnings("ignore", ".*dubious year")
        try:
            return Time(dates, format="isot", scale=scale)
        except (ValueError, UserWarning):
            return None


def _without_zones(
    dates: NDArray[np.str_],
) -> tuple[NDArray[np.str_], NDArray[np.float64] | None]:
    """Take offsets such as +02:00 off the dates, and return them in minutes."""
    zoned = (np.strings.find(dates, "+") >= 0) | (np.strings.count(dates, "-") > 2)
    if not zoned.any():
        return dates, None
    minutes = np.zeros(len(dates))
    for row in np.flatnonzero(zoned):
        if match := _ZONE.fullmatch(dates[row]):
            dates[row] = match[1]
            size = 60 * int(match[3]) + int(match[4] or 0)
            minutes[row] = size if match[2] == "+" else -size
    return dates, minutes
