"""Gather the reference and the bands of an energy spectrum, however they were given."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from astro_xcorr import io
from astro_xcorr.exceptions import InputError
from astro_xcorr.io.fits.reading import Channelled, channelled
from astro_xcorr.io.request import make_request
from astro_xcorr.sampling import Series, series_from_table
from astro_xcorr.sampling.shared_noise import common_band
from astro_xcorr.utils.checks import bad_option
from astro_xcorr.utils.formatting import brief, counted
from astro_xcorr.utils.spelling import call, literal, option

_READ_OPTIONS = (
    "time",
    "flux",
    "error",
    "time_unit",
    "max_bins",
    "decimal",
    "quality_mask",
    "band_column",
    "magnitudes",
)
# Two energies, or two channels that are both included.
Range = tuple[Any, Any]


@dataclass(frozen=True)
class BandCurve:
    """One band's curve, or the reason that there is none.

    ``common`` holds the photons that it has in common with the reference, where the
    two overlap in part and come from one event list.
    """

    name: str
    series: Series | None = None
    failure: InputError | None = None
    common: Series | None = None


@dataclass(frozen=True)
class Gathered:
    """The bands; ``reference`` is None if it is to be their sum."""

    reference: Series | None
    bands: list[BandCurve]
    ranges: list[Range] | None
    binned: bool = False


def gather(
    reference: Any, bands: Any, energies: Any, bin_time: Any, options: dict[str, Any]
) -> Gathered:
    """Read and clean the curves. Only a bad reference or option is an error."""
    if unknown := sorted(set(options) - set(_READ_OPTIONS)):
        raise InputError(
            f"{call('energy_spectrum')} has no option {option(unknown[0])}; those for "
            f"reading files are {', '.join(map(option, _READ_OPTIONS))}"
        )
    ranges = None if energies is None else _ranges(energies)
    one_source = _is_path(bands) or (ranges is not None and _are_detectors(bands))
    contents = _contents(bands) if one_source else None
    if contents and (contents.is_events or ranges is not None):
        width = bin_time if contents.is_events else None
        return _cut(reference, bands, ranges, width, bin_time, options)
    if not one_source:
        found = _listed_bands(bands, bin_time, options)
    else:
        found = _bands_of_file(bands, options)
        if (
            ranges is not None
            and len(ranges) < len(found)
            and _has_bands(bands, ranges, options)
        ):
            return _cut(reference, bands, ranges, None, bin_time, options)
    if ranges is not None and len(ranges) != len(found):
        raise bad_option(
            "energies",
            f"describes {counted(len(ranges), 'band')}, not "
            f"{len(found)}; give {len(found) + 1} edges, or a (low, high) for each "
            "band",
        )
    if _is_path(bands) and _is_band(reference):
        table = io.read_light_curve(bands, band=reference, **options)
        return Gathered(series_from_table(table, name="reference"), found, ranges)
    return Gathered(_reference(reference, bin_time, options), found, ranges)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_files(value: object) -> bool:
    """Say whether ``value`` is one file, or a list of files to add up."""
    if isinstance(value, list | tuple):
        return bool(value) and all(map(_is_path, value))
    return _is_path(value)


def _file_names(files: Any) -> str:
    return " + ".join(map(os.path.basename, [files] if _is_path(files) else files))


def _contents(files: Any) -> Channelled | None:
    return channelled(make_request(files if _is_path(files) else files[0], []))


def _are_detectors(bands: Any) -> bool:
    """Say whether the files are events or spectra of one mission's detectors."""
    if not _is_files(bands):
        return False
    try:
        found = list(filter(None, map(_contents, bands)))
    except InputError:
        return False
    missions, detectors = {f.mission for f in found}, {f.detector for f in found}
    return len(missions) == 1 and len(detectors) == len(bands)


def _has_bands(path: Any, ranges: list[Range], options: dict[str, Any]) -> bool:
    """Say whether the file's own bands add up to each of the ranges of energy."""
    if not isinstance(ranges[0][0], u.Quantity):
        return False
    try:
        io.read_bands(path, ranges, **options)
    except InputError:
        return False
    return True


def _is_band(reference: object) -> bool:
    """Say whether ``reference`` names a band of the bands' own file."""
    if _is_list(reference) and _is_files(reference):
        return False
    if isinstance(reference, str):
        return not os.path.exists(reference) and not any(
            map(str.isalpha, os.path.splitext(reference)[1][1:2])
        )
    return isinstance(reference, int | np.integer | np.ndarray | tuple | list)


def _ranges(energies: Any) -> list[Range]:
    """Return each band's ends. A band stops short of its upper channel edge."""
    try:
        ends = u.Quantity([u.Quantity(each) for each in energies])
        channels = ends.unit == u.one
        values = ends.value if channels else ends.to_value(u.keV)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim == 1 and len(values) > 1:
        values = np.array(list(pairwise(values))) - [0, channels]
    if (
        values.ndim != 2
        or values.shape[1] != 2
        or not np.isfinite(values).all()
        or not (values[:, 0] >= 0).all()
        or not (values[:, 0] < values[:, 1] + channels).all()
        or (channels and (values % 1).any())
    ):
        raise bad_option(
            "energies",
            "must be rising edges, or a (low, high) for each band, as energies such "
            f"as {literal(u.Quantity([0.3, 1, 10], u.keV))} or as whole channels; got "
            f"{brief(energies)}",
        )
    if channels:
        return [(int(low), int(high)) for low, high in values]
    return [(low * u.keV, high * u.keV) for low, high in values]


