"""Every estimate of one pair, each from the fewest fits that it needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from astro_xcorr.estimators.curves import Floats, LagRange
from astro_xcorr.estimators.estimates import (
    CorrelationEstimate,
    Estimate,
    Intervals,
    LagEstimate,
    LdccfEstimate,
    Status,
    VarianceEstimate,
    sigmas_of,
)
from astro_xcorr.estimators.likelihood import limits, notes, quantities
from astro_xcorr.estimators.likelihood.detection import Pair, Scan
from astro_xcorr.estimators.likelihood.fitting import converged
from astro_xcorr.estimators.likelihood.model import E
from astro_xcorr.estimators.likelihood.moments import Moments
from astro_xcorr.estimators.likelihood.overlay import Track, tracks
from astro_xcorr.estimators.likelihood.posterior import Posterior
from astro_xcorr.estimators.likelihood.preparation import Options, Prepared, prepare
from astro_xcorr.estimators.likelihood.quantities import (
    SIGMAS,
    THREE_SIGMA_LOG_P,
)
from astro_xcorr.estimators.likelihood.search import Search
from astro_xcorr.estimators.likelihood.spectra import Spectrum, fit_spectra
from astro_xcorr.estimators.points import Points

# A rival is listed if its probability does not round to 0%.
_LEAST_RIVAL = 0.005
# The shares of the work that are done after the spectra, and after the scan.
_AFTER_SPECTRA, _AFTER_SCAN = 0.1, 0.25


@dataclass(frozen=True, kw_only=True)
class EchoEstimate(LagEstimate):
    """A lag, with its probability ``density`` at ``trial_lags``, and the best fit.

    ``gain`` is the change of y for a slow change of x by one unit.
    """

    trial_lags: Floats
    density: Floats
    gain: float
    width_error: float
    tracks: tuple[Track, ...]


class Estimator:
    """The likelihood's estimates for two curves whose times are in ``unit``.

    The fits take the better measured curve first, so that swapping x and y changes
    nothing but signs.
    """

    def __init__(
        self,
        x: Points,
        y: Points,
        options: Options,
        *,
        unit: str = "",
        progress: Callable[[float], None] | None = None,
    ) -> None:
        limits.check_points(x, y, options)
        self.points, self.options, self.unit = (x, y), options, unit
        self.progress = progress
        self.prepared: tuple[Prepared, ...] = ()
        if varying := [points for points in (x, y) if not points.is_constant]:
            self.prepared = prepare(varying[0], varying[-1], options)
            limits.check_size(*(each.curve for each in self.prepared))
        self._constant = len(varying) < 2

    def variances(self) -> tuple[VarianceEstimate, VarianceEstimate]:
        """Return the intrinsic variances of x and y."""
        return self._variance(0), self._variance(1)

    def cross_correlation(self) -> CorrelationEstimate:
        """Return the signed correlation at zero lag."""
        if not self._both_vary:
            return CorrelationEstimate(status=Status.NO_VARIABILITY)
        log_p = self._at_zero_lag.log_p
        if self._detected:
            log_p = min(log_p, self._log_p_of_fitted(modulus=False))
        return self._correlation(log_p, modulus=False)

    def phasor(self) -> CorrelationEstimate:
        """Return the correlation phasor and its modulus."""
        if not self._both_vary:
            return CorrelationEstimate(status=Status.NO_VARIABILITY)
        phasor = self._correlation(self._phasor_log_p, modulus=True)
        return replace(
            phasor, phasor=complex(phasor.phasor.real, self._sign * phasor.phasor.imag)
        )

    def phase(self) -> Estimate:
        """Return the phasor's angle in radians, positive when y comes after x."""
        if self._constant or self._phasor_log_p >= THREE_SIGMA_LOG_P:
            return Estimate(status=self._null_status)
        return replace(quantities.phase(self._moments, self._sign), notes=self._notes)

    def lag(self) -> LagEstimate:
        """Return the centroid of the response that turns x into y."""
        if self._constant:
            return LagEstimate(status=Status.NO_VARIABILITY)
        log_p = self._scan.log_p
        null = LagEstimate(
            status=self._null_status,
            significance=sigmas_of(log_p),
            p_value=float(np.exp(log_p)),
            searched=self._searched,
            notes=self._notes,
        )
        return self._measured_lag(null) if self._detected else null

    def ldccf(self) -> LdccfEstimate:
        """Return the coherence, and its significance, at each trial lag."""
        if self._constant:
            return _empty_ldccf(self.options.lags or (0.0, 0.0))
        scan, order = self._scan, slice(None, None, self._sign)
        significance = scan.significances()[order]
        log_p = scan.log_p_anywhere(float(significance.max()))
        lags, error = self._sign * scan.lags[order] + 0.0, scan.error[order]
        value = scan.score[order] * error
        return LdccfEstimate(
            status=Status.MEASURED if log_p < THREE_SIGMA_LOG_P else self._null_status,
            lag=lags,
            value=value,
            error=error,
            low=value - error,
            high=value + error,
            significance=significance,
            p_value=special.erfc(significance / np.sqrt(2)),
            overlap=limits.overlaps(self.points[0].time, self.points[1].time, lags),
            global_threshold=scan.threshold(THREE_SIGMA_LOG_P),
            global_p_value=float(np.exp(log_p)),
            notes=(notes.LDCCF, *self._notes),
        )

    @cached_property
    def _spectra(self) -> list[Spectrum]:
        self._report(0.0, 0.0)(0.0)
        spectra = fit_spectra(*self.prepared)
        self._report(0.0, _AFTER_SPECTRA)(1.0)
        return spectra

    @cached_property
    def _sign(self) -> int:
        """1 if x is fitted as the first curve, and -1 if y is."""
        x, y = self._spectra
        return 1 if x.information >= y.information else -1

    @cached_property
    def _pair(self) -> Pair:
        limits.check_shape(*self.points)
        first, second = self._spectra[:: self._sign]
        return Pair(first, second, self.options.shared)

    @cached_property
    def _searched(self) -> LagRange:
        x, y = (each.curve for each in self.prepared)
        return limits.lags_to_search(
            x, y, self.options.lags, self._pair.step, self.unit
        )

    @cached_property
    def _scan(self) -> Scan:
        low, high = sorted(self._sign * end for end in self._searched)
        return Scan(self._pair, low, high, self._report(_AFTER_SPECTRA, _AFTER_SCAN))

    @cached_property
    def _at_zero_lag(self) -> Scan:
        return Scan(self._pair, 0.0, 0.0, lambda _: None)

    @cached_property
    def _posterior(self) -> Posterior:
        # Within a band the lag is that of its phases, which a tail would extrapolate.
        tails = self.options.band is None
        report = self._report(_AFTER_SCAN, 1.0)
        posterior = Posterior(Search(self._scan, report, tails=tails))
        converged(posterior.best.fit)
        return posterior

    @cached_property
    def _moments(self) -> Moments:
        if self._detected:
            return Moments(self._posterior.best.fit, self.options.band)
        fit, _ = self._pair.coherent(0.0, self._at_zero_lag.coherence(0))
        return Moments(converged(fit), self.options.band)

    @property
    def _detected(self) -> bool:
        return self._scan.log_p < THREE_SIGMA_LOG_P

    @property
    def _both_vary(self) -> bool:
        return not self._constant and all(each.varies for each in self._spectra)

    @property
    def _null_status(self) -> Status:
        return Status.NOT_DETECTED if self._both_vary else Status.NO_VARIABILITY

    @property
    def _phasor_log_p(self) -> float:
        return (
            self._log_p_of_fitted(modulus=True) if self._detected else self._scan.log_p
        )

    def _log_p_of_fitted(self, *, modulus: bool) -> float:
        """Return the larger chance: that the curves are unrelated, or this is zero."""
        fitted = quantities.correlation(self._moments, 0.0, 1.0, modulus=modulus)
        transform = np.positive if modulus else np.arctanh
        ends = fitted.value, fitted.intervals.lows[0], fitted.intervals.highs[0]
        value, low, high = transform(np.clip(ends, -1 + 1e-12, 1 - 1e-12))
        sigmas = 2 * abs(value) / max(high - low, 1e-12)
        return max(self._scan.log_p, float(np.log(2) + special.log_ndtr(-sigmas)))

    def _correlation(self, log_p: float, *, modulus: bool) -> CorrelationEstimate:
        unit = self.prepared[0].scale * self.prepared[1].scale
        estimate = quantities.correlation(self._moments, log_p, unit, modulus=modulus)
        return replace(estimate, notes=(*self._notes, *estimate.notes))

    def _variance(self, index: int) -> VarianceEstimate:
        if (points := self.points[index]).is_constant:
            return quantities.constant_variance(points)
        spectrum = self._spectra[index]
        moments = Moments(spectrum.fit, self.options.band)
        estimate = quantities.variance(self.prepared[index], spectrum, moments)
        return replace(estimate, notes=self._notes_on(index))

    def _measured_lag(self, null: LagEstimate) -> EchoEstimate:
        posterior, sign = self._posterior, self._sign
        best, (main, *others) = posterior.best, posterior.peaks
        lows, highs = np.sort(
            [np.multiply(sign, posterior.interval(s)) for s in SIGMAS]
        ).T
        error = float(highs[0] - lows[0]) / 2
        rivals = [peak for peak in others if peak.probability >= _LEAST_RIVAL]
        width, width_error = posterior.width()
        effective, carrying = quantities.lag_frequencies(best.fit, self._pair.omega)
        x, y = self.prepared
        log_gain = sign * (1 - 2 * best.model.driver) * best.fit.parameters[E.GAIN]
        return EchoEstimate(
            status=Status.MEASURED if np.isfinite(error) else Status.UNBOUNDED,
            value=sign * main.quantile(0.5),
            error=error,
            intervals=Intervals(SIGMAS, tuple(lows.tolist()), tuple(highs.tolist())),
            significance=null.significance,
            p_value=null.p_value,
            searched=null.searched,
            anticorrelated=best.model.sign < 0,
            effective_frequency=effective,
            frequency_range=carrying,
            width=width,
            width_error=width_error,
            width_is_limit=bool(np.isnan(width_error)),
            rivals=tuple(sign * peak.quantile(0.5) for peak in rivals),
            rival_probabilities=tuple(peak.probability for peak in rivals),
            trial_lags=sign * posterior.lags[::sign],
            density=posterior.density[::sign],
            gain=float(best.model.sign * np.exp(log_gain) * y.scale / x.scale),
            tracks=tuple(
                track.in_units(each.mean, each.scale)
                for track, each in zip(tracks(best.fit)[::sign], (x, y), strict=True)
            ),
            notes=null.notes + notes.on_lag(best.fit, null.significance),
        )

    @property
    def _notes(self) -> tuple[str, ...]:
        return (*self._notes_on(0), *self._notes_on(1))

    def _notes_on(self, index: int) -> tuple[str, ...]:
        prepared, spectrum = self.prepared[index], self._spectra[index]
        return notes.on_curve("xy"[index], prepared, spectrum, self.unit)

    def _report(self, start: float, stop: float) -> Callable[[float], None]:
        """Return a callback for the part of the work from ``start`` to ``stop``."""

        def report(done: float) -> None:
            if self.progress is not None:
                self.progress(start + done * (stop - start))

        return report


def _empty_ldccf(lags: LagRange) -> LdccfEstimate:
    lag = np.unique(lags)
    value, error, low, high, significance, p_value = np.full((6, len(lag)), np.nan)
    return LdccfEstimate(
        status=Status.NO_VARIABILITY,
        lag=lag,
        value=value,
        error=error,
        low=low,
        high=high,
        significance=significance,
        p_value=p_value,
        overlap=np.zeros(len(lag), dtype=np.int64),
    )
