"""From the columns of a text, ECSV or QDP table to light curves."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.io.clock import MJD_ZERO, Clock, Floats, parse_clock
from astro_xcorr.io.columns import (
    Choice,
    Column,
    Columns,
    choose,
    doubt_missing_error,
    listing,
    squash,
)
from astro_xcorr.io.fits.ogip import flagged, quality_column
from astro_xcorr.io.request import Request, Selection
from astro_xcorr.io.series import (
    Mask,
    Signal,
    assemble,
    check_bin_time,
    error_factor,
    finite_or_first,
    flux_unit,
    poisson_error,
    without_gap_values,
)
from astro_xcorr.io.units import parse_time_unit
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

_FILTER_NAMES = ("filter", "band", "passband", "bandpass", "filtercode", "filt", "fid")
# So many rows of zero flux and zero error at one end, with none elsewhere, are padding.
_PADDING_ROWS = 10

# The years 1585 to 2269: a date outside them is a number under the wrong label.
_PLAUSIBLE_MJD = (-100_000.0, 150_000.0)


def read_plain_table(
    table: PlainTable, bad: Mapping[str, Mask] | None = None
) -> list[QTable]:
    """Read the requested curves, leaving out the ``bad`` rows."""
    columns, request = table.columns, table.columns.request
    if len(columns.all) < 2:
        raise request.fail(
            "has one column, and a light curve needs a time and a flux; separate the "
            "columns by commas, semicolons, tabs or spaces"
        )
    # Headings that name nothing known, or a title taken for them, are no guide.
    by_place = not table.has_headings or (
        len(columns.all) <= 3
        and all(c.key and not (c.is_time or c.is_flux) for c in columns.all)
    )
    time = columns.time() or (columns.all[0] if by_place else None)
    if by_place:
        columns.request = replace(request, selections=_by_place(table, time))
    times, missing, meta = read_times(table, time)
    filters = _filters(table)
    choices = choose(columns, time, bands_are_rows=filters is not None)
    bad = {**(bad or {}), "no time": missing}
    if request.quality_mask is not None and (quality := quality_column(columns)):
        bad["quality flag"] = flagged(table.values(quality), request.quality_mask)
    fracexp = None
    if (exposure := columns.named("fracexp")) is not None:
        fracexp = table.values(exposure)
        bad["no exposure"] = ~(fracexp > 0)
    meta = table.meta | meta

    if filters is None:
        if band := next((c.band for c in choices if c.band not in (None, 1)), None):
            raise request.fail(
                f"has no band {band}; choose among its columns with {option('flux')}: "
                f"{listing(columns.all)}",
                option="flux",
            )
        signals = [_signal(table, choice, fracexp) for choice in choices]
        return assemble(request, times, signals, bad, meta)
    curves = []
    for choice, name in _filter_choices(choices, filters, table):
        signal = _signal(table, choice, fracexp)
        signal.label = f"{signal.label} {name}".strip()
        (curve,) = assemble(
            request, times, [signal], {"other filter": filters != name, **bad}, meta
        )
        # The other filters' rows were not asked for, so are not lost from this curve.
        curve.meta["left_out"].pop("other filter", None)
        curves.append(curve)
    return curves


def _by_place(table: PlainTable, time: Column | None) -> tuple[Selection, ...]:
    """Fill in the columns of a table without names: time, flux and error."""
    columns, request = table.columns, table.columns.request
    rest = [c for c in columns.all if c != time and c.numeric]
    named = [s.flux for s in request.selections if s.flux is not None]
    taken = [columns.find(name, "flux") for name in named]
    selections = []
    for selection in request.selections:
        flux, error = selection.flux, selection.error
        if flux is None and not 1 <= len(rest) <= 2:
            raise request.fail(
                f"has {len(columns.all)} columns without names; say which to use, by "
                f"number from 1, as in {option('flux', 2)} and {option('error', 3)}"
            )
        column = rest[0] if flux is None else columns.find(flux, "flux")
        after = [c for c in rest if c.index == column.index + 1 and c not in taken]
        if error is None and after and len(rest) == 2:
            error = after[0].index + 1
        elif error is None and after and not (table.values(after[0]) < 0).any():
            warn(
                [
                    f"{request.path}: column {column.index + 1} is read without "
                    f"errors; pass {option('error', column.index + 2)} if that column "
                    f"holds them, and otherwise {option('error', False)}"
                ]
            )
        selections.append(replace(selection, flux=column.index + 1, error=error))
    return tuple(selections)


def _filters(table: PlainTable) -> NDArray[np.str_] | None:
    """Return each row's filter, if the table has a column of them."""
    column = table.columns.named(*_FILTER_NAMES)
    if column is None:
        # To ATLAS, F is the filter; to others it is the flux.
        column = table.columns.named("f")
        if column is None or column.numeric:
            return None
    if not column.numeric:
        return table.labels(column)
    numbers = table.values(column)
    if (np.nan_to_num(numbers) % 1).any() or len(np.unique(numbers)) > 30:
        return None
    return np.nan_to_num(numbers).astype(np.int64).astype(np.str_)


