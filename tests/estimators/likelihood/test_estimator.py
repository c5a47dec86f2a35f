"""Each part of the model, on simulated curves that go wrong without it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from astro_xcorr.estimators.likelihood import Estimator, Options, fitting, limits
from astro_xcorr.estimators.likelihood.preparation import expected_variances, prepare
from astro_xcorr.estimators.points import Points
from astro_xcorr.exceptions import InputError, SamplingError
from tests.validation.likelihood_curves import Case, simulate

EVEN = np.arange(100.0)


def simulated(*names, related=True, **options):
    return simulate(Case(*names, **options), np.random.default_rng(0), related=related)


def lag_of(x, y, **options):
    return Estimator(x, y, Options(**options)).lag()


def assert_near(lag, truth, error_below):
    assert lag.error < error_below
    assert abs(lag.value - truth) < 3 * lag.error


def noisy(*fluxes, error, time=EVEN):
    rng = np.random.default_rng(1)
    errors = np.full(len(time), error)
    return [Points(time, rng.normal(flux, error), errors, 1.0) for flux in fluxes]


@pytest.fixture(scope="module")
def delayed():
    x, y, truth = simulated("random")
    return x, y, truth, Estimator(x, y, Options())


def test_a_delay_is_found_with_a_limit_on_its_width(delayed):
    *_, truth, estimator = delayed
    lag = estimator.lag()
    assert_near(lag, truth, 0.2)
    assert lag.width_is_limit
    assert lag.width < 2
    assert lag.gain == pytest.approx(1, abs=0.1)
    assert lag.frequency_range[0] < lag.effective_frequency < lag.frequency_range[1]
    assert (lag.rivals, lag.notes) == ((), ())
    assert np.trapezoid(lag.density, lag.trial_lags) == pytest.approx(1)


def test_the_fitted_curves_follow_the_points(delayed):
    for points, track in zip(delayed, delayed[-1].lag().tracks, strict=False):
        assert_allclose(track.flux, points.flux, atol=1e-12)
        assert track.residual.std() == pytest.approx(1, abs=0.15)
        model = np.interp(points.time, track.model_time, track.model)
        assert np.std(model - points.flux) < 1.2 * points.error.mean()
        distance = np.abs(track.model_time[:, None] - points.time).min(axis=1)
        assert np.corrcoef(distance, track.model_error)[0, 1] > 0.3


def test_swapping_the_curves_changes_only_signs(delayed):
    x, y, _, forward = delayed
    backward = Estimator(y, x, Options())
    one, other = forward.lag(), backward.lag()
    assert_allclose(other.intervals.lows, np.negative(one.intervals.highs))
    assert_allclose(
        [other.value, other.p_value, other.gain, backward.phase().value],
        [-one.value, one.p_value, 1 / one.gain, -forward.phase().value],
    )
    assert backward.phasor().phasor == pytest.approx(
        forward.phasor().phasor.conjugate()
    )
    assert_allclose(backward.ldccf().value, forward.ldccf().value[::-1])


@settings(max_examples=4)
@given(
    unit=st.floats(1e-4, 1e5),
    epoch=st.floats(-1e3, 1e3),
    scale=st.sampled_from([1e-30, -3.0, 1e20]),
)
def test_units_epochs_and_scales_change_nothing(delayed, unit, epoch, scale):
    x, y, _, estimator = delayed
    x = Points((x.time + epoch) * unit, x.flux + 7, x.error)
    y = Points((y.time + epoch) * unit, y.flux * scale, y.error * abs(scale))
    before, after = estimator.lag(), lag_of(x, y)
    assert after.value / unit == pytest.approx(before.value, abs=0.02 * before.error)
    assert after.error / unit == pytest.approx(before.error, rel=0.02)
    assert after.anticorrelated == (scale < 0)


def test_the_five_quantities_are_the_papers_on_a_complete_curve():
    walk = np.random.default_rng(0).normal(size=300)
    walk = np.convolve(walk, 0.8 ** np.arange(40), "valid")
    fluxes = walk[2:202], 3 * walk[:200]
    estimator = Estimator(*noisy(*fluxes, error=0.1, time=np.arange(200.0)), Options())
    first, second = (np.fft.rfft(flux)[1:] for flux in fluxes)
    phasor = np.vdot(second, first) / np.linalg.norm(first) / np.linalg.norm(second)
    assert_allclose(
        [v.value for v in estimator.variances()], np.var(fluxes, 1), rtol=0.03
    )
    assert estimator.cross_correlation().value == pytest.approx(phasor.real, abs=0.02)
    fitted = estimator.phasor()
    assert abs(fitted.phasor - phasor) < fitted.error
    assert estimator.phase().value == pytest.approx(np.angle(phasor), abs=0.03)


@pytest.mark.parametrize("response", ["exponential", "triangle", "gaussian"])
def test_the_lag_of_a_broad_response_is_its_centroid(response):
    x, y, truth = simulated("random", response=response, width=0.4, noise=0.03)
    lag = lag_of(x, y)
    assert_near(lag, truth, 0.04 * truth)
    assert not lag.width_is_limit
    # The model's wings are exponential, so it overstates a Gaussian's width.
    assert 0.75 < lag.width / (0.4 * truth) < (1.5 if response == "gaussian" else 1.25)


def test_outliers_get_less_weight():
    x, y, truth = simulated("random")
    flux = y.flux.copy()
    flux[[20, 70, 120]] += [3, -2, 4]
    lag = lag_of(x, replace(y, flux=flux))
    assert_near(lag, truth, 0.2)
    assert lag.notes == ("The fit gave less weight to 3 outlying points of y.",)


def test_a_jump_that_both_curves_make_is_no_outlier():
    lag = lag_of(*noisy(1.0 * (EVEN > 40), 1.0 * (EVEN > 45), error=0.01))
    assert lag.value == pytest.approx(5, abs=0.2)


def test_single_counts_are_no_outliers():
    counts = np.random.default_rng(0).poisson(0.08, (2, 150)) + 0.0
    x, y = (Points(np.arange(150.0), each, np.sqrt(each), 1.0) for each in counts)
    lag = lag_of(x, y)
    assert (lag.status, lag.notes) == ("no_variability", ())


@pytest.mark.parametrize("stated", [0.4, 2.0])
def test_misstated_errors_are_rescaled(stated):
    x, y, truth = simulated("random", index=3, stated=stated)
    lag = lag_of(x, y)
    assert_near(lag, truth, 0.5)
    assert float(lag.notes[0].split()[-1][:-1]) == pytest.approx(1 / stated, rel=0.2)


def test_a_shared_error_does_not_lock_the_lag_to_zero():
    x, y, truth = simulated("seasons", shared=0.8, noise=0.4, lags=(12.0, 13.0))
    lag = lag_of(x, y, lags=(-40, 40))
    assert_near(lag, truth, 2)
    assert "equal times have a correlation of 0." in lag.notes[-1]
    x, y, _ = simulated("seasons", shared=0.8, noise=0.4, related=False)
    assert lag_of(x, y, lags=(-40, 40)).status == "not_detected"


def test_an_oscillation_has_rivals_a_period_apart():
    rng = np.random.default_rng(0)
    ring = np.exp(-np.arange(600) / 60) * np.cos(2 * np.pi * np.arange(600) / 10)
    wave = np.convolve(rng.normal(size=1003), ring, "valid")
    wave /= wave.std()
    x, y = noisy(wave[3:403], wave[:400], error=1.5, time=np.arange(400.0))
    lag = lag_of(x, y, lags=(-12, 16))
    assert sum(lag.rival_probabilities) > 0.05
    half_periods = (np.array([lag.value, *lag.rivals]) - 3) / 5
    assert_allclose(half_periods, half_periods.round(), atol=0.1)
    assert 0 in half_periods.round()


@pytest.mark.parametrize("error", [0.5, None])
def test_white_variations_are_not_taken_for_noise(error):
    white = np.random.default_rng(0).normal(size=104)
    x, y = noisy(white[4:], white[:100], error=error or 0.1)
    if error is None:
        x, y = replace(x, error=None), replace(y, error=None)
    estimator = Estimator(x, y, Options(lags=(-10, 10)))
    assert_near(estimator.lag(), 4, 0.1)
    assert estimator.variances()[0].value == pytest.approx(white.var(), rel=0.3)


def test_a_curve_and_its_copy_have_no_lag(delayed):
    x = Points(*(each[:60] for each in (delayed[0].time, delayed[0].flux)))
    assert abs(lag_of(x, x, lags=(-5, 5)).value) < 0.01


def test_a_peak_beyond_the_lags_searched_has_no_upper_limit(delayed):
    x, y, _, estimator = delayed
    lag = lag_of(x, y, lags=(0, estimator.lag().value - 0.3))
    assert (lag.status, lag.intervals.highs[0]) == ("unbounded", np.inf)
    assert np.isfinite(lag.intervals.lows).all()


def test_unrelated_curves_have_normal_scores_and_no_lag():
    x, y, _ = simulated("random", related=False)
    estimator = Estimator(x, y, Options())
    ldccf, lag = estimator.ldccf(), estimator.lag()
    assert np.std(ldccf.value / ldccf.error) == pytest.approx(1, abs=0.2)
    assert 3.5 < ldccf.global_threshold < 5
    assert np.isnan(lag.value)
    others = estimator.cross_correlation(), estimator.phasor(), estimator.phase()
    assert {each.status for each in (lag, ldccf, *others)} == {"not_detected"}


def test_the_chance_of_the_best_lag_is_that_of_simulated_scores(delayed):
    scan = delayed[-1]._scan
    directions = scan._directions(slice(None))[0]
    noise = np.random.default_rng(0).normal(size=(4000, len(directions)))
    highest = np.abs(noise @ directions).max(axis=1)
    chance = np.mean(highest > scan.threshold(np.log(0.05)))
    assert 0.03 < chance < 0.06
    assert scan.log_p_anywhere(3) > np.log(special.erfc(3 / np.sqrt(2))) + 3


def test_flares_that_line_up_count_for_less():
    rng = np.random.default_rng(0)
    loud = np.where(np.abs(EVEN - 50) < 10, 1.0, 0.1)
    walks = (loud * rng.normal(size=(2, 100))).cumsum(axis=1)
    scan = Estimator(*noisy(*walks, error=0.01), Options())._at_zero_lag
    assert scan._unevenness(0) > 1.5


def test_counts_are_not_weighted_by_their_own_noise():
    counts = np.random.default_rng(0).poisson(2, 5000) + 0.0
    variances = expected_variances(counts, counts)
    assert np.average(counts, weights=1 / variances) == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize(("error", "binned"), [(30.0, True), (0.1, False)])
def test_only_noise_is_binned_away(error, binned):
    time = np.arange(8000.0)
    walk = 0.2 * np.random.default_rng(0).normal(size=8000).cumsum()
    x, _ = prepare(*noisy(walk, walk, error=error, time=time), Options())
    assert (x.binned, len(x.curve)) == (binned, 1000 if binned else 8000)


def test_points_are_not_binned_for_a_small_gain():
    time = np.arange(1500.0)
    pair = [replace(p, width=0.0) for p in noisy(time, time, error=300, time=time)]
    assert not prepare(*pair, Options())[0].binned


def test_constant_curves_and_pure_noise_do_not_vary(delayed):
    x = delayed[0]
    constant = replace(x, flux=np.full(len(x), 2.0))
    for pair in (
        (x, constant),
        (constant, constant),
        noisy(0 * EVEN, 0 * EVEN, error=1),
    ):
        estimator = Estimator(*pair, Options())
        names = "lag", "ldccf", "phase", "phasor", "cross_correlation"
        assert {getattr(estimator, name)().status for name in names} == {
            "no_variability"
        }
        assert estimator.variances()[1].status == "no_variability"
    assert Estimator(constant, x, Options()).variances()[1].status == "measured"


def test_what_cannot_be_fitted_is_refused(delayed, monkeypatch):
    x, y, *_ = delayed
    with pytest.raises(SamplingError, match="y has points at only 11 different times"):
        lag_of(x, Points(y.time[:11], y.flux[:11]))
    with pytest.raises(SamplingError, match="do not overlap at any lag"):
        lag_of(x, replace(y, time=y.time + 1000))
    with pytest.raises(InputError, match="y is an exact straight line"):
        lag_of(x, replace(y, flux=2 * y.time))
    with pytest.raises(InputError, match="can leave out only the first 32"):
        lag_of(x, y, band=(0.2, np.inf))
    with pytest.raises(SamplingError, match="independent points"):
        lag_of(x, y, band=(0.0, 0.01))
    with pytest.raises(InputError, match="at most 64 combined observations"):
        lag_of(x, y, breaks=tuple(range(4, 300, 4)))
    monkeypatch.setattr(limits, "MOST_SCANNED", 1e4)
    with pytest.raises(InputError, match="Narrow max_lag="):
        lag_of(x, y)
    monkeypatch.setattr(limits, "MOST_POINTS", 299)
    with pytest.raises(InputError, match="300 points that hold signal"):
        Estimator(x, y, Options())


def test_a_fit_that_does_not_converge_gives_no_number(delayed, monkeypatch):
    monkeypatch.setitem(fitting.fit.__kwdefaults__, "steps", 1)
    with pytest.raises(InputError, match="did not converge"):
        lag_of(*delayed[:2])


@pytest.mark.parametrize(("index", "is_noted"), [(1, False), (3, True)])
def test_a_modulus_that_rests_on_one_mode_says_so(index, is_noted):
    x, y, _ = simulated("seasons", index=index, noise=0.05)
    notes = Estimator(x, y, Options()).phasor().notes
    assert any("slowest mode" in note for note in notes) == is_noted
