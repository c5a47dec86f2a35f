"""Smooth functions of log frequency, fitted with a penalty on their curvature."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsbmv
from scipy.linalg.lapack import dpbsv

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.curves import Floats, Integers

# A fixed count, unlike a convergence test, keeps fits continuous in the data.
_ITERATIONS = 5
# Fits start supple, so that they can find a bend, and then stiffen.
_START_BEND = 2 * const.SPECTRAL_BEND
_DAMPING = 1e-3
_MAX_STEP = 3.0


@dataclass(frozen=True, eq=False)
class Bands:
    """Runs of cells; ``spacing`` is the mean 1/n of the segments in each."""

    starts: Integers
    of_cell: Integers
    count: Floats
    frequency: Floats
    spacing: Floats

    @classmethod
    def of_cells(
        cls, label: Integers, count: Floats, frequency: Floats, spacing: Floats
    ) -> Bands:
        """Join the neighbouring cells that have one label."""
        begins = np.concatenate([[True], label[1:] != label[:-1]])
        starts = np.flatnonzero(begins)
        modes = np.add.reduceat(count, starts)
        return cls(
            starts,
            np.cumsum(begins) - 1,
            modes,
            np.add.reduceat(count * frequency, starts) / modes,
            np.add.reduceat(count * spacing, starts) / modes,
        )

    def total(self, cells: Floats) -> Floats:
        """Sum values per cell, along the last axis, into bands."""
        return np.add.reduceat(cells, self.starts, axis=-1)

    def mean(self, cells: Floats) -> Floats:
        """Turn sums per cell into means per mode in each band."""
        return self.total(cells) / self.count

    @cached_property
    def log_frequency(self) -> Floats:
        """The abscissa of every fit."""
        return np.log(self.frequency)

    def penalty(self, bend: float, slope: float) -> Floats:
        """Return the prior's precision matrix, in LAPACK's lower banded form."""
        slopes, curvatures = self._differences
        return np.asarray(curvatures / bend**2 + slopes / slope**2)

    @cached_property
    def spectral_penalty(self) -> Floats:
        """The penalty for the logarithm of a power spectrum."""
        return self.penalty(_START_BEND, const.SPECTRAL_SLOPE)

    def rough_fit(self, power: Floats) -> Floats:
        """Return a smooth spectrum in one step, good enough for weights."""
        logs = self.count * np.log(power) + 0.5
        smooth = np.exp(solve(self.spectral_penalty, self.count, logs))
        # A line must not count as if it were as quiet as the continuum.
        return np.maximum(smooth, power / const.PEAK_POWER)

    def rebend(self, fitted: Floats, weight: Floats, bend: float) -> float:
        """Return the bend that the curvature of a fit suggests (Schall 1991)."""
        curvature = float(fitted @ dsbmv(2, 1.0, self._differences[1], fitted, lower=1))
        dof = float(np.sqrt(np.sqrt(weight)) @ self._dof_scale) * np.sqrt(bend)
        return float(
            np.sqrt(
                (max(curvature, 0) + const.SPECTRAL_BEND**2) / (max(dof - 1, 0) + 1)
            )
        )

    @cached_property
    def _dof_scale(self) -> Floats:
        """Each band's share of a spline's degrees of freedom, at unit weight."""
        if len(self.count) < 2:
            return np.zeros(1)
        return np.asarray(np.gradient(self.log_frequency) ** 0.75 / np.sqrt(8))

    @cached_property
    def _differences(self) -> Floats:
        """The mean squared slope and the integrated squared curvature, as matrices."""
        forms = np.zeros((2, 3, len(self.count)))
        gap = np.maximum(np.diff(self.log_frequency), 0.02)
        slope = 1 / (gap * max(gap.sum(), 1.0))
        forms[0, 0, :-1] += slope
        forms[0, 0, 1:] += slope
        forms[0, 1, :-1] -= slope
        scale = np.sqrt(2 / (gap[:-1] + gap[1:]))
        left, right = scale / gap[:-1], scale / gap[1:]
        middle = -left - right
        forms[1, 0, :-2] += left**2
        forms[1, 0, 1:-1] += middle**2
        forms[1, 0, 2:] += right**2
        forms[1, 1, :-2] += left * middle
        forms[1, 1, 1:-1] += middle * right
        forms[1, 2, :-2] += left * right
        return forms

    def interpolate(self, power: Floats, frequency: Floats) -> Floats:
        """Evaluate a positive spectrum anywhere; a power law continues it downward."""
        known, log_power = self.log_frequency, np.log(power)
        wanted = np.log(frequency)
        result = np.interp(wanted, known, log_power)
        octave = min(int(known.searchsorted(known[0] + 0.6)), len(known) - 1)
        if octave:
            slope = (log_power[octave] - log_power[0]) / (known[octave] - known[0])
            slope = min(
                max(slope, const.CONTINUED_SLOPES[0]), const.CONTINUED_SLOPES[1]
            )
            result += slope * np.minimum(wanted - known[0], 0)
        return np.asarray(np.exp(result))


def solve(penalty: Floats, weight: Floats, right: Floats) -> Floats:
    """Solve (penalty + diag(weight)) z = right."""
    matrix = penalty.copy()
    matrix[0] += weight
    return np.asarray(dpbsv(matrix, right, lower=1)[1])


def scoring_step(
    penalty: Floats, current: Floats, weight: Floats, score: Floats
) -> Floats:
    """Take one damped Fisher-scoring step up a penalised log-likelihood."""
    pull = dsbmv(2, -1.0, penalty, current, beta=1.0, y=score, lower=1)
    step = solve(penalty, weight + _DAMPING, pull)
    return current + np.minimum(np.maximum(step, -_MAX_STEP), _MAX_STEP)


class Fit(NamedTuple):
    """A smooth signal, with the prior and the weights that give its errors."""

    signal: Floats
    penalty: Floats
    weight: Floats

    def variance_of(self, gradient: Floats) -> float:
        """Return the variance of a function with this gradient in the log signal."""
        return float(gradient @ solve(self.penalty, self.weight + _DAMPING, gradient))


def fit_signal(
    bands: Bands,
    power: Floats,
    floor: Floats,
    modes: Floats,
    *,
    slope: float = const.SPECTRAL_SLOPE,
) -> Fit:
    """Fit ``floor`` + a smooth signal to powers that average so many ``modes``.

    This is equation (4). A band that the smooth curve plainly misses, such as
    one with a QPO, keeps its own power.
    """
    bend, penalty = _START_BEND, bands.penalty(_START_BEND, slope)
    root = np.sqrt(modes)
    own = np.maximum(power - floor, 0.5 * np.maximum(floor, power) / (1 + root))
    # Capping a band's pull keeps one line from bending the continuum.
    cap = 1 + const.PEAK_POWER * (1 / root + 1 / modes)
    weight = modes * (own / (own + floor)) ** 2
    log_signal = solve(penalty, weight, weight * (np.log(own) + 0.5 / (modes + 0.5)))
    for iteration in range(_ITERATIONS):
        if iteration % 2 == 0 < iteration:
            bend = bands.rebend(log_signal, weight, bend)
            penalty = bands.penalty(bend, slope)
        signal = np.exp(log_signal)
        total = signal + floor
        share = signal / total
        pull = modes * share
        weight = pull * share
        ratio = np.minimum(power / total, cap)
        # Mostly the observed curvature, which brings a start far too high down quickly.
        curvature = weight * (0.25 + 0.75 * ratio)
        log_signal = scoring_step(penalty, log_signal, curvature, pull * (ratio - 1))
    signal = np.exp(log_signal)
    ratio = np.maximum(power, floor) / (signal + floor)
    deviance = 2 * modes * (ratio - 1 - np.log(ratio))
    trust = np.minimum(np.maximum(deviance / const.MISFIT_DEVIANCE - 1, 0), 1)
    return Fit((1 - trust) * signal + trust * own, penalty, weight)
