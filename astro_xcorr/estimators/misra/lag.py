"""Step 4: the lag at which the phasor function's phase is zero, and its limits."""

from __future__ import annotations

from cmath import phase as phase_of
from collections.abc import Callable
from functools import partial
from math import asinh, erfc, exp, inf, isfinite, nan, sqrt
from typing import NamedTuple

import numpy as np

from astro_xcorr.estimators.curves import Complexes, Floats, LagRange, lag_range
from astro_xcorr.estimators.estimates import (
    Intervals,
    LagEstimate,
    PhaseCurve,
    Status,
)
from astro_xcorr.estimators.misra.phasor_function import PhasorFunction
from astro_xcorr.estimators.misra.sums import DETECTION, ROUNDING, imaginary_error_doubt
from astro_xcorr.utils.spelling import option

_SIGMAS = (1.0, 2.0, 3.0)
_NO_LIMITS = Intervals(_SIGMAS, (-inf,) * 3, (inf,) * 3)
# Bins scanned on each side at first, at most in one piece, and at whole bins only.
_FIRST_SPAN = 8.0
_LONGEST_SPAN = 512.0
_COARSE_SPAN = 4096.0
# The solver converges so fast that the error after a step this small is rounding.
_LAST_STEP = 1e-10
# The peak is placed on a grid, whose points can miss its height by half a percent.
_PEAK_MARGIN = 1.01
# Stands in for zero in a divisor.
_TINY = 1e-200
_CURVE_POINTS = np.linspace(-1.0, 1.0, 101)


def solve_lag(
    function: PhasorFunction,
    null_error: float,
    *,
    max_lag: float | LagRange,
    bandwidth: float,
    at_zero: float,
    doubts: tuple[str, ...],
) -> LagEstimate:
    """Solve for the lag on the highest peak, or deepest trough, of ``function``.

    ``function`` is the normalised C(tau), and ``null_error`` is dc in the same units.
    ``at_zero`` is the significance at zero lag, which a null result reports.
    """
    low, high = searched = lag_range(max_lag)

    def detected(modulus: float) -> bool:
        return at_zero > DETECTION or _survives_search(
            modulus / null_error, high - low, bandwidth
        )

    peak, sign = function.extremum(searched)
    phase = _Phase(function, sign, null_error)
    modulus = abs(function.at(peak))
    # No root stands higher than the peak, so a faint peak needs no search for one.
    if worth_solving := detected(_PEAK_MARGIN * modulus):
        root, scan = phase.root_near(peak)
        inside = low <= root <= high
        value = root if inside else peak
        modulus = abs(function.at(value))
    if not (worth_solving and detected(modulus)):
        return LagEstimate(
            status=Status.NOT_DETECTED,
            significance=at_zero,
            p_value=erfc(at_zero / sqrt(2)),
            searched=searched,
            doubts=doubts,
        )
    significance = modulus / null_error
    if not inside:
        intervals = _NO_LIMITS
        doubts += (
            "The phase does not pass through zero on the highest peak that was "
            "searched, so the value is only where the correlation is strongest; raise "
            f"{option('max_lag')}.",
        )
    elif modulus > 1 + ROUNDING:
        intervals = Intervals(_SIGMAS, (nan,) * 3, (nan,) * 3)
        doubts += (imaginary_error_doubt(),)
    else:
        intervals = Intervals(
            _SIGMAS, phase.limits(root, -1, scan), phase.limits(root, 1, scan)
        )
    error = (intervals.highs[0] - intervals.lows[0]) / 2
    return LagEstimate(
        status=Status.UNBOUNDED if error == inf else Status.MEASURED,
        value=value,
        error=error,
        intervals=intervals,
        significance=significance,
        p_value=erfc(significance / sqrt(2)),
        searched=searched,
        anticorrelated=sign < 0,
        curve=phase.curve(value, intervals),
        doubts=doubts,
    )


def _survives_search(significance: float, width: float, bandwidth: float) -> bool:
    """Whether a peak is as rare as a detection, given all the lags that were tried.

    The paper tests for a correlation at zero lag only, which a clear delay fails. The
    chance is Rice's count of the excursions of a Rayleigh envelope whose spectrum is
    flat across the band.
    """
    excursions = width * bandwidth * sqrt(np.pi / 6) * significance
    chance = (1 + excursions) * exp(-(significance**2) / 2)
    return chance < erfc(DETECTION / sqrt(2))


class _Scan(NamedTuple):
    """The phase on a fine grid of lags, and its size in units of its error."""

    lags: Floats
    phases: Floats
    sigmas: Floats


