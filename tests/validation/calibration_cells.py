"""The simulated cases on which both methods are judged, and what is counted in each."""

import zlib
from dataclasses import replace
from itertools import product

import numpy as np

from astro_xcorr.estimators import calibrated, misra
from astro_xcorr.estimators.calibrated.detection import Scan
from astro_xcorr.estimators.calibrated.spectrum import Cross
from tests.validation.processes import PURE, Process

METHODS = {"calibrated": calibrated, "misra": misra}
THREE_SIGMA = 0.0027
LAGS = (0.0, 0.3, 5.3)


def _grid(couplings):
    cells = product((0, 1, 2), couplings, (0.02, 0.5), (256, 1024))
    return {
        f"alpha {alpha}, {_coupling(coupling)}noise {noise}, N {length}": Process(
            alpha, coupling, noise, length
        )
        for alpha, coupling, noise, length in cells
    }


def _coupling(coupling):
    return {0: "", PURE: "pure, "}.get(coupling, f"A {coupling}, ")


OTHERS = {
    "bending power law": Process("bend", 1, 0.1),
    "QPO": Process("qpo", 1, 0.1),
    "log-normal, Poisson": Process(1, PURE, 0, counts=50),
    "unequal errors": Process(1, 1, 0.5, unequal_errors=True),
    "unequal spectra": Process(1, 1, 0.1, z_shape=2),
    "ten segments, alpha 1": Process(1, 1, 0.1, 2560, segments=10),
    "ten segments, alpha 2": Process(2, 1, 0.02, 2560, segments=10),
    "orbital gaps, alpha 1": Process(1, 1, 0.1, 1500, gaps=True),
    "orbital gaps, alpha 2": Process(2, 5, 0.002, 1500, gaps=True),
}
RELATED = {
    f"{name}, lag {lag}": replace(process, lag=lag)
    for name, process in (_grid((1, 5, PURE)) | OTHERS).items()
    for lag in LAGS
} | {
    f"alpha {alpha}, {_coupling(coupling)}noise {noise}, N 1024, phase 1": Process(
        alpha, coupling, noise, phase=1.0
    )
    for alpha in (0, 1, 2)
    for coupling, noise in ((1, 0.02), (5, 0.02), (PURE, 0.5))
}
UNRELATED = _grid((0,)) | {
    name: replace(process, coupling=0) for name, process in OTHERS.items()
}


def _rng(name, seed):
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _covers(estimate, truth, circular=False):
    """Whether the 1- and 2-sigma intervals hold the truth; a NaN end does not."""
    ends = estimate.intervals
    if circular:
        truth = estimate.value - np.angle(np.exp(1j * (estimate.value - truth)))
    if 2.0 in ends.sigmas:
        low, high = (
            ends.lows[ends.sigmas.index(2.0)],
            ends.highs[ends.sigmas.index(2.0)],
        )
    else:
        low, high = (2 * end[0] - estimate.value for end in (ends.lows, ends.highs))
    return ends.lows[0] <= truth <= ends.highs[0], low <= truth <= high


def _trial(estimator, process):
    """Coverage counts among detections only, which is when a user sees an interval."""
    row = {}
    if not process.phase:
        lag = estimator.lag()
        row["detected"] = np.isfinite(lag.value)
        if row["detected"]:
            row["lag"] = _covers(lag, process.lag)
            row["miss"] = lag.value - process.lag, lag.error
            row["one delay rejected"] = lag.delay_p_value < 0.05
    if not process.lag:
        phasor = estimator.phasor()
        row.setdefault("detected", phasor.status == "measured")
        if phasor.status == "measured":
            row["phase"] = _covers(estimator.phase(), process.phase, circular=True)
            row["modulus"] = _covers(phasor, process.correlation)
            if not process.phase:
                row["signed"] = _covers(
                    estimator.cross_correlation(), process.correlation
                )
        if process.counts is None:
            row["variance"] = _covers(estimator.variances()[0], process.x_variance)
    return row


def related(name, method, trials, seed=0):
    """Return percentages, and the lag's bias and scatter, for one cell."""
    process, rng = RELATED[name], _rng(name, seed)
    columns = {}
    for _ in range(trials):
        estimator = METHODS[method].Estimator(process.draw(rng))
        for key, value in _trial(estimator, process).items():
            columns.setdefault(key, []).append(value)
    misses = columns.pop("miss", None)
    summary = {key: (100 * np.mean(v, axis=0)).tolist() for key, v in columns.items()}
    if misses:
        miss, error = np.transpose(misses)
        error = error[np.isfinite(error)]
        summary["scatter"] = float(np.quantile(np.abs(miss), 0.6827))
        summary["bias"] = (
            float(np.median(miss) / np.median(error)) if len(error) else np.nan
        )
        if process.counts is None:
            summary["over bound"] = summary["scatter"] / process.lag_bound
    return summary


def p_values(curves, method):
    """Return the p-values of the phasor (and so of the lag), and of the LDCCF.

    The calibrated ones come from one scan, which halves the cost; a test checks that
    they are the public ones. The published LDCCF has no global test, so it is judged
    at zero lag.
    """
    if method == "misra":
        estimator = misra.Estimator(curves)
        return estimator.phasor().p_value, estimator.cross_correlation().p_value
    reach = int(curves.lengths.max()) // 2
    scan = Scan(Cross(curves, None), reach)
    return np.exp(
        [
            scan.modulus_test((-reach, reach)),
            scan.real_test(scan.significance(np.s_[:]), (-scan.reach, scan.reach)),
        ]
    )


def unrelated(name, method, trials, seed=0):
    """Return the percentage of false detections at p < 0.05 and at 3 sigma."""
    process, rng = UNRELATED[name], _rng(name, seed)
    rows = [p_values(process.draw(rng), method) for _ in range(trials)]
    return {
        test: [100 * float(np.mean(p < level)) for level in (0.05, THREE_SIGMA)]
        for test, p in zip(("phasor", "ldccf"), np.transpose(rows), strict=True)
    }
