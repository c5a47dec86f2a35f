"""The likelihood's lag: its probability, and the two curves laid over each other."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.plotting import style
from astro_xcorr.results.inputs import curve_label
from astro_xcorr.results.lag import Lag
from astro_xcorr.results.likelihood import FittedCurve, LikelihoodLag
from astro_xcorr.utils.formatting import format_measurement
from astro_xcorr.utils.spelling import option

# The lags shown are those whose density is this share of the highest, and the rivals.
_FAINTEST = 1e-3
_MARGIN = 0.08
_RIVALS_LABELLED = 6
# The model is not drawn across a step this many times its usual one.
_BREAK = 3
# A point whose error is this many times the usual may lie off the panel.
_POOR_ERROR = 3


def draw_probability(axes: Axes, result: LikelihoodLag) -> None:
    """Draw the probability of each lag, with its 1-sigma interval and its rivals."""
    axes.set_xlabel(style.lag_label(result.unit))
    axes.set_ylabel(style.axis_label("Probability density", result.value.unit**-1))
    if result.trial_lags is None or result.density is None:
        axes.set_yticks([])
        if result.min_lag < result.max_lag:
            axes.set_xlim(result.min_lag.value, result.max_lag.value)
        style.message(axes, _why_no_lag(result))
        return
    lags, density = result.trial_lags.value, result.density.value
    axes.plot(lags, density, color=style.BLUE, linewidth=1.3)
    within = np.clip(lags, result.low.value, result.high.value)
    axes.fill_between(
        within,
        np.interp(within, lags, density),
        color=style.BLUE,
        alpha=style.BAND_ALPHA,
        linewidth=0,
        label=r"1$\sigma$ interval",
    )
    label = "lag " + style.typeset(format_measurement(result))
    axes.axvline(result.value.value, color=style.VERMILION, linewidth=1.3, label=label)
    _mark_rivals(axes, result, np.interp(result.rivals.value, lags, density))
    shown = np.append(lags[density > _FAINTEST * density.max()], result.rivals.value)
    margin = _MARGIN * np.ptp(shown)
    axes.set_xlim(shown.min() - margin, shown.max() + margin)
    axes.set_ylim(0, 1.15 * density.max())
    style.legend(axes)


def plot_overlay(result: Lag, *, axes: style.AxesLike | None = None) -> style.AxesArray:
    """Draw both curves at the best lag, with the fitted model and the residuals.

    y is moved back by the lag and put on the scale of x. Its model differs from that of
    x by the smoothing of the response, and by any variations of its own.

    Parameters
    ----------
    result : `~astro_xcorr.results.LikelihoodLag`
        From ``lag(method="likelihood")``, or the ``lag`` of such an analysis.
    axes : two `~matplotlib.axes.Axes`, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        The panels of the curves and of the residuals.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_overlay
    >>> lag = simulate_pair(128, coupling=5, rng=1).lag(method="likelihood")
    >>> axes = plot_overlay(lag)
    """
    style.check_type(result, Lag, "plot_overlay")
    if not isinstance(result, LikelihoodLag):
        raise InputError(
            f"plot_overlay() draws a fitted model, and the {result.method} method has "
            f"none. Measure the lag with {option('method', 'likelihood')}."
        )
    top, bottom = style.panels(axes, 2, heights=(3, 1))
    top.set_ylabel(style.axis_label("Flux on the scale of x", result.inputs.x_unit))
    bottom.set_ylabel(r"Residual ($\sigma$)")
    bottom.set_xlabel(style.time_label(result.inputs))
    style.zero_line(bottom)
    x, y = result.x_fit, result.y_fit
    if x is None or y is None or result.gain is None:
        style.message(top, _why_no_lag(result))
        return style.as_array([top, bottom])
    names = [
        style.literal(style.shortened(curve_label(result.inputs, c))) for c in "xy"
    ]
    moved = f"{names[1]}, moved back by {style.typeset(format_measurement(result))}"
    scale = 1 / result.gain.value
    offset = np.median(x.model.value) - scale * np.median(y.model.value)
    _draw_curve(top, bottom, x, (0.0, 1.0, 0.0), 0, names[0])
    _draw_curve(top, bottom, y, (result.value.value, scale, offset), 1, moved)
    # One poor point's error bar must not flatten the curves.
    fluxes = np.append(_usual(x), offset + scale * _usual(y))
    margin = _MARGIN * np.ptp(fluxes)
    top.set_ylim(fluxes.min() - margin, fluxes.max() + margin)
    style.legend(top, columns=1)
    return style.as_array([top, bottom])


def _why_no_lag(result: Lag) -> str:
    return f"No lag: {result.status.replace('_', ' ')}"


def _usual(curve: FittedCurve) -> Floats:
    """Return the model, and the fluxes that it rests on."""
    error = curve.error.value
    usual = curve.flux.value[error <= _POOR_ERROR * np.median(error)]
    return np.append(usual, curve.model.value)


def _mark_rivals(axes: Axes, result: Lag, heights: Floats) -> None:
    rivals = result.rivals.value
    if len(rivals):
        axes.plot(
            rivals, heights, "x", color=style.BLACK, label="rivals", clip_on=False
        )
    marks = list(zip(rivals, heights, result.rival_probabilities, strict=True))
    for lag, height, chance in marks[:_RIVALS_LABELLED]:
        axes.annotate(
            f"{chance:.0%}",
            (lag, height),
            xytext=(0, 6),
            textcoords="offset points",
            horizontalalignment="center",
            fontsize="small",
        )


def _draw_curve(
    top: Axes,
    bottom: Axes,
    curve: FittedCurve,
    move: tuple[float, float, float],
    index: int,
    label: str,
) -> None:
    """Draw one curve, moved by a lag, a scale and an offset."""
    lag, scale, offset = move
    colour, marker = style.CURVE_COLOURS[index], "os"[index]
    steps = np.diff(curve.model_time.value)
    breaks = np.flatnonzero(steps > _BREAK * np.median(steps)) + 1
    time, model, error = (
        np.insert(each.value, breaks, np.nan)
        for each in (curve.model_time, curve.model, curve.model_error)
    )
    model, error = offset + scale * model, abs(scale) * error
    top.fill_between(
        time - lag,
        model - error,
        model + error,
        color=colour,
        alpha=style.BAND_ALPHA,
        lw=0,
    )
    top.plot(time - lag, model, color=colour, linewidth=1.0, zorder=3)
    points: dict[str, Any] = {
        "color": colour,
        "marker": marker,
        "markersize": 2.2,
        "linestyle": "",
    }
    top.errorbar(
        curve.time.value - lag,
        offset + scale * curve.flux.value,
        abs(scale) * curve.error.value,
        ecolor=style.tint(colour),
        elinewidth=0.6,
        label=label,
        **points,
    )
    bottom.plot(curve.time.value - lag, curve.residual, **points)
