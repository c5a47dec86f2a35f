import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import read_light_curve
from astro_xcorr.exceptions import ReadError, XcorrWarning
from astro_xcorr.io import clock, read_bands, read_pair
from astro_xcorr.io.fits import file as fits_file
from tests.io.builders import HEADER, gti, rate, seconds, table, write

NO_RATE = {"RATE": None, "ERROR": None}
COUNTS = np.array([100, 400, 0, 900], dtype="i4")
VECTOR = np.arange(12, dtype="i2").reshape(4, 3) ** 2
RATE_UNIT = u.ct / u.s


@pytest.mark.parametrize("unit", ["count/s", "counts/s", "c/s", "COUNTS/SEC", "ct s-1"])
def test_any_order_case_and_spelling(read_fits, unit):
    columns = {"error": ([1.0, 2], unit), "Rate": ([5.0, 6], unit), "time": [0.0, 1]}
    curve = read_fits(table("rate", columns, **HEADER))
    assert_array_equal(curve["flux"], [5, 6] * RATE_UNIT)
    assert_array_equal(curve["flux_err"], [1, 2] * RATE_UNIT)


def test_counts_become_rates_with_poisson_errors(read_fits):
    columns = {**NO_RATE, "COUNTS": COUNTS, "FRACEXP": [1, 0.5, 1, 0.0]}
    curve = read_fits(rate(columns=columns))
    assert_allclose(curve["flux"], [10, 80, 0] * RATE_UNIT)
    assert_allclose(curve["flux_err"], [1, 4, 0] * RATE_UNIT)
    assert curve.meta["left_out"] == {"no exposure": 1}
    assert "flux_err" not in read_fits(rate(columns=columns), error=False).colnames


def test_counts_beside_a_rate_do_not_take_its_error(read_fits):
    hdu = rate(columns={"COUNTS": (COUNTS, "count")})
    assert_allclose(read_fits(hdu)["flux_err"].value, 0.5)
    assert_allclose(read_fits(hdu, flux="counts")["flux_err"].value, [1, 2, 0, 3])


def test_counts_with_no_bin_width_stay_counts(read_fits):
    curve = read_fits(rate(columns={**NO_RATE, "COUNTS": COUNTS}, TIMEDEL=None))
    assert_array_equal(curve["flux"], COUNTS * u.ct)


def test_net_counts_get_no_poisson_errors(read_fits):
    curve = read_fits(rate(columns={**NO_RATE, "COUNTS": [1.5, -2, 3, 4]}))
    assert curve.colnames == ["time", "flux"]


def test_a_rate_is_not_corrected_twice(read_fits):
    curve = read_fits(rate(columns={"FRACEXP": np.full(4, 0.7)}))
    assert_array_equal(curve["flux"].value, [1, 2, 3, 4])
    assert_array_equal(curve["fracexp"], 0.7)


def test_nan_is_trimmed_at_the_ends_and_kept_inside(read_fits):
    curve = read_fits(
        rate(6, columns={"RATE": [np.nan, 1, -1.2e34, 3, np.inf, np.nan]})
    )
    assert_array_equal(curve["flux"].value, [1, np.nan, 3])
    assert curve.meta["left_out"] == {"no flux": 3}


def test_null_and_scaled_integers(read_fits):
    stored = fits.Column("RATE", "I", null=-99, array=np.array([2, -99, 4, 6], "i2"))
    hdu = rate(columns={"RATE": stored})
    hdu.header.update(TSCAL2=0.5, TZERO2=10.0)
    assert_array_equal(read_fits(hdu)["flux"].value, [11, np.nan, 12, 13])


def test_rows_are_sorted_across_chunks(read_fits, monkeypatch):
    monkeypatch.setattr(fits_file, "CHUNK_BYTES", 70)
    curve = read_fits(rate(5, columns={"TIME": [30.0, 0, 40, 20, 10]}))
    assert_array_equal(curve["flux"].value, [2, 5, 4, 1, 3])


