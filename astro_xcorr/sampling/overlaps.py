"""Rebinning where old bins straddle new ones: each is shared out by its overlap."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.sampling.joining import joined
from astro_xcorr.sampling.report import SPLIT, TOO_FEW, rebinned_fields
from astro_xcorr.sampling.segments import counting_within
from astro_xcorr.sampling.series import Series
from astro_xcorr.sampling.steps import JITTER, UnevenError, find_steps
from astro_xcorr.utils.checks import MAX_BINS
from astro_xcorr.utils.spelling import call

# Widths, or edges, that differ by this share of a bin are the same.
_SAME = 1e-3
# Bins of unequal width tile the time if this share of them touch the next.
_TOUCHING = 0.75
# A width is one of a curve's own if this share of its rows have it; a mission cuts a
# bin short where it changes the width.
_USUAL = 0.05
# The pieces of a bin that is this many times narrower than the new ones are taken as
# independent, which loses at most a ninth of the noise at long timescales.
_NARROW = 3
# Old bins are kept whole across changes of phase that are so many bins apart.
_STRETCH = 20
# A curve is said to be split if its new bins hold this much less noise than they state.
_SPLIT_NOISE = 0.1


def bin_widths(series: Series) -> Floats | None:
    """Return the width of each bin, or None if the rows are points at any times."""
    if series.widths is not None:
        widths = series.widths
        holes = np.diff(series.time) - (widths[1:] + widths[:-1]) / 2
        touching = np.abs(holes) <= JITTER * np.minimum(widths[1:], widths[:-1])
        return widths if touching.mean() >= _TOUCHING and widths.min() > 0 else None
    try:
        return np.broadcast_to(find_steps(series).step, len(series))
    except UnevenError:
        return None


def common_width(x: Series, y: Series) -> float | None:
    """Return the finest width that both curves reach, if their bins' widths differ."""
    if (x_widths := bin_widths(x)) is None or (y_widths := bin_widths(y)) is None:
        return None
    finest = [
        float(np.quantile(w, _USUAL, method="higher")) for w in (x_widths, y_widths)
    ]
    equal = x.widths is None and y.widths is None
    return None if equal and np.ptp(finest) <= 10 * _SAME * finest[0] else max(finest)


def goes_into(widths: Floats, width: float) -> Floats:
    """Return how many of each of ``widths`` make ``width``; 0 if no whole number do."""
    whole = np.rint(width / widths)
    near = np.abs(width / widths - whole) * np.minimum(whole, 10) <= _SAME * whole
    return np.asarray(whole * near)


def shared_out(
    x: Series, y: Series, x_widths: Floats, y_widths: Floats, width: float
) -> tuple[Series, Series]:
    """Fill bins of ``width``, laid along the widest old bins that go into it."""
    widths, time = np.r_[x_widths, y_widths], np.r_[x.time, y.time]
    factors = goes_into(widths, width)
    if factors.any():
        fitting = np.flatnonzero(factors == factors[factors > 0].min())
        row = fitting[0]
        # A clock that runs slightly fast keeps its own width, and so its edges.
        width = float(factors[row] * np.median(widths[fitting]))
    else:
        row = 0
    start = float(time[row] - widths[row] / 2)
    if x.time is y.time and factors[row] == 1:
        whole = np.flatnonzero(factors[: len(x)] == 1)
        steps = np.diff(x.time[whole]) / width
        shifts = whole[1:][np.abs(steps - np.rint(steps)) > 10 * _SAME]
        if 0 < len(shifts) * _STRETCH <= len(whole):
            return (
                _in_stretches(x, x_widths, start, width, shifts),
                _in_stretches(y, y_widths, start, width, shifts),
            )
    return _filled(x, x_widths, start, width), _filled(y, y_widths, start, width)


def _in_stretches(
    series: Series, widths: Floats, start: float, width: float, shifts: Integers
) -> Series:
    """Start the grid afresh where bins of its width resume at another phase."""
    starts = [start, *(series.time[shifts] - width / 2)]
    pieces = []
    for (first, after), edge in zip(
        pairwise([0, *shifts, len(series)]), starts, strict=True
    ):
        piece = series.take(slice(first, after))
        piece = replace(piece, left_out={}) if first else piece
        pieces.append(_filled(piece, widths[first:after], edge, width))
    meta = {key: value for piece in pieces for key, value in piece.meta.items()}
    return replace(joined(pieces), meta=meta)


def _filled(series: Series, widths: Floats, start: float, width: float) -> Series:
    """Return the new bins that are over half covered and do not overhang the curve."""
    low = (series.time - widths / 2 - start) / width
    high = low + widths / width
    slack = _SAME * np.minimum(widths / width, 1)
    first = np.floor(low + slack)
    pieces = np.ceil(high - slack) - first
    if pieces.sum() > 2 * max(MAX_BINS, len(series)):
        raise SamplingError(
            f"bins of {series.lasting(width)} would give {series.name} "
            f"{pieces.sum():.3g} of them; give {call('rebin')} a longer time"
        )
    row = np.repeat(np.arange(len(series)), pieces.astype(np.int64))
    place = first[row] + counting_within(pieces.astype(np.int64))
    overlap = np.minimum(high[row], place + 1) - np.maximum(low[row], place)
    places, group = np.unique(place, return_inverse=True)
    kept = (np.bincount(group, overlap) > 0.5) & (places >= low[0] - _SAME)
    kept &= places + 1 <= high[-1] + _SAME

    weight = overlap * _live_share(series)[row]
    total = np.bincount(group, weight)[kept]

    def mean(values: Floats, power: int = 1) -> Floats:
        return np.asarray(
            np.bincount(group, weight**power * values)[kept] / total**power
        )

    # A wide bin's pieces all have its noise. Each is given the noise of its share of
    # the counts instead, so that sums over many bins have the right error.
    wide = np.where(_NARROW * widths > width, widths / width, 0.0)[row]
    gain = np.maximum(wide / overlap, 1.0)
    used = np.bincount(row, kept[group], len(series)) > 0
    fields = rebinned_fields(series.take(used, TOO_FEW), width)
    ones = np.ones(len(row))
    if mean(ones, 2).sum() < (1 - _SPLIT_NOISE) * mean(gain, 2).sum():
        fields["meta"][SPLIT] = float(widths[row[gain > 1]].max())
    # Taking off a sample first keeps a constant curve exactly constant.
    level = series.flux[0]
    return replace(
        series,
        time=start + (places[kept] + 0.5) * width,
        flux=level + mean(series.flux[row] - level),
        noise=None if series.noise is None else mean(series.noise[row] * gain, 2),
        exposure=None if np.allclose(total, 1, rtol=2 * _SAME) else total,
        **fields,
    )


def _live_share(series: Series) -> Floats:
    """Return the share of each bin's width that was exposed."""
    if series.exposure is None:
        return np.ones(len(series))
    if series.widths is None or series.width_range is None:
        return series.exposure
    # The exposure of unequal bins is a share of the widest.
    return series.exposure * series.width_range[1] / series.widths


def with_one_width(series: Series) -> Series:
    """Return a part of a curve of unequal bins as an even one, if it has one width."""
    widths = series.widths
    if widths is None or not len(widths) or np.ptp(widths) > 10 * _SAME * widths.max():
        return series
    return replace(
        series,
        exposure=_live_share(series),
        widths=None,
        width=float(np.median(widths)),
        width_range=None,
    )
