"""Results as strict JSON that is easy to use from another program."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time

from astro_xcorr import __version__
from astro_xcorr.results.base import Result
from astro_xcorr.results.measurement import Measurement
from astro_xcorr.results.records import Record, field_values
from astro_xcorr.results.storage.encoding import unit_text
from astro_xcorr.utils.quantities import bare

_SHARE_A_UNIT = ("value", "error", "low", "high")
_SAID_ONCE = ("inputs", "settings")


def to_plain(result: Result) -> dict[str, Any]:
    """Return the result as JSON values, with null for NaN and infinity.

    A measurement's ``unit`` is that of its value, error and ends; any other number
    with a unit has ``<name>_unit`` beside it.
    """
    return {
        "result": type(result).__name__,
        "package_version": __version__,
        **_record(result),
        **{name: _plain(getattr(result, name)) for name in _SAID_ONCE},
    }


def to_json(result: Result) -> str:
    """Return `to_plain` as text."""
    return json.dumps(to_plain(result), indent=2, allow_nan=False)


def _record(item: Record) -> dict[str, Any]:
    values = field_values(item) | {name: getattr(item, name) for name in item._derived}
    for name in (*_SAID_ONCE, "intervals"):
        values.pop(name, None)
    if not isinstance(item, Measurement):
        return _mapping(values)
    numbers = {name: bare(values.pop(name), item.unit) for name in _SHARE_A_UNIT}
    return _mapping({**numbers, "unit": item.unit or u.one, **values})


def _mapping(values: Mapping[str, Any]) -> dict[str, Any]:
    plain = {}
    for name, value in values.items():
        items = value if isinstance(value, tuple) else (value,)
        unit = next((each.unit for each in items if isinstance(each, u.Quantity)), None)
        numbers = [_plain(bare(each, unit)) for each in items]
        plain[name] = numbers if isinstance(value, tuple) else numbers[0]
        if unit is not None:
            plain[f"{name}_unit"] = unit_text(unit)
    return plain


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = bare(value).tolist()
    if isinstance(value, str):
        return str(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imaginary": _plain(value.imag)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, u.UnitBase):
        return unit_text(value)
    if isinstance(value, Time):
        return {"mjd": _plain(value.mjd), "scale": value.scale}
    if isinstance(value, Record):
        return _record(value)
    if isinstance(value, Mapping):
        return _mapping(value)
    return value