class _Phase:
    """The phase of ``sign`` times the function, and its error, against trial lag."""

    def __init__(self, function: PhasorFunction, sign: int, null_error: float) -> None:
        self.function = function
        self.sign = sign
        self.null_error = null_error

    def root_near(self, peak: float) -> tuple[float, _Scan]:
        """Return the zero nearest to ``peak`` on its lobe, or NaN, and the scan."""
        span = _FIRST_SPAN
        while True:
            scan = self._scan(peak - span, peak + span)
            lags, phases, _ = scan
            # The lobe is where the real part stays positive.
            gaps = (np.abs(phases) >= np.pi / 2).nonzero()[0]
            after = gaps.searchsorted(lags.searchsorted(peak))
            first = gaps[after - 1] + 1 if after else 0
            last = gaps[after] if after < len(gaps) else len(lags)
            above = phases[first:last] > 0
            crossings = (above[:-1] != above[1:]).nonzero()[0] + first
            if len(crossings):
                # Only the crossings next to the peak can be the nearest.
                beside = lags[crossings].searchsorted(peak)
                brackets = [
                    lags[i : i + 2].tolist()
                    for i in crossings[max(beside - 2, 0) : beside + 1]
                ]
                roots = [_solve(self._imaginary, *ends) for ends in brackets]
                root = min(roots, key=lambda root: abs(root - peak))
                if abs(root - peak) <= span:
                    return root, scan
            if (first > 0 and last < len(lags)) or span > 2 * self.function.reach:
                return nan, scan
            span *= 4

    def limits(self, root: float, side: int, scan: _Scan) -> tuple[float, ...]:
        """Return where the phase first reaches 1, 2 and 3 errors on one side."""
        limits: list[float] = []
        start, span = root, _FIRST_SPAN
        while True:
            split = scan.lags.searchsorted(start, "right" if side > 0 else "left")
            outward = slice(split, None) if side > 0 else slice(None, split)
            lags = scan.lags[outward][::side]
            highest = np.maximum.accumulate(scan.sigmas[outward][::side])
            levels = _SIGMAS[len(limits) :]
            for sigmas, index in zip(
                levels, highest.searchsorted(levels).tolist(), strict=True
            ):
                if index == len(lags):
                    break
                inner = lags.item(index - 1) if index else start
                limit = _solve(partial(self._excess, sigmas), inner, lags.item(index))
                if abs(self.function.at(limit)) <= DETECTION * self.null_error:
                    return _padded(limits, side)
                limits.append(limit)
            if len(limits) == len(_SIGMAS):
                return tuple(limits)
            start = lags.item(-1) if len(lags) else start
            if span == _LONGEST_SPAN:
                start = self._clear_until(start, side, _SIGMAS[len(limits)])
            if side * start >= self.function.reach - 1:
                return _padded(limits, side)
            span = min(4 * span, _LONGEST_SPAN)
            scan = self._scan(*sorted((start, start + side * span)))

    def curve(self, lag: float, intervals: Intervals) -> PhaseCurve:
        """Return the phase around ``lag``, a little beyond the limits that it has."""
        ends = [abs(e - lag) for e in intervals.lows + intervals.highs if isfinite(e)]
        span = 1.25 * max(ends, default=0.0)
        if span < 1e-6 or not isfinite(intervals.highs[0] - intervals.lows[0]):
            span = max(span, _FIRST_SPAN)
        reach = self.function.reach
        # The 3-sigma limits can be very far, so the points crowd towards the root.
        core = max(min(ends, default=span), span / 1000)
        steps = core * np.sinh(asinh(span / core) * _CURVE_POINTS)
        lags = lag + steps
        lags = lags[np.abs(lags) <= reach]
        values = self.function(lags)
        phases, errors = self._of(values)
        errors[np.abs(values) > 1 + ROUNDING] = nan
        return PhaseCurve(lags, phases, errors)

    def _clear_until(self, start: float, side: int, sigmas: float) -> float:
        """Pass over the lags at which the phase is certainly within ``sigmas`` errors.

        On 1/f noise, a limit can lie a good part of the whole duration away.
        """
        reach = self.function.reach
        while side * start < reach:
            stop = side * min(side * start + _COARSE_SPAN, reach)
            lags, values, slack = self.function.samples(*sorted((start, stop)))
            moduli, phases = np.abs(values), np.abs(np.angle(self.sign * values))
            least = sqrt(max(1 - (moduli.max() + slack) ** 2, 0.0)) * self.null_error
            doubtful = lags[moduli * phases + (1 + phases) * slack >= sigmas * least]
            if len(doubtful):
                return side * max(float((side * doubtful).min()) - 1, side * start)
            start = stop
        return start

    def _scan(self, low: float, high: float) -> _Scan:
        reach = self.function.reach
        lags, values = self.function.scan(max(low, -reach), min(high, reach))
        phases, errors = self._of(values)
        return _Scan(lags, phases, np.abs(phases) / (errors + _TINY))

    def _of(self, values: Complexes) -> tuple[Floats, Floats]:
        """Return the phases and their errors, which are 0 where they are undefined."""
        if self.sign < 0:
            values = -values
        square = np.abs(values) ** 2 + _TINY
        errors = self.null_error * np.sqrt(np.maximum(1 / square - 1, 0.0))
        return np.arctan2(values.imag, values.real), errors

    def _imaginary(self, lag: float) -> float:
        return self.function.at(lag).imag

    def _excess(self, sigmas: float, lag: float) -> float:
        """Return how far the phase exceeds ``sigmas`` errors, times the modulus."""
        value = self.function.at(lag)
        modulus = abs(value)
        error = self.null_error * sqrt(1 - modulus**2) if modulus < 1 else 0.0
        return modulus * abs(phase_of(self.sign * value)) - sigmas * error


def _padded(limits: list[float], side: int) -> tuple[float, ...]:
    return (*limits, *[side * inf] * (len(_SIGMAS) - len(limits)))


def _solve(function: Callable[[float], float], a: float, b: float) -> float:
    """Find the zero between ``a`` and ``b`` by Anderson and Bjorck's false position.

    Importing scipy.optimize for this would take longer than a thousand analyses.
    """
    at_a, at_b = function(a), function(b)
    if (at_a > 0) == (at_b > 0):
        # The zero is on an end, and rounding put it just outside.
        return a if abs(at_a) <= abs(at_b) else b
    tolerance = _LAST_STEP + 1e-15 * abs(a)
    while at_b != 0:
        step = (a - b) * (at_b / (at_b - at_a))
        if abs(step) <= tolerance:
            return b + step
        at_new = function(b + step)
        if (at_new > 0) != (at_b > 0):
            a, at_a = b, at_b
        else:
            shrink = 1 - at_new / at_b
            at_a *= shrink if shrink > 0 else 0.5
        b, at_b = b + step, at_new
    return b
