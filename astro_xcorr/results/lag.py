"""The time by which y comes after x."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

from astropy import units as u

from astro_xcorr.estimators.estimates import LagEstimate, Status
from astro_xcorr.results.base import Origin, noise_remark
from astro_xcorr.results.correlation import null_remark
from astro_xcorr.results.inputs import bin_width, curve_label
from astro_xcorr.results.measurement import (
    NULL_STATUSES,
    Measurement,
    estimate_fields,
    headline,
    interval_columns,
)
from astro_xcorr.results.records import Record, record
from astro_xcorr.utils.formatting import (
    bracketed,
    format_number,
    format_p_value,
    format_significance,
)
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import call, option

# One curve is said to lag only if this interval leaves out zero.
_ORDER_LEVEL = 0.95
_FIRM_ORDER_LEVEL = 0.9973
# A curve paired with itself has a lag, and an error, of rounding alone.
_ROUNDING_BINS = 1e-9
_POOR_FIT_P_VALUE = 0.01
_RIVALS_LISTED = 6
_FIXED_POINT_ERRORS = (1e-7, 1e7)


@record
class PhaseCurve(Record):
    """The phase that is left when y is moved back by each trial lag.

    It passes through zero at the measured lag.

    Attributes
    ----------
    lag : `~astropy.units.Quantity`
        The trial lags.
    phase, error : `~astropy.units.Quantity`
        The phase and its 1-sigma error, in radians.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> curve = simulate_pair(1024, rng=1).lag().curve
    >>> curve.lag.shape == curve.phase.shape
    True
    """

    lag: u.Quantity
    phase: u.Quantity
    error: u.Quantity


@record
class Lag(Measurement):
    """The time by which y comes after x; negative if y comes first.

    A `Measurement` in units of time, NaN if no correlation was detected. What a
    method does not work out is NaN too.

    Attributes
    ----------
    significance : float
        The strength of the detection of a correlation, in sigmas. It does not say
        whether the lag differs from zero: ``confidence_interval`` does.
    p_value : float
        The chance of so strong a correlation between unrelated curves.
    anticorrelated : bool
        Whether y falls when x rises. The lag is then that of the trough.
    min_lag, max_lag : `~astropy.units.Quantity`
        The lowest and the highest lag that were searched.
    effective_frequency : `~astropy.units.Quantity`
        The frequency at which the lag is, on average, measured.
    delay_chi2, delay_dof, delay_p_value : float, int, float
        The test of whether one delay fits all frequencies; a small p-value says no.
    rivals : `~astropy.units.Quantity`
        Other lags that fit nearly as well, as when the signal is periodic.
    curve : `PhaseCurve` or None
        The phase against trial lag.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> lag = simulate_pair(1024, lag=3 * u.s, rng=1).lag()
    >>> bool(abs(lag.value - 3 * u.s) < 3 * lag.error)
    True
    """

    significance: float
    p_value: float
    anticorrelated: bool
    max_lag: u.Quantity
    effective_frequency: u.Quantity
    delay_chi2: float
    delay_dof: int
    delay_p_value: float
    rivals: u.Quantity
    curve: PhaseCurve | None = None
    min_lag: u.Quantity = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        # Files of the first release, whose searches were symmetric, have no min_lag.
        if self.min_lag is None:
            self.__dict__["min_lag"] = -self.max_lag
        super().__post_init__()

    def _columns(self) -> dict[str, Any]:
        return {
            **interval_columns(self),
            "significance": self.significance,
            "p_value": self.p_value,
            "anticorrelated": self.anticorrelated,
            "max_lag": self.max_lag,
            "effective_frequency": self.effective_frequency,
            "delay_chi2": self.delay_chi2,
            "delay_dof": self.delay_dof,
            "delay_p_value": self.delay_p_value,
            "rival_count": len(self.rivals),
            "status": str(self.status),
        }

    def _lines(self) -> list[str]:
        return [headline(self), *lag_remarks(self), *noise_remark(self)]


def build_lag(
    estimate: LagEstimate, origin: Origin, *, doubts: tuple[str, ...] = ()
) -> Lag:
    """Turn a lag in bins into a time."""
    unit, width = origin["inputs"].time_unit, bin_width(origin["inputs"])
    curve = None
    if estimate.curve is not None:
        curve = PhaseCurve(
            lag=quantity(estimate.curve.lag * width, unit),
            phase=quantity(estimate.curve.phase, u.rad),
            error=quantity(estimate.curve.error, u.rad),
        )
    frequency_unit, factor = _frequency_unit(unit)
    frequency = estimate.effective_frequency * factor / width
    return Lag(
        **estimate_fields(estimate, origin, unit=unit, scale=width, doubts=doubts),
        significance=estimate.significance,
        p_value=estimate.p_value,
        anticorrelated=estimate.anticorrelated,
        min_lag=quantity(estimate.searched[0] * width, unit),
        max_lag=quantity(estimate.searched[1] * width, unit),
        effective_frequency=quantity(frequency, frequency_unit),
        delay_chi2=estimate.delay_chi2,
        delay_dof=estimate.delay_dof,
        delay_p_value=estimate.delay_p_value,
        rivals=quantity([rival * width for rival in estimate.rivals], unit),
        curve=curve,
    )


def lag_remarks(lag: Lag, *, named: bool = True) -> list[str]:
    """Say which curve lags, and everything that qualifies the statement."""
    searched = f"within +/- {format_number(lag.max_lag)}"
    if math.isnan(lag.max_lag.value):
        searched = "at the lags searched"
    elif lag.min_lag != -lag.max_lag:
        searched = f"from {format_number(lag.min_lag)} to {format_number(lag.max_lag)}"
    strength = bracketed(format_significance(lag.significance, lag.p_value))
    if lag.status in NULL_STATUSES:
        advice = f"If the delay may be longer, raise {option('max_lag')}."
        return null_remark(lag, searched + strength, advice)

    lines = [_order_sentence(lag, named)]
    if lag.anticorrelated:
        lines.append(
            f"The curves are anti-correlated{strength}: y falls when x rises, and the "
            f"lag is that of the deepest trough {searched}."
        )
    else:
        lines.append(
            f"The curves are correlated{strength}, and this is the best lag {searched}."
        )
    if lag.status == Status.UNBOUNDED:
        lines.append(_missing_limit(lag))
    if len(lag.rivals):
        listed = [format_number(rival, 4) for rival in lag.rivals[:_RIVALS_LISTED]]
        if len(lag.rivals) > len(listed):
            listed.append(f"and {len(lag.rivals) - len(listed)} more")
        lines.append(
            f"Rival lags fit nearly as well: {', '.join(listed)}. "
            f"{_rival_coverage(lag)} Narrow {option('max_lag')} if you know which is "
            "physical."
        )
    if lag.effective_frequency.value > 0:
        frequency = format_number(lag.effective_frequency, 2)
        lines.append(f"The lag is measured at an effective frequency of {frequency}.")
    if lag.delay_p_value < _POOR_FIT_P_VALUE:
        lines.append(
            f"One delay does not fit all frequencies (chi-square {lag.delay_chi2:.1f} "
            f"for {lag.delay_dof} degrees of freedom, "
            f"{format_p_value(lag.delay_p_value)}), so this lag is an average. Choose "
            f"the frequencies with {option('freq_range')}, or see "
            f"{call('cross_spectrum')}."
        )
    return lines


def _order_sentence(lag: Lag, named: bool) -> str:
    """Say which curve lags, and whether the interval bears that out."""
    value = float(lag.value.value)
    low, high = (float(end.value) for end in lag.confidence_interval(_ORDER_LEVEL))
    rounding = _ROUNDING_BINS * bin_width(lag.inputs)
    later, earlier = ("y", "x") if value > 0 else ("x", "y")
    amount = _time(abs(value), lag)
    doubt = ""
    if math.isnan(low) or math.isnan(high):
        doubt = "has no error"
    elif low <= rounding and high >= -rounding:
        doubt = f"is consistent with zero ({_span(low, high, lag)})"
    if doubt and (abs(value) <= rounding or not amount.strip("0.")):
        return f"The lag {doubt}: neither curve is shown to lag the other."
    if doubt:
        return (
            f"At face value {later} lags {earlier} by {amount} {lag.unit}, but the lag "
            f"{doubt}."
        )
    if high < 0:
        low, high = -high, -low
    if named:
        later, earlier = (curve_label(lag.inputs, each) for each in (later, earlier))
    firm = lag.confidence_interval(_FIRM_ORDER_LEVEL)
    weak = "zero is within 3 sigma" if firm[0].value <= 0 <= firm[1].value else ""
    interval = bracketed(_span(low, high, lag), weak)
    return f"{later} lags {earlier} by {amount} {lag.unit}{interval}."


def _rival_coverage(lag: Lag) -> str:
    """Say whether the intervals take in any rival, as they do a likely one."""
    for level, name in ((_ORDER_LEVEL, "95%"), (_FIRM_ORDER_LEVEL, "3-sigma")):
        low, high = lag.confidence_interval(level)
        if inside := int(((low <= lag.rivals) & (lag.rivals <= high)).sum()):
            which = "them" if inside == len(lag.rivals) else f"{inside} of them"
            return f"The {name} interval is widened to take in {which}."
    return "The error covers only the peak that was chosen."


def _span(low: float, high: float, lag: Lag) -> str:
    ends = f"{_time(low, lag)} to {_time(high, lag)} {lag.unit}"
    return f"{_ORDER_LEVEL:.0%} interval {ends}"


def _time(time: float, lag: Lag) -> str:
    """Write a time, without its unit, to the digits that the lag's error supports."""
    error = float(lag.error.value)
    if not _FIXED_POINT_ERRORS[0] < error < _FIXED_POINT_ERRORS[1]:
        return format_number(time, 4)
    return f"{time:z.{max(0, 1 - math.floor(math.log10(error)))}f}"


def _missing_limit(lag: Lag) -> str:
    ends = {"lower": lag.low.value, "upper": lag.high.value}
    missing = " or ".join(name for name, end in ends.items() if not math.isfinite(end))
    return (
        f"The data set no {missing} limit on the lag. A wider {option('max_lag')}, or "
        "more data, may give one."
    )


@lru_cache(maxsize=16)
def _frequency_unit(time_unit: u.UnitBase) -> tuple[u.UnitBase, float]:
    """Return the unit for frequencies, and one cycle per ``time_unit`` in it."""
    seconds = float(time_unit.to(u.s))
    return (u.Hz, 1 / seconds) if seconds <= 1000 else (time_unit**-1, 1.0)
