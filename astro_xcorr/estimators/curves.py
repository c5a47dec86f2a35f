"""What the estimators take: evenly sampled curves, cut into segments without gaps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from astro_xcorr.estimators import transforms
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.utils.spelling import option

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
# Lowest and highest frequency, in cycles per bin; both ends are included.
FrequencyRange: TypeAlias = tuple[float, float]
# Lowest and highest lag. Where one number is taken too, it stands for either sign.
LagRange: TypeAlias = tuple[float, float]

MIN_BINS = 8


def lag_range(max_lag: float | LagRange, most: float = inf) -> LagRange:
    """Return the lowest and the highest lag, neither further than ``most`` from 0."""
    low, high = max_lag if isinstance(max_lag, tuple) else (-max_lag, max_lag)
    if low >= most or high <= -most:
        raise SamplingError(
            f"{option('max_lag')} holds no lag that can be measured: the longest "
            f"segment allows {most:g} bins either way",
            option="max_lag",
        )
    return float(max(low, -most)), float(min(high, most))


@dataclass(frozen=True, eq=False)
class Block:
    """The segments of one length, a row each, so that they transform together."""

    segments: Integers
    flux: Floats
    noise: Floats | None

    @property
    def length(self) -> int:
        """Bins in each row."""
        return int(self.flux.shape[1])

    @cached_property
    def centred(self) -> Floats:
        """The flux less each row's mean."""
        return self._less_mean()

    def _less_mean(self) -> Floats:
        # Taking off a sample first keeps a constant row exactly zero.
        centred = self.flux - self.flux[:, :1]
        centred -= centred.sum(axis=1, keepdims=True) / self.length
        return centred

    @cached_property
    def transform(self) -> Complexes:
        """The real Fourier transform of each centred row."""
        # Not from `centred`, which would keep a copy of a long curve.
        return transforms.rfft(self._less_mean())

    def forget_transform(self) -> None:
        """Free the memory of `transform`."""
        vars(self).pop("transform", None)

    @cached_property
    def mean_noise(self) -> Floats:
        """Each row's mean noise variance; zero when no errors were given."""
        if self.noise is None:
            return np.zeros(len(self.flux))
        return np.asarray(self.noise.sum(axis=1) / self.length)


@dataclass(frozen=True, eq=False)
class Curve:
    """One light curve: its segments laid end to end, with the noise variance per bin.

    ``noise_error`` is the fractional error of a noise level fitted to the data.
    """

    flux: Floats
    noise: Floats | None
    lengths: Integers
    noise_error: float = 0.0

    @cached_property
    def starts(self) -> Integers:
        """Where each segment begins in ``flux``."""
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The segments grouped by length, shortest first."""
        if len(self.lengths) == 1:
            noise = None if self.noise is None else self.noise[None]
            return (Block(np.arange(1), self.flux[None], noise),)
        if (self.lengths == self.lengths[0]).all():
            groups = [np.arange(len(self.lengths))]
        else:
            groups = [
                np.flatnonzero(self.lengths == n) for n in np.unique(self.lengths)
            ]
        return tuple(
            Block(
                segments,
                self.rows(self.flux, segments),
                None if self.noise is None else self.rows(self.noise, segments),
            )
            for segments in groups
        )

    @cached_property
    def noise_unit(self) -> float:
        """The mean noise variance of all bins; zero when no errors were given."""
        total = sum(float(b.mean_noise.sum()) * b.length for b in self.blocks)
        return total / len(self.flux)

    def rows(self, values: Floats, segments: Integers) -> Floats:
        """Cut per-bin ``values`` into one row for each of these equal ``segments``."""
        length = int(self.lengths[segments[0]])
        first = int(self.starts[segments[0]])
        if segments[-1] - segments[0] + 1 == len(segments):
            return values[first : first + length * len(segments)].reshape(-1, length)
        return np.asarray(values[self.starts[segments, None] + np.arange(length)])

    def span(self, segment: int) -> slice:
        """Return the bins of one segment."""
        start = int(self.starts[segment])
        return slice(start, start + int(self.lengths[segment]))

    def segment(self, segment: int) -> Curve:
        """Return one segment as a curve of its own."""
        span = self.span(segment)
        noise = None if self.noise is None else self.noise[span]
        lengths = self.lengths[segment : segment + 1]
        return Curve(self.flux[span], noise, lengths, self.noise_error)


@dataclass(frozen=True, eq=False)
class Curves:
    """Two curves with the same segments, each at least ``MIN_BINS`` long.

    Bin j of y is centred ``offset`` bins (at most a half) after bin j of x.
    ``shared_noise`` is the covariance of their noise in each bin, which is not zero
    when one curve holds the other's photons, and ``shared_error`` is the error of its
    mean if that was fitted. ``clock`` writes the time of a bin of x, for messages.
    """

    x: Curve
    y: Curve
    offset: float = 0.0
    shared_noise: Floats | None = None
    shared_error: float = 0.0
    clock: Callable[[int], str] | None = None

    @property
    def lengths(self) -> Integers:
        """Bins in each segment."""
        return self.x.lengths

    def segment(self, segment: int) -> Curves:
        """Return one segment as a pair of its own."""
        shared = self.shared_noise
        return Curves(
            self.x.segment(segment),
            self.y.segment(segment),
            self.offset,
            None if shared is None else shared[self.x.span(segment)],
            self.shared_error,
        )
