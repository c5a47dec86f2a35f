"""One light curve from the files of several detectors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from numpy.typing import NDArray

from astro_xcorr.exceptions import ReadError
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.request import Request
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.spelling import option

Rows = NDArray[np.intp]
Reader = Callable[[Request, Time | None], list[QTable]]

# Two bins are the same if their centres and widths agree to this share of a bin.
_SAME_BIN = 0.01
_NOT_IN_ALL = "not in every detector"
# A sum has these entries of ``meta`` only if all its detectors agree on them.
_IF_SHARED = ("mission", "observation", "object", "channels")
_OF_ONE_DETECTOR = ("instrument", "detector", "gti", "events_outside_gti")


def read_summed(
    request: Request, read: Reader, align_to: Time | None = None
) -> list[QTable]:
    """Read each of the request's files with ``read``, and add up their curves."""
    paths = [request.path, *request.others]
    if len({path.resolve() for path in paths}) < len(paths):
        raise request.fail("is in a list of detectors that names one file twice")
    first = read(replace(request, others=()), align_to)
    others = [
        read(replace(request, path=path, others=()), first[0]["time"][0])
        for path in request.others
    ]
    if any(len(curves) != len(first) for curves in others):
        raise request.fail(
            "does not have as many bands as the other detectors; choose one that all "
            f"have with {option('band')}",
            option="band",
        )
    names = " + ".join(path.name for path in paths)
    totals = [_total(curves) for curves in zip(first, *others, strict=True)]
    for total in totals:
        total.meta["name"] = total.meta["name"].replace(request.path.name, names, 1)
    return totals


def _total(curves: Sequence[QTable]) -> QTable:
    """Add up the curves in the bins that all of them have."""
    _check_addable(curves)
    parts = [
        curve[rows] for curve, rows in zip(curves, _common_rows(curves), strict=True)
    ]
    total: QTable = parts[0]
    total["flux"] = reduce(np.add, (part["flux"] for part in parts))
    for name, combine in (("flux_err", np.hypot), ("fracexp", np.minimum)):
        if all(name in part.colnames for part in parts):
            total[name] = reduce(combine, (part[name] for part in parts))
        elif name in total.colnames:
            total.remove_column(name)
    total.meta = _meta(curves, len(total))
    return total


def _refusal(first: QTable, other: QTable, problem: str) -> ReadError:
    return ReadError(
        f"{first.meta['name']} and {other.meta['name']} cannot be added up: {problem}"
    )


def _check_addable(curves: Sequence[QTable]) -> None:
    first = curves[0]
    for other in curves[1:]:
        units = first["flux"].unit, other["flux"].unit
        if u.Unit("mag") in units or not units[0].is_equivalent(units[1]):
            shown = " and ".join(str(unit) or "no unit" for unit in units)
            raise _refusal(first, other, f"they are in {shown}; give count rates")
        for key in ("relative_time", "time_reference"):
            if len({c.meta[key] for c in (first, other) if key in c.meta}) > 1:
                problem = "their clocks differ; give files that were processed alike"
                raise _refusal(first, other, problem)
        if ("flux_err" in first.colnames) != ("flux_err" in other.colnames):
            problem = f"only one has errors; pass {option('error', False)}"
            raise _refusal(first, other, problem)


def _widths(curve: QTable, centres: Floats) -> Floats:
    """Return each bin's width in seconds; the usual step if none is stated."""
    if "bin_width" in curve.colnames:
        return np.asarray(curve["bin_width"].to_value(u.s))
    if "bin_time" in curve.meta:
        return np.full(len(curve), curve.meta["bin_time"].to_value(u.s))
    return np.full(len(curve), np.median(np.diff(centres)) if len(curve) > 1 else 0.0)


def _common_rows(curves: Sequence[QTable]) -> list[Rows]:
    """Return, for each curve, its rows of the bins that every curve has."""
    first = curves[0]
    centres = [(curve["time"] - first["time"][0]).sec for curve in curves]
    widths = list(map(_widths, curves, centres))
    slack = _SAME_BIN * widths[0]
    rows, common = [np.arange(len(first))], np.ones(len(first), dtype=bool)
    for curve, centre, width in zip(curves[1:], centres[1:], widths[1:], strict=True):
        nearest = np.searchsorted(centre, centres[0] - slack).clip(max=len(curve) - 1)
        common &= np.abs(centre[nearest] - centres[0]) <= slack
        common &= np.abs(width[nearest] - widths[0]) <= slack
        if not common.any():
            raise _refusal(
                first,
                curve,
                "they have no bin in common; give simultaneous event lists, or light "
                "curves with one start and bin time",
            )
        rows.append(nearest)
    longest = max(curves, key=len)
    if 2 * common.sum() < len(longest):
        warn(
            [
                f"Only {common.sum()} of the {len(longest)} bins of "
                f"{longest.meta['name']} are in every detector, and the sum has no "
                "others; leave out the detector with the least time"
            ]
        )
    return [each[common] for each in rows]


def _meta(curves: Sequence[QTable], bins: int) -> dict[str, Any]:
    metas = [curve.meta for curve in curves]
    meta = {
        key: value
        for key, value in metas[0].items()
        if key not in _OF_ONE_DETECTOR
        and (key not in _IF_SHARED or all(m.get(key) == value for m in metas))
    }
    meta["source"] = " + ".join(sorted(m["source"] for m in metas))
    meta["left_out"] = dict(meta["left_out"])
    if lost := len(curves[0]) - bins:
        meta["left_out"][_NOT_IN_ALL] = lost
    meta.pop("band", None)
    if all("band" in m for m in metas):
        # Channel edges differ between detectors. Their mean keeps adjacent bands apart.
        meta["band"] = u.Quantity([m["band"] for m in metas]).mean(axis=0)
    return meta
