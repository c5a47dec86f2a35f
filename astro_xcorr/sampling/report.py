"""Accounting for the bins that a pair uses, fills and leaves out."""

from __future__ import annotations

from typing import Any

import numpy as np

from astro_xcorr.sampling.clocks import scale_doubts
from astro_xcorr.sampling.segments import Grid
from astro_xcorr.sampling.series import Series, tally
from astro_xcorr.utils.spelling import call, option

UNMATCHED = "no good bin at that time in the other curve"
TOO_FEW = "too few to fill a wider bin"
# The key in a curve's meta for the width, in seconds, of old bins that were split.
SPLIT = "split_bins"
_OLD_BINS = ", counted before rebinning"

# Holes of up to this many bins are scattered missing bins rather than gaps.
_HOLE = 2
# Holes chop a pair up if there are this many, with stretches of under so many bins.
_MANY_HOLES = 4
_SHORT_STRETCH = 100
# Interpolating a larger share of the bins than this is worth a warning.
_MUCH_FILLED = 0.1
# Bins that are so many times as wide as ones that were split are independent again.
_WELL_MERGED = 3


def left_out_of(x: Series, y: Series, grid: Grid | None) -> dict[str, int]:
    """Return the bins left out by reason; one that names no curve holds for both."""
    of_x, of_y = dict(x.left_out), dict(y.left_out)
    if grid is not None:
        tally(of_x, UNMATCHED, len(x) - grid.common)
        tally(of_y, UNMATCHED, len(y) - grid.common)
    left_out: dict[str, int] = {}
    for reason in {**of_x, **of_y}:
        if of_x.get(reason) == of_y.get(reason):
            tally(left_out, reason, of_x[reason])
        else:
            tally(left_out, f"{reason} (x)", of_x.get(reason, 0))
            tally(left_out, f"{reason} (y)", of_y.get(reason, 0))
    return left_out if grid is None else {**left_out, **grid.left_out}


def rebinned_fields(series: Series, width: float) -> dict[str, Any]:
    """Return what describes a curve once it is in bins of ``width`` seconds."""
    left_out: dict[str, int] = {}
    for reason, count in series.left_out.items():
        suffix = "" if reason.endswith(_OLD_BINS) else _OLD_BINS
        tally(left_out, reason + suffix, count)
    meta = {k: v for k, v in series.meta.items() if k != "time_resolution"}
    if meta.get(SPLIT, np.inf) <= width / _WELL_MERGED:
        del meta[SPLIT]
    return {
        "width": width,
        "widths": None,
        "width_range": None,
        "resolution": 0.0,
        "meta": meta,
        "left_out": left_out,
    }


def split_doubts(x: Series, y: Series) -> tuple[str, ...]:
    """Return a warning for each curve whose bins were split."""
    return tuple(
        f"Bins of {series.lasting(series.meta[SPLIT])} in {series.name} were split, so "
        "its new bins are not independent. A lag holds if slower variations carry it; "
        f"for the variance and the correlation, give {call('rebin')} a longer time."
        for series in (x, y)
        if SPLIT in series.meta
    )


def gap_doubts(x: Series, y: Series, stretches: Grid) -> tuple[str, ...]:
    """Return the warnings that the gaps of a pair, or their filling, deserve."""
    doubts = list(stretches.doubts)
    if not any(call("fill_gaps") in doubt for doubt in doubts):
        doubts += _scattered_holes(x, stretches)
    for series in (x, y):
        share = 0.0 if series.filled is None else float(series.filled.mean())
        if share > _MUCH_FILLED:
            doubts.append(
                f"{share:.0%} of the bins of {series.name} are interpolated, which "
                "smooths it: significances may be too high and errors too small. Leave "
                f"the gaps to {option('method', 'likelihood')}, give "
                f"{call('fill_gaps')} a shorter gap, or use {call('rebin')}."
            )
    return tuple(doubts)


def reference_doubts(x: Series, y: Series) -> tuple[str, ...]:
    """Return warnings if the curves were timed at different places or unsure scales."""
    references = [series.meta.get("time_reference") for series in (x, y)]
    if None in references or references[0] == references[1]:
        return scale_doubts(x, y)
    # Light crosses the Earth's orbit in minutes, and the rest in seconds at most.
    far = [place in ("barycentric", "heliocentric") for place in references]
    size = "500 s" if far[0] != far[1] else "a few seconds"
    return (
        f"The times of {x.name} are {references[0]} and those of {y.name} are "
        f"{references[1]}, which shifts the lag by up to {size}; refer both to the "
        "barycentre.",
        *scale_doubts(x, y),
    )


def _scattered_holes(x: Series, stretches: Grid) -> list[str]:
    lengths, first = stretches.lengths, stretches.x_first
    if len(lengths) <= _MANY_HOLES or lengths.mean() >= _SHORT_STRETCH:
        return []
    missing = (x.time[first[1:]] - x.time[first[:-1] + lengths[:-1] - 1]) / stretches.dt
    holes = int(np.count_nonzero(missing < _HOLE + 1.5))
    if holes < max(_MANY_HOLES, len(missing) / 2):
        return []
    return [
        f"Scattered missing bins chop the pair into {len(lengths)} short stretches, "
        f"which hides its slow variations. Use {option('method', 'likelihood')}, or "
        f"bridge them with {call('fill_gaps')}, "
        f"given a longest gap of {x.lasting(_HOLE * stretches.dt)}."
    ]
