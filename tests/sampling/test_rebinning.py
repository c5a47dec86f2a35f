import astropy.units as u
import numpy as np
import pytest
from astropy.timeseries import BinnedTimeSeries
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import InputError, SamplingError
from tests.sampling.helpers import (
    START,
    curve,
    lag_of,
    lengths,
    pair_at,
    seconds_of,
    smooth,
)

TIME = np.arange(400) * 10.0


def test_four_unit_errors_rebin_to_a_half():
    x = curve(TIME, np.arange(400), 1.0)
    pair = LightCurvePair(x, x).rebin(40 * u.s)
    assert pair.dt == 40 * u.s
    assert_allclose(pair.x["flux_err"], 0.5)
    assert_allclose(pair.y["flux"], 1.5 + 4 * np.arange(100))
    assert_allclose(seconds_of(pair.x), 15 + 40 * np.arange(100))


@given(st.integers(1, 7), st.sets(st.integers(1, 398), max_size=6), st.integers(0, 99))
def test_rebinning_agrees_with_a_plain_loop(factor, bad, seed):
    flux, error, exposure = np.random.default_rng(seed).uniform(0.1, 1, (3, 400))
    good = ~np.isin(np.arange(400), list(bad))
    x = curve(TIME, flux, error, fracexp=exposure)
    got = LightCurvePair(x, curve(TIME[good])).rebin(10 * factor * u.s)._aligned.x

    expected = []
    for first in range(0, 400 - factor + 1, factor):
        rows = [row for row in range(first, first + factor) if good[row]]
        if len(rows) > factor / 2:
            weight = exposure[rows] / exposure[rows].sum()
            expected.append(
                (
                    TIME[first : first + factor].mean(),
                    weight @ flux[rows],
                    np.sqrt(weight**2 @ error[rows] ** 2),
                    exposure[rows].sum() / factor,
                )
            )
    columns = np.c_[got.time, got.flux, got.error, got.exposure]
    assert_allclose(columns, expected, atol=1e-9)


def test_rebinning_twice_is_rebinning_once():
    pair = pair_at(np.delete(TIME, 42), x_error=1.0)
    twice, once = pair.rebin(40 * u.s).rebin(80 * u.s), pair.rebin(80 * u.s)
    for column in ("flux", "flux_err", "fracexp"):
        assert_allclose(twice.x[column], once.x[column])


def test_no_bin_reaches_into_a_gap_or_past_the_end():
    pair = pair_at(np.r_[TIME[:102], TIME[202:399]]).rebin(40 * u.s)
    assert lengths(pair) == [25, 48]
    assert sum(pair.left_out.values()) == 2 + 2 + 3


def test_no_bin_overlaps_the_next_where_a_grid_restarts():
    pair = pair_at(np.r_[TIME[:203], TIME[203:] + 4]).rebin(40 * u.s)
    assert lengths(pair) == [50, 49]


def test_a_constant_curve_stays_constant():
    x = curve(TIME, np.full(400, 0.1), fracexp=0.5 + np.sin(TIME) / 3)
    assert set(LightCurvePair(x, x).rebin(30 * u.s).x["flux"].value) == {0.1}


@pytest.mark.parametrize(
    ("x_step", "y_step", "y_start", "width"),
    [(2, 10, 0, 10), (4, 10, 0, 20), (4, 10, 30, 20), (10, 4, 13, 20), (10, 2, -7, 10)],
)
def test_two_cadences_come_to_one(x_step, y_step, y_start, width):
    x_time = np.arange(x_step / 2, 20_000, x_step)
    y_time = np.arange(y_step / 2, 20_000, y_step) + y_start
    x, y = curve(x_time), curve(y_time, smooth(y_time - 23))
    pair = LightCurvePair(x, y).rebin(width * u.s)
    assert pair.dt == width * u.s
    assert lengths(pair)[0] >= 20_000 // width - 2
    assert_allclose(lag_of(pair), 23, atol=0.15)
    swapped = LightCurvePair(y, x).rebin(width * u.s)
    assert_allclose(lag_of(swapped), -lag_of(pair), rtol=1e-8)


