"""The table of an energy spectrum: a row for each band."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astro_xcorr import __version__
from astro_xcorr.analysis.choice import Choice
from astro_xcorr.energy.bands import BandCurve, Gathered, Range
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling import Series
from astro_xcorr.utils.formatting import format_settings
from astro_xcorr.utils.tables import ResultTable

FAILED = "failed"
# What comes before each warning in a band's message.
WARNING = "Warning: "
ENDINGS = {
    "mean": ("",),
    "fractional_rms": ("", "_error", "_measurement_error", "_upper_limit"),
    "covariance": ("", "_error", "_measurement_error", "_upper_limit"),
    "correlation": ("", "_error", "_low", "_high", "_upper_limit"),
    "significance": ("",),
    "p_value": ("",),
    "phase": ("", "_error", "_low", "_high"),
    "lag": ("", "_error", "_low", "_high"),
    "shared_noise": ("",),
}


@dataclass
class Row:
    """What became of one band; ``numbers`` are bare, by the name of their column."""

    status: str
    remarks: list[str]
    doubts: tuple[str, ...] = ()
    numbers: dict[str, float] = field(default_factory=dict)
    failure: InputError | None = None


def _axis(gathered: Gathered) -> tuple[str, Any]:
    """Return what the bands are laid along, and each one's ends."""
    ranges: Sequence[Range] | None = gathered.ranges
    if ranges is not None:
        if isinstance(ranges[0][0], u.Quantity):
            return "energy", u.Quantity([u.Quantity(ends) for ends in ranges])
        return "channel", np.array(ranges, dtype=float)
    metas = [band.series.meta if band.series else None for band in gathered.bands]
    if all(isinstance(m.get("band"), u.Quantity) for m in metas if m is not None):
        blank = u.Quantity([np.nan, np.nan], u.keV)
        ends = [m["band"].to(u.keV, u.spectral()) if m else blank for m in metas]
        return "energy", np.sort(u.Quantity(ends))
    numbers = np.arange(1.0, len(metas) + 1).repeat(2).reshape(-1, 2)
    if all(m.get("channels") is not None for m in metas if m is not None):
        channels = np.array(
            [m["channels"] if m else [np.nan] * 2 for m in metas], float
        )
        if not np.array_equal(channels, numbers):
            return "channel", channels
    return "band", numbers


def band_table(
    gathered: Gathered,
    labels: tuple[str, u.Quantity] | None,
    reference: Series,
    settings: dict[str, Any],
    choice: Choice,
    rows: Sequence[Row],
) -> QTable:
    """Return the bands' rows as one table, in the first band's flux unit.

    ``labels`` are an axis other than energy, and each band's ends along it.
    """
    axis, ends = labels or _axis(gathered)
    low, high = ends.T
    columns = {
        "band": [band.name for band in gathered.bands],
        # A band with no upper end is placed at its lower one.
        "energy": np.where(np.isinf(high), low, (low + high) / 2),
        "energy_low": low,
        "energy_high": high,
    }
    flux_unit, scales = _flux_unit(gathered.bands, rows)
    units = {"mean": flux_unit, "covariance": flux_unit, "phase": u.rad}
    units["lag"] = reference.time_unit
    for name, endings in ENDINGS.items():
        for key in (name + ending for ending in endings):
            values = np.array([row.numbers.get(key, np.nan) for row in rows], float)
            if name in ("mean", "covariance"):
                values *= scales
            columns[key] = values * units.get(name, 1)
    columns["status"] = [row.status for row in rows]
    columns["message"] = [
        " ".join([*row.remarks, *(WARNING + doubt for doubt in row.doubts)])
        for row in rows
    ]
    # No key is longer than a FITS keyword may be.
    meta = {
        "axis": axis,
        "ref_name": reference.name,
        "method": choice.method,
        "reason": choice.reason,
        "settings": format_settings(
            {name: value for name, value in settings.items() if name != "method"}
        ),
        "version": __version__,
    }
    return ResultTable(columns, meta=meta)  # type: ignore[no-untyped-call]


def _flux_unit(
    bands: Sequence[BandCurve], rows: Sequence[Row]
) -> tuple[Any, list[float]]:
    """Return the first band's unit, and the factor that takes each band to it."""
    unit = next(band.series.unit for band in bands if band.series is not None)
    scales = []
    for band, row in zip(bands, rows, strict=True):
        own = unit if band.series is None else band.series.unit
        scales.append(float(own.to(unit)) if own.is_equivalent(unit) else math.nan)
        if math.isnan(scales[-1]):
            row.remarks.append(
                f"Its unit, {own}, is not the table's, so mean and covariance are NaN."
            )
    return unit, scales
