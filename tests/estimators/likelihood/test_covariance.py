"""The O(N) likelihood against a dense Cholesky of covariances summed on a grid."""

import numpy as np
import pytest
from scipy import linalg, signal

from astro_xcorr.estimators.likelihood.covariance import Curve, Data, predict
from astro_xcorr.estimators.likelihood.fitting import Residuals, costs
from astro_xcorr.estimators.likelihood.model import Basis, E, Echo, Marginals, Shape

STEP = 0.002
GRID = np.arange(-60_000, 60_001) * STEP
LOG_VARIANCES = np.array([0.0, -0.5, -1.0, -2.0, -0.7])


def curves(widths, rng):
    made = []
    for width, size in zip(widths, (24, 19), strict=True):
        time = np.sort(rng.choice(30, size, replace=False)) + 0.0
        time += 0 if width else rng.uniform(0, 0.5, size)
        flux, variance = rng.normal(size=size), rng.uniform(0.01, 0.05, size)
        made.append(Curve(time, flux, variance, width, np.ones((size, 1))))
    return tuple(made)


def component_sum(basis, log_variances):
    """The covariance on GRID, from each component's own formula."""
    t, parts = np.abs(GRID), []
    for slow, fast in zip(basis.ladder[:-1], basis.ladder[1:], strict=True):
        parts.append(
            (fast * np.exp(-slow * t) - slow * np.exp(-fast * t)) / (fast - slow)
        )
    parts.append(np.exp(-basis.ladder[-1] * t))
    if basis.line is not None:
        damping, omega = basis.line.real, basis.line.imag
        wave = np.cos(omega * t) + damping / omega * np.sin(omega * t)
        parts.append(np.exp(-damping * t) * wave)
    return np.exp(log_variances) @ parts


def response_on_grid(model, parameters):
    """The response about its centroid, as weights on GRID."""
    fall, rise, prompt = (
        each[0, 0] for each in vars(model.response(parameters[None])).values()
    )
    if model.shape is Shape.COMPACT:
        rate, after = 1 / fall, np.maximum(GRID, 0)
        wave = np.sin(rate.imag * after) / rate.imag
        wave = (1 - prompt * rate.real) * wave + prompt * np.cos(rate.imag * after)
        wave *= np.exp(-rate.real * after) * np.heaviside(GRID, 0.5)
        return wave / wave.sum()
    tail = np.exp(-np.abs(GRID) / fall) * np.heaviside(GRID, 0.5)
    tail = (1 - prompt / fall) * tail / tail.sum() + prompt / fall * (GRID == 0)
    lead = np.exp(-np.abs(GRID) / rise) * np.heaviside(-GRID, 0.5)
    return signal.fftconvolve(tail, lead / lead.sum(), "same")


def dense(model, parameters, log_variances):
    def smooth(function, weights):
        return signal.fftconvolve(function, weights, "same")

    basis, data, driver = model.basis, model.data, model.driver
    driving = component_sum(basis, log_variances)
    own = component_sum(
        basis,
        log_variances
        + parameters[E.OWN_LEVEL]
        - parameters[E.OWN_INDEX] * basis.log_frequencies,
    )
    response = response_on_grid(model, parameters) if model.broad else 1.0 * (GRID == 0)
    gain = model.sign * np.exp(parameters[E.GAIN])
    cross = gain * smooth(driving, response)
    echo = gain * smooth(cross, response[::-1]) + gain**2 * own
    shift = (1 - 2 * driver) * parameters[E.LAG] * model.step - response @ GRID
    functions = {
        (driver, driver): (driving, 0),
        (1 - driver, 1 - driver): (echo, 0),
        (1 - driver, driver): (cross, shift),
        (driver, 1 - driver): (cross[::-1], -shift),
    }
    blocks = [[None, None], [None, None]]
    for (a, b), (function, delay) in functions.items():
        for curve in (data.curves[a], data.curves[b]):
            box = np.clip((curve.width / 2 - np.abs(GRID)) / STEP + 0.5, 0, 1)
            function = smooth(function, box / box.sum())
        apart = data.curves[a].time[:, None] - data.curves[b].time - delay
        blocks[a][b] = np.interp(apart, GRID, function)
    noise = data.variance * np.exp(parameters[E.FIRST_NOISE + data.which])
    matrix = np.block(blocks) + np.diag(noise)
    for i, j in zip(data.visits[0], data.visits[1] + len(data.curves[0]), strict=True):
        shared = 0.99 * np.tanh(parameters[E.SHARED]) * np.sqrt(noise[i] * noise[j])
        matrix[[i, j], [j, i]] += shared
    return matrix