def _band(name: str, read: Callable[[], Series]) -> BandCurve:
    try:
        series = read()
    except InputError as error:
        return BandCurve(name, failure=error)
    except u.UnitsError as error:
        return BandCurve(name, failure=InputError(str(error)))
    return BandCurve(series.name, series)


def _series(curve: Any, name: str, bin_time: Any, options: dict[str, Any]) -> Series:
    """Clean a table or read a file."""
    if _is_files(curve):
        width = bin_time if io.is_event_list(curve) else None
        table = io.read_light_curve(curve, bin_time=width, **options)
        return series_from_table(table, name=name)
    if not io.is_curve(curve):
        raise InputError(
            f"{name} must be a TimeSeries or a file name, not {brief(curve)}"
        )
    flux, error = options.get("flux"), options.get("error")
    return io.series_of(curve, flux=flux, error=error, name=name)


def _reference(reference: Any, bin_time: Any, options: dict[str, Any]) -> Series | None:
    if reference is None:
        return None
    for_one = {key: value for key, value in options.items() if not _is_list(value)}
    return _series(reference, "reference", bin_time, for_one)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _listed_bands(
    bands: Any, bin_time: Any, options: dict[str, Any]
) -> list[BandCurve]:
    if io.is_curve(bands) or not isinstance(bands, Iterable):
        raise InputError(
            "bands must be a list of light curves or file names, or the name of one "
            f"file that holds them all; got {brief(bands)}"
        )
    if isinstance(bands, u.Quantity):
        raise InputError(
            "bands must be light curves or a file. To cut an event list at these "
            "energies, call energy_spectrum(None, events, energies=..., bin_time=...)"
        )
    if isinstance(bands, Mapping):
        curves = _listed_bands(list(bands.values()), bin_time, options)
        return [_named(band, str(key)) for key, band in zip(bands, curves, strict=True)]
    found = []
    for number, curve in enumerate(bands, 1):
        name = _file_names(curve) if _is_files(curve) else f"band {number}"
        if isinstance(curve, Table):
            name = str(curve.meta.get("name") or name)
        found.append(_band(name, partial(_series, curve, name, bin_time, options)))
    if not found:
        raise InputError("bands is empty; give at least one light curve")
    return found


def _named(band: BandCurve, name: str) -> BandCurve:
    series = None if band.series is None else replace(band.series, name=name)
    return replace(band, name=name, series=series)


def _bands_of_file(path: Any, options: dict[str, Any]) -> list[BandCurve]:
    """Return each band of a vector column, or each of the columns that were named."""
    fluxes, errors = options.get("flux"), options.get("error")
    if not isinstance(fluxes, list | tuple):
        return [_of_table(table) for table in io.read_bands(path, **options)]
    if not isinstance(errors, list | tuple):
        errors = [errors] * len(fluxes)
    if not fluxes or len(errors) != len(fluxes):
        raise bad_option(
            "flux",
            f"names {len(fluxes)} columns and {option('error')} "
            f"{len(errors)}; give one of each for every band",
        )
    chosen = (
        {**options, "flux": flux, "error": error}
        for flux, error in zip(fluxes, errors, strict=True)
    )
    return [
        _band(f"column {each['flux']}", partial(_series, path, "band", None, each))
        for each in chosen
    ]


def _of_table(table: Any) -> BandCurve:
    return _band(table.meta["name"], partial(series_from_table, table))


def _cut(
    reference: Any,
    path: Any,
    ranges: list[Range] | None,
    width: Any,
    bin_time: Any,
    options: dict[str, Any],
) -> Gathered:
    """Cut bands from a file's channels. Only events have a ``width`` to bin by."""
    if ranges is None:
        raise InputError(
            f"{os.fspath(path)} is an event list; give the edges of its bands, as in "
            f"{option('energies', u.Quantity([0.3, 1, 2, 10], u.keV))}, or in channels"
        )

    def read(cuts: Iterable[Any]) -> list[Any]:
        return io.read_bands(path, cuts, bin_time=width, **options)

    is_own = _is_band(reference)
    try:
        tables = read([*ranges, reference] if is_own else ranges)
        bands = [_of_table(table) for table in tables[: len(ranges)]]
    except InputError:
        # Read the bands one at a time, so that only those that cannot be cut fail.
        tables = read([reference]) if is_own else []
        bands = [
            _band(f"{ends[0]} to {ends[1]}", partial(_first_series, read, ends))
            for ends in ranges
        ]
    if not is_own:
        series = _reference(reference, bin_time, options)
        binned = reference is None or (
            _is_files(reference) and io.is_event_list(reference)
        )
        return Gathered(series, bands, ranges, binned and width is not None)

    series = series_from_table(tables[-1])
    overlaps = {
        index: common
        for index, band in enumerate(bands)
        if band.series and (common := common_band(series.meta, band.series.meta))
    }
    if overlaps:
        for index, table in zip(overlaps, read(overlaps.values()), strict=True):
            band = bands[index]
            bands[index] = BandCurve(
                band.name, band.series, common=series_from_table(table)
            )
    return Gathered(series, bands, ranges, binned=width is not None)


def _first_series(read: Callable[[list[Range]], list[Any]], ends: Range) -> Series:
    return series_from_table(read([ends])[0])
