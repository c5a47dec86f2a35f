"""Bartlett's (1955) large-sample error of a cross-correlation function."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.fft

from astro_xcorr.estimators.classical.segment_ccf import lagged_sums
from astro_xcorr.estimators.curves import MIN_BINS, Curves, Floats, Integers
from astro_xcorr.estimators.estimates import LdccfEstimate, Status
from astro_xcorr.utils.spelling import option

# Below this many independent samples, a large-sample error is too small.
_FEW_SAMPLES = 50


def with_bartlett_errors(estimate: LdccfEstimate, curves: Curves) -> LdccfEstimate:
    """Replace the errors of an LDCCF; its values and significances stay."""
    known = np.isfinite(estimate.value)
    if estimate.status == Status.NO_VARIABILITY or not known.any():
        return estimate
    lags = np.rint(estimate.lag - curves.offset).astype(np.int64)
    significance = np.nan_to_num(np.where(known, estimate.significance, 0))
    peak = (
        int(lags[significance.argmax()])
        if significance.max() > estimate.threshold
        else 0
    )

    covariances, noises = _covariances(curves, peak)
    totals = covariances[:2, covariances.shape[1] // 2]
    error = np.full(len(lags), np.nan)
    doubts: tuple[str, ...] = ()
    if (totals > noises).all():
        x_rms, y_rms = np.sqrt(totals - noises)
        scales = np.array([x_rms**2, y_rms**2, x_rms * y_rms])
        xx, yy, xy = _windowed(covariances / scales[:, None], int(curves.lengths.sum()))
        variance = bartlett_variance(xx, yy, xy, lags - peak, estimate.value)
        error = np.sqrt(variance / estimate.overlap)
        samples = curves.lengths.sum() * xx.max() * yy.max() / max(xx @ yy, 1e-300)
        if samples < _FEW_SAMPLES:
            doubts = (
                f"The curves hold only about {samples:.0f} independent samples, too "
                "few for Bartlett's error; use the errors of "
                f"{option('method', 'calibrated')}.",
            )
    else:
        doubts = ("A curve varies less than its noise, so Bartlett's error is NaN.",)
    return replace(
        estimate,
        error=error,
        low=estimate.value - error,
        high=estimate.value + error,
        fisher_scale=None,
        notes=(*estimate.notes, "The errors are Bartlett's."),
        doubts=estimate.doubts + doubts,
    )


def bartlett_variance(
    xx: Floats, yy: Floats, xy: Floats, lags: Integers, value: Floats
) -> Floats:
    """Return the variance of the correlations ``value`` at ``lags``, for one sample.

    ``xx``, ``yy`` and ``xy`` run from lag -m to m, and are zero beyond. They are
    divided by the variances that ``value`` is, so noise lifts ``xx`` and ``yy`` over 1.
    """
    reach = len(xy) - 1
    size = scipy.fft.next_fast_len(2 * reach + 1, real=True)
    cross = scipy.fft.rfft(xy, size)

    def convolved(transform: np.typing.NDArray[np.complex128], at: Integers) -> Floats:
        sums = scipy.fft.irfft(cross * transform, size)
        return np.where(
            np.abs(at) <= reach, sums[np.clip(at, -reach, reach) + reach], 0
        )

    variance = (
        xx @ yy
        + convolved(cross, 2 * lags)
        - 2 * value * convolved(scipy.fft.rfft(xx + yy, size), lags)
        + value**2 * (xy @ xy + (xx @ xx + yy @ yy) / 2)
    )
    return np.asarray(np.maximum(variance, 0))


def _covariances(curves: Curves, shift: int) -> tuple[Floats, Floats]:
    """Return the xx, yy and xy covariance functions, and the two noise variances.

    They come from the overlap at ``shift``, so that the window is centred on the peak.
    """
    reach = int(curves.lengths.max()) - abs(shift) - 1
    sums, noises, bins = np.zeros((3, 2 * reach + 1)), np.zeros(2), 0
    for x, y in zip(curves.x.blocks, curves.y.blocks, strict=True):
        length = x.length - abs(shift)
        if length < MIN_BINS:
            continue
        first = x.centred[:, max(-shift, 0) :][:, :length]
        second = y.centred[:, max(shift, 0) :][:, :length]
        first = first - first.mean(axis=1, keepdims=True)
        second = second - second.mean(axis=1, keepdims=True)
        span = slice(reach - length + 1, reach + length)
        for row, pair in enumerate([(first, first), (second, second), (first, second)]):
            sums[row, span] += lagged_sums(*pair, length - 1).sum(axis=0)
        noises += [x.mean_noise.sum() * length, y.mean_noise.sum() * length]
        bins += first.size
    return sums / bins, noises / bins


def _windowed(functions: Floats, bins: int) -> Floats:
    """Taper the correlations to zero at long lags, where they are only noise.

    Their squares would add to the variance. Parzen's window keeps it positive.
    """
    centre = functions.shape[1] // 2
    auto = np.abs(functions[:2, centre:] / functions[:2, centre, None]).max(axis=0)
    # Correlation ends at the first lag L after which L lags in a row are insignificant.
    loud = np.flatnonzero(auto > 2 * np.sqrt(np.log10(bins) / bins))
    ends = np.flatnonzero(np.diff(loud) > loud[:-1] + 5)
    memory = loud[ends[0]] if len(ends) else loud[-1]
    width = max(6 * memory, 2 * np.sqrt(bins))
    reach = min(int(width), centre)
    part = np.abs(np.arange(-reach, reach + 1)) / width
    window = np.where(part < 0.5, 1 - 6 * part**2 * (1 - part), 2 * (1 - part) ** 3)
    return np.asarray(functions[:, centre - reach : centre + reach + 1] * window)
