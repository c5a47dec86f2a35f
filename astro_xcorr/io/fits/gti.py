"""Good time intervals: arrays of (start, stop) rows, sorted and apart."""

import re
from collections.abc import Sequence

import numpy as np

from astro_xcorr.io.clock import DAY, Clock, Floats, parse_clock
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.fits.time import header_step, reference_date, time_zero
from astro_xcorr.io.series import Mask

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


def intersect(lists: Sequence[Floats]) -> Floats:
    """Return the time that is in every one of the lists."""
    edges = np.concatenate(lists).ravel()
    order = np.argsort(edges, kind="stable")
    depth = np.cumsum(np.tile([1, -1], len(edges) // 2)[order])
    starts = np.flatnonzero(depth == len(lists))
    return merge(np.column_stack([edges[order[starts]], edges[order[starts + 1]]]))


def contains(intervals: Floats, times: Floats) -> Mask:
    """Return which times are at or after a start and before its stop."""
    inside: Mask = np.searchsorted(intervals.ravel(), times, side="right") % 2 == 1
    return inside


def exposure(intervals: Floats, starts: Floats, stops: Floats) -> Floats:
    """Return the good time between each start and stop."""
    if not len(intervals):
        return np.zeros(len(starts))
    elapsed = np.r_[0.0, np.cumsum(intervals[:, 1] - intervals[:, 0])]
    edges, good = intervals.ravel(), np.repeat(elapsed, 2)[1:-1]
    return np.asarray(np.interp(stops, edges, good) - np.interp(starts, edges, good))


def read_gti(
    file: FitsFile,
    table: FitsTable,
    reference: Clock,
    sample: Floats,
    *,
    any_chip: bool = False,
) -> Floats | None:
    """Return the good time of ``table``, in seconds as its time column counts them.

    ``reference`` is the table's clock before TIMEZERO, and ``sample`` holds some of
    its times. Good time is what all the GTI extensions share, but with ``any_chip``
    one live chip is enough.
    """
    whole: list[Floats] = []
    chips: list[Floats] = []
    for gti in file.tables:
        if not gti.is_gti or not all(map(gti.columns.named, ("start", "stop"))):
            continue
        # An empty list is a chip that was off, or a placeholder.
        if len(intervals := _read_one(gti, table, reference, sample)):
            (chips if _is_for_one_chip(gti) else whole).append(intervals)
    if any_chip and chips:
        chips = [merge(np.concatenate(chips))]
    if not whole and not chips:
        return None
    good = intersect(whole + chips)
    if not len(good):
        raise file.request.fail(
            "its GTI extensions have no time in common; remove those that do not apply"
        )
    return good


def _is_for_one_chip(gti: FitsTable) -> bool:
    own = gti.keywords.own()
    numbered = re.fullmatch(r"(STD)?GTI\d+", gti.name) is not None
    return numbered or bool(own.text("CCD_ID") or own.text("CCDID"))


def _read_one(
    gti: FitsTable, table: FitsTable, reference: Clock, sample: Floats
) -> Floats:
    start, stop = gti.columns.named("start"), gti.columns.named("stop")
    assert start is not None
    values = np.column_stack(list(gti.read([start, stop]).values()))
    own = gti.keywords.own()
    units = map(parse_clock, (start.unit, own.text("TIMEUNIT")))
    seconds = merge(values * next(filter(None, units), reference).step)

    date, table_date = reference_date(own), reference_date(table.keywords)
    if date is not None and table_date is not None and not reference.relative:
        days = (date[0] - table_date[0]) + (date[1] - table_date[1])
        # The same date, rounded or in another scale, must not move the intervals.
        if abs(days) > 1e-2:
            seconds = seconds + days * DAY

    step = header_step(table.keywords)
    table_zero = sum(time_zero(table.keywords) or ()) * step
    # Without a TIMEZERO of their own, the GTIs of some programs count from the
    # reference date and those of others from the table's TIMEZERO: the data tell.
    shifts = [0.0, -table_zero] if table.is_events else [-table_zero, 0.0]
    if (zero := time_zero(own)) is not None:
        step = header_step(own) if own.text("TIMEUNIT") else step
        shifts.insert(0, sum(zero) * step - table_zero)
        if contains(seconds + shifts[0], sample).any():
            return seconds + shifts[0]
    return seconds + max(shifts, key=lambda s: int(contains(seconds + s, sample).sum()))
