"""Open a file, compressed or not, and turn its bytes into text."""

import bz2
import codecs
import gzip
import lzma
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.request import Request

# A file that unpacks to more than this is kept on disk and not in memory.
SPOOL_BYTES = 1 << 25
# Far above any real table, and low enough that a file past them is refused at once.
MAX_LINE_BYTES = 1_000_000
MAX_COLUMNS = 10_000

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"\x89HDF": "an HDF5 file: save the table as FITS, ECSV or CSV",
    b"\x89PNG": "a picture, not a light curve",
    b"\xff\xd8\xff": "a picture, not a light curve",
    b"<?xml": "XML, such as a VOTable: save the table as CSV, ECSV or FITS",
    b"%PDF": "a PDF document, not a light curve",
    b"version https://git-lfs": "a Git LFS pointer: fetch the file that it stands for",
}
_LINE_ENDS = (b"\n", b"\r")
_LOOK_ALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    "\x1a": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{MINUS SIGN}": "-",
    "\N{FULLWIDTH LEFT PARENTHESIS}": "(",
    "\N{FULLWIDTH RIGHT PARENTHESIS}": ")",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
}


@contextmanager
def open_bytes(request: Request) -> Iterator[BinaryIO]:
    """Open the file to read its uncompressed bytes."""
    path = request.path
    try:
        if path.is_dir():
            raise request.fail("is a directory; name a light-curve file in it")
        with path.open("rb") as raw:
            start = raw.peek(6)
            for magic, opener in _OPENERS.items():
                if start.startswith(magic):
                    # Reading FITS means seeking, which would decompress it again.
                    with SpooledTemporaryFile(SPOOL_BYTES) as plain:
                        with opener(raw, "rb") as stream:
                            shutil.copyfileobj(stream, plain)
                        plain.seek(0)
                        yield cast(BinaryIO, plain)
                    return
            yield raw
    except FileNotFoundError:
        raise request.fail("no such file; check the name and the folder") from None
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise request.fail(
            f"is truncated or damaged ({error}); copy or download it again"
        ) from None
    except OSError as error:
        raise request.fail(f"cannot be read ({error.strerror or error})") from None


def is_fits(stream: BinaryIO) -> bool:
    """Recognise FITS by its first keyword, leaving the stream at its start."""
    start = stream.read(9)
    stream.seek(0)
    return start == b"SIMPLE  ="


def read_text(stream: BinaryIO, request: Request) -> str:
    """Return the stream's text, with plain line ends, spaces and minus signs."""
    start = stream.read(MAX_LINE_BYTES + 1)
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise request.fail(f"is {what}")
    # A file that is one endless line is refused before the rest of it is read.
    _check_lines(start, request)
    stream.seek(0)
    data = stream.read()
    _check_lines(data, request)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if error.encoding != "utf-8":
            raise request.fail(
                f"is truncated or damaged {error.encoding} text; save it again"
            ) from None
        # Code pages agree on digits, so a wrong one can only misspell a label.
        text = data.decode("cp1252", errors="replace")
    for look_alike, plain in _LOOK_ALIKES.items():
        text = text.replace(look_alike, plain)
    if re.search(r"[\x00-\x08]", text[:4096]):
        raise request.fail("is neither FITS nor text; save it as FITS, ECSV or CSV")
    if not text or text.isspace():
        raise request.fail("is empty")
    return text


def too_wide(request: Request, line: int) -> InputError:
    """Return the error for a row of more than `MAX_COLUMNS` values."""
    return request.fail(
        f"line {line} has more than {MAX_COLUMNS:,} columns; write one row for each "
        "time, with only the columns that are needed"
    )


def _check_lines(data: bytes, request: Request) -> None:
    """Refuse a line that is too long or has too many cells."""
    for start, stop in _long_lines(data):
        line = data[start:stop]
        if stop - start > MAX_LINE_BYTES:
            raise request.fail(
                f"line {_line_number(data, start)} is longer than {MAX_LINE_BYTES:,} "
                "bytes; a text table has one row for each time"
            )
        delimiters = max(map(line.count, (b",", b";", b"|")))
        is_comment = line.lstrip()[:1] in (b"#", b"!")
        if max(delimiters + 1, len(line.split())) > MAX_COLUMNS and not is_comment:
            raise too_wide(request, _line_number(data, start))


def _long_lines(data: bytes) -> Iterator[tuple[int, int]]:
    """Yield the ends of the lines that have room for `MAX_COLUMNS` cells."""
    start = 0
    while start + MAX_COLUMNS <= len(data):
        last = max(data.rfind(end, start, start + MAX_COLUMNS) for end in _LINE_ENDS)
        if last < 0:
            limit = min(start + MAX_LINE_BYTES + 1, len(data))
            ends = (data.find(end, start, limit) for end in _LINE_ENDS)
            last = min((end for end in ends if end >= 0), default=limit)
            yield start, last
        start = last + 1


def _line_number(data: bytes, place: int) -> int:
    return 1 + max(data.count(end, 0, place) for end in _LINE_ENDS)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
