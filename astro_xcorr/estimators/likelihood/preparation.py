"""From points to the curves that are fitted: errors, binning, and shared visits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy import linalg, ndimage

from astro_xcorr.estimators.curves import Floats, FrequencyRange, Integers, LagRange
from astro_xcorr.estimators.likelihood.covariance import Curve
from astro_xcorr.estimators.points import Points

# Fewer points than this are fitted as they are, in about a second.
QUICK_POINTS = 1000
# Bins overlap one another, and so cost about this many times as much as points.
_COST_OF_BINS = 3
# An octave whose power is within a tenth of the noise has a coherence under 1%.
_NOISE_ONLY = 0.1
# Power above twice the stated noise is signal, even if it is white.
_MOST_UNDERSTATED = 2.0
# An error that comes from this many counts scatters by only 5%.
_ENOUGH_COUNTS = 100
# Errors are those of counts if this share of their changes follow the flux's.
_FOLLOWING = 0.8
# Two points are of one visit if they are within this share of the cadence.
_SAME_VISIT = 0.1
_NO_TRENDS = np.empty((0, 0))


class Errors(Enum):
    """What is known of the size of a curve's errors."""

    STATED = auto()
    DISTRUSTED = auto()
    ABSENT = auto()


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asks for, or the pair says, in the unit of the points' times.

    ``shared`` is the known correlation of the errors at equal times, or None if it is
    to be fitted. ``breaks`` are the times that part separate observations.
    """

    lags: LagRange | None = None
    band: FrequencyRange | None = None
    trust_errors: bool = True
    shared: float | None = None
    breaks: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Prepared:
    """A curve to fit, and what turns its fluxes back into the user's.

    Unless its ``errors`` are stated, they are the largest that its scatter from point
    to point allows. ``counts`` is its sum in photons, or infinity if it has none.
    """

    curve: Curve
    mean: float
    scale: float
    errors: Errors
    counts: float
    binned: bool = False


def prepare(x: Points, y: Points, options: Options) -> tuple[Prepared, Prepared]:
    """Return two curves that vary, binned if their finest bins hold only noise."""
    pair = [_standardised(points, options) for points in (x, y)]
    origin = min(each.curve.time[0] - each.curve.cadence / 2 for each in pair)
    finest = min(each.curve.cadence for each in pair)
    width = _noise_only_width(pair, origin, finest)
    lowest, highest = options.band or (0.0, np.inf)
    width = max(width, finest * np.floor(1 / (2 * highest * finest) + 1e-9))
    # A wide bin of one curve would overlap too many of the other's.
    widest = max(each.curve.width for each in pair)
    width = max(width, finest * np.floor(widest / (4 * finest)))
    first, second = (
        _with_trends(_restandardised(_binned(each, origin, width)), lowest)
        for each in pair
    )
    return first, second


def common_visits(x: Curve, y: Curve) -> Integers:
    """Return the indices of the points taken together; none, unless most are."""
    nearest = _nearest(y.time, x.time)
    mutual = _nearest(x.time, y.time)[nearest] == np.arange(len(x))
    close = np.abs(y.time[nearest] - x.time) < _SAME_VISIT * min(x.cadence, y.cadence)
    paired = np.flatnonzero(mutual & close)
    if 2 * len(paired) < min(len(x), len(y)):
        paired = paired[:0]
    return np.stack([paired, nearest[paired]])


def expected_variances(flux: Floats, variance: Floats) -> Floats:
    """Return variances that do not depend on each point's own noise (Eq. 16).

    An error of sqrt(counts) is small where the count is low by chance, and as a weight
    would favour those points. A variance that is still zero takes the median.
    """
    if per_count := _flux_of_one_count(flux, variance):
        # A bin of almost no exposure must not set the level of its neighbours.
        usual = variance <= 10 * np.quantile(variance[variance > 0], 0.9)
        counts = variance[usual].mean() / per_count**2
        window = min(2 * int(_ENOUGH_COUNTS / counts / 2) + 1, 2 * len(flux) + 1)
        local, level, used = ndimage.uniform_filter1d(
            np.stack([flux, variance, np.ones(len(flux))]) * usual, window, axis=1
        )
        used = np.maximum(used, 0.5 / window)
        expected = np.maximum(variance - per_count * (flux - local / used), 0)
        least = np.maximum(level / used / 4, per_count**2 / window)
        variance = np.where(usual, np.maximum(expected, least), variance)
    return np.where(variance > 0, variance, np.median(variance[variance > 0]))


def _flux_of_one_count(flux: Floats, variance: Floats) -> float:
    """Return how the variance rises with the flux, or 0 if it is not that of counts."""
    change, rise = np.diff(flux), np.diff(variance)
    slopes = rise[change != 0] / change[change != 0]
    follows = len(slopes) and np.mean(slopes > 0) > _FOLLOWING
    return float(np.median(slopes)) if follows else 0.0


def _standardised(points: Points, options: Options) -> Prepared:
    """Return the curve in units of its rms, with one point at each time."""
    standard, variance = points.standardised(), np.ones(len(points))
    errors, counts = Errors.ABSENT, np.inf
    if standard.error is not None and standard.error.any():
        variance = expected_variances(standard.flux, standard.error**2)
        errors = Errors.STATED
        if per_count := _flux_of_one_count(standard.flux, standard.error**2):
            counts = len(points) * float(np.median(variance)) / per_count**2
    errors = errors if options.trust_errors else Errors.DISTRUSTED
    if errors is not Errors.STATED:
        squares = np.diff(standard.flux) ** 2
        variance *= np.mean(squares / (variance[1:] + variance[:-1]))
    merged = Points(points.time, standard.flux, np.sqrt(variance)).merged()
    assert merged.error is not None
    width = min(float(np.median(points.width)), float(np.median(np.diff(merged.time))))
    curve = Curve(
        merged.time, merged.flux, merged.error**2, width, _NO_TRENDS, options.breaks
    )
    scale = float(np.ptp(points.flux) / np.ptp(standard.flux))
    return Prepared(curve, float(points.flux.mean()), scale, errors, counts)


def _with_trends(prepared: Prepared, lowest: float) -> Prepared:
    """Marginalise each observation's mean, and its cosines slower than ``lowest``."""
    curve, blocks = prepared.curve, []
    for time in filter(len, curve.observations):
        span = max(time[-1] - time[0] + curve.width, curve.cadence)
        phase = np.pi * (time - time[0] + curve.width / 2) / span
        count = max(np.ceil(2 * span * lowest - 1e-9), 1)
        # Across gaps, some sums of the cosines are all but zero at every point.
        blocks.append(linalg.orth(np.cos(phase[:, None] * np.arange(count)), 1e-3))
    return replace(prepared, curve=replace(curve, trends=linalg.block_diag(*blocks)))


