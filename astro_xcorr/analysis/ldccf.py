"""The locally defined cross-correlation function of an aligned pair."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astro_xcorr.analysis import likelihood
from astro_xcorr.analysis.choice import Choice
from astro_xcorr.analysis.finishing import finish, origin_of
from astro_xcorr.analysis.methods import chosen, fourier_method
from astro_xcorr.analysis.noise import prepared
from astro_xcorr.analysis.options import lag_bins, whole_lags
from astro_xcorr.estimators.classical.bartlett import with_bartlett_errors
from astro_xcorr.estimators.curves import MIN_BINS
from astro_xcorr.exceptions import InputError, SamplingError
from astro_xcorr.results.ldccf import Ldccf, build_ldccf
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import size_limit
from astro_xcorr.utils.formatting import format_setting
from astro_xcorr.utils.progress import Progress, progress_bar
from astro_xcorr.utils.spelling import option

# The most work, as lags times sqrt(N log2 N), done unasked: about a minute of it.
MAX_SIZE = 1e9


def ldccf(
    aligned: AlignedPair,
    max_lag: object,
    *,
    method: str,
    noise: str,
    error: str,
    progress: Progress,
    max_size: float,
) -> Ldccf:
    """Measure the correlation of the overlapping parts at each whole-bin lag."""
    max_size = size_limit(max_size, "max_size")
    choice = chosen(aligned, method, max_lag=max_lag)
    if error == "bartlett" and choice.method == "likelihood":
        if method != "auto":
            raise InputError(
                f"{option('error_formula', 'bartlett')} needs even sampling: use it "
                f"with {option('method', 'calibrated')}"
            )
        choice = Choice("calibrated", "Bartlett's error needs even sampling")
    method, reason = choice
    if method == "likelihood":
        with progress_bar(progress, "ldccf") as report:
            result = likelihood.ldccf(aligned, max_lag, noise=noise, progress=report)
        return replace(result, reason=reason)
    lags = _lags(aligned, max_lag)
    if method == "misra":
        _check_size(aligned, max(-lags[0], lags[1]), max_size)
    curves, doubts = prepared(aligned, method, noise)
    with progress_bar(progress, "ldccf") as report:
        estimate = fourier_method(method).ldccf(curves, lags, progress=report)
    if error == "bartlett":
        estimate = with_bartlett_errors(estimate, curves)
    origin = origin_of(aligned, method, max_lag=max_lag, noise=noise, error=error)
    origin["reason"] = reason
    return finish(build_ldccf(estimate, origin, doubts=doubts), aligned)


def _lags(aligned: AlignedPair, max_lag: object) -> tuple[int, int]:
    """Return the first and the last lag in whole bins."""
    longest = int(aligned.grid.lengths.max())
    most = longest - MIN_BINS
    bins = lag_bins(aligned, max_lag)
    if bins is None:
        reach = min(longest // 2, most)
        return -reach, reach
    # A step that was measured from rounded times must not cost the last lag.
    first, last = whole_lags(bins, 1e-3)
    if max(-first, last) > most:
        raise SamplingError(
            f"{option('max_lag')} is {format_setting(max_lag)}, beyond the overlap: "
            f"the longest segment has {longest} bins and {MIN_BINS} must overlap, so "
            f"it can be at most {aligned.x.lasting(most * aligned.dt)}"
        )
    return first, last


def _check_size(aligned: AlignedPair, reach: int, max_size: float) -> None:
    lengths = aligned.grid.lengths.astype(np.float64)
    per_lag = np.sqrt(lengths * np.log2(lengths))
    size = float(per_lag @ (2 * np.minimum(reach, lengths - MIN_BINS) + 1))
    if size <= max_size:
        return
    allowed = max((max_size / per_lag.sum() - 1) // 2, 0)
    raise InputError(
        f"the exact errors of {option('method', 'misra')} for {aligned.grid.bins} "
        f"bins at {2 * reach + 1} lags would take too long: lags times sqrt(N log2 N) "
        f"is {size:.2g}, above {option('max_size', max_size)}. Give a "
        f"{option('max_lag')} of at most {aligned.x.lasting(allowed * aligned.dt)}, "
        f"use {option('method', 'calibrated')}, or raise {option('max_size')}"
    )
