"""Astropy's ECSV tables."""

import warnings
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from astropy.time import Time, TimeDelta
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Column, Columns
from astro_xcorr.io.request import Request
from astro_xcorr.io.text.cells import parse_dates
from astro_xcorr.io.text.table import read_plain_table
from astro_xcorr.sampling.tables import OUTSIDE_GTI, has_unapplied_gti, in_good_time
from astro_xcorr.utils.quantities import unmasked

# What a curve from read_light_curve says of itself, and still holds once it is saved.
_KEPT_META = (
    "band",
    "bin_time",
    "channels",
    "detector",
    "gti",
    "instrument",
    "mission",
    "object",
    "observation",
    "relative_time",
    "time_reference",
    "time_resolution",
    "time_unit",
    "trigger",
)


def is_ecsv(text: str) -> bool:
    """Tell ECSV by its first line."""
    return text[:200].lstrip().startswith("# %ECSV")


def read_ecsv(text: str, request: Request) -> list[QTable]:
    """Read the requested curves of an ECSV table."""
    table = EcsvTable(text, request)
    curves = read_plain_table(table)
    if table.has_unapplied_gti:
        return [_within_gti(curve, request) for curve in curves]
    return curves


def _within_gti(curve: QTable, request: Request) -> QTable:
    good = in_good_time(curve)
    if not good.any():
        raise request.fail(
            "has no row within the 'gti' of its meta; correct that, or remove it"
        )
    if not good.all():
        curve = curve[good]
        curve.meta["left_out"][OUTSIDE_GTI] = int((~good).sum())
    return curve


class EcsvTable:
    """An ECSV table, as astropy reads it."""

    def __init__(self, text: str, request: Request) -> None:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module=r"astropy\.(io|units)")
                # As a list of lines, the text cannot be taken for a name or a URL.
                table = Table.read(text.strip().split("\n"), format="ascii.ecsv")
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            problem = str(error).strip().partition("\n")[0]
            raise request.fail(
                f"is not valid ECSV ({_broken_line(text, problem)}{problem})"
            ) from None
        if not len(table):
            raise request.fail("its table has no rows")
        self._data = list(table.itercols())
        self._request = request
        self.columns = Columns(list(map(_describe, enumerate(self._data))), request)
        self.has_headings = True
        self.has_unapplied_gti = has_unapplied_gti(table.meta)
        self.meta = {key: table.meta[key] for key in _KEPT_META if key in table.meta}

    def values(self, column: Column) -> Floats:
        """Return a column's numbers, with NaN where one is masked."""
        data = self._data[column.index]
        if not column.numeric:
            raise self._request.fail(
                f"column {column.name} does not hold one number in each row"
            )
        return unmasked(data.to(u.s) if isinstance(data, TimeDelta) else data)

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a column that is not numeric."""
        texts = np.ma.asarray(self._data[column.index]).astype(np.str_)
        return np.asarray(np.ma.filled(texts, ""))

    def dates(self, column: Column) -> Time | None:
        """Return a column of dates, masked where missing; None if it holds numbers."""
        data = self._data[column.index]
        if isinstance(data, Time):
            return data
        if column.numeric or data.ndim != 1:
            return None
        return parse_dates(
            self.labels(column),
            column,
            self._request,
            lambda row: f"data row {row + 1}",
        )

    def resolution(self, column: Column) -> float | None:
        """Return the spacing of a column's numbers, if they are single precision."""
        if getattr(self._data[column.index], "dtype", None) != np.float32:
            return None
        return float(np.spacing(np.float32(np.nanmax(np.abs(self.values(column))))))


def _describe(entry: tuple[int, Any]) -> Column:
    index, data = entry
    if isinstance(data, TimeDelta):
        return Column(index, data.info.name, "s")
    kind = getattr(getattr(data, "dtype", None), "kind", "O")
    numeric = kind in "iuf" and data.ndim == 1
    unit = str(getattr(data, "unit", None) or "")
    return Column(index, data.info.name, unit, numeric=numeric)


def _broken_line(text: str, problem: str) -> str:
    """Find the line of the value that astropy's message ends by quoting."""
    _, quote, value = problem.rstrip("')").rpartition("'")
    for number, line in enumerate(text.split("\n") if quote else [], 1):
        if not line.startswith("#") and value in line.replace(",", " ").split():
            return f"line {number}: "
    return ""
