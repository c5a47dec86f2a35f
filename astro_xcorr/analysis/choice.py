"""The method that ``method="auto"`` takes for a pair, and the reason for it.

The choice rests on the sampling and on each curve by itself. It never looks at how well
the two match, so the p-values keep their meaning.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from astro_xcorr.analysis import burst, likelihood
from astro_xcorr.analysis.options import lag_bins
from astro_xcorr.estimators.curves import Curve
from astro_xcorr.estimators.estimates import THREE_SIGMA
from astro_xcorr.sampling import AlignedPair

# Losing this share of the signal widens the errors by a fifth, which is worth the
# likelihood's longer run.
_MUCH = 1 / 3
# The means of fewer stretches than this are too few points to be a light curve.
_FEWEST_STRETCHES = 4


class Choice(NamedTuple):
    """A method, with the reason for it if the user did not name it."""

    method: str
    reason: str = ""


def automatic(
    aligned: AlignedPair, *, max_lag: object, freq_range: object, bursts: bool
) -> Choice:
    """Return the method for this pair; ``bursts`` allows the burst method."""
    if aligned.cut is not None:
        return Choice("calibrated", "the pair was cut into segments")
    if bursts and freq_range is None and burst.is_burst(aligned):
        return Choice("burst", "a few events carry the curves")
    if not aligned.is_even:
        return Choice("likelihood", "the curves are on no common even grid")
    grid = aligned.grid
    if len(grid.lengths) == 1 and _unused_share(aligned) <= _MUCH:
        return Choice("calibrated", "the pair is one evenly sampled stretch")
    if aligned.parts and aligned.relative_time:
        return Choice("calibrated", "the pair is made of separate observations")
    if not likelihood.is_affordable(aligned, freq_range):
        return Choice("calibrated", "a fit across the gaps would be too costly")
    if loss := _loss_in_gaps(aligned, max_lag):
        return Choice("likelihood", loss)
    return Choice(
        "calibrated", "the stretches between the gaps hold most of the signal"
    )


def common_choice(pairs: Sequence[AlignedPair], choices: Sequence[Choice]) -> Choice:
    """Return one method for all of these pairs, so that their lags can be compared."""
    for pair, choice in zip(pairs, choices, strict=True):
        # A burst too faint to stand out in one band is still a burst.
        if choice.method == "burst" or not pair.is_even:
            return choice
    commonest, _ = Counter(choice.method for choice in choices).most_common(1)[0]
    return next(choice for choice in choices if choice.method == commonest)


def _loss_in_gaps(aligned: AlignedPair, max_lag: object) -> str:
    """Say what would be lost by taking each stretch alone, if that is much."""
    lengths = aligned.grid.lengths
    # The length of the stretch that a bin is in, on average.
    typical = float(lengths @ lengths) / aligned.grid.bins
    if (unused := _unused_share(aligned)) > _MUCH:
        return f"{unused:.0%} of the bins are in no stretch common to both curves"
    lags = lag_bins(aligned, max_lag)
    if lags is not None and max(map(abs, lags)) > typical / 2:
        return "the lags asked for are too long for the stretches between the gaps"
    curves = aligned.curves
    if aligned.grid.bins / typical > _FEWEST_STRETCHES - 0.5 and any(
        _share_between_stretches(curve) > _MUCH for curve in (curves.x, curves.y)
    ):
        return "much of the variation is slower than the stretches between the gaps"
    return ""


def _unused_share(aligned: AlignedPair) -> float:
    """Return the share of the sparser curve's bins that no stretch holds."""
    start = max(aligned.x.time[0], aligned.y.time[0])
    stop = min(aligned.x.time[-1], aligned.y.time[-1])
    sparser = min(
        int(np.ptp(series.time.searchsorted([start, stop + aligned.dt / 2])))
        for series in (aligned.x, aligned.y)
    )
    return 1 - aligned.grid.bins / max(sparser, aligned.grid.bins)


def _share_between_stretches(curve: Curve) -> float:
    """Return the share of a curve's signal that lies in the means of its stretches."""
    weight = np.ones(len(curve.flux))
    if curve.noise is not None and (usual := float(np.median(curve.noise))) > 0:
        # Only poor bins are weighted down: a low count has a small error by chance.
        weight = usual / np.maximum(curve.noise, usual)
    totals = np.add.reduceat(weight, curve.starts)
    flux = curve.flux - curve.flux[0]
    means = np.add.reduceat(weight * flux, curve.starts) / totals
    residual = (flux - np.repeat(means, curve.lengths)) * np.sqrt(weight)

    # A one-way analysis of variance, whose F test says whether the means differ.
    between_dof, within_dof = len(means) - 1, len(flux) - len(means)
    between = float(totals @ (means - np.average(means, weights=totals)) ** 2)
    scatter = float(residual @ residual) / within_dof
    needed = special.fdtri(between_dof, within_dof, 1 - THREE_SIGMA)
    if not between > needed * between_dof * scatter:
        return 0.0
    between -= between_dof * scatter
    # Neighbouring bins share the signal and not the noise, whatever the errors say.
    within = float(residual[1:] @ residual[:-1]) + between_dof * scatter
    return between / (between + max(within, 0.0))
