"""The noise that a curve at any times shows from one point to the next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from astro_xcorr.estimators.classical.cross_spectrum import DOUBTFUL_FACTOR
from astro_xcorr.estimators.estimates import THREE_SIGMA
from astro_xcorr.estimators.points import Points

# Neighbouring residuals share points, so that each is worth this much of one on a grid.
_FREEDOM_PER_POINT = 18 / 35


def scatter_over_errors(points: Points) -> float:
    """Return the variance about the line through each point's two neighbours.

    It is in units of what the errors give, or of errors of 1 if there are none. Fast
    variations of the source add to it, so it is an upper limit on the noise.
    """
    time, flux = points.time, points.flux
    noise = np.ones(len(points)) if points.error is None else points.error**2
    reach = time[2:] - time[:-2]
    later = (time[1:-1] - time[:-2]) / reach
    residual = flux[1:-1] - later * flux[2:] - (1 - later) * flux[:-2]
    variance = noise[1:-1] + later**2 * noise[2:] + (1 - later) ** 2 * noise[:-2]
    # The source varies least across the closer half of the triples.
    close = reach <= np.median(reach) * 1.1
    return float(np.mean((residual**2 / variance)[close]))


def with_estimated_noise(points: Points) -> Points:
    """Return the curve with its errors scaled to its scatter."""
    error = np.ones(len(points)) if points.error is None else points.error
    scatter = scatter_over_errors(points)
    return replace(points, error=error * np.sqrt(scatter) if scatter else None)


def errors_are_too_large(points: Points) -> bool:
    """Say whether the curve scatters clearly less than its errors allow."""
    if points.error is None:
        return False
    scatter = scatter_over_errors(points)
    freedom = _FREEDOM_PER_POINT * len(points) / 2
    chance = special.chdtr(freedom, freedom * scatter)
    return bool(scatter < DOUBTFUL_FACTOR**-2 and chance < THREE_SIGMA)
