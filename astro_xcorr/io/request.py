"""What a caller asks of one file: the readers' options, checked."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import astropy.units as u

from astro_xcorr.exceptions import InputError, ReadError
from astro_xcorr.io.bands import Band, parse_band
from astro_xcorr.io.clock import Clock, parse_clock
from astro_xcorr.utils.atomic import as_path
from astro_xcorr.utils.checks import (
    MAX_BINS,
    bad_option,
    flag,
    is_integer,
    seconds,
    size_limit,
)
from astro_xcorr.utils.spelling import literal, option

# A column's name, or its number from 1.
ColumnName = str | int


_OPTIONS = (
    "time",
    "flux",
    "error",
    "time_unit",
    "band",
    "bin_time",
    "max_bins",
    "decimal",
    "quality_mask",
    "band_column",
    "magnitudes",
)


@dataclass(frozen=True)
class Selection:
    """One curve of a file. ``error`` is False to leave the errors out."""

    flux: ColumnName | None = None
    error: ColumnName | bool | None = None
    band: Band | None = None
    magnitudes: bool | None = None


@dataclass(frozen=True)
class Request:
    """A file and the checked options to read it with.

    With ``every_band``, the one selection stands for every curve that the file holds.
    ``clock`` stands for ``time_unit``, and ``bin_time`` is in seconds. ``others``
    are the files of further detectors, to be added to this one. ``in_memory`` is the
    name of a table that is no file.
    """

    path: Path
    selections: tuple[Selection, ...]
    every_band: bool
    time: ColumnName | None
    clock: Clock | None
    bin_time: float | None
    max_bins: int
    decimal: str | None
    quality_mask: int | None
    others: tuple[Path, ...] = ()
    band_column: ColumnName | Literal[False] | None = None
    in_memory: str = ""

    @property
    def name(self) -> str:
        """What messages call the file or the table."""
        return self.in_memory or str(self.path)

    def fail(self, problem: str, *, option: str | None = None) -> InputError:
        """Return the error for a problem with this file, which ``option`` settles."""
        if self.in_memory:
            return InputError(f"{self.name}: {problem}", option=option)
        return ReadError(f"{self.path}: {problem}", option=option)

    def choose_clock(self, stated: Clock | None) -> Clock | None:
        """Reconcile ``time_unit`` with what the file says of its times."""
        given = self.clock
        if stated is None or given is None:
            return stated or given
        dated = not stated.relative and not given.relative
        if stated.step != given.step or (dated and stated.seconds_after(given)):
            raise self.fail(
                "states another time unit or zero "
                f"({stated.unit}{f' from JD {stated.day:.1f}' if dated else ''}) than "
                f"{option('time_unit')} gives; leave {option('time_unit')} out, or "
                "correct the file"
            )
        return stated if given.relative else given


_PLAIN = Request(Path(), (), False, None, None, None, MAX_BINS, None, None)


def make_selection(
    flux: Any = None, error: Any = None, band: Any = None, magnitudes: Any = None
) -> Selection:
    """Check the options that choose one curve."""
    return Selection(
        _column(flux, "flux"),
        _column_or_none(error, "error"),
        parse_band(band),
        None if magnitudes is None else flag("magnitudes", magnitudes),
    )


def make_request(
    path: Any,
    selections: Sequence[Selection],
    *,
    every_band: bool = False,
    time: Any = None,
    time_unit: Any = None,
    bin_time: Any = None,
    max_bins: Any = MAX_BINS,
    decimal: Any = None,
    quality_mask: Any = None,
    band_column: Any = None,
    **unknown: Any,
) -> Request:
    """Check the options that apply to a whole file."""
    if unknown:
        raise InputError(
            f"{option(min(unknown))} is not an option; the reader has "
            f"{_known_options()}"
        )
    if decimal not in (None, ".", ","):
        raise bad_option("decimal", f'must be "." or ",", not {decimal!r}')
    if quality_mask is not None and not (
        is_integer(quality_mask) and 0 <= quality_mask < 2**63
    ):
        raise bad_option(
            "quality_mask", f"must be an integer of flag bits, not {quality_mask!r}"
        )
    first, *others = as_paths(path)
    return Request(
        path=first,
        others=tuple(others),
        selections=tuple(selections),
        every_band=every_band,
        time=_column(time, "time"),
        clock=_clock(time_unit),
        bin_time=_bin_seconds(bin_time),
        max_bins=int(min(size_limit(max_bins, "max_bins"), 2.0**53)),
        decimal=decimal,
        quality_mask=quality_mask,
        band_column=_column_or_none(band_column, "band_column"),
    )


def memory_request(name: str, selection: Selection) -> Request:
    """Return the request for one curve of a table in memory."""
    return replace(_PLAIN, selections=(selection,), in_memory=name)


def as_paths(path: Any) -> list[Path]:
    """Return the path of a file, or those of a list of detectors' files."""
    listed = path if isinstance(path, list | tuple) else []
    if listed and all(isinstance(one, str | os.PathLike) for one in listed):
        return [as_path(one) for one in listed]
    return [as_path(path)]


def _column(name: Any, keyword: str) -> ColumnName | None:
    if is_integer(name):
        return int(name)
    if name is None or (isinstance(name, str) and name.strip()):
        return name
    raise bad_option(keyword, f"must be a column's name or number, not {name!r}")


def _column_or_none(name: Any, keyword: str) -> ColumnName | Literal[False] | None:
    """Check a column that False, or "none" in the command, says not to use."""
    if name is False or (isinstance(name, str) and name.lower() == "none"):
        return False
    return _column(name, keyword)


def _clock(time_unit: Any) -> Clock | None:
    # ISO dates are known by their look, so naming them adds nothing.
    if time_unit is None or str(time_unit).lower() in ("iso", "isot"):
        return None
    if isinstance(time_unit, u.UnitBase) and time_unit.is_equivalent(u.s):
        return Clock(time_unit)
    if isinstance(time_unit, str) and (clock := parse_clock(time_unit)) is not None:
        return clock
    raise bad_option(
        "time_unit",
        f'must be a unit of time such as "s" or "d", or '
        f'"mjd", "jd", "hjd" or "bjd", not {time_unit!r}',
    )


def _bin_seconds(bin_time: Any) -> float | None:
    if isinstance(bin_time, str):
        try:
            bin_time = u.Quantity(bin_time)
        except (TypeError, ValueError):
            raise bad_option(
                "bin_time",
                f"must be a time such as {literal(10 * u.s)}, not {bin_time!r}",
            ) from None
    return None if bin_time is None else seconds(bin_time, "bin_time")


def _known_options() -> str:
    return ", ".join(map(option, _OPTIONS))
