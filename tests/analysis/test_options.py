import sys

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import LightCurvePair, simulate_pair
from astro_xcorr.exceptions import InputError, XcorrWarning
from astro_xcorr.utils import progress

PAIR = simulate_pair(512, dt=10 * u.s, spectrum=0, coupling=2, rng=1)
METHODS = ["misra", "calibrated"]
FOURIER = ["variance", "cross_correlation", "phasor", "phase", "lag", "analyze"]


@pytest.mark.parametrize("name", [*FOURIER, "ldccf", "stationarity"])
def test_unknown_choices_are_listed(name):
    estimate = getattr(PAIR.split(2), name)
    with pytest.raises(InputError, match=r"method 'Misra'.*calibrated.*misra"):
        estimate(method="Misra")
    with pytest.raises(InputError, match=r"noise None.*stated.*estimated"):
        estimate(noise=None)


@pytest.mark.parametrize("name", ["lag", "analyze", "ldccf"])
@pytest.mark.parametrize("max_lag", [100, "100 s", 3 * u.Hz, -5 * u.s, np.inf * u.s])
def test_max_lag_must_be_a_time(name, max_lag):
    with pytest.raises(InputError, match="max_lag= must be"):
        getattr(PAIR, name)(max_lag=max_lag, method="misra")


@pytest.mark.parametrize(
    ("freq_range", "message"),
    [
        ((0.001, 0.01), "with their unit"),
        (1 * u.mHz, "a lowest and a highest"),
        ([1, 2, 3] * u.mHz, "a lowest and a highest"),
        ([1, 2] * u.s, "a lowest and a highest"),
        ([2, 1] * u.mHz, "must rise"),
        ([np.nan, 1] * u.mHz, "must rise"),
        ([1, 2] * u.Hz, "only the frequencies from 0.0001953 to 0.05 Hz"),
        ([1, 2] * u.uHz, "only the frequencies"),
    ],
)
def test_bad_frequency_ranges_are_refused(freq_range, message):
    with pytest.raises(InputError, match=message):
        PAIR.phase(method="misra", freq_range=freq_range)


def test_a_frequency_range_holds_both_its_ends():
    time = np.arange(600) * 0.03
    waves = sum(k * np.sin(2 * np.pi * k * time / 18) for k in (6, 7, 20, 21))
    pair = LightCurvePair.from_arrays(time * u.s, waves, waves)

    def variance(low, high):
        ends = [None if k is None else (k / 18 * u.Hz).to(u.mHz) for k in (low, high)]
        return pair.variance(method="misra", freq_range=ends).x.value

    assert_allclose(variance(7, 20), (7**2 + 20**2) / 2)
    assert_allclose(variance(None, 7), (6**2 + 7**2) / 2)
    assert_allclose(variance(21, None), 21**2 / 2)


@pytest.mark.parametrize("method", METHODS)
def test_analyze_is_its_parts(method):
    whole = PAIR.analyze(method=method)
    for name in FOURIER[:-1]:
        assert str(getattr(whole, name)) == str(getattr(PAIR, name)(method=method))
    assert whole.method == method


def test_the_default_method_is_calibrated():
    for name in [*FOURIER, "ldccf", "stationarity"]:
        assert getattr(PAIR.split(2), name)().method == "calibrated"


@pytest.mark.parametrize("method", METHODS)
def test_estimated_noise_does_not_depend_on_the_errors(method):
    pair = simulate_pair(1024, spectrum=2, coupling=3, rng=2)
    arrays = np.arange(1024) * u.s, pair.x["flux"], pair.y["flux"]
    wrong = LightCurvePair.from_arrays(*arrays, x_error=3 * pair.x["flux_err"])
    got = wrong.variance(method=method, noise="estimated").x.value
    assert_allclose(got, pair.variance(method=method).x.value, rtol=0.05)
    with pytest.warns(XcorrWarning, match='noise="estimated"'):
        wrong.variance()


@pytest.mark.parametrize("method", METHODS)
def test_ldccf_covers_the_lags_asked_for(method):
    result = PAIR.ldccf(35 * u.s, method=method)
    assert_array_equal(result.lag, np.arange(-30, 31, 10) * u.s)
    assert list(result.overlap) == [509, 510, 511, 512, 511, 510, 509]
    assert len(PAIR.ldccf(method=method).lag) == 513
    assert len(PAIR.between(None, 100 * u.s).ldccf(method=method).lag) == 5
    with pytest.raises(InputError, match=r"beyond the overlap.*at most 5040 s"):
        PAIR.ldccf(5050 * u.s, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_bartlett_errors_replace_only_the_errors(method):
    own, bartlett = (
        PAIR.ldccf(100 * u.s, method=method, error=error)
        for error in ("method", "bartlett")
    )
    assert_array_equal(own.value, bartlett.value)
    assert (own.error != bartlett.error).all()


def test_an_exact_ldccf_that_is_too_large_is_refused():
    with pytest.raises(InputError, match=r'max_lag= of at most 90 s.*"calibrated"'):
        PAIR.ldccf(method="misra", max_size=1300)
    assert len(PAIR.ldccf(90 * u.s, method="misra", max_size=1300).lag) == 19
    with pytest.raises(InputError, match="max_size= must be"):
        PAIR.ldccf(method="misra", max_size="big")
    flux = np.arange(2**20) % 7
    with pytest.raises(InputError, match="too long"):
        LightCurvePair.from_arrays(np.arange(2**20) * u.s, flux, flux).ldccf(
            method="misra"
        )


def test_progress_goes_to_a_function_or_to_standard_error(capsys):
    fractions = []
    PAIR.ldccf(method="misra", progress=fractions.append)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    for quiet in (None, False):
        PAIR.ldccf(method="misra", progress=quiet)
    assert capsys.readouterr() == ("", "")
    PAIR.ldccf(method="misra", progress=True)
    out, err = capsys.readouterr()
    assert (out, err[-5:]) == ("", "100%\n")
    with pytest.raises(InputError, match="progress= must be"):
        PAIR.ldccf(method="misra", progress="yes")


def test_a_terminal_sees_progress_only_when_the_work_is_slow(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for patience, shown in ((1e9, False), (0.0, True)):
        monkeypatch.setattr(progress, "_PATIENCE", patience)
        PAIR.ldccf(method="misra")
        assert ("100%" in capsys.readouterr().err) == shown


@pytest.mark.parametrize("method", METHODS)
def test_stationarity_finds_a_change_of_rms(method):
    x, y = PAIR.x["flux"], PAIR.y["flux"]
    steady = PAIR.stationarity(4, method=method, averaged_power=True)
    x[256:] = x.mean() + 4 * (x[256:] - x.mean())
    changed = LightCurvePair.from_arrays(np.arange(512) * u.s, x, y)
    assert not steady.flagged
    assert changed.stationarity(128 * u.s, method=method).flagged


def test_stationarity_checks_its_arguments():
    for segments in (None, 1):
        with pytest.raises(InputError, match="at least 2 segments"):
            PAIR.stationarity(segments, method="misra")
    with pytest.raises(InputError, match="averaged_power= must be True or False"):
        PAIR.stationarity(2, method="misra", averaged_power="no")
