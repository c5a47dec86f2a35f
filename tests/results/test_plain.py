import json
from math import inf

import pytest
from astropy import units as u

from astro_xcorr import __version__
from astro_xcorr.estimators.estimates import Intervals, Status
from astro_xcorr.results.storage.plain import to_json
from tests.results import built


def test_numbers_are_bare_with_their_units_beside_them():
    options = {"freq_range": (1 * u.mHz, 0.005 * u.Hz), "max_lag": None}
    plain = json.loads(to_json(built.analysis(built.origin(settings=options))))
    assert (plain["result"], plain["package_version"]) == ("Analysis", __version__)
    lag = plain["lag"]
    assert (lag["value"], lag["low"], lag["unit"]) == (12.0, 10.0, "s")
    assert (lag["max_lag"], lag["max_lag_unit"]) == (600.0, "s")
    assert plain["phasor"]["unit"] == ""
    assert plain["phasor"]["complex"] == {"real": 0.64, "imaginary": 0.48}
    assert plain["variance"]["x"]["fractional_rms"] == pytest.approx(0.2)
    assert plain["inputs"]["epoch"] == {"mjd": 55000.25, "scale": "tt"}
    assert plain["settings"] == {
        "freq_range": [1.0, 5.0],
        "freq_range_unit": "mHz",
        "max_lag": None,
    }
    assert "inputs" not in lag


def test_open_end_of_a_range_keeps_the_unit_of_the_other():
    where = built.origin(settings={"freq_range": (None, 2 * u.mHz)})
    plain = json.loads(to_json(built.lag(where=where)))
    assert plain["settings"] == {"freq_range": [None, 2.0], "freq_range_unit": "mHz"}


def test_infinity_and_nan_are_null():
    ends = Intervals((1.0,), (0.5,), (inf,))
    plain = json.loads(to_json(built.lag(status=Status.UNBOUNDED, intervals=ends)))
    assert plain["high"] is plain["delay_p_value"] is None
    assert plain["status"] == "unbounded"
