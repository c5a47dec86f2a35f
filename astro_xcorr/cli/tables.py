"""Saving and printing a plain table, which unlike a result has no ``write`` of ours."""

from __future__ import annotations

import math
import os
import warnings
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from astropy.table import QTable


def write_table(
    table: QTable, path: str | os.PathLike[str], *, overwrite: bool
) -> None:
    """Write ``table`` atomically, as ECSV or FITS according to the name."""
    from astropy.io.fits.verify import VerifyWarning

    from astro_xcorr.results.storage.files import check_result_path
    from astro_xcorr.utils.atomic import atomic_path
    from astro_xcorr.utils.tables import ResultTable

    is_ecsv = check_result_path(path, overwrite).suffix.lower() == ".ecsv"
    saved = ResultTable(table)  # type: ignore[no-untyped-call]
    # FITS holds only ASCII, and a file's name need not be valid UTF-8.
    encoding = "utf-8" if is_ecsv else "ascii"
    for name in saved.colnames:
        if saved[name].dtype.kind == "U":
            saved[name] = [_escaped(cell, encoding) for cell in saved[name].tolist()]
    for key, value in saved.meta.items():
        if isinstance(value, str):
            saved.meta[key] = _escaped(value, encoding)

    with atomic_path(path, overwrite) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*HIERARCH", VerifyWarning)
        if is_ecsv:
            with temporary.open("w", encoding=encoding, newline="") as file:
                saved.write(file, format="ascii.ecsv")
        else:
            saved.write(temporary, format="fits")


def plain_table(table: QTable) -> dict[str, Any]:
    """Return JSON values as for a result: units beside numbers, null for NaN."""
    plain: dict[str, Any] = {}
    for name in table.colnames:
        plain[name] = [
            None if isinstance(cell, float) and not math.isfinite(cell) else cell
            for cell in table[name].value.tolist()
        ]
        if table[name].unit is not None:
            plain[f"{name}_unit"] = str(table[name].unit)
    return {**plain, **table.meta}


def _escaped(text: str, encoding: str) -> str:
    from astro_xcorr.utils.formatting import printable

    return printable(text).encode(encoding, "backslashreplace").decode(encoding)
