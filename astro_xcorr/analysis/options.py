"""The options that the estimators share, in the units that they work in."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, floor, inf
from typing import Any, Literal, TypeAlias

import astropy.units as u
import numpy as np

from astro_xcorr.estimators.classical.frequency_bins import default_length
from astro_xcorr.estimators.curves import FrequencyRange, LagRange, lag_range
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.sampling.segments import Cut
from astro_xcorr.utils.checks import bad_option, choose, seconds
from astro_xcorr.utils.formatting import brief
from astro_xcorr.utils.spelling import literal, option

FourierMethod: TypeAlias = Literal["calibrated", "misra"]
Method: TypeAlias = Literal["auto", "calibrated", "likelihood", "misra"]
LagMethod: TypeAlias = Literal["auto", "calibrated", "likelihood", "burst", "misra"]
MaxLag: TypeAlias = u.Quantity | tuple[u.Quantity, u.Quantity] | None
Noise: TypeAlias = Literal["stated", "estimated"]
SharedNoise: TypeAlias = bool | float | Literal["estimated"] | None
TimeOrigin: TypeAlias = Literal["trigger"] | None
FreqRange: TypeAlias = u.Quantity | Sequence[u.Quantity | None] | None

# An edge typed as a Fourier frequency must hold it, however either was rounded.
_EDGE_MARGIN = 1e-9


def lag_seconds(max_lag: Any) -> LagRange:
    """Return the lowest and highest lag of ``max_lag``: one time, or a pair of them."""
    two = isinstance(max_lag, tuple | list) and len(max_lag) == 2
    if not (two or getattr(max_lag, "shape", ()) == (2,)):
        return lag_range(seconds(max_lag, "max_lag"))
    low, high = (seconds(end, "max_lag", positive=False) for end in max_lag)
    if not low < high:
        raise InputError(
            f"The lags must run from lower to higher, not from {max_lag[0]} to "
            f"{max_lag[1]}: change {option('max_lag')}.",
            option="max_lag",
        )
    return low, high


def lag_bins(aligned: AlignedPair, max_lag: object) -> LagRange | None:
    """Return the lowest and highest lag of ``max_lag`` in bins."""
    if max_lag is None:
        return None
    low, high = lag_seconds(max_lag)
    return low / aligned.dt, high / aligned.dt


def whole_lags(lags: LagRange, rounding: float) -> tuple[int, int]:
    """Return the first and last whole lag, allowing the ends so much ``rounding``."""
    first, last = ceil(lags[0] - rounding), floor(lags[1] + rounding)
    if first > last:
        raise bad_option("max_lag", "holds no whole number of bins; widen it")
    return first, last


def error_formula_of(new: object, old: object, choices: tuple[str, ...]) -> str:
    """Return the formula chosen under either name; the first is the default."""
    if new is not None and old is not None:
        raise bad_option("error_formula", "is the newer name of error; give only one")
    if old is not None:
        return choose("error", old, choices)
    return choices[0] if new is None else choose("error_formula", new, choices)


def hertz_range(freq_range: Any) -> tuple[float, float]:
    """Return ``freq_range`` in hertz; an end that is None sets no limit."""
    ends = list(freq_range) if np.iterable(freq_range) else []
    if len(ends) != 2 or not all(end is None or _is_frequency(end) for end in ends):
        raise bad_option(
            "freq_range",
            "must be a lowest and a highest frequency with their unit, such as "
            f"{literal(u.Quantity([1, 5], u.mHz))}; got {brief(freq_range)}",
        )
    low, high = (
        default if end is None else float(end.to_value(u.Hz))
        for end, default in zip(ends, (0.0, inf), strict=True)
    )
    if not 0 <= low < high:
        raise bad_option(
            "freq_range", f"must rise, from zero or above; got {ends[0]} to {ends[1]}"
        )
    return low, high


def band_of(aligned: AlignedPair, freq_range: object) -> FrequencyRange | None:
    """Return ``freq_range`` in cycles per bin."""
    if freq_range is None:
        return None
    low, high = hertz_range(freq_range)
    lowest = 1 / (int(aligned.grid.lengths.max()) * aligned.dt)
    highest = 0.5 / aligned.dt
    if low >= highest or high * (1 + _EDGE_MARGIN) < lowest:
        raise bad_option(
            "freq_range",
            f"is {low:.4g} to {high:.4g} Hz, but the pair "
            f"holds only the frequencies from {lowest:.4g} to {highest:.4g} Hz",
        )
    return (
        low * aligned.dt * (1 - _EDGE_MARGIN),
        min(high * aligned.dt * (1 + _EDGE_MARGIN), 0.5),
    )


def _is_frequency(value: object) -> bool:
    return (
        isinstance(value, u.Quantity)
        and value.isscalar
        and bool(value.unit.is_equivalent(u.Hz))
    )


def equal_segments(aligned: AlignedPair, segment: object) -> AlignedPair:
    """Cut the pair into segments that last ``segment``, or into suitable ones."""
    if segment is not None:
        # A bare number could be meant as bins, seconds or a count, so it is refused.
        duration = seconds(segment, "segment")
    elif aligned.cut is not None:
        return aligned
    else:
        duration = default_length(aligned.grid.lengths) * aligned.dt
    return aligned.with_cut(Cut("segment", duration=duration))
