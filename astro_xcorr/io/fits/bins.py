"""Where the rows of a binned FITS table lie in time, and which are in good time."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.time import Time

from astro_xcorr.io.clock import DAY, Clock, Floats, blocks
from astro_xcorr.io.columns import listing
from astro_xcorr.io.fits import gti
from astro_xcorr.io.fits import time as fits_time
from astro_xcorr.io.fits.epoch import Timing, find_timing
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.headings import Column
from astro_xcorr.io.series import Mask, finite_or_first
from astro_xcorr.io.text.dates import parse_dates
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

# About this many rows are enough to tell what a table's times count from.
_SAMPLE = 1000


@dataclass(frozen=True)
class Bins:
    """A table's rows in time.

    Each centre is ``shift`` seconds after its stamp, which is in the clock's unit.
    ``widths`` are in seconds, and ``missing`` marks the rows that have no time.
    """

    timing: Timing
    stamps: Floats
    shift: Floats
    widths: Floats | None
    missing: Mask
    meta: dict[str, object]

    def times(self) -> Time:
        """Return the centres."""
        return self.timing.clock.times(self.stamps, self.shift)

    def seconds(self, rows: slice) -> Floats:
        """Return some of the centres, in seconds from the clock's zero."""
        return self.stamps[rows] * self.timing.clock.step + self.shift[rows]

    def sample(self) -> Floats:
        """Return the seconds of a few centres from all over the table."""
        return self.seconds(_sampled(len(self.stamps)))


