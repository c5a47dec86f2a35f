"""Pairs of Gaussian light curves with given spectra (Timmer & Koenig 1995).

Averaging a finely sampled series into bins folds its spectrum about the bins' Nyquist
frequency. The folded spectra are computed once and drawn from directly, which gives
the same distribution as binning every realisation at a fraction of the cost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import copysign, isinf

import numpy as np
import scipy.fft

from astro_xcorr.estimators.curves import Complexes, Floats
from astro_xcorr.exceptions import InputError

# Samples of the long series that are transformed together.
_BATCH_SAMPLES = 1 << 16


@dataclass(frozen=True, eq=False)
class Process:
    """Two series of ``period`` bins, of which the first ``n_bins`` are seen.

    The spectra are two-sided densities at the frequencies of a real transform, so that
    white noise of unit variance has a power of 1; ``cross`` is that of X conj(Y).
    """

    n_bins: int
    period: int
    x_power: Floats
    y_power: Floats
    cross: Complexes

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Return ``size`` realisations of x and of y, one in each row."""
        own, shared, rest = self._amplitudes
        curves = np.empty((2, size, self.n_bins))
        batch = max(1, _BATCH_SAMPLES // self.period)
        for first in range(0, size, batch):
            count = min(batch, size - first)
            modes = rng.standard_normal((count, 2, 2 * len(own))).view(np.complex128)
            modes[:, 1] *= rest
            modes[:, 1] += shared * modes[:, 0]
            modes[:, 0] *= own
            series = scipy.fft.irfft(modes, self.period, overwrite_x=True)
            curves[:, first : first + count] = series[..., : self.n_bins].swapaxes(0, 1)
        return curves[0], curves[1]

    @cached_property
    def _amplitudes(self) -> tuple[Floats, Complexes, Floats]:
        """The Cholesky factor of the spectral matrix at each frequency."""
        scale = np.full(len(self.x_power), np.sqrt(self.period / 2))
        scale[0] = 0.0
        cross = self.cross.copy()
        if self.period % 2 == 0:
            # The Nyquist mode is real, so its real part carries all of its power.
            scale[-1] *= np.sqrt(2)
            cross[-1] = cross[-1].real
        own = np.sqrt(self.x_power)
        shared = np.divide(cross.conj(), own, out=np.zeros_like(cross), where=own > 0)
        rest = self.y_power - np.abs(shared) ** 2
        # The square root would turn rounding into incoherence at the 1e-8 level.
        rest[rest < 1e-14 * self.y_power] = 0.0
        return scale * own, scale * shared, scale * np.sqrt(rest)


def _window_mean(spectrum: Floats, period: int, n_bins: int) -> float:
    """Return the mean variance of ``n_bins`` about their own mean."""
    frequency = np.arange(1, len(spectrum)) / period
    in_the_mean = (np.sinc(frequency * n_bins) / np.sinc(frequency)) ** 2
    terms = spectrum[1:] * (1 - in_the_mean)
    nyquist = terms[-1] if period % 2 == 0 else 0.0
    return float(2 * terms.sum() - nyquist) / period


def _long_period(n_bins: int, extend: int) -> int:
    """Return the length of the series that a window of ``n_bins`` is cut from."""
    if extend == 1:
        return n_bins
    return int(scipy.fft.next_fast_len(extend * n_bins, real=True))


def coupled_process(
    n_bins: int,
    power: float | Callable[[Floats], Floats],
    *,
    coupling: float = 1.0,
    phase: float = 0.0,
    lag: float = 0.0,
    oversample: int = 8,
    extend: int = 4,
) -> Process:
    """Return the process y = z + coupling * x, with x delayed and rotated.

    x and z are independent, have unit mean variance within the window, and share the
    spectrum ``power``: the index of a power law, or a function of cycles per bin. An
    infinite coupling leaves z out, so that y is x.
    """
    period = _long_period(n_bins, extend)
    base = np.arange(1, period // 2 + 1) / period
    folded = np.zeros(len(base) + 1)
    cross = np.zeros(len(base) + 1, dtype=np.complex128)
    for alias in range(oversample):
        frequency = base + alias
        frequency[frequency > oversample / 2] -= oversample
        speed = np.abs(frequency)
        density = power(speed) if callable(power) else (speed * period) ** -power
        binned = density * (np.sinc(speed) / np.sinc(speed / oversample)) ** 2
        turn = 2 * np.pi * frequency * lag + np.sign(frequency) * phase
        folded[1:] += binned
        cross[1:] += binned * np.exp(1j * turn)
    variance = _window_mean(folded, period, n_bins)
    if not variance > 0:
        raise InputError(
            "spectrum is zero at every frequency that the light curves hold; "
            "give it power between 1 / (n_bins * dt) and 1 / (2 * dt)."
        )
    own, gain = (0.0, copysign(1.0, coupling)) if isinf(coupling) else (1.0, coupling)
    folded /= variance
    return Process(
        n_bins, period, folded, (own + gain**2) * folded, gain / variance * cross
    )
