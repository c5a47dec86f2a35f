"""The simulated cases on which both methods are judged, and what is counted in each."""

import zlib
from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from astro_xcorr.estimators import calibrated, misra
from astro_xcorr.estimators.calibrated.detection import Scan
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.calibrated.weights import weighted
from astro_xcorr.estimators.noise import noise_doubts
from tests.validation.processes import PURE, Process, Shots

METHODS = {"calibrated": calibrated, "misra": misra}


class Cell(NamedTuple):
    """A kind of pair; ``seen`` if it was looked at while the method was developed."""

    family: str
    process: Process | Shots
    seen: bool = True


def _counts(mean, shape="damped", coupling=PURE, log_rms=0.4, length=2048):
    return Process(shape, coupling, 0, length, counts=mean, log_rms=log_rms)


def _power_law(index, coupling, noise, length):
    coupled = {0: "", PURE: " pure"}.get(coupling, f" A {coupling}")
    name = f"index {index}{coupled} noise {noise} N {length}"
    return name, Process(index, coupling, noise, length)


def _gaussian(*settings):
    name, process = _power_law(*settings)
    return {name: Cell("Gaussian", process)}


def _delayed(cell, lag):
    # The phases of all kinds were looked at before the method was final.
    return Cell(cell.family, replace(cell.process, lag=lag), cell.seen or not lag)


KINDS = {
    "1 count a bin": Cell("Counts", _counts(1)),
    "5 counts a bin": Cell("Counts", _counts(5), False),
    "2 counts a bin index 1": Cell("Counts", _counts(2, 1, log_rms=0.7), False),
    "bright log-normal": Cell("Counts", _counts(1000, log_rms=0.7, length=1024)),
    "log-normal A 1": Cell("Counts", _counts(50, 1, 1, 0.5, 1024)),
    "dense shots": Cell("Counts", Shots(0.2)),
    "sparse shots": Cell("Counts", Shots(0.02)),
    "dense shots A 1": Cell("Counts", Shots(0.2, 1)),
    "long faint shots": Cell("Counts", Shots(0.08, peak=8, decay=20, steady=3), False),
    "noisy stretch": Cell("Unequal errors", Process(2, PURE, 0.06, stretch=5)),
    "mildly noisy stretch": Cell(
        "Unequal errors", Process(1.5, PURE, 0.1, stretch=2.5), False
    ),
    "very noisy stretch A 2": Cell("Unequal errors", Process(1, 2, 0.2, stretch=20)),
    "unequal errors": Cell("Unequal errors", Process(1, 1, 0.5, unequal_errors=True)),
    "index 3": Cell("Steep", Process(3, PURE, 0.001)),
    "index 3.5 N 512": Cell("Steep", Process(3.5, PURE, 0.0003, 512), False),
    "index 4": Cell("Steep", Process(4, PURE, 0.001)),
    "index 3 A 3": Cell("Steep", Process(3, 3, 0.0003), False),
    "bending power law": Cell("Gaussian", Process("bend", 1, 0.1)),
    "damped random walk": Cell("Gaussian", Process("damped", 1, 0.1)),
    "QPO": Cell("Gaussian", Process("qpo", 1, 0.1)),
    "unequal spectra": Cell("Gaussian", Process(1, 1, 0.1, z_shape=2)),
    "ten segments": Cell("Gapped", Process(1, 1, 0.1, 2560, segments=10)),
    "orbital gaps": Cell("Gapped", Process(2, 5, 0.002, 1500, gaps=True)),
    **_gaussian(0, 1, 0.5, 256),
    **_gaussian(0, PURE, 0.02, 256),
    **_gaussian(1, 1, 0.5, 1024),
    **_gaussian(1, 5, 0.02, 256),
    **_gaussian(1, PURE, 0.5, 256),
    **_gaussian(2, 1, 0.02, 1024),
    **_gaussian(2, 5, 0.5, 1024),
    **_gaussian(2, PURE, 0.02, 256),
    **_gaussian(2, PURE, 0.5, 1024),
}
FITTED = {
    "shared noise 0.2": Cell(
        "Shared noise", Process(2, PURE, 0.06, lag=1.3, shared=0.2)
    ),
    "shared noise -0.3": Cell(
        "Shared noise", Process(2, 3, 0.06, lag=2.6, shared=-0.3), False
    ),
}
# The lag is judged with a delay, and the phase and the correlation without one.
RELATED = (
    {
        f"{name} lag {lag}": _delayed(cell, lag)
        for lag, (name, cell) in product((5.3, 0), KINDS.items())
    }
    | FITTED
    | {
        f"{name} phase 1": Cell("Gaussian", replace(process, phase=1.0))
        for name, process in (
            _power_law(*settings, 1024)
            for settings in ((1, 5, 0.02), (2, 1, 0.02), (2, 5, 0.02), (2, PURE, 0.5))
        )
    }
)
UNRELATED = {
    **_gaussian(0, 0, 0.5, 256),
    **_gaussian(1, 0, 0.02, 1024),
    **_gaussian(2, 0, 0.02, 256),
    **_gaussian(2, 0, 0.5, 1024),
    "index 4": Cell("Steep", Process(4, 0, 0.001)),
    "QPO of Q 50": Cell("Gaussian", Process("narrow", 0, 1.0)),
    "sparse shots": Cell("Counts", Shots(0.02, 0)),
    "a few shots": Cell("Counts", Shots(0.005, 0)),
    "bright log-normal": Cell("Counts", _counts(500, 2, 0, 0.7, 1024)),
    "1 count a bin": Cell("Counts", _counts(1, coupling=0), False),
    "noisy stretch": Cell("Unequal errors", Process(2, 0, 0.06, stretch=5), False),
    "orbital gaps": Cell("Gapped", Process(2, 0, 0.002, 1500, gaps=True)),
}


