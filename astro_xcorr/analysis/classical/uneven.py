"""What ``dcf`` and ``iccf`` share: their curves, their lags and the peak's test."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import TimeDelta

from astro_xcorr.analysis.options import lag_seconds
from astro_xcorr.analysis.trials import limited_trials
from astro_xcorr.estimators.classical.significance import FALSE_ALARM, ChancePeaks
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.estimators.points import MIN_POINTS, Points
from astro_xcorr.exceptions import InputError, SamplingError
from astro_xcorr.results.base import Origin
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.sampling.shared_noise import Sharing
from astro_xcorr.utils.checks import is_integer, seconds
from astro_xcorr.utils.formatting import format_number
from astro_xcorr.utils.spelling import call, option

# With fewer, no p-value could fall below the false-alarm rate.
_MIN_TRIALS = 20

UNTESTED: dict[str, Any] = {
    "status": Status.MEASURED,
    "p_value": np.nan,
    "false_alarm_level": np.nan,
}

MAX_LAGS = 100_000

_DEFAULT_SHARE_OF_SPAN = 1 / 3
_DEFAULT_REACH = 200  # in mean steps between points
_MOST_DEFAULT_STEPS = 1000
_FEWEST_DEFAULT_STEPS = 4


def points_of(aligned: AlignedPair) -> tuple[Points, Points]:
    """Return the two whole curves, with times in the unit of the lags."""
    per_second = u.s.to(aligned.time_unit)
    curves = []
    for label, series in (("x", aligned.x), ("y", aligned.y)):
        times = np.count_nonzero(np.diff(series.time)) + 1
        if times < MIN_POINTS:
            raise SamplingError(
                f"{label} has points at only {times} different times; a correlation "
                f"function needs at least {MIN_POINTS}. Use a longer light curve."
            )
        curves.append(Points(series.time * per_second, series.flux, series.error))
    return curves[0], curves[1]


def describe(
    aligned: AlignedPair, method: str, **settings: Any
) -> tuple[Origin, tuple[str, ...], tuple[str, ...]]:
    """Return a result's origin, notes and doubts, for the two whole curves.

    Nothing that concerns an even pair's common bins or its noise correction applies.
    """
    whole = replace(aligned.whole(), sharing=Sharing())
    notes, doubts = whole.notes, whole.doubts
    if aligned.cut is not None:
        notes += (f"{method}() takes the curves whole, not in segments.",)
    if aligned.sharing.share or aligned.sharing.doubts:
        remedy = (
            f"{call('dcf')} can leave that out with {option('simultaneous', False)}"
        )
        if settings.get("simultaneous", True):
            doubts += (
                "The curves may share photons, whose noise raises the correlation at "
                f"zero lag; {remedy}.",
            )
    return Origin(method=method, inputs=whole.inputs, settings=settings), notes, doubts


def check_trials(trials: int) -> int:
    """Return the number of trials, if it is one that can be used."""
    if not (is_integer(trials) and (trials == 0 or trials >= _MIN_TRIALS)):
        raise InputError(
            f"{option('trials', trials)} cannot be used: give a whole number of at "
            f"least {_MIN_TRIALS}, or 0 for the correlation function alone."
        )
    return limited_trials(int(trials))


def share_of(
    progress: Callable[[float], None] | None, start: float, stop: float
) -> Callable[[float], None]:
    """Return a callback for the part of the work from ``start`` to ``stop``."""

    def report(done: float) -> None:
        if progress is not None:
            progress(start + done * (stop - start))

    return report


def peak_test(chance: ChancePeaks, height: float, scale: float = 1.0) -> dict[str, Any]:
    """Return the fields that judge a peak, for a function shown times ``scale``."""
    p_value = chance.p_value(height)
    return {
        "status": Status.MEASURED if p_value <= FALSE_ALARM else Status.NOT_DETECTED,
        "p_value": p_value,
        "false_alarm_level": chance.false_alarm_level * scale,
    }


def constant_note(x: Points, y: Points) -> tuple[str, ...]:
    """Name the curves that do not vary at all."""
    curves = (("x", x), ("y", y))
    return tuple(f"{name} is constant." for name, curve in curves if curve.is_constant)


def no_overlap(
    x: Points, y: Points, lags: Floats, unit: u.UnitBase, lacking: str, remedy: str
) -> SamplingError:
    """Return the error for lags at none of which the curves meet."""
    first, last, low, high = (
        format_number(time * unit, 6)
        for time in (lags[0], lags[-1], y.time[0] - x.time[-1], y.time[-1] - x.time[0])
    )
    return SamplingError(
        f"No lag from {first} to {last} has {MIN_POINTS} {lacking}. The curves meet "
        f"only at lags from {low} to {high}: {remedy}."
    )


def trial_lags(
    x: Points, y: Points, unit: u.UnitBase, lags: Any, max_lag: Any, lag_step: Any
) -> Floats:
    """Return rising lags in ``unit``: those given, or multiples of a step."""
    if lags is not None:
        if max_lag is not None or lag_step is not None:
            raise InputError(
                f"Give either lags, or {option('max_lag')} and {option('lag_step')}; "
                "not both."
            )
        return _given(lags, unit)

    per_second = u.s.to(unit)
    if max_lag is None:
        reach = min(
            _DEFAULT_SHARE_OF_SPAN * min(x.span, y.span),
            _DEFAULT_REACH * max(x.span / (len(x) - 1), y.span / (len(y) - 1)),
        )
        low, high = -reach, reach
    else:
        low, high = (end * per_second for end in lag_seconds(max_lag))
    if lag_step is None:
        step = _default_step(min(_cadence(x), _cadence(y)), high - low)
    else:
        step = seconds(lag_step, "lag_step") * per_second

    # An end that is a whole number of steps must survive rounding.
    first, last = np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6)
    if not 3 <= last - first + 1 <= MAX_LAGS:
        raise InputError(
            f"Lags from {low:.6g} to {high:.6g} {unit} in steps of {step:.6g} {unit} "
            f"number {last - first + 1:,.0f}, but must number 3 to {MAX_LAGS:,}: "
            f"change {option('max_lag')} or {option('lag_step')}."
        )
    return np.asarray(np.arange(first, last + 1) * _tidy(step))


def _given(lags: Any, unit: u.UnitBase) -> Floats:
    example = "such as np.arange(-50, 101) * u.day"
    if isinstance(lags, TimeDelta):
        lags = lags.to(unit)
    try:
        lags = u.Quantity(lags, dtype=np.float64, subok=True)
    except (TypeError, ValueError):
        raise InputError(f"lags must be an array of times, {example}.") from None
    if not lags.unit.is_equivalent(unit):
        given = f"are in {lags.unit}" if lags.unit != u.one else "have no unit"
        raise InputError(f"lags {given}: give an array of times, {example}.")
    values = np.array(np.ma.filled(lags.to_value(unit), np.nan))
    if values.ndim != 1 or not 2 <= len(values) <= MAX_LAGS:
        raise InputError(
            f"lags has shape {values.shape}: give a list of 2 to {MAX_LAGS:,} lags, "
            f"{example}, or give the longest as {option('max_lag')}."
        )
    if not (np.isfinite(values).all() and (np.diff(values) > 0).all()):
        raise InputError("lags must be finite and rise, with none repeated: sort them.")
    return values


def _default_step(cadence: float, extent: float) -> float:
    """Return the cadence, times or over a whole number if the lags need it."""
    steps = extent / cadence
    if steps < _FEWEST_DEFAULT_STEPS:
        return float(cadence / np.ceil(_FEWEST_DEFAULT_STEPS / steps))
    return float(cadence * np.ceil(steps / _MOST_DEFAULT_STEPS))


def _cadence(curve: Points) -> float:
    steps = np.diff(curve.time)
    return float(np.median(steps[steps > 0]))


def _tidy(step: float) -> float:
    """Drop the rounding that converting units leaves, so that 1 d stays 1 d."""
    return float(f"{step:.12g}")