def test_ascii_table(tmp_path):
    columns = [
        fits.Column("TIME", "D20.10", array=[0.0, 1, 2]),
        fits.Column("RATE", "I5", array=[7, 99, 9], null="99"),
    ]
    path = write(tmp_path / "a.lc", fits.TableHDU.from_columns(columns))
    assert_array_equal(read_light_curve(path)["flux"].value, [7, np.nan, 9])
    path.write_bytes(
        path.read_bytes()
        .replace(b"E+00    7", b"E+00   7x")
        .replace(b"D+00    7", b"D+00   7x")
    )
    with pytest.raises(ReadError, match=r"column RATE.*7x"):
        read_light_curve(path)


def test_chandra_dmextract(read_fits):
    columns = {
        "TIME_BIN": np.arange(4),
        "TIME_MIN": np.arange(4) * 10.0 - 5,
        "TIME": np.arange(4) * 10.0,
        "TIME_MAX": np.arange(4) * 10.0 + 5,
        "COUNTS": (COUNTS, "count"),
        "STAT_ERR": ([10.0, 20, 1, 30], "count"),
        "EXPOSURE": ([0.0, 5, 10, 10], "s"),
        "COUNT_RATE": ([0.0, 80, 0, 90], "count/s"),
        "COUNT_RATE_ERR": ([0.0, 4, 0.1, 3], "count/s"),
    }
    chips = [gti((10, 35), CCD_ID=7), gti((30, 35), CCD_ID=6)]
    for flux in (None, "COUNTS"):
        curve = read_fits(table("LIGHTCURVE", columns, TIMEDEL=10.0), *chips, flux=flux)
        assert_allclose(curve["flux"], [80, 0, 90] * RATE_UNIT)
        assert_allclose(curve["flux_err"].value, [4, 0.1, 3])
        assert_allclose(curve["fracexp"], [0.5, 1, 1])
    columns |= {"NET_RATE": [0.0, 79, -1, 89], "ERR_RATE": [0.0, 5, 1, 4]}
    curve = read_fits(table("LIGHTCURVE", columns, TIMEDEL=10.0))
    assert_array_equal(
        np.c_[curve["flux"], curve["flux_err"]], [[79, 5], [-1, 1], [89, 4]]
    )


def test_an_exposure_with_an_area_gives_a_photon_flux(read_fits):
    columns = {**NO_RATE, "COUNTS": COUNTS, "EXPOSURE": (np.full(4, 1e3), "cm**2 s")}
    curve = read_fits(rate(columns=columns))
    assert_allclose(curve["flux"], COUNTS / 1e3 * RATE_UNIT / u.cm**2)


def test_lcurve_with_two_series(tmp_path):
    columns = {**NO_RATE, "RATE1": [1.0] * 4, "ERROR1": [0.1] * 4}
    columns |= {"RATE2": [2.0] * 4, "ERROR2": [0.2] * 4, "FRACEXP": [1.0] * 4}
    path = write(tmp_path / "a.flc", rate(columns=columns, E_MIN=1.0, E_MAX=2.0))
    x, y = read_pair(path)
    assert [c[name][0] for c in (x, y) for name in ("flux", "flux_err")] == [
        1,
        0.1,
        2,
        0.2,
    ]
    assert "band" not in x.meta
    assert read_light_curve(path, band=2).meta["name"] == "a.flc RATE2"
    with pytest.raises(ReadError, match=r"RATE1 \(2\), RATE2 \(4\)"):
        read_light_curve(path)


def bat(tmp_path):
    bounds = {"E_MIN": ([15.0, 25, 50], "keV"), "E_MAX": ([25.0, 50, 100], "keV")}
    columns = {"RATE": VECTOR * 1.0, "ERROR": np.tile([3.0, 4, 12], (4, 1))}
    return write(tmp_path / "bat.lc", rate(columns=columns), table("EBOUNDS", bounds))


@pytest.mark.parametrize(
    ("band", "elements", "error", "energies"),
    [
        (2, [1], 4, [25, 50]),
        ("2", [1], 4, [25, 50]),
        ((1, 2), [0, 1], 5, [15, 50]),
        ([15, 100] * u.keV, [0, 1, 2], 13, [15, 100]),
        ("50-100 keV", [2], 12, [50, 100]),
    ],
)
def test_bands_of_a_vector_column(tmp_path, band, elements, error, energies):
    curve = read_light_curve(bat(tmp_path), band=band)
    assert_array_equal(curve["flux"].value, VECTOR[:, elements].sum(axis=1))
    assert_allclose(curve["flux_err"].value, error)
    assert_array_equal(curve.meta["band"], energies * u.keV)


