"""Each fast kernel of the calibrated method against a slow, obvious one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

from astro_xcorr.estimators.calibrated import (
    Estimator,
    constants,
    intervals,
    ldccf,
    tails,
)
from astro_xcorr.estimators.calibrated.delay import STEPS, Delay
from astro_xcorr.estimators.calibrated.detection import Scan, overlap_sums
from astro_xcorr.estimators.calibrated.grid import make_grid
from astro_xcorr.estimators.calibrated.intervals import (
    log_variance,
    relative_quantiles,
)
from astro_xcorr.estimators.calibrated.smoothing import fit_signal, solve
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.estimates import sigmas_of
from astro_xcorr.exceptions import InputError
from tests.estimators.calibrated.pairs import delayed_walk, noisy, pair

LENGTHS = [[256], [255], [251], [64, 64, 64], [8, 100, 9, 100, 37]]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def segments(curves):
    for index in range(len(curves.lengths)):
        span = curves.x.span(index)
        yield curves.x.flux[span], curves.y.flux[span]


@pytest.mark.parametrize("band", [None, (0.1, 0.25)])
@pytest.mark.parametrize("lengths", LENGTHS)
def test_grid_holds_every_mode_once(lengths, band):
    grid = make_grid(np.array(lengths), band)
    modes = np.concatenate([np.arange(1, (n + 1) // 2) / n for n in lengths])
    cells = grid.edges.searchsorted(modes, side="right") - 1
    assert_allclose(np.bincount(cells), grid.count)
    assert_allclose(np.bincount(cells, modes), grid.count * grid.frequency)
    low, high = band or (0, 0.5)
    assert grid.count[grid.inside].sum() == ((modes >= low) & (modes <= high)).sum()


def test_band_with_too_few_modes_is_refused():
    with pytest.raises(InputError, match="holds 2 Fourier frequencies"):
        make_grid(np.array([100]), (0.1, 0.11))


@pytest.mark.parametrize("reach", [0, 1, 7])
def test_overlap_sums(rng, reach):
    rows = rng.normal(size=(3, 15))
    slow = [
        rows[:, max(-lag, 0) : 15 - max(lag, 0)].sum(axis=1)
        for lag in range(-reach, reach + 1)
    ]
    assert_allclose(overlap_sums(rows, reach), np.transpose(slow))


def test_banded_penalty_is_the_integrated_curvature_and_slope(rng):
    bands = make_grid(np.array([300])).bands
    size, place = len(bands.count), bands.log_frequency
    slope = np.diff(np.eye(size), axis=0) / np.diff(place)[:, None]
    width = (place[2:] - place[:-2])[:, None] / 2
    curvature = np.diff(slope, axis=0) / width
    dense = curvature.T @ (width * curvature) / 0.4**2
    dense += slope.T @ (np.diff(place)[:, None] * slope) / np.ptp(place) / 2.0**2
    weight, right = rng.uniform(1, 2, (2, size))
    expected = np.linalg.solve(dense + np.diag(weight), right)
    assert_allclose(solve(bands.penalty(0.4, 2.0), weight, right), expected, rtol=1e-8)


@pytest.mark.parametrize("index", [0, 1, 2])
def test_fit_recovers_a_power_law_under_a_floor_and_keeps_a_line(index):
    bands = make_grid(np.array([4096])).bands
    truth, floor = (bands.frequency / 0.2) ** -index, np.full(len(bands.count), 0.5)
    fit = fit_signal(bands, truth + floor, floor, bands.count).signal
    assert_allclose(fit, truth, rtol=0.15)
    truth[30] *= 100
    assert_allclose(
        fit_signal(bands, truth + floor, floor, bands.count).signal[30], truth[30]
    )


@pytest.mark.parametrize("lengths", LENGTHS)
def test_modes_are_the_transform_less_a_sawtooth(rng, lengths):
    curves = pair(*delayed_walk(rng, sum(lengths), 2), lengths=lengths)
    spectrum = Cross(curves, None).x
    for block, modes in zip(curves.x.blocks, spectrum.modes, strict=True):
        sawtooth = modes.jump[:, None] * np.arange(block.length) / block.length
        slow = np.fft.fft(block.flux / spectrum.scale - sawtooth, norm="ortho")
        assert_allclose(modes.values, slow[:, 1 : (block.length + 1) // 2], atol=1e-12)


def test_jump_of_a_walk_is_the_gap_between_its_ends(rng):
    walk = rng.normal(size=2000).cumsum() + np.linspace(0, 100, 2000)
    spectrum = Cross(pair(walk, walk), None).x
    assert abs(spectrum.modes[0].jump[0] * spectrum.scale - walk[-1] + walk[0]) < 1


def test_noise_gain_is_what_removing_the_jump_does_to_white_noise():
    length = 32
    spectrum = Cross(pair(np.arange(length) ** 2, np.arange(length)), None).x
    ramp = spectrum.ramps[0]
    # A unit impulse in each bin adds up to white noise of unit variance.
    raw = np.fft.fft(np.eye(length), norm="ortho")[:, 1 : length // 2].copy()
    modes = ramp.remove(raw, np.arange(1.0, length // 2) ** 2)
    assert_allclose(modes.noise_gain, (np.abs(modes.values) ** 2).sum(axis=0))
    assert_allclose(modes.jump_noise, (modes.jump**2).sum())


@pytest.mark.parametrize("lengths", LENGTHS)
def test_values_are_the_plain_pooled_sums(rng, lengths):
    curves = noisy(rng, *delayed_walk(rng, sum(lengths), 2), 0.5, lengths=lengths)
    lags = np.arange(-20, 21)
    sums = np.zeros((3, len(lags)))
    for x, y in segments(curves):
        for column, lag in enumerate(lags):
            if (n := len(x) - abs(lag)) >= 8:
                a, b = x[max(-lag, 0) :][:n], y[max(lag, 0) :][:n]
                covariance = np.cov(a, b) - 0.25 * np.eye(2)
                sums[:, column] += (n - 1) * covariance.ravel()[[1, 0, 3]]
    slow = sums[0] / np.sqrt(sums[1] * sums[2])
    assert_allclose(ldccf(curves, 20).value, slow, rtol=1e-9)
    assert_allclose(Estimator(curves).cross_correlation().value, slow[20], rtol=1e-9)


def test_variance_is_the_excess_variance(rng):
    curves = noisy(rng, *delayed_walk(rng, 255, 0), 0.5)
    expected = (curves.x.flux.var(ddof=1) - 0.25) * 254 / 255
    assert_allclose(Estimator(curves).variances()[0].value, expected, rtol=1e-10)


@pytest.mark.parametrize("lengths", LENGTHS)
def test_scan_is_the_correlation_of_the_analytic_overlaps(rng, lengths):
    curves = noisy(rng, *delayed_walk(rng, sum(lengths), 2), 0.5, lengths=lengths)
    scan = Scan(Cross(curves, None), 20)
    products, norms = np.zeros(41, complex), np.zeros(41)
    for layout, *modes in zip(
        scan.cross.grid.layouts, scan.x.modes, scan.y.modes, strict=True
    ):
        for x, y in zip(
            *(signal.hilbert(layout.series(m)) for m in modes), strict=True
        ):
            for column, lag in enumerate(range(-20, 21)):
                if (n := len(x) - abs(lag)) >= 8:
                    a, b = x[max(-lag, 0) :][:n], y[max(lag, 0) :][:n]
                    products[column] += np.vdot(a, b)
                    norms[column] += np.linalg.norm(a) * np.linalg.norm(b)
    assert_allclose(scan.correlation, products / norms, atol=1e-10)


@pytest.mark.parametrize(("lag", "quick"), [(7, True), (400, False), (2500, False)])
def test_long_curves_are_scanned_near_zero_only_if_they_match_there(
    rng, monkeypatch, lag, quick
):
    curves = noisy(rng, *delayed_walk(rng, 4096, lag), 1.0)
    whole = Estimator(curves).lag()
    monkeypatch.setattr(constants, "LONG", 4000)
    estimator = Estimator(curves)
    found = estimator.lag()
    assert (estimator._scan.reach < 100) == quick
    assert found.status == whole.status
    assert_allclose(found.significance, whole.significance, rtol=0.02)
    assert np.isnan(found.value) == (lag > 2048)
    assert_allclose(found.value, whole.value, atol=0.02)


def test_single_precision_changes_nothing_that_matters(rng, monkeypatch):
    curves = noisy(rng, *delayed_walk(rng, 4096, 7), 1.0)
    double = Estimator(curves).lag()
    monkeypatch.setattr(constants, "LONG", 100)
    monkeypatch.setattr(constants, "OBVIOUS_SIGMAS", np.inf)
    monkeypatch.setattr("scipy.fft.prev_fast_len", int)
    single = Estimator(curves).lag()
    assert single.significance != double.significance
    assert_allclose(single.significance, double.significance, rtol=1e-5)
    assert_allclose(single.value, double.value, atol=1e-4 * double.error)


def test_delay_solves_its_equation_and_tabulates_its_likelihood(rng):
    cross = Cross(noisy(rng, *delayed_walk(rng, 512, 0), 2.0), None)
    delay = Delay(cross, 0.2, 1.0, 3.0, steady=True)

    def score(lag):
        return delay.weight @ cross.turned(delay.omega * lag)

    root = optimize.brentq(lambda lag: score(lag).imag, -1, 1)
    assert abs(delay.value - root) < 1e-4 * delay.error
    slow = [score(delay.value + step * delay.error) for step in STEPS]
    assert_allclose(delay.profile()[1], slow, rtol=1e-9)


@pytest.mark.parametrize("dof", [10, 30, 1000])
def test_tails_are_those_of_student_and_beta(dof):
    student = stats.t.isf(stats.norm.sf(3), dof - 1)
    correlation = np.array([student / np.sqrt(dof - 1 + student**2)])
    dofs = np.array([float(dof)])
    assert_allclose(tails.real_sigmas(correlation, dofs, 0.0), 3, rtol=0.005)
    expected = stats.beta.logsf(0.3, 1, dof / 2 - 1)
    assert_allclose(tails.modulus_log_p(np.array([0.3]), dofs, 0.0), expected)


def test_significance_survives_any_p_value():
    assert_allclose(sigmas_of(tails.log_p_of(300.0)), 300.0)
    assert_allclose(np.exp(tails.log_p_of(3.0)), 0.0026998, rtol=1e-4)


@pytest.mark.parametrize("index", [0, 1, 2])
def test_sums_of_squares_scatter_as_simulated(rng, index):
    shares = np.arange(1.0, 101) ** -index
    shares /= shares.sum()
    sums = rng.standard_normal((40_000, 100)) ** 2 @ shares
    assert_allclose(log_variance(shares[None], np.ones(100)), np.log(sums).var(), 0.1)
    quantiles = relative_quantiles(shares[None], np.ones(100))[1]
    low, high = quantiles[intervals.ONE_SIGMA, 0]
    # Matching two moments leaves the log-normal 4.5 points wide on 1/f shares.
    assert_allclose(np.mean((low < sums) & (sums < high)), 0.683, atol=0.05)


def test_inverting_gaussian_quantiles_gives_gaussian_intervals():
    truths = np.linspace(-20, 20, 5)
    rows = intervals.quantiles(truths, truths + 0.6 * intervals.SIGNED_LEVELS, 0.8**2)
    ends = intervals.invert(3.0, truths, rows)
    assert_allclose(ends.lows, 3 - intervals.LEVELS)
    assert_allclose(ends.highs, 3 + intervals.LEVELS, atol=1e-12)
    for value in (-9.0, 1.7, 9.0):
        assert_allclose(intervals.normal_score(value, rows[:, 2]), value)
