"""A cross spectrum summed at any trial lag, for the price of one transform.

F(tau) = sum of S_k exp(-2 pi i k tau / n) holds only frequencies from 0 to half a
cycle per bin, so its complex samples at whole lags oversample it twice. A short, fixed
filter therefore turns the samples around any lag into F's Taylor series there, exact
to rounding.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import ceil, floor, isqrt

import numpy as np
import scipy.fft

from astro_xcorr.estimators import transforms
from astro_xcorr.estimators.curves import (
    Complexes,
    Floats,
    Integers,
    LagRange,
    lag_range,
)

# With these, the filter and the series are both good to about 1e-14 of the largest F.
_HALF_WIDTH = 22
_TERMS = 20
_TAPS = np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)
# Points per sample in a scan, and where they lie about it, with some to spare.
_FINE = 16
_FINE_STEPS = np.arange(-_FINE // 2 - 1, _FINE // 2 + 1) / _FINE
_SAMPLES_AT_ONCE = 2048


def phase_ramp(count: int, step: float) -> Complexes:
    """Return ``exp(1j * step * arange(count))`` as a product of two short tables."""
    index = np.arange(isqrt(count) + 1)
    table = np.outer(np.exp(1j * step * len(index) * index), np.exp(1j * step * index))
    return table.ravel()[:count]


@cache
def _filters() -> tuple[Complexes, Complexes]:
    """Return the filters that give the Taylor coefficients, and the scan's points."""
    omega = np.pi / 2 * (1 + np.cos(np.linspace(0, np.pi, 8 * _HALF_WIDTH)))[:, None]
    order = np.arange(_TERMS)
    factorial = np.cumprod(np.maximum(order, 1.0))
    response = np.exp(-1j * omega * _TAPS)
    wanted = (-1j * omega) ** order / factorial
    taylor = np.linalg.lstsq(response, wanted, rcond=1e-15)[0].astype(np.complex128)
    return taylor, taylor @ _FINE_STEPS ** order[:, None]


