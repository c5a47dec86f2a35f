import astropy.units as u
import numpy as np
import pytest

from astro_xcorr import example_pair
from astro_xcorr.exceptions import InputError

KINDS = {
    "even": ("calibrated", 23 * u.s),
    "gapped": ("likelihood", 900 * u.s),
    "campaign": ("likelihood", 18 * u.d),
    "burst": ("burst", 0.4 * u.s),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_its_stated_lag_and_its_own_method(kind):
    method, truth = KINDS[kind]
    lag = example_pair(kind, rng=1).lag()
    assert (lag.method, lag.status) == (method, "measured")
    assert abs(lag.value - truth) < 3 * lag.error < truth


def test_a_seed_repeats_the_pair():
    one, two, other = (example_pair("burst", rng=seed).y["flux"] for seed in (1, 1, 2))
    assert np.array_equal(one, two)
    assert not np.array_equal(one, other)


def test_an_unknown_kind_is_refused_with_the_choices():
    with pytest.raises(InputError, match="campaign"):
        example_pair("flare")
