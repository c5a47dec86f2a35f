import astropy.units as u
import numpy as np
import pytest
from astropy.table import Column, Table
from astropy.timeseries import BinnedTimeSeries, TimeSeries
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import LightCurvePair, read_light_curve
from astro_xcorr.exceptions import InputError, SamplingError
from tests.sampling.helpers import RATE, START, curve, lengths, seconds_of

TIME = np.arange(20) * 10.0
A = 1.0 + np.arange(20) % 7
B = 2.0 + np.arange(20) % 5


def table(**columns):
    return TimeSeries(time=START + TIME * u.s, data=columns)


def first(series, **options):
    return LightCurvePair(series, series, **options).x


@pytest.mark.parametrize(
    ("flux", "error"),
    [
        ("flux", "flux_err"),
        ("FLUX", "Flux_Error"),
        ("RATE", "ERROR"),
        ("rate", "e_rate"),
        ("RATE2", "ERROR2"),
        ("brightness", "sigma"),
        ("soft", "soft_err"),
    ],
)
def test_usual_columns_are_found(flux, error):
    found = first(table(**{flux: A, error: B, "label": ["a"] * 20}))
    assert_array_equal(found["flux"], A)
    assert_array_equal(found["flux_err"], B)


def test_two_columns_of_one_table():
    both = table(soft=A, hard=B, soft_err=A / 10, hard_err=B / 10)
    pair = LightCurvePair(both, both, flux=("SOFT", "hard"))
    assert_array_equal(pair.x["flux_err"], A / 10)
    assert_array_equal(pair.y["flux_err"], B / 10)
    pair = LightCurvePair(both, both, flux="soft", error=("hard_err", False))
    assert_array_equal(pair.x["flux_err"], B / 10)
    assert "flux_err" not in pair.y.colnames


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"soft": A, "hard": B}, {}, r"several.*soft \(2\), hard \(3\)"),
        ({"soft": A}, {"flux": "sift"}, "no column 'sift'.*soft"),
        ({"flux": A}, {"error": "e"}, "no column 'e'.*error="),
        ({"label": ["a"] * 20}, {}, "no flux column.*label"),
        ({"label": ["a"] * 20}, {"flux": "label"}, "real numbers"),
        ({"flux": np.ones((20, 3))}, {}, r"shape is \(20, 3\)"),
        ({"flux": A}, {"flux": 2.5}, "name or number"),
        ({"flux": A}, {"flux": ("a", "b", "c")}, "x's and y's"),
        ({"flux": A, "flux_err": B - 3.5}, {}, "'flux_err' column.*negative.*index 0"),
    ],
)
def test_bad_columns_are_named(columns, options, message):
    with pytest.raises(InputError, match=message):
        first(table(**columns), **options)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ("x.lc", "LightCurvePair.read"),
        (table(flux=A)[:0], "empty"),
        (Table({"flux": A}), "no time column"),
        (Table({"time": TIME, "flux": A}), "unit of time"),
        (curve(TIME, meta={"time_unit": "m"}), "no unit of time"),
        (curve(TIME, meta={"gti": [[0, 1]]}), "gti"),
    ],
)
def test_what_is_no_light_curve_is_refused(series, message):
    with pytest.raises(InputError, match=message):
        first(series)


def test_errors_are_converted_to_the_unit_of_the_flux():
    found = first(table(flux=A * u.Jy, flux_err=B * u.mJy))
    assert_allclose(found["flux_err"].to_value(u.Jy), B / 1000)
    assert first(table(flux=A * u.Jy, flux_err=B))["flux_err"].unit == u.Jy


@pytest.mark.parametrize(
    ("flux", "error"), [(RATE, u.ct), (RATE, u.one), (u.one, u.m), (u.mag, u.Jy)]
)
def test_errors_in_the_wrong_unit_are_refused(flux, error):
    with pytest.raises(u.UnitConversionError, match="'flux_err' column of x"):
        first(table(flux=A * flux, flux_err=B * error))


def test_an_unknown_unit_is_dropped_with_a_note():
    odd = Table({"time": TIME * u.s, "flux": Column(A, unit="crabs")})
    result = LightCurvePair(odd, odd).variance(method="misra")
    assert_allclose(result.x.value, A.var(), rtol=0.1)
    assert "'crabs', is unknown" in str(result)


@pytest.mark.parametrize("columns", [{"flux": A * u.ct}, {"COUNTS": A.astype(int)}])
def test_counts_get_poisson_errors(columns):
    counts = table(**columns)
    assert_allclose(first(counts)["flux_err"].value, np.sqrt(A))
    assert "Poisson" in str(LightCurvePair(counts, counts).variance(method="misra"))
    assert "flux_err" not in first(counts, error=False).colnames


