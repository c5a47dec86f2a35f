"""The covariance matrix of one curve or two, factored in O(N) by celerite2.

Every covariance here is a sum of exponentials of the time between two points. Once y is
moved back by its delay and the points are put in order, the matrix is semiseparable
(Foreman-Mackey et al. 2017). Equation numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from celerite2 import backprop, driver
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats, Integers

# Real, or complex where a spectrum has a line.
Numbers = NDArray[Any]

# Added to every variance, in units of the curve's own, so that rounding cannot make
# the matrix of noise-free curves singular.
_JITTER = 1e-8
# exp(-36) is below the rounding of a float64.
_FORGOTTEN = 36.0
# Bins that overlap by less than this share of a width only touch: the correction for
# an overlap falls as its cube.
_TOUCHING = 0.005
_ACROSS_BIN = (np.arange(12) - 5.5) / 12


@dataclass(frozen=True, eq=False)
class Curve:
    """A light curve in units of its rms, with the noise variance of each point.

    ``width`` is that of a bin, or 0. ``trends`` has a column for each function of time
    whose amplitude is marginalised, such as the mean. ``breaks`` are the times that
    part separate observations.
    """

    time: Floats
    flux: Floats
    variance: Floats
    width: float
    trends: Floats
    breaks: tuple[float, ...] = ()

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def observations(self) -> list[Floats]:
        """The times of the points of each observation."""
        return np.split(self.time, np.searchsorted(self.time, self.breaks))

    @cached_property
    def span(self) -> float:
        """The length of the longest observation, to the outer edges of its bins."""
        lengths = [time[-1] - time[0] for time in self.observations if len(time)]
        return float(max(lengths)) + self.width

    @cached_property
    def cadence(self) -> float:
        """The median time between points."""
        return float(np.median(np.diff(self.time)))


@dataclass(frozen=True, eq=False)
class Data:
    """The points of one curve, or of two end to end.

    ``visits`` has two rows, with the indices in each curve of the points that may
    share an error.
    """

    curves: tuple[Curve, ...]
    visits: Integers = field(default_factory=lambda: np.empty((2, 0), dtype=np.intp))

    @cached_property
    def which(self) -> Integers:
        """The curve that each point belongs to."""
        return np.repeat(np.arange(len(self.curves)), [len(c) for c in self.curves])

    @cached_property
    def time(self) -> Floats:
        """The time of each point."""
        return np.concatenate([curve.time for curve in self.curves])

    @cached_property
    def variance(self) -> Floats:
        """The noise variance of each point, before its curve's scale is applied."""
        return np.concatenate([curve.variance for curve in self.curves])

    @cached_property
    def widths(self) -> Floats:
        """Each curve's bin width; beside a binned curve, points are very short bins."""
        widths = np.array([curve.width for curve in self.curves])
        return np.asarray(np.maximum(widths, 1e-4 * widths.max()))

    @cached_property
    def columns(self) -> Floats:
        """The trends of each curve, and the fluxes in a last column."""
        blocks = [
            np.zeros((len(self.time), curve.trends.shape[1])) for curve in self.curves
        ]
        for index, (block, curve) in enumerate(zip(blocks, self.curves, strict=True)):
            block[self.which == index] = curve.trends
        return np.column_stack([*blocks, np.concatenate([c.flux for c in self.curves])])


class Kernels(NamedTuple):
    """Covariance functions, one for each row of every array.

    A point of curve a that comes a time t after one of curve b has the covariance
    ``Re sum(amplitudes[a, b] * exp(-rates * t))``, once the second curve is moved back
    by ``delay``. ``noise`` scales each curve's variances, and ``shared`` is the
    correlation of the errors of one visit.
    """

    rates: Numbers
    amplitudes: Numbers
    noise: Floats
    shared: Floats
    delay: Floats

    def row(self, index: int) -> Kernels:
        """Return one of the kernels."""
        part = slice(index, index + 1)
        return Kernels(*(each[part] for each in self))

    def spectra(self, omega: Floats) -> Numbers:
        """Return the spectral matrix at each angular frequency, without the delay."""
        response = 1 / (self.rates[:, None, None, :, None] + 1j * omega)
        mirror = 1 / (self.rates.conj()[:, None, None, :, None] + 1j * omega)
        amplitudes = self.amplitudes[..., None]
        later = (amplitudes * response + amplitudes.conj() * mirror).sum(axis=3) / 2
        return np.asarray(np.moveaxis(later + later.conj().swapaxes(1, 2), 3, 1))


