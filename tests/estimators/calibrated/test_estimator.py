"""What the calibrated method makes of pairs whose answer is known."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from astro_xcorr.estimators.calibrated import Estimator, ldccf, stationarity
from astro_xcorr.estimators.calibrated.lag import measure_lag
from astro_xcorr.estimators.curves import Curve, Curves
from tests.estimators.calibrated.pairs import covers, delayed_walk, noisy, pair
from tests.validation.processes import PURE, Process

TIME = np.arange(1024)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("lag", [0, 3, -40, 400])
def test_whole_lag_is_found_without_a_guess(rng, lag):
    scores = []
    for _ in range(10):
        found = Estimator(noisy(rng, *delayed_walk(rng, 1024, lag), 0.5)).lag()
        assert found.status == "measured"
        assert found.error < 0.1
        assert not found.anticorrelated
        assert not found.rivals
        assert 0.05 < found.effective_frequency < 0.5
        scores.append((found.value - lag) / found.error)
    assert stats.chi2.sf(np.sum(np.square(scores)), 10) > 0.001


def test_long_overlap_is_trimmed_to_a_quick_length(rng):
    found = Estimator(noisy(rng, *delayed_walk(rng, 20_100, 11), 0.5)).lag()
    assert covers(found, 11)


@pytest.mark.parametrize("aliased", [False, True])
def test_lag_below_one_bin_is_unbiased_with_and_without_aliases(rng, aliased):
    x = rng.normal(size=16_384)
    if aliased:
        y = 0.7 * x + 0.3 * np.roll(x, 1)
    else:
        turn = np.exp(-2j * np.pi * 0.3 * np.fft.rfftfreq(len(x)))
        y = np.fft.irfft(np.fft.rfft(x) * turn)
    found = Estimator(noisy(rng, x, y, 0.2)).lag()
    assert covers(found, 0.3)
    assert found.error < 0.01


def test_anticorrelation_gives_the_lag_of_the_trough(rng):
    x, y = delayed_walk(rng, 1024, 7)
    estimator = Estimator(noisy(rng, x, -y, 0.5))
    assert estimator.lag().anticorrelated
    assert covers(estimator.lag(), 7)
    assert estimator.cross_correlation().value < -0.8
    assert abs(estimator.phase().value) > 2.5


def test_offset_of_the_grids_is_added(rng):
    curves = noisy(rng, *delayed_walk(rng, 1024, 2), 0.3)
    plain, moved = Estimator(curves), Estimator(replace(curves, offset=0.4))
    assert_allclose(moved.lag().value, plain.lag().value + 0.4, atol=1e-6)
    assert moved.phase().value > plain.phase().value


def test_lag_beyond_the_range_is_unbounded(rng):
    for sign in (1, -1):
        curves = noisy(rng, *delayed_walk(rng, 1024, sign * 12), 3.0)
        found = Estimator(curves, max_lag=8.0).lag()
        assert found.status == "unbounded"
        assert found.value == sign * 8
        assert covers(found, sign * 12, 1.0)
        assert "max_lag" in found.doubts[0]


def test_marginal_detection_says_so(rng):
    lags = [Estimator(Process(0, 0.17, 0.02).draw(rng)).lag() for _ in range(20)]
    noted = {
        lag.significance < 4.5: "marginal" in "".join(lag.notes)
        for lag in lags
        if lag.significance > 3
    }
    assert noted == {True: True, False: False}


def test_large_phase_of_a_steep_spectrum_is_noted(rng):
    for phase, noted in ((0.0, False), (1.0, True)):
        curves = Process(2, PURE, 0.02, phase=phase).draw(rng)
        for part in (Estimator(curves).phase(), Estimator(curves).phasor()):
            assert bool(part.notes) == noted
        assert not Estimator(curves, band=(0.01, 0.5)).phase().notes


def test_search_is_paid_for(rng):
    curves = Process(0, 0.2, 0.02).draw(rng)
    narrow, wide = (Estimator(curves, max_lag=m).lag().p_value for m in (5, 500))
    assert 50 < wide / narrow < 150


@pytest.mark.parametrize(
    ("period", "lag", "error"),
    [(32, 5, 0.3), (37.3, 15, 0.3), (37.3, 5.4, 1e-6), (5.1, 1.2, 0.5), (300, 20, 0.1)],
)
def test_periodic_signal_gives_the_nearest_peak_and_its_rivals(rng, period, lag, error):
    x, y = (np.sin(2 * np.pi * (TIME - late) / period) for late in (0, lag))
    found = Estimator(noisy(rng, x, y, error)).lag()
    assert covers(found, lag)
    assert found.error < period / 50
    assert not found.anticorrelated
    assert_allclose(found.rivals[0], lag - period, atol=period / 20)
    assert "periodic" in found.doubts[0]


def test_continuum_tells_the_cycles_of_a_line_apart(rng):
    x, y = delayed_walk(rng, 1024, 20)
    x, y = x + 5 * np.sin(0.4 * TIME), y + 5 * np.sin(0.4 * (TIME - 20))
    found = Estimator(noisy(rng, x, y, 0.5)).lag()
    assert covers(found, 20)
    assert not found.rivals


def test_likely_rival_widens_the_interval(rng):
    curves = noisy(rng, *delayed_walk(rng, 1024, 3), 0.5)
    estimator = Estimator(curves)
    alone = estimator.lag()
    rival = np.array([40.0])
    lobes = replace(estimator._lobes, others=rival, odds=np.array([0.1]), notable=rival)
    found = measure_lag(estimator._cross, lobes, 512.0, 10.0, 0.0, steady=True)
    assert found.rivals == (40.0,)
    assert found.intervals.lows == alone.intervals.lows
    assert not covers(found, 40, 1.0)
    assert covers(found, 40, 2.0)


def test_equal_echoes_are_both_reported(rng):
    x = rng.normal(size=1024)
    found = Estimator(noisy(rng, x, np.roll(x, 100) + np.roll(x, -100), 0.1)).lag()
    reported = np.array([found.value, *found.rivals])
    assert [np.abs(reported - lag).min() < 1 for lag in (-100, 100)] == [True, True]


def test_band_against_its_sum_with_a_late_twin_gives_half_the_delay(rng):
    early, late = rng.poisson(100 + 15 * Process(1, PURE, 0, 2048, 10.0).signals(rng))
    lengths, total, late = np.array([2048]), 1.0 * early + late, 1.0 * late
    curves = Curves(Curve(total, total, lengths), Curve(late, late, lengths), 0, late)
    found = Estimator(curves).lag()
    assert covers(found, 5)
    assert found.error < 0.5


def test_shared_noise_never_sends_the_lag_away(rng):
    process, lengths = Process(2, PURE, 0, 1024, 1.0), np.array([1024])
    misses = []
    for _ in range(60):
        early, late = 1.0 * rng.poisson(100 + 12 * process.signals(rng))
        total = Curve(early + late, early + late, lengths)
        found = Estimator(Curves(total, Curve(late, late, lengths), 0, late)).lag()
        misses.append(abs(found.value - 0.5))
    assert np.isfinite(misses).mean() > 0.9
    assert np.nanmax(misses) < 10


def test_shared_noise_alone_is_no_correlation(rng):
    own = Process(1, 0, 0.5).draw(rng)
    common = rng.normal(0, 1, 1024)
    x, y = (replace(c, flux=c.flux + common, noise=c.noise + 1) for c in (own.x, own.y))
    unaware = Curves(replace(x, noise=own.x.noise), replace(y, noise=own.y.noise))
    assert Estimator(unaware).cross_correlation().status == "measured"
    curves = Curves(x, y, shared_noise=np.ones(1024))
    found = Estimator(curves).cross_correlation()
    assert found.status == "not_detected"
    assert covers(found, 0)
    assert abs(found.value) < found.upper_limit < 1
    assert_allclose(ldccf(curves, 5).value[5], found.value)


def test_lag_that_depends_on_frequency_fails_the_test_of_one_delay(rng):
    assert (
        Estimator(Process(1, 5, 0.02, phase=0.5).draw(rng)).lag().delay_p_value < 1e-6
    )
    assert Estimator(Process(1, 5, 0.02, lag=0.5).draw(rng)).lag().delay_p_value > 1e-3


def test_band_picks_out_its_own_lag(rng):
    frequency = np.fft.rfftfreq(4096)
    x = rng.normal(size=4096)
    lags = np.where(frequency < 0.05, 6.0, -1.0)
    y = np.fft.irfft(np.fft.rfft(x) * np.exp(-2j * np.pi * frequency * lags))
    curves = noisy(rng, x, y, 0.3)
    for band, lag in (((0.005, 0.045), 6), ((0.1, 0.3), -1)):
        estimator = Estimator(curves, band=band)
        assert covers(estimator.lag(), lag)
        assert band[0] < estimator.lag().effective_frequency < band[1]
        assert covers(estimator.variances()[0], 2 * (band[1] - band[0]))
        assert estimator.phasor().value >= abs(estimator.cross_correlation().value)


def test_band_of_all_frequencies_is_no_band(rng):
    curves = Process(2, 1, 0.02).draw(rng)
    whole, banded = Estimator(curves), Estimator(curves, band=(0.0, 0.5))
    for name in ("cross_correlation", "phasor", "phase", "lag"):
        one, other = getattr(whole, name)(), getattr(banded, name)()
        assert_allclose([one.value, one.error], [other.value, other.error], rtol=1e-9)


@pytest.mark.parametrize("error", [None, 0.01])
def test_one_pulse_is_no_detection_and_its_time_is_given(rng, error):
    x, y = (np.exp(-0.5 * ((TIME[:512] - at) / 2) ** 2) for at in (190, 192.4))
    x, y = (flux + rng.normal(0, 0.01, 512) for flux in (x, y))
    found = Estimator(pair(x, y, error)).lag()
    assert found.status == "not_detected"
    assert 'method="burst"' in found.doubts[0]
    times = [int(time) for time in re.findall(r"bin (\d+)", found.doubts[0])]
    assert 160 < times[0] < 191 < times[-1] < 220


def test_faint_band_has_a_lag_though_its_variance_is_lost_in_noise(rng):
    x, y = Process(2, PURE, 0, 8192, 3.0).signals(rng)
    x, y = np.diff(x) / np.diff(x).std(), np.diff(y) / np.diff(x).std()
    estimator = Estimator(noisy(rng, 10 * x, 0.12 * y, 1.0))
    assert estimator.variances()[1].status == "no_variability"
    assert estimator.phasor().status == "no_variability"
    assert covers(estimator.lag(), 3)
    assert estimator.phase().status == "measured"


def test_curves_that_do_not_vary(rng):
    walk = rng.normal(size=200).cumsum()
    for curves in (pair(np.ones(200), walk), pair(walk, np.full(200, 0.1), 0.1)):
        estimator = Estimator(curves)
        for name in ("cross_correlation", "phasor", "phase", "lag"):
            assert getattr(estimator, name)().status == "no_variability"
        assert ldccf(curves, 10).status == "no_variability"
    quiet = Estimator(noisy(rng, np.zeros(500), np.zeros(500), 1.0)).variances()[0]
    assert quiet.status == "no_variability"
    assert 0.05 < quiet.upper_limit < 0.5


def test_change_between_segments_alone_is_pointed_out(rng):
    steps = np.repeat(rng.normal(size=10), 50)
    found = Estimator(noisy(rng, steps, 0 * steps, 1.0, lengths=[50] * 10)).variances()
    assert "rebin()" in found[0].notes[0]
    assert not found[1].notes


def test_two_straight_lines_are_no_detection():
    assert Estimator(pair(TIME, 2 * TIME)).lag().status == "not_detected"


@pytest.mark.parametrize("length", [8, 9, 100])
def test_identical_curves(rng, length):
    x = rng.normal(size=length)
    estimator = Estimator(pair(x, 3 * x))
    assert_allclose(estimator.phasor().value, 1)
    assert_allclose([estimator.phase().value, estimator.lag().value], 0, atol=1e-9)


def test_phase_far_from_the_lag_is_indefinite(rng):
    x = rng.normal(size=1024)
    phases = [
        Estimator(noisy(rng, x, np.roll(x, lag), 0.1)).phase()
        for lag in range(200, 220, 2)
    ]
    assert all(np.isfinite(phase.error) for phase in phases)
    assert any("see the lag" in note for phase in phases for note in phase.notes)


def test_ldccf_thresholds_and_peak(rng):
    curves = noisy(rng, *delayed_walk(rng, 1024, 6), 1.0)
    done = []
    near, far = ldccf(curves, 10), ldccf(curves, 500, progress=done.append)
    assert done == [1.0]
    assert near.threshold == 3 < near.global_threshold < far.global_threshold < 5
    assert far.lag[far.significance.argmax()] == 6
    assert far.global_p_value < 1e-20
    assert (far.low < far.value).all()
    assert (far.value < far.high).all()
    assert_allclose(ldccf(curves, 0).global_threshold, 3)


def test_ldccf_has_no_value_where_an_overlap_is_constant(rng):
    x = np.append(np.zeros(60), rng.normal(size=40))
    found = ldccf(pair(x, rng.normal(size=100)), 50)
    assert np.array_equal(np.isnan(found.value), found.lag >= 40)
    assert "11 of 101" in found.notes[0]


def test_stationarity_passes_a_steady_pair_and_finds_each_change(rng):
    curves = Process(0, 2, 0.02, 2048, segments=8).draw(rng)
    steady = stationarity(curves)
    for test in (steady.x_rms, steady.y_rms, steady.correlation, steady.phase):
        assert test.dof == 7
        assert test.p_value > 0.002

    def changed(name, flux):
        y = curves.y.flux.copy()
        y[:512] = flux
        found = stationarity(replace(curves, y=replace(curves.y, flux=y)))
        return getattr(found, name).chi2 / 7

    first = curves.y.flux[:512]
    assert changed("y_rms", 2 * first) > 5
    assert changed("correlation", rng.permutation(first)) > 5
    assert changed("phase", -first) > 5


def test_stationarity_says_what_it_left_out(rng):
    x = np.append(np.zeros(100), rng.normal(size=410))
    found = stationarity(pair(x, x, lengths=[100, 200, 200, 10]), band=(0.1, 0.2))
    assert "1 of 4" in found.notes[0]
    assert "1 of 4" in found.doubts[0]
    assert found.correlation.dof == 1
    assert stationarity(pair(0 * x, x, lengths=[255, 255])).status == "no_variability"
