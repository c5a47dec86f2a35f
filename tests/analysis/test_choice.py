import warnings

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astro_xcorr import (
    LightCurvePair,
    analyze_many,
    energy_spectrum,
    example_pair,
    read_result,
    simulate_pair,
)
from astro_xcorr.analysis.methods import chosen
from astro_xcorr.exceptions import InputError, XcorrWarning

SIZE = 1200
BINS = np.arange(SIZE)
IN_ORBIT = BINS % 100 < 60


def walk(seed, size=SIZE):
    return np.cumsum(np.random.default_rng(seed).normal(size=size)) / 10


def white(seed, size=SIZE):
    return np.random.default_rng(seed).normal(size=size)


def pair_of(x, y, kept=IN_ORBIT, error=1.0):
    x, y = (np.where(kept, flux, np.nan) for flux in (x, y))
    time = np.arange(len(x)) * u.s
    return LightCurvePair.from_arrays(time, x, y, x_error=error, y_error=error)


def slow_pair(kept=IN_ORBIT):
    return pair_of(walk(1) + white(2), walk(1) + white(3), kept)


def method_of(pair, **options):
    return chosen(pair._aligned, "auto", bursts=True, **options).method


def test_one_even_stretch_is_calibrated_whatever_its_spectrum():
    for index in (0, 1, 2, 3):
        assert method_of(simulate_pair(1024, spectrum=index, rng=1)) == "calibrated"


def test_variations_slower_than_the_stretches_need_the_likelihood():
    assert method_of(slow_pair()) == "likelihood"


def test_one_slow_curve_is_enough():
    assert method_of(pair_of(white(1), walk(1) + white(3))) == "likelihood"


def test_one_bin_with_a_huge_error_does_not_hide_the_slow_variations():
    x, error = walk(1) + white(2), np.ones(len(BINS))
    x[5], error[5] = 2000, 2000
    assert method_of(pair_of(x, x[::-1], error=error)) == "likelihood"


def test_fast_variations_stay_with_the_stretches():
    fast = np.convolve(white(1), np.ones(4), "same")
    assert method_of(pair_of(fast + white(2), fast + white(3))) == "calibrated"
    assert method_of(pair_of(white(1), white(2))) == "calibrated"


def test_a_single_gap_loses_too_little_to_matter():
    assert method_of(slow_pair(abs(BINS - 600) > 20)) == "calibrated"


def test_lags_too_long_for_the_stretches_need_the_likelihood():
    pair = pair_of(white(1), white(2))
    assert method_of(pair, max_lag=20 * u.s) == "calibrated"
    assert method_of(pair, max_lag=50 * u.s) == "likelihood"
    assert method_of(pair, max_lag=(-50 * u.s, 5 * u.s)) == "likelihood"


def test_many_missing_bins_need_the_likelihood():
    kept = np.random.default_rng(1).random(len(BINS)) > 0.3
    assert method_of(pair_of(white(1), white(2), kept)) == "likelihood"


def test_a_short_curve_within_a_long_one_is_still_one_stretch():
    pair = simulate_pair(1024, rng=1)
    assert method_of(LightCurvePair(pair.x, pair.y[100:300])) == "calibrated"


def test_segments_and_separate_observations_stay_apart():
    assert method_of(slow_pair().split(12)) == "calibrated"
    parts = [pair_of(white(seed, 100) + seed, white(9, 100), True) for seed in range(6)]
    assert method_of(LightCurvePair.combine(parts)) == "calibrated"


def test_a_long_finely_binned_pair_stays_quick():
    size = 400_000
    source = 10 * walk(1, size)
    kept = np.arange(size) % 10_000 < 6000
    pair = pair_of(source + white(2, size), source + white(3, size), kept)
    assert method_of(pair) == "calibrated"


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), scale=st.floats(1e-12, 1e12), slow=st.floats(0, 1))
def test_the_choice_ignores_the_order_the_scale_and_the_match(seed, scale, slow):
    x, y = (slow * walk(seed) + white(seed + each) for each in (1, 2))
    expected = method_of(pair_of(x, y))
    assert method_of(pair_of(y, x)) == expected
    assert method_of(pair_of(scale * x, scale * y, error=scale)) == expected
    assert method_of(pair_of(x, -y)) == expected


def test_only_a_lag_takes_the_burst_method():
    pair = example_pair("burst", rng=1)
    assert pair.analyze().method == "burst"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", XcorrWarning)
        assert pair.variance().method == "calibrated"
    with pytest.raises(InputError, match="only for lag"):
        pair.phase(method="burst")


def test_the_report_says_once_what_was_chosen_and_why(tmp_path):
    pair = simulate_pair(512, coupling=3, rng=1)
    line = "Method: calibrated, chosen because the pair is one evenly sampled stretch"
    for result in (pair.analyze(), pair.lag(), pair.variance(), pair.ldccf()):
        assert str(result).splitlines().count(line) == 1
    pair.lag().write(tmp_path / "lag.fits")
    assert line in str(read_result(tmp_path / "lag.fits"))
    assert "chosen" not in str(pair.analyze(method="calibrated"))


def test_a_batch_chooses_for_each_pair():
    kinds = ("even", "campaign", "burst")
    pairs = [example_pair(kind, rng=1) for kind in kinds]
    table = analyze_many(pairs)
    assert table["method"].tolist() == ["calibrated", "likelihood", "burst"]
    assert u.allclose(table["lag"], u.Quantity([pair.lag().value for pair in pairs]))
    assert table["bins"][1] == 110
    assert np.isnan(table["bin_time"][1])


def test_a_spectrum_takes_one_method_for_all_bands():
    pair = example_pair("burst", rng=1)
    faint = pair.y
    faint["flux"] = (500 + 90 * white(1, len(faint))) * u.ct / u.s
    table = energy_spectrum(pair.x, [faint, pair.y, pair.x], shared_noise=False)
    assert table.meta["method"] == "burst"
    assert table["status"][0] != "measured"
    assert abs(table["lag"][1] - 0.4 * u.s) < 3 * table["lag_error"][1] < 0.2 * u.s
    assert table["lag"][2] == 0


def test_a_campaign_gives_lag_against_wavelength():
    pair = example_pair("campaign", rng=1)
    table = energy_spectrum(pair.x, [pair.x, pair.y], energies=[5100, 4861] * u.AA)
    assert (table.meta["method"], table.meta["axis"]) == ("likelihood", "wavelength")
    assert u.allclose(table["energy"], [5100, 4861] * u.AA)
    assert u.allclose(table["lag"], u.Quantity([0 * u.d, pair.lag().value]))
    assert u.isclose(table["fractional_rms"][0], pair.variance().x.fractional_rms, 0.3)
