"""Tables that hold several filters, with a column that says which each row is."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.bands import Band, parse_band
from astro_xcorr.io.columns import Choice, choose
from astro_xcorr.io.flags import Cells
from astro_xcorr.io.headings import Column
from astro_xcorr.io.request import Request
from astro_xcorr.utils.spelling import option

FILTER_NAMES = (
    *("filter", "band", "passband", "bandpass", "filtercode", "filt", "fid", "flt"),
    *("photfilter", "photband", "filtername", "bandname", "filterid"),
)
_USUAL_FILTER = re.compile(r"[ugrizyUBVRIJHKoc]'?|z[gri]|UV[WM][12]")
# A column with more different numbers than this is a measurement, whatever its name.
_MOST_FILTERS = 30
_LONGEST_NAME = 60


def select(table: Cells, time: Column | None) -> list[Choice]:
    """Return the curves that the request selects: their columns, and their rows."""
    columns, request = table.columns, table.columns.request
    if (column := _filter_column(table)) is None:
        return choose(columns, time)
    filters = _filters(table, column)
    names: list[str] = np.unique(filters).tolist()
    bands = [selection.band for selection in request.selections]
    if len(names) == 1 and (
        any(_is_element(band, names[0]) for band in bands)
        or any(flux.width > 1 for flux in columns.usual_fluxes())
    ):
        return choose(columns, time)
    choices = choose(columns, time, column)
    # A row of units, or an empty one, has neither a filter nor a flux.
    if names[0] == "" != names[-1] and all(
        np.isnan(table.values(choice.flux)[filters == ""]).all() for choice in choices
    ):
        del names[0]
    if request.every_band and len(choices) == 1:
        chosen = [(choices[0], name) for name in names]
    else:
        chosen = [(c, _filter_of(c.band, names, column, request)) for c in choices]
    return [
        replace(c, band=None, label=f"{c.label} {name}".strip(), rows=filters == name)
        for c, name in chosen
    ]


def _filter_column(table: Cells) -> Column | None:
    columns, wanted = table.columns, table.columns.request.band_column
    if wanted is not None:
        return None if wanted is False else columns.find(wanted, "band_column")
    for column in filter(None, map(columns.named, FILTER_NAMES)):
        if _holds_filters(table, column):
            return column
    for column in columns.all:
        # To ATLAS, F is the filter; to others it is the flux.
        if not column.numeric and (
            column.key == "f" or _holds_usual_filters(table, column)
        ):
            return column
    return None


def _holds_filters(table: Cells, column: Column) -> bool:
    """Say whether each row holds one word, or one of a few whole numbers."""
    if not column.numeric:
        return table.labels(column).ndim == 1
    if column.width > 1:
        return False
    numbers = np.unique(np.nan_to_num(table.values(column)))
    return len(numbers) <= _MOST_FILTERS and not (numbers % 1).any()


def _holds_usual_filters(table: Cells, column: Column) -> bool:
    """Say whether a column with no heading holds names such as g and r."""
    if column.name != f"col{column.index + 1}":
        return False
    names = np.unique(table.labels(column)).tolist()
    return len(names) > 1 and all(map(_USUAL_FILTER.fullmatch, names))


def _filters(table: Cells, column: Column) -> NDArray[np.str_]:
    """Return the name of each row's filter."""
    if column.width > 1 and column.numeric:
        raise table.columns.request.fail(
            f"column {column.name} has several values in each row; give "
            f"{option('band_column')} one with a filter's name in each"
        )
    if not column.numeric:
        return table.labels(column)
    numbers, places = np.unique(table.values(column), return_inverse=True)
    return np.array([f"{number:.15g}" for number in numbers])[places]


def _spelling(name: str) -> str:
    """Return a filter's name in a form that ``band=`` accepts."""
    if len(name) > _LONGEST_NAME:
        return f"{name[:_LONGEST_NAME]}..."
    try:
        return name if parse_band(name) != "" else "[]"
    except InputError:
        return f"[{name}]"


def _means(band: Band | None, name: str) -> bool:
    return band in (parse_band(_spelling(name)), name) or (
        re.sub(r"\s", "", str(band)) == re.sub(r"\s", "", name) and band is not None
    )


def _is_element(band: Band | None, only_filter: str) -> bool:
    """Say whether a band is a number or a range of the table's columns."""
    return not (band is None or isinstance(band, str) or _means(band, only_filter))


def _filter_of(
    band: Band | None, names: list[str], column: Column, request: Request
) -> str:
    if band is None and len(names) == 1:
        return names[0]
    if matches := [name for name in names if _means(band, name)]:
        return matches[0]
    shown = ", ".join(map(_spelling, names[:_MOST_FILTERS]))
    if request.in_memory:
        raise request.fail(
            f"mixes filters ({shown}); pass the rows of one, as in "
            f"table[table[{column.heading!r}] == ...], or remove that column"
        )
    problem = "mixes filters" if band is None else f"has no {str(band)!r}"
    raise request.fail(
        f"{problem}; give {option('band')} one of {shown}, or use every row with "
        f"{option('band_column', False)}" + ("" if band is None else " alone"),
        option="band",
    )
