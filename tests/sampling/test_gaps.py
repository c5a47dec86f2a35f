import tracemalloc

import astropy.units as u
import numpy as np
import pytest
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import InputError, SamplingError, XcorrWarning
from tests.sampling.helpers import START, curve, lengths, pair_at, seconds_of, smooth

TIME = np.arange(400) * 10.0
FLUX = smooth(TIME)
BAD = TIME == 1500
OTHER = curve(TIME, smooth(TIME - 12) + np.sin(TIME**2))


def timeless():
    series = curve(TIME, error=0.5)
    series["time"][150] = np.ma.masked
    return series


@pytest.mark.parametrize(
    "spoiled",
    [
        curve(TIME, np.where(BAD, np.nan, FLUX), 0.5),
        curve(TIME, np.where(BAD, -np.inf, FLUX), 0.5),
        curve(TIME, MaskedColumn(np.where(BAD, 1e30, FLUX), mask=BAD), 0.5),
        curve(TIME, Masked(np.where(BAD, 1e30, FLUX) * u.one, mask=BAD), 0.5),
        curve(TIME, error=np.where(BAD, np.nan, 0.5)),
        curve(TIME, np.where(BAD, np.nan, FLUX), np.where(BAD, -1, 0.5)),
        curve(TIME, np.where(BAD, 0, FLUX), 0.5, FRACEXP=np.where(BAD, 0, 0.7)),
        curve(TIME, error=0.5, meta={"gti": START + [[1505, 4e3], [-5, 1495]] * u.s}),
        timeless(),
    ],
)
def test_a_bad_row_is_the_same_as_none(spoiled):
    pair = LightCurvePair(spoiled, OTHER)
    deleted = LightCurvePair(curve(TIME[~BAD], error=0.5), OTHER)
    assert lengths(pair) == [150, 249]
    assert sorted(pair.left_out.values()) == [1, 1]
    got, expected = (one.analyze(method="misra") for one in (pair, deleted))
    assert_allclose(got.lag.value, expected.lag.value, rtol=1e-9)
    assert_allclose(got.variance.x.error, expected.variance.x.error, rtol=1e-9)


def test_masked_arrays_hide_their_values():
    masked = np.ma.array(np.where(BAD, 1e30, FLUX), mask=BAD)
    pair = LightCurvePair.from_arrays(TIME * u.s, masked, FLUX)
    assert_array_equal(pair.x["flux"], FLUX[~BAD])


def test_only_the_time_that_is_good_in_both_is_used():
    time = np.arange(100) + 0.5
    x = curve(time, meta={"gti": START + [[0, 100]] * u.s})
    y = curve(time, meta={"gti": START + [[10, 90]] * u.s})
    (segment,) = LightCurvePair(x, y).segments
    edges = [(segment[edge] - START).sec for edge in ("start", "stop")]
    assert_allclose(edges, [10, 90])


def test_a_hole_within_an_exposed_bin_is_no_gap():
    gti = START + [[-5, 1499.9], [1500.1, 3005]] * u.s
    x = curve(TIME, fracexp=np.ones(400), meta={"gti": gti})
    assert lengths(LightCurvePair(x, OTHER)) == [301]


def test_good_times_may_be_relative():
    x = pair_at(TIME + 1000).x
    x.meta["gti"] = [[2, 3]] * u.ks
    assert len(LightCurvePair(x, x)) == 101


@given(st.sets(st.integers(0, 399), max_size=25), st.sets(st.integers(0, 399)))
def test_every_row_is_used_or_accounted_for(x_bad, y_bad):
    y_bad = sorted(y_bad)[:25]
    x, y = np.arange(400.0), np.arange(400.0)
    x[list(x_bad)] = y[y_bad] = np.nan
    pair = LightCurvePair.from_arrays(TIME * u.s, x, y)

    runs = "".join("#" if np.isfinite(both) else " " for both in x + y).split()
    assert lengths(pair) == [len(run) for run in runs if len(run) >= 8]
    assert_array_equal(pair.x["flux"], pair.y["flux"])
    for other in ("(x)", "(y)"):
        lost = sum(n for why, n in pair.left_out.items() if not why.endswith(other))
        assert len(pair) + lost == 400


def test_the_report_gives_the_stretches_and_what_was_left_out():
    flux = np.where(BAD | (TIME == 1540), np.nan, FLUX)
    report = str(LightCurvePair(curve(TIME, flux), OTHER).analyze(method="misra"))
    assert "395 bins of 10 s in 2 stretches" in report
    assert "2 bins: flux is NaN, infinite or masked (x)" in report
    assert "3 bins: in a stretch shorter than 8 bins" in report


