"""The burst method's estimates for one pair."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import erf, exp, inf, log, nan, sqrt

import numpy as np

from astro_xcorr.estimators.burst import descriptive
from astro_xcorr.estimators.burst.background import Background, Flags, intervals_of
from astro_xcorr.estimators.burst.correlation import Correlation
from astro_xcorr.estimators.burst.detection import Detection, detect
from astro_xcorr.estimators.burst.events import Bins
from astro_xcorr.estimators.burst.peak import Peak, find_peak, frequencies
from astro_xcorr.estimators.burst.smoothing import (
    FINEST,
    Smoothing,
    autocorrelation,
    choose_smoothing,
)
from astro_xcorr.estimators.burst.window import (
    Burst,
    find_burst,
    find_burst_on_level,
)
from astro_xcorr.estimators.curves import MIN_BINS, Floats, LagRange, lag_range
from astro_xcorr.estimators.estimates import (
    THREE_SIGMA,
    CorrelationEstimate,
    Estimate,
    Intervals,
    LagEstimate,
    Status,
    VarianceEstimate,
    sigmas_of,
)
from astro_xcorr.utils.spelling import call, option

# A bias of this share of the error is worth a warning.
_BIAS = 0.5
# Binning can shift the peak of an unresolved burst by this share of a bin.
_BINNING_BIAS = 0.02


@dataclass(frozen=True, kw_only=True)
class BurstEstimate(LagEstimate):
    """A burst's lag in bins, with what it was measured on.

    ``window`` holds intervals of time. ``function`` is the smoothed correlation, over
    that of two curves of one shape, at ``function_lags``.
    """

    burst: Burst
    window: Floats
    significances: tuple[float, float]
    smoothing: float = nan
    spiky: bool = False
    function_lags: Floats | None = None
    function: Floats | None = None


class Estimator:
    """The estimates for two curves of one burst.

    The bins of y are centred ``offset`` bins after those of x. ``backgrounds`` are
    fitted unless given. Curves in ``unstated`` have no errors, and a noise that was
    measured in the quiet time. With ``by_reference``, x alone sets the smoothing and
    the bins of the variance, which are then the same whatever y is.
    """

    def __init__(
        self,
        bins: Bins,
        *,
        offset: float = 0.0,
        backgrounds: tuple[Background, ...] | None = None,
        max_lag: LagRange | None = None,
        unstated: tuple[int, ...] = (),
        by_reference: bool = False,
    ) -> None:
        self._bins, self._offset, self._max_lag = bins, offset, max_lag
        self._unstated = unstated
        self._burst, self._detection = _found(bins, backgrounds)
        self._fitted = backgrounds is None
        self._reference: Burst | None = None
        if by_reference:
            alone = Bins(bins.time, bins.step, bins.flux[:1], bins.noise[:1])
            self._reference = find_burst(alone, backgrounds and backgrounds[:1])

    def variances(self) -> tuple[VarianceEstimate, VarianceEstimate]:
        """Return the intrinsic variances of the net fluxes in the window."""
        rows = self._variance_rows
        x, y = (
            descriptive.variance_of(net[rows], noise[rows], log_p < log(THREE_SIGMA))
            for net, noise, log_p in zip(
                self._burst.net, self._noise, self._log_p_of_each, strict=True
            )
        )
        return x, y

    def cross_correlation(self) -> CorrelationEstimate:
        """Return the correlation at zero lag."""
        return self._coefficient(any_phase=False)

    def phasor(self) -> CorrelationEstimate:
        """Return the correlation phasor and its modulus."""
        return self._coefficient(any_phase=True)

    def phase(self) -> Estimate:
        """Return the phasor's angle in radians, positive when y comes after x."""
        if not self._detected:
            return Estimate(status=self._null_status)
        return descriptive.phase_of(self._correlation, self._smoothing.width)

    def lag(self) -> BurstEstimate:
        """Return the lag of the correlation's highest peak within ``max_lag``."""
        bins, log_p = self._burst.bins, self._detection.both
        x, y = map(sigmas_of, self._log_p_of_each)
        null = BurstEstimate(
            status=self._null_status,
            significance=sigmas_of(log_p),
            p_value=exp(log_p),
            searched=self._max_lag or (nan, nan),
            burst=self._burst,
            window=intervals_of(bins.time, self._burst.weight >= 0.5, bins.step),
            significances=(x, y),
            doubts=tuple(_background_doubts(self._burst, fitted=False)),
        )
        return self._measured(null) if self._detected else null

    def _measured(self, null: BurstEstimate) -> BurstEstimate:
        correlation, smoothing, offset = (
            self._correlation,
            self._smoothing,
            self._offset,
        )
        reach = correlation.layout.length - 1
        low, high = lag_range(self._max_lag or reach, reach)
        peak = find_peak(correlation, smoothing, (low - offset, high - offset))
        known = peak.intervals
        lows, highs = (
            tuple(e + offset for e in ends) for ends in (known.lows, known.highs)
        )
        error = (highs[0] - lows[0]) / 2
        middle, band = frequencies(correlation, smoothing.width, peak.lag)
        norm = descriptive.norm_of(correlation, smoothing.width)
        return replace(
            null,
            status=Status.UNBOUNDED if error == inf else Status.MEASURED,
            value=peak.lag + offset,
            error=error,
            intervals=Intervals(known.sigmas, lows, highs),
            searched=(low, high),
            effective_frequency=middle,
            frequency_range=band,
            rivals=tuple(rival + offset for rival in peak.rivals),
            rival_probabilities=peak.rival_probabilities,
            smoothing=smoothing.width,
            spiky=smoothing.spiky,
            function_lags=peak.lags + offset,
            function=peak.values / (norm if norm > 0 else peak.values.max()),
            notes=self._notes(error),
            doubts=self._doubts(peak),
        )

    def _coefficient(self, *, any_phase: bool) -> CorrelationEstimate:
        log_p = self._detection.both
        if not self._detected:
            return CorrelationEstimate(
                status=self._null_status,
                significance=sigmas_of(log_p),
                p_value=exp(log_p),
            )
        return descriptive.coefficient_of(
            self._correlation, self._smoothing.width, log_p, any_phase=any_phase
        )

    @property
    def _detected(self) -> bool:
        return self._detection.both < log(THREE_SIGMA)

    @property
    def _null_status(self) -> Status:
        varies = np.ptp(self._bins.flux, axis=1).all()
        return Status.NOT_DETECTED if varies else Status.NO_VARIABILITY

    @property
    def _log_p_of_each(self) -> tuple[float, float]:
        return self._detection.x, self._detection.y

    @cached_property
    def _variance_rows(self) -> Flags:
        """The bins around the burst that are in the window: the reference's, if any."""
        weights = [self._burst.weight, np.ones(len(self._burst.bins))]
        if self._reference is not None:
            whole = np.zeros(len(self._bins))
            whole[self._reference.rows] = self._reference.weight
            weights.insert(0, whole[self._burst.rows])
        return next(w >= 0.5 for w in weights if np.count_nonzero(w >= 0.5) > 1)

    @cached_property
    def _noise(self) -> Floats:
        """The noise around the burst, measured bin by bin where none was stated."""
        noise = self._burst.bins.noise.copy()
        for curve in self._unstated:
            noise[curve] = _local_noise(self._burst.net[curve], noise[curve])
        return noise

    @cached_property
    def _correlation(self) -> Correlation:
        return Correlation(self._burst, self._noise)

    @cached_property
    def _smoothing(self) -> Smoothing:
        reference = self._reference
        if reference is None or not reference.events.any():
            return choose_smoothing(self._correlation, self._correlation.cross)
        # Noise that meets itself scatters twice as much as two noises do.
        own = Correlation(reference, sqrt(2) * reference.bins.noise)
        return replace(choose_smoothing(own, autocorrelation(own)), kernel=None)

    def _notes(self, error: float) -> tuple[str, ...]:
        notes = []
        if self._smoothing.noisy:
            notes.append(
                "The burst is so faint that noise, not its shape, set the smoothing."
            )
        if self._smoothing.width == FINEST and error < _BINNING_BIAS:
            notes.append(
                "The burst is as sharp as its bins, which can shift the lag by more "
                "than this error; use narrower bins if you have them."
            )
        return tuple(notes)

    def _doubts(self, peak: Peak) -> tuple[str, ...]:
        doubts = _background_doubts(self._burst, self._fitted)
        if peak.at_edge:
            doubts.append(
                "The correlation is highest at an end of the lags searched, so the "
                f"value is only that end; widen {option('max_lag')}."
            )
        elif self._pull_of_edges(peak.lag) > _BIAS * peak.slope_error:
            doubts.append(
                "A gap, or an end of the curves, cuts into the burst. Both curves have "
                "that edge at the same time, which pulls the lag toward zero by more "
                f"than half its error. Keep more of the burst with {call('between')}, "
                f"or bridge the gap with {call('fill_gaps')}."
            )
        return tuple(doubts)

    def _pull_of_edges(self, lag: float) -> float:
        """Return the slope that the data's edges give the function at ``lag``.

        Steps of heights a and b at one time add a cusp, -a b |lag| / 2.
        """
        layout, width = self._correlation.layout, self._smoothing.width
        net, reach = self._burst.net * layout.weight, max(round(width), 2)
        firsts, lasts = [0, *(layout.breaks + 1)], [*layout.breaks, net.shape[1] - 1]
        edges = [net[:, row : row + reach] for row in firsts]
        edges += [net[:, max(row + 1 - reach, 0) : row + 1] for row in lasts]
        steps = sum(float(edge.mean(axis=1).prod()) for edge in edges)
        return steps / 2 * erf(abs(lag) / (sqrt(2) * width))


