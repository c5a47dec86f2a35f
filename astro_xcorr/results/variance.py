"""How much each curve varies, beyond its noise."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, ClassVar

from astropy import units as u

from astro_xcorr.estimators.estimates import Status, VarianceEstimate
from astro_xcorr.results.base import Origin, Result, distinct, noise_remark
from astro_xcorr.results.measurement import (
    Measurement,
    estimate_fields,
    interval_columns,
)
from astro_xcorr.results.records import record
from astro_xcorr.utils.formatting import (
    format_interval,
    format_measurement,
    format_number,
    format_rows,
)
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import call, option


@record
class Variance(Measurement):
    """One curve's intrinsic variance: what is left when the noise is taken off.

    A `Measurement` in the flux unit squared. With the status ``"no_variability"``
    the value is kept, even if negative, and ``upper_limit`` is the number to quote.

    Attributes
    ----------
    curve : str
        ``"x"`` or ``"y"``.
    mean : `~astropy.units.Quantity`
        The mean flux.
    noise : `~astropy.units.Quantity`
        The noise variance that was taken off.
    measurement_error : `~astropy.units.Quantity`
        The part of ``error`` that is due to the noise. The rest comes from seeing
        only one stretch of a random process.
    upper_limit : `~astropy.units.Quantity`
        The limit on a variance that was not detected.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> variance = simulate_pair(1024, rng=1).variance().x
    >>> bool(variance.low < variance.value < variance.high)
    True
    """

    curve: str = "x"
    mean: u.Quantity
    noise: u.Quantity
    measurement_error: u.Quantity
    upper_limit: u.Quantity

    _derived: ClassVar[tuple[str, ...]] = (
        "rms",
        "rms_error",
        "fractional_rms",
        "fractional_rms_error",
        "fractional_rms_measurement_error",
        "fractional_rms_upper_limit",
    )

    @property
    def rms(self) -> u.Quantity:
        """The root of the variance, in the flux unit; NaN if none was detected."""
        return self._in_flux_unit(self._rms)

    @property
    def rms_error(self) -> u.Quantity:
        """The error of `rms`, propagated from that of the variance."""
        return self._in_flux_unit(self._rms_error(self.error))

    @property
    def fractional_rms(self) -> float:
        """The rms over the mean flux; NaN unless the mean is positive."""
        return self._over_mean(self._rms)

    @property
    def fractional_rms_error(self) -> float:
        """The error of `fractional_rms`."""
        return self._over_mean(self._rms_error(self.error))

    @property
    def fractional_rms_measurement_error(self) -> float:
        """The part of `fractional_rms_error` that is due to the noise."""
        return self._over_mean(self._rms_error(self.measurement_error))

    @property
    def fractional_rms_upper_limit(self) -> float:
        """The fractional rms that ``upper_limit`` amounts to."""
        return self._over_mean(_root(self.upper_limit.value))

    @property
    def _rms(self) -> float:
        if self.status == Status.NO_VARIABILITY or not self.value.value > 0:
            return math.nan
        return math.sqrt(self.value.value)

    def _rms_error(self, variance_error: u.Quantity) -> float:
        return float(variance_error.value) / (2 * self._rms)

    def _in_flux_unit(self, value: float) -> u.Quantity:
        unit: u.UnitBase = self.mean.unit
        return quantity(value, unit)

    def _over_mean(self, rms: float) -> float:
        mean = float(self.mean.value)
        return rms / mean if mean > 0 else math.nan

    def _columns(self) -> dict[str, Any]:
        names = ("measurement_error", "upper_limit", "mean", "noise", *self._derived)
        return {
            **interval_columns(self),
            **{name: getattr(self, name) for name in names},
            "status": str(self.status),
        }

    def _lines(self) -> list[str]:
        (_, variance), *rest = variance_rows(self)
        lines = [variance, *(f"{name} {text}" for name, text in rest)]
        return lines + variability_remark(self) + noise_remark(self, self.curve)


@record
class Variances(Result):
    """The intrinsic variances of both curves.

    The status is ``"no_variability"`` if either curve's is.

    Attributes
    ----------
    x, y : `Variance`
        Each curve's variance, rms and fractional rms.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> variances = simulate_pair(1024, rng=1).variance()
    >>> print(variances.x.status, variances.y.status)
    measured measured
    """

    x: Variance
    y: Variance

    def _columns(self) -> dict[str, Any]:
        return {
            f"{part.curve}_{'variance' if name == 'value' else name}": column
            for part in (self.x, self.y)
            for name, column in part._columns().items()
        }

    def _lines(self) -> list[str]:
        remarks = variability_remark(self.x, self.y) + noise_remark(self)
        return format_rows(variances_rows(self)) + remarks


def build_variances(
    x: VarianceEstimate,
    y: VarianceEstimate,
    origin: Origin,
    *,
    doubts: tuple[str, ...] = (),
) -> Variances:
    """Put units on the two variances."""
    statuses = (x.status, y.status)
    worst = (s for s in (Status.NO_VARIABILITY, Status.UNBOUNDED) if s in statuses)
    return Variances(
        **origin,
        x=_build_variance(x, "x", origin["inputs"].x_unit, origin, doubts),
        y=_build_variance(y, "y", origin["inputs"].y_unit, origin, doubts),
        status=next(worst, Status.MEASURED),
        notes=distinct(x.notes, y.notes),
        doubts=distinct(x.doubts, y.doubts, doubts),
    )


def variance_rows(variance: Variance) -> list[tuple[str, str]]:
    """Write the variance and the rms, or their upper limits, each with its name."""
    if variance.status == Status.NO_VARIABILITY:
        text = "no variability"
        if 0 < variance.upper_limit.value < math.inf:
            text += f", variance below {format_number(variance.upper_limit, 2)}"
            if math.isfinite(limit := variance.fractional_rms_upper_limit):
                text += f" (fractional rms below {format_number(100 * limit, 2)}%)"
        return [("variance", text)]

    text = format_measurement(variance)
    if variance.measurement_error.value > 0:
        text += (
            f" (noise alone: +/- {format_number(variance.measurement_error.value, 2)})"
        )
    ends = (variance.value, variance.low, variance.high)
    rms, low, high = (_root(end.value) for end in ends)
    mean = float(variance.mean.value)
    # A fraction of a mean that is near zero, as when it was subtracted, says nothing.
    if mean > 0.1 * rms:
        rms, low, high = (100 * each / mean for each in (rms, low, high))
        spread = "fractional rms", format_interval(rms, low, high, u.percent)
    else:
        spread = "rms", format_interval(rms, low, high, variance.mean.unit)
    return [("variance", text), spread]


def variances_rows(variances: Variances) -> list[tuple[str, str]]:
    """Return `variance_rows` for both curves."""
    return [
        (f"{name} of {part.curve}", text)
        for part in (variances.x, variances.y)
        for name, text in variance_rows(part)
    ]


def variability_remark(*variances: Variance) -> list[str]:
    """Name the curves that do not vary, and say what to try."""
    quiet = [each for each in variances if each.status == Status.NO_VARIABILITY]
    constant = [
        each.curve for each in quiet if each.value.value + each.noise.value == 0
    ]
    noisy = [each.curve for each in quiet if each.curve not in constant]
    remarks = []
    if constant:
        remarks.append(
            f"The flux of {' and of '.join(constant)} is constant. Check that the "
            "right column was read."
        )
    if noisy:
        remarks.append(
            f"The scatter of {' and of '.join(noisy)} is no more than its noise "
            f"explains. {no_variability_advice()}"
        )
    return remarks


def _build_variance(
    estimate: VarianceEstimate,
    curve: str,
    flux_unit: u.UnitBase,
    origin: Origin,
    doubts: tuple[str, ...],
) -> Variance:
    unit = _squared(flux_unit)
    return Variance(
        **estimate_fields(estimate, origin, unit=unit, doubts=doubts),
        curve=curve,
        mean=quantity(estimate.mean, flux_unit),
        noise=quantity(estimate.noise, unit),
        measurement_error=quantity(estimate.measurement_error, unit),
        upper_limit=quantity(estimate.upper_limit, unit),
    )


@lru_cache(maxsize=64)
def _squared(unit: u.UnitBase) -> u.UnitBase:
    squared: u.UnitBase = unit**2
    return squared


def _root(variance: float) -> float:
    """Return the root of a variance; a negative limit on one is an rms of zero."""
    return 0.0 if variance < 0 else math.sqrt(variance)


def no_variability_advice() -> str:
    """Say what may bring out variations that the noise hides."""
    return (
        f"Wider bins ({call('rebin')}) or a wider energy band lower the noise. If the "
        f"errors may be overstated, try {option('noise', 'estimated')}."
    )
