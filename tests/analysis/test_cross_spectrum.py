import pickle

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, read_result, simulate_pair
from astro_xcorr.exceptions import InputError, XcorrWarning

SEGMENT = 100 * u.s


@pytest.fixture(scope="module")
def pair():
    return simulate_pair(4000, lag=0.5 * u.s, coupling=3, spectrum=0.5, rng=1)


def rebuilt(pair, time, scale=1):
    x, y = pair.x, pair.y
    return LightCurvePair.from_arrays(
        time,
        x["flux"] * scale,
        y["flux"],
        x_error=x["flux_err"] * scale,
        y_error=y["flux_err"],
    )


def nicer(data_dir, x, y, **options):
    folder = data_dir / "nicer-maxij1820"
    paths = (folder / f"ni1200120106mpu7_sr_{band}.lc" for band in (x, y))
    return LightCurvePair.read(*paths, **options)


@pytest.mark.parametrize(
    ("band", "lags", "errors"),
    [
        ("192-206", [74.6, 0.2, -3.6], [4.9, 1.3, 0.6]),
        ("472-508", [104.7, 9.5, -1.7], [7.4, 2.1, 1.1]),
    ],
)
def test_the_lags_of_maxi_j1820(data_dir, band, lags, errors):
    found = nicer(data_dir, "53-57", band).cross_spectrum(
        segment=15.36 * u.s, bins=[0.1, 0.5, 2, 8] * u.Hz
    )
    assert len(found.inputs.segment_bins) == 350
    assert found.lag.value.to_value(u.ms).round(1).tolist() == lags
    assert found.lag.error.to_value(u.ms).round(1).tolist() == errors


@pytest.mark.filterwarnings("ignore::astro_xcorr.exceptions.XcorrWarning")
def test_nicer_s_reference_is_known_to_hold_the_band(data_dir):
    options = {"segment": 15.36 * u.s, "bins": [8, 16] * u.Hz}
    removed = nicer(data_dir, "reference", "472-508").cross_spectrum(**options)
    kept = nicer(data_dir, "reference", "472-508", shared_noise=False)
    coherence = removed.intrinsic_coherence
    assert coherence.value[0] < 1 + 2 * coherence.error[0]
    assert kept.cross_spectrum(**options).intrinsic_coherence.low[0] > 1


def test_the_powers_add_up_to_the_variance(pair):
    found = pair.cross_spectrum(segment=125 * u.s, bins="linear")
    rows = pair.x["flux"].reshape(-1, 125)
    assert u.allclose(found.x_power.value.sum() / (125 * u.s), rows.var(axis=1).mean())
    assert u.allclose(found.x_noise, 2 * pair.dt * np.mean(pair.x["flux_err"] ** 2))
    fractional = pair.cross_spectrum(
        segment=125 * u.s, bins="linear", normalization="fractional"
    )
    assert u.allclose(fractional.x_power.value, found.x_power.value / rows.mean() ** 2)


