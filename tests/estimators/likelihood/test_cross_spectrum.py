"""The band model's fast arithmetic, against slow and obvious versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from astro_xcorr.estimators.likelihood.cross_spectrum.blocks import blocks_of
from astro_xcorr.estimators.likelihood.cross_spectrum.fitting import Posterior
from astro_xcorr.estimators.likelihood.cross_spectrum.layout import Layout, Sampling
from astro_xcorr.estimators.likelihood.cross_spectrum.model import PHASE, ROOT, Model
from astro_xcorr.estimators.points import Points

GAPPED = np.flatnonzero(np.arange(60) % 15 < 9).astype(float)
RANDOM = np.sort(np.random.default_rng(0).uniform(0, 60, (2, 30)))
SETUPS = {
    "up to the Nyquist frequency": (GAPPED, GAPPED, [0.02, 0.1, 0.5]),
    "averaged in cells": (GAPPED, GAPPED[3:], [0.02, 0.03, 0.05]),
    "random times": (*RANDOM, [0.02, 0.05, 0.12]),
}


def setup(name, shared=0.0):
    x_time, y_time, edges = SETUPS[name]
    rng = np.random.default_rng(1)
    x, y = (
        Points(time, rng.normal(size=len(time)), rng.uniform(0.3, 0.6, len(time)))
        for time in (x_time, y_time)
    )
    layout = Layout(x, y)
    (plan,) = layout.passes(layout.clipped(np.array(edges)))
    model = Model(x, y, layout, plan)
    (block,) = blocks_of(x, y, shared, layout, plan, model.nodes)
    parameters = model.centre + rng.normal(0, 0.3, model.centre.shape)
    parameters[-1, PHASE] = 0
    return model, block, parameters, plan


def whole(upper):
    return np.triu(upper) + np.triu(upper, 1).T


def test_the_covariance_is_the_integral_of_the_spectra():
    model, block, parameters, plan = setup("up to the Nyquist frequency", shared=0.5)
    apart = (GAPPED - GAPPED[:, None])[..., None]
    xx = xy = 0
    for low, high, band in zip(plan.edges, plan.edges[1:], parameters, strict=False):
        x_power, y_power, slope, split, root, phase, tilt = band
        across = (np.arange(500) + 0.5) / 250 - 1
        f = (high + low) / 2 + across * (high - low) / 2
        x = np.exp(x_power) * (f / np.sqrt(low * high)) ** (slope + split)
        y = np.exp(y_power) * (f / np.sqrt(low * high)) ** (slope - split)
        turn = 2 * np.pi * f * apart
        xx += (high - low) * np.mean(x * np.cos(turn), axis=2)
        cross = root * np.sqrt(x * y) * np.cos(turn - phase - tilt * across)
        xy += (high - low) * np.mean(cross, axis=2)
    x_noise, y_noise = (curve.noise for curve in block.curves)
    matrix = block.covariance(model.spectra(parameters)[0])
    x_part = block.parts[0]
    assert_allclose(
        matrix[x_part, x_part] - 100, xx + np.diag(x_noise), atol=0.01 * xx.max()
    )
    shared = np.diag(0.5 * np.sqrt(x_noise * y_noise))
    assert_allclose(matrix[block.parts], xy + shared, atol=0.01 * xx.max())


@pytest.mark.parametrize("name", SETUPS)
def test_the_cost_and_information_are_those_of_dense_algebra(name):
    model, block, parameters, _ = setup(name, shared=0.3)

    def matrix(step=0.0):
        return whole(block.covariance(model.spectra(parameters + step)[0]))

    terms = block.terms(*model.spectra(parameters), model.transfer)
    density = stats.multivariate_normal(cov=matrix()).logpdf(block.flux)
    assert_allclose(terms.cost, -density - len(block.flux) / 2 * np.log(2 * np.pi))
    steps = 1e-5 * np.eye(parameters.size).reshape(-1, *parameters.shape)
    weights = np.linalg.solve(matrix(), block.flux)
    changes = np.array([(matrix(s) - matrix(-s)) @ weights / 2e-5 for s in steps])
    expected = changes @ np.linalg.solve(matrix(), changes.T) / 2
    assert_allclose(terms.information, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("name", SETUPS)
def test_the_gradient_is_the_slope_of_the_cost(name):
    model, block, parameters, _ = setup(name, shared=0.3)
    step = np.random.default_rng(2).normal(0, 1e-5, parameters.shape)
    below, here, above = (
        Posterior(model, [block], parameters + n * step) for n in (-1, 0, 1)
    )
    slope = here.gradient - here.correction
    assert_allclose(above.cost - below.cost, 2 * slope @ step.ravel(), 1e-4)


@pytest.mark.parametrize("name", SETUPS)
def test_the_correction_is_the_slope_of_the_restricted_likelihood_s_term(name):
    model, block, parameters, _ = setup(name, shared=0.3)
    spectra, jacobian = model.spectra(parameters)
    shifts = block.terms(spectra, jacobian, model.transfer).shifts
    design = whole(block.covariance(spectra)) @ shifts

    def term(step):
        matrix = whole(block.covariance(model.spectra(parameters + step)[0]))
        leverage = design.T @ np.linalg.solve(matrix, design)
        return np.linalg.slogdet(np.eye(len(leverage)) + leverage)[1] / 2

    step = np.zeros_like(parameters)
    step[:, ROOT] = np.random.default_rng(2).normal(0, 1e-4, len(step))
    correction = Posterior(model, [block], parameters).correction
    assert_allclose(term(step) - term(-step), 2 * correction @ step.ravel(), 1e-4)


def test_the_design_is_the_change_in_the_likeliest_signals():
    model, block, parameters, _ = setup("up to the Nyquist frequency")
    spectra, jacobian = model.spectra(parameters)
    matrix = whole(block.covariance(spectra))
    design = matrix @ block.terms(spectra, jacobian, model.transfer).shifts
    # The first rows of the transfer are the gains, which together scale all the signal.
    noise = whole(block.covariance(0 * spectra))
    signal = (matrix - noise) @ np.linalg.solve(matrix, block.flux)
    signal[block.parts[1]] *= -1
    gains = design[:, : len(model.middle)].sum(axis=1)
    assert_allclose(gains, model.transfer[0, 0].real * signal, atol=1e-7)


def test_no_step_takes_a_coherence_past_one():
    model, _, parameters, _ = setup("random times")
    for end, sign in zip(model.room(parameters), (-1, 1), strict=True):
        step = np.where(np.isfinite(end), end, 0)
        assert_allclose(model.moved(parameters, step)[:, ROOT], sign)
        assert (model.moved(parameters, 2 * step)[:, ROOT] == sign).all()


def test_a_grid_is_found_through_gaps_and_jitter():
    jittered = GAPPED + np.random.default_rng(3).uniform(-0.04, 0.04, len(GAPPED))
    assert Sampling(jittered).nyquist == pytest.approx(0.5, rel=0.02)
    assert Sampling(RANDOM[0]).nyquist == np.inf
