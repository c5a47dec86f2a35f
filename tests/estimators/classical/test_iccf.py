import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.estimators import points
from astro_xcorr.estimators.classical import resampling as iccf_resampling
from astro_xcorr.estimators.classical.iccf import iccf, iccf_of_many
from astro_xcorr.estimators.classical.resampling import Pairing, Subsets, resample
from astro_xcorr.estimators.points import Points
from tests.estimators.classical.uneven_reference import plain_iccf, random_points

LAGS = np.arange(-110.0, 111, 5)


@pytest.fixture(params=[False, True], ids=["any times", "whole days"])
def curves(request):
    rng = np.random.default_rng(1)
    return [random_points(rng, n, whole_days=request.param) for n in (41, 29)]


def test_function_matches_the_plain_loop(curves, monkeypatch):
    monkeypatch.setattr(points, "_WORKING_ELEMENTS", 500)
    x, y = curves
    expected = plain_iccf(x.time, x.flux, y.time, y.flux, LAGS)
    measured = iccf(x, y, LAGS)
    assert_allclose(measured.value, expected, atol=1e-12)
    assert np.isnan(expected).any()
    assert ((measured.overlap < 5) == np.isnan(expected)).all()


def test_rounding_does_not_drop_points_on_the_ends(curves):
    x, y = curves
    thirds = [Points(curve.time / 3 + 1e3, curve.flux) for curve in curves]
    assert_allclose(iccf(*thirds, LAGS / 3).value, iccf(x, y, LAGS).value, atol=1e-9)


def test_a_flat_overlap_has_no_value():
    time = np.arange(40.0)
    x = Points(time, np.r_[np.ones(20), np.sin(time[20:])]).standardised()
    y = Points(time, np.cos(time)).standardised()
    value = iccf(x, y, np.array([0.0, 25.0])).value
    assert np.isnan(value).tolist() == [False, True]


def test_many_curves_at_once_match_the_plain_loop(curves):
    x, y = curves
    fluxes = np.random.default_rng(2).normal(size=(len(y), 3)).cumsum(axis=0)
    expected = [plain_iccf(x.time, x.flux, y.time, flux, LAGS) for flux in fluxes.T]
    assert_allclose(iccf_of_many(x, y.time, fluxes, LAGS).T, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("precision", "tolerance", "cached"),
    [(np.float64, 1e-9, 10**6), (np.float64, 1e-9, 0), (np.float32, 1e-4, 10**6)],
)
def test_resamplings_match_the_plain_loop(
    curves, precision, tolerance, cached, monkeypatch
):
    monkeypatch.setattr(iccf_resampling, "_CACHED_WEIGHTS", cached)
    x, y = curves
    lags = LAGS if precision is np.float64 else LAGS[np.abs(LAGS) < 50]
    rng = np.random.default_rng(3)
    a, b = (Subsets.draw(curve, 12, rng, precision) for curve in curves)
    values = Pairing(x.time, lags, y.time, precision).correlate(a, b)
    values += Pairing(y.time, -lags, x.time, precision).correlate(b, a)
    for trial in range(12):
        i, j = a.kept[:, trial] > 0, b.kept[:, trial] > 0
        subsets = (x.time[i], a.flux[i, trial], y.time[j], b.flux[j, trial])
        expected = plain_iccf(*subsets, lags, least=3)
        assert_allclose(values[:, trial] / 2, expected, atol=tolerance)


def test_subsets_keep_63_percent_and_shrink_the_errors_of_repeats():
    curve = Points(np.arange(500.0), np.full(500, 7.0), np.full(500, 2.0))
    drawn = Subsets.draw(curve, 400, np.random.default_rng(4), np.float64)
    assert drawn.kept.mean() == pytest.approx(1 - 1 / np.e, abs=0.005)
    draws = np.arange(1, 12)
    poisson = 1 / np.cumprod(draws)
    flux = drawn.flux[drawn.kept > 0]
    assert flux.mean() == pytest.approx(7, abs=0.02)
    assert flux.var() == pytest.approx(np.average(4 / draws, weights=poisson), rel=0.02)


def test_a_giant_flare_does_not_cost_the_quiet_lags_their_precision():
    time = np.arange(200.0)
    x, y = np.sin(time / 5), np.sin((time - 104) / 5)
    x[-1] = y[0] = 1e5
    x, y = Points(time, x).standardised(), Points(time, y).standardised()
    lags = np.arange(95.0, 114)
    options = {"threshold": 0.8, "trials": 50, "progress": lambda done: None}
    rng = np.random.default_rng(5)
    drawn = resample(x, y, lags, iccf(x, y, lags), rng=rng, **options)
    assert (drawn.peak == 104).all()


def test_repeated_times_merge_into_their_weighted_mean():
    time, flux = np.array([0.0, 1, 1, 2, 2]), np.array([5.0, 1, 6, 2, 4])
    merged = Points(time, flux, np.array([1.0, 1, 2, 0, 2])).merged()
    assert_allclose(merged.time, [0, 1, 2])
    assert_allclose(merged.flux, [5, 2, 3])
    assert_allclose(merged.error, [1, 0.8**0.5, 1])
    assert_allclose(Points(time, flux).merged().flux, [5, 3.5, 3])
