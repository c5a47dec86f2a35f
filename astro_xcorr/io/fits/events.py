"""Event lists, binned into light curves a chunk of photons at a time."""

import math
from dataclasses import replace

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import listing
from astro_xcorr.io.fits import gti, missions
from astro_xcorr.io.fits import time as fits_time
from astro_xcorr.io.fits.channels import read_bounds
from astro_xcorr.io.fits.cuts import Cut, cut_for
from astro_xcorr.io.fits.epoch import Timing, find_timing
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.fits.good_time import (
    HOLE_COUNTS,
    good_time,
    span_of_events,
)
from astro_xcorr.io.headings import Column
from astro_xcorr.io.request import Request
from astro_xcorr.io.series import Mask, Signal, assemble
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import call, option

# Beating between frames and bins gets a warning once it adds this share to the noise.
_BEAT_LIMIT = 0.1
# Screening seldom takes more than this share of the events from a cleaned list.
_MANY_LOST = 0.3


class EventGrid:
    """Bins of ``width`` seconds counted from ``start``, within the intervals ``good``.

    ``centres`` are seconds from ``start``, and ``fracexp`` is the share of each bin
    that is good time.
    """

    # Correcting a bin for less exposure would more than double its variance.
    MIN_EXPOSURE = 0.5

    def __init__(self, good: Floats, start: float, width: float, request: Request):
        self._start, self._width = start, width
        self._good = good - start
        # An edge this close to a bin's is on it, and differs only by rounding.
        self._slack = min(4 * float(np.spacing(np.abs(good).max())) / width, 1e-2)
        edges = self._good / width
        first = np.floor(edges[:, 0] + self._slack)
        stop = np.maximum(np.ceil(edges[:, 1] - self._slack), first + 1)
        # Neighbouring intervals may share a bin, which the earlier one owns.
        own = np.maximum(first, np.r_[-np.inf, stop[:-1]])
        sizes = stop - own
        if (total := sizes.sum()) > request.max_bins:
            raise request.fail(
                f"{option('bin_time')} of {width:g} s would make {total:.3g} bins, "
                f"over the limit of {request.max_bins:,}; use wider bins, or raise "
                f"{option('max_bins')}"
            )
        self._first, self._last = first, stop - 1
        # Subtract this from a bin's number to get its index, as gaps have no bins.
        self._skipped = own - (np.cumsum(sizes) - sizes)
        numbers = np.arange(total) + np.repeat(self._skipped, sizes.astype(np.int64))
        self.centres: Floats = (numbers + 0.5) * width
        share = gti.exposure(edges, numbers, numbers + 1)
        for exact in (self.MIN_EXPOSURE, 1.0):
            share[np.abs(share - exact) <= 2 * self._slack + 1e-9] = exact
        self.fracexp: Floats = share

    def __len__(self) -> int:
        return len(self.centres)

    def locate(self, times: Floats) -> tuple[Mask, NDArray[np.int64]]:
        """Return which times are good, and the place of each good time's bin."""
        times = times - self._start
        edge = np.searchsorted(self._good.ravel(), times, side="right")
        kept = edge % 2 == 1
        interval = edge[kept] // 2
        # A time stamp on a bin's edge belongs to that bin, however it was rounded.
        numbers = np.floor(times[kept] / self._width + self._slack / 4)
        numbers = np.clip(numbers, self._first[interval], self._last[interval])
        return kept, (numbers - self._skipped[interval]).astype(np.int64)


