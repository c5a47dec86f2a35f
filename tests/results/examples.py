"""A result of every kind, from simulated pairs. Add a new estimator to ``CALLS``."""

import warnings
from functools import cache

import numpy as np
from astropy import units as u

from astro_xcorr import LightCurvePair, simulate_pair
from astro_xcorr.exceptions import XcorrWarning
from astro_xcorr.results.records import Record, field_values

SIMULATED = {"trials": 20, "rng": 1}
REACH = {"max_lag": 12 * u.s}
CALLS = {
    "analysis": lambda pair: pair.analyze(),
    "analysis_misra": lambda pair: pair.analyze(method="misra"),
    "analysis_likelihood": lambda pair: pair.between(None, 128 * u.s).analyze(
        **REACH, method="likelihood"
    ),
    "analysis_burst": lambda pair: pair.analyze(method="burst"),
    "ldccf": lambda pair: pair.ldccf(**REACH),
    "ldccf_misra": lambda pair: pair.ldccf(**REACH, method="misra"),
    "stationarity": lambda pair: pair.stationarity(3),
    "stationarity_misra": lambda pair: pair.stationarity(3, method="misra"),
    "cross_spectrum": lambda pair: pair.cross_spectrum(segment=32 * u.s, bins=3),
    "segment_ccf": lambda pair: pair.segment_ccf(segment=64 * u.s, **REACH),
    "monte_carlo": lambda pair: pair.monte_carlo(**SIMULATED),
    "iccf": lambda pair: pair.iccf(**REACH, **SIMULATED),
    "dcf": lambda pair: pair.dcf(**REACH, **SIMULATED),
}
PAIRS = ("correlated", "unrelated", "constant")


@cache
def pair_of(kind):
    coupling = 0 if kind == "unrelated" else 3
    pair = simulate_pair(512, lag=2.3 * u.s, coupling=coupling, rng=1)
    if kind != "constant":
        return pair
    time = np.arange(len(pair)) * u.s
    return LightCurvePair.from_arrays(time, pair.x["flux"], np.full(len(pair), 0.1))


def with_pulse(pair):
    """Add a pulse to each curve that varies."""
    time = np.arange(len(pair))
    x, y = (
        flux + 20 * flux.std().round(9) * np.exp(-(((time - peak) / 8) ** 2))
        for flux, peak in ((pair.x["flux"], 200), (pair.y["flux"], 202.3))
    )
    return LightCurvePair.from_arrays(time * u.s, x, y)


@cache
def example(call, kind="correlated"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", XcorrWarning)
        pair = pair_of(kind)
        return CALLS[call](with_pulse(pair) if call.endswith("burst") else pair)


def records_in(record):
    """Yield a record and every record inside it."""
    yield record
    for value in field_values(record).values():
        if isinstance(value, Record):
            yield from records_in(value)
