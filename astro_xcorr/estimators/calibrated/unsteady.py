"""Scatter measured in the time domain, for noise and signal that vary together."""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated.intervals import student_levels
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.curves import Complexes, Curve, Floats

_TINY = 1e-150


class Coincidence(NamedTuple):
    """The ``factor`` on a variance that was summed over modes, and its ``dof``."""

    factor: float = 1.0
    dof: float = np.inf


def has_even_errors(curve: Curve) -> bool:
    """Return whether the stated noise is nearly the same in every bin."""
    if curve.noise is None or not curve.noise_unit:
        return False
    sample = curve.noise[:: len(curve.noise) // const.SAMPLE + 1] / curve.noise_unit - 1
    return bool(sample @ sample < const.EVEN_ERRORS**2 * len(sample))


def has_heavy_tails(series: list[Floats], dof: float) -> bool:
    """Return whether the kurtosis is too high for a Gaussian with so many ``dof``."""
    squares = (np.square(rows).ravel() for rows in series)
    sums = np.array([(len(e), e.sum(), e @ e) for e in squares], dtype=np.float64)
    bins, second, fourth = sums.sum(axis=0)
    gaussian = 3 + const.KURTOSIS_SIGMAS * sqrt(24 / dof)
    return bool(bins * fourth > gaussian * second**2)


def _filters(cross: Cross, weight: Floats, angle: Floats | float) -> Complexes:
    """Return the gains on x and y, in each cell, that make g (first) and v."""
    grid, inside = cross.grid, cross.grid.inside
    group, band = (
        grid.groups(const.DIFFERENCE_MODES)[inside],
        grid.bands.of_cell[inside],
    )
    gain = np.sqrt(cross.x.signal / cross.y.signal)[band]
    both = (cross.turned(angle) + cross.shared_at(angle)).real
    powers = cross.x.power[inside] / gain, cross.y.power[inside] * gain
    x, y, both, count = (
        np.bincount(group, cells).astype(np.float64)[group]
        for cells in (*powers, both, grid.count[inside])
    )
    difference = np.maximum(x + y - 2 * both, 1e-12 * x)
    # The mean with this share of x is independent of the difference.
    share, rms = np.clip((y - both) / difference, 0, 1), np.sqrt(difference / count)
    slope = 1j * weight * rms
    filters = np.zeros((2, 2, len(grid.count)), dtype=np.complex128)
    filters[:, :, inside] = [[slope * share, slope * (1 - share)], [1 / rms, -1 / rms]]
    # Meeting half way treats the curves alike; a half turn is only a sign.
    turns = np.pi * np.round(np.ravel(angle)[0] / np.pi)
    half = np.sqrt(gain) * np.exp(0.5j * (angle - turns))
    filters[:, :, inside] *= [1 / half, half * np.cos(turns)]
    return np.asarray(filters / (np.abs(filters).max((1, 2), keepdims=True) + _TINY))


def coincidence(
    cross: Cross, weight: Floats, angle: Floats | float, *, fitted: bool
) -> Coincidence:
    """Return equation (14) for the sum of ``weight`` x Im(X conj(Y) exp(-i ``angle``)).

    That is also a sum over bins of g v, where g is the filtered slope of the curves'
    mean, and v their whitened difference, in which the signal cancels. The modes are
    independent only if g and v are loud at unrelated times. If the angle was
    ``fitted`` to make this sum zero, the residuals are too small.
    """
    parts = list(zip(cross.grid.layouts, cross.x.modes, cross.y.modes, strict=True))

    def filtered(of_x: Complexes, of_y: Complexes) -> Floats:
        rows = [
            k.series(x.values * k.repeated(of_x) + y.values * k.repeated(of_y))
            for k, x, y in parts
        ]
        return np.concatenate(rows, axis=None, dtype=np.float64)

    g, v = (filtered(*gains) for gains in _filters(cross, weight, angle))
    # Terms are added in short runs, since those of a flare in one curve alone cancel.
    run, bins = np.ones(const.RUN_BINS), len(g)
    both = np.array([g, v])
    steady = 0.0
    for j in range(const.RUN_BINS):
        (gg, gv), (vg, vv) = (both[:, : bins - j] @ both[:, j:].T).tolist()
        steady += (2 - (j == 0)) * (const.RUN_BINS - j) * (gg * vv + gv * vg)
    # The fit has absorbed a run's residual as far as that run decides the fit.
    leverage = np.minimum(
        np.convolve(g * g, run) / (g @ g + _TINY), const.MOST_LEVERAGE
    )
    terms = np.square(np.convolve(g * v - g @ v / bins, run) / (1 - fitted * leverage))
    total = float(terms.sum())
    if not total * steady > 0:
        return Coincidence()
    terms /= total
    # A squared Gaussian has a mean square of 3.
    return Coincidence(
        float(total * bins / steady), 3 / float(terms @ terms) / const.RUN_BINS
    )


def jackknife_variance(top: Floats, bottom: Floats) -> float:
    """Return the variance of ln(sum of ``top`` / sum of ``bottom``): equation (18)."""
    blocks = min(const.JACKKNIFE_BLOCKS, len(top))
    sums = np.add.reduceat([top, bottom], np.arange(blocks) * len(top) // blocks, 1)
    logs = np.log(np.maximum(sums.sum(axis=1, keepdims=True) - sums, _TINY))
    ratios = logs[0] - logs[1]
    terms = np.square(ratios - ratios.mean()) + _TINY
    student = student_levels(2 * terms.sum() ** 2 / (terms @ terms))[0]
    return float(terms.mean() * (blocks - 1) * student**2)
