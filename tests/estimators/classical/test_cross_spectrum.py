import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from astro_xcorr.estimators.classical.cross_spectrum import cross_spectrum
from astro_xcorr.estimators.curves import Curve, Curves

EDGES = np.array([1, 3, 7, 15.5])
SPECTRA = ("x_power", "y_power", "coherence", "intrinsic_coherence", "phase", "lag")


def as_curves(x, y, noise=0.25, shared=None, offset=0.0):
    lengths = np.full(len(x), x.shape[1])
    variance = np.full(x.size, noise)
    return Curves(
        Curve(x.ravel(), variance, lengths),
        Curve(y.ravel(), variance, lengths),
        offset,
        None if shared is None else np.full(x.size, shared),
    )


def related(seed, segments=30, length=32):
    signal, other, *noise = np.random.default_rng(seed).normal(
        size=(4, segments, length)
    )
    return signal + noise[0] / 2, np.roll(signal, 1, 1) + (other + noise[1]) / 2


def modes_of(rows, low, high):
    length = rows.shape[1]
    waves = np.exp(-2j * np.pi * np.outer(range(length), range(low, high)) / length)
    return rows @ waves / np.sqrt(length)


@pytest.mark.parametrize("length", [31, 32, 45])
def test_equals_the_textbook_formulas(length):
    x, y = related(0, length=length)
    found = cross_spectrum(as_curves(x, y), EDGES)
    for index, (low, high) in enumerate([(1, 3), (3, 7), (7, 16)]):
        first, second = modes_of(x, low, high), modes_of(y, low, high)
        count = first.size
        px, py = np.mean(abs(first) ** 2), np.mean(abs(second) ** 2)
        cross = np.mean(first * second.conj())
        raw = abs(cross) ** 2 / (px * py)
        bias = (px * py - abs(cross) ** 2) / (count - 1)
        error = np.sqrt((1 - raw) / (2 * raw * (count - 1)))
        student = stats.t.ppf(stats.norm.cdf(1), 2 * count - 2)
        phase = np.array([np.angle(cross), student * error])
        expected = {
            "x_power": (2 * px, 2 * px / np.sqrt(count)),
            "y_power": (2 * py, 2 * py / np.sqrt(count)),
            "coherence": (raw, np.sqrt(2 * raw / count) * (1 - raw)),
            "phase": phase,
            "lag": phase * length / (np.pi * (low + high - 1)),
        }
        for name, values in expected.items():
            assert_allclose(np.array(getattr(found, name))[:, index], values, rtol=1e-9)
        assert found.modes[index] == count
        assert found.intrinsic_coherence.value[index] == pytest.approx(
            (abs(cross) ** 2 - bias) / ((px - 0.25) * (py - 0.25)), rel=0.01
        )
    assert found.x_noise == pytest.approx(0.5)


def test_summed_errors_add_each_frequency_s_variance():
    x, y = (rows.cumsum(axis=1) for rows in related(1, segments=200))
    y = x + y / 3
    found = cross_spectrum(as_curves(x, y), np.array([1, 15]), summed=True)
    first, second = modes_of(x, 1, 16), modes_of(y, 1, 16)
    cross = (first * second.conj()).mean(axis=0)
    turned = cross * np.exp(-1j * np.angle(cross.sum()))
    powers = (abs(first) ** 2).mean(axis=0) * (abs(second) ** 2).mean(axis=0)
    variance = (powers - (turned**2).real).sum() / (2 * 200)
    expected = np.sqrt(variance) / abs(cross.sum())
    assert found.phase.error[0] == pytest.approx(expected, rel=1 / found.modes[0])
    flat = cross_spectrum(as_curves(x, y), np.array([1, 15]))
    assert found.x_power.error[0] > 2 * flat.x_power.error[0]
    assert flat.steep[0]
    assert not found.steep[0]


@pytest.mark.parametrize("taper", [False, True])
def test_white_noise_has_the_power_of_its_errors(taper):
    x, y = np.random.default_rng(2).normal(0, 0.5, size=(2, 8000, 8))
    found = cross_spectrum(as_curves(x, y), np.arange(0.5, 4), taper=taper)
    assert_allclose(found.x_power.value, found.x_noise, rtol=0.04)
    assert set(found.status) == {"no_variability"}
    assert np.isnan(found.intrinsic_coherence.value).all()


@given(seed=st.integers(0, 999), offset=st.floats(-0.5, 0.5), taper=st.booleans())
def test_swapping_negates_the_lag(seed, offset, taper):
    x, y = related(seed)
    edges = np.array([1, 3, 7, 11])
    forward = cross_spectrum(as_curves(x, y, 0.2, 0.1, offset), edges, taper=taper)
    back = cross_spectrum(as_curves(y, x, 0.2, 0.1, -offset), edges, taper=taper)
    assert_allclose(back.lag.value, -forward.lag.value)
    assert_allclose(back.lag.error, forward.lag.error)
    assert_allclose(back.intrinsic_coherence, forward.intrinsic_coherence)
    assert_allclose(back.p_value, forward.p_value)


@given(exponent=st.integers(-100, 100))
def test_the_flux_scale_changes_only_the_powers(exponent):
    x, y = related(3)
    scale = 10.0**exponent
    plain = cross_spectrum(as_curves(x, y), EDGES)
    scaled = cross_spectrum(as_curves(x * scale, y * scale, 0.25 * scale**2), EDGES)
    for name in SPECTRA:
        factor = scale**2 if "power" in name else 1
        assert_allclose(
            getattr(scaled, name), np.multiply(getattr(plain, name), factor)
        )


def test_the_offset_of_the_grids_adds_to_the_lag():
    x, _ = related(4)
    found = cross_spectrum(as_curves(x, x, offset=0.3), np.arange(0.5, 16))
    assert_allclose(found.lag.value, 0.3)
    assert not found.scattered.any()


def test_shared_noise_is_not_taken_for_a_correlation():
    common, *own = np.random.default_rng(5).normal(size=(3, 20, 4096))
    x, y = common + 2 * own[0], common + own[1] / 2
    edges = np.arange(0.5, 2048)
    kept = cross_spectrum(as_curves(x, y), edges)
    removed = cross_spectrum(as_curves(x, y, shared=1.0), edges)
    assert np.mean(kept.p_value < 0.05) > 0.25
    assert 0.035 < np.mean(removed.p_value < 0.05) < 0.065


def test_segments_that_disagree_are_flagged():
    x, y = related(6, segments=60, length=128)
    assert not cross_spectrum(as_curves(x, y), np.array([10, 30])).scattered.any()
    x[::2], y[::2] = y[::2].copy(), x[::2].copy()
    assert cross_spectrum(as_curves(x, y), np.array([10, 30])).scattered.all()


def test_stationary_segments_are_seldom_flagged():
    edges = np.arange(0.5, 64)
    pairs = (as_curves(*related(seed, length=128)) for seed in range(200))
    assert sum(cross_spectrum(each, edges).scattered.any() for each in pairs) <= 2


def test_one_mode_has_a_phase_but_no_error():
    found = cross_spectrum(as_curves(*related(7, segments=1)), np.array([1, 2, 15]))
    assert np.isfinite(found.phase.value[0])
    assert np.isnan([found.phase.error[0], found.coherence.value[0]]).all()
    assert found.status[0] == "not_detected"
