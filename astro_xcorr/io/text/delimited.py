"""CSV and whitespace-separated tables."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Columns
from astro_xcorr.io.filters import FILTER_NAMES
from astro_xcorr.io.headings import Column
from astro_xcorr.io.request import Request
from astro_xcorr.io.text import cells
from astro_xcorr.io.text.dates import CLOCK_TIME, parse_dates
from astro_xcorr.io.text.layout import Layout, find_layout, split_row
from astro_xcorr.io.text.table import read_plain_table
from astro_xcorr.utils.spelling import option

BLOCK_CHARACTERS = 1 << 20


def read_delimited(text: str, request: Request) -> list[QTable]:
    """Read the requested curves of a text table."""
    return read_plain_table(DelimitedTable(text, request))


class DelimitedTable:
    """A parsed text table. A broken cell is an error only once its column is used."""

    def __init__(self, text: str, request: Request) -> None:
        layout = find_layout(text, request)
        self._request = request
        self._mark = request.decimal or _decimal_mark(text, layout, request)
        self._read(text, layout)
        if words := [c for c in layout.columns if self._holds_words(c)]:
            retyped = [
                replace(c, numeric=False) if c in words else c for c in layout.columns
            ]
            self._read(text, layout := replace(layout, columns=retyped))
        self.has_headings = layout.has_headings
        self.meta: dict[str, object] = {}
        # A delimiter at the end of each row makes no column.
        columns = list(layout.columns)
        while columns and self._is_void(columns[-1]):
            columns.pop()
        self.columns = Columns(columns, request)

    def _read(self, text: str, layout: Layout) -> None:
        self._layout = layout
        self._parts: list[list[NDArray[np.generic]]] = [[] for _ in layout.columns]
        self._lines: list[NDArray[np.int64]] = []
        self._broken: dict[int, tuple[int, str]] = {}
        self._limits: dict[int, list[NDArray[np.intp]]] = {}
        self._headings = [column.heading for column in layout.columns]
        for number, block in _blocks(text, layout):
            if not self._add_plain(block):
                self._add_by_cell(block, number)

    def _holds_words(self, column: Column) -> bool:
        """Recognise filters such as 1 and UV, or words after empty first rows."""
        place = column.index
        named = self._request.band_column in (column.name, place + 1)
        if place in self._broken and (named or column.key in FILTER_NAMES):
            return True
        return (
            place in self._broken
            and all(cells.is_missing(row[place]) for row in self._layout.sample)
            and not any(np.isfinite(part).any() for part in self._parts[place])
        )

    def _is_void(self, column: Column) -> bool:
        return (
            not (self.has_headings and column.name)
            and not any(row[column.index] for row in self._layout.sample)
            and column.numeric
            and column.index not in self._broken
            and not np.isfinite(self.values(column)).any()
        )

    def _add_plain(self, block: str) -> bool:
        """Add a block of nothing but numbers, by NumPy's fast reader."""
        layout = self._layout
        if not all(column.numeric for column in layout.columns) or block.isspace():
            return False
        if self._mark == ",":
            if "." in block or layout.delimiter == ",":
                return False
            block = block.replace(",", ".")
        values = _load(block, layout.delimiter)
        if values is None and layout.delimiter is not None:
            values = _load(_fill_empty(block, layout.delimiter), layout.delimiter)
        if values is None or values.shape[1] != len(layout.columns):
            return False
        for parts, column in zip(self._parts, values.T, strict=True):
            parts.append(column)
        return True

    def _add_by_cell(self, block: str, first_number: int) -> None:
        layout, count = self._layout, len(self._layout.columns)
        rows, numbers = [], []
        for number, line in enumerate(block.split("\n"), first_number):
            row = split_row(line, layout.delimiter, count)
            # Files that were joined repeat their headings.
            if not row or row == self._headings:
                continue
            if len(row) != count:
                row = self._fitted(row, number)
            rows.append(row)
            numbers.append(number)
        if not rows:
            return
        self._lines.append(np.array(numbers))
        for column, texts in zip(layout.columns, zip(*rows, strict=True), strict=True):
            if not column.numeric:
                self._parts[column.index].append(np.array(texts))
                continue
            values, limits, broken = cells.parse_cells(texts, self._mark)
            if limits.any():
                before = sum(map(len, self._parts[column.index]))
                found = self._limits.setdefault(column.index, [])
                found.append(before + np.flatnonzero(limits))
            self._parts[column.index].append(values)
            if broken is not None:
                self._broken.setdefault(column.index, (numbers[broken], texts[broken]))

    def _fitted(self, row: list[str], number: int) -> list[str]:
        """Return a row without or with its empty last cells, or refuse it."""
        count, sample = len(self._layout.columns), self._layout.sample
        if len(row) > count and not any(row[count:]):
            return row[:count]
        if len(row) < count and not any(any(r[len(row) :]) for r in sample):
            return row + [""] * (count - len(row))
        shown = (self._layout.delimiter or " ").join(row)[:60]
        raise self._request.fail(
            f"line {number} ({shown!r}) has {len(row)} values, where the other rows "
            f"have {count}; correct it, write nan for a missing value, or begin the "
            "line with #"
        )

    def values(self, column: Column) -> Floats:
        """Return a column's numbers, with NaN where one is missing."""
        broken = self._broken.get(column.index)
        if not column.numeric:
            texts = self.labels(column)
            values, _, place = cells.parse_cells(texts.tolist(), self._mark)
            if place is None:
                return values
            broken = self.line_of(place), str(texts[place])
        if broken is not None:
            raise self._request.fail(
                f"line {broken[0]}: {broken[1]!r} in column {column.heading} is not a "
                f"number with the decimal mark {self._mark!r}; correct it, or write nan"
            )
        return self._whole(column, np.float64)

    def _whole(self, column: Column, kind: type) -> NDArray[Any]:
        parts = self._parts[column.index]
        if len(parts) > 1 or not parts[0].flags.c_contiguous:
            parts[:] = [np.concatenate(parts)]
        return parts[0].astype(kind, copy=False)

    def limits(self, column: Column) -> NDArray[np.bool_] | None:
        """Return the cells that are written as <1.5 or >18; None if there are none."""
        if column.index not in self._limits:
            return None
        rows = np.zeros(sum(map(len, self._parts[column.index])), dtype=bool)
        rows[np.concatenate(self._limits[column.index])] = True
        return rows

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a column that is not numeric."""
        return self._whole(column, np.str_)

    def line_of(self, row: int) -> int:
        """Return the line number of a row, in a table with a column of text."""
        return int(np.concatenate(self._lines)[row])

    def dates(self, column: Column) -> Time | None:
        """Return a column of dates, masked where missing; None if it holds numbers."""
        if column.numeric:
            return None
        texts = self.labels(column)
        day, clock = self.columns.named("date"), self.columns.named("time")
        if (
            day
            and clock
            and not day.numeric
            and not clock.numeric
            and column in (day, clock)
        ):
            sample = [row[clock.index] for row in self._layout.sample]
            if any(map(CLOCK_TIME.fullmatch, sample)):
                texts = np.strings.add(self.labels(day), "T")
                texts = np.strings.add(texts, self.labels(clock))
                column = day if day.unit else column
        return parse_dates(
            texts, column, self._request, lambda row: f"line {self.line_of(row)}"
        )

    def resolution(self, column: Column) -> float | None:
        """Return the last digit that a column is written to."""
        sample = (row[column.index] for row in self._layout.sample)
        return cells.last_digit(sample, self._mark)


def _load(block: str, delimiter: str | None) -> Floats | None:
    try:
        return np.loadtxt(
            block.split("\n"), delimiter=delimiter, comments=None, ndmin=2
        )
    except ValueError:
        return None


def _fill_empty(block: str, delimiter: str) -> str:
    """Write nan into the empty cells after the first, as NumPy refuses them."""
    for after in (delimiter, delimiter, "\n"):
        block = block.replace(delimiter + after, f"{delimiter}nan{after}")
    return block


def _blocks(text: str, layout: Layout) -> Iterator[tuple[int, str]]:
    """Yield the rows in blocks of whole lines, each with its first line's number."""
    start, number = layout.first.offset, layout.first.number
    while start < len(text):
        end = text.find("\n", start + BLOCK_CHARACTERS) + 1 or len(text)
        block = text[start:end]
        yield number, block
        start, number = end, number + block.count("\n")


