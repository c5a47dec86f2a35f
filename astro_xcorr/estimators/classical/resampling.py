"""Flux randomisation and random subset selection (Peterson et al. 1998).

A resampling keeps a random subset of each curve's points. The line through those
points is also a line through *all* the times, with the missing values filled in. So the
weights that interpolate it are the same for every resampling, and at each lag hundreds
of resamplings are interpolated by one sparse matrix product.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from astro_xcorr.estimators.classical.iccf import Interpolated, Placement
from astro_xcorr.estimators.classical.peaks import ROUGH, find_peaks
from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.estimates import Estimate, Intervals, Status
from astro_xcorr.estimators.points import Points, batches, ratio

Reals: TypeAlias = NDArray[np.floating[Any]]
Precision: TypeAlias = type[np.float32] | type[np.float64]

_MIN_KEPT = 3
_TRIALS_AT_ONCE = 256
_CACHED_WEIGHTS = 2**21
# Single precision is twice as fast, and good to 1e-4 in r down to this contrast.
_SINGLE_PRECISION_CONTRAST = 1e-2

_SIGMAS = np.arange(0.25, 3.01, 0.25)
# Shares of failed resamplings above which the interval is doubtful, and meaningless.
_DOUBTFUL = 0.05
_MEANINGLESS = 0.5


@dataclass(frozen=True, eq=False)
class Resamplings:
    """The peak and centroid of each resampling, and the function's scatter by lag."""

    peak: Floats
    centroid: Floats
    error: Floats


@dataclass(frozen=True, eq=False)
class Subsets:
    """Resamplings of one curve, a column each.

    ``kept`` is 1 at the points drawn, where ``flux`` has their flux; both are 0
    elsewhere. ``lines`` stacks the line through those points at every time, at the
    start of every step, and its rise over the step; it is 0 beyond the points
    ``first`` and ``last``.
    """

    kept: Reals
    flux: Reals
    lines: Reals
    first: Integers
    last: Integers

    @classmethod
    def draw(
        cls, curve: Points, trials: int, rng: np.random.Generator, precision: Precision
    ) -> Subsets:
        """Draw points with replacement; one drawn n times has 1/sqrt(n) its error."""
        size = len(curve)
        offsets = size * np.arange(trials)
        drawn = rng.integers(size, size=(trials, size)) + offsets[:, None]
        counts = np.bincount(drawn.ravel(), minlength=trials * size)
        kept = counts > 0
        chosen = np.flatnonzero(kept)
        per_trial = np.diff(np.searchsorted(chosen, offsets), append=len(chosen))
        point = chosen - np.repeat(offsets, per_trial)
        time, flux = curve.time[point], curve.flux[point]
        if curve.error is not None:
            error = curve.error[point] / np.sqrt(counts[chosen])
            flux += error * rng.standard_normal(len(point))

        ends = np.cumsum(per_trial) - 1
        first, last = point[ends - per_trial + 1], point[ends]
        step = np.diff(time, append=np.inf)
        step[ends] = np.inf
        slope = np.diff(flux, append=0.0) / step
        previous = np.ascontiguousarray(np.cumsum(kept).reshape(trials, size).T) - 1
        line = curve.time[:, None] - time[previous]
        line *= slope[previous]
        line += flux[previous]

        row = np.arange(size)[:, None]
        lines = np.zeros((3, size, trials), dtype=precision)
        np.copyto(lines[0], line, where=(row >= first) & (row <= last))
        lines[1] = lines[0]
        lines[1, last, np.arange(trials)] = 0
        np.subtract(lines[0, 1:], lines[0, :-1], out=lines[2, :-1])
        lines[2, last, np.arange(trials)] = 0
        lines[2, first - 1, np.arange(trials)] = 0
        mask: Reals = kept.reshape(trials, size).T.astype(precision, order="C")
        return cls(mask, mask * lines[0], lines.reshape(-1, trials), first, last)


