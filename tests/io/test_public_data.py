"""Every public sample, against its own header read by astropy alone."""

import contextlib
from fractions import Fraction

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import read_light_curve
from astro_xcorr.exceptions import XcorrWarning
from astro_xcorr.io import read_bands, read_pair

BINNED = {
    "xmm-1es1927": "RATE",
    "nicer-maxij1820": "RATE",
    "nustar-agn": "RATE",
    "dave-rxte-xmm": "RATE",
    "lcurve": "RATE1",
    "erosita": "RATE",
    "bat-rates": "COUNTS",
    "tess": "PDCSAP_FLUX",
    "kepler": "PDCSAP_FLUX",
}
EVENTS = {
    "pint-events": "*",
    "stingray-events": "chandra*",
    "gbm": "*_tte_*",
}
TEXT = ["qdp", "grb090709a", "rm-ngc5548-hbeta", "rm-swift", "rm-mrk335"]
LENSES = {"cosmograil": "*.rdb", "tdc1-rung0": "*_pair1?.txt"}
OF_THEIR_OWN = ["bat-monitor", "chandra-merged", "nicer-swj0243", "solar-goes"]
QUALITY = {"tess": ("QUALITY", 17087), "kepler": ("SAP_QUALITY", 1130799)}


def exact(header, key):
    whole, part = key[:7] + "I", key[:7] + "F"
    if whole in header:
        return Fraction(header[whole]) + Fraction(header[part])
    return Fraction(header.get(key, 0))


def seconds_off(time, header, seconds):
    """Compare a time with so many seconds after the header's reference date."""
    mjd = exact(header, "MJDREF")
    if "BJDREFI" in header:
        mjd = exact(header, "BJDREF") - Fraction(2400000.5)
    assert time.scale == header.get("TIMESYS", "tai").lower()
    found = Fraction(time.jd1) + Fraction(time.jd2) - Fraction(2400000.5)
    return float((found - mjd) * 86400 - seconds)


def files(data_dir, folder, pattern="*"):
    found = sorted((data_dir / folder).glob(pattern))
    assert found
    return found


def test_no_folder_of_samples_goes_untested(data_dir):
    folders = {path.name for path in data_dir.iterdir() if path.is_dir()}
    assert folders == {*BINNED, *EVENTS, *TEXT, *LENSES, *OF_THEIR_OWN}


@pytest.mark.parametrize(("folder", "column"), BINNED.items())
def test_first_time_and_fluxes_of_binned_files(data_dir, folder, column):
    for path in files(data_dir, folder, "lcurveA*" if folder == "lcurve" else "*"):
        data, header = fits.getdata(path, 1, header=True)
        with np.errstate(invalid="ignore"):
            flux = data[column].astype(float)
        band = 2 if flux.ndim == 2 else None
        flux = flux[:, 1] if band else flux
        good = np.isfinite(flux) & np.isfinite(data["TIME"])
        if "FRACEXP" in data.names:
            good &= (data["FRACEXP"][:, 1] if band else data["FRACEXP"]) > 0
        if folder in QUALITY:
            name, bits = QUALITY[folder]
            good &= data[name] & bits == 0
        uncorrected = pytest.warns(XcorrWarning, match="not corrected")
        with uncorrected if "_raw" in path.name else contextlib.nullcontext():
            curve = read_light_curve(path, band=band)

        unit = {"s": 1, "d": 86400}[header["TIMEUNIT"]]
        stamp = Fraction(data["TIME"][good][0]) * (86400 if folder in QUALITY else 1)
        shift = (0.5 - header.get("TIMEPIXR", 0.5)) * header["TIMEDEL"]
        first = stamp + (exact(header, "TIMEZERO") + Fraction(shift)) * unit
        assert abs(seconds_off(curve.time[0], header, first)) < 1e-9, path.name
        per_second = header["TIMEDEL"] if column == "COUNTS" else 1
        found = curve["flux"].value
        assert_allclose(found[~np.isnan(found)], flux[good] / per_second, rtol=1e-14)
        assert len(curve) + sum(curve.meta["left_out"].values()) == len(data)
        assert u.isclose(curve.meta["bin_time"], header["TIMEDEL"] * unit * u.s)


@pytest.mark.parametrize(("folder", "pattern"), EVENTS.items())
def test_first_time_and_counts_of_event_lists(data_dir, folder, pattern):
    for path in files(data_dir, folder, pattern):
        with fits.open(path) as hdus:
            events, *lists = (hdu for hdu in hdus[1:] if hdu.name != "EBOUNDS")
            header, stamps = events.header, np.array(events.data["TIME"])
            start = max(hdu.data["START"][0] for hdu in lists)
        curve = read_light_curve(path, bin_time=20 * u.s)
        first = Fraction(start) + exact(header, "TIMEZERO") + 10
        assert abs(seconds_off(curve.time[0], header, first)) < 1e-9
        stamps += (0.5 - header.get("TIMEPIXR", 0.5)) * header.get("TIMEDEL", 0)
        expected, _ = np.histogram(stamps - start, np.arange(len(curve) + 1) * 20)
        counts = curve["flux"].value * curve["fracexp"] * 20
        assert_allclose(counts[:-1], expected[:-1], rtol=1e-9)


