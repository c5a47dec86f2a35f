"""Section 3: the locally defined cross-correlation function, with its errors.

The sums over every overlap are exact, and need no transform for each.
With one curve reversed, the overlaps at successive lags are the first n points of two
fixed series u and v, for growing n. By Parseval, the sum of |U|^2 |V|^2 over their
modes is n times the squared norm of their circular convolution. That is the linear
convolution w with its tail folded back, so the norm is

    sum(w**2) + 2 * sum(w[m] * w[m + n]).

The first term is also the dot product of the two linear autocorrelations. Both terms
are found for a block of consecutive n at once: what the points before the block give
comes from transforms, and what the block's own points add comes from short sums.
No point beyond an overlap enters its sums, so a flare outside costs it no precision.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from math import log2, sqrt
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import erfc

from astro_xcorr.estimators.curves import (
    MIN_BINS,
    Block,
    Complexes,
    Curve,
    Curves,
    Floats,
    LagRange,
    lag_range,
)
from astro_xcorr.estimators.estimates import LdccfEstimate, Status
from astro_xcorr.estimators.misra.sums import (
    DETECTION,
    ROUNDING,
    correlation_error,
    variability_threshold,
)

# Below this fraction of a curve's range squared, a variance counts as zero, because
# its square would underflow.
_LEAST_VARIANCE = 1e-70

# Elements in the work arrays of the rows that are taken together, to stay in cache.
_BATCH_ELEMENTS = 1 << 19
# The widest block whose filters are quicker for all rows at once than row by row.
_NARROW = 64


class _Average:
    """Step 5's weighted mean at each lag, gathered a block of segments at a time."""

    def __init__(self, max_lag: int) -> None:
        self._sums = np.zeros((3, 2 * max_lag + 1))

    def add(self, value: Floats, scatter: Floats, error: Floats | None) -> None:
        """Add rows that are centred on lag 0, weighted by ``error`` if there is one."""
        weight = np.ones_like(value)
        if error is not None:
            weight = np.divide(1, error**2, out=np.zeros_like(error), where=error > 0)
        margin = (self._sums.shape[1] - value.shape[1]) // 2
        terms = np.stack([weight, weight * value, (weight * scatter) ** 2])
        self._sums[:, margin : margin + value.shape[1]] += terms.sum(axis=1)

    def result(self) -> tuple[Floats, Floats]:
        """Return the mean and its scatter, both NaN where nothing had weight."""
        weight, value, square = self._sums
        weight = np.where(weight > 0, weight, np.nan)
        return value / weight, np.sqrt(square) / weight


def ldccf(
    curves: Curves,
    max_lag: int | LagRange,
    *,
    progress: Callable[[float], None] | None = None,
) -> LdccfEstimate:
    """Return the correlation of each overlap, at the whole lags within ``max_lag``.

    Segments are combined at each lag as step 5 combines them at lag 0. A lag whose
    overlap fails the variability test is NaN.
    """
    low, high = map(int, lag_range(max_lag))
    max_lag = max(-low, high)
    several = len(curves.lengths) > 1
    reaches = np.minimum(max_lag, curves.lengths - MIN_BINS)
    work, done = int((reaches + 1).sum()) * (6 if several else 2), 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress is not None:
            progress(done / work)

    x_unit, y_unit = _unit(curves.x), _unit(curves.y)
    x_mean, y_mean, covariance_mean = (_Average(max_lag) for _ in range(3))
    lags = np.arange(-max_lag, max_lag + 1)
    overlap = np.zeros(len(lags), dtype=np.int64)
    for x, y in zip(curves.x.blocks, curves.y.blocks, strict=True):
        reach = min(max_lag, x.length - MIN_BINS)
        shortest = x.length - reach
        bins = x.length - np.abs(lags)
        overlap += len(x.segments) * np.where(bins >= shortest, bins, 0)
        u, v = _facing(x.flux / x_unit, 1), _facing(y.flux / y_unit, -1)
        x_total, y_total, covariance, error = map(
            _by_lag, overlap_statistics(u, v, shortest, advance)
        )
        if curves.shared_noise is not None:
            shared = curves.x.rows(curves.shared_noise, x.segments).mean(axis=1)
            covariance[:, reach] -= shared / x_unit / y_unit
        error[np.minimum(x_total, y_total) < _LEAST_VARIANCE] = 0.0
        covariance_mean.add(covariance, error, error if several else None)
        for mean, block, series, total, unit, direction in (
            (x_mean, x, u, x_total, x_unit, 1),
            (y_mean, y, v, y_total, y_unit, -1),
        ):
            total[total < _LEAST_VARIANCE] = 0.0
            noise = _overlap_noise(block, direction, shortest) / unit**2
            scatter = noise / np.sqrt(bins[bins >= shortest])
            own_error = None
            if several:
                own_error = _by_lag(
                    overlap_statistics(series, series, shortest, advance).error
                )
                own_error[total == 0] = 0.0
            mean.add(total - noise, scatter, own_error)

    kept = slice(low + max_lag, high + max_lag + 1)
    value, error = (part[kept] for part in _normalised(covariance_mean, x_mean, y_mean))
    significance = np.divide(
        np.abs(value), error, out=np.where(value == 0, 0.0, np.inf), where=error != 0
    )
    status, notes = _verdict(significance)
    return LdccfEstimate(
        status=status,
        lag=lags[kept].astype(np.float64) + curves.offset,
        value=value,
        error=error,
        significance=significance,
        p_value=erfc(significance / np.sqrt(2)),
        overlap=overlap[kept],
        low=value - error,
        high=value + error,
        threshold=DETECTION,
        notes=notes,
    )


