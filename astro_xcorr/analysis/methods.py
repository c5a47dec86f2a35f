"""Choosing a method, and setting its estimator to work on a pair."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeVar

from astro_xcorr.analysis.finishing import finish, origin_of
from astro_xcorr.analysis.noise import prepared
from astro_xcorr.analysis.options import band_of, lag_bins
from astro_xcorr.estimators import calibrated, misra
from astro_xcorr.estimators.estimates import Estimator
from astro_xcorr.results.base import Origin, Result
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import choose

_R = TypeVar("_R", bound=Result)
_FOURIER_METHODS = {"calibrated": calibrated, "misra": misra}


def fourier_method(method: object) -> ModuleType:
    """Return the package of a method that works on even segments."""
    return _FOURIER_METHODS[choose("method", method, _FOURIER_METHODS)]


@dataclass(frozen=True)
class Fit:
    """A method's estimator for one pair, and what its results must record."""

    estimator: Estimator
    aligned: AlignedPair
    origin: Origin
    doubts: tuple[str, ...]

    def result(self, build: Callable[..., _R], *estimates: Any) -> _R:
        """Put units on ``estimates`` with ``build``, and raise the warnings."""
        return finish(build(*estimates, self.origin, doubts=self.doubts), self.aligned)


def fit_pair(aligned: AlignedPair, method: str, **settings: Any) -> Fit:
    """Check the ``max_lag``, ``freq_range`` and ``noise``, and set ``method`` up."""
    package = fourier_method(method)
    band = band_of(aligned, settings["freq_range"])
    lags = lag_bins(aligned, settings.get("max_lag"))
    curves, doubts = prepared(aligned, method, settings["noise"])
    estimator = package.Estimator(curves, band=band, max_lag=lags)
    return Fit(estimator, aligned, origin_of(aligned, method, **settings), doubts)
