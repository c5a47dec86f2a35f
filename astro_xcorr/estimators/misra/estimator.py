"""Steps 1 to 5 of the paper's algorithm, and the zero-lag correlation of section 2."""

from __future__ import annotations

import cmath
from functools import cached_property
from math import erfc, inf, nan, sqrt

import numpy as np

from astro_xcorr.estimators.curves import (
    Curve,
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
from astro_xcorr.estimators.misra.lag import solve_lag
from astro_xcorr.estimators.misra.phasor_function import PhasorFunction
from astro_xcorr.estimators.misra.sums import (
    DETECTION,
    ROUNDING,
    Variance,
    block_sums,
    combined_variance,
    correlation_error,
    imaginary_error_doubt,
    inverse_variance_weights,
    variability_threshold,
)
from astro_xcorr.utils.spelling import option


class Estimator:
    """The published estimates for one pair, combined over its segments.

    The lag is sought within a quarter of the longest segment by default, and never
    beyond half of it, where the phasor function starts to repeat.
    """

    def __init__(
        self,
        curves: Curves,
        *,
        band: FrequencyRange | None = None,
        max_lag: float | LagRange | None = None,
    ) -> None:
        self._curves = curves
        self._blocks = block_sums(curves, band)
        longest = self._blocks[-1].modes.length
        self._lags = lag_range(longest / 4 if max_lag is None else max_lag, longest / 2)
        self._doubts: tuple[str, ...] = ()
        if len(curves.lengths) == 1:
            self._weights = np.ones(1)
            self._error = float(self._blocks[0].error[0])
        else:
            errors = np.concatenate([block.error for block in self._blocks])
            self._weights = inverse_variance_weights(errors)
            self._error = float(np.linalg.norm(self._weights * errors))
            self._doubts = unused_segment_doubts(
                len(curves.lengths), len(errors), int(np.count_nonzero(errors))
            )

    def variances(self) -> tuple[VarianceEstimate, VarianceEstimate]:
        """Return the intrinsic variances of x and y."""
        x, y = self._variances
        return self._variance(x, self._curves.x), self._variance(y, self._curves.y)

    def cross_correlation(self) -> CorrelationEstimate:
        """Return the signed correlation at zero lag."""
        covariances = np.concatenate([block.covariance for block in self._blocks])
        return correlation_estimate(
            float(self._weights @ covariances),
            self._error,
            *self._combined_variances(with_nyquist=True),
            doubts=self._doubts,
        )

    def phasor(self) -> CorrelationEstimate:
        """Return the correlation phasor and its modulus."""
        return self._phasor

    def phase(self) -> Estimate:
        """Return the phasor's angle in radians, positive when y comes after x."""
        return phase_estimate(self._phasor)

    def lag(self) -> LagEstimate:
        """Return the lag within ``max_lag``."""
        status = self._phasor.status
        if status is Status.NO_VARIABILITY or self._error == 0:
            return LagEstimate(status=status, searched=self._lags, doubts=self._doubts)
        x, y = self._variances
        rms = sqrt(x.value) * sqrt(y.value)
        terms = []
        first = 0
        for block in self._blocks:
            length = block.modes.length
            last = first + len(block.segments)
            weights = self._weights[first:last] * (2 / length**2 / rms)
            if len(weights) == 1:
                terms.append((length, weights[0] * block.cross[0]))
            else:
                terms.append((length, weights @ block.cross))
            first = last
        modes = self._blocks[-1].modes
        return solve_lag(
            PhasorFunction(terms),
            self._error / rms,
            max_lag=self._lags,
            bandwidth=modes.size / modes.length,
            at_zero=self._phasor.significance,
            doubts=self._doubts,
        )

    def _combined_variances(self, *, with_nyquist: bool) -> tuple[Variance, Variance]:
        return (
            combined_variance([b.x for b in self._blocks], with_nyquist=with_nyquist),
            combined_variance([b.y for b in self._blocks], with_nyquist=with_nyquist),
        )

    @cached_property
    def _variances(self) -> tuple[Variance, Variance]:
        return self._combined_variances(with_nyquist=False)

    @cached_property
    def _phasor(self) -> CorrelationEstimate:
        phasors = np.concatenate([block.phasor for block in self._blocks])
        return correlation_estimate(
            complex(self._weights @ phasors),
            self._error,
            *self._variances,
            doubts=self._doubts,
        )

    def _variance(self, variance: Variance, curve: Curve) -> VarianceEstimate:
        detected = variance.detected
        return VarianceEstimate(
            status=Status.MEASURED if detected else Status.NO_VARIABILITY,
            value=variance.value,
            error=variance.error,
            intervals=Intervals.gaussian(variance.value, variance.error),
            mean=float(curve.flux.sum()) / len(curve.flux),
            noise=variance.noise,
            measurement_error=variance.measurement_error,
            upper_limit=inf if detected else variability_threshold(variance.scatter),
            doubts=self._doubts,
        )


def correlation_estimate(
    covariance: float | complex,
    covariance_error: float,
    x: Variance,
    y: Variance,
    *,
    doubts: tuple[str, ...] = (),
) -> CorrelationEstimate:
    """Normalise a real covariance as section 2 does, or a phasor as step 2 does."""
    size = abs(covariance) if isinstance(covariance, complex) else covariance
    if not (x.detected and y.detected):
        return CorrelationEstimate(
            status=Status.NO_VARIABILITY,
            covariance=size,
            covariance_error=covariance_error,
            doubts=doubts,
        )
    rms = sqrt(x.value) * sqrt(y.value)
    value, null_error = size / rms, covariance_error / rms
    if 1 < abs(value) < 1 + ROUNDING:
        value /= abs(value)
    error = correlation_error(
        value, null_error, x.scatter / x.value, y.scatter / y.value
    )
    is_phasor = isinstance(covariance, complex)
    unit = null_error if is_phasor else error
    significance = abs(value) / unit if unit else (inf if value else 0.0)
    detected = significance > DETECTION
    return CorrelationEstimate(
        status=Status.MEASURED if detected else Status.NOT_DETECTED,
        value=value,
        error=error,
        intervals=Intervals.gaussian(value, error),
        significance=significance,
        p_value=erfc(significance / sqrt(2)),
        upper_limit=nan if detected else DETECTION * null_error,
        phasor=covariance / rms if is_phasor else complex(nan, nan),
        covariance=size,
        covariance_error=covariance_error,
        doubts=doubts,
    )


def phase_estimate(phasor: CorrelationEstimate) -> Estimate:
    """Return the angle of a phasor, with the error of step 3."""
    if phasor.status is not Status.MEASURED:
        return Estimate(status=phasor.status, doubts=phasor.doubts)
    value = cmath.phase(phasor.phasor)
    if phasor.value > 1:
        doubts = (*phasor.doubts, imaginary_error_doubt())
        return Estimate(status=Status.MEASURED, value=value, doubts=doubts)
    error = sqrt(1 - phasor.value**2) / phasor.significance
    return Estimate(
        status=Status.MEASURED,
        value=value,
        error=error,
        intervals=Intervals.gaussian(value, error),
        doubts=phasor.doubts,
    )


def unused_segment_doubts(total: int, in_band: int, varying: int) -> tuple[str, ...]:
    """Say how many segments could not be used, and why."""
    doubts = []
    if in_band < total:
        doubts.append(
            f"{total - in_band} of {total} segments are too short to hold a frequency "
            f"in {option('freq_range')}, and were left out."
        )
    if 0 < varying < in_band:
        doubts.append(
            f"A curve is constant in {in_band - varying} of {total} segments, which "
            "were given no weight."
        )
    return tuple(doubts)
