import astropy.units as u
import numpy as np
import pytest
from astropy.table import MaskedColumn, Table
from astropy.time import TimeDelta
from numpy.testing import assert_allclose, assert_array_equal

from astro_xcorr import read_light_curve
from astro_xcorr.exceptions import InputError, ReadError
from tests.io.builders import EPOCH, gti, rate, seconds


@pytest.fixture
def read_table(tmp_path):
    def read(columns, **options):
        Table(columns).write(tmp_path / "a.ecsv", overwrite=True)
        return read_light_curve(tmp_path / "a.ecsv", **options)

    return read


@pytest.mark.parametrize("name", ["saved.ecsv", "saved.fits"])
@pytest.mark.parametrize("reference", [55000.0, None])
@pytest.mark.filterwarnings("ignore:Attribute .* cannot be added to FITS")
@pytest.mark.filterwarnings("ignore:Keyword name .* is greater than 8")
def test_a_saved_curve_reads_back(read_fits, tmp_path, name, reference):
    curve = read_fits(rate(E_MIN=1, E_MAX=2, MJDREF=reference), gti((-5, 25)))
    curve.write(tmp_path / name)
    again = read_light_curve(tmp_path / name)
    assert_allclose((again.time - curve.time).sec, 0, atol=1e-6)
    assert_array_equal(again["flux_err"], curve["flux_err"])
    if name.endswith("ecsv"):
        assert_array_equal(again.meta["band"], [1, 2] * u.keV)
        assert again.meta["relative_time"] == (reference is None)


@pytest.mark.parametrize(
    "time",
    [
        [0, 60, 120] * u.s,
        np.array([0, 1, 2], "f4") * u.min,
        TimeDelta([0, 60, 120], format="sec"),
        EPOCH + [0, 1, 2] * u.min,
        (EPOCH + [0, 1, 2] * u.min).utc.isot,
    ],
)
def test_kinds_of_time_and_a_masked_flux(read_table, time):
    flux = MaskedColumn([1, 1e30, 3], mask=[False, True, False], unit="mJy")
    curve = read_table({"time": time, "flux": flux, "flux_err": [1, 2, 3] * u.uJy})
    assert_allclose(seconds(curve), [0, 60, 120], atol=1e-6)
    assert_array_equal(curve["flux"], [1, np.nan, 3] * u.mJy)
    assert_allclose(curve["flux_err"], [1e-3, 2e-3, 3e-3] * u.mJy)


@pytest.mark.parametrize("unit", [u.mag, u.ABmag])
def test_magnitudes_keep_their_mark(read_table, unit):
    curve = read_table({"mjd": [1e4], "g": [15] * unit, "g_err": [0.1] * u.mag})
    assert (curve["flux"][0], curve["flux_err"][0]) == (15 * u.mag, 0.1 * u.mag)


def test_bad_tables(read_table, read_text, tmp_path):
    with pytest.raises(ReadError, match="no rows"):
        read_table({"time": [] * u.s, "flux": []})
    with pytest.raises(ReadError, match="does not hold one number"):
        read_table({"time": [0] * u.s, "flux": [[1, 2]]})
    with pytest.raises(ReadError, match="data row 2: 'then'"):
        read_table({"time": ["2020-01-01", "then"], "flux": [1, 2]})
    read_table({"time": [0, 1] * u.s, "flux": [1.5, 2.5]})
    text = (tmp_path / "a.ecsv").read_text()
    with pytest.raises(ReadError, match=r"not valid ECSV \(line 9: .*2x5"):
        read_text(text.replace("2.5", "2x5"))
    with pytest.raises(ReadError, match="not valid ECSV"):
        read_text(text[:40])


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "# %ECSV 1.0\n# ---\n",
        lambda text: text.replace("# datatype:", "# datatype: 3\n# other:"),
        lambda text: text.replace("{name: time,", "{"),
        lambda text: text[: text.index("\ntime flux")],
    ],
)
def test_a_damaged_header_is_a_read_error(read_table, read_text, tmp_path, damage):
    read_table({"time": [0, 1] * u.s, "flux": [1.5, 2.5]})
    with pytest.raises(ReadError, match=r"not valid ECSV|no rows"):
        read_text(damage((tmp_path / "a.ecsv").read_text()))


def write_with_gti(path, origin, good):
    columns = {"time": origin + np.arange(10) * u.s, "flux": np.arange(10.0)}
    Table(columns, meta={"gti": good}).write(path)
    return path


@pytest.mark.parametrize("origin", [EPOCH, 100 * u.s])
def test_good_time_written_by_hand_is_applied(tmp_path, origin):
    good = origin + [[-0.5, 2.5], [6.5, 8.5]] * u.s
    curve = read_light_curve(write_with_gti(tmp_path / "a.ecsv", origin, good))
    assert_array_equal(curve["flux"], [0, 1, 2, 7, 8])
    assert curve.meta["left_out"] == {"outside the good time intervals": 5}


@pytest.mark.parametrize(
    ("good", "problem"),
    [([[50, 60]] * u.s, "no row within"), ([[0, 5]], r"meta\['gti'\] of a.ecsv")],
)
def test_good_time_that_cannot_be_applied_is_refused(tmp_path, good, problem):
    with pytest.raises(InputError, match=problem):
        read_light_curve(write_with_gti(tmp_path / "a.ecsv", 0 * u.s, good))


def test_a_saved_curve_is_not_cut_again_once_its_times_are_moved(read_fits, tmp_path):
    curve = read_fits(rate(), gti((-5, 25)))
    curve["time"] += 1 * u.day
    curve.write(tmp_path / "moved.ecsv")
    assert len(read_light_curve(tmp_path / "moved.ecsv")) == len(curve)
