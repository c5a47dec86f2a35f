"""Work out a text table's delimiter, headings and first row from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from astro_xcorr.io.clock import parse_clock
from astro_xcorr.io.headings import Column, squash, to_column
from astro_xcorr.io.request import Request
from astro_xcorr.io.text.cells import holds_numbers, is_missing, is_number
from astro_xcorr.io.text.dates import CLOCK_TIME, DATE, join_dates
from astro_xcorr.io.units import parse_unit

_WORD = re.compile(r'"[^"]*"|(?:[(\[{][^\[\]{}()]*[)\]}]|[^\s(\[{]|[(\[{])+')
_PROSE = re.compile(
    r"(?i)in|of|from|is|are|the|and|for|since|with|vs\.?|series|curve"
    r"|[^(\[]*[:=].*|\d{4}-\d\d-\d\d.*"
)

# None is any run of spaces and tabs. Of two that do equally well, the first is taken.
_DELIMITERS = ("\t", ";", ",", "|", None)
_SAMPLE_ROWS = 100
# A spreadsheet's #N/A or #DIV/0! is a cell, not a comment.
_HASH = r"\#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"
_COMMENT = re.compile(rf"""\s*"?(?:{_HASH}|!|%|//|\\|```)""")
_TRAILING_COMMENT = re.compile(rf"\s(?:{_HASH}|!|//).*")
_RULE = re.compile(r"[-=_+*|:\s]+")
_LIMIT_SIGN = re.compile(r"([<>])\s+(?=[-+.\d])")


def split_words(line: str, count: int) -> list[str]:
    """Split headings set apart by spaces, into ``count`` of them if that can be."""
    words = [word.strip('"') for word in _WORD.findall(line)]
    with_units: list[str] = []
    for word in words:
        if with_units and word[:1] in "([{":
            with_units[-1] += f" {word}"
        else:
            with_units.append(word)
    spaced = re.split(r"\s*\t\s*|\s{2,}", line.strip())
    # "Flux Error" is one heading when it follows "Flux".
    joined = "\n".join(with_units)
    phrases = re.sub(r"(?im)^(\w+)( .*)?\n\1\n(?=err|unc)", r"\1\2\n\1 ", joined)
    ways = (with_units, spaced, phrases.split("\n"))
    if all(word[:1] in "([{" for word in words):
        return words
    return next((way for way in ways if len(way) == count), with_units)


def is_prose(words: Sequence[str]) -> bool:
    """Say whether words are a remark, such as "time in seconds", not headings."""
    return any(_PROSE.fullmatch(word) for word in words)


def is_unit_row(cells: Sequence[str]) -> bool:
    """Say whether a row below the headings gives their units."""
    units = [cell.strip("()[]{}") for cell in cells]
    return any(parse_clock(unit) or parse_unit(unit) for unit in units)


