"""Light curves in the flux-points format of gamma-ray astronomy, as gammapy writes."""

from dataclasses import replace

import astropy.units as u

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Choice
from astro_xcorr.io.fits.file import FitsTable
from astro_xcorr.io.units import parse_unit


def is_flux_points(table: FitsTable) -> bool:
    """Recognise the format by its SED_TYPE keyword, which says what the flux is."""
    return bool(table.keywords.text("SED_TYPE"))


def name_the_flux(table: FitsTable) -> None:
    """Make the column that SED_TYPE names the default flux, in place of ``counts``."""
    kind, columns = table.keywords.text("SED_TYPE").lower(), table.columns
    if (flux := columns.named("norm" if kind == "likelihood" else kind)) is not None:
        selections = tuple(
            replace(each, flux=flux.name) if each.flux is None else each
            for each in columns.request.selections
        )
        columns.request = replace(columns.request, selections=selections)


def model_flux(table: FitsTable, choice: Choice) -> tuple[Floats, u.UnitBase] | None:
    """Return the model's flux and its unit, if the flux column is its ``norm``."""
    model = table.columns.named("refflux")
    if choice.flux.key != "norm" or model is None or model.width != choice.flux.width:
        return None
    return table.values(model), parse_unit(model.unit) or u.one
