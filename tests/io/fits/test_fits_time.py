import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from astropy.timeseries import BinnedTimeSeries, TimeSeries
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, read_light_curve
from astro_xcorr.exceptions import ReadError, XcorrWarning
from tests.io.builders import EPOCH, rate, seconds, table, write

DAYS = {"TIME": (np.arange(4.0), "d")}
BARE = {"TIME": np.arange(4.0)}


@pytest.mark.parametrize(
    ("keywords", "columns", "first", "second"),
    [
        ({"TIMEZERO": 1000.0, "TSTART": 1000.0, "TIMEPIXR": 0.0}, {}, 1005, 1015),
        ({"TSTART": 1000.0}, {}, 0, 10),
        ({"TIMEPIXR": 1.0}, {}, -5, 5),
        ({"TIMEPIXR": 0.0, "TIMEDEL": None}, {}, 5, 15),
        ({"TIMEZERO": 7.0, "TIMEZERI": 100, "TIMEZERF": 0.25}, {}, 100.25, 110.25),
        ({"TIMEZERO": 7.0, "TIMEZERI": 100}, {}, 7, 17),
        ({"TIMEZERO": "1.0D2"}, {}, 100, 110),
        ({"TIMEOFFS": 3.0}, {}, 3, 13),
        ({"TIMEZERO": 0.0, "TIMEOFFS": 3.0}, {}, 3, 13),
        ({"TIMEZERO": 500.0}, {"TIME": None}, 500, 510),
        ({"MJDREFI": 55001, "MJDREFF": 0.5}, {}, 129600, 129610),
        ({"MJDREF": None, "MJDREFI": 55001}, {}, 86400, 86410),
        ({"MJDREF": None, "JDREF": 2455001.5}, {}, 86400, 86410),
        ({"MJDREF": None, "DATEREF": "2009-06-18T00:01:00"}, {}, 60, 70),
        (
            {"TIMEUNIT": "d", "TIMEZERO": 0.5, "TIMEDEL": 10 / 86400, "TIMEPIXR": 0.0},
            {},
            43205,
            43215,
        ),
        ({"TIMEUNIT": "sec", "TIMEZERO": 5.0}, DAYS, 5, 86405),
        ({"TIMEUNIT": "d", "TIMEDEL": 1.0}, BARE, 0, 86400),
        ({"TIMEUNIT": "ks", "TIMEZERO": 2.0, "TIMEDEL": 1.0}, BARE, 2000, 3000),
        ({}, BARE, 0, 1),
        ({"TIMEPIXR": 0.0}, {"TIMEDEL": (np.full(4, 2.0), "s")}, 1, 11),
        ({"TIMEPIXR": 0.0}, {"TIMEDEL": (np.full(4, 2e3), "ms")}, 1, 11),
        ({"TIMEPIXR": 0.0, "TIMEDEL": None}, {"XAX_E": np.full(4, 2.0)}, 2, 12),
        ({"TIMESYS": "TAI"}, {}, 32.184, 42.184),
        ({"TIMESYS": "GPS"}, {}, 51.184, 61.184),
        ({"TIMESYS": "tt(tai)"}, {}, 0, 10),
        ({"TIMESYS": None}, {}, 66.184, 76.184),
        ({"TIMESYS": "MJD"}, {}, 66.184, 76.184),
    ],
)
def test_bin_centres(read_fits, keywords, columns, first, second):
    curve = read_fits(rate(columns=columns, **keywords))
    assert_allclose(seconds(curve)[:2], [first, second], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("system", "zero"), [("MJD", 55000), ("JD", 2455000.5), ("TJD", 15000)]
)
def test_timesys_may_name_an_origin(read_fits, system, zero):
    curve = read_fits(rate(MJDREF=None, TIMESYS=system, TIMEUNIT="d", TIMEZERO=zero))
    assert curve.time[1].isot == "2009-06-18T00:00:10.000"
    assert (curve.time.scale, curve.meta["relative_time"]) == ("utc", False)


@pytest.mark.parametrize(
    "keywords", [{"MJDREF": None}, {"MJDREF": 0.0}, {"TIMESYS": "LOCAL"}]
)
def test_no_epoch_gives_relative_times(read_fits, keywords):
    curve = read_fits(rate(TIMEZERO=30.0, **keywords))
    assert curve.meta["relative_time"]
    assert_allclose(seconds(curve), [30, 40, 50, 60], atol=1e-9)


def test_keywords_may_stand_in_the_primary_header(tmp_path):
    hdu = rate(MJDREF=None, TIMESYS=None)
    path = write(tmp_path / "a.lc", hdu, MJDREF=55001.0, TIMESYS="TT", TIMEREF="LOCAL")
    curve = read_light_curve(path)
    assert seconds(curve)[0] == pytest.approx(86400)
    assert curve.meta["time_reference"] == "local"


def test_utc_seconds_stay_even_through_a_leap_second(read_fits):
    curve = read_fits(rate(MJDREF=57753.0, TIMESYS="UTC", TIMEZERO=86380.0))
    assert_allclose((curve.time[1:] - curve.time[:-1]).sec, 10, atol=1e-9)
    assert curve.time[2].isot == "2016-12-31T23:59:60.000"


