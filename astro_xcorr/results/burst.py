"""The lag of a burst, with the window, background and correlation that gave it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.burst import BurstEstimate
from astro_xcorr.estimators.burst.window import Burst
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.results.base import Origin
from astro_xcorr.results.inputs import Inputs, epoch_label, time_step
from astro_xcorr.results.lag import (
    Lag,
    lag_fields,
    limit_remarks,
    order_sentence,
    rival_remarks,
)
from astro_xcorr.results.measurement import NULL_STATUSES, headline
from astro_xcorr.results.records import Record, record
from astro_xcorr.utils.formatting import format_number, format_significance
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import call, option

# A result keeps no more points of a curve, or of the function, than a plot can show.
_MOST_POINTS = 1500
_FUNCTION_POINTS = 400
# The function is kept as far as it stays above this share of its peak.
_FUNCTION_FLOOR = 0.25
_INTERVALS_LISTED = 4
_DETECTION_SIGMAS = 3.0
_POLYNOMIALS = {0: "a constant", 1: "a straight line", 2: "a parabola"}


@record
class BurstCurves(Record):
    """The light curves around a burst, and their backgrounds.

    Long curves are averaged into wider bins.

    Attributes
    ----------
    time : `~astropy.units.Quantity`
        The centres of the bins, counted as the window of a `BurstLag` is.
    x, y : `~astropy.units.Quantity`
        The fluxes, with their backgrounds.
    x_background, y_background : `~astropy.units.Quantity`
        The backgrounds that were subtracted.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from astro_xcorr import LightCurvePair
    >>> t = np.arange(400.0)
    >>> x, y = (5 + np.exp(-(((t - peak) / 10) ** 2)) for peak in (150, 153))
    >>> pair = LightCurvePair.from_arrays(t * u.s, x, y, x_error=0.01, y_error=0.01)
    >>> print(pair.lag(method="burst").curves.x_background.mean().round(2))
    5.0
    """

    time: u.Quantity
    x: u.Quantity
    y: u.Quantity
    x_background: u.Quantity
    y_background: u.Quantity


@record
class BurstLag(Lag):
    """The lag at which the smoothed cross-correlation of two bursts peaks.

    A `Lag` whose ``significance`` and ``p_value`` say that both curves hold an event
    above their noise, not that the events are related. Times count from the trigger if
    there is one, and otherwise from ``inputs.epoch`` or along the curves' own axis.
    See :doc:`/bursts`.

    Attributes
    ----------
    smoothing : `~astropy.units.Quantity`
        The standard deviation of the Gaussian that smooths the correlation.
    spiky : bool
        Whether the burst's spikes set the smoothing, and not its envelope.
    window : `~astropy.units.Quantity`
        The start and the stop of each interval that was correlated, a row each.
    background_intervals : `~astropy.units.Quantity`
        The same for the intervals that the background was fitted to.
    background_order : int
        The degree of the background's polynomial.
    x_significance, y_significance : float
        The strength of the event in each curve, in sigmas.
    curves : `BurstCurves`
        The light curves around the burst, and their backgrounds.
    correlation_lag : `~astropy.units.Quantity`
        Trial lags around the peak.
    correlation : `~numpy.ndarray`
        The smoothed correlation at those lags. Curves of one shape peak at 1.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from astro_xcorr import LightCurvePair
    >>> t = np.arange(400.0)
    >>> x, y = (5 + np.exp(-(((t - peak) / 10) ** 2)) for peak in (150, 153))
    >>> pair = LightCurvePair.from_arrays(t * u.s, x, y, x_error=0.01, y_error=0.01)
    >>> print(pair.lag(method="burst").value.round(2))
    3.0 s
    """

    smoothing: u.Quantity
    spiky: bool
    window: u.Quantity
    background_intervals: u.Quantity
    background_order: int
    x_significance: float
    y_significance: float
    curves: BurstCurves
    correlation_lag: u.Quantity
    correlation: Floats

    def _columns(self) -> dict[str, Any]:
        ends = self.window.ravel() if self.window.size else [self.value * math.nan]
        return {
            **super()._columns(),
            "smoothing": self.smoothing,
            "window_start": ends[0],
            "window_stop": ends[-1],
        }

    def _lines(self) -> list[str]:
        return [headline(self), *self._remarks()]

    def _remarks(self, *, named: bool = True) -> list[str]:
        if self.status in NULL_STATUSES:
            return [_null_sentence(self), *_noise_remarks(self)]
        set_by = "spikes" if self.spiky else "shape"
        return [
            order_sentence(self, named),
            "This is the peak of the cross-correlation of the background-subtracted "
            f"curves, smoothed by a Gaussian of sigma {format_number(self.smoothing)}, "
            f"which the burst's {set_by} set. Pulses of different widths have no "
            "single delay, and another smoothing gives them another lag.",
            _window_sentence(self),
            "Both curves hold an event above their noise "
            f"({format_significance(self.significance, self.p_value)}). That does not "
            "show that they are related: two single pulses match at some lag whether "
            "or not they are.",
            *limit_remarks(self),
            *rival_remarks(self),
            *_noise_remarks(self),
        ]


def build_burst_lag(
    estimate: BurstEstimate,
    origin: Origin,
    *,
    zero: float,
    doubts: tuple[str, ...] = (),
) -> BurstLag:
    """Put units on a burst's lag; times count from ``zero`` seconds after the epoch."""
    inputs = origin["inputs"]
    unit, step = inputs.time_unit, time_step(inputs)

    def times(elapsed: Floats) -> u.Quantity:
        return quantity((elapsed - zero) / unit.to(u.s), unit)

    time, x, y, x_background, y_background = _thinned(estimate.burst)
    lags, function = _around_peak(estimate)
    background = estimate.burst.backgrounds[0]
    return BurstLag(
        **lag_fields(estimate, origin, doubts),
        smoothing=quantity(estimate.smoothing * step, unit),
        spiky=estimate.spiky,
        window=times(estimate.window),
        background_intervals=times(background.intervals),
        background_order=background.order,
        x_significance=estimate.significances[0],
        y_significance=estimate.significances[1],
        curves=BurstCurves(
            time=times(time),
            x=quantity(x, inputs.x_unit),
            y=quantity(y, inputs.y_unit),
            x_background=quantity(x_background, inputs.x_unit),
            y_background=quantity(y_background, inputs.y_unit),
        ),
        correlation_lag=quantity(lags * step, unit),
        correlation=function,
    )


