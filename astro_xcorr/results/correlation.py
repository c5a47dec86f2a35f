"""How strongly the curves are correlated, and at what phase."""

from __future__ import annotations

import builtins
import math
from functools import lru_cache
from typing import Any

from astropy import units as u

from astro_xcorr.estimators.estimates import CorrelationEstimate, Estimate, Status
from astro_xcorr.results.base import Origin, noise_remark
from astro_xcorr.results.measurement import (
    Measurement,
    estimate_fields,
    headline,
    interval_columns,
)
from astro_xcorr.results.records import record
from astro_xcorr.results.variance import no_variability_advice
from astro_xcorr.utils.formatting import (
    bracketed,
    format_measurement,
    format_number,
    format_significance,
)
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import call, option


@record
class Correlation(Measurement):
    """The signed correlation coefficient at zero lag, corrected for noise.

    A `Measurement` of a pure number. The noise correction can take it beyond 1.

    Attributes
    ----------
    significance : float
        The strength of the detection, in sigmas.
    p_value : float
        The chance of so strong a correlation between unrelated curves.
    upper_limit : float
        The limit on the size of a correlation that was not detected.
    covariance, covariance_error : `~astropy.units.Quantity`
        The same measurement before it is divided by the two rms.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> correlation = simulate_pair(1024, rng=1).cross_correlation()
    >>> correlation.significance > 3
    True
    """

    significance: float
    p_value: float
    upper_limit: float
    covariance: u.Quantity
    covariance_error: u.Quantity

    def _columns(self) -> dict[str, Any]:
        return {
            **interval_columns(self),
            "significance": self.significance,
            "p_value": self.p_value,
            "upper_limit": self.upper_limit,
            "covariance": self.covariance,
            "covariance_error": self.covariance_error,
            "status": str(self.status),
        }

    def _lines(self) -> list[str]:
        return [correlation_line(self), *null_remark(self), *noise_remark(self)]


@record
class Phasor(Correlation):
    """The correlation phasor, whose modulus is the correlation at the best phase.

    A `Correlation` whose ``value`` is the modulus.

    Attributes
    ----------
    complex : complex
        The phasor itself. Its angle is positive when y comes after x.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> phasor = simulate_pair(1024, rng=1).phasor()
    >>> round(abs(phasor.complex) / phasor.value, 6)
    1.0
    """

    complex: builtins.complex

    def _columns(self) -> dict[str, Any]:
        parts = {"real": self.complex.real, "imaginary": self.complex.imag}
        return super()._columns() | parts


@record
class Phase(Measurement):
    """The phase by which y comes after x.

    A `Measurement` in radians, between -pi and pi; NaN if no correlation was detected.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> simulate_pair(1024, rng=1).phase().unit
    Unit("rad")
    """

    def _lines(self) -> list[str]:
        return [headline(self), *null_remark(self), *noise_remark(self)]


def build_correlation(
    estimate: CorrelationEstimate, origin: Origin, *, doubts: tuple[str, ...] = ()
) -> Correlation:
    """Return the signed correlation as a result."""
    return Correlation(**_correlation_fields(estimate, origin, doubts))


def build_phasor(
    estimate: CorrelationEstimate, origin: Origin, *, doubts: tuple[str, ...] = ()
) -> Phasor:
    """Return the phasor as a result."""
    fields = _correlation_fields(estimate, origin, doubts)
    return Phasor(**fields, complex=complex(estimate.phasor))


def build_phase(
    estimate: Estimate, origin: Origin, *, doubts: tuple[str, ...] = ()
) -> Phase:
    """Return the phase as a result."""
    return Phase(**estimate_fields(estimate, origin, unit=u.rad, doubts=doubts))


def correlation_line(correlation: Correlation) -> str:
    """Write a correlation, or its upper limit, with its significance."""
    text = headline(correlation)
    if correlation.status == Status.NO_VARIABILITY:
        return text
    details = [format_significance(correlation.significance, correlation.p_value)]
    if correlation.status == Status.NOT_DETECTED:
        # A modulus is above zero even for unrelated curves, so only its limit is given.
        if not isinstance(correlation, Phasor) and math.isfinite(correlation.value):
            details.append(f"estimate {format_measurement(correlation)}")
        if correlation.upper_limit > 0:
            details.append(f"upper limit {format_number(correlation.upper_limit, 2)}")
    return text + bracketed(*details)


def null_remark(
    result: Measurement,
    where: str = "at zero lag",
    advice: str = f"If one curve may be delayed, try {call('lag')} or {call('ldccf')}.",
) -> list[str]:
    """Say why a result that needs a correlation has none, and what to try."""
    if result.status == Status.NO_VARIABILITY:
        return [
            f"A curve varies by no more than its noise; {call('variance')} shows "
            "which. " + no_variability_advice()
        ]
    if result.status != Status.NOT_DETECTED:
        return []
    if result.method == "burst":
        return [f"A curve holds no event above its noise; {call('lag')} shows which."]
    if result.method == "misra":
        further = (
            f"On red noise {option('method', 'calibrated')} is far more sensitive."
        )
    else:
        further = (
            f"{option('freq_range')} can leave out the frequencies that hold only "
            "noise."
        )
    return [f"No significant correlation was found {where}. {advice} {further}"]


def _correlation_fields(
    estimate: CorrelationEstimate, origin: Origin, doubts: tuple[str, ...]
) -> dict[str, Any]:
    unit = _product(origin["inputs"].x_unit, origin["inputs"].y_unit)
    return {
        **estimate_fields(estimate, origin, doubts=doubts),
        "significance": estimate.significance,
        "p_value": estimate.p_value,
        "upper_limit": estimate.upper_limit,
        "covariance": quantity(estimate.covariance, unit),
        "covariance_error": quantity(estimate.covariance_error, unit),
    }


@lru_cache(maxsize=64)
def _product(first: u.UnitBase, second: u.UnitBase) -> u.UnitBase:
    product: u.UnitBase = first * second
    return product
