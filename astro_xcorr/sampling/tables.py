"""From a TimeSeries or BinnedTimeSeries to a cleaned Series, and back."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.time import Time
from astropy.timeseries import BinnedTimeSeries, TimeSeries
from astropy.units.function.units import mag

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling import columns
from astro_xcorr.sampling.epoch import Times, read_times
from astro_xcorr.sampling.fluxes import read_fluxes
from astro_xcorr.sampling.series import Flags, Series, cleaned
from astro_xcorr.utils.checks import as_array, seconds
from astro_xcorr.utils.quantities import unmasked

# What is kept of a table's meta: enough to tell whether two curves share photons,
# and when a burst was triggered.
_KEPT_META = (
    "band",
    "channels",
    "detector",
    "instrument",
    "mission",
    "object",
    "observation",
    "source",
    "time_reference",
    "time_resolution",
    "trigger",
)
# Stated widths that differ by more than this share are unequal.
_WIDTH_TOLERANCE = 0.01
# Seconds by which rounding may put a time that is on an edge beyond it.
_EDGE = 1e-7
OUTSIDE_GTI = "outside the good time intervals"


def series_from_table(
    table: Any, *, flux: object = None, error: object = None, name: str = "x"
) -> Series:
    """Clean a table; ``name`` stands in messages unless its meta has one."""
    if not isinstance(table, Table):
        raise InputError(
            f"{name} must be a TimeSeries or BinnedTimeSeries, not a "
            f"{type(table).__name__}; use LightCurvePair.read for files and "
            "LightCurvePair.from_arrays for arrays"
        )
    meta = table.meta
    name = str(meta.get("name") or name)
    if not len(table):
        raise InputError(f"{name} is empty: it has no rows")
    times, widths = _bin_centres(table, name)
    flux_name = columns.flux_column(table, flux, name)
    error_name = columns.error_column(table, error, flux_name, name)
    fluxes = read_fluxes(
        table[flux_name],
        None if error_name is None else table[error_name],
        flux_label=f"the {flux_name!r} column of {name}",
        error_label=f"the {error_name!r} column of {name}",
        assumed_unit=_unit_from_name(flux_name),
        poisson=error is not False,
    )
    width, width_range = _stated_width(widths, fluxes.flux, meta)
    required: dict[str, Flags] = {}
    exposure = columns.column_like(table, "fracexp")
    if exposure is not None:
        exposure = unmasked(as_array(exposure, f"the 'fracexp' column of {name}"))
        required["no exposure"] = np.isfinite(exposure) & (exposure > 0)
    if width_range is not None and widths is not None:
        # Bins of unequal width are of use only to rebin, which weighs them by it.
        exposure = widths / width_range[1] * (1.0 if exposure is None else exposure)
    if has_unapplied_gti(meta):
        required[OUTSIDE_GTI] = _in_good_time(
            times, meta["gti"], width, weighted=exposure is not None, name=name
        )
    return cleaned(
        times,
        fluxes,
        name=name,
        required=required,
        exposure=exposure,
        width=width,
        width_range=width_range,
        widths=None if width_range is None else widths,
        meta=_kept_meta(meta),
        left_out=dict(meta.get("left_out") or {}),
    )


def has_unapplied_gti(meta: Mapping[str, Any]) -> bool:
    """Say whether a table has good time intervals that no reader has cut it by.

    Those of a reader are not applied again: they do not follow later edits of time.
    """
    return meta.get("gti") is not None and not ("source" in meta and "left_out" in meta)


def in_good_time(curve: Table) -> Flags:
    """Flag the rows that the ``meta["gti"]`` of a curve from a reader keeps."""
    meta = curve.meta
    times, _ = _bin_centres(curve, meta["name"])
    width, _ = _stated_width(None, times.elapsed, meta)
    weighted = "fracexp" in curve.colnames
    return _in_good_time(
        times, meta["gti"], width, weighted=weighted, name=meta["name"]
    )


def table_from_series(series: Series) -> TimeSeries:
    """Return a new TimeSeries that shares no memory with ``series``."""
    data: dict[str, Any] = {"flux": u.Quantity(series.flux, series.unit)}
    if series.noise is not None:
        data["flux_err"] = u.Quantity(np.sqrt(series.noise), series.unit)
    if series.exposure is not None:
        data["fracexp"] = series.exposure.copy()
    if series.filled is not None:
        data["filled"] = series.filled.copy()
    meta = copy.deepcopy(dict(series.meta))
    meta.update(relative_time=series.epoch.relative, time_unit=series.time_unit)
    if series.name not in ("x", "y"):  # In another pair it may play the other part.
        meta["name"] = series.name
    if series.width is not None:
        meta["bin_time"] = (series.width * u.s).to(series.time_unit)
    return TimeSeries(time=series.epoch.at(series.time), data=data, meta=meta)


def _bin_centres(table: Any, name: str) -> tuple[Times, Floats | None]:
    """Return the times and, for binned series, each bin's width in seconds."""
    binned = isinstance(table, BinnedTimeSeries)
    column = table.time_bin_start if binned else columns.column_like(table, "time")
    if column is None:
        raise InputError(
            f"{name} has no 'time' column; its columns are {', '.join(table.colnames)}"
        )
    times = read_times(column, relative=bool(table.meta.get("relative_time")))
    if table.meta.get("time_unit") is not None:
        times = replace(times, unit=_time_unit(table.meta["time_unit"], name))
    if not binned:
        return times, None
    widths = unmasked(table.time_bin_size.to(u.s))
    return replace(times, elapsed=times.elapsed + widths / 2), widths


