"""The reference of an energy spectrum, and the photons that it shares with a band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import astropy.units as u
import numpy as np

from astro_xcorr.energy.bands import BandCurve
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling import Series, align
from astro_xcorr.sampling.shared_noise import find_sharing
from astro_xcorr.utils.checks import bad_option

# Files round their fluxes, often to five digits.
_SAME_FLUX = 1e-4
# Bins whose centres agree to this share of a step are the same.
_SAME_BIN = 1e-3


def summed(bands: Sequence[Series]) -> Series:
    """Add up the bands, in the bins that all of them have."""
    for first, second in combinations(bands, 2):
        sharing = find_sharing(first.meta, second.meta)
        if sharing.share or sharing.doubts:
            raise InputError(
                f"{first.name} and {second.name} overlap, so their sum would count "
                "photons twice; give a reference, or bands that do not overlap"
            )
    total = bands[0]
    for band in bands[1:]:
        common = _in_common(total, band)
        if common is None or not band.unit.is_equivalent(total.unit):
            raise InputError(
                f"{band.name} differs from {bands[0].name} in its bins or its unit, so "
                "the bands cannot be added up; give a reference"
            )
        total, band = common
        scale = band.unit.to(total.unit)
        noise = None
        if total.noise is not None and band.noise is not None:
            noise = total.noise + scale**2 * band.noise
        total = replace(total, flux=total.flux + scale * band.flux, noise=noise)
    return replace(total, name=f"sum of {len(bands)} bands", meta={}, notes=())


def _in_common(first: Series, second: Series) -> tuple[Series, Series] | None:
    """Return two curves in the bins that both have; None if their bins differ."""
    pair = align(first, second, shared_noise=False)
    if pair.is_even:
        return pair.used() if abs(pair.grid.offset) <= _SAME_BIN else None
    # The bands of one file have the same rows, however uneven, but for a few bad ones.
    second = second.on_epoch(first.epoch)
    steps = np.diff(np.unique(first.time))
    slack = _SAME_BIN * steps.min(initial=np.ptp(first.time))
    rows = np.searchsorted(second.time, first.time - slack).clip(max=len(second) - 1)
    same = np.abs(second.time[rows] - first.time) <= slack
    if 2 * same.sum() < min(len(first), len(second)):
        return None
    return first.take(same), second.take(rows[same])


def shares(
    reference: Series | None, bands: Sequence[BandCurve], stated: Any
) -> tuple[list[Any], list[int]]:
    """Return each band's ``shared_noise``, and the bands for which it is not known."""
    if isinstance(stated, list | tuple | np.ndarray) and np.ndim(stated):
        if len(stated) != len(bands):
            raise bad_option(
                "shared_noise",
                f"has {len(stated)} values, but there are "
                f"{len(bands)} bands; give one for each, or one for all",
            )
        chosen = list(stated)
    else:
        chosen = [stated] * len(bands)
    for share in chosen:
        find_sharing({}, {}, share)  # A wrong value is an error, not a failed band.

    unknown = []
    for index, band in enumerate(bands):
        if band.series is None or chosen[index] is not None:
            continue
        if reference is None:
            chosen[index] = band.series.noise is not None
        elif band.common is not None:
            fainter = min(reference.flux.sum(), band.series.flux.sum())
            chosen[index] = min(band.common.flux.sum() / fainter, 1) if fainter else 0
        elif is_same_curve(reference, band.series):
            chosen[index] = False
        elif not find_sharing(reference.meta, band.series.meta).known:
            unknown.append(index)
    if not unknown or reference is None:
        return chosen, []
    if _is_sum(reference, [bands[index].series for index in unknown]):
        for index in unknown:
            chosen[index] = True
        return chosen, []
    return chosen, unknown


def is_same_curve(first: Series, second: Series) -> bool:
    """Say whether a band is the reference itself."""
    # Two bands with no counts are equal without being the same.
    same = bool(first.flux.any()) and np.array_equal(first.flux, second.flux)
    return same and np.allclose(
        first.time, second.on_epoch(first.epoch).time, rtol=0, atol=1e-7
    )


def _is_sum(reference: Series, bands: Sequence[Series | None]) -> bool:
    try:
        total = summed([band for band in bands if band is not None])
        if (common := _in_common(reference, total)) is None:
            return False
        x, y = common
        flux = y.flux * y.unit.to(x.unit)
    except (InputError, u.UnitsError):
        return False
    # Any two curves on a high baseline are close, so their scatter limits this too.
    tolerance = min(_SAME_FLUX * np.abs(flux).max(), 0.01 * flux.std())
    return len(x) == len(y) and bool(np.abs(x.flux - flux).max() <= tolerance)
