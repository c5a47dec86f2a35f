"""Binned light curves in FITS tables, as the OGIP standard lays them out."""

from dataclasses import replace

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astro_xcorr.io import measurements
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Choice
from astro_xcorr.io.fits import flux_points, missions
from astro_xcorr.io.fits.bins import Bins, outside_good_time, read_bins
from astro_xcorr.io.fits.elements import choose_elements, spectrum_channels
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.fits.good_time import good_time
from astro_xcorr.io.headings import Column
from astro_xcorr.io.series import (
    Mask,
    Signal,
    check_bin_time,
    poisson_error,
    without_gap_values,
)
from astro_xcorr.io.units import parse_unit
from astro_xcorr.utils.spelling import option

# Widths that agree to this share are equal: GBM's clock jitters by 2e-5.
_SAME_WIDTH = 1e-3


def read_ogip(file: FitsFile, table: FitsTable) -> list[QTable]:
    """Read the requested curves of a binned table."""
    columns, keywords = table.columns, table.keywords
    if not table.rows:
        raise columns.request.fail("its light-curve table has no rows")
    time, exposure = columns.time(), columns.exposure()
    exposure = exposure if exposure is not None and exposure.numeric else None
    choices = _choices(file, table, time)
    # One pass over the file reads them all.
    needed = [time, exposure, *(c for x in choices for c in (x.flux, *x.errors))]
    table.read([column for column in needed if column and column.numeric])

    bins = read_bins(file, table, time)
    signals = [_signal(file, table, choice, exposure, bins) for choice in choices]
    meta = missions.observation_meta(keywords) | bins.meta
    bad = {"no time": bins.missing}
    if exposure is not None:
        exposed = (table.values(exposure) > 0).reshape(table.rows, -1)
        bad["no exposure"] = ~np.asarray(exposed.any(axis=1))

    # Flux points are made from the good time, and their GTIs may have another epoch.
    if not flux_points.is_flux_points(table):
        raw = keywords.text("CREATOR").startswith("evselect")
        raw |= any(choice.holds_counts for choice in choices)
        good, outside = _screen(file, table, bins, exposure is not None, raw=raw)
        bad |= outside
        if good is not None:
            meta["gti"] = bins.timing.clock.times(np.zeros_like(good), good)

    bin_time = _common_width(bins, bad)
    check_bin_time(bin_time, columns.request)
    if bin_time is not None:
        meta["bin_time"] = (bin_time * u.s).to(bins.timing.clock.unit)
    for signal in signals:
        signal.widths = bins.widths if bin_time is None else None
    return measurements.curves(
        table,
        choices,
        signals,
        bins.times(),
        bad,
        meta,
        quality_bits=missions.quality_bits(keywords),
        subtracted=missions.background_subtracted(keywords),
    )


def _choices(file: FitsFile, table: FitsTable, time: Column | None) -> list[Choice]:
    if flux_points.is_flux_points(table):
        flux_points.name_the_flux(table)
    choices = measurements.select(table, time)
    if table.is_spectra and table.columns.request.every_band:
        numbers = spectrum_channels(file, choices[0].flux).numbers
        return [replace(choices[0], band=int(number)) for number in numbers]
    return choices


def _screen(
    file: FitsFile, table: FitsTable, bins: Bins, has_exposure: bool, *, raw: bool
) -> tuple[Floats | None, dict[str, Mask]]:
    """Return the good time on the clock of ``bins``, and the rows that it rules out."""
    # The GTIs go with TIME, even if another column was chosen for the times.
    standard = table.columns.named("time")
    is_standard = standard in (None, table.columns.time())
    timed = bins if is_standard else read_bins(file, table, standard)
    good = good_time(file, table, timed.timing, timed.sample(), any_chip=has_exposure)
    if good is None:
        return None, {}
    bad = outside_good_time(table, good, timed, uncorrected=raw and not has_exposure)
    return good if is_standard else None, bad


