import re
import tracemalloc

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import read_light_curve
from astro_xcorr.exceptions import ReadError, XcorrWarning
from astro_xcorr.io import bands_from_edges, files, read_bands, read_pair
from astro_xcorr.io.fits import file as fits_file
from tests.io.builders import events, gti, seconds, table, write

SECOND = 1 * u.s


def counts(curve):
    live = curve["fracexp"] * curve.meta["bin_time"].to_value(u.s)
    return curve["flux"].value * live


@pytest.mark.filterwarnings("ignore:.*left out")
@settings(max_examples=25)
@given(
    edges=st.sets(st.integers(1, 200), min_size=1, max_size=9).map(sorted),
    width=st.sampled_from([1, 3, 8, 20]),
    zero=st.sampled_from([0.0, 5e8]),
)
def test_binning_agrees_with_a_loop(tmp_path_factory, edges, width, zero):
    edges = [-20, *edges]
    good = list(zip(edges[::2], edges[1::2], strict=False))
    times = np.random.default_rng(0).integers(-100, 900, 400) / 4
    hdus = events(times + zero), gti(*(np.array(good) + zero))
    path = write(tmp_path_factory.mktemp("events") / "a.evt", *hdus)
    curve = read_light_curve(path, bin_time=width * u.s)

    rows = []
    for start in range(-20, 200, width):
        parts = [(max(a, start), min(b, start + width)) for a, b in good]
        live = sum(max(0, b - a) for a, b in parts)
        number = sum(((times >= a) & (times < b)).sum() for a, b in parts)
        if live >= width / 2:
            rows.append([start + width / 2, number / live, number**0.5 / live])
    found = np.c_[seconds(curve) - zero, curve["flux"].value, curve["flux_err"].value]
    assert_allclose(found, rows, atol=1e-6)


def test_two_gti_extensions_and_what_is_left_out(read_fits):
    hdus = events(np.arange(0.5, 100)), gti((0, 100)), gti((10, 90))
    curve = read_fits(*hdus, bin_time=25 * u.s)
    assert_allclose(seconds(curve), [22.5, 47.5, 72.5])
    assert_allclose(curve["flux"], 1 * u.ct / u.s)
    assert curve.meta["left_out"] == {"less than half exposed": 1}
    assert curve.meta["events_outside_gti"] == 20


def test_times_on_bin_edges_fall_one_to_a_bin(read_fits):
    hdus = events(3e8 + np.arange(1000) * 0.1), gti((3e8, 3e8 + 100))
    curve = read_fits(*hdus, bin_time=0.1 * u.s)
    assert_allclose(counts(curve), np.ones(1000))
    assert_array_equal(curve["fracexp"], 1)


@pytest.mark.parametrize("own_zero", [-1.0, None])
def test_timezero_moves_events_and_gtis_alike(read_fits, own_zero):
    hdus = events([10.5, 10.6, 11.5], TIMEZERO=-1.0), gti((10, 12), TIMEZERO=own_zero)
    curve = read_fits(*hdus, bin_time=SECOND)
    assert_allclose(np.c_[seconds(curve), counts(curve)], [[9.5, 2], [10.5, 1]])


def test_every_chip_must_be_live_but_one_that_was_off(read_fits):
    chips = gti((0, 9), name="STDGTI01"), gti((2, 10), name="STDGTI02")
    off = gti(name="STDGTI03")
    curve = read_fits(events(np.arange(10) + 0.5), *chips, off, bin_time=SECOND)
    assert_allclose(seconds(curve), np.arange(2, 9) + 0.5)


def test_without_gtis_the_header_or_the_events_give_the_span(read_fits):
    times = [1.25, 2.5, 4.0, np.nan]
    stated = read_fits(events(times, TSTART=0.0, TSTOP=6.0), bin_time=SECOND)
    assert_allclose(counts(stated), [0, 1, 1, 0, 1, 0])
    bare = read_fits(table("LIST", {"TIME": times}), bin_time=SECOND)
    assert_allclose(seconds(bare), [1.75, 2.75, 3.75])
    assert_allclose(counts(bare), 1)


def test_a_gap_that_no_gti_declares_warns(read_fits):
    times = np.r_[np.arange(0, 10, 0.1), np.arange(50, 60, 0.1)]
    with pytest.warns(XcorrWarning, match="40 s without events"):
        read_fits(events(times), bin_time=SECOND)


