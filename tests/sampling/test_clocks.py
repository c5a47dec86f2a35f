"""A time scale or a unit that is only assumed is pointed out where it could matter."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time

from astro_xcorr import LightCurvePair, read_light_curve
from astro_xcorr.exceptions import XcorrWarning
from tests.io.test_stingray import lightcurve
from tests.sampling.helpers import curve

ROWS = np.arange(200.0)


def stingray(time, **changes):
    counts = 100 + ROWS % 7
    errors, step = np.ones(200), time[1] - time[0]
    return lightcurve(errors, time=time, dt=step, countrate=counts, **changes)


def test_stingray_against_a_barycentred_curve():
    start = Time(55000, format="mjd", scale="tdb")
    fine, coarse = (280 * 86400 + ROWS * step for step in (1e-3, 1.0))
    with pytest.warns(XcorrWarning, match=r"taken as TT.*are TDB.*off by 0\.0016 s"):
        LightCurvePair(curve(fine, start=start), stingray(fine))
    pair = LightCurvePair(curve(fine, start=start), stingray(fine, timesys="TDB"))
    assert len(pair) == 200
    assert len(LightCurvePair(curve(coarse, start=start), stingray(coarse))) == 200


def test_stingray_times_that_look_like_days():
    days = stingray(59000 + ROWS, mjdref=0)
    with pytest.warns(XcorrWarning, match="taken as seconds, but look like Julian"):
        LightCurvePair(days, days)


def test_mjd_in_text_against_a_curve_in_tt(tmp_path):
    other = curve(10 * ROWS)
    path = tmp_path / "a.txt"
    np.savetxt(path, np.c_[other.time.mjd, other["flux"]], header="MJD flux")
    with pytest.warns(XcorrWarning, match='off by 69 s.*time_unit="mjd_tt"'):
        LightCurvePair(other, read_light_curve(path))
    pair = LightCurvePair(other, read_light_curve(path, time_unit="mjd_tt"))
    assert (len(pair), pair.dt) == (200, 10 * u.s)


def test_a_clock_that_is_not_corrected_for_its_drift():
    raw = curve(ROWS, meta={"clock_correction": -20 * u.s, "observation": "1"})
    same = curve(ROWS, meta={"clock_correction": -21 * u.s, "observation": "1"})
    assert len(LightCurvePair(raw, same)) == 200
    with pytest.warns(XcorrWarning, match="clock of y .* off by 20 s"):
        LightCurvePair(curve(ROWS), raw)
    raw["time"] += raw.meta.pop("clock_correction")
    assert len(LightCurvePair(curve(ROWS), raw)) == 180
