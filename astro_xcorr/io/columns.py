"""Which columns of a table hold the time, a flux and its error."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from astro_xcorr.io.bands import Band, Channels, Energies
from astro_xcorr.io.clock import parse_clock
from astro_xcorr.io.request import ColumnName, Request, Selection
from astro_xcorr.sampling.columns import ERROR_WORDS
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

_TIME = re.compile(
    r"(obs|mid|rel|bary)?(t|times?|date|datetime|timestamp|epoch|met|utc|iso|isot"
    r"|days?|secs?|seconds|[bh]?(mjd|jd|tjd|kjd))"
    r"(obs|mid|cent|center|centre|utc|tdb|tt|tai|iso|\d{4,}|since.*)*"
)
_START = re.compile(r"(t|time|timebin|bin|mjd)?(start|begin)|(t|time)min")
_STOP = re.compile(r"(t|time|timebin|bin|mjd)?(stop|end)|(t|time)max")
_ERROR_WORD = re.compile("|".join(ERROR_WORDS))
_FLUX_WORD = re.compile(r"countrate|counts|flux|rate|magnitude|mag")
# The first of these that a table has is its flux, unless flux= says otherwise.
_USUAL_FLUXES = (
    {"netrate"},
    {"flux", "rate", "countrate"},
    {"pdcsapflux"},
    {"sapflux"},
    {"netcounts"},
    {"counts", "count"},
    {"mag", "magnitude"},
)
# Chandra's and XMM's names follow no pattern.
_ERROR_OF = {
    "netrate": "errrate",
    "netcounts": "neterr",
    "counts": "staterr",
    "backv": "backe",
}
_AUXILIARY = re.compile(
    r"fracexp|exposure|exptime|timedel|dt|timebin(size)?|binsize|binwidth|xaxe"
    r"|quality|flags?|index|id|row|unnamed\d*|back[ve]|(bkg|bg|background).*"
)


def squash(name: str) -> str:
    """Return a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.replace("+/-", "err").replace("±", "err").lower())


def is_time_name(name: str) -> bool:
    """Tell whether a name is one that time columns have."""
    return _TIME.fullmatch(squash(name)) is not None


@dataclass(frozen=True)
class Column:
    """A column's place from 0, its name, and its unit as the file spells it.

    ``label`` is the whole heading, where that is more than the name. ``width`` is the
    number of values in a row.
    """

    index: int
    name: str
    unit: str = ""
    label: str = ""
    width: int = 1
    numeric: bool = True

    @cached_property
    def key(self) -> str:
        """The name as it is compared."""
        return squash(self.name)

    @property
    def is_error(self) -> bool:
        """Whether the name is that of an error."""
        return self.name.lower().startswith("e_") or (
            _ERROR_WORD.search(self.key) is not None and "signal" not in self.key
        )

    @property
    def is_time(self) -> bool:
        """Whether the name is that of a time, or of the start of a bin."""
        return is_time_name(self.name) or _START.fullmatch(self.key) is not None

    @property
    def is_flux(self) -> bool:
        """Whether the name is that of a flux or its error."""
        return self.is_error or _FLUX_WORD.search(self.key) is not None

    @property
    def heading(self) -> str:
        """The name as the file shows it."""
        return self.label or self.name


def listing(columns: Sequence[Column]) -> str:
    """Return the columns' names and numbers, for a message."""
    shown = [f"{c.heading} ({c.index + 1})" for c in columns[:30]]
    return ", ".join(shown) + (", ..." if len(columns) > len(shown) else "")


