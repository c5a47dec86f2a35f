"""Numbers as people and programs write them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats

_WORDS_FOR_MISSING = "nan na <na> n/a #n/a null none nat no indef - -- --- ... ? ."
MISSING = frozenset(["", "\N{EN DASH}", "\N{EM DASH}", *_WORDS_FOR_MISSING.split()])
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"  # noqa: RUF001
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.A)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '’"),  # noqa: RUF001
    ",": str.maketrans("dD,", "ee.", ". '’"),  # noqa: RUF001
}
_INFINITE = re.compile(r"[-+]?(inf|infinity|nan)", re.I)
# A limit, such as "< 1.1e-7", and a value that its author doubts, such as "8.95:".
_LIMIT = re.compile(r"[<>≤≥]=?\s*(.+)")
_DOUBTED = ":"
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    """Say whether a cell is a number or a limit, with either decimal mark."""
    if limit := _LIMIT.fullmatch(cell):
        cell = limit[1]
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def holds_numbers(cells: Sequence[str]) -> bool:
    """Say whether a column holds numbers, some perhaps broken, and not words."""
    filled = [cell for cell in cells if not is_missing(cell)]
    # "9.4 s" is a broken number, and must not pass for a label.
    numbers = sum(is_number(c) or bool(re.match(r"-?\d+\.\d+[ ,;]", c)) for c in filled)
    return 2 * numbers >= len(filled)


def is_missing(cell: str) -> bool:
    """Say whether a cell stands for no value."""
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
    """Say whether the mark in a cell could be decimal or could group thousands."""
    return _TWO_WAYS.fullmatch(cell) is not None


class Parsed(NamedTuple):
    """Cells as numbers. A limit has no value; ``broken`` is the first bad cell."""

    values: Floats
    limits: NDArray[np.bool_]
    broken: int | None


def parse_cells(cells: Sequence[str], mark: str) -> Parsed:
    """Return the values of cells that are written with the decimal ``mark``."""
    joined, limits = "".join(cells), np.zeros(len(cells), dtype=bool)
    if mark == "." and joined.isascii() and "_" not in joined:
        try:
            return Parsed(np.array([float(c or "nan") for c in cells]), limits, None)
        except ValueError:
            pass
    values, broken = np.full(len(cells), np.nan), None
    pattern, to_plain = _NUMBER[mark], _TO_PLAIN[mark]
    has_decimals = mark in joined
    for place, cell in enumerate(cells):
        # Among numbers such as 1.236, a lone 1,234 is a slip and not a thousand.
        slip = has_decimals and mark not in cell and reads_two_ways(cell)
        if pattern.fullmatch(number := cell.removesuffix(_DOUBTED)) and not slip:
            values[place] = float(number.translate(to_plain))
        elif _LIMIT.fullmatch(cell) and is_number(cell):
            limits[place] = True
        elif broken is None and not is_missing(cell):
            broken = place
    return Parsed(values, limits, broken)


def last_digit(cells: Iterable[str], mark: str) -> float | None:
    """Return the value of the last digit that the cells are written to."""
    places = []
    for cell in cells:
        if _NUMBER[mark].fullmatch(cell):
            digits, _, power = cell.translate(_TO_PLAIN[mark]).lower().partition("e")
            decimals = len(digits.partition(".")[2])
            places.append(min(max(float(power or 0) - decimals, -300), 300))
    return 10.0 ** min(places) if places else None
