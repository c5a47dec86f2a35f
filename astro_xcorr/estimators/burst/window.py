"""Finding a burst, the quiet time around it, and the background under it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from astro_xcorr.estimators.burst.background import (
    Background,
    Flags,
    fit_background,
    intervals_of,
    runs_of,
)
from astro_xcorr.estimators.burst.baseline import first_guess
from astro_xcorr.estimators.burst.events import (
    EVENT_SIGMAS,
    NEGLIGIBLE,
    Bins,
    find_events,
)
from astro_xcorr.estimators.burst.screening import surroundings
from astro_xcorr.estimators.curves import MIN_BINS, Floats

# An event that has less than this share of the strongest one's chi-square is ignored,
# unless it lies near one that has more.
_MINOR_EVENT = 0.05
# Noise hides an event's wings, so the window is wider than the event. It has full
# weight for the first of these shares of the event's length, and none past the second.
_FULL_MARGIN, _OUTER_MARGIN = 0.5, 1.5
_MARGIN = (_FULL_MARGIN + _OUTER_MARGIN) / 2
# Real backgrounds are straight only locally. So many lengths of the burst on each side
# fix the slope well enough to add under a tenth to the lag's error.
_QUIET_REACH = 3.0
_LEAST_REACH = 100
# An event that ends within this share of its length of an end of the curves may be a
# bend in the background.
_CLEARANCE = 0.5
# Near a burst on a bent background, an excess wider than this share of the bins around
# it is part of the bend.
_WIDEST_NEAR = 1 / 8
# A burst is measured from a flat background if this share of the curves lies on it.
_LEVEL_SHARE = 0.25
# The misfit that noise gives a background once in 10,000 fits.
_POOR_FIT = 3.0
# Searching so many more bins on each side of a burst takes under 0.1 s.
_FAR = 2**15
# With less quiet time on a side than this share of its width, a burst may be cut short.
_LEAST_SIDE = 1 / 8
_REFITS = 2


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

    @property
    def misfit(self) -> float:
        """The worse of the backgrounds' misfits."""
        return max(background.misfit for background in self.backgrounds)

    @property
    def is_poorly_fitted(self) -> bool:
        """Whether a background misses its quiet time by enough to matter."""
        return any(
            fit.misfit > _POOR_FIT and fit.scatter > NEGLIGIBLE * net.max()
            for fit, net in zip(self.backgrounds, self.net, strict=True)
        )

    @property
    def has_little_quiet_time(self) -> bool:
        """Whether the bins without events are few beside the burst's own width."""
        net = self.bins.with_sum(self.net)[0][-1] * self.events
        before, after = (
            np.count_nonzero(side) for side in np.split(~self.events, [net.argmax()])
        )
        # The width of a flat burst with the same flux and the same power.
        width = net.sum() ** 2 / (net @ net)
        return bool(before + after < width or min(before, after) < _LEAST_SIDE * width)

    @cached_property
    def weight(self) -> Floats:
        """The window: 1 over the events, and falling smoothly to 0 beside them."""
        return window_weight(self.events)


def find_burst(bins: Bins, known: tuple[Background, ...] | None = None) -> Burst:
    """Find the events, and fit a line to the quiet time near them unless ``known``."""
    if known is not None:
        return _on_known_background(bins, known)
    searched = _part_to_search(bins)
    burst = _on_a_line(bins, searched, 1)
    if _stands_clear(burst, searched):
        return burst
    around = surroundings(bins.flux, bins.noise)
    if around is None:
        return burst
    nearer = _on_a_line(bins, around, 1, _WIDEST_NEAR * (around.stop - around.start))
    if not nearer.events.any():
        return burst
    # What was cut off was the burst's own tail, and no bend.
    cut_short = nearer.has_little_quiet_time and _share_in(burst, around) > 0.5
    return burst if cut_short else nearer


def _share_in(burst: Burst, rows: slice) -> float:
    """Return the share of the events' power that lies in these rows of the curves."""
    power = (burst.bins.with_sum(burst.net)[0][-1] * burst.events) ** 2
    first, after = (max(end - burst.rows.start, 0) for end in (rows.start, rows.stop))
    return float(power[first:after].sum() / (power.sum() or 1.0))


def find_burst_on_level(bins: Bins) -> Burst | None:
    """Find a burst that fills an end of the curves, and so passes for a slope.

    There is one only if no line fits the curves, and much of them is level.
    """
    flux, noise = bins.with_sum(bins.flux)
    whole = intervals_of(bins.time, np.ones(len(bins), dtype=bool), bins.step)
    if fit_background(bins.time, flux[-1], noise[-1], whole, 1).misfit <= _POOR_FIT:
        return None
    burst = _on_a_line(bins, slice(0, len(bins)), 0)
    level = np.count_nonzero(~burst.events) >= _LEVEL_SHARE * len(bins)
    return burst if level and burst.misfit == 1 else None