def test_memory_follows_the_data_and_not_the_span(read_fits):
    year = 365 * 86400
    hdus = events([1.0, year + 1.0]), gti((0, 10), (year, year + 10))
    curve = read_fits(*hdus, bin_time=1 * u.ms)
    assert len(curve) == 20_000
    assert_array_equal(np.flatnonzero(curve["flux"]), [1000, 11_000])
    assert seconds(curve)[10_000] - year == pytest.approx(5e-4, abs=1e-8)


@pytest.mark.parametrize("name", ["a.evt", "a.evt.gz"])
def test_events_are_never_all_in_memory(tmp_path, monkeypatch, name):
    monkeypatch.setattr(fits_file, "CHUNK_BYTES", 1 << 14)
    monkeypatch.setattr(files, "SPOOL_BYTES", 1 << 14)
    times = np.arange(400_000) % 100 + 0.5
    path = write(tmp_path / name, events(times), gti((0, 100)))
    read_light_curve(path, bin_time=SECOND)
    tracemalloc.start()
    try:
        curve = read_light_curve(path, bin_time=SECOND)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(counts(curve), 4000)
    assert peak < times.nbytes / 3


def spectrum(name="PI", unit=None, kind="i2", **keywords):
    """One photon in each channel from 0 to 2999, all in one second."""
    column = {name: (np.arange(3000).astype(kind), unit)}
    return events(np.full(3000, 0.5), column, **keywords), gti((0, 1))


@pytest.mark.parametrize(
    ("mission", "instrument", "band", "channels"),
    [
        ("NICER", "XTI", "0.3-2keV", (30, 199)),
        ("NICER", "XTI", (300 * u.eV, 2 * u.keV), (30, 199)),
        ("NuSTAR", "FPMA", [3, 10] * u.keV, (35, 209)),
        ("NuSTAR", "FPMB", "1-2keV", (0, 9)),
        ("XMM", "EPN", "300:2000 eV", (300, 1999)),
        ("SWIFT", "XRT", "0.3-10keV", (30, 999)),
        ("CHANDRA", "ACIS", "0.146-1.46keV", (11, 100)),
        ("XTE", "PCA", (5, 20), (5, 20)),
        ("NICER", "XTI", "30-200", (30, 200)),
    ],
)
def test_bands(read_fits, mission, instrument, band, channels):
    hdus = spectrum(TELESCOP=mission, INSTRUME=instrument)
    curve = read_fits(*hdus, bin_time=SECOND, band=band)
    assert curve.meta["channels"] == channels
    assert counts(curve)[0] == channels[1] - channels[0] + 1


@pytest.mark.parametrize("name", ["energy", "PI"])
def test_a_column_with_a_unit_of_energy_needs_no_mission(read_fits, name):
    curve = read_fits(*spectrum(name, "eV", "f4"), bin_time=SECOND, band="0.3-2keV")
    assert counts(curve)[0] == 1700


def test_a_band_may_be_open_at_the_top(read_fits):
    hdus = spectrum(TELESCOP="NICER")
    curve = read_fits(*hdus, bin_time=SECOND, band=[10, np.inf] * u.keV)
    assert (counts(curve)[0], curve.meta["name"]) == (2000, "a.lc from 10 keV")


@pytest.mark.parametrize(
    "edges", [[0, 1.005, 2, 30, 40] * u.keV, [0, 100, 200, 3000, 4000]]
)
def test_adjacent_bands_share_no_photon_and_lose_none(tmp_path, edges):
    path = write(tmp_path / "a.evt", *spectrum(TELESCOP="NICER"))
    *bands, whole = read_bands(path, [*bands_from_edges(edges), None], bin_time=SECOND)
    assert [counts(band)[0] for band in bands] == [100, 100, 2800, 0]
    assert counts(whole)[0] == 3000


def test_two_event_lists_are_binned_on_one_grid(tmp_path):
    times, column = np.arange(0.05, 20, 0.1), {"PI": np.arange(200, dtype="i2") % 2}
    a = write(tmp_path / "a.evt", events(times, column), gti((0.2, 20)))
    b = write(tmp_path / "b.evt", events(times, column), gti((3.6, 20)))
    x, y = read_pair(a, b, bin_time=2 * u.s, band=(1, 1))
    assert_allclose(seconds(y), seconds(x)[2:], atol=1e-9)
    assert_allclose(y["flux"], x["flux"][2:])


