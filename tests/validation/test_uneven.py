import numpy as np
import pytest
from scipy.stats import binom, kstest

from astro_xcorr.estimators.classical.red_noise import RedNoise
from astro_xcorr.estimators.classical.significance import surrogates
from astro_xcorr.estimators.points import Points
from tests.validation.uneven import TARGET, Case, observe, p_values, red_noise


def test_unrelated_red_noise_gives_uniform_p_values():
    cases = [Case(1, "seasons"), Case(2, "sparse"), Case(3, "random")]
    rng = np.random.default_rng(0)
    found = np.concatenate([p_values(case, 100, rng, trials=100) for case in cases])
    # So few pairs can only show a rate that is well outside the target.
    fewest, most = binom.ppf([0.01, 0.99], len(found), TARGET)
    assert fewest <= np.sum(found < 0.05) <= most
    assert kstest(found, "uniform").pvalue > 0.001


@pytest.mark.parametrize("slope", [1, 2, 3])
def test_the_fit_finds_the_slope(slope):
    rng = np.random.default_rng(0)
    case = Case(slope, "seasons", noise=0.01)
    curves = [observe(rng, case, red_noise(rng, slope)) for _ in range(10)]
    fitted = [RedNoise.fit(curve.standardised()).slope for curve in curves]
    assert np.mean(fitted) == pytest.approx(slope, abs=0.4)


def test_simulations_are_red_within_pieces_a_year_apart():
    rng = np.random.default_rng(0)
    time = np.r_[np.arange(200), 3e10 + np.arange(200)] * 1e-3
    walks = rng.normal(size=(2, 200)).cumsum(axis=1)
    curve = Points(time, (walks - walks.mean(axis=1)[:, None]).ravel()).standardised()
    piece = RedNoise.fit(curve).simulate(200, rng)[:200]
    assert np.median(np.diff(piece, axis=0).var(axis=0) / piece.var(axis=0)) < 0.1
    assert np.diff(piece, axis=0).var() > 0


def test_surrogates_share_the_curve_s_trend_and_its_flares():
    rng = np.random.default_rng(0)
    case = Case(1, "random", log_rms=2)
    curve = observe(rng, case, red_noise(rng, 1)).standardised()
    fluxes = surrogates(curve, RedNoise.fit(curve), 100, rng)
    trends = np.polyfit(curve.time, fluxes, 1)[0]
    observed = np.polyfit(curve.time, curve.flux, 1)[0]
    np.testing.assert_allclose(np.abs(trends), abs(observed))
    assert 25 < np.sum(trends > 0) < 75
    assert np.median(fluxes.max(axis=0)) == pytest.approx(curve.flux.max(), rel=0.1)
