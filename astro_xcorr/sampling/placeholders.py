"""Values that stand where there was no measurement: -99, 99.99, 0 +- 0."""

from __future__ import annotations

from functools import lru_cache
from math import isinf
from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats

Flags = NDArray[np.bool_]

PLACEHOLDER = "placeholder value"
ZERO_ERROR = "upper limit or no error (an error of 0)"

# 9.9, 99, 99.99, 999 and so on, also as single precision holds them.
_SPELLED = [float(f"{'9' * a}.{'9' * b}") for a in range(1, 10) for b in range(5)][1:]
_NINES = np.unique([*_SPELLED, *(float(np.float32(x)) for x in _SPELLED if x < 1e3)])
_NINES_SET = frozenset(_NINES.tolist())
# A value of nines is a placeholder if it lies this factor beyond all other values.
_FAR = 2.0
# Negative errors in more rows than this share mean that the column holds no errors.
_STRAY_SHARE = 0.1
# A curve with empty bins also has bins of at most so many counts...
_FEW_COUNTS = 4.5
# ...and a bin that expects more than this is empty less than once in 10,000 times.
_MOST_EXPECTED = 9.5
# So many rows of a long curve are enough to show that it has few counts.
_SAMPLE_ROWS = 2000


def placeholders(
    flux: Floats,
    error: Floats | None,
    unit: Any,
    *,
    among: Flags | None = None,
    exposure: Floats | None = None,
    zeros_are_counts: bool = False,
) -> dict[str, Flags]:
    """Return the rows that hold no measurement, by reason; only ``among`` are judged.

    A bin with no counts has an error of 0 and is a measurement. It is told from a
    placeholder by the other bins, unless ``zeros_are_counts``.
    """
    if among is not None and not among.all():
        flux = np.where(among, flux, np.nan)
        error = None if error is None else np.where(among, error, np.nan)
    magnitudes = is_magnitude(unit)
    with np.errstate(all="ignore"):
        masks = _marks_in_magnitudes(flux, error) if magnitudes else _marks(flux, error)
        marked = np.zeros(len(flux), dtype=bool)
        for mask in masks:
            marked |= mask
        found = {PLACEHOLDER: marked}
        least = np.inf if error is None else np.fmin.reduce(error, initial=np.inf)
        if error is not None and least < 0:
            marked |= _negative_marks(_without(flux, marked), error)
        if error is not None and least <= 0 and not zeros_are_counts:
            flux = _without(flux, marked)
            if magnitudes or not _only_empty_bins(flux, error):
                empty, limits = _zero_errors(flux, error, exposure, magnitudes)
                marked |= empty
                found[ZERO_ERROR] = limits
    return {reason: rows for reason, rows in found.items() if rows.any()}


def is_magnitude(unit: Any) -> bool:
    """Say whether the unit is mag, ABmag or the like."""
    # Astropy 7.0 cannot hash an unknown unit.
    return not isinstance(unit, u.UnrecognizedUnit) and _is_magnitude(unit)


@lru_cache(maxsize=64)
def _is_magnitude(unit: Any) -> bool:
    # Comparing two unlike units is slow, hence the cache.
    return bool(getattr(unit, "function_unit", unit) == u.Unit("mag"))


def are_nines(values: Floats) -> Flags:
    """Flag the values such as 99.99 and -999."""
    return np.isin(np.abs(values), _NINES)


def _without(values: Floats, rows: Flags) -> Floats:
    return np.where(rows, np.nan, values) if rows.any() else values


def _extremes(values: Floats) -> tuple[float, float]:
    """Return the least and the greatest value that is not NaN."""
    return (
        float(np.fmin.reduce(values, initial=np.inf)),
        float(np.fmax.reduce(values, initial=-np.inf)),
    )


def _marks(flux: Floats, error: Floats | None) -> list[Flags]:
    masks = [_far_nines(flux, least=99)]
    if error is not None and (mask := _far_nines(error, least=9.9)) is not None:
        masks.append(mask & (error > np.nanmedian(error[~mask])) & np.isfinite(flux))
    return [mask for mask in masks if mask is not None]