def read_events(
    file: FitsFile, table: FitsTable, align_to: Time | None = None
) -> list[QTable]:
    """Bin the requested bands on one grid, with a bin centred on ``align_to``."""
    request, keywords = file.request, table.keywords
    time = _check_request(table)
    bounds = read_bounds(file)
    cuts = [cut_for(table, bounds, selection.band) for selection in request.selections]
    sample = table.ends(time)
    timing = find_timing(file, table, time, sample)
    clock = timing.clock
    frame = fits_time.time_step(keywords) or 0.0
    shift = fits_time.to_centre(keywords) * frame

    stated = _stated_good_time(file, table, time, timing, sample)
    good = span_of_events(table, time, clock.step, shift) if stated is None else stated
    if table.is_single_precision(time):
        frame = max(frame, float(np.spacing(np.float32(np.abs(good).max()))))
    if (width := request.bin_time) is None:
        raise request.fail(
            f"is an event list; say how to bin it, as in {_suggestion(good, frame)}"
        )
    start = good[0, 0]
    if align_to is not None:
        centre = clock.times(np.zeros(1), start + width / 2)[0]
        start -= (centre - align_to).to_value(u.s) % width
    grid = EventGrid(good, start, width, request)
    _check_width(request, grid, good, width, frame)

    counts, inside = _count(table, time, clock.step, shift, grid, cuts)
    _doubt_lost_events(file, table, timing, good, inside)
    _doubt_frames(table, frame, width, counts.mean(axis=1).max())
    if stated is None:
        _doubt_holes(table, good, counts.sum(axis=0), width)

    meta = {
        **missions.observation_meta(keywords),
        **clock.meta(),
        **fits_time.header_meta(keywords, timing.reference),
        "time_unit": u.s,
        "bin_time": width * u.s,
        "gti": clock.times(np.zeros_like(good), good),
        "events_outside_gti": table.rows - inside,
    }
    # The start and the offsets are passed separately, to keep the offsets' precision.
    times = replace(clock, unit=u.s).times(np.full(len(grid), start), grid.centres)
    bad = {"less than half exposed": grid.fracexp < EventGrid.MIN_EXPOSURE}
    return assemble(
        request, times, _signals(request, grid, width, counts, cuts), bad, meta
    )


def _stated_good_time(
    file: FitsFile, table: FitsTable, time: Column, timing: Timing, sample: Floats
) -> Floats | None:
    good = good_time(file, table, timing, sample * timing.clock.step)
    if good is not None and table.columns.named("time") not in (None, time):
        raise file.request.fail(
            f"its GTIs go with the column TIME, not with {time.name}; leave "
            f"{option('time')} out"
        )
    return good


def _suggestion(good: Floats, frame: float) -> str:
    """Spell a ``bin_time`` that suits the good time and the length of a frame."""
    longest = float((good[:, 1] - good[:, 0]).max())
    width = min(10.0, 10.0 ** math.floor(math.log10(longest / 10)))
    if frame > 1e-2 * width:
        width = max(round(width / frame), 1) * frame
    return option("bin_time", width * u.s)


def _check_width(
    request: Request, grid: EventGrid, good: Floats, width: float, frame: float
) -> None:
    spacing = float(np.spacing(np.abs(good).max()))
    if width < max(frame * (1 - 1e-6), 16 * spacing):
        raise request.fail(
            f"its times are too coarse for {option('bin_time')} of {width:g} s: they "
            f"resolve {max(frame, spacing):g} s; use wider bins"
        )
    if grid.fracexp.max() < EventGrid.MIN_EXPOSURE:
        raise request.fail(
            f"every bin of {width:g} s would be less than half exposed; use narrower "
            f"bins, as in {_suggestion(good, frame)}"
        )


def _count(
    table: FitsTable,
    time: Column,
    step: float,
    shift: float,
    grid: EventGrid,
    cuts: list[Cut],
) -> tuple[Floats, int]:
    """Return each cut's counts in each bin, and the number of events in good time."""
    columns = list(dict.fromkeys(c.column for c in cuts if c.column is not None))
    counts = np.zeros((len(cuts), len(grid)))
    inside = 0
    for stamps, *chunk in table.chunks([time, *columns]):
        kept, places = grid.locate(stamps * step + shift)
        inside += len(places)
        values = {c: v[kept] for c, v in zip(columns, chunk, strict=True)}
        for row, cut in zip(counts, cuts, strict=True):
            chosen = places
            if cut.column is not None:
                value = values[cut.column]
                chosen = places[(value >= cut.low) & (value < cut.high)]
            # np.bincount would allocate the whole curve again for every chunk.
            np.add.at(row, chosen, 1.0)
    return counts, inside


