"""The burst method's fast sums, against slow and obvious ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from astro_xcorr.estimators.burst import Estimator
from astro_xcorr.estimators.burst.background import (
    fit_background,
    scatter_ratio,
    within,
)
from astro_xcorr.estimators.burst.correlation import Correlation, sampled
from astro_xcorr.estimators.burst.events import Bins, Boxes, covered
from astro_xcorr.estimators.burst.smoothing import DROP
from astro_xcorr.estimators.burst.window import find_burst
from tests.validation.burst_shapes import gaussian, mean_counts, shapes_of

TIME = np.arange(120.0)
INTERVALS = np.array([[-0.5, 35.5], [70.5, 119.5]])


def small(*, gap=False, shared=False, seed=1):
    rng = np.random.default_rng(seed)
    mean = 5 + np.array([40 * gaussian(TIME - 55, 4), 30 * gaussian(TIME - 57, 6)])
    kept = np.delete(np.arange(120), [53, 54] if gap else [])
    flux = rng.normal(mean, np.sqrt(mean))[:, kept]
    noise = mean[:, kept]
    return Bins(TIME[kept], 1.0, flux, noise, 0.3 * noise[1] if shared else None)


def plain_weights(bins, width, lag):
    """The weight of each product x_i y_j in the smoothed function at ``lag``."""
    apart = bins.time[None] - bins.time[:, None]
    return gaussian(apart - lag, width) / (width * np.sqrt(2 * np.pi))


def plain_peak(x, y, width):
    function = np.correlate(y, x, "full")
    lags = np.arange(1 - len(x), len(x))
    best = lags[function.argmax()]
    found = minimize_scalar(
        lambda lag: -function @ gaussian(lags - lag, width) / width,
        bounds=(best - width - 1, best + width + 1),
        options={"xatol": 1e-8},
    )
    return found.x, -found.fun


def test_the_function_is_the_smoothed_sum_of_products():
    burst = find_burst(small())
    correlation = Correlation(burst, burst.bins.noise)
    x, y = burst.net * burst.weight
    lags, values = sampled(correlation.cross, 2.5, 4)
    for row in np.searchsorted(lags, [-7, 0.3, 2.2]):
        expected = x @ plain_weights(burst.bins, 2.5, lags[row]) @ y
        assert values[row] == pytest.approx(expected)
        kernel = correlation.kernel(2.5, lags[row])
        assert correlation.value(kernel) == pytest.approx(expected)


@pytest.mark.parametrize("shared", [False, True])
def test_the_product_of_the_noises_is_summed_over_every_two_bins(shared):
    burst = find_burst(small(shared=shared))
    correlation = Correlation(burst, burst.bins.noise)
    weights = plain_weights(burst.bins, 2.5, 1.7) * np.outer(*[burst.weight] * 2)
    expected = burst.bins.noise[0] @ weights**2 @ burst.bins.noise[1]
    if shared:
        expected += burst.bins.shared @ (weights * weights.T) @ burst.bins.shared
    found = correlation.noise_by_noise(correlation.kernel(2.5, 1.7))
    assert found == pytest.approx(expected)


def test_the_error_is_that_of_nudging_every_bin():
    """The nudges pass through the background, the gap's bridge and the smoothing."""
    bins = small(gap=True)
    noise = 1e-4 * bins.noise
    flux = 5 + np.array(
        [40 * gaussian(bins.time - 55, 3), 30 * gaussian(bins.time - 57, 3)]
    )
    flux[1] += 25 * gaussian(bins.time - 64, 5)

    def lag(flux):
        fits = tuple(
            fit_background(
                bins.time, row, level, np.add(INTERVALS, [[0, 0], [10, 0]]), 1
            )
            for row, level in zip(flux, noise, strict=True)
        )
        return Estimator(Bins(bins.time, 1.0, flux, noise), backgrounds=fits).lag()

    found, changes = lag(flux), []
    for row, column in np.ndindex(flux.shape):
        nudged = flux.copy()
        nudged[row, column] += 1e-2 * np.sqrt(noise[row, column])
        changes.append((lag(nudged).value - found.value) / 1e-2)
    assert found.error == pytest.approx(np.linalg.norm(changes), rel=0.005)


def test_the_lag_and_the_smoothing_are_what_the_manual_defines():
    x, y = shapes_of("wider soft pulse", 900)
    mean = mean_counts("wider soft pulse", 3000, bins=900)
    found = Estimator(Bins(np.arange(900.0), 1.0, mean, mean)).lag()
    lag, height = plain_peak(x, y, found.smoothing)
    assert found.value == pytest.approx(lag, abs=0.003)
    doubled = plain_peak(x, y, 2 * found.smoothing)[1]
    assert 1 - doubled / height == pytest.approx(DROP, rel=0.02)


def test_a_background_adds_the_variance_of_its_own_fit():
    noise, weights = np.full(120, 2.0), gaussian(TIME - 60, 20)
    fits = [fit_background(TIME, row, noise, INTERVALS, 2)(TIME) for row in np.eye(120)]
    through_the_fit = weights - np.array(fits) @ weights
    background = fit_background(TIME, np.zeros(120), noise, INTERVALS, 2)
    found = weights**2 @ noise + background.added_variance(TIME, weights)
    assert found == pytest.approx(through_the_fit**2 @ noise)


def test_a_background_is_not_biased_by_errors_taken_from_few_counts():
    time = np.arange(20000.0)
    counts = np.random.default_rng(1).poisson(0.5, 20000).astype(float)
    fit = fit_background(time, counts, counts, np.array([[-0.5, 19999.5]]), 0)
    assert fit.coefficients[0] == pytest.approx(counts.mean())
    assert fit.covariance[0, 0] == pytest.approx(0.5 / 20000, rel=0.05)


def test_a_noisy_stretch_has_little_say_in_a_background():
    noise = np.where(TIME < 10, 1e6, 1.0)
    flux = np.random.default_rng(1).normal(3, np.sqrt(noise))
    assert abs(fit_background(TIME, flux, noise, INTERVALS, 0)(TIME)[0] - 3) < 0.5


def test_slow_scatter_about_a_background_widens_its_error():
    noise, weights = np.ones(120), ~within(TIME, INTERVALS) * 1.0
    flat, wavy = (
        fit_background(TIME, size * np.sin(TIME / 5), noise, INTERVALS, 1)
        for size in (0, 3)
    )
    assert wavy.added_variance(TIME, weights) > 10 * flat.added_variance(TIME, weights)


def test_the_scatter_is_measured_past_a_sharp_burst():
    flux = np.random.default_rng(1).normal(0, 2, 5000)
    flux[2000:2003] += 1000
    ratio, error = scatter_ratio(flux, np.full(5000, 2.0))
    assert abs(ratio - 2) < 3 * error < 0.2


@pytest.mark.parametrize(("width", "stride"), [(1, 1), (8, 1), (8, 2), (64, 16)])
def test_boxes_sum_their_bins_and_cover_them(width, stride):
    net, noise = np.random.default_rng(1).uniform(1, 2, (2, 1, 101))
    starts = range(0, 102 - width, stride)
    excess, error = Boxes(net, noise).sums(width, stride)
    assert_allclose(excess[0], [net[0, i : i + width].sum() for i in starts])
    assert_allclose(error[0] ** 2, [noise[0, i : i + width].sum() for i in starts])
    expected = np.zeros(101)
    for start, value in zip(starts, excess[0], strict=True):
        expected[start : start + width] += value
    assert_allclose(covered(excess[0], width, stride, 101), expected, atol=1e-9)
