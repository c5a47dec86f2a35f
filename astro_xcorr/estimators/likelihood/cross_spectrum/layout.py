"""Which frequencies a pair's times can measure, and how the work is divided.

The covariance matrix is dense. A long pair is therefore fitted in several passes: the
lowest bands on the whole span with the points averaged, and higher bands on blocks of
time that are many cycles long.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, log

import numpy as np

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.points import Points

# About how often a fit evaluates the likelihood.
FIT_EVALUATIONS = 20
# Bands are fitted on the whole span while that takes a few seconds: up to so many
# multiplications in one evaluation.
_WHOLE_SPAN_WORK = 6e9
# A request is refused if it would take over some minutes, or a gigabyte.
MOST_WORK = 7e12
MOST_ELEMENTS = 6e7
MOST_BANDS = 100
# What handling a block costs in Python, however small it is.
_BLOCK_WORK = 1e7

# A band has seven parameters. Eight modes of two curves leave enough to test them by.
_FEWEST_MODES = 8
# Power in the two bands beside those asked for is fitted too, so that it cannot leak.
_GUARD_ABOVE = 2.0
_GUARD_BELOW = 8.0
_WIDEST_GUARD = 4.0
# With eight averages to a cycle, at most 3% of white power is aliased into a band.
_CELLS_PER_CYCLE = 8
# Averaging that keeps a larger share of the points than this saves too little.
_WORTH_AVERAGING = 0.6
# A block lasts this many cycles of the lowest frequency, or of the narrowest width.
_BLOCK_CYCLES = 6.0
# The work grows as the square of the ratio of frequencies that one pass covers.
_PASS_RATIO = 4.5
# Times are on a grid if this share of their steps are whole, to a fifth of a step.
_ON_GRID = 0.9
_JITTER = 0.2
# A step of more than so many typical ones is a gap.
_GAP = 4


@dataclass(frozen=True, eq=False)
class Sampling:
    """The distinct, rising times of one curve."""

    time: Floats

    @cached_property
    def _steps(self) -> Floats:
        return np.diff(self.time)

    @cached_property
    def grid_step(self) -> float | None:
        """The step of the even grid that the times lie on, with or without gaps."""
        steps = self._steps
        short = np.quantile(steps, 0.2, method="lower")
        step = float(steps[np.abs(steps / short - 1) < 2 * _JITTER].mean())
        multiples = steps[steps < (_GAP + 0.5) * step] / step
        whole = np.abs(multiples - np.maximum(np.rint(multiples), 1)) < _JITTER
        return step if whole.mean() >= _ON_GRID else None

    @cached_property
    def step(self) -> float:
        """The typical time between points, gaps aside."""
        if self.grid_step is not None:
            return self.grid_step
        return float(np.minimum(self._steps, _GAP * np.median(self._steps)).mean())

    @property
    def nyquist(self) -> float:
        """The frequency above which a grid repeats itself; infinite without a grid."""
        return np.inf if self.grid_step is None else 0.5 / self.grid_step

    def covered(self, frequency: float) -> float:
        """Return the time that is within a quarter of a cycle of a point (Eq. 8)."""
        return float(np.minimum(self._steps, 0.5 / frequency).sum()) + self.step

    def spacing(self, frequency: float) -> float:
        """Return the time for which one point stands, at this frequency."""
        return max(self.covered(frequency) / len(self.time), self.step)


@dataclass(frozen=True, eq=False)
class Pass:
    """One fit. It measures the bands ``wanted``; its ``edges`` add guard bands.

    ``first`` is the place among its own bands of the first wanted one. Points are
    averaged in cells of time ``cell`` long, unless that is 0, and blocks begin at
    ``starts``. ``white`` says whether the data hold power above the last edge.
    """

    wanted: range
    edges: Floats
    first: int
    cell: float
    starts: Floats
    duration: float
    white: bool
    sizes: Integers

    @cached_property
    def nodes(self) -> Integers:
        """How many frequencies integrate each band, at every lag within a block."""
        cycles = np.diff(self.edges) * self.duration
        # Gauss-Legendre needs pi / 2 nodes for each cycle, and a few more to converge.
        return np.asarray(np.ceil(np.pi / 2 * cycles) + 3, dtype=np.int64)

    @property
    def work(self) -> float:
        """The multiplications in one evaluation of the likelihood."""
        sizes = self.sizes.astype(float)
        return float((sizes**2 * (sizes + 3 * self.nodes.sum()) + _BLOCK_WORK).sum())

    @property
    def whole_work(self) -> float:
        """The multiplications in the fit, and in one test of each wanted band."""
        return self.work * (FIT_EVALUATIONS + len(self.wanted))

    @property
    def elements(self) -> float:
        """The numbers that are held in memory at once."""
        sizes, nodes = self.sizes.astype(float), float(self.nodes.sum())
        waves = 2 * nodes * (sizes.sum() + sizes.max())
        return float(waves + 3 * sizes.max() ** 2 + 50 * nodes * len(self.edges))


class Layout:
    """The times of a pair, and the bands and passes that suit them.

    No block crosses one of the ``breaks``; ``span`` is the longest time between them.
    """

    def __init__(self, x: Points, y: Points, breaks: Sequence[float] = ()) -> None:
        self.curves = Sampling(x.time), Sampling(y.time)
        self.step = max(each.step for each in self.curves)
        self.finest = min(each.step for each in self.curves)
        self.nyquist = min(each.nyquist for each in self.curves)
        self._time = np.sort(np.concatenate([x.time, y.time]), kind="stable")
        self._gaps, self._breaks = np.diff(self._time), np.array(breaks)
        self.span = float(self._runs(np.inf)[1].max())

    @property
    def highest(self) -> float:
        """The default top edge: half the Nyquist frequency, below most aliasing."""
        return 0.25 / self.step

    def default_edges(self) -> Floats:
        """Return edges about an octave apart, from one cycle in the span."""
        octaves = log(self.highest * self.span / (1 + _FEWEST_MODES), 2)
        return self.logarithmic_edges(max(1 + round(octaves), 1))

    def logarithmic_edges(self, count: int) -> Floats:
        """Return ``count`` bands, as near logarithmic as leaves each enough modes."""
        top = self.highest * self.span
        narrowest = min(_FEWEST_MODES, (top - 1) / count)
        edges = [1.0]
        for left in range(count, 0, -1):
            ideal = edges[-1] * (top / edges[-1]) ** (1 / left)
            edges.append(max(ideal, edges[-1] + narrowest))
        return np.asarray(np.array(edges) / self.span)

    def clipped(self, edges: Floats) -> Floats:
        """Return the edges within what can be measured; other bands get no width."""
        lowest = 1 / self.span
        clipped = np.clip(edges, lowest / 2, self.nyquist)
        # A band that ends at the lowest frequency holds less than a cycle.
        below = clipped <= lowest * (1 + 1e-9)
        clipped[below] = clipped[below].max(initial=0.0)
        above = clipped >= self.nyquist * (1 - 1e-6)
        clipped[above] = self.nyquist
        return np.asarray(clipped)

    def passes(self, edges: Floats) -> list[Pass]:
        """Divide the bands between ``clipped`` edges among passes."""
        filled = np.flatnonzero(np.diff(edges) > 0)
        first, end = int(filled[0]), int(filled[-1]) + 1
        passes: list[Pass] = []
        for stop in range(first + 1, end + 1):
            whole = self._pass(edges, range(first, stop), self.span)
            if whole.work > _WHOLE_SPAN_WORK or whole.elements > MOST_ELEMENTS:
                break
            passes = [whole]
        first = passes[0].wanted.stop if passes else first
        while first < end:
            stop = int(np.searchsorted(edges, _PASS_RATIO * edges[first], "right")) - 1
            stop = min(max(stop, first + 1), end)
            slowest = min(edges[first], np.diff(edges[first : stop + 1]).min())
            passes.append(
                self._pass(edges, range(first, stop), _BLOCK_CYCLES / slowest)
            )
            first = stop
        return passes

    def affordable(self, edges: Floats) -> Floats:
        """Return as many of the lowest ``edges`` as can safely be fitted."""
        passes = self.passes(self.clipped(edges))
        if not is_too_large(passes):
            return edges
        # Rounding the edges for a message can change the passes, and so the work.
        while len(passes) > 1 and is_too_large(passes * 3):
            passes.pop()
        return edges[: passes[-1].wanted.stop + 1]

    def cells(self, time: Floats, cell: float) -> Floats:
        """Return the number of the cell that each time falls in."""
        cells = np.floor((time - self._time[0] + self.finest / 2) / cell)
        return np.asarray(cells + self._breaks.searchsorted(time))

    def _pass(self, edges: Floats, wanted: range, longest: float) -> Pass:
        own = edges[wanted.start : wanted.stop + 1]
        cell, times = self._averaged(own[-1])
        starts, duration = self._blocks(longest)
        sizes = sum(np.diff(np.searchsorted(t, starts), append=len(t)) for t in times)
        below = _guards_below(own[0], 1 / duration)
        # Beyond the finer grid's Nyquist frequency there is nothing new to fit.
        limit = max(each.nyquist for each in self.curves)
        white = bool(cell) or _GUARD_ABOVE**1.5 * own[-1] < limit
        top = _GUARD_ABOVE * own[-1] if white else limit
        above = [top] if top > own[-1] * (1 + 1e-6) else []
        every = np.concatenate([below, own, above])
        return Pass(
            wanted, every, len(below), cell, starts, duration, white, np.asarray(sizes)
        )

    def _averaged(self, highest: float) -> tuple[float, list[Floats]]:
        """Return the cell to average in, or 0, and the first time in each cell."""
        times = [each.time for each in self.curves]
        cell = 1 / (_CELLS_PER_CYCLE * highest)
        if cell > self.finest:
            cell = self.finest * np.floor(cell / self.finest + 1e-9)
        firsts = [t[np.diff(self.cells(t, cell), prepend=-1) > 0] for t in times]
        if sum(map(len, firsts)) > _WORTH_AVERAGING * sum(map(len, times)):
            return 0.0, times
        return float(cell), firsts

    def _runs(self, gap: float) -> tuple[Floats, Floats]:
        """Return the start and length of each run between breaks and longer gaps."""
        cuts = np.flatnonzero(self._gaps > gap) + 1
        cuts = np.union1d(cuts, self._time.searchsorted(self._breaks))
        firsts, lasts = (
            self._time[np.append(0, cuts)],
            self._time[np.append(cuts, 0) - 1],
        )
        return firsts - self.finest / 2, lasts - firsts + self.finest

    def _blocks(self, longest: float) -> tuple[Floats, float]:
        """Return when each block starts, and how long the longest lasts."""
        # A gap of half a block ends a run, and each run is cut into equal blocks.
        begins, lengths = self._runs(longest / 2 if longest < self.span else np.inf)
        counts = np.ceil(lengths / longest).astype(np.int64)
        place = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        each = lengths / counts
        starts = np.repeat(begins, counts) + place * np.repeat(each, counts)
        return starts, float(each.max())


def is_too_large(passes: list[Pass]) -> bool:
    """Say whether the passes need more time or memory than is allowed."""
    return (
        sum(each.whole_work for each in passes) > MOST_WORK
        or max(each.elements for each in passes) > MOST_ELEMENTS
    )


def _guards_below(edge: float, slowest: float) -> Floats:
    """Return the lower edges of bands that reach from ``edge`` to below ``slowest``."""
    count = ceil(log(edge / slowest, _WIDEST_GUARD) - 0.25)
    edges = np.geomspace(slowest, edge, count + 1) if count > 0 else np.array([edge])
    return np.concatenate([[edges[0] / _GUARD_BELOW], edges[:-1]])
