"""``max_lag`` as a range, wherever it is taken."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, analyze_many, energy_spectrum, simulate_pair
from astro_xcorr.exceptions import InputError

# No single delay fits two echoes.
pytestmark = pytest.mark.filterwarnings("ignore:.*The lag depends on frequency")
BOTH = pytest.mark.parametrize("method", ["calibrated", "misra"])


@pytest.fixture(scope="module")
def echoes():
    """Return a pair in which y repeats x 20 s early, and more faintly 30 s late."""
    rng = np.random.default_rng(1)
    x = np.convolve(rng.normal(size=4100), [1, 2, 1], "same")
    y = np.roll(x, -20) + 0.6 * np.roll(x, 30) + rng.normal(size=4100)
    return LightCurvePair.from_arrays(np.arange(4000) * u.s, x[50:-50], y[50:-50])


@BOTH
@pytest.mark.parametrize(
    ("ends", "expected"),
    [((-50, 50), -20), ((-10, 50), 30), ((10, 50), 30), ((-50, -5), -20)],
)
def test_the_lag_is_the_best_within_the_range(echoes, method, ends, expected):
    lag = echoes.lag(ends * u.s, method=method)
    assert lag.value.value == pytest.approx(expected, abs=0.5)
    assert (lag.min_lag.value, lag.max_lag.value) == ends
    assert ("from" in str(lag).splitlines()[2]) == (ends != (-50, 50))


@BOTH
def test_one_time_is_the_range_either_side_of_zero(echoes, method):
    one = echoes.lag(40 * u.s, method=method)
    two = echoes.lag((-40 * u.s, 40_000 * u.ms), method=method)
    assert (one.value, one.error, one.p_value) == (two.value, two.error, two.p_value)


@BOTH
def test_the_ldccf_of_a_range_is_part_of_the_whole(echoes, method):
    whole = echoes.ldccf(40 * u.s, method=method)
    part = echoes.ldccf((-3.5 * u.s, 40 * u.s), method=method)
    assert_allclose(part.lag.value, np.arange(-3, 41))
    for name in ("value", "error", "significance", "overlap"):
        assert_allclose(getattr(part, name), getattr(whole, name)[37:])


def test_fewer_lags_lower_the_global_threshold(echoes):
    part, whole = echoes.ldccf([20, 40] * u.s), echoes.ldccf(40 * u.s)
    assert 3 < part.global_threshold < whole.global_threshold - 0.2


def test_the_other_calls_take_a_range(echoes):
    ends = (10 * u.s, 50 * u.s)
    assert echoes.segment_ccf(max_lag=ends).peak.value == 30 * u.s
    assert analyze_many([echoes], max_lag=ends)["lag"].round() == 30 * u.s
    table = energy_spectrum(echoes.x, [echoes.y], max_lag=ends, shared_noise=False)
    assert table["lag"].round() == 30 * u.s
    assert (
        echoes.monte_carlo(trials=10, max_lag=ends, rng=1).lag.value.round() == 30 * u.s
    )


@BOTH
def test_a_range_beyond_the_curves_is_refused(echoes, method):
    with pytest.raises(InputError, match="no lag that can be measured"):
        echoes.lag([1, 2] * u.day, method=method)


def test_a_range_between_two_bins_has_no_function(echoes):
    with pytest.raises(InputError, match="no whole number of bins"):
        echoes.ldccf([1.2, 1.8] * u.s)


def test_the_phase_is_detected_within_the_same_lags_as_in_the_analysis():
    pairs = simulate_pair(512, spectrum=0, coupling=0.25, size=20, rng=1)
    near = [pair.phase(max_lag=2 * u.s).status for pair in pairs]
    assert near == [pair.analyze(max_lag=2 * u.s).phase.status for pair in pairs]
    assert near == [pair.phasor(max_lag=2 * u.s).status for pair in pairs]
    assert near.count("measured") > [p.phase().status for p in pairs].count("measured")


def test_analyze_takes_segments():
    pair = simulate_pair(1024, rng=1)
    assert pair.analyze(segments=4).lag.value == pair.split(4).lag().value


def test_a_longer_lag_is_advised_only_while_one_can_be_searched():
    pair = simulate_pair(256, coupling=0, spectrum=0, rng=1).split(4)
    assert "raise max_lag" in str(pair.lag(10 * u.s))
    report = str(pair.lag(1000 * u.s))
    assert "raise max_lag" not in report
    assert "works across gaps" in report
