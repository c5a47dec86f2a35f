"""QDP files, as XRONOS, XSPEC and the Swift light-curve builder write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from astropy.table import QTable
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Columns, pick_bands
from astro_xcorr.io.files import MAX_COLUMNS, too_wide
from astro_xcorr.io.flags import UPPER_LIMIT, Mask
from astro_xcorr.io.headings import Column, squash, to_column
from astro_xcorr.io.request import Request
from astro_xcorr.io.text import cells
from astro_xcorr.io.text.table import read_plain_table

# QDP splits a command at spaces and commas, and needs only the start of each word.
_READ = re.compile(r"(?im)^[ \t]*read?[ \t,]+[st](?:e(?:r(?:r\w*)?)?)?[ \t,]+\d")
_ERRORS = re.compile(r"(?i)\b([st])[a-z]*((?:[\s,]+\d{1,9})+)")
_SKIP = re.compile(r"(?i)ski?p?[\s,]+(\w)")
_LABEL = re.compile(r"(?im)^[ \t]*la(?:b|be|bel)?\s+([xy])\s+(.*\S)")
_COMMAND = re.compile(r"(?i)(?!(no|nan|inf)\b)[a-z@$]")
_UPPER_LIMITS = re.compile(r"(?i)(\S+ +)?upper.?limits?( +data)?")
_BLOCK_ROWS = 20_000
_SAMPLE_ROWS = 300


def is_qdp(text: str, request: Request) -> bool:
    """Recognise QDP by its READ command, or else by the file's name."""
    has_read = _READ.search(text[:20_000]) is not None
    return has_read or ".qdp" in map(str.lower, request.path.suffixes)


def read_qdp(text: str, request: Request) -> list[QTable]:
    """Read the requested curves of a QDP file."""
    table = QdpTable(text, request)
    measured = [part for part in table.parts if not part.limits]
    if not measured:
        raise request.fail("holds only upper limits")
    time = table.values(table.columns.all[0])
    spans = sorted(_span(time[part.start : part.stop]) for part in measured)
    limits = _rows([part for part in table.parts if part.limits], len(time))
    # Parts that follow one another, such as an instrument's modes, are one curve.
    if not any(later[0] <= earlier[1] for earlier, later in pairwise(spans)):
        return read_plain_table(table, {UPPER_LIMIT: limits})

    selections = request.selections
    if request.every_band:
        numbers = range(1, len(measured) + 1)
        selections = tuple(replace(selections[0], band=n) for n in numbers)
    curves = []
    for selection in selections:
        names = [part.title for part in measured]
        places = pick_bands(selection.band, names, [], request)
        table.columns.request = replace(
            request, selections=(replace(selection, band=None),), every_band=False
        )
        rows = _rows([measured[place] for place in places], len(time))
        (curve,) = read_plain_table(table, rows=rows)
        curve.meta["name"] += f" part {selection.band}"
        curves.append(curve)
    return curves


@dataclass
class _Part:
    """A run of rows, with the comments and the number of lines of NO above it."""

    start: int
    stop: int
    breaks: int = 0
    comments: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        return self.comments[0][:40] if self.comments else ""

    @property
    def limits(self) -> bool:
        return any(map(_UPPER_LIMITS.fullmatch, self.comments))


def _span(times: Floats) -> tuple[float, float]:
    finite = times[np.isfinite(times)]
    return finite.min(initial=np.inf), finite.max(initial=-np.inf)


def _rows(parts: list[_Part], count: int) -> Mask:
    rows = np.zeros(count, dtype=bool)
    for part in parts:
        rows[part.start : part.stop] = True
    return rows


