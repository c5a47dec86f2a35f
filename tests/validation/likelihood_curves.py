"""Simulated pairs for the likelihood, made with none of its code or its basis.

A process is drawn on a fine grid, in the Fourier domain, over a stretch several times
as long as the observation. Responses are applied as their exact transforms. A bin is
the mean of the fine grid across it. The expected variance of the frequencies above
1 / span is 1: no draw is rescaled by its own variance.
"""

from dataclasses import dataclass
from functools import cache

import astropy.units as u
import numpy as np
from astropy.table import QTable
from scipy import fft, special

from astro_xcorr import LightCurvePair
from astro_xcorr.estimators.points import Points

ORBIT = 5800.0


@dataclass(frozen=True)
class Sampling:
    span: float
    width: float
    fine: float
    lags: tuple[float, float]


SAMPLINGS = {
    "random": Sampling(300.0, 0.0, 0.04, (5.0, 25.0)),
    "seasons": Sampling(1460.0, 0.0, 0.15, (20.0, 120.0)),
    "orbits": Sampling(24 * ORBIT, 400.0, 25.0, (0.1 * ORBIT, 3 * ORBIT)),
    "visits": Sampling(120.0, 0.0, 0.0125, (2.0, 12.0)),
    "missing": Sampling(256.0, 1.0, 0.0625, (2.0, 12.0)),
}


@dataclass(frozen=True)
class Case:
    """``width`` is the response's rms width over its centroid; ``own`` is a share of
    y's variance; ``stated`` is the stated error over the true one; ``counts`` is the
    mean count of a bin, for a log-normal source of 40% rms."""

    sampling: str
    index: float = 2.0
    noise: float = 0.1
    response: str = "delay"
    width: float = 0.0
    own: float = 0.0
    quality: float = 0.0
    stated: float | None = 1.0
    outliers: float = 0.0
    counts: float = 0.0
    shared: float = 0.0
    sign: float = 1.0
    lags: tuple[float, float] | None = None


def times(name, rng):
    """Return the times of x and of y."""
    sampling = SAMPLINGS[name]
    if name == "random":
        return [np.sort(rng.uniform(0, sampling.span, 150)) for _ in "xy"]
    if name == "seasons":
        nights = np.arange(0, sampling.span, 5.0)
        nights = nights[nights % 365 < 210]
        both = np.sort(nights + rng.uniform(0, 4, len(nights)))
        return [both, both]
    if name == "visits":
        starts = np.arange(0, sampling.span - 3, 3.0) + rng.uniform(0, 2.5, 39)
        both = (starts[:, None] + 0.066 * np.arange(4)).ravel()
        return [both, both + 0.003]
    bins = np.arange(0.5, sampling.span / sampling.width) * sampling.width
    if name == "orbits":
        both = bins[(bins + rng.uniform(0, ORBIT)) % ORBIT < 0.55 * ORBIT]
        return [both, both]
    return [bins[rng.random(len(bins)) > 0.3] for _ in "xy"]


@cache
def amplitudes(case):
    sampling = SAMPLINGS[case.sampling]
    size = fft.next_fast_len(int(4 * sampling.span / sampling.fine), real=True)
    frequency = fft.rfftfreq(size, sampling.fine)
    cycles = frequency * sampling.span
    power = (cycles**2 + 0.25) ** (-case.index / 2)
    power /= power[cycles >= 1].sum()
    if case.quality:
        line = 1 / (1 + (2 * case.quality * (cycles / 20 - 1)) ** 2)
        power = (power + line / line.sum()) / 2
    return frequency, np.sqrt(power) * size / 2


def transfer(case, frequency, lag):
    """Return the transform of a response whose centroid is ``lag``."""
    omega, width = 2 * np.pi * frequency, case.width * lag
    shapes = {
        "delay": lambda: 1.0,
        "top hat": lambda: np.sinc(frequency * width * np.sqrt(12)),
        "gaussian": lambda: np.exp(-((omega * width) ** 2) / 2),
        "exponential": lambda: np.exp(1j * omega * width) / (1 + 1j * omega * width),
        "ring": lambda: special.j0(omega * width * 2**0.5),
        "triangle": lambda: triangle(omega * width * 18**0.5),
        "gamma": lambda: (
            np.exp(1j * omega * width * 2**0.5) / (1 + 1j * omega * width / 2**0.5) ** 2
        ),
    }
    return shapes[case.response]() * np.exp(-1j * omega * lag)


def triangle(phase):
    """Return the transform, about its centroid, of a jump and a linear decline."""
    s = 1j * np.maximum(phase, 1e-3)
    return 2 * (np.expm1(-s) + s) / s**2 * np.exp(s / 3)


def truths(case, lag):
    """Return what the paper's estimators give, on average, for complete curves."""
    sampling = SAMPLINGS[case.sampling]
    frequency, amplitude = amplitudes(case)
    power = (amplitude / (len(frequency) - 1)) ** 2
    power *= 1 - np.sinc(frequency * sampling.span) ** 2
    power *= np.sinc(frequency * sampling.width) ** 2
    response = transfer(case, frequency, lag) + 0 * frequency
    cross = case.sign * np.sqrt(1 - case.own) * power @ response.conj()
    phasor = cross / np.sqrt(power.sum() * (power @ np.abs(response) ** 2))
    return {
        "variance": power.sum(),
        "cross_correlation": phasor.real,
        "phasor": abs(phasor),
        "phase": np.angle(phasor),
    }


def simulate(case, rng, *, related=True):
    """Return x, y and the true lag."""
    lag = rng.uniform(*(case.lags or SAMPLINGS[case.sampling].lags))
    frequency, amplitude = amplitudes(case)
    driver, other = amplitude * rng.standard_normal((2, 2 * len(frequency))).view(
        complex
    )
    own = case.own if related else 1.0
    echo = case.sign * np.sqrt(1 - own) * driver + np.sqrt(own) * other
    modes = driver, echo * transfer(case, frequency, lag)
    common = rng.standard_normal(1000)
    x, y = (
        observe(case, fft.irfft(each), time, common, rng)
        for each, time in zip(modes, times(case.sampling, rng), strict=True)
    )
    return x, y, lag


def pair_of(x, y):
    """Return simulated curves as a user would hold them, with times in days."""
    tables = []
    for points in (x, y):
        table = QTable({"time": points.time * u.day, "flux": points.flux})
        if points.error is not None:
            table["flux_err"] = points.error
        if points.width:
            table.meta["bin_time"] = points.width * u.day
        tables.append(table)
    return LightCurvePair(*tables)


def observe(case, process, time, common, rng):
    sampling, size = SAMPLINGS[case.sampling], len(time)
    process = process[: int(sampling.span / sampling.fine) + 2]
    if case.counts:
        process = case.counts * np.exp(0.4 * process - 0.08)
    across = np.arange(-7.5, 8) / 16 * sampling.width if sampling.width else np.zeros(1)
    places = np.floor((time[:, None] + across) / sampling.fine).astype(int)
    flux = process[places].mean(axis=1)
    if case.counts:
        flux = rng.poisson(flux).astype(float)
        return Points(time, flux, np.sqrt(flux), sampling.width)
    error = case.noise * rng.uniform(0.7, 1.3, size)
    noise = np.sqrt(1 - case.shared) * rng.standard_normal(size)
    noise += np.sqrt(case.shared) * common[:size]
    wild = rng.random(size) < case.outliers
    noise[wild] = rng.choice([-1, 1], wild.sum()) * rng.uniform(5, 20, wild.sum())
    stated = None if case.stated is None else case.stated * error
    return Points(time, flux + error * noise, stated, sampling.width)
