"""Averaging a pair into wider bins, in time proportional to its rows."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, floor

import numpy as np

from astro_xcorr.estimators.curves import MIN_BINS, Floats, Integers
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.sampling.epoch import BLOCK
from astro_xcorr.sampling.matching import (
    NO_OFFSET,
    SAME_STEP,
    common_multiple,
    grid_phase,
    matched_rows,
)
from astro_xcorr.sampling.overlaps import bin_widths, goes_into, shared_out
from astro_xcorr.sampling.report import TOO_FEW, UNMATCHED, rebinned_fields
from astro_xcorr.sampling.series import Series
from astro_xcorr.sampling.steps import JITTER, Steps, UnevenError, find_steps
from astro_xcorr.utils.spelling import call

# A new bin may differ by this share from a whole number of old ones.
_WHOLE = 1e-3
# The mean resultant of the points' phases in the new bins, above which they clump.
_CLUMPED = 0.5
# A curve is taken as points if this share of its rows would not fill their new bins.
_SPARSE = 0.25


def rebinned(x: Series, y: Series, width: float) -> tuple[Series, Series]:
    """Return both curves in bins of ``width`` seconds, laid on one grid."""
    x, y = _measured(x), _measured(y)
    if np.array_equal(x.time, y.time):
        y = replace(y, time=x.time)  # One axis, so nothing needs matching.
    _check_enough(x, width, floor((x.time[-1] - x.time[0]) / width) + 1)
    x_steps, y_steps = _steps_if_binned(x, width), _steps_if_binned(y, width)
    straddling = _straddling(x, y, x_steps, y_steps, width)
    if straddling is not None:
        x, y = shared_out(x, y, *straddling, width)
    elif x_steps is not None and y_steps is not None:
        x, y = _group_bins(x, y, x_steps, y_steps, width)
    else:
        x, y = _group_points(x, y, x_steps, y_steps, width)
    _check_enough(x, width, min(len(x), len(y)))
    return x, y


def _check_enough(series: Series, width: float, bins: int) -> None:
    if bins < MIN_BINS:
        raise SamplingError(
            f"bins of {series.lasting(width)} would leave at most {bins}, and at "
            f"least {MIN_BINS} common bins are needed; give {call('rebin')} a shorter "
            "time"
        )


def _measured(series: Series) -> Series:
    """Drop interpolated bins, whose noise is not their own."""
    if series.filled is None:
        return series
    return replace(series.take(~series.filled), filled=None)


def _steps_if_binned(series: Series, width: float) -> Steps | None:
    """Return the steps of a curve whose bins fill the new ones; None for points."""
    try:
        steps = find_steps(series)
    except UnevenError:
        return None
    if not len(steps.resumes):
        return steps
    # Snapshots averaged by the orbit or the day are points, however evenly binned.
    group = np.floor((series.time - series.time[0] + steps.step / 2) / width)
    sizes = np.diff(_run_starts(group), append=len(group))
    sparse = sizes[2 * sizes * steps.step <= width * (1 + _WHOLE)].sum()
    return steps if max(sparse, len(steps.resumes)) < _SPARSE * len(series) else None


def _straddling(
    x: Series, y: Series, x_steps: Steps | None, y_steps: Steps | None, width: float
) -> tuple[Floats, Floats] | None:
    """Return the widths of both curves' bins, if some must be shared among new ones."""
    if x_steps is not None and y_steps is not None:
        fits = goes_into(np.array([x_steps.step, y_steps.step]), width) > 0
        if fits[0] == fits[1]:
            return None
    elif any(
        steps is None and series.widths is None
        for series, steps in ((x, x_steps), (y, y_steps))
    ):
        return None
    x_widths, y_widths = bin_widths(x), bin_widths(y)
    return None if x_widths is None or y_widths is None else (x_widths, y_widths)


