"""A value, or an array of them, with its uncertainty."""

from __future__ import annotations

import numbers
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.estimates import Estimate, Status
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.base import Origin, Result, distinct
from astro_xcorr.results.records import record
from astro_xcorr.utils.formatting import format_interval, format_measurement
from astro_xcorr.utils.quantities import Numbers, bare, quantity
from astro_xcorr.utils.spelling import call

_VALUES_SHOWN = 10
# In sigmas: a level of 0.683 means 1 sigma, even if no wider interval is bounded.
_ROUNDING = 1e-3
NULL_STATUSES = (Status.NO_VARIABILITY, Status.NOT_DETECTED)


class Interval(NamedTuple):
    """The two ends of a confidence interval.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> interval = simulate_pair(1024, rng=1).lag().confidence_interval(0.95)
    >>> bool(interval.low < interval.high)
    True
    """

    low: Numbers
    """The lower end; minus infinity if the data set none."""
    high: Numbers
    """The upper end; infinity if the data set none."""


@record
class Measurement(Result):
    """A value, or an array of values, with its uncertainty.

    Whatever has a dimension is a `~astropy.units.Quantity`; the rest are floats or
    arrays. The attributes of `Result` are there too.

    Attributes
    ----------
    value : float, array or `~astropy.units.Quantity`
        The estimate; NaN where there is none.
    error : float, array or `~astropy.units.Quantity`
        Half the width of the 1-sigma interval.
    low, high : float, array or `~astropy.units.Quantity`
        The ends of the 1-sigma interval; infinite where there is no limit.
    intervals : tuple
        ``(sigmas, low, high)``, as bare numbers, for each level at which the method
        worked out the interval. Use `confidence_interval` instead.

    Examples
    --------
    >>> from astro_xcorr.results import Measurement
    >>> import astropy.units as u
    >>> Measurement(
    ...     value=12.3 * u.s, error=3.95 * u.s, low=8.5 * u.s, high=16.4 * u.s,
    ...     method="by eye",
    ... )
    12.3 +4.1 -3.8 s
    """

    value: Numbers
    error: Numbers
    low: Numbers
    high: Numbers
    intervals: tuple[tuple[float, float, float], ...] = ()

    @property
    def unit(self) -> u.UnitBase | None:
        """The unit of the value, or None if it is a pure number."""
        return getattr(self.value, "unit", None)

    def confidence_interval(self, level: float = 0.95) -> Interval:
        """Return the interval that holds the true value with probability ``level``.

        Parameters
        ----------
        level : float, optional
            Between 0 and 1. A level of 0.6827 gives ``low`` and ``high``.

        Returns
        -------
        `Interval`
            Its ``low`` and ``high``. They need not be symmetric about the value, and
            an end that the data do not limit is infinite.

        Examples
        --------
        >>> from astro_xcorr import simulate_pair
        >>> lag = simulate_pair(1024, rng=1).lag()
        >>> low, high = lag.confidence_interval(0.9)
        >>> bool(low < lag.low < lag.high < high)
        True
        """
        low, high = self._interval(sigmas_for(level))
        return Interval(quantity(low, self.unit), quantity(high, self.unit))

    def _interval(self, sigmas: float) -> tuple[Numbers, Numbers]:
        """Return the ends at so many Gaussian sigmas, as bare numbers."""
        unit, value = self.unit, bare(self.value)
        known = self.intervals or ((1.0, bare(self.low, unit), bare(self.high, unit)),)
        rungs = [(0.0, value, value), *known]
        sigmas = next((s for s, *_ in known if 0 < sigmas - s < _ROUNDING), sigmas)
        # Beyond the last known level, the last step is carried on.
        above = next(
            (i for i, rung in enumerate(rungs) if i and rung[0] >= sigmas),
            len(rungs) - 1,
        )
        inner, outer = rungs[above - 1], rungs[above]
        share = (sigmas - inner[0]) / (outer[0] - inner[0])
        return _between(inner[1], outer[1], share), _between(inner[2], outer[2], share)

    def _columns(self) -> dict[str, Any]:
        columns = interval_columns(self)
        if np.ndim(self.value) == 0:
            columns["status"] = str(self.status)
        return columns

    def _lines(self) -> list[str]:
        if np.ndim(self.value) == 0:
            return [headline(self)]
        ends = (self.value, self.low, self.high)
        value, low, high = (np.ravel(bare(end, self.unit)) for end in ends)
        lines = [
            format_interval(float(value[i]), float(low[i]), float(high[i]), self.unit)
            for i in range(min(len(value), _VALUES_SHOWN))
        ]
        if len(value) > len(lines):
            lines.append(
                f"and {len(value) - len(lines):,} more; see {call('to_table')}"
            )
        return lines


