"""Deciding whether a curve is evenly sampled, allowing for gaps and rounded times."""

from __future__ import annotations

from dataclasses import dataclass
from math import floor, log10, sqrt

import astropy.units as u
import numpy as np

from astro_xcorr.estimators.curves import MIN_BINS, Floats, Integers
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.sampling.series import Flags, Series
from astro_xcorr.utils.spelling import call, option

# Neighbouring bins may be this share of a step nearer or farther than one step.
JITTER = 0.2
# Over this many bins the times must not stray further than that from even either. A
# barycentric correction, which changes the step by 1e-4 at most, passes with ease.
_WINDOW = 64
# A stated width is taken for the step if they differ by no more than such a correction.
_DOPPLER = 2e-4
# Sampling is uneven when a larger share of its steps than this fits no even grid.
_MISFITS = 0.1


class UnevenError(SamplingError):
    """Sampling that a pair may have, but that the Fourier estimators cannot use."""


class RepeatedTimesError(UnevenError):
    """Two or more rows at one time."""


@dataclass(frozen=True, eq=False)
class Steps:
    """A curve's step in seconds, and the rows that follow a gap."""

    step: float
    resumes: Integers

    def joined(self, rows: int) -> Flags:
        """Flag each row that follows the one before it with no gap."""
        joined = np.ones(rows, dtype=bool)
        joined[0] = False
        joined[self.resumes] = False
        return joined


def find_steps(series: Series) -> Steps:
    """Return the step and gaps of an evenly sampled curve.

    Raises UnevenError if it is not one, and plain SamplingError if its times are of no
    use to any method.
    """
    if series.width_range is not None:
        least, most = map(series.lasting, series.width_range)
        raise UnevenError(
            f"{series.name} has unequal bin widths, from {least} to {most}. "
            f"{uneven_remedy()}"
        )
    spacing = np.diff(series.time)
    if not len(spacing):
        raise UnevenError(f"{series.name} has only one point")
    least_step, most_step = float(spacing.min()), float(spacing.max())
    step = float(series.time[-1] - series.time[0]) / len(spacing)
    jitter = max(most_step - step, step - least_step)
    if jitter < JITTER * step:
        resumes = np.empty(0, dtype=np.int64)
    else:
        step, jitter, resumes = _step_among_gaps(series, spacing)
    if jitter * _WINDOW > JITTER * step:
        _check_drift(series, spacing, step, resumes)
    # Each stretch's length is uncertain by the jitter of its two ends.
    error = jitter * sqrt(len(resumes) + 1) / (len(spacing) - len(resumes))
    return Steps(_tidied(series, step, 2 * error), resumes)


def _step_among_gaps(series: Series, spacing: Floats) -> tuple[float, float, Integers]:
    """Return the step, the jitter and the rows that follow a gap."""
    positive = spacing[spacing > 0]
    if not len(positive):
        raise SamplingError(f"every row of {series.name} has the same time")
    guess = float(np.quantile(positive, 0.2, method="lower"))
    step = float(positive[np.abs(positive - guess) < 2.25 * JITTER * guess].mean())
    near = np.abs(spacing - step) <= JITTER * step
    _check_resolution(series, spacing, step)
    if len(positive) < len(spacing):
        raise RepeatedTimesError(
            f"{series.name} has repeated times, first at "
            f"{series.when(series.time[np.argmin(spacing)])}"
            f"{_rounding_hint(series, step)}. {uneven_remedy()}"
        )
    _check_grid(series, spacing, step)
    steps = spacing[near]
    step = float(steps.mean())
    jitter = max(float(steps.max()) - step, step - float(steps.min()))
    return step, jitter, np.flatnonzero(~near) + 1


def _check_resolution(series: Series, spacing: Floats, step: float) -> None:
    """Refuse times whose floats have too few digits to show the step."""
    resolution = series.resolution
    if resolution <= JITTER * step:
        return
    ticks = spacing / resolution
    if np.abs(ticks - np.rint(ticks)).max() > 1e-3:
        return
    problem = (
        f"the times of {series.name} are too coarse for its bins: as stored they are "
        f"rounded to {series.lasting(resolution)}. Give them with more precision: as "
        "float64 from a nearby epoch, or as a two-part Time"
    )
    if np.mean(np.abs(spacing - step) < 1.5 * resolution) >= 1 - _MISFITS:
        raise SamplingError(problem)
    raise UnevenError(f"{problem}. {uneven_remedy()}")


