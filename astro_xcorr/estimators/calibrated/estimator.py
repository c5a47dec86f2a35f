"""The calibrated estimates of one pair, sharing their transforms and fits."""

from __future__ import annotations

import cmath
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import ceil, exp, log, nan, pi
from typing import TypeVar

from astro_xcorr.estimators.calibrated import checks, intervals, tails
from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated.correlation import Phasor
from astro_xcorr.estimators.calibrated.correlation_errors import PhasorErrors, Residuals
from astro_xcorr.estimators.calibrated.detection import Scan
from astro_xcorr.estimators.calibrated.lag import Lobes, find_lobes, measure_lag
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.calibrated.variance import Variance
from astro_xcorr.estimators.calibrated.weights import weighted
from astro_xcorr.estimators.curves import (
    MIN_BINS,
    Curves,
    FrequencyRange,
    LagRange,
    lag_range,
)
from astro_xcorr.estimators.estimates import (
    CorrelationEstimate,
    Estimate,
    Intervals,
    LagEstimate,
    Status,
    VarianceEstimate,
    sigmas_of,
)
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import option

_E = TypeVar("_E", bound=Estimate)
_DOUBT_SIGMAS = sigmas_of(log(const.DOUBT_P_VALUE))
_FAINT = (
    "The correlation is beyond 1 because it is divided by the variances less their "
    "noise, and at least one of those is barely measured."
)
_ANY_PHASE = (
    "The curves are correlated, but too weakly at zero lag to have a definite phase; "
    "see the lag."
)


