"""The correlation of the whitened curves at every whole lag: the test of detection."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.fft

from astro_xcorr.estimators.calibrated import tails
from astro_xcorr.estimators.calibrated.cross import Cross
from astro_xcorr.estimators.calibrated.flares import flare_excess
from astro_xcorr.estimators.calibrated.sliding import cross_transform, overlap_sums
from astro_xcorr.estimators.calibrated.whitening import Whitening
from astro_xcorr.estimators.curves import MIN_BINS, Floats

# Flares cut the degrees of freedom no lower than this, so that two well-matched pulses
# still give a lag; the estimator warns when a detection rests on it.
FLARE_DOF = 32.0
_LEAST_FACTOR = 0.5
_SAMPLED_LAGS = 64


class Scan:
    """The complex ``correlation`` at lags ``-reach`` to ``reach``, and its ``dof``.

    If both curves flare, ``flare_factor`` is how much that raises the variance of the
    real and of the imaginary part at each lag.
    """

    def __init__(self, cross: Cross, reach: int) -> None:
        self.reach = reach
        self.filter = Whitening(cross)
        self.correlation = np.zeros(2 * reach + 1, dtype=np.complex128)
        # Rounding, all that is left of a straight line, must not be scaled up to 1.
        least = 1e-14 * self.filter.energy
        norm, variance = np.full((2, 2 * reach + 1), [[least], [least**2]])
        self.flare_factor: Floats | None = None
        for index in range(len(cross.grid.layouts)):
            self._add_segments(index, norm, variance)
        self.correlation *= 1 / norm
        self.dof: Floats = np.square(norm, out=norm)
        self.dof /= variance
        if self.flare_factor is not None:
            self.flare_factor = np.maximum(
                1 + self.flare_factor / variance, _LEAST_FACTOR
            )

    def _segment_dof(self, length: int, reach: int) -> Floats:
        """Return the degrees of freedom of one segment at each lag."""
        per_bin = self.filter.dof_per_bin
        dof = per_bin * np.arange(length, length - reach - 1.0, -1)
        dof += self.filter.dof_bonus
        # Near zero lag the two curves lack the same value, their jump.
        near = min(int(20 / per_bin), reach) + 1
        dof[:near] -= np.exp(-per_bin * np.arange(near))
        np.maximum(dof, 1, out=dof)
        return np.concatenate([dof[:0:-1], dof])

    def _add_segments(self, index: int, norm: Floats, variance: Floats) -> None:
        x, y = self.filter.series(index)
        length = x.shape[1]
        reach = min(self.reach, length - MIN_BINS)
        lags = self.window(reach)
        padded = scipy.fft.next_fast_len(length + reach, real=True)

        product = cross_transform(x, y, padded)
        if self.filter.cross.curves.shared_noise is not None:
            product[1 : (padded + 1) // 2] -= self.filter.shared(index, padded)
        product[1 : (padded + 1) // 2] *= 2
        analytic = scipy.fft.ifft(product, padded, overwrite_x=True)
        self.correlation[lags][:reach] += analytic[padded - reach :]
        self.correlation[lags][reach:] += analytic[: reach + 1]
        del product, analytic

        np.square(x, out=x)
        np.square(y, out=y)
        energies = overlap_sums(x, reach)
        energies *= overlap_sums(y, reach)[:, ::-1]
        dof = self._segment_dof(length, reach)
        steady = energies.sum(axis=0)
        steady /= dof
        variance[lags] += steady
        norm[lags] += np.sqrt(energies, out=energies).sum(axis=0)
        del energies

        excess = flare_excess(x, y, reach, padded, self.filter.dof_per_bin)
        if excess is not None:
            if self.flare_factor is None:
                self.flare_factor = np.zeros((2, len(norm)))
            self.flare_factor[:, lags] += excess / dof

    def window(self, reach: int) -> slice:
        """Return the lags from ``-reach`` to ``reach``."""
        return slice(self.reach - reach, self.reach + reach + 1)

    def between(self, lags: tuple[int, int]) -> slice:
        """Return the lags from the first of ``lags`` to the last."""
        return slice(self.reach + lags[0], self.reach + lags[1] + 1)

    @cached_property
    def square(self) -> Floats:
        """The squared modulus of the correlation."""
        square = np.square(self.correlation.real)
        square += np.square(self.correlation.imag)
        return square

    @cached_property
    def steady_log_p(self) -> Floats:
        """The log chance of the modulus at each lag alone, flares aside."""
        return tails.modulus_log_p(self.square, self.dof, self.filter.lightness)

    def _strict_log_p(self, factor: Floats) -> Floats:
        parts = self.correlation
        square = parts.real**2 / factor[0] + parts.imag**2 / factor[1]
        return tails.modulus_log_p(square, self.dof, self.filter.lightness)

    @cached_property
    def log_p(self) -> Floats:
        """The log chance of the modulus at each lag, taken alone."""
        if self.flare_factor is None:
            return self.steady_log_p
        few = tails.modulus_log_p(self.square, np.minimum(self.dof, FLARE_DOF), 0.0)
        return np.minimum(self._strict_log_p(self.flare_factor), few)

    def rests_on_flares(self, lags: tuple[int, int]) -> bool:
        """Return whether nothing is detected if flares count in full."""
        if self.flare_factor is None:
            return False
        best = float(self._strict_log_p(self.flare_factor)[self.between(lags)].min())
        return self.log_p_anywhere(best, lags, real=False) > tails.LOG_THREE_SIGMA

    def significance(self, lags: slice) -> Floats:
        """Return the significance of the real part at each of these lags alone."""
        real, dof = self.correlation.real[lags], self.dof[lags]
        if self.flare_factor is None:
            return tails.real_sigmas(real, dof, self.filter.lightness)
        calmed = real / np.sqrt(self.flare_factor[0, lags])
        return np.maximum(
            tails.real_sigmas(calmed, dof, self.filter.lightness),
            tails.real_sigmas(real, np.minimum(dof, FLARE_DOF), 0.0),
        )

    def modulus_test(self, lags: tuple[int, int]) -> float:
        """Return the log chance of so large a modulus anywhere within ``lags``."""
        best = float(self.log_p[self.between(lags)].min())
        return self.log_p_anywhere(best, lags, real=False)

    def real_test(self, significance: Floats, lags: tuple[int, int]) -> float:
        """Return the log chance of the largest of all the lags' significances."""
        best = tails.log_p_of(float(significance.max()))
        return self.log_p_anywhere(best, lags, real=True)

    def log_p_anywhere(
        self, log_p: float, lags: tuple[int, int], *, real: bool
    ) -> float:
        """Return the log chance that some lag within ``lags`` is as rare as this."""
        width = lags[1] - lags[0]
        step = width // _SAMPLED_LAGS + 1
        dof = self.dof[self.between(lags)][step // 2 :: step]
        neighbour = self.filter.neighbour
        runs = tails.expected_excursions(log_p, dof, width, neighbour, real=real)
        return tails.anywhere(log_p, runs)