def _check_grid(series: Series, spacing: Floats, step: float) -> None:
    """Refuse a step that is too short, or many that are no whole number of bins."""
    ratio = spacing / step
    wrong = ratio < 1 - JITTER
    if not wrong.any():
        gap = ratio > 1 + JITTER
        wrong = gap & (ratio < MIN_BINS) & (np.abs(ratio - np.rint(ratio)) > JITTER)
        # Several equal gaps in a row are a change of cadence, not missing bins.
        same = gap[1:] & (np.abs(np.diff(ratio)) < JITTER)
        wrong[2:] |= same[1:] & same[:-1]
        if wrong.mean() <= _MISFITS:
            return
    row = int(np.argmax(wrong))
    raise UnevenError(
        f"{series.name} is unevenly sampled: a step of {series.lasting(spacing[row])} "
        f"at {series.when(series.time[row])} does not fit steps of "
        f"{series.lasting(step)}{_rounding_hint(series, step)}. {uneven_remedy()}"
    )


def _check_drift(
    series: Series, spacing: Floats, step: float, resumes: Integers
) -> None:
    """Refuse times that drift from an even grid, though each step is nearly right."""
    excess = spacing / step - 1
    excess[resumes - 1] = 0.0
    stray = np.concatenate([[0.0], np.cumsum(excess)])
    starts = np.union1d(np.arange(0, len(stray), _WINDOW), resumes)
    swing = np.maximum.reduceat(stray, starts) - np.minimum.reduceat(stray, starts)
    if swing.max() > 1.5 * JITTER:
        when = series.when(series.time[starts[np.argmax(swing)]])
        raise UnevenError(
            f"{series.name} is unevenly sampled: after {when} its times stray by "
            f"{swing.max():.2g} bins from steps of {series.lasting(step)}. "
            f"{uneven_remedy()}"
        )


def _rounding(series: Series) -> float:
    """Return the last digit of the times in their file, in seconds."""
    stated = series.meta.get("time_resolution")
    return 0.0 if stated is None else float(stated.to_value(u.s))


def coarse_time_doubts(series: Series) -> tuple[str, ...]:
    """Warn of a curve that is uneven, and whose times have lost digits that matter.

    Observations that are dated to the night are no such curve. It takes floats that are
    too short, a stated bin width, or steps that only rounding keeps from being equal.
    """
    tick = max(series.resolution, _rounding(series))
    spacing = np.diff(series.time)
    if not spacing.any() or tick <= JITTER * np.median(spacing[spacing > 0]):
        return ()
    try:
        find_steps(series)
    except UnevenError:
        ticks = spacing / tick
        whole = np.rint(ticks)
        # A rounded even step takes one of two neighbouring values.
        usual = np.median(whole)
        even = max(np.isin(whole, (usual, usual + n)).mean() for n in (-1, 1))
        lost = tick == series.resolution or bool(series.width) or even >= 1 - _MISFITS
        if lost and np.abs(ticks - whole).max() < JITTER:
            return (
                f"The times of {series.name} are rounded to {series.lasting(tick)}, "
                "which is too coarse for its steps, so a lag may be off by about as "
                "much. Give the times with more digits.",
            )
    return ()


def _rounding_hint(series: Series, step: float) -> str:
    if _rounding(series) <= JITTER * step:
        return ""
    return (
        f" (its times are rounded to {series.lasting(_rounding(series))}, which is "
        "too coarse if its bins are even)"
    )


def _tidied(series: Series, step: float, error: float) -> float:
    """Return the stated or the roundest step that the times allow."""
    width = series.width
    if width is not None and abs(step - width) <= max(error, _DOPPLER * step):
        return width
    if width is not None and JITTER * step < _rounding(series) > abs(step - width):
        raise UnevenError(
            f"the times of {series.name} are too coarse for its bins of "
            f"{series.lasting(width)}: they are rounded to "
            f"{series.lasting(_rounding(series))}. {uneven_remedy()}"
        )
    for digits in range(4):
        rounded = round(step, digits - floor(log10(step)))
        if abs(rounded - step) <= error + 1e-14 * step:
            return rounded
    return step


def uneven_remedy() -> str:
    """Name the methods that need no even grid."""
    return (
        f"Measure lags with {option('method', 'likelihood')}, which takes any "
        f"sampling, as do {call('dcf')} and {call('iccf')}"
    )
