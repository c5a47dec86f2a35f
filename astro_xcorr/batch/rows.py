"""The row that each item of a batch becomes, and the table of those rows."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from math import nan
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.table import QTable

from astro_xcorr import __version__
from astro_xcorr.batch.items import names_of
from astro_xcorr.results.analysis import Analysis
from astro_xcorr.utils.tables import ResultTable

FAILED = "failed"

# Each numeric column, with its unit; every row has the same, whatever its pair's were.
NUMBERS: dict[str, u.UnitBase | None] = {
    "lag": u.s,
    "lag_error": u.s,
    "lag_low": u.s,
    "lag_high": u.s,
    "lag_significance": None,
    "lag_p_value": None,
    "lag_anticorrelated": None,
    "lag_rivals": None,
    "lag_effective_frequency": u.Hz,
    "lag_delay_p_value": None,
    "phase": u.rad,
    "phase_error": u.rad,
    "phase_low": u.rad,
    "phase_high": u.rad,
    **{
        f"{name}{part}": None
        for name in ("cross_correlation", "phasor")
        for part in ("", "_error", "_low", "_high", "_significance", "_p_value")
    },
    **{
        f"{curve}_fractional_rms{part}": None
        for curve in "xy"
        for part in ("", "_error", "_upper_limit")
    },
    "bins": None,
    "bin_time": u.s,
}
_NOT_FLOATS = {"lag_anticorrelated": np.bool_, "lag_rivals": np.int64, "bins": np.int64}
_NO_NUMBERS = tuple(0.0 if name in _NOT_FLOATS else nan for name in NUMBERS)


class Row(NamedTuple):
    """One item's outcome, in plain values that are quick to send and to store."""

    position: int
    x: str
    y: str
    status: str
    message: str
    warnings: str
    method: str
    numbers: tuple[float, ...]


def failed_row(position: int, item: Any, message: str, warnings: str = "") -> Row:
    """Return the row of an item that could not be analysed."""
    return Row(position, *names_of(item), FAILED, message, warnings, "", _NO_NUMBERS)


def numbers_of(analysis: Analysis) -> tuple[float, ...]:
    """Return the values of the columns in ``NUMBERS``."""
    lag, phase, inputs = analysis.lag, analysis.phase, analysis.inputs
    to_seconds = lag.value.unit.to(u.s)
    numbers = [
        *(end.value * to_seconds for end in (lag.value, lag.error, lag.low, lag.high)),
        lag.significance,
        lag.p_value,
        lag.anticorrelated,
        len(lag.rivals),
        lag.effective_frequency.to_value(u.Hz),
        lag.delay_p_value,
        *(end.value for end in (phase.value, phase.error, phase.low, phase.high)),
    ]
    for each in (analysis.cross_correlation, analysis.phasor):
        numbers += [each.value, each.error, each.low, each.high]
        numbers += [each.significance, each.p_value]
    for variance in (analysis.variance.x, analysis.variance.y):
        numbers += [variance.fractional_rms, variance.fractional_rms_error]
        numbers += [variance.fractional_rms_upper_limit]
    if inputs.bin_time is None:
        numbers += [min(inputs.points), nan]
    else:
        numbers += [inputs.segment_bins.sum(), inputs.bin_time.to_value(u.s)]
    return tuple(map(float, numbers))


class Columns:
    """Gathers rows in any order, in little more memory than their table needs."""

    def __init__(self) -> None:
        self._positions = array("q")
        self._numbers = array("d")
        self._texts: dict[str, list[str]] = {
            name: [] for name in ("x", "y", "status", "message", "warnings", "method")
        }
        self._seen: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._positions)

    def add(self, row: Row) -> None:
        """Keep one row."""
        self._positions.append(row.position)
        self._numbers.extend(row.numbers)
        for name, column in self._texts.items():
            text = getattr(row, name)
            column.append(self._seen.setdefault(text, text))

    def to_table(self, settings: Mapping[str, str]) -> QTable:
        """Return the rows in the order of their items."""
        order = np.argsort(self._positions)
        numbers = np.frombuffer(self._numbers).reshape(-1, len(NUMBERS))

        def texts(*names: str) -> dict[str, Any]:
            return {
                name: np.array([self._texts[name][row] for row in order], dtype=str)
                for name in names
            }

        columns = {"index": np.sort(self._positions).astype(np.int64)}
        columns |= texts("x", "y", "status")
        for (name, unit), values in zip(NUMBERS.items(), numbers.T, strict=True):
            column: Any = values[order].astype(_NOT_FLOATS.get(name, np.float64))
            columns[name] = column if unit is None else column << unit
        columns |= texts("message", "warnings", "method")
        meta = {**settings, "version": __version__}
        return ResultTable(columns, meta=meta, copy=False)  # type: ignore[no-untyped-call]
