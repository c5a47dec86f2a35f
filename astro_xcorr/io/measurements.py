"""From the chosen columns of a table of any format to its measurements."""

from collections.abc import Mapping, Sequence

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from astro_xcorr.io.background import doubt_background
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Choice, doubt_missing_error
from astro_xcorr.io.filters import select
from astro_xcorr.io.flags import Cells, Mask, marked_rows, optional_values
from astro_xcorr.io.headings import Column
from astro_xcorr.io.series import Signal, assemble, without_gap_values
from astro_xcorr.io.units import parse_time_unit, parse_unit
from astro_xcorr.sampling.placeholders import are_nines, placeholders
from astro_xcorr.utils.spelling import option

__all__ = ["curves", "errors", "exposed_share", "live_time", "select", "zero_points"]

_PHOTONS = {u.photon}


def errors(table: Cells, choice: Choice) -> Floats | None:
    """Return a curve's errors in the unit of its flux; of two sides, their mean."""
    if not choice.errors:
        if not choice.holds_counts:
            doubt_missing_error(table.columns, choice)
        return None
    upper, *lower = (
        _in_flux_unit(without_gap_values(table.values(column)), column, choice, table)
        for column in choice.errors
    )
    if not lower:
        return upper
    # A lower error may be written with its sign. A placeholder must not be averaged.
    size = np.abs(lower[0])
    mean = np.where(are_nines(size), size, upper / 2 + size / 2)
    return np.where((upper < 0) | are_nines(upper), upper, mean)


def _in_flux_unit(
    values: Floats, error: Column, choice: Choice, table: Cells
) -> Floats:
    stated, flux, unit = parse_unit(error.unit), choice.flux, choice.unit
    if stated is None or stated == unit:
        return values
    if (stated == u.percent) == (unit == u.percent) and stated.is_equivalent(unit):
        return values * float(stated.to(unit))
    if stated != u.percent and (not flux.unit or flux.unit == error.unit):
        return values
    raise table.columns.request.fail(
        f"the error column {error.name} is in {error.unit}, which does not convert to "
        f"the unit of {flux.name} ({flux.unit or 'none'}); name another with "
        f"{option('error')}, or correct the unit"
    )


def exposed_share(table: Cells) -> Floats | None:
    """Return the share of each bin that was exposed, if a column gives it."""
    column = table.columns.named("fracexp", "deadc")
    return None if column is None else table.values(column)


def live_time(
    table: Cells, choice: Choice, widths: Floats | None
) -> tuple[Floats, u.UnitBase] | None:
    """Return what counts must be divided by, and its unit; None if it never changes.

    ``widths`` are those of the bins in seconds, if they are unequal.
    """
    if not choice.holds_counts and choice.unit not in _PHOTONS:
        return None
    live = widths
    unit: u.UnitBase = u.one if widths is None else u.s
    column = table.columns.exposure()
    exposure = None if column == choice.flux else optional_values(table, column)
    if column is not None and exposure is not None:
        if column.key == "exposure":
            live, unit = exposure, parse_time_unit(column.unit) or u.s
        elif choice.flux.key != "flux":  # The counts of a rebinned pair are corrected.
            live = exposure * (1.0 if live is None else live)
    if live is None or len(np.unique(live[live > 0])) < 2:
        return None
    return np.where(live > 0, live, np.nan), unit


def zero_points(table: Cells, choice: Choice) -> Floats | None:
    """Return the factors that put every row on the median zero point, if it has one."""
    survey = table.columns.survey
    column = table.columns.named(survey.zero_point) if survey.zero_point else None
    if column is None or not choice.flux.key.startswith(survey.flux):
        return None
    points = table.values(column)
    own = points if choice.rows is None else points[choice.rows]
    if not np.isfinite(own).any():
        return None
    with np.errstate(over="ignore"):
        return np.asarray(10 ** (0.4 * (np.median(own[np.isfinite(own)]) - points)))


def curves(
    table: Cells,
    choices: Sequence[Choice],
    signals: Sequence[Signal],
    time: Time,
    bad: Mapping[str, Mask],
    meta: Mapping[str, object],
    *,
    quality_bits: int | None = None,
    subtracted: bool | None = None,
    screened: bool = False,
) -> list[QTable]:
    """Return the signals as curves, without the rows that are no measurements.

    ``subtracted`` is what the file says of its background. A table is ``screened`` if
    a reader wrote it, so that its zero errors are known to be those of empty bins.
    """
    good = ~np.logical_or.reduce([np.zeros(len(time), dtype=bool), *bad.values()])
    for choice, signal in zip(choices, signals, strict=True):
        signal.rows = choice.rows
        signal.bad = marked_rows(table, choice, signal.elements, quality_bits)
        used = good if choice.rows is None else good & choice.rows
        for rows in signal.bad.values():
            used = used & ~rows
        found = placeholders(
            *_as_written(table, choice, signal),
            choice.unit,
            among=used if signal.fracexp is None else used & (signal.fracexp > 0),
            exposure=signal.fracexp,
            zeros_are_counts=screened,
        )
        signal.bad |= found
        for rows in found.values():
            used = used & ~rows
        doubt_background(table, choice, used, signal.elements, subtracted)
    return assemble(table.columns.request, time, signals, bad, meta)


def _as_written(
    table: Cells, choice: Choice, signal: Signal
) -> tuple[Floats, Floats | None]:
    """Return the flux and error before any scaling, which would disguise a -99."""
    flux, error = table.values(choice.flux), None
    if len(choice.errors) == 1 and choice.errors[0].width == choice.flux.width:
        error = table.values(choice.errors[0])
    elif choice.errors:
        error = errors(table, choice)
    if flux.ndim > 1:
        if signal.elements is None or len(signal.elements) > 1:
            return signal.flux, signal.error if choice.errors else None
        (place,) = signal.elements
        flux, error = flux[:, place], None if error is None else error[:, place]
    return without_gap_values(flux), error
