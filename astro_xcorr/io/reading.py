"""Read one curve, a pair, or many bands."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from astropy.timeseries import TimeSeries

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.detectors import read_summed
from astro_xcorr.io.files import is_fits, open_bytes, read_text
from astro_xcorr.io.fits.reading import fits_kind, read_fits
from astro_xcorr.io.request import (
    Request,
    Selection,
    as_paths,
    make_request,
    make_selection,
)
from astro_xcorr.io.text.delimited import read_delimited
from astro_xcorr.io.text.ecsv import is_ecsv, read_ecsv
from astro_xcorr.io.text.qdp import is_qdp, read_qdp
from astro_xcorr.utils.checks import MAX_BINS, bad_option
from astro_xcorr.utils.spelling import option

FileName = str | os.PathLike[str]
# One file, or one for each detector.
Files = FileName | Sequence[FileName]

_FOR_EACH_FILE = ("time", "time_unit", "band_column", "quality_mask")


def read_light_curve(
    path: Files,
    *,
    time: str | int | None = None,
    flux: str | int | None = None,
    error: str | int | bool | None = None,
    time_unit: str | u.UnitBase | None = None,
    band: int | str | Sequence[Any] | u.Quantity | None = None,
    bin_time: u.Quantity | None = None,
    max_bins: int = MAX_BINS,
    decimal: str | None = None,
    quality_mask: int | None = None,
    band_column: str | int | bool | None = None,
    magnitudes: bool | None = None,
) -> TimeSeries:
    r"""Read a light curve from a FITS, QDP, ECSV, CSV or text file, or bin events.

    The format is told from the content, and the file may be compressed. Mission
    light curves need no option. :doc:`/reading` gives the rules for each format.

    Parameters
    ----------
    path : str, path-like or list of them
        The file. A list of files, one for each detector, gives the sum of their count
        rates in the bins that all of them have.
    time, flux, error : str or int, optional
        Columns, by name in any letter case or by number from 1. By default they are
        found by their usual names. ``error=False`` leaves the errors out.
    time_unit : str or `~astropy.units.Unit`, optional
        What the times count, for a file that does not say: a unit such as ``"s"`` or
        ``"d"``, or ``"mjd"``, ``"jd"``, ``"hjd"``, ``"bjd"`` or ``"bjd-2457000"``.
    band : int, str, tuple or `~astropy.units.Quantity`, optional
        For an event list, two channels (both included) or two energies:
        ``(30, 200)``, ``[0.3, 2] * u.keV`` or ``"0.3-2keV"``. For a file with several
        bands, the number of one from 1, or a range of numbers or energies to add up.
        For a table with a filter column, the filter's name.
    bin_time : `~astropy.units.Quantity`, optional
        The width of the bins to count an event list in.
    max_bins : int, optional
        The most bins to make of an event list. More are refused before any is made.
    decimal : str, optional
        The decimal mark of a text file, ``"."`` or ``","``. Needed only if every
        number could be read both ways, as 1,234 can.
    quality_mask : int, optional
        The bits of a quality flag that reject a row; 0 keeps every row. By default,
        those that lightkurve rejects for Kepler and TESS, and any bit for others.
    band_column : str or int, optional
        The column that names each row's filter, if it is not called ``filter``,
        ``band`` or the like. False reads the rows of all filters as one curve.
    magnitudes : bool, optional
        Whether the flux column holds magnitudes. By default its heading decides.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        Sorted by ``time``, the centre of each bin, with ``flux`` and, if there are
        errors, ``flux_err``. ``meta["left_out"]`` counts the rows dropped, by reason.

    Raises
    ------
    ~astro_xcorr.exceptions.ReadError
        If the file is missing, damaged or no light curve, or if it is ambiguous. The
        message names the option that settles it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from astro_xcorr import read_light_curve
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "soft.csv")
    ...     _ = path.write_text("MJD,Rate (ct/s),Error\n60000,4.1,0.2\n60001,4.6,0.3")
    ...     curve = read_light_curve(path)
    >>> print(curve.time[0].iso, curve["flux"], curve["flux_err"])
    2023-02-25 00:00:00.000 [4.1 4.6] ct / s [0.2 0.3] ct / s
    """
    request = make_request(
        path,
        [make_selection(flux, error, band, magnitudes)],
        band_column=band_column,
        time=time,
        time_unit=time_unit,
        bin_time=bin_time,
        max_bins=max_bins,
        decimal=decimal,
        quality_mask=quality_mask,
    )
    # The readers give plain tables, as the index on time is 40% of a long read.
    (table,) = read_curves(request)
    return TimeSeries(table, copy=False)


def read_bands(
    path: Files,
    bands: Iterable[Any] | None = None,
    *,
    flux: Any = None,
    error: Any = None,
    magnitudes: Any = None,
    **options: Any,
) -> list[QTable]:
    """Read several bands of a file, by default all, in one pass and on one grid."""
    wanted = [None] if bands is None else bands
    selections = [make_selection(flux, error, band, magnitudes) for band in wanted]
    if not selections:
        raise InputError(f"no band of {path} was asked for")
    request = make_request(path, selections, every_band=bands is None, **options)
    return read_curves(request)


def is_event_list(path: Files) -> bool:
    """Say whether a file lists photons."""
    return kind_of(make_request(path, [])) == "events"


def read_pair(
    x_path: Files,
    y_path: Files | None = None,
    *,
    flux: Any = None,
    error: Any = None,
    band: Any = None,
    magnitudes: Any = None,
    **options: Any,
) -> tuple[QTable, QTable]:
    """Read two curves, from two files or from one.

    The options that choose columns, rows or the unit of time are each one value for
    both curves, or x's and y's.
    """
    paths = as_paths(x_path), as_paths(x_path if y_path is None else y_path)
    one_file = [p.resolve() for p in paths[0]] == [p.resolve() for p in paths[1]]
    # Two plain numbers are one range of channels, but only for two event lists.
    one_range = _is_two_numbers(band) and (
        isinstance(band[0], u.Quantity)
        or (not one_file and any(map(is_event_list, paths)))
    )
    selections = list(
        map(
            make_selection,
            _both(flux, "flux"),
            _both(error, "error"),
            (band, band) if one_range else _both(band, "band"),
            _both(magnitudes, "magnitudes"),
        )
    )
    each = {name: _both(options.get(name), name) for name in _FOR_EACH_FILE}
    requests = [
        make_request(
            paths[n], [selections[n]], **options | {k: v[n] for k, v in each.items()}
        )
        for n in (0, 1)
    ]
    if one_file and all(x == y for x, y in each.values()):
        # A file named twice may be meant as one curve against itself.
        return _two_of_one_file(requests[0], selections, named_once=y_path is None)
    if any(r.clock or r.bin_time or r.quality_mask is not None for r in requests):
        shared = {name for name, (x, y) in each.items() if x is y}
        requests = _share_out(requests, shared)
    (x,) = read_curves(requests[0])
    (y,) = read_curves(requests[1], align_to=x["time"][0])
    return x, y


def _two_of_one_file(
    request: Request, selections: list[Selection], *, named_once: bool
) -> tuple[QTable, QTable]:
    """Read both curves in one pass; if none is chosen, the file must hold two."""
    x, y = selections
    if not named_once or x != replace(y, magnitudes=x.magnitudes):
        curves = read_curves(replace(request, selections=(x, y)))
    else:
        request = replace(request, every_band=x.band is None)
        curves = read_curves(request)
        if x != y:
            curves[1:] = read_curves(replace(request, selections=(y,)))[1:]
    if len(curves) != 2:
        names = ", ".join(curve.meta["name"] for curve in curves[:12])
        raise InputError(
            f"a pair needs two curves, and these options give {len(curves)} "
            f"({names}); give a second file, or choose two with {option('flux')} "
            f"or {option('band')}",
            option="flux",
        )
    return curves[0], curves[1]


def _share_out(requests: list[Request], shared: set[str]) -> list[Request]:
    """Of two unlike files, give a ``shared`` option only to the one that it suits."""
    kinds = [kind_of(request) for request in requests]
    fitted = []
    for request, kind, other in zip(requests, kinds, kinds[::-1], strict=True):
        if "time_unit" in shared and kind != "text" and other == "text":
            request = replace(request, clock=None)
        if kind != "events" and other == "events":
            request = replace(request, bin_time=None)
        if "quality_mask" in shared and kind != "fits" and other == "fits":
            request = replace(request, quality_mask=None)
        fitted.append(request)
    return fitted


def _is_sequence(value: Any) -> bool:
    return isinstance(value, tuple | list) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _is_two_numbers(band: Any) -> bool:
    return (
        _is_sequence(band)
        and len(band) == 2
        and not any(_is_sequence(b) or b is None or isinstance(b, str) for b in band)
    )


def _both(value: Any, keyword: str) -> tuple[Any, Any]:
    if not _is_sequence(value):
        return value, value
    if len(value) not in (1, 2):
        raise bad_option(
            keyword, f"takes one value, or one for each curve, not {len(value)}"
        )
    return value[0], value[-1]


def read_curves(request: Request, align_to: Time | None = None) -> list[QTable]:
    """Read one curve for each selection; events get a bin centred on ``align_to``."""
    if request.others:
        return read_summed(request, read_curves, align_to)
    with open_bytes(request) as stream:
        if is_fits(stream):
            return read_fits(stream, request, align_to)
        text = read_text(stream, request)
    if is_ecsv(text):
        return read_ecsv(text, request)
    if is_qdp(text, request):
        return read_qdp(text, request)
    return read_delimited(text, request)


def kind_of(request: Request) -> str:
    """Return "events", "fits" for a binned FITS table, or "text"."""
    with open_bytes(request) as stream:
        return fits_kind(stream, request) if is_fits(stream) else "text"
