"""One page with all that was learnt about a pair."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec

from astro_xcorr.exceptions import InputError
from astro_xcorr.pair import LightCurvePair
from astro_xcorr.plotting import style
from astro_xcorr.plotting.burst import plot_burst
from astro_xcorr.plotting.lag import plot_lag
from astro_xcorr.plotting.ldccf import plot_ldccf, zoom_on_peak
from astro_xcorr.plotting.light_curves import plot_light_curves
from astro_xcorr.plotting.stationarity import plot_stationarity
from astro_xcorr.results.analysis import (
    Analysis,
    analysis_remarks,
    analysis_rows,
    describe_method,
)
from astro_xcorr.results.burst import BurstLag
from astro_xcorr.results.inputs import summarise_inputs
from astro_xcorr.results.ldccf import Ldccf
from astro_xcorr.results.stationarity import Stationarity

# The page is as wide as A4, and no taller. Sizes are in inches.
_PAGE_WIDTH = 8.27
_CURVES_HEIGHT, _LAG_HEIGHT, _STATIONARITY_HEIGHT = 2.9, 3.0, 2.7
_TEXT_POINTS = 8.5
_LINE_POINTS = 1.3 * _TEXT_POINTS
_LINE_CHARACTERS = 120
_MOST_LINES = 19
_VALUE_COLUMN_POINTS = 115


def plot_summary(
    result: Analysis,
    *,
    pair: LightCurvePair | None = None,
    ldccf: Ldccf | None = None,
    stationarity: Stationarity | None = None,
    axes: style.AxesLike | None = None,
) -> style.AxesArray:
    """Draw an analysis on one page: its numbers, its lag, and whatever else is given.

    Parameters
    ----------
    result : `~astro_xcorr.results.Analysis`
        From `~astro_xcorr.LightCurvePair.analyze`.
    pair : `~astro_xcorr.LightCurvePair`, optional
        Adds the light curves, in two panels; a burst's have its background and window.
    ldccf : `~astro_xcorr.results.Ldccf`, optional
        Adds the cross-correlation function around its peak, in two panels.
    stationarity : `~astro_xcorr.results.Stationarity`, optional
        Adds the stationarity test, in four panels.
    axes : sequence of `~matplotlib.axes.Axes`, optional
        Where to draw: one for the text, one for the lag, then those of each addition
        in the order above. By default, a new figure.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        The panels, in that order.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_summary
    >>> pair = simulate_pair(1024, coupling=3, rng=1)
    >>> axes = plot_summary(pair.analyze(), pair=pair, ldccf=pair.ldccf())
    >>> axes[0].figure.savefig("summary.png")
    """
    if isinstance(result, LightCurvePair):
        raise InputError(
            "plot_summary() draws an analysis, not a pair: call "
            "plot_summary(pair.analyze(), pair=pair, ldccf=pair.ldccf())."
        )
    style.check_type(result, Analysis, "plot_summary")
    additions: list[tuple[Any, type, Callable[..., Any], int]] = [
        (pair, LightCurvePair, plot_light_curves, 2),
        (ldccf, Ldccf, plot_ldccf, 2),
        (stationarity, Stationarity, plot_stationarity, 4),
    ]
    given = [addition for addition in additions if addition[0] is not None]
    for item, kind, plot, _ in given:
        style.check_type(item, kind, plot.__name__)

    lines = _text(result)
    own_page = axes is None
    if axes is None:
        axes = _page(len(lines), *(addition[0] is not None for addition in additions))
    panels = style.panels(axes, 2 + sum(count for *_, count in given))

    _draw_text(panels[0], lines)
    first = 2
    if pair is not None and isinstance(result.lag, BurstLag):
        # These curves have the background and the window on them.
        plot_burst(result.lag, axes=[*panels[2:4], panels[1]])
        given, first = given[1:], 4
    else:
        plot_lag(result.lag, axes=panels[1])
    for item, _, plot, count in given:
        plot(item, axes=panels[first : first + count])
        if isinstance(item, Ldccf):
            zoom_on_peak(item, panels[first : first + count])
        first += count
    if own_page:
        _fit_to_page(panels, stationarity is not None)
    return style.as_array(panels)


def _text(result: Analysis) -> list[tuple[str, str]]:
    """Return the lines of text, each as a left part and a part in the value column."""
    heading = [summarise_inputs(result.inputs), describe_method(result)]
    if len(one_line := ". ".join(heading)) < _LINE_CHARACTERS:
        heading = [one_line]
    lines = [(part, "") for part in _wrapped(heading)]
    lines += [
        (name, style.literal(style.typeset(text)))
        for name, text in analysis_rows(result)
    ]
    sentences = [
        *map(style.typeset, analysis_remarks(result, named=False)),
        *(f"Warning: {doubt}" for doubt in result.doubts),
        *(f"Note: {note}" for note in result.notes),
    ]
    lines += [(part, "") for part in _wrapped(sentences)]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [("... The printed report has the rest.", "")]
    return lines


def _wrapped(sentences: list[str]) -> list[str]:
    return [
        style.literal(part)
        for sentence in sentences
        for part in textwrap.wrap(sentence, _LINE_CHARACTERS, subsequent_indent="   ")
    ]


def _draw_text(axes: Axes, lines: list[tuple[str, str]]) -> None:
    axes.set_axis_off()
    for row, line in enumerate(lines):
        for text, indent in zip(line, (0, _VALUE_COLUMN_POINTS), strict=True):
            axes.annotate(
                text,
                (0, 1),
                (indent, -_LINE_POINTS * (row + 1)),
                xycoords="axes fraction",
                textcoords="offset points",
                fontsize=_TEXT_POINTS,
                fontweight="normal" if row else "bold",
                in_layout=False,
            )


def _page(lines: int, curves: bool, ldccf: bool, stationarity: bool) -> list[Axes]:
    """Lay out a new figure, and return its axes in `plot_summary`'s order."""
    heights = {"text": (lines + 1) * _LINE_POINTS / 72}
    if curves:
        heights["curves"] = _CURVES_HEIGHT
    heights["lag"] = _LAG_HEIGHT
    if stationarity:
        heights["stationarity"] = _STATIONARITY_HEIGHT
    figure = style.new_figure((_PAGE_WIDTH, sum(heights.values())))
    figure.set_layout_engine("constrained", w_pad=0.1)
    grid = figure.add_gridspec(len(heights), height_ratios=list(heights.values()))
    bands = {name: grid[row] for row, name in enumerate(heights)}

    # Subfigures would be simpler, but then ``axes.figure.savefig`` would not work.
    def fill(
        space: SubplotSpec, rows: int, columns: int = 1, **layout: Any
    ) -> list[Axes]:
        axes = space.subgridspec(rows, columns, **layout).subplots(
            sharex=True, squeeze=False
        )
        return list(np.asarray(axes).T.flat)

    others = fill(bands["curves"], 2) if curves else []
    if ldccf:
        halves = bands["lag"].subgridspec(1, 2)
        others += fill(halves[0], 2, height_ratios=(2, 3))
        bands["lag"] = halves[1]
    if stationarity:
        others += fill(bands["stationarity"], 2, 2)
    return [*fill(bands["text"], 1), *fill(bands["lag"], 1), *others]


def _fit_to_page(panels: list[Axes], stationarity: bool) -> None:
    for panel in panels:
        panel.tick_params(labelsize="small")
        panel.locator_params(axis="x", nbins=6)
        for axis in (panel.xaxis, panel.yaxis):
            axis.label.set_fontsize("small")
            axis.get_offset_text().set_fontsize("small")
        if panel.get_legend() is not None:
            style.legend(panel, columns=2, size="x-small")
    if stationarity:
        # Its panels stand in two columns here, and each needs the time axis named.
        panels[-3].set_xlabel(panels[-1].get_xlabel())