def _sampled(rows: int) -> slice:
    return slice(None, None, max(1, rows // _SAMPLE))


def read_bins(file: FitsFile, table: FitsTable, time: Column | None) -> Bins:
    """Return the bins whose times are in ``time``, or else in columns of edges."""
    keywords, request = table.keywords, table.columns.request
    time = time or table.columns.edges()[0]
    if time is not None and not time.numeric:
        return _from_dates(table, time)
    stamps, fraction = _readings(table, time)
    timing = find_timing(file, table, time, stamps[_sampled(table.rows)])
    clock = timing.clock
    if time is None:
        stamps = stamps / clock.step
    meta = clock.meta() | fits_time.header_meta(keywords, timing.reference)
    widths, to_centre = _extent(table, time, clock.step)
    stamps, missing = finite_or_first(stamps, request)
    if time is not None and table.is_single_precision(time):
        spacing = np.spacing(np.float32(np.abs(stamps).max()))
        meta["time_resolution"] = float(spacing) * clock.unit

    shift = fraction * clock.step
    if to_centre:
        widths = _usual_step(table, stamps) * clock.step if widths is None else widths
        shift = shift + to_centre * widths
    missing |= ~np.isfinite(shift)
    shift = np.broadcast_to(np.nan_to_num(shift, posinf=0.0, neginf=0.0), table.rows)
    each_width = None if widths is None else np.broadcast_to(widths, table.rows)
    return Bins(timing, stamps, shift, each_width, missing, meta)


def _from_dates(table: FitsTable, time: Column) -> Bins:
    """Return the points of a column of text such as 2024-02-01T13:45:00."""
    request = table.columns.request
    dates = parse_dates(table.labels(time), time, request, lambda n: f"row {n + 1}")
    missing, dates = np.array(dates.mask, dtype=bool), dates.unmasked
    clock = Clock(u.day, 0.0, 0.0, dates.scale, relative=False)
    return Bins(Timing(clock, clock), dates.jd1, dates.jd2 * DAY, None, missing, {})


def _readings(table: FitsTable, time: Column | None) -> tuple[Floats, Floats | float]:
    """Return a time column in two parts, or else the seconds from the first row."""
    request = table.columns.request
    if time is None:
        if (step := fits_time.time_step(table.keywords)) is None:
            raise request.fail(
                "has neither a time column nor a TIMEDEL keyword; name one of "
                f"{listing(table.columns.all)} with {option('time')}",
                option="time",
            )
        return np.arange(table.rows, dtype=np.float64) * step, 0.0
    if time.width > 2:
        raise request.fail(
            f"column {time.name} holds {time.width} times in each row; extract a light "
            "curve from it with the mission's software"
        )
    values = table.values(time)
    # Two numbers are the FITS standard's doublet, as astropy writes a Time.
    return (values, 0.0) if time.width == 1 else (values[:, 0], values[:, 1])


def _extent(
    table: FitsTable, time: Column | None, step: float
) -> tuple[Floats | float | None, float]:
    """Return the bins' widths, and the share of a bin from its stamp to its centre.

    ``step`` is the seconds in one unit of ``time``.
    """
    to_centre = fits_time.to_centre(table.keywords)
    widths = _stated_widths(table, step)
    if time is None:
        return widths, to_centre
    start, stop = table.columns.edges()
    is_start = time == start
    if stop is not None and stop.numeric and stop != time:
        # TIME beside ENDTIME, as in Fermi GBM's files, is the start of the bin.
        is_start |= start is None and (table.is_spectra or widths is None)
        if is_start:
            return _between(table, time, stop) * step, 0.5
        if start is not None and widths is None and _lies_in(table, time, start, stop):
            at_start = not _between(table, start, time).any()
            return _between(table, start, stop) * step, 0.5 * at_start
    if is_start and (widths is not None or time.key == "timebinstart"):
        return widths, 0.5
    return widths, to_centre


def _stated_widths(table: FitsTable, step: float) -> Floats | float | None:
    """Return the widths in seconds that a column, or else TIMEDEL, gives."""
    columns, keywords = table.columns, table.keywords
    column = columns.named("timedel") or columns.bin_width() or columns.named("telapse")
    # A column named dt is as often the time since some event.
    if column and column.numeric and column.width == 1 and column.key != "dt":
        widths = table.values(column) * fits_time.duration_step(column, keywords, step)
        if (widths > 0).any():
            return widths
    width = fits_time.time_step(keywords)
    if width is None and (half := columns.named("xaxe")) is not None:
        # XRONOS gives half widths, in the unit of TIME.
        return table.values(half) * 2 * step
    return width


def _between(table: FitsTable, first: Column, second: Column) -> Floats:
    (a, a_part), (b, b_part) = _readings(table, first), _readings(table, second)
    return (b - a) + (b_part - a_part)


def _lies_in(table: FitsTable, time: Column, start: Column, stop: Column) -> bool:
    """Say whether two edges are those of ``time``, and in its unit."""
    return (
        start.numeric
        and not (
            (_between(table, start, time) < 0) | (_between(table, time, stop) < 0)
        ).any()
    )


def _usual_step(table: FitsTable, stamps: Floats) -> float:
    steps = np.diff(np.unique(stamps))
    if not len(steps):
        raise table.columns.request.fail(
            "TIMEPIXR needs a bin width, but TIMEDEL is missing; add it to the header"
        )
    return float(np.median(steps))


def outside_good_time(
    table: FitsTable, good: Floats, bins: Bins, *, uncorrected: bool
) -> dict[str, Mask]:
    """Return the rows that the GTIs rule out, by reason.

    A bin that is partly good is one of them if its flux is ``uncorrected`` for that.
    """
    if bins.widths is None:
        centres = bins.seconds(slice(None))
        inside = gti.contains(good, centres) | np.isin(centres, good)
        return {"outside the GTIs": ~inside}
    inside, partial = np.empty((2, table.rows), dtype=bool)
    spacing = 4 * np.spacing(np.abs(good).max() + abs(bins.timing.zero))
    for rows in blocks(table.rows):
        centres, half = bins.seconds(rows), bins.widths[rows] / 2
        covered = gti.exposure(good, centres - half, centres + half)
        rounding = spacing + 1e-6 * half
        inside[rows] = covered > rounding
        partial[rows] = inside[rows] & (covered < 2 * gti.WHOLE * half - rounding)
    bad = {"outside the GTIs": ~inside}
    if uncorrected and 2 * partial.sum() <= inside.sum():
        bad["partly outside the GTIs"] = partial
    elif uncorrected:
        warn(
            [
                f"{table.columns.request.path}: most bins lie partly outside the GTIs "
                "and are not corrected for it, which can look like correlated "
                "variability; correct the exposure (XMM: epiclccorr), or read the "
                "event list"
            ]
        )
    return bad