def _far_nines(values: Floats, least: float) -> Flags | None:
    """Return the values such as -99 and 99.99 that lie far from all the others."""
    if not any(abs(end) in _NINES_SET or isinf(end) for end in _extremes(values)):
        return None
    nines = are_nines(values) & ((values < 0) | (values >= least))
    others = values[~nines & np.isfinite(values)]
    if not len(others):
        return None
    low, high = others.min(), others.max()
    far = (values < min(low * _FAR, low / _FAR)) | (values > _FAR * abs(high))
    if not (others % 1).any():
        # Among whole numbers, 99 is a count like any other.
        far &= ~np.isin(values, (99, 999))
    return np.asarray(nines & far)


def _marks_in_magnitudes(magnitudes: Floats, error: Floats | None) -> list[Flags]:
    masks = [np.isin(np.abs(magnitudes), _NINES[_NINES >= 99])]
    if error is not None:
        masks.append(np.isin(error, _NINES) & np.isfinite(magnitudes))
    # Among apparent magnitudes, 0 and -1 mark a missing band.
    special = np.isin(magnitudes, (0, -1, -9.99, -9.999))
    low, high = _extremes(np.where(special | masks[0], np.nan, magnitudes))
    if np.isfinite(low) and low > high / _FAR and low > _FAR:
        masks.append(special)
    return masks


def _negative_marks(flux: Floats, error: Floats) -> Flags:
    """Return the rows with an error of -1 or -99, and stray negative ones."""
    measured = np.isfinite(flux)
    negative = measured & (error < 0)
    if not (measured & (error > 0)).any():
        return np.zeros_like(negative)
    marks = negative & ((error == -1) | (error == -9) | np.isin(-error, _NINES))
    strays = np.count_nonzero(negative & ~marks)
    return negative if strays <= _STRAY_SHARE * measured.sum() else marks


def _only_empty_bins(flux: Floats, error: Floats) -> bool:
    """Say, quickly, whether every error of 0 is that of an empty bin."""
    if ((error == 0) & ((flux > 0) | (flux < 0))).any():
        return False
    step = 1 + len(flux) // _SAMPLE_ROWS
    measured = np.isfinite(flux[::step] + error[::step]) & (error[::step] > 0)
    flux, error = flux[::step][measured], error[::step][measured]
    return len(flux) > 0 and _has_few_counts((flux / error) ** 2, flux, error**2)


def _zero_errors(
    flux: Floats, error: Floats, exposure: Floats | None, magnitudes: bool
) -> tuple[Flags, Flags]:
    """Return the placeholders with an error of 0, and the limits with one."""
    zero = np.isfinite(flux) & (error == 0)
    measured = np.isfinite(flux) & np.isfinite(error) & (error > 0)
    if not zero.any() or not measured.any():
        return np.zeros_like(zero), np.zeros_like(zero)
    # An empty bin is 0, or below all the others once a background is subtracted.
    low = zero & (flux <= (0 if magnitudes else max(0.0, flux[measured].min())))
    limits = zero & ~low
    if limits.sum() > measured.sum() and _may_round_to_zero(error[measured]):
        limits[:] = False
    if magnitudes or not low.any():
        return low, limits
    above = flux[measured] - np.median(flux[low])
    counts = (above / error[measured]) ** 2
    if _has_few_counts(counts, above, error[measured] ** 2):
        return np.zeros_like(zero), limits
    if exposure is not None:
        expected = np.nanmedian(counts / exposure[measured]) * exposure
        low &= ~(expected < _MOST_EXPECTED)
    return low, limits


def _may_round_to_zero(errors: Floats) -> bool:
    """Say whether errors are so rounded (0.01, 0.02) that 0.00 is only small."""
    digit = errors.min()
    in_digits = np.r_[np.log10(digit), errors / digit]
    return bool(np.allclose(in_digits, np.rint(in_digits), rtol=0, atol=1e-4))


def _has_few_counts(counts: Floats, flux: Floats, variance: Floats) -> bool:
    """Say whether Poisson data reach a few counts, given (flux / error)**2."""
    few = counts[counts < _FEW_COUNTS]
    whole = (few > 0.5) & (np.abs(few - np.rint(few)) < 0.1)
    if 2 * whole.sum() > len(few):
        return True
    # After rounding or background subtraction, the variance still follows the flux,
    # and falls well below its usual value.
    covariance = np.mean((flux - flux.mean()) * (variance - variance.mean()))
    return bool(
        counts.min() < _MOST_EXPECTED
        and variance.min() < 0.6 * np.median(variance)
        and covariance > 0.5 * flux.std() * variance.std()
    )
