"""The warning for a background that varies and is still in the flux."""

import re
from collections.abc import Mapping

import numpy as np

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Choice
from astro_xcorr.io.flags import Cells, Mask, optional_values
from astro_xcorr.io.headings import Column
from astro_xcorr.io.request import Selection
from astro_xcorr.sampling.placeholders import is_magnitude
from astro_xcorr.utils.doubts import warn

_BACKGROUND = re.compile(r"backv|(back|bkg|bkgd|bg|background)(rate|counts?|flux)?")
# The share of the flux's variance from which a background matters. It is higher where
# only the data suggest that it was left in, as they can do so by chance.
_SHARE_IF_STATED = 0.01
_SHARE_IF_INFERRED = 0.1
_FEWEST_ROWS = 8


def is_subtracted(meta: Mapping[str, object]) -> bool | None:
    """Return BACKAPP, from a table that keeps a FITS header as its meta."""
    stated = meta.get("BACKAPP")
    return stated if isinstance(stated, bool) else None


def doubt_background(
    table: Cells,
    choice: Choice,
    used: Mask | None,
    elements: list[int] | None = None,
    subtracted: bool | None = None,
) -> None:
    """Warn if a background column varies, unless it has been ``subtracted``.

    Where the table does not say, the background is taken to be in the flux if the
    flux is above it and subtracting it would lower the variance.
    """
    columns, flux = table.columns, choice.flux
    if subtracted is None:
        subtracted = columns.survey.background_subtracted
    if subtracted or "net" in flux.key or is_magnitude(choice.unit):
        return
    if (column := _background_column(table, flux)) is None:
        return

    def values(of: Column) -> Floats:
        numbers = table.values(of)
        numbers = numbers if numbers.ndim == 1 else numbers[:, elements].sum(axis=1)
        return numbers if used is None else numbers[used]

    total, background = values(flux), values(column)
    known = np.isfinite(total) & np.isfinite(background)
    if known.sum() < _FEWEST_ROWS:
        return
    total, background = total[known], background[known]
    with np.errstate(over="ignore", invalid="ignore"):
        excess = background.var()
        for error in columns.errors(Selection(), column)[:1]:
            usable = error.width == column.width and error not in choice.errors
            if usable and optional_values(table, error) is not None:
                noise = np.nan_to_num(values(error)[known]) ** 2
                # Three sigma of the variance that noise alone would have.
                excess -= noise.mean() * (1 + 3 * np.sqrt(2 / len(noise)))
        net = total - background
        left_in = subtracted is False or (net.mean() > 0 and net.var() < total.var())
        share = _SHARE_IF_STATED if subtracted is False else _SHARE_IF_INFERRED
        if not (left_in and excess > share * total.var() > 0):
            return
    has = "has not" if subtracted is False else "seems not to have"
    warn(
        [
            f"{columns.request.name}: the background in {column.heading} varies, and "
            f"{has} been subtracted from {flux.heading}. Curves that share a "
            "background correlate through it; put the difference in a column named "
            "net_rate"
        ]
    )


def _background_column(table: Cells, flux: Column) -> Column | None:
    """Return the background that is in the same unit as ``flux``."""
    if _BACKGROUND.fullmatch(flux.key):
        return None
    for column in table.columns.all:
        if (
            _BACKGROUND.fullmatch(column.key)
            and optional_values(table, column) is not None
        ):
            states_kind = bool(column.unit) or column.is_flux
            same_kind = not states_kind or column.is_counts == flux.is_counts
            if same_kind and column.width == flux.width:
                return column
    return None
