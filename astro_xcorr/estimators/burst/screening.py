"""Telling, from each curve by itself, whether a few events carry it.

The measure is the *prominence* of a block of bins: its flux less the mean of the blocks
two places to either side, over the noise. It is blind to a straight background. A
steady source has about the same scatter of it everywhere; a burst has a few large
values among ones that noise explains.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import log, sqrt

import numpy as np

from astro_xcorr.estimators.burst.background import (
    block_starts,
    runs_of,
    scatter_ratio,
    usable_noise,
)
from astro_xcorr.estimators.curves import Floats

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
_QUIET_SHARES = (0.25, 0.5, 0.75)
_CONTRASTS = (100.0, 30.0, 12.0)
# A background is curved if its typical prominence reaches this at any scale. A burst is
# then cut out with so many blocks, of its own width, on each side.
_CURVED = 2.0
_SURROUNDINGS = 16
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
    def busy(self) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
        """The blocks that noise does not explain, with those whose flux they use."""
        chance = sqrt(2 * log(len(self.prominence))) + 1
        loud = np.abs(self.prominence) > max(chance, 3 * _SLIGHT * self.top)
        return np.asarray(np.convolve(loud, np.ones(5), "same") > 0)

    @property
    def event(self) -> slice:
        """The bins of the most prominent block and of those that it is set against."""
        block = int(self.prominence.argmax())
        return slice(block * self.size, (block + 5) * self.size)


def carried_by_events(
    flux: Floats, noise: Floats | None, *, triggered: bool = False
) -> bool | None:
    """Say whether a few events carry a curve; None if nothing much does.

    If ``triggered``, a burst is known to be there, and may lie on a curved background.
    """
    sums, variances, size = _blocks(flux, noise)
    scales = list(_scales(sums, variances, size))
    if not scales:
        return None
    best = max(scales, key=lambda scale: scale.top)
    short = _on_curved_background(scales) if triggered else None
    if short is not None or (best.top >= _EVENT and _few_short_events(best)):
        return not _is_lone(flux[(short or best).event])
    if _one_broad_event(sums, variances):
        return not _is_lone(flux[best.event])
    varies = any(_is_loud(scale.prominence[~scale.busy], 0.0) for scale in scales)
    return False if varies or len(runs_of(best.busy)) > _FEW_EVENTS else None


def surroundings(fluxes: Floats, noises: Floats) -> slice:
    """Return the bins around a burst on a curved background, or else all of them."""
    bins = fluxes.shape[1]
    found = [
        _on_curved_background(list(_scales(*_blocks(flux, noise))))
        for flux, noise in zip(fluxes, noises, strict=True)
    ]
    ends = []
    for flux, scale in zip(fluxes, found, strict=True):
        if scale is not None and not _is_lone(flux[scale.event]):
            high = scale.prominence >= max(_EVENT * scale.typical, scale.top / 4)
            blocks = np.flatnonzero(high)[[0, -1]] + 2
            ends += ((blocks + [-_SURROUNDINGS, _SURROUNDINGS + 1]) * scale.size).tolist()
    return slice(max(min(ends, default=0), 0), min(max(ends, default=bins), bins))


def _blocks(flux: Floats, noise: Floats | None) -> tuple[Floats, Floats, int]:
    """Return the sums of blocks of bins, their variances, and the bins in each."""
    size = -(-len(flux) // _MOST_BLOCKS)

    def summed(values: Floats) -> Floats:
        if size == 1:
            return values
        return np.asarray(values[: len(values) // size * size].reshape(-1, size).sum(1))

    sums = summed(flux)
    variances = None if noise is None else summed(noise)
    if variances is None or not variances.any():
        return sums, usable_noise(sums, None), size
    # Errors may be understated, and a bin with no counts may state none.
    level = max(scatter_ratio(sums, variances)[0], 1.0)
    least = variances.min(where=variances > 0, initial=np.inf)
    return sums, level * np.maximum(variances, least / 4), size


def _scales(sums: Floats, variances: Floats, size: int) -> Iterator[_Scale]:
    while len(sums) >= _FEWEST_BLOCKS:
        excess = sums[2:-2] - (sums[:-4] + sums[4:]) / 2
        excess /= np.sqrt(variances[2:-2] + (variances[:-4] + variances[4:]) / 4)
        yield _Scale(size, excess, float(excess.max()))
        sums, variances = sums[:-1:2] + sums[1::2], variances[:-1:2] + variances[1::2]
        size *= 2


def _few_short_events(scale: _Scale) -> bool:
    blocks = len(scale.prominence)
    # A dip or a step has as much prominence below zero as above.
    if blocks < _MANY_BLOCKS or scale.top < -1.25 * scale.prominence.min():
        return False
    events, quiet = runs_of(scale.busy), scale.prominence[~scale.busy]
    together = 2 * (events[-1, 1] - events[0, 0]) <= blocks
    few = len(events) <= _FEW_EVENTS and 2 * len(quiet) >= blocks
    return bool(together or few) and not _is_loud(quiet, _SLIGHT * scale.top)


def _on_curved_background(scales: list[_Scale]) -> _Scale | None:
    """Return the scale of a burst that is far shorter than its background's bends."""
    if len(scales) < 3 or max(scale.typical for scale in scales[-3:]) < _CURVED:
        return None
    index = max(range(len(scales)), key=lambda i: scales[i].top / scales[i].typical)
    if index + 2 >= len(scales):
        return None
    best = scales[index]
    stands_out = best.top >= _EVENT * max(s.typical for s in scales[index : index + 3])
    return best if stands_out and best.top > -best.prominence.min() else None


def _is_loud(prominence: Floats, allowed: float) -> bool:
    """Say whether blocks scatter by more than their noise and ``allowed`` explain."""
    if not len(prominence):
        return True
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
    starts = block_starts(len(sums), _BROAD_BLOCKS)
    sizes = np.diff(starts, append=len(sums))
    means = np.add.reduceat(sums - sums[0], starts) / sizes
    noise = np.add.reduceat(variances, starts) / sizes**2
    place = starts + sizes / 2
    for share, contrast in zip(_QUIET_SHARES, _CONTRASTS, strict=True):
        # Each row holds the blocks that are left when one stretch is taken out.
        count = max(round(share * len(starts)), 4)
        rows = np.arange(count)
        rows = rows + (len(starts) - count) * (rows >= np.arange(count + 1)[:, None])
        centre, level = place[rows].mean(axis=1), means[rows].mean(axis=1)
        away = place[rows] - centre[:, None]
        slope = (away * means[rows]).sum(axis=1) / (away**2).sum(axis=1)
        net = means - level[:, None] - slope[:, None] * (place - centre[:, None])
        scatter = (np.take_along_axis(net, rows, 1) ** 2).sum(axis=1) / (count - 2)
        expected, height = noise[rows].mean(axis=1), net.max(axis=1)
        chance = 1 + _LOUD_SIGMAS * sqrt(2 / (count - 2))
        passed = height**2 > contrast**2 * np.maximum(scatter, expected)
        passed &= scatter < chance * expected + (_SLIGHT / 2 * height) ** 2
        # An event rises and falls; a bend or a step is highest at an end.
        passed &= np.maximum(net[:, 0], net[:, -1]) < height / 2
        passed &= net.min(axis=1) > -height / 4
        if passed.any():
            return True
    return False