def _filter_choices(
    choices: Sequence[Choice], filters: NDArray[np.str_], table: PlainTable
) -> list[tuple[Choice, str]]:
    request = table.columns.request
    names: list[str] = np.unique(filters).tolist()
    if request.every_band and len(choices) == 1:
        return [(choices[0], name) for name in names]
    chosen = []
    for choice in choices:
        wanted = re.sub(r"\s", "", str(choice.band))
        matches = [name for name in names if re.sub(r"\s", "", name) == wanted]
        if choice.band is None and len(names) == 1:
            matches = names
        if not matches:
            problem = "mixes filters" if choice.band is None else f"has no {wanted!r}"
            raise request.fail(
                f"{problem}; give {option('band')} one of {', '.join(names[:30])}",
                option="band",
            )
        chosen.append((choice, matches[0]))
    return chosen


def _signal(table: PlainTable, choice: Choice, fracexp: Floats | None) -> Signal:
    request = table.columns.request
    flux, unit = without_gap_values(table.values(choice.flux)), flux_unit(choice.flux)
    error = None
    if choice.error is not None:
        error = without_gap_values(table.values(choice.error))
        error = error * error_factor(choice.flux, choice.error, request)
        if fracexp is None:
            fracexp = _exposure_of_padded(flux, error)
    elif unit == u.ct and choice.wants_error:
        error = poisson_error(flux)
    if error is None:
        doubt_missing_error(table.columns, choice)
    return Signal(flux, error, unit, choice.label, fracexp)


def _exposure_of_padded(flux: Floats, error: Floats) -> Floats | None:
    """Return no exposure for rows of zeros that pad a net curve; None without such."""
    rows = np.flatnonzero((flux != 0) | (error != 0))
    # Once a background is subtracted, no measurement is 0 with an error of 0.
    if len(rows) > len(flux) - _PADDING_ROWS or not (flux < 0).any():
        return None
    exposure = np.zeros(len(flux))
    exposure[rows[0] : rows[-1] + 1] = 1.0
    return exposure if exposure.sum() == len(rows) else None


