"""Checks of what the user gives: words, flags, numbers, times, arrays and seeds."""

from __future__ import annotations

from collections.abc import Iterable
from math import isinf, isnan
from numbers import Real
from typing import Any, TypeAlias, TypeGuard

import astropy.units as u
import numpy as np
from astropy.time import TimeDelta

from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.formatting import brief
from astro_xcorr.utils.spelling import literal, option

Seed: TypeAlias = np.random.Generator | int | None

# The most bins that are made unasked: a curve of so many takes a few gigabytes.
MAX_BINS = 50_000_000


def bad_option(name: str, problem: str) -> InputError:
    """Return the error for a wrong value of the option ``name``."""
    return InputError(f"{option(name)} {problem}", option=name)


def choose(name: str, value: object, choices: Iterable[str]) -> str:
    """Return ``value`` if it is one of the ``choices`` for the option ``name``."""
    choices = tuple(choices)
    if isinstance(value, str) and value in choices:
        return value
    listed = " or ".join(option(name, choice) for choice in choices)
    raise InputError(f"unknown {name} {brief(value)}; use {listed}", option=name)


def flag(name: str, value: object) -> bool:
    """Return ``value`` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise bad_option(name, f"must be True or False; got {brief(value)}")
    return bool(value)


def whole_number(name: str, value: object, *, least: int) -> int:
    """Return ``value`` if it is an integer of at least ``least``."""
    if is_integer(value) and value >= least:
        return int(value)
    raise bad_option(
        name, f"must be an integer of at least {least}; got {brief(value)}"
    )


def number(
    name: str, value: object, *, positive: bool = False, infinite: bool = False
) -> float:
    """Return a real number, or a dimensionless Quantity, as a float."""
    if isinstance(value, u.Quantity) and value.unit.is_equivalent(u.one):
        value = value.to_value(u.one)
    if not isinstance(value, Real) or isinstance(value, bool):
        raise bad_option(name, f"must be a single number; got {brief(value)}")
    result = float(value)
    if isnan(result) or (isinf(result) and not infinite):
        raise bad_option(name, f"must be finite; got {result}")
    if positive and result <= 0:
        raise bad_option(name, f"must be positive; got {result}")
    return result


def angle(name: str, value: u.Quantity | float) -> float:
    """Return an angle in radians, which is what a bare number is taken for."""
    if not isinstance(value, u.Quantity):
        return number(name, value)
    if not value.unit.is_equivalent(u.rad):
        raise bad_option(
            name, f"must be an angle, such as {literal(0.5 * u.rad)}; got {value}"
        )
    return number(name, value.to_value(u.rad))


def generator(rng: Seed) -> np.random.Generator:
    """Return the generator that ``rng`` is, or seeds."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise bad_option(
            "rng",
            f"must be a numpy.random.Generator, a seed that is a "
            f"non-negative integer, or None; got {brief(rng)}",
        ) from error


def seconds(value: object, name: str, *, positive: bool = True) -> float:
    """Return the single duration that was given for the argument ``name``."""
    if isinstance(value, TimeDelta):
        value = value.to(u.s)
    if not isinstance(value, u.Quantity) or not value.unit.is_equivalent(u.s):
        raise bad_option(
            name,
            f"must be a time with its unit, such as "
            f"{literal(100 * u.s)}; got {brief(value)}",
        )
    if not value.isscalar:
        raise bad_option(name, f"must be one time; got {value.size} of them")
    number = float(value.value) * float(value.unit.to(u.s))
    if not np.isfinite(number) or (positive and number <= 0):
        wanted = "positive and finite" if positive else "finite"
        raise bad_option(name, f"must be {wanted}; got {value}")
    return number


def is_integer(value: object) -> TypeGuard[int]:
    """Say whether ``value`` is an integer, which True and False are not meant as."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def size_limit(value: object, name: str) -> float:
    """Return the limit on size that was given for ``name``; it may be infinite."""
    if not isinstance(value, int | float | np.number) or not value >= 1:
        raise bad_option(name, f"must be a number of 1 or more; got {brief(value)}")
    return float(value)


def as_array(values: Any, name: str) -> Any:
    """Return ``values`` as a 1-D array of real numbers, keeping its unit and mask."""
    try:
        if not isinstance(values, np.ndarray):
            has_units = any(isinstance(item, u.Quantity) for item in values)
            values = u.Quantity(values) if has_units else np.asarray(values)
        if values.dtype.kind == "O":
            values = values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be an array of numbers in one unit; got {brief(values)}"
        ) from error
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers; it holds {values.dtype}")
    if values.ndim != 1:
        raise InputError(
            f"{name} must have one value a row; its shape is {values.shape}"
        )
    return values