@pytest.mark.parametrize("band", [None, 0, 4, "20-50keV", "soft"])
def test_a_band_that_is_not_there_lists_those_that_are(tmp_path, band):
    with pytest.raises(ReadError, match=r"1 \(15-25 keV\), 2 \(25-50 keV\), 3"):
        read_light_curve(bat(tmp_path), band=band)


def test_many_bands_are_listed_briefly(read_fits):
    with pytest.raises(ReadError, match=r"6, \.\.\., 80$"):
        read_fits(rate(columns={**NO_RATE, "COUNTS": np.ones((4, 80), "i2")}))


def test_overlapping_bands_are_not_added(read_fits):
    edges = {
        "E_MIN1": 0.2,
        "E_MAX1": 5,
        "E_MIN2": 0.2,
        "E_MAX2": 2,
        "E_MIN3": 2,
        "E_MAX3": 5,
    }
    hdu = rate(columns={**NO_RATE, "COUNTS": VECTOR}, **edges)
    with pytest.raises(ReadError, match="count photons twice"):
        read_fits(hdu, band=(1, 2))
    assert_allclose(read_fits(hdu, band="0.2-5keV")["flux"].value, VECTOR[:, 0] / 10)


def test_all_bands_stay_on_one_grid(tmp_path):
    exposure = np.ones((4, 3))
    exposure[0, 1] = exposure[2] = 0
    hdu = rate(columns={**NO_RATE, "COUNTS": VECTOR, "FRACEXP": exposure})
    curves = read_bands(write(tmp_path / "a.lc", hdu))
    assert [curve.meta["channels"] for curve in curves] == [(1, 1), (2, 2), (3, 3)]
    assert_allclose(seconds(curves[1]), [0, 10, 30], atol=1e-9)
    assert_allclose(curves[1]["flux"].value, [np.nan, 1.6, 10])


def test_one_extension_for_each_band(tmp_path):
    hard = rate(columns={"RATE": np.full(4, 9.0)}, E_MIN=40.0, E_MAX=80.0)
    path = write(tmp_path / "a.lc", rate(E_MIN=20.0, E_MAX=40.0), hard)
    assert [curve["flux"].value[0] for curve in read_bands(path)] == [1, 9]
    assert read_light_curve(path, band=2).meta["name"] == "a.lc band 2"
    assert read_light_curve(path, band="40-80keV")["flux"].value[0] == 9
    with pytest.raises(ReadError, match=r"several bands.*2 \(40-80 keV\)"):
        read_light_curve(path)


@pytest.mark.parametrize(
    ("keywords", "band", "channels"),
    [
        ({"E_MIN": 300, "E_MAX": 2000, "EUNIT": "eV"}, [0.3, 2], None),
        ({"E_MIN1": 1, "E_MAX1": 2}, [1, 2], None),
        ({"DSTYP3": "energy", "DSVAL3": "500:7000", "DSUNIT3": "eV"}, [0.5, 7], None),
        ({"DSTYP1": "energy", "DSVAL1": "500:1000,2000:7000"}, None, None),
        (
            {
                "TELESCOP": "XMM",
                "INSTRUME": "EMOS1",
                "DSTYP1": "PI",
                "DSVAL1": "200:10000",
            },
            [0.2, 10],
            (200, 10000),
        ),
        (
            {"TELESCOP": "XMM", "INSTRUME": "EPN", "DSTYP1": "PI", "DSVAL1": "200:"},
            None,
            None,
        ),
        (
            {"TELESCOP": "SWIFT", "INSTRUME": "XRT", "PHALCUT": 30, "PHAHCUT": 999},
            [0.3, 10],
            (30, 999),
        ),
        ({"TELESCOP": "XTE", "MINCHAN": 5, "MAXCHAN": 13}, None, (5, 13)),
        (
            {"TELESCOP": "NICER", "CHANMIN": 5, "CHANMAX": 13, "CHANTYPE": "PHA"},
            None,
            (5, 13),
        ),
    ],
)
def test_band_from_the_header(read_fits, keywords, band, channels):
    meta = read_fits(rate(**keywords)).meta
    assert meta.get("channels") == channels
    assert (meta["band"].to_value(u.keV).tolist() if "band" in meta else None) == band