@dataclass(frozen=True)
class Line:
    """A line with its number from 1, and where in the text it begins."""

    number: int
    offset: int
    text: str


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out. ``sample`` holds the cells of its first rows."""

    delimiter: str | None
    columns: list[Column]
    has_headings: bool
    first: Line
    sample: list[list[str]]


def split_row(line: str, delimiter: str | None, count: int = 0) -> list[str]:
    """Return the cells of a line; none if it is blank, a comment or a rule.

    A # or ! begins no comment if that would leave the row short of ``count`` cells.
    """
    if _COMMENT.match(line) or _RULE.fullmatch(line):
        return []
    if delimiter != ";" and line.startswith(";"):
        return []
    cells = _split(_TRAILING_COMMENT.sub("", line), delimiter)
    if (
        len(cells) < count
        and delimiter
        and len(whole := _split(line, delimiter)) == count
    ):
        cells = whole
    return cells if any(cells) else []


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line = join_dates(line)
        if "<" in line or ">" in line:
            line = _LIMIT_SIGN.sub(r"\1", line)
        if '"' not in line:
            return line.split()
        line, delimiter = line.strip().replace("\t", " "), " "
    elif delimiter == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _lines(text: str) -> Iterator[Line]:
    offset, number = 0, 1
    while offset < len(text):
        end = text.find("\n", offset)
        end = len(text) if end < 0 else end
        yield Line(number, offset, text[offset:end])
        offset, number = end + 1, number + 1


def _is_value(cell: str) -> bool:
    return bool(is_number(cell) or DATE.fullmatch(cell) or CLOCK_TIME.fullmatch(cell))


def _head(text: str) -> list[Line]:
    """Return the first lines: enough to hold a few hundred rows."""
    head, rows = [], 0
    for line in _lines(text):
        head.append(line)
        digits = sum(map(str.isdigit, line.text[:200]))
        rows += not _COMMENT.match(line.text) and digits > 0
        if rows >= 3 * _SAMPLE_ROWS or len(head) > 100_000:
            break
    return head


def _score(lines: Sequence[Line], delimiter: str | None) -> tuple[int, int]:
    """Return how well a delimiter splits lines, and the usual number of cells."""
    # Tabs that begin every line only indent it.
    if delimiter == "\t" and all(line.text[0] == "\t" for line in lines):
        return 0, 0
    scores: Counter[int] = Counter()
    for line in lines:
        if delimiter is None or delimiter in line.text:
            cells = split_row(line.text, delimiter)
            values = sum(map(_is_value, cells))
            words = sum(not _is_value(c) and not is_missing(c) for c in cells)
            # Rows of values alone count most: "1,5;2,5" is not three cells.
            if values:
                scores[len(cells)] += (len(cells) > 1) * 8 // (1 + words) + values
    if not scores:
        return 0, 0
    count, score = scores.most_common(1)[0]
    return score, count


def find_layout(text: str, request: Request) -> Layout:
    """Return the layout of the table in ``text``."""
    head = _head(text)
    last = [line for line in head if split_row(line.text, ";")][-_SAMPLE_ROWS // 2 :]
    scores = {delimiter: _score(last, delimiter) for delimiter in _DELIMITERS}
    # Headings that a comma or a semicolon splits as it does the rows settle it.
    headed = [
        mark
        for mark in ";,"
        for labels in (split_row(line.text, mark) for line in head if mark in line.text)
        if len(labels) == scores[mark][1] > 1
        and not any(map(_is_value, labels))
        and _names_time(labels, request)
        and scores[mark][0] > scores[None][0] / 4
    ]
    delimiter = headed[0] if headed else max(scores, key=lambda d: scores[d][0])
    if not (count := scores[delimiter][1]):
        raise request.fail("has no rows of numbers, so it is no light curve")
    rows = [split_row(line.text, delimiter, count) for line in head]
    full = [r for r in rows if len(r) == count and any(map(_is_value, r))]
    numeric = [
        holds_numbers(cells) for cells in zip(*full[-_SAMPLE_ROWS:], strict=True)
    ]

    start = _first_row(rows, full[-1], request, head, delimiter)
    labels, units = _headings(head[:start], delimiter, full[-1], request)
    columns = [
        to_column(n, labels[n] if labels else f"col{n + 1}", units[n], is_real)
        for n, is_real in enumerate(numeric)
    ]
    sample = [row for row in rows[start:] if len(row) == count]
    return Layout(delimiter, columns, bool(labels), head[start], sample)


def _names_time(labels: Sequence[str], request: Request) -> bool:
    """Say whether a label is the name of a time, or a name that the user gave."""
    given = [request.time, *(selection.flux for selection in request.selections)]
    wanted = {squash(n) for n in given if isinstance(n, str) and not n.isdecimal()}
    columns = [to_column(0, label) for label in labels]
    return any(c.is_time or {c.key, squash(c.heading)} & wanted for c in columns)


def _first_row(
    rows: Sequence[list[str]],
    typical: list[str],
    request: Request,
    head: Sequence[Line],
    delimiter: str | None,
) -> int:
    """Return the place of the first row of data, even if that row is broken."""
    count, usual = len(typical), sum(map(_is_value, typical))
    sound = next(
        place
        for place, row in enumerate(rows)
        if len(row) == count and sum(map(_is_value, row)) >= usual
    )
    headings = [
        (place, any(map(_is_value, labels)))
        for place, line in enumerate(head[:sound])
        if sound - place < 4 * _SAMPLE_ROWS
        and len(labels := _labels(line, delimiter, count)) == count
        and _names_time(labels, request)
    ]
    # Work upward from the first complete row, until a line looks like a title.
    first = sound
    for place in range(sound - 1, -1, -1):
        row = rows[place]
        if not row:
            continue
        values = sum(map(_is_value, row))
        words = [c for c in row if not _is_value(c) and not is_missing(c)]
        if not values and not words:
            first = place
            continue
        above = [has_values for line, has_values in headings if line < place]
        # Below sure headings, a cell such as T is a flag, and not the name of a time.
        if not values or (all(above) and _names_time(words, request)):
            break
        allowed = count - usual + sum(bool(re.search(r"\d", w)) for w in words)
        below_headings = bool(above)
        lone_number = len(row) == 1 and not below_headings
        if lone_number or not (
            below_headings or len(words) <= allowed or 2 * values > len(row) == count
        ):
            break
        first = place
    return first


def _labels(line: Line, delimiter: str | None, count: int) -> list[str]:
    """Return a line above the data as headings, though it may be a comment."""
    text = re.sub(r"^(\s*\"?)(?:[#!%\\]|//)+\s*", r"\1", line.text.removeprefix(";"))
    if delimiter == ";" and line.text.startswith(";"):
        text = line.text
    if not text.strip() or _RULE.fullmatch(text):
        return []
    text = re.sub(r"(?i)^\s*(columns?|fields|format)\s*[:=]\s*", "", text)
    for mark in (delimiter, "|", ","):
        if mark is not None and mark in text:
            labels = _split(text, mark)
            if mark == delimiter == "\t" and len(labels) > count:
                labels = list(filter(None, labels))
            while len(labels) > count and not labels[-1]:
                labels.pop()
            if len(labels) == count or (mark == delimiter != "\t"):
                return labels if any(labels) else []
    words = split_words(text, count)
    # R writes the rows' names under no heading.
    return ["", *words] if text[:1] == '"' and len(words) == count - 1 else words


def _headings(
    above: Sequence[Line], delimiter: str | None, typical: list[str], request: Request
) -> tuple[list[str], list[str]]:
    """Return the headings, or none, and the units from a row of their own."""
    count = len(typical)
    filled = max(n for n, cell in enumerate(typical) if cell) + 1
    fitting: list[tuple[Line, list[str]]] = []
    for line in above[-50:]:
        labels = _labels(line, delimiter, count)
        delimited = delimiter is not None and delimiter in line.text
        if not delimited and is_prose(labels):
            continue
        if filled <= len(labels) < count:
            labels += [""] * (count - len(labels))
        if len(labels) == count:
            fitting.append((line, labels))
        elif not fitting and _cannot_be_a_title(line, labels, delimited):
            raise request.fail(
                f"line {line.number} has {len(labels)} headings, but the rows have "
                f"{count} values; give each column one heading, and quote numbers "
                "that hold the delimiter"
            )
    # A title that a spreadsheet padded with delimiters is no row of headings.
    full = [
        place
        for place, (_, labels) in enumerate(fitting)
        if sum(map(bool, labels)) >= min(2, count)
    ]
    no_units = [""] * count
    named = [place for place in full if _names_time(fitting[place][1], request)]
    if not named:
        plain = [p for p in full if not _COMMENT.match(fitting[p][0].text)]
        return (fitting[plain[-1]][1] if plain else []), no_units
    place = named[-1]
    # "days mag mag" looks like headings, too.
    if place - 1 in named and all(
        is_unit_row([cell]) for cell in fitting[place][1] if cell
    ):
        place -= 1
    below = [labels for _, labels in fitting[place + 1 :]]
    return fitting[place][1], next(filter(is_unit_row, below), no_units)


def _cannot_be_a_title(line: Line, labels: Sequence[str], delimited: bool) -> bool:
    """Say whether a line surely holds headings, though not one for each column."""
    columns = [to_column(0, label) for label in labels]
    if len(columns) < 2 or not any(c.is_time for c in columns):
        return False
    if _COMMENT.match(line.text):
        return columns[0].is_flux
    if delimited:
        return not any(map(_is_value, labels))
    return all(c.is_time or c.is_flux for c in columns)
