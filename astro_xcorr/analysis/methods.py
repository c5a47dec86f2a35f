"""Choosing a method, and setting its estimator to work on a pair."""

from __future__ import annotations

from types import ModuleType
from typing import Any

from astro_xcorr.analysis.finishing import Fit, origin_of
from astro_xcorr.analysis.noise import prepared
from astro_xcorr.analysis.options import band_of, lag_bins
from astro_xcorr.estimators import calibrated, misra
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import choose

_FOURIER_METHODS = {"calibrated": calibrated, "misra": misra}


def fourier_method(method: object) -> ModuleType:
    """Return the package of a method that works on even segments."""
    return _FOURIER_METHODS[choose("method", method, _FOURIER_METHODS)]


def fit_pair(aligned: AlignedPair, method: str, **settings: Any) -> Fit:
    """Check the ``max_lag``, ``freq_range`` and ``noise``, and set ``method`` up."""
    package = fourier_method(method)
    band = band_of(aligned, settings["freq_range"])
    lags = lag_bins(aligned, settings.get("max_lag"))
    curves, doubts = prepared(aligned, method, settings["noise"])
    estimator = package.Estimator(curves, band=band, max_lag=lags)
    return Fit(estimator, aligned, origin_of(aligned, method, **settings), doubts)
