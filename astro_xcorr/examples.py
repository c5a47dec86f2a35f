"""Simulated pairs of the four kinds that users bring, for the demo and the manual."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable
from scipy.signal import lfilter

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.pair import LightCurvePair
from astro_xcorr.simulate import simulate_pair
from astro_xcorr.utils.checks import Seed, choose, generator

__all__ = ["example_pair"]


class Example(NamedTuple):
    """A kind of observation, its true lag, and the lags that a user would search."""

    simulate: Callable[[u.Quantity, np.random.Generator], LightCurvePair]
    about: str
    lag: u.Quantity
    max_lag: u.Quantity | None


def example_pair(
    kind: Literal["even", "gapped", "campaign", "burst"] = "even", *, rng: Seed = None
) -> LightCurvePair:
    """Simulate a typical observation whose lag is known, to try the package on.

    Parameters
    ----------
    kind : {"even", "gapped", "campaign", "burst"}, optional
        ``"even"`` is 2048 bins of 1/f noise, with a lag of 23 s. ``"gapped"`` is 16
        orbits of a faint X-ray source, with a lag of 900 s. ``"campaign"`` is three
        seasons of a continuum and an emission line, whose response has a centroid of
        18 d. ``"burst"`` is a pulse on a sloping background, with a lag of 0.4 s.
    rng : `numpy.random.Generator` or int, optional
        The source of random numbers, or a seed.

    Returns
    -------
    `~astro_xcorr.LightCurvePair`
        The pair, in which y lags x.

    See Also
    --------
    simulate_pair : Even pairs with a spectrum, coupling and noise of your choice.

    Examples
    --------
    >>> from astro_xcorr import example_pair
    >>> example_pair("gapped", rng=1)
    <LightCurvePair: 512 bins of 100 s in 16 stretches>
    """
    example = EXAMPLES[choose("kind", kind, EXAMPLES)]
    return example.simulate(example.lag, generator(rng))


def _even(lag: u.Quantity, rng: np.random.Generator) -> LightCurvePair:
    return simulate_pair(2048, bin_time=10 * u.s, lag=lag, coupling=3, rng=rng)


def _gapped(lag: u.Quantity, rng: np.random.Generator) -> LightCurvePair:
    orbits, orbit_bins, seen_bins, width, rate = 16, 58, 32, 100.0, 2.0
    delay = round(lag.to_value(u.s) / width)
    source = np.exp(0.15 * _damped_walk(orbits * orbit_bins + delay, 100, rng))
    seen = np.flatnonzero(np.arange(orbits * orbit_bins) % orbit_bins < seen_bins)
    expected = rate * source[seen + delay], rate * source[seen]
    return _counted(width * seen.astype(float), expected, width, rng)


def _campaign(lag: u.Quantity, rng: np.random.Generator) -> LightCurvePair:
    steps_a_day, season, response_days, error = 10, 240, 12, 0.015
    day = np.arange(-100, 3 * 365, 1 / steps_a_day)
    continuum = 1 + 0.15 * _damped_walk(len(day), 80 * steps_a_day, rng)
    top_hat = np.ones(response_days * steps_a_day + 1)
    echo = np.convolve(continuum, top_hat / len(top_hat), mode="same")
    nights = np.flatnonzero(np.arange(3 * 365) % 365 < season)

    def observed(name: str, flux: Floats, delay: float, visits: int) -> QTable:
        time = np.sort(rng.choice(nights, visits, replace=False))
        time = time + rng.uniform(0, 0.3, visits)
        measured = np.interp(time - delay, day, flux) + rng.normal(0, error, visits)
        columns = {"time": time * u.d, "flux": measured}
        return QTable(
            {**columns, "flux_err": np.full(visits, error)}, meta={"name": name}
        )

    return LightCurvePair(
        observed("continuum", continuum, 0, 150),
        observed("line", echo, lag.to_value(u.d), 110),
    )


def _burst(lag: u.Quantity, rng: np.random.Generator) -> LightCurvePair:
    width, rise, decay = 0.064, 1.0, 3.0
    time = np.arange(-30, 60, width)

    def pulse(start: float) -> Floats:
        age = np.maximum(time - start, width / 10)
        return np.asarray(np.exp(2 * np.sqrt(rise / decay) - rise / age - age / decay))

    background = 500 - 1.5 * time
    expected = (
        background + 2500 * pulse(0.0),
        background + 1800 * pulse(lag.to_value(u.s)),
    )
    return _counted(time, expected, width, rng)


def _damped_walk(steps: int, memory: float, rng: np.random.Generator) -> Floats:
    """Return a damped random walk of unit variance, with its ``memory`` in steps."""
    kept = np.exp(-1 / memory)
    kicks = rng.normal(size=steps)
    kicks[1:] *= np.sqrt(1 - kept**2)
    return np.asarray(lfilter([1.0], [1.0, -kept], kicks))


def _counted(
    time: Floats, rates: tuple[Floats, Floats], width: float, rng: np.random.Generator
) -> LightCurvePair:
    x, y = (rng.poisson(rate * width) for rate in rates)
    per_count = u.ct / (width * u.s)
    return LightCurvePair.from_arrays(
        time * u.s,
        x * per_count,
        y * per_count,
        x_error=np.sqrt(x) * per_count,
        y_error=np.sqrt(y) * per_count,
    )


EXAMPLES = {
    "even": Example(_even, "noisy 1/f variations", 23 * u.s, 300 * u.s),
    "gapped": Example(_gapped, "16 orbits of a faint source", 900 * u.s, 10 * u.ks),
    "campaign": Example(_campaign, "a reverberation campaign", 18 * u.d, 100 * u.d),
    "burst": Example(_burst, "a pulse on a sloping background", 0.4 * u.s, None),
}
