"""The locally defined cross-correlation function, with calibrated errors and tests."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import special

from astro_xcorr.estimators import transforms
from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated import tails
from astro_xcorr.estimators.calibrated.detection import (
    Scan,
    overlap_sums,
)
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.calibrated.variance import Variance
from astro_xcorr.estimators.calibrated.weights import weighted
from astro_xcorr.estimators.curves import (
    MIN_BINS,
    Block,
    Complexes,
    Curves,
    Floats,
    LagRange,
    lag_range,
)
from astro_xcorr.estimators.estimates import LdccfEstimate, Status, sigmas_of

# An overlap with less than this share of its segment's sum of squares is constant.
_ROUNDING = 1e-13


class Moments(NamedTuple):
    """Sums over all segments at each lag; the squares have had their noise removed."""

    products: Floats
    x_squares: Floats
    y_squares: Floats
    x_noise: Floats
    y_noise: Floats
    bins: Floats


def _squares(
    block: Block, series: Floats, scale: float, overlap: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each row's sums over its overlaps, and all rows' squares and noise."""
    reach = len(overlap) // 2
    sums = overlap_sums(series, reach)
    squares = overlap_sums(np.einsum("ij,ij->j", series, series)[None], reach)[0]
    least = _ROUNDING * squares[reach]
    squares -= np.einsum("ij,ij->j", sums, sums) / overlap
    squares[squares < least] = 0.0
    if block.noise is None:
        return sums, squares, np.zeros(len(overlap))
    noise = overlap_sums(block.noise.sum(axis=0, keepdims=True), reach)[0]
    noise -= noise / overlap
    noise /= scale**2
    squares -= noise
    return sums, squares, noise


def _cross_transform(x: Floats, y: Floats, padded: int) -> Complexes:
    """Return the transform of the sum of x[t] y[t + lag] over all rows."""
    product = transforms.rfft(x, padded)
    np.conjugate(product, out=product)
    product *= transforms.rfft(y, padded)
    return np.asarray(product[0] if len(product) == 1 else product.sum(axis=0))


def overlap_moments(cross: Cross, max_lag: int) -> Moments:
    """Return the sums at lags ``-max_lag`` to ``max_lag``, in units of each rms."""
    totals = np.zeros((len(Moments._fields), 2 * max_lag + 1))
    curves, x_scale, y_scale = cross.curves, cross.x.scale or 1.0, cross.y.scale or 1.0
    for x, y in zip(curves.x.blocks, curves.y.blocks, strict=True):
        reach = min(max_lag, x.length - MIN_BINS)
        overlap = x.length - np.abs(np.arange(-reach, reach + 1.0))
        padded = scipy.fft.next_fast_len(x.length + reach, real=True)
        x_series, y_series = x.centred / x_scale, y.centred / y_scale
        wrapped = transforms.irfft(_cross_transform(x_series, y_series, padded), padded)
        products = np.concatenate([wrapped[padded - reach :], wrapped[: reach + 1]])
        x_sums, x_squares, x_noise = _squares(x, x_series, x_scale, overlap)
        y_sums, y_squares, y_noise = _squares(y, y_series, y_scale, overlap)
        products -= np.einsum("ij,ij->j", x_sums, y_sums[:, ::-1]) / overlap
        if curves.shared_noise is not None:
            rows = curves.x.rows(curves.shared_noise, x.segments)
            level = rows.mean(axis=1).sum() / x_scale / y_scale
            # It adds to the products at zero lag, and to both means wherever they meet.
            products[reach] -= level * x.length
            products += level * np.maximum(2 - x.length / overlap, 0)
        bins = overlap * len(x.segments)
        parts = products, x_squares, y_squares[::-1], x_noise, y_noise[::-1], bins
        for total, part in zip(totals, parts, strict=True):
            total[max_lag - reach : max_lag + reach + 1] += part
    return Moments(*totals)


# Errors change slowly with the overlap, so they are worked out at this many lags.
_NODES = 17
_COSINE_GROUPS = 49


def _null_variance(cross: Cross, max_lag: int) -> Floats:
    """Return the bins times the variance of Fisher's z, for unrelated sources.

    It is Bartlett's, from the smooth spectra as an overlap of that length sees them.
    """
    bands, layouts = cross.grid.bands, cross.grid.layouts
    nodes = np.unique(np.round(np.linspace(0, max_lag, _NODES)))
    lengths = np.array([layout.length for layout in layouts]) - nodes[:, None]
    rows = np.array([layout.rows for layout in layouts])
    bins = np.where(lengths >= MIN_BINS, lengths, 0) * rows
    total = bins.sum(axis=1)
    typical = (bins * lengths).sum(axis=1) / total
    # Cosines of j half cycles, sampled ever more sparsely as j grows.
    spaced = typical[:, None] ** np.linspace(0, 1, _COSINE_GROUPS) - 1
    edges = np.round(np.clip(spaced, np.arange(_COSINE_GROUPS), typical[:, None] - 1))
    count = np.diff(edges, axis=1)
    frequency = (edges[:, 1:] + edges[:, :-1] + 1) / (4 * typical[:, None])
    x, y = (bands.interpolate(s.signal, frequency) for s in (cross.x, cross.y))
    shares = np.vecdot(count, x * y) / np.vecdot(count, x) / np.vecdot(count, y)
    variance = np.log1p(2 * shares * typical / total) / 2
    half = np.interp(np.arange(max_lag + 1.0), nodes, variance * total)
    return np.concatenate([half[:0:-1], half])


