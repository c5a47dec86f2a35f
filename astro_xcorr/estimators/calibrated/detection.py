"""Sums over the overlap of two series as one slides past the other."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import sqrt

import numpy as np
import scipy.fft

from astro_xcorr.estimators import transforms
from astro_xcorr.estimators.calibrated import tails
from astro_xcorr.estimators.calibrated.spectrum import Cross, Spectrum
from astro_xcorr.estimators.curves import MIN_BINS, Complexes, Floats


def overlap_sums(rows: Floats, reach: int) -> Floats:
    """Sum the part of each row of x that overlaps, at lags ``-reach`` to ``reach``.

    For y, reverse the result.
    """
    length = rows.shape[1]
    sums = np.empty((len(rows), 2 * reach + 1))
    # Adding outward from the shortest overlap lets nothing outside cost precision.
    sums[:, 0] = rows[:, reach:].sum(axis=1, dtype=np.float64)
    sums[:, 1 : reach + 1] = rows[:, :reach][:, ::-1]
    np.cumsum(sums[:, : reach + 1], axis=1, out=sums[:, : reach + 1])
    positive = sums[:, : reach - 1 if reach else None : -1]
    positive[:, 0] = rows[:, : length - reach].sum(axis=1, dtype=np.float64)
    positive[:, 1:] = rows[:, length - reach :]
    np.cumsum(positive, axis=1, out=positive)
    return sums


def cross_transform(x: Floats, y: Floats, padded: int) -> Complexes:
    """Return the transform of the sum of x[t] y[t + lag] over all rows."""
    # Single precision gains more from staying single than from being folded.
    rfft: Callable[[Floats, int], Complexes] = transforms.rfft
    if x.dtype.itemsize < 8:
        rfft = scipy.fft.rfft
    product = rfft(x, padded)
    np.conjugate(product, out=product)
    product *= rfft(y, padded)
    return np.asarray(product[0] if len(product) == 1 else product.sum(axis=0))


# A spectral feature narrower than this many modes is treated as a periodic signal.
RESOLVED_MODES = 8
# Weights below this share of the typical one are faded out.
_FADE = 0.25
_FEW_MODES = 4.0
# Whitened curves have no dynamic range, so single precision is ample for long ones.
_LONG = 50_000


def detection_weights(cross: Cross) -> Floats:
    """Return the coherence that related curves could have in each cell, up to scale.

    It depends on the two power spectra alone, so it cannot favour a chance alignment.
    """
    grid = cross.grid
    shapes = np.zeros((2, len(grid.count)))
    readings = np.sqrt(cross.x.signal_shares * cross.y.signal_shares)
    shapes[:, grid.inside] = readings[:, grid.bands.of_cell[grid.inside]]
    # The second reading counts in full once it amounts to a few modes of signal.
    modes = shapes**2 @ grid.count
    scales = 1 / np.sqrt(np.maximum(modes, [1e-200, _FEW_MODES]))
    if not (cross.curves.x.noise_unit and cross.curves.y.noise_unit):
        # With no errors to go by, a flat floor under a red spectrum is likely noise.
        scales[0] /= 1 + (modes[1] / _FEW_MODES) ** 2
    weight = scales @ shapes
    if cross.lines is not None:
        near, trust = cross.lines
        weight = np.where((near > 0) & (weight > 0), weight.max(), weight * trust)
    weight /= weight.max()
    square = weight**2
    typical = (square * weight) @ grid.count / (square @ grid.count)
    # A long faint tail adds little evidence, but ripples that Rice's formula counts.
    return np.asarray(weight * square / (square + (_FADE * typical) ** 2))


class Whitening:
    """Both curves filtered to one spectrum, and the statistics of their correlation.

    For unrelated curves, ``dof_per_bin`` is Bartlett's share of the bins that count as
    independent, ``dof_bonus`` what dividing by a segment's own norms adds to that,
    ``lightness`` the excess of the tail's fall, and ``neighbour`` the correlation of
    the statistic at adjacent lags.
    """

    def __init__(self, cross: Cross) -> None:
        self.cross = cross
        grid = cross.grid
        count = grid.count
        weight = detection_weights(cross)
        totals = [s.total[grid.bands.of_cell] for s in (cross.x, cross.y)]
        if cross.lines is not None:
            near = cross.lines.near
            totals = [np.where(near > 0, near, total) for total in totals]
        self.gains = [np.sqrt(weight / total) for total in totals]

        group = ((count.cumsum() - count) // RESOLVED_MODES).astype(np.int64)
        per_mode = weight / np.bincount(group, count)[group]
        x, y = (
            per_mode * np.bincount(group, spectrum.power / total)[group]
            for spectrum, total in zip((cross.x, cross.y), totals, strict=True)
        )
        power = count * x * y
        if cross.curves.shared_noise is not None:
            power += (cross.shared * self.gains[0] * self.gains[1]) ** 2 / count
        self.dof_per_bin = float(
            2 * (count @ x) * (count @ y) / power.sum() / grid.bins
        )
        turn = np.exp(2j * np.pi * grid.frequency)
        self.neighbour = complex(power @ turn / power.sum())

        self.energy = 2 * float(count @ weight)
        first, second, third, fourth = weight ** np.arange(1, 5)[:, None] @ count
        skew = float(third * first / second**2)
        peakedness = float(fourth * first**2 / second**3)
        self.dof_bonus = 4 * (skew - 1)
        self.lightness = max(4 * skew - peakedness - 3, 0.0)

    def series(self, index: int) -> tuple[Floats, Floats]:
        """Return the filtered x and y of the segments of one length."""
        x, y = self.cross.x, self.cross.y
        return self._filter(x, self.gains[0], index), self._filter(
            y, self.gains[1], index
        )

    def _filter(self, spectrum: Spectrum, gain: Floats, index: int) -> Floats:
        layout, values = self.cross.grid.layouts[index], spectrum.modes[index].values
        filtered = np.zeros(
            (layout.rows, layout.length // 2 + 1),
            dtype=np.complex64 if layout.length > _LONG else np.complex128,
        )
        gains = np.repeat(gain[layout.cells], layout.sizes)
        np.multiply(values, gains, out=filtered[:, 1 : len(gains) + 1])
        return np.asarray(scipy.fft.irfft(filtered, layout.length, norm="ortho"))

    def shared(self, index: int, padded: int) -> Floats:
        """Return what shared noise adds to those segments' padded cross spectrum."""
        cross = self.cross
        level = cross.grid.layouts[index].length * float(
            cross.shared_levels[index].sum()
        )
        return level * cross.grid.spread(self.gains[0] * self.gains[1], padded)


