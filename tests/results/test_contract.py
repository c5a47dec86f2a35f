"""What every result promises, checked on every kind, measured or null."""

import dataclasses
import html
import json
import pickle
import pkgutil
from importlib import import_module

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import QTable, Table

from astro_xcorr import Status, read_result, results
from astro_xcorr.results import Measurement, Result
from astro_xcorr.results.records import RECORD_TYPES, field_values
from astro_xcorr.results.storage.plain import to_json
from astro_xcorr.utils.quantities import bare
from tests.results import built
from tests.results.built import assert_same
from tests.results.examples import CALLS, PAIRS, example, records_in


@pytest.fixture(params=[(c, k) for c in CALLS for k in PAIRS], ids="-".join)
def result(request):
    return example(*request.param)


def parts(result, kind=Result):
    return [each for each in records_in(result) if isinstance(each, kind)]


def assert_read_only(result):
    for record in records_in(result):
        for name, value in field_values(record).items():
            with pytest.raises(dataclasses.FrozenInstanceError):
                setattr(record, name, value)
            assert not isinstance(value, list | dict | set), name
            if isinstance(value, np.ndarray):
                assert not value.flags.writeable, name


def test_every_type_is_public_and_has_an_example():
    # Importing the package alone must be enough for read_result to know them all.
    known = set(RECORD_TYPES)
    for module in pkgutil.iter_modules(results.__path__):
        import_module(f"{results.__name__}.{module.name}")
    assert known == set(RECORD_TYPES) == set(results.__all__) - {"Interval"}
    found = [each for call in CALLS for each in records_in(example(call))]
    found += records_in(built.lag_with_trend())
    assert known <= {kind.__name__ for each in found for kind in type(each).__mro__}


def test_read_only_and_compared_by_identity(result):
    assert_read_only(result)
    twin = dataclasses.replace(result)
    assert result != twin
    assert len({result, twin}) == 2


def test_pickles(result):
    copy = pickle.loads(pickle.dumps(result))
    assert_same(copy, result)
    assert_read_only(copy)


def test_prints(result):
    for part in parts(result):
        assert isinstance(part.status, Status)
        assert part.method
        text = str(part)
        assert text == repr(part)
        assert text.strip()
        assert text.isascii()
        assert "np." not in text
        assert html.escape(text) in part._repr_html_()
        assert all(sentence in text for sentence in part.notes + part.doubts)


def test_intervals(result):
    for part in parts(result, Measurement):
        narrow, wide = part.confidence_interval(0.6827), part.confidence_interval(0.95)
        for each in (part.value, part.error, part.low, part.high, *narrow, *wide):
            assert np.shape(each) == np.shape(part.value)
            assert getattr(each, "unit", None) == part.unit
            assert isinstance(each, float | np.ndarray)
        low, high, error = (bare(each) for each in (part.low, part.high, part.error))
        slack = 1e-3 * np.max(error, where=np.isfinite(error), initial=0)
        for end, expected in zip(narrow, (low, high), strict=True):
            np.testing.assert_allclose(bare(end), expected, rtol=1e-9, atol=slack)
        assert not np.any(error < 0)
        assert not np.any(low > high)
        assert not np.any(bare(wide[0]) > low)
        assert not np.any(bare(wide[1]) < high)


def test_status_agrees_with_the_numbers(result):
    for part in parts(result, (results.Lag, results.Phase)):
        null = part.status in ("no_variability", "not_detected")
        assert np.isnan(part.value) == null
        unbounded = np.isinf(part.low) or np.isinf(part.high)
        assert unbounded == (part.status == "unbounded")
        assert part.unit.is_equivalent(u.s if isinstance(part, results.Lag) else u.rad)


def test_table_is_a_copy_with_a_method(result):
    for part in parts(result):
        table = part.to_table()
        assert isinstance(table, QTable)
        assert table.colnames
        assert (table.meta["method"], table.meta["status"]) == (
            part.method,
            part.status,
        )
        assert all(column.flags.writeable for column in table.itercols())


@pytest.mark.parametrize("suffix", [".ecsv", ".fits"])
@pytest.mark.parametrize("call", ["analysis", "cross_spectrum", "iccf"])
@pytest.mark.no_cover
def test_astropy_writes_the_table_of_each_part(call, suffix, tmp_path):
    for part in parts(example(call)):
        table = part.to_table()
        table.write(tmp_path / f"table{suffix}", overwrite=True)
        again, first = QTable.read(tmp_path / f"table{suffix}"), table.colnames[0]
        assert again.colnames == table.colnames
        assert u.allclose(again[first], table[first], equal_nan=True)


def test_json_is_strict(result):
    plain = json.loads(to_json(result), parse_constant=pytest.fail)
    assert (plain["result"], plain["status"]) == (type(result).__name__, result.status)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", ["correlated", "constant"])
@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_saves_without_loss(call, kind, suffix, tmp_path):
    result, path = example(call, kind), tmp_path / f"result.{suffix}"
    result.write(path)
    read = read_result(path)
    assert_same(read, result)
    assert_read_only(read)
    assert str(read) == str(result)
    for pair in zip(parts(read, Measurement), parts(result, Measurement), strict=True):
        assert_same(*(each.confidence_interval(0.9) for each in pair))


@pytest.mark.parametrize("call", CALLS)
def test_others_can_read_the_fits_table(call, tmp_path):
    example(call).write(tmp_path / "result.fits")
    with fits.open(tmp_path / "result.fits") as hdus:
        hdus.verify("exception")
    plain = Table.read(tmp_path / "result.fits", mask_invalid=False)
    for name, column in example(call).to_table().columns.items():
        assert (plain[name].unit or u.one) == (column.unit or u.one)
        np.testing.assert_equal(plain[name].tolist(), bare(column).tolist())


@pytest.mark.no_cover
def test_each_part_saves_alone(tmp_path):
    kinds = {type(each): each for call in CALLS for each in parts(example(call))}
    for kind, part in kinds.items():
        part.write(tmp_path / f"{kind.__name__}.fits")
        assert_same(read_result(tmp_path / f"{kind.__name__}.fits"), part)


@pytest.mark.parametrize("call", CALLS)
def test_constant_curve_is_a_result_not_an_error(call):
    assert example(call, "constant").status == "no_variability"
