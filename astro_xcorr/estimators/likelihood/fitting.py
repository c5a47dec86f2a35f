"""The likelihood of a model, and its peak, found by Fisher scoring.

Equation numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from celerite2.driver import LinAlgError

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.likelihood.covariance import Data, Kernels, Matrices
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import call

# Parameters are logarithms, or of order one, so one size of step serves them all.
DIFFERENCE = 1e-4
_LONGEST_STEP = 2.5
_STEP_SHARES = (1.0, 0.4, 0.1, 0.02)
# The step that gains less than this in ln L, well under an error long, is the last.
_TOLERANCE = 0.25
# A step that promises less than this is not taken at all.
_AT_PEAK = 0.02
_MOST_STEPS = 60


class Prior(NamedTuple):
    """A Gaussian prior on the parameters; a precision of zero leaves one flat."""

    mean: Floats
    precision: Floats

    @classmethod
    def independent(cls, *entries: tuple[float, float]) -> Prior:
        """Return the prior with each (mean, standard deviation)."""
        mean, deviation = np.array(entries, dtype=np.float64).T
        return cls(mean, np.diag(deviation**-2))

    def cost(self, parameters: Floats) -> Floats:
        """Return minus its logarithm for each row, less that at its peak."""
        offsets = parameters - self.mean
        return np.asarray(np.vecdot(offsets @ self.precision, offsets) / 2)


class Model(Protocol):
    """A family of covariances for some data."""

    data: Data
    prior: Prior

    def kernels(self, parameters: Floats) -> Kernels:
        """Return the covariance function for each row of ``parameters``."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The peak of a posterior; ``cost`` is minus its logarithm.

    ``curvature`` is the Fisher matrix of the ``free`` parameters, plus their prior's.
    """

    model: Model
    parameters: Floats
    cost: float
    free: Integers
    curvature: Floats
    converged: bool

    @cached_property
    def kernel(self) -> Kernels:
        """The fitted covariance function."""
        return self.model.kernels(self.parameters[None])

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of all the parameters, with zeros for the fixed ones."""
        covariance = np.zeros((len(self.parameters),) * 2)
        covariance[np.ix_(self.free, self.free)] = np.linalg.inv(self.curvature)
        return covariance

    def occam(self, without: Sequence[int] = ()) -> float:
        """Return the cost of marginalising the free parameters, by Laplace's method."""
        kept = ~np.isin(self.free, without)
        prior = self.model.prior.precision[np.ix_(self.free[kept], self.free[kept])]
        posterior = self.curvature[np.ix_(kept, kept)]
        return float(np.linalg.slogdet(posterior)[1] - np.linalg.slogdet(prior)[1]) / 2


def fit(
    model: Model,
    start: Floats,
    free: Sequence[int],
    *,
    steps: int = _MOST_STEPS,
    tolerance: float = _TOLERANCE,
    hopeless: float = np.inf,
) -> Fit:
    """Climb from ``start`` to the nearest peak, moving only the ``free`` parameters.

    The climb is given up once it clearly cannot bring the cost below ``hopeless``.
    """
    moving = np.array(free, dtype=np.intp)
    parameters = np.array(start, dtype=np.float64)
    cost, curvature = np.inf, np.eye(len(moving))
    for taken in range(steps):
        try:
            cost, gradient, curvature = _derivatives(model, parameters, moving)
        except LinAlgError:
            break
        step = _damped_step(gradient, curvature, 0.0)
        gain = -float(gradient @ step) / 2
        if taken and cost - 4 * gain > hopeless:
            return Fit(model, parameters, cost, moving, curvature, True)
        if gain < _AT_PEAK:
            return Fit(model, parameters, cost, moving, curvature, True)
        move = np.zeros_like(parameters)
        move[moving] = _within_reach(step, gradient, curvature)
        before = cost
        parameters, cost = _descend(model, parameters, move, cost)
        if before - cost < tolerance:
            return Fit(model, parameters, cost, moving, curvature, True)
    return Fit(model, parameters, cost, moving, curvature, False)


def converged(best: Fit) -> Fit:
    """Return a fit that reached its peak; refuse to give numbers from any other."""
    if not best.converged:
        raise InputError(
            "The likelihood's fit did not converge, so it gives no result. Look at the "
            "curves for jumps, repeated values or errors of zero, or use "
            f"{call('iccf')}, which fits no model."
        )
    return best


def costs(model: Model, parameters: Floats) -> Floats:
    """Return minus the log posterior of each row; infinity if it cannot be had."""
    kernels = model.kernels(parameters)
    size = len(model.data.time)
    variances = np.ones((len(parameters), size))
    innovations = np.empty((len(parameters), *model.data.columns.shape))
    total = model.prior.cost(parameters)
    for index in range(len(parameters)):
        matrices = Matrices(model.data, kernels.row(index))
        innovations[index] = columns = model.data.columns[matrices.order]
        try:
            factor = matrices.factor()
        except LinAlgError:
            total[index] = np.inf
            continue
        variances[index] = factor.variances
        innovations[index] = factor.innovations(columns)
    return np.asarray(total + _likelihood(innovations, variances)[0])


