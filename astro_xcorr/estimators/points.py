"""What the estimators for uneven sampling take: one curve, as points in time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from astro_xcorr.estimators.curves import Floats

# A correlation of fewer points than this is close to 1 or -1 too often to be of use.
MIN_POINTS = 5

_WORKING_ELEMENTS = 2**20


@dataclass(frozen=True, eq=False)
class Points:
    """Fluxes at sorted times, in any one unit; ``error`` is None if there are none.

    ``width`` is the time over which each flux was averaged: one for all, or one each.
    """

    time: Floats
    flux: Floats
    error: Floats | None = None
    width: float | Floats = 0.0

    def __len__(self) -> int:
        return len(self.time)

    @property
    def span(self) -> float:
        """The time from the first point to the last."""
        return float(self.time[-1] - self.time[0])

    @property
    def is_constant(self) -> bool:
        """Whether every flux is the same."""
        return bool((self.flux == self.flux[0]).all())

    def standardised(self) -> Points:
        """Return the curve with zero mean and unit variance, or zeros if constant."""
        if self.is_constant:
            return Points(self.time, np.zeros(len(self)))
        flux = self.flux - self.flux[0]
        flux -= flux.mean()
        # Dividing by the largest first keeps the squares in range in any unit.
        largest = np.abs(flux).max()
        scale = largest * np.std(flux / largest)
        error = None if self.error is None else self.error / scale
        return Points(self.time, flux / scale, error)

    def merged(self) -> Points:
        """Return the curve with one weighted mean in place of points at one time."""
        first = np.flatnonzero(np.diff(self.time, prepend=-np.inf) > 0)
        if len(first) == len(self):
            return self
        counts = np.diff(first, append=len(self))
        weights = np.ones(len(self))
        if self.error is not None:
            # Where an error is zero there are no weights, and the plain mean is taken.
            least = np.repeat(np.minimum.reduceat(self.error, first), counts)
            np.divide(least, self.error, out=weights, where=least > 0)
            weights **= 2
        weights /= np.repeat(np.add.reduceat(weights, first), counts)
        change = self.flux - np.repeat(self.flux[first], counts)
        flux = self.flux[first] + np.add.reduceat(weights * change, first)
        if self.error is None:
            return Points(self.time[first], flux)
        error = np.hypot.reduceat(weights * self.error, first)
        return Points(self.time[first], flux, error)


def batches(count: int, size_each: int, most: int | None = None) -> Iterator[slice]:
    """Cut ``count`` items into runs that keep the working arrays to some megabytes."""
    step = max(1, _WORKING_ELEMENTS // size_each)
    step = step if most is None else min(step, most)
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def ratio(top: Floats, bottom: Floats, where: np.typing.NDArray[np.bool_]) -> Floats:
    """Return ``top / bottom``, and NaN outside ``where``."""
    quotient = np.full(np.broadcast_shapes(top.shape, bottom.shape), np.nan)
    return np.asarray(np.divide(top, bottom, out=quotient, where=where))
