"""Headers whose time keywords do not simply add up."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

from astro_xcorr.exceptions import XcorrWarning
from astro_xcorr.io.clock import parse_clock
from tests.io.builders import events, gti, rate, seconds, table

STEPS = np.arange(4.0)
# 2017-09-04 is MJD 58000, which is this long after the builders' MJDREF.
LATER = 3000 * 86400.0
OBSERVED = {"DATE-OBS": "2017-09-04T00:00:00"}


@pytest.mark.parametrize("evidence", [OBSERVED, {"MJD-OBS": 58000.0}, {}])
@pytest.mark.parametrize("first", [58000, 2458000.5])
def test_time_may_be_a_date_beside_a_reference_date(read_fits, evidence, first):
    keywords = {"TIMEUNIT": "d", "TSTART": first - 0.5, "TSTOP": first + 3.5}
    hdu = rate(step=1.0, columns={"TIME": (first + STEPS, "d")}, **keywords, **evidence)
    assert_allclose(read_fits(hdu).time.tt.mjd, 58000 + STEPS, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("keywords", "more"),
    [
        (OBSERVED, []),
        ({"DATE-OBS": "04/09/2017"}, []),
        ({}, [gti((LATER - 5, LATER + 35))]),
        ({"CREATOR": "lcurve 1.0 (xronos6.0)"}, []),
    ],
)
def test_timezero_may_be_a_tjd(read_fits, keywords, more):
    hdu = rate(TIMEUNIT="d", TIMEDEL=10 / 86400, TIMEZERO=18000.0, **keywords)
    assert_allclose(seconds(read_fits(hdu, *more)) - LATER, 10 * STEPS, atol=1e-6)


def test_a_timezero_in_days_that_agrees_is_added(read_fits):
    hdu = rate(TIMEUNIT="d", TIMEDEL=10 / 86400, TIMEZERO=3000.0, **OBSERVED)
    assert_allclose(seconds(read_fits(hdu)) - LATER, 10 * STEPS, atol=1e-6)


@pytest.mark.parametrize("evidence", [OBSERVED, {"TSTART": LATER, "TSTOP": LATER + 40}])
def test_a_timezero_that_repeats_the_first_time_is_not_added(read_fits, evidence):
    times = LATER + 10 * STEPS
    hdu = rate(columns={"TIME": (times, "s")}, TIMEZERO=LATER, **evidence)
    assert_allclose(seconds(read_fits(hdu, gti((LATER - 5, LATER + 35)))), times)


@pytest.mark.parametrize("zero", [0, LATER])
def test_times_may_count_from_the_trigger(read_fits, zero):
    hdus = events([-1.5, 0.5], TRIGTIME=LATER, **OBSERVED), gti((zero - 2, zero + 1))
    curve = read_fits(*hdus, bin_time=1 * u.s)
    since = (curve.time - curve.meta["trigger"]).sec
    assert_allclose(since, [-1.5, -0.5, 0.5], atol=1e-6)
    assert_allclose(curve["flux"].value, [1, 0, 1])


def test_times_may_count_from_tstart(read_fits):
    with pytest.warns(XcorrWarning, match="counted from TSTART.*set TIMEZERO"):
        curve = read_fits(rate(TSTART=LATER, **OBSERVED))
    advised = read_fits(rate(TSTART=LATER, TIMEZERO=LATER, **OBSERVED))
    for each in (curve, advised):
        assert_allclose(seconds(each) - LATER, 10 * STEPS, atol=1e-6)


def test_a_date_that_no_reading_meets_warns(read_fits):
    with pytest.warns(
        XcorrWarning, match=r"MJD 55000\.0, but its DATE-OBS is MJD 58000"
    ):
        assert seconds(read_fits(rate(**OBSERVED)))[0] == 0


@pytest.mark.parametrize("keywords", [{"MJD-OBS": 0.0}, {"DATE-OBS": "unknown"}])
def test_a_placeholder_is_no_date(read_fits, keywords):
    assert seconds(read_fits(rate(TSTART="soon", **keywords)))[0] == 0


def test_dates_without_a_unit(read_fits):
    columns = {"TIME": 58000 + STEPS, "FLUX": np.ones(4)}
    with pytest.warns(XcorrWarning, match='taken as seconds.*time_unit="mjd"'):
        read_fits(table("LC", columns))
    advised = read_fits(table("LC", columns), time_unit="mjd")
    for curve in (advised, read_fits(table("LC", columns, **OBSERVED))):
        assert_allclose(curve.time.utc.mjd, columns["TIME"], rtol=0, atol=1e-9)
    assert read_fits(table("LC", columns), time_unit="s").meta["relative_time"]


@pytest.mark.parametrize(
    ("keywords", "scale", "assumed"),
    [
        ({}, "tt", False),
        ({"TIMESYS": None}, "utc", True),
        ({"TIMESYS": None, "MJDREF": 55197.00076601852}, "tt", True),
    ],
)
def test_a_missing_time_scale(read_fits, keywords, scale, assumed):
    curve = read_fits(rate(**keywords))
    assert curve.time.scale == scale
    assert curve.meta.get("time_scale_assumed", False) == assumed


def test_the_columns_own_keywords(read_fits):
    axis = {"TCRVL1": 0.1, "TCDLT1": 0.002, "TCRPX1": 10.0, "TCUNI1": "ks"}
    curve = read_fits(rate(TRPOS1="BARYCENTER", TREFPOS="TOPOCENTER", **axis))
    assert_allclose(seconds(curve), [80, 100, 120, 140])
    assert curve.meta["time_reference"] == "barycentric"


@pytest.mark.parametrize(
    ("words", "short"),
    [
        ("Julian Date", "JD"),
        ("modified_julian_day", "MJD"),
        ("Heliocentric Julian Date - 2450000", "HJD-2450000"),
        ("Barycentric Julian Date", "BJD"),
        ("mhjd", "HMJD"),
    ],
)
def test_dates_spelled_out(words, short):
    assert parse_clock(words) == parse_clock(short)
    assert not parse_clock(words).relative


def test_date_obs_dates_a_timezero_that_has_no_reference(read_fits):
    keywords = {"MJDREF": None, "TIMEUNIT": "d", "TIMEDEL": None, "TIMEZERO": 18000.0}
    curve = read_fits(rate(**keywords, **{"DATE-OBS": "04/09/17"}))
    assert_allclose(seconds(curve) - LATER, 10 * STEPS, atol=1e-6)
    assert read_fits(rate(**keywords, **{"DATE-OBS": "04/09/97"})).meta["relative_time"]


def test_a_column_of_dates_as_text(read_fits):
    dates = ["2024-02-01T13:45:00.000", "", "2024-02-03T01:00:00.500"]
    columns = {"DATE": fits.Column("DATE", "23A", array=dates), "FLUX": np.ones(3)}
    assert read_fits(table("LC", columns)).time.utc.isot.tolist() == dates[::2]
