"""The files of gamma-ray burst monitors: Fermi GBM and Swift BAT."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import energy_spectrum, read_light_curve
from astro_xcorr.exceptions import ReadError
from astro_xcorr.io import read_bands
from tests.io.builders import (
    EPOCH,
    HEADER,
    ebounds,
    events,
    gti,
    rate,
    seconds,
    spectra,
    table,
    write,
)

EDGES = [4, 12, 27, 50, 102, 295, 540, 985, 2000]
COUNTS = np.arange(32, dtype="i2").reshape(4, 8)


def tte(**keywords):
    """Return a second of events, with n + 1 of them in channel n."""
    channels = np.repeat(np.arange(8, dtype="i2"), np.arange(1, 9))
    photons = events(np.full(36, 100.5), {"PHA": channels}, **keywords)
    return ebounds(EDGES), photons, gti((100, 101))


@pytest.mark.parametrize(
    ("band", "channels", "energies"),
    [
        ("25-50keV", (2, 2), [27, 50]),
        ("50-300keV", (3, 4), [50, 295]),
        ((0, 1), (0, 1), [4, 27]),
    ],
)
def test_events_and_spectra_have_the_same_channels(read_fits, band, channels, energies):
    chosen = slice(channels[0], channels[1] + 1)
    photons = read_fits(*tte(), bin_time=1 * u.s, band=band)
    assert photons["flux"].value[0] == np.arange(1, 9)[chosen].sum()
    binned = read_fits(ebounds(EDGES), spectra(np.arange(5.0), COUNTS), band=band)
    assert_array_equal(binned["flux"].value, COUNTS[:, chosen].sum(axis=1))
    for curve in (photons, binned):
        assert curve.meta["channels"] == channels
        assert_array_equal(curve.meta["band"], energies * u.keV)


@pytest.mark.filterwarnings("ignore:.*left out")
def test_spectra_have_centres_exposures_and_flags(read_fits):
    columns = {"EXPOSURE": ([3.6, 3.6, 0.8, 0], "s"), "QUALITY": [0, 1, 0, 0]}
    curve = read_fits(ebounds(EDGES), spectra([0.0, 4, 8, 9, 10], COUNTS, columns))
    total = COUNTS.sum(axis=1)[[0, 2]]
    assert_allclose(seconds(curve), [2, 8.5])
    assert_allclose(curve["flux"].value, total / [3.6, 0.8])
    assert_allclose(curve["flux_err"].value, np.sqrt(total) / [3.6, 0.8])
    assert_allclose(curve["fracexp"], [0.9, 0.8])
    assert_allclose(curve["bin_width"], [4, 1] * u.s)
    assert curve.meta["left_out"] == {"quality flag": 1, "no exposure": 1}


def test_every_channel_of_spectra(tmp_path):
    path = write(tmp_path / "a.pha", ebounds(EDGES), spectra(np.arange(5.0), COUNTS))
    assert_array_equal([c["flux"].value for c in read_bands(path)], COUNTS.T)


def test_a_band_without_a_channel_names_one_that_works(read_fits):
    hdus = ebounds(EDGES), spectra(np.arange(5.0), COUNTS)
    with pytest.raises(ReadError, match=r"channels, 0-7.*such as 50-102 keV"):
        read_fits(*hdus, band="55-60keV")
    assert read_fits(*hdus, band="50-102 keV").meta["channels"] == (3, 3)
    with pytest.raises(ReadError, match=r"range of its channels, 0-7$"):
        read_fits(hdus[1], band="55-60keV")


def test_bat_rates_have_the_bands_of_the_instrument(read_fits):
    columns = {"RATE": None, "ERROR": None, "COUNTS": COUNTS[:, :4]}
    hdu = rate(columns=columns, INSTRUME="BAT", DATAMODE="Rates_Arr_64ms")
    curve = read_fits(hdu, band="25-100keV")
    assert_allclose(curve["flux"].value, COUNTS[:, 1:3].sum(axis=1) / 10)


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"TRIGTIME": 12.5}, 12.5),
        ({"TRIGTIME": 12.5, "TIMEZERO": 12.5}, 12.5),
        ({"TRIGTIME": "2009-06-18T00:00:00Z"}, 66.184),
        ({"TRIGTIME": 0.0}, None),
        ({"TRIGTIME": "none"}, None),
        ({}, None),
    ],
)
def test_trigger(read_fits, keywords, expected):
    binned = read_fits(rate(**keywords))
    for curve in (binned, read_fits(*tte(**keywords), bin_time=1 * u.s)):
        if expected is None:
            assert "trigger" not in curve.meta
        else:
            assert (curve.meta["trigger"] - EPOCH).sec == pytest.approx(expected)


def test_energy_spectrum_cuts_spectra_and_adds_the_bands_of_a_vector(tmp_path):
    rng = np.random.default_rng(0)
    signal = 200 + 12 * np.convolve(rng.normal(size=263), np.ones(8), "valid")
    counts = rng.poisson(signal[:, None], (256, 8)).astype("i2")
    vector = table("RATE", {"TIME": np.arange(256.0), "COUNTS": counts}, TIMEDEL=1.0)
    vector.header.update(HEADER)
    for hdu in (spectra(np.arange(257.0), counts), vector):
        path = write(tmp_path / "a.fits", ebounds(EDGES), hdu)
        edges = [12, 50, 295] * u.keV
        found = energy_spectrum("50-295keV", path, energies=edges, bin_time=2 * u.s)
        expected = [counts[:, 1:3].sum() / 256, counts[:, 3:5].sum() / 256]
        assert_allclose(u.Quantity(found["mean"]).value, expected)
        assert len(read_light_curve(path, band=3)) == 256


def test_swifts_clock_correction_is_noted_without_its_leap_seconds(read_fits):
    # Five leap seconds fell between 2001 and this TSTART, in 2017.
    keywords = {"MJDREF": 51910.00074287037, "TSTART": 5.3e8, "TSTOP": 5.4e8}
    curve = read_fits(rate(UTCFINIT=-20.0, CLOCKAPP=False, **keywords))
    assert curve.meta["clock_correction"] == -15 * u.s
    curve = read_fits(rate(UTCFINIT=-20.0, CLOCKAPP=True, **keywords))
    assert "clock_correction" not in curve.meta


def test_the_sum_of_bands_whose_bins_change_width(tmp_path):
    edges = np.r_[np.arange(0.0, 256, 4), np.arange(256.0, 513)]
    rng = np.random.default_rng(0)
    signal = 200 + 8 * np.convolve(rng.normal(size=543), np.ones(32), "valid")
    expected = np.add.reduceat(signal, edges[:-1].astype(int))
    counts = rng.poisson(expected[:, None], (320, 8)).astype("i2")
    path = write(tmp_path / "a.pha", ebounds(EDGES), spectra(edges, counts))
    options = {"energies": [4, 50, 2000] * u.keV, "bin_time": 4 * u.s}
    added, whole = (energy_spectrum(each, path, **options) for each in (None, (0, 7)))
    assert_allclose(added["lag"], whole["lag"])
    assert_allclose(u.Quantity(added["mean"]).sum().value, counts.sum() / 512)