class Estimates:
    """The estimates for one pair, pooled over its segments, before any check.

    The lag is sought within half of the longest segment by default.
    """

    def __init__(
        self,
        curves: Curves,
        *,
        band: FrequencyRange | None = None,
        max_lag: float | LagRange | None = None,
    ) -> None:
        self._cross = Cross(curves, band)
        self._x, self._y = Variance(self._cross.x), Variance(self._cross.y)
        self._constant = not (self._cross.x.scale and self._cross.y.scale)
        self._varies = self._x.varies and self._y.varies
        longest = int(curves.lengths.max())
        most = longest - MIN_BINS
        low, high = self._lags = lag_range(
            longest / 2 if max_lag is None else max_lag, max(most, 1)
        )
        self._searched = max(round(low), -most), min(round(high), most)
        self._reach = min(ceil(max(-low, high, longest / 2)) + const.LOOK_BEYOND, most)

    def variances(self) -> tuple[VarianceEstimate, VarianceEstimate]:
        """Return the intrinsic variances of x and y."""
        return self._x.estimate(), self._y.estimate()

    def cross_correlation(self) -> CorrelationEstimate:
        """Return the signed correlation at zero lag."""
        if not self._varies:
            return CorrelationEstimate(status=Status.NO_VARIABILITY)
        scan, phasor, errors = self._scan, self._phasor, self._errors
        at_zero = tails.log_p_of(float(scan.significance(scan.between((0, 0)))[0]))
        # Slow curves that match at another lag are still correlated at zero lag, if
        # the value is too large for chance.
        log_p = at_zero
        if self._log_p < at_zero:
            by_value = tails.log_p_of(errors.zero_lag_sigmas())
            log_p = min(at_zero, max(self._log_p, by_value))
        ends = errors.correlation(modulus=False)
        return self._correlation(phasor.zero_lag, ends, log_p)

    def phasor(self) -> CorrelationEstimate:
        """Return the correlation phasor and its modulus."""
        if not self._varies:
            return CorrelationEstimate(status=Status.NO_VARIABILITY)
        phasor = self._phasor
        ends = self._errors.correlation(modulus=True)
        complex_value = cmath.rect(phasor.modulus, phasor.phase)
        return self._correlation(phasor.modulus, ends, self._log_p, complex_value)

    def phase(self) -> Estimate:
        """Return the phasor's angle in radians, positive when y comes after x."""
        if self._status is not Status.MEASURED:
            return Estimate(status=self._status)
        ends = self._errors.phase()
        error = intervals.half_width(ends)
        return Estimate(
            status=Status.MEASURED,
            value=self._phasor.phase,
            error=error,
            intervals=ends,
            notes=(_ANY_PHASE,) if error > pi / 2 else self._distortion,
        )

    def lag(self) -> LagEstimate:
        """Return the lag within ``max_lag``."""
        return self._lag

    @cached_property
    def _lag(self) -> LagEstimate:
        if self._constant:
            return LagEstimate(status=Status.NO_VARIABILITY, searched=self._lags)
        significance, p_value = sigmas_of(self._log_p), exp(self._log_p)
        if self._status is not Status.MEASURED:
            return LagEstimate(
                status=self._status,
                significance=significance,
                p_value=p_value,
                searched=self._lags,
            )
        return measure_lag(
            self._cross,
            self._lobes,
            self._lags,
            significance,
            p_value,
            steady=self._steady,
        )

    @cached_property
    def _steady(self) -> bool:
        """Whether neither the errors nor the curves show any loud stretch."""
        scan = self._scan
        even = self._x.even and self._y.even
        return even and not (scan.x.flares or scan.y.flares)

    def shared_noise(self) -> tuple[float, float]:
        """Return the covariance of the two noises that is left, and its error."""
        curves = self._cross.curves
        if self._constant or not (curves.x.noise_unit and curves.y.noise_unit):
            return 0.0, 0.0
        lag = self._lobes.best if self._status is Status.MEASURED else 0.0
        return checks.fit_shared_noise(self._cross, lag)

    @cached_property
    def _phasor(self) -> Phasor:
        return Phasor(self._cross, self._x, self._y)

    @cached_property
    def _errors(self) -> PhasorErrors:
        detected = self._status is Status.MEASURED
        delay = self._lobes.best + self._cross.curves.offset if detected else 0.0
        return PhasorErrors(
            self._phasor,
            Residuals(self._phasor, delay),
            steady=self._steady,
            flares=self._scan.x.flares or self._scan.y.flares,
        )

    @cached_property
    def _lobes(self) -> Lobes:
        offset = self._cross.curves.offset
        return find_lobes(self._scan, self._lags[0] - offset, self._lags[1] - offset)

    @cached_property
    def _scan(self) -> Scan:
        return Scan(self._cross, self._reach, self._searched)

    @cached_property
    def _log_p(self) -> float:
        """The log chance of so good a match at any of the lags searched."""
        return self._scan.modulus_test(self._searched)

    @cached_property
    def _status(self) -> Status:
        """The verdict for the phase and the lag, which need no intrinsic variance.

        A faint curve can follow a bright one plainly while its own variance is lost in
        its noise.
        """
        if not self._constant and tails.verdict(self._log_p) is Status.MEASURED:
            return Status.MEASURED
        return Status.NOT_DETECTED if self._varies else Status.NO_VARIABILITY

    @property
    def _distortion(self) -> tuple[str, ...]:
        return (_large_phase_note(),) if self._phasor.is_distorted else ()

    def _correlation(
        self,
        value: float,
        ends: Intervals,
        log_p: float,
        phasor: complex = complex(nan, nan),
    ) -> CorrelationEstimate:
        status = tails.verdict(log_p)
        limit = max(-ends.lows[intervals.THREE], ends.highs[intervals.THREE])
        error = intervals.half_width(ends)
        unit = self._phasor.norm * self._cross.x.scale * self._cross.y.scale
        return CorrelationEstimate(
            status=status,
            value=value,
            error=error,
            intervals=ends,
            significance=sigmas_of(log_p),
            p_value=exp(log_p),
            upper_limit=nan if status is Status.MEASURED else limit,
            phasor=phasor,
            notes=()
            if cmath.isnan(phasor) or status is not Status.MEASURED
            else self._distortion,
            covariance=value * unit,
            covariance_error=unit * self._errors.covariance_error(value),
        )


def _large_phase_note() -> str:
    return (
        "A large phase in the few slowest modes is distorted by the window, and the "
        "error of the modulus can be a third too small. Use "
        f"{option('freq_range')} to leave those modes out."
    )