class PhasorFunction:
    """The sum of F(tau) over ``terms``, each a length n and its spectrum from k = 0.

    Terms of different lengths share no period; their sum is held only for lags up to
    ``reach``, half of the longest.
    """

    def __init__(self, terms: Sequence[tuple[int, Complexes]]) -> None:
        longest = max(length for length, _ in terms)
        self.reach = longest / 2
        self._series: dict[int, list[complex]] = {}
        self._samples: Complexes
        if len(terms) == 1:
            # Padding to a fast length only makes the samples a little closer.
            size = scipy.fft.next_fast_len(longest, real=True)
            self._step = longest / size
            self._samples = transforms.fft(terms[0][1], size)
            return
        self._step = 1.0
        last = ceil(self.reach) + _HALF_WIDTH + 2
        lags = np.r_[0 : last + 1, -last:0]
        self._samples = np.zeros(len(lags), dtype=np.complex128)
        for length, spectrum in terms:
            self._samples += transforms.fft(spectrum, length)[lags % length]

    def __call__(self, lags: Floats) -> Complexes:
        """Return F at each of ``lags``."""
        position = lags / self._step
        nearest = np.rint(position).astype(np.int64)
        first, last = nearest.min(), nearest.max()
        if last - first < len(lags):
            around = self._around(np.arange(first, last + 1))
            series = (around @ _filters()[0])[nearest - first]
        else:
            series = self._around(nearest) @ _filters()[0]
        powers = np.vander(position - nearest, _TERMS, increasing=True)
        return np.asarray(np.vecdot(powers, series))

    def at(self, lag: float) -> complex:
        """Return F at one lag; further calls close to it are very cheap."""
        position = lag / self._step
        nearest = round(position)
        series = self._series.get(nearest)
        if series is None:
            around = self._samples.take(nearest + _TAPS, mode="wrap")
            series = self._series[nearest] = (around @ _filters()[0])[::-1].tolist()
        distance = position - nearest
        value = 0j
        for coefficient in series:
            value = value * distance + coefficient
        return value

    def scan(self, low: float, high: float) -> tuple[Floats, Complexes]:
        """Return lags at most 1/16 bin apart that span ``low`` to ``high``, and F."""
        samples = np.arange(round(low / self._step), round(high / self._step) + 2)
        lags, values = self._refined(samples)
        return lags[:, 1:-1].ravel(), values[:, 1:-1].ravel()

    def samples(self, low: float, high: float) -> tuple[Floats, Complexes, float]:
        """Return lags at most a bin apart that span the range, F there, and a bound.

        The bound is on how far F lies from the nearest of these values in between.
        """
        index = np.arange(floor(low / self._step), ceil(high / self._step) + 1)
        values = self._samples[index]
        # Differences understate the slope by pi / 2 at most, and can miss its maximum
        # by sqrt(2); the nearest sample is half a step away.
        lags = index.astype(np.float64) * self._step
        return lags, values, 1.2 * float(np.abs(np.diff(values)).max())

    def extremum(self, max_lag: float | LagRange) -> tuple[float, int]:
        """Return where the real part is largest in size within the range, and its sign.

        The place is good to a step of a scan. It is at an end of the range if the real
        part is still growing there.
        """
        low, high = lag_range(max_lag)
        best, where = max(
            ((self.at(edge).real, edge) for edge in (high, low)),
            key=lambda found: abs(found[0]),
        )
        candidates = self._candidates(low, high, abs(best))
        for first in range(0, len(candidates), _SAMPLES_AT_ONCE):
            lags, values = self._refined(candidates[first : first + _SAMPLES_AT_ONCE])
            heights = np.abs(values.real)
            heights[(lags < low) | (lags > high)] = 0.0
            # A crest can stand this far above the points on either side of it.
            rivals = np.flatnonzero(heights >= heights.max() * (1 - 1.3 / _FINE**2))
            if len(rivals) > 1 and rivals[-1] - rivals[0] > _FINE:
                crests = _crest_heights(heights).flat[rivals]
            else:
                crests = heights.flat[rivals]
            top = crests.argmax()
            if crests[top] > abs(best):
                best = crests[top] * np.sign(values.flat[rivals[top]].real)
                where = float(lags.flat[rivals[top]])
        return where, -1 if best < 0 else 1

    def _candidates(self, low: float, high: float, at_least: float) -> Integers:
        """Return the samples that the extremum could be the nearest to."""
        samples, low, high = self._samples, low / self._step, high / self._step
        within = [view.real for _, view in self._views(ceil(low), floor(high))]
        best = max([at_least, *(max(v.max(), -v.min()) for v in within)])
        # Within half a sample of its maximum the envelope falls by at most cos(pi/4).
        near = np.concatenate(
            [
                first + np.flatnonzero(np.abs(view) >= 0.65 * best)
                for first, view in self._views(floor(low), ceil(high))
            ]
        )
        if len(near) > _FINE:
            # On a broad peak, little curvature means little to gain between samples.
            bend = np.abs(samples[near - 1] - 2 * samples[near] + samples[near + 1])
            near = near[np.abs(samples[near].real) >= best - 0.5 * bend.max()]
        return near

    def _views(self, first: int, last: int) -> list[tuple[int, Complexes]]:
        """Return the samples before and from lag 0, each with its first index."""
        # Two views, not one copy: the range can hold millions of samples.
        size, split = len(self._samples), min(max(first, 0), last + 1)
        before = self._samples[size + first : size + split]
        after = self._samples[split : last + 1]
        return [(i, view) for i, view in ((first, before), (split, after)) if len(view)]

    def _around(self, samples: Integers) -> Complexes:
        return self._samples.take(samples[:, None] + _TAPS, mode="wrap")

    def _refined(self, samples: Integers) -> tuple[Floats, Complexes]:
        lags = (samples[:, None] + _FINE_STEPS) * self._step
        return lags, self._around(samples) @ _filters()[1]


def _crest_heights(heights: Floats) -> Floats:
    """Raise each row's local maxima to the top of the parabola through them."""
    before, middle, after = heights[:, :-2], heights[:, 1:-1], heights[:, 2:]
    crest = (middle > before) & (middle >= after) & (before > 0) & (after > 0)
    slope = (after - before)[crest]
    raised = heights.copy()
    raised[:, 1:-1][crest] += slope * (slope / (2 * middle - before - after)[crest]) / 8
    return raised