class PlainTable(Protocol):
    """A table of single values, with no header keywords to explain it."""

    columns: Columns
    has_headings: bool
    meta: dict[str, object]

    def values(self, column: Column) -> Floats:
        """Return a column's numbers, with NaN where one is missing."""

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a column that is not numeric."""

    def dates(self, column: Column) -> Time | None:
        """Return a column of dates, masked where missing; None if it holds numbers."""

    def resolution(self, column: Column) -> float | None:
        """Return the last digit that a column is written to."""


def read_times(
    table: PlainTable, column: Column | None
) -> tuple[Time, Mask, dict[str, object]]:
    """Return the bin centres, the rows without one, and what meta says of them."""
    columns, request = table.columns, table.columns.request
    stop = size = None
    if column is None:
        column, stop = columns.edges()
        size = columns.named("timebinsize", "binsize", "binwidth", "timedel", "dt")
        if column is None or not (stop or size):
            raise request.fail(
                f"has no time column among {listing(columns.all)}; name one with "
                f"{option('time')}"
            )

    meta: dict[str, object] = {}
    if (dates := table.dates(column)) is not None:
        time, missing = _unmasked(dates)
        if stop is not None and (ends := table.dates(stop)) is not None:
            ends, no_end = _unmasked(ends)
            time, missing = time + (ends - time) / 2, missing | no_end
        elif size is not None:
            widths = table.values(size) * _size_unit(size, None, request)
            missing = missing | ~np.isfinite(widths)
            time = time + np.nan_to_num(widths) / 2
    else:
        values = table.values(column)
        clock = _clock(table, column, values)
        if stop is not None:
            values = (values + table.values(stop)) / 2
        elif size is not None:
            widths = table.values(size) * _size_unit(size, clock, request)
            values = values + widths.to_value(clock.unit) / 2
        values, missing = finite_or_first(values, request)
        time, meta = clock.times(values), clock.meta()
        spacing = float(np.spacing(np.abs(values).max()))
        rounding = max(table.resolution(column) or 0.0, spacing)
        meta["time_resolution"] = rounding * clock.unit
    if request.bin_time is not None:
        check_bin_time(_usual_step(time[~missing]), request)
        meta["bin_time"] = request.bin_time * u.s
    return time, missing, meta


def _unmasked(time: Time) -> tuple[Time, Mask]:
    missing = np.array(time.mask, dtype=bool)
    if not time.masked:
        return time, missing
    rows = np.where(missing, np.argmin(missing), np.arange(len(time)))
    return time[rows].unmasked, missing


def _size_unit(size: Column, clock: Clock | None, request: Request) -> u.UnitBase:
    unit = parse_time_unit(size.unit) or (clock.unit if clock else None)
    if unit is None:
        raise request.fail(
            f"column {size.name} has no unit of time; write it as '{size.name} (s)'"
        )
    return unit


def _usual_step(time: Time) -> float | None:
    steps = np.diff(np.unique((time.jd1 - time.jd1[0]) + time.jd2))
    return float(np.median(steps)) * 86400 if len(steps) else None


def _stated_clock(column: Column) -> Clock | None:
    """Return the clock that a heading names: "Time (s)", "BJD - 2457000", "days"."""
    by_unit, by_name = parse_clock(column.unit), parse_clock(column.name)
    if by_unit is not None and (not by_unit.relative or by_unit.unit != u.day):
        return by_unit
    if "met" in (column.key, squash(column.unit)):
        return Clock(u.s)
    if by_name is not None:
        # The unit may hold more of the name, as in "BJD (TDB)" or "JD (-2450000)".
        whole = parse_clock(f"{column.name} {column.unit}") if by_unit is None else None
        return whole or by_name
    return by_unit


def _clock(table: PlainTable, column: Column, values: Floats) -> Clock:
    request = table.columns.request
    finite = values[np.isfinite(values)]
    if not len(finite):
        raise request.fail("has no row with a time")
    first, last = float(finite.min()), float(finite.max())

    def is_plausible(clock: Clock) -> bool:
        low, high = (mjd + MJD_ZERO - clock.day for mjd in _PLAUSIBLE_MJD)
        return clock.relative or low < first <= last < high

    stated = _stated_clock(column)
    # Under "JD" people write Julian dates with their first digits left off.
    if stated is not None and not stated.day and not is_plausible(stated):
        stated = Clock(u.day, reference=stated.reference)
    if (clock := request.choose_clock(stated)) is None:
        raise request.fail(
            f"does not say what unit its times ({first:.10g} to {last:.10g}) are in; "
            f'give {option("time_unit", "s")}, "d", "mjd", "jd" or another'
        )
    if not is_plausible(clock):
        raise request.fail(
            f"its times ({first:.10g} to {last:.10g}) are not days from JD "
            f"{clock.day:.1f}; correct {option('time_unit')} or the heading of the "
            "column"
        )
    return clock
