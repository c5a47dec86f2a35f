"""A check of an aligned pair's analytic errors against simulated pairs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import isfinite
from typing import TypeAlias

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from astro_xcorr.analysis.finishing import finish, origin_of
from astro_xcorr.analysis.methods import fourier_method
from astro_xcorr.analysis.noise import prepared
from astro_xcorr.analysis.options import FreqRange, band_of, lag_bins
from astro_xcorr.analysis.trials import limited_trials
from astro_xcorr.estimators import calibrated
from astro_xcorr.estimators.curves import (
    Curves,
    Floats,
    FrequencyRange,
    LagRange,
)
from astro_xcorr.estimators.estimates import Estimator, Status
from astro_xcorr.estimators.noise import with_estimated_noise
from astro_xcorr.estimators.simulation import surrogate
from astro_xcorr.estimators.simulation.monte_carlo import estimates_of, run_trials
from astro_xcorr.estimators.simulation.surrogate import Spectral, SurrogateModel
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.monte_carlo import MonteCarlo, build_monte_carlo
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import Seed, generator, number, seconds, whole_number
from astro_xcorr.utils.formatting import brief
from astro_xcorr.utils.progress import Progress, progress_bar
from astro_xcorr.utils.spelling import option

Spectrum: TypeAlias = float | Callable[[u.Quantity], ArrayLike]
Spectra: TypeAlias = Spectrum | tuple[Spectrum, Spectrum] | None

# Fewer trials cannot give a 16th and an 84th percentile.
_LEAST_TRIALS = 10
# Below this p-value, one delay is said not to fit the pair.
_POOR_FIT = 0.01
# A steeper power law spans more than float64 can hold beside its mean.
_STEEPEST = 10.0


def monte_carlo(
    aligned: AlignedPair,
    *,
    trials: int,
    method: str,
    max_lag: object,
    freq_range: FreqRange,
    noise: str,
    spectrum: Spectra,
    coherence: float | None,
    lag: u.Quantity | None,
    rng: Seed,
    progress: Progress,
) -> MonteCarlo:
    """Analyse simulated surrogates of the pair as the pair itself is analysed."""
    trials = limited_trials(whole_number("trials", trials, least=_LEAST_TRIALS))
    estimators, random = fourier_method(method), generator(rng)
    band, lags = band_of(aligned, freq_range), lag_bins(aligned, max_lag)
    curves, doubts = prepared(aligned, method, noise)
    shapes, given_coherence = _shapes(spectrum, aligned.dt), _coherence(coherence)
    delay = _delay(lag, aligned)
    origin = origin_of(
        aligned,
        method,
        trials=trials,
        max_lag=max_lag,
        freq_range=freq_range,
        noise=noise,
        spectrum="fitted" if spectrum is None else "given",
        coherence="fitted" if given_coherence is None else given_coherence,
        lag="fitted" if lag is None else lag,
    )

    def estimator_of(pair: Curves) -> Estimator:
        estimator: Estimator = estimators.Estimator(pair, band=band, max_lag=lags)
        return estimator

    measured = estimates_of(estimator_of(curves))
    if measured["lag"].status is Status.NO_VARIABILITY:
        return finish(build_monte_carlo(measured, None, origin, doubts=doubts), aligned)
    model, notes = _model(aligned, curves, band, lags, shapes, given_coherence, delay)
    pairs = model.draw(random, trials)
    if noise == "estimated":
        pairs = map(with_estimated_noise, pairs)
    with progress_bar(progress, "Simulating") as report:
        found = run_trials(
            map(estimator_of, pairs),
            model.truth(band),
            lambda done: report(done / trials) if report else None,
        )
    result = build_monte_carlo(measured, found, origin, notes=notes, doubts=doubts)
    return finish(result, aligned)


def _model(
    aligned: AlignedPair,
    curves: Curves,
    band: FrequencyRange | None,
    max_lag: LagRange | None,
    shapes: list[Spectral] | None,
    coherence: float | None,
    lag: float | None,
) -> tuple[SurrogateModel, tuple[str, ...]]:
    """Fit whatever was not given, always by the calibrated method."""
    fit = calibrated.Estimator(curves, band=band, max_lag=max_lag).lag()
    fitted_lag = fit.value if isfinite(fit.value) else 0.0
    powers = surrogate.fitted_power(curves.x), surrogate.fitted_power(curves.y)
    sign = -1 if fit.anticorrelated else 1
    steps = np.rint(np.diff(aligned.starts) / aligned.dt).astype(np.int64)
    model = SurrogateModel(
        curves,
        steps - curves.lengths[:-1],
        *powers,
        correlation=(
            surrogate.fitted_correlation(curves, *powers, fitted_lag, band)
            if coherence is None
            else lambda frequency: np.full_like(frequency, sign * coherence**0.5)
        ),
        lag=fitted_lag if lag is None else lag,
    )
    if shapes is not None:
        x, y = calibrated.Estimator(curves).variances()
        if min(x.value, y.value) <= 0:
            raise InputError(
                "spectrum= is scaled to each curve's variance over all frequencies, "
                "but one is below its noise; leave it out, or use "
                f"{option('noise', 'estimated')}."
            )
        model = replace(model, x_power=shapes[0], y_power=shapes[1])
        model = surrogate.with_variances(model, x.value, y.value)
    notes = []
    if lag is None and not isfinite(fit.value):
        notes.append("No lag was detected, so the simulated pairs have none.")
    if fit.delay_p_value < _POOR_FIT:
        notes.append(
            "One delay does not fit all frequencies of this pair, but it does in the "
            f"simulated pairs; check a narrower {option('freq_range')} too."
        )
    return model, tuple(notes)


def _shapes(spectrum: Spectra, dt: float) -> list[Spectral] | None:
    if spectrum is None:
        return None
    each = spectrum if isinstance(spectrum, tuple | list) else (spectrum, spectrum)
    if len(each) != 2:
        raise InputError(
            "spectrum= must be a power law's index or a function of frequency, or one "
            f"of these for each curve; got {brief(spectrum)}"
        )
    return [_as_function(power_of(one, dt)) for one in each]


def _as_function(power: float | Callable[[Floats], Floats]) -> Spectral:
    return power if callable(power) else lambda frequency: frequency**-power


def _coherence(coherence: float | None) -> float | None:
    if coherence is None:
        return None
    value = number("coherence", coherence)
    if not 0 <= value <= 1:
        raise InputError(f"coherence= must lie between 0 and 1; got {value:g}")
    return value


def _delay(lag: u.Quantity | None, aligned: AlignedPair) -> float | None:
    if lag is None:
        return None
    delay = seconds(lag, "lag", positive=False) / aligned.dt
    longest = int(aligned.curves.lengths.max())
    if abs(delay) >= longest:
        raise InputError(
            f"lag= is {lag}, but the longest segment lasts only "
            f"{longest * aligned.bin_time}; give a shorter one"
        )
    return delay


def power_of(spectrum: Spectrum, dt: float) -> float | Callable[[Floats], Floats]:
    """Return a power law's index, or the user's spectrum against cycles per bin."""
    if not callable(spectrum):
        index = number("spectrum", spectrum)
        if abs(index) > _STEEPEST:
            raise InputError(
                f"spectrum= is the index alpha of f^-alpha, from {-_STEEPEST:g} to "
                f"{_STEEPEST:g}, or a function of frequency; got {index:g}."
            )
        return index

    def power(frequency: Floats) -> Floats:
        hertz = frequency / dt
        values = np.asarray(spectrum(hertz << u.Hz))
        if values.shape not in ((), hertz.shape) or values.dtype.kind not in "biuf":
            raise InputError(
                "spectrum= must return one real power for each frequency it is given."
            )
        values = np.broadcast_to(values, hertz.shape).astype(np.float64)
        bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
        if len(bad):
            raise InputError(
                "spectrum= must return finite powers that are not negative; at "
                f"{hertz[bad[0]]:.4g} Hz it returned {values[bad[0]]:.4g}."
            )
        return values

    return power