def _decimal_mark(text: str, layout: Layout, request: Request) -> str:
    sample = [cell for row in layout.sample for cell in row]
    if mark := cells.decimal_mark(sample):
        return mark
    # Whole numbers, or ones like 1,234, come first; later rows may tell.
    # Semicolons come from countries where a point may group thousands.
    suspects = ",." if layout.delimiter == ";" else ","
    signs = '"' if layout.delimiter == "," else suspects
    if all(text.find(sign, layout.first.offset) < 0 for sign in signs):
        return "."
    doubtful = None
    for number, block in _blocks(text, layout):
        rows = [split_row(line, layout.delimiter) for line in block.split("\n")]
        marked = [
            (line, cell)
            for line, row in enumerate(rows, number)
            for cell in row
            if re.search("[.,]", cell)
        ]
        if mark := cells.decimal_mark(cell for _, cell in marked):
            return mark
        doubts = (
            (line, cell)
            for line, cell in marked
            if cells.reads_two_ways(cell) and cell[-4] in suspects
        )
        doubtful = doubtful or next(doubts, None)
    if doubtful is None:
        return "."
    raise request.fail(
        f"line {doubtful[0]}: the mark in {doubtful[1]!r} could be decimal or could "
        f"group thousands; say which with {option('decimal', ',')} or "
        f"{option('decimal', '.')}"
    )
