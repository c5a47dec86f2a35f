"""The cross-correlation function averaged over segments, as XRONOS defines it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.fft

from astro_xcorr.estimators.curves import Curves, Floats
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.utils.spelling import option

# In the order of crosscor's numbers for them.
NORMALIZATIONS = ("covariance", "variance", "excess", "mean_excess")
_FEW_SEGMENTS = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentCcfEstimate:
    """The mean over ``segments`` and its standard error; ``lag`` has the offset."""

    status: Status
    lag: Floats
    value: Floats
    error: Floats
    segments: int
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def lagged_sums(x: Floats, y: Floats, max_lag: int) -> Floats:
    """Return each row's sum of ``x[j] * y[j + lag]``, for lags within ``max_lag``."""
    size = scipy.fft.next_fast_len(x.shape[1] + max_lag, real=True)
    first = scipy.fft.rfft(x, size)
    second = first if y is x else scipy.fft.rfft(y, size)
    sums = scipy.fft.irfft(first.conj() * second, size)
    return np.hstack([sums[:, size - max_lag :], sums[:, : max_lag + 1]])


def segment_ccf(curves: Curves, max_lag: int, normalization: str) -> SegmentCcfEstimate:
    """Average the correlation functions of equal segments, longer than ``max_lag``."""
    (x,), (y,) = curves.x.blocks, curves.y.blocks
    lags = np.arange(-max_lag, max_lag + 1)
    functions = lagged_sums(x.centred, y.centred, max_lag) / x.length
    if curves.shared_noise is not None:
        # Taking off the means spreads a little of the spike at zero over every lag.
        shape = (lags == 0) - (x.length - np.abs(lags)) / x.length**2
        functions -= (
            curves.x.rows(curves.shared_noise, x.segments).mean(1)[:, None] * shape
        )

    if normalization != "covariance":
        variances = np.array([(block.centred**2).mean(axis=1) for block in (x, y)])
        if normalization != "variance":
            variances -= [x.mean_noise, y.mean_noise]
        if normalization == "mean_excess":
            variances[:] = variances.mean(axis=1, keepdims=True)
        varies = (variances > 0).all(axis=0)
        rms = np.sqrt(variances[:, varies])
        functions = functions[varies] / (rms[0] * rms[1])[:, None]

    count = len(functions)
    blank = np.full(len(lags), np.nan)
    return SegmentCcfEstimate(
        status=Status.MEASURED if count else Status.NO_VARIABILITY,
        lag=lags.astype(np.float64) + curves.offset,
        value=functions.mean(axis=0) if count else blank,
        error=functions.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else blank,
        segments=count,
        notes=() if count else (_no_variability(normalization),),
        doubts=_doubts(count, len(x.flux), normalization) if count else (),
    )


def _no_variability(normalization: str) -> str:
    kind = "variance" if normalization == "variance" else "variance above its noise"
    return (
        f"A curve has no {kind} to divide by; {option('normalization', 'covariance')} "
        "does not need one."
    )


def _doubts(used: int, total: int, normalization: str) -> tuple[str, ...]:
    doubts = []
    if used < total and normalization == "excess":
        doubts.append(
            f"{total - used} of {total} segments were left out because a curve varies "
            "less than its noise there, which biases the mean; use "
            f"{option('normalization', 'mean_excess')} or a longer segment."
        )
    elif used < total:
        doubts.append(
            f"{total - used} of {total} segments were left out because a curve is "
            "constant there."
        )
    if used == 1:
        doubts.append(
            "One segment gives no standard error; use a shorter segment, or ldccf."
        )
    elif used < _FEW_SEGMENTS:
        doubts.append(
            f"The standard error of only {used} segments is itself uncertain; use a "
            "shorter segment, or ldccf."
        )
    return tuple(doubts)
