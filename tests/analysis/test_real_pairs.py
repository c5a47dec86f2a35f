"""Public light curves, from their files to a result."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, Status, read_light_curve
from astro_xcorr.exceptions import XcorrWarning

doubts_aside = pytest.mark.filterwarnings("ignore::astro_xcorr.exceptions.XcorrWarning")
both_methods = pytest.mark.parametrize("method", ["misra", "calibrated"])


def xmm(data_dir, observation, x_bins="20s"):
    stem = f"{data_dir}/xmm-1es1927/PN_{observation}"
    return LightCurvePair.read(f"{stem}_0.3-2.0_{x_bins}.lc", f"{stem}_2.0-10.0_20s.lc")


# From an independent, plain implementation of the paper: bins, the two variances, the
# phasor's significance, modulus and error, the phase and its error, and the lag.
PUBLISHED_METHOD = {
    "0671860201": "1411 2.17715 0.02787 3.8403 0.96714 0.03717 0.03138 0.06620 9.839",
    "0831790301": "2490 212.6188 0.18631 4.9893 0.96477 0.05834 0.08715 0.05273 43.682",
    "0843270101": "2261 518.5273 0.54443 2.4530",
    "0863230101": "2258 4.99098 -0.00298",
}
NULL = {"0843270101": Status.NOT_DETECTED, "0863230101": Status.NO_VARIABILITY}


@pytest.mark.parametrize("observation", PUBLISHED_METHOD)
def test_the_published_method_to_every_digit(data_dir, observation):
    pair = xmm(data_dir, observation)
    result = pair.analyze(method="misra")
    phasor, phase = result.phasor, result.phase
    got = [
        len(pair),
        *(one.value.value for one in (result.variance.x, result.variance.y)),
        *(phasor.significance, phasor.value, phasor.error),
        *(phase.value.value, phase.error.value, result.lag.value.to_value(u.s)),
    ]
    for value, text in zip(got, PUBLISHED_METHOD[observation].split(), strict=False):
        assert f"{value:.{len(text.partition('.')[2])}f}" == text
    assert phasor.status == phase.status == NULL.get(observation, Status.MEASURED)


@doubts_aside
@both_methods
def test_an_interior_gap(data_dir, method):
    result = xmm(data_dir, "0863230201").analyze(method=method)
    assert list(result.inputs.segment_bins) == [141, 2222]
    assert "Left out 34 bins" in str(result)


def test_overlapping_bands_are_found_out_by_their_noise(data_dir):
    stem = f"{data_dir}/xmm-1es1927/PN_0915390701"
    pair = LightCurvePair.read(f"{stem}_1.0-4.0_20s.lc", f"{stem}_2.0-10.0_20s.lc")
    with pytest.warns(XcorrWarning, match="shared_noise="):
        pair.rebin(100 * u.s).variance(method="misra")


def test_the_times_of_a_curve_can_be_shifted_after_reading(data_dir):
    x = read_light_curve(data_dir / "xmm-1es1927/PN_0863230201_0.3-2.0_20s.lc")
    y = x.copy()
    for curve in (x, y):
        curve["time"] = curve.time + 1 * u.day
    y["time"] = y.time + 47 * u.s
    pair = LightCurvePair(x, y, error=False, shared_noise=False)
    assert list(pair.segments["bins"]) == [139, 2220]
    assert_allclose(pair.lag(method="misra").value.to_value(u.s), 47, atol=0.5)


def test_two_cadences_of_one_observation(data_dir):
    mixed = xmm(data_dir, "0915390701", "50s").rebin(100 * u.s)
    alike = xmm(data_dir, "0915390701").rebin(100 * u.s)
    assert list(mixed.segments["bins"]) == list(alike.segments["bins"])
    assert_allclose(mixed.x["flux"][:222], alike.x["flux"][:222], rtol=0.01)


@doubts_aside
def test_several_observations(data_dir):
    pairs = [xmm(data_dir, name) for name in ("0831790301", "0671860201")]
    both = LightCurvePair.combine(pairs)
    assert list(both.segments["bins"]) == [1411, 2490]
    lags = [pair.lag(method="misra").value for pair in (*pairs, both)]
    assert lags[1] < lags[2] < lags[0]


@doubts_aside
@both_methods
def test_nicer_has_sixteen_stretches(data_dir, method):
    stem = f"{data_dir}/nicer-maxij1820/ni1200120106mpu7_sr"
    pair = LightCurvePair.read(f"{stem}_53-57.lc", f"{stem}_192-206.lc")
    assert (len(pair), len(pair.segments), pair.dt) == (182_745, 16, 0.03 * u.s)
    assert len(pair.split(512 * pair.dt).segments) == 350
    lag = pair.lag(method=method, freq_range=[0.1, 0.5] * u.Hz)
    assert 30 * u.ms < lag.value < 120 * u.ms


@doubts_aside
def test_nustar_modules_have_no_lag(data_dir):
    stem = f"{data_dir}/nustar-agn/45_76"
    pair = LightCurvePair.read(f"{stem}_A_sr.lc", f"{stem}_B_sr.lc")
    assert (len(pair), len(pair.segments)) == (10_716, 32)
    # The source varies from orbit to orbit, but not measurably within one.
    assert pair.lag(method="calibrated").status == Status.NO_VARIABILITY
    by_orbit = pair.rebin(5800 * u.s).ldccf(20 * u.ks)
    assert by_orbit.lag[np.nanargmax(by_orbit.significance)] == 0 * u.s
    assert np.nanmax(by_orbit.significance) > 3


def test_a_bin_of_almost_no_exposure_leaves_the_limit_alone(data_dir):
    stem = f"{data_dir}/nustar-agn/45_1210"
    pair = LightCurvePair.read(f"{stem}_A_sr.lc", f"{stem}_B_sr.lc")
    with warnings.catch_warnings(action="ignore", category=XcorrWarning):
        found = pair.variance(method="calibrated")
    assert found.x.upper_limit < 2 * found.y.upper_limit


def test_tess_is_even_despite_its_drifting_step(data_dir):
    (path,) = (data_dir / "tess").iterdir()
    pair = LightCurvePair.read(path, flux=("SAP_FLUX", "PDCSAP_FLUX"))
    assert_allclose(pair.dt.to_value(u.min), 10)
    assert len(pair.fill_gaps(1 * u.h).segments) == 2
    assert len(pair.rebin(1 * u.h).segments) < len(pair.segments)


def test_a_reverberation_campaign_is_uneven(data_dir):
    folder = data_dir / "rm-ngc5548-hbeta"
    pair = LightCurvePair.read(
        folder / "c5100.txt", folder / "hbeta.txt", time_unit="d"
    )
    season = pair.between(47509 * u.day, 47810 * u.day)
    assert (len(season.x), len(season.y), season.dt) == (125, 132, None)
    even = season.rebin(4 * u.day).fill_gaps(30 * u.day)
    with pytest.warns(XcorrWarning, match="interpolated"):
        function = even.ldccf(80 * u.day, method="misra")
    assert abs(function.lag[np.nanargmax(function.value)] - 20 * u.day) < 8 * u.day
