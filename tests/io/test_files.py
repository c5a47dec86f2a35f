import bz2
import gzip
import lzma

import numpy as np
import pytest
from astropy.io import fits

from astro_xcorr import read_light_curve
from astro_xcorr.exceptions import ReadError
from tests.io.builders import gti, rate, table, write

pytestmark = pytest.mark.filterwarnings("ignore:.*were left out")


@pytest.fixture
def whole(tmp_path):
    return write(tmp_path / "whole.lc", rate(500), gti((-5, 95))).read_bytes()


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_told_from_the_content(read_text, whole, module):
    assert len(read_text(module.compress(whole))) == 10
    assert len(read_text(module.compress(b"time (s),flux\n0,1\n1,2\n"))) == 2
    with pytest.raises(ReadError, match="truncated or damaged"):
        read_text(module.compress(whole)[:-200])


# In the first header, between two, in the second, in its rows, and in the GTIs.
@pytest.mark.parametrize("size", [100, 2880, 3500, 5760, 9000, -4000, -2880, -2875])
def test_truncated_fits(read_text, whole, size):
    with pytest.raises(ReadError, match="truncated"):
        read_text(whole[:size])


def test_missing_padding_and_odd_keywords_do_no_harm(read_text, whole):
    assert len(read_text(whole[:-2000])) == 10
    assert len(read_text(whole + bytes(2880))) == 10
    assert len(read_text(whole.replace(b"EXTEND  =", b"ext\xe9nd  ="))) == 10


@pytest.mark.parametrize(
    ("old", "new"), [(b"  24 / length", b"  23 / length"), (b"TTYPE2", b"XTYPE2")]
)
def test_a_header_that_does_not_describe_its_table(read_text, whole, old, new):
    with pytest.raises(ReadError, match="damaged"):
        read_text(whole.replace(old, new))


def test_a_keyword_that_is_needed_must_parse(read_text, whole):
    with pytest.raises(ReadError, match="MJDREF cannot be parsed"):
        read_text(whole.replace(b"55000.0", b"55,00x0"))


@pytest.mark.parametrize(
    ("hdus", "message"),
    [
        ([fits.ImageHDU(np.ones((4, 4)))], "holds an image"),
        ([fits.CompImageHDU(np.ones((4, 4), "i4"))], "holds an image"),
        ([gti((0, 1))], "good time intervals only"),
        (
            [table("SPECTRUM", {"CHANNEL": [1], "COUNTS": [2]}), gti((0, 1))],
            "a spectrum",
        ),
        ([table("CATALOG", {"RA": [1.0], "FLUX": [2.0]})], "neither a time column"),
    ],
)
def test_fits_that_is_no_light_curve(read_fits, hdus, message):
    with pytest.raises(ReadError, match=message):
        read_fits(*hdus)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (b"PK\x03\x04sheet", "spreadsheet"),
        (bytes(range(256)), "neither FITS nor text"),
        ("time,flux\n0,1".encode("utf-16")[:-1], "truncated or damaged utf-16"),
        (b"<html>Not found</html>", "no rows of numbers"),
    ],
)
def test_other_files(read_text, content, message):
    with pytest.raises(ReadError, match=f"a.csv: .*{message}"):
        read_text(content)


def test_names_that_are_no_file(tmp_path):
    with pytest.raises(ReadError, match="is a directory"):
        read_light_curve(tmp_path)
    with pytest.raises(ReadError, match=r"absent\.lc: no such file"):
        read_light_curve(tmp_path / "absent.lc")
    (tmp_path / "file").touch()
    with pytest.raises(ReadError, match=r"cannot be read|no such file"):
        read_light_curve(tmp_path / "file" / "inside.lc")
