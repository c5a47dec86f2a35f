"""Fitting each kind of response at the peaks of a scan, and tracing the fits in lag.

Lags are in units of the pair's step. Equation numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.likelihood.detection import Scan
from astro_xcorr.estimators.likelihood.fitting import Fit, costs, fit
from astro_xcorr.estimators.likelihood.model import E, Echo, Shape

# Peaks of the score are fitted if they are within so many sigmas of the highest.
_RIVAL_SIGMAS = 2.5
_MOST_CANDIDATES = 10
# What is this far below the best in ln L is left out: it is beyond 4 sigma.
_NEGLIGIBLE = 9.0
# A kind of response that is this far below the best holds under 2% of the probability.
_UNLIKELY = 4.0
# A response that gains less than this on a pure delay has no shape to speak of.
_RESOLVED = 0.5
# The logs of the widths from which a broad response may start, the first from a delay.
_NARROW, _START_WIDTHS = -0.7, (0.5, 1.7, 2.9)
# A ridge is walked in strides of so many errors, which grow, but start under 4 steps.
_STRIDE, _GROWTH, _LONGEST_STRIDE = 2.0, 1.5, 4.0
_RIDGE_TOLERANCE = 1.0
# Close pairs of points give a pure delay narrow peaks at these lags beside its own.
_BESIDE = np.arange(-2.25, 2.5, 0.5)
_MOST_TRACED = 120


@dataclass(frozen=True, eq=False)
class Solution:
    """A peak of one model. ``offset`` turns its costs into -ln(evidence) at a lag."""

    model: Echo
    fit: Fit
    offset: float

    @property
    def kind(self) -> tuple[Shape, int, float]:
        """What tells its model from the others."""
        return self.model.shape, self.model.driver, self.model.sign

    @property
    def lag(self) -> float:
        """The lag."""
        return float(self.fit.parameters[E.LAG])

    @property
    def deviation(self) -> float:
        """The lag's error from the curvature at the peak."""
        return float(np.sqrt(self.fit.covariance[E.LAG, E.LAG]))

    @property
    def cost(self) -> float:
        """Minus the log of the probability density at the peak."""
        return self.fit.cost + self.offset

    @property
    def total_cost(self) -> float:
        """Minus the log of the probability under the peak, roughly."""
        return self.cost - float(np.log(min(self.deviation, 10)))


class Trace(NamedTuple):
    """Minus the log of one solution's probability density, at rising lags."""

    solution: Solution
    lags: Floats
    costs: Floats


