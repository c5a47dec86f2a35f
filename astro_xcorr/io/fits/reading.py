"""Choose the reader for a FITS file, or say what the file holds."""

from dataclasses import dataclass, replace
from typing import BinaryIO

from astropy.table import QTable
from astropy.time import Time

from astro_xcorr.io.bands import Energies
from astro_xcorr.io.columns import pick_bands
from astro_xcorr.io.files import is_fits, open_bytes
from astro_xcorr.io.fits import missions
from astro_xcorr.io.fits.events import read_events
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.fits.ogip import read_ogip
from astro_xcorr.io.request import Request
from astro_xcorr.utils.doubts import warn


def read_fits(
    stream: BinaryIO, request: Request, align_to: Time | None = None
) -> list[QTable]:
    """Read one curve for each selection; events get a bin centred on ``align_to``."""
    file = FitsFile(stream, request)
    tables = file.data_tables()
    if len(tables) > 1:
        return _read_extensions(file, tables)
    if tables[0].is_events:
        _doubt_other_lists(file, tables[0])
        return read_events(file, tables[0], align_to)
    return read_ogip(file, tables[0])


def _doubt_other_lists(file: FitsFile, table: FitsTable) -> None:
    """Warn of further event lists, such as the other quadrants of AstroSat's CZTI."""
    lists = [t for t in file.tables if t.rows and t.columns.all == table.columns.all]
    if others := [other.name for other in lists if other is not table]:
        warn(
            [
                f"{file.request.path}: only its first event list, {table.name}, was "
                f"read, and not {', '.join(others)}; to add them up, save each in a "
                "file of its own and give the list of files"
            ]
        )


def fits_kind(stream: BinaryIO, request: Request) -> str:
    """Return "events" for an event list, and "fits" for a binned table."""
    return "events" if FitsFile(stream, request).data_tables()[0].is_events else "fits"


@dataclass(frozen=True)
class Channelled:
    """A file that can be cut into any bands: an event list or a series of spectra."""

    is_events: bool
    mission: str
    detector: tuple[str, str]


def channelled(request: Request) -> Channelled | None:
    """Describe the file if it keeps its energy channels, and otherwise return None."""
    with open_bytes(request) as stream:
        if not is_fits(stream):
            return None
        table = FitsFile(stream, request).data_tables()[0]
        if not table.is_events and not table.is_spectra:
            return None
        text = table.keywords.text
        return Channelled(
            table.is_events, text("TELESCOP"), (text("INSTRUME"), text("DETNAM"))
        )


def _read_extensions(file: FitsFile, tables: list[FitsTable]) -> list[QTable]:
    """Read a file that keeps each band in an extension of its own."""
    request = file.request
    selections = request.selections
    if request.every_band:
        selections = tuple(
            replace(selections[0], band=n + 1) for n in range(len(tables))
        )
    stated = [missions.stated_energies(table.keywords) for table in tables]
    names = [str(band or t.name) for band, t in zip(stated, tables, strict=True)]
    curves = []
    for selection in selections:
        band = selection.band
        if isinstance(band, Energies) and stated.count(band) == 1:
            band = stated.index(band) + 1
        (place,) = pick_bands(
            band if isinstance(band, int) else None, names, [], request
        )
        table = tables[place]
        table.columns.request = replace(
            request, selections=(replace(selection, band=None),), every_band=False
        )
        (curve,) = read_ogip(file, table)
        curve.meta["name"] += f" band {place + 1}"
        curves.append(curve)
    return curves
