"""QDP files, as XRONOS, XSPEC and the Swift light-curve builder write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from astropy.table import QTable
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Column, Columns, pick_bands
from astro_xcorr.io.request import Request
from astro_xcorr.io.text import cells
from astro_xcorr.io.text.layout import to_column
from astro_xcorr.io.text.table import read_plain_table

_READ = re.compile(r"(?im)^\s*read?\s+[st]e?r{0,2}\s+\d")
_ERRORS = re.compile(r"(?i)([st])e?r{0,2}((?:\s+\d+)+)")
_LABEL = re.compile(r"(?im)^\s*la(?:b|be|bel)?\s+([xy])\s+(.*\S)")
_COMMAND = re.compile(r"(?i)(?!(no|nan|inf)\b)[a-z@$]")
_UPPER_LIMITS = re.compile(r"(?i)(\S+ +)?upper.?limits?( +data)?")
_BLOCK_ROWS = 20_000


def is_qdp(text: str, request: Request) -> bool:
    """Tell QDP by its READ command, or else by the file's name."""
    has_read = _READ.search(text[:20_000]) is not None
    return has_read or ".qdp" in map(str.lower, request.path.suffixes)


def read_qdp(text: str, request: Request) -> list[QTable]:
    """Read the requested curves of a QDP file."""
    table = QdpTable(text, request)
    parts = [part for part in table.parts if part.stop > part.start]
    measured = [part for part in parts if not part.limits]
    if not measured:
        raise request.fail("holds only upper limits")
    time = table.values(table.columns.all[0])
    spans = sorted(_span(time[part.start : part.stop]) for part in measured)
    limits = _rows([part for part in parts if part.limits], len(time))
    # Parts that follow one another, such as an instrument's modes, are one curve.
    if not any(later[0] <= earlier[1] for earlier, later in pairwise(spans)):
        return read_plain_table(table, {"upper limit": limits})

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
        others = ~_rows([measured[place] for place in places], len(time))
        (curve,) = read_plain_table(table, {"other part": others})
        curve.meta["left_out"].pop("other part", None)
        curve.meta["name"] += f" part {selection.band}"
        curves.append(curve)
    return curves


@dataclass
class _Part:
    """The rows between two lines of NO, and the comments above them."""

    start: int
    stop: int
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


def _rows(parts: list[_Part], count: int) -> NDArray[np.bool_]:
    rows = np.zeros(count, dtype=bool)
    for part in parts:
        rows[part.start : part.stop] = True
    return rows