def _kurtosis(energy: Floats) -> float:
    total = energy.sum(axis=1, dtype=np.float64)
    fourth = float(np.square(energy).sum()) * energy.shape[1]
    return float(fourth / max(total @ total, 1e-300))


def _spike_share(kurtosis: float) -> float:
    """Return the share of self-normalisation that cancels the spikes' kurtosis."""
    return 1 - sqrt(1 - ((kurtosis - 3) / (kurtosis - 1)) ** 2 / 3)


def _real_share(transform: Complexes, chance: float) -> Floats:
    """Return the Wiener gain: how much of each octave of an energy is not by chance."""
    power = np.square(np.abs(transform)).sum(axis=0)
    starts = np.append(0, 2 ** np.arange(2, max(len(power).bit_length() - 1, 3)))
    sizes = np.diff(starts, append=len(power))
    mean = np.add.reduceat(power, starts) / sizes
    return np.repeat(1 - chance / np.maximum(mean, chance), sizes)


def flare_excess(
    x: Floats, y: Floats, reach: int, padded: int, dof_per_bin: float
) -> Floats | None:
    """Return what meeting flares add to the sum of the correlation's squared terms.

    ``x`` and ``y`` are the squares of the whitened curves, a segment to a row. The two
    rows returned are for the real and the imaginary part, at lags ``-reach`` to
    ``reach``. Returns None unless both curves have heavier tails than a Gaussian's.
    """
    gaussian = 3 + 2 * sqrt(24 / (x.size * dof_per_bin))
    x_kurtosis = _kurtosis(x)
    if x_kurtosis < gaussian or (y_kurtosis := _kurtosis(y)) < gaussian:
        return None
    transforms, gains, sums = [], [], []
    for energy in (x, y):
        centred = energy - energy.mean(axis=1, keepdims=True, dtype=np.float64)
        transforms.append(scipy.fft.rfft(centred, padded))
        # The square of a Gaussian scatters by two thirds of its own mean square.
        chance = 2 / 3 * float(np.square(energy).sum()) / dof_per_bin
        gains.append(_real_share(transforms[-1], chance))
        sums.append(overlap_sums(centred, reach))
    spikes = sqrt(_spike_share(x_kurtosis) * _spike_share(y_kurtosis))
    gain = np.maximum(gains[0] * gains[1], spikes)
    product = gain * (transforms[0].conj() * transforms[1]).sum(axis=0)
    # The triangle is the transform of the squared Hilbert kernel, whose peaks one bin
    # to each side matter for spikes alone.
    triangle = 1 - 4 * scipy.fft.rfftfreq(padded)
    met = scipy.fft.irfft([product, product * triangle], padded)
    met = np.concatenate([met[:, padded - reach :], met[:, : reach + 1]], axis=1)
    # Dividing by each overlap's norms has already allowed for its mean energies.
    overlap = x.shape[1] - np.abs(np.arange(-reach, reach + 1))
    return np.asarray(
        met * overlap - gain[0] * (sums[0] * sums[1][:, ::-1]).sum(axis=0)
    )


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