class Residuals:
    """Whitening by one covariance, with each curve's trends projected out.

    Whitened arrays are in the order of time, and ``which`` names each row's curve. The
    others are in the order of the data.
    """

    def __init__(self, data: Data, kernel: Kernels) -> None:
        matrices = Matrices(data, kernel)
        self._order, self._factor = matrices.order, matrices.factor()
        self.which = matrices.which
        whitened = self._factor.whiten(data.columns[self._order])
        self._trends, triangle = np.linalg.qr(whitened[:, :-1])
        projections = self._trends.T @ whitened[:, -1]
        self.white = whitened[:, -1] - self._trends @ projections
        self.trend_amplitudes = np.linalg.solve(triangle, projections)

    def whiten(self, columns: Floats) -> Floats:
        """Return other columns whitened as the fluxes are in ``white``."""
        whitened = self._factor.whiten(columns.take(self._order, axis=0))
        whitened -= self._trends @ (self._trends.T @ whitened)
        return whitened

    @cached_property
    def weights(self) -> Floats:
        """The inverse covariance times the fluxes less their trends."""
        return self._unsorted(self._factor.solve_whitened(self.white[:, None])[:, 0])

    @cached_property
    def precisions(self) -> Floats:
        """One over the variance with which all the other points predict each one."""
        of_trends = np.square(self._factor.solve_whitened(self._trends)).sum(axis=1)
        return self._unsorted(self._factor.inverse_diagonal() - of_trends)

    def _unsorted(self, values: Floats) -> Floats:
        unsorted = np.empty_like(values)
        unsorted[self._order] = values
        return unsorted


def _likelihood(innovations: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Return -ln L of Eq. 9 for each kernel, and the innovations less the trends."""
    trends = innovations[:, :, :-1]
    products = (trends / variances[:, :, None]).mT @ innovations
    amplitudes = np.linalg.solve(products[:, :, :-1], products[:, :, -1:])
    residuals = innovations[:, :, -1] - (trends @ amplitudes)[:, :, 0]
    twice = (np.log(variances) + residuals**2 / variances).sum(axis=1)
    return (twice + np.linalg.slogdet(products[:, :, :-1])[1]) / 2, residuals


def _derivatives(
    model: Model, parameters: Floats, free: Integers
) -> tuple[float, Floats, Floats]:
    """Return the cost, its gradient and its curvature (Eq. 10), by differences."""
    rows = np.tile(parameters, (len(free) + 1, 1))
    rows[np.arange(1, len(rows)), free] += DIFFERENCE
    matrices = Matrices(model.data, model.kernels(rows))
    columns = model.data.columns[matrices.order]
    variances = np.empty((len(rows), len(columns)))
    innovations = np.empty((len(rows), *columns.shape))
    for index in range(len(rows)):
        factor = matrices.factor(index)
        variances[index] = factor.variances
        innovations[index] = factor.innovations(columns)
    cost, residuals = _likelihood(innovations, variances)
    cost += model.prior.cost(rows)
    of_means = (residuals[1:] - residuals[0]) / np.sqrt(variances[0])
    of_variances = variances[1:] / variances[0] - 1
    fisher = (of_means @ of_means.T + of_variances @ of_variances.T / 2) / DIFFERENCE**2
    curvature = fisher + model.prior.precision[free][:, free]
    # A flat prior on a parameter that the data ignore must not make it singular.
    curvature += 1e-8 * np.eye(len(free))
    return float(cost[0]), (cost[1:] - cost[0]) / DIFFERENCE, curvature


def _damped_step(gradient: Floats, curvature: Floats, damping: float) -> Floats:
    damped = curvature + damping * np.eye(len(gradient))
    return np.asarray(-np.linalg.solve(damped, gradient), dtype=np.float64)


def _within_reach(step: Floats, gradient: Floats, curvature: Floats) -> Floats:
    """Damp a step, as Levenberg does, until no parameter moves too far."""
    damping = 0.1
    while np.abs(step).max() > _LONGEST_STEP:
        step = _damped_step(gradient, curvature, damping)
        damping *= 3
    return step


def _descend(
    model: Model, parameters: Floats, move: Floats, cost: float
) -> tuple[Floats, float]:
    """Return the first share of ``move`` that lowers the cost, or stay put."""
    for share in _STEP_SHARES:
        trial = parameters + share * move
        if (lower := float(costs(model, trial[None])[0])) < cost:
            return trial, lower
    return parameters, cost
