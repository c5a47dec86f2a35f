"""The last step of every reader: arrays become a TimeSeries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.flags import QUALITY_FLAG, UPPER_LIMIT
from astro_xcorr.io.request import Request
from astro_xcorr.sampling.series import doubt_losses, sift
from astro_xcorr.sampling.tables import are_unequal
from astro_xcorr.utils.spelling import call, option

Mask = NDArray[np.bool_]

# XRONOS and QDP write -1.2e34 for a missing value.
_GAP_VALUES = (-1.2001e34, -1.1999e34)
# More than the nanoseconds since 1970.
_LARGEST_TIME = 1e19


@dataclass
class Signal:
    """One curve's values, row by row. ``label`` tells it from the file's others.

    ``elements`` are those of a vector column that it sums, and ``widths`` are those of
    its bins in seconds. ``rows`` marks the rows that belong to it, if not all do, and
    ``bad`` those that are no measurements, by reason.
    """

    flux: Floats
    error: Floats | None
    unit: u.UnitBase
    label: str = ""
    fracexp: Floats | None = None
    meta: dict[str, object] = field(default_factory=dict)
    elements: list[int] | None = None
    widths: Floats | None = None
    rows: Mask | None = None
    bad: dict[str, Mask] = field(default_factory=dict)


def without_gap_values(values: Floats) -> Floats:
    """Return ``values`` with NaN where they hold the XRONOS mark for a gap."""
    gaps = (values > _GAP_VALUES[0]) & (values < _GAP_VALUES[1])
    return np.where(gaps, np.nan, values) if gaps.any() else values


def poisson_error(counts: Floats) -> Floats | None:
    """Return the errors of raw counts, or None if the values cannot be such."""
    finite = counts[np.isfinite(counts)]
    if (finite < 0).any() or (np.abs(finite - np.rint(finite)) > 1e-3).any():
        return None
    return np.sqrt(np.abs(counts))


def finite_or_first(values: Floats, request: Request) -> tuple[Floats, Mask]:
    """Return the times with a stand-in for missing ones, and which those are."""
    missing = ~np.isfinite(values)
    if missing.all():
        raise request.fail("has no row with a time")
    if missing.any():
        values = np.where(missing, values[np.argmin(missing)], values)
    if max(values.max(), -values.min()) > _LARGEST_TIME:
        row = int(np.argmax(np.abs(values)))
        raise request.fail(
            f"data row {row + 1} has a time of {values[row]:g}; correct it, or make "
            "it NaN"
        )
    return values, missing


def check_bin_time(stated: float | None, request: Request) -> None:
    """Refuse a ``bin_time`` that is not the one a binned file already has."""
    wanted = request.bin_time
    if wanted is None or (stated is not None and abs(wanted / stated - 1) < 1e-3):
        return
    binned = "binned" if stated is None else f"binned at {stated:g} s"
    raise request.fail(
        f"is already {binned}, and {option('bin_time')} is for event lists; leave it "
        f"out, and use {call('rebin')} for wider bins"
    )


def assemble(
    request: Request,
    time: Time,
    signals: Sequence[Signal],
    bad: Mapping[str, Mask],
    meta: Mapping[str, object],
    widths: Floats | None = None,
) -> list[QTable]:
    """Drop the ``bad`` rows, counting them by reason, and sort the rest by time."""
    # The ends are trimmed alike in all the curves, which so stay on one grid.
    has_flux = np.logical_or.reduce([np.isfinite(s.flux) for s in signals])
    common = None
    curves: list[QTable] = []
    for signal in signals:
        if signal.rows is not None or signal.bad:
            kept = _kept(request, time, has_flux, [bad, signal.bad], signal.rows)
        else:
            kept = common = common or _kept(request, time, has_flux, [bad], None)
        own_widths = widths if signal.widths is None else signal.widths
        curve = _curve(request, signal, kept, own_widths)
        if curves and "fracexp" in curve.colnames:  # The signals share that array.
            curve["fracexp"] = curve["fracexp"].copy()
        curve.meta = {
            "name": f"{request.path.name} {signal.label}".strip(),
            "source": str(request.path.resolve()),
            "left_out": dict(kept.left_out),
            **meta,
            **signal.meta,
        }
        doubt_losses(curve.meta["name"], kept.lost, len(curve))
        curves.append(curve)
    return curves


@dataclass(frozen=True)
class _Kept:
    """The rows of a curve in time order. ``lost`` counts those left out with a flux."""

    rows: NDArray[np.intp] | slice
    time: Time
    left_out: dict[str, int]
    lost: dict[str, int]


def _kept(
    request: Request,
    time: Time,
    has_flux: Mask,
    bad: Sequence[Mapping[str, Mask]],
    among: Mask | None,
) -> _Kept:
    among = np.ones(len(time), dtype=bool) if among is None else among
    reasons = [entry for masks in bad for entry in masks.items()]
    keep, left_out = sift(among, reasons)
    lost: dict[str, int] = {}
    if left_out:
        # A limit that is written as <1.5 has no flux here, but was observed.
        limits = [rows for reason, rows in reasons if reason == UPPER_LIMIT]
        _, lost = sift(among & np.logical_or.reduce([has_flux, *limits]), reasons)
    rows: NDArray[np.intp] | slice = (
        np.flatnonzero(keep) if left_out or not among.all() else slice(None)
    )
    if not _is_sorted(time.jd1[rows], time.jd2[rows]):
        rows = np.flatnonzero(keep)
        rows = rows[np.lexsort((time.jd2[rows], time.jd1[rows]))]
    has_flux = has_flux[rows]
    if not has_flux.any():
        raise _no_usable_row(request, left_out | {"no flux": len(has_flux)})
    first, stop = np.argmax(has_flux), len(has_flux) - np.argmax(has_flux[::-1])
    if trimmed := int(len(has_flux) - (stop - first)):
        left_out["no flux"] = trimmed
        rows = slice(first, stop) if isinstance(rows, slice) else rows[first:stop]
    return _Kept(rows, time[rows], left_out, lost)


def _is_sorted(day: Floats, fraction: Floats) -> bool:
    """Compare two-part dates without making a float array as long as they are."""
    later = (day[1:] > day[:-1]) | (
        (day[1:] == day[:-1]) & (fraction[1:] >= fraction[:-1])
    )
    return bool(later.all())


def _no_usable_row(request: Request, left_out: Mapping[str, int]) -> InputError:
    counts = "; ".join(f"{why}: {count}" for why, count in left_out.items() if count)
    remedy = f"; {option('quality_mask', 0)} keeps flagged rows"
    return request.fail(
        f"has no usable row ({counts}){remedy if QUALITY_FLAG in left_out else ''}"
    )


def _curve(
    request: Request, signal: Signal, kept: _Kept, widths: Floats | None
) -> QTable:
    flux = signal.flux[kept.rows]
    columns = {"time": kept.time, "flux": u.Quantity(flux, signal.unit, copy=False)}
    if signal.error is not None:
        error = signal.error[kept.rows]
        _check_errors(request, signal, kept, flux, error)
        # One filter of a table may have no errors, as visual estimates have none.
        if signal.rows is None or not np.isnan(error).all():
            columns["flux_err"] = u.Quantity(error, signal.unit, copy=False)
    if signal.fracexp is not None:
        columns["fracexp"] = signal.fracexp[kept.rows]
    if widths is not None and are_unequal(widths[kept.rows]):
        columns["bin_width"] = widths[kept.rows] * u.s
    return QTable(columns, copy=False)


def _check_errors(
    request: Request, signal: Signal, kept: _Kept, flux: Floats, error: Floats
) -> None:
    if signal.rows is None and np.isnan(error).all() and np.isfinite(flux).any():
        raise request.fail(
            f"its error column holds no values; name another with {option('error')}, "
            f"or pass {option('error', False)}"
        )
    negative = (error < 0) & np.isfinite(flux)
    if negative.any():
        place = int(np.argmax(negative))
        row = np.arange(len(signal.flux))[kept.rows][place]
        raise request.fail(
            f"data row {row + 1} has a negative error ({error[place]:g}); name the "
            f"right column with {option('error')}, or {option('error', False)} if "
            "there is none"
        )