class Columns:
    """The columns of one table, and the choices among them."""

    def __init__(self, columns: Sequence[Column], request: Request) -> None:
        self.all = list(columns)
        self.request = request

    def named(self, *keys: str) -> Column | None:
        """Return the column with the first of the squashed names that is there."""
        return next((c for key in keys for c in self.all if c.key == key), None)

    def find(self, wanted: ColumnName, keyword: str) -> Column:
        """Return the column that the user gave as ``keyword``."""
        if isinstance(wanted, str):
            for matches in (
                [c for c in self.all if wanted in (c.name, c.label)],
                [c for c in self.all if squash(wanted) in (c.key, squash(c.label))],
            ):
                if matches:
                    return self._only(matches, f"columns named {wanted!r}", keyword)
        number = str(wanted).strip()
        if number.isdecimal() and 1 <= int(number) <= len(self.all):
            return self.all[int(number) - 1]
        raise self.request.fail(
            f"has no column {wanted!r}; give {option(keyword)} one of these, by name "
            f"or by number from 1: {listing(self.all)}",
            option=keyword,
        )

    def _only(self, matches: Sequence[Column], what: str, keyword: str) -> Column:
        if len(matches) > 1:
            raise self.request.fail(
                f"has several {what}: {listing(matches)}; choose one with "
                f"{option(keyword)}, by name or number",
                option=keyword,
            )
        return matches[0]

    def _time_like(self) -> list[Column]:
        return [c for c in self.all if _TIME.fullmatch(c.key)]

    def time(self) -> Column | None:
        """Return the time column, or None if no name is that of a time."""
        if self.request.time is not None:
            return self.find(self.request.time, "time")
        matches = [c for c in self.all if c.key == "time"] or self._time_like()
        if not matches:
            # A heading such as "Zeit (s)" shows by its unit what it is.
            matches = [c for c in self.all[:1] if parse_clock(c.unit) is not None]
            matches = [c for c in matches if not _START.fullmatch(c.key)]
        return self._only(matches, "time columns", "time") if matches else None

    def edges(self) -> tuple[Column | None, Column | None]:
        """Return the columns of the bins' starts and stops."""
        start, stop = (
            next((c for c in self.all if pattern.fullmatch(c.key)), None)
            for pattern in (_START, _STOP)
        )
        return start, stop

    def usual_fluxes(self) -> list[Column]:
        """Return the columns with the most usual of the names for a flux."""
        for keys in _USUAL_FLUXES:
            if matches := [c for c in self.all if c.key in keys]:
                return matches
        return []

    def fluxes(self, time: Column | None) -> list[Column]:
        """Return the columns that could be the flux, when none was named."""
        others = {time, *self._time_like(), *self.edges()}
        others.update(self._paired_error(c) for c in self.all)
        return self.usual_fluxes() or [
            c
            for c in self.all
            if c.numeric
            and c.key
            and c not in others
            and not c.is_error
            and not _AUXILIARY.fullmatch(c.key)
        ]

    def flux(self, selection: Selection, time: Column | None) -> Column:
        """Return the flux column of one curve."""
        if selection.flux is not None:
            return self._other_than(time, "time", selection.flux, "flux")
        if candidates := self.fluxes(time):
            return self._only(candidates, "columns that could be the flux", "flux")
        raise self.request.fail(
            f"has no flux column among {listing(self.all)}; name one with "
            f"{option('flux')}",
            option="flux",
        )

    def _other_than(
        self, taken: Column | None, role: str, name: ColumnName, keyword: str
    ) -> Column:
        """Find a column that was asked for, which must not have ``role`` already."""
        column = self.find(name, keyword)
        if column == taken:
            raise self.request.fail(
                f"{option(keyword, name)} is the {role} column; columns are numbered "
                f"from 1: {listing(self.all)}"
            )
        return column

    def _paired_error(self, flux: Column) -> Column | None:
        """Return the column named after ``flux``: RATE_ERR, e_Vmag, ERROR1, dy."""
        stem = _FLUX_WORD.sub("", flux.key, count=1)
        names = {_ERROR_OF.get(flux.key), f"e{flux.key}", f"d{flux.key}"}
        for owner in filter(None, (flux.key, stem)):
            matches = [
                c
                for c in self.all
                if c.key in names
                or (c.is_error and _ERROR_WORD.sub("", c.key, count=1) == owner)
            ]
            if matches:
                # Of repeated headings, each flux has the one that follows it.
                return next((c for c in matches if c.index > flux.index), matches[0])
        return None

    def error(self, selection: Selection, flux: Column) -> Column | None:
        """Return the error column of one curve, if it has one."""
        if selection.error is False:
            return None
        if selection.error is not None:
            return self._other_than(flux, "flux", selection.error, "error")
        if (paired := self._paired_error(flux)) is not None:
            return paired
        bare = [
            c for c in self.all if _ERROR_WORD.fullmatch(c.key) or c.key in ("dy", "e")
        ]
        # A lone "error" is that of the usual flux; otherwise of the column before it.
        usual = self.usual_fluxes()
        if len(bare) == 1 and len(usual) == 1 and not self._paired_error(usual[0]):
            return bare[0] if flux == usual[0] else None
        return next((c for c in bare if c.index == flux.index + 1), None)

    def unclaimed_errors(self) -> list[Column]:
        """Return the columns named as errors that belong to no other column."""
        claimed = {self.error(Selection(), c) for c in self.all if not c.is_error}
        return [c for c in self.all if c.is_error and c not in claimed]


