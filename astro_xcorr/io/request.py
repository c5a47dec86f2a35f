"""What a caller asks of one file: the readers' options, checked."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import astropy.units as u

from astro_xcorr.exceptions import InputError, ReadError
from astro_xcorr.io.bands import Band, parse_band
from astro_xcorr.io.clock import Clock, parse_clock
from astro_xcorr.utils.atomic import as_path
from astro_xcorr.utils.checks import (
    MAX_BINS,
    bad_option,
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
)


@dataclass(frozen=True)
class Selection:
    """One curve of a file. ``error`` is False to leave the errors out."""

    flux: ColumnName | None = None
    error: ColumnName | bool | None = None
    band: Band | None = None


@dataclass(frozen=True)
class Request:
    """A file and the checked options to read it with.

    With ``every_band``, the one selection stands for every curve that the file holds.
    ``clock`` stands for ``time_unit``, and ``bin_time`` is in seconds. ``others``
    are the files of further detectors, to be added to this one.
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

    def fail(self, problem: str, *, option: str | None = None) -> ReadError:
        """Return the error for a problem with this file, which ``option`` settles."""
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


def make_selection(flux: Any = None, error: Any = None, band: Any = None) -> Selection:
    """Check the options that choose one curve."""
    no_error = error is False or (isinstance(error, str) and error.lower() == "none")
    return Selection(
        _column(flux, "flux"),
        False if no_error else _column(error, "error"),
        parse_band(band),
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
    )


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
