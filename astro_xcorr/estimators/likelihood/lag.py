"""The probability of each lag, summed over the kinds of response, and its peaks.

Equation numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import interpolate, special

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.likelihood.detection import Scan
from astro_xcorr.estimators.likelihood.fitting import Fit, costs, fit
from astro_xcorr.estimators.likelihood.model import E, Echo, Shape

# Peaks of the score are fitted if they are within so many sigmas of the highest.
_RIVAL_SIGMAS = 2.5
_MOST_CANDIDATES = 10
# What is this far below the best in ln L is left out: it is beyond 4 sigma.
_NEGLIGIBLE = 9.0
# A kind of response that is this far below the best holds under 1% of the probability.
_UNLIKELY = 5.0
_RESOLVED = 0.5
_NARROW = -0.7
_START_WIDTHS = (0.5, 1.7, 2.9)
_MOST_TRACED = 120
# Two peaks are separate if the density between them falls to this share of the lower.
_VALLEY = 0.1
# A width is measured once a pure delay is less probable than this.
_DELAY_EXCLUDED = 0.02
_LIMIT_SIGMAS = 2.0


@dataclass(frozen=True, eq=False)
class Solution:
    """A peak of one model. ``offset`` turns its costs into -ln(evidence) at a lag."""

    model: Echo
    fit: Fit
    offset: float

    @property
    def lag(self) -> float:
        """The lag, in steps."""
        return float(self.fit.parameters[E.LAG])

    @property
    def deviation(self) -> float:
        """The lag's error from the curvature at the peak, in steps."""
        return float(np.sqrt(self.fit.covariance[E.LAG, E.LAG]))

    @property
    def cost(self) -> float:
        """Minus the log of the probability density at the peak."""
        return self.fit.cost + self.offset

    @property
    def total_cost(self) -> float:
        """Minus the log of the probability under the peak, roughly."""
        return self.cost - np.log(min(self.deviation, 10))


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
    """The probability of the second curve's lag, from ``low`` to ``high`` (Eq. 18)."""

    def __init__(
        self, scan: Scan, progress: Callable[[float], None], *, tails: bool
    ) -> None:
        search = _Search(scan, tails=tails)
        (self.low, self.high), self.step = scan.ends, search.step
        self._found = search.solutions(lambda share: progress(0.7 * share))
        best = min(self._found, key=lambda each: each.total_cost)
        solutions = [each for each in self._found if _matters(each, best)]
        traces = []
        for done, solution in enumerate(solutions, 1):
            traces.append(search.trace(solution))
            progress(0.7 + 0.3 * done / len(solutions))
        self.solutions = [solution for solution, _, _ in traces]
        steps = np.unique(np.concatenate([_refined(lags) for _, lags, _ in traces]))
        least = min(values.min() for _, _, values in traces)
        self._densities = np.zeros((len(traces), len(steps)))
        for row, (_, lags, values) in zip(self._densities, traces, strict=True):
            inside = (lags[0] <= steps) & (steps <= lags[-1])
            row[inside] = np.exp(least - _smooth(lags, values, steps[inside]))
            row[[0, -1]] *= np.isin(steps[[0, -1]], search.ends)
            row[np.isin(steps, lags[[0, -1]]) & ~np.isin(steps, search.ends)] = 0
        # Two solutions of one model trace the same curve where they meet.
        kinds = [(s.model.shape, s.model.driver, s.model.sign) for s in self.solutions]
        for kind in set(kinds):
            rows = np.array([each == kind for each in kinds])
            highest = self._densities[rows].argmax(axis=0)
            self._densities[rows] *= highest == np.arange(rows.sum())[:, None]
        self.lags = steps * search.step
        self._densities /= np.trapezoid(self._densities.sum(axis=0), self.lags)
        self.density = self._densities.sum(axis=0)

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

        It lies within the most probable peak, if that holds enough.
        """
        level, main = float(special.erf(sigmas / np.sqrt(2))), self.peaks[0]
        peak = main if main.probability > level else self.whole
        half = level / peak.probability / 2
        middle = main.quantile(0.5)
        low, high = peak.quantile(0.5 - half), peak.quantile(0.5 + half)
        # A peak that runs on to the last lag searched has no limit on that side.
        floor = np.exp(-(sigmas**2) / 2) * self.density.max()
        ends = np.abs(self.lags[[0, -1]] - (self.low, self.high)) < 1e-6 * self.step
        ends &= (self.density[[0, -1]] > floor) & (
            peak.lags[[0, -1]] == self.lags[[0, -1]]
        )
        return (
            -np.inf if ends[0] else min(low, middle),
            np.inf if ends[1] else max(high, middle),
        )

    def width(self) -> tuple[float, bool]:
        """Return the response's rms width, and whether it is only an upper limit."""
        start, stop = self.peaks[0].lags[[0, -1]] / self.step
        near = [each for each in self._found if start <= each.lag <= stop]
        broad = [each for each in near if each.model.broad]
        if not broad:
            return self.step, True
        weights = special.softmax([-each.total_cost for each in broad])
        logs = np.array([each.fit.parameters[E.WIDTH] for each in broad])
        of_delays = self.shares @ [not each.model.broad for each in self.solutions]
        if is_limit := bool(of_delays > _DELAY_EXCLUDED):
            # The likelihood of a narrow response is Gaussian in its width squared.
            errors = np.sqrt([each.fit.covariance[E.WIDTH, E.WIDTH] for each in broad])
            logs += np.log1p(2 * _LIMIT_SIGMAS * errors) / 2
        return self.step * float(np.exp(weights @ logs)), is_limit


