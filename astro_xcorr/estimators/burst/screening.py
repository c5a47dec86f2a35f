"""Telling, from each curve by itself, whether a few events carry it.

The measure is the *prominence* of a block of bins: its flux less the mean of the blocks
two places to either side, over the noise. It is blind to a straight background. A
steady source has about the same scatter of it everywhere; a burst has a few large
values among ones that noise explains.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from math import log, sqrt

import numpy as np

from astro_xcorr.estimators.burst.background import (
    Flags,
    runs_of,
    scatter_ratio,
    usable_noise,
)
from astro_xcorr.estimators.curves import MIN_BINS, Floats

# A longer curve is first summed into so many blocks, in one pass.
_MOST_BLOCKS = 2**15
_FEWEST_BLOCKS = 12
# The prominence that an event needs. Noise reaches it in one block in 10^9.
_EVENT = 6.0
# With fewer blocks than this there is too little quiet time to tell a short event from
# red noise, and the curve is tested for one broad event instead.
_MANY_BLOCKS = 48
_FEW_EVENTS = 6
# Variations under this share of the event are no sign of a steady source.
_SLIGHT = 0.01
# A chi-square this many of its own sigmas too high is not noise.
_LOUD_SIGMAS = 3.0
# An event with this share of its flux in one bin is an outlier.
_LONE = 0.75
# A broad event is sought among so many blocks. With each share of them quiet, it must
# stand so many times their scatter above them: red noise then passes under 1% of tries.
_BROAD_BLOCKS = 32
_CONTRASTS = {0.25: 100.0, 0.5: 30.0, 0.75: 10.0, 0.875: 5.5}
# If half of them or fewer are quiet, one in so many of those must be at each end. They
# must lie on a line to within their noise, or this share of the event.
_LEAST_END = 8
_STRAIGHT = 0.003
# A step has as much prominence below zero as above, and a pulse at least this much more
# above.
_STEP = 1.2
# A curve varies all the time if its typical prominence reaches this. A burst can be cut
# out of a background that is smooth over this many octaves from the burst's own scale.
_STEADY = 2.0
_SMOOTH_SCALES = 3
# The cut holds the events with this share of the top prominence, and so many blocks
# before them and after them: bursts fade slowly.
_COMPARABLE = 0.25
_BEFORE, _AFTER = 8, 20
# Doubling blocks narrower than a pulse raises its prominence at least so much.
_GROWING = 1.2
# The median of the size of a unit Gaussian.
_MEDIAN_SIZE = 0.6745


@dataclass(frozen=True, eq=False)
class _Scale:
    """The prominence of each block of ``size`` bins, but for two at each end."""

    size: int
    prominence: Floats
    top: float

    @cached_property
    def typical(self) -> float:
        """The scatter of most blocks' prominence, which is at least the noise."""
        return max(float(np.median(np.abs(self.prominence))) / _MEDIAN_SIZE, 1.0)

    @cached_property
    def contrast(self) -> float:
        """The top over the typical prominence; 0 if the top is only beside a dip."""
        rises = self.top > -_STEP * self.prominence.min()
        return self.top / self.typical if rises else 0.0

    @cached_property
    def loud(self) -> Flags:
        """The blocks that noise does not explain."""
        chance = sqrt(2 * log(len(self.prominence))) + 1
        return np.asarray(np.abs(self.prominence) > max(chance, 3 * _SLIGHT * self.top))

    @cached_property
    def busy(self) -> Flags:
        """The blocks whose prominence uses the flux of a loud one."""
        return np.asarray(np.convolve(self.loud, np.ones(5), "same") > 0)

    @property
    def event(self) -> slice:
        """The bins of the most prominent block and of those that it is set against."""
        block = int(self.prominence.argmax())
        return slice(block * self.size, (block + 5) * self.size)


