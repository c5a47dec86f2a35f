"""Less weight for bins that are far noisier than their flux explains."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.curves import Curve, Curves, Floats
from astro_xcorr.utils.formatting import counted


def _excess_noise(curve: Curve) -> tuple[Floats, float] | None:
    """Return each bin's noise over that expected at its flux, and the typical noise.

    The errors of counts follow the counts. Weights that did so too would favour the
    bins that are low by chance, and flatten every flare.
    """
    if curve.noise is None or curve.noise.max() <= const.NOISY_BIN * curve.noise.min():
        return None
    step = len(curve.flux) // const.SAMPLE + 1
    flux, noise = curve.flux[::step], curve.noise[::step]
    if not noise.any():
        return None
    typical, middle = float(np.median(noise[noise > 0])), np.median(flux)
    apart = flux != middle
    slopes = (noise - np.median(noise))[apart] / (flux - middle)[apart]
    deviation = curve.flux - middle
    rise = np.maximum(deviation * (np.median(slopes) if len(slopes) else 0.0), 0)
    # Errors that are a share of the flux grow faster than those of counts.
    real = deviation**2 > const.REAL_DEVIATION**2 * curve.noise
    excess = curve.noise / (typical + rise + real * rise**2 / (4 * typical))
    return (excess, typical) if excess.max() > const.NOISY_BIN else None


def _local_mean(curve: Curve, weight: Floats, reach: int) -> tuple[Floats, Floats]:
    """Return the weighted mean of each bin's neighbours, and their summed weight."""
    bins = np.arange(len(weight))
    first = np.repeat(curve.starts, curve.lengths)
    low = np.maximum(bins - reach, first)
    high = np.minimum(bins + reach + 1, first + np.repeat(curve.lengths, curve.lengths))
    level = np.median(curve.flux)
    terms = np.array([weight * (curve.flux - level), weight])
    running = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))
    sums, total = running[:, high] - running[:, low] - terms
    total = np.maximum(total, weight.min())
    return level + sums / total, total


def _best_mean(curve: Curve, excess: Floats, typical: float) -> tuple[Floats, Floats]:
    """Return the local mean that best predicts the noisy bins, and its own noise."""
    weight, noisy = 1 / np.maximum(excess, 1), excess > const.NOISY_BIN
    best, reach = np.inf, 1
    while reach < 3 * curve.lengths.max():
        mean, total = _local_mean(curve, weight, reach)
        noise = typical / total
        missed = ((curve.flux - mean) ** 2 - noise)[~noisy].mean() + noise[noisy].mean()
        if missed < best or reach == 1:
            best, chosen = missed, (mean, noise)
        reach *= 3
    return chosen


def weighted(curves: Curves) -> tuple[Curves, tuple[str, ...]]:
    """Return the curves with noisy bins drawn towards a local mean, and a note.

    This is equation (2). Both curves get the same weights, whose mean square is 1, so
    that the variances and the covariance of the sources are kept.
    """
    pair = curves.x, curves.y
    found = [_excess_noise(curve) for curve in pair]
    if not any(found):
        return curves, ()
    weight, means = np.ones(len(curves.x.flux)), {}
    for index, curve in enumerate(pair):
        if (own := found[index]) is not None:
            excess, typical = own
            means[index] = mean, _ = _best_mean(curve, excess, typical)
            scatter = (
                (curve.flux - mean)[excess <= const.NOISY_BIN] ** 2
            ).mean() + typical
            extra = typical * np.maximum(excess - const.NOISY_BIN, 0)
            weight = np.minimum(weight, scatter / (scatter + extra))
    noisy = weight < 1
    for index, curve in enumerate(pair):
        if index not in means:
            means[index] = _best_mean(
                curve, 1 + const.NOISY_BIN * noisy, curve.noise_unit
            )
    weight /= np.sqrt(weight @ weight / len(weight))

    def drawn(curve: Curve, mean: Floats, mean_noise: Floats) -> Curve:
        flux, noise = mean + weight * (curve.flux - mean), curve.noise
        if noise is not None:
            noise = weight**2 * noise + (1 - weight) ** 2 * mean_noise
        return replace(curve, flux=flux, noise=noise)

    x, y = (drawn(curve, *means[index]) for index, curve in enumerate(pair))
    shared = None if curves.shared_noise is None else weight**2 * curves.shared_noise
    note = (
        f"Less weight was given to {counted(int(noisy.sum()), 'bin')} with errors over "
        "twice the usual size."
    )
    return replace(curves, x=x, y=y, shared_noise=shared), (note,)
