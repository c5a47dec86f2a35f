import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.estimators.simulation.process import coupled_process
from astro_xcorr.exceptions import InputError


def plain_covariance(n, alpha, coupling, phase, lag, oversample, extend):
    """Build the fine series from sinusoids, then delay, bin and cut each of them."""
    samples = n * extend * oversample
    frequency = np.arange(1, samples // 2 + 1) / (n * extend)
    amplitude = frequency ** (-alpha / 2)
    if samples % 2 == 0:
        amplitude[-1] /= np.sqrt(2)
    time = np.arange(n * oversample) / oversample

    def binned(delay, turn):
        angle = 2 * np.pi * np.outer(time - delay, frequency) - turn
        fine = np.hstack([amplitude * np.cos(angle), amplitude * np.sin(angle)])
        return fine.reshape(n, oversample, -1).mean(axis=1)

    x, late = binned(0, 0), binned(lag, phase)
    both = np.block([[x, 0 * x], [coupling * late, x]])
    return both @ both.T / x.var(axis=0).sum()


class OneAtATime:
    """Stands in for a generator, so that each realisation is one deviate's response."""

    def standard_normal(self, shape):
        return np.eye(shape[0]).reshape(shape)


@pytest.mark.parametrize(("n", "extend"), [(8, 4), (9, 1), (15, 3), (16, 1)])
@pytest.mark.parametrize("oversample", [1, 3, 8])
@pytest.mark.parametrize("alpha", [0.0, 2.0])
def test_folding_gives_the_covariance_of_binning(n, extend, oversample, alpha):
    options = {"coupling": -1.5, "phase": 0.4, "lag": 1.3}
    options |= {"oversample": oversample, "extend": extend}
    process = coupled_process(n, alpha, **options)
    responses = np.hstack(process.draw(OneAtATime(), 4 * len(process.x_power)))
    assert_allclose(
        responses.T @ responses, plain_covariance(n, alpha, **options), atol=1e-10
    )


def test_x_has_unit_mean_variance_within_the_window():
    x, _ = coupled_process(64, 2.0).draw(np.random.default_rng(0), 4000)
    variances = x.var(axis=1)
    assert abs(variances.mean() - 1) < 3 * variances.std() / np.sqrt(4000)


def test_an_infinite_coupling_gives_a_delayed_copy():
    x, y = coupled_process(64, 1.0, coupling=-np.inf, lag=3).draw(
        np.random.default_rng(0), 2
    )
    assert_allclose(y[:, 3:], -x[:, :-3], atol=1e-12)


def test_a_spectrum_may_be_zero_in_places_but_not_everywhere():
    process = coupled_process(64, lambda f: 1.0 * (f < 0.1), extend=1)
    x, _ = process.draw(np.random.default_rng(0), 1)
    assert_allclose(np.fft.rfft(x[0])[7:], 0, atol=1e-12)
    with pytest.raises(InputError, match="zero at every frequency"):
        coupled_process(64, lambda f: 0 * f)
