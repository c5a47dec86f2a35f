"""Every remedy in the refusal of an uneven pair is followed, and must work."""

import re

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import SamplingError

RNG = np.random.default_rng(1)
GRID = np.arange(120.0)
LAG = 3.0

# The times of x and of y, and the calls that can give an even grid.
CASES = {
    "random": (RNG.uniform(0, 120, 70), RNG.uniform(0, 120, 70), ["rebin"]),
    "two cadences": (GRID[::2], GRID[::3], ["rebin"]),
    "no common multiple": (GRID[::2], GRID[:50] * np.e, ["rebin"]),
    "chopped": (GRID[GRID % 6 > 0],) * 2 + (["rebin", "fill_gaps"],),
    "short visits": (GRID[GRID % 24 < 6],) * 2 + ([],),
    "taking turns": (GRID[GRID % 20 < 10], GRID[GRID % 20 >= 10], []),
    "shifting offset": (GRID, GRID + 0.4 * (GRID > 60), []),
    "all twice": (np.repeat(GRID[::2], 2), GRID[::2], ["rebin"]),
}


def curve(time):
    waves = np.random.default_rng(2).uniform(0, 2 * np.pi, 30)
    frequency = np.arange(1, 31) / 300
    return lambda lag: QTable(
        {
            "time": time * u.s,
            "flux": np.cos(2 * np.pi * np.outer(time - lag, frequency) + waves)
            @ (0.03 / (frequency + 0.03))
            + np.random.default_rng(int(lag)).normal(0, 0.1, len(time)),
            "flux_err": np.full(len(time), 0.1),
        }
    )


@pytest.mark.parametrize("case", CASES)
def test_the_advice_works_on_the_pair_that_got_it(case):
    x_time, y_time, calls = CASES[case]
    pair = LightCurvePair(curve(x_time)(0), curve(y_time)(LAG))
    with pytest.raises(SamplingError) as refusal:
        pair.cross_spectrum()
    advice = str(refusal.value).partition(". ")[2]
    assert advice.startswith('Measure lags with method="likelihood"')
    offered = re.findall(r"(\w+)\(\) with (\S+) \* u\.s", advice)
    assert [name for name, _ in offered] == calls
    for name, duration in offered:
        assert getattr(pair, name)(float(duration) * u.s).dt is not None
    spectrum = pair.cross_spectrum(method="likelihood", bins=1)
    assert np.isfinite(spectrum.x_power.value).all()
    for name in ("dcf", "iccf"):
        found = getattr(pair, name)(max_lag=20 * u.s, trials=0)
        assert np.isfinite(found.value).any()
