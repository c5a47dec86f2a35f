"""Binned light curves in FITS tables, as the OGIP standard lays them out."""

from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from astro_xcorr.io.bands import Channels, Energies, band_meta
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import (
    Choice,
    Column,
    Columns,
    choose,
    doubt_missing_error,
    listing,
    pick_bands,
)
from astro_xcorr.io.fits import gti, missions
from astro_xcorr.io.fits import time as fits_time
from astro_xcorr.io.fits.channels import ChannelBounds, read_bounds
from astro_xcorr.io.fits.epoch import Timing, find_timing
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.fits.good_time import good_time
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
from astro_xcorr.io.units import parse_unit
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

# Widths that agree to this share are equal: GBM's clock jitters by 2e-5.
_SAME_WIDTH = 1e-3


@dataclass(frozen=True)
class _Bins:
    """A table's rows in time. All but ``time`` are seconds, as TIME counts them."""

    time: Time
    centres: Floats
    widths: Floats | None
    missing: Mask
    timing: Timing
    meta: dict[str, object]


def read_ogip(file: FitsFile, table: FitsTable) -> list[QTable]:
    """Read the requested curves of a binned table."""
    columns, request = table.columns, table.columns.request
    if not table.rows:
        raise request.fail("its light-curve table has no rows")
    time, width = columns.time(), columns.named("timedel", "timebinsize", "xaxe")
    if time is None:
        time = columns.named("timebinstart")
    if table.is_spectra:
        time = time or columns.named("tstart")
        width = columns.named("endtime", "timestop", "tstop", "telapse") or width
    standard = columns.named("time") or time
    choices = choose(columns, time)
    if table.is_spectra and request.every_band:
        numbers = _channel_bounds(file, table, choices[0].flux).numbers
        choices = [replace(choices[0], band=int(number)) for number in numbers]
    exposure = columns.named("fracexp", "exposure")
    quality = quality_column(columns)
    values = table.read(
        [time, standard, width, exposure, quality]
        + [column for choice in choices for column in (choice.flux, choice.error)]
    )

    bins = _bins(file, table, values, time, width)
    bad = {"no time": bins.missing}
    if quality is not None:
        flags = flagged(values[quality], request.quality_mask)
        # A spectrum may flag each channel, and a channel that is always bad is no gap.
        bad["quality flag"] = np.asarray(flags.reshape(table.rows, -1).all(axis=1))
    signals = [_signal(file, table, values, c, exposure, bins) for c in choices]
    if exposure is not None:
        exposed = (values[exposure] > 0).reshape(table.rows, -1)
        bad["no exposure"] = ~np.asarray(exposed.any(axis=1))
    meta = {**missions.observation_meta(table.keywords), **bins.meta}

    # The GTIs go with TIME, even if another column was chosen for the times.
    timed = bins if standard == time else _bins(file, table, values, standard, width)
    sample = timed.centres[:: max(1, table.rows // 1000)]
    good = good_time(file, table, timed.timing, sample, any_chip=exposure is not None)
    if good is not None:
        raw = exposure is None and (
            table.keywords.text("CREATOR").startswith("evselect")
            or any(_holds_counts(choice.flux) for choice in choices)
        )
        bad |= _outside(table, good, timed, uncorrected=raw)
        if timed is bins:
            meta["gti"] = bins.timing.clock.times(np.zeros_like(good), good)

    used = ~np.logical_or.reduce(list(bad.values()))
    bin_time = None
    if bins.widths is not None and used.any():
        widths = bins.widths[used]
        if np.ptp(widths) <= _SAME_WIDTH * widths[0]:
            bin_time = float(np.median(widths) if np.ptp(widths) else widths[0])
            meta["bin_time"] = (bin_time * u.s).to(bins.timing.clock.unit)
    check_bin_time(bin_time, request)
    return assemble(request, bins.time, signals, bad, meta)


def _bins(
    file: FitsFile,
    table: FitsTable,
    values: dict[Column, Floats],
    time: Column | None,
    width: Column | None,
) -> _Bins:
    keywords, request = table.keywords, table.columns.request
    sample = np.zeros(1) if time is None else values[time].reshape(table.rows, -1)[:, 0]
    timing = find_timing(file, table, time, sample[:: max(1, table.rows // 1000)])
    clock = timing.clock
    meta = clock.meta() | fits_time.trigger_meta(keywords, timing.reference)
    step = fits_time.time_step(keywords)
    widths = None if step is None else np.broadcast_to(step, table.rows)
    if (
        width is not None
        and time is not None
        and width.key in ("endtime", "timestop", "tstop")
    ):
        widths = (values[width] - values[time]) * clock.step
    elif width is not None and width.key != "xaxe":
        widths = values[width] * fits_time.duration_step(width, keywords)
    elif width is not None and step is None:
        # XRONOS gives half widths, in the unit of TIME.
        widths = values[width] * 2 * clock.step

    shift: Floats | float = 0.0
    if time is None:
        if step is None:
            raise request.fail(
                "has neither a time column nor a TIMEDEL keyword; name one of "
                f"{listing(table.columns.all)} with {option('time')}"
            )
        stamps = np.arange(table.rows, dtype=np.float64) * (step / clock.step)
    elif time.width == 1:
        stamps = values[time]
    elif time.width == 2:
        # The FITS standard's doublet, as astropy writes a Time.
        stamps, shift = values[time][:, 0], values[time][:, 1] * clock.step
    else:
        raise request.fail(f"column {time.name} holds {time.width} times in each row")
    stamps, missing = finite_or_first(stamps, request)
    if time is not None and table.is_single_precision(time):
        spacing = np.spacing(np.float32(np.abs(stamps).max()))
        meta["time_resolution"] = float(spacing) * clock.unit

    at_start = time is not None and (
        time.key == "timebinstart"
        or (table.is_spectra and width is not None and width.key != "timedel")
    )
    if to_centre := 0.5 if at_start else fits_time.to_centre(keywords):
        if widths is None:
            steps = np.diff(np.unique(stamps))
            if not len(steps):
                raise request.fail("TIMEPIXR needs a bin width, but TIMEDEL is missing")
            widths = np.broadcast_to(np.median(steps) * clock.step, table.rows)
        shift = shift + to_centre * widths
    missing |= ~np.isfinite(shift)
    shift = np.nan_to_num(shift, posinf=0.0, neginf=0.0)
    centres = stamps * clock.step + shift
    times = clock.times(stamps, shift)
    return _Bins(times, centres, widths, missing, timing, meta)


def _outside(
    table: FitsTable, good: Floats, bins: _Bins, *, uncorrected: bool
) -> dict[str, Mask]:
    """Return the rows that the GTIs rule out, by reason."""
    if bins.widths is None:
        after_start = gti.contains(good, bins.centres)
        return {"outside the GTIs": ~(after_start | np.isin(bins.centres, good))}
    half = bins.widths / 2
    covered = gti.exposure(good, bins.centres - half, bins.centres + half)
    rounding = 4 * np.spacing(np.abs(good).max() + abs(bins.timing.zero)) + 1e-6 * half
    bad = {"outside the GTIs": ~(covered > rounding)}
    if uncorrected:
        inside = ~bad["outside the GTIs"]
        partial = inside & (covered < gti.WHOLE * bins.widths - rounding)
        if 2 * partial.sum() <= inside.sum():
            bad["partly outside the GTIs"] = partial
        else:
            warn(
                [
                    f"{table.columns.request.path}: most bins lie partly outside the "
                    "GTIs and are not corrected for it, which can look like correlated "
                    "variability; correct the exposure (XMM: epiclccorr), or read the "
                    "event list"
                ]
            )
    return bad


def _holds_counts(column: Column) -> bool:
    return bool(flux_unit(column) == u.ct) or (
        not column.unit and column.key.rstrip("0123456789").endswith("counts")
    )


def _signal(
    file: FitsFile,
    table: FitsTable,
    values: dict[Column, Floats],
    choice: Choice,
    exposure: Column | None,
    bins: _Bins,
) -> Signal:
    request = table.columns.request
    places, label, meta = _elements(file, table, choice)

    def elements(column: Column) -> Floats:
        """Return the chosen elements of each row, as a two-dimensional array."""
        if column.width == 1 and (column == exposure or choice.flux.width == 1):
            return values[column][:, np.newaxis]
        if column.width != choice.flux.width:
            raise request.fail(
                f"column {column.name} has {column.width} values in each row, but "
                f"{choice.flux.name} has {choice.flux.width}"
            )
        return values[column][:, places]

    flux = without_gap_values(elements(choice.flux)).sum(axis=1)
    unit, error = flux_unit(choice.flux), None
    if choice.error is not None:
        errors = without_gap_values(elements(choice.error))
        error = errors[:, 0] if len(places) == 1 else np.hypot.reduce(errors, axis=1)
        error = error * error_factor(choice.flux, choice.error, request)
    elif _holds_counts(choice.flux) and choice.wants_error:
        error = poisson_error(flux)
    if error is None:
        doubt_missing_error(table.columns, choice)

    # Counts are divided by this, in seconds unless the exposure has another unit.
    live, fracexp = bins.widths, None
    live_unit: u.UnitBase = u.s
    if exposure is not None:
        share = elements(exposure).mean(axis=1)
        flux = np.where(share > 0, flux, np.nan)
        share = np.where(share > 0, share, np.nan)
        stated = parse_unit(exposure.unit) or u.s
        if exposure.key == "fracexp":
            fracexp = share
            live, live_unit = (share, u.one) if live is None else (live * share, u.s)
        elif stated.is_equivalent(u.s):
            live = share * stated.to(u.s)
            fracexp = None if bins.widths is None else live / _positive(bins.widths)
        else:
            live, live_unit = share, stated
    if _holds_counts(choice.flux) and live is not None:
        live = _positive(live)
        flux, unit = flux / live, u.ct / live_unit
        error = None if error is None else error / live
    return Signal(flux, error, unit, label, fracexp, meta)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _elements(
    file: FitsFile, table: FitsTable, choice: Choice
) -> tuple[list[int], str, dict[str, object]]:
    """Return the elements of the flux column to add up, their label and their meta."""
    request, flux = table.columns.request, choice.flux
    if table.holds_image(flux):
        raise request.fail(
            f"column {flux.name} holds an image or a run of times in each row; extract "
            "a light curve from it with the mission's software"
        )
    if table.is_spectra and flux.width > 1:
        bounds = _channel_bounds(file, table, flux)
        places = bounds.select(choice.band, request)
        label, meta = bounds.describe(places)
        return places, "" if choice.band is None else label, meta
    energies = missions.element_bands(file, table, flux.width)
    if flux.width == 1:
        meta = missions.stated_band(table.keywords)
        if choice.band not in (None, 1):
            raise request.fail(
                f"column {flux.name} holds one band, which cannot be cut; leave "
                f"{option('band')} out, or read the event list"
            )
        if choice.label and flux.key[-1:].isdecimal():
            # The header's one band cannot be that of RATE1 and of RATE2.
            return [0], choice.label, {}
        return [0], choice.label, meta | band_meta(next(iter(energies), None))

    known = energies or missions.nominal_bands(table.keywords, flux.width)
    names = [str(band) for band in known] or [""] * flux.width
    places = pick_bands(choice.band, names, known, request)
    numbers = Channels(min(places) + 1, max(places) + 1)
    meta, label = band_meta(numbers), f"band {numbers}"
    if energies or isinstance(choice.band, Energies):
        chosen = [known[place] for place in places]
        band = Energies(min(e.low for e in chosen), max(e.high for e in chosen))
        # Bands may overlap, which their numbers would not show.
        meta, label = band_meta(band), str(band)
    return places, f"{choice.label} {label}".strip(), meta


def _channel_bounds(file: FitsFile, table: FitsTable, flux: Column) -> ChannelBounds:
    bounds = read_bounds(file)
    if bounds is not None and len(bounds.numbers) == flux.width:
        return bounds
    return ChannelBounds.unknown(0, flux.width)


def quality_column(columns: Columns) -> Column | None:
    """Return the column of quality flags, if there is one."""
    column = columns.named("quality", "sapquality")
    if column is not None and column.numeric:
        return column
    if columns.request.quality_mask is not None:
        raise columns.request.fail(
            f"has no QUALITY column; leave {option('quality_mask')} out"
        )
    return None


def flagged(quality: Floats, mask: int | None) -> Mask:
    """Return the rows with any bit of ``mask`` set; by default, with any bit at all."""
    flags = np.nan_to_num(quality, posinf=1, neginf=1).astype(np.int64)
    rows: Mask = (flags if mask is None else flags & mask) != 0
    return rows
