"""The burst method, from a pair to its report and its plot."""

import astropy.units as u
import numpy as np
import pytest
from astropy.timeseries import BinnedTimeSeries
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

from astro_xcorr import LightCurvePair, read_result, sampling, simulate_pair
from astro_xcorr.analysis import burst
from astro_xcorr.exceptions import InputError, SamplingError, XcorrWarning
from astro_xcorr.plotting.burst import plot_burst
from tests.sampling.helpers import RATE, START, curve
from tests.validation.burst_shapes import (
    at_ratio,
    background_of,
    estimate_of,
    gaussian,
    lag_of,
    mean_counts,
    norris,
    pair_of,
    shapes_of,
    true_lag,
)

TIME = np.arange(600.0)


def drawn(name="one pulse", ratio=40, seed=1, **options):
    return np.random.default_rng(seed).poisson(mean_counts(name, ratio, **options))


def pulses(x=None, y=None, error=0.01, time=TIME):
    x = gaussian(time - 250, 10) if x is None else x
    y = gaussian(time - 253, 10) if y is None else y
    return LightCurvePair.from_arrays(time * u.s, x, y, x_error=error, y_error=error)


def analysis_of(pair, **settings):
    return burst.fit(pair._aligned, **settings).analysis()


@pytest.mark.parametrize("error", [0.01, None])
@pytest.mark.parametrize("delay", [0, 3.3, -41.5])
def test_two_pulses_without_noise_give_their_delay(delay, error):
    pair = pulses(
        y=5 + 0.002 * TIME + 2 * gaussian(TIME - 250 - delay, 10), error=error
    )
    assert burst.is_burst(pair._aligned)
    assert lag_of(pair).value.value == pytest.approx(delay, abs=1e-3)


def test_a_burst_with_no_noise_beside_it_is_detected():
    assert true_lag("spike and faint tail") == pytest.approx(0.7, abs=1e-3)


def test_the_lag_of_unlike_pulses_does_not_depend_on_brightness():
    lags = [
        estimate_of(pair_of(mean_counts("wider soft pulse", ratio))).value
        for ratio in (20, 100, 3000)
    ]
    assert_allclose(lags, true_lag("wider soft pulse"), rtol=0.01)


def test_the_lag_does_not_depend_on_the_background_kept():
    counts = drawn("common onset", 50, bins=6000)
    whole, part = (lag_of(pair_of(each)) for each in (counts, counts[:, 1900:2500]))
    assert abs(whole.value - part.value) < 0.5 * whole.error


def test_the_errors_of_a_faint_burst_match_its_scatter():
    lags = [estimate_of(pair_of(drawn(ratio=10, seed=i, bins=600))) for i in range(100)]
    misses = [(lag.value - 2.3) / lag.error for lag in lags]
    assert np.std(misses) == pytest.approx(1, abs=0.2)


def test_a_lopsided_peak_has_a_lopsided_interval():
    lag = lag_of(pair_of(mean_counts("sudden rise", 12)))
    low, high = lag.confidence_interval(0.95)
    assert high - lag.value > 1.2 * (lag.value - low)


def test_spikes_on_a_hump_set_the_smoothing():
    lag = lag_of(pair_of(drawn("spikes on a hump", 100)))
    assert lag.spiky
    assert "spikes set" in str(lag)
    # The hump alone would give an error of 1.
    assert abs(lag.value.value - 1) < 3 * lag.error.value < 0.7


def test_a_faint_tail_is_in_the_window():
    assert lag_of(pair_of(drawn("spike and faint tail", 100))).window[-1, 1] > 700 * u.s


def test_a_burst_is_found_on_a_background_that_varies_more_than_it_does():
    time = np.arange(12000)
    background = 20 + 6 * np.sin(time / 2000)
    mean = at_ratio(shapes_of("one pulse", 12000), background, 30) + background
    lag = lag_of(pair_of(np.random.default_rng(1).poisson(mean)))
    assert abs(lag.value.value - 2.3) < 3 * lag.error.value < 4
    assert np.ptp(lag.window) < 1000 * u.s


