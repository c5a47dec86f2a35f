"""A burst's curves, background and window, and the peak that gives its lag."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend

from astro_xcorr.plotting import style
from astro_xcorr.plotting.light_curves import draw_bins, time_label
from astro_xcorr.results.analysis import Analysis
from astro_xcorr.results.burst import BurstLag
from astro_xcorr.results.inputs import curve_label
from astro_xcorr.results.measurement import NULL_STATUSES
from astro_xcorr.utils.formatting import format_measurement, format_number

_WINDOW_ALPHA = 0.18


def plot_burst(
    result: BurstLag | Analysis, *, axes: style.AxesLike | None = None
) -> style.AxesArray:
    """Draw both curves with their background and window, and the correlation's peak.

    The background is solid where it was fitted. Check that the window holds the burst
    and that the background follows the quiet time. Times count from the trigger if
    there is one.

    Parameters
    ----------
    result : `~astro_xcorr.results.BurstLag` or `~astro_xcorr.results.Analysis`
        From `~astro_xcorr.LightCurvePair.lag` or `~astro_xcorr.LightCurvePair.analyze`,
        with ``method="burst"``.
    axes : sequence of three `~matplotlib.axes.Axes`, optional
        Where to draw x, y and the correlation. By default, a new figure.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        The three panels.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from astro_xcorr import LightCurvePair
    >>> from astro_xcorr.plotting import plot_burst
    >>> t = np.arange(400.0)
    >>> x, y = (5 + np.exp(-(((t - peak) / 10) ** 2)) for peak in (150, 153))
    >>> pair = LightCurvePair.from_arrays(t * u.s, x, y, x_error=0.01, y_error=0.01)
    >>> top, middle, peak = plot_burst(pair.lag(method="burst"))
    """
    lag = result.lag if isinstance(result, Analysis) else result
    style.check_type(lag, BurstLag, "plot_burst")
    assert isinstance(lag, BurstLag)
    panels = style.panels(_new_axes() if axes is None else axes, 3)
    for panel, name, colour in zip(panels[:2], "xy", style.CURVE_COLOURS, strict=True):
        _draw_curve(panel, lag, name, colour)
    # Not the panel's own legend, which a summary page would move on to the caption.
    key = panels[0].get_legend_handles_labels()
    panels[0].add_artist(
        Legend(panels[0], *key, loc="upper right", frameon=False, fontsize="small")
    )
    panels[1].set_xlabel(time_label(lag.inputs))
    draw_peak(panels[2], lag)
    return style.as_array(panels)


def draw_peak(axes: Axes, lag: BurstLag) -> None:
    """Draw the smoothed correlation against trial lag, with the lag and its limits."""
    axes.set_xlabel(style.axis_label("Trial lag of y after x", lag.unit))
    axes.set_ylabel("Correlation")
    if lag.status in NULL_STATUSES:
        style.message(axes, "No lag: a curve holds\nno event above its noise")
        return
    smoothing = f"smoothed by {format_number(lag.smoothing, 2)}"
    trials = lag.correlation_lag.value
    axes.plot(trials, lag.correlation, color=style.BLACK, lw=1.3, label=smoothing)
    axes.margins(x=0)
    label = "lag " + style.typeset(format_measurement(lag))
    axes.axvline(lag.value.value, color=style.VERMILION, linewidth=1.0, label=label)
    low, high = np.clip([lag.low.value, lag.high.value], trials[0], trials[-1])
    axes.axvspan(low, high, color=style.VERMILION, alpha=style.BAND_ALPHA, linewidth=0)
    if trials[0] < 0 < trials[-1]:
        axes.axvline(0, color=style.GREY, linewidth=0.6, zorder=1)
    if len(lag.rivals):
        heights = np.interp(lag.rivals.value, trials, lag.correlation)
        axes.plot(lag.rivals.value, heights, "x", color=style.BLACK, label="rivals")
    style.legend(axes)


def _new_axes() -> list[Axes]:
    figure = style.new_figure((7.0, 6.6))
    grid = figure.add_gridspec(2, height_ratios=(2, 1))
    top, middle = np.asarray(grid[0].subgridspec(2, 1).subplots(sharex=True))
    return [top, middle, figure.add_subplot(grid[1])]


def _draw_curve(axes: Axes, lag: BurstLag, name: str, colour: str) -> None:
    time, flux = lag.curves.time.value, getattr(lag.curves, name)
    draw_bins(axes, time, float(np.median(np.diff(time))), flux.value, None, colour)
    background = getattr(lag.curves, f"{name}_background").value
    fitted = np.searchsorted(lag.background_intervals.value.ravel(), time) % 2 == 1
    axes.plot(time, background, ":", color=style.BLACK, linewidth=1.0)
    solid = np.where(fitted, background, np.nan)
    axes.plot(time, solid, color=style.BLACK, linewidth=1.2, label="background")
    for number, (start, stop) in enumerate(lag.window.value):
        label = "" if number else "window"
        axes.axvspan(
            start, stop, color=style.ORANGE, alpha=_WINDOW_ALPHA, lw=0, label=label
        )
    axes.set_ylabel(style.axis_label(name, flux.unit))
    if (label := curve_label(lag.inputs, name)) != name:
        style.caption(axes, style.literal(style.shortened(label)))
    axes.margins(x=0.01)