class _Script:
    """A QDP file taken apart: its commands, its numbers and the breaks among them."""

    def __init__(self, text: str, request: Request) -> None:
        self.request = request
        self.parts = [_Part(0, 0)]
        self.commands: list[str] = []
        self.width = 0
        self.sample: list[list[str]] = []
        # The first cell of each column that is no number, and its line.
        self.broken: dict[int, tuple[int, str]] = {}
        blocks = [self._numbers(*block) for block in self._blocks(text)]
        if not blocks:
            raise request.fail("has no rows of numbers, so it is no light curve")
        self.data, self.limits = map(np.concatenate, zip(*blocks, strict=True))
        self.commands = [*self._commands_beside(), *self.commands]

    def _logical_lines(self, text: str) -> Iterator[tuple[int, list[str]]]:
        """Yield the cells of each row, joined with its continuation lines."""
        pending: list[str] = []
        for number, line in enumerate(text.split("\n"), 1):
            line, _, comment = line.replace("#", "!").partition("!")
            line, part = line.strip(" \t,").strip(), self.parts[-1]
            if not line:
                if (comment := comment.strip("! \t")) and part.stop == part.start:
                    part.comments.append(comment)
            elif not pending and self._is_command(line):
                self.commands.append(line)
            else:
                pending += line.removesuffix("-").replace(",", " ").split()
                if len(pending) > MAX_COLUMNS:
                    raise too_wide(self.request, number)
                if pending and not line.endswith("-"):
                    yield number, pending
                    pending = []
        if pending:
            raise self.request.fail("is truncated: its last row ends in a dash")

    def _is_command(self, line: str) -> bool:
        """Say whether a line is a command, and not a row with a mistyped number."""
        if not _COMMAND.match(line):
            return False
        rest = line.split()[1:]
        return not (
            2 <= len(rest) == self.width - 1 and all(map(cells.is_number, rest))
        )

    def _blocks(self, text: str) -> Iterator[tuple[list[str], list[int]]]:
        """Yield the cells of many rows at a time, with the rows' line numbers."""
        block: list[str] = []
        numbers: list[int] = []
        for number, row in self._logical_lines(text):
            # NO for the time breaks the curve, whatever else the row holds.
            breaks = row[0].upper() == "NO"
            if not (breaks and all(cell.upper() == "NO" for cell in row)):
                self._check_width(row, number)
                self.parts[-1].stop += 1
                block += row
                numbers.append(number)
            if breaks:
                self._begin_part()
            if len(numbers) == _BLOCK_ROWS:
                yield block, numbers
                block, numbers = [], []
        if block:
            yield block, numbers

    def _check_width(self, row: list[str], number: int) -> None:
        self.width = self.width or len(row)
        if len(row) != self.width:
            raise self.request.fail(
                f"line {number} has {len(row)} values, where the first row has "
                f"{self.width}; correct it, or write NO for a missing value"
            )
        if len(self.sample) < _SAMPLE_ROWS:
            self.sample.append(row)

    def _begin_part(self) -> None:
        last = self.parts[-1]
        self.parts.append(_Part(last.stop, last.stop, breaks=1))

    def _numbers(self, block: list[str], numbers: list[int]) -> tuple[Floats, Mask]:
        plain = ["nan" if cell == "NO" else cell for cell in block]
        columns = [
            cells.parse_cells(plain[n :: self.width], ".") for n in range(self.width)
        ]
        for n, parsed in enumerate(columns):
            if (row := parsed.broken) is not None:
                self.broken.setdefault(n, (numbers[row], block[row * self.width + n]))
        values, limits, _ = zip(*columns, strict=True)
        return np.column_stack(values), np.column_stack(limits)

    def _commands_beside(self) -> list[str]:
        """Return the commands of the .pco files that the file calls, if they exist."""
        commands = []
        for command in self.commands:
            if command.startswith("@") and command.lower().endswith(".pco"):
                name = re.split(r"[/\\]", command[1:].strip())[-1]
                try:
                    lines = self.request.path.with_name(name).read_text("latin-1")
                except (OSError, ValueError):
                    continue
                # READ has no effect there, as the rows are read before the plot.
                commands += [
                    line.strip() for line in lines.split("\n") if not _READ.match(line)
                ]
        return commands

    def groups(self) -> list[_Part]:
        """Return the parts that hold rows. Under SKIP DOUBLE, one NO is only a gap."""
        modes = [m[1].lower() for m in map(_SKIP.match, self.commands) if m]
        needed = 2 if modes[-1:] == ["d"] else 1
        groups: list[_Part] = []
        comments: list[str] = []
        breaks = 0
        for part in self.parts:
            breaks, comments = breaks + part.breaks, comments + part.comments
            if np.isnan(self.data[part.start : part.stop, 0]).all():
                if groups:
                    groups[-1].stop = part.stop
                continue
            part = replace(part, comments=comments)
            if groups and breaks < needed and not part.limits:
                groups[-1].stop = part.stop
            else:
                groups.append(part)
            breaks, comments = 0, []
        if not groups:
            raise self.request.fail("has no row with a time")
        return groups

    def error_counts(self) -> dict[int, int]:
        """Return the number of error columns of each vector, counted from 1."""
        return {
            int(vector): 1 if kind.lower() == "s" else 2
            for command in filter(_READ.match, self.commands)
            for kind, vectors in _ERRORS.findall(command)
            for vector in re.findall(r"\d+", vectors)
        }

    def headings(self) -> list[str]:
        """Return the columns' names, if a comment above the rows gives them."""
        for comment in reversed(self.parts[0].comments):
            words = comment.split()
            if len(words) == self.width and to_column(0, words[0]).is_time:
                return words
        return []

    def axis_labels(self) -> tuple[Column, Column]:
        """Return the labels of the x and the y axis, as headings."""
        found = _LABEL.findall("\n".join(self.commands))
        labels = {axis.lower(): label.strip('"') for axis, label in found}
        return to_column(0, labels.get("x", "")), to_column(0, labels.get("y", ""))


