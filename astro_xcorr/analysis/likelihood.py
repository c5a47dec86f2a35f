"""Setting the likelihood to work on a pair."""

from __future__ import annotations

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.points import Points
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.sampling.series import Series


def points_of(aligned: AlignedPair) -> tuple[Points, Points]:
    """Return every measured point of x and of y, with times in the unit of the lags.

    Interpolated bins are left out. ``width`` is one number: that of the curve's bins,
    or 0 if it is not known to be binned.
    """
    step = 0.0 if aligned.stretches is None else aligned.stretches.dt
    per_second = float(u.s.to(aligned.time_unit))
    return _points(aligned.x, step, per_second), _points(aligned.y, step, per_second)


def _points(series: Series, step: float, per_second: float) -> Points:
    if series.filled is not None:
        series = series.take(~series.filled)
    width = series.width or step
    if series.width_range is not None and series.exposure is not None:
        width = series.width_range[1] * float(np.median(series.exposure))
    time = series.time * per_second
    return Points(time, series.flux, series.error, width * per_second)
