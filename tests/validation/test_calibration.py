"""A small, seeded part of the validation grid, and the checks on real curves.

With 500 trials the standard deviation of the pulls is known to 3%, so that errors 10%
too wide or too narrow fail.
"""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from astro_xcorr import LightCurvePair
from astro_xcorr.estimators import calibrated
from astro_xcorr.estimators.curves import Curve, Curves
from astro_xcorr.exceptions import XcorrWarning
from tests.estimators.calibrated.pairs import covers, pair
from tests.validation.calibration_cells import p_values, related, unrelated
from tests.validation.processes import Process

OBSERVATIONS = ["0671860201", "0831790301", "0843270101", "0863230101", "0915390701"]


def sampling(percent, trials):
    return 3 * np.sqrt(percent * (100 - percent) / trials)


def pooled_pulls(names, trials):
    cells = [related(name, "calibrated", trials)[0] for name in names]
    return {key: np.concatenate([cell[key] for cell in cells]) for key in cells[0]}


@pytest.mark.parametrize(
    ("names", "keys"),
    [
        (["index 1 A 5 noise 0.02 N 256 lag 5.3"], ["lag"]),
        (["noisy stretch lag 5.3", "index 3 lag 5.3"], ["lag"]),
        (["index 0 A 1 noise 0.5 N 256 lag 0"], ["phase", "correlation", "variance"]),
    ],
)
def test_pulls_have_unit_scatter(names, keys):
    pulls = pooled_pulls(names, 500 // len(names))
    for key in keys:
        assert len(pulls[key]) > 450
        assert 0.93 < pulls[key].std() < 1.08, key
        assert abs(pulls[key].mean()) < 0.2, key


def test_the_grid_sees_the_published_method_fail():
    pulls, _ = related("index 1 pure noise 0.5 N 256 lag 0", "misra", 200)
    assert np.mean(np.abs(pulls["phase"]) < 1) < 0.4


@pytest.mark.parametrize(
    "name", ["index 0 noise 0.5 N 256", "index 2 noise 0.02 N 256"]
)
def test_false_detections(name):
    trials = 1000
    for p in unrelated(name, "calibrated", trials).values():
        assert abs(100 * np.mean(p < 0.05) - 5) < sampling(5, trials)
        assert 100 * np.mean(p < 0.0027) < 0.27 + sampling(0.27, trials)


def test_the_grid_counts_the_public_p_values():
    curves = Process(1, 0.2, 0.1, 256).draw(np.random.default_rng(0))
    estimator = calibrated.Estimator(curves)
    phasor, ldccf = p_values(curves, "calibrated")
    assert estimator.lag().p_value == estimator.phasor().p_value
    # The estimator scans further, which pads its transform differently.
    assert_allclose(phasor, estimator.phasor().p_value, rtol=0.05)
    assert_allclose(ldccf, calibrated.ldccf(curves, 128).global_p_value)


def read(data_dir, observation):
    return LightCurvePair.read(
        *(
            data_dir / "xmm-1es1927" / f"PN_{observation}_{band}_20s.lc"
            for band in ("0.3-2.0", "2.0-10.0")
        )
    )


def longest_stretch(data_dir, observation):
    curves = read(data_dir, observation)._aligned.curves
    return curves.segment(int(curves.lengths.argmax()))


def test_steep_observation_that_the_paper_misses_is_detected(data_dir):
    found = read(data_dir, "0843270101").phasor()
    assert found.status == "measured"
    assert found.significance > 5
    assert_allclose(found.value, 0.98, atol=0.01)


def test_errors_that_give_a_negative_variance_are_doubted(data_dir):
    with pytest.warns(XcorrWarning) as caught:
        found = read(data_dir, "0863230101").variance()
    assert found.y.value < 0
    assert any("errors of y may be too large" in str(w.message) for w in caught)


@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_real_curve_and_its_late_noisier_copy(data_dir, observation):
    curve = longest_stretch(data_dir, observation).x
    extra = (
        2
        * np.sqrt(curve.noise[:-7])
        * np.random.default_rng(0).normal(size=len(curve.flux) - 7)
    )
    found = calibrated.Estimator(pair(curve.flux[7:], curve.flux[:-7] + extra)).lag()
    assert covers(found, 7)
    assert found.error < 0.3


def test_different_observations_are_detected_only_by_chance(data_dir):
    pairs = [longest_stretch(data_dir, observation) for observation in OBSERVATIONS]
    chances = []
    for one, other in combinations(pairs, 2):
        length = min(one.lengths[0], other.lengths[0])
        for x, y in (
            (one.x, other.x),
            (one.x, other.y),
            (one.y, other.x),
            (one.y, other.y),
        ):
            cut = (
                Curve(c.flux[:length], c.noise[:length], np.array([length]))
                for c in (x, y)
            )
            chances.append(calibrated.Estimator(Curves(*cut)).lag().p_value)
    assert np.sum(np.less(chances, 0.05)) <= stats.binom.isf(0.01, len(chances), 0.05)
    assert min(chances) > 0.0027
    assert stats.kstest(chances, "uniform").pvalue > 0.01
