import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr.exceptions import ReadError
from astro_xcorr.io.fits import gti as intervals
from tests.io.builders import EPOCH, gti, rate, seconds

LISTS = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


@settings(max_examples=100)
@given(st.lists(LISTS, min_size=1, max_size=3))
def test_interval_arithmetic_agrees_with_sets(lists):
    cells = set.intersection(
        *({t for a, b in pairs for t in range(a, b)} for pairs in lists)
    )
    arrays = [np.array(pairs, dtype=float).reshape(-1, 2) for pairs in lists]
    good = intervals.intersect([intervals.merge(array) for array in arrays])
    times = np.arange(-1.0, 32)
    assert set(times[intervals.contains(good, times)]) == cells
    expected = [len(cells & {t, t + 1, t + 2}) for t in times]
    assert_allclose(intervals.exposure(good, times, times + 3), expected)


def test_several_extensions_are_intersected(read_fits):
    curve = read_fits(rate(10, TIMEPIXR=0.0), gti((0, 100)), gti((10, 90)))
    assert_allclose(seconds(curve), np.arange(15, 90, 10))
    assert_allclose((curve.meta["gti"] - EPOCH).sec, [[10, 90]])
    assert curve.meta["left_out"] == {"outside the GTIs": 2}


@pytest.mark.parametrize(
    "extension",
    [
        gti((5005, 5025)),
        gti((5, 25)),
        gti((5, 25), TIMEZERO=5000.0),
        gti((1005, 1025), TIMEZERO=4000.0),
        gti((5005, 5025), TIMEZERO=5000.0),
        gti((5, 25), TIMEZERO=0.0),
        gti((0.005, 0.025), unit=None, TIMEUNIT="ks", TIMEZERO=5.0),
        gti((5005 + 86400, 5025 + 86400), MJDREF=54999.0),
        gti((5005, 5025), MJDREF=55000.0007),
        gti((5015, 5025), (5005, 5020), name="STDGTI"),
    ],
)
def test_absolute_and_relative_intervals(read_fits, extension):
    curve = read_fits(rate(TIMEZERO=5000.0), extension)
    assert_allclose(seconds(curve), [5010, 5020])


def test_a_small_timezero_does_not_move_absolute_intervals(read_fits):
    curve = read_fits(rate(TIMEZERO=5.0), gti((0, 20)))
    assert_allclose(seconds(curve), [5, 15])


def test_intervals_go_with_time_when_another_column_is_chosen(read_fits):
    hdu = rate(columns={"BJD": 2455000.0 + np.arange(4)}, TIMEZERO=5000.0)
    curve = read_fits(hdu, gti((5005, 5025)), time="bjd")
    assert_array_equal(curve.time.tdb.jd, [2455001, 2455002])


def test_an_empty_extension_is_passed_over(read_fits):
    assert len(read_fits(rate(), gti())) == 4


def test_a_corrected_bin_survives_a_hole_at_its_centre(read_fits):
    assert len(read_fits(rate(), gti((-5, 9), (11, 35)))) == 4


@pytest.mark.parametrize(
    "hdu",
    [
        rate(CREATOR="evselect (evselect-3.62)"),
        rate(columns={"RATE": None, "ERROR": None, "COUNTS": np.ones(4, "i4")}),
    ],
)
def test_an_uncorrected_bin_must_be_whole(read_fits, hdu):
    curve = read_fits(hdu, gti((-5, 28)))
    assert len(curve) == 3
    assert curve.meta["left_out"] == {"partly outside the GTIs": 1}


def test_points_without_a_width(read_fits):
    curve = read_fits(rate(TIMEDEL=None), gti((10, 20)))
    assert_array_equal(curve["flux"].value, [2, 3])


def test_no_good_time(read_fits):
    with pytest.raises(ReadError, match="outside the GTIs: 4"):
        read_fits(rate(), gti((100, 200)))
