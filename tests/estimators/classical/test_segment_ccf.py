import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.estimators.classical.segment_ccf import NORMALIZATIONS, segment_ccf
from tests.estimators.classical.test_cross_spectrum import as_curves, related


def slow(x, y, lags, normalization, noise):
    length = x.shape[1]
    functions = []
    for first, second in zip(x, y, strict=True):
        a, b = first - first.mean(), second - second.mean()
        sums = [
            sum(a[j] * b[j + lag] for j in range(length) if 0 <= j + lag < length)
            for lag in lags
        ]
        product = {
            "covariance": 1,
            "variance": a.var() * b.var(),
            "excess": (a.var() - noise) * (b.var() - noise),
            "mean_excess": (x.var(1).mean() - noise) * (y.var(1).mean() - noise),
        }[normalization]
        functions.append(np.array(sums) / length / np.sqrt(product))
    return np.mean(functions, 0), np.std(functions, 0, ddof=1) / np.sqrt(len(x))


@pytest.mark.parametrize("normalization", NORMALIZATIONS)
@pytest.mark.parametrize(("length", "max_lag"), [(31, 30), (32, 5)])
def test_equals_plain_sums(normalization, length, max_lag):
    x, y = related(0, segments=6, length=length)
    found = segment_ccf(as_curves(x + 100, y, offset=0.25), max_lag, normalization)
    lags = np.arange(-max_lag, max_lag + 1)
    value, error = slow(x, y, lags, normalization, 0.25)
    assert_allclose(found.lag, lags + 0.25)
    assert_allclose(found.value, value, atol=1e-12)
    assert_allclose(found.error, error, atol=1e-12)
    assert not found.doubts


def test_shared_noise_is_removed_at_every_lag():
    noise = np.random.default_rng(1).normal(size=(20000, 8))
    found = segment_ccf(as_curves(noise, noise, 1.0, shared=1.0), 7, "covariance")
    assert (np.abs(found.value) < 4 * found.error).all()


@pytest.mark.parametrize(
    ("normalization", "reason"), [("variance", "constant"), ("excess", "biases")]
)
def test_segments_with_nothing_to_divide_by_are_counted(normalization, reason):
    x, y = related(2)
    y[3] = 7.0
    found = segment_ccf(as_curves(x, y), 4, normalization)
    assert found.segments == 29
    assert np.isfinite(found.error).all()
    assert found.doubts[0].startswith("1 of 30 segments")
    assert reason in found.doubts[0]


@pytest.mark.parametrize(
    ("segments", "doubt"), [(1, "no standard error"), (3, "only 3")]
)
def test_few_segments_are_doubted(segments, doubt):
    found = segment_ccf(as_curves(*related(3, segments)), 4, "variance")
    assert doubt in found.doubts[0]
    assert np.isnan(found.error).all() == (segments == 1)
