"""Setting a method's estimator to work on a pair."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType
from typing import Any, get_args

from astro_xcorr.analysis import burst, likelihood
from astro_xcorr.analysis.choice import Choice, automatic
from astro_xcorr.analysis.finishing import Fit, origin_of
from astro_xcorr.analysis.noise import prepared
from astro_xcorr.analysis.options import LagMethod, Method, band_of, lag_bins
from astro_xcorr.estimators import calibrated, misra
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import bad_option, choose
from astro_xcorr.utils.progress import Progress, progress_bar
from astro_xcorr.utils.spelling import call

_FOURIER_METHODS = {"calibrated": calibrated, "misra": misra}


def fourier_method(method: object) -> ModuleType:
    """Return the package of a method that works on even segments."""
    return _FOURIER_METHODS[choose("method", method, _FOURIER_METHODS)]


def check_method(method: object, *, bursts: bool) -> str:
    """Return the name of a method; ``bursts`` allows the burst method."""
    if not bursts and isinstance(method, str) and method == "burst":
        raise bad_option(
            "method", f"can be 'burst' only for {call('lag')} and {call('analyze')}"
        )
    return choose("method", method, get_args(LagMethod if bursts else Method))


def chosen(
    aligned: AlignedPair,
    method: object,
    *,
    max_lag: object = None,
    freq_range: object = None,
    bursts: bool = False,
) -> Choice:
    """Return the method that was named, or the one that suits the pair."""
    name = check_method(method, bursts=bursts)
    if name != "auto":
        return Choice(name)
    return automatic(aligned, max_lag=max_lag, freq_range=freq_range, bursts=bursts)


@contextmanager
def fitted(
    aligned: AlignedPair,
    method: str,
    *,
    bursts: bool = False,
    by_reference: bool = False,
    progress: Progress = None,
    **settings: Any,
) -> Iterator[Fit]:
    """Set ``method`` up with a ``max_lag``, ``freq_range`` and ``noise``.

    An estimator works only when it is asked, so progress is shown while this is open.
    With ``by_reference``, x alone sets a burst's window and smoothing.
    """
    choice = chosen(
        aligned,
        method,
        max_lag=settings.get("max_lag"),
        freq_range=settings["freq_range"],
        bursts=bursts,
    )
    with progress_bar(progress, "Fitting") as report:
        if choice.method == "likelihood":
            fit = likelihood.fit(aligned, progress=report, **settings)
        elif choice.method == "burst":
            fit = burst.fit(aligned, by_reference=by_reference, **settings)
        else:
            fit = _fourier_fit(aligned, choice.method, settings)
        yield replace(fit, origin={**fit.origin, "reason": choice.reason})
        if callable(progress):
            progress(1.0)


def _fourier_fit(aligned: AlignedPair, method: str, settings: dict[str, Any]) -> Fit:
    band = band_of(aligned, settings["freq_range"])
    lags = lag_bins(aligned, settings.get("max_lag"))
    curves, doubts = prepared(aligned, method, settings["noise"])
    estimator = fourier_method(method).Estimator(curves, band=band, max_lag=lags)
    return Fit(estimator, aligned, origin_of(aligned, method, **settings), doubts)