def test_a_long_burst_is_cut_out_of_an_orbit_of_background():
    time = np.arange(-3700.0, 3800)
    mean = 280 + 70 * np.sin(time / 450 + 1) + 500 * norris(time - [[0], [0.8]], 10, 15)
    lag = estimate_of(pair_of(np.random.default_rng(1).poisson(mean)))
    assert abs(lag.value - 0.8) < 3 * lag.error < 1
    assert np.ptp(lag.window) < 500


def test_a_short_burst_is_found_in_very_many_bins():
    time = np.arange(200_000.0)
    noise = np.random.default_rng(1).normal(size=(2, len(time)))
    x, y = noise + [20 * gaussian(time - peak, 10) for peak in (9e4, 9e4 + 3)]
    lag = lag_of(pulses(x, y, 1.0, time))
    assert abs(lag.value.value - 3) < 3 * lag.error.value < 1


@settings(max_examples=8)
@given(st.integers(0, 99), st.floats(-9, 9), st.floats(-1e6, 1e6))
def test_swapping_scaling_and_shifting_change_nothing_else(seed, power, epoch):
    x, y = drawn("wider soft pulse", seed=seed, bins=750)
    lag, scale = estimate_of(pair_of([x, y])), 10.0**power
    other = LightCurvePair.from_arrays(
        (np.arange(750) + epoch) * u.min,
        scale * (y + 100),
        x,
        x_error=scale * y**0.5,
        y_error=x**0.5,
    )
    found = estimate_of(other)
    assert_allclose([-found.value, found.error], [lag.value, lag.error], rtol=1e-5)


def test_an_offset_between_the_grids_is_part_of_the_lag():
    x, y = (curve(t, gaussian(t - 250, 10), 0.01) for t in (TIME, TIME + 0.3))
    assert lag_of(LightCurvePair(x, y)).value.value == pytest.approx(0, abs=1e-3)


def test_shared_photons_do_not_pull_the_lag_to_zero():
    # On a high background, the shared noise outweighs the burst.
    soft, hard = drawn("5-bin spike", 30, level=1e4) * 1.0
    soft, hard = soft + 0.0, np.roll(hard, 2)
    arrays = (np.arange(1500) * u.s, soft + hard, hard)
    errors = {"x_error": np.sqrt(soft + hard), "y_error": np.sqrt(hard)}
    pair = LightCurvePair.from_arrays(*arrays, **errors, shared_noise=True)
    correlation = burst.fit(pair._aligned).estimator._correlation
    weight = correlation.layout.weight
    noise = correlation.burst.bins.noise[1] @ weight**2
    x, y = correlation.burst.net * weight
    assert correlation.value(correlation.kernel(0)) == pytest.approx(x @ y - noise)
    mean = mean_counts("5-bin spike", 3000)
    mean[1] = np.roll(mean[1], 2)
    truth = estimate_of(pair_of([mean.sum(axis=0), mean[1]])).value
    lag = lag_of(pair)
    assert abs(lag.value.value - truth) < 3 * lag.error.value


def test_a_short_gap_is_bridged():
    x = np.where(abs(TIME - 247) < 2, np.nan, gaussian(TIME - 250, 10))
    assert lag_of(pulses(x)).value.value == pytest.approx(3, abs=0.03)


def test_a_long_gap_in_the_burst_draws_a_warning():
    x = np.where((TIME > 255) & (TIME < 300), np.nan, gaussian(TIME - 250, 10))
    with pytest.warns(XcorrWarning, match="cuts into the burst"):
        lag_of(pulses(x))


def test_flares_years_apart_are_used_together():
    later = START + 3 * u.yr
    pairs = [
        LightCurvePair(
            *(curve(TIME, gaussian(TIME - at, 10), 0.01, start=s) for at in (250, 253))
        )
        for s in (START, later)
    ]
    both, one = lag_of(LightCurvePair.combine(pairs)), lag_of(pairs[0])
    assert both.value.value == pytest.approx(3, abs=1e-3)
    assert (one.error / both.error).value == pytest.approx(np.sqrt(2), rel=0.05)