class Search:
    """The fits at the peaks of a scan; ``tails`` says if a response may be skewed."""

    def __init__(
        self, scan: Scan, progress: Callable[[float], None], *, tails: bool
    ) -> None:
        self.scan, self.pair, self.step = scan, scan.pair, scan.pair.step
        self.ends = scan.ends[0] / self.step, scan.ends[1] / self.step
        self.tails = tails
        self.found: list[Solution] = []
        self._fit_peaks(lambda done: progress(done / 2))
        self._best = min(self.found, key=lambda each: each.total_cost)
        likely = self._likely()
        self.traces = []
        for done, solution in enumerate(likely, 1):
            self.traces.append(self._trace(solution))
            progress((1 + done / len(likely)) / 2)

    def _fit_peaks(self, progress: Callable[[float], None]) -> None:
        """Fit a pure delay at each high peak, and the other responses at the best."""
        sizes = np.abs(self.scan.score[self.scan.peaks])
        high = sizes >= min(max(sizes[0] - _RIVAL_SIGMAS, _RIVAL_SIGMAS), sizes[0])
        peaks = self.scan.peaks[high][:_MOST_CANDIDATES].tolist()
        delays = []
        for index in peaks:
            delays.append((self._solve(index), index))
            progress(len(delays) / len(peaks) / 2)
        delays.sort(key=lambda each: each[0].cost)
        for done, (delay, index) in enumerate(delays, 1):
            if delay.cost <= delays[0][0].cost + _NEGLIGIBLE:
                both = delay, self._solve(index, 1, delay)
                for each in both if self._is_new(delay) else ():
                    self._fit_broad(index, each)
            progress((1 + done / len(peaks)) / 2)

    def _is_new(self, delay: Solution) -> bool:
        """Return whether a delay lies beyond every broad response fitted so far."""
        return all(
            abs(each.lag - delay.lag)
            > max(3 * each.deviation, each.model.width(each.fit))
            for each in self.found
            if each.model.broad and each.model.sign == delay.model.sign
        )

    def _fit_broad(self, index: int, delay: Solution) -> None:
        """Fit the broad kinds of response, with the driver of a pure delay."""
        near, driver = delay, delay.model.driver
        if self.tails:
            near = self._solve(index, driver, delay, Shape.TAILED)
            if near.fit.cost > delay.fit.cost - _RESOLVED or near.cost > self._hopeless:
                return
            self._solve(index, driver, near, Shape.COMPACT)
        self._solve(index, driver, near, Shape.SYMMETRIC)

    @property
    def _hopeless(self) -> float:
        return min((each.cost for each in self.found), default=np.inf) + _NEGLIGIBLE

    def _likely(self) -> list[Solution]:
        """Return the solutions that matter, each once."""
        best, likely = self._best, list[Solution]()
        for each in sorted(self.found, key=lambda each: each.total_cost):
            apart = abs(each.lag - best.lag) > 2 * best.deviation
            margin = _NEGLIGIBLE if apart else _UNLIKELY
            repeated = any(
                each.kind == other.kind and abs(each.lag - other.lag) < other.deviation
                for other in likely
            )
            if each.total_cost <= best.total_cost + margin and not repeated:
                likely.append(each)
        return likely

    def _solve(
        self,
        index: int,
        driver: int = 0,
        near: Solution | None = None,
        shape: Shape = Shape.DELAY,
    ) -> Solution:
        """Fit one kind of response at one peak of the scan."""
        lag, coherence = float(self.scan.lags[index]), self.scan.coherence(index)
        model = Echo(
            self.pair.data_at(lag),
            self.pair.marginals,
            self.step,
            driver=driver,
            sign=1.0 if coherence > 0 else -1.0,
            shape=shape,
        )
        starts = [self._start(model, lag, coherence)]
        if model.broad:
            starts = [_changed(starts[0], E.WIDTH, width) for width in _START_WIDTHS]
        if near is not None:
            starts.append(_converted(near, model))
            starts = [starts[int(np.argmin(costs(model, np.array(starts))))]]
        self.found.append(self._fitted(model, starts[0], self._hopeless))
        return self.found[-1]

    def _start(self, model: Echo, lag: float, coherence: float) -> Floats:
        """Return the parameters that the scan and each curve's own fit suggest."""
        marginals, start = self.pair.marginals, model.prior.mean.copy()
        square = float(np.clip(coherence**2, 0.1, 0.9))
        # Off the grid, so that points of the two curves do not tie.
        start[E.LAG] = np.clip(lag / self.step + 0.01, *self.ends)
        start[E.GAIN] = np.log(square) / 2 + (1 - 2 * model.driver) * self.pair.log_gain
        start[E.OWN_LEVEL] = np.log(1 / square - 1)
        noise = [E.FIRST_NOISE, E.SECOND_NOISE]
        start[noise] = np.maximum(marginals.log_noise, start[noise] - 5)
        start[len(E) :] = marginals.log_variances[model.driver]
        return start

    def _fitted(self, model: Echo, start: Floats, hopeless: float) -> Solution:
        """Fit within the range of lags, and weigh the fit against other models'."""
        offset = self.pair.offset(model.data)
        best = fit(model, start, model.free, hopeless=hopeless - offset)
        lag = float(np.clip(best.parameters[E.LAG], *self.ends))
        # Where points of the two curves meet exactly, the peak is a cusp in the lag.
        if lag != best.parameters[E.LAG] or not best.converged:
            held = fit(model, _changed(best.parameters, E.LAG, lag), model.free[1:])
            best = replace(held, free=best.free, curvature=best.curvature)
        offset += best.occam(without=[E.LAG]) - np.log(model.shape.prior)
        return Solution(model, best, float(offset))

    def _trace(self, solution: Solution) -> Trace:
        """Return lags across a peak, and the least cost at each."""
        below, above = self._walk(solution, -1), self._walk(solution, 1)
        nodes = [*below[::-1], solution.fit, *above]
        ridge = np.array([node.parameters for node in nodes])
        lags, values = ridge[:, E.LAG], np.array([node.cost for node in nodes])
        wanted = (lags[1:] + lags[:-1]) / 2
        if not solution.model.broad:
            beside = np.clip(solution.lag + _BESIDE, *self.ends)
            wanted = np.union1d(
                wanted, beside[(beside < lags[0]) | (beside > lags[-1])]
            )
        while len(wanted) and len(lags) < _MOST_TRACED:
            rows = np.array([np.interp(wanted, ridge[:, E.LAG], p) for p in ridge.T]).T
            rows[:, E.LAG] = wanted
            lags = np.append(lags, wanted)
            values = np.append(values, costs(solution.model, rows))
            lags, values = np.sort(lags), values[lags.argsort()]
            wanted = _unresolved(lags, values, solution.deviation)
        if values.min() < solution.fit.cost - _UNLIKELY / 2:
            start = _changed(solution.fit.parameters, E.LAG, lags[values.argmin()])
            better = self._fitted(solution.model, start, np.inf)
            if better.fit.cost < solution.fit.cost - 1:
                self.found.append(better)
                return self._trace(better)
        values = np.minimum(values, solution.fit.cost + 1e3)
        return Trace(solution, lags, values + solution.offset)

    def _walk(self, solution: Solution, direction: int) -> list[Fit]:
        """Follow the ridge of best fits away from a peak, until it is negligible."""
        model, last = solution.model, solution.fit
        slope = last.covariance[E.LAG] / last.covariance[E.LAG, E.LAG]
        stride = min(_STRIDE * solution.deviation, _LONGEST_STRIDE)
        free = [E.OWN_LEVEL, E.SECOND_NOISE, E.SHARED, E.WIDTH, E.TAIL, E.DAMPING]
        free += [E.GAIN, E.OWN_INDEX] if model.broad else []
        free = [each for each in free if each in model.free]
        steps = 4 if E.TAIL in free else 1
        depth = _NEGLIGIBLE - 2 - (solution.total_cost - self._best.total_cost)
        nodes: list[Fit] = []
        while last.cost < solution.fit.cost + max(depth, 3):
            here = last.parameters[E.LAG]
            lag = np.clip(here + direction * stride, *self.ends)
            if lag == here:
                break
            start = last.parameters + np.clip(slope * (lag - here), -1, 1)
            start[E.LAG] = lag
            node = fit(model, start, free, steps=steps, tolerance=_RIDGE_TOLERANCE)
            slope = (node.parameters - last.parameters) / (lag - here)
            nodes.append(last := node)
            stride *= _GROWTH
        return nodes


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
    else:
        # The fast variations fix the response's peak better than its centroid.
        peak_to_centroid = solution.model.response(parameters[None]).centroid[0, 0]
        if model.shape is Shape.SYMMETRIC:
            parameters[E.LAG] -= (
                (1 - 2 * model.driver) * peak_to_centroid / model.step / 2
            )
        parameters[E.WIDTH] -= max(parameters[E.TAIL], 0) ** 2 + 0.2
        parameters[E.TAIL] = model.prior.mean[E.TAIL]
    return parameters


def _unresolved(lags: Floats, values: Floats, deviation: float) -> Floats:
    """Return the middles of the steps that matter and are too long to interpolate."""
    lengths = np.diff(lags)
    matters = np.minimum(values[1:], values[:-1]) < values.min() + _UNLIKELY + 1
    coarse = lengths > 1.1 * min(deviation, 1)
    return np.asarray((lags[:-1] + lengths / 2)[matters & coarse])
