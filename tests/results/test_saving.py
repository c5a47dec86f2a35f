import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.time import Time, TimeDelta
from hypothesis import given
from hypothesis import strategies as st

from astro_xcorr import __version__, read_result
from astro_xcorr.exceptions import InputError, ReadError, XcorrWarning
from astro_xcorr.results.storage import files
from tests.results import built
from tests.results.built import assert_same


@pytest.fixture(params=["ecsv", "fits"], scope="module")
def suffix(request):
    return request.param


@pytest.fixture(scope="module")
def path(suffix, tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / f"result.{suffix}"


def again(result, path):
    result.write(path, overwrite=True)
    return read_result(path)


def write_altered(result, path, monkeypatch, change):
    """Save a result as another release might have, by changing its record."""
    dumps = json.dumps

    def altered(document, **options):
        change(document)
        return dumps(document, **options)

    with monkeypatch.context() as patch:
        patch.setattr(files.json, "dumps", altered)
        result.write(path, overwrite=True)


@pytest.mark.no_cover
@given(
    name=st.text()
    | st.text(" '\"#\\&:-=é光\n", min_size=60, max_size=200)
    | st.sampled_from(["Ωmega – 光度.lc", "=1+1", "trailing  ", "\udcff.lc", "null"])
)
def test_any_name_survives(name, path):
    result = replace(built.lag(where=built.origin(x_name=name)), notes=(name,))
    assert_same(again(result, path), result)
    assert len(Table.read(path)) == 1


@pytest.mark.no_cover
@given(values=st.lists(st.floats(), min_size=21, max_size=21))
def test_any_float_survives(values, path):
    result = built.ldccf(p_value=np.array(values), global_p_value=values[0])
    assert_same(again(result, path), result)


@pytest.mark.parametrize(
    "unit",
    [
        u.one,
        u.percent,
        u.electron / u.s,
        u.Unit(1.2345678912345e-17 * u.erg / u.s / u.cm**2 / u.AA),
        u.Unit(1e-14 * u.erg / u.s / u.cm**2),
        u.Hz**-0.5,
    ],
    ids=str,
)
def test_any_unit_survives(unit, path):
    result = built.analysis(built.origin(x_unit=unit))
    assert_same(again(result, path), result)


def test_unit_that_its_author_defined_keeps_its_name(path):
    crab = u.def_unit("mCrab")
    result = built.analysis(built.origin(x_unit=crab))
    read = again(result, path)
    assert str(read) == str(result)
    assert read.variance.x.rms.unit.to_string() == "mCrab"


def test_any_setting_survives(path):
    options = {
        "grid": np.arange(6, dtype=np.int32).reshape(2, 3),
        "words": np.array(["a", "é"]),
        "mask": np.array([True, False]),
        "modes": np.array([1 + 2j, np.nan]),
        "nested": {"range": (None, 2 * u.Hz), "kind": "record", "n": (np.int64(1),)},
        "max_lag": TimeDelta(30 * u.s),
        "start": Time(["2016-12-31T23:59:60.123456789"]),
    }
    read = again(built.lag(where=built.origin(settings=options)), path)
    options["nested"]["n"] = (1,)
    assert_same(read, built.lag(where=built.origin(settings=options)))


def test_what_cannot_be_saved_is_refused_and_leaves_no_file(tmp_path):
    with pytest.raises(TypeError, match="spectrum cannot be saved"):
        built.lag(where=built.origin(settings={"spectrum": print})).write(
            tmp_path / "a.fits"
        )
    assert not list(tmp_path.iterdir())


def test_part_with_other_inputs_keeps_them(path):
    result = replace(
        built.analysis(), lag=built.lag(where=built.origin(x_name="other"))
    )
    assert_same(again(result, path), result)


def test_long_arrays_are_columns_and_are_not_in_the_record(path):
    result = built.ldccf(1000, fisher_scale=np.linspace(1, 2, 2001))
    assert_same(again(result, path), result)
    record, columns = files.read_file(path)
    assert len(record) < 4000
    assert "fisher_scale" in columns


def test_file_is_a_plain_table_with_units_and_provenance(path):
    built.ldccf().write(path, overwrite=True)
    table = QTable.read(path)
    assert table["lag"][table["value"].argmax()] == 40 * u.s
    meta = {key.lower(): value for key, value in table.meta.items()}
    assert (meta["method"], meta["x_name"]) == ("calibrated", "soft.lc")
    assert meta["settings"] == "max_lag=600 s"
    assert meta.get("format_version", meta.get("xcorrfmt")) == 1
    assert meta.get("package_version", meta.get("xcorrver")) == __version__
    assert b"Most significant: 0.90 +/- 0.10 at 40 s" in path.read_bytes()


def test_file_is_not_replaced_unless_asked(path):
    built.lag().write(path, overwrite=True)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        built.ldccf().write(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["lag.csv", "lag", "lag.fits.zip"])
def test_unknown_suffix(name, tmp_path):
    with pytest.raises(InputError, match=r"end it in \.ecsv or \.fits"):
        built.lag().write(tmp_path / name)


def test_format_is_told_from_the_contents(suffix, tmp_path):
    built.lag().write(str(tmp_path / f"LAG.{suffix.upper()}"))
    renamed = (tmp_path / f"LAG.{suffix.upper()}").rename(tmp_path / "lag.dat")
    assert_same(read_result(renamed), built.lag())


def test_windows_line_ends_and_a_byte_order_mark(tmp_path):
    path = tmp_path / "a.ecsv"
    built.ldccf().write(path)
    lines = path.read_text().splitlines()
    path.write_bytes("\r\n".join([*lines, ""]).encode("utf-8-sig"))
    assert_same(read_result(path), built.ldccf())


def test_newer_format_is_refused(path, monkeypatch):
    newer = {"format_version": 2, "package_version": "9.0", "result": None}
    write_altered(built.lag(), path, monkeypatch, lambda record: record.update(newer))
    with pytest.raises(ReadError, match=r"9\.0 saved it in format version 2.*Upgrade"):
        read_result(path)


def test_field_that_an_older_release_lacked_takes_its_default(path, monkeypatch):
    def forget(record):
        del record["result"]["value"]["curve"]

    write_altered(built.lag(), path, monkeypatch, forget)
    assert_same(read_result(path), built.lag(curve=None))


def test_field_from_a_later_release_is_skipped_with_a_warning(path, monkeypatch):
    def add(record):
        record["result"]["value"]["skewness"] = {"kind": "novel"}

    write_altered(built.lag(), path, monkeypatch, add)
    with pytest.warns(XcorrWarning, match=r"not read: Lag\.skewness") as caught:
        assert_same(read_result(path), built.lag())
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "item",
    [
        {"kind": "record", "type": "colorsys.rgb_to_hls", "value": {}},
        {"kind": "colorsys"},
        {"kind": "array", "dtype": "object", "shape": [0], "value": []},
    ],
)
def test_unknown_type_is_not_imported(item, path, monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    write_altered(built.lag(), path, monkeypatch, lambda r: r.update(result=item))
    with pytest.raises(
        ReadError, match="which this release of astro_xcorr does not have"
    ):
        read_result(path)
    assert "colorsys" not in sys.modules


def test_record_that_is_not_a_result(path, monkeypatch):
    write_altered(built.lag(), path, monkeypatch, lambda r: r.update(result=3))
    with pytest.raises(ReadError, match="damaged"):
        read_result(path)


def test_python_in_the_header_is_not_run(tmp_path):
    path, made = tmp_path / "a.ecsv", tmp_path / "made"
    built.lag().write(path)
    call = f"!!python/object/apply:os.mkdir ['{made}']"
    path.write_text(path.read_text().replace("{result: Lag}", f"{{result: {call}}}"))
    with pytest.raises(ReadError):
        read_result(path)
    assert not made.exists()


def test_file_cut_anywhere_is_refused_or_still_whole(path):
    result = built.ldccf()
    result.write(path, overwrite=True)
    whole, refused = path.read_bytes(), 0
    for size in [*range(0, len(whole), len(whole) // 25), len(whole) - 2]:
        path.write_bytes(whole[:size])
        try:
            # Only the padding at the end of a FITS file can go unmissed.
            assert_same(read_result(path), result)
        except ReadError:
            refused += 1
    assert refused >= 20


def test_edited_column_is_named(tmp_path):
    built.ldccf().write(tmp_path / "a.fits")
    with fits.open(tmp_path / "a.fits", mode="update") as hdus:
        hdus[1].data["value"][3] = 0.5
    with pytest.raises(ReadError, match="column 'value' is not what was saved"):
        read_result(tmp_path / "a.fits")

    built.ldccf().write(tmp_path / "a.ecsv")
    table = Table.read(tmp_path / "a.ecsv")
    table.write(tmp_path / "copy.ecsv", delimiter=",")
    assert_same(read_result(tmp_path / "copy.ecsv"), built.ldccf())
    del table["overlap"]
    table.write(tmp_path / "less.ecsv")
    with pytest.raises(ReadError, match="column 'overlap'"):
        read_result(tmp_path / "less.ecsv")


def test_other_files_are_named_for_what_they_are(suffix, tmp_path):
    Table({"time": [1.0], "flux": [2.0]}).write(tmp_path / f"curve.{suffix}")
    (tmp_path / "empty").touch()
    for name in (f"curve.{suffix}", "empty"):
        with pytest.raises(ReadError, match=r"not a result saved.*read_light_curve"):
            read_result(tmp_path / name)
    with pytest.raises(ReadError, match="it is a folder"):
        read_result(tmp_path)
    with pytest.raises(ReadError, match=r"absent\.fits: there is no such file"):
        read_result(tmp_path / "absent.fits")
