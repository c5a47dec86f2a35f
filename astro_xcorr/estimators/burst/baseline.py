"""A first guess at a background, made before its events are known."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import legval, legvander

from astro_xcorr.estimators.burst.background import (
    Flags,
    block_starts,
)
from astro_xcorr.estimators.burst.events import NEGLIGIBLE, Bins
from astro_xcorr.estimators.curves import Floats, Integers

# The first guess at the background is drawn through the means of so many blocks.
_BLOCKS = 32
# A block so many sigmas from that guess is an outlier. Events only add flux, so one
# below it counts as many above.
_OUTLIER_SIGMAS = 3.0
_DIP_COST = 6.0
_CLIPPINGS = 8
_REFITS = 2


def first_guess(bins: Bins, order: int) -> tuple[Floats, Flags]:
    """Return the fluxes less a baseline that ignores events, and the bins on it."""
    starts = block_starts(len(bins), _BLOCKS)
    sizes = np.diff(starts, append=len(bins))
    position = 2 * (bins.time - bins.time[0]) / (bins.time[-1] - bins.time[0]) - 1
    centres = np.add.reduceat(position, starts) / sizes
    net, calm = np.empty_like(bins.flux), np.ones(len(starts), dtype=bool)
    for row, (flux, noise) in enumerate(zip(bins.flux, bins.noise, strict=True)):
        means = np.add.reduceat(flux, starts) / sizes
        variance = np.add.reduceat(noise, starts) / sizes**2
        variance = np.maximum(variance, np.median(variance))
        error = np.sqrt(variance + (NEGLIGIBLE / 2 * np.ptp(flux)) ** 2)
        coefficients, on_it = _baseline(centres, means, error, order)
        net[row] = flux - legval(position, coefficients)
        calm &= on_it
    return net, np.repeat(calm, sizes)


def _baseline(
    position: Floats, means: Floats, error: Floats, order: int
) -> tuple[Floats, Flags]:
    """Return the polynomial that most blocks lie on and few below, and those blocks."""
    basis = legvander(position, order)

    def refined(chosen: Flags | Integers) -> Floats:
        return np.asarray(np.linalg.lstsq(basis[chosen], means[chosen])[0])

    guesses = _lines(position, means, order)
    if order > 1:
        # Least trimmed squares, keeping the lower half.
        curved = refined(np.arange(len(means)))
        for _ in range(_CLIPPINGS):
            curved = refined(np.argsort(means - basis @ curved)[: len(means) // 2])
        guesses = np.vstack([guesses, curved])
    sigmas = (means - guesses @ basis.T) / error
    ceiling = _OUTLIER_SIGMAS**2 * np.where(sigmas < 0, _DIP_COST, 1.0)
    # A slope must earn its place, or the decay of a burst would pass for one.
    cost = np.minimum(sigmas**2, ceiling).sum(axis=1)
    cost += _OUTLIER_SIGMAS**2 * guesses[:, 1:].any(axis=1)
    best = guesses[cost.argmin()]
    for _ in range(_REFITS):
        on_it = np.abs(means - basis @ best) <= _OUTLIER_SIGMAS * error
        if best[1:].any() and on_it.sum() > order:
            best = refined(on_it)
        elif not best[1:].any():
            best = np.r_[means[on_it].mean(), best[1:]]
    return best, on_it


def _lines(position: Floats, means: Floats, order: int) -> Floats:
    """Return the coefficients of the level of each block, and of each two's line."""
    first, second = np.triu_indices(len(means) if order else 0, 1)
    lines = np.zeros((len(means) + len(first), order + 1))
    lines[: len(means), 0] = means
    if order:
        slope = (means[second] - means[first]) / (position[second] - position[first])
        lines[len(means) :, 0] = means[first] - slope * position[first]
        lines[len(means) :, 1] = slope
    return lines
