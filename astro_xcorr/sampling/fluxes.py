"""Turning a column and its errors into a linear flux and its noise variance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.units.function.logarithmic import LogUnit
from astropy.units.function.units import mag

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling.placeholders import Flags, placeholders
from astro_xcorr.utils.checks import as_array
from astro_xcorr.utils.quantities import unit_of, unmasked

_PER_MAGNITUDE = 0.4 * np.log(10.0)
# A flux of 1e-36 of the zero point is no measurement.
_FAINTEST_MAGNITUDE = 90.0


@dataclass(frozen=True, eq=False)
class Fluxes:
    """A flux and its noise variance, row for row, not finite where there is none.

    ``bad`` marks the rows that are no measurements, by reason.
    """

    flux: Floats
    noise: Floats | None
    unit: u.UnitBase
    notes: tuple[str, ...]
    bad: Mapping[str, Flags] = field(default_factory=dict)

    def per(self, live: Floats, unit: u.UnitBase) -> Fluxes:
        """Return the flux divided by each bin's ``live`` time, which is in ``unit``."""
        noise = None if self.noise is None else self.noise / live**2
        return replace(self, flux=self.flux / live, noise=noise, unit=self.unit / unit)


def read_fluxes(
    flux: Any,
    error: Any,
    *,
    flux_label: str,
    error_label: str,
    assumed_unit: u.UnitBase = u.one,
    poisson: bool = True,
    bad: Mapping[str, Flags] | None = None,
    exposure: Floats | None = None,
    zeros_are_counts: bool = False,
) -> Fluxes:
    """Take the units off; magnitudes become flux, and counts get Poisson errors.

    ``assumed_unit`` is that of a flux that has none. An error without a unit is taken
    to be in that of the flux. Placeholders are added to the rows already known as
    ``bad``; the last two arguments are those of `placeholders`.
    """
    flux = as_array(flux, flux_label)
    unit = unit_of(flux)
    if unit is None or unit == u.one:
        unit = assumed_unit
    values = unmasked(flux)
    notes = []
    sigma = None
    if error is not None:
        sigma = _read_errors(error, values, flux_label, error_label)
    bad = dict(bad or {})
    among = ~np.logical_or.reduce(list(bad.values())) if bad else None
    bad |= placeholders(
        values,
        sigma,
        unit,
        among=among,
        exposure=exposure,
        zeros_are_counts=zeros_are_counts,
    )
    used = ~np.logical_or.reduce(list(bad.values())) if bad else np.True_
    if sigma is not None:
        _check_sign(sigma, values, used, error_label)
        if unit_of(error) not in (None, unit, unit_of(flux)):
            sigma *= _conversion(unit_of(error), unit, flux_label, error_label)
        # lightkurve fills the error column with NaN when it is given none.
        if np.isnan(sigma[0]) and np.isnan(sigma).all():
            notes.append(f"There are no values in {error_label}, so it was not used.")
            sigma = None
    if isinstance(unit, u.UnrecognizedUnit):
        notes.append(f"The unit of {flux_label}, {str(unit)!r}, is unknown.")
        unit = u.one
    with np.errstate(over="ignore", invalid="ignore"):
        if _is_logarithmic(unit):
            values, sigma, unit = _linear(values, sigma, unit)
            notes.append(f"The magnitudes in {flux_label} were converted to flux.")
        noise = None if sigma is None else np.square(sigma, out=sigma)
    if noise is None and poisson and unit in (u.count, u.photon):
        if ((values < 0) & np.isfinite(values) & used).any():
            notes.append(f"Counts in {flux_label} go negative, so no Poisson errors.")
        else:
            noise = values.copy()
            notes.append(f"The counts in {flux_label} were given Poisson errors.")
    return Fluxes(values, noise, unit, tuple(notes), bad)


def _read_errors(error: Any, flux: Floats, flux_label: str, error_label: str) -> Floats:
    if isinstance(error, int | float | np.number) or getattr(error, "ndim", 1) == 0:
        error = np.broadcast_to(error, flux.shape, subok=True)
    error = as_array(error, error_label)
    if len(error) != len(flux):
        raise InputError(
            f"{error_label} has {len(error)} values but {flux_label} has {len(flux)}"
        )
    return unmasked(error)


def _check_sign(sigma: Floats, flux: Floats, used: Any, error_label: str) -> None:
    if not sigma.min() >= 0:
        measured = np.isfinite(sigma) & np.isfinite(flux) & used
        rows = np.flatnonzero((sigma < 0) & measured)
        if len(rows):
            raise InputError(
                f"{error_label} is negative ({sigma[rows[0]]:g}) at index {rows[0]}, "
                f"the first of {len(rows)}; if that marks bad rows, set them to NaN"
            )


def _conversion(error_unit: Any, unit: Any, flux_label: str, error_label: str) -> float:
    try:
        return float(_step_unit(error_unit).to(_step_unit(unit)))
    except ValueError as cause:
        error_is, flux_is = (
            "is dimensionless" if one == u.one else f"is in {one}"
            for one in (error_unit, unit)
        )
        raise u.UnitConversionError(
            f"{error_label} {error_is} but {flux_label} {flux_is}; "
            "give the errors in the unit of the flux"
        ) from cause


def _step_unit(unit: Any) -> Any:
    """Return the unit of a difference: that of two AB magnitudes is plain mag."""
    return unit.function_unit if isinstance(unit, LogUnit) else unit


def _is_logarithmic(unit: Any) -> bool:
    return isinstance(unit, LogUnit) or bool(unit.is_equivalent(mag))


def _linear(
    values: Floats, sigma: Floats | None, unit: Any
) -> tuple[Floats, Floats | None, u.UnitBase]:
    to_magnitudes = float(_step_unit(unit).to(mag))
    magnitudes = values * to_magnitudes
    if not isinstance(unit, LogUnit):
        magnitudes[np.abs(magnitudes) > _FAINTEST_MAGNITUDE] = np.nan
    flux = np.where(np.isfinite(values), np.exp(-_PER_MAGNITUDE * magnitudes), np.nan)
    if sigma is not None:
        sigma = sigma * (abs(to_magnitudes) * _PER_MAGNITUDE) * flux
    return flux, sigma, getattr(unit, "physical_unit", u.one)