@dataclass(frozen=True)
class Choice:
    """The columns of one curve, and the ``band`` still to be taken from them."""

    flux: Column
    error: Column | None
    band: Band | None
    label: str
    wants_error: bool


def choose(
    columns: Columns, time: Column | None, *, bands_are_rows: bool = False
) -> list[Choice]:
    """Return the curves that the request selects from a table.

    A band's number picks an element of a vector column, or else one of several flux
    columns, unless ``bands_are_rows``.
    """
    request = columns.request
    candidates = columns.fluxes(time)
    selections: Sequence[Selection] = request.selections
    if request.every_band:
        (common,) = selections
        if common.flux is None and len(candidates) > 1:
            selections = [replace(common, flux=c.index + 1) for c in candidates]
        elif (width := columns.flux(common, time).width) > 1:
            selections = [replace(common, band=n + 1) for n in range(width)]

    choices = []
    for selection in selections:
        band = selection.band
        by_number = isinstance(band, int) and not bands_are_rows
        if by_number and selection.flux is None and len(candidates) > 1:
            names = [c.heading for c in candidates]
            (place,) = pick_bands(band, names, [], request)
            flux, band = candidates[place], None
        else:
            flux = columns.flux(selection, time)
        error = columns.error(selection, flux)
        label = "" if [flux] == candidates else flux.heading
        choices.append(Choice(flux, error, band, label, selection.error is not False))
    return choices


def doubt_missing_error(columns: Columns, choice: Choice) -> None:
    """Warn if a curve goes without errors although its table seems to have them."""
    if choice.wants_error and (spare := columns.unclaimed_errors()):
        warn(
            [
                f"{columns.request.path}: no error column was matched to "
                f"{choice.flux.name}; if it is one of {listing(spare)}, name it with "
                f"{option('error')}, and otherwise pass {option('error', False)}"
            ]
        )


def pick_bands(
    band: Band | None,
    names: Sequence[str],
    energies: Sequence[Energies],
    request: Request,
) -> list[int]:
    """Return the places, from 0, of the file's bands that make up ``band``."""
    places: list[int] = []
    if isinstance(band, int):
        band = Channels(band, band)
    if isinstance(band, Channels) and band.low >= 1 and band.high <= len(names):
        places = list(range(band.low - 1, band.high))
    elif isinstance(band, Energies):
        places = _tiling(band, energies)
    if not places:
        shown = [f"{n} ({name})" if name else str(n) for n, name in enumerate(names, 1)]
        if len(shown) > 12:
            shown[6:-1] = ["..."]
        problem = "holds several bands" if band is None else f"has no band {band}"
        raise request.fail(
            f"{problem}; give {option('band')} one of {', '.join(shown)}", option="band"
        )
    if energies:
        chosen = sorted((energies[p].low, energies[p].high) for p in places)
        if any(a[1] > b[0] and not _same(a[1], b[0]) for a, b in pairwise(chosen)):
            raise request.fail(
                f"bands {band} overlap, so their sum would count photons twice; give "
                f"{option('band')} one of them",
                option="band",
            )
    return places


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-4)


def _tiling(band: Energies, energies: Sequence[Energies]) -> list[int]:
    """Return the fewest bands that fill ``band`` edge to edge, or none."""
    places, edge = [], band.low
    while not _same(edge, band.high):
        following = [
            place
            for place, e in enumerate(energies)
            if _same(e.low, edge)
            and e.high > edge
            and (e.high < band.high or _same(e.high, band.high))
        ]
        if not following:
            return []
        places.append(max(following, key=lambda place: energies[place].high))
        edge = energies[places[-1]].high
    return places