def test_a_cut_without_quiet_time_draws_a_warning():
    pair = pair_of(mean_counts("one pulse", 100)).between(505 * u.s, 900 * u.s)
    with pytest.warns(XcorrWarning) as caught:
        lag_of(pair)
    assert any("too little quiet time" in str(each.message) for each in caught)


def test_a_burst_that_fills_the_start_is_not_taken_for_a_slope():
    time = np.arange(64.0)
    x, y = (np.clip(t / 2, 0, 1) / (1 + np.exp((t - 28) / 2)) for t in (time, time - 1))
    with pytest.warns(XcorrWarning):
        lag = lag_of(pulses(x, y, 0.2, time))
    assert lag.status == "measured"
    assert not lag.anticorrelated


def test_a_background_that_does_not_fit_draws_a_warning():
    wavy = 0.05 * np.sin(TIME / 15)
    pair = pulses(gaussian(TIME - 250, 10) + wavy)
    net = sampling.subtract_background(pair._aligned, [[0, 200], [300, 600]] * u.s)
    with pytest.warns(XcorrWarning, match="quiet time scatters"):
        lag_of(LightCurvePair._wrap(net))


def test_another_peak_as_high_is_a_rival():
    y = gaussian(TIME - 220, 5) + 0.995 * gaussian(TIME - 290, 5)
    lag = lag_of(pulses(gaussian(TIME - 250, 5), y, 0.05))
    assert_allclose([lag.value.value, *lag.rivals.value], [-30, 40], atol=0.1)
    assert 0.3 < lag.rival_probabilities[0] < 0.5
    assert lag.confidence_interval(0.9545).high > 40 * u.s
    assert "ambiguous" in str(lag)
    assert plot_burst(lag)[2].get_xlim()[1] > 40
    chosen = lag_of(pulses(gaussian(TIME - 250, 5), y, 0.05), max_lag=[0, 90] * u.s)
    assert chosen.value.value == pytest.approx(40, abs=0.1)


def test_a_peak_beyond_the_lags_searched_is_unbounded():
    with pytest.warns(XcorrWarning, match="widen max_lag="):
        lag = lag_of(pulses(), max_lag=2 * u.s)
    assert (lag.status, lag.value) == ("unbounded", 2 * u.s)


@pytest.mark.parametrize(
    ("x_height", "y_height", "where"),
    [(0, 0, "either curve"), (9, 0, "y"), (0, 9, "x")],
)
def test_both_curves_must_hold_an_event(x_height, y_height, where):
    x, y = np.random.default_rng(1).normal(size=(2, 600))
    pulse = gaussian(TIME - 250, 10)
    analysis = analysis_of(pulses(x + x_height * pulse, y + y_height * pulse, 1.0))
    assert analysis.status == analysis.phase.status == "not_detected"
    assert f"No event stands above the noise in {where} (" in str(analysis)
    assert analysis.to_table()["lag_p_value"] > 0.003
    assert "No lag" in plot_burst(analysis)[2].texts[0].get_text()


def test_a_slope_is_no_event_beside_a_burst_in_the_other_curve():
    mean = [mean_counts("one pulse", 30)[0], background_of(10, True)]
    draws = np.random.default_rng(1).poisson(mean, (20, 2, 1500))
    assert {estimate_of(pair_of(each)).status for each in draws} == {"not_detected"}


def test_a_faint_band_is_detected_where_the_bright_one_is_high():
    pulse = gaussian(TIME - 250, 10)
    lag = lag_of(pulses(20 * pulse, 4.3 * pulse / np.linalg.norm(pulse), 1.0))
    assert 3 < lag.significance < 4.3


@pytest.mark.parametrize("level", [0.0, 3.0])
def test_constant_curves_have_no_lag(level):
    flat = np.full(600, level)
    assert lag_of(pulses(flat, flat, None)).status == "no_variability"
    assert lag_of(pulses(y=flat, error=None)).status == "no_variability"


