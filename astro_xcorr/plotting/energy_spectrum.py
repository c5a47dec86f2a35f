"""Rms, correlation, phase and lag against energy."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.plotting import style
from astro_xcorr.utils.spelling import call

_PANELS = ("fractional_rms", "correlation", "phase", "lag")
_POINTS: dict[str, Any] = {"color": style.BLUE, "markersize": 4, "linewidth": 0.9}


def plot_energy_spectrum(
    result: Table, *, axes: style.AxesLike | None = None
) -> style.AxesArray:
    """Draw the fractional rms, correlation, phase and lag against energy.

    Triangles are upper limits, and open circles are values without an error. A cross
    at the foot of a panel is a band that has no value there; the table's ``status``
    and ``message`` say why.

    Parameters
    ----------
    result : `~astropy.table.QTable`
        From `~astro_xcorr.energy_spectrum`, or read back from a file.
    axes : four `~matplotlib.axes.Axes`, optional
        Where to draw; a new figure by default.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        The four panels, from the top.

    Examples
    --------
    >>> from astro_xcorr import energy_spectrum, simulate_pair
    >>> from astro_xcorr.plotting import plot_energy_spectrum
    >>> pair = simulate_pair(1024, rng=1)
    >>> spectrum = energy_spectrum(pair.x, [pair.y], shared_noise=False)
    >>> len(plot_energy_spectrum(spectrum))
    4
    """
    style.check_type(result, Table, "plot_energy_spectrum")
    needed = ("energy", "energy_low", "energy_high", *_PANELS)
    if missing := [name for name in needed if name not in result.colnames]:
        raise InputError(
            f"plot_energy_spectrum() draws the table from {call('energy_spectrum')}, "
            f"but this one has no column {missing[0]!r}."
        )
    panels = style.panels(axes, 4)
    centre, low, high = (_numbers(result, name) for name in needed[:3])
    widths = np.nan_to_num(np.abs([centre - low, high - centre]), posinf=0)
    for panel, name in zip(panels, _PANELS, strict=True):
        _draw(panel, result, name, centre, widths)
    rms, correlation, phase, lag = panels
    rms.set_ylabel("Fractional rms")
    correlation.set_ylabel("Correlation")
    phase.set_ylabel("Phase (rad)")
    lag.set_ylabel(style.axis_label("Lag after reference", result["lag"].unit))
    style.zero_line(phase)
    style.zero_line(lag)

    _explain_marks(panels)

    # FITS gives keys back in capitals.
    meta = {str(key).lower(): value for key, value in (result.meta or {}).items()}
    if reference := meta.get("ref_name"):
        title = f"Reference: {style.literal(str(reference))}"
        rms.set_title(title, loc="left", fontsize="small")
    kind = meta.get("axis", "energy")
    lag.set_xlabel(style.axis_label(kind.capitalize(), result["energy"].unit))
    for panel in panels:
        _scale_axis(panel, kind, low, centre + widths[1])
    return style.as_array(panels)


def _explain_marks(panels: list[Axes]) -> None:
    marks = {
        label: handle
        for panel in panels
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if marks:
        panels[0].legend(
            marks.values(),
            marks.keys(),
            loc="lower right",
            bbox_to_anchor=(1, 1.12),
            ncols=3,
            frameon=False,
            fontsize="small",
            borderaxespad=0,
        )


def _numbers(table: Table, name: str) -> Floats:
    """Return a column as floats; a file gives NaN back as masked."""
    if name not in table.colnames:
        return np.full(len(table), np.nan)
    column: Any = table[name]
    values = np.array(getattr(column, "unmasked", column), dtype=float)
    return np.where(getattr(column, "mask", False), np.nan, values)


def _draw(panel: Axes, table: Table, name: str, centre: Floats, widths: Floats) -> None:
    value, error, low, high, limit = (
        _numbers(table, name + ending)
        for ending in ("", "_error", "_low", "_high", "_upper_limit")
    )
    known = np.isfinite(value)
    limited = ~known & np.isfinite(limit)
    missing = ~known & ~limited
    if known.any():
        bars = np.abs([value - low, high - value])
        bars = np.where(np.isnan(bars), error, bars)[:, known]
        x, y = centre[known], value[known]
        finite = np.where(np.isfinite(bars), bars, 0)
        panel.errorbar(x, y, finite, widths[:, known], fmt="o", **_POINTS)
        if (bare := np.isnan(bars).all(axis=0)).any():
            look = {**_POINTS, "markerfacecolor": "white", "markersize": 5, "zorder": 3}
            panel.plot(x[bare], y[bare], "o", label="no error", **look)
        # A limit that the data do not give runs off the panel.
        for side, edge in enumerate((0.0, 1.0)):
            for point in np.flatnonzero(np.isinf(bars[side])):
                panel.annotate(
                    "",
                    (x[point], edge),
                    (x[point], y[point]),
                    xycoords=("data", "axes fraction"),
                    textcoords="data",
                    arrowprops={"arrowstyle": "->", "color": style.BLUE, "ls": ":"},
                )
    if limited.any():
        look = {**_POINTS, "color": style.ORANGE, "markersize": 6}
        look["label"] = "upper limit"
        panel.errorbar(
            centre[limited], limit[limited], xerr=widths[:, limited], fmt="v", **look
        )
    if missing.any():
        foot = np.full(missing.sum(), 0.06)
        look = {"color": style.GREY, "transform": panel.get_xaxis_transform()}
        panel.plot(centre[missing], foot, "x", label="no value", **look)
        panel.set_ymargin(0.2)
    if missing.all():
        style.message(panel, "Not measured in any band")
        panel.tick_params(labelleft=False)


def _scale_axis(panel: Axes, kind: str, low: Floats, high: Floats) -> None:
    if kind == "band":
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.tick_params(axis="x", which="minor", bottom=False, top=False)
    elif 0 < 4 * np.nanmin(low) < np.nanmax(high):
        panel.set_xscale("log")
        steps = (1, 2, 5) if np.nanmax(high) < 1000 * np.nanmin(low) else (1,)
        panel.xaxis.set_major_locator(LogLocator(subs=steps))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}"))
        panel.xaxis.set_minor_formatter(NullFormatter())
