from argparse import ArgumentTypeError

import astropy.units as u
import pytest
from hypothesis import given
from hypothesis import strategies as st

from astro_xcorr.cli import values
from astro_xcorr.cli.inputs import files_of


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (values.duration, "100s", 100 * u.s),
        (values.duration, " 2.5 ks ", 2500 * u.s),
        (values.duration, "1e-3s", 1 * u.ms),
        (values.duration, "5ms", 0.005 * u.s),
        (values.duration, "5Ms", 5e6 * u.s),
        (values.duration, "3 Days", 72 * u.h),
        (values.signed_duration, "-.5d", -12 * u.h),
        (values.frequency, "0.5mHz", 5e-4 * u.Hz),
        (values.frequency, "2hz", 2 * u.Hz),
        (values.frequency, "0.1/d", 0.1 / u.day),
        (values.count_or_duration, "2ks", 2000 * u.s),
        (values.moment, "-10s", -10 * u.s),
        (values.edges, "0.3,1,2keV", [0.3, 1, 2] * u.keV),
        (values.edges, "300eV, 1keV", [0.3, 1] * u.keV),
    ],
)
def test_quantities(parse, text, expected):
    assert u.allclose(parse(text), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (values.count, "1e8", 10**8),
        (values.count, str(2**64 + 1), 2**64 + 1),
        (values.whole_number(0), "0", 0),
        (values.count_or_duration, "10", 10),
        (values.fraction, "0.8", 0.8),
        (values.share, "auto", None),
        (values.share, "Yes", True),
        (values.share, "no", False),
        (values.share, "0.25", 0.25),
        (values.edges, "30,100,200", [30, 100, 200]),
    ],
)
def test_plain_values(parse, text, expected):
    assert parse(text) == expected
    assert type(parse(text)) is type(expected)


@pytest.mark.parametrize(
    "text", ["MJD60000.5", "mjd 60000.5", "JD2460001", "2023-02-25 12:00"]
)
def test_a_date_is_read_on_the_scale_of_the_data(text):
    instant = values.moment(text).in_scale("tdb")
    assert (instant.scale, instant.mjd) == ("tdb", 60000.5)


@pytest.mark.parametrize(
    ("parse", "texts"),
    [
        (
            values.duration,
            ["", "100", "s", "0s", "-1s", "5m", "2Hz", "1e999s", "nan s"],
        ),
        (values.frequency, ["1", "1s", "-1Hz", "1mhz"]),
        (values.count, ["0", "-1", "2.5", "ten", "1e999"]),
        (values.count_or_duration, ["0", "2.5", "3kg"]),
        (values.fraction, ["1.1", "nan", "most"]),
        (values.share, ["2", "maybe"]),
        (values.moment, ["55697.5", "2023-02-30", "MJD", "noon"]),
        (values.edges, ["2keV", "0.3,1", "1,2s", "1,,2keV", "1keV,2"]),
    ],
)
def test_a_bad_value_is_quoted_in_its_refusal(parse, texts):
    for text in texts:
        with pytest.raises(ArgumentTypeError, match="expected") as refusal:
            parse(text)
        assert repr(text) in str(refusal.value)


@given(
    st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["ms", "s", "d"])
)
def test_any_written_duration_comes_back(number, unit):
    parsed = values.signed_duration(f"{number!r}{unit}")
    assert (parsed.value, parsed.unit) == (number, u.Unit(unit))


def test_a_plus_joins_detectors_only_if_no_file_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("n6", "n7", "J1820", "070", "J1820+070"):
        (tmp_path / name).touch()
    assert files_of("n6+n7") == ["n6", "n7"]
    assert files_of("J1820+070") == ["J1820+070"]
    assert files_of("n6+n8") == ["n6+n8"]