def _common_width(bins: Bins, bad: dict[str, Mask]) -> float | None:
    """Return the width in seconds of the good bins, if they have only one."""
    used = ~np.logical_or.reduce(list(bad.values()))
    if bins.widths is None or not used.any():
        return None
    least = float(bins.widths.min(where=used, initial=np.inf))
    most = float(bins.widths.max(where=used, initial=0.0))
    if not 0 < most <= least * (1 + _SAME_WIDTH):
        return None
    return most if most == least else float(np.median(bins.widths[used]))


def _signal(
    file: FitsFile,
    table: FitsTable,
    choice: Choice,
    exposure: Column | None,
    bins: Bins,
) -> Signal:
    """Return one curve's flux. Counts become a rate if the bins have widths."""
    elements = choose_elements(file, table, choice)
    places = elements.places
    _check_shapes(table, choice, exposure)
    flux, unit = without_gap_values(table.values(choice.flux)), choice.unit
    error = measurements.errors(table, choice)
    if (model := flux_points.model_flux(table, choice)) is not None:
        factors, unit = model
        flux, error = flux * factors, None if error is None else error * factors
    if flux.ndim > 1:
        flux = flux[:, places].sum(axis=1)
        error = None if error is None else _in_quadrature(error[:, places])
    if error is None and choice.holds_counts and choice.wants_error:
        error = poisson_error(flux)

    exposed = None if exposure is None else _exposed(table, exposure, places)
    if exposed is not None and np.isnan(exposed).any():
        flux = np.where(np.isnan(exposed), np.nan, flux)
    widths = None if bins.widths is None else _positive(bins.widths)
    if choice.holds_counts and (divisor := _live_time(exposure, exposed, widths)):
        live, live_unit = divisor
        flux, unit = flux / live, u.ct / live_unit
        error = None if error is None else error / live
    fracexp = _exposed_share(exposure, exposed, widths)
    return Signal(
        flux, error, unit, elements.label, fracexp, elements.meta, elements=places
    )


def _check_shapes(table: FitsTable, choice: Choice, exposure: Column | None) -> None:
    flux = choice.flux
    of_each_element = [exposure] if exposure and exposure.width > 1 else []
    for column in (*choice.errors, *of_each_element):
        if column.width != flux.width:
            remedy = option("flux") if column == exposure else option("error")
            raise table.columns.request.fail(
                f"column {column.name} has {column.width} values in each row, but "
                f"{flux.name} has {flux.width}; name another column with {remedy}"
            )


def _in_quadrature(errors: Floats) -> Floats:
    return errors[:, 0] if errors.shape[1] == 1 else np.hypot.reduce(errors, axis=1)


def _exposed(table: FitsTable, exposure: Column, places: list[int]) -> Floats:
    """Return a band's values of the exposure column, with NaN where there was none."""
    values = table.values(exposure)
    return _positive(values if values.ndim == 1 else values[:, places].mean(axis=1))


def _live_time(
    exposure: Column | None, exposed: Floats | None, widths: Floats | None
) -> tuple[Floats, u.UnitBase] | None:
    """Return what counts are to be divided by, and its unit."""
    if exposure is None or exposed is None:
        return None if widths is None else (widths, u.s)
    if exposure.key != "exposure":
        return (exposed, u.one) if widths is None else (exposed * widths, u.s)
    unit = parse_unit(exposure.unit) or u.s
    return (exposed * unit.to(u.s), u.s) if unit.is_equivalent(u.s) else (exposed, unit)


def _exposed_share(
    exposure: Column | None, exposed: Floats | None, widths: Floats | None
) -> Floats | None:
    """Return the share of each bin that was exposed, if it is known."""
    if exposure is None or exposure.key != "exposure":
        return exposed
    live = _live_time(exposure, exposed, widths)
    return live[0] / widths if live and live[1] == u.s and widths is not None else None


def _positive(values: Floats) -> Floats:
    return values if values.min() > 0 else np.where(values > 0, values, np.nan)