class QdpTable:
    """A QDP file's columns: time, time_err, y1, y1_err, y2 and so on.

    A last column, bin_width, is made from the errors of the time.
    """

    def __init__(self, text: str, request: Request) -> None:
        self._script = script = _Script(text, request)
        self._request = request
        self.parts = script.groups()
        self.meta: dict[str, object] = {}
        # The first of two columns that hold the upper and the lower error.
        self._two_sided: set[int] = set()
        errors, headings = script.error_counts(), script.headings()
        # The Swift builder's headings show which series is the rate.
        is_swift = {"ratepos", "rateneg"} <= set(map(squash, headings))
        if is_swift and not errors:
            errors = {1: 2, 2: 2}
        self.has_headings = bool(errors)
        columns = self._with_units(self._name_columns(errors))
        if is_swift:
            columns = _renamed(columns, headings)
        elif headings:
            columns = [replace(c, alias=headings[c.index]) for c in columns]
        if errors.get(1):
            columns.append(Column(script.width, "bin_width"))
        self.columns = Columns(columns, request)

    def _name_columns(self, errors: dict[int, int]) -> list[Column]:
        script = self._script
        names: list[str] = []
        vector = 0
        while len(names) < script.width:
            name = f"y{vector}" if vector else "time"
            vector += 1
            if errors.get(vector) == 2:
                self._two_sided.add(len(names) + 1)
            names += [name, f"{name}_err", f"{name}_err_low"][
                : 1 + errors.get(vector, 0)
            ]
        if len(names) > script.width or max(errors, default=0) > vector:
            raise self._request.fail(
                f"its READ commands call for more than the {script.width} values in "
                "each row; correct them"
            )
        # XRONOS ends each row with the share of the bin that was exposed.
        last = script.data[np.isfinite(script.data[:, -1]), -1]
        if (
            sorted(errors) == list(range(1, vector))
            and vector > 2
            and last.min(initial=0) >= 0
            and abs(last.max(initial=0) - 1) < 1e-3
        ):
            names[-1] = "fracexp"
        numeric = [cells.holds_numbers(c) for c in zip(*script.sample, strict=True)]
        return [Column(n, name, numeric=numeric[n]) for n, name in enumerate(names)]

    def _with_units(self, columns: list[Column]) -> list[Column]:
        x, y = self._script.axis_labels()
        columns[0] = Column(0, "time", x.unit or x.name)
        if sum(c.numeric and bool(re.fullmatch(r"y\d+", c.name)) for c in columns) > 1:
            return columns
        # With one series, the label of the y axis is its own.
        unit = y.unit or ("mag" if y.is_magnitude else "")
        return [replace(c, unit=unit) if "y" in c.name else c for c in columns]

    def values(self, column: Column) -> Floats:
        """Return a column's numbers; for two-sided errors, their mean size."""
        script, place = self._script, column.index
        if place == script.width:
            return 2 * np.abs(self.values(self.columns.all[1]))
        places = [place, place + 1] if place in self._two_sided else [place]
        for line, cell in filter(None, map(script.broken.get, places)):
            raise self._request.fail(
                f"line {line}: {cell[:60]!r} is not a number; correct it, or write NO"
            )
        if len(places) == 2:
            return np.asarray((np.abs(script.data[:, places]) / 2).sum(axis=1))
        values = script.data[:, place].copy()
        # XRONOS writes NO here when the ratio of two good rates is undefined.
        return np.nan_to_num(values, nan=1.0) if column.key == "fracexp" else values

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a column as text; words are not kept, and are refused here."""
        return self.values(column).astype(np.str_)

    def limits(self, column: Column) -> Mask | None:
        """Return the cells that are written as <1.5 or >18; None if there are none."""
        rows = self._script.limits[:, column.index : column.index + 1].any(axis=1)
        return np.asarray(rows) if rows.any() else None

    def dates(self, column: Column) -> None:
        """Return None, as the times of QDP are numbers."""

    def resolution(self, column: Column) -> float | None:
        """Return the last digit that the times are written to."""
        times = (row[0] for row in self._script.sample)
        return None if column.index else cells.last_digit(times, ".")


def _renamed(columns: list[Column], headings: list[str]) -> list[Column]:
    """Name each series by its heading, and its errors after it."""
    renamed, series = [], ""
    for column, heading in zip(columns, headings, strict=True):
        _, is_error, side = column.name.partition("_err")
        series = series if is_error else heading
        if column.name.startswith("y"):
            name = series + is_error + side
            label = heading if is_error else ""
            column = replace(column, name=name, label=label, alias=column.name)
        renamed.append(column)
    return renamed
