"""Power spectra, coherence, phase and lag, averaged over segments and frequencies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.fft
import scipy.special
from numpy.typing import NDArray

from astro_xcorr.estimators.classical.frequency_bins import first_modes
from astro_xcorr.estimators.curves import Block, Complexes, Curves, Floats, Integers
from astro_xcorr.estimators.estimates import THREE_SIGMA, Status

# An error that is too small by this factor covers 58% of the time.
DOUBTFUL_FACTOR = 1.25
# Identical curves leave a variance of rounding errors, this far below the power.
_ROUNDING = 1e-12

_Number = TypeVar("_Number", bound=np.inexact[Any])

EMPTY = "empty"
# Leaked power pulls a phase toward zero by about the share that it makes up.
_DOUBTFUL_LEAK = 0.2


class Measured(NamedTuple):
    """A value and its 1-sigma error in each frequency bin."""

    value: Floats
    error: Floats

    def where(self, known: NDArray[np.bool_]) -> Measured:
        """Return a copy that is NaN in the other bins."""
        return Measured(*(np.where(known, part, np.nan) for part in self))


class _Bins:
    """Adjacent runs of Fourier modes, some of which may be empty."""

    def __init__(self, bounds: Integers) -> None:
        self.span = slice(int(bounds[0]), int(bounds[-1]))
        self.widths = np.diff(bounds)
        self._filled = self.widths > 0
        self._starts = bounds[:-1][self._filled] - bounds[0]

    def mean(self, values: NDArray[_Number]) -> NDArray[_Number]:
        """Average the last axis, which runs over ``span``, within each bin."""
        means = np.full((*values.shape[:-1], len(self.widths)), np.nan, values.dtype)
        sums = np.add.reduceat(values, self._starts, axis=-1)
        means[..., self._filled] = sums / self.widths[self._filled]
        return means


class _Spectra(NamedTuple):
    """The two powers and the cross power, noise included."""

    x: Floats
    y: Floats
    cross: Complexes

    def variance_across(self, turn: Complexes) -> Floats:
        """Return the variance of one mode's imaginary part, times ``turn``."""
        return np.maximum(self.x * self.y - ((self.cross * turn) ** 2).real, 0) / 2


