"""What the likelihood takes on: how few points, how many, and which lags."""

from __future__ import annotations

import numpy as np

from astro_xcorr.estimators.curves import MIN_BINS, Floats, Integers, LagRange
from astro_xcorr.estimators.likelihood.covariance import Curve
from astro_xcorr.estimators.likelihood.preparation import Options
from astro_xcorr.estimators.points import Points
from astro_xcorr.exceptions import InputError, SamplingError
from astro_xcorr.utils.spelling import call, option

# A spectrum, a noise level and a mean cannot be had from fewer points.
FEWEST_POINTS = 12
# The most points of both curves, after binning: some minutes of work.
MOST_POINTS = 40_000
# The most trial lags times points: about two minutes.
MOST_SCANNED = 1e9
# Each mean or slow cosine is one more column to whiten at every step of every fit.
MOST_TRENDS = 64

# By default lags are tried to this share of the span, or this many steps either way.
_DEFAULT_SHARE = 1 / 3
_DEFAULT_STEPS = 1000


def check_points(x: Points, y: Points, options: Options) -> None:
    """Refuse curves, or a band of frequencies, that leave too little to fit."""
    for name, points in (("x", x), ("y", y)):
        times = np.count_nonzero(np.diff(points.time)) + 1
        if times < FEWEST_POINTS:
            raise SamplingError(
                f"{name} has points at only {times} different times, and the "
                f"likelihood needs at least {FEWEST_POINTS}. Use a longer light curve."
            )
    parts = np.split(x.time, np.searchsorted(x.time, options.breaks))
    if len(parts) > MOST_TRENDS:
        raise InputError(
            f"The likelihood takes at most {MOST_TRENDS} combined observations, not "
            f"{len(parts)}. Combine fewer, or use {option('method', 'calibrated')}."
        )
    if options.band is None:
        return
    cycles = options.band[0] * sum(np.ptp(time) for time in parts if len(time))
    if 2 * cycles > MOST_TRENDS:
        raise InputError(
            f"The lowest frequency makes {cycles:.0f} cycles in these curves, and the "
            f"likelihood can leave out only the first {MOST_TRENDS // 2}. Lower "
            f"{option('freq_range')}, or use {call('cross_spectrum')}.",
            option="freq_range",
        )


def check_size(first: Curve, second: Curve) -> None:
    """Refuse prepared curves that are too long, or that a band has left too short."""
    if (size := len(first) + len(second)) > MOST_POINTS:
        raise InputError(
            f"The curves have {size:,} points that hold signal, and the likelihood "
            f"takes at most {MOST_POINTS:,}. Use wider bins ({call('rebin')}), a part "
            f"of the curves ({call('between')}), or {option('method', 'calibrated')}."
        )
    free = min(len(curve) - curve.trends.shape[1] + 1 for curve in (first, second))
    if free < FEWEST_POINTS:
        raise SamplingError(
            f"A curve has only {max(free, 0)} independent points at the frequencies "
            f"that are fitted, and the likelihood needs at least {FEWEST_POINTS}. Use "
            f"longer curves, or a wider {option('freq_range')}."
        )


def check_shape(x: Points, y: Points) -> None:
    """Refuse an exact straight line, which looks the same at any lag."""
    for name, points in (("x", x), ("y", y)):
        if abs(np.corrcoef(points.time, points.standardised().flux)[0, 1]) > 1 - 1e-12:
            raise InputError(
                f"The flux of {name} is an exact straight line in time, which matches "
                "equally at every lag. Check that the right column was read."
            )


def meeting_lags(x: Floats, y: Floats) -> LagRange:
    """Return the lags between which each curve has points within the other's span."""
    inner = MIN_BINS - 1
    low = max(y[inner] - x[-1], y[0] - x[-1 - inner])
    return float(low), float(min(y[-1 - inner] - x[0], y[-1] - x[inner]))


def lags_to_search(
    x: Curve, y: Curve, asked: LagRange | None, step: float, unit: str
) -> LagRange:
    """Return the lags asked for, or the default, less those with no overlap."""
    reach = min(_DEFAULT_SHARE * min(x.span, y.span), _DEFAULT_STEPS * step)
    low, high = asked or (-reach, reach)
    first, last = meeting_lags(x.time, y.time)
    if max(low, first) >= min(high, last):
        raise SamplingError(
            f"The curves do not overlap at any lag from {low:.6g} to {high:.6g} "
            f"{unit}. They meet only at lags from {first:.6g} to {last:.6g} {unit}: "
            f"check their times, or change {option('max_lag')}.",
            option="max_lag",
        )
    low, high = max(low, first), min(high, last)
    most = MOST_SCANNED / (len(x) + len(y))
    if high - low > most * step:
        raise InputError(
            f"Lags from {low:.6g} to {high:.6g} {unit} take {(high - low) / step:,.0f} "
            f"trials, and the likelihood makes at most {most:,.0f} on curves so long. "
            f"Narrow {option('max_lag')} to a range of {most * step:.3g} {unit}.",
            option="max_lag",
        )
    return low, high


def overlaps(x: Floats, y: Floats, lags: Floats) -> Integers:
    """Return how many points of y lie within the span of x, at each lag."""
    first, last = (
        np.searchsorted(y, x[0] + lags),
        np.searchsorted(y, x[-1] + lags, "right"),
    )
    return np.asarray(last - first)
