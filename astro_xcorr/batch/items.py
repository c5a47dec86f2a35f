"""The forms that an item of a batch may take, and how each becomes a pair."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from astropy.table import Row
from astropy.units import UnitsError

from astro_xcorr.exceptions import InputError
from astro_xcorr.pair import LightCurvePair
from astro_xcorr.utils.formatting import brief

Numbered: TypeAlias = tuple[int, Any]

# An iterator that fails this often in a row is taken never to recover.
_MOST_FAILURES_IN_A_ROW = 10_000


@dataclass(frozen=True)
class Files:
    """The files of a pair, by the ``names`` that the user gave and by full ``paths``.

    A worker's current folder need not be the user's. One file holds both curves.
    """

    names: tuple[str, ...]
    paths: tuple[str, ...]


@dataclass(frozen=True)
class Unreadable:
    """An item that was found wanting before it could be sent to a worker."""

    message: str
    names: tuple[str, ...] = ()


def numbered(
    pairs: Iterable[Any], complain: Callable[[str], None]
) -> Iterator[Numbered]:
    """Yield the items with their positions; one that fails to come is `Unreadable`."""
    source = iter(pairs)
    failures = 0
    for index in count():
        try:
            item = _standard(next(source))
            failures = 0
        except StopIteration:
            break
        except Exception as error:
            item = Unreadable(explain(error))
            failures += 1
        yield index, item
        if failures == _MOST_FAILURES_IN_A_ROW:
            break
    if failures:
        complain(
            f"The input raised an error at item {index - failures:,} and gave no pair "
            "after it, so the table may be short. A generator ends at its first error: "
            "let it yield file names, or functions that make the pairs."
        )


def to_pair(item: Any, read: Callable[..., LightCurvePair]) -> LightCurvePair:
    """Return the pair that an item stands for, calling ``read`` on its files."""
    if isinstance(item, Unreadable):
        raise InputError(item.message)
    if isinstance(item, Files):
        return read(item.paths[0], item.paths[1] if len(item.paths) > 1 else None)
    if isinstance(item, tuple) and len(item) == 2:
        return LightCurvePair(*item)
    pair = item() if callable(item) else item
    if not isinstance(pair, LightCurvePair):
        raise InputError(
            "an item must be a LightCurvePair, two file names, two time series or a "
            f"function that returns a LightCurvePair; got {brief(pair)}"
        )
    return pair


def names_of(item: Any) -> tuple[str, str]:
    """Return what an item's two curves are called, or empty names."""
    if isinstance(item, LightCurvePair):
        return item._aligned.names
    if isinstance(item, Files | Unreadable) and item.names:
        return item.names[0], item.names[-1]
    return "", ""


def explain(error: BaseException) -> str:
    """Word an error on one line; one that the package did not raise keeps its type."""
    text = " ".join(part.strip() for part in str(error).splitlines())
    if isinstance(error, InputError | UnitsError):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")


def _standard(item: Any) -> Any:
    if isinstance(item, str | os.PathLike):
        item = (item,)
    if not isinstance(item, tuple | list | np.ndarray | Row):
        return item
    if getattr(item, "ndim", 1) != 1 or not 1 <= len(item) <= 2:
        return item
    if not all(isinstance(part, str | os.PathLike) for part in item):
        return tuple(item)
    names = tuple(str(os.fsdecode(part)) for part in item)
    paths = tuple(os.path.abspath(os.path.expanduser(name)) for name in names)
    return Files(names, paths)
