"""Red noise fitted to an unevenly sampled curve, and simulated at its times.

The noise is a sum of octaves. Each is a cubic spline with random coefficients on knots
twice as far apart as those of the octave before, so its spectrum is flat up to a
frequency and then falls steeply. Their variances set the spectrum of the sum. Only
knots near a point are drawn, so gaps cost nothing, and power from beyond the span and
from between the points leaks and aliases just as it does in the data.

The fit compares the squares of wavelet-like contrasts with their exact expectations,
for a grid of bending power laws plus measurement noise. Each simulation draws its
spectrum from that grid by likelihood, since a short curve does not pin one down.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.points import Points

_SLOPES = np.arange(0.5, 4.01, 0.25)
_SLOPES_BELOW_BEND = (0.0, 1.0)
_SIGNAL_TO_NOISE = np.geomspace(1e-3, 1e7, 58)
_LONGEST_OCTAVE = 8.0  # in spans
_MOST_OCTAVES = 40
_FINEST_QUANTILE = 0.4  # of the steps between points; faster variations count as white
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class RedNoise:
    """Spectra that could have made a curve, each with its ``probability``.

    ``basis`` is a sparse matrix from unit Gaussian numbers to fluxes; ``octave`` tells
    which octave each of its columns belongs to. A spectrum is a row of ``variances``,
    one for each octave, times one of the signal-to-noise ratios. Octave 0 is white, and
    has no columns: it is drawn together with the measurement ``noise``.
    """

    basis: Any
    octave: Integers
    noise: Floats
    variances: Floats
    slopes: Floats
    probability: Floats

    @classmethod
    def fit(cls, curve: Points) -> RedNoise:
        """Fit a standardised curve that spans some time."""
        basis, octave = _octaves(curve.time)
        noise = np.ones(len(curve))
        if curve.error is not None and curve.error.any():
            # Stated errors are often off by a factor, so only their pattern is used.
            noise = (curve.error / curve.error.max()) ** 2
            noise /= noise.mean()

        contrasts, level = _contrasts(curve.time)
        squared = contrasts.power(2)
        member = (octave[:, None] == np.arange(octave[-1] + 1)).astype(np.float64)
        response = ((contrasts @ basis).power(2) @ member).T
        response[0] = squared.sum(axis=1)
        in_window = (basis.power(2).mean(axis=0) - basis.mean(axis=0) ** 2) @ member
        in_window[0] = 1.0
        variances, slopes, prior = _spectra(len(response))
        variances /= (variances @ in_window)[:, None]

        log_likelihood = _log_likelihood(
            (contrasts @ curve.flux) ** 2, response, squared @ noise, level, variances
        )
        probability = prior[:, None] * np.exp(log_likelihood - log_likelihood.max())
        probability /= probability.sum()
        return cls(basis, octave, noise, variances, slopes, probability)

    @property
    def slope(self) -> float:
        """The mean power-law slope above the bend."""
        return float(self.probability.sum(axis=1) @ self.slopes)

    def simulate(self, trials: int, rng: np.random.Generator) -> Floats:
        """Return simulated curves of zero mean and arbitrary scale, a column each."""
        drawn = rng.choice(self.probability.size, trials, p=self.probability.ravel())
        shape, strength = np.unravel_index(drawn, self.probability.shape)
        variances = self.variances[shape].T * _SIGNAL_TO_NOISE[strength]
        coefficients = rng.standard_normal((len(self.octave), trials))
        coefficients *= np.sqrt(variances)[self.octave]
        fluxes = rng.standard_normal((len(self.noise), trials))
        fluxes *= np.sqrt(self.noise[:, None] + variances[0])
        fluxes += self.basis @ coefficients
        fluxes -= fluxes.mean(axis=0)
        return fluxes


def _octaves(time: Floats) -> tuple[Any, Integers]:
    """Return the splines of all octaves at ``time``, and each one's octave from 1."""
    from scipy.sparse import csr_array

    elapsed = time - time[0]
    longest = _LONGEST_OCTAVE * elapsed[-1]
    steps = np.diff(time)
    finest = int(np.log2(longest / np.quantile(steps[steps > 0], _FINEST_QUANTILE)))
    halvings = np.arange(min(finest, _MOST_OCTAVES), -1, -1)[:, None]
    # The octaves' knots are staggered, so that no time is special.
    position = elapsed * (2.0**halvings / longest) + (halvings * _GOLDEN) % 1
    knot = np.floor(position)
    after = (position - knot).T
    before = 1 - after
    weights = np.stack(
        [
            before * before * before / 6,
            2 / 3 - after * after * (1 - after / 2),
            2 / 3 - before * before * (1 - before / 2),
            after * after * after / 6,
        ],
        axis=-1,
    )
    # Knots that no point is near are skipped in the numbering.
    advance = np.minimum(np.diff(knot, prepend=-np.inf), 4).astype(np.int64)
    first = np.cumsum(advance).reshape(advance.shape) - 4
    columns = first.T[:, :, None] + np.arange(4)
    rows = 4 * len(halvings) * np.arange(len(time) + 1)
    octave = np.repeat(np.arange(1, len(halvings) + 1), advance.sum(axis=1))
    return csr_array((weights.ravel(), columns.ravel(), rows)), octave


