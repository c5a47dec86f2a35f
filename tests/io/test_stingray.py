from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pytest
from astropy.stats import poisson_conf_interval
from numpy.testing import assert_allclose

from astro_xcorr.exceptions import InputError
from astro_xcorr.io import from_stingray, is_stingray
from tests.io.builders import seconds

COUNTS = np.array([0.0, 4, 9, 16])


def lightcurve(errors=COUNTS * 0, **changes):
    """Stand in for stingray.Lightcurve, which the package does not depend on."""
    attributes = {
        "time": np.array([1, 3, 5, 7], dtype=np.longdouble),
        "dt": 2.0,
        "mjdref": 55000.0,
        "gti": None,
        "counts": COUNTS,
        "countrate": COUNTS / 2,
        "counts_err": errors,
        "countrate_err": errors / 2,
        "err_dist": "gauss",
    }
    return SimpleNamespace(**attributes | changes)


def test_times_rates_and_gtis():
    curve = from_stingray(lightcurve(np.ones(4), gti=[[2, 7.5]], mission="nicer"))
    assert_allclose(seconds(curve), [3, 5])
    assert_allclose(curve["flux"], [2, 4.5] * u.ct / u.s)
    assert_allclose(curve["flux_err"].value, 0.5)
    assert curve.meta["left_out"] == {"outside the GTIs": 2}
    assert (curve.meta["bin_time"], curve.meta["mission"]) == (2 * u.s, "nicer")


def test_default_poisson_limits_become_standard_deviations():
    low, high = poisson_conf_interval(COUNTS, interval="frequentist-confidence")
    curve = from_stingray(lightcurve((high - low) / 2, err_dist="poisson"))
    assert_allclose(curve["flux_err"].value, [0, 1, 1.5, 2])


@pytest.mark.parametrize("counts", [COUNTS, COUNTS - 1])
def test_errors_that_were_given_are_kept(counts):
    curve = from_stingray(lightcurve(np.ones(4), err_dist="poisson", counts=counts))
    assert_allclose(curve["flux_err"].value, 0.5)


def test_no_epoch_no_errors_and_unequal_bins():
    curve = from_stingray(lightcurve(mjdref=0, dt=np.array([2, 2, 2, 1])))
    assert curve.meta["relative_time"]
    assert curve.colnames == ["time", "flux", "bin_width"]
    assert "bin_time" not in curve.meta


def test_what_cannot_be_converted():
    assert is_stingray(lightcurve())
    assert not is_stingray(from_stingray(lightcurve()))
    with pytest.raises(InputError, match="is empty"):
        from_stingray(lightcurve(time=None))
    with pytest.raises(InputError, match="within its GTIs"):
        from_stingray(lightcurve(gti=[[100, 200]]))