def _unit(curve: Curve) -> float:
    """Return a power of two near the curve's range, which divides it exactly."""
    return float(np.ldexp(1.0, np.frexp(np.ptp(curve.flux))[1]))


def _facing(rows: Floats, direction: int) -> Floats:
    """Stack the rows for positive lags on those for negative lags.

    The overlap is the start of x and the end of y at a positive lag, and the other
    way round at a negative one; each row is turned so that its overlap comes first.
    """
    return np.concatenate([rows[:, ::direction], rows[:, ::-direction]])


def _by_lag(sums: Floats) -> Floats:
    """Reorder sums from growing overlaps of `_facing` rows to rising lags."""
    positive, negative = np.split(sums, 2)
    return np.concatenate([negative[:, :-1], positive[:, ::-1]], axis=1)


def _overlap_noise(block: Block, direction: int, shortest: int) -> Floats:
    bins = np.arange(shortest, block.length + 1)
    if block.noise is None:
        return np.zeros((len(block.segments), 2 * len(bins) - 1))
    totals = _facing(block.noise, direction).cumsum(axis=1)
    return _by_lag(totals[:, shortest - 1 :] / bins)


def _normalised(
    covariance_mean: _Average, x_mean: _Average, y_mean: _Average
) -> tuple[Floats, Floats]:
    covariance, covariance_error = covariance_mean.result()
    rms = np.ones_like(covariance)
    shares = []
    for variance, scatter in (x_mean.result(), y_mean.result()):
        varies = (variance > 0) & (variance >= variability_threshold(scatter))
        variance[~varies] = np.nan
        rms *= np.sqrt(variance)
        shares.append(scatter / variance)
    value = covariance / rms
    value = np.where(np.abs(value) < 1 + ROUNDING, np.clip(value, -1, 1), value)
    return value, correlation_error(value, covariance_error / rms, *shares)


def _verdict(significance: Floats) -> tuple[Status, tuple[str, ...]]:
    null = int(np.isnan(significance).sum())
    if null == len(significance):
        return Status.NO_VARIABILITY, ()
    status = (
        Status.MEASURED if (significance > DETECTION).any() else Status.NOT_DETECTED
    )
    if not null:
        return status, ()
    return status, (
        f"{null} of {len(significance)} lags have no value, because a curve does not "
        "vary by more than its noise within the overlap.",
    )


class OverlapStatistics(NamedTuple):
    """For each row and each n: moments about the overlap's own means, and dc."""

    u_variance: Floats
    v_variance: Floats
    covariance: Floats
    error: Floats


