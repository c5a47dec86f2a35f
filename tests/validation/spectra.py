"""Coverage of the cross spectrum's and the energy spectrum's errors, by simulation.

Run with ``python -m tests.validation.spectra [TRIALS]``.
"""

import sys
import warnings
from typing import NamedTuple

import astropy.units as u
import numpy as np

from astro_xcorr import LightCurvePair, energy_spectrum
from astro_xcorr.estimators.classical.cross_spectrum import cross_spectrum
from astro_xcorr.estimators.classical.frequency_bins import default_edges
from astro_xcorr.estimators.curves import Curve, Curves
from astro_xcorr.estimators.simulation.process import coupled_process
from astro_xcorr.exceptions import XcorrWarning

SEGMENTS, LENGTH = 20, 128
COUPLING, DELAY = 2.0, 0.5
SEPARATION = 0.1


class Coverage(NamedTuple):
    lag: float
    coherence: float
    warned: float


def spectrum_coverage(alpha, noise, shared, taper, trials, rng):
    """Pool the default bins of pairs with one delay and a flat coherence."""
    bins = SEGMENTS * LENGTH
    process = coupled_process(bins, alpha, coupling=COUPLING, lag=DELAY, oversample=1)
    edges, lengths = default_edges(LENGTH, SEGMENTS), np.full(SEGMENTS, LENGTH)
    # The noise is set against the power at high frequencies, whatever the slope.
    sample = process.draw(rng, 50)[0]
    variance = noise * np.var(np.diff(sample))
    level = np.full(bins, variance)
    lags, coherences, warned = [], [], []
    for _ in range(trials):
        (x,), (y,) = process.draw(rng, 1)
        common, *own = rng.normal(0, np.sqrt(variance), (3, bins))
        x, y = (
            Curve(
                flux + shared**0.5 * common + (1 - shared) ** 0.5 * alone,
                level,
                lengths,
            )
            for flux, alone in zip((x, y), own, strict=True)
        )
        found = cross_spectrum(Curves(x, y, 0, shared * level), edges, taper=taper)
        good = found.status == "measured"
        lags += list((abs(found.lag.value - DELAY) < found.lag.error)[good])
        value, error = found.intrinsic_coherence
        truth = COUPLING**2 / (1 + COUPLING**2)
        coherences += list((abs(value - truth) < error)[np.isfinite(value)])
        warned.append(found.leaks)
    return Coverage(np.mean(lags), np.mean(coherences), np.mean(warned))


def two_bands(dt, alpha, trials, rng, *, bins=2048, counts=100, **options):
    """Return lags and their limits, by trial and band, against the bands' sum."""
    process = coupled_process(bins, alpha, coupling=np.inf, lag=SEPARATION / dt)
    time = np.arange(bins) * dt * u.s
    rows = []
    for _ in range(trials):
        means = counts * np.maximum(1 + 0.15 * np.vstack(process.draw(rng, 1)), 0)
        pair = LightCurvePair.from_arrays(time, *(rng.poisson(means) * u.ct))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", XcorrWarning)
            table = energy_spectrum(None, [pair.x, pair.y], **options)
        rows.append([table[name].value for name in ("lag", "lag_low", "lag_high")])
    return np.moveaxis(rows, 1, 0)


def judge_two_bands(lag, low, high):
    """Return each band's mean bounded lag, the bias in errors, and the coverage."""
    truth = np.array([-SEPARATION, SEPARATION]) / 2
    # A lag with an infinite limit says itself that its value means little.
    mean = np.mean(lag, axis=0, where=np.isfinite(high - low))
    bias = np.abs(mean - truth).max() / np.nanmedian((high - low) / 2)
    return mean, bias, np.mean((low <= truth) & (truth <= high))


def main(trials=2000):
    rng = np.random.default_rng(0)
    missed = False
    print(
        "cross_spectrum: alpha, shared, taper; lag and coherence coverage; leak warned"
    )
    for alpha, shared, taper in [
        (0, 0, False),
        (1, 0, False),
        (1, 0.5, False),
        (1, 0, True),
        (2, 0, False),
        (2, 0, True),
    ]:
        found = spectrum_coverage(alpha, 0.5, shared, taper, trials, rng)
        holds = all(abs(part - 0.683) <= 0.05 for part in found[:2])
        missed |= not holds and found.warned < 0.95
        print(alpha, shared, taper, *(f"{part:.1%}" for part in found), sep="\t")

    print("energy_spectrum: dt, alpha, highest frequency; lags; bias / error; coverage")
    for dt, alpha, top in [
        (0.5, 1, None),
        (0.1, 0, None),
        (0.1, 1, None),
        (0.1, 2, None),
        (0.05, 1, None),
        (0.02, 2, None),
        (0.02, 1, 3),
    ]:
        band = top and [0, top] * u.Hz
        mean, bias, coverage = judge_two_bands(
            *two_bands(dt, alpha, trials, rng, freq_range=band)
        )
        missed |= not (bias < 0.25 and abs(coverage - 0.68) <= 0.05)
        print(dt, alpha, top, mean.round(4), f"{bias:.2f}", f"{coverage:.1%}", sep="\t")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
