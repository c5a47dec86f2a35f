import re
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, read_result, simulate_pair
from astro_xcorr.estimators.likelihood.cross_spectrum import fitting, layout
from astro_xcorr.exceptions import InputError, SamplingError, XcorrWarning
from astro_xcorr.plotting import plot_cross_spectrum
from tests.validation import gapped_spectra as simulated

CASE = simulated.Case(
    "Gapped",
    simulated.orbits,
    simulated.power_law(2),
    simulated.delay(1.3),
    crossing=1.5,
    span=116,
)
PAIR = CASE.draw(np.random.default_rng(1))
TIME = simulated.orbits(None, CASE.span)[0] * 1.0
X, Y = (np.asarray(curve["flux"]) for curve in (PAIR.x, PAIR.y))
X_ERROR, Y_ERROR = (np.asarray(curve["flux_err"]) for curve in (PAIR.x, PAIR.y))


def spectrum(pair=PAIR, **options):
    return pair.cross_spectrum(method="likelihood", **options)


def pair_of(x=X, y=Y, time=TIME * u.s, x_error=X_ERROR, y_error=Y_ERROR, **options):
    return LightCurvePair.from_arrays(
        time, x, y, x_error=x_error, y_error=y_error, **options
    )


def misses(found, truth):
    return np.abs((found.lag.value - truth * u.s) / found.lag.error).value


@pytest.fixture(scope="module")
def found():
    return spectrum()


def test_a_delay_is_measured_below_the_frequency_of_the_gaps(found):
    assert_allclose(found.frequency_low[0].to_value(u.Hz), 1 / 103)
    assert (found.bin_status == "measured").all()
    assert (misses(found, 1.3) < 2).all()
    assert (found.lag.error < 0.7 * u.s).all()
    assert (found.intrinsic_coherence.high <= 1).all()
    assert (found.coherence.value < found.intrinsic_coherence.value).all()
    assert (found.frequency_low < found.frequency).all()
    assert (found.frequency < found.frequency_high).all()


def test_lags_from_few_modes_are_called_rough(found):
    assert "under 20 modes in 3 bins" in found.notes[-1]
    assert not spectrum(simulate_pair(100, coupling=5, rng=1), bins=1).notes


def test_the_result_prints_saves_and_plots(found, tmp_path):
    assert "64 and 64 points, by likelihood" in str(found)
    found.write(tmp_path / "spectrum.fits")
    assert str(read_result(tmp_path / "spectrum.fits")) == str(found)
    bars = plot_cross_spectrum(found)[1].containers[-1].lines[2][1].get_segments()
    assert_allclose([bar[1, 1] for bar in bars], found.intrinsic_coherence.high)


def test_the_averaged_spectrum_names_the_likelihood_where_gaps_cost_frequencies():
    with pytest.warns(XcorrWarning):
        notes = PAIR.cross_spectrum(bins="linear").notes
    assert 'method="likelihood" reaches down to 0.00971 Hz' in notes[0]
    assert not simulate_pair(2048, rng=1).cross_spectrum().notes


def test_swapping_the_curves_turns_the_lag_round(found):
    swapped = spectrum(pair_of(Y, X, x_error=Y_ERROR, y_error=X_ERROR))
    assert u.allclose(swapped.lag.value, -found.lag.value, rtol=1e-5)
    assert u.allclose(swapped.y_power.value, found.x_power.value, rtol=1e-5)


@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(-30, 30), st.floats(-1e6, 1e6), st.sampled_from([u.ms, u.ks, u.day]))
def test_units_and_the_epoch_change_nothing(found, exponent, epoch, unit):
    scale = 10.0**exponent
    time = ((TIME + epoch) * u.s).to(unit)
    other = spectrum(pair_of(scale * X, Y + 50, time, scale * X_ERROR))
    assert other.lag.unit == unit
    assert u.allclose(other.lag.value, found.lag.value, rtol=1e-3)
    assert u.allclose(other.x_power.value, scale**2 * found.x_power.value, rtol=1e-3)


def test_an_inverted_curve_has_its_phase_turned_by_pi(found):
    turn = spectrum(pair_of(y=-Y)).phase.value - found.phase.value
    assert_allclose(np.abs(turn.to_value(u.rad)), np.pi, atol=1e-4)


