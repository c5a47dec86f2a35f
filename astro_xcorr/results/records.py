"""Frozen bundles of values, which every result is made of."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np
from astropy import units as u
from astropy.time import TimeDelta

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.utils.quantities import frozen, quantity

# The only classes that a saved file can name.
RECORD_TYPES: dict[str, type[Record]] = {}

_R = TypeVar("_R", bound="Record")


class FrozenMapping(Mapping[str, Any]):
    """A read-only dictionary that, unlike a mapping proxy, pickles."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = {key: _freeze(value) for key, value in items.items()}

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMapping, (self._items,)


NOTHING = FrozenMapping({})
_IMMUTABLE = {str, float, int, bool, type(None), Status, FrozenMapping}


class Record:
    """Base of the frozen dataclasses; it makes what they hold read-only too."""

    # Properties worth having beside the fields in the JSON form.
    _derived: ClassVar[tuple[str, ...]] = ()
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        state = self.__dict__
        for name, value in state.items():
            if type(value) not in _IMMUTABLE:
                state[name] = _freeze(value)

    def __getstate__(self) -> dict[str, Any]:
        return field_values(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling forgets that an array was read-only.
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in field_values(self).items())
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass_transform(
    eq_default=False,
    kw_only_default=True,
    frozen_default=True,
    field_specifiers=(field,),
)
def record(cls: type[_R]) -> type[_R]:
    """Make ``cls`` a frozen dataclass that can be saved and read back."""
    _IMMUTABLE.add(cls)
    if cls.__module__.startswith("astro_xcorr."):
        RECORD_TYPES[cls.__name__] = cls
    return dataclass(frozen=True, eq=False, kw_only=True, repr=False)(cls)


def field_values(item: Record) -> dict[str, Any]:
    """Return the fields of a record, by name."""
    return {each.name: getattr(item, each.name) for each in fields(item)}


def _freeze(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return frozen(value.copy()) if value.flags.writeable else value
    if isinstance(value, tuple):
        try:
            # What can be hashed holds no array, list or dictionary.
            hash(value)
        except TypeError:
            return tuple(map(_freeze, value))
        return value
    if isinstance(value, list):
        return tuple(map(_freeze, value))
    if isinstance(value, dict):
        return FrozenMapping(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, TimeDelta):
        return quantity(value.sec, u.s)
    return value
