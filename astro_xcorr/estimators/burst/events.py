"""Finding the runs of bins in which curves stand above their background."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from astro_xcorr.estimators.burst.background import (
    Background,
    Flags,
    fit_background,
    intervals_of,
)
from astro_xcorr.estimators.curves import Floats

# A run of bins is part of an event if it is so many sigmas above the background, which
# noise does once in 10^5 bins, and if it is not this small a share of the peak.
EVENT_SIGMAS = 4.5
NEGLIGIBLE = 2e-3
# Boxes start at every bin of a curve up to this long, and more sparsely beyond.
_EVERY_BIN = 8192


@dataclass(frozen=True, eq=False)
class Bins:
    """Curves in the same bins, one to a row, with their noise variances.

    ``shared`` is the covariance of the noise of two curves.
    """

    time: Floats
    step: float
    flux: Floats
    noise: Floats
    shared: Floats | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> Bins:
        shared = None if self.shared is None else self.shared[rows]
        return Bins(
            self.time[rows], self.step, self.flux[:, rows], self.noise[:, rows], shared
        )

    def fit(self, quiet: Flags, order: int) -> tuple[Background, ...]:
        """Fit each curve's background to the ``quiet`` bins."""
        intervals = intervals_of(self.time, quiet, self.step)
        return tuple(
            fit_background(self.time, flux, noise, intervals, order)
            for flux, noise in zip(self.flux, self.noise, strict=True)
        )

    def less(self, backgrounds: Sequence[Background]) -> Floats:
        """Return the net fluxes."""
        return np.asarray(self.flux - [each(self.time) for each in backgrounds])

    def with_sum(self, net: Floats) -> tuple[Floats, Floats]:
        """Return ``net`` and the noise, with a last row for the sum of two curves."""
        if len(net) == 1:
            return net, self.noise
        level = np.sqrt(self.noise.mean(axis=1))
        level = np.maximum(level, np.finfo(float).eps * level.max() or 1.0)
        noise = level**-2 @ self.noise
        if self.shared is not None:
            noise += 2 * self.shared / level.prod()
        return np.vstack([net, 1 / level @ net]), np.vstack([self.noise, noise])


def find_events(bins: Bins, net: Floats, widest: float = np.inf) -> Flags:
    """Flag the bins of each box in which a curve, or their sum, has an excess.

    Narrow boxes go first and their bins are then left out, so that a bright spike does
    not flag every wide box that holds it.
    """
    net, noise = bins.with_sum(net)
    least = NEGLIGIBLE * net.max(axis=1, keepdims=True)
    events = np.zeros(len(bins), dtype=bool)
    boxes = Boxes(net, noise)
    for width, stride in box_sizes(len(bins)):
        if width > widest:
            break
        excess, error = boxes.sums(width, stride)
        high = excess > np.maximum(EVENT_SIGMAS * error, least * width)
        if high.any():
            events |= covered(high.any(axis=0), width, stride, len(bins)) > 0
            boxes = Boxes(net * ~events, noise * ~events)
    return events


class Boxes:
    """Sums of net flux over runs of bins, and their errors."""

    def __init__(self, net: Floats, noise: Floats) -> None:
        self._sums = np.zeros((2, len(net), net.shape[1] + 1))
        np.cumsum(net, axis=1, out=self._sums[0, :, 1:])
        np.cumsum(noise, axis=1, out=self._sums[1, :, 1:])
        # Errors taken from the counts give an empty box none, so it gets one count's.
        one = noise.min(axis=1, where=noise > 0, initial=np.inf, keepdims=True)
        self._least = np.maximum(
            one, (NEGLIGIBLE * net.max(axis=1, keepdims=True)) ** 2
        )

    def sums(self, width: int, stride: int) -> tuple[Floats, Floats]:
        """Return them for the boxes of ``width`` bins that start ``stride`` apart."""
        excess, noise = self._sums[..., width::stride] - self._sums[..., :-width:stride]
        return excess, np.sqrt(np.maximum(noise, self._least))


def box_sizes(bins: int) -> Iterator[tuple[int, int]]:
    """Yield each width of box, in powers of two, and the step between its boxes."""
    for power in range(bins.bit_length() - 1):
        yield 2**power, max(1, min(2**power // 4, bins // _EVERY_BIN))


def covered(values: Floats | Flags, width: int, stride: int, bins: int) -> Floats:
    """Return, for each bin, the sum of the ``values`` of the boxes that hold it."""
    steps = np.zeros(bins + 1)
    steps[:-width:stride] += values
    steps[width::stride] -= values
    return np.cumsum(steps[:-1])