def overlap_statistics(
    u: Floats, v: Floats, shortest: int, advance: Callable[[int], None]
) -> OverlapStatistics:
    """Return the sums for ``u[:, :n]`` and the reverse of ``v[:, :n]``.

    n runs from ``shortest`` to the whole row. ``advance`` is told how many overlaps
    each piece of work has finished.
    """
    rows, length = u.shape
    # This balances a block's transforms against the work on its own points.
    width = max(8, int(1.1 * sqrt(length * log2(length))))
    batch = max(1, _BATCH_ELEMENTS // width**2)
    sums = np.empty((4, rows, length - shortest + 1))
    for first in range(0, rows, batch):
        chosen = slice(first, first + batch)
        old = shortest - 1
        while old < length:
            stop = min(old + min(width, old), length)
            block = _block(np.stack([u[chosen, :stop], v[chosen, :stop]]), old)
            sums[:, chosen, old + 1 - shortest : stop + 1 - shortest] = block
            advance(block[0].size)
            old = stop
    return OverlapStatistics(*sums)


def _block(series: Floats, old: int) -> Floats:
    """Return the sums as each point after the first ``old`` joins the overlap."""
    stop = series.shape[-1]
    # Taking off a sample first keeps a constant overlap exactly zero.
    series = series - series[..., :1]
    series -= series[..., :old].mean(axis=-1, keepdims=True)
    new = series[..., old:]
    n = np.arange(old + 1.0, stop + 1)
    totals = series[..., :old].sum(axis=-1, keepdims=True) + new.cumsum(axis=-1)
    old_squares = np.vecdot(series[..., :old], series[..., :old])[..., None]
    squares = old_squares + (new**2).cumsum(axis=-1)
    products, norm = _convolutions(series, old)
    # Lag 0 of the autocorrelations was counted on both of their sides.
    norm -= squares.prod(axis=0) - old_squares.prod(axis=0)
    zero_mode = totals[0] * totals[1]
    variances = (squares - totals**2 / n) / n
    covariance = (products - zero_mode / n) / n
    error = np.sqrt(np.maximum(n * norm - zero_mode**2, 0.0)) / n**2
    return np.stack([*variances, covariance, error])


def _convolutions(series: Floats, old: int) -> tuple[Floats, Floats]:
    """Return w[n - 1] and the circular convolution's squared norm, for each new n."""
    stop = series.shape[-1]
    width = stop - old
    new = series[..., old:]
    half = scipy.fft.next_fast_len(stop, real=True)
    transforms = scipy.fft.rfft(series[..., :old], 2 * half)
    powers = transforms.real**2 + transforms.imag**2
    product = transforms[0] * transforms[1]

    def in_block(spectra: Complexes) -> Floats:
        return np.asarray(scipy.fft.irfft(spectra, 2 * half)[..., old:stop])

    def short_lags(spectra: Complexes | Floats) -> Floats:
        """Invert every other frequency, which is enough for lags within the width."""
        return np.asarray(scipy.fft.irfft(spectra, half))

    # The first n terms of w are the same for every longer overlap; late_w[m] is w[m-1].
    old_w = scipy.fft.irfft(product, 2 * half)
    products = old_w[:, old:stop] + _filtered(new, series[::-1]).sum(axis=0)
    late_w = np.hstack([np.zeros((len(old_w), 1)), old_w[:, :old], products[:, :-1]])
    w_transform = scipy.fft.rfft(late_w[:, :old], 2 * half).conj()
    coarse = transforms[..., ::2]
    among_new = _among_new(new, np.concatenate([series[::-1], late_w[None]]))

    # Each sum has a term from the old points, from one new point, and from two.
    with_w = short_lags(coarse[::-1] * w_transform[:, ::2])
    folded = in_block(product * w_transform) + _filtered(new, with_w).sum(axis=0)
    folded += among_new[2]

    # A new point of one series meets the other's autocorrelation, through its own past.
    cross = short_lags(coarse[0] * coarse[1].conj())
    both_ways = np.stack([cross[:, :width], cross[:, -np.arange(width)]])
    met = in_block(transforms * powers[::-1]) + among_new[:2]
    met += _filtered(new, short_lags(powers[::-1, :, ::2]))
    met += _filtered(new[::-1], both_ways)
    both = new[0] * new[1]
    gains = (new * met).sum(axis=0) - both * (cross[:, :1] + both.cumsum(axis=-1))
    linear = np.vecdot(old_w, old_w)[:, None] + 2 * gains.cumsum(axis=-1)
    return products, linear + 2 * folded


def _among_new(new: Floats, others: Floats) -> Floats:
    """Return the sum of u[p] v[q] other[p + q - j] over the new points p, q <= j."""
    width = new.shape[-1]
    old = others.shape[-1] - width
    # tail[row, j, e] becomes term j + e of the convolution of the first j + 1 points.
    tail = np.ascontiguousarray(new.transpose(1, 2, 0)) @ np.stack(
        list(new[::-1]), axis=1
    )
    tail *= _lower_triangle(width)
    steps = tail.transpose(1, 0, 2)
    for later, earlier in zip(steps[1:, :, :-1], steps[:-1, :, 1:], strict=True):
        later += earlier
    ahead = tail @ np.ascontiguousarray(others[..., old:].transpose(1, 2, 0))
    # The terms before j are already complete, and meet the old points.
    behind = others[..., old : old - width : -1].copy()
    behind[..., 0] = 0.0
    complete = np.broadcast_to(tail[..., 0], behind.shape)
    return np.asarray(ahead.transpose(2, 0, 1) + _filtered(complete, behind))


@lru_cache(maxsize=1)
def _lower_triangle(width: int) -> NDArray[np.float32]:
    """Return weights that count each pair of points once."""
    weights = np.tri(width, dtype=np.float32)
    np.fill_diagonal(weights, 0.5)
    return weights


def _filtered(values: Floats, taps: Floats) -> Floats:
    """Convolve each row of ``values`` with its ``taps``, as far as the row goes."""
    width = values.shape[-1]
    padded = np.concatenate([np.zeros_like(values[..., 1:]), values], axis=-1)
    backwards = np.ascontiguousarray(taps[..., width - 1 :: -1])
    if width <= _NARROW:
        windows = sliding_window_view(padded, width, axis=-1)
        return np.asarray(np.einsum("...jd,...d->...j", windows, backwards))
    filtered = np.empty(values.shape)
    for row in np.ndindex(values.shape[:-1]):
        filtered[row] = np.correlate(padded[row], backwards[row])
    return filtered