class Pairing:
    """Pairs the points of one curve with the other curve, interpolated, at each lag."""

    def __init__(
        self, time: Floats, lags: Floats, other_time: Floats, precision: Precision
    ) -> None:
        self._time, self._lags, self._other_time = time, lags, other_time
        self._precision = precision
        small = len(time) * len(lags) <= _CACHED_WEIGHTS
        self._cached = list(self._interpolators()) if small else None

    def correlate(self, own: Subsets, other: Subsets) -> Floats:
        """Return Pearson's r for each lag (rows) and resampling (columns)."""
        shape = (len(self._lags), len(own.first))
        y, xy, yy = np.empty((3, *shape))
        start, stop = np.empty((2, *shape), dtype=np.int64)
        ones = np.ones(len(self._time), dtype=self._precision)
        product = np.empty_like(own.flux)
        interpolators: Iterable[tuple[Any, Integers]]
        interpolators = self._cached or self._interpolators()
        for row, (matrix, cell) in enumerate(interpolators):
            paired = matrix @ other.lines
            paired *= own.kept
            y[row] = ones @ paired
            xy[row] = ones @ np.multiply(paired, own.flux, out=product)
            yy[row] = ones @ np.square(paired, out=paired)
            start[row] = cell.searchsorted(2 * other.first)
            stop[row] = cell.searchsorted(2 * other.last, side="right")

        count, x, xx = (
            _sums_between(terms, start, stop)
            for terms in (own.kept, own.flux, own.flux**2)
        )
        x_scatter, y_scatter = count * xx - x**2, count * yy - y**2
        rounding = 100 * np.finfo(self._precision).eps * count
        valid = (x_scatter > rounding * xx) & (y_scatter > rounding * yy)
        scale = np.sqrt(np.abs(x_scatter * y_scatter))
        return ratio(count * xy - x * y, scale, valid & (count >= _MIN_KEPT))

    def _interpolators(self) -> Iterator[tuple[Any, Integers]]:
        """Yield, by lag, the matrix that interpolates ``Subsets.lines``, and cells."""
        from scipy.sparse import csr_array

        points, size = len(self._time), len(self._other_time)
        rows = 2 * np.arange(points + 1, dtype=np.int32)
        for part in batches(len(self._lags), points):
            placed = Placement.of(self._time, self._lags[part], self._other_time)
            between = (placed.cell % 2 == 1) & placed.inside
            at_time = np.clip(placed.cell // 2, 0, size - 1)
            columns = np.stack(
                [at_time + size * between, placed.left + 2 * size], -1, dtype=np.int32
            )
            weights = np.stack(
                [placed.inside, placed.weight * between], -1, dtype=self._precision
            )
            for weight, column, cell in zip(weights, columns, placed.cell, strict=True):
                parts = (weight.ravel(), column.ravel(), rows)
                yield csr_array(parts, shape=(points, 3 * size)), cell


def resample(
    x: Points,
    y: Points,
    lags: Floats,
    measured: Interpolated,
    *,
    threshold: float,
    trials: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
    integrate: bool = False,
) -> Resamplings:
    """Resample two standardised curves, at the lags where ``measured`` has a value."""
    single = measured.contrast > _SINGLE_PRECISION_CONTRAST
    precision: Precision = np.float32 if single else np.float64
    used = ~np.isnan(measured.value)
    x_with_y = Pairing(x.time, lags[used], y.time, precision)
    y_with_x = Pairing(y.time, -lags[used], x.time, precision)

    peak, centroid = np.empty((2, trials))
    count, total, square = np.zeros((3, len(lags)))
    size = max(len(x), len(y), len(lags))
    for part in batches(trials, size, most=_TRIALS_AT_ONCE):
        x_drawn = Subsets.draw(x, part.stop - part.start, rng, precision)
        y_drawn = Subsets.draw(y, part.stop - part.start, rng, precision)
        values = np.full((len(lags), part.stop - part.start), np.nan)
        values[used] = (
            x_with_y.correlate(x_drawn, y_drawn) + y_with_x.correlate(y_drawn, x_drawn)
        ) / 2
        peaks = find_peaks(lags, values.T, threshold, integrate=integrate)
        peak[part], centroid[part] = peaks.lag, peaks.centroid
        values -= measured.value[:, None]
        count += (~np.isnan(values)).sum(axis=1)
        total += np.nansum(values, axis=1)
        square += np.nansum(values**2, axis=1)
        progress(part.stop / trials)
    variance = ratio(count * square - total**2, count * (count - 1), count > 1)
    return Resamplings(peak, centroid, np.sqrt(np.abs(variance)))


def _sums_between(terms: Reals, start: Integers, stop: Integers) -> Floats:
    """Sum each column of ``terms`` over the rows ``start`` to ``stop``."""
    running = np.zeros((len(terms) + 1, terms.shape[1]))
    running[1:] = terms
    np.cumsum(running, axis=0, out=running)
    column = np.arange(terms.shape[1])
    return np.asarray(running[stop, column] - running[start, column])


def with_resampled_interval(
    estimate: Estimate, samples: Floats, name: str, resolution: float = 0.0
) -> Estimate:
    """Give a rough lag the percentiles of ``samples``, which are NaN where they failed.

    The interval always holds the value, and is never narrower than rounding to the
    ``resolution`` alone would make it.
    """
    if estimate.status != Status.MEASURED or not len(samples):
        return estimate
    estimate = replace(estimate, notes=tuple(n for n in estimate.notes if n != ROUGH))
    found = samples[~np.isnan(samples)]
    failed = len(samples) - len(found)
    complaint = (
        f"{failed:,} of {len(samples):,} resamplings gave no {name} inside the lags "
        "measured, so its interval {}; try a wider range of lags."
    )
    if failed > _MEANINGLESS * len(samples):
        return replace(
            estimate,
            status=Status.UNBOUNDED,
            error=np.inf,
            intervals=Intervals((1.0,), (-np.inf,), (np.inf,)),
            doubts=(complaint.format("has no limits"),),
        )
    upper = ndtr(_SIGMAS)
    rounding = (upper - 0.5) * resolution
    lows = np.minimum(np.quantile(found, 1 - upper), estimate.value - rounding)
    highs = np.maximum(np.quantile(found, upper), estimate.value + rounding)
    doubtful = failed > _DOUBTFUL * len(samples)
    return replace(
        estimate,
        error=float((highs - lows)[_SIGMAS == 1][0] / 2),
        intervals=Intervals(*(tuple(ends.tolist()) for ends in (_SIGMAS, lows, highs))),
        doubts=(complaint.format("may be too narrow"),) if doubtful else (),
    )