def _group_bins(
    x: Series, y: Series, x_steps: Steps, y_steps: Steps, width: float
) -> tuple[Series, Series]:
    """Put a whole number of old bins into each new one."""
    x_step, y_step = x_steps.step, y_steps.step
    x_factor, y_factor = _factors(x, x_step, y_step, width)
    if x.time is y.time and x_factor == y_factor and not len(x_steps.resumes):
        return _in_runs(x, y, x_factor, x_step)
    if abs(x_step - y_step) <= SAME_STEP * x_step and x.time is not y.time:
        # Both averages then cover the same moments.
        x_rows, y_rows = matched_rows(x.time, y.time, x_step)
        if len(x_rows):
            x, y = x.take(x_rows, UNMATCHED), y.take(y_rows, UNMATCHED)
            if np.abs(x.time - y.time).max() <= NO_OFFSET * x_step:
                y = replace(y, time=x.time)
    start = max(x.time[0] - x_step / 2, y.time[0] - y_step / 2)
    # The coarser curve sets the edges, as the finer one can follow them more closely.
    if (x_factor, -x.time[0]) <= (y_factor, -y.time[0]):
        x, y = _lead_and_follow(x, y, x_factor, y_factor, x_factor * x_step, start)
    else:
        y, x = _lead_and_follow(y, x, y_factor, x_factor, y_factor * y_step, start)
    return x, y


