"""What both methods of the cross spectrum share: units, bins and statuses."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import astropy.units as u
import numpy as np

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.sampling.series import Series
from astro_xcorr.utils.checks import bad_option
from astro_xcorr.utils.formatting import brief
from astro_xcorr.utils.spelling import literal, option


def frequency_unit(aligned: AlignedPair) -> u.UnitBase:
    """Return hertz, or cycles per unit of time if that is a day or more."""
    return u.Hz if aligned.time_unit.to(u.s) < 86400 else aligned.time_unit**-1


def power_scale(flux: Floats, series: Series, normalization: str) -> u.Quantity:
    """Return what turns the square of a bare flux into the unit of the powers."""
    if normalization == "absolute":
        return u.Quantity(1, series.unit**2)
    mean = float(flux.mean())
    if not mean > 1e-9 * np.abs(flux).max():
        raise InputError(
            f"{option('normalization', 'fractional')} needs a positive mean flux, but "
            f"that of {series.name} is {mean:.3g}; use "
            f"{option('normalization', 'absolute')}"
        )
    return u.Quantity(mean**-2)


def given_frequencies(bins: Any, unit: u.Quantity) -> Floats:
    """Return ``bins`` as one width or as rising edges, in multiples of ``unit``."""
    try:
        edges = np.asarray(u.Quantity(bins).to_value(unit.unit) / unit.value)
    except (TypeError, ValueError):
        raise InputError(
            f"{option('bins')} must be frequency edges such as "
            f'{literal(u.Quantity([0.1, 0.5, 2], u.Hz))}, one width, "log", "linear", '
            f"or a number of logarithmic bins; got {brief(bins)}"
        ) from None
    rises = edges.ndim == 1 and len(edges) > 1 and (edges[1:] > edges[:-1]).all()
    if edges.ndim and (not rises or edges[0] < 0):
        raise bad_option(
            "bins",
            f"must be two or more rising edges, none negative; got {brief(bins)}",
        )
    return edges


def best_status(statuses: Collection[str]) -> Status:
    """Return the status of a whole spectrum, from those of its bins."""
    ranked = Status.MEASURED, Status.NOT_DETECTED, Status.NO_VARIABILITY
    return next(each for each in ranked if each in statuses)


def bins_named(frequency: u.Quantity) -> str:
    """Name the bins at these frequencies, for a message."""
    if len(frequency) == 1:
        return f"the bin at {frequency[0]:.3g}"
    return (
        f"{len(frequency)} bins, from {frequency[0].value:.3g} to {frequency[-1]:.3g}"
    )
