"""A list of files is the sum of their detectors."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr import LightCurvePair, energy_spectrum, read_light_curve
from astro_xcorr.exceptions import ReadError, XcorrWarning
from tests.io.builders import ebounds, events, gti, rate, seconds, spectra, write

EDGES = np.array([10.0, 25, 50, 100, 300])


@pytest.fixture
def files(tmp_path):
    def make(*contents):
        return [write(tmp_path / f"n{n}.fit", *hdus) for n, hdus in enumerate(contents)]

    return make


def tte(name, start, gain=1.0):
    """Return one detector's events from a flickering source."""
    counts = np.random.default_rng(0).gamma(4, 10, 135)
    counts = np.convolve(counts, np.ones(8) / 2, "valid").astype(int)
    times = np.repeat(np.arange(128.0), counts) + 0.5
    channels = np.random.default_rng(int(name[-1])).integers(0, 4, len(times))
    keywords = {"TELESCOP": "GLAST", "INSTRUME": "GBM", "DETNAM": name, "TRIGTIME": 9.0}
    photons = events(times, {"PHA": channels}, **keywords)
    return ebounds(EDGES * gain), photons, gti((start, 128))


def test_event_lists_are_added_on_one_grid(files):
    contents = tte("NAI_06", 0), tte("NAI_07", 3.9, gain=1.1)
    curve = read_light_curve(files(*contents), bin_time=2 * u.s, band="25-100keV")
    data = np.concatenate([hdus[1].data for hdus in contents])
    chosen = data["TIME"][(data["PHA"] == 1) | (data["PHA"] == 2)]
    expected, _ = np.histogram(chosen, np.arange(4, 130, 2))
    assert_allclose(seconds(curve), np.arange(5, 128, 2))
    assert_allclose(curve["flux"].value, expected / 2)
    assert_allclose(curve["flux_err"].value, np.sqrt(expected) / 2)
    assert_allclose(curve.meta["band"], [26.25, 105] * u.keV)
    assert curve.meta["name"] == "n0.fit + n1.fit 25-100 keV"
    assert curve.meta["left_out"] == {"not in every detector": 2}
    assert "trigger" in curve.meta
    assert "detector" not in curve.meta


@pytest.mark.filterwarnings("ignore::astro_xcorr.exceptions.XcorrWarning")
def test_a_pair_and_a_spectrum_of_summed_detectors(files):
    paths = files(tte("NAI_06", 0), tte("NAI_07", 0, gain=1.1))
    pair = LightCurvePair.read(paths, band=("10-50keV", "50-300keV"), bin_time=1 * u.s)
    found = energy_spectrum(
        None, paths, energies=[10, 50, 300] * u.keV, bin_time=1 * u.s
    )
    means = [curve["flux"].value.mean() for curve in (pair.x, pair.y)]
    assert_allclose(u.Quantity(found["mean"]).value, means)
    assert sum(means) * 128 == pytest.approx(2 * len(tte("NAI_06", 0)[1].data))


def test_spectra_are_added_where_their_bins_are_the_same(files):
    counts = np.ones((4, 4), "i2")
    paths = files(
        [spectra([0.0, 4, 8, 9, 10], counts)], [spectra([0.0, 4, 8, 9, 11], counts)]
    )
    curve = read_light_curve(paths)
    assert_allclose(
        np.c_[seconds(curve), curve["flux"].value], [[2, 2], [6, 2], [8.5, 8]]
    )


def test_a_sum_that_loses_most_bins_warns(files):
    with pytest.warns(XcorrWarning, match="Only 4 of the 20 bins of n1.fit"):
        assert len(read_light_curve(files([rate()], [rate(20)]))) == 4


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (rate(TIMEZERO=3.0), "no bin in common"),
        (rate(TIMEDEL=5.0), "no bin in common"),
        (rate(MJDREF=None), "clocks differ"),
        (rate(columns={"RATE": (np.ones(4), "mJy"), "ERROR": None}), "ct / s and mJy"),
        (rate(columns={"ERROR": None}), "only one has errors"),
    ],
)
def test_curves_that_cannot_be_added(files, other, message):
    with pytest.raises(
        ReadError, match=f"n0.fit and n1.fit cannot be added.*{message}"
    ):
        read_light_curve(files([rate()], [other]))


def test_one_file_is_not_counted_twice(files):
    with pytest.raises(ReadError, match="one file twice"):
        read_light_curve(files([rate()]) * 2)
