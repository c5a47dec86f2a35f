"""The rms, correlation and phase, segment by segment."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from astro_xcorr.plotting import style
from astro_xcorr.results.stationarity import QUANTITY_NAMES, Constancy, Stationarity
from astro_xcorr.utils.quantities import bare

_MANY_SEGMENTS = 40


def plot_stationarity(
    result: Stationarity, *, axes: style.AxesLike | None = None
) -> style.AxesArray:
    """Draw the two rms, the correlation and the phase of each segment.

    The dashed line is the constant that they are tested against. A cross at the foot
    of a panel marks a segment in which nothing was detected.

    Parameters
    ----------
    result : `~astro_xcorr.results.Stationarity`
        From `~astro_xcorr.LightCurvePair.stationarity`.
    axes : sequence of four `~matplotlib.axes.Axes`, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        The four panels.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_stationarity
    >>> pair = simulate_pair(4096, coupling=3, rng=1)
    >>> len(plot_stationarity(pair.stationarity(8)))
    4
    """
    style.check_type(result, Stationarity, "plot_stationarity")
    panels = style.panels(axes, 4, size=(7.0, 7.0))
    colours = (*style.CURVE_COLOURS, style.BLACK, style.BLACK)
    time, half = result.time.value, result.duration.value / 2
    start, stop = (time - half).min(), (time + half).max()
    margin = 0.01 * (stop - start)
    for panel, field, colour in zip(panels, QUANTITY_NAMES, colours, strict=True):
        part: Constancy = getattr(result, field)
        _draw(panel, result, part, colour, circular=field == "phase")
        name = QUANTITY_NAMES[field]
        name = name if name.startswith("rms") else name.capitalize()
        panel.set_ylabel(style.axis_label(name, part.unit, stacked=True))
        panel.set_xlim(start - margin, stop + margin)
    panels[-1].set_xlabel(style.time_label(result.inputs))
    return style.as_array(panels)


def _draw(
    axes: Axes, result: Stationarity, part: Constancy, colour: str, *, circular: bool
) -> None:
    time, value, mean = result.time.value, bare(part.value), bare(part.mean)
    if circular and math.isfinite(mean):
        # Phases on either side of pi are neighbours.
        value = mean + (value - mean + math.pi) % math.tau - math.pi
    error = bare(part.error)
    axes.errorbar(
        time,
        value,
        np.where(np.isfinite(error), error, np.nan),
        result.duration.value / 2,
        fmt="o",
        color=colour,
        markersize=3.5 if len(time) <= _MANY_SEGMENTS else 2,
        elinewidth=0.8,
    )
    axes.margins(y=0.15)
    if math.isfinite(mean):
        axes.axhline(mean, color=style.GREY, linestyle="--", linewidth=1.0)

    missing = np.isnan(value)
    if missing.all():
        axes.set_yticks([])
        style.message(axes, "Not detected in any segment")
        return
    if missing.any():
        foot = axes.get_xaxis_transform()
        heights = np.full(missing.sum(), 0.06)
        axes.plot(time[missing], heights, "x", color=style.GREY, ms=4, transform=foot)
    style.caption(axes, _verdict(part, bool(missing.any())))


def _verdict(part: Constancy, missing: bool) -> str:
    text = "not tested"
    if not math.isnan(part.reduced_chi2):
        text = rf"$\chi^2$/dof = {part.chi2:.1f}/{part.dof}"
    if part.flagged:
        text += ": not constant"
    if missing:
        text += "; crosses: no detection"
    return text
