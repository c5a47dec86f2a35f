"""Curves that no model describes still give finite answers, and no NumPy warning."""

import numpy as np
import pytest

from astro_xcorr.estimators.calibrated import Estimator, ldccf, stationarity
from astro_xcorr.estimators.curves import Curve, Curves
from astro_xcorr.estimators.noise import noise_doubts, with_estimated_noise

SHAPES = {
    "sine": lambda k: np.sin(2 * np.pi * k / 8),
    "line": lambda k: 1.0 * k,
    "parabola": lambda k: k**2.0,
    "alternating": lambda k: k % 2.0,
    "spike": lambda k: 1.0 * (k == 5),
    "step": lambda k: 1.0 * (k > 5),
}


@pytest.mark.parametrize("lengths", [[8], [33], [16, 16], [16, 40, 9], [200]])
@pytest.mark.parametrize("shape", SHAPES)
def test_exact_shapes(shape, lengths):
    lengths, rng = np.array(lengths), np.random.default_rng(0)
    x = 10 + SHAPES[shape](np.arange(lengths.sum()))
    for y in (x, 20 - x, np.roll(x, 2)):
        noise = rng.choice([0, 0.01, 1], len(x))
        stated = Curves(Curve(x, noise, lengths), Curve(y, None, lengths))
        noise_doubts(stated)
        for curves in (stated, with_estimated_noise(stated)):
            found = Estimator(curves)
            parts = (
                found.cross_correlation(),
                found.phasor(),
                found.phase(),
                found.lag(),
            )
            for part in (*found.variances(), *parts):
                ends = part.intervals
                if part.status == "measured":
                    assert np.isfinite([*ends.lows, *ends.highs]).all()
                if np.isnan(part.value):
                    assert part.status in ("not_detected", "no_variability")
                    assert np.isnan(part.error)
                elif part.status == "no_variability":
                    assert 0 <= part.upper_limit < np.inf
                else:
                    assert ends.lows[0] <= part.value <= ends.highs[0]
            assert len(ldccf(curves, lengths.max() - 8).lag) == 2 * lengths.max() - 15
            assert len(stationarity(curves).phase.value) == len(lengths)
