"""The two light curves against time."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.pair import LightCurvePair
from astro_xcorr.plotting import style
from astro_xcorr.results.inputs import Inputs, curve_label

# Beyond this many bins, a panel cannot show them singly.
_MOST_BINS = 4000
_MOST_ERROR_BARS = 400
_RUNS = 700


def plot_light_curves(
    pair: LightCurvePair, *, axes: style.AxesLike | None = None
) -> style.AxesArray:
    """Draw x above y, as they are analysed.

    Lines stop at gaps. A curve too long to show bin by bin is drawn as the mean
    of short runs of bins, over their full range in a paler shade, so that no flare or
    dip is lost. Uneven curves are drawn as points. Times count from a burst's trigger
    if the files give one.

    Parameters
    ----------
    pair : `~astro_xcorr.LightCurvePair`
        The curves.
    axes : sequence of two `~matplotlib.axes.Axes`, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        The two panels.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_light_curves
    >>> top, bottom = plot_light_curves(simulate_pair(1024, rng=1))
    """
    style.check_type(pair, LightCurvePair, "plot_light_curves")
    panels = style.panels(axes, 2, size=(7.0, 4.4))
    aligned = pair._aligned
    inputs = aligned.inputs
    per_second = 1 / inputs.time_unit.to("s")
    origin = -aligned.time_zero

    for panel, name, colour in zip(panels, "xy", style.CURVE_COLOURS, strict=True):
        if aligned.is_even:
            curve = getattr(aligned.curves, name)
            shift = aligned.curves.offset * aligned.dt if name == "y" else 0.0
            time = (aligned.time + shift + origin) * per_second
            width = aligned.dt * per_second
            draw_bins(panel, time, width, curve.flux, curve.noise, colour)
        else:
            series = getattr(aligned, name)
            time = (series.time + origin) * per_second
            _draw_points(panel, time, series.flux, series.noise, colour)
        unit = inputs.x_unit if name == "x" else inputs.y_unit
        panel.set_ylabel(style.axis_label(name, unit))
        if (label := curve_label(inputs, name)) != name:
            style.caption(panel, style.literal(style.shortened(label)))
        panel.margins(x=0.01)
    panels[1].set_xlabel(time_label(inputs))
    return style.as_array(panels)


def time_label(inputs: Inputs) -> str:
    """Label a light curve's time axis, which counts from any trigger."""
    if inputs.trigger is None:
        return style.time_label(inputs)
    return style.axis_label("Time since the trigger", inputs.time_unit)


def _draw_points(
    axes: Axes, time: Floats, flux: Floats, noise: Floats | None, colour: str
) -> None:
    many = len(time) > _MOST_BINS
    axes.errorbar(
        time,
        flux,
        None if noise is None or many else np.sqrt(noise),
        fmt="o",
        color=colour,
        markersize=2.5 if len(time) <= _MOST_ERROR_BARS else 1.2,
        markeredgewidth=0,
        elinewidth=0.5,
        rasterized=many,
    )


def draw_bins(
    axes: Axes,
    time: Floats,
    width: float,
    flux: Floats,
    noise: Floats | None,
    colour: str,
) -> None:
    """Draw an even curve as a line that stops at its gaps."""
    # Joined observations may overlap in time or run backwards, which also ends a line.
    after_gap = np.flatnonzero(np.abs(np.diff(time) - width) > 0.5 * width) + 1
    if len(time) > _MOST_BINS:
        _draw_runs(axes, time, flux, after_gap, colour)
        return
    few = len(time) <= _MOST_ERROR_BARS
    if few and noise is not None:
        axes.errorbar(
            time, flux, np.sqrt(noise), fmt="none", color=colour, lw=0.6, alpha=0.5
        )
    broken = (np.insert(each, after_gap, np.nan) for each in (time, flux))
    axes.plot(*broken, color=colour, linewidth=0.9 if few else 0.5)


def _draw_runs(
    axes: Axes, time: Floats, flux: Floats, after_gap: Integers, colour: str
) -> None:
    """Draw the range and the mean of short runs of bins, none of which spans a gap."""
    step = -(-len(time) // _RUNS)
    # Each stretch is shared out evenly: the mean of a short remainder would be a spike.
    stretches = pairwise([0, *after_gap, len(time)])
    first = np.concatenate(
        [
            np.linspace(
                start, stop, -((start - stop) // step), endpoint=False, dtype=int
            )
            for start, stop in stretches
        ]
    )
    last = np.r_[first[1:], len(time)] - 1
    breaks = 2 * np.searchsorted(first, after_gap)

    def steps(left: Floats, right: Floats | None = None) -> Floats:
        ends = np.column_stack([left, left if right is None else right])
        return np.insert(ends.ravel(), breaks, np.nan)

    edges = steps(time[first], time[last])
    low, high = np.minimum.reduceat(flux, first), np.maximum.reduceat(flux, first)
    axes.fill_between(edges, steps(low), steps(high), color=style.tint(colour), lw=0.5)
    mean = np.add.reduceat(flux, first) / (last + 1 - first)
    axes.plot(edges, steps(mean), color=colour, linewidth=0.7)
