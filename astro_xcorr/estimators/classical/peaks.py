"""Rough lags read off a correlation function: its peak, centroid and Gaussian fit.

Neighbouring values of a correlation function share most of their data, so none of
these lags has a formal error. Lags rise, and values may be NaN.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Estimate, Status

CENTROID_THRESHOLD = 0.8
ROUGH = "A rough measure, read off the correlation function: it has no formal error."

_GAUSSIAN_THRESHOLD = 0.5


@dataclass(frozen=True, eq=False)
class Peaks:
    """The highest point of each of several functions.

    ``lag`` is NaN unless that point is positive and has a measured value on each side;
    ``centroid`` is NaN unless the function also falls to the threshold on each side.
    """

    height: Floats
    lag: Floats
    centroid: Floats


def find_peaks(
    lag: Floats, values: Floats, threshold: float = CENTROID_THRESHOLD
) -> Peaks:
    """Find the peak and the centroid of each row of ``values``."""
    # A NaN at each end lets the ends be treated like any unmeasured lag.
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=np.nan)
    rows = np.arange(len(values))
    column = np.arange(padded.shape[1])
    top = np.where(np.isnan(values), -np.inf, values).argmax(axis=1) + 1
    height = padded[rows, top]
    inside = (height > 0) & ~np.isnan(padded[rows, top - 1] + padded[rows, top + 1])

    outside = ~(padded >= threshold * height[:, None])
    before = np.where(outside & (column < top[:, None]), column, 0).max(axis=1)
    after = (outside & (column > top[:, None])).argmax(axis=1)
    closed = inside & ~np.isnan(padded[rows, before] + padded[rows, after])

    within = (column > before[:, None]) & (column < after[:, None])
    # Each value stands for the lags nearest to it, which matters on an uneven grid.
    widths = np.gradient(lag) if len(lag) > 1 else np.ones(1)
    weights = np.where(within, padded, 0.0)[:, 1:-1] * widths
    centroid = np.full(len(values), np.nan)
    np.divide(weights @ lag, weights.sum(axis=1), out=centroid, where=closed)
    return Peaks(height, np.where(inside, lag[top - 1], np.nan), centroid)


def peak_lag(lag: Floats, value: Floats) -> Estimate:
    """Return the lag of the highest value."""
    found = float(find_peaks(lag, value[None]).lag[0])
    if np.isnan(found):
        return _no_peak(value)
    return _rough(found, value)


def centroid_lag(
    lag: Floats, value: Floats, threshold: float = CENTROID_THRESHOLD
) -> Estimate:
    """Return the mean lag of the run of values above ``threshold`` times the peak."""
    peaks = find_peaks(lag, value[None], threshold)
    if np.isnan(peaks.lag[0]):
        return _no_peak(value)
    if np.isnan(peaks.centroid[0]):
        return _null(
            f"The function does not fall to {threshold:g} of its peak on both sides "
            "within the lags measured; try a wider range of lags."
        )
    return _rough(float(peaks.centroid[0]), value)


def gaussian_lag(lag: Floats, value: Floats) -> Estimate:
    """Return the centre of a Gaussian fitted to the peak, down to half its height."""
    from scipy.optimize import least_squares

    if np.isnan(find_peaks(lag, value[None]).lag[0]):
        return _no_peak(value)
    top = int(np.nanargmax(value))
    low = np.flatnonzero(~(value >= _GAUSSIAN_THRESHOLD * value[top]))
    # The first point below the threshold is kept, so a sharp peak has three points.
    first = low[low < top].max(initial=0)
    last = low[low > top].min(initial=len(lag) - 1)
    used = np.arange(first, last + 1)
    used = used[~np.isnan(value[used])]
    half_width = (lag[used[-1]] - lag[used[0]]) / 2
    position = (lag[used] - lag[top]) / half_width
    height = value[used] / value[top]

    def residuals(parameters: Floats) -> Floats:
        amplitude, centre, sharpness = parameters
        model = amplitude * np.exp(-((sharpness * (position - centre)) ** 2))
        return np.asarray(model - height)

    fit = least_squares(residuals, [1.0, 0.0, 1.0], xtol=1e-12, ftol=1e-12, gtol=1e-12)
    centre = float(fit.x[1])
    if not position[0] < centre < position[-1]:
        return _null("No Gaussian fits the peak; try a wider range of lags.")
    return _rough(float(lag[top] + centre * half_width), value)


def _rough(found: float, value: Floats) -> Estimate:
    notes = [ROUGH]
    if -np.nanmin(value) > np.nanmax(value):
        notes.append(
            "The function's deepest trough is larger than this peak: the curves may "
            "be anti-correlated."
        )
    return Estimate(status=Status.MEASURED, value=found, notes=tuple(notes))


def _no_peak(value: Floats) -> Estimate:
    if not (value > 0).any():
        return _null("The correlation function is positive at no lag, so has no peak.")
    return _null(
        "The highest value is at an end of the lags measured, so the peak may lie "
        "beyond; try a wider range of lags."
    )


def _null(reason: str) -> Estimate:
    return Estimate(status=Status.NOT_DETECTED, notes=(reason,))
