"""The two curves laid over one another, with what a fit makes of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.likelihood.covariance import Curve, Data
from astro_xcorr.estimators.likelihood.fitting import Fit, Residuals

_MODEL_POINTS = 500
# A point with so large a variance tells the fit nothing, but is predicted by it.
_UNMEASURED = 1e6


@dataclass(frozen=True, eq=False)
class Track:
    """One curve and its model, in the user's unit of flux.

    ``error`` is as fitted. ``residual`` is how far each point lies from what all the
    others predict, in standard deviations.
    """

    time: Floats
    flux: Floats
    error: Floats
    residual: Floats
    model_time: Floats
    model: Floats
    model_error: Floats

    def in_units(self, mean: float, scale: float) -> Track:
        """Return the track of a curve that had been standardised."""
        return replace(
            self,
            flux=mean + scale * self.flux,
            error=scale * self.error,
            model=mean + scale * self.model,
            model_error=scale * self.model_error,
        )


def tracks(fit: Fit) -> list[Track]:
    """Return each curve of a fit, with its mean and scatter given both curves."""
    curves, kernel = fit.model.data.curves, fit.kernel
    noise = kernel.noise[0]
    padded = [_padded(c, _UNMEASURED / n) for c, n in zip(curves, noise, strict=True)]
    data = Data(tuple(curve for curve, _ in padded))
    residuals, found = Residuals(data, kernel), []
    for index, (curve, added) in enumerate(padded):
        weights = residuals.weights[data.which == index]
        precisions = np.maximum(residuals.precisions[data.which == index], 1e-300)
        variance = np.maximum(1 / precisions[added] - _UNMEASURED, 0)
        track = Track(
            time=curve.time[~added],
            flux=curve.flux[~added],
            error=np.sqrt(noise[index] * curve.variance[~added]),
            residual=(weights / np.sqrt(precisions))[~added],
            model_time=curve.time[added],
            model=-(weights / precisions)[added],
            model_error=np.sqrt(variance),
        )
        found.append(track)
    return found


def _padded(curve: Curve, variance: float) -> tuple[Curve, np.typing.NDArray[np.bool_]]:
    """Return the curve with unmeasured points across it, and which those are."""
    observations = [time for time in curve.observations if len(time)]
    step = max(sum(np.ptp(time) for time in observations) / _MODEL_POINTS, curve.width)
    grid = np.concatenate(
        [np.arange(t[0] + step / 3, t[-1], step) for t in observations]
    )
    time = np.append(curve.time, grid)
    order = time.argsort(kind="stable")
    trends = np.column_stack([np.interp(time, curve.time, t) for t in curve.trends.T])
    padded = replace(
        curve,
        time=time[order],
        flux=np.append(curve.flux, np.zeros(len(grid)))[order],
        variance=np.append(curve.variance, np.full(len(grid), variance))[order],
        trends=trends[order],
    )
    return padded, order >= len(curve)
