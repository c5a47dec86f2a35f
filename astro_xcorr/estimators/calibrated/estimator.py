"""The calibrated estimates of one pair, sharing their transforms and fits."""

from __future__ import annotations

import cmath
from dataclasses import replace
from functools import cached_property
from math import ceil, exp, nan, pi

from astro_xcorr.estimators.calibrated import intervals, tails
from astro_xcorr.estimators.calibrated.correlation import Phasor
from astro_xcorr.estimators.calibrated.correlation_errors import PhasorErrors, Residuals
from astro_xcorr.estimators.calibrated.detection import Scan
from astro_xcorr.estimators.calibrated.lag import Lobes, find_lobes, measure_lag
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.calibrated.variance import Variance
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
)
from astro_xcorr.utils.spelling import option

_FEW_FLARES = (
    "The correlation rests on one or a few flares, and any two flares match at some "
    "lag. The p-value assumes steady variability, so it does not show that the curves "
    "are related; the lag is that of the best match."
)
_ANY_PHASE = (
    "The curves are correlated, but too weakly at zero lag to have a definite phase; "
    "see the lag."
)


class Estimator:
    """The calibrated estimates for one pair, pooled over its segments.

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
        self._reach = min(ceil(max(-low, high)) + 1, most)

    def variances(self) -> tuple[VarianceEstimate, VarianceEstimate]:
        """Return the intrinsic variances of x and y."""
        return self._x.estimate(), self._y.estimate()

    def cross_correlation(self) -> CorrelationEstimate:
        """Return the signed correlation at zero lag."""
        if not self._varies:
            return CorrelationEstimate(status=Status.NO_VARIABILITY)
        scan, phasor, errors = self._scan, self._phasor, self._errors
        at_zero = tails.log_p_of(float(scan.significance(scan.window(0))[0]))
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
            notes=(_ANY_PHASE,) if error > pi / 2 else self._strain,
            doubts=self._doubts,
        )

    def lag(self) -> LagEstimate:
        """Return the lag within ``max_lag``."""
        if self._constant:
            return LagEstimate(status=Status.NO_VARIABILITY, searched=self._lags)
        significance, p_value = tails.sigmas(self._log_p), exp(self._log_p)
        if self._status is not Status.MEASURED:
            return LagEstimate(
                status=self._status,
                significance=significance,
                p_value=p_value,
                searched=self._lags,
            )
        lag = measure_lag(self._cross, self._lobes, self._lags, significance, p_value)
        return replace(lag, doubts=lag.doubts + self._doubts) if self._doubts else lag

    @cached_property
    def _phasor(self) -> Phasor:
        return Phasor(self._cross, self._x, self._y)

    @cached_property
    def _errors(self) -> PhasorErrors:
        detected = self._status is Status.MEASURED
        delay = self._lobes.best + self._cross.curves.offset if detected else 0.0
        return PhasorErrors(self._phasor, Residuals(self._phasor, delay))

    @cached_property
    def _lobes(self) -> Lobes:
        offset = self._cross.curves.offset
        return find_lobes(self._scan, self._lags[0] - offset, self._lags[1] - offset)

    @cached_property
    def _scan(self) -> Scan:
        return Scan(self._cross, self._reach)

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
    def _strain(self) -> tuple[str, ...]:
        return (_strained_note(),) if self._phasor.strained else ()

    @cached_property
    def _doubts(self) -> tuple[str, ...]:
        detected = self._status is Status.MEASURED
        return (
            (_FEW_FLARES,)
            if detected and self._scan.rests_on_flares(self._searched)
            else ()
        )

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
            significance=tails.sigmas(log_p),
            p_value=exp(log_p),
            upper_limit=nan if status is Status.MEASURED else limit,
            phasor=phasor,
            notes=()
            if cmath.isnan(phasor) or status is not Status.MEASURED
            else self._strain,
            covariance=value * unit,
            covariance_error=unit * self._errors.covariance_error(value),
            doubts=self._doubts,
        )


def _strained_note() -> str:
    return (
        "A large phase in the few slowest modes is distorted by the window, and the "
        "errors of the phase and the modulus can be a quarter too small. Use "
        f"{option('freq_range')} to leave those modes out."
    )