def _global_threshold(scan: Scan, lags: tuple[int, int]) -> float:
    """Return the significance that some lag reaches as rarely as 3 sigma."""
    log_p = tails.LOG_THREE_SIGMA
    for _ in range(6):
        anywhere = scan.log_p_anywhere(log_p, lags, real=True)
        log_p += tails.LOG_THREE_SIGMA - anywhere
    return sigmas_of(log_p)


def _correlation(moments: Moments) -> tuple[Floats, Floats, Floats]:
    """Return the correlation, and each curve's noise over its intrinsic variance.

    All are NaN where an overlap does not vary by more than its noise.
    """
    products, x, y, x_noise, y_noise, bins = moments
    least = const.DETECTION_SIGMAS * np.sqrt(2 / bins)
    for squares, noise in ((x, x_noise), (y, y_noise)):
        squares[squares <= least * noise] = np.nan
        noise /= squares
    x *= y
    products /= np.sqrt(x, out=x)
    return products, x_noise, y_noise


def _interval(
    value: Floats, at_zero: Floats, at_one: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the ends, and the stretch of Fisher's scale that gives these errors.

    ``at_zero`` is the error of a correlation of 0, and ``at_one`` of one of 1.
    """
    left = np.minimum(at_one / at_zero, 0.95)
    scale = np.maximum(np.square(value), 1.0) + 1e-15
    scale += left / (1 - left)
    np.sqrt(scale, out=scale)
    step = np.tanh(at_zero / scale)
    # The addition formula of tanh.
    cross_term = value * step / scale
    step *= scale
    return (value - step) / (1 - cross_term), (value + step) / (1 + cross_term), scale


def ldccf(
    curves: Curves,
    max_lag: int | LagRange,
    *,
    progress: Callable[[float], None] | None = None,
) -> LdccfEstimate:
    """Return the correlation of each overlap, at the whole lags within ``max_lag``.

    Segments are pooled by adding their sums. The significance is that of the whitened
    curves, so a high value with a low significance is what red noise gives by chance.
    """
    first, last = map(int, lag_range(max_lag))
    max_lag = max(-first, last)
    kept = slice(first + max_lag, last + max_lag + 1)
    curves, notes = weighted(curves)
    cross = Cross(curves, None)
    moments = Moments(*(part[kept] for part in overlap_moments(cross, max_lag)))
    lag = np.arange(first, last + 1.0) + curves.offset
    overlap = moments.bins.astype(np.int64)
    if not (Variance(cross.x).varies and Variance(cross.y).varies):
        null = np.full(len(lag), np.nan)
        return LdccfEstimate(
            status=Status.NO_VARIABILITY,
            lag=lag,
            value=null,
            error=null,
            significance=null,
            p_value=null,
            overlap=overlap,
            low=null,
            high=null,
        )

    value, x_noise, y_noise = _correlation(moments)
    if curves.x.noise is None and curves.y.noise is None:
        np.clip(value, -1, 1, out=value)
    noise = x_noise + y_noise
    variance = _null_variance(cross, max_lag)[kept] + noise + x_noise * y_noise
    root = np.sqrt(moments.bins)
    low, high, scale = _interval(value, np.sqrt(variance) / root, noise / root / 2**0.5)

    scan = Scan(cross, max_lag)
    significance = scan.significance(kept)
    log_p = scan.real_test(significance, (first, last))
    missing = int(np.isnan(value).sum())
    if missing:
        notes += (
            f"{missing} of {len(lag)} lags have no value, because a curve does not "
            "vary by more than its noise within the overlap.",
        )
    if progress is not None:
        progress(1.0)
    return LdccfEstimate(
        status=tails.verdict(log_p),
        lag=lag,
        value=value,
        error=(high - low) / 2,
        significance=significance,
        p_value=special.erfc(significance / np.sqrt(2)),
        overlap=overlap,
        low=low,
        high=high,
        threshold=const.DETECTION_SIGMAS,
        global_threshold=_global_threshold(scan, (first, last)),
        global_p_value=float(np.exp(log_p)),
        fisher_scale=scale,
        notes=notes,
    )
