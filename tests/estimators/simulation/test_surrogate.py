from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.estimators.misra import Estimator
from astro_xcorr.estimators.simulation.surrogate import (
    SurrogateModel,
    fitted_correlation,
    fitted_power,
    with_variances,
)
from astro_xcorr.exceptions import InputError
from tests.estimators.misra.plain import as_curves, simulated


def red(frequency):
    return 0.01 * frequency**-1.5


def model(lengths, gaps=None, *, correlation=0.8, lag=2.5, noise=0.1, **options):
    return SurrogateModel(
        as_curves(simulated(lengths, noise=noise), **options),
        np.array([0] * (len(lengths) - 1) if gaps is None else gaps, dtype=int),
        red,
        lambda f: 4 * red(f),
        correlation if callable(correlation) else lambda f: 0 * f + correlation,
        lag,
    )


def draws(surrogate, trials):
    return list(surrogate.draw(np.random.default_rng(0), trials))


@pytest.mark.parametrize(
    ("n", "band", "offset"), [(32, None, 0.0), (33, (0.0, 0.2), 0.3)]
)
@pytest.mark.no_cover
def test_the_truth_is_the_mean_of_many_pairs(n, band, offset):
    surrogate = model([n], noise=0, offset=offset)
    sums = []
    for curves in draws(surrogate, 1000):
        estimator = Estimator(curves, band=band)
        x, y = (variance.value for variance in estimator.variances())
        phasor = estimator.phasor().phasor * np.sqrt(x * y)
        sums.append([x, y, estimator.cross_correlation().covariance, phasor.imag])
    truth = surrogate.truth(band)
    rms = np.sqrt(truth["x_variance"] * truth["y_variance"])
    expected = [
        truth["x_variance"],
        truth["y_variance"],
        truth["cross_correlation"] * rms,
    ]
    expected.append(truth["phasor"] * np.sin(truth["phase"]) * rms)
    assert (abs(np.mean(sums, 0) - expected) < 3.5 * np.std(sums, 0) / 1000**0.5).all()


def test_the_truth_in_a_band_is_free_of_leakage():
    truth = model([100, 8], lag=0.0).truth((0.05, 0.1))
    assert truth["x_variance"] == pytest.approx(
        2 * red(np.arange(5, 11) / 100).sum() / 100, rel=0.01
    )
    assert truth["phasor"] == pytest.approx(0.8)


def test_unrelated_curves_have_no_true_phase_or_lag():
    truth = model([64], correlation=0.0).truth(None)
    assert truth["phasor"] == 0
    assert np.isnan([truth["phase"], truth["lag"]]).all()


def test_the_lag_includes_the_offset_and_crosses_gaps():
    surrogate = model([20, 30], [2], correlation=1.0, lag=5.25, noise=0, offset=0.25)
    [pair] = draws(surrogate, 1)
    x = pair.x.flux - surrogate.curves.x.flux.mean()
    y = (pair.y.flux - surrogate.curves.y.flux.mean()) / 2
    assert_allclose(y[5:20], x[:15], atol=1e-10)
    assert_allclose(y[20:23], x[17:20], atol=1e-10)


def test_a_long_gap_costs_nothing():
    [pair] = draws(model([20, 30], [10**15]), 1)
    assert pair.lengths.tolist() == [20, 30]


def test_the_noise_has_the_stated_variances_and_covariance():
    surrogate = model([8], shared_noise=np.full(8, 0.04))
    silent = replace(surrogate, x_power=np.zeros_like, y_power=np.zeros_like)
    x, y = np.transpose([(p.x.flux, p.y.flux) for p in draws(silent, 4000)], (1, 0, 2))
    curves = surrogate.curves
    assert_allclose([x.var(0), y.var(0)], [curves.x.noise, curves.y.noise], rtol=0.1)
    assert np.mean((x - x.mean()) * (y - y.mean())) == pytest.approx(0.04, abs=0.002)


def test_spectra_are_scaled_to_the_variances():
    truth = with_variances(model([64, 40]), 2.0, 3.0).truth(None)
    assert (truth["x_variance"], truth["y_variance"]) == pytest.approx((2, 3))
    with pytest.raises(InputError, match="zero at every frequency"):
        with_variances(replace(model([64]), x_power=np.zeros_like), 2.0, 3.0)


FREQUENCIES = np.array([0.01, 0.03, 0.1])


def test_the_fitted_power_is_the_signals():
    [pair] = draws(model([1 << 15]), 1)
    assert_allclose(fitted_power(pair.y)(FREQUENCIES), 4 * red(FREQUENCIES), rtol=0.15)


@pytest.mark.parametrize(
    "correlation",
    [
        np.zeros_like,
        np.ones_like,
        lambda f: 0 * f - 0.7,
        lambda f: np.tanh(-0.4 * np.log(f)),
    ],
    ids=["none", "full", "negative", "falling"],
)
@pytest.mark.parametrize("lag", [0.4, -7.5])
def test_the_fitted_correlation_is_the_signals(correlation, lag):
    options = {"offset": 0.3, "shared_noise": np.full(16392, 0.05)}
    surrogate = model([8192, 8, 8192], correlation=correlation, lag=lag, **options)
    [pair] = draws(surrogate, 1)
    fit = fitted_correlation(pair, surrogate.x_power, surrogate.y_power, lag, None)
    assert_allclose(fit(FREQUENCIES), correlation(FREQUENCIES), atol=0.05)


def test_a_phase_that_is_no_delay_keeps_its_coherence():
    segments = simulated(
        [8192], alpha=0.0, noise=0, coupling=1.0, phase=1.0, oversample=1
    )
    fit = fitted_correlation(
        as_curves(segments), np.ones_like, np.ones_like, 0.0, (0.05, 0.4)
    )
    assert_allclose(fit(FREQUENCIES), 0.5**0.5, atol=0.05)


def test_without_an_overlap_there_is_no_correlation():
    fit = fitted_correlation(as_curves(simulated([12])), red, red, 6.0, None)
    assert not fit(FREQUENCIES).any()