def _restandardised(prepared: Prepared) -> Prepared:
    """Return the curve in units of its weighted rms, which no poor point inflates."""
    curve = prepared.curve
    weights = 1 / np.maximum(curve.variance, np.median(curve.variance))
    mean = np.average(curve.flux, weights=weights)
    rms = float(np.sqrt(np.average((curve.flux - mean) ** 2, weights=weights))) or 1.0
    return replace(
        prepared,
        curve=replace(
            curve, flux=(curve.flux - mean) / rms, variance=curve.variance / rms**2
        ),
        mean=float(prepared.mean + mean * prepared.scale),
        scale=prepared.scale * rms,
    )


def _noise_only_width(pair: list[Prepared], origin: float, finest: float) -> float:
    """Double the bins for as long as the curves are long and it loses only noise."""
    noise = [min(_power(each.curve), _MOST_UNDERSTATED) for each in pair]
    width, binned = finest, pair
    while max(len(each.curve) for each in binned) > QUICK_POINTS:
        coarser = [_binned(each, origin, 2 * width) for each in pair]
        excess = [
            max(_power(old.curve) / level - 1, _NOISE_ONLY / 10)
            for old, new, level in zip(binned, coarser, noise, strict=True)
            if new.binned
        ]
        if excess and np.log(excess).mean() > np.log(_NOISE_ONLY):
            break
        width, binned = 2 * width, coarser
    before, after = (sum(len(each.curve) for each in both) for both in (pair, binned))
    were_points = not any(each.curve.width for each in pair)
    return finest if were_points and before < _COST_OF_BINS * after else width


def _power(curve: Curve) -> float:
    """Return the scatter between neighbours, over what their errors give."""
    squares = np.diff(curve.flux) ** 2 / (curve.variance[1:] + curve.variance[:-1])
    return max(float(squares[np.diff(curve.time) <= 2 * curve.cadence].mean()), 1e-30)


def _binned(prepared: Prepared, origin: float, width: float) -> Prepared:
    """Return the weighted mean in each bin, at the mean time of its points."""
    curve = prepared.curve
    if width < 1.5 * curve.cadence:
        return prepared
    cells = np.floor((curve.time - origin) / width + 1e-9)
    starts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
    weights = 1 / curve.variance
    sums = [np.ones(len(curve)), curve.time, weights, weights * curve.flux]
    count, time, weight, flux = np.add.reduceat(sums, starts, axis=1)
    curve = Curve(
        time / count, flux / weight, 1 / weight, width, _NO_TRENDS, curve.breaks
    )
    return replace(prepared, curve=curve, binned=True)


def _nearest(among: Floats, time: Floats) -> Integers:
    return np.searchsorted((among[1:] + among[:-1]) / 2, time)