def test_microsecond_steps_survive_a_large_timezero(read_fits):
    curve = read_fits(rate(step=1e-6, TIMEZERI=700_000_000, TIMEZERF=0.3))
    assert_allclose((curve.time - curve.time[0]).sec, np.arange(4) * 1e-6, atol=3e-11)


def test_dates_named_by_the_column_or_its_unit(read_fits):
    days = 55000.0 + np.arange(4)
    for columns in ({"MJD": days}, {"TIME": (days, "MJD")}):
        curve = read_fits(table("LC", {**columns, "FLUX": np.ones(4)}))
        assert_allclose(curve.time.utc.mjd, days, rtol=0, atol=1e-10)


def test_time_unit_serves_a_table_that_has_none(read_fits):
    hdu = table("LC", {"TIME": 55000.0 + np.arange(4), "FLUX": np.ones(4)})
    assert read_fits(hdu, time_unit="mjd").time[0].isot.startswith("2009-06-18")
    with pytest.raises(ReadError, match="another time unit"):
        read_fits(rate(), time_unit="d")


def test_single_precision_times_are_marked(read_fits):
    times = (2.0**24 + 10 * np.arange(4)).astype("f4")
    curve = read_fits(rate(columns={"TIME": (times, "s")}))
    assert curve.meta["time_resolution"] == 2 * u.s


def test_series_written_by_astropy(tmp_path):
    data = {"flux": [1.0, 2.0, 3.0] * u.mJy}
    TimeSeries(time_start=EPOCH, time_delta=4 * u.s, data=data).write(
        tmp_path / "a.fits"
    )
    curve = read_light_curve(tmp_path / "a.fits")
    assert_allclose(seconds(curve), [0, 4, 8], atol=1e-9)
    assert curve["flux"].unit == u.mJy
    binned = BinnedTimeSeries(time_bin_start=EPOCH, time_bin_size=4 * u.s, data=data)
    for name in ("b.fits", "b.ecsv"):
        binned.write(tmp_path / name)
        assert_allclose(
            seconds(read_light_curve(tmp_path / name)), [2, 6, 10], atol=1e-6
        )


def test_one_signal_with_either_timepixr_has_no_lag(tmp_path):
    signal = 50 + np.random.default_rng(0).normal(size=512).cumsum()
    paths = []
    for position in (0.0, 0.5):
        columns = {"TIME": ((np.arange(512) + position) * 10, "s"), "RATE": signal}
        hdu = rate(512, columns={**columns, "ERROR": None}, TIMEPIXR=position)
        paths.append(write(tmp_path / f"{position}.lc", hdu))
    pair = LightCurvePair.read(*paths)
    assert abs(pair.x.time - pair.y.time).max() < 1 * u.ns


@settings(max_examples=15)
@given(
    zero=st.integers(0, 10**9),
    position=st.sampled_from([0.0, 0.5, 1.0]),
    header_unit=st.sampled_from(["s", "d"]),
    column_unit=st.sampled_from(["s", "ms", "d"]),
)
def test_units_and_zero_do_not_move_the_bins(
    tmp_path_factory, zero, position, header_unit, column_unit
):
    in_header = u.s.to(header_unit)
    stamps = (np.arange(4) + position) * 8 * u.s.to(column_unit)
    whole, part = divmod(zero, round(1 / in_header))
    hdu = rate(
        columns={"TIME": (stamps, column_unit)},
        TIMEUNIT=header_unit,
        TIMEZERI=whole,
        TIMEZERF=part * in_header,
        TIMEDEL=8 * in_header,
        TIMEPIXR=position,
    )
    curve = read_light_curve(write(tmp_path_factory.mktemp("zero") / "a.lc", hdu))
    assert_allclose(seconds(curve) - zero, [4, 12, 20, 28], rtol=0, atol=3e-7)


def test_unknown_time_system_warns(read_fits):
    with pytest.warns(XcorrWarning, match="TIMESYS 'MARS' is unknown"):
        assert read_fits(rate(TIMESYS="MARS")).time[0] == Time(55000, format="mjd")


@pytest.mark.parametrize(
    ("hdu", "message"),
    [
        (rate(TIMEUNIT="furlong"), "TIMEUNIT is 'furlong'"),
        (rate(TIMEPIXR=5.0), "TIMEPIXR is 5"),
        (rate(MJDREF="soon"), "MJDREF is 'soon', not a number"),
        (rate(MJDREF=None, DATEREF="soon"), "DATEREF is 'soon'"),
        (rate(columns={"TIME": (np.arange(4.0), "keV")}), "not a unit of time"),
        (rate(columns={"TIME": None}, TIMEDEL=None), "neither a time column nor"),
        (rate(columns={"TIME": np.ones((4, 3))}), "3 times in each row"),
        (rate(columns={"TIME": np.full(4, np.nan)}), "no row with a time"),
        (rate(1, TIMEDEL=None, TIMEPIXR=0.0), "TIMEDEL is missing"),
    ],
)
def test_bad_time_keywords(read_fits, hdu, message):
    with pytest.raises(ReadError, match=message):
        read_fits(hdu)
