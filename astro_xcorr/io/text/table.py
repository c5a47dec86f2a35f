"""From the columns of a text, ECSV or QDP table to light curves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astro_xcorr.io import measurements
from astro_xcorr.io.background import is_subtracted
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Choice, listing
from astro_xcorr.io.headings import Column
from astro_xcorr.io.request import Selection
from astro_xcorr.io.series import Mask, Signal, poisson_error, without_gap_values
from astro_xcorr.io.surveys import bits_of
from astro_xcorr.io.text.times import PlainTable, read_bins
from astro_xcorr.sampling.tables import are_unequal, is_from_reader
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

# So many rows of zero flux and zero error at one end, with none elsewhere, are padding.
_PADDING_ROWS = 10


def read_plain_table(
    table: PlainTable,
    bad: Mapping[str, Mask] | None = None,
    *,
    rows: Mask | None = None,
    header: Mapping[str, Any] | None = None,
) -> list[QTable]:
    """Read the requested curves from these ``rows``, leaving out the ``bad`` ones.

    ``header`` is all that the table says of itself, if its format has a place for that.
    """
    columns, request, header = table.columns, table.columns.request, header or {}
    if len(columns.all) < 2:
        raise request.fail(
            "has one column, and a light curve needs a time and a flux; separate the "
            "columns by commas, semicolons, tabs or spaces"
        )
    # If no heading is a known name, they may be a title: go by position instead.
    by_place = not table.has_headings or (
        len(columns.all) <= 3
        and all(c.key and not (c.is_time or c.is_flux) for c in columns.all)
    )
    time = columns.time() or (columns.all[0] if by_place else None)
    if by_place:
        columns.request = replace(request, selections=_by_place(table, time))
    bins = read_bins(table, time)
    choices = measurements.select(table, time)
    if band := next((c.band for c in choices if c.band not in (None, 1)), None):
        raise request.fail(
            f"has no band {band}; leave {option('band')} out, and choose a column with "
            f"{option('flux')}, or name the column of filters with "
            f"{option('band_column')}: {listing(columns.all)}",
            option="flux",
        )
    if rows is not None:
        choices = [replace(choice, rows=rows) for choice in choices]
    bad = {**(bad or {}), "no time": bins.missing}
    if (fracexp := measurements.exposed_share(table)) is not None:
        bad["no exposure"] = ~(fracexp > 0)
    return measurements.curves(
        table,
        choices,
        [_signal(table, choice, fracexp, bins.widths) for choice in choices],
        bins.time,
        bad,
        table.meta | bins.meta,
        quality_bits=bits_of(header),
        subtracted=is_subtracted(header),
        screened=is_from_reader(header),
    )


def _by_place(table: PlainTable, time: Column | None) -> tuple[Selection, ...]:
    """Fill in the columns of a table without names: time, flux and error."""
    columns, request = table.columns, table.columns.request
    filters = request.band_column and columns.find(request.band_column, "band_column")
    rest = [c for c in columns.all if c not in (time, filters) and c.numeric]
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


def _signal(
    table: PlainTable, choice: Choice, fracexp: Floats | None, widths: Floats | None
) -> Signal:
    flux, unit = without_gap_values(table.values(choice.flux)), choice.unit
    error = measurements.errors(table, choice)
    if error is not None and fracexp is None:
        fracexp = _exposure_of_padded(flux, error)
    elif error is None and unit == u.ct and choice.wants_error:
        error = poisson_error(flux)
    factors = measurements.zero_points(table, choice)
    unequal = widths if widths is not None and are_unequal(widths) else None
    with np.errstate(over="ignore", invalid="ignore"):
        if (live := measurements.live_time(table, choice, unequal)) is not None:
            factors, unit = 1 / live[0], unit / live[1]
        if factors is not None:
            flux, error = flux * factors, None if error is None else error * factors
    return Signal(flux, error, unit, choice.label, fracexp, widths=widths)


def _exposure_of_padded(flux: Floats, error: Floats) -> Floats | None:
    """Return no exposure for rows of zeros that pad a net curve; None without such."""
    rows = np.flatnonzero((flux != 0) | (error != 0))
    # Once a background is subtracted, no measurement is 0 with an error of 0.
    if len(rows) > len(flux) - _PADDING_ROWS or not (flux < 0).any():
        return None
    exposure = np.zeros(len(flux))
    exposure[rows[0] : rows[-1] + 1] = 1.0
    return exposure if exposure.sum() == len(rows) else None
