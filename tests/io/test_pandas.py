import datetime
import io

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import InputError
from astro_xcorr.io import series_of
from tests.io.test_surveys import LAT

pd = pytest.importorskip("pandas")

FLUX = 10.0 + np.arange(20) % 7
MJD = 59000.5 + np.arange(20)
INDEX = pd.date_range("2020-05-31 12:00", periods=20)


def mjd(series):
    return series.epoch.at(series.time).mjd


@pytest.mark.parametrize(
    "curve",
    [
        pd.Series(FLUX, INDEX),
        pd.Series(FLUX, INDEX, name="id"),
        pd.Series(FLUX, INDEX.tz_localize("UTC").tz_convert("+05:30")),
        pd.Series(FLUX, INDEX.to_period("D")),
        pd.Series(FLUX, pd.Index(MJD, name="MJD")),
        pd.DataFrame({"rate": FLUX}, INDEX.rename("when")),
        pd.DataFrame({"rate": FLUX, "date": INDEX}),
        pd.DataFrame({"rate": FLUX, "date": INDEX.astype(str)}),
        pd.DataFrame({"rate": FLUX, "mjd": MJD}, INDEX + pd.Timedelta(days=9)),
        pd.DataFrame({"rate": FLUX, "time": INDEX, "b": "g"}).set_index(["b", "time"]),
    ],
)
def test_the_time_is_the_index_or_a_column(curve):
    found = series_of(curve)
    assert_allclose(mjd(found), MJD, rtol=0, atol=1e-9)
    assert_array_equal(found.flux, FLUX)


def test_missing_values_are_gaps():
    flux = pd.Series(FLUX, INDEX.where(np.arange(20) != 3), dtype="Float64")
    flux.iloc[5] = pd.NA
    assert sorted(series_of(flux).left_out.values()) == [1, 1]


def test_headings_mean_what_they_do_in_a_file():
    found = series_of(pd.read_csv(io.StringIO(LAT)))
    assert_allclose([found.flux, found.error], [[16.5, 16.75], [0.02, 0.03]])
    assert_allclose(
        series_of(pd.Series(FLUX, INDEX, name="Vmag")).flux, 10 ** (-0.4 * FLUX)
    )


@pytest.mark.parametrize(
    "time",
    [
        INDEX,
        INDEX.to_series(),
        INDEX.to_numpy(),
        INDEX - INDEX[0],
        [date.replace(tzinfo=datetime.UTC) for date in INDEX.to_pydatetime()],
    ],
)
def test_from_arrays(time):
    flux = pd.Series(FLUX)
    pair = LightCurvePair.from_arrays(time, flux, flux, x_error=flux / 100)
    assert u.isclose(pair.dt, 1 * u.day)
    assert_allclose(pair.x["flux_err"], FLUX / 100)


def test_a_day_with_a_leap_second():
    index = pd.date_range("2016-12-31 23:00:00.25", periods=20, freq="s")
    start = series_of(pd.Series(FLUX, index)).epoch.time
    assert abs((start - Time("2016-12-31 23:00:00.25")).sec) < 1e-9


def test_numbers_are_no_times_until_they_are_named():
    with pytest.raises(InputError, match="no time column"):
        series_of(pd.Series(FLUX, MJD))
    frame = pd.DataFrame({"time": MJD, "flux": FLUX})
    with pytest.raises(InputError, match="rename it, as to 'MJD'"):
        series_of(frame)
    assert mjd(series_of(frame.rename(columns={"time": "MJD"})))[0] == MJD[0]
