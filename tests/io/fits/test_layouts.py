"""Tables that are laid out otherwise than OGIP's: GOES XRS's and gammapy's."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import read_light_curve
from astro_xcorr.exceptions import ReadError
from astro_xcorr.io import read_pair
from tests.io.builders import gti, table, write

FLUX = 1.0 + np.arange(20).reshape(10, 2)
PHOTON_FLUX = u.Unit("cm-2 s-1")


def goes(tmp_path, flux):
    columns = {
        "TIME": fits.Column("TIME", "10D", "s", array=[2.0 * np.arange(10)]),
        "FLUX": fits.Column("FLUX", "20E", dim=str(flux.shape[::-1]), array=[flux]),
    }
    keywords = {"MJDREF": 43874, "TIMESYS": "MJD", "TIMEUNIT": "s", "TIMEZERO": 49000}
    edges = table("EDGES", {"EDGES": ([[1, 8, 0.5, 4]], "angstrom")})
    hdus = edges, table("FLUXES", columns, **keywords)
    return write(tmp_path / "go.fits", *hdus, **{"DATE-OBS": "13/01/93"})


@pytest.mark.parametrize("flux", [FLUX, FLUX.T])
def test_one_row_of_arrays(tmp_path, flux):
    x, y = read_pair(goes(tmp_path, flux))
    assert_array_equal(np.c_[x["flux"], y["flux"]], FLUX)
    assert x["time"][1].utc.isot == "1993-01-13T00:00:02.000"
    assert y.meta["name"] == "go.fits 0.5-4 angstrom"


def test_goes_has_gaps_and_channels_that_overlap(tmp_path):
    path = goes(tmp_path, np.where(FLUX == 7, -99999, FLUX))
    assert [len(read_light_curve(path, band=n)) for n in (1, 2)] == [9, 10]
    with pytest.raises(ReadError, match="cannot be added up"):
        read_light_curve(path, band=(1, 2))


def flux_points(kind, bands=2, **keywords):
    """Return a light curve as gammapy writes it, with one upper limit."""
    cells = np.ones((10, bands))
    name, unit = ("norm", 1) if kind == "likelihood" else (kind, 1e-11 * PHOTON_FLUX)
    columns = {
        "time_min": 58000.0 + np.arange(10),
        "time_max": 58000.5 + np.arange(10),
        "e_min": cells * [1, 3][:bands] * u.TeV,
        "e_max": cells * [3, 10][:bands] * u.TeV,
        "ref_flux": cells * 1e-11 * PHOTON_FLUX,
        name: FLUX[:, :bands] * unit,
        f"{name}_err": 0.5 * cells * unit,
        f"{name}_ul": 3 * FLUX[:, :bands] * unit,
        "counts": np.ones((10, bands, 3), dtype=int),
        "is_ul": FLUX[:, :bands] == 7,
        "success": cells > 0,
    }
    meta = {"SED_TYPE": kind, **keywords}
    return fits.BinTableHDU(Table(columns, meta=meta), name="FLUXPOINTS")


DATED = {"MJDREFI": 0, "MJDREFF": 0.0, "TIMESYS": "tt", "TIMEUNIT": "d"}
GOOD = gti((0, 10 * 86400), MJDREFI=58000, MJDREFF=0.0)


@pytest.mark.parametrize("kind", ["flux", "eflux", "dnde", "likelihood"])
@pytest.mark.parametrize(("bands", "keywords"), [(1, {}), (2, DATED)])
def test_gammapy(read_fits, kind, bands, keywords):
    curve = read_fits(flux_points(kind, bands, **keywords), GOOD, band=1)
    rows = np.delete(np.arange(10), 3)
    assert_allclose(curve.time.mjd, 58000.25 + rows, rtol=0, atol=1e-9)
    assert_allclose(curve["flux"], FLUX[rows, 0] * 1e-11 * PHOTON_FLUX)
    assert_allclose(curve["flux_err"], 0.5e-11 * PHOTON_FLUX)
    assert_allclose(curve.meta["band"], [1, 3] * u.TeV)
    assert curve.meta["left_out"] == {"upper limit": 1}


def test_gammapys_bands_go_by_energy(read_fits):
    curve = read_fits(flux_points("likelihood", **DATED), band="3-10TeV")
    assert_allclose(curve["flux"].value, FLUX[:, 1] * 1e-11)
    with pytest.raises(ReadError, match="cannot be added up"):
        read_fits(flux_points("dnde", **DATED), band="1-10TeV")