def _contrasts(time: Floats) -> tuple[Any, Integers]:
    """Return a sparse matrix of contrasts of the points, and the level of each.

    A contrast is the mean of a block of points less the line through the means of the
    blocks either side, which keeps steep spectra from leaking into short timescales.
    Blocks double in length from level to level. The last contrast is the trend.
    """
    from scipy.sparse import csr_array

    size = len(time)
    elapsed = time - time[0]
    all_weights, all_columns, lengths = [], [], []
    block = 1
    while 3 * block <= size:
        count = max(1, round((size - block) / (2 * block)))
        starts = np.linspace(0, size - 3 * block, count).round().astype(np.int64)
        if count == 1:
            starts += (size - 3 * block) // 2
        columns = starts[:, None] + np.arange(3 * block)
        early, middle, late = elapsed[columns].reshape(count, 3, block).mean(axis=2).T
        along = np.full(count, 0.5)
        np.divide(middle - early, late - early, out=along, where=late > early)
        weights = np.column_stack([along - 1, np.ones(count), -along]) / block
        all_weights.append(np.repeat(weights.ravel(), block))
        all_columns.append(columns.ravel())
        lengths.append(np.full(count, 3 * block))
        block *= 2
    trend = elapsed / elapsed[-1]
    all_weights.append((trend - trend.mean()) / size)
    all_columns.append(np.arange(size))
    lengths.append(np.full(1, size))
    rows = np.cumsum(np.concatenate([[0], *lengths]))
    level = np.repeat(np.arange(len(lengths)), [len(run) for run in lengths])
    parts = (np.concatenate(all_weights), np.concatenate(all_columns), rows)
    return csr_array(parts), level


def _spectra(octaves: int) -> tuple[Floats, Floats, Floats]:
    """Return each trial spectrum's variance by octave, its slope and its prior."""
    slope, below, bend = (
        grid.ravel()
        for grid in np.meshgrid(_SLOPES, _SLOPES_BELOW_BEND, np.arange(1, octaves))
    )
    beyond = np.arange(octaves) - bend[:, None]
    # A spectrum f^-slope has a variance per octave that goes as timescale^(slope - 1).
    local_slope = np.where(
        beyond > 0, np.minimum(below, slope)[:, None], slope[:, None]
    )
    variances = 2.0 ** (beyond * (local_slope - 1))
    # Half of the prior goes to plain power laws, and half to all the bends.
    prior = np.where(bend == octaves - 1, octaves - 2.0, 1.0)
    return variances, slope, prior


def _log_likelihood(
    power: Floats, response: Floats, noise: Floats, level: Integers, variances: Floats
) -> Floats:
    """Return the likelihood by spectrum and signal-to-noise ratio, at the best scale.

    The contrasts are taken as independent and Gaussian. Those of one level that
    respond alike to signal and to noise are pooled, which keeps the cost down.
    """
    walk = 2.0 ** np.arange(len(response)) @ response
    scale = noise + response[0]
    likeness = np.column_stack(
        [level, np.round(np.log2(walk / scale)), np.round(4 * noise / scale)]
    )
    key = likeness @ np.array([2.0**20, 8.0, 1.0])
    _, pool, count = np.unique(key, return_inverse=True, return_counts=True)

    def pooled(values: Floats) -> Floats:
        return np.asarray(np.bincount(pool, values / scale) / count)

    signal = variances @ np.array([pooled(octave) for octave in response])
    floor, observed = pooled(noise), count * pooled(power)
    log_likelihood = np.empty((len(variances), len(_SIGNAL_TO_NOISE)))
    for column, strength in enumerate(_SIGNAL_TO_NOISE):
        expected = strength * signal + floor
        misfit = np.maximum((1 / expected) @ observed, np.finfo(float).tiny)
        log_likelihood[:, column] = np.log(expected) @ count + len(power) * np.log(
            misfit
        )
    return -log_likelihood / 2