class QdpTable:
    """A QDP file's columns: time, time_err, y1, y1_err, y2 and so on."""

    def __init__(self, text: str, request: Request) -> None:
        self._request = request
        self.parts = [_Part(0, 0)]
        self._commands: list[str] = []
        self._sample: list[str] = []
        self._width = 0
        blocks = [self._numbers(*block) for block in self._blocks(text)]
        if not blocks:
            raise request.fail("has no rows of numbers, so it is no light curve")
        self._data = np.concatenate(blocks)
        # The first of two columns that hold the upper and the lower error.
        self._two_sided: set[int] = set()
        self.has_headings = any(map(_READ.match, self._commands))
        self.columns = Columns(self._name_columns(), request)
        self.meta: dict[str, object] = {}

    def _logical_lines(self, text: str) -> Iterator[tuple[int, str]]:
        """Yield the rows, each joined with its continuation lines."""
        pending = ""
        for number, line in enumerate(text.split("\n"), 1):
            line, _, comment = line.replace("#", "!").partition("!")
            line, part = line.strip(" \t,").strip(), self.parts[-1]
            if not line:
                if comment.strip() and part.stop == part.start:
                    part.comments.append(comment.strip())
            elif not pending and self._is_command(line):
                self._commands.append(line)
            elif line.endswith("-"):
                pending += f"{line[:-1]} "
            else:
                yield number, pending + line
                pending = ""
        if pending:
            raise self._request.fail("is truncated: its last row ends in a dash")

    def _is_command(self, line: str) -> bool:
        """Tell a command from a row, though the row's first number may be mistyped."""
        if not _COMMAND.match(line):
            return False
        rest = line.split()[1:]
        return not (
            2 <= len(rest) == self._width - 1 and all(map(cells.is_number, rest))
        )

    def _blocks(self, text: str) -> Iterator[tuple[list[str], list[int]]]:
        """Yield the cells of many rows at a time, with the rows' line numbers."""
        block: list[str] = []
        numbers: list[int] = []
        for number, line in self._logical_lines(text):
            row, part = line.replace(",", " ").split(), self.parts[-1]
            if all(cell.upper() == "NO" for cell in row):
                self.parts.append(_Part(part.stop, part.stop))
                continue
            self._width = self._width or len(row)
            if len(row) != self._width:
                raise self._request.fail(
                    f"line {number} has {len(row)} values, where the first row has "
                    f"{self._width}; correct it, or write NO for a missing value"
                )
            part.stop += 1
            block += row
            numbers.append(number)
            if len(numbers) == _BLOCK_ROWS:
                yield block, numbers
                block, numbers = [], []
        if block:
            yield block, numbers

    def _numbers(self, block: list[str], numbers: list[int]) -> Floats:
        self._sample = self._sample or block[: 300 * self._width : self._width]
        plain = ["nan" if cell == "NO" else cell for cell in block]
        values, broken = cells.parse_cells(plain, ".")
        if broken is not None:
            raise self._request.fail(
                f"line {numbers[broken // self._width]}: {block[broken]!r} is not a "
                "number; correct it, or write NO"
            )
        return values.reshape(-1, self._width)

    def _labels(self) -> dict[str, str]:
        """Return the axis labels, from the file or the command file beside it."""
        commands = list(self._commands)
        for command in self._commands:
            if command.startswith("@") and command.lower().endswith(".pco"):
                name = re.split(r"[/\\]", command[1:].strip())[-1]
                try:
                    beside = self._request.path.with_name(name)
                    commands.insert(0, beside.read_text("latin-1"))
                except (OSError, ValueError):
                    continue
        found = _LABEL.findall("\n".join(commands))
        return {axis.lower(): label.strip('"') for axis, label in found}

    def _name_columns(self) -> list[Column]:
        sides = {
            int(vector): 1 if kind.lower() == "s" else 2
            for command in filter(_READ.match, self._commands)
            for kind, vectors in _ERRORS.findall(command)
            for vector in vectors.split()
        }
        names: list[str] = []
        vector = 0
        while len(names) < self._width:
            name = f"y{vector}" if vector else "time"
            vector += 1
            if sides.get(vector) == 2:
                self._two_sided.add(len(names) + 1)
            names += [name, f"{name}_err", f"{name}_err_low"][
                : 1 + sides.get(vector, 0)
            ]
        if len(names) > self._width or max(sides, default=0) > vector:
            raise self._request.fail(
                f"its READ commands call for more than the {self._width} values in "
                "each row; correct them"
            )
        # XRONOS ends each row with the share of the bin that was exposed.
        last = self._data[np.isfinite(self._data[:, -1]), -1]
        if (
            sorted(sides) == list(range(1, vector))
            and vector > 2
            and last.min(initial=0) >= 0
            and abs(last.max(initial=0) - 1) < 1e-3
        ):
            names[-1] = "fracexp"
        labels = self._labels()
        x, y = (to_column(0, labels.get(axis, "")) for axis in "xy")
        columns = [Column(index, name) for index, name in enumerate(names)]
        columns[0] = Column(0, "time", x.unit or x.name)
        if "y2" not in names:
            # With one series, the label of the y axis is its own.
            unit = y.unit or ("mag" if y.key in ("mag", "magnitude") else "")
            columns = [replace(c, unit=unit) if "y" in c.name else c for c in columns]
        return columns

    def values(self, column: Column) -> Floats:
        """Return a column's numbers; for two-sided errors, their mean size."""
        if column.index in self._two_sided:
            both = np.abs(self._data[:, column.index : column.index + 2])
            return np.asarray(both.mean(axis=1))
        return self._data[:, column.index].copy()

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a column as text."""
        return self.values(column).astype(np.str_)

    def dates(self, column: Column) -> None:
        """Return None, as QDP holds only numbers."""

    def resolution(self, column: Column) -> float | None:
        """Return the last digit that the times are written to."""
        return None if column.index else cells.last_digit(self._sample, ".")