def test_memory_follows_the_data_and_not_the_span():
    piece = np.arange(10_000) * 1e-3
    time = np.r_[piece, piece + 365 * 86400] * u.s
    x, y = np.random.default_rng(0).normal(size=(2, 20_000))
    tracemalloc.start()
    pair = LightCurvePair.from_arrays(time, x, x + y)
    results = pair.rebin(4 * u.ms), pair.fill_gaps(1 * u.s), pair.lag(method="misra")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [lengths(one) for one in results[:2]] == [[2500] * 2, [10_000] * 2]
    assert peak < 20e6
    with pytest.raises(InputError, match="more than max_bins="):
        pair.fill_gaps(2 * u.yr)


@pytest.mark.parametrize("missing", [0.03, 0.15])
def test_scattered_missing_bins_suggest_filling(missing):
    time = np.arange(2000) * 10.0
    pair = pair_at(time[np.random.default_rng(2).random(2000) > missing])
    with pytest.warns(XcorrWarning, match=r"fill_gaps\(\)") as caught:
        pair.variance(method="misra")
    assert [warning.filename for warning in caught] == [__file__]
    assert len(pair.fill_gaps(100 * u.s).segments) == 1


def test_short_orbits_do_not_suggest_filling():
    assert not pair_at(TIME[TIME % 500 < 300]).variance(method="misra").doubts


def test_a_pair_with_no_long_stretch_can_be_built_and_filled():
    pair = pair_at(TIME[TIME % 60 != 30])
    with pytest.raises(SamplingError, match=r"longest has 5.*likelihood.*fill_gaps"):
        pair.lag(method="calibrated")
    filled = pair.fill_gaps(10 * u.s)
    assert len(filled) == 399
    with pytest.warns(XcorrWarning, match="17% of the bins of . are interpolated"):
        filled.variance(method="misra")


def test_filling_draws_straight_lines_across_short_gaps_only():
    gaps = np.isin(np.arange(400), [50, 100, 101, 200, 201, 202])
    x = curve(TIME[~gaps], 3 + TIME[~gaps], 1.0, fracexp=np.ones(394))
    pair = LightCurvePair(x, OTHER).fill_gaps(20 * u.s)
    assert lengths(pair) == [200, 197]
    assert_allclose(pair.x["flux"], 3 + seconds_of(pair.x))
    assert_allclose(pair.x["flux_err"][[49, 50, 100]] ** 2, [1, 1 / 2, 5 / 9])
    assert list(np.flatnonzero(pair.x["filled"])) == [50, 100, 101]
    assert_array_equal(pair.y["flux"][:200], OTHER["flux"][:200])
    assert "x has 3 bins filled" in str(pair.variance(method="misra"))
    assert pair.fill_gaps(30 * u.s).x["filled"].sum() == 6


def test_filling_accounts_for_the_noise_that_it_removes():
    rng = np.random.default_rng(4)
    x, y = rng.normal(size=(2, 200_000))
    x[rng.random(len(x)) < 0.09] = np.nan
    pair = LightCurvePair.from_arrays(np.arange(len(x)) * u.s, x, y, x_error=1)
    variance = pair.fill_gaps(20 * u.s).variance(method="misra").x.value
    # Giving filled bins their neighbours' errors would make this -0.044.
    assert abs(variance) < 0.01


@pytest.mark.parametrize("error", [None, 1.0, 2.0])
def test_filled_bins_do_not_pass_for_a_lower_noise_level(error):
    rng = np.random.default_rng(5)
    x, y = rng.normal(size=(2, 100_000))
    x[rng.random(len(x)) < 0.09] = np.nan
    pair = LightCurvePair.from_arrays(np.arange(len(x)) * u.s, x, y, x_error=error)
    filled = pair.fill_gaps(20 * u.s)
    estimated = filled.variance(method="misra", noise="estimated").x
    assert abs(estimated.value) < 0.02
    if error == 1:
        assert not filled.variance().doubts


def test_noise_is_estimated_where_no_stretch_has_enough_measured_bins():
    time = np.r_[TIME[:3], TIME[8:11], TIME[50:52]]
    pair = pair_at(time, x_error=1.0, y_error=1.0, shared_noise=0.5)
    with pytest.warns(XcorrWarning, match="interpolated|chop"):
        result = pair.fill_gaps(50 * u.s).variance(method="misra", noise="estimated")
    assert np.isfinite(result.x.value)


def test_a_gap_that_is_not_whole_bins_is_not_filled():
    pair = pair_at(np.r_[TIME[:100], TIME[102:] + 5])
    assert lengths(pair.fill_gaps(100 * u.s)) == [100, 298]


def test_filling_checks_its_arguments():
    with pytest.raises(InputError, match="max_gap= must be a time"):
        pair_at(TIME).fill_gaps(3)
    with pytest.raises(InputError, match="max_bins= must be a number"):
        pair_at(TIME).fill_gaps(3 * u.s, max_bins=None)
