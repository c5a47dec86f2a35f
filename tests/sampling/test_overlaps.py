"""Rebinning curves whose bins straddle the new ones, or differ in width."""

import astropy.units as u
import numpy as np
import pytest
from astropy.timeseries import BinnedTimeSeries
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import SamplingError, XcorrWarning
from tests.sampling.helpers import RATE, START, curve, seconds_of

# As Fermi GBM's CTIME: wide bins, one cut short at the trigger, then narrow ones.
CTIME = np.r_[np.full(200, 0.256), 0.128, np.full(800, 0.064), np.full(100, 0.256)]


def binned(widths, flux, error=None, **columns):
    data = {"flux": flux * RATE, **columns}
    if error is not None:
        data["flux_err"] = error * RATE
    start = START + (np.cumsum(widths) - widths) * u.s
    return BinnedTimeSeries(time_bin_start=start, time_bin_size=widths * u.s, data=data)


def plain(edges, flux, error, live, centres, width):
    """Average a step function over each new bin, one bin at a time."""
    means, errors = [], []
    for centre in centres:
        ends = np.clip(edges, centre - width / 2, centre + width / 2)
        weight = np.diff(ends) * live
        means.append(weight @ flux / weight.sum())
        errors.append(np.linalg.norm(weight * error) / weight.sum())
    return means, errors


def two_cadences():
    slow, fast = np.arange(120) + 0.5, (np.arange(1875) + 0.5) * 0.064
    x, y = (np.exp(-(((t - 60) / 9) ** 2)) for t in (slow, fast - 0.3))
    return LightCurvePair(curve(slow, x, 0.01), curve(fast, y, 0.04))


def test_straddling_bins_are_shared_out_by_their_overlap():
    pair = two_cadences()
    rebinned = pair.rebin(1 * u.s)
    assert len(rebinned) == 120
    assert_allclose(rebinned.x["flux"], pair.x["flux"], atol=1e-12)
    edges, centres = np.arange(1876) * 0.064, seconds_of(rebinned.y)
    flux, error = plain(edges, pair.y["flux"].value, 0.04, 1, centres, 1)
    assert_allclose(centres, np.arange(120) + 0.5, atol=1e-7)
    assert_allclose(rebinned.y["flux"], flux, atol=1e-7)
    assert_allclose(rebinned.y["flux_err"], error, rtol=1e-5)
    assert "split" not in str(rebinned)


def test_split_bins_keep_their_sums_and_the_errors_of_sums_and_warn():
    pair = two_cadences()
    fine = pair.rebin(64 * u.ms)
    assert len(fine) == 1875
    assert_allclose(fine.y["flux"], pair.y["flux"], atol=1e-7)
    assert_allclose(0.064 * fine.x["flux"].sum(), pair.x["flux"].sum())
    error = 0.064 * np.linalg.norm(fine.x["flux_err"].value)
    assert error == pytest.approx(0.01 * np.sqrt(120))
    with pytest.warns(XcorrWarning, match="Bins of 1 s in x were split"):
        fine.variance(method="misra")
    assert "split" not in str(fine.rebin(6.4 * u.s))


def test_unequal_bins_are_weighted_by_their_exposed_time():
    rng = np.random.default_rng(1)
    flux, error, live = rng.uniform(0.5, 1, (3, len(CTIME)))
    table = binned(CTIME, flux, error, fracexp=live)
    x = LightCurvePair(table, table).rebin(1.024 * u.s).x
    edges = np.r_[0, np.cumsum(CTIME)]
    means, errors = plain(edges, flux, error, live, seconds_of(x), 1.024)
    assert len(x) == 125
    assert_allclose(x["flux"].value, means, rtol=1e-6)
    assert_allclose(x["flux_err"].value, errors, rtol=1e-6)


@pytest.mark.parametrize(("width", "bins"), [(0.064, [2002]), (0.256, [400, 100])])
def test_a_steady_source_stays_steady_at_either_width(width, bins):
    table = binned(CTIME, np.full(len(CTIME), 100.0), np.sqrt(100 / CTIME))
    pair = LightCurvePair(table, table).rebin(width * u.s)
    assert list(pair.segments["bins"]) == bins
    assert (pair.x["flux"].value == 100).all()
    assert_allclose(pair.x["flux_err"].value, np.sqrt(100 / width), rtol=1e-6)


def test_wide_bins_that_resume_at_another_phase_stay_whole():
    table = binned(CTIME, np.arange(len(CTIME), dtype=float))
    pair = LightCurvePair(table, table).rebin(0.256 * u.s)
    assert_allclose(pair.x["flux"][-100:], table["flux"][-100:])
    assert "split" not in str(pair)


def test_a_part_with_one_width_is_even_again():
    table = binned(CTIME, np.arange(len(CTIME), dtype=float))
    pair = LightCurvePair(table, table)
    part = pair.between(52 * u.s, 100 * u.s)
    assert pair.dt is None
    assert part.dt.value == pytest.approx(0.064)
    assert_allclose(part.x["fracexp"], 1)


def test_bins_too_many_to_hold_are_refused():
    table = binned(CTIME, np.ones(len(CTIME)))
    with pytest.raises(SamplingError, match=r"give rebin\(\) a longer time"):
        LightCurvePair(table, table).rebin(1 * u.ns)