class Average:
    """The spectra averaged over segments (``fine``), then in bins (``binned``).

    Each curve is scaled to unit variance, so that no product leaves the float range.
    """

    def __init__(self, curves: Curves, edges: Floats, taper: bool) -> None:
        (x,), (y,) = curves.x.blocks, curves.y.blocks
        self.bins = bins = _Bins(first_modes(edges, x.length))
        self.segments, self.length = x.flux.shape
        self.modes = self.segments * bins.widths
        # A sine taper correlates each power with its two neighbours, by a quarter.
        self.independent = self.modes / (1.5 - 0.5 / bins.widths if taper else 1.0)
        self.frequency = np.arange(bins.span.start, bins.span.stop) / x.length
        self.scales = x_scale, y_scale = _rms(x) or 1.0, _rms(y) or 1.0
        self.noises = (
            float(x.mean_noise.mean()) / x_scale**2,
            float(y.mean_noise.mean()) / y_scale**2,
        )
        self.shared = 0.0
        if curves.shared_noise is not None:
            self.shared = float(curves.shared_noise.mean()) / (x_scale * y_scale)

        x_modes = _modes(x, bins.span, taper) / x_scale
        y_modes = _modes(y, bins.span, taper) / y_scale
        self.products = x_modes * y_modes.conj()
        if curves.offset:
            self.products *= np.exp(2j * np.pi * curves.offset * self.frequency)
        self.fine = fine = _Spectra(
            _mean_square(x_modes), _mean_square(y_modes), self.products.mean(axis=0)
        )
        self.binned = _Spectra(
            bins.mean(fine.x), bins.mean(fine.y), bins.mean(fine.cross)
        )
        self.signal = self.binned.cross - self.shared
        self.turn = np.exp(-1j * np.angle(self.signal))
        self.across = bins.mean(fine.variance_across(np.repeat(self.turn, bins.widths)))
        flat = self.binned.variance_across(self.turn)
        self.resolved = flat > _ROUNDING * self.binned.x * self.binned.y
        ratio = np.where(self.resolved, np.minimum(flat / self.across, 1), 1)
        # As many modes of equal power would give the same variance.
        self.effective_modes = self.independent * ratio

    def power(self, fine: Floats, summed: bool) -> Measured:
        """Return one curve's power in each bin."""
        mean = self.bins.mean(fine)
        variance = 1 / self.independent
        if summed:
            spread = self.bins.mean((fine / np.repeat(mean, self.bins.widths)) ** 2)
            # The square of a mean of n powers is too high by (n + 1) / n.
            variance *= spread * (1 + 1 / self.modes) / (1 + 1 / self.segments)
        return Measured(mean, mean * np.sqrt(variance))

    def varies(self) -> NDArray[np.bool_]:
        """Say where both curves have power above their noise, at 3 sigma."""
        modes = self.independent
        x_chance, y_chance = (
            scipy.special.gammaincc(modes, modes * power / noise)
            for power, noise in zip(self.binned[:2], self.noises, strict=True)
        )
        return np.asarray(np.maximum(x_chance, y_chance) < THREE_SIGMA)

    def phase_variance(self) -> Floats:
        """Return the variance of the phase, for one mode."""
        across = self.binned.variance_across(self.turn)
        return np.asarray(across / np.abs(self.signal) ** 2)

    def phase_error(self, modes: Floats) -> Floats:
        """Return the error of the phase, allowing for its being estimated too."""
        # The residuals of a complex regression on n modes leave 2n - 2 of freedom.
        dof = 2 * self.independent - 2
        student = scipy.special.stdtrit(dof, scipy.special.ndtr(1))
        variance = self.phase_variance() / modes * (dof + 2) / dof
        return np.asarray(student * np.sqrt(variance))

    def coherence(self, modes: Floats, *, intrinsic: bool) -> Measured:
        """Return the raw or the noise-corrected coherence (Vaughan & Nowak 1997).

        The error carries the covariances of the three spectra through the ratio.
        """
        x, y, cross = self.binned
        x_signal, y_signal, bias = x, y, np.zeros_like(x)
        if intrinsic:
            x_signal, y_signal = x - self.noises[0], y - self.noises[1]
            bias = (x * y - np.abs(cross) ** 2) / (self.independent - 1)
            bias *= self.independent / self.effective_modes
        scale = x_signal * y_signal
        value = (np.abs(self.signal) ** 2 - bias) / scale
        turned = cross * self.turn
        by_cross = 2 * np.abs(self.signal) / scale
        by_x, by_y = value * x / x_signal, value * y / y_signal
        variance = (
            by_cross**2 * (x * y + (turned**2).real) / 2
            - 2 * by_cross * turned.real * (by_x + by_y)
            + by_x**2
            + by_y**2
            + 2 * value**2 * np.abs(turned) ** 2 / scale
        )
        return Measured(value, np.sqrt(np.maximum(variance, 0) / modes))

    def p_value(self) -> Floats:
        """Return the chance of so much cross power from unrelated signals."""
        x, y, cross = self.binned
        incoherent = np.maximum(x * y - np.abs(cross) ** 2, 0)
        # Shared noise is real, so its own scatter adds to the real part only.
        along = self.signal.real**2 / (incoherent + 2 * self.shared**2)
        ratio = along + np.nan_to_num(self.signal.imag**2 / incoherent, posinf=np.inf)
        return np.asarray((1 + ratio) ** -np.maximum(self.effective_modes - 1, 0))

    def scattered(self) -> NDArray[np.bool_]:
        """Say where the segments' phases scatter more than their errors allow."""
        dof = self.segments - 1
        residuals = (self.bins.mean(self.products) * self.turn).imag
        ratio = residuals.var(axis=0) * self.independent / (dof * self.across)
        # A product of two modes has long tails, which only a wide bin averages away.
        fewer = dof / (1 + 1.5 / self.bins.widths)
        chance = scipy.special.chdtrc(fewer, fewer * ratio) * len(self.modes)
        excess = (ratio > DOUBTFUL_FACTOR**2) & (chance < THREE_SIGMA)
        return np.asarray(self.resolved & excess)


def _modes(block: Block, span: slice, taper: bool) -> Complexes:
    """Return modes whose mean square, for white noise, is its variance."""
    length = block.length
    if not taper:
        return np.asarray(block.transform[:, span] / np.sqrt(length))
    window = np.sqrt(2) * np.sin(np.pi * (np.arange(length) + 0.5) / length)
    # Taking off the mean took this much from the lowest tapered modes.
    lost = np.abs(scipy.fft.rfft(window)[span] / length) ** 2
    transform = scipy.fft.rfft(block.centred * window)[:, span]
    return np.asarray(transform / np.sqrt(length * (1 - lost)))


def _rms(block: Block) -> float:
    return float(np.sqrt(np.vdot(block.centred, block.centred) / block.flux.size))


