"""Which columns of a table hold the time, a flux and its error.

FITS, text, ECSV and tables in memory all go through `Columns`.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from astro_xcorr.io.bands import Band, Channels, Energies
from astro_xcorr.io.clock import parse_clock
from astro_xcorr.io.headings import Column, flux_unit, squash
from astro_xcorr.io.request import ColumnName, Request, Selection
from astro_xcorr.io.surveys import ATLAS, survey_of
from astro_xcorr.sampling.placeholders import is_magnitude
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

# An error column, or the columns of the upper and the lower error.
Errors = tuple[Column, ...]

# The first of these that a table has is its flux, unless flux= says otherwise.
_USUAL_FLUXES = (
    {"netrate"},
    {"flux", "rate", "countrate"},
    {"pdcsapflux"},
    {"sapflux"},
    {"netcounts"},
    {"counts", "count"},
    {"mag", "magnitude"},
    {"magpsf"},
)
# The names of Chandra, XMM, MAXI and Swift follow no pattern.
_ERROR_OF = {
    "netrate": "errrate",
    "netcounts": "neterr",
    "counts": "staterr",
    "backv": "backe",
    "rate": "rerr",
    "bgrate": "bgerr",
}
# How the names of an upper and a lower error differ.
_SIDES = (
    *(("p", "n"), ("p", "m"), ("pos", "neg"), ("plus", "minus"), ("u", "l")),
    *(("hi", "lo"), ("hi", "low"), ("high", "low"), ("max", "min")),
    *(("up", "lo"), ("up", "low"), ("up", "down"), ("upper", "lower")),
)
_BOOKKEEPING = re.compile(
    r"fracexp|deadc|exposure|exptime|timedel|timebin(size)?|binsize|binwidth|xaxe"
    r"|quality|(cat)?flags?|isul|unnamed\d*"
)
_SELDOM_A_FLUX = re.compile(
    r"dt|index|id|row|airmass|seeing|fwhm|back[ve]|(bkg|bg|background).*"
)


def listing(columns: Sequence[Column]) -> str:
    """Return the columns' names and numbers, for a message."""
    shown = [f"{c.heading[:80]} ({c.index + 1})" for c in columns[:30]]
    return ", ".join(shown) + (", ..." if len(columns) > len(shown) else "")