def kepler(flags):
    columns = {
        "TIME": ([100.0, np.nan, 100.04, 100.06, 100.08], "BJD - 2454833"),
        "SAP_FLUX": (np.full(5, 1.0), "e-/s"),
        "SAP_FLUX_ERR": (np.full(5, 0.1), "e-/s"),
        "PDCSAP_FLUX": (np.full(5, 2.0), "e-/s"),
        "PDCSAP_FLUX_ERR": (np.full(5, 0.2), "e-/s"),
        "SAP_QUALITY": np.array(flags, "i4"),
    }
    keywords = {"BJDREFI": 2454833, "BJDREFF": 0.0, "TIMESYS": "TDB", "TIMEUNIT": "d"}
    return table("LIGHTCURVE", columns, TIMEREF="SOLARSYSTEM", **keywords)


def test_kepler(read_fits):
    hdu = kepler([0, 8, 128, 1, 0])
    curve = read_fits(hdu)
    assert_allclose(curve.time.tdb.jd - 2454933, [0, 0.04, 0.08], rtol=0, atol=1e-9)
    assert_array_equal(curve["flux_err"], [0.2] * 3 * u.electron / u.s)
    assert curve.meta["left_out"] == {"no time": 1, "quality flag": 1}
    assert curve.meta["time_reference"] == "barycentric"
    lenient = read_fits(hdu, quality_mask=1, flux="sap_flux")
    assert_array_equal(lenient["flux_err"].value, [0.1] * 3)


@pytest.mark.parametrize(
    ("mission", "mask"), [("Kepler", 1130799), ("TESS", 17087), ("CHEOPS", -1)]
)
def test_default_quality_masks(read_fits, mission, mask):
    flags = np.r_[1 << np.arange(22), np.zeros(60, int)].astype("i4")
    curve = read_fits(rate(82, columns={"QUALITY": flags}, TELESCOP=mission))
    assert_array_equal(curve["flux"].value - 1, np.flatnonzero(flags & mask == 0))


def test_deadc_is_the_exposure_where_there_is_no_fracexp(read_fits):
    columns = {**NO_RATE, "COUNTS": COUNTS, "DEADC": [1, 0.5, 1, 0.9]}
    assert_allclose(read_fits(rate(columns=columns))["flux"].value, [10, 80, 0, 100])
    curve = read_fits(rate(columns={**columns, "FRACEXP": np.ones(4)}))
    assert_allclose(curve["flux"].value, COUNTS / 10)


def test_a_varying_background_warns_unless_it_was_subtracted(read_fits):
    background = 40 + 25 * np.sin(np.arange(64) / 5)
    columns = {"RATE": 100 + background, "BACKV": background, "BACKE": np.ones(64)}
    for keywords in ({"BACKAPP": False}, {"HDUCLAS2": "TOTAL"}, {}):
        with pytest.warns(XcorrWarning, match="background in BACKV varies"):
            read_fits(rate(64, columns=columns, **keywords))
    for keywords in ({"BACKAPP": True, "HDUCLAS2": "TOTAL"}, {"HDUCLAS2": "NET"}):
        assert len(read_fits(rate(64, columns=columns, **keywords))) == 64
    columns["net_rate"] = np.full(64, 100.0)
    advised = read_fits(rate(64, columns=columns, BACKAPP=False))
    assert (advised["flux"][0], advised["flux_err"].value[0]) == (100, 0.5)


STARTS, STOPS = np.array([0.0, 10, 20, 40]), np.array([10.0, 20, 40, 60])


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"TIME_MIN": STARTS, "TIME_MAX": STOPS}, {}),
        ({"TSTART": STARTS, "TSTOP": STOPS}, {"time": "TSTART"}),
        ({"TSTART": STARTS, "TIMEDEL": STOPS - STARTS}, {}),
        ({"TIME": STARTS, "TIME_STOP": STOPS}, {}),
        ({"TIME": STARTS, "TSTART": STARTS, "TSTOP": STOPS}, {}),
        ({"TIME": (STARTS + STOPS) / 2, "TSTART": STARTS, "TSTOP": STOPS}, {}),
    ],
)
def test_bin_edges_give_centres_and_widths(read_fits, columns, options):
    counts = {"COUNTS": 3 * (STOPS - STARTS)}
    curve = read_fits(table("LC", columns | counts, **HEADER), **options)
    assert_allclose(seconds(curve), [5, 15, 30, 50])
    assert_allclose(curve["bin_width"], (STOPS - STARTS) * u.s)
    assert_allclose(curve["flux"], 3 * RATE_UNIT)


