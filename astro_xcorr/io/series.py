"""The last step of every reader: arrays become a TimeSeries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.columns import Column
from astro_xcorr.io.request import Request
from astro_xcorr.io.units import parse_unit
from astro_xcorr.utils.spelling import call, option

Mask = NDArray[np.bool_]

# XRONOS and QDP write -1.2e34 for a missing value.
_GAP_VALUES = (-1.2001e34, -1.1999e34)
# More than the nanoseconds since 1970.
_LARGEST_TIME = 1e19
_MAGNITUDE_ENDINGS = ("mag", "magnitude")
_MAGNITUDE_BEGINNINGS = ("mag_", "mag ", "magnitude", "magpsf")


@dataclass
class Signal:
    """One curve's values, row by row. ``label`` tells it from the file's others."""

    flux: Floats
    error: Floats | None
    unit: u.UnitBase
    label: str = ""
    fracexp: Floats | None = None
    meta: dict[str, object] = field(default_factory=dict)


def without_gap_values(values: Floats) -> Floats:
    """Return ``values`` with NaN where they hold the XRONOS mark for a gap."""
    gaps = (values > _GAP_VALUES[0]) & (values < _GAP_VALUES[1])
    return np.where(gaps, np.nan, values) if gaps.any() else values


def flux_unit(column: Column) -> u.UnitBase:
    """Return a flux column's unit: dimensionless if it is not known."""
    if (unit := parse_unit(column.unit)) is not None:
        return unit
    names = (column.name.lower(), column.unit.lower())
    if any(
        name.rstrip("0123456789").endswith(_MAGNITUDE_ENDINGS)
        or name.startswith(_MAGNITUDE_BEGINNINGS)
        for name in names
    ):
        return u.Unit("mag")
    return u.Unit("ct" if column.key in ("count", "counts") else "")


def error_factor(flux: Column, error: Column, request: Request) -> float:
    """Return the factor that takes the errors to the unit of the flux."""
    stated = parse_unit(error.unit)
    if stated is None or (not flux.unit and stated != u.percent):
        return 1.0
    unit = flux_unit(flux)
    if (stated == u.percent) == (unit == u.percent) and stated.is_equivalent(unit):
        return float(stated.to(unit))
    raise request.fail(
        f"the error column {error.name} is in {error.unit}, which does not convert to "
        f"the unit of {flux.name} ({flux.unit or 'none'}); name another with "
        f"{option('error')}, or correct the unit"
    )


def poisson_error(counts: Floats) -> Floats | None:
    """Return the errors of raw counts, or None if the values cannot be such."""
    finite = counts[np.isfinite(counts)]
    if (finite < 0).any() or (np.abs(finite - np.rint(finite)) > 1e-3).any():
        return None
    return np.sqrt(np.abs(counts))


def finite_or_first(values: Floats, request: Request) -> tuple[Floats, Mask]:
    """Return times that `Time` accepts, and which of them were missing."""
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
) -> list[QTable]:
    """Drop the ``bad`` rows, counting them by reason, and sort the rest by time."""
    keep = np.ones(len(time), dtype=bool)
    left_out: dict[str, int] = {}
    for reason, rows in bad.items():
        if count := int(np.count_nonzero(rows & keep)):
            left_out[reason] = count
            keep &= ~rows
    rows_kept = _in_time_order(time, np.flatnonzero(keep))
    # The ends are trimmed alike in all the curves, which so stay on one grid.
    has_flux = np.logical_or.reduce([np.isfinite(s.flux) for s in signals])[rows_kept]
    if not has_flux.any():
        reasons = [f"{reason}: {count}" for reason, count in left_out.items()]
        reasons += [f"no flux: {len(rows_kept)}"] * bool(len(rows_kept))
        raise request.fail(f"has no usable row ({'; '.join(reasons)})")
    first, stop = np.argmax(has_flux), len(has_flux) - np.argmax(has_flux[::-1])
    if trimmed := int(len(has_flux) - (stop - first)):
        left_out["no flux"] = trimmed
    rows_kept = rows_kept[first:stop]
    whole = len(rows_kept) == len(time) and bool((np.diff(rows_kept) == 1).all())
    take = slice(None) if whole else rows_kept
    time = time[take]

    curves = []
    for signal in signals:
        _check_errors(signal, keep, request)
        columns: dict[str, object] = {
            "flux": u.Quantity(signal.flux[take], signal.unit, copy=False)
        }
        if signal.error is not None:
            columns["flux_err"] = u.Quantity(
                signal.error[take], signal.unit, copy=False
            )
        if signal.fracexp is not None:
            columns["fracexp"] = signal.fracexp[take].copy()
        curve = QTable({"time": time, **columns}, copy=False)
        curve.meta = {
            "name": f"{request.path.name} {signal.label}".strip(),
            "source": str(request.path.resolve()),
            "left_out": dict(left_out),
            **meta,
            **signal.meta,
        }
        curves.append(curve)
    return curves


def _in_time_order(time: Time, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    day, fraction = time.jd1[rows], time.jd2[rows]
    if (np.diff(day) + np.diff(fraction) >= 0).all():
        return rows
    return rows[np.lexsort((fraction, day))]


def _check_errors(signal: Signal, keep: Mask, request: Request) -> None:
    if signal.error is None:
        return
    if np.isnan(signal.error).all() and np.isfinite(signal.flux).any():
        raise request.fail(
            f"its error column holds no values; name another with {option('error')}, "
            f"or pass {option('error', False)}"
        )
    negative = (signal.error < 0) & keep & np.isfinite(signal.flux)
    if negative.any():
        row = int(np.argmax(negative))
        raise request.fail(
            f"data row {row + 1} has a negative error ({signal.error[row]:g}); name "
            f"the right column with {option('error')}, or {option('error', False)} if "
            "there is none"
        )
