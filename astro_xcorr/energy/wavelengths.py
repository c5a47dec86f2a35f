"""Bands that are labelled by wavelength or frequency, and not by energy."""

from __future__ import annotations

from typing import Any

import astropy.units as u
import numpy as np

from astro_xcorr.utils.checks import bad_option
from astro_xcorr.utils.formatting import brief, counted

AXES = {"wavelength": u.m, "frequency": u.Hz}


def axis_of(energies: Any) -> str | None:
    """Return "wavelength" or "frequency" if that is what ``energies`` holds."""
    try:
        unit = u.Quantity([u.Quantity(each) for each in energies]).unit
    except (TypeError, ValueError):
        return None
    return next((name for name, like in AXES.items() if unit.is_equivalent(like)), None)


def band_ends(energies: Any, bands: int) -> u.Quantity:
    """Return each band's two ends, from their centres, their edges or their ranges."""
    given = u.Quantity([u.Quantity(each) for each in energies])
    values = given.value
    if values.shape == (bands,):
        values = np.column_stack([values, values])
    elif values.shape == (bands + 1,):
        values = np.column_stack([values[:-1], values[1:]])
    if values.shape != (bands, 2) or not (np.isfinite(values) & (values > 0)).all():
        raise bad_option(
            "energies",
            f"must give a positive centre or a (low, high) for each of "
            f"{counted(bands, 'band')}, or {bands + 1} edges; got {brief(energies)}",
        )
    return u.Quantity(np.sort(values), given.unit)
