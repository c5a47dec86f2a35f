"""Bridging the short gaps of one curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling.segments import counting_within
from astro_xcorr.sampling.series import Series
from astro_xcorr.sampling.steps import JITTER, find_steps
from astro_xcorr.utils.spelling import option


def filled(series: Series, max_gap: float, max_bins: int | None = None) -> Series:
    """Interpolate across each gap of whole bins that lasts ``max_gap`` s or less.

    A filled bin is a weighted mean of two measured ones, so it has less noise than
    they do. It is given that smaller variance, so that no more noise is taken off the
    curve's variance than the curve holds.
    """
    steps = find_steps(series)
    after = steps.resumes
    ratio = (series.time[after] - series.time[after - 1]) / steps.step
    missing = np.rint(ratio) - 1
    short = missing * steps.step <= max_gap * (1 + 1e-6)
    short &= np.abs(ratio - np.rint(ratio)) <= JITTER
    if not short.any():
        return series
    total = len(series) + missing[short].sum()
    if max_bins is not None and total > max_bins:
        raise InputError(
            f"filling gaps of up to {series.lasting(max_gap)} would give "
            f"{series.name} {total:.0f} bins, more than "
            f"{option('max_bins', max_bins)}; fill only shorter gaps, or raise "
            f"{option('max_bins')}"
        )
    counts = missing[short].astype(np.int64)
    right = np.repeat(after[short], counts)
    share = (counting_within(counts) + 1) / np.repeat(counts + 1, counts)

    def line(values: Floats) -> Floats:
        left = values[right - 1]
        return np.insert(values, right, left + share * (values[right] - left))

    noise = series.noise
    if noise is not None:
        kept = (1 - share) ** 2 * noise[right - 1] + share**2 * noise[right]
        noise = np.insert(noise, right, kept)
    before = np.zeros(len(series), bool) if series.filled is None else series.filled
    return replace(
        series,
        time=line(series.time),
        flux=line(series.flux),
        noise=noise,
        exposure=None if series.exposure is None else line(series.exposure),
        filled=np.insert(before, right, True),
    )