def test_an_even_pair_has_the_averaged_spectrum_in_blocks_or_whole(monkeypatch):
    # White power fills the frequencies above the bins, and must not be counted twice.
    pair = simulate_pair(2400, lag=2 * u.s, spectrum=0, coupling=3, rng=1)
    options = {"bins": [0.0055, 0.0155] * u.Hz, "normalization": "fractional"}
    averaged = pair.cross_spectrum(segment=1200 * u.s, **options)
    whole = spectrum(pair, **options)
    monkeypatch.setattr(layout, "_WHOLE_SPAN_WORK", 0)
    blocks = spectrum(pair, **options)
    assert "in blocks of time" in blocks.notes[0]
    for fitted in (whole, blocks):
        assert u.allclose(fitted.x_noise, averaged.x_noise)
        for name in ("x_power", "y_power", "coherence", "lag"):
            one, other = getattr(fitted, name), getattr(averaged, name)
            assert abs(one.value - other.value) < 1.2 * other.error
            assert 0.7 < one.error / other.error < 1.5


def test_noise_alone_gets_no_lag():
    noise = np.random.default_rng(2).normal(size=len(TIME)) * Y_ERROR
    found = spectrum(pair_of(y=noise))
    assert found.status == "no_variability"
    for name in ("lag", "phase", "intrinsic_coherence"):
        assert np.isnan(getattr(found, name).value).all()


def test_unrelated_red_noise_gets_no_lag():
    found = spectrum(replace(CASE, coherence=0).draw(np.random.default_rng(2)))
    assert found.status == "not_detected"
    assert np.isnan(found.lag.value).all()


def test_a_constant_curve_is_a_null_result():
    found = spectrum(pair_of(y=0 * Y))
    assert (found.status, found.notes) == ("no_variability", ("y is constant.",))


def test_few_modes_do_not_fit_their_own_residuals_away():
    # Without Eq. 6 the coherence runs to 1, and the lags miss by many errors.
    steep = replace(CASE, power=simulated.power_law(3), coherence=0.9, bins=4)
    miss, _ = simulated.misses(steep, 6, np.random.default_rng(3))
    assert np.sqrt(np.nanmean(miss**2)) < 1.6


def test_the_likelihood_ratio_is_that_of_the_fourier_modes():
    # White curves have independent modes, for which it is -M ln(1 - coherence).
    options = {"spectrum": 0, "coupling": 1, "noise_variance": 0, "oversample": 1}
    pair = simulate_pair(200, rng=1, **options)
    bins = [0.1025, 0.3025] * u.Hz
    averaged = pair.cross_spectrum(segment=200 * u.s, bins=bins)
    expected = (averaged.modes - 1) * np.log(1 - averaged.coherence.value)
    assert_allclose(np.log(spectrum(pair, bins=bins).p_value), expected, rtol=0.25)


def test_steps_that_circle_the_answer_are_ended(monkeypatch, found):
    monkeypatch.setattr(fitting, "_TOLERANCE", 0)
    assert u.allclose(spectrum().lag.value, found.lag.value, rtol=0.05)


def test_shared_noise_cannot_be_estimated():
    with pytest.raises(InputError, match=r'cannot be "estimated".*give the share'):
        spectrum(pair_of(shared_noise="estimated"))


def test_noise_that_is_known_to_be_shared_cancels_from_the_lag():
    ratios, missed = [], []
    for common in np.random.default_rng(4).normal(0, 3, (7, len(TIME))):
        curves = {"x": X + common, "y": Y + common, "x_error": 3.0, "y_error": 3.08}
        removed, left = (
            spectrum(pair_of(**curves, shared_noise=shared), bins=1)
            for shared in (True, False)
        )
        missed.append(misses(removed, 1.3))
        ratios.append((removed.lag.error / left.lag.error).value)
    assert np.max(missed) < 2
    assert np.median(ratios) < 1 / 2


def test_undated_observations_are_not_taken_to_follow_one_another(found):
    twice = spectrum(LightCurvePair.combine([PAIR, pair_of(X + 500, Y - 500)]))
    assert u.allclose(twice.frequency_low, found.frequency_low)
    assert u.allclose(twice.lag.value, found.lag.value, rtol=0.1)


def test_errors_that_are_too_large_are_reported_and_can_be_estimated():
    pair = pair_of(x_error=10 * X_ERROR)
    with pytest.warns(XcorrWarning, match='of x scatter less.*noise="estimated"'):
        stated = spectrum(pair)
    estimated = spectrum(pair, noise="estimated")
    assert estimated.x_noise < stated.x_noise / 4
    assert (misses(estimated, 1.3) < 2).all()


