import astropy.units as u
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from astro_xcorr.exceptions import ReadError
from tests.io.builders import seconds


@pytest.mark.parametrize(
    ("heading", "value", "time_unit", "scale", "reference"),
    [
        ("MJD", 59000.25, None, "utc", None),
        ("Time (MJD)", 59000.25, None, "utc", None),
        ("time_mjd", 59000.25, None, "utc", None),
        ("MJD (days)", 59000.25, "d", "utc", None),
        ("mjd_tt", 59000.25, None, "tt", None),
        ("MJD-59000", 0.25, None, "utc", None),
        ("JD", 2459000.75, None, "utc", None),
        ("JD (-2450000)", 9000.75, None, "utc", None),
        ("HJD - 2450000", 9000.75, None, "utc", "heliocentric"),
        ("BJD_TDB", 2459000.75, None, "tdb", "barycentric"),
        ("BJD (UTC)", 2459000.75, None, "utc", "barycentric"),
        ("Time [BJD - 2457000 days]", 2000.75, None, "tdb", "barycentric"),
        ("BTJD", 2000.75, None, "tdb", "barycentric"),
        ("BKJD", 4167.75, None, "tdb", "barycentric"),
        ("time", 59000.25, "mjd", "utc", None),
        ("time (d)", 2459000.75, "JD", "utc", None),
        ("JD", 59000.75, "jd-2400000", "utc", None),
    ],
)
def test_julian_dates(read_text, heading, value, time_unit, scale, reference):
    curve = read_text(f"{heading},flux\n{value},1\n", time_unit=time_unit)
    assert curve.time[0] == Time(59000.25, format="mjd", scale=scale)
    assert curve.time.scale == scale
    assert curve.meta.get("time_reference") == reference
    assert curve.meta["time_unit"] == u.day


@pytest.mark.parametrize(
    ("heading", "time_unit", "unit"),
    [
        ("day", None, u.day),
        ("Time (ks)", None, u.ks),
        ("time [Ms]", None, u.Ms),
        ("TIME (MS)", None, u.ms),
        ("time_hr", None, u.h),
        ("Time (days since MJD 55000)", None, u.day),
        ("Time (days after MJD 55000.5)", None, u.day),
        ("Time (hours since MJD 55000)", None, u.h),
        ("TJD", None, u.day),
        ("JD", None, u.day),
        ("time", u.min, u.min),
        ("t", "seconds", u.s),
    ],
)
def test_times_with_no_epoch(read_text, heading, time_unit, unit):
    curve = read_text(f"{heading},flux\n12.5,1\n14.25,1\n", time_unit=time_unit)
    assert curve.meta["relative_time"]
    assert_allclose(seconds(curve), ([12.5, 14.25] * unit).to_value(u.s), rtol=1e-8)
    assert u.isclose(curve.meta["time_resolution"], 0.01 * unit)


def test_a_julian_date_is_no_finer_than_a_float(read_text):
    curve = read_text("JD,flux\n2459000.123456789012,1\n")
    assert u.isclose(curve.meta["time_resolution"], 40 * u.us, rtol=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "time,flux\n2021-03-05T10:00:30.5,1\n",
        "Date,flux\n2021-03-05 10:00:30.5,1\n",
        "2021-03-05 10:00:30.5 1\n",
        "2021/03/05 10:00:30.5\t1\n",
        "date,time,flux\n2021-03-05,10:00:30.5,1\n",
        "time;flux\n2021-03-05T10:00:30,5;1\n",
        "time,flux\n2021-03-05T10:00:30.5Z,1\n",
        "time,flux\n2021-03-05 12:30:30.5+02:30,1\n2021-03-05 12:30:31,1\n",
        "time,flux\n2021-03-05T05:00:30.5-0500,1\n",
        "time (TAI),flux\n2021-03-05T10:01:07.5,1\n",
        "time,flux\nNaT,5\n2021-03-06,2\n2021-03-05T10:00:30.5,1\n",
        "start,stop,flux\n2021-03-05T10:00:30,2021-03-05T10:00:31,1\n",
        "start,dt (s),flux\n2021-03-05T10:00:30,1,1\n",
    ],
)
def test_iso_dates(read_text, text):
    curve = read_text(text, time_unit="iso")
    assert (curve.time[0].utc.isot, curve["flux"][0]) == ("2021-03-05T10:00:30.500", 1)


