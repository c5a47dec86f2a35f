import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, simulate_pair

WHOLE = simulate_pair(200, lag=2 * u.s, coupling=5, rng=1)
TIME = np.arange(200.0)


def table(flux, rows=slice(None)):
    return QTable(
        {
            "time": TIME[rows] * u.s,
            "flux": flux.value[rows],
            "flux_err": 2.0 + 0 * TIME[rows],
        }
    )


X, Y = table(WHOLE.x["flux"]), table(WHOLE.y["flux"])


def test_two_rows_at_one_time_become_their_weighted_mean():
    x = X.copy()
    x.add_row([50 * u.s, X["flux"][50] + 10, 1.0])
    pair = LightCurvePair(x, Y)
    assert (len(pair), pair.dt) == (200, 1 * u.s)
    assert_allclose(pair.x["flux"][50], X["flux"][50] + 8)
    assert_allclose(pair.x["flux_err"][49:52], [2, 0.8**0.5, 2])
    for result in (pair, pair.lag(), pair.dcf(trials=0), pair.iccf(trials=0)):
        assert "more than one row at 1 time, first at 50 s" in str(result)


def test_a_row_given_twice_is_one_measurement():
    pair = LightCurvePair(X, Y[np.r_[:200, 10, 10, 150]])
    assert pair.lag().value == LightCurvePair(X, Y).lag().value
    assert "at 2 times" in str(pair)


def test_rows_without_errors_get_the_plain_mean():
    x = X["time", "flux"]
    x.add_row([50 * u.s, X["flux"][50] + 10])
    assert_allclose(LightCurvePair(x, Y).x["flux"][50], X["flux"][50] + 5)


@pytest.mark.parametrize(
    ("x_rows", "y_rows"),
    [(np.r_[:200, :200], np.r_[:200]), (np.r_[:200, 5], np.r_[:200:3])],
    ids=["every time twice", "uneven for another reason"],
)
def test_other_pairs_keep_every_row(x_rows, y_rows):
    pair = LightCurvePair(X[x_rows], Y[y_rows])
    assert pair.dt is None
    assert len(pair.x) == len(x_rows)
    assert abs(pair.iccf(trials=0, max_lag=30 * u.s).peak.value - 2 * u.s) <= 1 * u.s
