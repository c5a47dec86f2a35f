"""How a lag and its limits were found."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.plotting import style
from astro_xcorr.plotting.burst import draw_peak
from astro_xcorr.plotting.likelihood import draw_probability
from astro_xcorr.results.burst import BurstLag
from astro_xcorr.results.lag import Lag, PhaseCurve
from astro_xcorr.results.likelihood import LikelihoodLag
from astro_xcorr.utils.formatting import counted, format_measurement

_ERRORS_SHOWN = 5
_FEWEST_POINTS = 8
_WHY_NO_LAG = {
    Status.NO_VARIABILITY: "No lag: a curve varies\nby no more than its noise",
    Status.NOT_DETECTED: "No lag: no significant\ncorrelation was detected",
}


def plot_lag(result: Lag, *, axes: Axes | None = None) -> Axes:
    """Draw how the lag and its limits were found.

    For the calibrated and the published method that is the phase left at each trial
    lag. For the likelihood it is the lag's probability, with its rivals, and for a
    burst the peak of the cross-correlation.

    Parameters
    ----------
    result : `~astro_xcorr.results.Lag`
        From `~astro_xcorr.LightCurvePair.lag`, or an analysis's ``lag``.
    axes : `~matplotlib.axes.Axes`, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The panel.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_lag
    >>> axes = plot_lag(simulate_pair(1024, coupling=3, rng=1).lag())
    """
    style.check_type(result, Lag, "plot_lag")
    (panel,) = style.panels(axes, 1, size=(6.0, 4.0))
    if isinstance(result, LikelihoodLag):
        draw_probability(panel, result)
    elif isinstance(result, BurstLag):
        draw_peak(panel, result)
    else:
        _draw_phase(panel, result)
    return panel


def _draw_phase(panel: Axes, result: Lag) -> None:
    panel.set_xlabel(style.axis_label("Trial lag of y after x", result.unit))
    name = "Residual phase" + (r" $-\ \pi$" if result.anticorrelated else "")
    panel.set_ylabel(f"{name} (rad)")
    style.zero_line(panel)

    if result.status in _WHY_NO_LAG:
        reach = result.max_lag.value if result.max_lag.value > 0 else 1.0
        panel.set(xlim=(-reach, reach), ylim=(-math.pi, math.pi))
        style.message(panel, _WHY_NO_LAG[result.status])
        return
    if result.curve is not None:
        _draw_curve(panel, result.curve, _near_root(result, result.curve))
    _mark_lag(panel, result)
    style.legend(panel)


def _near_root(result: Lag, curve: PhaseCurve) -> slice:
    """Return the part of the curve in which the limits are well apart."""
    reach = _ERRORS_SHOWN * result.error.value
    ends = result.low.value - reach, result.high.value + reach
    first, last = np.searchsorted(curve.lag.value, ends)
    if not 0 < reach < math.inf or last - first < _FEWEST_POINTS:
        return slice(None)
    return slice(max(first - 1, 0), last + 1)


def _draw_curve(axes: Axes, curve: PhaseCurve, shown: slice) -> None:
    # Where the phase wraps round, the line breaks.
    wraps = np.flatnonzero(np.abs(np.diff(curve.phase.value[shown])) > math.pi) + 1
    lag, phase, error = (
        np.insert(each.value[shown], wraps, np.nan)
        for each in (curve.lag, curve.phase, curve.error)
    )
    (line,) = axes.plot(lag, phase, color=style.BLUE, linewidth=1.3)
    if np.isfinite(error).any():
        # An error beyond pi says no more than one of pi, and would flatten the rest.
        error = np.minimum(error, math.pi)
        axes.fill_between(
            lag,
            phase - error,
            phase + error,
            color=style.BLUE,
            alpha=style.BAND_ALPHA,
            linewidth=0,
            label=r"phase $\pm1\sigma$",
        )
    else:
        line.set_label("phase")
    axes.margins(x=0)


def _mark_lag(axes: Axes, result: Lag) -> None:
    label = "lag " + style.typeset(format_measurement(result))
    axes.axvline(result.value.value, color=style.VERMILION, linewidth=1.3, label=label)
    limits = [end for end in (result.low.value, result.high.value) if np.isfinite(end)]
    for index, end in enumerate(limits):
        label = "" if index else r"1$\sigma$ limit" + "s" * (len(limits) - 1)
        axes.axvline(end, color=style.VERMILION, linestyle="--", lw=1.0, label=label)

    left, right = axes.get_xlim()
    rivals = [rival for rival in result.rivals.value if left <= rival <= right]
    if rivals:
        axes.plot(rivals, np.zeros(len(rivals)), "x", color=style.BLACK, label="rivals")
    if hidden := len(result.rivals) - len(rivals):
        text = counted(hidden, "rival lag") + " beyond this range"
        axes.text(0.02, 0.04, text, transform=axes.transAxes, fontsize="small")
