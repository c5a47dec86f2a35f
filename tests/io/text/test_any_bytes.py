"""Whatever a file holds, reading it gives a curve or a ReadError."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astro_xcorr import read_light_curve
from astro_xcorr.exceptions import ReadError, XcorrWarning
from astro_xcorr.io.files import MAX_COLUMNS, MAX_LINE_BYTES
from tests.io import test_surveys
from tests.io.text.test_qdp import SWIFT

SAMPLES = [
    "time (s),flux,error\n0,1200.5,0.25\n10,-2,0.001\n20,3.5,1.5\n",
    "tstart tstop counts fracexp\n0 1 5 1\n1 3 0 0.5\n3 4 7 1\n",
    "Date;Mag;Band\n13/02/2024 10:00;15,5;g\n14/02/2024 11:00;<16;g\n",
    "5 Mar 2021 10:00:30 1.5 0.1\n6 Mar 2021 10:00:30 2.5 0.1\n",
    "READ SERR 1,2\nSKIP DOUBLE\n0 .5 1-\n .1 1\nNO .5 NO NO 1\n2 .6 3 .1 NO\n",
    SWIFT,
    test_surveys.ASAS_SN,
    test_surveys.ZTF_FORCED,
]
PIECES = [
    *'\n \t,;|#!"-+<>.:/()0@\x00\u0663\xb2',
    *["", "NO", "nan", "inf", "1e308", "-1e999", "9" * 30, "-99", "\nREAD TERR 2\n"],
    *["time", "MJD", "flux", "err", "filter", "quality", "dt", "(d)", "2024-02-30"],
]


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 5))):
        start, length = draw(st.integers(0, len(text))), draw(st.integers(0, 8))
        text = text[:start] + draw(st.sampled_from(PIECES)) + text[start + length :]
    return text.encode()


@pytest.mark.parametrize("name", ["a.txt", "a.qdp"])
@settings(max_examples=150)
@given(data=damaged() | st.binary(), time_unit=st.sampled_from([None, "s", "mjd"]))
def test_any_bytes(tmp_path_factory, name, data, time_unit):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", XcorrWarning)
            curve = read_light_curve(path, time_unit=time_unit)
    except ReadError:
        return
    assert np.isfinite(curve["flux"]).any()
    assert np.isfinite(curve.time.jd2).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n" * 9 + "1" * (MAX_LINE_BYTES + 1), "line 10 is longer than 1,000,000"),
        ("# a\r" + "1 " * (MAX_COLUMNS + 1), "line 2 has more than 10,000 columns"),
        ("," * MAX_COLUMNS + "\n1,2\n", "line 1 has more than 10,000 columns"),
        ("READ SERR 2\n" + "1 2-\n" * MAX_COLUMNS, "more than 10,000 columns"),
    ],
    ids=["long", "wide", "empty cells", "continued"],
)
def test_limits(read_text, text, message):
    with pytest.raises(ReadError, match=message):
        read_text(text, time_unit="s")


def test_a_long_comment_is_no_wide_row(read_text):
    assert len(read_text("# " + "so " * MAX_COLUMNS + "\n1 2\n", time_unit="s")) == 1


def test_a_heading_with_a_long_run_of_digits_ends(read_text):
    with pytest.raises(ReadError):
        read_text(f"time{'9' * 5000}x,flux\n0,1\n")