def _time_unit(stated: Any, name: str) -> u.UnitBase:
    try:
        unit = u.Unit(stated)
        unit.to(u.s)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"meta['time_unit'] of {name} is no unit of time: {stated!r}"
        ) from error
    return unit


def _stated_width(
    widths: Floats | None, flux: Floats, meta: Mapping[str, Any]
) -> tuple[float | None, tuple[float, float] | None]:
    """Return the one bin width, or else the extremes of unequal widths."""
    if widths is None:
        stated = meta.get("bin_time")
        return None if stated is None else seconds(stated, "bin_time"), None
    widths = widths[np.isfinite(flux) & np.isfinite(widths)]
    if not len(widths):
        return None, None
    least, most = float(widths.min()), float(widths.max())
    if most - least > _WIDTH_TOLERANCE * most:
        return None, (least, most)
    return float(np.median(widths)), None


def _unit_from_name(column: str) -> Any:
    if column.lower() in columns.MAGNITUDE_NAMES:
        return mag
    return u.count if column.lower() in columns.COUNT_NAMES else u.one


def _least_step(times: Times) -> float:
    steps = np.diff(np.unique(times.elapsed[np.isfinite(times.elapsed)]))
    return float(steps.min()) if len(steps) else 0.0


def _in_good_time(
    times: Times, gti: Any, width: float | None, *, weighted: bool, name: str
) -> Flags:
    # With an exposure to weigh it by, a bin that is partly good is worth keeping.
    reach = 0.499 * (width or _least_step(times)) if weighted else _EDGE
    if isinstance(gti, Time):
        edges = times.epoch.until(gti)
    elif isinstance(gti, u.Quantity) and times.epoch.relative:
        edges = gti.to_value(u.s) - times.epoch.since_origin
    else:
        edges = np.empty(0)
    if edges.ndim != 2 or edges.shape[1] != 2:
        raise InputError(
            f"meta['gti'] of {name} must be a Time of shape (n, 2), or a Quantity of "
            "that shape if the times have no dates"
        )
    # Counting starts against stops copes with intervals that overlap or are unsorted.
    opened = np.searchsorted(np.sort(edges[:, 0]) - reach, times.elapsed, side="right")
    closed = np.searchsorted(np.sort(edges[:, 1]) + reach, times.elapsed, side="left")
    return np.asarray(opened > closed)


def _kept_meta(meta: Mapping[str, Any]) -> dict[str, Any]:
    kept = {key: copy.deepcopy(meta[key]) for key in _KEPT_META if key in meta}
    # lightkurve keeps the FITS header as its meta.
    reference = str(meta.get("TIMEREF", "")).lower()
    if reference in ("solarsystem", "local"):
        kept.setdefault(
            "time_reference", "local" if reference == "local" else "barycentric"
        )
    return kept
