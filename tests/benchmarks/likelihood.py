"""The cost of the likelihood's lag, beside ``iccf`` and as the curves grow."""

from functools import partial

import astropy.units as u

from tests.benchmarks.report import Row
from tests.benchmarks.timing import best_times
from tests.benchmarks.uneven import pair_of, uneven_curves

MAX_LAG = 50 * u.day


def lag_of(size):
    pair = pair_of(uneven_curves(size))
    return lambda: partial(pair.lag, method="likelihood", max_lag=MAX_LAG)


def likelihood():
    pair = pair_of(uneven_curves(150))
    short, long, iccf = best_times(
        lag_of(150),
        lag_of(1500),
        lambda: partial(pair.iccf, max_lag=MAX_LAG, trials=1000, rng=0),
    )
    work = "the likelihood's lag, 150 + 150 points"
    yield Row(work, short, "``iccf`` with 1000 resamplings", iccf, ("under", 1))
    work = "the likelihood's lag, 1500 + 1500 points"
    yield Row(work, long, "150 + 150 points", short, ("at most", 15))
