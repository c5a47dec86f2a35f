import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from astro_xcorr.estimators.classical.peaks import (
    ROUGH,
    centroid_lag,
    find_peaks,
    gaussian_lag,
    peak_lag,
)
from astro_xcorr.estimators.classical.resampling import with_resampled_interval
from astro_xcorr.estimators.estimates import Status

LAG = np.arange(-20.0, 21)
MEASURES = [peak_lag, centroid_lag, gaussian_lag]


def bump(centre, width=4.0, lag=LAG):
    return 0.9 * np.exp(-0.5 * ((lag - centre) / width) ** 2)


def test_a_gaussian_gives_its_centre():
    value = bump(3.3)
    assert peak_lag(LAG, value).value == 3
    assert centroid_lag(LAG, value).value == pytest.approx(3.3, abs=0.4)
    assert gaussian_lag(LAG, value).value == pytest.approx(3.3, abs=1e-8)


def test_a_peak_one_lag_wide_is_still_fitted():
    assert gaussian_lag(LAG, bump(3.2, 0.5)).value == pytest.approx(3.2, abs=1e-6)


def test_the_centroid_takes_only_the_run_around_the_peak():
    value = np.array([0, 0.95, 0.1, 0.8, 1.0, 0.9, 0.79, 0])
    expected = (3 * 0.8 + 4 + 5 * 0.9) / 2.7
    assert centroid_lag(np.arange(8.0), value).value == pytest.approx(expected)


def test_crowded_lags_do_not_pull_the_centroid():
    lag = np.r_[np.arange(-20, 0, 0.02), np.arange(0, 20, 0.2)]
    assert centroid_lag(lag, bump(0, lag=lag)).value == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (bump(25), "wider range"),
        (np.where(LAG > 3, np.nan, bump(3)), "wider range"),
        (-bump(0), "positive at no lag"),
        (np.full(len(LAG), np.nan), "positive at no lag"),
    ],
)
def test_no_peak_is_a_null_that_says_why(measure, value, reason):
    estimate = measure(LAG, value)
    assert estimate.status == Status.NOT_DETECTED
    assert np.isnan(estimate.value)
    assert reason in estimate.notes[0]


def test_a_peak_cut_off_above_the_threshold_has_no_centroid():
    assert peak_lag(LAG, bump(19)).value == 19
    assert "does not fall to 0.8" in centroid_lag(LAG, bump(19)).notes[0]


def test_a_gaussian_centred_beyond_the_lags_is_refused():
    value = np.linspace(0.5, 0.9, len(LAG))
    value[-2] = 0.91
    assert "No Gaussian fits" in gaussian_lag(LAG, value).notes[0]


@pytest.mark.parametrize("measure", MEASURES)
def test_rough_lags_claim_no_error_and_point_out_a_deeper_trough(measure):
    estimate = measure(LAG, 0.3 * bump(10, 2) - bump(-5, 2))
    assert np.isnan(estimate.error)
    assert estimate.notes[0] == ROUGH
    assert "anti-correlated" in estimate.notes[1]


@given(st.floats(-8, 8), st.floats(1e-6, 1e6), st.sampled_from(MEASURES))
def test_mirroring_and_stretching_the_lags(centre, scale, measure):
    value = bump(centre + 0.123) + 0.2 * bump(centre + 4)
    mirrored = measure(scale * LAG, value[::-1]).value / scale
    assert mirrored == pytest.approx(-measure(LAG, value).value, abs=1e-5)


def test_rows_are_measured_independently():
    values = np.array([bump(-4), bump(30), bump(7)])
    np.testing.assert_allclose(find_peaks(LAG, values).centroid, [-4, np.nan, 7])


def interval(samples, resolution=0.0):
    return with_resampled_interval(peak_lag(LAG, bump(3)), samples, "peak", resolution)


def test_the_interval_is_the_percentiles_of_the_resamplings():
    estimate = interval(np.random.default_rng(0).normal(3, 2, 40_000))
    assert estimate.error == pytest.approx(2, rel=0.02)
    two_sigma = estimate.intervals.sigmas.index(2.0)
    assert estimate.intervals.highs[two_sigma] == pytest.approx(7, rel=0.02)
    assert estimate.notes == estimate.doubts == ()


def test_identical_resamplings_leave_the_rounding_of_the_grid():
    assert interval(np.full(100, 3.0), 2.0).error == pytest.approx(0.6827, abs=1e-4)


def test_failed_resamplings_cast_doubt_and_then_remove_the_limits():
    some = interval(np.r_[np.full(10, np.nan), np.linspace(2, 4, 90)])
    assert some.status == Status.MEASURED
    assert "10 of 100 resamplings" in some.doubts[0]
    most = interval(np.r_[np.full(60, np.nan), np.linspace(2, 4, 40)])
    assert (most.status, most.value, most.error) == (Status.UNBOUNDED, 3, np.inf)


@pytest.mark.parametrize("centre", [0.0, 0.2, 0.5, 3.3])
def test_the_integrated_centroid_is_the_sum_on_a_very_fine_grid(centre):
    value = bump(centre, 3) + 0.4 * bump(centre + 4, 3)
    fine = np.linspace(LAG[0], LAG[-1], 400_001)
    summed = centroid_lag(fine, np.interp(fine, LAG, value)).value
    integrated = centroid_lag(LAG, value, integrate=True).value
    assert integrated == pytest.approx(summed, abs=1e-3)


def test_troughs_beside_a_pulse_are_not_called_anti_correlation():
    assert peak_lag(LAG, bump(10, 2) - 1.2 * bump(-5, 2)).notes == (ROUGH,)
