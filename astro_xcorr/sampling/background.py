"""Subtracting a polynomial background from each curve of a pair."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time, TimeDelta

from astro_xcorr.estimators.burst.background import (
    Background,
    fit_background,
    usable_noise,
    within,
)
from astro_xcorr.estimators.burst.events import Bins
from astro_xcorr.estimators.burst.window import find_quiet_time
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.sampling.aligned import AlignedPair
from astro_xcorr.sampling.epoch import Date
from astro_xcorr.sampling.operations import each_observation, span_of, where_it_spans
from astro_xcorr.sampling.series import Series
from astro_xcorr.utils.checks import bad_option, whole_number
from astro_xcorr.utils.formatting import brief, counted
from astro_xcorr.utils.spelling import literal, option

# Above this, a polynomial swings freely under the burst, where nothing holds it.
MAX_ORDER = 6


def subtract_background(
    pair: AlignedPair,
    intervals: object = None,
    *,
    order: object = 1,
    origin: object = None,
) -> AlignedPair:
    """Subtract from each curve a polynomial fitted to ``intervals``, or to quiet time.

    The pair keeps the fits, whose errors enter a burst's lag. A background that was
    subtracted before is put back first.
    """
    degree = whole_number("order", order, least=0)
    if degree > MAX_ORDER:
        raise bad_option("order", f"must be at most {MAX_ORDER}; got {degree}")
    if intervals is None:
        span_of(pair, None, None, origin)  # A wrong origin is refused even so.
    given = None if intervals is None else _parsed(pair, intervals, origin)

    def one(part: AlignedPair) -> AlignedPair:
        part = _restored(part)
        quiet = _quiet_time(part, degree) if given is None else (given, given)
        curves = (part.x, part.y)
        fits = [_fitted(*both, degree) for both in zip(curves, quiet, strict=True)]
        x, y = (
            replace(series, flux=series.flux - fit(series.time))
            for series, fit in zip(curves, fits, strict=True)
        )
        return replace(part, x=x, y=y, backgrounds=tuple(fits), reference=None)

    return each_observation(pair, one)


def _restored(pair: AlignedPair) -> AlignedPair:
    if pair.backgrounds is None:
        return pair
    x, y = (
        replace(series, flux=series.flux + fit(series.time))
        for series, fit in zip((pair.x, pair.y), pair.backgrounds, strict=True)
    )
    return replace(pair, x=x, y=y, backgrounds=None, reference=None)


def _parsed(pair: AlignedPair, intervals: Any, origin: object) -> Floats:
    """Return the intervals in seconds from the epoch, in order and merged."""
    spans = []
    for start, stop in _pairs_of_ends(intervals):
        low, high = span_of(pair, start, stop, origin, "intervals")
        if not any(((s.time > low) & (s.time < high)).any() for s in (pair.x, pair.y)):
            raise SamplingError(
                f"{option('intervals')} has one with no bin, from {start} to {stop}; "
                f"{where_it_spans(pair, origin)}",
                option="intervals",
            )
        spans.append([low, high])
    merged: list[list[float]] = []
    for low, high in sorted(spans):
        if merged and low <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return np.array(merged)


def _pairs_of_ends(intervals: Any) -> list[Any]:
    def is_end(value: Any) -> bool:
        if isinstance(value, u.Quantity | Time | TimeDelta):
            return bool(value.isscalar)
        return value is None or isinstance(value, Date | int | float | np.number)

    def listed(value: Any) -> list[Any]:
        if isinstance(value, np.ndarray | Time | TimeDelta):
            return list(value) if value.ndim else []
        return list(value) if isinstance(value, list | tuple) else []

    rows = listed(intervals)
    rows = [rows] if rows and all(map(is_end, rows)) else [*map(listed, rows)]
    if not rows or not all(len(row) == 2 and all(map(is_end, row)) for row in rows):
        example = ", ".join(literal(ends * u.s) for ends in ([-20, -5], [40, 90]))
        raise bad_option(
            "intervals",
            f"must be a start and a stop for each interval, such as [{example}]; got "
            f"{brief(intervals)}",
        )
    return rows


def _quiet_time(pair: AlignedPair, order: int) -> tuple[Floats, Floats]:
    """Return the intervals free of events: in both curves, if they share their bins."""
    if pair.is_even:
        both = find_quiet_time(_bins(*pair.used()), order)
        return both, both
    return find_quiet_time(_bins(pair.x), order), find_quiet_time(_bins(pair.y), order)


def _bins(*curves: Series) -> Bins:
    time = curves[0].time
    steps = np.diff(time)
    if not steps.any():
        raise SamplingError(f"every row of {curves[0].name} has the same time")
    return Bins(
        time,
        float(steps[steps > 0].min()),
        np.array([series.flux for series in curves]),
        np.array([usable_noise(series.flux, series.noise) for series in curves]),
    )


def _fitted(series: Series, intervals: Floats, order: int) -> Background:
    bins = int(within(series.time, intervals).sum())
    if bins < order + 2:
        raise SamplingError(
            f"the background's intervals hold {counted(bins, 'bin')} of {series.name}, "
            f"and {option('order', order)} needs {order + 2}; give longer "
            f"{option('intervals')}, or a lower order"
        )
    # Open ends, and ends beyond the data, stop at the outer edge of the last bin.
    before, after = np.maximum(np.diff(series.time)[[0, -1]] / 2, 1e-6)
    held = intervals.clip(series.time[0] - before, series.time[-1] + after)
    noise = usable_noise(series.flux, series.noise)
    return fit_background(
        series.time, series.flux, noise, held[held[:, 1] > held[:, 0]], order
    )
