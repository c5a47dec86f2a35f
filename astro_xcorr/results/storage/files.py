"""The saved file: a plain table, and beside it the record of the whole result."""

from __future__ import annotations

import io
import json
import os
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from astropy.io import ascii as ascii_io
from astropy.io import fits
from astropy.table import Column, QTable, Table
from astropy.table.meta import get_header_from_yaml
from astropy.utils.exceptions import AstropyWarning

from astro_xcorr import __version__
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.records import Record
from astro_xcorr.results.storage.encoding import Array, Encoder, unit_text
from astro_xcorr.utils.atomic import as_path, atomic_path, check_destination
from astro_xcorr.utils.quantities import bare

FORMAT_VERSION = 1

_ECSV_SUFFIXES = (".ecsv",)
_FITS_SUFFIXES = (".fits", ".fit", ".fts")
_RECORD_KEY = "astro_xcorr_record"
_TABLE_HDU, _RECORD_HDU = "RESULT", "RECORD"
_FITS_KEYWORDS = {"package_version": "XCORRVER", "format_version": "XCORRFMT"}
_COMMENT_WIDTH = 72


def check_result_path(path: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Return ``path`` if a result can be saved there."""
    if as_path(path).suffix.lower() not in _ECSV_SUFFIXES + _FITS_SUFFIXES:
        raise InputError(
            f"Cannot tell which format to write from the name {os.fspath(path)!r}: "
            "end it in .ecsv or .fits."
        )
    return check_destination(path, overwrite)


def write_file(
    result: Record,
    table: QTable,
    report: str,
    path: str | os.PathLike[str],
    *,
    overwrite: bool,
) -> None:
    """Save ``result`` as its ``table``, its printed ``report`` and its record."""
    target = check_result_path(path, overwrite)
    columns = {name: np.asarray(bare(table[name])) for name in table.colnames}
    units = {name: table[name].unit for name in table.colnames}
    encoder = Encoder(columns, len(table))
    versions = {"format_version": FORMAT_VERSION, "package_version": __version__}
    document = json.dumps(
        {**versions, "result": encoder.encode(result)},
        allow_nan=False,
        separators=(",", ":"),
    )
    meta = {**table.meta, **versions}

    write = _write_ecsv if target.suffix.lower() in _ECSV_SUFFIXES else _write_fits
    with atomic_path(target, overwrite) as temporary:
        write(temporary, encoder.columns, units, meta, report, document)


def read_file(path: Path) -> tuple[str, Mapping[str, Array]] | None:
    """Return a saved result's record and columns, or None for any other file."""
    with path.open("rb") as file:
        opening = file.read(16).removeprefix(b"\xef\xbb\xbf")
    if opening.startswith(b"SIMPLE  ="):
        return _read_fits(path)
    if opening.startswith(b"# %ECSV"):
        return _read_ecsv(path)
    return None


def _write_ecsv(
    path: Path,
    columns: Mapping[str, Array],
    units: Mapping[str, u.UnitBase | None],
    meta: Mapping[str, Any],
    report: str,
    document: str,
) -> None:
    table = Table(
        [Column(data, name, unit=units.get(name)) for name, data in columns.items()],
        meta={**meta, _RECORD_KEY: document},
    )
    text = io.StringIO()
    table.write(text, format="ascii.ecsv")
    *opening, rest = text.getvalue().split("\n", 2)
    # The header is YAML behind a hash, so a second hash makes a comment.
    comments = [f"# # {_ascii(line)}".rstrip() for line in report.splitlines()]
    path.write_bytes("\n".join([*opening, *comments, rest]).encode())


def _read_ecsv(path: Path) -> tuple[str, Mapping[str, Array]] | None:
    # Table.read would rebuild any astropy class that the header names.
    lines = path.read_text(encoding="utf-8-sig").split("\n")
    end = next((i for i, line in enumerate(lines) if line[:1] != "#"), len(lines))
    with _quietly():
        header = get_header_from_yaml([line[2:] for line in lines[1:end]])
    document = header.get("meta", {}).get(_RECORD_KEY)
    if document is None:
        return None
    with _quietly():
        table = ascii_io.read(
            lines[end:],
            format="basic",
            delimiter=header.get("delimiter", " "),
            guess=False,
        )
    return document, {name: np.asarray(table[name]) for name in table.colnames}


def _write_fits(
    path: Path,
    columns: Mapping[str, Array],
    units: Mapping[str, u.UnitBase | None],
    meta: Mapping[str, Any],
    report: str,
    document: str,
) -> None:
    plain = {
        name: np.array([_ascii(cell) for cell in data], dtype="S")
        if data.dtype.kind == "U"
        else data
        for name, data in columns.items()
    }
    table = fits.table_to_hdu(Table(plain))
    table.name = _TABLE_HDU
    for name, unit in units.items():
        if unit is not None and (text := _fits_unit(unit)):
            table.columns[name].unit = text
    table.header["CREATOR"] = "astro_xcorr"
    table.header["LONGSTRN"] = ("OGIP 1.0", "long strings continue on further cards")
    for key, value in meta.items():
        keyword = _FITS_KEYWORDS.get(key, key.upper())
        table.header[keyword] = _ascii(value) if isinstance(value, str) else value
    for line in report.splitlines():
        for part in textwrap.wrap(_ascii(line), _COMMENT_WIDTH):
            table.header.add_comment(part)

    # An image, because a second table would make Table.read ask which is meant.
    record = fits.ImageHDU(np.frombuffer(document.encode(), np.uint8), name=_RECORD_HDU)
    record.header.add_comment("JSON text, from which astro_xcorr rebuilds the result")
    fits.HDUList([fits.PrimaryHDU(), table, record]).writeto(path)


def _read_fits(path: Path) -> tuple[str, Mapping[str, Array]] | None:
    with _quietly(), path.open("rb") as file, fits.open(file, memmap=False) as hdus:
        if _TABLE_HDU not in hdus or "XCORRFMT" not in hdus[_TABLE_HDU].header:
            return None
        document = hdus[_RECORD_HDU].data.tobytes().decode()
        data = hdus[_TABLE_HDU].data
        return document, {name: np.array(data[name]) for name in data.names}


def _fits_unit(unit: u.UnitBase) -> str:
    """Write a unit as the FITS standard does, or as astropy does if FITS cannot."""
    try:
        with _quietly():
            return str(unit.to_string("fits"))
    except ValueError:
        return _ascii(unit_text(unit))


def _ascii(text: str) -> str:
    """Escape all but printable ASCII; the record keeps the text itself."""
    return "".join(each if " " <= each <= "~" else ascii(each)[1:-1] for each in text)


@contextmanager
def _quietly() -> Iterator[None]:
    # What astropy warns of here is either harmless or found by the checksums.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        yield
