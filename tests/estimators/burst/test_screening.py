"""Which curves are carried by a few events."""

import tracemalloc

import numpy as np
import pytest

from astro_xcorr.estimators.burst.screening import carried_by_events
from tests.validation.burst_shapes import STEADY, gaussian, mean_counts

TIME = np.arange(1000.0)


@pytest.mark.parametrize("name", ["red noise", "flicker", "log-normal", "dense shots"])
def test_steady_sources_are_not(name):
    rng = np.random.default_rng(1)
    assert not any(carried_by_events(*STEADY[name](rng)[:, 0]) for _ in range(40))


@pytest.mark.parametrize("bins", [40, 1000, 100_000])
@pytest.mark.parametrize("triggered", [False, True])
def test_one_bin_is_no_event(bins, triggered):
    flux = np.random.default_rng(1).normal(size=bins)
    flux[bins // 3] += 500
    assert not carried_by_events(flux, np.ones(bins), triggered=triggered)


@pytest.mark.parametrize(
    "flux",
    [TIME, 0 * TIME, TIME > 500, np.sin(TIME / 150), 1 - gaussian(TIME - 400, 10)],
    ids=["slope", "constant", "step", "wave", "dip"],
)
def test_other_shapes_are_no_events(flux):
    assert not carried_by_events(flux.astype(float), None)


def test_a_pulsar_is_not_a_few_events():
    assert carried_by_events(gaussian(TIME % 50 - 25, 2), None) is False


def test_noise_and_a_handful_of_bins_are_too_faint_to_tell():
    flux = np.random.default_rng(1).normal(size=1000)
    assert carried_by_events(flux, np.ones(1000)) is None
    assert carried_by_events(flux[:8], None) is None


@pytest.mark.parametrize("width", [1, 5, 30, 100])
def test_a_pulse_without_noise_is_an_event(width):
    assert carried_by_events(7 + gaussian(TIME - 450, width), None)


@pytest.mark.parametrize("name", ["one pulse", "six pulses", "5-bin spike"])
@pytest.mark.parametrize("errors", [True, False])
def test_noisy_bursts_are_events(name, errors):
    counts = np.random.default_rng(1).poisson(mean_counts(name, 40)[0]).astype(float)
    assert carried_by_events(counts, counts if errors else None)


def test_a_trigger_vouches_for_a_burst_on_a_curved_background():
    time = np.arange(8000.0)
    mean = 100 + 50 * np.sin(time / 700) + 100 * gaussian(time - 3000, 5)
    counts = np.random.default_rng(1).poisson(mean).astype(float)
    assert carried_by_events(counts, counts) is False
    assert carried_by_events(counts, counts, triggered=True)


def test_a_long_curve_needs_a_small_part_of_its_own_memory():
    flux = np.random.default_rng(1).normal(size=3_000_000)
    flux[1_000_000:1_000_050] += 10
    noise = np.ones(len(flux))
    tracemalloc.start()
    try:
        assert carried_by_events(flux, noise)
        assert tracemalloc.get_traced_memory()[1] < flux.nbytes / 5
    finally:
        tracemalloc.stop()
