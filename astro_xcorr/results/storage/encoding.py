"""Records to and from strict JSON values, with nothing lost.

Whatever JSON lacks is an object whose ``kind`` says what it is. An array that is also
a column of the saved table is not written twice: it names the column.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.results.records import (
    RECORD_TYPES,
    FrozenMapping,
    Record,
    field_values,
)
from astro_xcorr.utils.quantities import frozen

Array = NDArray[Any]

# A nested result that has the same as its parent does not repeat these.
_INHERITED = ("inputs", "settings")
_ARRAY_KINDS = "biufcU"
# Shorter arrays cost little in the record, and may match the table's length by chance.
_OWN_COLUMN_ROWS = 64


class UnknownTypeError(ValueError):
    """The document names a record that this release does not have."""


class ChangedColumnError(ValueError):
    """A column is missing, or is not what was written."""


class Encoder:
    """Encodes records beside a table, to which it may add ``columns``."""

    def __init__(self, columns: Mapping[str, Array], rows: int) -> None:
        self.columns = dict(columns)
        self._rows = rows

    def encode(self, value: Any, name: str = "") -> Any:
        """Return ``value`` as JSON values; ``name`` is the field that holds it."""
        return self._encode(value, name, {})

    def _encode(self, value: Any, name: str, parent: Mapping[str, Any]) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, Status):
            return {"kind": "status", "value": str(value)}
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return (
                value
                if math.isfinite(value)
                else {"kind": "float", "value": str(value)}
            )
        if isinstance(value, complex):
            parts = self.encode((value.real, value.imag))
            return {"kind": "complex", "value": parts}
        if isinstance(value, u.Quantity):
            numbers = value.value.item() if value.isscalar else value.value
            encoded = self.encode(numbers, name)
            return {"kind": "quantity", "value": encoded, "unit": unit_text(value.unit)}
        if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_KINDS:
            return self._array(value, name)
        if isinstance(value, u.UnitBase):
            return {"kind": "unit", "value": unit_text(value)}
        if isinstance(value, Time):
            return self._time(value)
        if isinstance(value, tuple):
            return [self._encode(item, name, parent) for item in value]
        if isinstance(value, Mapping):
            items = {key: self.encode(item, key) for key, item in value.items()}
            return {"kind": "mapping", "value": items}
        if isinstance(value, Record):
            return self._record(value, name, parent)
        raise TypeError(f"{name} cannot be saved: it is a {type(value).__name__}.")

    def _record(self, item: Record, name: str, parent: Mapping[str, Any]) -> Any:
        values = field_values(item)
        shared = {key: self.encode(values[key]) for key in _INHERITED if key in values}
        handed_down = {**parent, **shared}
        encoded = {
            key: self._encode(value, f"{name}_{key}".lstrip("_"), handed_down)
            for key, value in values.items()
            if key not in shared
        }
        encoded |= {key: own for key, own in shared.items() if own != parent.get(key)}
        return {"kind": "record", "type": type(item).__name__, "value": encoded}

    def _array(self, array: Array, name: str) -> Any:
        head = {"kind": "array", "dtype": array.dtype.name, "shape": list(array.shape)}
        if array.dtype.kind == "U":
            head["dtype"] = array.dtype.str[1:]
        column = self._column_for(array, name)
        if column is not None:
            return {**head, "column": column, "crc32": _checksum(array)}
        return {**head, "value": [self.encode(item) for item in array.ravel().tolist()]}

    def _column_for(self, array: Array, name: str) -> str | None:
        if array.shape != (self._rows,) or array.dtype not in (np.float64, np.int64):
            return None
        for key, column in self.columns.items():
            if column.dtype == array.dtype and column.tobytes() == array.tobytes():
                return key
        if self._rows < _OWN_COLUMN_ROWS or name in self.columns:
            return None
        self.columns[name] = array
        return name

    def _time(self, time: Time) -> Any:
        days = [np.asarray(part).tolist() for part in (time.jd1, time.jd2)]
        return {
            "kind": "time",
            "value": days,
            "scale": time.scale,
            "format": time.format,
        }


class Decoder:
    """Rebuilds records, and lists in ``skipped`` the fields it has no place for."""

    def __init__(self, columns: Mapping[str, Array]) -> None:
        self._columns = columns
        self._units: dict[str, u.UnitBase] = {}
        self.skipped: list[str] = []

    def decode(self, item: Any) -> Any:
        """Return what `Encoder.encode` was given."""
        return self._decode(item, {})

    def _decode(self, item: Any, parent: Mapping[str, Any]) -> Any:
        if isinstance(item, list):
            return tuple(self._decode(each, parent) for each in item)
        if not isinstance(item, dict):
            return item
        kind, value = item["kind"], item.get("value", ())
        match kind:
            case "status":
                return Status(value)
            case "float":
                return float(value)
            case "complex":
                return complex(*self.decode(value))
            case "quantity":
                return u.Quantity(
                    self.decode(value), self._unit(item["unit"]), dtype=None
                )
            case "array":
                return frozen(self._array(item))
            case "unit":
                return self._unit(value)
            case "time":
                time = Time(value[0], value[1], format="jd", scale=item["scale"])
                time.format = item["format"]
                return time
            case "mapping":
                return FrozenMapping({key: self.decode(value[key]) for key in value})
            case "record":
                return self._record(item["type"], value, parent)
        raise UnknownTypeError(kind)

    def _record(
        self, name: str, values: Mapping[str, Any], parent: Mapping[str, Any]
    ) -> Record:
        if name not in RECORD_TYPES:
            raise UnknownTypeError(name)
        known = RECORD_TYPES[name].__dataclass_fields__
        self.skipped += [f"{name}.{key}" for key in values if key not in known]
        own = {key: self.decode(values[key]) for key in _INHERITED if key in values}
        shared = {**parent, **own}
        fields = {
            key: shared[key] if key in shared else self._decode(values[key], shared)
            for key in known
            if key in shared or key in values
        }
        return RECORD_TYPES[name](**fields)

    def _unit(self, text: str) -> u.UnitBase:
        # A unit that its author defined comes back as a name with no definition, which
        # converts only to the very same object.
        if text not in self._units:
            self._units[text] = u.Unit(text, parse_strict="silent")  # type: ignore[call-arg]
        return self._units[text]

    def _array(self, item: Mapping[str, Any]) -> Array:
        dtype = np.dtype(item["dtype"])
        if dtype.kind not in _ARRAY_KINDS:
            raise UnknownTypeError(item["dtype"])
        if "column" not in item:
            values = np.array(self.decode(item["value"]), dtype=dtype)
            return values.reshape(item["shape"])
        try:
            array = np.array(self._columns[item["column"]], dtype=dtype)
        except (KeyError, ValueError):
            raise ChangedColumnError(item["column"]) from None
        if _checksum(array) != item["crc32"]:
            raise ChangedColumnError(item["column"])
        return array


def unit_text(unit: u.UnitBase) -> str:
    """Write a unit with every digit of its scale, which astropy rounds to six."""
    if unit.scale == 1:
        return str(unit.to_string())
    unscaled = u.CompositeUnit(1, unit.bases, unit.powers)
    return f"{float(unit.scale.real)!r} {unscaled.to_string()}".strip()


def _checksum(array: Array) -> int:
    """Return the CRC-32 of the values as little-endian doubles, with NaN as zero."""
    doubles = np.where(np.isnan(array), 0.0, array).astype("<f8")
    return zlib.crc32(doubles.tobytes())