def total_counts(curve):
    return (curve["flux"] * curve["fracexp"] * curve.meta["bin_time"]).sum().value


def test_nicer_keeps_every_event_of_its_gti(data_dir):
    (path,) = files(data_dir, "nicer-swj0243")
    curve = read_light_curve(path, bin_time=0.1 * u.s)
    assert curve.meta["events_outside_gti"] == 0
    assert total_counts(curve) == pytest.approx(47750, rel=1e-3)
    assert np.diff(curve.meta["gti"]).sum().sec == pytest.approx(2297, abs=1)


def test_merged_chandra_observations(data_dir):
    (path,) = files(data_dir, "chandra-merged")
    with fits.open(path) as hdus:
        events = hdus[1].data
        time, inside = events["TIME"][:, None], np.zeros(len(events), dtype=bool)
        for hdu in hdus[2:]:
            during = ((time >= hdu.data["START"]) & (time < hdu.data["STOP"])).any(1)
            inside |= during & (events["CCD_ID"] == hdu.header["CCD_ID"])
    # The file has the GTIs of only 20 of its observations.
    with pytest.warns(XcorrWarning, match="184 of its 208.*all its GTI extensions"):
        curve = read_light_curve(path, bin_time=324.104 * u.s)
    assert total_counts(curve) == pytest.approx(inside.sum())


def test_laxpc_events(data_dir):
    path = data_dir / "stingray-events/laxpc_file_read.fits"
    data = fits.getdata(path, 1)
    for band, chosen in (
        ("3-10keV", (data["Energy"] >= 3) & (data["Energy"] < 10)),
        ((20, 99), (data["Channel"] >= 20) & (data["Channel"] <= 99)),
    ):
        curve = read_light_curve(path, bin_time=10 * u.ms, band=band)
        assert len(curve) == 67
        assert total_counts(curve) == pytest.approx(chosen.sum())


def test_gbm_events_in_kev(data_dir):
    (path,) = files(data_dir, "gbm", "*_tte_*")
    curve = read_light_curve(path, bin_time=64 * u.ms, band="25-50keV")
    assert curve.meta["channels"] == (18, 31)
    assert curve.meta["trigger"].utc.isot == "2011-07-21T04:47:43.760"
    peak = curve.time[np.argmax(curve["flux"])] - curve.meta["trigger"]
    assert 0 < peak.sec < 5


def test_gbm_spectra(data_dir):
    path = data_dir / "gbm/gbm.fits"
    data, header = fits.getdata(path, 2, header=True)
    curve = read_light_curve(path, band=(18, 31))
    expected = data["COUNTS"][:, 18:32].sum(axis=1) / data["EXPOSURE"]
    assert_allclose(curve["flux"].value, expected, rtol=1e-7)
    centre = (Fraction(data["TIME"][0]) + Fraction(data["ENDTIME"][0])) / 2
    assert abs(seconds_off(curve.time[0], header, centre)) < 1e-7
    assert u.isclose(curve.meta["bin_time"], 4.096 * u.s, rtol=1e-4)


def test_the_bat_monitor_counts_in_mjd(data_dir):
    (path,) = files(data_dir, "bat-monitor")
    data, curve = fits.getdata(path, 1), read_light_curve(path)
    data = data[data["DATA_FLAG"] == 0]
    assert_array_equal(curve.time.tt.mjd, data["TIME"])
    assert_array_equal(curve["flux"].value, data["RATE"])
    assert_array_equal(curve["flux_err"].value, data["ERROR"])


def test_lcurve_counts_in_tjd(data_dir):
    path = data_dir / "lcurve/lcurve_new.fits"
    curve = read_light_curve(path)
    header = {"TIMESYS": "TT", **fits.getheader(path, 1)}
    assert abs(seconds_off(curve.time[0], header, 80_000_050)) < 1e-3
    assert_array_equal(curve["flux"].value, fits.getdata(path, 1)["RATE"][:11])


def test_goes(data_dir):
    (path,) = files(data_dir, "solar-goes")
    long, short = read_pair(path)
    (row,) = fits.getdata(path, 2)
    assert_array_equal(np.c_[long["flux"].value, short["flux"].value], row["FLUX"])
    assert long["flux"].unit == u.W / u.m**2
    assert_allclose((long["time"] - Time("2011-06-07")).sec, row["TIME"], atol=1e-9)


def test_energies_of_events_follow_the_mission(data_dir):
    nicer = data_dir / "pint-events/sgr1830kgfilt.evt"
    bands = [[2, 5] * u.keV, (200, 499)]
    by_energy, by_channel = read_bands(nicer, bands, bin_time=5 * u.s)
    assert_array_equal(by_energy["flux"], by_channel["flux"])

    chandra = data_dir / "stingray-events/chandra_test.fits"
    curve = read_light_curve(chandra, band="0.5-2keV", bin_time=1000 * u.s)
    data, good = fits.getdata(chandra, 1), fits.getdata(chandra, 2)[0]
    inside = (data["energy"] >= 500) & (data["energy"] < 2000)
    inside &= (data["time"] >= good[0]) & (data["time"] < good[1])
    assert_allclose(curve["flux"].value, inside.sum() / (good[1] - good[0]))


