"""The tables and keywords of a FITS file, read a chunk of rows at a time."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats, parse_clock
from astro_xcorr.io.columns import Columns, listing
from astro_xcorr.io.headings import Column, squash
from astro_xcorr.io.request import Request

CHUNK_BYTES = 1 << 22

_BLOCK = 2880
# astropy has no one error for a header that makes no sense.
_BROKEN = (OSError, KeyError, TypeError, ValueError, AttributeError, fits.VerifyError)
_TYPES = {"B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_EVENT_NAMES = {"event", "events", "evt", "stdevt", "xtese", "eventfile"}
_CURVE_NAMES = {"lightcurve", "rate"}
_SPECTRUM_NAMES = {"spectrum", "response", "specresp", "matrix"}


class Keywords:
    """Headers, of which the first that has a keyword gives its value."""

    def __init__(self, headers: Sequence[fits.Header], request: Request) -> None:
        self.headers = headers
        self.request = request

    def own(self) -> "Keywords":
        """Return the keywords of the first header alone."""
        return Keywords(self.headers[:1], self.request)

    def text(self, key: str) -> str:
        """Return a keyword's value as text; empty if there is none."""
        for header in self.headers:
            try:
                value = header.get(key)
            except fits.VerifyError:
                raise self.request.fail(
                    f"the header keyword {key} cannot be parsed; correct it"
                ) from None
            if value is not None and str(value).strip():
                return str(value).strip()
        return ""

    def number(self, key: str) -> float | None:
        """Return a keyword's value as a number; None if there is none."""
        if not (text := self.text(key)):
            return None
        try:
            return float(text.upper().replace("D", "E"))
        except ValueError:
            raise self.request.fail(
                f"the header keyword {key} is {text!r}, not a number; correct it"
            ) from None

    def two_part(self, key: str) -> tuple[float, float] | None:
        """Return MJDREFI and MJDREFF, say, or failing them MJDREF, in two parts."""
        for header in self.headers:
            keywords = Keywords([header], self.request)
            whole, part = (keywords.number(key[:7] + end) for end in "IF")
            single = keywords.number(key)
            if single is not None and None in (whole, part):
                return single, 0.0
            if whole is not None or part is not None:
                return whole or 0.0, part or 0.0
        return None


