"""Putting units on numbers, and taking units and masks off."""

from __future__ import annotations

from typing import (
    Any,
    TypeAlias,
    TypeVar,
    overload,
)

import astropy.units as u
import numpy as np
from astropy.utils.masked import Masked
from numpy.typing import NDArray

# A float or an array, bare or as a Quantity.
Numbers: TypeAlias = Any

_A = TypeVar("_A", bound=NDArray[Any])


def frozen(array: _A) -> _A:
    """Mark an array that nobody else writes to as read-only, which saves a copy."""
    array.setflags(write=False)
    return array


@overload
def quantity(value: Numbers, unit: u.UnitBase) -> u.Quantity: ...


@overload
def quantity(value: Numbers, unit: u.UnitBase | None) -> Numbers: ...


def quantity(value: Numbers, unit: u.UnitBase | None) -> Numbers:
    """Put a unit, if there is one, on numbers that nobody else writes to."""
    array = np.asarray(value, dtype=float)
    if unit is None:
        return frozen(array.view()) if array.ndim else float(array)
    return frozen(u.Quantity(array, unit, copy=False))


def bare(value: Numbers, unit: u.UnitBase | None = None) -> Numbers:
    """Take the unit off ``value``, after converting it to ``unit`` if one is given."""
    return value.to_value(unit) if isinstance(value, u.Quantity) else value


def unit_of(values: object) -> Any:
    """Return the unit of a Quantity or column, or None."""
    return getattr(values, "unit", None)


def unmasked(values: NDArray[Any]) -> NDArray[np.float64]:
    """Return a float64 copy without its unit, with NaN wherever it was masked."""
    if isinstance(values, Masked):
        numbers = np.array(values.unmasked, dtype=np.float64)
    else:
        numbers = np.array(values, dtype=np.float64)
    if isinstance(values, Masked | np.ma.MaskedArray):
        numbers[np.broadcast_to(values.mask, numbers.shape)] = np.nan
    return numbers