def polynomial_name(order: int) -> str:
    """Name a background's shape."""
    return _POLYNOMIALS.get(order, f"a polynomial of order {order}")


def intervals_text(intervals: u.Quantity, step: float, inputs: Inputs) -> str:
    """List intervals of time, to the digits that bins of ``step`` need."""
    places = max(0, -math.floor(math.log10(step) + 1e-6))
    listed = [
        f"{a:z.{places}f} to {b:z.{places}f}" for a, b in intervals.value.tolist()
    ]
    text = " and ".join(listed)
    if len(listed) > _INTERVALS_LISTED:
        start, stop = intervals.value[0, 0], intervals.value[-1, 1]
        text = f"{len(listed)} intervals from {start:z.{places}f} to {stop:z.{places}f}"
    if inputs.trigger is not None:
        return f"{text} {intervals.unit} from the trigger"
    since = "" if inputs.epoch is None else f" from {epoch_label(inputs.epoch)}"
    return f"{text} {intervals.unit}{since}"


def _thinned(burst: Burst) -> Floats:
    """Return the times, fluxes and backgrounds, averaged within gaps' bounds."""
    bins = burst.bins
    rows = np.vstack([bins.time, bins.flux, bins.flux - burst.net])
    factor = -(-len(bins) // _MOST_POINTS)
    group = np.rint((bins.time - bins.time[0]) / bins.step) // factor
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    sizes = np.diff(starts, append=len(bins))
    return np.asarray(np.add.reduceat(rows, starts, axis=1) / sizes)


def _around_peak(estimate: BurstEstimate) -> tuple[Floats, Floats]:
    """Return the part of the function that shows the peak and its rivals."""
    lags, function = estimate.function_lags, estimate.function
    if lags is None or function is None:
        return np.empty(0), np.empty(0)
    lag = estimate.value
    low = lags[function < _FUNCTION_FLOOR * np.interp(lag, lags, function)]
    reach = max(
        lag - low[low < lag].max(initial=lags[0]),
        low[low > lag].min(initial=lags[-1]) - lag,
    )
    # On a broad envelope, the spikes' peak would be a sliver.
    if estimate.spiky:
        reach = min(reach, 20 * estimate.smoothing)
    ends = [lag, *estimate.rivals]
    first, last = np.searchsorted(lags, [min(ends) - reach, max(ends) + reach])
    shown = slice(first, last + 1, (last - first) // _FUNCTION_POINTS + 1)
    return lags[shown], function[shown].copy()


def _window_sentence(lag: BurstLag) -> str:
    step = time_step(lag.inputs)
    return (
        f"The burst's window is {intervals_text(lag.window, step, lag.inputs)}; "
        f"{call('between')} narrows it. The background is "
        f"{polynomial_name(lag.background_order)} fitted to "
        f"{intervals_text(lag.background_intervals, step, lag.inputs)}."
    )


def _null_sentence(lag: BurstLag) -> str:
    faint = [
        name
        for name, sigmas in (("x", lag.x_significance), ("y", lag.y_significance))
        if sigmas < _DETECTION_SIGMAS
    ]
    where = faint[0] if len(faint) == 1 else "either curve"
    return (
        f"No event stands above the noise in {where} "
        f"({format_significance(lag.significance, lag.p_value)}). Try a wider energy "
        f"band, or give the quiet time to {call('subtract_background')}. For a source "
        f"that varies all the time, or dips, use {option('method', 'calibrated')}."
    )


def _noise_remarks(lag: BurstLag) -> list[str]:
    has_errors = {"x": lag.inputs.x_has_errors, "y": lag.inputs.y_has_errors}
    without = " and ".join(name for name, has in has_errors.items() if not has)
    if not without:
        return []
    return [f"The noise of {without} was taken from the scatter from bin to bin."]
