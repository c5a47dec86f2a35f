import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time, TimeDelta
from astropy.timeseries import BinnedTimeSeries, TimeSeries
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import SamplingError, XcorrWarning
from tests.sampling.helpers import (
    START,
    curve,
    lag_of,
    lengths,
    pair_at,
    seconds_of,
    smooth,
)

TIME = np.arange(2000) * 10.0
RNG = np.random.default_rng(7)


def late(time, **options):
    """A curve that comes 23 s after ``smooth``."""
    return curve(time, smooth(time - 23), **options)


def test_bins_are_matched_by_time_and_not_by_row():
    shuffled = RNG.permutation(TIME[300:])
    other_epoch = curve(shuffled - 86400, shuffled, start=START + 1 * u.day)
    pair = LightCurvePair(curve(TIME[:1500], TIME[:1500]), other_epoch)
    assert_array_equal(pair.x["flux"], TIME[300:1500])
    assert_array_equal(pair.y["flux"], TIME[300:1500])


@pytest.mark.parametrize("x_scale", ["utc", "tt", "tdb"])
@pytest.mark.parametrize("y_scale", ["utc", "tai", "tdb", "tcb"])
def test_time_scales_do_not_matter(x_scale, y_scale):
    x, y = curve(TIME), late(TIME)
    expected = lag_of(LightCurvePair(x, y))
    x["time"], y["time"] = getattr(x.time, x_scale), getattr(y.time, y_scale)
    pair = LightCurvePair(x, y)
    assert len(pair) == 2000
    assert_allclose(lag_of(pair), expected, rtol=1e-8)
    assert np.abs((pair.y.time - y.time).sec).max() < 1e-8


def test_a_millisecond_lag_survives_the_difference_of_tdb_and_tt():
    time = np.arange(4000) * 1e-3
    x = curve(time, smooth(time * 1e4), start=START.tdb)
    y = curve(time, smooth(time * 1e4 - 23))
    assert abs((START.tdb.jd2 - START.jd2) * 86400) > 5e-4
    assert_allclose(lag_of(LightCurvePair(x, y)), 2.3e-3, rtol=0.005)


def test_a_leap_second_is_no_gap():
    start = Time("2016-12-31T23:58:00", scale="utc")
    x = curve(np.arange(300.0), start=start)
    pair = LightCurvePair(x, curve(np.arange(300.0), start=start.tt))
    assert lengths(pair) == [300]
    assert_allclose(seconds_of(pair.x, start), np.arange(300), atol=1e-8)


def test_years_with_no_leap_second_table_do_not_warn():
    time = Time(np.arange(100.0), format="mjd")
    pair = LightCurvePair.from_arrays(time, smooth(TIME[:100]), smooth(TIME[:100]))
    assert pair.dt == 1 * u.day
    assert pair.dt.unit == u.day
    assert len(pair.x) == 100


def test_a_local_clock_cannot_be_compared_with_a_real_one():
    local = curve(TIME, start=Time(59000.25, format="mjd", scale="local"))
    assert len(LightCurvePair(local, local[5:])) == 1995
    with pytest.raises(SamplingError, match="'local' scale"):
        LightCurvePair(curve(TIME), local)


@pytest.mark.parametrize("offset", [0.5, 3.0, 4.99, 5.0, -5.0, 7.0, -13.0])
def test_grids_offset_by_part_of_a_bin_give_the_right_lag(offset):
    x, y = curve(TIME), late(TIME + offset)
    pair = LightCurvePair(x, y)
    assert len(pair) >= 1999
    assert_allclose(lag_of(pair), 23, atol=0.1)
    assert_allclose(lag_of(LightCurvePair(y, x)), -lag_of(pair), rtol=1e-8)
    assert_allclose(lag_of(pair.rebin(20 * u.s)), 23, atol=0.2)


def test_rounding_does_not_flip_matches_at_half_a_bin():
    y = late(TIME + 5)
    y["time"] = y.time + RNG.uniform(-0.3, 0.3, 2000) * u.s
    pair = LightCurvePair(curve(TIME), y)
    assert len(pair.segments) == 1
    assert_allclose(lag_of(pair), 23, atol=0.1)


