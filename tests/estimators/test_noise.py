"""The noise level that the data show, and the doubts about the stated one."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.estimators.curves import Curve, Curves
from astro_xcorr.estimators.noise import noise_doubts, with_estimated_noise
from tests.validation.processes import PURE, Process


def misstated(curves, factor):
    noise = None if factor is None else factor * curves.y.noise
    return replace(curves, y=replace(curves.y, noise=noise))


@pytest.mark.parametrize("factor", [None, 0.2, 3.0])
@pytest.mark.parametrize("shape", [1, 2])
def test_estimated_noise_ignores_the_stated_level(shape, factor):
    curves = Process(shape, 1, 0.5, 4096).draw(np.random.default_rng(0))
    y = with_estimated_noise(misstated(curves, factor)).y
    assert 0.01 < y.noise_error < 0.3
    assert_allclose(y.noise, 0.5, rtol=3 * y.noise_error)


def test_estimated_noise_keeps_the_pattern_and_the_shared_share():
    curves = Process(2, 1, 0.5, unequal_errors=True).draw(np.random.default_rng(0))
    curves = replace(curves, shared_noise=np.full(1024, 0.1))
    found = with_estimated_noise(misstated(curves, 4.0))
    assert np.ptp(found.y.noise / curves.y.noise) < 1e-12
    assert_allclose(found.shared_noise, 0.05, rtol=0.15)


def test_constant_curve_has_no_noise():
    curve = Curve(np.ones(20), None, np.array([20]))
    assert not with_estimated_noise(Curves(curve, curve)).x.noise.any()


@pytest.mark.parametrize(("factor", "word"), [(2.0, "too large"), (0.3, "too small")])
def test_wrong_errors_are_doubted(factor, word):
    curves = Process(2, 1, 0.5, 2048).draw(np.random.default_rng(0))
    (doubt,) = noise_doubts(misstated(curves, factor))
    assert f"errors of y may be {word}" in doubt


@pytest.mark.parametrize(
    "process",
    [
        *(Process(shape, 1, 0.5, 256) for shape in (0, 1, 2)),
        Process(1, 1, 0.5, unequal_errors=True),
        Process(1, PURE, 0, counts=30),
        Process(2, 1, 0.02, gaps=True),
    ],
)
def test_right_errors_are_not_doubted(process):
    rng = np.random.default_rng(0)
    assert not any(noise_doubts(process.draw(rng)) for _ in range(100))


@pytest.mark.parametrize("constant_errors", [False, True])
def test_few_counts_are_doubted(constant_errors):
    curves = Process(1, PURE, 0, counts=0.2).draw(np.random.default_rng(0))
    x = curves.x
    noise = np.full(1024, x.flux.mean()) if constant_errors else x.noise
    rate = replace(x, flux=x.flux / 20, noise=noise / 400)
    doubt = noise_doubts(replace(curves, x=rate))[0]
    assert doubt.startswith("x has about")
    assert_allclose(float(doubt.split()[3]), x.flux.mean(), rtol=0.05)
