import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astro_xcorr.estimators.misra.phasor_function import PhasorFunction, phase_ramp


def random_terms(lengths, seed=0, slope=0.0):
    rng = np.random.default_rng(seed)
    return [
        (
            n,
            rng.normal(size=(n // 2 + 1, 2))
            @ [1, 1j]
            / np.arange(1, n // 2 + 2) ** slope,
        )
        for n in lengths
    ]


def direct(terms, lags):
    return sum(
        np.exp(-2j * np.pi * np.multiply.outer(lags, np.arange(len(s))) / n) @ s
        for n, s in terms
    )


@pytest.mark.parametrize("lengths", [[8], [128], [135], [131], [9, 40, 97]], ids=str)
def test_agrees_with_the_direct_sum(lengths):
    terms = random_terms(lengths)
    function = PhasorFunction(terms)
    reach = function.reach
    for lags in (np.linspace(-reach, reach, 7), np.linspace(-1, 2, 50)):
        assert_allclose(function(lags), direct(terms, lags), atol=2e-12, rtol=0)
        one_by_one = [function.at(lag) for lag in lags.tolist()]
        assert_allclose(one_by_one, direct(terms, lags), atol=2e-12, rtol=0)
    lags, values = function.scan(-reach, reach)
    assert lags[0] <= -reach < reach <= lags[-1]
    assert 0 < np.diff(lags).min() <= np.diff(lags).max() <= 1 / 16 + 1e-12
    assert_allclose(values, direct(terms, lags), atol=2e-12, rtol=0)


@given(
    st.lists(st.integers(8, 150), min_size=1, max_size=2),
    st.integers(0, 1000),
    st.sampled_from([-2.0, 0.0, 1.0, 3.0]),
    st.floats(0.001, 1),
)
def test_the_extremum_is_that_of_a_dense_search(lengths, seed, slope, fraction):
    terms = random_terms(lengths, seed, slope)
    function = PhasorFunction(terms)
    max_lag = fraction * function.reach
    lag, sign = function.extremum(max_lag)
    highest = abs(direct(terms, np.linspace(-max_lag, max_lag, 6001)).real).max()
    nearby = np.clip(lag + np.linspace(-1, 1, 101) / 16, -max_lag, max_lag)
    assert abs(lag) <= max_lag
    assert (sign * direct(terms, nearby).real).max() >= highest * (1 - 1e-4)


@pytest.mark.parametrize("place", [20.5, 20.47, 20.03])
def test_a_peak_between_samples_beats_a_slightly_lower_one_on_a_sample(place):
    k = np.arange(2048)
    window = np.sin(np.pi * k / 2048) ** 2
    spectrum = np.exp(2j * np.pi * k * place / 4096) + 0.9995 * np.exp(
        -2j * np.pi * k * 300 / 4096
    )
    lag, sign = PhasorFunction([(4096, window * spectrum)]).extremum(1000)
    assert (lag, sign) == (pytest.approx(place, abs=1 / 16), 1)


@pytest.mark.parametrize("slope", [-2.0, 0.0, 2.0])
def test_the_samples_bound_the_function_between_them(slope):
    terms = random_terms([301], slope=slope)
    lags, values, slack = PhasorFunction(terms).samples(-100.2, 80.7)
    between = np.linspace(-100.2, 80.7, 3000)
    nearest = abs(between[:, None] - lags).argmin(axis=1)
    assert slack / 4 < abs(direct(terms, between) - values[nearest]).max() < slack


@pytest.mark.parametrize("count", [1, 2, 99, 100, 101])
def test_phase_ramp(count):
    assert_allclose(
        phase_ramp(count, 0.03), np.exp(0.03j * np.arange(count)), rtol=1e-14
    )