@pytest.mark.parametrize(
    ("name", "band", "channels"),
    [
        ("nicer-maxij1820/ni1200120106mpu7_sr_53-57.lc", [0.53, 0.58], (53, 57)),
        ("nustar-agn/45_76_A_sr.lc", [3.4, 4.68], (45, 76)),
        # This header has lost the top of its band, so none can be given.
        ("xmm-1es1927/PN_0671860201_0.3-2.0_20s.lc", None, None),
        ("dave-rxte-xmm/std1_ao9_01_01.lc", None, None),
    ],
)
def test_band_in_meta(data_dir, name, band, channels):
    meta = read_light_curve(data_dir / name).meta
    assert meta.get("channels") == channels
    assert (meta["band"].to_value(u.keV).tolist() if "band" in meta else None) == band


def test_erosita_bands(data_dir):
    curves = read_bands(data_dir / "erosita/LightCurve_bexvar.fits")
    bands = [curve.meta["band"].value.tolist() for curve in curves]
    assert bands == [[0.2, 5.0], [0.2, 2.3], [2.3, 5.0]]
    assert [len(curve) for curve in curves] == [24, 24, 24]


def since_zero(curve, unit):
    return (curve["time"] - Time(0, format="mjd", scale="tai")).to_value(unit)


def test_x_per_joins_its_continued_lines(data_dir):
    path = data_dir / "qdp/X-Per_sum_bar_tot2_1ks.qdp"
    x, y = read_pair(path, time_unit="s", band=(1, 2))
    assert_allclose(since_zero(x, "s"), np.arange(32) * 1000, atol=1e-9)
    assert (x["flux"][0], x["flux_err"][0]) == (2.76671982, 0.0741057917)
    assert (y["flux"][1], y["flux_err"][1]) == (3.76323915, 0.0907596275)
    total = read_light_curve(path, time_unit="s", band=4)
    assert_allclose(x["flux"] + y["flux"], total["flux"], rtol=1e-6)


def test_kt_eri_is_sorted(data_dir):
    path = data_dir / "qdp/KTEri_fluxlc.qdp"
    rows = np.loadtxt(path, skiprows=1)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    curve = read_light_curve(path, time_unit="d")
    assert_allclose(since_zero(curve, "d"), rows[:, 0], rtol=1e-13)
    assert_array_equal(np.c_[curve["flux"], curve["flux_err"]], rows[:, 2:])


def test_grb_columns_by_number(data_dir):
    path = data_dir / "grb090709a" / "64ms_lc_ascii_swift.txt"
    x, y = read_pair(path, time_unit="s", flux=(2, 4), error=(3, 5))
    rows = np.loadtxt(path)
    assert_array_equal(x["fracexp"], rows[:, 1:].any(axis=1))
    assert_allclose(since_zero(x, "s"), rows[:, 0], atol=1e-9)
    found = np.c_[x["flux"], x["flux_err"], y["flux"], y["flux_err"]]
    assert_array_equal(found, rows[:, 1:5])


def test_ngc_5548(data_dir):
    for path in files(data_dir, "rm-ngc5548-hbeta"):
        rows, curve = np.loadtxt(path), read_light_curve(path, time_unit="d")
        assert_allclose(since_zero(curve, "d"), np.sort(rows[:, 0]), rtol=1e-14)
        assert (curve["flux"][0], curve["flux_err"][0]) == tuple(rows[0, 1:])
        assert curve.meta["time_unit"] == u.day


def test_swift_campaigns(data_dir):
    for path in files(data_dir, "rm-swift"):
        rows, curve = np.loadtxt(path), read_light_curve(path, time_unit="mjd")
        assert_allclose(curve.time.mjd, np.sort(rows[:, 0]), rtol=1e-14)
        assert_array_equal(np.sort(curve["flux"].value), np.sort(rows[:, 1]))


def test_mrk_335_loses_its_placeholders(data_dir):
    (path,) = files(data_dir, "rm-mrk335")
    rows = np.loadtxt(path, skiprows=1)
    curve = read_light_curve(path, time_unit="mjd", flux="c8", magnitudes=True)
    measured = rows[rows[:, -2] > 0, -2]
    assert_array_equal(np.sort(curve["flux"].value), np.sort(measured))


@pytest.mark.parametrize(("folder", "pattern"), LENSES.items())
def test_images_of_lensed_quasars(data_dir, folder, pattern):
    options = {"time_unit": "d"} if folder == "tdc1-rung0" else {}
    for path in files(data_dir, folder, pattern):
        rows = np.genfromtxt(path, usecols=range(5))
        x, y = read_pair(path, flux=(2, 4), **options)
        found = [curve[name].value for curve in (x, y) for name in ("flux", "flux_err")]
        assert_array_equal(np.transpose(found), rows[np.isfinite(rows[:, 0]), 1:])