class Matrices:
    """The covariance matrices of kernels whose delays are all but equal.

    The points are ordered once, by the first kernel's delay.
    """

    def __init__(self, data: Data, kernels: Kernels) -> None:
        self.data = data
        moved = data.time - kernels.delay[:, None] * data.which
        self.order = moved[0].argsort(kind="stable")
        self.which = data.which[self.order]
        self._time = moved.take(self.order, axis=1)
        self._noise = (kernels.noise[:, data.which] * data.variance).take(self.order, 1)

        amplitudes = kernels.amplitudes
        variance = np.einsum("paak->pa", amplitudes).real
        self._links: list[_Links] = []
        if data.widths[0]:
            amplitudes, variance = self._average_over_bins(kernels)
        if data.visits.size:
            self._link_visits(kernels.shared)
        self._diagonal = variance[:, self.which] + self._noise + _JITTER

        # A column for each exponential of each earlier curve, unless it is absent.
        earlier, term = np.nonzero(amplitudes.any(axis=(0, 1)))
        self._rates = kernels.rates[:, term]
        self._left = amplitudes[:, :, earlier, term]
        self._right = (self.which[:, None] == earlier).astype(np.float64)

    def factor(self, index: int = 0) -> Factor:
        """Return the Cholesky factor of one of the matrices."""
        time, rates = self._time[index], self._rates[index]
        left, right = self._left[index].take(self.which, axis=0), self._right
        if rates.dtype.kind == "c":
            rates, left, right = _real_columns(time, rates, left, right)
        for links in self._links:
            rates = np.concatenate([rates, links.rates])
            left = np.concatenate([left, links.left(time, index)], axis=1)
            right = np.concatenate([right, links.right], axis=1)
        return Factor(time, rates, self._diagonal[index], left, right)

    def _average_over_bins(self, kernels: Kernels) -> tuple[Numbers, Floats]:
        """Return the amplitudes and variances of bin averages, and link overlaps."""
        widths = self.data.widths
        half = kernels.rates[:, None, :] * widths[:, None] / 2
        gain = np.sinh(half) / half  # Eq. 6
        amplitudes = kernels.amplitudes * gain[:, :, None] * gain[:, None, :]
        own = np.einsum("paak->pak", kernels.amplitudes)
        variance = 2 * (own * _ramp_integral(-2 * half)).sum(axis=2).real

        first, second = _overlapping(self._time[0], widths[self.which])
        if len(first):
            # Even grids have few kinds of overlap, so each kind is worked out once.
            earlier, later = self.which[first], self.which[second]
            apart = self._time[:, second] - self._time[:, first]
            kind = np.round(apart[0] / widths.max(), 8) + 4 * earlier + 8 * later
            _, one, back = np.unique(kind, return_index=True, return_inverse=True)
            excess = _overlap_excess(
                kernels, widths, earlier[one], later[one], apart[:, one]
            )
            self._links.append(_Links(self._time[0], first, second, excess[:, back]))
        return amplitudes, variance

    def _link_visits(self, shared: Floats) -> None:
        place = np.empty_like(self.order)
        place[self.order] = np.arange(len(place))
        x, y = self.data.visits
        x, y = place[x], place[y + len(self.data.curves[0])]
        covariance = shared[:, None] * np.sqrt(self._noise[:, x] * self._noise[:, y])
        first, second = np.minimum(x, y), np.maximum(x, y)
        self._links.append(_Links(self._time[0], first, second, covariance))


