"""Simulated pairs of light curves whose correlation, phase and lag are known."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, overload

import astropy.units as u
import numpy as np

from astro_xcorr.analysis.monte_carlo import Spectrum, power_of
from astro_xcorr.analysis.trials import MOST_TRIALS
from astro_xcorr.estimators.curves import MIN_BINS, Floats
from astro_xcorr.estimators.simulation.process import coupled_process
from astro_xcorr.exceptions import InputError
from astro_xcorr.pair import LightCurvePair
from astro_xcorr.utils.checks import (
    Seed,
    angle,
    bad_option,
    generator,
    number,
    seconds,
    whole_number,
)
from astro_xcorr.utils.doubts import warn

__all__ = ["simulate_pair"]

_NoiseVariance = float | tuple[float, float] | Literal["poisson"]
_Observed = tuple[Floats, Floats | None]
_RATE = u.ct / u.s
# Beyond this coupling, z is lost in the rounding of the spectra.
_STRONGEST = 1e6
# Above this, float64 no longer holds whole counts.
_MOST_COUNTS = 1e15
# A bin takes about 100 bytes, so this many fill the memory of a large machine.
_MOST_BINS = 10**9
# Aliases fall as the square of their number, and beyond this add nothing.
_MOST_OVERSAMPLING = 10**4


@overload
def simulate_pair(
    n_bins: int,
    *,
    bin_time: u.Quantity | None = ...,
    lag: u.Quantity = ...,
    phase: u.Quantity | float = ...,
    coupling: float = ...,
    spectrum: Spectrum = ...,
    noise_variance: _NoiseVariance = ...,
    mean_rate: u.Quantity = ...,
    fractional_rms: float = ...,
    oversample: int = ...,
    extend: int = ...,
    size: None = ...,
    rng: Seed = ...,
    dt: u.Quantity | None = ...,
) -> LightCurvePair: ...


@overload
def simulate_pair(
    n_bins: int,
    *,
    bin_time: u.Quantity | None = ...,
    lag: u.Quantity = ...,
    phase: u.Quantity | float = ...,
    coupling: float = ...,
    spectrum: Spectrum = ...,
    noise_variance: _NoiseVariance = ...,
    mean_rate: u.Quantity = ...,
    fractional_rms: float = ...,
    oversample: int = ...,
    extend: int = ...,
    size: int,
    rng: Seed = ...,
    dt: u.Quantity | None = ...,
) -> list[LightCurvePair]: ...


def simulate_pair(
    n_bins: int,
    *,
    bin_time: u.Quantity | None = None,
    lag: u.Quantity = 0 * u.s,
    phase: u.Quantity | float = 0 * u.rad,
    coupling: float = 1.0,
    spectrum: Spectrum = 1.0,
    noise_variance: _NoiseVariance = 0.1,
    mean_rate: u.Quantity = 100 * _RATE,
    fractional_rms: float = 0.1,
    oversample: int = 8,
    extend: int = 4,
    size: int | None = None,
    rng: Seed = None,
    dt: u.Quantity | None = None,
) -> LightCurvePair | list[LightCurvePair]:
    """Simulate light curves with a known correlation, phase and lag.

    Two independent Gaussian processes x and z, with the same power spectrum, are drawn
    by the method of Timmer & Koenig (1995). The second curve is y = z + A x, with x
    delayed and rotated first. Both are then binned, cut from a longer series and given
    noise, as real curves are. Their true correlation is A / sqrt(1 + A^2).

    Parameters
    ----------
    n_bins : int
        The length of each curve.
    bin_time : `~astropy.units.Quantity`, optional
        The width of a bin; 1 s by default. Lags are later reported in its unit.
    lag : `~astropy.units.Quantity`, optional
        How long y comes after x; any fraction of a bin.
    phase : `~astropy.units.Quantity` or float, optional
        A phase by which y comes after x at every frequency; radians if a number.
    coupling : float, optional
        A. It is 0 for unrelated curves, negative for anti-correlated ones, and
        ``numpy.inf`` for y = x.
    spectrum : float or callable, optional
        The index alpha of a power spectrum f^-alpha, or a function that takes
        frequencies as a `~astropy.units.Quantity` and returns the power. Only the shape
        matters.
    noise_variance : float, pair of float or "poisson", optional
        The variance of the Gaussian noise in both curves, or in each, relative to the
        variance of x. A curve with none has no errors. ``"poisson"`` draws counts in
        each bin, with their square roots as errors.
    mean_rate : `~astropy.units.Quantity`, optional
        The mean of both curves, in any unit; a count rate for Poisson noise.
    fractional_rms : float, optional
        The rms of x over its mean. It refers to the variance within the ``n_bins``,
        averaged over realisations.
    oversample : int, optional
        Samples that are averaged into each bin. They alias power from above the
        Nyquist frequency.
    extend : int, optional
        The curves are cut from a series at least this many times longer, so slower
        variations leak in. With 1 they are periodic, and a lag wraps round.
    size : int, optional
        Return a list of this many independent pairs: at most a million, and 10^9 bins
        in all.
    rng : `numpy.random.Generator` or int, optional
        The source of random numbers, or a seed.
    dt : `~astropy.units.Quantity`, optional
        An older name of ``bin_time``.

    Returns
    -------
    `~astro_xcorr.LightCurvePair` or list of `~astro_xcorr.LightCurvePair`
        One pair, or ``size`` of them.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> pair = simulate_pair(
    ...     1024, bin_time=10 * u.s, lag=25 * u.s, coupling=3, rng=1
    ... )
    >>> lag = pair.lag(method="misra")
    >>> bool(lag.low < 25 * u.s < lag.high)
    True
    >>> len(simulate_pair(256, spectrum=2, noise_variance="poisson", size=10, rng=1))
    10
    """
    n_bins = whole_number("n_bins", n_bins, least=MIN_BINS)
    width = _bin_time(bin_time, dt)
    step = seconds(width, "bin_time")
    delay = seconds(lag, "lag", positive=False) / step
    if abs(delay) >= n_bins:
        raise InputError(
            f"lag is {lag}, but the curves last only {n_bins * width}; shorten lag, or "
            "raise n_bins."
        )
    coupling = number("coupling", coupling, infinite=True)
    if _STRONGEST < abs(coupling) < np.inf:
        raise InputError(
            f"coupling= is {coupling:g}, so y would hold nothing but x, greatly "
            "magnified; use coupling=np.inf for y = x."
        )
    rms = number("fractional_rms", fractional_rms, positive=True)
    count = 1 if size is None else whole_number("size", size, least=0)
    level = number("mean_rate", getattr(mean_rate, "value", mean_rate), positive=True)
    mean = u.Quantity(mean_rate)
    random = generator(rng)
    noises = _noises(noise_variance, mean, rms, step, random)
    oversample = whole_number("oversample", oversample, least=1)
    extend = whole_number("extend", extend, least=1)
    _check_size(n_bins, count, oversample, extend)
    with _enough_memory():
        process = coupled_process(
            n_bins,
            power_of(spectrum, step),
            coupling=coupling,
            phase=angle("phase", phase),
            lag=delay,
            oversample=oversample,
            extend=extend,
        )
        x, y = (
            add(level * (1 + rms * curves))
            for add, curves in zip(noises, process.draw(random, count), strict=True)
        )
        pairs = _pairs((np.arange(n_bins) + 0.5) * width, x, y, mean.unit)
    return pairs[0] if size is None else pairs


def _check_size(n_bins: int, size: int, oversample: int, extend: int) -> None:
    """Refuse a simulation that no machine could hold or finish."""
    for name, product, amount, most in (
        ("n_bins", "n_bins", n_bins, _MOST_BINS),
        ("size", "size", size, MOST_TRIALS),
        ("oversample", "oversample", oversample, _MOST_OVERSAMPLING),
        ("size", "n_bins * size", n_bins * size, _MOST_BINS),
        ("extend", "n_bins * extend", n_bins * extend, _MOST_BINS),
    ):
        if amount > most:
            raise bad_option(name, f"is too large: {product} may be at most {most:,}")


@contextmanager
def _enough_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            "There is not enough memory for this simulation; lower n_bins, size or "
            "extend."
        ) from None


def _pairs(
    time: u.Quantity, x: _Observed, y: _Observed, unit: u.UnitBase
) -> list[LightCurvePair]:
    """Return a pair for each row of the fluxes and errors."""
    return [
        LightCurvePair.from_arrays(
            time,
            x[0][row] << unit,
            y[0][row] << unit,
            x_error=None if x[1] is None else x[1][row] << unit,
            y_error=None if y[1] is None else y[1][row] << unit,
        )
        for row in range(len(x[0]))
    ]


def _bin_time(new: u.Quantity | None, old: u.Quantity | None) -> u.Quantity:
    """Return the width of a bin, given under either name."""
    if new is not None and old is not None:
        raise bad_option("bin_time", "is the newer name of dt; give only one")
    name, given = ("bin_time", new) if old is None else ("dt", old)
    step = 1.0 if given is None else seconds(given, name)
    return given if isinstance(given, u.Quantity) else u.Quantity(step, u.s)


_AddNoise = Callable[[Floats], _Observed]


def _noises(
    variance: _NoiseVariance,
    mean: u.Quantity,
    rms: float,
    step: float,
    rng: np.random.Generator,
) -> list[_AddNoise]:
    """Return, for x and for y, what turns true fluxes into fluxes and errors."""
    if isinstance(variance, str) and variance == "poisson":
        counts_per_flux = _counts_per_flux(mean.unit, step)
        if mean.value * counts_per_flux > _MOST_COUNTS:
            raise InputError(
                f"mean_rate= gives over {_MOST_COUNTS:g} counts in a bin, too many to "
                "draw; give noise_variance= a number, for Gaussian noise."
            )
        return [_poisson(counts_per_flux, rng)] * 2
    shape = None if isinstance(variance, str) else np.shape(variance)
    if shape not in ((), (2,)):
        raise InputError(
            'noise_variance must be a number, one number for each curve, or "poisson"; '
            f"got {variance!r}."
        )
    each = variance if shape and not isinstance(variance, float) else [variance] * 2
    variances = [number("noise_variance", value) for value in each]
    if min(variances) < 0:
        raise InputError(f"noise_variance must not be negative; got {variance!r}.")
    return [_gaussian(mean.value * rms * value**0.5, rng) for value in variances]


def _gaussian(error: float, rng: np.random.Generator) -> _AddNoise:
    def add(flux: Floats) -> _Observed:
        if error == 0:
            return flux, None
        return rng.normal(flux, error), np.broadcast_to(error, flux.shape)

    return add


def _poisson(counts_per_flux: float, rng: np.random.Generator) -> _AddNoise:
    def add(flux: Floats) -> _Observed:
        if (flux < 0).any():
            warn(
                [
                    f"The simulated rate is negative in {100 * (flux < 0).mean():.2g}% "
                    "of a curve's bins and was set to 0 there, which changes its "
                    "variance and correlation; lower fractional_rms or coupling."
                ]
            )
        counts = rng.poisson(np.maximum(flux, 0) * counts_per_flux)
        return counts / counts_per_flux, np.sqrt(counts) / counts_per_flux

    return add


def _counts_per_flux(unit: u.UnitBase, step: float) -> float:
    for rate in (_RATE, u.ph / u.s, u.electron / u.s, 1 / u.s):
        if unit.is_equivalent(u.Unit(rate)):
            return float(unit.to(u.Unit(rate))) * step
    raise InputError(
        "Poisson noise needs mean_rate as a count rate, such as 100 * u.ct / u.s; "
        f"its unit is {str(unit) or 'missing'}."
    )
