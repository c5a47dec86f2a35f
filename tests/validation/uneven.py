"""False alarms of ``iccf`` and ``dcf``, and the coverage of the ICCF's intervals.

Run with ``python -m tests.validation.uneven [PAIRS]``. The curves come from a Fourier
simulation that shares nothing with the red noise that the package fits.
"""

import sys
import warnings
from functools import partial
from typing import NamedTuple

import astropy.units as u
import numpy as np
import scipy.fft
from astropy.time import Time
from astropy.timeseries import TimeSeries

from astro_xcorr import LightCurvePair
from astro_xcorr.estimators.classical.dcf import dcf, dcf_of_many
from astro_xcorr.estimators.classical.iccf import iccf, iccf_of_many
from astro_xcorr.estimators.classical.significance import chance_peaks
from astro_xcorr.estimators.points import Points
from astro_xcorr.exceptions import XcorrWarning

DAYS, STEP, GRID = 300, 0.125, 2**14
LAGS = np.arange(-48.0, 49, 4)
TRIALS = 200
# For the ICCF; the rates of the DCF are only reported.
TARGET = (0.03, 0.08)


class Case(NamedTuple):
    slope: float
    sampling: str
    noise: float = 0.15
    bend_days: float = np.inf
    log_rms: float = 0.0
    y_slope: float | None = None

    def __str__(self):
        options = self._field_defaults.items()
        changed = [
            f"{k}={getattr(self, k)}" for k, v in options if getattr(self, k) != v
        ]
        return " ".join([f"slope={self.slope}", self.sampling, *changed])


CASES = [
    *(Case(slope, "random") for slope in (0, 1, 2, 3)),
    *(Case(slope, "seasons") for slope in (1, 2)),
    Case(2, "sparse"),
    Case(2, "clustered"),
    Case(2, "even"),
    Case(2, "random", noise=0.7),
    Case(2, "random", bend_days=60),
    Case(2.5, "random", y_slope=1),
    *(Case(2, "random", log_rms=rms) for rms in (0.5, 1)),
]


def sample_times(rng, sampling):
    if sampling == "even":
        return np.arange(0.0, DAYS, 2)
    if sampling == "clustered":
        nights = rng.choice(DAYS, 30, replace=False)
        return np.sort((nights[:, None] + rng.uniform(0, 0.3, (30, 4))).ravel())
    size = {"random": 80, "sparse": 25, "seasons": 200}[sampling]
    time = np.sort(rng.uniform(0, DAYS, size))
    return time[time % 100 < 50] if sampling == "seasons" else time


def red_noise(rng, slope, bend_days=np.inf):
    """Return a function of time, with unit variance over the campaign."""
    frequency = scipy.fft.rfftfreq(GRID, STEP)[1:]
    amplitude = np.hypot(frequency, 1 / bend_days) ** (-slope / 2)
    modes = amplitude * rng.normal(size=2 * len(frequency)).view(complex)
    series = scipy.fft.irfft(np.r_[0, modes])
    window = series[: int(DAYS / STEP)]
    series = (series - window.mean()) / window.std()
    return lambda time: series[np.floor(time / STEP).astype(int)]


def observe(rng, case, signal):
    time = sample_times(rng, case.sampling)
    flux = signal(time)
    if case.log_rms:
        flux = np.exp(case.log_rms * flux)
        flux /= flux.std()
    error = case.noise * rng.uniform(0.5, 1.5, len(time))
    return Points(time, flux + error * rng.normal(size=len(time)), error)


def p_values(case, pairs, rng, estimator="iccf", trials=TRIALS):
    """Return the peak's p-value for unrelated pairs, without the resampling."""
    plain = {"local": False, "simultaneous": True}
    measure, correlate = {
        "iccf": (iccf, iccf_of_many),
        "dcf": (partial(dcf, **plain), partial(dcf_of_many, **plain)),
    }[estimator]
    found = []
    for _ in range(pairs):
        x, y = (
            observe(rng, case, red_noise(rng, slope, case.bend_days)).standardised()
            for slope in (case.slope, case.y_slope or case.slope)
        )
        chance = chance_peaks(
            x, y, LAGS, correlate, trials=trials, rng=rng, progress=lambda done: None
        )
        found.append(chance.p_value(np.nanmax(measure(x, y, LAGS).value)))
    return np.array(found)


def coverage(case, pairs, rng, lag=10.3):
    """Return how often the peak's and the centroid's intervals hold the true lag."""
    covered = []
    for _ in range(pairs):
        signal = red_noise(rng, case.slope, case.bend_days)
        curves = (
            observe(rng, case, lambda time, at=at, signal=signal: signal(time - at))
            for at in (0, lag)
        )
        x, y = (
            TimeSeries(
                time=Time(58000 + curve.time, format="mjd", scale="tt"),
                data={"flux": curve.flux, "flux_err": curve.error},
            )
            for curve in curves
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", XcorrWarning)
            lags = np.arange(-60, 81) * u.day
            result = LightCurvePair(x, y).iccf(lags, trials=TRIALS, rng=rng)
        if result.centroid.status == "measured":
            lags = (result.peak, result.centroid)
            covered.append([each.low <= lag * u.day <= each.high for each in lags])
    return np.mean(covered, axis=0)


def main(pairs=1000):
    missed = 0
    print(f"Unrelated pairs with p < 0.05 (and < 0.01), of {pairs}")
    runs = [(case, "iccf") for case in CASES]
    runs += [(Case(1, "seasons"), "dcf"), (Case(2, "random"), "dcf")]
    for seed, (case, estimator) in enumerate(runs):
        found = p_values(case, pairs, np.random.default_rng(seed), estimator)
        rate = np.mean(found < 0.05)
        miss = estimator == "iccf" and not TARGET[0] <= rate <= TARGET[1]
        missed += miss
        rates = f"{rate:6.1%} ({np.mean(found < 0.01):.1%})"
        print(f"{estimator:5}{case!s:36}{rates}{'  MISSED' * miss}", flush=True)
    print(f"1-sigma intervals that hold the true lag, of {pairs // 5}: peak, centroid")
    for seed, noise in enumerate((0.15, 0.5)):
        case = Case(2, "random", noise=noise, bend_days=200)
        peak, centroid = coverage(case, pairs // 5, np.random.default_rng(seed))
        print(f"{case!s:41}{peak:6.0%}{centroid:6.0%}", flush=True)
    return f"{missed} outside {TARGET[0]:.0%} to {TARGET[1]:.0%}" if missed else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