def test_bins_that_beat_with_the_frames_warn(read_fits):
    hdus = events(np.repeat(np.arange(100) * 2.6, 30), TIMEDEL=2.6), gti((-1.3, 258.7))
    with pytest.warns(XcorrWarning, match=r"bin_time=10.4 \* u.s"):
        read_fits(*hdus, bin_time=10 * u.s)
    assert_allclose(counts(read_fits(*hdus, bin_time=10.4 * u.s)), 120)


def test_too_many_bins_are_refused_before_any_is_made(read_fits):
    hdus = events([1.0]), gti((0, 1e5))
    with pytest.raises(ReadError, match=r"1e\+14 bins.*max_bins="):
        read_fits(*hdus, bin_time=1 * u.ns)
    with pytest.raises(ReadError, match="limit of 99"):
        read_fits(*hdus, bin_time=1000 * u.s, max_bins=99)
    assert len(read_fits(*hdus, bin_time=1000 * u.s, max_bins=100)) == 100


COARSE = table("EVENTS", {"TIME": np.array([2.0**24], "f4")}), gti((2**24, 2**24 + 8))


@pytest.mark.parametrize(
    ("hdus", "options", "message"),
    [
        (spectrum(), {"bin_time": None}, "is an event list.*bin_time="),
        (spectrum(), {"flux": "PI"}, "no flux or error column"),
        (spectrum(), {"band": 3}, "two PI or PHA channels"),
        (spectrum("PHA", TELESCOP="NICER"), {"band": "1-2keV"}, "no energy scale"),
        (spectrum(TELESCOP="NuSTAR"), {"band": "0.3-1keV"}, "begin at 1.6 keV"),
        (spectrum(TIMEDEL=2.6), {}, "too coarse.*2.6 s"),
        (spectrum(), {"bin_time": 5 * u.s}, "less than half exposed"),
        (spectrum("BARY_TIME"), {"time": "bary_time"}, "GTIs go with the column TIME"),
        (COARSE, {}, "resolve 2 s"),
        ((events([1.0]),), {}, "at one instant only"),
        ((events([1.0, 2], {"PHA": np.ones((2, 9))}),), {"band": (0, 2)}, "band= out"),
        ((events([]),), {}, "is empty"),
        ((events([np.nan]),), {}, "no row with a time"),
        ((events([5.0]), gti((0, 2))), {}, "none of its events"),
        ((table("EVENTS", {"PI": [1]}),), {}, "no time column"),
    ],
)
def test_bad_requests(read_fits, hdus, options, message):
    with pytest.raises(ReadError, match=message):
        read_fits(*hdus, **{"bin_time": SECOND, **options})


def test_a_pair_from_one_list_needs_bands(tmp_path):
    with pytest.raises(ReadError, match="with band="):
        read_pair(write(tmp_path / "a.evt", *spectrum()), bin_time=SECOND)


@pytest.mark.parametrize(("span", "frame"), [(0.7, None), (5e3, 3.24104), (5e3, 60.0)])
@pytest.mark.parametrize("bin_time", [None, 1e5 * u.s])
def test_the_suggested_bin_time_works(read_fits, span, frame, bin_time):
    hdus = events(np.linspace(0, span, 9999), TIMEDEL=frame), gti((0, span))
    with pytest.raises(ReadError, match="as in bin_time=") as refusal:
        read_fits(*hdus, bin_time=bin_time)
    advised = float(re.search(r"bin_time=(\S+)", str(refusal.value))[1])
    assert len(read_fits(*hdus, bin_time=advised * u.s)) > 16


@pytest.mark.parametrize(
    ("hdus", "forms"),
    [
        (spectrum(TELESCOP="NICER"), 2),
        (spectrum("PHA"), 1),
        (spectrum("Energy", "keV"), 1),
        (spectrum("RAWX"), 0),
    ],
)
def test_the_suggested_bands_work(read_fits, hdus, forms):
    with pytest.raises(ReadError) as refusal:
        read_fits(*hdus, bin_time=SECOND, band="soft")
    advised = re.findall(r'as in band="(.*?)"', str(refusal.value))
    assert len(advised) == forms
    for band in advised or [None]:
        assert counts(read_fits(*hdus, bin_time=SECOND, band=band))[0] > 0


def test_further_event_lists_are_not_passed_over_in_silence(read_fits):
    quadrants = [table(f"Q{n}", {"TIME": [0.5, 1.5], "PI": [1, 2]}) for n in range(3)]
    with pytest.warns(XcorrWarning, match="Q0, was read, and not Q1, Q2"):
        read_fits(*quadrants, bin_time=SECOND)
