"""Joining the pairs of several observations into one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import astropy.units as u
import numpy as np

from astro_xcorr.exceptions import InputError, SamplingError
from astro_xcorr.sampling.aligned import AlignedPair
from astro_xcorr.sampling.joining import joined
from astro_xcorr.sampling.matching import typical_offset
from astro_xcorr.sampling.segments import Grid
from astro_xcorr.sampling.series import Series, tally
from astro_xcorr.sampling.steps import UnevenError, uneven_remedy
from astro_xcorr.utils.spelling import call, option

# Bin times that differ by no more than a barycentric correction are the same.
_SAME_BIN_TIME = 3e-4


def combine(pairs: Sequence[AlignedPair]) -> AlignedPair:
    """Return one pair whose stretches are the segments of all these, in time order."""
    if not pairs:
        raise InputError("combine() needs at least one pair; got none")
    parts = [part for pair in pairs for part in _parts_of(pair)]
    if len(parts) == 1:
        return parts[0]
    _check_alike(parts)
    parts = _in_time_order(parts)
    x = joined([part.x for part in parts])
    y = joined([part.y for part in parts])
    sharing = max((part.sharing for part in parts), key=lambda one: len(one.doubts))
    whole = AlignedPair(x=x, y=y, sharing=sharing, stretches=None, parts=tuple(parts))
    try:
        return replace(whole, stretches=_joined_grid(parts))
    except UnevenError as error:
        return replace(whole, refusal=str(error))


def _parts_of(pair: AlignedPair) -> Sequence[AlignedPair]:
    if pair.parts and pair.cut is None:
        return pair.parts
    return [replace(pair, parts=())]


def _check_alike(parts: Sequence[AlignedPair]) -> None:
    first = parts[0]
    for number, part in enumerate(parts[1:], start=2):
        these = f"pairs 1 and {number} cannot be combined"
        if part.relative_time != first.relative_time:
            raise SamplingError(f"{these}: only one has times with an absolute epoch")
        shares = [(one.sharing.share, one.sharing.inner) for one in (first, part)]
        if shares[0] != shares[1]:
            raise InputError(
                f"{these}: their curves share different photons; build both with the "
                f"same {option('shared_noise')}"
            )
        for role, one, other in (("x", first.x, part.x), ("y", first.y, part.y)):
            if one.unit != other.unit and not other.unit.is_equivalent(one.unit):
                raise u.UnitConversionError(
                    f"{these}: {role} is in {str(one.unit)!r} in one and in "
                    f"{str(other.unit)!r} in the other"
                )
            if (one.noise is None) != (other.noise is None):
                raise InputError(
                    f"{these}: {role} has errors in only one; give errors for all, or "
                    f"build all with {option('error', False)}"
                )


def _in_time_order(parts: Sequence[AlignedPair]) -> list[AlignedPair]:
    epoch = parts[0].x.epoch
    parts = [
        _moved(part, part.x.on_epoch(epoch), part.y.on_epoch(epoch)) for part in parts
    ]
    ordered = sorted(parts, key=_start)
    for one, other in pairwise(ordered):
        if _start(other) > _stop(one):
            continue
        if epoch.relative:
            return _end_to_end(parts)
        raise SamplingError(
            f"two of the pairs overlap in time ({one.x.span()} and {other.x.span()}), "
            "so the same variations would count twice; cut them apart with "
            f"{call('between')}"
        )
    return ordered


def _end_to_end(parts: Sequence[AlignedPair]) -> list[AlignedPair]:
    """Lay out pairs that each count time from their own start, a length apart."""
    laid = [parts[0]]
    for part in parts[1:]:
        delay = 2 * _stop(laid[-1]) - _start(laid[-1]) - _start(part)
        x, y = (replace(one, time=one.time + delay) for one in (part.x, part.y))
        laid.append(_moved(part, x, y))
    return laid


def _moved(pair: AlignedPair, x: Series, y: Series) -> AlignedPair:
    """Return the pair with these later times, which its backgrounds follow."""
    delay = x.time[0] - pair.x.time[0]
    backgrounds = pair.backgrounds and tuple(
        replace(fit, intervals=fit.intervals + delay) for fit in pair.backgrounds
    )
    return replace(pair, x=x, y=y, backgrounds=backgrounds)


def _start(pair: AlignedPair) -> float:
    return float(min(pair.x.time[0], pair.y.time[0]))


def _stop(pair: AlignedPair) -> float:
    return float(max(pair.x.time[-1], pair.y.time[-1]))


def _joined_grid(parts: Sequence[AlignedPair]) -> Grid:
    for part in parts:
        if not part.is_even:
            raise UnevenError(part.refusal)
    grids = [part.grid for part in parts]
    steps = [grid.dt for grid in grids]
    if max(steps) - min(steps) > _SAME_BIN_TIME * min(steps):
        least, most = (parts[0].x.lasting(step) for step in (min(steps), max(steps)))
        raise UnevenError(
            f"the combined pairs have unequal bin widths, from {least} to {most}. "
            f"{uneven_remedy()}"
        )
    offset, doubts = typical_offset(
        np.array([grid.offset for grid in grids]),
        np.array([grid.bins for grid in grids]),
    )
    x_before = np.cumsum([0] + [len(part.x) for part in parts])
    y_before = np.cumsum([0] + [len(part.y) for part in parts])
    left_out: dict[str, int] = {}
    for grid in grids:
        doubts += grid.doubts
        for reason, count in grid.left_out.items():
            tally(left_out, reason, count)
    return Grid(
        dt=float(np.median(steps)),
        offset=offset,
        x_first=np.concatenate([g.x_first + x_before[i] for i, g in enumerate(grids)]),
        y_first=np.concatenate([g.y_first + y_before[i] for i, g in enumerate(grids)]),
        lengths=np.concatenate([grid.lengths for grid in grids]),
        common=sum(grid.common for grid in grids),
        left_out=left_out,
        doubts=doubts,
    )