def test_curves_without_errors_have_their_noise_estimated(found):
    estimated = spectrum(pair_of(x_error=None, y_error=None))
    assert 0.5 < estimated.x_noise / found.x_noise < 4
    assert (misses(estimated, 1.3) < 2).all()
    assert "no errors given, so the noise was estimated" in str(estimated)


def test_white_variations_that_the_curves_share_are_not_taken_for_noise():
    options = {"spectrum": 0, "coupling": 10, "noise_variance": 0, "oversample": 1}
    found = spectrum(simulate_pair(64, lag=0.5 * u.s, rng=1, **options), bins=1)
    assert found.x_noise < found.x_power.value / 10
    assert misses(found, 0.5) < 2


def test_bins_beyond_the_pair_s_frequencies_are_empty():
    with pytest.warns(XcorrWarning, match="no frequency in 2 bins.*0.009709 Hz to 0.5"):
        found = spectrum(bins=[0, 0.005, 0.1, 0.6, np.inf] * u.Hz)
    assert list(found.bin_status[[0, 1, 3]]) == ["empty", "measured", "empty"]
    assert "aliased power" in found.notes[0]


def test_one_width_gives_linear_bins():
    found = spectrum(PAIR.split(4), bins=0.1 * u.Hz)
    assert_allclose(np.diff(found.frequency_low.value), [0.1, 0.1])
    assert "not in segments" in found.notes[0]


def test_a_fit_that_does_not_converge_gives_no_lag(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_STEPS", 2)
    with pytest.warns(XcorrWarning, match="did not converge"):
        found = spectrum()
    assert np.isnan(found.lag.value).all()
    assert found.status == "not_detected"


def test_progress_rises():
    shares = []
    spectrum(progress=shares.append)
    assert len(shares) > 3
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-1] <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"segment": 8 * u.s}, "segment= is for averaged segments"),
        ({"taper": True}, "taper= is for averaged"),
        ({"error_formula": "summed"}, "error_formula= is for averaged"),
        ({"bins": 0}, "must be from 1 to 24"),
        ({"bins": 1 * u.mHz}, "at least 1 / span wide"),
        ({"bins": np.arange(1, 200) * u.mHz}, "at most 101"),
        ({"bins": [1, 2] * u.Hz}, "holds none of the pair's frequencies"),
        ({"bins": [2, 1] * u.Hz}, "rising edges"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        spectrum(**options)


def test_too_narrow_a_width_is_refused_with_one_that_can_be_typed():
    with pytest.raises(InputError, match=r"give bins=1\.13e-07 \* u\.Hz or more"):
        spectrum(pair_of(time=TIME * u.day), bins=1 * u.nHz)


def test_too_few_points_or_no_overlap_are_refused():
    with pytest.raises(SamplingError, match="only 12 different times"):
        spectrum(simulate_pair(12, rng=1))
    x, y = (QTable({"time": (TIME**1.5 + t) * u.s, "flux": X}) for t in (0, 1e4))
    with pytest.raises(SamplingError, match="do not overlap"):
        spectrum(LightCurvePair(x, y))


@pytest.mark.parametrize(("size", "bins"), [(20_000, 1), (300_000, "log")])
def test_too_much_work_is_refused_with_bins_that_are_taken(size, bins):
    flux = np.random.default_rng(5).normal(size=size)
    pair = pair_of(flux, flux[::-1], np.arange(size) * u.s, 1.0, 1.0)
    with pytest.raises(InputError, match="more than the likelihood can fit") as refusal:
        spectrum(pair, bins=bins)
    advice = str(refusal.value).rpartition("bins=")[2]
    edges = [float(edge) for edge in re.findall(r"[\d.]+(?:e-\d+)?(?=[],])", advice)]

    # Progress is first reported when the work has been accepted.
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        spectrum(pair, bins=edges * u.Hz if edges else advice.strip('"'), progress=stop)


def test_nustar_s_two_modules_are_coherent_with_no_lag(data_dir):
    pair = LightCurvePair.read(
        *(data_dir / "nustar-agn" / f"45_1210_{module}_sr.lc" for module in "AB")
    )
    found = spectrum(pair, bins=[6, 55, 110] * u.uHz)
    assert found.p_value[0] < 1e-6
    assert found.intrinsic_coherence.value[0] > 0.9
    assert misses(found, 0)[0] < 2
