"""A polynomial background with its uncertainty, and the level of a curve's noise."""

from __future__ import annotations

from dataclasses import dataclass
from math import sqrt
from typing import TypeAlias

import numpy as np
from numpy.polynomial.legendre import legval, legvander
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats, Integers

Flags: TypeAlias = NDArray[np.bool_]

# The fit is tested on the means of so many blocks, which show its slow misfit.
_TEST_BLOCKS = 16
# A chi-square this many of its own sigmas too high is not chance.
_MISFIT_SIGMAS = 3.0
# The noise is measured in runs of so many bins, enough to hold a count or two.
_RUN = 32
# Noise alone leaves a run this many times louder than the median once in 10,000.
_LOUD = 3.0
# A long curve's noise is measured in so many runs, spread along it.
_MOST_RUNS = 512


@dataclass(frozen=True, eq=False)
class Background:
    """A Legendre series in time, fitted to the bins in ``intervals``.

    ``misfit`` is the factor by which the quiet time's slow scatter about the series
    exceeds its noise, in variance. It is 1 unless that excess is significant.
    ``scatter`` is its rms, as a flux, in blocks that last ``block``.
    """

    intervals: Floats
    coefficients: Floats
    covariance: Floats
    misfit: float
    scatter: float
    block: float

    @property
    def order(self) -> int:
        """The degree of the polynomial."""
        return len(self.coefficients) - 1

    def __call__(self, time: Floats) -> Floats:
        """Return the background at these times."""
        return np.asarray(legval(_scaled(time, self.intervals), self.coefficients))

    def added_variance(self, time: Floats, weights: Floats) -> float:
        """Return what the fit adds to the variance of a weighted sum of net fluxes.

        A bin that is in both the fit and the sum has part of its noise subtracted.
        """
        basis = legvander(_scaled(time, self.intervals), self.order)
        whole = weights @ basis
        fitted = (weights * within(time, self.intervals)) @ basis
        of_fit = float(whole @ self.covariance @ (self.misfit * whole - 2 * fitted))
        return of_fit + self._unfitted_variance(time, weights)

    def _unfitted_variance(self, time: Floats, weights: Floats) -> float:
        """Return the variance that the excess scatter adds, if it goes on unseen."""
        if self.misfit == 1:
            return 0.0
        size = max(round(self.block / _step(time)), 1)
        # The mean over every way of laying the blocks.
        sums = np.cumsum(np.pad(weights, size))
        blocks = sums[size:] - sums[:-size]
        return self.scatter**2 * (1 - 1 / self.misfit) * float(blocks @ blocks) / size


def fit_background(
    time: Floats, flux: Floats, noise: Floats, intervals: Floats, order: int
) -> Background:
    """Fit a polynomial to the bins in ``intervals``, by least squares.

    Errors taken from the counts would bias a fit weighted by them, so bins weigh alike
    unless a whole block of them is noisy.
    """
    quiet = within(time, intervals)
    noise = noise[quiet]
    counted = noise > 0
    flux, noise = flux[quiet], np.maximum(noise, _rounding(flux))
    basis = legvander(_scaled(time[quiet], intervals), order)
    starts = block_starts(len(flux), _TEST_BLOCKS)
    sizes = np.diff(starts, append=len(flux))
    level = np.add.reduceat(noise, starts) / sizes
    # Errors taken from the counts give an empty block none.
    seen = np.add.reduceat(counted, starts) > 0
    usual = float(np.median(level[seen] if seen.any() else level))
    level = np.maximum(level, usual)
    weight = np.repeat(np.minimum(_LOUD * usual / level, 1.0), sizes)
    weighted = basis.T * weight
    solver = np.linalg.pinv(weighted @ basis, hermitian=True) @ weighted
    coefficients = solver @ flux
    left = np.add.reduceat(flux - basis @ coefficients, starts)
    chi2 = float((left**2 / (sizes * level)).sum())
    dof = len(starts) - order - 1
    poor = dof > 0 and chi2 > dof + _MISFIT_SIGMAS * sqrt(2 * dof)
    covariance = (solver * noise) @ solver.T
    scatter = sqrt(np.mean((left / sizes) ** 2))
    misfit = chi2 / dof if poor else 1.0
    block = float(sizes.mean()) * _step(time)
    return Background(intervals, coefficients, covariance, misfit, scatter, block)


def within(time: Floats, intervals: Floats) -> Flags:
    """Flag the times that lie in any of the sorted, separate ``intervals``."""
    return np.asarray(np.searchsorted(intervals.ravel(), time) % 2 == 1)


def runs_of(flags: Flags) -> Integers:
    """Return the first row of each run of flags, and the row after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def intervals_of(time: Floats, flags: Flags, step: float) -> Floats:
    """Return the outer edges of each run of flagged bins, which are ``step`` wide."""
    first, after = runs_of(flags).T
    return np.column_stack([time[first] - step / 2, time[after - 1] + step / 2])


def block_starts(bins: int, blocks: int) -> Integers:
    """Return where each of at most so many nearly equal blocks begins."""
    blocks = min(bins, blocks)
    return np.arange(blocks) * bins // blocks


def scatter_ratio(flux: Floats, noise: Floats | None) -> tuple[float, float]:
    """Return the bin-to-bin variance over the stated one (or over 1), and its error.

    Second differences cancel a smooth burst, and runs with a sharp one are left out.
    """
    length = min(_RUN, len(flux))
    count = len(flux) // length

    def runs(values: Floats) -> Floats:
        return values[: count * length].reshape(count, -1)[:: count // _MOST_RUNS + 1]

    seen = np.square(np.diff(runs(flux), 2)).mean(axis=1) / 6
    stated = np.ones(len(seen)) if noise is None else runs(noise).mean(axis=1)
    ratios = seen[stated > 0] / stated[stated > 0]
    if not len(ratios):
        return 0.0, 0.0
    ratios = ratios[ratios <= _LOUD * np.median(ratios)]
    ratio = float(ratios.mean())
    # Neighbouring second differences overlap, which makes 35/9 of the usual 2.
    return ratio, ratio * sqrt(35 / 9 / (len(ratios) * (length - 2)))


def usable_noise(flux: Floats, noise: Floats | None) -> Floats:
    """Return the stated noise, or else the measured one, which is never quite zero."""
    if noise is not None and noise.any():
        return noise
    return np.full(len(flux), max(scatter_ratio(flux, None)[0], _rounding(flux)))


def _rounding(flux: Floats) -> float:
    """Return the variance of single precision, which a curve with no noise may have."""
    return (float(np.finfo(np.float32).eps) * (float(np.ptp(flux)) or 1.0)) ** 2


def _step(time: Floats) -> float:
    return float(np.median(np.diff(time[: _RUN * _MOST_RUNS]))) or 1.0


def _scaled(time: Floats, intervals: Floats) -> Floats:
    """Map the span of the intervals on to -1 to 1."""
    start, stop = intervals[0, 0], intervals[-1, 1]
    return np.asarray((2 * time - (start + stop)) / (stop - start))
