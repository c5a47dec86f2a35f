"""The discrete correlation function (Edelson & Krolik 1988).

It is the mean, over the pairs of points whose separation falls in a bin of lag, of the
product of their standardised fluxes. The pairs are never formed: the points of x that
pair with one point of y are consecutive, so their sums come from running totals.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.points import MIN_POINTS, Points, batches, ratio

# Separations that differ by less than this share of a bin are the same.
_TIE = 1e-6
# A variance below this share of the mean square is rounding, not variability.
_FLAT = 1e-9


@dataclass(frozen=True, eq=False)
class Discrete:
    """The function and its error, which are NaN in a bin with too few ``pairs``.

    A pair on the edge between two bins counts as a half in each. Rounded times put many
    pairs there, and giving them all to one side would shift the function.
    """

    value: Floats
    error: Floats
    pairs: Floats


def bin_edges(lags: Floats) -> Floats:
    """Return edges halfway between the lags, which may rise or fall."""
    beyond = np.r_[2 * lags[0] - lags[1], lags, 2 * lags[-1] - lags[-2]]
    return np.asarray((beyond[:-1] + beyond[1:]) / 2)


def dcf(
    x: Points, y: Points, lags: Floats, *, local: bool, simultaneous: bool
) -> Discrete:
    """Return the function of two standardised curves; y is later at positive lags.

    With ``local``, each bin is standardised by its own means and variances.
    """
    y_powers = y.flux[:, None] ** np.arange(3)
    # sums[a, b] is the sum of x**a y**b over the pairs in each bin.
    sums = np.empty((3, 3, len(lags)))
    for part, partners in _partner_sums(x, y.time, lags, simultaneous):
        sums[:, :, part] = (partners @ y_powers).transpose(0, 2, 1)
    pairs = sums[0, 0]
    means = ratio(sums, pairs, pairs >= MIN_POINTS)
    value, square = means[1, 1], means[2, 2]
    if local:
        x_mean, y_mean = means[1, 0], means[0, 1]
        scale = _local_scale(x_mean, means[2, 0], y_mean, means[0, 2])
        # The coefficients of (x - x_mean)**2 and (y - y_mean)**2, by power.
        x_terms = np.array([x_mean**2, -2 * x_mean, np.ones(len(lags))])
        y_terms = np.array([y_mean**2, -2 * y_mean, np.ones(len(lags))])
        square = np.einsum("ak,bk,abk->k", x_terms, y_terms, means) / scale**2
        value = (value - x_mean * y_mean) / scale
    scatter = np.sqrt(np.maximum(square - value**2, 0) * pairs)
    return Discrete(value, scatter / (pairs - 1), pairs)


def dcf_of_many(
    x: Points,
    y_time: Floats,
    y_fluxes: Floats,
    lags: Floats,
    *,
    local: bool,
    simultaneous: bool,
) -> Floats:
    """Return the function of x with each zero-mean column of ``y_fluxes``, by lag."""
    y_fluxes = y_fluxes / y_fluxes.std(axis=0)
    values = np.empty((len(lags), y_fluxes.shape[1]))
    for part, partners in _partner_sums(x, y_time, lags, simultaneous):
        pairs = partners[0].sum(axis=1, keepdims=True)
        partners *= ratio(np.ones(1), pairs, pairs >= MIN_POINTS)
        values[part] = partners[1] @ y_fluxes
        if local:
            x_mean, x_square = partners[1:].sum(axis=2, keepdims=True)
            y_mean, y_square = partners[0] @ y_fluxes, partners[0] @ y_fluxes**2
            values[part] -= x_mean * y_mean
            values[part] /= _local_scale(x_mean, x_square, y_mean, y_square)
    return values


def excess_share(curve: Points) -> float:
    """Return the share of a standardised curve's variance that is not noise."""
    return 1.0 if curve.error is None else float(1 - np.mean(curve.error**2))


def _partner_sums(
    x: Points, y_time: Floats, lags: Floats, simultaneous: bool
) -> Iterator[tuple[slice, Floats]]:
    """Yield sums of 1, x and x**2 over the partners of each y: (power, bin, y)."""
    edges = bin_edges(lags)
    tie = _TIE * np.abs(np.diff(edges)).min()
    direction = np.sign(lags[1] - lags[0])
    running = np.zeros((3, len(x) + 1))
    np.cumsum(x.flux ** np.arange(3)[:, None], axis=1, out=running[:, 1:])

    def up_to(times: Floats) -> Floats:
        return running.take(np.searchsorted(x.time, times), axis=1)

    together = (up_to(y_time + tie) - up_to(y_time - tie))[:, None]
    for part in batches(len(lags), 3 * len(y_time)):
        edge = edges[part.start : part.stop + 1, None]
        # Twice the sum over the points of x that are more than `edge` before each y.
        earlier = up_to(y_time - edge - tie)
        earlier += up_to(y_time - edge + tie)
        if not simultaneous:
            earlier -= together * ((edge < -tie).astype(np.float64) + (edge < tie))
        yield part, np.diff(earlier, axis=1) * (-direction / 2)


def _local_scale(
    x_mean: Floats, x_square: Floats, y_mean: Floats, y_square: Floats
) -> Floats:
    """Return the product of the two standard deviations; NaN if either is zero."""
    x_variance, y_variance = x_square - x_mean**2, y_square - y_mean**2
    varies = (x_variance > _FLAT * x_square) & (y_variance > _FLAT * y_square)
    return np.sqrt(np.where(varies, x_variance * y_variance, np.nan))
