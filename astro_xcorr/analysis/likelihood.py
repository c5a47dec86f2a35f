"""Setting the likelihood to work on a pair."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
from astropy import units as u

from astro_xcorr.analysis.finishing import Fit, finish, origin_of
from astro_xcorr.analysis.options import hertz_range, lag_seconds
from astro_xcorr.estimators.curves import Floats, FrequencyRange
from astro_xcorr.estimators.likelihood import Estimator, Options
from astro_xcorr.estimators.points import Points
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.ldccf import Ldccf, build_ldccf
from astro_xcorr.results.likelihood import build_likelihood_lag
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.sampling.series import Series
from astro_xcorr.sampling.shared_noise import Sharing, shared_covariance
from astro_xcorr.utils.checks import bad_option, choose
from astro_xcorr.utils.progress import Report

METHOD = "likelihood"
# So many points of both curves, after binning, are fitted in a few seconds.
_AFFORDABLE_POINTS = 3000
# Exposures, as shares of the usual one.
_BARELY_EXPOSED, _LEAST_EXPOSURE = 0.5, 1e-6


def fit(
    aligned: AlignedPair,
    *,
    progress: Report | None = None,
    max_lag: object = None,
    freq_range: object = None,
    noise: object = "stated",
) -> Fit:
    """Set the likelihood up on all the points of both curves.

    Nothing is fitted until an estimate is asked for, and ``progress`` is called then.
    """
    estimator = _estimator(aligned, progress, max_lag, freq_range, noise)
    whole = whole_pair(aligned)
    origin = origin_of(
        whole, METHOD, max_lag=max_lag, freq_range=freq_range, noise=noise
    )
    return Fit(estimator, whole, origin, build_lag=build_likelihood_lag)


def ldccf(
    aligned: AlignedPair,
    max_lag: object,
    *,
    noise: object = "stated",
    progress: Report | None = None,
) -> Ldccf:
    """Measure the coherence, and its significance, at each trial lag."""
    estimate = _estimator(aligned, progress, max_lag, None, noise).ldccf()
    whole = whole_pair(aligned)
    origin = origin_of(whole, METHOD, max_lag=max_lag, noise=noise)
    return finish(build_ldccf(estimate, origin), whole)


def is_affordable(aligned: AlignedPair, freq_range: object = None) -> bool:
    """Return whether the likelihood takes this pair, and in a few seconds.

    It looks at each curve by itself, and fits nothing.
    """
    try:
        estimator = _estimator(aligned, None, None, freq_range, "stated")
    except InputError:
        return False
    return sum(len(each.curve) for each in estimator.prepared) <= _AFFORDABLE_POINTS


def points_of(aligned: AlignedPair) -> tuple[Points, Points]:
    """Return every measured point of x and of y, with times in the unit of the lags.

    Interpolated bins are left out. ``width`` is one number: that of the curve's bins,
    or 0 if it is not known to be binned.
    """
    step = 0.0 if aligned.stretches is None else aligned.stretches.dt
    per_second = float(u.s.to(aligned.time_unit))
    return _points(aligned.x, step, per_second), _points(aligned.y, step, per_second)


def _estimator(
    aligned: AlignedPair,
    progress: Report | None,
    max_lag: object,
    freq_range: object,
    noise: object,
) -> Estimator:
    x, y = points_of(aligned)
    per_second, lags = float(u.s.to(aligned.time_unit)), None
    if max_lag is not None:
        low, high = lag_seconds(max_lag)
        lags = low * per_second, high * per_second
    options = Options(
        lags=lags,
        band=_band(freq_range, x, y, per_second),
        trust_errors=choose("noise", noise, ("stated", "estimated")) == "stated",
        shared=known_shared_noise(aligned),
        breaks=tuple(time * per_second for time in breaks_of(aligned)),
    )
    return Estimator(x, y, options, unit=str(aligned.time_unit), progress=progress)


def _points(series: Series, step: float, per_second: float) -> Points:
    series = _measured(series)
    width = series.width or step
    if series.width_range is not None and series.exposure is not None:
        width = series.width_range[1] * float(np.median(series.exposure))
    time = series.time * per_second
    return Points(time, series.flux, _errors(series), width * per_second)


def _errors(series: Series) -> Floats | None:
    """Return the errors, which in a barely exposed bin are at least those of its time.

    Such a bin often holds no count, and so states an error of zero.
    """
    if series.noise is None or series.exposure is None:
        return series.error
    share = np.maximum(series.exposure / np.median(series.exposure), _LEAST_EXPOSURE)
    least = np.where(share < _BARELY_EXPOSED, _usual(series.noise * share) / share, 0)
    return np.sqrt(np.maximum(series.noise, least))


def _measured(series: Series) -> Series:
    if series.filled is None:
        return series
    return series.take(
        ~series.filled, "interpolated, which the likelihood does not need"
    )


def whole_pair(aligned: AlignedPair) -> AlignedPair:
    """Return the pair as it is fitted; shared noise is in the model, and no doubt."""
    sharing = aligned.sharing if aligned.sharing.share else Sharing()
    x, y = _measured(aligned.x), _measured(aligned.y)
    if aligned.cut is not None:
        note = "The likelihood takes the curves whole, not in segments."
        x = replace(x, notes=(*x.notes, note))
    return replace(aligned.whole(), x=x, y=y, sharing=sharing)


def _band(
    freq_range: object, x: Points, y: Points, per_second: float
) -> FrequencyRange | None:
    """Return ``freq_range`` in cycles per unit of the points' times."""
    if freq_range is None:
        return None
    low, high = hertz_range(freq_range)
    lowest = per_second / max(x.span, y.span)
    highest = per_second / (
        2 * max(np.median(np.diff(np.unique(p.time))) for p in (x, y))
    )
    if low >= highest or high < lowest:
        raise bad_option(
            "freq_range",
            f"is {low:.4g} to {high:.4g} Hz, but the pair holds only the frequencies "
            f"from {lowest:.4g} to {highest:.4g} Hz",
        )
    return low / per_second, high / per_second


def known_shared_noise(aligned: AlignedPair) -> float | None:
    """Return the correlation of the noise of shared photons, if there are any."""
    if not aligned.sharing.share:
        return None
    x, y = (
        None if series.noise is None else np.array([_usual(series.noise)])
        for series in (aligned.x, aligned.y)
    )
    units = {"x_unit": aligned.x.unit, "y_unit": aligned.y.unit}
    step = float(np.median(np.diff(aligned.x.time)))
    covariance = shared_covariance(aligned.sharing, x, y, dt=step, **units)
    if covariance is None or x is None or y is None or not x[0] * y[0]:
        return None
    return float(covariance[0] / np.sqrt(x[0] * y[0]))


def _usual(noise: Floats) -> float:
    """Return the mean noise variance, without the wildest 1% of the bins."""
    return float(noise[noise <= np.quantile(noise, 0.99)].mean())


def breaks_of(aligned: AlignedPair) -> list[float]:
    """Return a time, in seconds, between each two of the combined observations."""
    return [
        (max(one.x.time[-1], one.y.time[-1]) + min(other.x.time[0], other.y.time[0]))
        / 2
        for one, other in pairwise(aligned.parts)
    ]
