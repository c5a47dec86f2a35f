"""Averaging the rows that share a time, in curves that are otherwise on one grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astro_xcorr.estimators.points import Points
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.sampling.matching import match
from astro_xcorr.sampling.series import Series
from astro_xcorr.sampling.steps import RepeatedTimesError, find_steps
from astro_xcorr.utils.formatting import counted

# If a larger share of the times repeat, they are rounded dates or several curves in one
# table, and averaging them is for the user to decide.
_MOST_REPEATED = 0.1


def without_repeats(x: Series, y: Series) -> tuple[Series, Series]:
    """Return the curves with one row at each time, if that makes them an even pair."""
    first, second = _averaged(x), _averaged(y)
    if first is x and second is y:
        return x, y
    try:
        match(first, second)
    except SamplingError:
        return x, y
    return first, second


def _averaged(series: Series) -> Series:
    """Return the weighted mean at each time; a row that is given twice counts once."""
    repeats = series.time[1:] == series.time[:-1]
    if not repeats.any():
        return series
    times = np.unique(series.time[1:][repeats])
    if len(times) > _MOST_REPEATED * np.count_nonzero(~repeats):
        return series
    try:
        find_steps(series)
    except RepeatedTimesError:
        pass
    except SamplingError:
        return series

    rows = [series.time, series.flux, *([] if series.noise is None else [series.error])]
    time, flux, *error = np.unique(np.array(rows), axis=1)
    means = Points(time, flux, *error).merged()
    note = (
        f"{series.name} has more than one row at {counted(len(times), 'time')}, first "
        f"at {series.when(times[0])}. Their weighted mean was used, with identical "
        "rows counted once."
    )
    return replace(
        series.take(np.append(True, ~repeats)),
        flux=means.flux,
        noise=None if means.error is None else means.error**2,
        notes=(*series.notes, note),
    )