def _signals(
    request: Request, grid: EventGrid, width: float, counts: Floats, cuts: list[Cut]
) -> list[Signal]:
    live = np.maximum(grid.fracexp, EventGrid.MIN_EXPOSURE) * width
    return [
        Signal(
            row / live,
            None if selection.error is False else np.sqrt(row) / live,
            u.ct / u.s,
            cut.label,
            grid.fracexp,
            cut.meta,
        )
        for row, cut, selection in zip(counts, cuts, request.selections, strict=True)
    ]


def _check_request(table: FitsTable) -> Column:
    """Refuse options that cannot apply to events, and return the time column."""
    request = table.columns.request
    if request.every_band:
        raise request.fail(
            "is an event list; give each curve's channels or energies with "
            f"{option('band')}, and the width of the bins with {option('bin_time')}",
            option="band",
        )
    if any(s.flux is not None or s.error for s in request.selections):
        raise request.fail(
            "is an event list, with no flux or error column; choose photons with "
            f"{option('band')}",
            option="band",
        )
    if not table.rows:
        raise request.fail("its event list is empty")
    if (time := table.columns.time()) is None or time.width != 1:
        raise request.fail(
            f"has no time column among {listing(table.columns.all)}; name one with "
            f"{option('time')}"
        )
    return time


def _doubt_lost_events(
    file: FitsFile, table: FitsTable, timing: Timing, good: Floats, inside: int
) -> None:
    """Refuse a list with no event in good time, and warn if it has lost many."""
    request, lost = table.columns.request, table.rows - inside
    if not inside:
        raise request.fail(
            "none of its events lies within its good time intervals; correct or remove "
            "the GTI extension"
        )
    if lost > _MANY_LOST * table.rows:
        advice = "check that it has all its GTI extensions, and no others"
        live = good_time(file, table, timing, good.mean(axis=1), any_chip=True)
        if live is not None and gti.duration(good) < (1 - _MANY_LOST) * gti.duration(
            live
        ):
            advice = "each chip with events must be on, so cut out the source first"
        warn(
            [
                f"{request.path}: {lost} of its {table.rows} events "
                f"({lost / table.rows:.0%}) lie outside the good time intervals and "
                f"were left out; {advice}"
            ]
        )


def _doubt_frames(table: FitsTable, frame: float, width: float, counts: float) -> None:
    """Warn if bins hold unequal numbers of frames, which modulates every band."""
    if not frame:
        return
    frames = width / frame
    odd = frames % 1
    if odd * (1 - odd) * (counts / frames) ** 2 > _BEAT_LIMIT * counts:
        warn(
            [
                f"{table.columns.request.path}: bins of {width:g} s hold unequal "
                f"numbers of its {frame:.10g} s frames, which can look like correlated "
                f"variability; use {option('bin_time', round(frames) * frame * u.s)}"
            ]
        )


def _doubt_holes(table: FitsTable, good: Floats, counts: Floats, width: float) -> None:
    """Warn of long empty stretches in a list that does not say when it observed."""
    filled = np.r_[-1, np.flatnonzero(counts), len(counts)]
    longest = int(np.diff(filled).max()) - 1
    if len(good) > 1:
        doubt = (
            f"{(good[1:, 0] - good[:-1, 1]).sum():.4g} s without events were left out "
            "as gaps; to leave out other bad time too, add the mission's GTIs"
        )
    elif longest * counts.mean() > HOLE_COUNTS and not table.keywords.text("TELESCOP"):
        doubt = (
            f"a stretch of {longest * width:g} s without events is read as zero flux; "
            f"if it is a gap, add the GTIs or keep one side with {call('between')}"
        )
    else:
        return
    warn([f"{table.columns.request.path}: has no GTI extension, so {doubt}"])
