"""The locally defined cross-correlation function."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.estimates import LdccfEstimate, Status
from astro_xcorr.results.base import Origin, distinct, noise_remark
from astro_xcorr.results.correlation import null_remark
from astro_xcorr.results.inputs import describe_inputs, time_step
from astro_xcorr.results.measurement import (
    Measurement,
    interval_columns,
    measured_fields,
)
from astro_xcorr.results.peaks import PeakLags
from astro_xcorr.results.records import record
from astro_xcorr.utils.formatting import (
    bracketed,
    counted,
    format_interval,
    format_number,
    format_p_value,
)
from astro_xcorr.utils.quantities import Numbers, frozen, quantity
from astro_xcorr.utils.spelling import option


@record
class Ldccf(PeakLags, Measurement):
    """The locally defined cross-correlation function: the correlation at each lag.

    A `Measurement` of arrays. Each lag uses the means, variances and noise of its own
    overlap, and is NaN if a curve does not vary there.

    Attributes
    ----------
    lag : `~astropy.units.Quantity`
        The lags; positive when y comes after x.
    significance, p_value : `~numpy.ndarray`
        The strength of the correlation at each lag taken alone, in sigmas and as the
        chance of it between unrelated curves.
    overlap : `~numpy.ndarray`
        The number of bins that each lag compares.
    threshold : float
        The significance that a lag chosen beforehand must pass: 3 sigma.
    global_threshold : float
        The significance that the best of all these lags must pass to be as rare as
        3 sigma; NaN if the method has no such test.
    global_p_value : float
        The chance of so significant a peak, at any of these lags, between unrelated
        curves; NaN if the method has no such test.
    fisher_scale : `~numpy.ndarray` or None
        If given, intervals are symmetric in ``arctanh(value / fisher_scale)``.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> ldccf = simulate_pair(1024, lag=3 * u.s, rng=1).ldccf(max_lag=20 * u.s)
    >>> ldccf.lag[ldccf.value.argmax()]
    <Quantity 3. s>
    """

    lag: u.Quantity
    significance: Floats
    p_value: Floats
    overlap: Integers
    threshold: float
    global_threshold: float
    global_p_value: float
    fisher_scale: Floats | None = None

    @property
    def upper_limit(self) -> Floats:
        """The 3-sigma limit on the size of the correlation at each lag."""
        low, high = self._interval(3.0)
        limit: Floats = np.maximum(np.abs(low), np.abs(high))
        return frozen(limit)

    def _interval(self, sigmas: float) -> tuple[Numbers, Numbers]:
        linear = super()._interval(sigmas)
        scale = self.fisher_scale
        if scale is None:
            return linear
        with np.errstate(all="ignore"):
            centre = np.arctanh(self.value / scale)
            low, high = (
                scale * np.tanh(centre + sigmas * (np.arctanh(end / scale) - centre))
                for end in (self.low, self.high)
            )
        # A value on or beyond the scale has no transform.
        known = np.isfinite(low) & np.isfinite(high)
        return np.where(known, low, linear[0]), np.where(known, high, linear[1])

    def _columns(self) -> dict[str, Any]:
        return {
            "lag": self.lag,
            **interval_columns(self),
            "significance": self.significance,
            "p_value": self.p_value,
            "overlap": self.overlap,
        }

    def _lines(self) -> list[str]:
        lines = [
            *describe_inputs(self.inputs),
            f"LDCCF ({self.method}) at {counted(len(self.lag), 'lag')}, from "
            f"{format_number(self.lag[0], 6)} to {format_number(self.lag[-1], 6)}; at "
            "a positive lag y comes after x",
        ]
        best = most_significant(self)
        if best is not None:
            lines += self._describe_peak(best)
        if self.status == Status.NOT_DETECTED:
            lines.append(
                "No significant correlation was found. If the delay may be longer, "
                f"raise {option('max_lag')}."
            )
        else:
            lines += null_remark(self)
        return lines + noise_remark(self)

    def _describe_peak(self, best: int) -> list[str]:
        value, low, high = (float(a[best]) for a in (self.value, self.low, self.high))
        lines = [
            f"Most significant: {format_interval(value, low, high)} at "
            f"{format_number(self.lag[best], 6)} ({self.significance[best]:.1f} sigma)"
        ]
        if math.isnan(self.global_threshold):
            lines.append(
                f"The threshold of {self.threshold:.3g} sigma holds for one lag chosen "
                "beforehand; the best of many passes it by chance more often."
            )
        else:
            chance = f"{format_p_value(self.global_p_value)} for this peak"
            lines.append(
                f"Thresholds: {self.threshold:.3g} sigma for one lag chosen "
                f"beforehand, {self.global_threshold:.1f} sigma for the best of all"
                + bracketed("" if math.isnan(self.global_p_value) else chance)
            )
        return lines


def build_ldccf(
    estimate: LdccfEstimate, origin: Origin, *, doubts: tuple[str, ...] = ()
) -> Ldccf:
    """Turn the estimator's lags into times; the estimate's arrays are not copied."""
    inputs, scale = origin["inputs"], estimate.fisher_scale
    return Ldccf(
        **measured_fields(
            estimate.value,
            estimate.error,
            origin,
            low=estimate.low,
            high=estimate.high,
            status=estimate.status,
            notes=estimate.notes,
        ),
        doubts=distinct(estimate.doubts, doubts),
        lag=quantity(estimate.lag * time_step(inputs), inputs.time_unit),
        significance=quantity(estimate.significance, None),
        p_value=quantity(estimate.p_value, None),
        overlap=frozen(estimate.overlap.view()),
        threshold=estimate.threshold,
        global_threshold=estimate.global_threshold,
        global_p_value=estimate.global_p_value,
        fisher_scale=None if scale is None else quantity(scale, None),
    )


def most_significant(ldccf: Ldccf) -> int | None:
    """Return the index of the most significant lag, if any lag has a value."""
    usable = np.flatnonzero(~np.isnan(ldccf.significance) & np.isfinite(ldccf.value))
    return int(usable[ldccf.significance[usable].argmax()]) if len(usable) else None
