"""From the columns of a table to a cleaned Series, and back."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.time import Time
from astropy.timeseries import TimeSeries

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling.epoch import Times, read_times
from astro_xcorr.sampling.fluxes import Fluxes, read_fluxes
from astro_xcorr.sampling.series import OUTSIDE_GTI, Flags, Series, cleaned
from astro_xcorr.utils.checks import seconds
from astro_xcorr.utils.quantities import unmasked

# What is kept of a table's meta: enough to tell whether two curves share photons,
# and when a burst was triggered.
_KEPT_META = (
    "band",
    "channels",
    "clock_correction",
    "detector",
    "instrument",
    "mission",
    "object",
    "observation",
    "source",
    "time_reference",
    "time_resolution",
    "time_scale_assumed",
    "trigger",
)
# Stated widths that differ by more than this share are unequal.
_WIDTH_TOLERANCE = 0.01
# Seconds by which rounding may put a time that is on an edge beyond it.
_EDGE = 1e-7
_OPTIONAL_COLUMNS = ("flux_err", "fracexp", "bin_width")


def series_from_table(table: Any, *, name: str = "x") -> Series:
    """Clean a table with a reader's columns; its meta may replace ``name``."""
    name = str(table.meta.get("name") or name)
    found = {key: table[key] for key in _OPTIONAL_COLUMNS if key in table.colnames}
    fluxes = read_fluxes(
        table["flux"],
        found.get("flux_err"),
        flux_label=f"the 'flux' column of {name}",
        error_label=f"the 'flux_err' column of {name}",
        zeros_are_counts=True,
    )
    exposure, widths = found.get("fracexp"), found.get("bin_width")
    return series_from_columns(
        table_times(table["time"], table.meta, name),
        fluxes,
        name=name,
        meta=table.meta,
        exposure=None if exposure is None else unmasked(exposure),
        widths=None if widths is None else unmasked(widths.to(u.s)),
    )


def series_from_columns(
    times: Times,
    fluxes: Fluxes,
    *,
    name: str,
    meta: Mapping[str, Any],
    exposure: Floats | None,
    widths: Floats | None,
    binned: bool = False,
) -> Series:
    """Clean a table's columns. ``widths`` are in seconds, and ``exposure`` a share.

    The widths of a table that is not ``binned`` may be only the lengths of snapshots.
    """
    required: dict[str, Flags] = {}
    if exposure is not None:
        required["no exposure"] = np.isfinite(exposure) & (exposure > 0)
    width = _stated_width(widths if binned else None, fluxes.flux, meta)
    width_range = None
    if widths is not None and are_unequal(widths[np.isfinite(fluxes.flux)]):
        # A width that was rounded to 0, or is missing, gives the least weight.
        widths = np.fmax(widths, widths[widths > 0].min())
        if binned or _bin_time_changes(times.elapsed, widths):
            used = widths[np.isfinite(fluxes.flux)]
            width, width_range = None, (float(used.min()), float(used.max()))
        # Rebinning weighs by the exposure, and so by the width.
        exposure = widths / widths.max() * (1.0 if exposure is None else exposure)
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


def are_unequal(widths: Floats) -> bool:
    """Say whether bins differ in width by more than a clock's jitter."""
    widths = widths[np.isfinite(widths) & (widths > 0)]
    return bool(len(widths) and np.ptp(widths) > _WIDTH_TOLERANCE * widths.max())


def _bin_time_changes(centres: Floats, widths: Floats) -> bool:
    """Say whether three bins in a row touch, and have another than the usual width.

    Bins that are cut short at the ends of good time, and snapshots of any length, can
    still lie on an even grid.
    """
    order = np.argsort(centres)
    centres, widths = centres[order], widths[order]
    odd = np.abs(widths / np.median(widths) - 1) > _WIDTH_TOLERANCE
    reach = (widths[1:] + widths[:-1]) / 2
    joined = odd[1:] & odd[:-1] & (np.diff(centres) < reach * (1 + _WIDTH_TOLERANCE))
    return bool((joined[1:] & joined[:-1]).any())


def is_from_reader(meta: Mapping[str, Any]) -> bool:
    """Say whether a table came from a reader, which has left out its bad rows."""
    return "source" in meta and "left_out" in meta


def has_unapplied_gti(meta: Mapping[str, Any]) -> bool:
    """Say whether a table has good time intervals that no reader has cut it by.

    Those of a reader are not applied again: they do not follow later edits of time.
    """
    return meta.get("gti") is not None and not is_from_reader(meta)


def in_good_time(curve: Table) -> Flags:
    """Flag the rows that the ``meta["gti"]`` of a curve from a reader keeps."""
    meta = curve.meta
    times = table_times(curve["time"], meta, meta["name"])
    width = _stated_width(None, times.elapsed, meta)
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
    if series.name not in ("x", "y"):  # Those name a role, which another pair may swap.
        meta["name"] = series.name
    if series.width is not None:
        meta["bin_time"] = (series.width * u.s).to(series.time_unit)
    return TimeSeries(time=series.epoch.at(series.time), data=data, meta=meta)


def table_times(column: Any, meta: Mapping[str, Any], name: str) -> Times:
    """Return a table's times, with the unit and the epoch that its meta states."""
    times = read_times(column, relative=bool(meta.get("relative_time")))
    if meta.get("time_unit") is None:
        return times
    return replace(times, unit=_time_unit(meta["time_unit"], name))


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
) -> float | None:
    """Return the usual bin width, from the bins or else from the meta."""
    if widths is None:
        stated = meta.get("bin_time")
        return None if stated is None else seconds(stated, "bin_time")
    widths = widths[np.isfinite(flux) & np.isfinite(widths)]
    return float(np.median(widths)) if len(widths) else None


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
