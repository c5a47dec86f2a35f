"""One logarithmic frequency grid for the Fourier modes of all segments.

Modes are summed once into narrow cells, and all later work is on those few hundred
sums, whatever the length of the curves. Spectra are fitted on bands of eight cells.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
import scipy.fft

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated.smoothing import Bands
from astro_xcorr.estimators.curves import Complexes, Floats, FrequencyRange, Integers
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import option

MIN_MODES = 3
# Keeps a mode that sits on an edge from being lost to rounding.
_EDGE_SLACK = 1e-9

Values = TypeVar("Values", Floats, Complexes)


def _first_modes(edges: Floats, length: int) -> Integers:
    """Return the first mode at or above each edge, counting k = 1 as 0."""
    first = np.ceil(edges * length).astype(np.int64) - 1
    return np.minimum(np.maximum(first, 0), (length - 1) // 2)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the modes 1 <= k < n/2 of the segments of one length fall on the grid."""

    length: int
    rows: int
    cells: Integers
    starts: Integers
    sizes: Integers
    inside: slice

    def cell_sums(self, values: Values) -> Values:
        """Sum one value per mode, or rows of them, into this length's cells."""
        if values.ndim == 2:
            values = values[0] if len(values) == 1 else values.sum(axis=0)
        return np.add.reduceat(
            values, self.starts, dtype=np.result_type(values, np.float64)
        )

    def cell_powers(self, values: Complexes) -> Floats:
        """Sum the squared moduli of the modes, or rows of them, into the cells."""
        parts = values.view(values.real.dtype)
        squares = (
            np.einsum("ij,ij->j", parts, parts)
            if parts.ndim == 2 and len(parts) > 1
            else np.square(parts.ravel())
        )
        return np.add.reduceat(squares, 2 * self.starts, dtype=np.float64)

    @property
    def precision(self) -> type[Any]:
        """The type of the modes; single precision halves the cost of long curves."""
        return np.complex64 if self.length > const.LONG else np.complex128

    def repeated(self, cells: Values) -> Values:
        """Repeat one value for each cell of the grid over this length's modes."""
        cells = cells[self.cells]
        if self.length > const.LONG:
            cells = cells.astype(np.complex64 if np.iscomplexobj(cells) else np.float32)
        return np.repeat(cells, self.sizes)

    def series(self, modes: Complexes) -> Floats:
        """Return the segments that have these modes, and no mean."""
        padded = np.zeros((self.rows, self.length // 2 + 1), dtype=self.precision)
        padded[:, 1 : modes.shape[1] + 1] = modes
        return np.asarray(scipy.fft.irfft(padded, self.length, norm="ortho"))


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells that hold any mode; those ``inside`` lie in the requested band."""

    layouts: tuple[Layout, ...]
    edges: Floats
    count: Floats
    frequency: Floats
    spacing: Floats
    label: Integers
    inside: slice
    keeps_trend: bool
    keeps_nyquist: bool

    @cached_property
    def bins(self) -> int:
        """Time bins in all segments."""
        return sum(layout.length * layout.rows for layout in self.layouts)

    @cached_property
    def bands(self) -> Bands:
        """Bands over all frequencies."""
        return Bands.of_cells(self.label, self.count, self.frequency, self.spacing)

    @cached_property
    def inner_bands(self) -> Bands:
        """Bands over the requested frequencies."""
        if self.inside == slice(0, len(self.count)):
            return self.bands
        parts = self.count, self.frequency, self.spacing
        return Bands.of_cells(self.label[self.inside], *(p[self.inside] for p in parts))

    @cached_property
    def cosine_frequency(self) -> Floats:
        """The two cosines that stand for each requested band's modes."""
        bands = self.inner_bands
        lower = bands.frequency - self.keeps_trend * bands.spacing / 2
        return np.array([bands.frequency, lower])

    def neighbours(self, reach: int) -> tuple[Integers, Integers]:
        """Return the cells within ``reach`` modes, or cells, of each, as slice ends."""
        cell = np.arange(len(self.count))
        width = (reach + 0.25) * self.spacing
        low = self.frequency.searchsorted(self.frequency - width)
        high = self.frequency.searchsorted(self.frequency + width)
        return (
            np.minimum(low, np.maximum(cell - reach, 0)),
            np.maximum(high, np.minimum(cell + reach + 1, len(cell))),
        )

    def groups(self, modes: int) -> Integers:
        """Label runs of cells of about so many modes; none crosses the band's ends."""
        before = self.count.cumsum() - self.count
        group = ((before - before[self.inside.start]) // modes).astype(np.int64)
        group[self.inside.stop :] += 1
        return np.asarray(group - group[0])

    def in_band(self, levels: list[Floats]) -> float:
        """Return the variance that white noise of these powers has in the band."""
        total = sum(
            (layout.inside.stop - layout.inside.start) * float(level.sum())
            for layout, level in zip(self.layouts, levels, strict=True)
        )
        return 2 * total / self.bins

    def inner(self, values: Floats) -> Floats:
        """Pick, from values for all bands, those for the requested bands."""
        if self.inner_bands is self.bands:
            return values
        return values[self.bands.of_cell[self.inside][self.inner_bands.starts]]

    def gather(self, sums: list[Values]) -> Values:
        """Add up the cell sums of each length."""
        if len(sums) == 1:
            return sums[0]
        total = np.zeros(len(self.count), dtype=sums[0].dtype)
        for layout, values in zip(self.layouts, sums, strict=True):
            total[layout.cells] += values
        return total

    def spread(self, values: Floats, length: int) -> Floats:
        """Repeat one value per cell over the modes of a transform of any length."""
        first = _first_modes(self.edges, length)
        return np.repeat(values, first[1:] - first[:-1])


def make_grid(lengths: Integers, band: FrequencyRange | None = None) -> Grid:
    """Return the grid for segments of these lengths."""
    if len(lengths) == 1:
        return _make_grid(((int(lengths[0]), 1),), band)
    distinct, rows = np.unique(lengths, return_counts=True)
    return _make_grid(tuple(zip(distinct.tolist(), rows.tolist(), strict=True)), band)


@lru_cache(maxsize=64)
def _make_grid(
    shapes: tuple[tuple[int, int], ...], band: FrequencyRange | None
) -> Grid:
    longest = shapes[-1][0]
    low, high = (0.0, 0.5) if band is None else band
    low, high = low * (1 - _EDGE_SLACK), high * (1 + _EDGE_SLACK)
    steps = np.arange(int(np.log2(longest / 2) * const.CELLS_PER_OCTAVE) + 1, -1, -1)
    regular = 0.5 * 2.0 ** (-steps / const.CELLS_PER_OCTAVE)
    edges = regular if band is None else np.union1d(regular, [low, high])

    firsts = [_first_modes(edges, length) for length, _ in shapes]
    count, frequency, spacing = np.zeros((3, len(edges) - 1))
    for (length, rows), first in zip(shapes, firsts, strict=True):
        modes = rows * (first[1:] - first[:-1])
        count += modes
        frequency += modes * (first[1:] + first[:-1] + 1) / (2 * length)
        spacing += modes / length
    used = np.flatnonzero(count)
    lower, count = edges[used], count[used]
    inside = slice(int(lower.searchsorted(low)), int(lower.searchsorted(high)))
    if count[inside].sum() < MIN_MODES:
        raise InputError(
            f"{option('freq_range')} holds {count[inside].sum():.0f} Fourier "
            f"frequencies, and at least {MIN_MODES} are needed; widen it, or use "
            "longer segments"
        )

    layouts = []
    for (length, rows), first in zip(shapes, firsts, strict=True):
        sizes = first[used + 1] - first[used]
        cells = np.flatnonzero(sizes)
        within = slice(*_first_modes(np.array([low, high]), length).tolist())
        layouts.append(
            Layout(length, rows, cells, first[used[cells]], sizes[cells], within)
        )
    below_nyquist = len(regular) - 1 - regular.searchsorted(lower, side="right")
    return Grid(
        layouts=tuple(layouts),
        edges=np.concatenate([[0.0], lower[1:], [0.5]]),
        count=count,
        frequency=frequency[used] / count,
        spacing=spacing[used] / count,
        label=below_nyquist // const.CELLS_PER_BAND,
        inside=inside,
        keeps_trend=inside.start == 0,
        keeps_nyquist=high > 0.5,
    )
