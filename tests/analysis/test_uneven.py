"""``dcf`` and ``iccf`` as a user meets them."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time, TimeDelta
from astropy.timeseries import TimeSeries
from astropy.utils.masked import Masked
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import LightCurvePair, read_result, simulate_pair
from astro_xcorr.exceptions import InputError, SamplingError, XcorrWarning
from tests.estimators.classical.uneven_reference import plain_iccf

LAGS = np.arange(-30, 31) * u.day
both = pytest.mark.parametrize("name", ["iccf", "dcf"])


def series(days, flux, error=None, epoch=58000.0):
    time = Time(epoch, format="mjd", scale="tt") + days * u.day
    columns = {"flux": flux}
    if error is not None:
        columns["flux_err"] = np.broadcast_to(error, len(days))
    return TimeSeries(time=time, data=columns)


def signal(days):
    rng = np.random.default_rng(0)
    frequency, phase = rng.uniform(0.03, 0.4, 40), rng.uniform(0, 7, 40)
    return np.cos(days[:, None] * frequency + phase).sum(axis=1)


def campaign(lag=6.0, seed=1, error=0.4):
    """Return the days, fluxes and errors of two curves."""
    rng = np.random.default_rng(seed)
    days = [np.sort(rng.uniform(0, 300, size)) for size in (150, 130)]
    return [
        (time, signal(time - delay) + rng.normal(0, error, len(time)), error)
        for time, delay in zip(days, (0, lag), strict=True)
    ]


def pair_of(x, y, **options):
    return LightCurvePair(series(*x), series(*y), **options)


@pytest.fixture(scope="module")
def pair():
    return pair_of(*campaign())


@pytest.fixture(scope="module")
def ngc5548(data_dir):
    folder = data_dir / "rm-ngc5548-hbeta"
    whole = LightCurvePair.read(
        folder / "c5100.txt", folder / "hbeta.txt", time_unit="d"
    )
    return whole.between(47509 * u.day, 47810 * u.day)


def test_ngc5548_matches_pyccf(ngc5548):
    result = ngc5548.iccf(np.arange(-50, 101) * u.day, rng=1)
    assert result.points == (125, 132)
    assert result.peak.value == 22 * u.day
    assert round(result.peak_value, 3) == 0.869
    assert round(result.centroid.value.to_value(u.day), 2) == 19.56
    assert 1 * u.day < result.centroid.error < 3 * u.day
    assert result.p_value < 0.01
    assert "(y lags x)" in str(result)


def test_ngc5548_dcf_agrees_with_the_iccf(ngc5548):
    result = ngc5548.dcf(max_lag=(-50 * u.day, 100 * u.day), lag_step=4 * u.day, rng=1)
    assert abs(result.centroid.value - 19.56 * u.day) < 4 * u.day


def test_iccf_is_the_plain_loop_in_physical_units(pair):
    (x_days, x, _), (y_days, y, _) = campaign()
    result = pair.iccf(LAGS, trials=0)
    assert_allclose(
        result.value, plain_iccf(x_days, x, y_days, y, LAGS.value), atol=1e-6
    )
    assert np.isnan([result.p_value, result.significance, *result.error]).all()
    assert "significance not tested" in str(result)


@both
@pytest.mark.parametrize("delay", [7, -7])
def test_a_delayed_pulse_has_one_sign(name, delay):
    time = np.arange(200.0)
    x, y = (np.exp(-0.5 * ((time - at) / 4) ** 2) for at in (100, 100 + delay))
    pair = LightCurvePair.from_arrays(time * u.s, x, y)
    result = getattr(pair, name)(max_lag=30 * u.s, trials=0)
    for lag in (result.peak, result.centroid, result.gaussian):
        assert lag.value.to_value(u.s) == pytest.approx(delay, abs=0.5)


@both
def test_a_real_lag_is_found_and_is_significant(pair, name):
    result = getattr(pair, name)(LAGS, trials=99, rng=1)
    assert (result.status, result.p_value) == ("measured", 0.01)
    assert result.significance == pytest.approx(2.576, abs=1e-3)
    assert result.false_alarm_level < result.peak_value
    assert abs(result.centroid.value - 6 * u.day) < 1 * u.day


def test_resampled_lags_have_intervals_at_any_level(pair):
    result = pair.iccf(LAGS, trials=200, rng=1)
    for lag in (result.peak, result.centroid):
        low, high = lag.confidence_interval(0.95)
        assert low < lag.low < lag.value < lag.high < high
        assert (len(lag.samples), lag.failed, lag.p_value) == (200, 0, result.p_value)
    assert (result.error > 0).all()


@both
def test_unrelated_curves_are_not_detected_and_say_so(name):
    x, (days, _, error) = campaign()
    walks = np.random.default_rng(2).normal(size=(8, len(days))).cumsum(axis=1)
    results = [
        getattr(pair_of(x, (days, walk, error)), name)(LAGS, trials=99, rng=1)
        for walk in walks
    ]
    nulls = [result for result in results if result.status == "not_detected"]
    assert len(nulls) == sum(result.p_value > 0.05 for result in results) >= 6
    for result in nulls:
        assert np.isnan(result.peak.value) or "not significant" in str(result.peak)


@both
def test_the_seed_decides_the_result(pair, name):
    first, again, other = (
        getattr(pair, name)(LAGS, trials=40, rng=seed) for seed in (1, 1, 2)
    )
    assert first.false_alarm_level == again.false_alarm_level != other.false_alarm_level


@both
@settings(max_examples=8)
@given(
    scale=st.sampled_from([1e-14, 3.0, 1e30]),
    baseline=st.sampled_from([0, 1e6]),
    epoch=st.floats(45000, 60000),
    unit=st.sampled_from([u.s, u.hour, u.yr]),
)
def test_units_epoch_and_flux_scale_do_not_matter(name, scale, baseline, epoch, unit):
    x, (days, y, error) = campaign()
    expected = getattr(pair_of(x, (days, y, error)), name)(LAGS, trials=0)
    changed = pair_of((*x, epoch), (days, (y + baseline) * scale, error * scale, epoch))
    result = getattr(changed, name)(LAGS.to(unit), trials=0)
    assert_allclose(result.value, expected.value, atol=1e-8)
    assert u.allclose(result.centroid.value, expected.centroid.value)


@both
@settings(max_examples=8)
@given(seed=st.integers(0, 100))
def test_swapping_the_curves_mirrors_the_function(name, seed):
    x, y = campaign(seed=seed)
    forward = getattr(pair_of(x, y), name)(LAGS, trials=0)
    backward = getattr(pair_of(y, x), name)(LAGS, trials=0)
    assert_allclose(backward.value[::-1], forward.value, atol=1e-10)
    assert u.allclose(backward.centroid.value, -forward.centroid.value)


@both
def test_unsorted_rows_and_repeated_times(name):
    x, y = ((days.round(), flux, error) for days, flux, error in campaign())
    order = np.random.default_rng(0).permutation(len(x[0]))
    shuffled = pair_of((x[0][order], x[1][order], x[2]), y)
    result = getattr(shuffled, name)(LAGS, trials=40, rng=1)
    assert_allclose(result.value, getattr(pair_of(x, y), name)(LAGS, trials=0).value)
    if name == "iccf":
        assert abs(result.centroid.value - 6 * u.day) < 1 * u.day
        assert result.points[0] == len(set(x[0]))
        assert "with a repeated time" in str(result)
    else:
        assert result.points == (150, 130)


@both
def test_lags_beyond_the_overlap_are_flagged_rows(pair, name):
    lags = np.r_[-900, -800, np.arange(-30, 31, 2), 32, 800, 900] * u.day
    result = getattr(pair, name)(lags, trials=40, rng=1)
    table = result.to_table()
    beyond = np.abs(lags) > 500 * u.day
    assert_array_equal(np.isnan(table["value"]), beyond)
    assert (table["overlap" if name == "iccf" else "pairs"][beyond] == 0).all()
    assert "No value at 4 lags" in str(result)
    assert np.isfinite(result.p_value)


@both
def test_lags_that_all_miss_say_where_the_curves_meet(pair, name):
    with pytest.raises(SamplingError, match="meet only at lags from"):
        getattr(pair, name)(LAGS + 1000 * u.day)


@both
def test_curves_that_meet_only_when_one_is_delayed(name):
    x, (days, y, error) = campaign()
    pair = pair_of(x, (days + 1000, y, error))
    result = getattr(pair, name)(LAGS + 1000 * u.day, trials=0)
    assert abs(result.centroid.value - 1006 * u.day) < 1 * u.day


def test_failed_resamplings_are_counted_and_warned_of(pair):
    with pytest.warns(XcorrWarning, match="resamplings gave no peak") as caught:
        result = pair.iccf(np.linspace(2, 6.3, 44) * u.day, trials=100, rng=1)
    assert caught[0].filename == __file__
    assert result.peak.failed == np.isnan(result.peak.samples).sum() > 5
    assert f"{result.peak.failed} resamplings failed" in str(result)
    assert result.centroid.status == "not_detected"


def test_a_peak_where_the_curves_barely_overlap_is_doubted():
    x, (days, _, error) = campaign()
    pair = pair_of(x, (days, signal(days - 270), error))
    with pytest.warns(XcorrWarning, match="barely overlap"):
        pair.iccf(max_lag=280 * u.day, lag_step=2 * u.day, trials=0)


@both
def test_a_constant_curve_has_no_variability(name):
    x, (days, y, error) = campaign()
    result = getattr(pair_of(x, (days, 0 * y + 0.1, error)), name)(LAGS)
    assert result.status == result.peak.status == "no_variability"
    assert np.isnan(result.value).all()
    assert "y is constant" in str(result)


def test_dcf_normalizations():
    x, y = campaign(error=2.0)
    results = {
        name: pair_of(x, y).dcf(LAGS, normalization=name, trials=0)
        for name in ("excess", "variance", "local")
    }
    shares = [1 - error**2 / flux.var() for _, flux, error in (x, y)]
    excess = results["excess"].value * np.sqrt(np.prod(shares))
    assert_allclose(excess, results["variance"].value)
    assert np.abs(results["local"].value).max() <= 1


def test_dcf_of_a_curve_within_its_errors_names_the_way_out():
    x, (days, y, _) = campaign()
    result = pair_of(x, (days, y, 100.0)).dcf(LAGS)
    assert result.status == "no_variability"
    assert 'normalization="variance"' in str(result)


@pytest.mark.parametrize(
    ("name", "said"), [("iccf", "do not randomise"), ("dcf", "no noise correction")]
)
def test_curves_without_errors(name, said):
    x, y = campaign()
    assert said in str(getattr(pair_of(x[:2], y[:2]), name)(LAGS, trials=40, rng=1))


def test_shared_photons_are_not_said_to_be_removed():
    simulated = simulate_pair(256, coupling=5, rng=1)
    pair = LightCurvePair(simulated.x, simulated.y, shared_noise=True).split(4)
    with pytest.warns(XcorrWarning, match="share photons"):
        result = pair.iccf(trials=0)
    assert "removed" not in str(result)
    assert "not in segments" in str(result)
    assert pair.dcf(simultaneous=False, trials=0).doubts == ()


def test_default_and_stated_lags():
    pair = simulate_pair(90, dt=0.1 * u.s, rng=1)

    def lags(*given, **options):
        return pair.iccf(*given, trials=0, **options).lag.to_value(u.s)

    assert_allclose(lags(), np.arange(-29, 30) / 10)
    assert_allclose(lags(max_lag=0.3 * u.s), np.arange(-3, 4) / 10)
    assert_allclose(lags(max_lag=0.11 * u.s), np.arange(-2, 3) / 20)
    assert_allclose(lags(max_lag=[-1, 2] * u.s, lag_step=1 * u.s), [-1, 0, 1, 2])
    assert_allclose(lags(TimeDelta([0, 1, 2] * u.s)), [0, 1, 2])
    assert_allclose(lags([0 * u.s, 500 * u.ms]), [0, 0.5])


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": np.arange(5)}, "lags have no unit"),
        ({"lags": np.arange(5) * u.m}, "lags are in m"),
        ({"lags": "soon"}, "array of times"),
        ({"lags": 5 * u.day}, "max_lag="),
        ({"lags": LAGS[::-1]}, "rise"),
        ({"lags": [0, np.nan] * u.day}, "finite"),
        ({"lags": Masked(LAGS, LAGS == 0)}, "finite"),
        ({"lags": LAGS, "lag_step": 1 * u.day}, "not both"),
        ({"max_lag": 5}, "max_lag= must be a time"),
        ({"max_lag": [5, 1] * u.day}, "lower to higher"),
        ({"lag_step": 1 * u.ns}, "must number 3 to 100,000"),
        ({"lag_step": 10 * u.yr}, "must number 3 to"),
        ({"trials": 5}, "at least 20"),
        ({"trials": 100.5}, "whole number"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_bad_options(pair, name, options, message):
    with pytest.raises(InputError, match=message):
        getattr(pair, name)(**options)


def test_bad_options_of_one_estimator(pair):
    with pytest.raises(InputError, match="threshold=80"):
        pair.iccf(threshold=80)
    with pytest.raises(InputError, match='normalization="local"'):
        pair.dcf(normalization="welsh")


@both
def test_too_few_different_times(name):
    x, (days, y, error) = campaign()
    pair = pair_of(x, (np.resize([0, 10, 27.3], len(days)), y, error))
    with pytest.raises(SamplingError, match="y has points at only 3 different times"):
        getattr(pair, name)()


@both
def test_progress_rises_to_one(pair, name):
    seen = []
    getattr(pair, name)(LAGS, trials=40, rng=1, progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)


@both
@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_results_survive_saving_and_pickling(pair, name, suffix, tmp_path):
    result = getattr(pair, name)(LAGS, trials=40, rng=1)
    result.write(tmp_path / f"result.{suffix}")
    saved = read_result(tmp_path / f"result.{suffix}")
    for copy in (saved, pickle.loads(pickle.dumps(result))):
        assert str(copy) == str(result)
        assert_array_equal(copy.value, result.value)


@pytest.mark.parametrize("name", ["ldccf", "segment_ccf"])
def test_even_correlation_functions_have_the_rough_lags_too(name):
    pair = simulate_pair(2048, lag=5 * u.s, spectrum=1.5, coupling=5, rng=1)
    options = {"method": "misra"} if name == "ldccf" else {"segment": 256 * u.s}
    result = getattr(pair, name)(max_lag=100 * u.s, **options)
    for lag in (result.peak, result.centroid, result.gaussian):
        assert abs(lag.value - 5 * u.s) < 2 * u.s
        assert "rough measure" in str(lag)


def test_the_centroid_on_the_default_lags_does_not_move_in_jumps():
    pair = simulate_pair(
        400, lag=2.2 * u.s, spectrum=1.3, coupling=np.inf, rng=3, noise_variance=0.003
    )
    options = {"max_lag": 40 * u.s, "trials": 200, "rng": 1}
    smooth = pair.iccf(**options).centroid
    summed = pair.iccf(lag_step=1 * u.s, **options).centroid

    def share_at_half_steps(centroid):
        return np.mean(np.abs((centroid.samples.value + 0.25) % 0.5 - 0.25) < 0.05)

    assert share_at_half_steps(smooth) < 0.3 < 0.5 < share_at_half_steps(summed)
    assert "jumps" in str(summed)
    assert "jumps" not in str(smooth)
