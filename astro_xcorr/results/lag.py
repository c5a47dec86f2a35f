"""The time by which y comes after x."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.curves import MIN_BINS, Floats
from astro_xcorr.estimators.estimates import LagEstimate, Status
from astro_xcorr.results.base import Origin, noise_remark
from astro_xcorr.results.correlation import null_remark
from astro_xcorr.results.inputs import curve_label, time_step
from astro_xcorr.results.measurement import (
    NULL_STATUSES,
    Measurement,
    estimate_fields,
    from_estimate,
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
# Rivals matter once they are, together, likelier than a 2-sigma miss.
_AMBIGUOUS = 0.05
_ABSENT: Any = None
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
class LagTrend(Record):
    """The lag of the slow and of the fast variations, where the two differ.

    Attributes
    ----------
    slow, fast : `Measurement`
        The lags below and above ``frequency``.
    frequency : `~astropy.units.Quantity`
        The frequency that divides them.
    p_value : float
        The chance of so strong a trend if one delay held at all frequencies.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> print(simulate_pair(1024, rng=1).lag().trend)
    None
    """

    slow: Measurement
    fast: Measurement
    frequency: u.Quantity
    p_value: float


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
    frequency_range : `~astropy.units.Quantity`
        The lowest and the highest of the frequencies that carry the lag. Real lags
        depend on frequency, so compare two sources over one range.
    trend : `LagTrend` or None
        The slow and the fast lag, if the lag was found to change with frequency.
    width : `~astropy.units.Quantity`
        The rms width of the response that turns x into y.
    width_is_limit : bool
        Whether ``width`` is only an upper limit.
    delay_chi2, delay_dof, delay_p_value : float, int, float
        The test of whether one delay fits all frequencies; a small p-value says no.
    rivals : `~astropy.units.Quantity`
        Other lags that fit nearly as well, as when the signal is periodic.
    rival_probabilities : `~numpy.ndarray`
        The probability that each rival is the true lag.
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
    # Files of the first release lack the rest; None is filled in from the fields above.
    min_lag: u.Quantity = _ABSENT
    frequency_range: u.Quantity = _ABSENT
    trend: LagTrend | None = None
    width: u.Quantity = _ABSENT
    width_is_limit: bool = False
    rival_probabilities: Floats = _ABSENT

    def __post_init__(self) -> None:
        if self.min_lag is _ABSENT:
            self.__dict__.update(
                min_lag=-self.max_lag,
                frequency_range=self.effective_frequency * np.full(2, math.nan),
                width=self.value * math.nan,
                rival_probabilities=np.full(len(self.rivals), math.nan),
            )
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
            "min_lag": self.min_lag,
            "frequency_low": self.frequency_range[0],
            "frequency_high": self.frequency_range[1],
            "width": self.width,
            "width_is_limit": self.width_is_limit,
        }

    def _lines(self) -> list[str]:
        return [headline(self), *self._remarks(), *noise_remark(self)]

    def _remarks(self, *, named: bool = True) -> list[str]:
        """Say what the lag means; ``named`` adds the curves' names."""
        if self.status in NULL_STATUSES:
            advice = f"If the delay may be longer, raise {option('max_lag')}."
            if _searched_all(self):
                advice = _beyond_segments(self)
            return null_remark(self, search_text(self) + _strength(self), advice)
        return [
            order_sentence(self, named),
            _detection_sentence(self),
            *limit_remarks(self),
            *rival_remarks(self),
            *_frequency_remarks(self),
        ]


def build_lag(
    estimate: LagEstimate, origin: Origin, *, doubts: tuple[str, ...] = ()
) -> Lag:
    """Turn an estimator's lag into a time."""
    return Lag(**lag_fields(estimate, origin, doubts))


def lag_fields(
    estimate: LagEstimate, origin: Origin, doubts: tuple[str, ...]
) -> dict[str, Any]:
    """Return the fields that the lags of all methods have."""
    unit, step = origin["inputs"].time_unit, time_step(origin["inputs"])
    frequency_unit, factor = _frequency_unit(unit)

    def time(value: Any) -> u.Quantity:
        return quantity(np.multiply(value, step), unit)

    def frequency(value: Any) -> u.Quantity:
        return quantity(np.multiply(value, factor) / step, frequency_unit)

    curve = trend = None
    if estimate.curve is not None:
        curve = PhaseCurve(
            lag=time(estimate.curve.lag),
            phase=quantity(estimate.curve.phase, u.rad),
            error=quantity(estimate.curve.error, u.rad),
        )
    if estimate.trend is not None:
        trend = LagTrend(
            slow=from_estimate(estimate.trend.slow, origin, unit=unit, scale=step),
            fast=from_estimate(estimate.trend.fast, origin, unit=unit, scale=step),
            frequency=frequency(estimate.trend.frequency),
            p_value=estimate.trend.p_value,
        )
    chances = estimate.rival_probabilities or [math.nan] * len(estimate.rivals)
    return {
        **estimate_fields(estimate, origin, unit=unit, scale=step, doubts=doubts),
        "significance": estimate.significance,
        "p_value": estimate.p_value,
        "anticorrelated": estimate.anticorrelated,
        "min_lag": time(estimate.searched[0]),
        "max_lag": time(estimate.searched[1]),
        "effective_frequency": frequency(estimate.effective_frequency),
        "frequency_range": frequency(estimate.frequency_range),
        "trend": trend,
        "width": time(estimate.width),
        "width_is_limit": estimate.width_is_limit,
        "delay_chi2": estimate.delay_chi2,
        "delay_dof": estimate.delay_dof,
        "delay_p_value": estimate.delay_p_value,
        "rivals": time(estimate.rivals),
        "rival_probabilities": quantity(chances, None),
        "curve": curve,
    }