class FitsTable:
    """One table extension.

    A single row of arrays, as IDL writes and GOES files have, is shown as many rows.
    """

    def __init__(
        self, hdu: Any, primary: fits.Header, stream: BinaryIO, request: Request
    ) -> None:
        self.keywords = Keywords([hdu.header, primary], request)
        self.name = self.keywords.own().text("EXTNAME").upper()
        self.kinds = {squash(self.name), squash(self.keywords.own().text("HDUCLAS1"))}
        self.rows = int(hdu.header["NAXIS2"])
        self._row_bytes = int(hdu.header["NAXIS1"])
        self._start = hdu.fileinfo()["datLoc"]
        self._stream = stream
        self._definitions = list(hdu.columns)
        self._ascii = isinstance(hdu, fits.TableHDU)
        self._layout = hdu.columns.dtype
        if not self._ascii and self._layout.itemsize > self._row_bytes:
            raise fits.VerifyError("the columns are wider than a row")
        self._whole: dict[Column, Floats] = {}
        self._stored = [self._describe(*each) for each in enumerate(self._definitions)]
        self.columns = Columns(self._stored, request)
        time = self.columns.named("time", "mjd", "jd")
        # Two times in a row are the standard's doublet.
        self._folded = self.rows == 1 and time is not None and time.width > 2
        if time is not None and self._folded:
            self.rows = time.width
            self.columns = Columns([self._unfolded(c) for c in self._stored], request)

    def _describe(self, index: int, definition: Any) -> Column:
        form = definition.format
        column = Column(
            index,
            definition.name.strip(),
            str(definition.unit or "").strip(),
            width=1 if self._ascii or form.format == "A" else int(form.repeat),
            numeric=form.format in ("DEFI" if self._ascii else _TYPES),
        )
        unit = self.column_keyword("TCUNI", column)
        if parse_clock(unit) and (not column.unit or self._scaling(column)):
            return replace(column, unit=unit)
        return column

    def _unfolded(self, column: Column) -> Column:
        width, rest = divmod(column.width, self.rows)
        return replace(column, width=width, numeric=column.numeric and not rest)

    def _scaling(self, column: Column) -> tuple[float, float, float] | None:
        """Return TCRPXn, TCDLTn and TCRVLn, if they change a column of times."""
        own, number = self.keywords.own(), column.index + 1
        if not (own.text(f"TCDLT{number}") or own.text(f"TCRVL{number}")):
            return None
        if not column.is_time and not parse_clock(own.text(f"TCUNI{number}")):
            return None
        pixel, step, value = (
            own.number(f"{stem}{number}") for stem in ("TCRPX", "TCDLT", "TCRVL")
        )
        return pixel or 0.0, step or 1.0, value or 0.0

    def column_keyword(self, stem: str, column: Column) -> str:
        """Return a keyword that is numbered by its column, such as TCTYP3."""
        return self.keywords.own().text(f"{stem}{column.index + 1}")

    def is_single_precision(self, column: Column) -> bool:
        """Whether a column is stored as 32-bit floats."""
        return not self._ascii and self._definitions[column.index].format.format == "E"

    def chunks(self, columns: Sequence[Column]) -> Iterator[list[Floats]]:
        """Yield the columns' values for successive rows, with NaN for null."""
        for column in columns:
            if not column.numeric or not column.width:
                raise self.columns.request.fail(
                    f"column {column.name} does not hold numbers; the columns are "
                    f"{listing(self.columns.all)}"
                )
        if self._folded:
            data, _ = next(self._blocks())
            yield [self._unfold(data, column) for column in columns]
            return
        for data, count in self._blocks():
            yield [self._values(data, count, column) for column in columns]

    def _blocks(self) -> Iterator[tuple[bytes, int]]:
        """Yield the bytes of successive rows, and the number of those rows."""
        rows = 1 if self._folded else self.rows
        step = max(1, CHUNK_BYTES // max(self._row_bytes, 1))
        for first in range(0, rows, step):
            count = min(step, rows - first)
            self._stream.seek(self._start + first * self._row_bytes)
            yield self._stream.read(count * self._row_bytes), count

    def _unfold(self, data: bytes, column: Column) -> Floats:
        values = self._values(data, 1, self._stored[column.index]).ravel()
        if column.width == 1:
            return values
        # The first axis of TDIM is the one that runs fastest.
        axes = self.column_keyword("TDIM", column).strip("()").split(",")
        if axes[0].strip() == str(self.rows):
            return values.reshape(column.width, self.rows).T
        return values.reshape(self.rows, column.width)

    def holds_image(self, column: Column) -> bool:
        """Whether each row of a column has two or more axes, or a run of times."""
        axes = self.column_keyword("TDIM", column).strip("()").split(",")
        long_axes = sum(axis.strip() != "1" for axis in axes) - self._folded
        is_run = self.column_keyword("1CTYP", column) == "TIME"
        return column.width > 1 and (long_axes > 1 or is_run)

    def ends(self, column: Column) -> Floats:
        """Return a column's values in the first and the last chunk of rows."""
        parts = [next(self.chunks([column]))[0]]
        if (count := min(len(parts[0]), self.rows - len(parts[0]))) > 0:
            self._stream.seek(self._start + (self.rows - count) * self._row_bytes)
            data = self._stream.read(count * self._row_bytes)
            parts.append(self._values(data, count, column))
        return np.concatenate(parts)

    def values(self, column: Column) -> Floats:
        """Return a whole column of numbers, with two axes if it is a vector."""
        return self.read([column])[column]

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a whole column as text; a logical one holds T and F."""
        if column.numeric:
            return np.char.mod("%.15g", self.values(column))
        form = self._definitions[column.index].format
        if form.format not in ("A", "L") or self._folded or not self.rows:
            return np.full(self.rows, "")
        size = form.width if self._ascii else int(form.repeat) // max(column.width, 1)
        parts = [self._raw(*block, column, f"S{size}") for block in self._blocks()]
        return np.strings.strip(np.strings.decode(np.concatenate(parts), "latin-1"))

    def limits(self, column: Column) -> None:
        """Return None: only a cell of text can mark a limit with ``<`` or ``>``."""
        return

    def read(self, columns: Sequence[Column | None]) -> dict[Column, Floats]:
        """Return whole columns, in one pass over the table."""
        wanted = [column for column in dict.fromkeys(columns) if column is not None]
        new = {
            c: np.empty((self.rows, c.width) if c.width > 1 else self.rows)
            for c in wanted
            if c not in self._whole
        }
        first = 0
        for chunk in self.chunks(list(new)) if new else ():
            for values, part in zip(new.values(), chunk, strict=True):
                values[first : first + len(part)] = part
            first += len(chunk[0])
        self._whole |= new
        return {column: self._whole[column] for column in wanted}

    def _raw(self, data: bytes, count: int, column: Column, kind: str) -> Any:
        """Return a view of a column in the bytes of ``count`` rows."""
        if self._ascii:
            offset = self._definitions[column.index].start - 1
        else:
            offset = self._layout.fields[self._layout.names[column.index]][1]
        strides = (self._row_bytes, np.dtype(kind).itemsize)
        raw: Any = np.ndarray((count, column.width), kind, data, offset, strides)
        return raw if column.width > 1 else raw[:, 0]

    def _values(self, data: bytes, count: int, column: Column) -> Floats:
        definition = self._definitions[column.index]
        form = definition.format
        kind = f"S{form.width}" if self._ascii else _TYPES[form.format]
        raw = self._raw(data, count, column, kind)
        null = definition.null
        if self._ascii:
            raw = np.strings.replace(np.strings.strip(raw), b"D", b"E")
            blank = np.isin(raw, [b"", str(null).strip().encode()])
            raw, null = np.where(blank, b"nan", raw), None
        try:
            # Casting a signalling NaN, which some missions write, would warn.
            with np.errstate(invalid="ignore"):
                values: Floats = raw.astype(np.float64)
        except ValueError as error:
            raise self.columns.request.fail(f"column {column.name}: {error}") from None
        if isinstance(null, int):
            values[raw == null] = np.nan
        if definition.bscale not in (None, "", 1):
            values *= definition.bscale
        if definition.bzero not in (None, "", 0):
            values += definition.bzero
        if scaling := self._scaling(column):
            pixel, step, value = scaling
            values *= step
            # Of a doublet, the offset belongs to the sum.
            first = values[:, 0] if column.width == 2 else values
            first += value - pixel * step
        return values

    @property
    def is_gti(self) -> bool:
        """Whether the table lists good time intervals."""
        return any("gti" in kind for kind in self.kinds)

    @property
    def is_spectra(self) -> bool:
        """Whether each row is a spectrum with a time, as in GBM's CTIME and CSPEC."""
        time = self.columns.named("time", "tstart")
        flux = self.columns.named("counts", "rate")
        has_both = time is not None and flux is not None and flux.width > 1
        return has_both and "spectrum" in self.kinds

    @cached_property
    def is_events(self) -> bool:
        """Whether each row is one photon."""
        if self.kinds & _CURVE_NAMES or self.columns.usual_fluxes():
            return False
        has_energy = self.columns.named("pi", "pha", "channel", "energy") is not None
        return bool(self.kinds & _EVENT_NAMES) or (
            self.columns.named("time") is not None
            and (len(self.columns.all) == 1 or has_energy)
        )


class FitsFile:
    """The tables of a FITS file, whose ``stream`` must stay open."""

    def __init__(self, stream: BinaryIO, request: Request) -> None:
        self.request = request
        with warnings.catch_warnings():
            # Mission headers break the standard in ways that do not matter here.
            warnings.filterwarnings("ignore", module=r"astropy\.io\.fits")
            try:
                hdus = list(fits.open(_Unowned(stream), lazy_load_hdus=False))
                self._check_complete(hdus[-1], stream)
                self.tables = [
                    FitsTable(hdu, hdus[0].header, stream, request)
                    for hdu in hdus
                    if type(hdu) in (fits.BinTableHDU, fits.TableHDU)
                    and hdu.header.get("HDUCLAS1") != "REGION"
                ]
            except _BROKEN:
                raise self._damaged() from None

    def _damaged(self) -> Exception:
        return self.request.fail(
            "is a truncated or damaged FITS file; copy or download it again"
        )

    def _check_complete(self, last: Any, stream: BinaryIO) -> None:
        # The size of a compressed image is not that of its data in the file.
        if isinstance(last, fits.CompImageHDU):
            return
        start = last.fileinfo()["datLoc"]
        if stream.seek(0, os.SEEK_END) < start + last.size:
            raise self._damaged()
        # astropy passes over an extension whose header is cut short or broken.
        stream.seek(start + -(-last.size // _BLOCK) * _BLOCK)
        if stream.read(1) == b"X":
            raise self._damaged()

    def gti_tables(self) -> list[FitsTable]:
        """Return the extensions that list good time intervals."""
        return [
            table
            for table in self.tables
            if table.is_gti and all(map(table.columns.named, ("start", "stop")))
        ]

    def data_tables(self) -> list[FitsTable]:
        """Return the light curves, or the event list, or the first table with times."""
        tables = [t for t in self.tables if not t.is_gti]
        if curves := [t for t in tables if t.kinds & _CURVE_NAMES]:
            return curves
        if channelled := [t for t in tables if t.is_events or t.is_spectra]:
            return channelled[:1]
        if any(t.kinds & _SPECTRUM_NAMES for t in tables):
            what = "a spectrum or a response"
        elif tables:
            timed = [t for t in tables if any(c.is_time for c in t.columns.all)]
            return (timed or tables)[:1]
        elif any(t.is_gti for t in self.tables):
            what = "an image or good time intervals only"
        else:
            what = "an image, or is truncated before its first table"
        raise self.request.fail(f"holds {what}; give a light curve or an event list")


class _Unowned:
    """A stream that astropy may read, but not close."""

    def __init__(self, stream: BinaryIO) -> None:
        self.read, self.seek, self.tell = stream.read, stream.seek, stream.tell

    def close(self) -> None:
        """Leave the stream to whoever opened it."""