def _found(bins: Bins, known: tuple[Background, ...] | None) -> tuple[Burst, Detection]:
    """Find the burst and test it, on a flat background if a sloping one shows none."""
    burst = find_burst(bins, known)
    detection = detect(burst, len(bins))
    # An event in one curve spoils a line too, and the other's slope is then no event.
    if known is None and min(detection.x, detection.y) >= log(THREE_SIGMA):
        level = find_burst_on_level(bins)
        if level is not None:
            return level, detect(level, len(bins))
    return burst, detection


def _local_noise(net: Floats, quiet: Floats) -> Floats:
    """Return the noise that nearby third differences show, as a burst adds its own."""
    squares = np.pad(np.diff(net, 3) ** 2 / 20, (1, 2), mode="edge")
    reach = min(MIN_BINS + 1, len(squares))
    local = np.convolve(squares, np.full(reach, 1 / reach), "same")
    return np.asarray(local if local.any() else quiet)


def _background_doubts(burst: Burst, fitted: bool) -> list[str]:
    """Doubt a background that the quiet time does not bear out."""
    doubts = []
    remedy = f"Choose the intervals and the order with {call('subtract_background')}"
    if burst.is_poorly_fitted:
        doubts.append(
            f"The quiet time scatters about the background by "
            f"{sqrt(burst.misfit):.2g} times its noise. The lag's error allows for "
            f"that, but not for a source that varies all the time. {remedy}."
        )
    if fitted and burst.has_little_quiet_time:
        doubts.append(
            "There is too little quiet time on a side of the burst to be sure of the "
            "background, and the lag may be off by more than its error. If there are "
            f"more data, use {call('subtract_background')} before {call('between')}."
        )
    return doubts
