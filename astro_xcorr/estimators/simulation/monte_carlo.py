"""The estimates of many simulated pairs, set against the truth."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from math import isnan, nan, pi

import numpy as np

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Estimate, Estimator, Status

QUANTITIES = (
    "x_variance",
    "y_variance",
    "cross_correlation",
    "phasor",
    "phase",
    "lag",
)


@dataclass(frozen=True, eq=False)
class Trials:
    """One quantity's value and analytic error in each trial; NaN where it has none.

    ``detected`` is the share of the trials with a detection, and ``coverage`` the share
    of those whose 1-sigma interval holds the truth.
    """

    truth: float
    values: Floats
    errors: Floats
    detected: float
    coverage: float


NO_TRIALS = Trials(nan, np.empty(0), np.empty(0), nan, nan)


def estimates_of(estimator: Estimator) -> dict[str, Estimate]:
    """Return an estimator's results, by the names in ``QUANTITIES``."""
    estimates = (
        *estimator.variances(),
        estimator.cross_correlation(),
        estimator.phasor(),
        estimator.phase(),
        estimator.lag(),
    )
    return dict(zip(QUANTITIES, estimates, strict=True))


def run_trials(
    estimators: Iterable[Estimator],
    truth: Mapping[str, float],
    advance: Callable[[int], None],
) -> dict[str, Trials]:
    """Gather each estimator's results; ``advance`` is told how many are done."""
    rows = []
    for estimator in estimators:
        rows.append(np.array([_row(each) for each in estimates_of(estimator).values()]))
        advance(len(rows))
    tables = np.transpose(rows, (1, 2, 0))
    return {
        name: _against_truth(table, truth[name], circular=name == "phase")
        for name, table in zip(QUANTITIES, tables, strict=True)
    }


def _row(estimate: Estimate) -> tuple[float, ...]:
    intervals = estimate.intervals
    level = intervals.sigmas.index(1.0)
    detected = estimate.status in (Status.MEASURED, Status.UNBOUNDED)
    low, high = intervals.lows[level], intervals.highs[level]
    return estimate.value, estimate.error, low, high, detected


def _against_truth(table: Floats, truth: float, *, circular: bool) -> Trials:
    values, errors, lows, highs, flags = table
    detected = flags > 0
    coverage = nan
    if not isnan(truth) and detected.any():
        if circular:
            turns = 2 * pi * np.round((values - truth) / (2 * pi))
            values, lows, highs = values - turns, lows - turns, highs - turns
        coverage = float(((lows <= truth) & (truth <= highs))[detected].mean())
    return Trials(truth, values, errors, float(detected.mean()), coverage)
