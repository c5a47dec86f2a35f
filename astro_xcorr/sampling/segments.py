"""The common bins of two curves: stretches between gaps, and segments cut from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import floor

import astropy.units as u
import numpy as np
from astropy.time import TimeDelta

from astro_xcorr.estimators.curves import MIN_BINS, Integers
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.utils.checks import bad_option, is_integer, seconds
from astro_xcorr.utils.formatting import brief, duration_text
from astro_xcorr.utils.spelling import literal, option

# The share of the bins that segments must hold: if there are as many as were asked
# for, and if gaps force more of them anyway.
_LEAST_USED = 2 / 3
_WELL_USED = 0.85


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """Segments of ``lengths`` rows, from ``x_first`` in x and ``y_first`` in y.

    The bins of y are centred ``offset`` bins after those of x. ``left_out`` counts the
    common bins that are in no segment, and ``common`` counts them all.
    """

    dt: float
    offset: float
    x_first: Integers
    y_first: Integers
    lengths: Integers
    common: int
    left_out: Mapping[str, int] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()

    @property
    def bins(self) -> int:
        """The number of bins in the segments."""
        return int(self.lengths.sum())

    def rows(self, first: Integers) -> slice | Integers:
        """Return the rows of the segments that start at ``first``, end to end."""
        if (first[1:] == first[:-1] + self.lengths[:-1]).all():
            return slice(int(first[0]), int(first[0]) + self.bins)
        return np.repeat(first, self.lengths) + counting_within(self.lengths)

    def with_segments(
        self, x_first: Integers, y_first: Integers, lengths: Integers, reason: str
    ) -> Grid:
        """Return the grid cut down to these segments; the rest goes for ``reason``."""
        lost = self.bins - int(lengths.sum())
        left_out = {**self.left_out, reason: lost} if lost else self.left_out
        return replace(
            self, x_first=x_first, y_first=y_first, lengths=lengths, left_out=left_out
        )


def counting_within(lengths: Integers) -> Integers:
    """Count from 0 within each of several runs: (2, 3) gives 0, 1, 0, 1, 2."""
    starts = np.cumsum(lengths) - lengths
    return np.arange(int(lengths.sum())) - np.repeat(starts, lengths)


@dataclass(frozen=True)
class Cut:
    """A request for ``count`` segments, or for segments of ``duration`` seconds."""

    name: str
    count: int | None = None
    duration: float = 0.0

    @classmethod
    def parse(cls, segments: object, name: str) -> Cut:
        """Check what was given for the argument ``name``."""
        if isinstance(segments, u.Quantity | TimeDelta):
            return cls(name, duration=seconds(segments, name))
        if not is_integer(segments):
            raise bad_option(
                name,
                f"must be a whole number of segments, or a time with "
                f"its unit such as {literal(1000 * u.s)}; got {brief(segments)}",
            )
        if segments < 1:
            raise bad_option(name, f"must be at least 1; got {segments}")
        return cls(name, count=int(segments))

    def apply(self, grid: Grid, time_unit: u.UnitBase) -> Grid:
        """Lay equal segments from the first bin of each stretch."""
        if self.count is None:
            length = self._length_of_duration(grid, time_unit)
        else:
            length = self._length_of_count(grid.lengths, self.count)
        pieces = grid.lengths // length
        within = counting_within(pieces) * length
        return grid.with_segments(
            np.repeat(grid.x_first, pieces) + within,
            np.repeat(grid.y_first, pieces) + within,
            np.full(len(within), length),
            f"left over from segments of {length} bins",
        )

    def _length_of_duration(self, grid: Grid, unit: u.UnitBase) -> int:
        bins = self.duration / grid.dt * (1 + 1e-7)
        longest = int(grid.lengths.max())
        if MIN_BINS <= bins < longest + 1:
            return floor(bins)
        raise SamplingError(
            f"{option(self.name)} is {duration_text(self.duration, unit)}, but a "
            f"segment must last from {duration_text(MIN_BINS * grid.dt, unit)} "
            f"({MIN_BINS} bins) to {duration_text(longest * grid.dt, unit)} (the "
            "longest stretch)"
        )

    def _length_of_count(self, lengths: Integers, count: int) -> int:
        """Return the longest length that gives so many segments and uses most bins."""
        most = int((lengths // MIN_BINS).sum())
        if count > most:
            raise SamplingError(
                f"{option(self.name, count)} is too many: {lengths.sum()} bins make "
                f"at most {most} segments of {MIN_BINS} bins, the fewest that can be "
                "used"
            )
        length = min(int(lengths.sum()) // count, int(lengths.max()))
        while length > MIN_BINS:
            pieces = lengths // length
            total = int(pieces.sum())
            needed = _LEAST_USED if total == count else _WELL_USED
            if total >= count and total * length >= needed * lengths.sum():
                break
            # The next length at which any stretch holds one more segment.
            length = int((lengths // (pieces + 1)).max())
        return max(length, MIN_BINS)