def sigmas_for(level: float) -> float:
    """Return how many sigmas about a Gaussian's mean hold a share ``level`` of it."""
    if not (isinstance(level, numbers.Real) and 0 < level < 1):
        raise InputError(
            f"level must be a probability between 0 and 1, not {level!r}: "
            "for a 90% interval give 0.9, and for 2 sigma 0.9545."
        )
    return -NormalDist().inv_cdf((1 - float(level)) / 2)


def headline(measurement: Measurement) -> str:
    """Write a scalar measurement, or the status that stands in for it."""
    if measurement.status in NULL_STATUSES:
        return measurement.status.replace("_", " ")
    return format_measurement(measurement)


def interval_columns(measurement: Measurement, name: str = "") -> dict[str, Any]:
    """Return the value, error and ends as columns, named after ``name`` if given."""
    prefix = name and name + "_"
    return {
        name or "value": measurement.value,
        prefix + "error": measurement.error,
        prefix + "low": measurement.low,
        prefix + "high": measurement.high,
    }


def measured_fields(
    value: Numbers,
    error: Numbers,
    origin: Origin,
    *,
    unit: u.UnitBase | None = None,
    low: Numbers | None = None,
    high: Numbers | None = None,
    status: Status = Status.MEASURED,
    notes: tuple[str, ...] = (),
) -> dict[str, Any]:
    """Return the fields of a measurement of bare numbers, symmetric by default."""
    with np.errstate(invalid="ignore"):
        low = value - error if low is None else low
        high = value + error if high is None else high
    return {
        **origin,
        "value": quantity(value, unit),
        "error": quantity(error, unit),
        "low": quantity(low, unit),
        "high": quantity(high, unit),
        "status": status,
        "notes": notes,
    }


def measure(
    value: Numbers, error: Numbers, origin: Origin, **options: Any
) -> Measurement:
    """Return a measurement of bare numbers; the options are `measured_fields`'s."""
    return Measurement(**measured_fields(value, error, origin, **options))


def estimate_fields(
    estimate: Estimate,
    origin: Origin,
    *,
    unit: u.UnitBase | None = None,
    scale: float = 1.0,
    doubts: tuple[str, ...] = (),
) -> dict[str, Any]:
    """Return the fields of a measurement of ``estimate`` times ``scale``."""
    known = estimate.intervals
    intervals = tuple(
        [
            (float(sigmas), float(low) * scale, float(high) * scale)
            for sigmas, low, high in zip(
                known.sigmas, known.lows, known.highs, strict=True
            )
        ]
    )
    _, low, high = intervals[known.sigmas.index(1.0)]
    return {
        **origin,
        "value": quantity(estimate.value * scale, unit),
        "error": quantity(estimate.error * scale, unit),
        "low": quantity(low, unit),
        "high": quantity(high, unit),
        "intervals": intervals if len(intervals) > 1 else (),
        "status": estimate.status,
        "notes": estimate.notes,
        "doubts": distinct(estimate.doubts, doubts),
    }


def from_estimate(estimate: Estimate, origin: Origin, **options: Any) -> Measurement:
    """Return ``estimate`` as a measurement; the options are `estimate_fields`'s."""
    return Measurement(**estimate_fields(estimate, origin, **options))


def _between(inner: Numbers, outer: Numbers, share: float) -> Numbers:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(np.isinf(outer), outer, inner + share * (outer - inner))
