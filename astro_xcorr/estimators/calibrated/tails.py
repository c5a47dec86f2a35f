"""The chance of a correlation, at one lag and anywhere in a range of lags.

``dof`` is the number of independent real values that a correlation is made of. With
equal weights its square follows a beta distribution; ``light_tail`` is how much faster
than that the tail falls when the weights are unequal.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Status, sigmas_of

LOG_THREE_SIGMA = float(np.log(special.erfc(const.DETECTION_SIGMAS / np.sqrt(2))))
_MAX_SQUARE = 1 - 1e-15


def verdict(log_p: float) -> Status:
    """Return whether this chance is a detection: rarer than 3 sigma."""
    return Status.MEASURED if log_p < LOG_THREE_SIGMA else Status.NOT_DETECTED


def log_p_of(significance: float) -> float:
    """Return the log of the two-sided chance of so many Gaussian sigmas."""
    return float(special.log_ndtr(-abs(significance)) + np.log(2))


def _deviance(
    square: Floats, free: Floats, dof: Floats, light_tail: float, pivot: float
) -> Floats:
    """Return -free log(1 - r^2) plus the Edgeworth term of the lighter tail."""
    square = np.minimum(square, _MAX_SQUARE)
    deviance = np.negative(square)
    np.log1p(deviance, out=deviance)
    deviance *= free
    extra = dof * square
    extra -= pivot
    np.maximum(extra, 0, out=extra)
    extra *= square
    extra *= light_tail / 2
    return np.subtract(extra, deviance, out=extra)


def real_sigmas(correlation: Floats, dof: Floats, light_tail: float) -> Floats:
    """Return the Gaussian equivalent of a real correlation.

    The normal approximation to Student's t is good to 0.5% at 3 sigma from ten degrees
    of freedom on, and cannot underflow.
    """
    free = np.maximum(dof - 1.5, 0.0)
    deviance = _deviance(np.square(correlation), free, dof, light_tail, 3)
    return np.sqrt(deviance, out=deviance)


def modulus_log_p(square: Floats, dof: Floats, light_tail: float) -> Floats:
    """Return the log chance of this squared modulus: equation (8)."""
    deviance = _deviance(square, np.maximum(dof - 2, 0.0), dof, light_tail, 4)
    deviance *= -0.5
    return deviance


def expected_excursions(
    log_p: float, dof: Floats, steps: int, neighbour: complex, *, real: bool
) -> float:
    """Return how many separate runs of lags reach ``log_p``, in units of its p.

    This is equation (9), Rice's formula for a sampled process. ``dof`` samples the
    ``steps`` lags evenly; ``neighbour`` is the complex correlation of adjacent lags.
    """
    level = sigmas_of(log_p) ** 2 if real else -2 * log_p
    free = np.maximum(dof - (1.5 if real else 2), 0.5)
    student = np.sqrt(dof * np.expm1(np.minimum(level / free, 50)))

    def runs(correlation: float) -> float:
        change = max(1 - correlation, 0.0) / max(1 + correlation, 1e-9)
        return steps * float(special.erf(np.sqrt(change / 2) * student).mean())

    envelope = runs(abs(neighbour))
    if not real:
        return envelope
    # An oscillation crosses the level many times under one rise of its envelope;
    # Vanmarcke's formula counts such a clump once.
    crossings = runs(abs(neighbour.real))
    clumps = (envelope + 1) * np.exp(min(-level / 2 - log_p, 50))
    return float(-crossings * np.expm1(-clumps / max(crossings, 1e-100)))


def anywhere(log_p: float, excursions: float) -> float:
    """Return the log chance that any lag is as rare as ``log_p``."""
    if log_p < -30:
        return log_p + float(np.log1p(excursions))
    p = np.exp(log_p)
    return float(np.log(p - (1 - p) * np.expm1(-p * excursions)))
