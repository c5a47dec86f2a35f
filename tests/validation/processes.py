"""Simulated pairs with known answers, written apart from the package's simulator.

Every signal is made 8 times finer than its bins and 4 times longer than its window,
then binned and cut, so that it has the aliasing and the leakage of a real light curve.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.signal

from astro_xcorr.estimators.curves import Curve, Curves

OVERSAMPLE = 8
LONGER = 4
PURE = np.inf


def spectrum(shape, frequency):
    """Power at frequencies in cycles per bin; a number is a power-law index."""
    if shape == "bend":
        return 1 / (frequency * (1 + (frequency / 0.02) ** 1.5))
    if shape == "qpo":
        return 1 / frequency + 300 / (1 + ((frequency - 0.06) / 0.005) ** 2)
    if shape == "damped":
        return 1 / (frequency**2 + 0.005**2)
    if shape == "narrow":
        return 1 / (1 + (100 * (frequency / 0.0613 - 1)) ** 2)
    return frequency**-shape


@dataclass(frozen=True)
class Process:
    """y = z + coupling x (y = x if PURE); x and z have unit variance in the window.

    With ``counts`` the flux is log-normal, and has Poisson noise. A tenth of the bins
    have ``stretch`` times the errors. ``shared`` is the correlation of the two noises.
    """

    shape: float | str
    coupling: float
    noise: float
    length: int = 1024
    lag: float = 0.0
    phase: float = 0.0
    z_shape: float | str | None = None
    counts: float | None = None
    log_rms: float = 0.3
    unequal_errors: bool = False
    stretch: float = 1.0
    shared: float = 0.0
    segments: int = 1
    gaps: bool = False

    @cached_property
    def correlation(self):
        if self.coupling == PURE:
            return 1.0
        gaussian = self.coupling / np.hypot(1, self.coupling)
        if self.counts is None:
            return gaussian
        logs = self.log_rms**2 * scipy.fft.irfft(self.spectra[0])
        both, own = (
            self.variance_of(scipy.fft.rfft(np.expm1(r * logs)).real, self.lengths)
            for r in (gaussian, 1)
        )
        return both / own

    @cached_property
    def pieces(self):
        """The bins that are kept, a slice for each segment."""
        if self.gaps:
            # Orbits of 150 bins, each with about 30% lost.
            starts = np.arange(0, self.length - 40, 150)
            kept = 105 + np.round(12 * np.sin(np.arange(len(starts)))).astype(int)
            ends = np.minimum(starts + kept, self.length)
            return [slice(a, b) for a, b in zip(starts, ends, strict=True)]
        size = self.length // self.segments
        return [slice(i * size, (i + 1) * size) for i in range(self.segments)]

    @cached_property
    def lengths(self):
        return np.array([piece.stop - piece.start for piece in self.pieces])

    @cached_property
    def frequency(self):
        """Every frequency of the fine series, an alias of the binned one to a row."""
        size = LONGER * self.length
        aliases = np.arange(-OVERSAMPLE // 2, OVERSAMPLE // 2)[:, None]
        return aliases + np.arange(size // 2 + 1) / size

    def binned_power(self, shape):
        """Power of each alias after binning, for unit variance in the window."""
        frequency = np.abs(self.frequency)
        power = np.zeros_like(frequency)
        power[frequency > 0] = spectrum(shape, frequency[frequency > 0])
        power *= (np.sinc(frequency) / np.sinc(frequency / OVERSAMPLE)) ** 2
        return power / self.variance_of(power.sum(axis=0), [self.length])

    def variance_of(self, power, lengths):
        """The mean variance within segments of these lengths."""
        frequency = self.frequency[OVERSAMPLE // 2]
        kept = [1 - (np.sinc(frequency * n) / np.sinc(frequency)) ** 2 for n in lengths]
        return (
            2 * power @ np.average(kept, axis=0, weights=lengths) / (2 * len(power) - 2)
        )

    @cached_property
    def spectra(self):
        """The noise-free power of x and y, their cross power, and its slope in lag."""
        x = self.binned_power(self.shape)
        z = self.binned_power(self.shape if self.z_shape is None else self.z_shape)
        gain, own = (1, 0) if self.coupling == PURE else (self.coupling, 1)
        turn = self.phase + 2 * np.pi * self.frequency * self.lag
        cross = gain * x * np.exp(1j * turn)
        slope = 2j * np.pi * self.frequency * cross
        return tuple(p.sum(axis=0) for p in (x, gain**2 * x + own * z, cross, slope))

    @property
    def x_variance(self):
        if self.counts is not None:
            return None
        return self.variance_of(self.spectra[0], self.lengths)

    def signals(self, rng):
        x_power, y_power, cross, _ = self.spectra
        size = LONGER * self.length
        a, b = rng.standard_normal((2, len(cross), 2)).view(complex)[..., 0]
        x_power = np.maximum(x_power, 1e-300)
        rest = np.maximum(y_power - np.abs(cross) ** 2 / x_power, 0)
        x = np.sqrt(x_power) * a
        y = cross.conj() / x_power * x + np.sqrt(rest) * b
        return scipy.fft.irfft([x, y], size)[:, : self.length] * np.sqrt(size / 2)

    def draw(self, rng):
        """One pair, as the estimators take it."""
        flux = self.signals(rng)
        if self.counts is not None:
            gain = 1 if self.coupling == PURE else np.hypot(1, self.coupling)
            logs = self.log_rms * flux / [[1], [gain]]
            flux = rng.poisson(self.counts * np.exp(logs)).astype(float)
            noise = flux
        else:
            noise = np.full(flux.shape, self.noise)
            if self.unequal_errors:
                noise = noise * rng.lognormal(-0.5, 1.0, flux.shape)
            if self.stretch != 1:
                start = rng.integers(self.length - self.length // 10)
                noise[:, start : start + self.length // 10] *= self.stretch**2
            draws = rng.standard_normal(flux.shape)
            draws[1] = self.shared * draws[0] + np.sqrt(1 - self.shared**2) * draws[1]
            flux = flux + np.sqrt(noise) * draws
        kept = np.r_[tuple(self.pieces)]
        x, y = (Curve(flux[i, kept], noise[i, kept], self.lengths) for i in (0, 1))
        return Curves(x, y)


@dataclass(frozen=True)
class Shots:
    """Counts from flares with a sudden rise, ``rate`` of them a bin, on a steady flux.

    Their heights are log-normal about ``peak``. y is made of x's flares and its own,
    as in `Process`, and ``lag`` is a whole number of tenths of a bin.
    """

    rate: float
    coupling: float = PURE
    length: int = 1024
    lag: float = 0.0
    peak: float = 50.0
    decay: float = 8.0
    steady: float = 20.0
    phase = 0.0
    x_variance = None

    @property
    def correlation(self):
        return (
            1.0 if self.coupling == PURE else self.coupling / np.hypot(1, self.coupling)
        )

    def _train(self, rng):
        size = 10 * (self.length + round(12 * self.decay + self.lag))
        number = rng.poisson(self.rate * size / 10)
        heights = self.peak * rng.lognormal(-0.5, 1.0, number)
        onsets = np.bincount(rng.integers(size, size=number), heights, size)
        return scipy.signal.lfilter([1], [1, -np.exp(-0.1 / self.decay)], onsets)

    def draw(self, rng):
        """One pair, as the estimators take it."""
        x = y = self._train(rng)
        if self.coupling != PURE:
            y = (self.coupling * x + self._train(rng)) / np.hypot(1, self.coupling)
        fine = 10 * self.length
        both = np.array([x[-fine:], y[: len(y) - round(10 * self.lag)][-fine:]])
        counts = 1.0 * rng.poisson(self.steady + both.reshape(2, -1, 10).mean(axis=2))
        return Curves(*(Curve(row, row, np.array([self.length])) for row in counts))
