"""Slow, obvious versions of the estimators for uneven sampling."""

import numpy as np

from astro_xcorr.estimators.points import Points


def random_points(rng, size, *, span=100.0, whole_days=False):
    """Return a standardised random walk with errors, at random times."""
    if whole_days:
        time = np.sort(rng.choice(int(span), size, replace=False)).astype(float)
    else:
        time = np.sort(rng.uniform(0, span, size))
    flux = rng.normal(size=size).cumsum()
    return Points(time, flux, rng.uniform(0.2, 0.6, size)).standardised()


def plain_iccf(x_time, x, y_time, y, lags, least=5):
    values = []
    for lag in lags:
        both = []
        for time, flux, other_time, other in (
            (x_time + lag, x, y_time, y),
            (y_time - lag, y, x_time, x),
        ):
            used = (time >= other_time[0]) & (time <= other_time[-1])
            if used.sum() < least:
                both.append(np.nan)
            else:
                paired = np.interp(time[used], other_time, other)
                both.append(np.corrcoef(flux[used], paired)[0, 1])
        values.append(np.mean(both))
    return np.array(values)


def plain_dcf(x, y, lags, *, local=False, simultaneous=True):
    """Return value, error and pairs in evenly spaced bins, from every pair."""
    separation = y.time - x.time[:, None]
    first, second = np.meshgrid(x.flux, y.flux, indexing="ij")
    half = (lags[1] - lags[0]) / 2
    rows = []
    for lag in lags:
        distance = np.abs(separation - lag)
        weights = (distance < half) + 0.5 * (distance == half)
        if not simultaneous:
            weights[separation == 0] = 0
        pairs = weights.sum()
        if pairs < 5:
            rows.append((np.nan, np.nan, pairs))
            continue
        a, b = first, second
        if local:
            a, b = (v - np.average(v, weights=weights) for v in (a, b))
            a, b = (v / np.average(v**2, weights=weights) ** 0.5 for v in (a, b))
        value = np.average(a * b, weights=weights)
        error = np.sqrt(np.sum(weights * (a * b - value) ** 2)) / (pairs - 1)
        rows.append((value, error, pairs))
    return np.transpose(rows)