def carried_by_events(
    flux: Floats, noise: Floats | None, *, triggered: bool = False
) -> bool | None:
    """Say whether a few events carry a curve; None if it is too faint to tell.

    If ``triggered``, a burst is known to be there. It then need only stand out at some
    scale, however many its spikes and however curved its background.
    """
    sums, variances, size = _blocks(flux, noise)
    scales = list(_scales(sums, variances, size))
    if not scales:
        return None
    best = max(scales, key=lambda scale: scale.top)
    if triggered and (clearest := _clearest(scales)).contrast >= _EVENT:
        best = clearest
    elif not (_few_short_events(best, scales) or _one_broad_event(sums, variances)):
        return False if any(map(_varies, [best, *reversed(scales)])) else None
    return not _is_lone(flux[best.event])


def surroundings(fluxes: Floats, noises: Floats) -> slice | None:
    """Return the bins around a burst that is far shorter than any bends under it."""
    ends: list[int] = []
    for flux, noise in zip(fluxes, noises, strict=True):
        # On no background, the first photons of a rise would be the most prominent.
        scales = list(_scales(*_blocks(flux, np.maximum(noise, noise.mean()))))
        scale = _own_scale(scales)
        if scale is None or _is_lone(flux[scale.event]):
            continue
        level = max(_EVENT * scale.typical, _COMPARABLE * scale.top)
        high = np.flatnonzero(scale.prominence >= level) + 2
        ends += [(high[0] - _BEFORE) * scale.size, (high[-1] + _AFTER) * scale.size]
    if not ends:
        return None
    return slice(int(max(min(ends), 0)), int(min(max(ends), fluxes.shape[1])))


def _own_scale(scales: list[_Scale]) -> _Scale | None:
    """Return the scale of a burst, if the next wider ones hold nothing like it."""
    if not scales or (best := _clearest(scales)).contrast < _EVENT:
        return None
    # A bright pulse is clearest at its rise, but strongest at its own width.
    for wider in scales[scales.index(best) + 1 :]:
        if wider.top < _GROWING * best.top or wider.contrast < _EVENT:
            break
        best = wider
    # Where bends are little wider than the burst, it must be cut out more closely.
    finer = [
        scale
        for scale in reversed(scales[: scales.index(best)])
        if scale.top >= best.top / 2
        and scale.contrast >= _EVENT
        and len(scale.prominence) > 4 * (_BEFORE + _AFTER)
    ]
    for scale in [best, *finer]:
        smooth = scales[scales.index(scale) :][:_SMOOTH_SCALES]
        bends = max(each.typical for each in smooth)
        if len(smooth) == _SMOOTH_SCALES and scale.top >= _LOUD_SIGMAS * bends:
            return scale
    return None


