"""Judging a pair's noise level by its measured bins, and not by interpolated ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astro_xcorr.estimators.curves import MIN_BINS, Curve, Curves, Floats
from astro_xcorr.estimators.noise import (
    noise_doubts,
    with_estimated_noise,
    with_noise_of,
)
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.sampling.series import Flags
from astro_xcorr.utils.checks import choose


def prepared(
    aligned: AlignedPair, method: str, noise: object
) -> tuple[Curves, tuple[str, ...]]:
    """Return the curves with the noise that was asked for, and doubts about it."""
    if choose("noise", noise, ("stated", "estimated")) == "estimated":
        curves, doubts = estimated_noise(aligned), tuple[str, ...]()
    else:
        curves = aligned.curves
        doubts = stated_noise_doubts(aligned) if method == "calibrated" else ()
    return replace(curves, clock=lambda k: aligned.x.when(aligned.time[k])), doubts


def stated_noise_doubts(aligned: AlignedPair) -> tuple[str, ...]:
    """Return the doubts that the data cast on the stated errors."""
    return noise_doubts(_measured_curves(aligned))


def estimated_noise(aligned: AlignedPair) -> Curves:
    """Return the pair's curves with the noise that their high frequencies show."""
    curves, measured = aligned.curves, _measured_curves(aligned)
    estimated = with_estimated_noise(measured)
    if measured is curves:
        return estimated
    x_filled, y_filled = _filled(aligned)
    x = _at_level(curves.x, x_filled, estimated.x)
    y = _at_level(curves.y, y_filled, estimated.y)
    return with_noise_of(curves, x, y)


def _filled(aligned: AlignedPair) -> tuple[Flags, Flags]:
    x, y = (
        np.zeros(len(series), dtype=bool) if series.filled is None else series.filled
        for series in aligned.used()
    )
    return x, y


def _measured_curves(aligned: AlignedPair) -> Curves:
    """Close up the filled bins, which leaves white noise white."""
    curves = aligned.curves
    if aligned.x.filled is None and aligned.y.filled is None:
        return curves
    x_filled, y_filled = _filled(aligned)
    return Curves(_without(curves.x, x_filled), _without(curves.y, y_filled))


def _without(curve: Curve, filled: Flags) -> Curve:
    lengths = np.add.reduceat(~filled, curve.starts, dtype=np.int64)
    long = lengths >= MIN_BINS
    if not long.any():
        return curve
    kept = ~filled & np.repeat(long, curve.lengths)
    noise = None if curve.noise is None else curve.noise[kept]
    return Curve(curve.flux[kept], noise, lengths[long])


def _at_level(curve: Curve, filled: Flags, estimated: Curve) -> Curve:
    """Scale the noise of ``curve`` to have the estimated mean in measured bins."""
    assert estimated.noise is not None
    pattern = curve.noise
    if pattern is None or not pattern[~filled].any():
        pattern = _share_left(filled)
    measured = pattern if filled.all() else pattern[~filled]
    noise = pattern * (estimated.noise.mean() / measured.mean())
    return replace(curve, noise=noise, noise_error=estimated.noise_error)


def _share_left(filled: Flags) -> Floats:
    """Return the share of equal noise that interpolation leaves in each bin."""
    edges = np.flatnonzero(np.diff(filled, prepend=False, append=False))
    gaps = edges[1::2] - edges[::2]
    share = np.ones(len(filled))
    # The mean of (1 - w)^2 + w^2 over a gap.
    share[filled] = np.repeat((2 * gaps + 1) / (3 * gaps + 3), gaps)
    return share
