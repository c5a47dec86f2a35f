"""The probability of each lag, summed over the kinds of response, and its peaks.

Equation numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import interpolate, special

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import THREE_SIGMA
from astro_xcorr.estimators.likelihood.model import E
from astro_xcorr.estimators.likelihood.search import Search, Solution, Trace

# Two peaks are separate if the density between them falls to this share of the lower.
_VALLEY = 0.1
# Until a pure delay is ruled out at 3 sigma, a width is a limit of so many sigmas.
_LIMIT_SIGMAS = 2.0
_BETWEEN_TRACED = 8


@dataclass(frozen=True, eq=False)
class Peak:
    """One peak of the lag's probability, with the running integral across it."""

    lags: Floats
    cumulative: Floats

    @property
    def probability(self) -> float:
        """The probability that the lag lies in this peak."""
        return float(self.cumulative[-1] - self.cumulative[0])

    def quantile(self, share: float) -> float:
        """Return the lag below which this share of the peak lies."""
        level = self.cumulative[0] + share * self.probability
        return float(np.interp(level, self.cumulative, self.lags))


class Posterior:
    """The probability ``density`` of the second curve's lag, at ``lags`` (Eq. 18)."""

    def __init__(self, search: Search) -> None:
        self._search, traces = search, search.traces
        self.solutions = [trace.solution for trace in traces]
        steps = np.unique(np.concatenate([_refined(trace.lags) for trace in traces]))
        least = min(trace.costs.min() for trace in traces)
        densities = np.array([_density(t, steps, least, search.ends) for t in traces])
        # Two solutions of one model trace the same curve where they meet.
        for kind in {each.kind for each in self.solutions}:
            rows = np.array([each.kind == kind for each in self.solutions])
            highest = densities[rows].argmax(axis=0)
            densities[rows] *= highest == np.arange(rows.sum())[:, None]
        self.lags = steps * search.step
        self._densities = densities / np.trapezoid(densities.sum(axis=0), self.lags)
        self.density = self._densities.sum(axis=0)
        self._at_ends = self.density[[0, -1]] * np.isin(steps[[0, -1]], search.ends)

    @cached_property
    def whole(self) -> Peak:
        """All the lags, taken as one peak."""
        areas = np.diff(self.lags) * (self.density[1:] + self.density[:-1]) / 2
        return Peak(self.lags, np.append(0.0, areas.cumsum()))

    @cached_property
    def peaks(self) -> list[Peak]:
        """The separate peaks, the most probable first."""
        cuts = [0, *_valleys(self.density), len(self.lags) - 1]
        peaks = [
            Peak(self.lags[start : stop + 1], self.whole.cumulative[start : stop + 1])
            for start, stop in pairwise(cuts)
        ]
        return sorted(peaks, key=lambda peak: -peak.probability)

    @cached_property
    def shares(self) -> Floats:
        """The share of the most probable peak that each solution holds."""
        inside = np.isin(self.lags, self.peaks[0].lags)
        areas = np.trapezoid(self._densities[:, inside], self.lags[inside], axis=1)
        return np.asarray(areas / areas.sum())

    @property
    def best(self) -> Solution:
        """The solution that holds most of the most probable peak."""
        return self.solutions[int(self.shares.argmax())]

    def interval(self, sigmas: float) -> tuple[float, float]:
        """Return an interval that holds the probability of so many Gaussian sigmas.

        It lies within the most probable peak, if that holds enough. It has no end where
        the peak runs on to the last lag searched.
        """
        level, main = float(special.erf(sigmas / np.sqrt(2))), self.peaks[0]
        peak = main if main.probability > level else self.whole
        half, middle = level / peak.probability / 2, main.quantile(0.5)
        low, high = peak.quantile(0.5 - half), peak.quantile(0.5 + half)
        runs_on = self._at_ends > np.exp(-(sigmas**2) / 2) * self.density.max()
        runs_on &= peak.lags[[0, -1]] == self.lags[[0, -1]]
        return (
            -np.inf if runs_on[0] else min(low, middle),
            np.inf if runs_on[1] else max(high, middle),
        )

    def width(self) -> tuple[float, float]:
        """Return the response's rms width, and its error or NaN for an upper limit."""
        step = self._search.step
        start, stop = self.peaks[0].lags[[0, -1]] / step
        near = [each for each in self._search.found if start <= each.lag <= stop]
        broad = [each for each in near if each.model.broad]
        if not broad:
            return step, np.nan
        weights = special.softmax([-each.total_cost for each in broad])
        logs = np.array([each.fit.parameters[E.WIDTH] for each in broad])
        variances = np.array([each.fit.covariance[E.WIDTH, E.WIDTH] for each in broad])
        chances = special.softmax([-each.total_cost for each in near])
        if chances @ [not each.model.broad for each in near] > THREE_SIGMA:
            # The likelihood of a narrow response is Gaussian in its width squared.
            logs += np.log1p(2 * _LIMIT_SIGMAS * np.sqrt(variances)) / 2
            return step * float(np.exp(weights @ logs)), np.nan
        mean = weights @ logs
        width = step * float(np.exp(mean))
        return width, width * float(np.sqrt(weights @ (variances + (logs - mean) ** 2)))


def _refined(lags: Floats) -> Floats:
    """Return the lags with more between each two."""
    places = np.arange(_BETWEEN_TRACED * (len(lags) - 1) + 1) / _BETWEEN_TRACED
    return np.interp(places, np.arange(len(lags)), lags)


def _density(
    trace: Trace, lags: Floats, least: float, ends: tuple[float, float]
) -> Floats:
    """Return a trace's density, which ends at zero unless the search cut it short."""
    inside = (trace.lags[0] < lags) & (lags < trace.lags[-1])
    inside |= np.isin(lags, np.intersect1d(trace.lags, ends))
    density, smooth = np.zeros(len(lags)), interpolate.PchipInterpolator(*trace[1:])
    density[inside] = np.exp(least - smooth(lags[inside]))
    return density


def _valleys(density: Floats) -> list[int]:
    """Return the deepest point between each two separate peaks."""
    cuts, height, lowest = [], 0.0, 0
    for index, value in enumerate(density):
        floor = density[lowest]
        if floor < _VALLEY * min(height, value):
            cuts.append(lowest)
            height, lowest = value, index
        elif value > height:
            height, lowest = value, index
        elif value < floor:
            lowest = index
    return cuts
