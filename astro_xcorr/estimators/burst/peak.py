"""The peak of the smoothed correlation function, its intervals and its rivals."""

from __future__ import annotations

from dataclasses import dataclass
from math import erfc, inf, sqrt

import numpy as np

from astro_xcorr.estimators.burst.correlation import Correlation, sampled
from astro_xcorr.estimators.burst.smoothing import Smoothing
from astro_xcorr.estimators.curves import Floats, FrequencyRange, LagRange
from astro_xcorr.estimators.estimates import Intervals

_SIGMAS = (1.0, 2.0, 3.0)
# Samples of the function to a smoothing width. Its slope is straight between them.
_SAMPLES = 8
_NEWTON_STEPS = 3
# The highest few other peaks are tested as rivals, if they reach half of the peak.
_MOST_RIVALS = 6
_RIVAL_HEIGHT = 0.5
# The share of the peak's curvature that lies outside each end of its frequency range.
_OUTSIDE_RANGE = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Peak:
    """A lag in bins, and the smoothed function, ``values`` at ``lags``, around it.

    ``slope_error`` is that of the function's slope at the peak.
    """

    lag: float
    at_edge: bool
    intervals: Intervals
    slope_error: float
    rivals: tuple[float, ...]
    rival_probabilities: tuple[float, ...]
    lags: Floats
    values: Floats


def find_peak(correlation: Correlation, smoothing: Smoothing, lags: LagRange) -> Peak:
    """Return the highest peak within ``lags``.

    The interval holds the lags around it at which the slope is within so many errors
    of zero (as in Fieller 1954). It needs no curvature, which is noisy for a faint
    burst, and it is as lopsided as the peak.
    """
    width = smoothing.width
    grid, values = sampled(correlation.cross, width, _SAMPLES)
    _, slopes = sampled(correlation.cross, width, _SAMPLES, slope=True)
    inside: Floats = np.r_[lags[0], grid[(grid > lags[0]) & (grid < lags[1])], lags[1]]
    heights, slopes = np.interp(inside, grid, values), np.interp(inside, grid, slopes)
    tops = _tops(inside, heights, slopes)
    lag = _refined(correlation, width, tops[0], lags)
    error = _slope_error(correlation, smoothing, lag)
    at_edge = lag in lags
    lows, highs = (
        _limits(inside, heights, slopes, lag, side, error, at_edge) for side in (-1, 1)
    )
    rivals = _rivals(correlation, width, lag, tops[1:], (lows[1], highs[1]))
    # A rival is in each interval beyond the first whose level does not rule it out.
    for rival, sigmas in rivals:
        for i in range(1, len(_SIGMAS)):
            if sigmas < _SIGMAS[i]:
                lows[i] = min(lows[i], rival + lows[0] - lag)
                highs[i] = max(highs[i], rival + highs[0] - lag)
    odds = np.array([2 / erfc(sigmas / sqrt(2)) - 1 for _, sigmas in rivals]) ** -1.0
    return Peak(
        lag=lag,
        at_edge=at_edge,
        intervals=Intervals(_SIGMAS, tuple(lows), tuple(highs)),
        slope_error=error,
        rivals=tuple(rival for rival, _ in rivals),
        rival_probabilities=tuple((odds / (1 + odds.sum())).tolist()),
        lags=grid,
        values=values,
    )


def frequencies(
    correlation: Correlation, width: float, lag: float
) -> tuple[float, FrequencyRange]:
    """Return the median and the range of the frequencies that bend the peak."""
    bend = (correlation.cross * correlation.kernel(width, lag)).real
    total = np.maximum.accumulate(np.cumsum(bend * correlation.omega**2))
    shares = np.array([0.5, _OUTSIDE_RANGE, 1 - _OUTSIDE_RANGE])
    found = np.interp(shares * total[-1], total, correlation.omega) / (2 * np.pi)
    middle, low, high = found.tolist()
    return middle, (low, high)


def _tops(lags: Floats, heights: Floats, slopes: Floats) -> list[float]:
    """Return the highest maxima, highest first; an end counts only if it is highest."""
    rows = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    share = slopes[rows] / (slopes[rows] - slopes[rows + 1])
    run = share * (lags[rows + 1] - lags[rows])
    places, tops = lags[rows] + run, heights[rows] + slopes[rows] * run / 2
    order = np.argsort(-tops)[: _MOST_RIVALS + 1]
    end = 0 if heights[0] > heights[-1] else -1
    if not len(rows) or heights[end] > tops.max():
        return [float(lags[end])]
    high = order[1:][tops[order[1:]] >= _RIVAL_HEIGHT * tops.max()]
    return [float(places[row]) for row in (order[0], *high)]


def _refined(
    correlation: Correlation, width: float, lag: float, lags: LagRange
) -> float:
    """Take a lag to the exact zero of the slope, by Newton's method."""
    if lag in lags:
        return lag
    for _ in range(_NEWTON_STEPS):
        kernel = correlation.kernel(width, lag) * correlation.omega
        slope = correlation.value(1j * kernel)
        bend = correlation.value(kernel * correlation.omega)
        # The samples have already placed it this closely.
        if abs(slope) < bend * width / _SAMPLES:
            lag += slope / bend
    return min(max(lag, lags[0]), lags[1])


def _slope_error(correlation: Correlation, smoothing: Smoothing, lag: float) -> float:
    """Return the slope's error, with that of a smoothing set by the same noisy data."""
    kernel = 1j * correlation.omega * correlation.kernel(smoothing.width, lag)
    if smoothing.kernel is not None:
        change = -correlation.value(kernel * (correlation.omega * smoothing.width) ** 2)
        kernel = kernel + change * smoothing.kernel
    return sqrt(correlation.variance(kernel))


def _limits(
    lags: Floats,
    heights: Floats,
    slopes: Floats,
    lag: float,
    side: int,
    error: float,
    at_edge: bool,
) -> list[float]:
    """Return where the function first falls away at 1, 2 and 3 errors, on one side.

    A peak too faint ever to fall so steeply ends where the function reaches zero.
    """
    # A sample all but on the peak has a slope of rounding, or of interpolation, alone.
    beyond = side * (lags - lag) > np.diff(lags).max() / 4
    places = np.r_[lag, lags[beyond][::side]]
    falls = np.r_[0.0, -side * slopes[beyond][::side]]
    steepest = np.maximum.accumulate(falls)
    gone = np.flatnonzero(np.r_[False, heights[beyond][::side] <= 0])
    limits = []
    for sigmas in _SIGMAS:
        row = max(int(np.searchsorted(steepest, sigmas * error)), 1)
        if at_edge or (row == len(places) and not len(gone)):
            limits.append(side * inf)
        elif len(gone) and gone[0] < row:
            limits.append(float(places[gone[0]]))
        else:
            ends = slice(row - 1, row + 1)
            limits.append(float(np.interp(sigmas * error, falls[ends], places[ends])))
    return limits


def _rivals(
    correlation: Correlation,
    width: float,
    lag: float,
    others: list[float],
    interval: LagRange,
) -> list[tuple[float, float]]:
    """Return the peaks outside ``interval`` that may be higher, and how far below."""
    rivals = []
    for other in others:
        if interval[0] <= other <= interval[1]:
            continue
        kernel = correlation.kernel(width, lag) - correlation.kernel(width, other)
        gap, error = correlation.value(kernel), sqrt(correlation.variance(kernel))
        if gap < _SIGMAS[-1] * error:
            rivals.append((other, max(gap, 0.0) / error))
    return rivals
