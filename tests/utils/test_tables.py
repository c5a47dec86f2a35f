import csv

import pytest
from astropy.table import QTable

from astro_xcorr import LightCurvePair, analyze_many, energy_spectrum, simulate_pair

NAMES = ["=1+1", "+cmd", "-2+3", "@SUM(A1)"]


def named(name):
    pair = simulate_pair(256, coupling=3, rng=1)
    x, y = pair.x, pair.y
    y.meta["name"] = name
    return x, y


@pytest.fixture(scope="module", params=["y", "band"])
def table(request):
    curves = [named(name) for name in [*NAMES, "a=b"]]
    if request.param == "y":
        return "y", analyze_many([LightCurvePair(*each) for each in curves])
    bands = [y for _, y in curves]
    return "band", energy_spectrum(curves[0][0], bands, shared_noise=False)


@pytest.mark.parametrize(
    ("name", "options"), [("t.CSV", {"format": "csv"}), ("t.csv", {})]
)
def test_a_name_is_no_formula_in_a_text_file(table, tmp_path, name, options):
    column, table = table
    table.write(tmp_path / name, **options)
    with (tmp_path / name).open(newline="") as file:
        cells = [row[column] for row in csv.DictReader(file)]
    assert cells == [*(f"'{name}" for name in NAMES), "a=b"]
    assert table[column].tolist() == [*NAMES, "a=b"]


def test_a_name_is_kept_exactly_in_fits(table, tmp_path):
    column, table = table
    table.write(tmp_path / "t.fits")
    saved = QTable.read(tmp_path / "t.fits")
    assert [str(cell) for cell in saved[column]] == [*NAMES, "a=b"]
    assert saved["lag"].unit == table["lag"].unit
