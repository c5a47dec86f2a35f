import astropy.units as u
import numpy as np
import pytest

from astro_xcorr import LightCurvePair, simulate_pair
from astro_xcorr.exceptions import XcorrWarning

RNG = np.random.default_rng(1)
FLUXES = [
    curve["flux"].value
    for pair in [simulate_pair(60, coupling=5, rng=1)]
    for curve in (pair.x, pair.y)
]


def printed(path, time, digits):
    np.savetxt(path, np.column_stack([time, *FLUXES]), [f"%.{digits}f", "%g", "%g"])
    return LightCurvePair.read(path, flux=(2, 3), time_unit="s")


@pytest.mark.parametrize("step", [0.25, 0.07])
def test_even_times_printed_too_coarsely_warn_in_every_result(tmp_path, step):
    pair = printed(tmp_path / "pair.txt", 0.01 + step * np.arange(60), 1)
    assert pair.dt is None
    for use in (
        lambda: pair.lag(method="likelihood"),
        lambda: pair.cross_spectrum(method="likelihood", bins=1),
        lambda: pair.iccf(trials=0),
    ):
        with pytest.warns(XcorrWarning, match=r"times of .* are rounded to 0\.1 s"):
            use()


def test_float32_times_warn():
    time = (3e7 + np.cumsum(RNG.exponential(9, 60))).astype(np.float32)
    pair = LightCurvePair.from_arrays(time * u.s, *FLUXES)
    assert "Warning: The times of x are rounded to 2 s" in str(pair)


def test_a_campaign_dated_to_the_night_does_not_warn(tmp_path):
    nights = np.cumsum(RNG.integers(0, 6, 60))
    pair = printed(tmp_path / "pair.txt", nights, 0)
    assert pair.dt is None
    assert "Warning" not in str(pair)
