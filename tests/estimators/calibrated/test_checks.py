"""Noisy bins, shared noise, decisive bins, trends and lags beyond the range."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair
from astro_xcorr.estimators.calibrated import Estimator, with_fitted_shared_noise
from astro_xcorr.estimators.calibrated.weights import weighted
from astro_xcorr.estimators.curves import Curve, Curves
from astro_xcorr.exceptions import InputError, XcorrWarning
from tests.estimators.calibrated.pairs import covers, delayed_walk, noisy, pair
from tests.validation.processes import PURE, Process, Shots


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def public(curves, **options):
    x, y = curves.x, curves.y
    errors = {"x_error": np.sqrt(x.noise), "y_error": np.sqrt(y.noise)}
    time = np.arange(len(x.flux)) * 10 * u.s
    return LightCurvePair.from_arrays(time, x.flux, y.flux, **errors, **options)


@pytest.mark.parametrize("index", [0, 2])
def test_one_bin_of_almost_no_exposure_hardly_matters(rng, index):
    curves = Process(index, 2, 0.3, lag=2).draw(rng)
    flux, noise = curves.x.flux.copy(), curves.x.noise.copy()
    flux[500], noise[500] = 60, 60**2
    clean = Estimator(curves)
    spoilt = Estimator(replace(curves, x=replace(curves.x, flux=flux, noise=noise)))
    for get in (lambda e: e.variances()[0], Estimator.phase, Estimator.lag):
        one, other = get(clean), get(spoilt)
        assert abs(one.value - other.value) < 0.3 * one.error
        assert_allclose(other.error, one.error, rtol=0.15)
    assert "1 bin with errors" in spoilt.lag().notes[-1]


def test_weights_keep_the_variance_and_the_correlation_of_a_white_source(rng):
    process = Process(0, 1, 0.2, 20_000, stretch=10)
    found = Estimator(process.draw(rng))
    assert_allclose(found.variances()[0].value, 1, atol=0.04)
    assert_allclose(found.cross_correlation().value, process.correlation, atol=0.02)


def test_errors_that_follow_the_flux_change_no_weight(rng):
    flare = 1 + 100 * np.exp(-np.abs(np.arange(500) - 200) / 10) + 0.1 * rng.random(500)
    relative = Curve(flare, (0.1 * flare) ** 2, np.array([500]))
    sparse = Process(1, PURE, 0, counts=0.3).draw(rng)
    for curves in (Shots(0.02).draw(rng), sparse, Curves(relative, relative)):
        assert weighted(curves)[0] is curves


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(1e-6, 1e6))
def test_unsteady_curves_can_be_swapped_and_scaled(seed, scale):
    curves = Process(2, PURE, 0.03, 512, 3.0, stretch=5).draw(
        np.random.default_rng(seed)
    )
    y = replace(curves.y, flux=scale * curves.y.flux, noise=scale**2 * curves.y.noise)
    one, other = Estimator(curves).lag(), Estimator(Curves(y, curves.x)).lag()
    assert one.status == "measured"
    assert_allclose([one.value, one.error], [-other.value, other.error], rtol=1e-3)


def test_a_few_flares_widen_the_error_of_the_variance(rng):
    found = [Estimator(Shots(0.02).draw(rng)).variances()[0] for _ in range(20)]
    # A Gaussian process with this spectrum would have 13%.
    assert np.median([one.error / one.value for one in found]) > 0.3


@pytest.mark.parametrize("shared", [0.5, -0.5])
def test_shared_noise_is_found_and_fitted(rng, shared):
    curves = Process(2, PURE, 0.06, lag=1.3, shared=shared).draw(rng)
    with pytest.warns(XcorrWarning, match='share noise.*shared_noise="estimated"'):
        biased = public(curves).lag()
    assert abs(biased.value - 13 * u.s) > 2 * biased.error
    found = public(curves, shared_noise="estimated").lag()
    assert abs(found.value - 13 * u.s) < 3 * found.error
    assert "which is removed" in str(found)
    fitted = with_fitted_shared_noise(curves)
    assert (
        abs(fitted.shared_noise.mean() - 0.06 * shared) < 3 * fitted.shared_error < 0.02
    )


def test_a_white_source_is_not_taken_for_shared_noise(rng):
    pairs = [
        Process(0, PURE, noise).draw(rng) for noise in (0.1, 1, 5) for _ in range(10)
    ]
    assert not any(Estimator(curves).cross_correlation().doubts for curves in pairs)


def test_estimated_shared_noise_needs_errors(rng):
    x, y = rng.normal(size=(2, 100))
    with pytest.raises(InputError, match="x has none"):
        LightCurvePair.from_arrays(
            np.arange(100) * u.s, x, y, shared_noise="estimated"
        ).lag()


def test_a_faint_curve_against_itself_says_why_it_is_far_above_one(rng):
    x = Process("damped", PURE, 3.0, 4096).draw(rng).x
    found = Estimator(Curves(x, x)).cross_correlation()
    assert found.value > 2
    assert "one curve given twice" in found.doubts[0]


def test_errors_that_are_too_large_explain_a_correlation_above_one(rng):
    curves = Process(2, PURE, 0.1).draw(rng)
    found = Estimator(pair(curves.x.flux, curves.y.flux, 0.5)).cross_correlation()
    assert found.value > 1.1
    assert 'noise="estimated"' in found.doubts[0]


def test_spikes_that_decide_the_lag_are_given_by_their_time(rng):
    curves = Process(2, PURE, 0.06, lag=5.3).draw(rng)
    for curve in (curves.x, curves.y):
        curve.flux[700] += 15
    with pytest.warns(XcorrWarning) as caught:
        public(curves).lag(method="calibrated")
    (text,) = [str(w.message) for w in caught if "A few bins decide" in str(w.message)]
    first, last = (float(text.split("those at ")[1].split()[k]) for k in (0, 3))
    assert 6700 < first < 7000 < last < 7300


def test_a_response_with_a_tail_gives_a_slow_and_a_fast_lag(rng):
    walk = rng.normal(size=4300).cumsum()
    late = np.convolve(walk, np.exp(-np.arange(200) / 10) / 10.5)[:4300]
    found = Estimator(noisy(rng, walk[300:], late[300:], 1.0)).lag()
    low, high = found.frequency_range
    assert low < found.trend.frequency < high
    assert low < found.effective_frequency < high
    assert 0 < found.trend.fast.value < found.value < found.trend.slow.value < 10
    assert "depends on frequency" in found.doubts[0]
    assert Estimator(noisy(rng, *delayed_walk(rng, 4000, 10), 1.0)).lag().trend is None


def test_a_lag_too_long_for_the_segments_gets_advice_that_works(rng):
    for lag, advice in ((19, "raise max_lag"), (24, 'method="likelihood"')):
        curves = Process(2, PURE, 1e-4, 3100, lag, segments=100).draw(rng)
        found = Estimator(curves, max_lag=None if lag < 23 else 23).lag()
        assert found.status == "unbounded"
        assert advice in found.doubts[0]


def test_a_faint_echo_in_the_range_is_measured_and_points_to_the_bright_one(rng):
    x = rng.normal(size=4000)
    curves = noisy(rng, x, np.roll(x, 60) + 0.3 * np.roll(x, 5), 0.3)
    found = Estimator(curves, max_lag=20).lag()
    assert covers(found, 5)
    assert any("may lie beyond" in doubt for doubt in found.doubts)


def test_a_short_burst_is_not_called_anticorrelated(rng):
    time = np.arange(49)
    pulse = np.minimum(time / 1.5, 1) / (1 + np.exp((time - 22) / 5))
    lags = [Estimator(noisy(rng, pulse, pulse, 0.3)).lag() for _ in range(100)]
    assert not any(lag.anticorrelated for lag in lags)
