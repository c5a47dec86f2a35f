"""A Gaussian model fitted to a pair, from which surrogates are drawn."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, nan, sqrt

import numpy as np
import scipy.fft

from astro_xcorr.estimators.calibrated.grid import make_grid
from astro_xcorr.estimators.calibrated.spectrum import Spectrum
from astro_xcorr.estimators.curves import (
    MIN_BINS,
    Complexes,
    Curve,
    Curves,
    Floats,
    FrequencyRange,
    Integers,
)
from astro_xcorr.estimators.misra.sums import Modes
from astro_xcorr.estimators.simulation.process import Process
from astro_xcorr.exceptions import InputError

# A function of the frequency in cycles per bin.
Spectral = Callable[[Floats], Floats]

# Variations up to this many times longer than the longest segment leak into it.
_EXTEND = 4
_BATCH_SAMPLES = 1 << 18

# Share of a segment that is tapered at each end.
_TAPER = 0.1
# Modes that an octave needs for its correlation to be measured.
_LEAST_MODES = 8
# Trial values of arctanh(correlation), at each end of the frequency range.
_TRIAL_ENDS = np.linspace(-8.0, 8.0, 321)
# The fall in chi-square for which the correlation is allowed to change with frequency.
_WORTH_A_SLOPE = 4.0
_ALMOST_ONE = 1 - 1e-14


@dataclass(frozen=True, eq=False)
class SurrogateModel:
    """Pairs with the segments, means and noise of ``curves``, and the given spectra.

    ``gaps`` are the bins missing between the segments. White noise of unit variance
    has a power of 1, and ``correlation`` is the signed square root of the two signals'
    coherence.
    """

    curves: Curves
    gaps: Integers
    x_power: Spectral
    y_power: Spectral
    correlation: Spectral
    lag: float

    def draw(self, rng: np.random.Generator, trials: int) -> Iterator[Curves]:
        """Yield simulated pairs, a few of which are in memory at a time."""
        curves = self.curves
        x_mean, y_mean = curves.x.flux.mean(), curves.y.flux.mean()
        x_own, y_shared, y_own = self._noise_amplitudes
        batch = max(1, _BATCH_SAMPLES // self._process.period)
        for first in range(0, trials, batch):
            signals = self._process.draw(rng, min(batch, trials - first))
            for x, y in zip(*signals, strict=True):
                x_noise, y_noise = rng.standard_normal((2, len(self._bins)))
                x_flux = x[self._bins] + x_mean + x_own * x_noise
                y_flux = y[self._bins] + y_mean + y_shared * x_noise + y_own * y_noise
                yield replace(
                    curves,
                    x=replace(curves.x, flux=x_flux),
                    y=replace(curves.y, flux=y_flux),
                )

    def truth(self, band: FrequencyRange | None) -> dict[str, float]:
        """Return what each estimate would be, given the mean of many pairs' sums."""
        process = self._process
        x_variance, y_variance = (
            self._expected(power, band, 0.0)[0].real
            for power in (process.x_power, process.y_power)
        )
        phasor, covariance = self._expected(process.cross, band, self.curves.offset)
        rms = sqrt(x_variance) * sqrt(y_variance) or nan
        related = bool(process.cross.any())
        return {
            "x_variance": x_variance,
            "y_variance": y_variance,
            "cross_correlation": covariance / rms,
            "phasor": abs(phasor) / rms,
            "phase": cmath.phase(phasor) if related else nan,
            "lag": self.lag if related else nan,
        }

    def _expected(
        self, spectrum: Floats | Complexes, band: FrequencyRange | None, offset: float
    ) -> tuple[complex, float]:
        """Return the mean sum over positive modes, and over all of them."""
        period = self._process.period
        covariance = scipy.fft.irfft(spectrum, period)
        positive, every = 0j, 0.0
        lengths, rows = np.unique(self.curves.lengths, return_counts=True)
        bins = 0
        for n, count in zip(lengths.tolist(), rows.tolist(), strict=True):
            modes = Modes.within(n, band)
            if not modes.size:
                continue
            k = np.arange(n // 2 + 1)
            if modes.positive.start > 1:
                # The true value for a band leaves out power that leaks in from below.
                mean = np.interp(k * period / n, np.arange(len(spectrum)), spectrum)
            else:
                lags = np.arange(n)
                folded = (n - lags) * covariance[lags] + lags * covariance[lags - n]
                mean = scipy.fft.rfft(folded / n)
            mean = mean * np.exp(2j * np.pi * k * offset / n)
            total = 2 * complex(mean[modes.positive].sum())
            positive += count * total
            every += count * (total.real + modes.nyquist * float(mean[-1].real))
            bins += count * n
        return positive / bins, every / bins

    @cached_property
    def _bins(self) -> Integers:
        """Where each bin lies in the simulated series."""
        lengths = self.curves.lengths
        # Shortening the longest gaps keeps the work in proportion to the data.
        gaps = np.clip(self.gaps, 0, 2 * np.maximum(lengths[:-1], lengths[1:]))
        skipped = np.repeat(np.r_[0, gaps.cumsum()], lengths)
        return np.asarray(np.arange(len(skipped)) + skipped)

    @cached_property
    def _process(self) -> Process:
        span, longest = int(self._bins[-1]) + 1, int(self.curves.lengths.max())
        period = scipy.fft.next_fast_len(
            span + (_EXTEND - 1) * longest + ceil(abs(self.lag)), real=True
        )
        frequency = np.arange(period // 2 + 1) / period
        # The segments say nothing about slower variations than these.
        known = np.maximum(frequency, 1 / (_EXTEND * longest))
        x_power, y_power = self.x_power(known), self.y_power(known)
        turn = np.exp(2j * np.pi * frequency * (self.lag - self.curves.offset))
        cross = self.correlation(known) * np.sqrt(x_power) * np.sqrt(y_power) * turn
        return Process(span, period, x_power, y_power, np.asarray(cross))

    @cached_property
    def _noise_amplitudes(self) -> tuple[Floats, Floats, Floats]:
        """The Cholesky factor of the two curves' noise in each bin."""
        curves = self.curves
        x_noise, y_noise, shared = (
            np.zeros(len(curves.x.flux)) if noise is None else noise
            for noise in (curves.x.noise, curves.y.noise, curves.shared_noise)
        )
        x_own = np.sqrt(x_noise)
        y_shared = np.divide(shared, x_own, out=np.zeros_like(x_own), where=x_own > 0)
        return x_own, y_shared, np.sqrt(np.maximum(y_noise - y_shared**2, 0.0))


def fitted_power(curve: Curve) -> Spectral:
    """Return the smooth, noise-free power spectrum of a curve that varies."""
    fit = Spectrum(curve, make_grid(curve.lengths))
    signal = fit.signal * fit.scale**2
    return lambda frequency: fit.bands.interpolate(signal, frequency)


def with_variances(
    model: SurrogateModel, x_variance: float, y_variance: float
) -> SurrogateModel:
    """Scale the model's spectra so that its curves have these mean variances."""
    truth = model.truth(None)
    if not (truth["x_variance"] > 0 and truth["y_variance"] > 0):
        raise InputError(
            "spectrum= is zero at every frequency that the light curves hold; give it "
            "power between 1 / duration and the Nyquist frequency."
        )
    x_scale, y_scale = (
        x_variance / truth["x_variance"],
        y_variance / truth["y_variance"],
    )
    return replace(
        model,
        x_power=lambda frequency: x_scale * model.x_power(frequency),
        y_power=lambda frequency: y_scale * model.y_power(frequency),
    )


def fitted_correlation(
    curves: Curves,
    x_power: Spectral,
    y_power: Spectral,
    lag: float,
    band: FrequencyRange | None,
) -> Spectral:
    """Fit the signals' correlation against frequency, once ``lag`` is taken out.

    Its arctanh is a straight line in log frequency, or a constant if that fits nearly
    as well.
    """
    frequency, x, y, x_noise, y_noise, shared = _aligned_modes(curves, lag, band)
    if len(frequency) < 2:
        return np.zeros_like
    x_signal, y_signal = x_power(frequency), y_power(frequency)
    x_rms, y_rms = np.sqrt(x_signal + x_noise), np.sqrt(y_signal + y_noise)
    x, y, shared = x / x_rms, y / y_rms, shared / x_rms / y_rms
    starts = _octaves(frequency)
    count = np.diff(starts, append=len(frequency))

    def mean(values: Floats | Complexes) -> Complexes:
        return np.asarray(np.add.reduceat(values, starts) / count)

    scale = np.sqrt(mean(np.abs(x) ** 2).real * mean(np.abs(y) ** 2).real)
    seen = (mean(x * y.conj()) - mean(shared)) / scale
    # A significant phase that one delay does not explain still counts as coherent.
    scatter = np.maximum(1 - np.abs(seen) ** 2, 0) / (2 * count)
    turned = np.maximum(seen.imag**2 - 9 * scatter, 0)
    size = np.minimum(np.sqrt(seen.real**2 + turned), _ALMOST_ONE)
    sign = np.where(turned > 0, np.sign(count @ seen.real), np.sign(seen.real))
    noise_free = mean(np.sqrt(x_signal) / x_rms * np.sqrt(y_signal) / y_rms).real
    place = mean(np.log(frequency)).real
    ends = _best_line(np.arctanh(sign * size), noise_free, place, 2.0 * count - 2)
    return lambda f: np.tanh(np.interp(np.log(f), place[[0, -1]], ends))


def _best_line(
    seen: Floats, noise_free: Floats, place: Floats, weight: Floats
) -> Floats:
    along = (place - place[0]) / (np.ptp(place) or 1.0)
    line = _TRIAL_ENDS[:, None, None] * (1 - along) + _TRIAL_ENDS[:, None] * along
    chi2 = (np.arctanh(np.tanh(line) * noise_free) - seen) ** 2 @ weight
    level = chi2.diagonal().argmin()
    if chi2[level, level] - chi2.min() < _WORTH_A_SLOPE:
        return np.full(2, _TRIAL_ENDS[level])
    return _TRIAL_ENDS[list(np.unravel_index(chi2.argmin(), chi2.shape))]


def _octaves(frequency: Floats) -> list[int]:
    """Return where each band of the sorted frequencies starts."""
    starts = [0]
    while True:
        doubled = int(frequency.searchsorted(2 * frequency[starts[-1]]))
        following = max(doubled, starts[-1] + _LEAST_MODES)
        if following > len(frequency) - _LEAST_MODES:
            return starts
        starts.append(following)


def _aligned_modes(
    curves: Curves, lag: float, band: FrequencyRange | None
) -> tuple[Floats, Complexes, Complexes, Floats, Floats, Complexes]:
    """Return every mode's frequency, X, Y and three noise powers, in rising order."""
    delay = lag - curves.offset
    shift = round(delay)
    low, high = band or (0.0, 0.5)
    pieces = [np.empty((6, 0), dtype=np.complex128)]
    for x, y in zip(curves.x.blocks, curves.y.blocks, strict=True):
        n = x.length - abs(shift)
        if n < MIN_BINS:
            continue
        k = np.arange(1, (n + 1) // 2)
        k = k[(k >= low * n) & (k <= high * n)]
        frequency = k / n
        shared = np.zeros(1)
        if curves.shared_noise is not None:
            shared = curves.x.rows(curves.shared_noise, x.segments).mean(axis=1)
        x_modes = _tapered_transform(x.centred[:, max(-shift, 0) :][:, :n])[:, k]
        y_modes = _tapered_transform(y.centred[:, max(shift, 0) :][:, :n])[:, k]
        columns = np.broadcast_arrays(
            frequency,
            x_modes,
            y_modes * np.exp(2j * np.pi * frequency * (delay - shift)),
            x.mean_noise[:, None],
            y.mean_noise[:, None],
            shared[:, None] * np.exp(-2j * np.pi * frequency * delay),
        )
        pieces.append(np.reshape(columns, (6, -1)))
    modes = np.hstack(pieces)
    modes = modes[:, modes[0].real.argsort(kind="stable")]
    return modes[0].real, modes[1], modes[2], modes[3].real, modes[4].real, modes[5]


def _tapered_transform(rows: Floats) -> Complexes:
    n = rows.shape[1]
    from_an_end = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_an_end / (_TAPER * n), 1)) ** 2
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(scipy.fft.rfft(centred * (taper / np.linalg.norm(taper))))