def test_understated_errors_draw_a_warning_and_can_be_estimated():
    x, y = drawn()
    errors = {"x_error": x**0.5 / 2, "y_error": y**0.5 / 2}
    pair = LightCurvePair.from_arrays(np.arange(1500) * u.s, x, y, **errors)
    with pytest.warns(XcorrWarning) as caught:
        lag_of(pair)
    assert "errors of y may be too small" in str([each.message for each in caught])
    error = lag_of(pair, noise="estimated").error
    assert_allclose(error, lag_of(pair_of([x, y])).error, rtol=0.1)


def test_without_errors_the_noise_is_measured_in_the_burst_too():
    x, y = drawn(ratio=100, level=1.0)
    lag = lag_of(LightCurvePair.from_arrays(np.arange(1500) * u.s, x, y))
    assert_allclose(lag.error, lag_of(pair_of([x, y])).error, rtol=0.3)
    assert "noise of x and y was taken from the scatter" in str(lag)


def test_notes_say_when_the_noise_or_the_bins_set_the_resolution():
    assert "as sharp as its bins" in str(lag_of(pair_of(drawn("5-bin spike", 300))))
    faint = lag_of(pair_of(mean_counts("one pulse", 5.5)))
    assert "noise, not its shape" in str(faint)


def test_the_other_quantities_of_a_burst():
    x, y = gaussian(TIME - 250, 10), gaussian(TIME - 253, 10)
    analysis = analysis_of(pulses(3 + x, y, 1e-3))
    spread = 2 * 10**2 + analysis.lag.smoothing.value**2
    assert analysis.cross_correlation.value == pytest.approx(
        np.exp(-4.5 / spread), 1e-4
    )
    assert analysis.phase.value.value == pytest.approx(
        3 * (2 / np.pi / spread) ** 0.5, 0.02
    )
    assert abs(analysis.phasor.complex) == pytest.approx(analysis.phasor.value)
    ((start, stop),) = analysis.lag.window.value
    expected = x[(start < TIME) & (stop > TIME)].var(ddof=1)
    assert analysis.variance.x.value.value == pytest.approx(expected, rel=1e-3)


def test_the_errors_of_the_other_quantities_match_their_scatter():
    rows = []
    for seed in range(80):
        fit = burst.fit(pair_of(drawn("wider soft pulse", 25, seed, bins=900))._aligned)
        parts = [fit.estimator.cross_correlation(), fit.estimator.phasor()]
        rows.append(
            [(each.value, each.error) for each in [*parts, fit.estimator.phase()]]
        )
    values, errors = np.transpose(rows, (2, 0, 1))
    assert_allclose(values.std(axis=0), errors.mean(axis=0), rtol=0.25)


def test_a_reference_sets_one_smoothing_for_every_band():
    time = np.arange(1500.0) - 500
    reference = 100 * norris(time, 15, 30)
    pairs = [
        pulses(reference, 9 * norris(time, 15 * k, 30 * k), 1.0, time) for k in (1, 2)
    ]
    own = [lag_of(pair) for pair in pairs]
    one, two = (lag_of(pair, by_reference=True) for pair in pairs)
    assert own[1].smoothing > 1.2 * own[0].smoothing
    assert one.smoothing == two.smoothing
    assert_allclose(one.smoothing, own[0].smoothing, rtol=0.02)
    # The wider band's tail, beyond the reference's own window, still counts.
    x, y = reference, norris(time, 30, 60)
    function = gaussian_filter1d(np.correlate(y, x, "full"), two.smoothing.value)
    assert two.value.value == pytest.approx(function.argmax() - 1499, abs=0.5)


def test_bins_that_change_width_at_the_trigger_are_rebinned():
    widths = np.r_[np.full(100, 4.0), np.full(600, 1.0)]
    start = np.cumsum(widths) - widths
    x, y = (
        BinnedTimeSeries(
            time_bin_start=START + start * u.s,
            time_bin_size=widths * u.s,
            data={
                "flux": (9 + 90 * gaussian(start + widths / 2 - peak, 6)) * RATE,
                "flux_err": widths**-0.5 * RATE,
            },
        )
        for peak in (430, 431.5)
    )
    pair = LightCurvePair(x, y)
    assert burst.is_burst(pair._aligned)
    lag = lag_of(pair)
    assert lag.value.value == pytest.approx(1.5, abs=1e-3)
    assert "rebinned to 1 s" in str(lag)


