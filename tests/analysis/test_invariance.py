"""What must hold whatever the method, through the public interface."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import pearsonr

from astro_xcorr import LightCurvePair, Status, simulate_pair

both_methods = pytest.mark.parametrize("method", ["misra", "calibrated"])
# These tests compare numbers; whether a random pair deserves a warning is not at issue.
doubts_aside = pytest.mark.filterwarnings("ignore::astro_xcorr.exceptions.XcorrWarning")


recipes = st.tuples(
    st.sampled_from([256, 257, 301]),
    st.sampled_from([0, 17]),
    st.floats(-3, 3),
    st.sampled_from([0.5, 1.0]),
    st.integers(0, 1000),
)
few = settings(max_examples=10)


def columns(bins, gap, lag, alpha, seed):
    """Seconds, fluxes and errors of a correlated pair."""
    pair = simulate_pair(bins, lag=lag * u.s, coupling=2, spectrum=alpha, rng=seed)
    x, y = pair.x, pair.y
    arrays = [x["flux"], y["flux"], x["flux_err"], y["flux_err"]]
    rows = np.r_[0:100, 100 + gap : bins]
    return rows * 1.0, *(array.value[rows] for array in arrays)


def measure(method, time, x, y, x_error, y_error, lag_unit=u.s):
    pair = LightCurvePair.from_arrays(time, x, y, x_error=x_error, y_error=y_error)
    result = pair.analyze(method=method)
    function = pair.ldccf(10 * lag_unit, method=method)
    lag, phase, variance = result.lag, result.phase, result.variance
    return {
        "lag": u.Quantity([lag.low, lag.value, lag.high]).to_value(lag_unit),
        "phase": u.Quantity([phase.low, phase.value, phase.high]).value,
        "rms": [
            [one.fractional_rms, one.fractional_rms_error]
            for one in (variance.x, variance.y)
        ],
        "correlation": [
            [one.value, one.error, one.significance]
            for one in (result.cross_correlation, result.phasor)
        ],
        "detection": lag.significance,
        "ldccf": np.c_[function.value, function.error, function.significance],
    }


def assert_same(got, expected):
    for name in expected:
        assert_allclose(got[name], expected[name], rtol=1e-6, atol=1e-7, err_msg=name)


@doubts_aside
@both_methods
@few
@given(recipes)
def test_swapping_the_curves_mirrors_every_result(method, recipe):
    time, x, y, x_error, y_error = columns(*recipe)
    expected = measure(method, time * u.s, x, y, x_error, y_error)
    for name in ("lag", "phase"):
        expected[name] = -expected[name]
    for name in ("lag", "phase", "rms", "ldccf"):
        expected[name] = expected[name][::-1]
    assert_same(measure(method, time * u.s, y, x, y_error, x_error), expected)


@doubts_aside
@both_methods
@few
@given(recipes, st.sampled_from([u.ms, u.ks, u.day, u.yr]))
def test_units_and_the_pace_of_time_do_not_matter(method, recipe, unit):
    time, x, y, x_error, y_error = columns(*recipe)
    expected = measure(method, time * u.s, x, y, x_error, y_error)
    fluxes = x * u.Jy, y * u.mJy, 1000 * x_error * u.mJy, y_error / 1000 * u.Jy
    assert_same(measure(method, (time * u.s).to(unit), *fluxes), expected)
    assert_same(measure(method, time * unit, *fluxes, lag_unit=unit), expected)


@doubts_aside
@both_methods
@few
@given(recipes, st.floats(45_000, 60_000), st.sampled_from(["utc", "tt", "tdb"]))
def test_the_epoch_does_not_matter(method, recipe, mjd, scale):
    time, *fluxes = columns(*recipe)
    expected = measure(method, time * u.s, *fluxes)
    dates = Time(mjd, format="mjd", scale=scale) + time * u.s
    assert_same(measure(method, dates, *fluxes), expected)
    assert_same(measure(method, (time - 1e4 * mjd) * u.s, *fluxes), expected)


@doubts_aside
@both_methods
@few
@given(recipes, st.floats(-20, 45), st.floats(-20, 45))
def test_scaling_a_flux_does_not_matter(method, recipe, x_power, y_power):
    time, x, y, x_error, y_error = columns(*recipe)
    expected = measure(method, time * u.s, x, y, x_error, y_error)
    a, b = 10**x_power, 10**y_power
    got = measure(method, time * u.s, a * x, b * y, a * x_error, b * y_error)
    assert_same(got, expected)


@both_methods
@pytest.mark.parametrize(("baseline", "scale"), [(0, 1), (1e9, 1), (5, 1e-14)])
def test_without_errors_the_ldccf_is_pearsons_r(method, baseline, scale):
    x, noise = np.random.default_rng(5).normal(size=(2, 211)).cumsum(axis=1)
    x, y = scale * (baseline + x), scale * (baseline + noise + np.roll(x, 4))
    pair = LightCurvePair.from_arrays(np.arange(211) * u.s, x, y)
    result = pair.ldccf(203 * u.s, method=method)
    # Taking off a sample is exact, and spares the reference the baseline.
    x, y = x - x[0], y - y[0]
    expected = [
        pearsonr(
            x[max(-lag, 0) : 211 - max(lag, 0)], y[max(lag, 0) : 211 + min(lag, 0)]
        )
        for lag in range(-203, 204)
    ]
    assert_allclose(result.value, [r.statistic for r in expected], atol=1e-9)
    assert_allclose(pair.cross_correlation(method=method).value, result.value[203])


def pulses(delay):
    """One pulse, ``delay`` seconds later in y than in x."""
    time = np.arange(512.0)
    noise = np.random.default_rng(6).normal(0, 0.01, (2, 512))
    x, y = (1 + np.exp(-0.5 * ((time - at) / 2) ** 2) for at in (190, 190 + delay))
    return LightCurvePair.from_arrays(time * u.s, x + noise[0], y + noise[1])


@doubts_aside
@pytest.mark.parametrize("sign", [1, -1])
def test_one_delayed_pulse_gives_one_sign(sign):
    method = "misra"  # To the calibrated test, one pulse is no detection.
    pair = pulses(2)
    if sign < 0:
        pair = LightCurvePair(pair.y, pair.x)
    result = pair.analyze(method=method)
    function = pair.ldccf(20 * u.s, method=method)
    assert_allclose(result.lag.value.to_value(u.s), 2 * sign, atol=0.1)
    assert (
        np.sign(result.phase.value.value) == np.sign(result.phasor.complex.imag) == sign
    )
    assert function.lag[np.nanargmax(function.value)] == 2 * sign * u.s
    assert np.sign(pair.stationarity(2, method=method).phase.value[0].value) == sign
    assert ("y lags x" if sign > 0 else "x lags y") in str(result)


@doubts_aside
@pytest.mark.parametrize("sign", [1, -1])
def test_the_classical_estimators_have_that_sign_too(sign):
    pair = pulses(2 * sign)
    reach = {"max_lag": 20 * u.s}
    for result in (
        pair.segment_ccf(segment=256 * u.s, **reach),
        pair.iccf(trials=0, **reach),
        pair.dcf(trials=0, **reach),
    ):
        assert result.peak.value == 2 * sign * u.s
    spectrum = pair.cross_spectrum(segment=256 * u.s, bins=[0.01, 0.08] * u.Hz)
    assert_allclose(spectrum.lag.value.to_value(u.s), 2 * sign, atol=0.5)


@doubts_aside
@both_methods
@pytest.mark.parametrize("level", [0.0, 0.1, 1e9])
@pytest.mark.parametrize("error", [None, 0.0, 1.0])
def test_a_constant_curve_gives_no_variability(method, level, error):
    varying = pulses(0).x["flux"]
    pair = LightCurvePair.from_arrays(
        np.arange(512) * u.s, varying, np.full(512, level), y_error=error
    )
    result = pair.analyze(method=method)
    for one in (
        result.variance.y,
        result.cross_correlation,
        result.phasor,
        result.phase,
        result.lag,
        pair.ldccf(method=method),
    ):
        assert one.status == Status.NO_VARIABILITY
    assert np.isnan(result.lag.value)


@doubts_aside
@both_methods
def test_the_shortest_pair_gives_a_report(method):
    x, y = np.random.default_rng(8).normal(size=(2, 8))
    pair = LightCurvePair.from_arrays(np.arange(8) * u.s, x, x + 0.1 * y)
    assert "8 bins" in str(pair.analyze(method=method))
    assert_allclose(pair.ldccf(method=method).value, pearsonr(x, x + 0.1 * y).statistic)


@both_methods
def test_noise_shared_by_overlapping_bands_is_removed(method):
    pair = simulate_pair(8192, spectrum=0, coupling=0, noise_variance=1.0, rng=9)
    band, total = pair.x, pair.y
    total["flux"] += band["flux"]
    total["flux_err"] = np.hypot(total["flux_err"], band["flux_err"])
    band.meta.update(instrument="pn", band=[2, 4] * u.keV)
    total.meta.update(instrument="pn", band=[0.3, 10] * u.keV)
    known = LightCurvePair(band, total).rebin(2 * u.s).cross_correlation(method=method)
    assert abs(known.value - np.sqrt(0.5)) < 3 * known.error
    assert "shared noise is removed" in str(known)
    kept = LightCurvePair(band, total, shared_noise=False).ldccf(1 * u.s, method=method)
    assert kept.value[1] > 1.2
