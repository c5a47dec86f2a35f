import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import InputError, SamplingError
from tests.sampling.helpers import START, curve, lag_of, lengths, pair_at, smooth

TIME = np.arange(400) * 10.0
combine = LightCurvePair.combine


def observation(time, unit=u.Jy, error=0.5, **options):
    error = None if error is None else (error * u.Jy).to(unit)
    x, y = (
        curve(time, (smooth(time - lag) * u.Jy + lag * u.Jy).to(unit), error)
        for lag in (0, 23)
    )
    y["flux"] += 2 * np.sin(time**2) * u.Jy
    return LightCurvePair(x, y, **options)


def test_observations_combine_as_the_stretches_of_one_pair_do():
    later = TIME[:300] + 3e7 + 3.3
    both = combine(iter([observation(later, u.mJy), observation(TIME)]))
    whole = observation(np.r_[TIME, later])
    assert lengths(both) == [400, 300]
    got, expected = (pair.analyze(method="misra") for pair in (both, whole))
    assert_allclose(got.lag.value, expected.lag.value, rtol=1e-9)
    assert_allclose(got.variance.y.value, expected.variance.y.value, rtol=1e-9)
    assert abs((both.segments["start"][1] - START).sec - (later[0] - 5)) < 1e-6


def test_adjoining_observations_stay_apart():
    both = combine([observation(TIME[:205]), observation(TIME[205:])])
    assert lengths(both) == [205, 195]
    assert lengths(both.rebin(20 * u.s)) == [102, 97]
    assert lengths(both.fill_gaps(1 * u.h)) == [205, 195]
    assert lengths(both.between(1000 * u.s, 2995 * u.s)) == [105, 95]
    assert both.between(None, 995 * u.s).left_out == {"outside the chosen times": 300}


def test_splits_are_kept():
    both = combine([observation(TIME).split(3), observation(TIME + 1e5)])
    assert lengths(both) == [133, 133, 133, 400]
    assert both.left_out == {"left over from segments of 133 bins": 1}
    assert lengths(both.between(None, 1e4 * u.s)) == [133] * 3
    split = both.split(1330 * u.s)
    assert lengths(split.rebin(20 * u.s)) == [66] * 6
    assert lengths(combine([split, observation(TIME + 2e5)])) == [133] * 6 + [400]
    assert lengths(combine([both, observation(TIME + 2e5)]))[-2:] == [400, 400]


def test_pairs_that_each_start_at_zero_are_laid_end_to_end():
    filled = pair_at(np.delete(TIME, 50)).fill_gaps(10 * u.s)
    both = combine([pair_at(TIME[:100]), filled, pair_at(TIME[:50])])
    assert lengths(both) == [100, 400, 50]
    assert (np.diff(both.x.time.mjd) > 0).all()
    assert both.x["filled"].sum() == 1


def test_unequal_bin_times_can_be_rebinned():
    both = combine([observation(TIME), observation(1e5 + TIME / 2)])
    with pytest.raises(SamplingError, match="unequal bin widths, from 5 s to 10 s"):
        both.lag(method="calibrated")
    assert_allclose(lag_of(both.rebin(10 * u.s)), 23, atol=1)


def test_an_uneven_observation_makes_the_whole_uneven():
    both = combine([observation(TIME), observation(1e5 + TIME**1.2)])
    assert len(both) == 800
    with pytest.raises(SamplingError, match="unevenly sampled"):
        both.lag(method="calibrated")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (observation(TIME + 3000), "overlap in time"),
        (pair_at(TIME), "absolute epoch"),
        (observation(TIME + 1e5, error=None), "errors in only one"),
        (observation(TIME + 1e5, shared_noise=True), "shared_noise="),
        ("a.lc", "list of LightCurvePair"),
    ],
)
def test_pairs_that_do_not_go_together_are_refused(second, message):
    with pytest.raises(InputError, match=message):
        combine([observation(TIME), second])


def test_units_must_convert():
    with pytest.raises(u.UnitConversionError, match="pairs 1 and 2"):
        combine([observation(TIME), LightCurvePair(*[curve(TIME + 1e5)] * 2)])


def test_there_must_be_a_pair():
    with pytest.raises(InputError, match="at least one"):
        combine([])
    assert len(combine([observation(TIME)])) == 400
