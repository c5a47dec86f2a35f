"""Matching the bins of two evenly sampled curves by time."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from math import sqrt

import numpy as np

from astro_xcorr.estimators.curves import MIN_BINS, Floats, Integers
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.sampling.segments import Grid
from astro_xcorr.sampling.series import Series
from astro_xcorr.sampling.steps import Steps, UnevenError, find_steps, uneven_remedy
from astro_xcorr.utils.formatting import counted
from astro_xcorr.utils.spelling import call, option

# Steps that differ by less than this share are one step, if the grids keep together.
SAME_STEP = 0.01
# Grids that are nearer than this, in bins, are one grid.
NO_OFFSET = 1e-6
# The rms, in bins, by which the offset of two grids may vary: with no warning, and at
# most.
_STEADY_OFFSET = 0.02
_USABLE_OFFSET = 0.1
# The offset is averaged over so many bins, to tell its changes from rounding.
_WINDOW = 64
# Losing a larger share of the common bins to short stretches is worth a warning.
_CHOPPED = 0.1
# A pair that keeps less than this share is uneven data with rounded dates.
_SPARSE = 0.25


def overlap(x: Series, y: Series) -> float:
    """Return the seconds that both curves span; negative if they lie apart."""
    return float(min(x.time[-1], y.time[-1]) - max(x.time[0], y.time[0]))


def no_overlap(x: Series, y: Series) -> str:
    """Return the message for curves that have no time in common."""
    undated = x.epoch.relative != y.epoch.relative
    return (
        f"the curves do not overlap in time: {x.name} spans {x.span()} and {y.name} "
        f"spans {y.span()}; "
        + (
            "only one has an absolute epoch"
            if undated
            else "check their epochs and units"
        )
    )


def match(x: Series, y: Series) -> Grid:
    """Return the stretches in which both curves have every bin.

    Raises UnevenError for curves that only the estimators of uneven data can use.
    """
    apart = overlap(x, y) < 0
    try:
        x_steps, y_steps = steps_of_both(x, y)
    except UnevenError:
        if apart:  # A trial lag may yet bring uneven curves together.
            raise UnevenError(no_overlap(x, y)) from None
        raise
    if apart:
        raise SamplingError(no_overlap(x, y))
    if abs(x_steps.step - y_steps.step) > SAME_STEP * x_steps.step:
        both = common_multiple(x_steps.step, y_steps.step)
        hint = "" if both is None else f", which both go into {x.lasting(both)}"
        raise UnevenError(
            f"the bin widths are unequal: {x.lasting(x_steps.step)} in {x.name} and "
            f"{x.lasting(y_steps.step)} in {y.name}{hint}. {uneven_remedy()}"
        )
    if x_steps is y_steps:
        first = np.concatenate([[0], x_steps.resumes])
        grid = Grid(
            dt=x_steps.step,
            offset=0.0,
            x_first=first,
            y_first=first,
            lengths=np.diff(first, append=len(x)),
            common=len(x),
        )
    else:
        grid = _match_by_time(x, y, x_steps, y_steps)
    return _without_short_stretches(grid, x, y)


def steps_of_both(x: Series, y: Series) -> tuple[Steps, Steps]:
    """Return the steps of both curves: one object if they have the same times."""
    try:
        x_steps = find_steps(x)
    except UnevenError:
        find_steps(y)  # Unusable times in y are reported before uneven ones in x.
        raise
    same_times = x.time is y.time or np.array_equal(x.time, y.time)
    if same_times and (x.width, x.width_range) == (y.width, y.width_range):
        return x_steps, x_steps
    return x_steps, find_steps(y)


def common_multiple(x_step: float, y_step: float) -> float | None:
    """Return the shortest time that holds a whole number of each step, if any does."""
    short, long = sorted((x_step, y_step))
    ratio = Fraction(long / short).limit_denominator(100)
    if abs(ratio.numerator - ratio.denominator * long / short) > 1e-3:
        return None
    return ratio.denominator * long


def matched_rows(x: Floats, y: Floats, step: float) -> tuple[Integers, Integers]:
    """Return the rows of x and of y whose bins mostly coincide."""
    x_rows = _nearest(x, y)
    away = (y - x[x_rows]) / step
    offset = grid_phase(away[np.abs(away) <= 0.6], later=bool(y[0] > x[0]))
    # Taking the offset off first stops rounding from flipping matches near half a bin.
    if abs(offset) > _STEADY_OFFSET:
        shifted = y - offset * step
        x_rows = _nearest(x, shifted)
        away = (shifted - x[x_rows]) / step
    y_rows = np.flatnonzero(np.abs(away) <= 0.5)
    x_rows = x_rows[y_rows]
    single = np.diff(x_rows, prepend=-1) > 0
    return x_rows[single], y_rows[single]


def grid_phase(bins: Floats, *, later: bool = True) -> float:
    """Return the typical fraction of ``bins``, within a half of zero.

    A half could have either sign; it is positive if ``later``.
    """
    sample = bins[:: max(1, len(bins) // 4096)]
    phase = float(np.angle(np.exp(2j * np.pi * sample).sum())) / (2 * np.pi)
    if abs(phase) > 0.499:
        return 0.5 if later else -0.5
    return phase


def typical_offset(offsets: Floats, weights: Integers) -> tuple[float, tuple[str, ...]]:
    """Return the mean offset in bins, and a warning if the offsets vary."""
    mean = float(np.average(offsets, weights=weights))
    spread = sqrt(float(np.average((offsets - mean) ** 2, weights=weights)))
    if spread <= _STEADY_OFFSET:
        return mean, ()
    varies = f"between the bins of the two curves varies by {spread:.2g} bins (rms)"
    if spread > _USABLE_OFFSET:
        raise UnevenError(
            f"the offset {varies}, so they lie on no common grid. {uneven_remedy()}"
        )
    return mean, (
        f"The offset {varies}. Its mean was used, so a lag may be off by about as "
        f"much; {call('between')} can select a part in which it is steady.",
    )


def _nearest(times: Floats, wanted: Floats) -> Integers:
    # For sorted times interp walks on from its last answer, where a search restarts.
    rows = np.interp(wanted, times, np.arange(0.5, len(times)))
    return np.asarray(rows, dtype=np.int64)


def _match_by_time(x: Series, y: Series, x_steps: Steps, y_steps: Steps) -> Grid:
    step = (x_steps.step + y_steps.step) / 2
    x_rows, y_rows = matched_rows(x.time, y.time, step)
    if not len(x_rows):
        raise UnevenError(
            f"{x.name} and {y.name} have no common bins: each was observed in the "
            f"gaps of the other. {uneven_remedy()}"
        )
    joined = x_steps.joined(len(x))[x_rows] & y_steps.joined(len(y))[y_rows]
    joined[0] = False
    joined[1:] &= (np.diff(x_rows) == 1) & (np.diff(y_rows) == 1)
    starts = np.flatnonzero(~joined)
    offset, doubts = _offset((y.time[y_rows] - x.time[x_rows]) / step)
    return Grid(
        dt=step,
        offset=offset,
        x_first=x_rows[starts],
        y_first=y_rows[starts],
        lengths=np.diff(starts, append=len(x_rows)),
        common=len(x_rows),
        doubts=doubts,
    )


def _offset(offsets: Floats) -> tuple[float, tuple[str, ...]]:
    """Return the offset of the grids from that of each pair of bins."""
    window = min(_WINDOW, max(MIN_BINS, len(offsets) // 8))
    starts = np.arange(0, len(offsets), window)
    sizes = np.diff(starts, append=len(offsets))
    offset, doubts = typical_offset(np.add.reduceat(offsets, starts) / sizes, sizes)
    # An offset within the rounding of the times is taken as zero.
    rounding = 3 * float(offsets.std()) / sqrt(len(offsets))
    return 0.0 if abs(offset) <= max(rounding, NO_OFFSET) else offset, doubts


def _without_short_stretches(grid: Grid, x: Series, y: Series) -> Grid:
    long = grid.lengths >= MIN_BINS
    if long.all():
        return grid
    if len(long) == 1 and overlap(x, y) < MIN_BINS * grid.dt:
        raise SamplingError(
            f"{x.name} and {y.name} have only {counted(grid.common, 'common bin')}, "
            f"and at least {MIN_BINS} are needed: they span {x.span()} and {y.span()}"
        )
    usable = int(grid.lengths[long].sum())
    if usable < _SPARSE * grid.common:
        raise UnevenError(
            f"gaps leave {usable} of the {grid.common} common bins of "
            f"{x.lasting(grid.dt)} in stretches of {MIN_BINS} or more (the longest "
            f"has {grid.lengths.max()}). {uneven_remedy()}"
        )
    kept = grid.with_segments(
        grid.x_first[long],
        grid.y_first[long],
        grid.lengths[long],
        f"in a stretch shorter than {MIN_BINS} bins",
    )
    lost = grid.common - kept.bins
    if lost <= _CHOPPED * grid.common:
        return kept
    doubt = (
        f"Gaps chop the pair into {len(long)} stretches, and {lost} of its "
        f"{grid.common} common bins are in stretches too short to use. "
        f"{option('method', 'likelihood')} uses them all; or bridge short gaps with "
        f"{call('fill_gaps')}."
    )
    return replace(kept, doubts=(*kept.doubts, doubt))