def test_widths_of_zero_and_logical_columns_are_passed_over(read_fits):
    checked = fits.Column("checked", "L", array=[True] * 4)
    columns = {"TIME": STARTS, "TIMEDEL": np.zeros(4), "Y": STOPS, "checked": checked}
    assert_array_equal(read_fits(table("LC", columns), gti((0, 50)))["flux"], STOPS)


def test_filters_are_not_merged(read_fits):
    filters = fits.Column("FILTER", "4A", array=["V", "UVW1", "V", "UVW1"])
    hdu = rate(columns={"FILTER": filters})
    assert_array_equal(read_fits(hdu, band="UVW1")["flux"].value, [2, 4])
    with pytest.raises(ReadError, match=r"mixes filters.*UVW1, V"):
        read_fits(hdu)


def test_a_long_table_is_timed_a_block_at_a_time(read_fits, monkeypatch):
    hdus = rate(50, TIMEPIXR=0.0, TIMESYS="UTC"), gti((20, 470))
    whole = read_fits(*hdus)
    monkeypatch.setattr(clock, "_BLOCK", 7)
    assert (read_fits(*hdus).time == whole.time).all()


def test_errors_are_converted_to_the_unit_of_the_flux(read_fits):
    curve = read_fits(rate(columns={"ERROR": (np.full(4, 500.0), "count/ks")}))
    assert_allclose(curve["flux_err"], 0.5 * RATE_UNIT)


def test_two_sided_errors_are_averaged(read_fits):
    columns = {"ERROR": None, "ERR_LO": np.ones(4), "ERR_HI": np.full(4, 2.0)}
    assert_allclose(read_fits(rate(columns=columns))["flux_err"].value, 1.5)


def test_bin_time_may_repeat_that_of_the_file(read_fits):
    assert len(read_fits(rate(), bin_time=10 * u.s)) == 4


def test_unequal_widths_give_no_bin_time(read_fits):
    assert "bin_time" not in read_fits(rate(columns={"TIMEDEL": [1.0, 2, 3, 4]})).meta


LABELS = fits.Column("RATE", "3A", array=["a", "b", "c", "d"])
PIXELS = fits.Column("RATE", "4E", dim="(2,2)", array=np.ones((4, 2, 2)))


@pytest.mark.parametrize(
    ("hdu", "options", "message"),
    [
        (rate(0), {}, "no rows"),
        (rate(columns=NO_RATE), {}, "no flux column among TIME"),
        (rate(), {"flux": "flix"}, r"no column 'flix'.*TIME \(1\), RATE \(2\)"),
        (rate(), {"flux": 0}, "number from 1"),
        (rate(), {"flux": 1}, "is the time column"),
        (rate(), {"error": 2}, "is the flux column"),
        (rate(), {"band": "1-2keV"}, "holds one band"),
        (rate(), {"bin_time": 100 * u.s}, r"binned at 10 s.*rebin\(\)"),
        (rate(), {"quality_mask": 1}, "no QUALITY column"),
        (rate(columns={"ERROR": [1.0, 1, -2, -3]}), {}, "row 3 has a negative error"),
        (rate(columns={"ERROR": (np.ones(4), "s")}), {}, "ERROR is in s"),
        (rate(columns={"ERROR": np.full(4, np.nan)}), {}, "error=False"),
        (rate(columns={"ERROR": np.ones((4, 2))}), {}, "2 values in each row"),
        (rate(columns={"RATE": VECTOR}), {"band": 1}, "but RATE has 3"),
        (rate(columns={"RATE": np.full(4, np.nan)}), {}, "no usable row .no flux: 4"),
        (rate(columns={"FRACEXP": np.zeros(4)}), {}, "no exposure: 4"),
        (rate(columns={"RATE": LABELS}), {}, "does not hold numbers"),
        (rate(columns={"RATE": PIXELS}), {}, "holds an image"),
    ],
)
def test_bad_tables(read_fits, hdu, options, message):
    with pytest.raises(ReadError, match=f"a.lc: .*{message}"):
        read_fits(hdu, **options)
