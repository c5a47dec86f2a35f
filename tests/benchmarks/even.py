"""The cost of ``analyze`` and of building a pair."""

import warnings
from functools import partial

import scipy.fft

from tests.benchmarks.curves import first_call, flicker
from tests.benchmarks.report import Row
from tests.benchmarks.timing import best_times, peak_bytes, ready

LONG = 2**20
# Each is timed once, so none finds the tables that were made for its length.
_PRIMES = (1048573, 1048571, 1048559, 1048549, 1048517, 1048507)
_MISRA = '``analyze(method="misra")``'


def short_curves():
    stingray = _stingray()
    samples = [flicker(1426, seed) for seed in range(20)]

    def time_lag(x, y):
        stingray.AveragedCrossspectrum(x, y, segment_size=128.0, silent=True).time_lag()

    misra, calibrated, theirs = best_times(
        first_call("analyze", samples, method="misra"),
        first_call("analyze", samples),
        lambda: [partial(time_lag, *_lightcurves(arrays)) for arrays in samples],
        rounds=20,
    )
    beside = "Stingray ``AveragedCrossspectrum.time_lag``"
    yield Row(f"{_MISRA}, N = 1426", misra, beside, theirs, ("at most", 1))
    yield Row("``analyze()``, N = 1426", calibrated, beside, theirs, ("at most", 3))


def long_curves():
    stingray = _stingray()
    arrays = flicker(LONG)
    misra, calibrated, building, floor, theirs = best_times(
        first_call("analyze", [arrays], method="misra"),
        first_call("analyze", [arrays]),
        ready(arrays.pair),
        ready(lambda: (scipy.fft.rfft(arrays.x), scipy.fft.rfft(arrays.y))),
        lambda: partial(stingray.CrossCorrelation, *_lightcurves(arrays)),
        rounds=7,
    )
    work, transforms = f"{_MISRA}, N = 2^20", "two ``scipy.fft.rfft``"
    yield Row(work, misra, transforms, floor, ("at most", 5))
    yield Row(work, misra, "Stingray ``CrossCorrelation``", theirs, ("under", 1))
    yield Row("``analyze()``, N = 2^20", calibrated, transforms, floor, ("at most", 8))
    yield Row("``from_arrays``, N = 2^20", building, transforms, floor, ("at most", 2))


def prime_length():
    arrays, primes = flicker(LONG), iter(_PRIMES)
    for work, method in ((_MISRA, "misra"), ("``analyze()``", "calibrated")):
        call = partial(first_call, "analyze", method=method)
        prime, power = best_times(
            lambda call=call: call([arrays.first(next(primes))])(),
            call([arrays]),
            rounds=len(_PRIMES) // 2,
        )
        yield Row(f"{work}, prime N near 2^20", prime, "N = 2^20", power)


def scaling():
    large, small = best_times(
        first_call("analyze", [flicker(10**7)]),
        first_call("analyze", [flicker(10**6)]),
        rounds=4,
    )
    yield Row("``analyze()``, N = 1e7", large, "N = 1e6", small, ("at most", 14))


def memory():
    arrays = flicker(10**7)
    best_times(first_call("analyze", [arrays]), rounds=1)
    work = "``analyze()``, N = 1e7, peak memory"
    inputs = sum(array.nbytes for array in arrays)
    yield Row(work, peak_bytes(), "the input arrays", inputs, ("at most", 4), "B")


def _stingray():
    import stingray

    # It warns of fluxes that are not counts, which has no bearing on its speed.
    warnings.filterwarnings("ignore", module="stingray")
    return stingray


def _lightcurves(arrays):
    return [
        _stingray().Lightcurve(arrays.time.value, flux, dt=1.0, skip_checks=True)
        for flux in (arrays.x, arrays.y)
    ]
