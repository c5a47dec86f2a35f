"""The rows that a table marks as bad or as limits."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Choice, Columns
from astro_xcorr.io.headings import Column
from astro_xcorr.io.surveys import ANY_BIT, ATLAS
from astro_xcorr.sampling.placeholders import is_magnitude
from astro_xcorr.utils.spelling import option

Mask = NDArray[np.bool_]

QUALITY_FLAG = "quality flag"
UPPER_LIMIT = "upper limit"

_QUALITY_NAMES = ("quality", "sapquality")
_FLAG_NAMES = (*_QUALITY_NAMES, "qual", "qualityflag", "qflag", "flag", "flags", "dq")
_BAD_WORDS = {
    **dict.fromkeys(_FLAG_NAMES, ("bad", "poor")),
    "quality": ("b", "bad", "poor"),  # ASAS-SN writes G or B.
    "validationflag": ("t",),  # The AAVSO's mark for a discrepant point.
}
_LIMIT_NAMES = (
    *("isul", "ul", "ulflag", "upperlimit", "isupperlimit", "uplim", "islimit"),
    *("limitflag", "fainterthan", "nondetection"),
)
_LIMIT_WORDS = ("<", ">", "ul", "upper limit")
_TRUE_WORDS = ("true", "t", "yes", "y", "1")
# ASAS-SN gives a limit an error of 99.99 or 99.999 magnitudes.
_NO_DETECTION = 99.0


class Cells(Protocol):
    """A table of any format, read a column at a time."""

    columns: Columns

    def values(self, column: Column) -> Floats:
        """Return a column's numbers, with NaN where one is missing. Do not alter it."""

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a column that is not numeric."""

    def limits(self, column: Column) -> Mask | None:
        """Return the cells that are written as <1.5 or >18; None if there are none."""


def optional_values(table: Cells, column: Column | None) -> Floats | None:
    """Return a column that nobody asked for; None if it does not hold only numbers."""
    try:
        return table.values(column) if column and column.numeric else None
    except InputError:
        return None


def marked_rows(
    table: Cells,
    choice: Choice,
    elements: list[int] | None = None,
    quality_bits: int | None = None,
) -> dict[str, Mask]:
    """Return the rows that the table says are no measurements, by reason.

    ``elements`` are those of a vector column that make up the curve. ``quality_bits``
    reject a row in a QUALITY column, if the format or the mission defines them.
    """
    found = {
        QUALITY_FLAG: _flagged(table, choice, quality_bits),
        UPPER_LIMIT: _limits(table, choice),
        "no exposure": _unexposed(table),
    }
    return {
        reason: np.logical_or.reduce([_by_row(mask, elements) for mask in masks])
        for reason, masks in found.items()
        if any(mask.any() for mask in masks)
    }


def _by_row(mask: Mask, elements: list[int] | None) -> Mask:
    if mask.ndim == 1:
        return mask
    fits = elements is not None and max(elements) < mask.shape[1]
    return np.asarray((mask[:, elements] if fits else mask).any(axis=1))


def _flagged(table: Cells, choice: Choice, quality_bits: int | None) -> list[Mask]:
    columns, given = table.columns, table.columns.request.quality_mask
    if given == 0:
        return []
    bits: dict[str, int | None] = dict.fromkeys(_BAD_WORDS)
    if quality_bits is not None:
        bits |= dict.fromkeys(_QUALITY_NAMES, quality_bits)
    bits |= {k: v for k, v in columns.survey.flags.items() if bits.get(k) is None}
    if columns.named("quality"):  # lightkurve's copy of SAP_QUALITY may be edited.
        del bits["sapquality"]
    flags = [c for c in map(columns.named, bits) if c and c != choice.flux]
    if given is not None and not flags:
        raise columns.request.fail(
            f"has no QUALITY column; leave {option('quality_mask')} out"
        )
    masks = [
        _failed(table, c)
        for c in columns.all
        if c.key == columns.survey.succeeded != ""
    ]
    for column in flags:
        if not column.numeric:
            masks.append(_says(table, column, _BAD_WORDS.get(column.key, ())))
        elif (wanted := given or bits[column.key]) is not None:
            masks.append(_with_bits(table.values(column), wanted))
        elif (values := optional_values(table, column)) is not None:
            masks.append(_with_bits(values, None))
    return masks


def _failed(table: Cells, succeeded: Column) -> Mask:
    if succeeded.numeric:
        return np.asarray(table.values(succeeded) == 0)
    return ~_says(table, succeeded, _TRUE_WORDS)


def _unexposed(table: Cells) -> list[Mask]:
    """Return the rows with an exposure time of 0, unless no row has another."""
    seconds = optional_values(table, table.columns.named("exposure"))
    if seconds is None or seconds.ndim > 1 or not (seconds > 0).any():
        return []
    return [seconds == 0]


def _with_bits(values: Floats, bits: int | None) -> Mask:
    """Return the rows with one of ``bits`` set; None if nothing defines the flags."""
    values = np.nan_to_num(values, posinf=1, neginf=1).clip(-(2.0**62), 2.0**62)
    if bits is None:
        # Unless most rows have 0, the column may be a grade, where 0 is not the best.
        is_flag = 2 * np.count_nonzero(values) < values.size and not (values % 1).any()
        bits = ANY_BIT if is_flag else 0
    rows: Mask = values.astype(np.int64) & bits != 0
    return rows


def _says(table: Cells, column: Column, words: tuple[str, ...]) -> Mask:
    return np.isin(np.strings.lower(table.labels(column)), words)


def _limits(table: Cells, choice: Choice) -> list[Mask]:
    columns, flux = table.columns, choice.flux
    masks = [table.limits(column) for column in (flux, *choice.errors)]
    # VizieR's l_flux holds "<". Catalogues put the limit itself in flux_ul.
    names = (*_LIMIT_NAMES, f"l{flux.key}", f"{flux.key}ul", f"{flux.key}isul")
    for column in map(columns.named, (*names, "flag", "limit")):
        if column is None or column == flux:
            continue
        if not column.numeric:
            words = _LIMIT_WORDS + _TRUE_WORDS * (column.key in names)
            masks.append(_says(table, column, words))
        elif column.key in names and column.width in (1, flux.width):
            values = optional_values(table, column)
            masks += [] if values is None else [_limits_in(values, table.values(flux))]
    masks += _survey_limits(table, choice)
    return [mask for mask in masks if mask is not None]


def _survey_limits(table: Cells, choice: Choice) -> list[Mask | None]:
    columns, survey = table.columns, table.columns.survey
    if survey is ATLAS and is_magnitude(choice.unit):
        # ATLAS writes a negative flux as a negative magnitude.
        return [table.values(choice.flux) < 0]
    column = columns.named(survey.detected_in) if survey.detected_in else None
    if column is None or (error := optional_values(table, column)) is None:
        return []
    if magnitude := columns.named("mag"):
        return [error > _NO_DETECTION, table.limits(magnitude)]
    return [np.isnan(error)]


def _limits_in(values: Floats, flux: Floats) -> Mask:
    """Return the limits of a column that holds either 0 and 1, or the limits."""
    stated = np.isfinite(values)
    if np.isin(values[stated], (0, 1)).all():
        return np.asarray(values == 1)
    return np.asarray(stated & np.isnan(flux) if flux.ndim == values.ndim else stated)
