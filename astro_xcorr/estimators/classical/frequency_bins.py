"""Default segment lengths, and frequency bins in units of the lowest frequency."""

from __future__ import annotations

from math import ceil

import numpy as np

from astro_xcorr.estimators.curves import MIN_BINS, Floats, Integers

# With fewer modes than this, coherence and phase are far from Gaussian.
MIN_MODES = 20
_DEFAULT_RATIO = 1.5
# An edge that is meant to lie on a Fourier frequency misses it by rounding.
_ROUNDING = 1e-7

_WANTED_SHARE = 0.8
_SHORTEST_USEFUL = 32


def highest_mode(length: int) -> int:
    """Return the last mode below the Nyquist frequency, which has no phase."""
    return (length - 1) // 2


def default_edges(length: int, segments: int) -> Floats:
    """Return logarithmic edges, widened until each bin averages enough modes."""
    stop = highest_mode(length) + 1
    narrowest = ceil(MIN_MODES / segments)
    firsts = [1]
    while True:
        following = max(firsts[-1] + narrowest, round(firsts[-1] * _DEFAULT_RATIO))
        if stop - following < max(narrowest, (following - firsts[-1]) // 2):
            return np.array([first - 0.5 for first in (*firsts, stop)])
        firsts.append(following)


def logarithmic_edges(length: int, count: int) -> Floats:
    """Return ``count`` bins, as near logarithmic as they can be with none empty."""
    stop = highest_mode(length) + 1
    firsts = [1]
    for left in range(count, 0, -1):
        ideal = firsts[-1] * (stop / firsts[-1]) ** (1 / left)
        firsts.append(max(firsts[-1] + 1, round(ideal)))
    return np.array([first - 0.5 for first in firsts])


def linear_edges(length: int, width: float) -> Floats:
    """Return bins ``width`` modes wide, from the lowest mode to the highest."""
    if abs(width - round(width)) < _ROUNDING * width:
        width = round(width)
    top = highest_mode(length)
    edges = 0.5 + width * np.arange((top - 0.5) // width + 2, dtype=float)
    return np.minimum(edges, top + 0.5)


def first_modes(edges: Floats, length: int) -> Integers:
    """Return bounds such that bin i holds the modes ``bounds[i]:bounds[i + 1]``.

    A bin includes its lower edge, and the last one its upper edge too.
    """
    bounds = np.ceil(edges * (1 - _ROUNDING))
    bounds[-1] = np.floor(edges[-1] * (1 + _ROUNDING)) + 1
    return np.asarray(np.clip(bounds, 1, highest_mode(length) + 1), dtype=np.int64)


def default_length(stretches: Integers) -> int:
    """Return the longest segment that fits 20 times and uses 80% of the bins.

    Stretches that are equal already are kept, and short curves get fewer segments.
    """
    lengths, repeats = np.unique(stretches, return_counts=True)
    if len(lengths) == 1 and len(stretches) > 1:
        return int(lengths[0])
    total = int(stretches.sum())
    wanted = min(MIN_MODES, max(total // _SHORTEST_USEFUL, 2))
    # Only a length that divides some stretch evenly can be the longest to fit.
    candidates = np.unique(lengths[:, None] // np.arange(1, MIN_MODES + 1))
    for length in candidates[candidates > MIN_BINS][::-1]:
        count = int(lengths // length @ repeats)
        if count >= wanted and count * length >= _WANTED_SHARE * total:
            return int(length)
    return MIN_BINS