@pytest.mark.parametrize(
    ("bins", "modes"),
    [
        (3, [3, 10, 36]),
        (0.2 * u.Hz, [20, 20, 9]),
        ([10, 50, 100] * u.mHz, [4, 6]),
        ([0 * u.Hz, 30 * u.mHz, np.inf * u.Hz], [2, 47]),
    ],
)
@pytest.mark.filterwarnings("ignore:The power changes")
def test_kinds_of_bins(pair, bins, modes):
    found = pair.cross_spectrum(segment=SEGMENT, bins=bins)
    assert (found.modes // 40).tolist() == modes
    assert np.isfinite(found.lag.error).all()
    assert np.isfinite(found.frequency_high).all()
    assert (found.frequency_low <= found.frequency).all()


def test_defaults_need_no_warning_and_follow_split(pair):
    assert len(pair.cross_spectrum().inputs.segment_bins) == 20
    assert len(pair.split(25).cross_spectrum().inputs.segment_bins) == 25


@given(
    stretch=st.floats(1e-3, 1e3), start=st.floats(0, 1e4), scale=st.floats(1e-9, 1e9)
)
def test_units_epoch_and_flux_scale_do_not_matter(pair, stretch, start, scale):
    plain = pair.cross_spectrum(segment=SEGMENT)
    moved = rebuilt(pair, (start + np.arange(4000)) * stretch * u.day, scale)
    found = moved.cross_spectrum(segment=100 * stretch * u.day)
    assert found.frequency.unit == 1 / u.day
    assert_allclose(
        found.lag.value.to_value(u.day), plain.lag.value.value * stretch, 1e-6
    )
    assert_allclose(found.intrinsic_coherence.error, plain.intrinsic_coherence.error)


def test_offset_grids_give_the_true_lag(pair):
    later = pair.y.copy()
    later["time"] = later.time + 0.3 * u.s
    moved = LightCurvePair(pair.x, later).cross_spectrum(segment=SEGMENT, bins="linear")
    plain = pair.cross_spectrum(segment=SEGMENT, bins="linear")
    assert u.allclose((moved.lag.value - plain.lag.value)[:30], 0.3 * u.s)


def test_empty_bins_are_flagged_and_the_rest_survive(pair):
    edges = [0.001, 0.002, 0.05, 0.1, 0.1001, 0.1002, 0.3, 0.6, 0.7] * u.Hz
    with pytest.warns(XcorrWarning, match="No Fourier frequency falls in 3 bins"):
        found = pair.cross_spectrum(segment=SEGMENT, bins=edges, error_formula="summed")
    empty = found.bin_status == "empty"
    assert np.flatnonzero(empty).tolist() == [0, 4, 7]
    assert (np.isnan(found.lag.value) == empty).all()
    assert np.isfinite(found.frequency).all()
    assert "empty" in str(found)


def test_too_few_modes_warn(pair):
    with pytest.warns(XcorrWarning, match="Too few modes.* in the bin at 0.001 Hz"):
        pair.cross_spectrum(segment=1000 * u.s, bins=[0.0005, 0.0015] * u.Hz)


def test_steep_spectra_name_their_remedies():
    steep = simulate_pair(
        8192, lag=1 * u.s, coupling=3, spectrum=2, noise_variance=0, rng=2
    )
    with pytest.warns(XcorrWarning, match="taper=True"):
        steep.cross_spectrum(segment=128 * u.s)
    with pytest.warns(XcorrWarning, match='error_formula="summed"'):
        steep.cross_spectrum(segment=128 * u.s, taper=True, bins=1)


def test_a_lag_that_changes_warns():
    x, other = np.random.default_rng(3).normal(size=(2, 4000))
    y = np.r_[np.roll(x, 1)[:2000], np.roll(x, -1)[2000:]] + other / 3
    changing = LightCurvePair.from_arrays(np.arange(4000) * u.s, x, y)
    with pytest.warns(XcorrWarning, match="may not be stationary"):
        changing.cross_spectrum(segment=SEGMENT, bins=[0.05, 0.15] * u.Hz)


def test_a_constant_curve_is_a_null_result():
    x = np.random.default_rng(4).normal(size=2000)
    flat = LightCurvePair.from_arrays(np.arange(2000) * u.s, x, np.zeros(2000))
    found = flat.cross_spectrum(bins="linear")
    assert found.status == "no_variability"
    assert np.isnan(found.lag.value).all()
    assert "mean nothing" in str(found)
    assert "19 more" in str(found)
    with pytest.raises(InputError, match="positive mean"):
        flat.cross_spectrum(normalization="fractional")


def test_only_empty_and_single_mode_bins_still_give_a_result(pair):
    with pytest.warns(XcorrWarning, match="Too few modes"):
        found = pair.cross_spectrum(segment=4000 * u.s, bins="linear")
    assert found.status == "not_detected"


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_it_is_saved_and_pickled(pair, tmp_path, suffix):
    found = pair.cross_spectrum()
    found.write(tmp_path / f"spectrum.{suffix}")
    for copy in (
        read_result(tmp_path / f"spectrum.{suffix}"),
        pickle.loads(pickle.dumps(found)),
    ):
        assert str(copy) == str(found)
        assert (copy.to_table() == found.to_table()).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"segment": 512}, "segment= must be a time"),
        ({"segment": 1 * u.day}, "longest stretch"),
        ({"bins": [0.1, 0.2]}, "frequency edges"),
        ({"bins": [1, 2] * u.s}, "frequency edges"),
        ({"bins": [0.2, 0.1] * u.Hz}, "rising"),
        ({"bins": [0.1, np.nan] * u.Hz}, "rising"),
        ({"bins": [-0.1, 0.1] * u.Hz}, "negative"),
        ({"bins": [2, 3] * u.Hz}, "none of the frequencies"),
        ({"bins": 1 * u.nHz}, "apart"),
        ({"bins": 10**9}, "from 1 to 99"),
        ({"bins": "geometric"}, "unknown bins"),
        ({"taper": "hann"}, "taper="),
        ({"error": "bartlett"}, "unknown error"),
        ({"normalization": "leahy"}, "unknown normalization"),
    ],
)
def test_bad_options(pair, options, message):
    with pytest.raises(InputError, match=message):
        pair.cross_spectrum(**options)
