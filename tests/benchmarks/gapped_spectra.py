"""How the cost of the likelihood's cross spectrum grows with the points."""

from dataclasses import replace
from functools import partial

import numpy as np

from tests.benchmarks.report import Row
from tests.benchmarks.timing import best_times, ready
from tests.validation.gapped_spectra import CASES


def likelihood_spectrum():
    case = CASES["orbits, index 2, delay"]
    short, long, longer = (
        replace(case, span=span).draw(np.random.default_rng(0))
        for span in (792, 7920, 31680)
    )
    fit = partial(ready, method="likelihood")
    gapped, resampled, ten, forty = best_times(
        fit(short.cross_spectrum, bins=7),
        ready(short.iccf, rng=0),
        fit(long.cross_spectrum),
        fit(longer.cross_spectrum),
        rounds=1,
    )
    work = "likelihood cross spectrum, 440 gapped bins in 7 bands"
    yield Row(work, gapped, "``iccf`` of the same pair", resampled)
    work = "likelihood cross spectrum, 17,500 gapped bins"
    yield Row(work, forty, "a quarter as many", ten, ("at most", 6))