class _Search:
    """The fits at the peaks of a scan, with lags in units of the pair's step."""

    def __init__(self, scan: Scan, *, tails: bool) -> None:
        self.scan, self.pair, self.step = scan, scan.pair, scan.pair.step
        self.ends = scan.ends[0] / self.step, scan.ends[1] / self.step
        self.tails = tails

    def solutions(self, progress: Callable[[float], None]) -> list[Solution]:
        """Fit a pure delay at each high peak, and broad responses at the best."""
        sizes = np.abs(self.scan.score[self.scan.peaks])
        high = sizes >= min(max(sizes[0] - _RIVAL_SIGMAS, _RIVAL_SIGMAS), sizes[0])
        peaks = self.scan.peaks[high][:_MOST_CANDIDATES]
        found: list[Solution] = []
        for done, index in enumerate(peaks, 1):
            found.append(self._solve(int(index), found))
            progress(done / len(peaks) / 2)
        delays, least = list(found), min(each.cost for each in found)
        for done, (index, delay) in enumerate(zip(peaks, delays, strict=True), 1):
            covered = any(
                each.model.broad and abs(each.lag - delay.lag) < 3 * each.deviation
                for each in found
            )
            if done == 1 or (delay.cost < least + _NEGLIGIBLE and not covered):
                self._add_other_shapes(int(index), delay, found)
            progress((1 + done / len(peaks)) / 2)
        return found

    def trace(self, solution: Solution) -> tuple[Solution, Floats, Floats]:
        """Return lags across a peak, and the least cost at each."""
        nodes = [
            *self._walk(solution, -1)[::-1],
            solution.fit,
            *self._walk(solution, 1),
        ]
        ridge = np.array([node.parameters for node in nodes])
        lags, values = ridge[:, E.LAG], np.array([node.cost for node in nodes])
        wanted = (lags[1:] + lags[:-1]) / 2
        if not solution.model.broad:
            # Close pairs of points give a pure delay narrow peaks beside its own.
            beside = solution.lag + np.arange(-2.25, 2.5, 0.5)
            outside = (beside < lags[0]) | (beside > lags[-1])
            wanted = np.unique(np.append(wanted, np.clip(beside[outside], *self.ends)))
            wanted = wanted[~np.isin(wanted, lags)]
        while len(wanted) and len(lags) < _MOST_TRACED:
            rows = np.array([np.interp(wanted, ridge[:, E.LAG], p) for p in ridge.T]).T
            rows[:, E.LAG] = wanted
            lags = np.append(lags, wanted)
            values = np.append(values, costs(solution.model, rows))
            lags, values = np.sort(lags), values[lags.argsort()]
            wanted = _unresolved(lags, values, solution.deviation)
        if values.min() < solution.fit.cost - _UNLIKELY / 2:
            start = solution.fit.parameters.copy()
            start[E.LAG] = lags[values.argmin()]
            better = self._fitted(solution.model, start, np.inf)
            if better.fit.cost < solution.fit.cost - 1:
                return self.trace(better)
        values = np.minimum(values, solution.fit.cost + 1e3)
        return solution, lags, values + solution.offset

    def _add_other_shapes(
        self, index: int, first: Solution, found: list[Solution]
    ) -> None:
        """Fit the other kinds of response, with either curve as the driver."""
        found.append(second := self._solve(index, found, 1, first))
        for driver, delay in enumerate((first, second)):
            if not self.tails:
                found.append(self._solve(index, found, driver, delay, Shape.SYMMETRIC))
                continue
            found.append(
                tailed := self._solve(index, found, driver, delay, Shape.TAILED)
            )
            # A response too narrow to improve on a delay has no shape to speak of.
            resolved = tailed.fit.cost < delay.fit.cost - _RESOLVED
            if (
                resolved
                and tailed.cost < min(each.cost for each in found) + _NEGLIGIBLE
            ):
                found.append(self._solve(index, found, driver, tailed, Shape.SYMMETRIC))

    def _solve(
        self,
        index: int,
        found: list[Solution],
        driver: int = 0,
        near: Solution | None = None,
        shape: Shape = Shape.DELAY,
    ) -> Solution:
        """Fit one kind of response at one peak of the scan."""
        lag, coherence = float(self.scan.lags[index]), self.scan.coherence(index)
        marginals = self.pair.marginals
        model = Echo(
            self.pair.data_at(lag),
            marginals,
            self.step,
            driver=driver,
            sign=1.0 if coherence > 0 else -1.0,
            shape=shape,
        )
        square = float(np.clip(coherence**2, 0.1, 0.9))
        start = model.prior.mean.copy()
        # Off the grid, so that points of the two curves do not tie.
        start[E.LAG] = lag / self.step + 0.01
        start[E.GAIN] = np.log(square) / 2 + (1 - 2 * driver) * self.pair.log_gain
        start[E.OWN_LEVEL] = np.log(1 / square - 1)
        noise = [E.FIRST_NOISE, E.SECOND_NOISE]
        start[noise] = np.maximum(marginals.log_noise, start[noise] - 5)
        start[len(E) :] = marginals.log_variances[driver]
        starts = [start]
        if model.broad:
            starts = [_changed(start, E.WIDTH, width) for width in _START_WIDTHS]
        if near is not None:
            starts.append(_converted(near, model))
            start = starts[int(np.argmin(costs(model, np.array(starts))))]
        least = min((each.cost for each in found), default=np.inf)
        return self._fitted(model, start, least + _NEGLIGIBLE)

    def _fitted(self, model: Echo, start: Floats, hopeless: float) -> Solution:
        """Fit within the range of lags, and weigh the fit against other models'."""
        offset = self.pair.offset(model.data)
        best = fit(model, start, model.free, hopeless=hopeless - offset)
        lag = np.clip(best.parameters[E.LAG], *self.ends)
        if lag != best.parameters[E.LAG]:
            start = np.append(lag, best.parameters[1:])
            held = fit(model, start, model.free[1:])
            best = Fit(
                model,
                held.parameters,
                held.cost,
                best.free,
                best.curvature,
                held.converged,
            )
        return Solution(model, best, offset + best.occam(without=[E.LAG]))

    def _walk(self, solution: Solution, direction: int) -> list[Fit]:
        """Follow the ridge of best fits away from a peak, until it is negligible."""
        model, last = solution.model, solution.fit
        slope = last.covariance[E.LAG] / last.covariance[E.LAG, E.LAG]
        stride = min(2.1 * solution.deviation, 4.0)
        free = [E.OWN_LEVEL, E.SECOND_NOISE, E.SHARED, E.WIDTH, E.TAIL]
        free = [each for each in free if each in model.free]
        free += [E.GAIN, E.OWN_INDEX] if model.broad else []
        nodes: list[Fit] = []
        while last.cost < solution.fit.cost + _NEGLIGIBLE:
            here = last.parameters[E.LAG]
            lag = np.clip(here + direction * stride, *self.ends)
            if lag == here:
                break
            start = last.parameters + np.clip(slope * (lag - here), -1, 1)
            start[E.LAG] = lag
            node = fit(
                model, start, free, steps=4 if model.shape is Shape.TAILED else 1
            )
            slope = (node.parameters - last.parameters) / (lag - here)
            nodes.append(last := node)
            stride *= 1.2
        return nodes


