import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from astro_xcorr.estimators import misra
from astro_xcorr.estimators.classical.bartlett import (
    bartlett_variance,
    with_bartlett_errors,
)
from astro_xcorr.estimators.curves import Curve, Curves


def autoregressive(rng, memory, size):
    series = lfilter([1], [1, -memory], rng.normal(size=size + 500))[500:]
    return series * np.sqrt(1 - memory**2)


def bartlett(x, y, max_lag, noise=None, lengths=None):
    lengths = np.array(lengths or [len(x)])
    noise = None if noise is None else np.full(len(x), noise)
    curves = Curves(Curve(x, noise, lengths), Curve(y, noise, lengths))
    return with_bartlett_errors(misra.ldccf(curves, max_lag), curves)


def test_equals_bartlett_s_sum():
    x, y = np.random.default_rng(0).normal(size=(2, 7))
    xx, yy, xy = (np.correlate(b, a, "full") for a, b in [(x, x), (y, y), (x, y)])
    lags = np.arange(-9, 10)
    value = np.linspace(-0.3, 0.3, len(lags))

    def at(function, lag):
        return function[lag + 6] if abs(lag) <= 6 else 0

    expected = [
        sum(
            at(xx, v) * at(yy, v)
            + at(xy, k + v) * at(xy, k - v)
            - 2 * r * (at(xx, v) * at(xy, v + k) + at(xy, -v) * at(yy, v + k))
            + r**2 * (at(xy, v) ** 2 + at(xx, v) ** 2 / 2 + at(yy, v) ** 2 / 2)
            for v in range(-20, 21)
        )
        for k, r in zip(lags, value, strict=True)
    ]
    assert_allclose(bartlett_variance(xx, yy, xy, lags, value), expected)


def test_unrelated_autoregressive_curves_have_the_known_error():
    rng = np.random.default_rng(1)
    x, y = autoregressive(rng, 0.8, 20000), autoregressive(rng, 0.5, 20000)
    found = bartlett(x, y, 5, lengths=[12000, 7992, 8])
    assert_allclose(found.error, np.sqrt(1.4 / 0.6 / found.overlap), rtol=0.05)
    assert_allclose(found.high - found.value, found.error)
    assert "Bartlett" in found.notes[-1]


@pytest.mark.parametrize("delay", [0, 300, -300])
def test_a_white_peak_has_pearson_s_error_wherever_it_lies(delay):
    x, other = np.random.default_rng(2).normal(size=(2, 4000))
    found = bartlett(x, np.roll(3 * x + other, delay), 310, lengths=[3900, 100])
    peak = 310 + delay
    expected = (1 - 0.9) / np.sqrt(found.overlap[peak])
    assert found.error[peak] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("noise", [None, 0.5])
@pytest.mark.no_cover
def test_the_error_is_the_scatter(noise):
    rng = np.random.default_rng(3)
    results = []
    for _ in range(300):
        x, other = (autoregressive(rng, 0.7, 1024) for _ in range(2))
        blur = rng.normal(size=(2, 1024)) * np.sqrt(noise or 0)
        results.append(
            bartlett(x + blur[0], np.roll(x, 3) + other / 2 + blur[1], 8, noise)
        )
    scatter = np.std([each.value for each in results], axis=0)
    error = np.mean([each.error for each in results], axis=0)
    assert_allclose(error, scatter, rtol=0.15)


def test_a_random_walk_is_doubted():
    x, y = np.random.default_rng(4).normal(size=(2, 500)).cumsum(axis=1)
    assert "independent samples" in bartlett(x, y, 5).doubts[-1]


def test_a_constant_curve_is_left_as_it_is():
    found = bartlett(np.arange(50.0), np.ones(50), 5)
    assert found.status == "no_variability"
    assert not any("Bartlett" in note for note in found.notes)
