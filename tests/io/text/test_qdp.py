import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr.exceptions import ReadError
from astro_xcorr.io import read_bands
from astro_xcorr.io.text import qdp
from tests.io.builders import seconds

SWIFT = """\
READ TERR 1 2
lab x Time since trigger (s)
lab y Count rate (count/s)
! WT data
10 1 -1 5.0 0.4 -0.2
20 1 -1 4.0 0.4 -0.4
NO NO NO NO NO NO
! PC data
30 1 -1 3.0 0.2 -0.2
no no no no no no
! PC Upper limit
25 1 -1 9.0 0 0
"""


def test_swift_modes_join_and_upper_limits_are_left_out(read_text, monkeypatch):
    monkeypatch.setattr(qdp, "_BLOCK_ROWS", 2)
    curve = read_text(SWIFT)
    assert_allclose(seconds(curve), [10, 20, 30])
    assert_array_equal(curve["flux"], [5, 4, 3] * u.ct / u.s)
    assert_allclose(curve["flux_err"].value, [0.3, 0.4, 0.2])
    assert curve.meta["left_out"] == {"upper limit": 1}


def test_simultaneous_parts_are_bands(read_text, tmp_path):
    text = "READ SERR 2\n! hard\n0 1 .1\n1 2 .1\nNO NO NO\n! soft\n0 5 .1\n1 6 .1\n"
    with pytest.raises(ReadError, match=r"1 \(hard\), 2 \(soft\)"):
        read_text(text, time_unit="s")
    assert_array_equal(read_text(text, time_unit="s", band=2)["flux"], [5, 6])
    curves = read_bands(tmp_path / "a.csv", time_unit="s")
    assert [(c["flux"][0], c.meta["left_out"]) for c in curves] == [(1, {}), (5, {})]


def test_continued_lines_and_gaps(read_text):
    text = "read serr 1 2\n0 .5 1-\n .1 1\n1 .5 NO NO 1\n"
    text += "2 .5 -1.2E34 0 1\n3,.5,4D0 -\n.1 1"
    curve = read_text(text, time_unit="s")
    assert_array_equal(curve["flux"], [1, np.nan, np.nan, 4])


def test_the_last_column_of_lcurve_is_the_exposure(read_text):
    curve = read_text("READ SERR 1 2\n0 .5 7 .1 1\n1 .5 8 .1 .5\n", time_unit="s")
    assert_array_equal(curve["flux"], [7, 8])
    assert_array_equal(curve["fracexp"], [1, 0.5])


def test_the_command_file_gives_the_time_unit(read_text, tmp_path):
    (tmp_path / "a.pco").write_text("LAB X Time (ks)\nLAB Y Magnitude\n")
    curve = read_text("READ SERR 2\n@a.pco\n@absent.pco\n1 5 .1\n2 6 .1\n")
    assert_allclose(seconds(curve), [1000, 2000])
    assert curve["flux"].unit == u.mag


def test_without_a_read_command_columns_go_by_place(read_text):
    curve = read_text("line on\n,,\n0 5 .1\n1 6 .2\n", "a.qdp", time_unit="s")
    assert_array_equal(curve["flux_err"], [0.1, 0.2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no rows of numbers"),
        ("0 1 .1\n1 2-", "truncated"),
        ("0 1 .1\n1 2\n", "line 3 has 2 values"),
        ("0 1 .1\n1 2x .1\n", "line 3: '2x'"),
        ("0 1 .1\nl 2 .1\n", "line 3: 'l'"),
        ("0 1\n", "call for more than the 2 values"),
        ("! upper limits\n0 1 0\n", "only upper limits"),
    ],
)
def test_bad_files(read_text, rows, message):
    with pytest.raises(ReadError, match=message):
        read_text(f"READ SERR 2\n{rows}", time_unit="s")


ROWS = "".join(f"{t} .5 {10 + t} .25\n" for t in range(4))
OTHER = ROWS.replace(" 1", " 2")


@pytest.mark.parametrize(
    "text",
    [
        "READ SERR 1,2\n" + ROWS,
        "read,serror, 1 , 2\n" + ROWS,
        "READ SERRORS 1\nREA S 2\n" + ROWS,
        "READ SERR 1 TERROR 2\n" + ROWS.replace("\n", " -.25\n"),
        "READ SERR 1 2\n" + ROWS.replace("\n", " ::ObsID=001\n"),
        "READ SERR 1 2\n" + ROWS.replace("1 .5", "1 NO"),
        "READ SERR 1 2\n" + ROWS.replace("\n", " NO\n").replace("NO", "1", 1),
        "READ SERR 1 2\n" + ROWS + "4 .5 <9 0\n",
        "!Time T_+ve T_-ve Rate Ratepos Rateneg BGrate ObsID\n"
        + ROWS.replace(" .5", " .5 -.5").replace("\n", " -.25 0.1 ::ObsID=1\n"),
    ],
)
def test_one_series_with_its_errors(read_text, text):
    curve = read_text(text, "a.qdp", time_unit="s")
    assert_allclose(curve["flux"].value, [10, 11, 12, 13])
    assert_allclose(curve["flux_err"].value, 0.25)


@pytest.mark.parametrize(
    "text",
    [
        "SKIP DOUBLE\n" + OTHER.replace("\n2", "\nNO NO NO NO\n2") + "NO\nNO\n" + ROWS,
        OTHER.replace("\n2", "\nNO 0 0 0\n2") + "NO 0 0 0\n" * 2 + ROWS + "SK D\n",
        "SKIP SINGLE\n" + OTHER + "NO 0 0 0\n" + ROWS,
    ],
)
def test_skip_says_what_divides_two_curves(read_text, text):
    curve = read_text("READ SERR 1 2\n" + text, time_unit="s", band=2)
    assert_array_equal(curve["flux"], [10, 11, 12, 13])


def test_a_comment_may_name_the_series(read_text):
    text = "READ SERR 2 3\n! time soft err hard err\n0 1 .1 2 .2\n"
    assert read_text(text, time_unit="s", flux="hard")["flux_err"][0] == 0.2


def test_the_errors_of_the_time_give_the_widths(read_text):
    curve = read_text("READ TERR 1\n1 1 -1 5\n4 3 -2 6\n", time_unit="s")
    assert_array_equal(curve["bin_width"], [2, 5] * u.s)
