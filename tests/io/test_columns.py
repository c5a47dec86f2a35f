"""One table gives one curve, as FITS, as text, as ECSV and in memory."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from astropy.timeseries import BinnedTimeSeries
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import LightCurvePair, read_light_curve
from astro_xcorr.exceptions import InputError, ReadError, XcorrWarning
from astro_xcorr.io import series_of
from tests.io.builders import EPOCH

ROWS = np.arange(24)
MJD = 59000.0 + ROWS
FLUX = 14.0 + ROWS % 7 / 4
ERROR = 0.125 + ROWS % 3 / 16
FORMS = ["fits", "csv", "ecsv", "memory"]

TIMES = [
    {"MJD": MJD},
    {"obs_mjd": MJD},
    {"Julian Date": MJD + 2400000.5},
    {"mjd_start": MJD - 0.5, "mjd_stop": MJD + 0.5},
    {"MJD": MJD - 0.5, "mjd_end": MJD + 0.5},
    {"mjd_min": MJD - 0.25, "mjd_max": MJD + 0.25},
]
SYMMETRIC = [
    ("flux", "flux_err"),
    ("flux", "flux_e"),
    ("NET_RATE", "ERR_RATE"),
    ("RATE", "STAT_ERR"),
    ("RATE", "RERR"),
    ("y", "dy"),
    ("soft", "+-"),
    ("src_rate", "src_rate_err"),
    ("xrt_rate", "xrt_err"),
    ("lc_A", "err_A"),
    ("psfFlux", "psfFluxErr"),
    ("Vmag", "e_Vmag"),
    ("mag_A", "magerr_A"),
    ("psfMag_g", "psfMagErr_g"),
    ("magpsf", "sigmapsf"),
]
TWO_SIDED = [
    ("flux", "flux_errp", "flux_errn"),
    ("rate", "err_hi", "err_lo"),
    ("rate", "+err", "-err"),
    ("Rate", "Ratepos", "Rateneg"),
    ("mag", "mag_err_upper", "mag_err_lower"),
]
SIGNALS = [
    *({flux: FLUX, error: ERROR} for flux, error in SYMMETRIC),
    *({f: FLUX, up: 1.5 * ERROR, low: -ERROR / 2} for f, up, low in TWO_SIDED),
]
EXTRAS = [{}, {"airmass": 1 + ROWS / 32}, {"observer": ["me"] * 24}]
# The column and the value that make row 5 no measurement.
SPOILERS = [
    None,
    ("flux", -99.0),
    ("error", -1.0),
    ("error", 99.99),
    ("is_ul", True),
    ("catflags", 32768),
    ("quality", 4),
]


def save(table, folder, form):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # FITS frowns on spaces in a name.
        table.write(folder / f"a.{form}", overwrite=True)
    return folder / f"a.{form}"


def series(columns, folder, form, meta=None, **options):
    table = Table(columns, meta=meta)
    if form == "memory":
        return series_of(table, **options)
    return series_of(read_light_curve(save(table, folder, form), **options))


@settings(max_examples=25, phases=[Phase.generate])
@given(*map(st.sampled_from, (TIMES, SIGNALS, EXTRAS, SPOILERS)), st.booleans())
def test_every_form_gives_the_same_curve(
    tmp_path_factory, time, signal, extra, spoiler, time_last
):
    flux, error, *_ = signal
    signal = dict(signal)
    if spoiler is not None:
        name = {"flux": flux, "error": error}.get(spoiler[0], spoiler[0])
        signal[name] = np.where(ROWS == 5, spoiler[1], signal.get(name, False))
    columns = {**signal, **extra, **time} if time_last else {**time, **extra, **signal}
    kept = (ROWS != 5) | (spoiler is None)
    values, errors = FLUX, ERROR
    if "mag" in flux.lower():
        values = 10 ** (-0.4 * FLUX)
        errors = 0.4 * np.log(10) * values * ERROR
    folder = tmp_path_factory.mktemp("forms")
    for form in FORMS:
        found = series(columns, folder, form)
        assert_allclose(found.epoch.at(found.time).mjd, MJD[kept], atol=1e-8, rtol=0)
        assert_allclose(found.flux, values[kept], err_msg=form)
        assert_allclose(found.error, errors[kept], err_msg=form)
        assert sum(found.left_out.values()) == (~kept).sum()


@pytest.mark.parametrize("form", FORMS)
def test_net_rate_comes_before_the_other_fluxes(tmp_path, form):
    others = {"COUNTS": ROWS, "STAT_ERR": ROWS, "COUNT_RATE": 2 * FLUX}
    columns = {"MJD": MJD, **others, "NET_RATE": FLUX, "ERR_RATE": ERROR}
    found = series(columns, tmp_path, form)
    assert_allclose([found.flux, found.error], [FLUX, ERROR])


def test_vizier_writes_the_upper_error_with_a_capital():
    found = series_of(Table({"MJD": MJD, "S": FLUX, "e_S": ERROR, "E_S": 3 * ERROR}))
    assert_allclose(found.error, 2 * ERROR)


@pytest.mark.parametrize("form", FORMS[:3])
def test_magnitudes_are_declared_where_no_heading_does(tmp_path, form):
    columns = {"MJD": MJD, "V": FLUX, "B_mag": FLUX}
    found = series(columns, tmp_path, form, flux="V", magnitudes=True)
    assert_allclose(found.flux, 10 ** (-0.4 * FLUX))
    found = series(columns, tmp_path, form, flux="B_mag", magnitudes=False)
    assert_allclose(found.flux, FLUX)


def test_magnitudes_for_one_curve_of_a_pair(tmp_path):
    path = save(Table({"MJD": MJD, "x": FLUX, "V": 30 - FLUX}), tmp_path, "csv")
    pair = LightCurvePair.read(path, magnitudes=(False, True))
    assert_allclose(pair.x["flux"], FLUX)
    assert_allclose(pair.y["flux"], 10 ** (-0.4 * (30 - FLUX)))
    path = save(Table({"MJD": MJD, "flux": FLUX * u.mJy}), tmp_path, "ecsv")
    with pytest.raises(ReadError, match="in mJy, so it holds no magnitudes"):
        read_light_curve(path, magnitudes=True)


@pytest.mark.parametrize("form", FORMS[:3])
@pytest.mark.parametrize("edge", ["mjd_min", "mjd_max"])
def test_naming_one_edge_gives_the_centre(tmp_path, form, edge):
    found = series({**TIMES[-1], "flux": FLUX}, tmp_path, form, time=edge)
    assert found.epoch.time.mjd == pytest.approx(59000, abs=1e-8)


@pytest.mark.parametrize("form", FORMS[:3])
def test_filters_are_chosen_and_never_mixed(tmp_path, form):
    # The rows of r hold nothing but placeholders, which must not trouble g.
    columns = {"MJD": MJD, "flux": FLUX, "error": np.where(ROWS % 2, -3, ERROR)}
    filters = np.array(["g", "r"])[ROWS % 2]
    with pytest.raises(ReadError, match="mixes filters; give band= one of g, r"):
        series({**columns, "FILTER": filters}, tmp_path, form)
    for name, options in (("FILTER", {}), ("camera", {"band_column": "camera"})):
        found = series({**columns, name: filters}, tmp_path, form, band="g", **options)
        assert_array_equal(found.flux, FLUX[::2])
        assert found.left_out == {}
    options = {"band_column": False, "error": False}
    assert len(series({**columns, "FILTER": filters}, tmp_path, form, **options)) == 24


def test_a_table_in_memory_may_not_mix_filters():
    table = Table({"MJD": MJD, "mag": FLUX, "band": np.array(["g", "r"])[ROWS % 2]})
    with pytest.raises(InputError, match=r"mixes filters \(g, r\)"):
        series_of(table)
    assert len(series_of(table[table["band"] == "g"])) == 12


WIDTHS = np.where(ROWS < 16, 1.0, 2.0)
EDGES = np.r_[0, np.cumsum(WIDTHS)]
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "bins",
    [
        {"tstart": EDGES[:-1] * u.s, "tstop": EDGES[1:] * u.s},
        {"time": CENTRES * u.s, "timedel": WIDTHS * u.s},
        {"time": CENTRES * u.s, "exposure": WIDTHS},
    ],
)
def test_counts_in_unequal_bins_become_rates(tmp_path, form, bins):
    options = {"time_unit": "s"} if form == "csv" else {}
    found = series({**bins, "counts": 100 * WIDTHS}, tmp_path, form, **options)
    assert found.unit == u.ct / u.s
    assert_allclose([found.flux, found.error], [100 + 0 * WIDTHS, 10 / WIDTHS**0.5])


def test_widths_are_the_weights_of_wider_bins():
    widths = np.tile([1.0, 3.0], 32) * u.s
    binned = BinnedTimeSeries(
        time_bin_start=EPOCH + np.cumsum(widths) - widths,
        time_bin_size=widths,
        data={"counts": np.tile([10, 90], 32)},
    )
    flux = LightCurvePair(binned, binned).rebin(4 * u.s).x["flux"]
    assert_allclose(flux, 25 * u.ct / u.s)


def test_snapshots_of_any_length_stay_on_their_grid():
    table = Table({"MJD": MJD, "timedel": 0.01 * (1 + ROWS), "rate": FLUX})
    assert LightCurvePair(table, table).dt == 1 * u.day


@pytest.mark.parametrize(
    "bins",
    [
        {"mjd_start": np.round(ROWS / 3, 2), "mjd_stop": np.round((ROWS + 1) / 3, 2)},
        {"MJD": MJD, "dt": ROWS + 1.0},
        {"MJD": MJD, "dt": ROWS - 5.0},
    ],
)
def test_rounded_edges_and_elapsed_times_are_no_widths(tmp_path, bins):
    assert_array_equal(series({**bins, "counts": ROWS}, tmp_path, "csv").flux, ROWS)


@pytest.mark.parametrize("form", FORMS)
def test_deadc_is_the_exposure(tmp_path, form):
    share = np.where(ROWS % 2, 0.5, 1.0) * (ROWS != 4)
    found = series({"MJD": MJD, "counts": 100 * share, "DEADC": share}, tmp_path, form)
    assert_allclose(found.flux, 100)
    assert_array_equal(found.exposure, share[share > 0])


@pytest.mark.parametrize("form", FORMS)
def test_a_rate_with_no_exposure_time_is_left_out(tmp_path, form):
    found = series({"MJD": MJD, "rate": FLUX, "exposure": ROWS % 12}, tmp_path, form)
    assert found.left_out == {"no exposure": 2}


BACKGROUND = 40 + 25 * np.sin(ROWS)


@pytest.mark.parametrize("form", FORMS)
def test_a_background_that_is_still_in_the_flux_is_pointed_out(tmp_path, form):
    columns = {"MJD": MJD, "RATE": FLUX + BACKGROUND, "ERROR": ERROR}
    columns["BACKV"] = BACKGROUND
    with pytest.warns(XcorrWarning, match="BACKV varies.*net_rate"):
        series(columns, tmp_path, form)
    found = series({**columns, "net_rate": FLUX}, tmp_path, form)
    assert_allclose([found.flux, found.error], [FLUX, ERROR])


@pytest.mark.parametrize(
    ("columns", "meta"),
    [
        ({"rate": FLUX, "bkg": BACKGROUND}, {}),
        ({"rate": FLUX + 40, "bkg": 40 + 0 * FLUX}, {"BACKAPP": False}),
        ({"rate": FLUX + BACKGROUND, "bkg": BACKGROUND}, {"BACKAPP": True}),
        ({"rate": FLUX, "bkg": BACKGROUND, "bkg_err": FLUX + 9}, {"BACKAPP": False}),
    ],
)
def test_a_subtracted_or_steady_background_is_not(columns, meta):
    assert len(series_of(Table({"MJD": MJD, **columns}, meta=meta))) == 24