def _blocks(flux: Floats, noise: Floats | None) -> tuple[Floats, Floats, int]:
    """Return the sums of blocks of bins, their variances, and the bins in each."""
    size = -(-len(flux) // _MOST_BLOCKS)
    sums = _summed(flux, size)
    variances = None if noise is None else _summed(noise, size)
    if variances is None or not variances.any():
        return sums, usable_noise(sums, None), size
    # Errors may be understated, and a bin with no counts may state none.
    level = max(scatter_ratio(sums, variances)[0], 1.0)
    if not variances.all():
        variances = np.maximum(variances, variances[variances > 0].min() / 4)
    return sums, level * variances, size


def _summed(values: Floats, size: int) -> Floats:
    if size == 1:
        return values
    return np.asarray(
        values[: len(values) // size * size].reshape(-1, size).sum(axis=1)
    )


def _scales(sums: Floats, variances: Floats, size: int) -> Iterator[_Scale]:
    while len(sums) >= _FEWEST_BLOCKS:
        excess = sums[2:-2] - (sums[:-4] + sums[4:]) / 2
        excess /= np.sqrt(variances[2:-2] + (variances[:-4] + variances[4:]) / 4)
        yield _Scale(size, excess, float(excess.max()))
        sums, variances = sums[:-1:2] + sums[1::2], variances[:-1:2] + variances[1::2]
        size *= 2


def _few_short_events(scale: _Scale, scales: list[_Scale]) -> bool:
    blocks = len(scale.prominence)
    if blocks < _MANY_BLOCKS or scale.contrast < _EVENT:
        return False
    events = runs_of(scale.busy)
    if not len(events):
        return False
    together = 2 * (events[-1, 1] - events[0, 0]) <= blocks
    few = len(events) <= _FEW_EVENTS and 2 * np.count_nonzero(scale.busy) <= blocks
    return bool(together or few) and not any(
        _is_loud(_apart_from(scale, wider), _SLIGHT * scale.top)
        for wider in scales[scales.index(scale) :][:_SMOOTH_SCALES]
    )


def _apart_from(events: _Scale, wider: _Scale) -> Floats:
    """Return the prominence of the wider blocks that use none of the events' flux."""
    loud = np.cumsum(np.pad(events.loud, (3, 2)))
    factor = wider.size // events.size
    first = factor * np.arange(len(wider.prominence))
    return np.asarray(wider.prominence[loud[first + 5 * factor] == loud[first]])


def _clearest(scales: list[_Scale]) -> _Scale:
    return max(scales, key=lambda scale: scale.contrast)


def _varies(scale: _Scale) -> bool:
    """Say whether more than noise and a few events shows at this scale."""
    if scale.typical >= _STEADY:
        return True
    quiet = scale.prominence[~scale.busy]
    return (
        _is_loud(quiet, _SLIGHT * scale.top) or len(runs_of(scale.busy)) > _FEW_EVENTS
    )


def _is_loud(prominence: Floats, allowed: float) -> bool:
    """Say whether blocks scatter by more than their noise and ``allowed`` explain."""
    if not len(prominence):
        return False
    # Overlapping second differences: see scatter_ratio.
    chance = _LOUD_SIGMAS * sqrt(35 / 9 / len(prominence))
    return float(prominence @ prominence) / len(prominence) > 1 + chance + allowed**2


def _is_lone(flux: Floats) -> bool:
    """Say whether one bin holds the event in the middle fifth of ``flux``."""
    fifth = len(flux) // 5
    excess = flux - (flux[:fifth].mean() + flux[-fifth:].mean()) / 2
    top = int(excess[fifth:-fifth].argmax()) + fifth
    beside = excess[top - 1] + excess[top + 1]
    middle = excess[2 * fifth : 3 * fifth].sum()
    return bool(excess[top] > _LONE * max(middle, excess[top] + beside))


def _one_broad_event(sums: Floats, variances: Floats) -> bool:
    """Say whether the curve is straight outside one stretch, and far higher in it."""
    size = max(len(sums) // _BROAD_BLOCKS, 1)
    blocks, noise = _summed(sums, size), _summed(variances, size)
    quiet, away, contrast = _stretches(len(blocks))
    counts = quiet.sum(axis=1)
    blocks = blocks - blocks[0]
    slope = (quiet * away) @ blocks / (quiet * away**2).sum(axis=1)
    net = blocks - (quiet @ blocks / counts)[:, None] - slope[:, None] * away
    scatter = (quiet * net**2).sum(axis=1) / (counts - 2)
    expected, height = quiet @ noise / counts, net.max(axis=1)
    chance = 1 + _LOUD_SIGMAS * np.sqrt(2 / (counts - 2))
    passed = height**2 > contrast**2 * np.maximum(scatter, expected)
    passed &= scatter < chance * expected + (_STRAIGHT * height) ** 2
    # An event rises and falls; a bend or a step is highest at an end.
    passed &= np.maximum(net[:, 0], net[:, -1]) < height / 2
    passed &= net.min(axis=1) > -height / 2
    return bool(passed.any())


@cache
def _stretches(blocks: int) -> tuple[Floats, Floats, Floats]:
    """Return a row for each stretch that could hold a broad event.

    They are weights of 1 for the blocks outside it, each block's distance from the
    middle of those, and the contrast that the event needs.
    """
    place = np.arange(blocks)
    rows, contrasts = [], []
    for share, contrast in _CONTRASTS.items():
        count = max(round(share * blocks), MIN_BINS // 2)
        # A steady source has one long lull far more often than one at each end.
        least = max(count // _LEAST_END, 1) if share <= 0.5 else 0
        for first in range(least, count + 1 - least):
            rows.append((place < first) | (place >= first + blocks - count))
            contrasts.append(contrast)
    quiet = np.array(rows, dtype=float)
    middle = quiet @ place / quiet.sum(axis=1)
    return quiet, place - middle[:, None], np.array(contrasts)