def _mean_square(modes: Complexes) -> Floats:
    return np.asarray((modes.real**2 + modes.imag**2).mean(axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class CrossSpectrumEstimate:
    """Binned spectra; frequency is in cycles per bin, and an empty bin is NaN.

    Powers are one-sided densities that include the noise. ``status`` is ``EMPTY`` or
    the value of a `Status`. The errors are too small in the bins that are ``steep``,
    where the power changes much across the bin, or ``scattered``, where the segments
    differ by more than the errors allow. ``leaks`` says that power from lower
    frequencies has spread into these, for want of a taper.
    """

    frequency: Floats
    modes: Integers
    x_power: Measured
    y_power: Measured
    x_noise: float
    y_noise: float
    coherence: Measured
    intrinsic_coherence: Measured
    phase: Measured
    lag: Measured
    p_value: Floats
    status: NDArray[np.str_]
    steep: NDArray[np.bool_]
    scattered: NDArray[np.bool_]
    leaks: bool


def cross_spectrum(
    curves: Curves, edges: Floats, *, summed: bool = False, taper: bool = False
) -> CrossSpectrumEstimate:
    """Average over equal segments and the bins between ``edges``, given in modes.

    The errors are those of Nowak et al. (1999), which take the spectra to be flat
    across a bin. With ``summed``, each frequency adds its own variance instead.
    """
    # Empty bins and constant curves give NaN, and their status says so.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        average = Average(curves, edges, taper)
        modes, bins, binned = average.modes, average.bins, average.binned
        counted = average.effective_modes if summed else average.independent
        usable = (modes > 1) & (binned.x > 0) & (binned.y > 0)
        varies = usable & average.varies()
        p_value = np.where(usable, average.p_value(), np.nan)
        detected = p_value < THREE_SIGMA
        phase = Measured(
            np.where(binned.x * binned.y > 0, np.angle(average.signal), np.nan),
            np.where(usable, average.phase_error(counted), np.nan),
        )
        frequency = bins.mean(average.frequency)
        x_scale, y_scale = (2 * scale**2 for scale in average.scales)
        return CrossSpectrumEstimate(
            frequency=frequency,
            modes=modes,
            x_power=average.power(average.fine.x * x_scale, summed),
            y_power=average.power(average.fine.y * y_scale, summed),
            x_noise=average.noises[0] * x_scale,
            y_noise=average.noises[1] * y_scale,
            coherence=average.coherence(counted, intrinsic=False).where(usable),
            intrinsic_coherence=average.coherence(counted, intrinsic=True).where(
                varies
            ),
            phase=phase,
            lag=Measured(*(part / (2 * np.pi * frequency) for part in phase)),
            p_value=p_value,
            status=np.select(
                [modes == 0, detected, varies | (modes == 1)],
                [EMPTY, Status.MEASURED.value, Status.NOT_DETECTED.value],
                Status.NO_VARIABILITY.value,
            ),
            steep=detected & (counted > DOUBTFUL_FACTOR**2 * average.effective_modes),
            scattered=detected & average.scattered(),
            leaks=not taper and _leaks(average, Average(curves, edges, True)),
        )


def _leaks(plain: Average, tapered: Average) -> bool:
    """Say whether a taper lowers the power, or moves the phases, more than by chance.

    The difference that a sine taper makes has at most half the plain variance.
    """
    # The taper itself blurs the lowest frequencies.
    bins = plain.bins.mean(plain.frequency) * plain.length > 2.5
    bins &= plain.resolved & (plain.modes > 1)
    modes = plain.effective_modes[bins]
    if not bins.any():
        return False
    limit = -scipy.special.ndtri(THREE_SIGMA / (3 * len(modes)))
    sums = np.cumsum(modes)
    for before, after in zip(plain.binned[:2], tapered.binned[:2], strict=True):
        # Noise hides the leak at high frequencies, so try every upper end.
        lost = np.cumsum(modes * np.log(before / after)[bins]) / sums
        if (lost > np.maximum(_DOUBTFUL_LEAK, limit * np.sqrt(0.5 / sums))).any():
            return True
    moved = np.angle(tapered.signal * plain.turn)[bins]
    moved *= np.sign(np.angle(plain.signal[bins]))
    moved /= np.sqrt(0.5 * plain.phase_variance()[bins] / modes)
    moved = moved[plain.p_value()[bins] < THREE_SIGMA]
    return bool((np.cumsum(moved) > limit * np.sqrt(np.arange(len(moved)) + 1)).any())
