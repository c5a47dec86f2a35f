"""The paper's variance, correlation and phase, with intervals, from the moments."""

from __future__ import annotations

import numpy as np

from astro_xcorr.estimators.curves import Floats, FrequencyRange
from astro_xcorr.estimators.estimates import (
    THREE_SIGMA,
    CorrelationEstimate,
    Estimate,
    Intervals,
    Status,
    VarianceEstimate,
    sigmas_of,
)
from astro_xcorr.estimators.likelihood.covariance import Numbers
from astro_xcorr.estimators.likelihood.fitting import Fit
from astro_xcorr.estimators.likelihood.moments import Moments
from astro_xcorr.estimators.likelihood.preparation import Prepared
from astro_xcorr.estimators.likelihood.spectra import Spectrum
from astro_xcorr.estimators.points import Points

SIGMAS = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
THREE_SIGMA_LOG_P = float(np.log(THREE_SIGMA))
_SIDES = np.outer([-1, 1], SIGMAS)
_CARRYING = (0.1, 0.9)
# The largest correlation that has a Fisher's z.
_ONE = 1 - 1e-9
# A variance scatters by this share of itself when about as much of it is in one mode.
_ONE_MODE = 0.9
_ONE_MODE_NOTE = (
    "Nearly all of the variance is in the slowest mode, so the error of the phasor's "
    "modulus can be a quarter too small."
)
_CROSS = np.array([[0.0, 1.0], [0.0, 0.0]])


def variance(
    prepared: Prepared, spectrum: Spectrum, moments: Moments
) -> VarianceEstimate:
    """Return a curve's intrinsic variance, in its own units."""
    unit, count = prepared.scale**2, len(spectrum.curve)
    value, error = float(moments.value[0, 0].real), moments.error(np.ones((1, 1)))
    noise, mean = spectrum.noise, prepared.mean
    measurement = np.sqrt(2 * noise * (noise + 2 * max(value, 0)) / count)
    if not spectrum.varies or value <= 0:
        return VarianceEstimate(
            status=Status.NO_VARIABILITY,
            value=value * unit,
            mean=mean,
            noise=noise * unit,
            upper_limit=float(max(value, 0) + 3 * max(error, measurement)) * unit,
        )
    # A sum of unequal squares scatters about as a log-normal variable does.
    spread = np.sqrt(np.log1p((error / moments.expected[0, 0].real) ** 2))
    lows, highs = value * unit * np.exp(spread**2 / 2 + spread * _SIDES)
    return VarianceEstimate(
        status=Status.MEASURED,
        value=value * unit,
        error=float(highs[0] - lows[0]) / 2,
        intervals=Intervals(SIGMAS, tuple(lows.tolist()), tuple(highs.tolist())),
        mean=mean,
        noise=noise * unit,
        measurement_error=float(min(measurement, error)) * unit,
    )


def constant_variance(points: Points) -> VarianceEstimate:
    """Return the variance of a curve whose fluxes are all the same."""
    noise = 0.0 if points.error is None else float(np.mean(points.error**2))
    return VarianceEstimate(
        status=Status.NO_VARIABILITY,
        value=-noise,
        mean=float(points.flux[0]),
        noise=noise,
    )


def _phasor(matrix: Numbers) -> tuple[complex, float]:
    """Return the cross power over the product of the two rms, and that product."""
    norm = float(np.sqrt(np.maximum(matrix.diagonal().real, 1e-30).prod()))
    return complex(matrix[0, 1] / norm), norm


def correlation(
    moments: Moments, log_p: float, unit: float, *, modulus: bool
) -> CorrelationEstimate:
    """Return the phasor's modulus or its real part; ``unit`` is a covariance's."""
    phasor, norm = _phasor(moments.value)
    expected, expected_norm = _phasor(moments.expected)
    turn = np.exp(-1j * np.angle(expected)) if modulus else 1.0
    value = float(np.clip(abs(phasor) if modulus else phasor.real, -_ONE, _ONE))
    mean = float(np.clip((expected * turn).real, -_ONE, _ONE))
    of_variances = np.diag(mean / moments.expected.diagonal().real / 2)
    error = moments.error(_CROSS * turn / expected_norm - of_variances)
    lows, highs = np.tanh(np.arctanh(value) + _SIDES * error / (1 - mean**2))
    lows = np.maximum(lows, 0 if modulus else -1)
    three = SIGMAS.index(3.0)
    detected = log_p < THREE_SIGMA_LOG_P
    scatter = moments.error(np.diag([1.0, 0.0])) / moments.expected[0, 0].real
    return CorrelationEstimate(
        status=Status.MEASURED if detected else Status.NOT_DETECTED,
        notes=(_ONE_MODE_NOTE,) if modulus and scatter > _ONE_MODE else (),
        value=value,
        error=float(highs[0] - lows[0]) / 2,
        intervals=Intervals(SIGMAS, tuple(lows.tolist()), tuple(highs.tolist())),
        significance=sigmas_of(log_p),
        p_value=float(np.exp(log_p)),
        upper_limit=np.nan if detected else float(max(-lows[three], highs[three])),
        phasor=phasor if modulus else complex(np.nan, np.nan),
        covariance=value * norm * unit,
        covariance_error=moments.error(_CROSS * turn) * norm / expected_norm * unit,
    )


def phase(moments: Moments, sign: int) -> Estimate:
    """Return ``sign`` times the angle by which the second curve is later."""
    value = sign * float(np.angle(moments.value[0, 1]))
    error = min(moments.error(-1j * _CROSS / moments.expected[0, 1]), np.pi)
    return Estimate(
        status=Status.MEASURED,
        value=value,
        error=error,
        intervals=Intervals.gaussian(value, error),
    )


def lag_frequencies(fit: Fit, omega: Floats) -> tuple[float, FrequencyRange]:
    """Return the mean frequency that carries a lag, and the band that carries most."""
    curves = fit.model.data.curves
    bins = np.sinc(omega[:, None] * fit.model.data.widths / (2 * np.pi))
    spectra = fit.kernel.spectra(omega)[0] * bins[:, :, None] * bins[:, None]
    noise = [curve.cadence / np.mean(1 / curve.variance) for curve in curves]
    powers = np.einsum("faa->fa", spectra).real + fit.kernel.noise[0] * noise
    coherence = np.minimum(
        np.abs(spectra[:, 0, 1]) ** 2 / powers.prod(axis=1), 1 - 1e-9
    )
    weights = omega**2 * coherence / (1 - coherence) * np.gradient(omega)
    frequency = omega / (2 * np.pi)
    low, high = np.interp(_CARRYING, weights.cumsum() / weights.sum(), frequency)
    return float(np.average(frequency, weights=weights)), (float(low), float(high))
