"""Rough lags read off a correlation function: its peak, centroid and Gaussian fit.

Neighbouring values of a correlation function share most of their data, so none of
these lags has a formal error. Lags rise, and values may be NaN.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Estimate, Status

CENTROID_THRESHOLD = 0.8
ROUGH = "A rough measure, read off the correlation function: it has no formal error."

_GAUSSIAN_THRESHOLD = 0.5
# With its mean removed, a single faint pulse has troughs of up to 1.3 times its peak.
_DEEP_TROUGH = 1.5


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
    lag: Floats,
    values: Floats,
    threshold: float = CENTROID_THRESHOLD,
    *,
    integrate: bool = False,
) -> Peaks:
    """Find the peak and the centroid of each row of ``values``.

    The usual centroid is a sum over the lags above the threshold, and jumps by half a
    step whenever a lag joins them. With ``integrate`` it moves smoothly.
    """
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

    if integrate:
        steps = (column >= before[:, None]) & (column < after[:, None])
        area, moment = _integrals(lag, values, threshold * height, steps[:, 1:-2])
    else:
        within = (column > before[:, None]) & (column < after[:, None])
        # Each value stands for the lags nearest to it, which matters on an uneven grid.
        widths = np.gradient(lag) if len(lag) > 1 else np.ones(1)
        weights = np.where(within, padded, 0.0)[:, 1:-1] * widths
        area, moment = weights.sum(axis=1), weights @ lag
    centroid = np.full(len(values), np.nan)
    np.divide(moment, area, out=centroid, where=closed)
    return Peaks(height, np.where(inside, lag[top - 1], np.nan), centroid)


def _integrals(
    lag: Floats, values: Floats, level: Floats, steps: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Return the area and first moment of each row, where it is above its ``level``.

    The values are joined by straight lines, and only the flagged ``steps`` count.
    """
    row, step = np.nonzero(steps)
    ends, heights = lag[[step, step + 1]], values[row, [step, step + 1]]
    # An end that is below the level moves along its line to where that is crossed.
    raised = np.maximum(heights, level[row])
    rise = heights[1] - heights[0]
    share = np.divide(raised - heights, rise, out=np.zeros_like(ends), where=rise != 0)
    (left, right), (first, last) = ends + share * (ends[1] - ends[0]), raised
    area = (right - left) * (first + last) / 2
    moment = (
        (right - left) * (first * (2 * left + right) + last * (left + 2 * right)) / 6
    )
    areas, moments = (np.bincount(row, each, len(values)) for each in (area, moment))
    return areas.astype(float), moments.astype(float)


def peak_lag(lag: Floats, value: Floats) -> Estimate:
    """Return the lag of the highest value."""
    found = float(find_peaks(lag, value[None]).lag[0])
    if np.isnan(found):
        return _no_peak(value)
    return _rough(found, value)


def centroid_lag(
    lag: Floats,
    value: Floats,
    threshold: float = CENTROID_THRESHOLD,
    *,
    integrate: bool = False,
) -> Estimate:
    """Return the mean lag of the run of values above ``threshold`` times the peak."""
    peaks = find_peaks(lag, value[None], threshold, integrate=integrate)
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
    if -np.nanmin(value) > _DEEP_TROUGH * np.nanmax(value):
        notes.append(
            "The function's deepest trough is far larger than this peak: the curves "
            "may be anti-correlated."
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