@pytest.mark.parametrize(
    "rounded",
    [
        Time(np.round(59000.25 + TIME / 86400, 5), format="mjd", scale="tt"),
        Time((START + TIME * u.s).jd, format="jd", scale="tt"),
        START + (TIME + RNG.uniform(-0.4, 0.4, 2000)) * u.s,
    ],
)
def test_rounding_is_tolerated(rounded):
    y = TimeSeries(time=rounded, data={"flux": smooth(TIME - 23)})
    pair = LightCurvePair(curve(TIME), y)
    assert lengths(pair) == [2000]
    assert pair.dt == 10 * u.s
    assert_allclose(lag_of(pair), lag_of(LightCurvePair(curve(TIME), late(TIME))))


@pytest.mark.parametrize(
    "time",
    [
        (5e8 + TIME).astype(np.float32) * u.s,
        (5e8 + 3.3 * TIME).astype(np.float32) * u.s,
        (59000 + TIME / 86400).astype(np.float32) * u.day,
        Time(2459000.5 + TIME * 5e-6 / 86400, format="jd", scale="tt"),
    ],
)
def test_times_too_coarse_for_the_bins_are_refused(time):
    with pytest.raises(SamplingError, match="too coarse"):
        LightCurvePair.from_arrays(time, smooth(TIME), smooth(TIME)).lag(
            method="calibrated"
        )


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_whole_seconds_are_exact_in_any_type(dtype):
    time = u.Quantity((1e7 + np.arange(100)).astype(dtype), u.s, dtype=dtype)
    assert LightCurvePair.from_arrays(time, TIME[:100], TIME[:100]).dt == 1 * u.s


def test_times_printed_too_coarsely_are_refused():
    meta = {"time_resolution": 1 * u.s}
    x = curve(np.round(np.arange(500) * 0.6), meta=meta)
    with pytest.raises(SamplingError, match="too coarse"):
        LightCurvePair(x, x).lag(method="calibrated")
    x = curve(np.round(np.arange(500) * 1.05), meta={**meta, "bin_time": 1.05 * u.s})
    with pytest.raises(SamplingError, match="too coarse"):
        LightCurvePair(x, x).lag(method="calibrated")


def test_a_barycentric_drift_of_several_bins_is_still_even():
    count = np.arange(100_000)
    time = 60.0 * count + 400 * np.sin(2 * np.pi * 60 * count / 3.156e7)
    x = curve(time, count % 13, meta={"bin_time": 1 * u.min})
    pair = LightCurvePair(x, x[3:])
    assert pair.dt == 60 * u.s
    assert lengths(pair) == [99_997]
    assert lengths(pair.rebin(1 * u.h)) == [99_997 // 60]


def test_grids_may_restart_at_another_phase_after_each_gap():
    time = TIME + np.repeat([0, 1003.7, 2007.0, 3010.5], 500)
    pair = LightCurvePair(curve(time), late(time + 2))
    assert lengths(pair) == [500] * 4
    assert_allclose(lag_of(pair), 23, atol=0.3)
    assert lengths(pair.rebin(30 * u.s)) == [166] * 4
    assert_allclose(lag_of(pair.rebin(20 * u.s)), 23, atol=0.5)


def test_an_offset_that_changes_is_warned_of_or_refused():
    time = TIME + np.repeat([0, 1000], 1000)
    slightly = LightCurvePair(curve(time), late(time + np.repeat([0, 1], 1000)))
    with pytest.warns(XcorrWarning, match=r"offset.*varies by 0.0[45]"):
        assert_allclose(lag_of(slightly), 23, atol=0.3)
    much = LightCurvePair(curve(time), late(time + np.repeat([0, 3.6], 1000)))
    with pytest.raises(SamplingError, match=r"likelihood.*rebin\(\) with 100 "):
        much.lag(method="calibrated")
    with pytest.warns(XcorrWarning, match="offset"):
        assert_allclose(lag_of(much.rebin(20 * u.s)), 23, atol=0.5)


UNEVEN = {
    "random": np.sort(RNG.uniform(0, 20_000, 2000)),
    "jittered": TIME + RNG.uniform(-3, 3, 2000),
    "wandering": np.cumsum(RNG.uniform(9, 11, 2000)),
    "two cadences": np.r_[TIME[:1000], 10_000 + 2 * TIME[:1000]],
    "nearly one cadence": np.r_[TIME[:1000], 10_000 + 1.1 * TIME[:1000]],
    "one stray point": np.sort(np.r_[TIME, 5004]),
    "repeats": np.sort(np.round(RNG.uniform(0, 2000, 2000)) * 10),
    "float32": np.sort(3e7 + np.cumsum(RNG.exponential(9, 2000))).astype(np.float32),
}


@pytest.mark.parametrize("kind", UNEVEN)
def test_an_uneven_pair_is_built_but_refused_by_the_even_estimators(kind):
    pair = pair_at(UNEVEN[kind])
    assert pair.dt is None
    assert len(pair) == len(pair.x) == len(pair.y) == len(UNEVEN[kind])
    assert "no common even grid" in repr(pair)
    assert 'method="likelihood"' in str(pair)
    for use in (pair.lag, pair.variance, pair.ldccf, lambda method: pair.split(2)):
        with pytest.raises(SamplingError, match=r"likelihood.*dcf.*iccf.*rebin"):
            use(method="calibrated")
    assert pair.rebin(100 * u.s).dt == 100 * u.s


def test_unequal_bin_widths_are_refused():
    with pytest.raises(SamplingError, match=r"unequal: 10 s in x and 25 s in y.*50 s"):
        LightCurvePair(curve(TIME), curve(2.5 * TIME)).lag(method="calibrated")
    widths = np.where(np.arange(2000) % 2, 10, 5) * u.s
    binned = BinnedTimeSeries(
        time_bin_start=START + TIME * u.s, time_bin_size=widths, data={"flux": TIME}
    )
    with pytest.raises(SamplingError, match="y has unequal bin widths, from 5 s to 10"):
        LightCurvePair(curve(TIME), binned).lag(method="calibrated")


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (np.zeros(20), TIME, "same time"),
        (TIME[:7], TIME, "x has only 7 usable bins.*8 common"),
        (TIME[:100], TIME[93:], "only 7 common bins"),
        (TIME[:100], TIME[200:], "x spans 2020-05-31T06:00.*y spans 2020-05-31T06:33"),
    ],
)
def test_broken_times_are_refused_at_once(x, y, message):
    with pytest.raises(SamplingError, match=message):
        LightCurvePair(curve(x), curve(y))


