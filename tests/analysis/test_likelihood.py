"""The likelihood through a pair: its options, its report, and real curves."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, simulate_pair
from astro_xcorr.analysis import likelihood
from astro_xcorr.exceptions import InputError
from astro_xcorr.plotting import plot_lag, plot_overlay

METHOD = {"method": "likelihood"}


def even(size=100, **options):
    return simulate_pair(size, **{"lag": 3 * u.s, "coupling": 5, "rng": 1} | options)


def assert_near(lag, truth):
    assert abs(lag.value - truth) < 3 * lag.error


@pytest.fixture(scope="module")
def lag():
    done = []
    result = even().lag(
        max_lag=(-0.2 * u.min, 20 * u.s), progress=done.append, **METHOD
    )
    assert done == sorted(done)
    assert done[-1] == 1
    return result


def test_the_lag_has_units_and_a_report(lag):
    assert_near(lag, 3 * u.s)
    assert (lag.min_lag, lag.max_lag) == (-12 * u.s, 20 * u.s)
    assert lag.x_fit.flux.unit == lag.inputs.x_unit
    assert np.trapezoid(lag.density, lag.trial_lags).to_value(u.one) == pytest.approx(1)
    assert "centroid of the response, whose rms width is under" in str(lag)


def test_the_plots_show_the_probability_and_the_moved_curve(lag):
    assert_allclose(plot_lag(lag).lines[0].get_ydata(), lag.density.value)
    top, bottom = plot_overlay(lag)
    times, residuals = bottom.lines[-1].get_data()
    assert_allclose(times, (lag.y_fit.time - lag.value).value)
    assert_allclose(residuals, lag.y_fit.residual)
    assert "moved back by" in top.get_legend().get_texts()[1].get_text()


def test_the_plots_say_why_there_is_nothing_to_draw():
    null = even(coupling=0).lag(**METHOD)
    assert plot_overlay(null)[0].texts[0].get_text() == "No lag: not detected"
    assert plot_lag(null).texts[0].get_text() == "No lag: not detected"
    with pytest.raises(InputError, match="the calibrated method has none"):
        plot_overlay(even().lag(method="calibrated"))


def test_the_ldccf_peaks_at_the_lag():
    ldccf = even().ldccf(max_lag=8 * u.s, **METHOD)
    best = ldccf.significance.argmax()
    assert abs(ldccf.lag[best] - 3 * u.s) < 0.5 * u.s
    assert ldccf.significance[best] > ldccf.global_threshold > ldccf.threshold
    assert ldccf.overlap[best] in (96, 97)


def test_a_band_has_its_own_lag_and_variance():
    frequency = np.fft.rfftfreq(240)
    modes = np.random.default_rng(0).normal(size=(121, 2)) @ [1, 1j]
    lags = np.where(frequency < 0.05, -4, 1)
    x, y = np.fft.irfft([modes, modes * np.exp(-2j * np.pi * frequency * lags)])
    errors = {"x_error": 0.01, "y_error": 0.01}
    pair = LightCurvePair.from_arrays(np.arange(240) * u.s, x, y, **errors)
    fast = pair.analyze(freq_range=(0.06 * u.Hz, None), max_lag=8 * u.s, **METHOD)
    assert fast.lag.value.value == pytest.approx(1, abs=0.1)
    power = 2 * np.sum(np.abs(modes[frequency >= 0.06]) ** 2) / 240**2
    assert fast.variance.x.value.value == pytest.approx(power, rel=0.1)
    with pytest.raises(InputError, match="holds only the frequencies"):
        pair.lag(freq_range=[2, 3] * u.Hz, **METHOD)


def test_estimated_noise_ignores_the_size_of_the_errors():
    pair = even(200, spectrum=2.5, noise_variance=0.2)
    x = pair.x
    x["flux_err"] *= 100
    given, wrong = (
        each.variance(noise="estimated", **METHOD).x
        for each in (pair, LightCurvePair(x, pair.y))
    )
    assert_allclose([wrong.value.value], [given.value.value], rtol=1e-6)
    assert_allclose(wrong.noise, np.mean(pair.x["flux_err"] ** 2), rtol=0.3)


def test_shared_photons_are_taken_at_their_known_size():
    rng = np.random.default_rng(0)
    walk, (inner, rest) = rng.normal(size=105).cumsum(), rng.normal(size=(2, 100))
    pair = LightCurvePair.from_arrays(
        np.arange(100) * u.s,
        walk[5:] + inner,
        walk[:100] + inner + rest,
        x_error=1,
        y_error=2**0.5,
        shared_noise=True,
    )
    assert likelihood.known_shared_noise(pair._aligned) == pytest.approx(0.5**0.5)
    assert_near(pair.lag(max_lag=10 * u.s, **METHOD), 5 * u.s)


def test_combined_observations_have_their_own_means():
    first, second = even(60), even(60, rng=2)
    x, y = second.x, second.y
    x["flux"] += 1000 * x["flux"].unit
    plain, raised = (
        LightCurvePair.combine([first, other]).analyze(**METHOD)
        for other in (second, LightCurvePair(x, y))
    )
    assert_near(raised.lag, 3 * u.s)
    assert_allclose(raised.lag.error, plain.lag.error, rtol=0.2)
    assert_allclose(raised.variance.x.value, plain.variance.x.value, rtol=0.1)


def test_interpolated_bins_and_segments_are_not_used():
    pair = even()
    y = pair.y
    y["flux"][40:43] = np.nan
    filled = LightCurvePair(pair.x, y).fill_gaps(3 * u.s).split(2)
    variance = filled.variance(**METHOD)
    assert variance.inputs.points == (100, 97)
    assert "The likelihood takes the curves whole, not in segments." in variance.notes


def test_only_short_work_is_affordable():
    assert likelihood.is_affordable(even()._aligned)
    assert not likelihood.is_affordable(even(4096)._aligned)
    assert not likelihood.is_affordable(even(10)._aligned)


def test_nustars_two_modules_agree(data_dir):
    pair = LightCurvePair.read(*sorted(data_dir.glob("nustar-agn/45_1210_?_sr.lc")))
    x, exposure = likelihood.points_of(pair._aligned)[0], pair._aligned.x.exposure
    assert x.error[exposure < 0.2].min() > 2 * np.median(x.error)
    result = pair.analyze()
    assert result.method == "likelihood"
    for variance in (result.variance.x, result.variance.y):
        assert variance.fractional_rms == pytest.approx(0.1, abs=0.015)
    assert result.cross_correlation.value > 0.9
    assert result.cross_correlation.significance > 5
    low, high = result.lag.confidence_interval(0.95)
    assert low < 0 < high
    assert result.lag.width_is_limit


def test_the_h_beta_lag_of_ngc_5548(data_dir):
    files = [
        data_dir / "rm-ngc5548-hbeta" / name for name in ("c5100.txt", "hbeta.txt")
    ]
    pair = LightCurvePair.read(*files, time_unit="d")
    lag = pair.between(47000 * u.day, 47810.5 * u.day).lag()
    assert abs(lag.value - 21.6 * u.day) < 1.5 * u.day


def test_the_delay_of_j1206(data_dir):
    path = data_dir / "cosmograil" / "J1206_Eulaers2013.rdb"
    lag = LightCurvePair.read(path, flux=("mag_A", "mag_B")).lag()
    assert abs(lag.value - 111.5 * u.day) < 2 * lag.error < 3 * u.day


@pytest.mark.parametrize("band", ["U", "V"])
@pytest.mark.parametrize("source", ["NGC5548", "NGC4593"])
def test_swift_lags_agree_with_the_iccf(data_dir, source, band):
    files = [data_dir / "rm-swift" / f"{source}_{b}_swift.dat" for b in ("UVW2", band)]
    pair = LightCurvePair.read(*files, time_unit="d")
    lag, centroid = pair.lag(), pair.iccf(trials=200, rng=0).centroid
    assert abs(lag.value - centroid.value) < 2.5 * np.hypot(lag.error, centroid.error)


@pytest.mark.parametrize(("number", "truth"), [(1, -70.89), (5, -5.78)])
def test_delays_of_the_time_delay_challenge(data_dir, number, truth):
    path = data_dir / "tdc1-rung0" / f"tdc1_rung0_double_pair{number}.txt"
    lag = LightCurvePair.read(path, flux=("lc_A", "lc_B"), time_unit="d").lag()
    assert abs(lag.value - truth * u.day) < 2 * lag.error < 2 * u.day
