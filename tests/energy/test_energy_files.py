import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

from astro_xcorr import energy_spectrum, read_light_curve
from astro_xcorr.exceptions import InputError, XcorrWarning

BIN_TIME = 1 * u.s
# The files' own oddities are not under test here.
tolerant = pytest.mark.filterwarnings("ignore::astro_xcorr.exceptions.XcorrWarning")


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    """Simulated photons in channels 50-449, later by 0.5 s for each 100 channels."""
    rng = np.random.default_rng(0)
    shots = rng.uniform(-10, 2010, 1500)
    time = rng.choice(shots, 200_000) + rng.exponential(2, 200_000)
    channel = rng.integers(50, 450, len(time))
    time += 0.5 * ((channel - 50) // 100)
    order = np.argsort(time)
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column("TIME", "D", "s", array=time[order]),
            fits.Column("PI", "J", array=channel[order]),
        ],
        name="EVENTS",
    )
    table.header.update(TELESCOP="NICER", INSTRUME="XTI", MJDREF=56658.0, TIMESYS="TT")
    good = fits.BinTableHDU.from_columns(
        [fits.Column("START", "D", array=[0]), fits.Column("STOP", "D", array=[2000])],
        name="GTI",
    )
    path = tmp_path_factory.mktemp("events") / "shots.evt"
    fits.HDUList([fits.PrimaryHDU(), table, good]).writeto(path)
    return path


def test_an_event_list_gives_its_lags(events):
    edges = [0.5, 1.5, 2.5, 3.5, 4.5, 6] * u.keV
    table = energy_spectrum("0.5-1.5keV", events, energies=edges, bin_time=BIN_TIME)
    assert_allclose(table["lag"][:4].to_value(u.s), [0, 0.5, 1, 1.5], atol=0.1)
    assert table["status"][4] == "no_variability"
    assert "no counts" in table["message"][4]
    channels = energy_spectrum(
        (50, 149), events, energies=[50, 150, 250, 350, 450], bin_time=BIN_TIME
    )
    assert u.allclose(channels["lag"], table["lag"][:4])
    assert channels["energy_high"].tolist() == [149, 249, 349, 449]


@tolerant
@pytest.mark.parametrize("unit", [0.01 * u.keV, 1])
def test_the_share_of_a_partly_overlapping_band_is_counted(events, unit):
    reference, ranges = (
        np.array([100, 350]),
        np.array([[50, 150], [150, 250], [360, 450]]),
    )
    table = energy_spectrum(
        reference * unit, events, energies=ranges * unit, bin_time=BIN_TIME
    )
    assert_allclose(table["shared_noise"], [0.5, 1, 0], atol=0.02)
    assert "overlap" not in table["message"][0]


@tolerant
def test_a_whole_event_list_holds_all_of_its_bands(events):
    options = {"energies": [50, 250, 450], "bin_time": BIN_TIME}
    whole, added = (energy_spectrum(each, events, **options) for each in (events, None))
    assert whole["shared_noise"].tolist() == [1, 1]
    assert u.allclose(whole["lag"], added["lag"])


def test_a_band_with_no_channel_fails_alone(events):
    edges = [0.5, 1.501, 1.502, 4] * u.keV
    with pytest.warns(XcorrWarning, match="no channel"):
        table = energy_spectrum("4-5keV", events, energies=edges, bin_time=BIN_TIME)
    assert table["status"].tolist() == ["measured", "failed", "measured"]


def test_an_event_list_needs_edges_and_a_bin_time(events):
    with pytest.raises(InputError, match="energies="):
        energy_spectrum(None, events, bin_time=BIN_TIME)
    with pytest.raises(InputError, match="bin_time="):
        energy_spectrum(None, events, energies=[50, 250, 450])


@tolerant
def test_nicer_has_hard_lags_at_low_frequencies(data_dir):
    reference, *bands = (
        data_dir / "nicer-maxij1820" / f"ni1200120106mpu7_sr_{band}.lc"
        for band in ("reference", "53-57", "192-206", "472-508")
    )
    table = energy_spectrum(reference, bands, freq_range=[0.1, 0.5] * u.Hz)
    assert_allclose(table["energy"].to_value(u.keV), [0.555, 1.995, 4.905])
    assert table["shared_noise"].tolist() == [1, 1, 1]
    assert table["lag"][0] < 0 * u.s < table["lag"][1] < table["lag"][2]


@tolerant
def test_a_vector_column(data_dir):
    path = data_dir / "bat-rates" / "sw00010385002brtms.lc.gz"
    ranged, added = (
        energy_spectrum(each, path, method="misra") for each in ((1, 4), None)
    )
    assert ranged["energy"].tolist() == [1, 2, 3, 4]
    assert ranged["shared_noise"].tolist() == [1] * 4
    assert u.allclose(ranged["lag"], added["lag"], equal_nan=True)


@tolerant
def test_columns_of_a_text_table_and_their_total(data_dir):
    path = data_dir / "grb090709a" / "64ms_lc_ascii_swift.txt"
    total = read_light_curve(path, time_unit="s", flux=10, error=11)
    options = {"time_unit": "s", "flux": [2, 4, 6, 8], "method": "misra"}
    table = energy_spectrum(total, path, error=[3, 5, 7, 9], **options)
    assert table["shared_noise"].tolist() == [1] * 4
    assert table["lag"][0] > 0 * u.s > table["lag"][3]
    with pytest.raises(InputError, match="4 columns and error= 1"):
        energy_spectrum(total, path, error=[3], **options)