def test_a_step_that_no_float_holds_misplaces_no_bin():
    time = 1.33e8 + np.arange(3000) * 0.03
    pair = LightCurvePair.from_arrays(time * u.s, *[np.arange(3000) // 10] * 2)
    assert_array_equal(pair.rebin(0.3 * u.s).x["flux"], np.arange(300))


def test_uneven_points_are_averaged_without_shifting_the_lag():
    rng = np.random.default_rng(0)
    x_time = np.arange(2000) * 10.0 + rng.uniform(-2, 2, 2000)
    y_time = np.arange(2000) * 10.0 + rng.uniform(0, 4, 2000)
    pair = LightCurvePair(curve(x_time), curve(y_time, smooth(y_time - 23)))
    assert_allclose(lag_of(pair.rebin(10 * u.s)), 23, atol=0.2)


def test_snapshots_can_be_averaged_by_the_orbit():
    time = np.arange(0, 20_000, 0.5)
    x_time, y_time = time[time % 20 < 4], time[(time - 3) % 20 < 5]
    pair = LightCurvePair(curve(x_time), curve(y_time, smooth(y_time - 23)))
    assert lengths(pair.rebin(20 * u.s)) == [1000]
    assert_allclose(lag_of(pair.rebin(20 * u.s)), 23, atol=0.2)


def test_an_even_curve_keeps_its_bins_beside_an_uneven_one():
    uneven = np.sort(np.random.default_rng(0).uniform(-5, 3995, 4000))
    pair = LightCurvePair(curve(uneven), curve(TIME)).rebin(20 * u.s)
    assert_allclose(pair.y["flux"], smooth(TIME).reshape(-1, 2).mean(axis=1))


def test_bins_of_unequal_width_are_weighed_by_it():
    binned = BinnedTimeSeries(
        time_bin_start=START,
        time_bin_size=[15, 5] * 50 * u.s,
        data={"flux": [1.0, 5.0] * 50},
    )
    pair = LightCurvePair(binned, curve(5 + TIME[:100])).rebin(20 * u.s)
    assert_allclose(pair.x["flux"], 2)


def test_filled_bins_add_nothing_to_a_wider_bin():
    pair = pair_at(np.delete(TIME, [42, 200, 201, 202, 203]), x_error=1.0)
    wider = pair.fill_gaps(40 * u.s).rebin(40 * u.s)
    assert lengths(wider) == [100]
    assert_allclose(wider.x["flux_err"][[9, 10, 50]] ** 2, [1 / 4, 1 / 3, 1 / 8])


@pytest.mark.parametrize(
    ("bin_time", "message"),
    [
        (25 * u.s, "such as 20 s or 30 s; got 25 s"),
        (1 * u.ns, "such as 10 s; got"),
        (1 * u.ks, "at most 4"),
        (510 * u.s, "at most 7"),
        (1e30 * u.s, "at most 1"),
        (100, "bin_time= must be a time with its unit"),
        (100 * u.m, "must be a time"),
        ([20, 40] * u.s, "one time"),
        (-20 * u.s, "positive"),
        (np.nan * u.s, "finite"),
    ],
)
def test_impossible_bin_times_are_refused(bin_time, message):
    with pytest.raises(InputError, match=message):
        pair_at(TIME).rebin(bin_time)


def test_cadences_with_no_common_multiple_are_offered_the_wider():
    pair = LightCurvePair(curve(TIME), curve(TIME * np.sqrt(2)))
    with pytest.raises(SamplingError, match=r"such as 14\.1421 s or 28\.2843 s"):
        pair.rebin(25 * u.s)
    assert pair.rebin(28.2843 * u.s).dt.value == pytest.approx(28.2843, rel=1e-5)
