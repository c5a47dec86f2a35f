"""The cross-correlation function, under its significance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.plotting import style
from astro_xcorr.results.ldccf import Ldccf, most_significant

_MOST_MARKERS = 61
_HIGHEST_LINEAR = 30
# Enough on each side of a peak to show the level that it rises from.
_PEAK_WIDTHS_SHOWN = 6
# Filled bands are not simplified as lines are, so long ones are thinned here.
_MOST_BAND_POINTS = 4000


def plot_ldccf(result: Ldccf, *, axes: style.AxesLike | None = None) -> style.AxesArray:
    """Draw the significance and its thresholds above the function and its error.

    If the significance passes 30 sigma, its axis is compressed (arcsinh).

    Parameters
    ----------
    result : `~astro_xcorr.results.Ldccf`
        From `~astro_xcorr.LightCurvePair.ldccf`.
    axes : sequence of two `~matplotlib.axes.Axes`, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        The significance panel and the correlation panel.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_ldccf
    >>> top, bottom = plot_ldccf(simulate_pair(1024, coupling=3, rng=1).ldccf())
    >>> bottom.get_ylabel()
    'Correlation'
    """
    style.check_type(result, Ldccf, "plot_ldccf")
    top, bottom = style.panels(axes, 2, heights=(2, 3), size=(7.0, 5.0))
    _draw_significance(top, result)
    _draw_function(bottom, result)
    lag = result.lag.value
    for panel in (top, bottom):
        panel.axvline(0, color=style.GREY, linewidth=0.6, zorder=1)
        if lag[-1] > lag[0]:
            panel.set_xlim(lag[0], lag[-1])
    return style.as_array([top, bottom])


def zoom_on_peak(result: Ldccf, panels: Sequence[Axes]) -> None:
    """Narrow the panels of a detection to its peak, with zero lag still in view."""
    best = most_significant(result)
    if best is None or result.status != Status.MEASURED or len(result.lag) < 2:
        return
    lag = result.lag.value
    faint = np.flatnonzero(~(result.significance > result.significance[best] / 2))
    after = faint.searchsorted(best)
    first = faint[after - 1] if after else 0
    last = faint[after] if after < len(faint) else len(lag) - 1
    margin = _PEAK_WIDTHS_SHOWN * (lag[last] - lag[first])
    low, high = min(lag[best], 0) - margin, max(lag[best], 0) + margin
    for panel in panels:
        panel.set_xlim(max(low, lag[0]), min(high, lag[-1]))
    shown = (lag >= low) & (lag <= high)
    ends = np.r_[0, result.low[shown], result.high[shown]]
    ends = ends[np.isfinite(ends)]
    panels[-1].set_ylim(ends.min() - 0.05, ends.max() + 0.05)


def _draw_significance(axes: Axes, result: Ldccf) -> None:
    axes.plot(result.lag.value, result.significance, **_line(result))
    thresholds = (
        (result.threshold, "one lag chosen beforehand", style.GREY, ":"),
        (result.global_threshold, "best of all lags", style.VERMILION, "--"),
    )
    for level, meaning, colour, dashes in thresholds:
        if math.isfinite(level):
            label = rf"{level:.1f}$\sigma$: {meaning}"
            axes.axhline(level, color=colour, linestyle=dashes, lw=1.2, label=label)
    shown = np.r_[result.significance, result.threshold, result.global_threshold]
    highest = shown[np.isfinite(shown)].max()
    if highest > _HIGHEST_LINEAR:
        # A tall peak would press the thresholds onto the axis.
        axes.set_yscale("asinh", linear_width=3)
        ticks = [0, 3, *10 ** np.arange(1, np.log10(1.4 * highest))]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_yticks([], minor=True)
    axes.set_ylim(0, (1.4 if highest > _HIGHEST_LINEAR else 1.12) * highest)
    axes.set_ylabel(r"Significance ($\sigma$)")
    style.legend(axes)


def _draw_function(axes: Axes, result: Ldccf) -> None:
    lag = result.lag.value
    axes.plot(lag, result.value, label="LDCCF", **_line(result))
    first = np.arange(0, len(lag), -(-len(lag) // _MOST_BAND_POINTS))
    axes.fill_between(
        lag[first],
        np.fmin.reduceat(result.low, first),
        np.fmax.reduceat(result.high, first),
        color=style.BLUE,
        alpha=style.BAND_ALPHA,
        linewidth=0,
        label=r"1$\sigma$ interval",
    )
    style.zero_line(axes)
    if np.isnan(result.value).all():
        axes.set_ylim(-1, 1)
        style.message(axes, "No variability above the noise")
    axes.set_xlabel(style.lag_label(result.lag.unit))
    axes.set_ylabel("Coherence" if result.method == "likelihood" else "Correlation")


def _line(result: Ldccf) -> dict[str, Any]:
    marker = "o" if len(result.lag) <= _MOST_MARKERS else ""
    return {"color": style.BLUE, "linewidth": 1.0, "marker": marker, "markersize": 2.5}
