"""Which GTI extensions govern an event list."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.exceptions import XcorrWarning
from tests.io.builders import EPOCH, events, gti, table

TIMES = np.arange(0.05, 100, 0.1)


@pytest.fixture
def good_time(read_fits):
    def read(*hdus):
        curve = read_fits(*hdus, bin_time=1 * u.s)
        return np.round((curve.meta["gti"] - EPOCH).sec, 6).tolist()

    return read


def on_chips(chips, column="CCD_ID", times=TIMES, **keywords):
    return events(times, {column: np.resize(chips, len(times))}, **keywords)


@pytest.mark.parametrize(
    "name", ["GTI_MPU6", "GTI_DET04", "FLAREGTI1", "Q0_GTI", "GTILOST"]
)
def test_lists_beside_the_standard_one_do_not_govern(good_time, name):
    assert good_time(events(TIMES), gti((0, 9), name=name), gti((0, 90))) == [[0, 90]]


def test_other_lists_govern_where_there_is_no_standard_one(good_time):
    lists = gti((0, 90), name="SRC_GTIS"), gti((5, 100), name="BKG_GTIS")
    assert good_time(events(TIMES), *lists) == [[5, 90]]


def test_an_open_interval_ends_with_the_observation(good_time):
    endless = gti((5, 1.7e308))
    assert good_time(events(TIMES, TSTART=0.0, TSTOP=99.0), endless) == [[5, 99]]
    assert good_time(events(TIMES), endless, gti((0, 90))) == [[0, 90]]


def chandra(chip, *intervals):
    return gti(*intervals, CCD_ID=chip, EXTVER=chip)


def xmm(chip, *intervals):
    return gti(*intervals, name=f"STDGTI{chip:02}", CCDID=(chip - 1) % 3)


def erosita(chip, *intervals):
    return gti(*intervals, name=f"GTI{chip}")


@pytest.mark.parametrize(
    ("make", "column"), [(chandra, "ccd_id"), (xmm, "CCDNR"), (erosita, "TM_NR")]
)
@pytest.mark.parametrize(
    ("chips", "expected"),
    [([4], [[0, 90]]), ([4, 5], [[5, 90]]), ([4] * 999 + [6], [[0, 90]])],
)
def test_only_chips_with_events_govern(good_time, make, column, chips, expected):
    lists = make(6, (0, 20)), make(4, (0, 90)), make(5, (5, 100))
    assert good_time(on_chips(chips, column), *lists) == expected


def test_the_data_subspace_ties_a_list_to_its_chip(good_time):
    subspace = {"DSTYP1": "CCDNR", "DSTYP2": "TIME", "DSVAL2": "TABLE"}
    subspace |= {"DSVAL1": "1", "DSREF2": ":GTI00003"}
    subspace |= {"2DSVAL1": "4", "2DSREF2": ":GTI00103"}
    lists = gti((0, 20), name="GTI00003"), gti((0, 90), name="GTI00103")
    assert good_time(on_chips([4], "CCDNR", **subspace), *lists) == [[0, 90]]
    with pytest.warns(XcorrWarning, match=r"800 of its 1000 events \(80%\).*chip"):
        assert good_time(on_chips([4], "CCDNR"), *lists) == [[0, 20]]


def test_the_subspace_names_the_chip_where_no_column_does(good_time):
    subspace = {"DSTYP1": "CCDNR", "DSVAL1": "4", "DSTYP2": "TIME"}
    hdu = events(TIMES, DSREF2=":STDGTI04", **subspace)
    assert good_time(hdu, xmm(1, (0, 20)), xmm(4, (0, 90))) == [[0, 90]]


@pytest.mark.parametrize("second", [(60, 100), (49, 100)])
def test_merged_observations_are_joined(good_time, second):
    lists = gti((0, 55)), gti((2, 50)), gti(second)
    expected = [[2, 50], [60, 100]] if second[0] > 50 else [[2, 100]]
    assert good_time(events(TIMES), *lists) == expected


def test_a_source_may_be_on_another_chip_in_each_observation(good_time):
    chips = np.where(TIMES < 50, 3, 7)
    apart = [chandra(3, (0, 50)), chandra(2, (0, 9)), chandra(7, (55, 100))]
    apart.append(gti((55, 60), name="GTI3_CPT", CCD_ID=3))
    assert good_time(on_chips(chips), *apart) == [[0, 50], [55, 100]]
    times = TIMES + 1e4 * (TIMES > 50)
    joined = chandra(3, (0, 50), (10050, 10060)), chandra(7, (0, 9), (10050, 10100))
    assert good_time(on_chips(chips, times=times), *joined) == [[0, 50], [10050, 10100]]


def test_the_silences_of_a_missions_list_without_gtis_are_gaps(read_fits):
    times = np.r_[TIMES, TIMES + 300, np.linspace(350, 351, 20000)]
    columns = {"TIME": times[::-1], "Channel": np.arange(len(times)) % 10}
    keywords = {"TELESCOP": "ASTROSAT", "TSTART": 0.0, "TSTOP": 900.0}
    with pytest.warns(XcorrWarning, match="200.1 s without events were left out"):
        curve = read_fits(
            table("event file", columns, **keywords), bin_time=10 * u.s, band=(0, 9)
        )
    assert len(curve) == 20
    assert_allclose(np.sort(curve["flux"].value)[:18], 10, rtol=0.01)
