"""The look that all the plots share. It changes no global setting."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray

from astro_xcorr.exceptions import InputError
from astro_xcorr.results.inputs import Inputs, epoch_label
from astro_xcorr.utils.formatting import a_type, printable

AxesArray: TypeAlias = NDArray[Any]
AxesLike: TypeAlias = Axes | Sequence[Axes] | AxesArray

# From Okabe and Ito's palette for colour blindness. Blue and orange also differ in
# lightness; any third series needs a line style or marker of its own as well.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
GREEN = "#009E73"
GREY = "#666666"
BLACK = "#000000"
CURVE_COLOURS = (BLUE, VERMILION)
BAND_ALPHA = 0.25

_WIDTH = 7.0
_LONGEST_NAME = 90
_SIGNS = {
    r"\+/-": "\N{PLUS-MINUS SIGN}",
    r"(?<![\w-])-(?=\d|inf)": "\N{MINUS SIGN}",
    r"\binf\b": "\N{INFINITY}",
    r"(?<=\d) sigma": "\N{GREEK SMALL LETTER SIGMA}",
    r"(?<=[A-Za-z])2\b": "\N{SUPERSCRIPT TWO}",
    r"(?<=[A-Za-z])4\b": "\N{SUPERSCRIPT FOUR}",
}


def new_figure(size: tuple[float, float]) -> Figure:
    """Return a new pyplot figure that lays itself out."""
    # Importing pyplot picks a backend, which only drawing should do.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def panels(
    axes: AxesLike | None,
    count: int,
    *,
    heights: Sequence[float] | None = None,
    size: tuple[float, float] | None = None,
) -> list[Axes]:
    """Return the user's ``count`` axes, or new ones stacked over one x axis."""
    if axes is None:
        figure = new_figure(size or (_WIDTH, 2.7 + 1.3 * count))
        axes = figure.subplots(count, sharex=True, height_ratios=heights)
        figure.align_ylabels()
    found = list(np.asarray(axes, dtype=object).ravel())
    if len(found) != count or not all(isinstance(each, Axes) for each in found):
        wanted = "one matplotlib Axes" if count == 1 else f"{count} matplotlib Axes"
        kinds = " and ".join(sorted({type(each).__name__ for each in found}))
        raise InputError(
            f"axes must be {wanted}, as from plt.subplots({count}), but is "
            f"{len(found)} {kinds or 'Axes'}. Leave it out to get a new figure."
        )
    for each in found:
        each.minorticks_on()
        each.tick_params(which="both", direction="in", top=True, right=True)
    return found


def as_array(axes: Sequence[Axes]) -> AxesArray:
    """Return axes in an array, as ``plt.subplots`` does."""
    return np.array(axes, dtype=object)


def figure_of(axes: AxesLike) -> Figure:
    """Return the figure that a plot was drawn on."""
    figure: Figure = np.asarray(axes, dtype=object).flat[0].get_figure(root=True)
    return figure


def check_type(result: object, expected: type, function: str) -> None:
    """Refuse a result that ``function`` does not draw."""
    if not isinstance(result, expected):
        raise InputError(
            f"{function}() draws {a_type(expected)}, but was given "
            f"{a_type(type(result))}."
        )


def literal(text: str) -> str:
    """Keep someone's text from being read as mathematics."""
    return printable(text).replace("$", r"\$")


def shortened(name: str) -> str:
    """Cut the middle out of a name that would not fit above a panel."""
    keep = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:keep]}...{name[-keep:]}"


def typeset(text: str) -> str:
    """Give the package's own printed numbers the signs that a terminal lacks."""
    for pattern, sign in _SIGNS.items():
        text = re.sub(pattern, sign, text)
    return text


def unit_label(unit: u.UnitBase | None) -> str:
    """Typeset a unit; nothing for a pure number."""
    if unit is None or not unit.to_string():
        return ""
    if isinstance(unit, u.UnrecognizedUnit):
        return literal(unit.to_string())
    return str(unit.to_string("latex_inline"))


def axis_label(
    name: str, unit: u.UnitBase | None = None, *, stacked: bool = False
) -> str:
    """Return ``name (unit)``, on two lines if ``stacked``."""
    text = unit_label(unit)
    between = "\n" if stacked else " "
    return f"{name}{between}({text})" if text else name


def time_label(inputs: Inputs) -> str:
    """Label an axis of times counted from the curves' epoch."""
    name = "Time" if inputs.epoch is None else f"Time since {epoch_label(inputs.epoch)}"
    return axis_label(name, inputs.time_unit)


def lag_label(unit: u.UnitBase | None) -> str:
    """Label a lag axis, with its sign."""
    return axis_label("Lag of y after x", unit)


def tint(colour: str) -> tuple[float, float, float]:
    """Return a paler, opaque shade, in which outlines do not show as they overlap."""
    red, green, blue = (1 - 0.35 * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def zero_line(axes: Axes) -> None:
    """Draw a faint line at zero."""
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)


def message(axes: Axes, text: str) -> None:
    """Say, in the middle of a panel, why there is nothing to draw."""
    axes.text(
        0.5,
        0.5,
        text,
        transform=axes.transAxes,
        horizontalalignment="center",
        verticalalignment="center",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85},
        color=BLACK,
    )


def caption(axes: Axes, text: str) -> None:
    """Put a few words above a panel, on the right, clear of the axis's multiplier."""
    axes.set_title(text, loc="right", fontsize="small", pad=3)


def legend(axes: Axes, columns: int = 3, size: str = "small") -> None:
    """Put the legend above the panel, where it cannot hide data."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=columns,
            frameon=False,
            fontsize=size,
            borderaxespad=0.1,
            columnspacing=1.2,
        )
