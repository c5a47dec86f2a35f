"""A table whose columns are already arrays: one in memory, or one read from ECSV."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time, TimeDelta
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Columns
from astro_xcorr.io.flags import Mask
from astro_xcorr.io.headings import Column, to_column
from astro_xcorr.io.request import Request
from astro_xcorr.io.text import cells
from astro_xcorr.io.text.dates import parse_dates
from astro_xcorr.utils.quantities import unit_of, unmasked

# So many cells of a column of text show whether it holds numbers.
_SAMPLE_ROWS = 100


class ArrayTable:
    """Named arrays. Text that spells numbers, such as "< 1.5", is read as in a file."""

    has_headings = True

    def __init__(
        self, data: Iterable[tuple[str, Any]], meta: Mapping[str, Any], request: Request
    ) -> None:
        named = list(data)
        self.data = [values for _, values in named]
        self.meta = dict(meta)
        self._request = request
        self._parsed: dict[int, cells.Parsed] = {}
        self.columns = Columns(
            [_describe(n, name, values) for n, (name, values) in enumerate(named)],
            request,
        )

    def holds_plain_numbers(self, column: Column) -> bool:
        """Say whether a column holds integers or floats, of any shape."""
        return _kind(self.data[column.index]) in "iuf"

    def values(self, column: Column) -> Floats:
        """Return a column's numbers, with NaN where one is masked."""
        data = self.data[column.index]
        if isinstance(data, TimeDelta):
            return unmasked(data.to(u.s))
        if _kind(data) not in "iufbUSO" or data.ndim != 1:
            raise self._request.fail(
                f"column {column.name} does not hold one number in each row"
            )
        return unmasked(data) if _kind(data) in "iufb" else self._parse(column).values

    def _parse(self, column: Column) -> cells.Parsed:
        if column.index not in self._parsed:
            texts = self.labels(column).tolist()
            parsed = cells.parse_cells(texts, ".")
            if parsed.broken is not None:
                raise self._request.fail(
                    f"column {column.name} must hold real numbers, but data row "
                    f"{parsed.broken + 1} has {texts[parsed.broken][:60]!r}; correct "
                    "it, or write nan"
                )
            self._parsed[column.index] = parsed
        return self._parsed[column.index]

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a column as text."""
        return _texts(self.data[column.index])

    def limits(self, column: Column) -> Mask | None:
        """Return the cells that are written as <1.5 or >18; None if there are none."""
        if _kind(self.data[column.index]) not in "USO" or not column.numeric:
            return None
        limits = self._parse(column).limits
        return limits if limits.any() else None

    def dates(self, column: Column) -> Time | None:
        """Return a column of dates, masked where missing; None if it holds numbers."""
        data = self.data[column.index]
        if isinstance(data, Time):
            return data
        if column.numeric or _kind(data) not in "USO" or data.ndim != 1:
            return None
        texts = self.labels(column)
        return parse_dates(texts, column, self._request, lambda n: f"data row {n + 1}")

    def resolution(self, column: Column) -> float | None:
        """Return the spacing of a column's numbers, if they are single precision."""
        if getattr(self.data[column.index], "dtype", None) != np.float32:
            return None
        largest = np.fmax.reduce(np.abs(self.values(column)))
        return float(np.spacing(np.float32(largest)))


def _kind(data: Any) -> str:
    """Return NumPy's letter for the type of an array, and ? for anything else."""
    return data.dtype.kind if isinstance(data, np.ndarray) else "?"


def _texts(data: Any) -> NDArray[np.str_]:
    values = np.asarray(data)
    if values.dtype.kind == "S":
        values = np.strings.decode(values, errors="replace")
    texts = np.strings.strip(values.astype(np.str_))
    return np.where(getattr(data, "mask", False), "", texts)


def _describe(index: int, name: str, data: Any) -> Column:
    if isinstance(data, TimeDelta):
        return Column(index, name, "s")
    numeric = _kind(data) in "iufb" and data.ndim == 1
    if _kind(data) in "USO" and data.ndim == 1:
        sample = _texts(data[:: 1 + len(data) // _SAMPLE_ROWS]).tolist()
        numeric = cells.holds_numbers(sample) and any(map(cells.is_number, sample))
    unit = unit_of(data)
    if isinstance(unit, u.UnrecognizedUnit):
        unit = unit.name  # Astropy 7.0 cannot hash these.
    return _column(index, name, unit, numeric)


@lru_cache(maxsize=256)
def _column(index: int, name: str, unit: Any, numeric: bool) -> Column:
    """Return a column whose own unit, if it has one, beats that of its name."""
    column = to_column(index, name, numeric=numeric)
    return replace(column, unit=str(unit)) if unit is not None and str(unit) else column
