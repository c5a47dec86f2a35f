import re
from math import inf, nan

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given, settings
from hypothesis import strategies as st

from astro_xcorr.utils import formatting
from astro_xcorr.utils.formatting import format_interval


@pytest.mark.parametrize(
    ("value", "down", "up", "text"),
    [
        (12.3, 3.8, 4.1, "12.3 +4.1 -3.8"),
        (0.96714, 0.03717, 0.03717, "0.967 +/- 0.037"),
        (-43.682, 12.2, 130.4, "-44 +130 -12"),
        (45678.0, 1234.0, 1234.0, "45700 +/- 1200"),
        (1.0, 0.0996, 0.0996, "1.00 +/- 0.10"),
        (-0.0004, 0.5, 0.5, "0.00 +/- 0.50"),
        (0.00362, 0.00061, 0.00061, "0.00362 +/- 0.00061"),
        (1.234e-14, 2.1e-15, 2.1e-15, "(1.23 +/- 0.21)e-14"),
        (2.5e30, 3e28, 5e28, "(2.500 +0.050 -0.030)e+30"),
        (0.0, 1e-28, 1e-28, "(0.0 +/- 1.0)e-28"),
        (12.3, 3.8, inf, "12.3 +inf -3.8"),
        (12.3456, inf, inf, "12.35 +/- inf"),
        (1.0, 0.021, 0.0, "1.000 +0.000 -0.021"),
        (1.0, 0.0, 0.021, "1.000 +0.021 -0.000"),
        (1.0, 0.0, 0.0, "1 +/- 0"),
        (20.0, 2e-12, 2e-12, "20 +/- 2e-12"),
        (1.02345, nan, nan, "1.023 (no error)"),
        (nan, nan, nan, "nan"),
    ],
)
def test_interval_is_written_as_people_write_it(value, down, up, text):
    assert format_interval(value, value - down, value + up) == text


def test_value_outside_its_interval_is_not_made_to_look_inside():
    assert format_interval(10.0, 11.0, 13.0) == "10.0 +3.0 +1.0"
    assert format_interval(10.0, 11.0, 11.0) == "10.0 +1.0 +1.0"


def test_unit_follows_the_numbers():
    assert format_interval(12.3, 8.5, 16.4, u.s) == "12.3 +4.1 -3.8 s"
    assert format_interval(12.3, 8.5, 16.4, u.one) == "12.3 +4.1 -3.8"
    assert format_interval(2.0, 1.0, 3.0, u.d**-1) == "2.0 +/- 1.0 per d"
    assert format_interval(2.0, 1.0, 3.0, u.Unit("1e-9 J")) == "2.0 +/- 1.0 x 1e-09 J"


@settings(max_examples=200)
@given(st.floats(-1e4, 1e4), st.floats(0.01, 100), st.integers(-280, 280))
def test_text_reads_back_to_a_twentieth_of_the_error(value, error, exponent):
    value, error = value * 10.0**exponent, error * 10.0**exponent
    text = format_interval(value, value - error, value + error)
    numbers, _, power = text.removeprefix("(").partition(")")
    read = [float(part + power) for part in re.findall(r"-?[\d.]+", numbers)]
    assert read[0] == pytest.approx(value, abs=0.051 * error)
    assert read[1] == pytest.approx(error, rel=0.051, abs=0)
    assert len(text) < 32


@given(st.floats(), st.floats(), st.floats())
def test_any_three_floats_can_be_written(value, low, high):
    assert len(format_interval(value, low, high)) < 60


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (7051.3 * u.s, "7050 s"),
        (0.03, "0.03"),
        (-0.0, "0"),
        (1.5e9 * u.Hz, "1.5e+09 Hz"),
    ],
)
def test_number(value, text):
    assert formatting.format_number(value) == text


def test_p_value_that_underflowed_is_not_called_zero():
    assert formatting.format_p_value(0.0) == "p < 1e-300"
    assert formatting.format_significance(3.0, 0.0027) == "3.0 sigma, p = 0.0027"
    assert formatting.format_significance(nan, nan) == ""


def test_settings_leave_out_what_was_not_set():
    options = {"max_lag": None, "freq_range": (1 * u.mHz, 2.5 * u.Hz), "trials": 10}
    options["lags"] = np.arange(100) * u.d
    text = "freq_range=(1 mHz, 2.5 Hz), trials=10, lags=(0 d, ..., 99 d)"
    assert formatting.format_settings(options) == text


def test_control_codes_are_escaped_and_other_text_is_kept():
    assert formatting.printable("é\x1b[2J\n光\udcff") == r"é\x1b[2J\n光\udcff"
