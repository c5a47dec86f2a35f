"""The cost of a burst's lag, and of telling a burst from a steady source."""

import numpy as np

from astro_xcorr.estimators.burst.screening import carried_by_events
from tests.benchmarks.report import Row
from tests.benchmarks.timing import best_times, ready
from tests.validation.burst_shapes import estimate_of, mean_counts, pair_of

RESAMPLINGS = 1000


def lag():
    counts = np.random.default_rng(1).poisson(mean_counts("one pulse", 50, bins=5000))

    def resample():
        rng = np.random.default_rng(2)
        return [ready(estimate_of, pair_of(rng.poisson(counts)))() for _ in range(5)]

    ours, one = best_times(lambda: ready(estimate_of, pair_of(counts))(), resample)
    work = '``lag(method="burst")``, N = 5000'
    yield Row(work, ours, "1000 resamplings", RESAMPLINGS * one, ("over", 100))


def screening():
    flux = np.random.default_rng(1).normal(size=10**7)
    noise = np.ones(len(flux))
    ours, one_pass = best_times(
        ready(carried_by_events, flux, noise), ready(np.dot, flux, noise)
    )
    work = "telling a burst from a steady curve, N = 1e7"
    yield Row(work, ours, "one pass over its flux and errors", one_pass, ("at most", 5))
