"""The variances and the cross power that a fit implies, with their errors.

The slow Fourier modes, which hold most of a red curve's variance, are taken from the
data wherever the data tell them; the fitted spectrum supplies the rest. Equation
numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

import numpy as np

from astro_xcorr.estimators.curves import Floats, FrequencyRange
from astro_xcorr.estimators.likelihood.covariance import Data, Kernels, Numbers
from astro_xcorr.estimators.likelihood.fitting import DIFFERENCE, Fit, Residuals

_MOST_MODES = 96
_FREQUENCIES = 300
# A point's variance is all but complete this far beyond the Nyquist frequency.
_BEYOND_NYQUIST = 300


class Moments:
    """The matrix of variances and cross power over a band of frequencies (Eq. 20).

    ``value[a, b]`` sums X_a conj(X_b) over the modes. Without a band, it is what the
    sample variances and the covariance of complete, noise-free curves would be.
    ``expected`` is its mean over all the curves that the fitted model could make.
    """

    def __init__(self, fit: Fit, band: FrequencyRange | None) -> None:
        data, self._fit = fit.model.data, fit
        rows = np.tile(fit.parameters, (len(fit.free) + 1, 1))
        rows[np.arange(1, len(rows)), fit.free] += DIFFERENCE
        kernels, windows = fit.model.kernels(rows), _windows(data)
        duration, most = sum(span for _, span in windows), _MOST_MODES // len(windows)
        totals, blocks = np.zeros((), dtype=np.complex128), []
        for start, span in windows:
            modes, bottom, top = _frequencies(data, span, band)
            share = span / duration
            totals = totals + share * _integrals(kernels, data, span, bottom, top)
            block = _mode_covariances(fit.kernel, data, start, span, modes[:most])
            blocks.append(np.sqrt(share) * block)
        self._slopes = (totals[1:] - totals[0]) / DIFFERENCE

        residuals, columns = Residuals(data, fit.kernel), np.concatenate(blocks, axis=2)
        parts = np.concatenate([columns.real, columns.imag], axis=1)
        whitened = residuals.whiten(parts.reshape(len(parts), -1))
        shape = parts.shape[1:]
        means = (residuals.white @ whitened).reshape(shape)
        self._scatter = (whitened.T @ whitened).reshape(shape + shape)
        told = np.einsum("akbk->ab", self._scatter)
        self.expected = totals[0]
        self.value = self.expected + 2 * _as_complex(means @ means.T - told)

    def error(self, weight: Numbers) -> float:
        """Return the error of ``Re sum(weight * expected)``.

        It is that of the fitted parameters or that of the modes, whichever is larger.
        """
        slopes = (self._slopes * weight).sum(axis=(1, 2)).real
        of_model = slopes @ np.linalg.solve(self._fit.curvature, slopes)
        form = np.einsum("ab,bkcl->akcl", _as_real(weight), self._scatter)
        of_modes = 8 * np.einsum("akbl,blak->", form, form)
        return float(np.sqrt(max(of_model, of_modes, 0.0)))


def _windows(data: Data) -> list[tuple[float, float]]:
    """Return the start and the length of each observation."""
    width, windows = float(data.widths.max()), []
    for parts in zip(*(curve.observations for curve in data.curves), strict=True):
        time = np.concatenate(parts)
        if len(time) > len(parts):
            windows.append((float(time.min()) - width / 2, float(np.ptp(time)) + width))
    return windows


def _frequencies(
    data: Data, span: float, band: FrequencyRange | None
) -> tuple[Floats, float, float]:
    """Return a window's slowest Fourier frequencies, and the ends of the band.

    Each mode stands for the frequencies within half a mode of it.
    """
    nyquist = 1 / (2 * max(curve.cadence for curve in data.curves))
    low, high = band or (0.0, np.inf)
    first = max(np.ceil(low * span - 1e-9), 1)
    last = max(np.floor(min(high, nyquist) * span + 1e-9), first)
    bottom = (first - 0.5) / span if low * span > 1 else 1e-3 / span
    top = (last + 0.5) / span if np.isfinite(high) else _BEYOND_NYQUIST * nyquist
    return np.arange(first, min(last + 1, first + _MOST_MODES)) / span, bottom, top


def _integrals(
    kernels: Kernels, data: Data, span: float, bottom: float, top: float
) -> Numbers:
    """Return each kernel's expected matrix, less what the window's mean takes."""
    edges = np.geomspace(bottom, top, _FREQUENCIES)
    for line in kernels.rates[0][kernels.rates[0].imag > 0] / (2 * np.pi):
        near = line.imag + line.real * np.sinh(np.linspace(-5, 5, 60))
        edges = np.union1d(edges, near[(bottom < near) & (near < top)])
    frequency, widths = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges)
    weights = 2 * widths * (1 - np.sinc(frequency * span) ** 2)
    bins = np.sinc(frequency[:, None] * data.widths)
    spectra = kernels.spectra(2 * np.pi * frequency) * bins[:, :, None] * bins[:, None]
    if len(data.curves) == 2:
        delay = kernels.delay[:, None]
        turn = np.exp(2j * np.pi * frequency * delay) * np.sinc(widths * delay)
        spectra[:, :, 0, 1] *= turn
        spectra[:, :, 1, 0] *= turn.conj()
    return np.asarray(np.einsum("f,pfab->pab", weights, spectra))


def _mode_covariances(
    kernel: Kernels, data: Data, start: float, span: float, frequency: Floats
) -> Numbers:
    """Return each point's covariance with each curve's Fourier modes (Eq. 19)."""
    rates = np.append(kernel.rates[0], kernel.rates[0].conj())
    amplitudes = (
        np.concatenate([kernel.amplitudes[0], kernel.amplitudes[0].conj()], 2) / 2
    )
    omega = 2 * np.pi * frequency
    count = len(data.curves)
    columns = np.empty((len(data.time), count, len(omega)), dtype=np.complex128)
    for a, b in np.ndindex(count, count):
        time = data.curves[b].time - start - kernel.delay[0] * (b - a)
        nearest = np.clip(time, 0, span)
        later = amplitudes[a, b, :, None] / (rates[:, None] + 1j * omega)
        earlier = amplitudes[b, a, :, None] / (rates[:, None] - 1j * omega)
        from_nearest, from_end, from_start = (
            np.exp(-np.abs(time - edge)[:, None] * rates) for edge in (nearest, span, 0)
        )
        inside = np.exp(-1j * omega * nearest[:, None]) * (
            from_nearest @ (later + earlier)
        )
        bins = np.sinc(frequency * data.widths[a]) * np.sinc(frequency * data.widths[b])
        total = inside - from_end @ later - from_start @ earlier
        columns[data.which == b, a] = total * bins / span
    return columns


def _as_complex(products: Floats) -> Numbers:
    """Return X_a conj(X_b), from the products of the real parts, then the imaginary."""
    (rr, ri), (ir, ii) = (np.hsplit(half, 2) for half in np.vsplit(products, 2))
    return np.asarray(rr + ii + 1j * (ir - ri))


def _as_real(weight: Numbers) -> Floats:
    """Return the symmetric form on those parts for ``Re sum(weight * value)``."""
    form = np.block([[weight.real, weight.imag], [-weight.imag, weight.real]])
    return np.asarray((form + form.T) / 2)
