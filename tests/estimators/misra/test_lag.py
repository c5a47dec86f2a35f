import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.estimators.misra import Estimator
from astro_xcorr.estimators.misra.lag import _Phase, solve_lag
from astro_xcorr.estimators.misra.phasor_function import PhasorFunction
from tests.estimators.misra import plain
from tests.estimators.misra.plain import as_curves, bare, simulated


def assert_matches_the_plain_solution(segments, max_lag):
    found = Estimator(as_curves(segments), max_lag=max_lag).lag()
    root, sign, lows, highs = plain.Paper(segments).lag(max_lag)
    assert found.anticorrelated == (sign < 0)
    assert_allclose(
        [found.value, *found.intervals.lows, *found.intervals.highs],
        [root, *lows, *highs],
        rtol=1e-9,
    )
    return found


@pytest.mark.parametrize(
    "lengths", [[256], [255], [251], [64] * 4, [90, 64, 61]], ids=str
)
@pytest.mark.parametrize(("lag", "coupling"), [(0.3, 2.0), (-5.5, 2.0), (2.2, -2.0)])
def test_root_and_limits_agree_with_the_plain_equations(lengths, lag, coupling):
    segments = simulated(lengths, lag=lag, coupling=coupling)
    found = assert_matches_the_plain_solution(segments, 15)
    assert found.status is Status.MEASURED
    assert found.anticorrelated == (coupling < 0)
    assert abs(found.value - lag) < 0.3
    assert found.error == (found.intervals.highs[0] - found.intervals.lows[0]) / 2


def test_limits_far_from_a_broad_peak():
    def slow(frequency):
        return 1 / (1 + (frequency / 0.012) ** 6)

    segments = simulated([2000], alpha=slow, lag=30.0, coupling=1.0, noise=0.01)
    found = assert_matches_the_plain_solution(segments, 100)
    assert found.intervals.highs[2] - found.value > 10


@pytest.mark.parametrize("seed", range(6))
def test_passing_over_clear_lags_changes_no_limit(seed, monkeypatch):
    curves = as_curves(simulated([1 << 15], alpha=1.0, coupling=3.0, seed=seed))
    found = Estimator(curves).lag().intervals
    monkeypatch.setattr(_Phase, "_clear_until", lambda self, start, *_: start)
    expected = Estimator(curves).lag().intervals
    assert_allclose(
        [found.lows, found.highs], [expected.lows, expected.highs], rtol=1e-9
    )


@pytest.mark.parametrize("null_error", [0.02, 0.2])
def test_a_limit_thousands_of_bins_away(null_error):
    n = 1 << 18
    found = solved(function_of(n, np.array([0, 1 + 0j])), null_error)
    limit = null_error / 0.8 * 0.6 * n / (2 * np.pi)
    assert_allclose(found.intervals.highs, limit * np.array([1, 2, 3]), rtol=1e-9)
    assert_allclose(found.intervals.lows, -limit * np.array([1, 2, 3]), rtol=1e-9)


def test_a_root_far_from_the_peak():
    def slow(frequency):
        return 1 / (1 + (frequency / 0.015) ** 8)

    segments = simulated([2000], alpha=slow, phase=2.0, coupling=5.0, noise=0.001)
    assert_matches_the_plain_solution(segments, 100)


def function_of(n, amplitude):
    return PhasorFunction([(n, amplitude / abs(amplitude).sum() * 0.8)])


def solved(function, null_error, max_lag=30):
    return solve_lag(
        function,
        null_error,
        max_lag=max_lag,
        bandwidth=0.5,
        at_zero=4.0,
        doubts=(),
    )


def test_a_limit_where_the_correlation_is_not_significant_is_unbounded():
    function = function_of(128, np.r_[0, np.ones(63)].astype(complex))
    marginal = solved(function, 0.8 / 3.001)
    assert marginal.status is Status.UNBOUNDED
    assert marginal.value == pytest.approx(0, abs=1e-12)
    assert marginal.intervals.lows == (-np.inf,) * 3
    assert marginal.error == np.inf
    partly = solved(function, 0.8 / 3.05)
    assert partly.status is Status.MEASURED
    assert partly.intervals.highs[0] < 1 < partly.intervals.highs[2] == np.inf


def test_a_phase_that_never_reaches_its_error_is_unbounded():
    found = solved(function_of(4096, np.array([0, 1 + 0j])), 5.0, max_lag=10)
    assert found.intervals.highs == (np.inf,) * 3


def test_a_peak_on_which_the_phase_is_never_zero():
    # The constant term, which real spectra lack, holds the phase away from zero.
    found = solved(function_of(64, np.array([1 + 1j, 0.2])), 0.01)
    assert found.status is Status.UNBOUNDED
    assert found.value == pytest.approx(0, abs=0.04)


def test_a_later_pulse_has_a_positive_lag():
    time = np.arange(256.0)
    x, y = (np.exp(-0.5 * ((time - centre) / 2) ** 2) for centre in (100, 101.25))
    estimator = Estimator(bare(x, y))
    assert estimator.lag().value == pytest.approx(1.25)
    assert estimator.phase().value > 0


def test_a_delay_is_found_although_nothing_shows_at_zero_lag():
    estimator = Estimator(as_curves(simulated([512], alpha=0.0, lag=40.0)))
    assert estimator.phasor().status is Status.NOT_DETECTED
    assert estimator.lag().value == pytest.approx(40, abs=0.1)


def test_the_search_adds_few_false_lags():
    extra = 0
    for x, y in np.random.default_rng(0).normal(size=(1000, 2, 256)):
        estimator = Estimator(bare(x, y))
        at_zero = estimator.phasor().status is Status.MEASURED
        extra += not at_zero and np.isfinite(estimator.lag().value)
    # 2.7 are expected at most.
    assert extra <= 8


def test_a_peak_beyond_max_lag_is_not_replaced_by_a_lesser_one():
    def slow(frequency):
        return 1 / (1 + (frequency / 0.02) ** 4)

    curves = as_curves(simulated([4096], alpha=slow, lag=9.0, noise=0.001))
    found = Estimator(curves, max_lag=4.5).lag()
    assert (found.status, found.value) == (Status.UNBOUNDED, 4.5)
    assert "raise max_lag" in found.doubts[0]


def test_max_lag_defaults_to_a_quarter_and_stops_at_a_half():
    curves = as_curves(simulated([64, 200]))
    assert Estimator(curves).lag().max_lag == 50
    assert Estimator(curves, max_lag=1e9).lag().max_lag == 100


@pytest.mark.parametrize("coupling", [2.0, -2.0])
def test_the_phase_curve_spans_the_limits(coupling):
    segments = simulated([256], lag=1.4, coupling=coupling)
    paper, found = plain.Paper(segments), Estimator(as_curves(segments)).lag()
    curve = found.curve
    assert (
        curve.lag[0]
        < found.intervals.lows[2]
        < found.intervals.highs[2]
        < curve.lag[-1]
    )
    assert_allclose(curve.phase, np.angle(coupling * paper.c(curve.lag)), atol=1e-11)
    assert_allclose(curve.error, paper.phase_error(curve.lag), rtol=1e-9)
