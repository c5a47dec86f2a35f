"""Estimating the noise of curves at any times, and checking their stated errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from astro_xcorr.estimators.classical.cross_spectrum import DOUBTFUL_FACTOR
from astro_xcorr.estimators.estimates import THREE_SIGMA
from astro_xcorr.estimators.likelihood.cross_spectrum.fitting import fit
from astro_xcorr.estimators.likelihood.cross_spectrum.layout import Layout, Pass
from astro_xcorr.estimators.likelihood.cross_spectrum.model import ROOT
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


def with_estimated_noise(
    x: Points, y: Points, layout: Layout, plan: Pass, report: Callable[[float], None]
) -> tuple[Points, Points]:
    """Return both curves with their errors scaled to the lower of two upper limits.

    One is the scatter. The other is the power that the curves do not share in the
    highest band of ``plan``, by a fit that assumes no noise.
    """
    fitted = fit(
        replace(x, error=None), replace(y, error=None), 0, layout, plan, report
    )
    each = fitted.parameters[-2:]
    top, white = np.exp(each[:, :2]) * (1 - np.abs(each[:, [ROOT]]))
    curves = []
    for index, (points, times) in enumerate(zip((x, y), layout.curves, strict=True)):
        unshared = top[index] / (2 * times.step)
        if times.grid_step is None:
            unshared += white[index] * fitted.model.weights[-1]
        error = np.ones(len(points)) if points.error is None else points.error
        scale = min(scatter_over_errors(points), unshared * np.mean(error**-2))
        curves.append(replace(points, error=error * np.sqrt(scale) if scale else None))
    return curves[0], curves[1]


def errors_are_too_large(points: Points) -> bool:
    """Say whether the curve scatters clearly less than its errors allow."""
    if points.error is None:
        return False
    scatter = scatter_over_errors(points)
    freedom = _FREEDOM_PER_POINT * len(points) / 2
    chance = special.chdtr(freedom, freedom * scatter)
    return bool(scatter < DOUBTFUL_FACTOR**-2 and chance < THREE_SIGMA)