@pytest.mark.parametrize("flux", [A * RATE, (A - 3) * u.ct, A.astype(int)])
def test_other_fluxes_get_no_errors(flux):
    series = table(flux=flux)
    assert "flux_err" not in first(series).colnames
    result = LightCurvePair(series, series).variance(method="misra")
    assert "no noise correction" in str(result)


def test_an_error_column_of_nan_is_no_error_column():
    found = first(table(flux=A, flux_err=np.full(20, np.nan)))
    assert len(found) == 20
    assert "flux_err" not in found.colnames


@pytest.mark.parametrize(
    "columns",
    [
        {"mag": A, "mag_err": B / 100},
        {"flux": A * u.mag, "flux_err": 10 * B * u.mmag},
        {"flux": 1000 * A * u.mmag, "flux_err": B / 100 * u.mag},
        {"flux": A * u.ABmag, "flux_err": B / 100 * u.mag},
    ],
)
def test_magnitudes_become_flux(columns):
    found = first(table(**columns))
    assert_allclose(found["flux"].value, 10 ** (-0.4 * A))
    assert_allclose((found["flux_err"] / found["flux"]).value, B / 108.5736, rtol=1e-6)


def test_ab_magnitudes_keep_their_zero_point():
    found = first(table(flux=(A - 1) * u.ABmag))
    assert_allclose(found["flux"][0].to_value(u.Jy), 3630.78, rtol=1e-5)


@pytest.mark.parametrize("missing", [99.99, np.inf])
def test_a_placeholder_magnitude_is_a_gap(missing):
    series = table(mag=np.where(TIME == 100, missing, A))
    assert lengths(LightCurvePair(series, series)) == [10, 9]


def test_binned_series_are_placed_at_their_centres():
    binned = BinnedTimeSeries(
        time_bin_start=START, time_bin_size=10 * u.s, n_bins=20, data={"flux": A}
    )
    pair = LightCurvePair(binned, curve(TIME + 5))
    assert_allclose(seconds_of(pair.x), TIME + 5, atol=1e-9)
    assert pair.ldccf(method="misra").lag[10] == 0 * u.s
    binned["flux"] = np.nan
    with pytest.raises(SamplingError, match=r"no usable row.*20 rows: flux is NaN"):
        first(binned)


def test_a_subclass_with_a_fits_header_for_meta_is_a_time_series():
    class LightCurve(TimeSeries):
        pass

    columns = {"flux": A, "flux_err": B, "sap_flux": B, "quality": np.zeros(20, int)}
    series = LightCurve(
        time=START + TIME * u.s, data=columns, meta={"TIMEREF": "SOLARSYSTEM"}
    )
    assert_array_equal(first(series)["flux"], A)
    assert first(series).meta["time_reference"] == "barycentric"


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((TIME, A, B), {}, r"time \* u.s"),
        ((list(TIME), A, B), {}, "unit of time"),
        ((TIME * u.m, A, B), {}, "values in 'm'"),
        ((START, A, B), {}, "one value a row"),
        ((TIME * np.nan * u.s, A, B), {}, "no valid value"),
        (([] * u.s, [], []), {}, "empty"),
        ((TIME * u.s, A, B[1:]), {}, "y has 19 values but time has 20"),
        ((TIME * u.s, A, None), {}, "y must be an array"),
        ((TIME * u.s, A * 1j, B), {}, "x must hold real numbers"),
        ((TIME * u.s, A, B), {"x_error": A[1:]}, "x_error has 19 values"),
        ((TIME * u.s, A, B), {"y_error": -1}, "y_error is negative"),
    ],
)
def test_bad_arrays_are_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        LightCurvePair.from_arrays(*arguments, **options)


def test_lists_and_single_errors_will_do():
    pair = LightCurvePair.from_arrays(
        [t * u.s for t in TIME], [*A[:-1], None], list(B * u.Jy), y_error=5 * u.mJy
    )
    assert len(pair) == 19
    assert_allclose(pair.y["flux_err"].to_value(u.Jy), 0.005)


def test_narrow_integers_do_not_overflow():
    counts = (200 + A).astype(np.uint8)
    pair = LightCurvePair.from_arrays(TIME * u.s, counts, counts, x_error=counts)
    assert_allclose(pair.rebin(20 * u.s).x["flux"][0], 201.5)
    assert_array_equal(pair.x["flux_err"], counts)


@pytest.mark.parametrize("name", ["flux_std", "stddev", "uncert", "flux_errs", "sig"])
def test_a_table_and_its_file_have_the_same_error_column(name, tmp_path):
    table = Table(
        {
            "time": np.arange(20) * u.s,
            "flux": np.arange(20.0) % 7,
            name: 0.5 + np.zeros(20),
        }
    )
    table.write(tmp_path / "curve.ecsv")
    pair = LightCurvePair(table, read_light_curve(tmp_path / "curve.ecsv"))
    assert pair.x["flux_err"][0] == pair.y["flux_err"][0] == 0.5