def search_text(lag: Lag) -> str:
    """Say which lags were searched."""
    if math.isnan(lag.max_lag.value):
        return "at the lags searched"
    if lag.min_lag == -lag.max_lag:
        return f"within +/- {format_number(lag.max_lag)}"
    return f"from {format_number(lag.min_lag)} to {format_number(lag.max_lag)}"


def _strength(lag: Lag) -> str:
    return bracketed(format_significance(lag.significance, lag.p_value))


def _detection_sentence(lag: Lag) -> str:
    strength, searched = _strength(lag), search_text(lag)
    if lag.anticorrelated:
        return (
            f"The curves are anti-correlated{strength}: y falls when x rises, and the "
            f"lag is that of the deepest trough {searched}."
        )
    return f"The curves are correlated{strength}, and this is the best lag {searched}."


def rival_remarks(lag: Lag) -> list[str]:
    """List any other lags that fit, and say whether the intervals allow for them."""
    if not len(lag.rivals):
        return []
    listed = [
        format_number(rival, 4)
        + bracketed("" if math.isnan(chance) else f"{chance:.0%}")
        for rival, chance in zip(lag.rivals, lag.rival_probabilities, strict=True)
    ]
    if len(listed) > _RIVALS_LISTED:
        listed[_RIVALS_LISTED:] = [f"and {len(listed) - _RIVALS_LISTED} more"]
    verdict = "The lag is ambiguous. " * bool(
        lag.rival_probabilities.sum() > _AMBIGUOUS
    )
    return [
        f"{verdict}Rival lags fit nearly as well: {', '.join(listed)}. "
        f"{_rival_coverage(lag)} Narrow {option('max_lag')} if you know which is "
        "physical."
    ]


def _frequency_remarks(lag: Lag) -> list[str]:
    """Say at which frequencies the lag was measured, and whether it changes there."""
    lines = []
    if lag.effective_frequency.value > 0:
        low, high = lag.frequency_range
        band = f"most of it from {format_number(low, 2)} to {format_number(high, 2)}"
        lines.append(
            "The lag is measured at an effective frequency of "
            f"{format_number(lag.effective_frequency, 2)}"
            f"{bracketed(band if high.value > 0 else '')}."
        )
    if (trend := lag.trend) is not None:
        lines.append(
            f"The lag changes with frequency ({format_p_value(trend.p_value)}): it is "
            f"{headline(trend.slow)} below {format_number(trend.frequency, 2)} and "
            f"{headline(trend.fast)} above. A brighter source is measured at higher "
            f"frequencies, so compare sources over one {option('freq_range')}, or by "
            f"the centroid of the response, from {option('method', 'likelihood')}."
        )
    elif lag.delay_p_value < _POOR_FIT_P_VALUE:
        lines.append(
            "One delay does not fit all frequencies (chi-square "
            f"{lag.delay_chi2:.1f} for {lag.delay_dof} degrees of freedom, "
            f"{format_p_value(lag.delay_p_value)}), so this lag is an average. Choose "
            f"the frequencies with {option('freq_range')}, or see "
            f"{call('cross_spectrum')}."
        )
    return lines


def order_sentence(lag: Lag, named: bool) -> str:
    """Say which curve lags, and whether the interval bears that out."""
    value = float(lag.value.value)
    low, high = (float(end.value) for end in lag.confidence_interval(_ORDER_LEVEL))
    rounding = _ROUNDING_BINS * time_step(lag.inputs)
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


def limit_remarks(lag: Lag) -> list[str]:
    """Say so if the interval lacks an end."""
    if lag.status != Status.UNBOUNDED:
        return []
    ends = {"lower": lag.low.value, "upper": lag.high.value}
    missing = " or ".join(name for name, end in ends.items() if not math.isfinite(end))
    advice = f"A wider {option('max_lag')}, or more data, may give one."
    if _searched_all(lag):
        advice = _beyond_segments(lag)
    return [f"The data set no {missing} limit on the lag. {advice}".strip()]


def _searched_all(lag: Lag) -> bool:
    """Say whether the search reached the longest lag that the segments hold."""
    lengths = lag.inputs.segment_bins
    reach = min(-lag.min_lag.value, lag.max_lag.value) / time_step(lag.inputs)
    return len(lengths) > 0 and bool(reach > lengths.max() - MIN_BINS - 1)


def _beyond_segments(lag: Lag) -> str:
    if len(lag.inputs.segment_bins) == 1:
        return "A longer lag would not fit in these curves."
    return (
        "A longer lag would not fit in a segment; "
        f"{option('method', 'likelihood')} works across gaps."
    )


@lru_cache(maxsize=16)
def _frequency_unit(time_unit: u.UnitBase) -> tuple[u.UnitBase, float]:
    """Return the unit for frequencies, and one cycle per ``time_unit`` in it."""
    seconds = float(time_unit.to(u.s))
    return (u.Hz, 1 / seconds) if seconds <= 1000 else (time_unit**-1, 1.0)