def test_curves_that_never_meet_can_be_built_if_a_lag_may_join_them():
    taking_turns = TIME % 2000 < 1000
    pair = LightCurvePair(curve(TIME[taking_turns]), curve(TIME[~taking_turns]))
    with pytest.raises(SamplingError, match="no common bins"):
        pair.lag(method="calibrated")
    pair = LightCurvePair(curve(UNEVEN["random"]), curve(UNEVEN["random"] + 3e4))
    with pytest.raises(SamplingError, match="do not overlap"):
        pair.lag(method="calibrated")


def test_relative_times_meet_dated_ones_only_as_mjd():
    with pytest.raises(SamplingError, match="y spans 0 s to 19990 s; only one has"):
        LightCurvePair(curve(TIME), pair_at(TIME).y)
    as_mjd = pair_at(59000.25 * 86400 + TIME).y
    assert (
        len(LightCurvePair(curve(TIME, start=START.tai + 32.184 * u.s), as_mjd)) > 1990
    )


@pytest.mark.parametrize(
    ("time", "unit"),
    [
        ((TIME * u.s).to(u.ks), u.ks),
        (TimeDelta(TIME, format="sec"), u.s),
        (TimeDelta(TIME / 86400, format="jd"), u.day),
    ],
)
def test_lags_come_in_the_unit_of_the_times(time, unit):
    pair = LightCurvePair.from_arrays(time, smooth(TIME), smooth(TIME - 23))
    lag = pair.lag(TimeDelta(100 * u.s), method="misra").value
    assert lag.unit == pair.dt.unit == unit
    assert_allclose(lag.to_value(u.s), 23, atol=0.1)


def test_mixing_barycentred_and_local_times_warns():
    x = curve(TIME, meta={"time_reference": "barycentric"})
    y = late(TIME, meta={"time_reference": "local"})
    with pytest.warns(XcorrWarning, match=r"barycentric.*local.*500 s"):
        pair = LightCurvePair(x, y)
    with pytest.warns(XcorrWarning, match="barycentr"):
        assert "barycentre" in str(pair.rebin(20 * u.s).variance(method="misra"))