def test_dates_outside_the_table_of_leap_seconds_do_not_warn(read_text):
    assert read_text("date,flux\n1900-01-01,1\n").time.mjd == 15020


@pytest.mark.parametrize(
    ("text", "time_unit", "message"),
    [
        ("MJD,flux\n2459000.5,1\n", None, "not days from JD 2400000.5"),
        ("59000.5 1\n", "jd", "not days from JD 0"),
        ("MJD,flux\n59000,1\n", "jd", "another time unit or zero"),
        ("date,flux\n01/02/2024,1\n", None, "line 2: '01/02/2024'.*year first"),
        ("date,flux\n2024-02-01,1\n2024-02-30,1\n2024-03-01,1\n", None, "line 3"),
        ("date,flux\n2024-02-01T23:59:61,1\n", None, "line 2"),
        ("start,dt,flux\n2021-03-05,1,1\n", None, "dt has no unit of time"),
    ],
)
def test_bad_times(read_text, text, time_unit, message):
    with pytest.raises(ReadError, match=message):
        read_text(text, time_unit=time_unit)


def test_bin_time_states_a_width_but_does_not_rebin(read_text):
    text = "time (s),flux\n0,1\n10,1\n20,1\n"
    assert read_text(text, bin_time="10 s").meta["bin_time"] == 10 * u.s
    with pytest.raises(ReadError, match=r"rebin\(\)"):
        read_text(text, bin_time=20 * u.s)


@pytest.mark.parametrize(
    ("heading", "date", "other"),
    [
        ("date", "5 Mar 2021 18:00", "6 March 2021"),
        ("date", "05-MAR-2021 18:00:00", "06-MAR-2021"),
        ("date", "Mar 5 2021 6:00 PM", "Sept. 6th 2021"),
        ("date", "2021 Mar 5.75", "2021-Mar-06"),
        ("date", "2021-03-05.75", "2021.03.06"),
        ("date", "05/03/2021 18:00", "13/03/2021"),
        ("date", "3/5/2021 18:00", "3/13/2021"),
        ("date", "5.3.2021 18:00", "6.3.2021"),
        ("Date (dd/mm/yyyy)", "05/03/2021 18:00", "06/03/2021"),
        ("Date (mm/dd/yyyy)", "03/05/2021 18:00", "03/06/2021"),
    ],
)
@pytest.mark.parametrize("delimiter", [",", " "])
def test_dates_in_other_orders(read_text, heading, date, other, delimiter):
    rows = [(heading, "flux"), (date, "1.5"), (other, "2.5")]
    curve = read_text("\n".join(map(delimiter.join, rows)))
    assert (curve.time[0].isot, curve["flux"][0]) == ("2021-03-05T18:00:00.000", 1.5)


def test_a_column_may_not_have_both_orders(read_text):
    with pytest.raises(ReadError, match="line 3: '03/14/2021'"):
        read_text("date,flux\n13/03/2021,1\n03/14/2021,2\n")


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        ("MJD,end_time,flux\n59000,59001,1\n59001,59002,2\n", 59000.5),
        ("time,end,flux\n2020-05-31,2020-06-01,1\n2020-06-01,2020-06-02,2\n", 59000.5),
        ("MJD,end_time,flux\n59000,59009,1\n59001,59009,2\n", 59000),
        ("MJD,stop,flux\n59000,4,1\n59001,8,2\n", 59000),
        ("time,end,flux\n2020-05-31,a,1\n2020-06-01,b,2\n", 59000),
    ],
)
def test_a_time_beside_the_end_of_its_bin_is_the_start(read_text, rows, first):
    assert read_text(rows).time[0].mjd == pytest.approx(first, abs=1e-8)
