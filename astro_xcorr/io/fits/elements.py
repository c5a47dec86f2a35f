"""Which elements of a vector column make up a band."""

from dataclasses import dataclass

import numpy as np

from astro_xcorr.io.bands import Channels, Energies, band_meta
from astro_xcorr.io.columns import Choice, pick_bands
from astro_xcorr.io.fits import missions
from astro_xcorr.io.fits.channels import ChannelBounds, read_bounds
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.headings import Column
from astro_xcorr.utils.spelling import option


@dataclass(frozen=True)
class Elements:
    """The ``places`` in each row to add up, with the band's label and its ``meta``."""

    places: list[int]
    label: str
    meta: dict[str, object]


def choose_elements(file: FitsFile, table: FitsTable, choice: Choice) -> Elements:
    """Return the elements of the flux column that the choice's band asks for."""
    request, flux = table.columns.request, choice.flux
    if table.holds_image(flux):
        raise request.fail(
            f"column {flux.name} holds an image or a run of times in each row; extract "
            "a light curve from it with the mission's software"
        )
    if flux.width == 1:
        return _only_band(file, table, choice)
    if not table.is_spectra:
        return _bands(file, table, choice)
    bounds = spectrum_channels(file, flux)
    places = bounds.select(choice.band, request)
    label, meta = bounds.describe(places)
    return Elements(places, "" if choice.band is None else label, meta)


def spectrum_channels(file: FitsFile, flux: Column) -> ChannelBounds:
    """Return the channels of a column of spectra."""
    bounds = read_bounds(file)
    if bounds is not None and len(bounds.numbers) == flux.width:
        return bounds
    return ChannelBounds.unknown(0, flux.width)


def _only_band(file: FitsFile, table: FitsTable, choice: Choice) -> Elements:
    if choice.band not in (None, 1):
        raise table.columns.request.fail(
            f"column {choice.flux.name} holds one band, which cannot be cut; leave "
            f"{option('band')} out, or read the event list"
        )
    if choice.label and choice.flux.key[-1:].isdecimal():
        # The header's one band cannot be that of RATE1 and of RATE2.
        return Elements([0], choice.label, {})
    energies = next(iter(missions.element_bands(file, table, 1)), None)
    meta = missions.stated_band(table.keywords) | band_meta(energies)
    return Elements([0], choice.label, meta)


def _bands(file: FitsFile, table: FitsTable, choice: Choice) -> Elements:
    count, request = choice.flux.width, table.columns.request
    stated = missions.element_bands(file, table, count)
    known = stated or missions.nominal_bands(table.keywords, count)
    wavelengths = _wavelength_names(file, count)
    names = [str(band) for band in known] or wavelengths or [""] * count
    places = pick_bands(choice.band, names, known, request)
    if len(places) > 1 and (wavelengths or choice.flux.key.endswith("dnde")):
        raise request.fail(
            f"the bands of column {choice.flux.name} cannot be added up; give "
            f"{option('band')} the number of one, from 1 to {count}",
            option="band",
        )
    band: Channels | Energies = Channels(min(places) + 1, max(places) + 1)
    label = names[places[0]] if wavelengths else f"band {band}"
    if stated or isinstance(choice.band, Energies):
        # Bands may overlap, which their numbers would not show.
        chosen = [known[place] for place in places]
        band = Energies(min(e.low for e in chosen), max(e.high for e in chosen))
        label = str(band)
    return Elements(places, f"{choice.label} {label}".strip(), band_meta(band))


def _wavelength_names(file: FitsFile, count: int) -> list[str]:
    """Return the names of GOES's channels, which overlap but share no photons."""
    for table in file.tables:
        column = table.columns.named("edges")
        if column is not None and table.rows * column.width == 2 * count:
            edges = np.reshape(table.values(column), (count, 2))
            return [f"{low:g}-{high:g} {column.unit}".strip() for low, high in edges]
    return []
