"""Finding a burst, the quiet time around it, and the background under it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from numpy.polynomial.legendre import legval, legvander

from astro_xcorr.estimators.burst.background import (
    Background,
    Flags,
    block_starts,
    fit_background,
    intervals_of,
    runs_of,
)
from astro_xcorr.estimators.burst.screening import surroundings
from astro_xcorr.estimators.curves import MIN_BINS, Floats, Integers

# A run of bins is part of an event if it is so many sigmas above the background, which
# noise does once in 10^5 bins, and if it is not this small a share of the peak.
_EVENT_SIGMAS = 4.5
_NEGLIGIBLE = 2e-3
# An event that has less than this share of the strongest one's chi-square is ignored,
# unless it lies near one that has more.
_MINOR_EVENT = 0.05
# Noise hides an event's wings, so the window is wider than the event. It has full
# weight for the first of these shares of the event's length, and none past the second.
_FULL_MARGIN, _OUTER_MARGIN = 0.25, 1.25
_MARGIN = (_FULL_MARGIN + _OUTER_MARGIN) / 2
# Real backgrounds are straight only locally. So many lengths of the burst on each side
# fix the slope well enough to add under a tenth to the lag's error.
_QUIET_REACH = 3.0
_LEAST_REACH = 100
# The first guess at the background is drawn through the means of so many blocks.
_BLOCKS = 32
# A block so many sigmas from that guess is an outlier. Events only add flux, so one
# below it counts as many above.
_OUTLIER_SIGMAS = 3.0
_DIP_COST = 6.0
_REFITS = 2
_CLIPPINGS = 8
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
        return self.flux - np.array([each(self.time) for each in backgrounds])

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


@dataclass(frozen=True, eq=False)
class Burst:
    """The ``bins`` around a burst, which are ``rows`` of the whole curves."""

    rows: slice
    bins: Bins
    backgrounds: tuple[Background, ...]
    events: Flags

    @cached_property
    def net(self) -> Floats:
        """The fluxes less their backgrounds."""
        return self.bins.less(self.backgrounds)

    @cached_property
    def weight(self) -> Floats:
        """The window: 1 over the events, and falling smoothly to 0 beside them."""
        return window_weight(self.events)


def find_burst(bins: Bins, known: tuple[Background, ...] | None = None) -> Burst:
    """Find the events, and fit a line to the quiet time near them unless ``known``."""
    if known is not None:
        return _on_known_background(bins, known)
    searched = surroundings(bins.flux, bins.noise)
    net, calm = _first_guess(bins[searched], 1)
    events = np.zeros(len(bins), dtype=bool)
    events[searched] = _major(bins[searched], net, find_events(bins[searched], net))
    fallback = np.zeros(len(bins), dtype=bool)
    fallback[searched] = calm
    for _ in range(_REFITS):
        burst = _fitted_near(bins, events, fallback, searched)
        events = np.zeros(len(bins), dtype=bool)
        events[burst.rows] = find_events(burst.bins, burst.net)
        if (events[burst.rows] == burst.events).all():
            return burst
    return _fitted_near(bins, events, fallback, searched)


def find_quiet_time(bins: Bins, order: int) -> Floats:
    """Return all the intervals in which the curves follow polynomials of ``order``."""
    net, calm = _first_guess(bins, order)
    quiet = _quiet(find_events(bins, net), calm, order)
    for _ in range(_REFITS):
        quiet = _quiet(find_events(bins, bins.less(bins.fit(quiet, order))), calm, order)
    return intervals_of(bins.time, quiet, bins.step)


def find_events(bins: Bins, net: Floats) -> Flags:
    """Flag the bins of each box in which a curve, or their sum, has an excess.

    Narrow boxes go first and their bins are then left out, so that a bright spike does
    not flag every wide box that holds it.
    """
    net, noise = bins.with_sum(net)
    least = _NEGLIGIBLE * net.max(axis=1, keepdims=True)
    events = np.zeros(len(bins), dtype=bool)
    boxes = Boxes(net, noise)
    for width, stride in box_sizes(len(bins)):
        excess, error = boxes.sums(width, stride)
        high = excess > np.maximum(_EVENT_SIGMAS * error, least * width)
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
        self._least = noise.min(axis=1, where=noise > 0, initial=np.inf, keepdims=True)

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


def window_weight(events: Flags) -> Floats:
    """Return the weight of each bin in the correlation."""
    weight = np.zeros(len(events))
    for first, after, length in _with_lengths(events):
        reach = ceil(_OUTER_MARGIN * length)
        rows = np.arange(max(first - reach, 0), min(after + reach, len(events)))
        away = np.maximum(first - rows, rows + 1 - after) / length
        ramp = np.interp(away, [_FULL_MARGIN, _OUTER_MARGIN], [np.pi / 2, 0])
        weight[rows] = np.maximum(weight[rows], np.sin(ramp) ** 2)
    return weight


def _with_lengths(events: Flags) -> Iterator[tuple[int, int, int]]:
    """Yield the rows of each event, and the length that sets its margins."""
    for first, after in runs_of(events).tolist():
        yield first, after, max(after - first, MIN_BINS)


def _on_known_background(bins: Bins, known: tuple[Background, ...]) -> Burst:
    """Look first between the fitted intervals, as a polynomial strays beyond them."""
    span = [known[0].intervals[0, 0], known[0].intervals[-1, 1]]
    inside = slice(*np.searchsorted(bins.time, span).tolist())
    events = np.zeros(len(bins), dtype=bool)
    tries = [inside] if len(known[0].intervals) > 1 and len(bins[inside]) else []
    for searched in [*tries, slice(0, len(bins))]:
        part = bins[searched]
        net = part.less(known)
        found = find_events(part, net)
        if found.any():
            break
    events[searched] = _major(part, net, found)
    rows = _near(events, searched)
    events[searched] = found
    return Burst(rows, bins[rows], known, events[rows])


def _fitted_near(bins: Bins, events: Flags, calm: Flags, searched: slice) -> Burst:
    rows = _near(events, searched)
    quiet = _quiet(events[rows], calm[rows], 1)
    return Burst(
        rows, bins[rows], bins[rows].fit(quiet, _order(events[rows], quiet)), events[rows]
    )


def _near(events: Flags, searched: slice) -> slice:
    """Return the rows of the events and of the quiet time that they need."""
    runs = runs_of(events)
    if not len(runs):
        return searched
    first, after = int(runs[0, 0]), int(runs[-1, 1])
    reach = max(ceil((_MARGIN + _QUIET_REACH) * (after - first)), _LEAST_REACH)
    return slice(max(first - reach, searched.start), min(after + reach, searched.stop))


def _order(events: Flags, quiet: Flags) -> int:
    """Return 0 if a slope would be carried further than it was measured, or else 1."""
    busy, calm = np.flatnonzero(events), np.flatnonzero(quiet)
    if not len(busy):
        return 1
    beyond = max(calm[0] - busy[0], busy[-1] - calm[-1])
    return int(beyond < calm[-1] - calm[0])


def _quiet(events: Flags, calm: Flags, order: int) -> Flags:
    """Flag the bins that are clear of the events; ``calm`` ones if too few are."""
    quiet = np.ones(len(events), dtype=bool)
    for first, after, length in _with_lengths(events):
        # A margin takes at most half of what is left before an end of the curves.
        margin = round(_MARGIN * length)
        before, behind = min(margin, first // 2), min(margin, (len(events) - after) // 2)
        quiet[first - before : after + behind] = False
    choices = (quiet, ~events, calm, np.ones(len(events), dtype=bool))
    return next((each for each in choices if each.sum() > order + 1), choices[-1])


def _major(bins: Bins, net: Floats, events: Flags) -> Flags:
    """Keep the events that are not far weaker than the strongest of either curve."""
    runs = runs_of(events)
    if len(runs) < 2:
        return events
    net, noise = bins.with_sum(net)
    power = np.add.reduceat((net**2 - noise) * events, runs[:, 0], axis=1)
    power /= noise.mean(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    # A curve with no event of its own must not promote its noise.
    strongest = np.maximum(power.max(axis=1), _EVENT_SIGMAS**2 / _MINOR_EVENT)
    major = (power >= _MINOR_EVENT * strongest[:, None]).any(axis=0)
    major[power[-1].argmax()] = True
    kept = events.copy()
    for first, after in runs[~major].tolist():
        kept[first:after] = False
    return kept


def _first_guess(bins: Bins, order: int) -> tuple[Floats, Flags]:
    """Return the fluxes less a baseline that ignores events, and the bins on it."""
    starts = block_starts(len(bins), _BLOCKS)
    sizes = np.diff(starts, append=len(bins))
    position = 2 * (bins.time - bins.time[0]) / (bins.time[-1] - bins.time[0]) - 1
    centres = np.add.reduceat(position, starts) / sizes
    net, calm = np.empty_like(bins.flux), np.ones(len(starts), dtype=bool)
    for row, (flux, noise) in enumerate(zip(bins.flux, bins.noise, strict=True)):
        means = np.add.reduceat(flux, starts) / sizes
        variance = np.add.reduceat(noise, starts) / sizes**2
        variance = np.maximum(variance, np.median(variance))
        error = np.sqrt(variance + (_NEGLIGIBLE / 2 * np.ptp(flux)) ** 2)
        coefficients, on_it = _baseline(centres, means, error, order)
        net[row] = flux - legval(position, coefficients)
        calm &= on_it
    return net, np.repeat(calm, sizes)


def _baseline(
    position: Floats, means: Floats, error: Floats, order: int
) -> tuple[Floats, Flags]:
    """Return the polynomial that most blocks lie on and few below, and those blocks."""
    basis = legvander(position, order)

    def refined(chosen: Flags | Integers) -> Floats:
        return np.asarray(np.linalg.lstsq(basis[chosen], means[chosen])[0])

    guesses = _lines(position, means, order)
    if order > 1:
        # Least trimmed squares, keeping the lower half.
        curved = refined(np.arange(len(means)))
        for _ in range(_CLIPPINGS):
            curved = refined(np.argsort(means - basis @ curved)[: len(means) // 2])
        guesses = np.vstack([guesses, curved])
    sigmas = (means - guesses @ basis.T) / error
    ceiling = _OUTLIER_SIGMAS**2 * np.where(sigmas < 0, _DIP_COST, 1.0)
    # A slope must earn its place, or the decay of a burst would pass for one.
    cost = np.minimum(sigmas**2, ceiling).sum(axis=1)
    cost += _OUTLIER_SIGMAS**2 * guesses[:, 1:].any(axis=1)
    best = guesses[cost.argmin()]
    for _ in range(_REFITS):
        on_it = np.abs(means - basis @ best) <= _OUTLIER_SIGMAS * error
        if best[1:].any() and on_it.sum() > order:
            best = refined(on_it)
        elif not best[1:].any():
            best = np.r_[means[on_it].mean(), best[1:]]
    return best, on_it


def _lines(position: Floats, means: Floats, order: int) -> Floats:
    """Return the coefficients of the level of each block, and of each two's line."""
    first, second = np.triu_indices(len(means), 1) if order else ([], [])
    lines = np.zeros((len(means) + len(first), order + 1))
    lines[: len(means), 0] = means
    if order:
        slope = (means[second] - means[first]) / (position[second] - position[first])
        lines[len(means) :, 0] = means[first] - slope * position[first]
        lines[len(means) :, 1] = slope
    return lines
