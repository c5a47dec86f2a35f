"""The warning for a time scale that was only assumed."""

from __future__ import annotations

import numpy as np

from astro_xcorr.sampling.epoch import DAY, Epoch
from astro_xcorr.sampling.series import Series
from astro_xcorr.utils.formatting import duration_text
from astro_xcorr.utils.spelling import option

# Lags are seldom measured to less than this share of the step between points.
_FINEST_LAG = 0.01


def scale_doubts(x: Series, y: Series) -> tuple[str, ...]:
    """Return a warning if the lag depends on a time scale that no file stated."""
    for assumed, other in ((x, y), (y, x)):
        scale, theirs = assumed.scale, other.scale
        if not assumed.meta.get("time_scale_assumed") or scale == theirs:
            continue
        if scale is None or theirs is None or "local" in (scale, theirs):
            continue
        # The same reading of the clock, on the two scales.
        date = x.epoch.jd1, x.epoch.jd2 + float(assumed.time[0]) / DAY
        shift = abs(float(Epoch(*date, scale).until(Epoch(*date, theirs).time)))
        if shift > _FINEST_LAG * max(map(_usual_step, (x, y))):
            return (
                f"The times of {assumed.name} state no scale and were taken as "
                f"{scale.upper()}, while those of {other.name} are "
                f"{theirs.upper()}. If both are on one scale, the lag is off by "
                f"{duration_text(float(f'{shift:.2g}'), x.time_unit)}. State the "
                f"scale: as in {option('time_unit', 'mjd_tt')} for a text file, with "
                "TIMESYS for FITS, or with the attribute timesys for Stingray.",
            )
    return ()


def _usual_step(series: Series) -> float:
    steps = np.diff(series.time[:1000])
    return float(np.median(steps)) if len(steps) else 0.0