def find_quiet_time(bins: Bins, order: int) -> Floats:
    """Return all the intervals in which the curves follow polynomials of ``order``."""
    net, calm = first_guess(bins, order)
    quiet = _quiet(find_events(bins, net), calm, order)
    for _ in range(_REFITS):
        quiet = _quiet(
            find_events(bins, bins.less(bins.fit(quiet, order))), calm, order
        )
    return intervals_of(bins.time, quiet, bins.step)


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


def _part_to_search(bins: Bins) -> slice:
    """Return all the bins, or of very many, those far and near around a short burst."""
    around = surroundings(bins.flux, bins.noise) if len(bins) > 4 * _FAR else None
    if around is None:
        return slice(0, len(bins))
    return slice(max(around.start - _FAR, 0), min(around.stop + _FAR, len(bins)))


def _stands_clear(burst: Burst, searched: slice) -> bool:
    """Say whether events are no bend of the background, which would near an end."""
    events = np.flatnonzero(burst.events) + burst.rows.start
    if not len(events) or burst.is_poorly_fitted:
        return False
    room = min(events[0] - searched.start, searched.stop - 1 - events[-1])
    return bool(room > _CLEARANCE * len(events))


def _on_a_line(
    bins: Bins, searched: slice, order: int, widest: float = np.inf
) -> Burst:
    """Find the events and their background in turn, ever nearer to the burst."""
    part = bins[searched]
    net, on_baseline = first_guess(part, order)
    calm, found, events = np.zeros((3, len(bins)), dtype=bool)
    calm[searched], found[searched] = on_baseline, find_events(part, net, widest)
    events[searched] = _of_the_burst(part, net, found[searched])
    for refit in range(_REFITS + 1):
        rows = _near(events, searched)
        quiet = _quiet(found[rows], calm[rows], 1)
        backgrounds = bins[rows].fit(quiet, min(order, _order(events[rows], quiet)))
        burst = Burst(rows, bins[rows], backgrounds, events[rows].copy())
        if refit == _REFITS or not events.any():
            break
        again = find_events(burst.bins, burst.net, widest)
        if (again == found[rows]).all():
            break
        found[rows], events[:] = again, False
        events[rows] = _of_the_burst(burst.bins, burst.net, again)
    return _with_bend(burst, quiet)


def _with_bend(burst: Burst, quiet: Flags) -> Burst:
    """Take a parabola where it fits quiet time on both sides, and a line does not."""
    events, calm = np.flatnonzero(burst.events), np.flatnonzero(quiet)
    if burst.misfit == 1 or not len(events):
        return burst
    if min(events[0] - calm[0], calm[-1] - events[-1]) < len(events):
        return burst
    bent = replace(burst, backgrounds=burst.bins.fit(quiet, 2))
    return bent if bent.misfit == 1 else burst


def _on_known_background(bins: Bins, known: tuple[Background, ...]) -> Burst:
    """Look first between the fitted intervals, as a polynomial strays beyond them."""
    span = [known[0].intervals[0, 0], known[0].intervals[-1, 1]]
    inside = slice(*np.searchsorted(bins.time, span).tolist())
    events = np.zeros(len(bins), dtype=bool)
    tries = [inside] if len(known[0].intervals) > 1 and len(bins[inside]) else []
    for searched in [*tries, slice(0, len(bins))]:
        part = bins[searched]
        net = part.less(known)
        events[searched] = _of_the_burst(part, net, find_events(part, net))
        if events.any():
            break
    rows = _near(events, slice(0, len(bins)))
    return Burst(rows, bins[rows], known, events[rows])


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
        before, behind = (
            min(margin, first // 2),
            min(margin, (len(events) - after) // 2),
        )
        quiet[first - before : after + behind] = False
    choices = (quiet, ~events, calm, np.ones(len(events), dtype=bool))
    return next((each for each in choices if each.sum() > order + 1), choices[-1])


def _of_the_burst(bins: Bins, net: Floats, events: Flags) -> Flags:
    """Keep the strong events of either curve, and the weak ones near them."""
    runs = runs_of(events)
    if len(runs) < 2:
        return events
    net, noise = bins.with_sum(net)
    power = np.add.reduceat((net**2 - noise) * events, runs[:, 0], axis=1)
    power /= noise.mean(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    # A curve with no event of its own must not promote its noise.
    strongest = np.maximum(power.max(axis=1), EVENT_SIGMAS**2 / _MINOR_EVENT)
    major = (power >= _MINOR_EVENT * strongest[:, None]).any(axis=0)
    major[power[-1].argmax()] = True
    first, after = runs[major][0, 0], runs[major][-1, 1]
    reach = max(after - first, MIN_BINS)
    near = runs[(runs[:, 1] > first - reach) & (runs[:, 0] < after + reach)]
    kept = np.zeros(len(events), dtype=bool)
    kept[near[0, 0] : near[-1, 1]] = events[near[0, 0] : near[-1, 1]]
    return kept
