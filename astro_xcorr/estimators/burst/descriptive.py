"""The variance, correlation and phase of a burst, with the errors of its noise."""

from __future__ import annotations

import cmath
from math import exp, sqrt

import numpy as np

from astro_xcorr.estimators.burst.correlation import Correlation
from astro_xcorr.estimators.curves import Complexes, Floats
from astro_xcorr.estimators.estimates import (
    CorrelationEstimate,
    Estimate,
    Intervals,
    Status,
    VarianceEstimate,
    sigmas_of,
)

_LIMIT_SIGMAS = 3.0
_VARIANCE_NOTE = (
    "A burst's variance is that of its net flux in the window, and its error is that "
    "of the noise alone."
)
_CORRELATION_NOTE = (
    "A burst's correlation and phase are those of the smoothed net fluxes, with no "
    "mean removed; there is no covariance."
)


def variance_of(net: Floats, noise: Floats, detected: bool) -> VarianceEstimate:
    """Return the variance of these bins, less their noise."""
    away = net - net.mean()
    value = float(away @ away) / (len(net) - 1) - float(noise.mean())
    # As in Correlation.propagated.
    noise_alone = 2 * float(noise @ noise)
    signal = max(4 * float(away**2 @ noise) - 2 * noise_alone, 0.0)
    error = sqrt(signal + noise_alone) / (len(net) - 1)
    return VarianceEstimate(
        status=Status.MEASURED if detected else Status.NO_VARIABILITY,
        value=value,
        error=error,
        intervals=Intervals.gaussian(value, error),
        mean=float(net.mean()),
        noise=float(noise.mean()),
        measurement_error=error,
        upper_limit=np.inf if detected else max(value, 0.0) + _LIMIT_SIGMAS * error,
        notes=(_VARIANCE_NOTE,),
    )


def phasor_of(correlation: Correlation, width: float) -> complex:
    """Return the smoothed correlation at zero lag, and in quadrature."""
    kernel = correlation.kernel(width)
    return complex(correlation.value(kernel), correlation.value(1j * kernel))


def norm_of(correlation: Correlation, width: float) -> float:
    """Return what the smoothed function would peak at for curves of one shape."""
    x, y = (correlation.power(curve, correlation.kernel(width)) for curve in (0, 1))
    return sqrt(x) * sqrt(y) if min(x, y) > 0 else np.nan


def coefficient_of(
    correlation: Correlation, width: float, log_p: float, *, any_phase: bool
) -> CorrelationEstimate:
    """Return the correlation coefficient at zero lag, or the phasor's modulus."""
    norm, phasor = norm_of(correlation, width), phasor_of(correlation, width)
    if np.isnan(norm):
        return CorrelationEstimate(status=Status.NO_VARIABILITY)
    smooth = correlation.kernel(width)
    kernel: Complexes = smooth / norm
    if any_phase:
        kernel *= cmath.exp(1j * cmath.phase(phasor))
    value = correlation.value(kernel)
    gradients, noise = correlation.gradients(kernel), correlation.noise_by_noise(kernel)
    for curve in (0, 1):
        own = smooth * (value / correlation.power(curve, smooth))
        gradients[curve] -= correlation.filtered(curve, own)
        noise += correlation.noise_by_noise(own / 2, curve)
    error = sqrt(correlation.propagated(gradients, noise))
    return CorrelationEstimate(
        status=Status.MEASURED,
        value=value,
        error=error,
        intervals=Intervals.gaussian(value, error),
        significance=sigmas_of(log_p),
        p_value=exp(log_p),
        phasor=phasor / norm if any_phase else complex(np.nan, np.nan),
        notes=(_CORRELATION_NOTE,),
    )


def phase_of(correlation: Correlation, width: float) -> Estimate:
    """Return the phasor's angle, positive when y comes after x."""
    modulus, angle = cmath.polar(phasor_of(correlation, width))
    if not modulus:
        return Estimate(status=Status.NOT_DETECTED)
    across = 1j * cmath.exp(1j * angle) * correlation.kernel(width)
    error = sqrt(correlation.variance(across)) / modulus
    return Estimate(
        status=Status.MEASURED,
        value=angle,
        error=error,
        intervals=Intervals.gaussian(angle, error),
        notes=(_CORRELATION_NOTE,),
    )
