"""Setting the burst method to work on a pair, and telling when a pair needs it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import sqrt
from typing import Any

import astropy.units as u
import numpy as np

from astro_xcorr.analysis.finishing import Fit, origin_of
from astro_xcorr.analysis.options import lag_bins
from astro_xcorr.estimators.burst import Estimator
from astro_xcorr.estimators.burst.background import scatter_ratio, usable_noise
from astro_xcorr.estimators.burst.events import Bins
from astro_xcorr.estimators.burst.screening import carried_by_events
from astro_xcorr.estimators.curves import Curve, Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.burst import build_burst_lag
from astro_xcorr.sampling import AlignedPair, rebin
from astro_xcorr.sampling.overlaps import common_width
from astro_xcorr.sampling.report import SPLIT
from astro_xcorr.utils.checks import choose
from astro_xcorr.utils.progress import Progress
from astro_xcorr.utils.spelling import option

# Stated errors are doubted if the scatter's variance is so many times theirs, and by so
# many of its own errors.
_UNDERSTATED, _SURE = 1.3, 4.0


def fit(
    aligned: AlignedPair,
    *,
    progress: Progress = None,
    by_reference: bool = False,
    **settings: Any,
) -> Fit:
    """Check the ``max_lag``, ``freq_range`` and ``noise``, and set the method up.

    With ``by_reference``, x alone sets the smoothing, so that the lags of many bands
    against one reference can be compared. The work is too quick for ``progress``.
    """
    if settings.get("freq_range") is not None:
        raise InputError(
            f"{option('method', 'burst')} takes no {option('freq_range')}, as the "
            "burst's shape sets the frequencies; leave it out, or use "
            f"{option('method', 'calibrated')}",
            option="freq_range",
        )
    noise = choose("noise", settings.get("noise", "stated"), ("stated", "estimated"))
    aligned = _on_one_grid(aligned)
    curves = aligned.curves
    both = (curves.x, curves.y)
    estimator = Estimator(
        _bins(aligned, estimated=noise == "estimated"),
        offset=curves.offset,
        backgrounds=aligned.backgrounds,
        max_lag=lag_bins(aligned, settings.get("max_lag")),
        unstated=tuple(i for i, curve in enumerate(both) if not _has_errors(curve)),
        by_reference=by_reference,
    )
    doubts = () if noise == "estimated" else _noise_doubts(*both)
    build = partial(build_burst_lag, zero=aligned.time_zero)
    return Fit(
        estimator, aligned, origin_of(aligned, "burst", **settings), doubts, build
    )


def is_burst(aligned: AlignedPair) -> bool:
    """Say whether a few events carry the curves, judging each by itself.

    One curve must show that they do. The other may be too faint to tell, but must not
    vary steadily. Curves that the method cannot take are no burst.
    """
    if aligned.is_even:
        curves = [(c.flux, c.noise) for c in (aligned.curves.x, aligned.curves.y)]
    elif common_width(aligned.x, aligned.y) is not None:
        curves = [(series.flux, series.noise) for series in (aligned.x, aligned.y)]
    else:
        return False
    triggered = aligned.trigger is not None
    verdicts = []
    for flux, noise in curves:
        verdicts.append(carried_by_events(flux, noise, triggered=triggered))
        if verdicts[-1] is False and not triggered:
            return False
    return True in verdicts


def _on_one_grid(aligned: AlignedPair) -> AlignedPair:
    """Rebin curves whose bins differ in width; points at any times are refused."""
    width = None if aligned.is_even else common_width(aligned.x, aligned.y)
    if width is None:
        return aligned
    even = rebin(aligned, width * u.s)
    note = f"The bins differ in width, and were rebinned to {even.x.lasting(width)}."
    # Bins are split only where the detector was not yet, or no longer, in burst mode.
    x, y = (
        replace(
            series,
            notes=(*series.notes, note),
            meta={key: value for key, value in series.meta.items() if key != SPLIT},
        )
        for series in (even.x, even.y)
    )
    return replace(even, x=x, y=y)


def _bins(aligned: AlignedPair, *, estimated: bool) -> Bins:
    """Return the curves as they were observed, with any background put back."""
    curves, time = aligned.curves, aligned.time
    both = (curves.x, curves.y)
    flux = np.array([curve.flux for curve in both])
    for row, background in enumerate(aligned.backgrounds or ()):
        flux[row] += background(time)
    levels = [_level(curve) if estimated else 1.0 for curve in both]
    noise: Floats = np.array([usable_noise(curve.flux, curve.noise) for curve in both])
    noise *= np.array(levels)[:, None]
    shared = curves.shared_noise
    if shared is not None:
        shared = shared * sqrt(levels[0] * levels[1])
    return Bins(time, aligned.dt, flux, noise, shared)


def _has_errors(curve: Curve) -> bool:
    return curve.noise is not None and bool(curve.noise.any())


def _level(curve: Curve) -> float:
    """Return the factor that brings the stated noise to the scatter of the bins."""
    ratio = scatter_ratio(curve.flux, curve.noise)[0] if _has_errors(curve) else 1.0
    return max(ratio, float(np.finfo(float).eps))


def _noise_doubts(x: Curve, y: Curve) -> tuple[str, ...]:
    doubts = []
    for curve, name in ((x, "x"), (y, "y")):
        if not _has_errors(curve):
            continue
        ratio, error = scatter_ratio(curve.flux, curve.noise)
        if ratio > _UNDERSTATED and ratio - 1 > _SURE * error / sqrt(ratio):
            doubts.append(
                f"The errors of {name} may be too small: its bins scatter by "
                f"{sqrt(ratio):.2g} times as much. The lag's error is then too small "
                f"and the significance too high. Try {option('noise', 'estimated')}."
            )
    return tuple(doubts)