class Factor:
    """The Cholesky factor of one covariance matrix, whose points are in order."""

    def __init__(
        self, time: Floats, rates: Floats, diagonal: Floats, left: Floats, right: Floats
    ) -> None:
        self._matrix = time, rates, diagonal, left, right
        self.variances, lower = driver.factor(
            *self._matrix, diagonal.copy(), right.copy()
        )
        self._factor = time, rates, left, lower

    def innovations(self, columns: Floats) -> Floats:
        """Return what the earlier points do not predict, which has ``variances``."""
        return np.asarray(driver.solve_lower(*self._factor, columns, columns.copy()))

    def whiten(self, columns: Floats) -> Floats:
        """Return the innovations over their standard deviations."""
        return np.asarray(self.innovations(columns) / np.sqrt(self.variances)[:, None])

    def solve_whitened(self, whitened: Floats) -> Floats:
        """Return the inverse matrix times the columns that were whitened."""
        scaled = np.ascontiguousarray(whitened / np.sqrt(self.variances)[:, None])
        return np.asarray(driver.solve_upper(*self._factor, scaled, scaled.copy()))

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of the inverse: the gradient of the log determinant."""
        size, rank = self._matrix[3].shape
        forward = np.empty(size), np.empty((size, rank)), np.empty((size, rank, rank))
        backprop.factor_fwd(*self._matrix, *forward)
        gradients = [np.empty_like(each) for each in self._matrix]
        seeds = 1 / forward[0], np.zeros((size, rank))
        backprop.factor_rev(*self._matrix, *forward, *seeds, *gradients)
        return np.asarray(gradients[2])


class _Links:
    """Columns that add a covariance to chosen pairs of points, and to no others.

    The first point of a pair writes to a column that decays fast, and the second reads
    it with the decay undone. The columns are used in turn, so that each has forgotten
    one pair before it is given the next (Eq. 8).
    """

    def __init__(
        self, time: Floats, first: Integers, second: Integers, values: Floats
    ) -> None:
        self._first, self._second, self._values = first, second, values
        writers, turn = np.unique(first, return_inverse=True)
        starts = time[writers]
        # Even pairs at one time need a finite rate, which a small shift cannot upset.
        least = 0.1 * (time[-1] - time[0]) / len(time)
        least = min(least, float(np.diff(starts).min(initial=np.inf)) / 2)
        longest = max(float((time[second] - time[first]).max()), least)
        ends = np.searchsorted(starts, starts + longest * (1 + 1e-9), side="right")
        count = int((ends - np.arange(len(starts))).max())
        self.rates = np.full(count, _FORGOTTEN / longest)
        self._column = turn % count
        self.right = np.zeros((len(time), count))
        self.right[first, self._column] = 1.0

    def left(self, time: Floats, index: int) -> Floats:
        """Return the columns that read, for one kernel and its times."""
        decay = self.rates[0] * (time[self._second] - time[self._first])
        left = np.zeros_like(self.right)
        left[self._second, self._column] = self._values[index] * np.exp(decay)
        return left


def predict(
    rates: Numbers,
    amplitudes: tuple[Numbers, Numbers],
    curve: Curve,
    weights: Floats,
    time: Floats,
) -> Floats:
    """Return the sum of a curve's ``weights`` times their covariance with each time.

    ``amplitudes`` are for a time that is after a point, and before it. A bin counts as
    a few points spread across it.
    """
    offsets = curve.width * _ACROSS_BIN if curve.width else np.zeros(1)
    sources = (curve.time[:, None] + offsets).ravel()
    order = sources.argsort(kind="stable")
    sources = sources[order]
    spread = np.repeat(weights / len(offsets), len(offsets))[order, None]
    total = np.zeros((len(time), 1))
    sums = driver.general_matmul_lower, driver.general_matmul_upper
    for add, amplitude, sign in zip(sums, amplitudes, (1, -1), strict=True):
        at_times, at_sources = np.tile(amplitude, (len(time), 1)), np.ones(len(rates))
        at_sources = np.tile(at_sources, (len(sources), 1))
        real, left, _ = _real_columns(sign * time, rates, at_times, at_times.real)
        right = _real_columns(sign * sources, rates, at_sources, at_sources)[2]
        add(time, sources, real, left, right, spread, total)
    return total[:, 0]


def _real_columns(
    time: Floats, rates: Numbers, left: Numbers, right: Floats
) -> tuple[Floats, Floats, Floats]:
    """Write each oscillating column as a cosine and a sine."""
    waves = rates.imag != 0
    turn = np.exp(1j * time[:, None] * rates.imag[waves])
    reads, writes = left[:, waves] * turn.conj(), right[:, waves] * turn
    return (
        np.concatenate([rates.real[~waves], rates.real[waves], rates.real[waves]]),
        np.concatenate([left.real[:, ~waves], reads.real, -reads.imag], axis=1).copy(),
        np.concatenate([right[:, ~waves], writes.real, writes.imag], axis=1).copy(),
    )


def _overlapping(time: Floats, widths: Floats) -> tuple[Integers, Integers]:
    """Return the pairs of bins that overlap, the earlier of each first."""
    ends = np.searchsorted(time, time + widths.max() * (1 - _TOUCHING))
    counts = ends - np.arange(1, len(time) + 1)
    first = np.repeat(np.arange(len(time)), counts)
    second = np.arange(len(first)) - np.repeat(counts.cumsum() - ends, counts)
    reach = (widths[first] + widths[second]) / 2 * (1 - _TOUCHING)
    overlap = time[second] - time[first] < reach
    return first[overlap], second[overlap]


def _overlap_excess(
    kernels: Kernels, widths: Floats, earlier: Integers, later: Integers, apart: Floats
) -> Floats:
    """Return what Eq. 6 leaves out of the covariance of bins that overlap (Eq. 7)."""
    one, other = widths[earlier], widths[later]
    overlap = (one + other) / 2 - apart
    lengths = np.maximum(np.stack([overlap, overlap - one, overlap - other]), 0)
    scaled = lengths[..., None] * kernels.rates[:, None, :]
    ramps = (
        kernels.amplitudes[:, earlier, later] * _ramp_integral(-scaled)
        - kernels.amplitudes[:, later, earlier] * _ramp_integral(scaled)
    ).sum(axis=3).real * lengths**2
    return np.asarray((ramps[0] - ramps[1] - ramps[2]) / (one * other))


def _ramp_integral(z: Numbers) -> Numbers:
    """Return (exp(z) - 1 - z) / z^2, by its series where that would cancel."""
    small = np.abs(z) < 0.01
    safe = np.where(small, 1.0, z)
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z / 720)))
    return np.where(small, series, (np.expm1(safe) - safe) / safe**2)
