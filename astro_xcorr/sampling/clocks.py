"""Warnings for clocks that may disagree: by an assumed time scale, or by drift."""

from __future__ import annotations

import astropy.units as u
import numpy as np

from astro_xcorr.sampling.epoch import DAY, Epoch
from astro_xcorr.sampling.series import Series
from astro_xcorr.utils.formatting import duration_text
from astro_xcorr.utils.spelling import option

# Lags are seldom measured to less than this share of the step between points.
_FINEST_LAG = 0.01


def scale_doubts(x: Series, y: Series) -> tuple[str, ...]:
    """Return warnings if the two clocks may differ by enough to show in the lag."""
    return (*_assumed_scale(x, y), *_drift(x, y))


def _drift(x: Series, y: Series) -> tuple[str, ...]:
    """Return a warning if the lag depends on a clock correction that was not made."""
    late = [s.meta.get("clock_correction", 0 * u.s).to_value(u.s) for s in (x, y)]
    shift = abs(late[1] - late[0])
    # Files of one observation share a clock, whenever each noted its correction.
    one_clock = all(late) and x.meta.get("observation", 0) == y.meta.get("observation")
    if not shift or one_clock or not _shows(shift, x, y):
        return ()
    raw = x if abs(late[0]) > abs(late[1]) else y
    return (
        f"The clock of {raw.name} is not corrected for its drift, so the lag is off by "
        f"{shift:.3g} s. Correct the curve that read_light_curve returns, with "
        "curve['time'] += curve.meta.pop('clock_correction').",
    )


def _assumed_scale(x: Series, y: Series) -> tuple[str, ...]:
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
        if _shows(shift, x, y):
            return (
                f"The times of {assumed.name} state no scale and were taken as "
                f"{scale.upper()}, while those of {other.name} are "
                f"{theirs.upper()}. If both are on one scale, the lag is off by "
                f"{duration_text(float(f'{shift:.2g}'), x.time_unit)}. State the "
                f"scale: as in {option('time_unit', 'mjd_tt')} for a text file, with "
                "TIMESYS for FITS, or with the attribute timesys for Stingray.",
            )
    return ()


def _shows(shift: float, x: Series, y: Series) -> bool:
    return shift > _FINEST_LAG * max(_usual_step(x), _usual_step(y))


def _usual_step(series: Series) -> float:
    steps = np.diff(series.time[:1000])
    return float(np.median(steps)) if len(steps) else 0.0
