import astropy.units as u
import pytest

from astro_xcorr import energy_spectrum, simulate_pair
from astro_xcorr.exceptions import InputError
from astro_xcorr.plotting import plot_energy_spectrum


def spectrum(energies):
    pair = simulate_pair(256, coupling=3, rng=1)
    return energy_spectrum(None, [pair.x, pair.y], energies=energies)


@pytest.mark.parametrize(
    ("energies", "low", "high"),
    [
        ([400, 600] * u.nm, [400, 600], [400, 600]),
        ([700, 500, 300] * u.nm, [500, 300], [700, 500]),
        ([[300, 400] * u.nm, [5000, 7000] * u.AA], [300, 500], [400, 700]),
    ],
)
def test_wavelengths_are_centres_edges_or_ranges(energies, low, high):
    table = spectrum(energies)
    assert u.allclose(table["energy_low"], low * u.nm)
    assert u.allclose(table["energy_high"], high * u.nm)


@pytest.mark.parametrize(
    ("unit", "label"), [(u.nm, "Wavelength"), (u.GHz, "Frequency")]
)
def test_the_plot_names_its_axis(unit, label):
    axes = plot_energy_spectrum(spectrum([15, 230] * unit))
    assert axes[-1].get_xlabel().startswith(label)


@pytest.mark.parametrize("values", [[1, 2, 3, 4], [1], [1, -2]])
def test_wavelengths_that_do_not_fit_the_bands_are_refused(values):
    with pytest.raises(InputError, match="each of 2 bands"):
        spectrum(values * u.nm)