def dense_cost(matrix, columns):
    lower = linalg.cholesky(matrix, lower=True)
    white = linalg.solve_triangular(lower, columns, lower=True)
    trends, flux = white[:, :-1], white[:, -1]
    left = flux - trends @ np.linalg.lstsq(trends, flux)[0]
    logs = 2 * np.log(lower.diagonal()).sum() + np.linalg.slogdet(trends.T @ trends)[1]
    return (left @ left + logs) / 2


def echo(widths, *, line=None, driver=0, tail=None, shape=None, lag=2.3, visits=False):
    pair = curves(widths, np.random.default_rng(1))
    basis = Basis(np.array([0.2, 0.8, 2.5, 9.0]), True, line)
    logs = LOG_VARIANCES[: len(basis.rates)]
    marginals = Marginals(
        basis, np.stack([logs, logs]), np.zeros(2), (True, True), ((0, 1),) * 2, (0, 1)
    )
    common = np.intersect1d(*(np.floor(c.time) for c in pair), return_indices=True)[1:]
    data = Data(pair, np.array(common)) if visits else Data(pair)
    shape = shape or (Shape.DELAY if tail is None else Shape.TAILED)
    model = Echo(data, marginals, 1.0, driver=driver, sign=-1.0, shape=shape)
    parameters = np.array(
        [lag, 0.2, -2, 0.3, 0, 0.1, -0.2, 0.6, 0.4, tail or 0.0, 0.2, *logs]
    )
    return model, parameters, dense(model, parameters, logs)


@pytest.mark.parametrize("widths", [(0.0, 0.0), (1.0, 1.0), (1.0, 0.4), (0.0, 1.0)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lag": 0.0, "visits": True},
        {"lag": -6.4, "visits": True, "tail": -0.69},
        {"tail": 0.0, "driver": 1},
        {"shape": Shape.COMPACT},
        {"shape": Shape.COMPACT, "tail": 0.3, "line": 0.2 + 1.5j},
        {"shape": Shape.SYMMETRIC, "driver": 1},
        {"tail": 0.6, "line": 0.2 + 1.5j},
    ],
    ids=str,
)
def test_the_likelihood_is_that_of_a_dense_matrix(widths, options):
    model, parameters, matrix = echo(widths, **options)
    fast = costs(model, parameters[None]) - model.prior.cost(parameters[None])
    assert fast[0] == pytest.approx(dense_cost(matrix, model.data.columns), rel=2e-4)


def test_each_point_is_predicted_from_the_others_as_by_a_dense_inverse():
    model, parameters, matrix = echo((1.0, 1.0), tail=0.3, visits=True)
    residuals = Residuals(model.data, model.kernels(parameters[None]))
    trends, flux = model.data.columns[:, :-1], model.data.columns[:, -1]
    inverse = np.linalg.inv(matrix)
    solved = inverse @ trends
    inverse -= solved @ np.linalg.solve(trends.T @ solved, solved.T)
    np.testing.assert_allclose(residuals.weights, inverse @ flux, atol=5e-3)
    np.testing.assert_allclose(residuals.precisions, inverse.diagonal(), rtol=1e-3)


def test_prediction_sums_the_covariance_on_both_sides():
    curve = curves((0.0, 0.0), np.random.default_rng(2))[0]
    rates = np.array([0.5, 0.2 + 1.5j])
    after, before = np.array([1.0, 2 + 0.3j]), np.array([2.0, 1 - 0.4j])
    time = np.sort(np.append(np.linspace(-3, 33, 50), curve.time[5]))
    apart = (time[:, None] - curve.time)[:, :, None]
    kernel = np.where(apart > 0, after, before) * np.exp(-rates * np.abs(apart))
    np.testing.assert_allclose(
        predict(rates, (after, before), curve, curve.flux, time),
        kernel.sum(axis=2).real @ curve.flux,
    )