def _pairs(name, process, trials, seed):
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    return (process.draw(rng) for _ in range(trials))


def pull(estimate, truth, circular=False):
    """Return the level, in sigmas, of the smallest interval that holds the truth."""
    if circular:
        truth = estimate.value - np.angle(np.exp(1j * (estimate.value - truth)))
    miss, ends = estimate.value - truth, estimate.intervals
    reach = np.abs(np.subtract(ends.lows if miss > 0 else ends.highs, estimate.value))
    if not np.isfinite(reach[0]):
        return np.inf if np.isnan(reach[0]) else 0.0
    if abs(miss) > reach[-1]:
        return miss / max(reach[-1], 1e-300) * ends.sigmas[-1]
    return np.sign(miss) * np.interp(abs(miss), [0, *reach], [0, *ends.sigmas])


def _judged(estimator, process):
    """Yield each quantity's name, estimate and truth."""
    if process.lag:
        yield "lag", estimator.lag(), process.lag
        return
    yield "phase", estimator.phase(), process.phase
    yield "modulus", estimator.phasor(), process.correlation
    if not process.phase:
        yield "correlation", estimator.cross_correlation(), process.correlation
    if process.x_variance:
        yield "variance", estimator.variances()[0], process.x_variance


def related(name, method, trials, seed=0):
    """Return each quantity's pulls, and whether each pair got a warning.

    Only measured values count, since only then does a user see an interval.
    """
    process, pulls, warned = RELATED[name].process, defaultdict(list), []
    for curves in _pairs(name, process, trials, seed):
        doubts = noise_doubts(curves)
        if name in FITTED and method == "calibrated":
            curves = calibrated.with_fitted_shared_noise(curves)
        for key, estimate, truth in _judged(METHODS[method].Estimator(curves), process):
            doubts += estimate.doubts
            if np.isfinite(estimate.value) and (
                key == "lag" or estimate.status == "measured"
            ):
                pulls[key].append(pull(estimate, truth, key == "phase"))
        warned.append(bool(doubts))
    return {key: np.array(values) for key, values in pulls.items()}, np.array(warned)


def p_values(curves, method):
    """Return the p-values of the lag (and so of the phasor), and of the LDCCF.

    The calibrated ones come from one scan, which halves the cost; a test checks that
    they are the public ones. The published LDCCF has no global test, so it is judged
    at zero lag.
    """
    if method == "misra":
        estimator = misra.Estimator(curves)
        return estimator.phasor().p_value, estimator.cross_correlation().p_value
    reach = int(curves.lengths.max()) // 2
    scan, lags = Scan(Cross(weighted(curves)[0], None), reach), (-reach, reach)
    real = scan.real_test(scan.significance(np.s_[:]), lags)
    return np.exp([scan.modulus_test(lags), real])


def unrelated(name, method, trials, seed=0):
    """Return the p-values of the lag and of the LDCCF; a pair with none has 1."""
    pairs = _pairs(name, UNRELATED[name].process, trials, seed)
    rows = np.nan_to_num([p_values(curves, method) for curves in pairs], nan=1.0)
    return dict(zip(("lag", "ldccf"), rows.T, strict=True))
