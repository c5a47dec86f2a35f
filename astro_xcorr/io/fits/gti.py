"""Good time intervals: arrays of (start, stop) rows, sorted and apart."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats

# A bin with this much of its time in the GTIs counts as whole.
WHOLE = 0.99


def merge(intervals: Floats) -> Floats:
    """Return the union of intervals in any order."""
    intervals = intervals[intervals[:, 1] > intervals[:, 0]]
    if not len(intervals):
        return intervals
    intervals = intervals[np.argsort(intervals[:, 0])]
    reach = np.maximum.accumulate(intervals[:, 1])
    breaks = np.flatnonzero(intervals[1:, 0] > reach[:-1])
    return np.column_stack(
        [intervals[np.r_[0, breaks + 1], 0], reach[np.r_[breaks, -1]]]
    )


def union(lists: Sequence[Floats]) -> Floats:
    """Return the time that is in any of the lists."""
    return merge(np.concatenate(lists))


def within(intervals: Floats, start: float, stop: float) -> Floats:
    """Return the parts of the intervals that lie between two times."""
    parts = intervals.clip(start, stop)
    return parts[parts[:, 1] > parts[:, 0]]


def duration(intervals: Floats) -> float:
    """Return the total length of the intervals."""
    return float((intervals[:, 1] - intervals[:, 0]).sum())


def intersect(lists: Sequence[Floats]) -> Floats:
    """Return the time that is in every one of the lists."""
    edges = np.concatenate(lists).ravel()
    order = np.argsort(edges, kind="stable")
    depth = np.cumsum(np.tile([1, -1], len(edges) // 2)[order])
    starts = np.flatnonzero(depth == len(lists))
    return merge(np.column_stack([edges[order[starts]], edges[order[starts + 1]]]))


def contains(intervals: Floats, times: Floats) -> NDArray[np.bool_]:
    """Return which times are at or after a start and before its stop."""
    return np.asarray(np.searchsorted(intervals.ravel(), times, side="right") % 2 == 1)


def exposure(intervals: Floats, starts: Floats, stops: Floats) -> Floats:
    """Return the good time between each start and stop."""
    if not len(intervals):
        return np.zeros(len(starts))
    elapsed = np.r_[0.0, np.cumsum(intervals[:, 1] - intervals[:, 0])]
    edges, good = intervals.ravel(), np.repeat(elapsed, 2)[1:-1]
    return np.asarray(np.interp(stops, edges, good) - np.interp(starts, edges, good))