class Columns:
    """The columns of one table, and the choices among them."""

    def __init__(self, columns: Sequence[Column], request: Request) -> None:
        self.all = list(columns)
        self.request = request
        self._by_key: dict[str, list[Column]] = defaultdict(list)
        self._errors_by_owner: dict[str, list[Column]] = defaultdict(list)
        for column in self.all:
            self._by_key[column.key].append(column)
            if column.is_error:
                self._errors_by_owner[column.owner].append(column)
        self.survey = survey_of(self._by_key)

    def named(self, *keys: str) -> Column | None:
        """Return the column with the first of the squashed names that is there."""
        return next((c for key in keys for c in self._by_key.get(key, ())), None)

    def find(self, wanted: ColumnName, keyword: str) -> Column:
        """Return the column that the user gave as ``keyword``."""
        if isinstance(wanted, str):
            key = squash(wanted) or "?"
            for matches in (
                [c for c in self.all if wanted == c.heading],
                [c for c in self.all if wanted in (c.name, c.alias)],
                [c for c in self.all if key in map(squash, (c.name, c.label, c.alias))],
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
        if len(matches) == 1:
            return matches[0]
        remedy = f"choose one with {option(keyword)}, by name or number"
        if keyword == "time" and self.request.in_memory:
            remedy = "remove all but one"
        raise self.request.fail(
            f"has several {what}: {listing(matches)}; {remedy}", option=keyword
        )

    def time(self) -> Column | None:
        """Return the column of the bins' centres; None if there is none."""
        if self.request.time is not None:
            column = self.find(self.request.time, "time")
            # One edge stands for both, or the times would be half a bin off.
            return None if all(self.edges()) and column in self.edges() else column
        matches = self._by_key.get("time") or self._by_key.get(
            self.survey.time or "time"
        )
        matches = matches or [c for c in self.all if c.has_time_name]
        if not matches and self.edges()[0] is None:
            # A heading such as "Zeit (s)" shows by its unit what it is.
            matches = [c for c in self.all[:1] if parse_clock(c.unit) is not None]
            matches = matches or [c for c in self.all if c.has_time_word]
        if len(matches) > 1:
            matches = _best_times(matches)
        return self._only(matches, "time columns", "time") if matches else None

    def edges(self) -> tuple[Column | None, Column | None]:
        """Return the columns of the bins' starts and stops."""
        return self._edges

    @cached_property
    def _edges(self) -> tuple[Column | None, Column | None]:
        start = next((c for c in self.all if c.is_start), None)
        return start, next((c for c in self.all if c.is_stop), None)

    def bin_width(self) -> Column | None:
        """Return the column of the bins' widths."""
        return self.named("timebinsize", "binsize", "binwidth", "timedel", "dt")

    def exposure(self) -> Column | None:
        """Return the column of each bin's exposure: a time if it is named exposure."""
        return self.named("fracexp", "exposure", "deadc")

    def usual_fluxes(self) -> list[Column]:
        """Return the columns with the most usual of the names for a flux."""
        return self._usual_fluxes

    @cached_property
    def _usual_fluxes(self) -> list[Column]:
        if pattern := self.survey.flux:
            return [c for c in self.all if re.fullmatch(pattern, c.key)]
        keys = next((k for k in _USUAL_FLUXES if not k.isdisjoint(self._by_key)), ())
        return [c for c in self.all if c.key in keys]

    def fluxes(self, *taken: Column | None) -> list[Column]:
        """Return the columns that could be the flux, other than those ``taken``."""
        if usual := self.usual_fluxes():
            return usual
        errors = {c: self._named_errors(c) for c in self.all}
        others = {*taken, *self.edges()}.union(*errors.values())
        measured = [
            c
            for c in self.all
            if c.numeric
            and c.key
            and c not in others
            and not (c.is_error or c.has_time_name or _BOOKKEEPING.fullmatch(c.key))
        ]
        likely = [c for c in measured if not _SELDOM_A_FLUX.fullmatch(c.key)]
        if any(c.is_flux and errors[c] for c in likely):
            likely = [c for c in likely if c.is_flux or self._errors(c)]
        return likely or measured

    def flux(self, selection: Selection, time: Column | None, *taken: Column) -> Column:
        """Return the flux column of one curve."""
        if selection.flux is not None:
            return self._other_than(time, "time", selection.flux, "flux")
        if candidates := self.fluxes(time, *taken):
            plain = [c for c in candidates if c.heading.lower() == "flux"]
            return self._only(
                plain or candidates, "columns that could be the flux", "flux"
            )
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

    def errors(self, selection: Selection, flux: Column) -> Errors:
        """Return the error columns of one curve: none, one, or the upper and lower."""
        if selection.error is False:
            return ()
        if selection.error is not None:
            return (self._other_than(flux, "flux", selection.error, "error"),)
        errors = self._errors(flux)
        if not errors and self.fluxes() == [flux]:
            return self._plain_errors(flux, anywhere=True)
        return errors

    def _errors(self, flux: Column) -> Errors:
        """Return the errors that are named after ``flux``, or else that follow it."""
        if named := self._named_errors(flux):
            return named
        # A lone "error" is that of the usual flux; otherwise of the column before it.
        usual = self.usual_fluxes()
        if len(usual) == len(self._plain) == 1 and not self._named_errors(usual[0]):
            return (self._plain[0],) if flux == usual[0] else ()
        return self._plain_errors(flux, anywhere=False) or self._loosely_named(flux)

    def _named_errors(self, flux: Column) -> Errors:
        """Return the columns named after ``flux``: RATE_ERR, e_Vmag, ERROR1, dy."""
        if not (key := flux.key):
            return ()
        keys = (_ERROR_OF.get(key), f"e{key}", f"d{key}")
        known = [c for k in keys if k for c in self._by_key.get(k, ())]
        known += [c for c in self._by_key.get(f"{key}e", ()) if c.words[-1:] == ("e",)]
        # VizieR writes E_flux for the upper error and e_flux for the lower.
        if sorted(c.name[:2] for c in known) == ["E_", "e_"]:
            return tuple(sorted(known, key=lambda c: c.name))
        for owner in filter(None, dict.fromkeys((key, squash(flux.label), flux.stem))):
            names = (owner, f"{owner}stat", f"stat{owner}")
            found = known + [c for n in names for c in self._errors_by_owner.get(n, ())]
            if found:
                return (_following(found, flux),)
            if sides := self._two_sided(owner, flux):
                return sides
        for ends in (("pos", "neg"), ("plus", "minus")):
            upper, lower = (self.named(key + end) for end in ends)
            if upper and lower:
                return upper, lower
        return ()

    def _two_sided(self, owner: str, flux: Column) -> Errors:
        found = self._errors_by_owner
        for sides in _SIDES if len(found) > 1 else ():
            upper, lower = (found.get(owner + s) or found.get(s + owner) for s in sides)
            if upper and lower:
                return _following(upper, flux), _following(lower, flux)
        return ()

    @cached_property
    def _plain(self) -> list[Column]:
        """The error columns whose names do not say what they belong to."""
        plain = [
            *self._errors_by_owner.get("", ()),
            *(c for key in ("dy", "e") for c in self._by_key.get(key, ())),
        ]
        if not plain and self.named("counts") is None:
            plain = self._errors_by_owner.get("stat", [])
        return [c for c in plain if c.key not in self.survey.flags]

    def _plain_errors(self, flux: Column, *, anywhere: bool) -> Errors:
        options: list[Errors] = [(c,) for c in self._plain if c != flux]
        options = options or list(filter(None, [self._two_sided("", flux)]))
        if anywhere and len(options) == 1 and not self.usual_fluxes()[1:]:
            return options[0]
        after = flux.index + 1
        return next((o for o in options if any(c.index == after for c in o)), ())

    def _loosely_named(self, flux: Column) -> Errors:
        """Return the next column if it has words of the flux's name: lc_A, err_A."""
        for column in self.all[flux.index + 1 : flux.index + 2]:
            shared = [word for word in column.words if word in flux.words]
            if column.is_error and shared and "".join(shared) == column.owner:
                return () if self.named(column.owner) else (column,)
        return ()

    def unclaimed_errors(self) -> list[Column]:
        """Return the columns named as errors that belong to no other column."""
        if not self._errors_by_owner:
            return []
        claimed = {e for c in self.all if not c.is_error for e in self._errors(c)}
        spare = [c for c in self.all if c.is_error and c not in claimed]
        return [c for c in spare if not c.owner.startswith("time")]


def _following(matches: Sequence[Column], flux: Column) -> Column:
    """Of repeated headings, return the one that follows the flux."""
    ordered = sorted(matches, key=lambda c: c.index)
    return next((c for c in ordered if c.index > flux.index), ordered[0])


def _best_times(columns: Sequence[Column]) -> list[Column]:
    """Prefer a heading of plain "time", and then Julian dates to other times."""
    plain = [c for c in columns if c.heading.lower() == "time"]
    clocks = [(c, parse_clock(c.name)) for c in columns if c.numeric]
    julian = [c for c, clock in clocks if clock is not None and not clock.relative]
    return plain or julian or list(columns)


@dataclass(frozen=True, eq=False)
class Choice:
    """The columns of one curve, and the ``band`` still to be taken from them.

    ``rows`` marks those of its filter, in a table that has several.
    """

    flux: Column
    errors: Errors
    unit: u.UnitBase
    band: Band | None
    label: str
    wants_error: bool
    rows: NDArray[np.bool_] | None = None

    @property
    def error(self) -> Column | None:
        """The error column, or that of the upper error."""
        return self.errors[0] if self.errors else None

    @property
    def holds_counts(self) -> bool:
        """Whether the flux is a number of counts, and not a rate."""
        return self.flux.is_counts and not is_magnitude(self.unit)


def choose(
    columns: Columns, time: Column | None, filters: Column | None = None
) -> list[Choice]:
    """Return the curves that the request selects from a table.

    A band's number picks an element of a vector column, or else one of several flux
    columns, unless the table has a column of ``filters``.
    """
    request, taken = columns.request, [] if filters is None else [filters]
    candidates = columns.fluxes(time, *taken)
    selections: Sequence[Selection] = request.selections
    if request.every_band:
        (common,) = selections
        if common.flux is None and len(candidates) > 1:
            selections = [replace(common, flux=c.index + 1) for c in candidates]
        elif (width := columns.flux(common, time, *taken).width) > 1:
            selections = [replace(common, band=n + 1) for n in range(width)]

    choices = []
    for selection in selections:
        band = selection.band
        by_number = isinstance(band, int) and filters is None
        if by_number and selection.flux is None and len(candidates) > 1:
            names = [c.heading for c in candidates]
            (place,) = pick_bands(band, names, [], request)
            flux, band = candidates[place], None
        else:
            flux = columns.flux(selection, time, *taken)
        choices.append(
            Choice(
                flux,
                columns.errors(selection, flux),
                _unit(columns, flux, selection.magnitudes),
                band,
                label="" if [flux] == candidates else flux.heading,
                wants_error=selection.error is not False,
            )
        )
    return choices


def _unit(columns: Columns, flux: Column, magnitudes: bool | None) -> u.UnitBase:
    """Return the unit of a flux, given what ``magnitudes=`` says of it."""
    unit = flux_unit(flux)
    by_heading = unit.is_equivalent(u.Unit("mag"))
    if magnitudes is None:
        magnitudes = by_heading or (columns.survey is ATLAS and flux.key == "m")
    if magnitudes == by_heading:
        return unit
    if magnitudes and flux.unit and unit != u.one:
        raise columns.request.fail(
            f"column {flux.name} is in {flux.unit}, so it holds no magnitudes; leave "
            f"{option('magnitudes')} out, or name another column with {option('flux')}"
        )
    return u.Unit("mag" if magnitudes else "")


def doubt_missing_error(columns: Columns, choice: Choice) -> None:
    """Warn if a curve goes without errors although its table seems to have them."""
    if choice.wants_error and (spare := columns.unclaimed_errors()):
        warn(
            [
                f"{columns.request.name}: no error column was matched to "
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
