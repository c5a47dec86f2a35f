"""Finding the flux and error columns of a table."""

from __future__ import annotations

from typing import Any, Literal

from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.checks import bad_option
from astro_xcorr.utils.formatting import brief
from astro_xcorr.utils.spelling import option

MAGNITUDE_NAMES = ("mag", "magnitude")
COUNT_NAMES = ("counts", "count")
# The first group that the table has any of holds the candidates.
_FLUX_NAMES = (("flux",), ("rate", "count_rate", *COUNT_NAMES, *MAGNITUDE_NAMES))
# A word comes before those that begin it, so that a pattern of them takes it whole.
ERROR_WORDS = (
    *("uncertainty", "uncertainties", "uncert", "unc", "errors", "error", "errs"),
    *("err", "sigma", "sig", "stddev", "stdev", "std"),
)
_BOOKKEEPING = ("time", "time_bin_start", "time_bin_size", "fracexp", "quality")


def flux_column(table: Any, wanted: object, curve: str) -> str:
    """Return the name of the flux column: the one ``wanted``, or the only candidate."""
    if wanted is not None:
        return _named(table, wanted, "flux", curve)
    for names in _FLUX_NAMES:
        candidates = [name for name in table.colnames if name.lower() in names]
        if candidates:
            break
    else:
        candidates = _measurements(table)
    if len(candidates) == 1:
        return str(candidates[0])
    if candidates:
        raise InputError(
            f"the flux column of {curve} is ambiguous; choose among "
            f"{_listed(candidates)} with {option('flux')}"
        )
    raise InputError(
        f"{curve} has no flux column; its columns are {_listed(table.colnames)}. Name "
        f"one with {option('flux')}"
    )


def error_column(table: Any, wanted: object, flux: str, curve: str) -> str | None:
    """Return the name of the column with the errors of ``flux``, if there is one."""
    if wanted is False:
        return None
    if wanted is not None:
        return _named(table, wanted, "error", curve)
    others = [name for name in table.colnames if name != flux]
    candidates = [name for name in others if name.lower() in _error_names(flux)]
    if not candidates:
        candidates = [name for name in others if name.lower() in ERROR_WORDS]
        # A plain ERROR beside RATE and BACKGROUND is not the background's.
        if candidates and not _owns_plain_error(table, flux):
            raise InputError(
                f"{_listed(candidates)} of {curve} may or may not be the error of "
                f"{flux!r}; name its column with {option('error')}, or pass "
                f"{option('error', False)}"
            )
    if len(candidates) > 1:
        raise InputError(
            f"the error column of {curve} is ambiguous; choose among "
            f"{_listed(candidates)} with {option('error')}"
        )
    return str(candidates[0]) if candidates else None


def column_like(table: Any, name: str) -> Any:
    """Return the column of this name in any letter case, or None."""
    return next((table[key] for key in table.colnames if key.lower() == name), None)


def _owns_plain_error(table: Any, flux: str) -> bool:
    return flux.lower() in ("flux", "rate") or _measurements(table) == [flux]


def _error_names(flux: str) -> set[str]:
    stem = flux.lower()
    names = {f"e_{stem}", f"d{stem}", f"{stem}_e"}
    for word in ERROR_WORDS:
        names |= {f"{stem}_{word}", f"{stem}{word}", f"{word}_{stem}", f"{stem} {word}"}
    if stem.startswith("rate"):  # lcurve pairs RATE2 with ERROR2.
        names.add(f"error{stem.removeprefix('rate')}")
    return names


def _measurements(table: Any) -> list[str]:
    """Return the numeric columns that are neither bookkeeping nor another's errors."""
    taken = {*_BOOKKEEPING, *ERROR_WORDS}.union(*map(_error_names, table.colnames))
    return [
        name
        for name in table.colnames
        if name.lower() not in taken
        and getattr(getattr(table[name], "dtype", None), "kind", "O") in "iuf"
    ]


def _named(
    table: Any, wanted: object, keyword: Literal["flux", "error"], curve: str
) -> str:
    if not isinstance(wanted, str):
        raise bad_option(
            keyword, f"must be a column name or a pair of them; got {brief(wanted)}"
        )
    if wanted in table.colnames:
        return wanted
    alike = [name for name in table.colnames if name.lower() == wanted.lower()]
    if len(alike) == 1:
        return str(alike[0])
    raise InputError(
        f"{curve} has no column {wanted!r}; choose among {_listed(table.colnames)} "
        f"with {option(keyword)}"
    )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