class Estimator(Estimates):
    """The calibrated estimates for one pair, with doubts where a check fails.

    A check that finds a possible cause repeats the estimate without it, and raises a
    doubt only if the result then changes.
    """

    def __init__(
        self,
        curves: Curves,
        *,
        band: FrequencyRange | None = None,
        max_lag: float | LagRange | None = None,
    ) -> None:
        curves, self._notes = weighted(curves)
        super().__init__(curves, band=band, max_lag=max_lag)
        if curves.shared_error and curves.shared_noise is not None:
            level = float(curves.shared_noise.mean())
            size = checks.shared_noise_size(curves, level, curves.shared_error)
            self._notes += (
                f"The noises of the two curves have {size}, which is removed.",
            )

    def variances(self) -> tuple[VarianceEstimate, VarianceEstimate]:
        """Return the intrinsic variances of x and y."""
        x, y = (replace(v, notes=v.notes + self._notes) for v in super().variances())
        return x, y

    def cross_correlation(self) -> CorrelationEstimate:
        """Return the signed correlation at zero lag."""
        return self._checked_correlation(Estimates.cross_correlation)

    def phasor(self) -> CorrelationEstimate:
        """Return the correlation phasor and its modulus."""
        return self._checked_correlation(Estimates.phasor)

    def phase(self) -> Estimate:
        """Return the phasor's angle in radians, positive when y comes after x."""
        return self._checked(Estimates.phase)

    def lag(self) -> LagEstimate:
        """Return the lag within ``max_lag``."""
        return self._checked(Estimates.lag)

    def _checked(self, measure: Callable[[Estimates], _E]) -> _E:
        own = measure(self)
        if self._constant:
            return own
        doubts = own.doubts + self._few_bins
        # A spike in both curves passes for shared noise too.
        other = None if self._few_bins else self._unshared
        if other and _moved(own, measure(other[0]), own.error):
            doubts += (other[1],)
        return replace(own, notes=own.notes + self._notes, doubts=doubts)

    def _checked_correlation(
        self, measure: Callable[[Estimates], CorrelationEstimate]
    ) -> CorrelationEstimate:
        own = self._checked(measure)
        if own.doubts or not abs(own.value) > 1:
            return own
        if abs(own.value) - 1 > const.DECISIVE_ERRORS * own.error:
            return replace(own, doubts=(_above_one_doubt(),))
        return (
            replace(own, notes=(*own.notes, _FAINT))
            if own.error > const.VAGUE_ERROR
            else own
        )

    def _other(self, curves: Curves) -> Estimates:
        return Estimates(curves, band=self._cross.band, max_lag=self._lags)

    @cached_property
    def _unshared(self) -> tuple[Estimates, str] | None:
        """The estimates less any shared noise that the data show, and its doubt."""
        curves = self._cross.curves
        level, error = (0.0, 0.0) if curves.shared_error else self.shared_noise()
        if abs(level) <= _DOUBT_SIGMAS * error:
            return None
        other = self._other(checks.with_more_shared_noise(curves, level, error))
        size = checks.shared_noise_size(curves, level, error)
        return other, checks.shared_noise_doubt(size)

    @cached_property
    def _few_bins(self) -> tuple[str, ...]:
        """The doubt, if cutting out the loudest events changes the match."""
        scan, curves = self._scan, self._cross.curves
        x, y = (checks.loud_events(c, scan.dof_per_bin) for c in (scan.x, scan.y))
        if (x or y) and self._cross.is_steep():
            # There the unequal slopes of a segment's ends look like an event.
            x, y = ([e for e in own if checks.is_inner(e, curves)] for own in (x, y))
        if not x and not y:
            return ()
        own, other = self._lag, Estimate(status=Status.NOT_DETECTED)
        # What is left may be too short for the frequencies or the lags asked for.
        with suppress(InputError):
            if (rest := checks.without(curves, x + y)) is not None:
                other = self._other(rest).lag()
        if _moved(own, other, const.DECISIVE_ERRORS * other.error):
            return (checks.few_bins_doubt(curves, x + y, "decide the result"),)
        if x and y and own.status is not Status.MEASURED:
            what = "hold much of the variation, and any two flares match at some lag"
            return (checks.few_bins_doubt(curves, x + y, what),)
        return ()


def with_fitted_shared_noise(curves: Curves) -> Curves:
    """Return the curves with the shared noise that their cross spectrum shows."""
    # Shared noise can hide the lag, which the second pass then has.
    for _ in range(2):
        found = Estimates(weighted(curves)[0]).shared_noise()
        if found[1]:
            curves = checks.with_more_shared_noise(curves, *found)
    return curves


def _moved(own: Estimate, other: Estimate, limit: float) -> bool:
    """Return whether only one was measured, or they differ by more than ``limit``."""
    measured = own.status is Status.MEASURED
    if measured != (other.status is Status.MEASURED):
        return True
    return measured and abs(own.value - other.value) > limit


def _above_one_doubt() -> str:
    return (
        "The correlation is beyond 1 by more than its error allows. Either the errors "
        f"are too large, so that too much noise was subtracted (try "
        f"{option('noise', 'estimated')}), or the curves share noise (try "
        f"{option('shared_noise', 'estimated')})."
    )