def _matters(solution: Solution, best: Solution) -> bool:
    apart = abs(solution.lag - best.lag) > 2 * best.deviation
    margin = _NEGLIGIBLE if apart else _UNLIKELY
    return solution.total_cost < best.total_cost + margin


def _changed(parameters: Floats, index: int, value: float) -> Floats:
    changed = parameters.copy()
    changed[index] = value
    return changed


def _converted(solution: Solution, model: Echo) -> Floats:
    """Return the parameters of another model that come closest to a solution."""
    parameters = solution.fit.parameters.copy()
    if model.driver != solution.model.driver:
        parameters[len(E) :] += 2 * parameters[E.GAIN]
        parameters[E.GAIN] *= -1
    elif not solution.model.broad:
        parameters[E.WIDTH] = _NARROW
    elif model.shape is Shape.SYMMETRIC:
        # The fast variations fix the response's peak better than its centroid.
        peak_to_centroid = solution.model.response(parameters[None]).centroid[0, 0]
        parameters[E.LAG] -= (1 - 2 * model.driver) * peak_to_centroid / model.step / 2
        parameters[E.WIDTH] -= max(parameters[E.TAIL], 0) + 0.2
        parameters[E.TAIL] = model.prior.mean[E.TAIL]
    return parameters


def _unresolved(lags: Floats, values: Floats, deviation: float) -> Floats:
    """Return the middles of the steps that matter and are too long to interpolate."""
    lengths = np.diff(lags)
    matters = np.minimum(values[1:], values[:-1]) < values.min() + _UNLIKELY
    coarse = lengths > min(1.1 * deviation, 1.1)
    return np.asarray((lags[:-1] + lengths / 2)[matters & coarse])


def _refined(lags: Floats) -> Floats:
    """Return the lags with seven more between each two."""
    places = np.arange(8 * len(lags) - 7) / 8
    return np.interp(places, np.arange(len(lags)), lags)


def _smooth(lags: Floats, values: Floats, at: Floats) -> Floats:
    return np.asarray(interpolate.PchipInterpolator(lags, values)(at))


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
