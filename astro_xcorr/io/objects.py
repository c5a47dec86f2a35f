"""Light curves in memory: astropy tables, and those of pandas and Stingray."""

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.time import Time, TimeDelta
from astropy.timeseries import BinnedTimeSeries

from astro_xcorr.exceptions import InputError
from astro_xcorr.io import measurements
from astro_xcorr.io.arrays import ArrayTable
from astro_xcorr.io.background import doubt_background, is_subtracted
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Choice
from astro_xcorr.io.flags import marked_rows
from astro_xcorr.io.headings import Column, to_column
from astro_xcorr.io.request import make_selection, memory_request
from astro_xcorr.io.stingray import from_stingray, is_stingray
from astro_xcorr.io.surveys import bits_of
from astro_xcorr.io.text.times import end_of, read_bins, stated_widths
from astro_xcorr.sampling import Series
from astro_xcorr.sampling.arrays import is_pandas, plain
from astro_xcorr.sampling.epoch import Times
from astro_xcorr.sampling.fluxes import Fluxes, read_fluxes
from astro_xcorr.sampling.tables import (
    are_unequal,
    is_from_reader,
    series_from_columns,
    table_times,
)
from astro_xcorr.utils.quantities import unit_of, unmasked


def is_curve(curve: Any) -> bool:
    """Say whether an object is a kind of light curve that `series_of` takes."""
    if is_pandas(curve):
        return hasattr(curve, "iloc")
    return isinstance(curve, Table) or is_stingray(curve)


def series_of(
    curve: Any, *, flux: object = None, error: object = None, name: str = "x"
) -> Series:
    """Clean a light curve in memory; ``name`` stands in messages unless it has one."""
    if not is_curve(curve):
        raise InputError(
            f"{name} must be a TimeSeries, a table or a pandas Series, not a "
            f"{type(curve).__name__}; use LightCurvePair.read for files and "
            "LightCurvePair.from_arrays for arrays"
        )
    if is_pandas(curve):
        data, meta = _pandas_columns(curve), {}
        flux = len(data) if curve.ndim == 1 and flux is None else flux
    else:
        curve = curve if isinstance(curve, Table) else from_stingray(curve)
        data, meta = list(curve.columns.items()), curve.meta
    name = str(meta.get("name") or name)
    if not len(curve):
        raise InputError(f"{name} is empty: it has no rows")
    table = ArrayTable(data, meta, memory_request(name, make_selection(flux, error)))
    return _series(table, name, binned=isinstance(curve, BinnedTimeSeries))


def _pandas_columns(curve: Any) -> list[tuple[str, Any]]:
    """Return the index, if it may be the time, and the columns."""
    if curve.ndim == 1:
        data = [("flux" if curve.name is None else str(curve.name), plain(curve))]
    else:
        data = [(str(name), plain(values)) for name, values in curve.items()]
    index = curve.index
    has_time = curve.ndim == 2 and any(to_column(0, name).is_time for name, _ in data)
    levels = []
    for place, name in enumerate(index.names):
        values = plain(index.get_level_values(place))
        named = name is not None and to_column(0, str(name)).is_time
        if isinstance(values, Time | u.Quantity) and not named:
            levels += [] if has_time else [("time", values)]
        elif name is not None and not (has_time and named):
            levels.append((str(name), values))
    return levels + data


def _series(table: ArrayTable, name: str, *, binned: bool) -> Series:
    column = None if binned else table.columns.time()
    times, widths = (
        _binned_times(table, name) if binned else _times(table, column, name)
    )
    (choice,) = measurements.select(table, column)
    exposure = measurements.exposed_share(table)
    fluxes = _fluxes(table, choice, exposure, name)
    unequal = widths if widths is not None and are_unequal(widths) else None
    if (live := measurements.live_time(table, choice, unequal)) is not None:
        note = f"The counts of {name} were divided by the exposure of each bin."
        fluxes = replace(fluxes.per(*live), notes=(*fluxes.notes, note))
    if (factors := measurements.zero_points(table, choice)) is not None:
        fluxes = fluxes.per(1 / factors, u.one)
    return series_from_columns(
        times,
        fluxes,
        name=name,
        meta=table.meta,
        exposure=exposure,
        widths=widths,
        binned=binned,
    )


def _binned_times(table: ArrayTable, name: str) -> tuple[Times, Floats]:
    start, size = (
        table.data[table.columns.find(key, "time").index]
        for key in ("time_bin_start", "time_bin_size")
    )
    times, widths = table_times(start, table.meta, name), unmasked(size.to(u.s))
    return replace(times, elapsed=times.elapsed + widths / 2), widths


def _times(
    table: ArrayTable, column: Column | None, name: str
) -> tuple[Times, Floats | None]:
    """Return the bins' centres, and their widths in seconds if they are stated."""
    data = None if column is None else table.data[column.index]
    if column is not None and _is_ready(column, data) and not end_of(table, column):
        times = table_times(data, table.meta, name)
        unit = unit_of(data) if _has_unit(data) else None
        return times, stated_widths(table, lambda: times.elapsed, unit)
    bins = read_bins(table, column)
    table.meta = bins.meta | table.meta
    times = table_times(bins.time, table.meta, name)
    times.elapsed[bins.missing] = np.nan
    return times, bins.widths


def _is_ready(column: Column, data: Any) -> bool:
    """Say whether these are times that need no heading to explain them."""
    return isinstance(data, Time | TimeDelta) or (
        column.heading.lower() == "time" and _has_unit(data)
    )


def _has_unit(data: Any) -> bool:
    return not isinstance(unit_of(data), u.UnrecognizedUnit | None)


def _fluxes(
    table: ArrayTable, choice: Choice, exposure: Floats | None, name: str
) -> Fluxes:
    flux = table.data[choice.flux.index]
    if not table.holds_plain_numbers(choice.flux):
        flux = table.values(choice.flux)
    # An array keeps more of its unit than a heading does: the zero point of ABmag.
    error = None if choice.error is None else table.data[choice.error.index]
    if len(choice.errors) != 1 or unit_of(error) is None:
        error = measurements.errors(table, choice)
    fluxes = read_fluxes(
        flux,
        error,
        flux_label=f"the {choice.flux.heading!r} column of {name}",
        error_label=f"the {choice.error and choice.error.heading!r} column of {name}",
        assumed_unit=choice.unit,
        poisson=choice.wants_error,
        bad=marked_rows(table, choice, quality_bits=bits_of(table.meta)),
        exposure=exposure,
        zeros_are_counts=is_from_reader(table.meta),
    )
    used = ~np.logical_or.reduce(list(fluxes.bad.values())) if fluxes.bad else None
    doubt_background(table, choice, used, subtracted=is_subtracted(table.meta))
    return fluxes
