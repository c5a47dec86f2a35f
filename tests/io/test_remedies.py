"""The remedy that a refusal offers works on the file that got it."""

import re

import pytest

from astro_xcorr.exceptions import ReadError

ROWS = "59000,5,0.5\n59001,6,0.5\n"
FILTERS = "MJD,flux,err,band\n59000,5,0.5,{}\n59001,6,0.5,{}\n"
PARTS = "READ SERR 2\nLAB X MJD\n59000 5 .5\nNO\n59000 6 .5\n"

# The file, words of the refusal, and the options or the edit that they call for.
CASES = [
    (ROWS, 'time_unit="s"', {"time_unit": "s"}),
    ("MJD,HJD,flux\n59000,2459000.5,5\n", "choose one with time=", {"time": "MJD"}),
    ("start (MJD),flux\n59000,5\n", "name one with time=", {"time": 1}),
    ("MJD,a,b\n" + ROWS, "choose one with flux=", {"flux": "a"}),
    ("MJD,flux,flux\n" + ROWS, "by name or number", {"flux": 2}),
    ("MJD,flux,err\n59000,5,-0.5\n", "error=False", {"error": False}),
    ("MJD,flux,err\n59000,5,nan\n", "error=False", {"error": False}),
    ("MJD,flux (Jy),a,err (mag)\n59000,5,1,1\n", "another with error=", {"error": 3}),
    ("MJD\tflux\n59000\t5,000\n", 'decimal=","', {"decimal": ","}),
    ("MJD,flux,catflags\n59000,5,1\n", "quality_mask=0", {"quality_mask": 0}),
    (FILTERS.format("g", "r"), "one of g, r", {"band": "g"}),
    (FILTERS.format("g", "r"), "band_column=False", {"band_column": False}),
    (FILTERS.format("", "r"), "one of [], r", {"band": "[]"}),
    (FILTERS.format("01", "2a"), "one of 01, 2a", {"band": "01"}),
    (FILTERS.format("0.3-2", "2-10"), "one of [0.3-2], 2-10", {"band": "[0.3-2]"}),
    (FILTERS.format("0.3-2.0keV", "x"), "0.3-2.0keV, x", {"band": "0.3-2.0keV"}),
    ("2020-05-31 5 .5 g\n2020-06-01 6 .5 r\n", "one of g, r", {"band": "g"}),
    (PARTS, "band= one of 1, 2", {"band": 1}),
    ("Date,flux\n01/02/2024,5\n", "'Date (dd/mm/yyyy)'", ("Date", "Date (dd/mm/yyyy)")),
    ("Date,flux\n1/2/24,5\n", "year first", ("1/2/24", "2024-02-01")),
    ("start,dt,flux\n2021-03-05,1,5\n", "'dt (s)'", ("dt", "dt (s)")),
    ("MJD,flux,err\n" + ROWS + "59002,?!,1\n", "write nan", ("?!", "nan")),
    ("MJD,flux,err\n" + ROWS + "End,2\n", "begin the line with #", ("End", "#End")),
    ("READ SERR 2\nLAB X MJD\n1 5 .5\n2 x .5\n", "write NO", (" x ", " NO ")),
]


@pytest.mark.parametrize(("text", "advice", "remedy"), CASES, ids=range(len(CASES)))
def test_following_the_advice(read_text, text, advice, remedy):
    with pytest.raises(ReadError, match=re.escape(advice)):
        read_text(text)
    if isinstance(remedy, dict):
        curve = read_text(text, **remedy)
    else:
        curve = read_text(text.replace(*remedy))
    assert curve["flux"].value[0] == 5


def test_a_band_is_asked_of_a_table_whose_filters_have_another_heading(read_text):
    text = FILTERS.format("g", "r").replace("band", "lens")
    with pytest.raises(ReadError, match="band_column="):
        read_text(text, band="r")
    assert read_text(text, band="r", band_column="lens")["flux"][0] == 6
