"""Intervals by test inversion, for a quantity that scatters in two ways at once.

The source's own randomness is Gaussian only on a curved scale (the logarithm of a
variance, Fisher's z of a correlation), while measurement noise is Gaussian on the
linear one. A trial truth is kept if the measured value lies within the two, added in
quadrature on the linear scale.
"""

from __future__ import annotations

from math import exp, log1p, sqrt

import numpy as np
from scipy import special

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated.grid import Grid
from astro_xcorr.estimators.calibrated.smoothing import Bands
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Intervals

SIGMAS = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)
LEVELS = np.array(SIGMAS)
SIGNED_LEVELS = np.concatenate([-LEVELS[::-1], LEVELS])[:, None]
ONE_SIGMA = slice(len(SIGMAS) - 1, len(SIGMAS) + 1)
THREE = SIGMAS.index(3.0)


def student_levels(dof: float) -> Floats:
    """Return the levels for an error that is itself estimated, with so many ``dof``."""
    return np.asarray(-special.stdtrit(min(max(dof, 2.0), 1e9), special.ndtr(-LEVELS)))


def quantiles(centre: Floats, stochastic: Floats, noise_variance: Floats) -> Floats:
    """Widen the source's own quantiles, a row for each signed level, by the noise."""
    distance = np.sqrt((stochastic - centre) ** 2 + SIGNED_LEVELS**2 * noise_variance)
    return np.asarray(centre + np.sign(SIGNED_LEVELS) * distance)


def invert(value: float, truths: Floats, rows: Floats) -> Intervals:
    """Return the truths at which ``value`` is each of the quantiles in ``rows``."""
    rising = np.maximum.accumulate(rows, axis=1)
    ends = [float(np.interp(value, row, truths)) for row in rising]
    lows, highs = ends[len(SIGMAS) :], ends[len(SIGMAS) - 1 :: -1]
    return Intervals(
        SIGMAS,
        tuple(min(low, value) for low in lows),
        tuple(max(high, value) for high in highs),
    )


def normal_score(value: float, column: Floats) -> float:
    """Return how many sigmas ``value`` is from the truth that has these quantiles."""
    levels = SIGNED_LEVELS[:, 0]
    end = 0 if value < column[0] else -2
    if column[0] <= value <= column[-1]:
        return float(np.interp(value, column, levels))
    step = max(column[end + 1] - column[end], 1e-15)
    return float(levels[end] + (value - column[end]) / step)


def around(value: float, below: Floats, above: Floats) -> Intervals:
    """Return the intervals that reach so far to each side of ``value``."""
    lows, highs = value - below, value + above
    return Intervals(SIGMAS, tuple(lows.tolist()), tuple(highs.tolist()))


def half_width(intervals: Intervals) -> float:
    """Return half of the 1-sigma interval."""
    return 0.5 * (intervals.highs[0] - intervals.lows[0])


def real_modes(grid: Grid, bands: Bands, power: Floats) -> Floats:
    """Return a spectrum at the two real degrees of freedom of each requested mode.

    A segment's variance is a sum over cosines of 1/2, 1, 3/2... cycles, which are
    independent even on red noise. The first holds its trend.
    """
    return bands.interpolate(power, grid.cosine_frequency)


def _moments(shares: Floats, count: Floats) -> tuple[float, float]:
    square = shares * shares
    return float((square @ count).sum()), float(((square * shares) @ count).sum())


def log_variance(shares: Floats, count: Floats) -> float:
    """Return L of equation (17): the variance of the logarithm of the sum."""
    second, third = _moments(shares, count)
    return 2 * second / max(1 + 4 * third / second - 5 * second, const.LEAST_PADE)


def relative_quantiles(
    shares: Floats, count: Floats, least: float = 0.0
) -> tuple[float, Floats]:
    """Return the sum's median and quantiles over its mean, as for a log-normal.

    Its relative variance is that of equation (16), or ``least`` if that is more.
    """
    width = log1p(max(2 * _moments(shares, count)[0], least))
    return exp(-width / 2), np.exp(sqrt(width) * SIGNED_LEVELS - width / 2)
