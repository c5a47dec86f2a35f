"""The cross-correlation of two windowed bursts, and the noise of any sum over it.

The function is C(k) = sum_i x_i y_(i+k), with no mean removed (Band 1997). A weighted
sum of it over lags is linear in each curve, so each bin's error carries into it.
A sum is given by its ``kernel``, the Fourier transform of the weights.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.fft

from astro_xcorr.estimators.burst.background import runs_of
from astro_xcorr.estimators.burst.window import Burst
from astro_xcorr.estimators.curves import MIN_BINS, Complexes, Floats, Integers

# The transforms are so many windows long, so that no smoothed lag wraps round.
_PADDING = 3
# A gap is bridged if it is under this share of the longest event. Left empty, a gap
# is a sharp feature that both curves have at zero lag.
_BRIDGED = 0.25


class Layout:
    """The bins of a window laid on an even grid, with their short gaps bridged."""

    def __init__(self, burst: Burst) -> None:
        self.weight = weight = burst.weight
        held = np.flatnonzero(weight)
        self.rows = slice(int(held[0]), int(held[-1]) + 1)
        steps = np.rint(np.diff(burst.bins.time[self.rows]) / burst.bins.step)
        # Observations that are years apart need not be laid so far apart.
        steps = steps.clip(1, len(steps) + 1).astype(np.int64)
        self.place: Integers = np.r_[0, np.cumsum(steps)]
        self.length = int(self.place[-1]) + 1
        event = int(np.diff(runs_of(burst.events)).max(initial=MIN_BINS))
        short = steps - 1 <= _BRIDGED * event
        self.breaks = np.flatnonzero(~short) + self.rows.start
        missing = (steps - 1) * short
        self._left = np.repeat(np.arange(len(steps)), missing)
        into = (
            np.arange(len(self._left)) - (np.cumsum(missing) - missing)[self._left] + 1
        )
        self._holes = self.place[self._left] + into
        self._share = into / steps[self._left]

    def placed(self, values: Floats) -> Floats:
        """Return values on the grid, with zeros in every gap."""
        grid = np.zeros(self.length)
        grid[self.place] = values[self.rows]
        return grid

    def bridged(self, flux: Floats) -> Floats:
        """Return a weighted flux on the grid, interpolated across the short gaps."""
        grid = self.placed(flux * self.weight)
        before, after = grid[self.place[self._left]], grid[self.place[self._left + 1]]
        grid[self._holes] = before + self._share * (after - before)
        return grid

    def per_bin(self, gradient: Floats) -> Floats:
        """Turn a gradient on the grid into one with respect to the measured bins."""
        held = gradient[self.place]
        np.add.at(held, self._left, (1 - self._share) * gradient[self._holes])
        np.add.at(held, self._left + 1, self._share * gradient[self._holes])
        whole = np.zeros(len(self.weight))
        whole[self.rows] = held
        return whole * self.weight


class Correlation:
    """The correlation of the net fluxes of a burst, whose noise is ``noise``."""

    def __init__(self, burst: Burst, noise: Floats) -> None:
        self.burst, self.noise = burst, noise
        self.layout = layout = Layout(burst)
        weight = layout.weight
        self.size = 2 * scipy.fft.next_fast_len(_PADDING * layout.length // 2 + 1, True)
        self.omega: Floats = 2 * np.pi * scipy.fft.rfftfreq(self.size)
        self.transforms = self._rfft(np.array([*map(layout.bridged, burst.net)]))
        self._noise = np.array([layout.placed(row * weight**2) for row in noise])
        shared = burst.bins.shared
        self._shared = None if shared is None else layout.placed(shared * weight**2)
        self.cross: Complexes = self.transforms[0].conj() * self.transforms[-1]
        if self._shared is not None:
            self.cross -= self._shared.sum()

    def kernel(self, smoothing: float, lag: float = 0.0) -> Complexes:
        """Return the kernel of the function, smoothed by a Gaussian, at one lag."""
        return np.exp(self.omega * (1j * lag - smoothing**2 / 2 * self.omega))

    def value(
        self, kernel: Complexes | Floats, cross: Complexes | None = None
    ) -> float:
        """Return the sum that ``kernel`` stands for."""
        terms = (kernel * (self.cross if cross is None else cross)).real
        return float(2 * terms.sum() - terms[0] - terms[-1]) / self.size

    def power(self, curve: int, kernel: Complexes) -> float:
        """Return that sum over one curve's autocorrelation, less its noise."""
        spectrum = np.abs(self.transforms[curve]) ** 2 - self._noise[curve].sum()
        return self.value(kernel, spectrum)

    def gradients(self, kernel: Complexes) -> Floats:
        """Return how the sum changes with each bin of x, and of y."""
        return np.array([self.filtered(1, kernel), self.filtered(0, kernel.conj())])

    def filtered(self, curve: int, kernel: Complexes) -> Floats:
        """Return one windowed curve, convolved with ``kernel``, in each bin."""
        return self.layout.per_bin(self._irfft(self.transforms[curve] * kernel))

    def variance(self, kernel: Complexes) -> float:
        """Return the variance of the sum that ``kernel`` stands for."""
        return self.propagated(self.gradients(kernel), self.noise_by_noise(kernel))

    def propagated(self, gradients: Floats, noise_by_noise: float) -> float:
        """Return the variance of a quantity with these gradients.

        The gradients are made of noisy curves, so they count the product of the two
        noises twice. What is left when both counts are taken off is the part that the
        signal brings, which cannot be negative.
        """
        bins = self.burst.bins
        linear = float((gradients**2 * self.noise).sum())
        if bins.shared is not None:
            linear += 2 * float(gradients.prod(axis=0) @ bins.shared)
        for background, gradient in zip(self.burst.backgrounds, gradients, strict=True):
            linear += background.added_variance(bins.time, gradient)
        return max(linear - 2 * noise_by_noise, 0.0) + noise_by_noise

    def noise_by_noise(self, kernel: Complexes, curve: int | None = None) -> float:
        """Return the variance that noise alone gives the sum, or a curve's `power`."""
        weights = self._irfft(kernel.conj())
        if curve is not None:
            spectrum = np.abs(self._noise_transforms[curve]) ** 2
            return 2 * float(weights**2 @ self._irfft(spectrum))
        variance = float(weights**2 @ self.noise_products)
        if self._shared is not None:
            both = self._irfft(np.abs(self._rfft(self._shared)) ** 2)
            variance += float((weights * self._irfft(kernel)) @ both)
        return max(variance, 0.0)

    @cached_property
    def noise_products(self) -> Floats:
        """The variance that noise alone gives the function at each whole lag."""
        return self._irfft(
            self._noise_transforms[0].conj() * self._noise_transforms[-1]
        )

    @cached_property
    def _noise_transforms(self) -> Complexes:
        return self._rfft(self._noise)

    def _rfft(self, values: Floats) -> Complexes:
        return np.asarray(scipy.fft.rfft(values, self.size))

    def _irfft(self, spectrum: Complexes | Floats) -> Floats:
        return np.asarray(scipy.fft.irfft(spectrum, self.size))


def sampled(
    cross: Complexes, smoothing: float, per_smoothing: int, *, slope: bool = False
) -> tuple[Floats, Floats]:
    """Return rising lags, so many to a ``smoothing``, and the smoothed function there.

    Frequencies that the smoothing removes are left out, so a wide one costs little.
    """
    size = 2 * (len(cross) - 1)
    half = scipy.fft.next_fast_len(int(per_smoothing * size / smoothing / 2) + 2, True)
    omega = 2 * np.pi / size * np.arange(min(half, len(cross) - 1))
    spectrum = cross[: len(omega)] * np.exp(-((omega * smoothing) ** 2) / 2)
    values = scipy.fft.irfft(1j * omega * spectrum if slope else spectrum, 2 * half)
    spacing = size / (2 * half)
    lags = np.arange(-half, half, dtype=np.float64) * spacing
    return lags, np.concatenate([values[half:], values[:half]]) / spacing