def _in_runs(x: Series, y: Series, factor: int, step: float) -> tuple[Series, Series]:
    """Group curves with the same times and no gap, which needs no search."""
    rows = slice(0, len(x) // factor * factor)
    x, y = (series.take(rows, TOO_FEW) for series in (x, y))
    starts = np.arange(0, len(x), factor)
    time = x.time.reshape(-1, factor).mean(axis=1)
    x, y = (_averaged(series, starts, time, factor * step, factor) for series in (x, y))
    return x, y


def _factors(x: Series, x_step: float, y_step: float, width: float) -> tuple[int, int]:
    """Return how many bins of x, and of y, go into a new one."""
    whole = goes_into(np.array([x_step, y_step]), width)
    if whole.all():
        return int(whole[0]), int(whole[1])
    steps = " and ".join(dict.fromkeys(map(x.lasting, (x_step, y_step))))
    both = common_multiple(x_step, y_step) or max(x_step, y_step)
    nearest = sorted({max(floor(width / both), 1), ceil(width / both)})
    raise SamplingError(
        f"{call('rebin')} needs a whole multiple of a bin time ({steps}), such as "
        f"{' or '.join(x.lasting(n * both) for n in nearest)}; got "
        f"{x.lasting(width)}"
    )


def _lead_and_follow(
    leader: Series,
    follower: Series,
    factor: int,
    follower_factor: int,
    width: float,
    start: float,
) -> tuple[Series, Series]:
    """Group the bins of ``leader`` from ``start`` on, and ``follower`` to match."""
    step, follower_step = width / factor, width / follower_factor
    group, place = _groups_along(leader.time, step, factor, start)
    led = _whole_bins(leader, group, place, factor, step)
    if follower.time is leader.time:
        return led, _whole_bins(follower, group, place, factor, step)

    starts = _run_starts(group)
    edges = leader.time[starts] - (place[starts] + 0.5) * step
    inside = np.maximum(np.searchsorted(edges, follower.time, side="right") - 1, 0)
    position = (follower.time - edges[inside]) / follower_step - 0.5
    # Taking off the grids' offset keeps centres that lie on an edge to one side of it.
    phase = grid_phase(position[(position > -1) & (position < follower_factor)])
    shifted = follower.time - phase * follower_step
    group = np.maximum(np.searchsorted(edges, shifted, side="right") - 1, 0)
    place = np.floor((shifted - edges[group]) / follower_step).astype(np.int64)
    return led, _whole_bins(follower, group, place, follower_factor, follower_step)


def _groups_along(
    time: Floats, step: float, factor: int, start: float
) -> tuple[Integers, Integers]:
    """Return each bin's new bin and its place in it.

    Bins are counted, so a drifting step does no harm. The count runs on through gaps
    of whole bins, and starts afresh wherever the grid resumes at another phase.
    """
    ratio = np.diff(time) / step
    index = np.concatenate([[0], np.cumsum(np.rint(ratio).astype(np.int64))])
    first = min(
        int(np.searchsorted(time, start + (0.5 - JITTER) * step)), len(time) - 1
    )
    index -= index[first]
    restarts = _restarts(ratio)
    if len(restarts):
        skipped = np.zeros(len(time), dtype=np.int64)
        skipped[restarts] = -np.diff(index[restarts], prepend=0) % factor
        index += np.cumsum(skipped)
    return np.divmod(index, factor)


def _restarts(steps: Floats) -> Integers:
    """Return the rows that come no whole number of bins after the one before."""
    return np.flatnonzero(np.abs(steps - np.rint(steps)) > JITTER) + 1


def _whole_bins(
    series: Series, group: Integers, place: Integers, factor: int, step: float
) -> Series:
    """Average the groups that have over half of their bins and do not overhang."""
    member = (place >= 0) & (place < factor)
    # A bin that hangs over an end of its grid could overlap the first of the next grid.
    restarts = _restarts(np.diff(series.time) / step)
    first, last = np.r_[0, restarts], np.r_[restarts, len(series)] - 1
    hanging = np.r_[first[place[first] > 0], last[place[last] < factor - 1]]
    member &= ~np.isin(group, group[hanging[member[hanging]]])
    rows = np.flatnonzero(member)
    sizes = np.diff(_run_starts(group[rows]), append=len(rows))
    rows = rows[np.repeat(2 * sizes > factor, sizes)]
    if len(rows) < len(series):
        series = series.take(rows, TOO_FEW)
        group, place = group[rows], place[rows]
    starts = _run_starts(group)
    # Averaging where each member puts the centre also averages their rounding away.
    centres = series.time - (place - (factor - 1) / 2) * step
    sizes = np.diff(starts, append=len(group))
    time = np.add.reduceat(centres, starts) / sizes if len(starts) else centres
    return _averaged(series, starts, time, factor * step, factor)


def _group_points(
    x: Series, y: Series, x_steps: Steps | None, y_steps: Steps | None, width: float
) -> tuple[Series, Series]:
    """Average whatever points fall in each new bin."""
    start = max(x.time[0], y.time[0]) - width / 2
    for series, steps in ((x, x_steps), (y, y_steps)):
        if steps is not None:
            start = series.time[0] - steps.step / 2
    return _binned_points(x, start, width), _binned_points(y, start, width)


def _binned_points(series: Series, start: float, width: float) -> Series:
    # Points that come in clumps, such as nightly ones, get bins centred on the clumps.
    clumping = np.exp(2j * np.pi * ((series.time - start) / width - 0.5)).mean()
    if abs(clumping) > _CLUMPED:
        start += width * float(np.angle(clumping)) / (2 * np.pi)
    # The nudge keeps points that lie on an edge to one side of it.
    group = np.floor((series.time - start) / width + 1e-6)
    starts = _run_starts(group)
    sizes = np.diff(starts, append=len(group))
    centres = start + (group[starts] + 0.5) * width
    # A curve that is always observed late in its bins must not seem to lead.
    late = float(np.mean(np.add.reduceat(series.time, starts) / sizes - centres))
    return _averaged(series, starts, centres + late, width, int(sizes.max()))


def _run_starts(group: Integers | Floats) -> Integers:
    return np.flatnonzero(np.r_[len(group) > 0, group[1:] != group[:-1]])


def _averaged(
    series: Series, starts: Integers, time: Floats, width: float, full: int
) -> Series:
    """Return the exposure-weighted mean of each run; ``full`` rows fill a new bin."""
    if not len(starts):
        return series
    weight = series.exposure

    def summed(values: Floats, power: int = 1, level: float = 0.0) -> Floats:
        sums = np.empty(len(starts))
        for first in range(0, len(starts), BLOCK):
            own, after = starts[first : first + BLOCK], first + BLOCK
            rows = slice(own[0], starts[after] if after < len(starts) else None)
            terms = values[rows] - level
            if weight is not None:
                terms *= weight[rows] ** power
            sums[first:after] = np.add.reduceat(terms, own - own[0])
        return sums

    sizes = np.diff(starts, append=len(series)).astype(float)
    total = sizes if weight is None else np.add.reduceat(weight, starts)
    # Taking off a sample first keeps a constant curve exactly constant.
    level = series.flux[0]
    flux = level + summed(series.flux, level=level) / total
    noise = series.noise
    if noise is not None:
        noise = summed(noise, 2) / total**2
    complete = series.exposure is None and bool((total == full).all())
    return replace(
        series,
        time=time,
        flux=flux,
        noise=noise,
        exposure=None if complete else total / full,
        **rebinned_fields(series, width),
    )