def test_what_the_method_cannot_take_is_refused():
    with pytest.raises(InputError, match="takes no freq_range="):
        lag_of(pulses(), freq_range=[0.1, 0.2] * u.Hz)
    uneven = pulses(time=np.sort(np.random.default_rng(1).uniform(0, 600, 600)))
    assert not burst.is_burst(uneven._aligned)
    with pytest.raises(SamplingError, match=r"rebin\(\)"):
        lag_of(uneven)


def test_a_steady_source_in_either_curve_is_no_burst():
    steady = simulate_pair(600, rng=1)
    assert not burst.is_burst(steady._aligned)
    assert not burst.is_burst(pulses(y=steady.y["flux"].value)._aligned)


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_a_saved_lag_is_reported_and_drawn_from_the_trigger(tmp_path, suffix):
    meta = {"trigger": START + 240 * u.s}
    x, y = (
        curve(TIME, 2 + gaussian(TIME - at, 10), 0.01, meta=meta) for at in (250, 253)
    )
    lag = lag_of(LightCurvePair(x, y))
    lag.write(tmp_path / f"lag.{suffix}")
    saved = read_result(tmp_path / f"lag.{suffix}")
    assert str(saved) == str(lag)
    assert "s from the trigger" in str(saved)
    assert "two single pulses match at some lag whether or not" in str(saved)
    top, middle, peak = plot_burst(saved)
    time, flux = top.lines[0].get_data()
    assert time[flux.argmax()] == pytest.approx(10)
    assert_allclose(top.lines[1].get_ydata(), 2, atol=1e-4)
    assert top.patches[0].get_x() == saved.window[0, 0].value < 0
    assert "since the trigger" in middle.get_xlabel()
    trials, correlation = peak.lines[0].get_data()
    assert trials[correlation.argmax()] == pytest.approx(3, abs=0.5)
    assert correlation.max() == pytest.approx(1, abs=0.01)


def test_only_a_burst_is_drawn_as_one():
    with pytest.raises(InputError, match="draws a BurstLag"):
        plot_burst(simulate_pair(256, rng=1).lag())


def test_grb_110721a_has_one_lag_whatever_is_kept(data_dir):
    pair = LightCurvePair.read(
        data_dir / "gbm" / "glg_tte_n6_bn110721200_v00.fit",
        bin_time=64 * u.ms,
        band=("100-300keV", "25-50keV"),
    )
    part = sampling.between(pair._aligned, -2 * u.s, 25 * u.s, origin="trigger")
    assert burst.is_burst(pair._aligned)
    assert burst.is_burst(part)
    whole, part = lag_of(pair), lag_of(LightCurvePair._wrap(part))
    assert_allclose([whole.value.value, whole.error.value], [0.72, 0.073], rtol=0.03)
    assert abs(whole.value - part.value) < 0.5 * whole.error


def test_grb_090709a_is_timed_by_its_spikes(data_dir):
    rows = np.loadtxt(data_dir / "grb090709a" / "64ms_lc_ascii_swift.txt").T
    pair = LightCurvePair.from_arrays(
        rows[0] * u.s, rows[5], rows[1], x_error=rows[6], y_error=rows[2]
    )
    assert burst.is_burst(pair._aligned)
    lag = lag_of(pair)
    assert lag.spiky
    assert_allclose([lag.value.value, lag.error.value], [0.164, 0.041], rtol=0.05)


def test_a_solar_flare_has_one_lag_whatever_the_background(data_dir):
    pair = LightCurvePair.read(data_dir / "solar-goes" / "go1520110607.fits")
    whole = lag_of(pair)
    others = [pair.subtract_background([15, 21] * u.ks, order=0)]
    others += [pair.subtract_background([[15, 21], [45, 55]] * u.ks)]
    others += [pair.between(10 * u.ks, 60 * u.ks)]
    for other in others:
        assert abs(estimate_of(other).value * other.dt - whole.value) < whole.error
