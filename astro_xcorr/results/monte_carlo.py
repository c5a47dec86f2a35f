"""How estimates scatter in simulated pairs, beside their analytic errors."""

from __future__ import annotations

from collections.abc import Mapping
from math import isnan, nan, sqrt
from statistics import NormalDist
from typing import Any

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Estimate, Status
from astro_xcorr.estimators.simulation.monte_carlo import NO_TRIALS, QUANTITIES, Trials
from astro_xcorr.results.base import Origin, Result, distinct
from astro_xcorr.results.measurement import Measurement, headline, measured_fields
from astro_xcorr.results.records import record
from astro_xcorr.utils.formatting import format_number, format_rows, printable
from astro_xcorr.utils.quantities import Numbers, bare, quantity
from astro_xcorr.utils.spelling import option

LABELS = {
    "x_variance": "variance of x",
    "y_variance": "variance of y",
    "cross_correlation": "correlation at zero lag",
    "phasor": "phasor modulus",
    "phase": "phase",
    "lag": "lag",
}
_HEADER = ("", "truth", "bias", "scatter", "analytic", "coverage", "detected")
_ONE_SIGMA = 2 * NormalDist().cdf(1) - 1


@record
class Distribution(Measurement):
    """The values that one estimate takes in simulated pairs.

    ``value`` is their median, ``low`` and ``high`` their 16th and 84th percentiles, and
    ``error`` half of that range: the scatter that an analytic error should match.
    `~Measurement.confidence_interval` gives other percentiles. The table has a row for
    each trial.

    Attributes
    ----------
    samples, sample_errors : array or `~astropy.units.Quantity`
        The value and the analytic error in each trial; NaN where there is none.
    truth : float or `~astropy.units.Quantity`
        The true value in the simulation.
    measured, analytic_error : float or `~astropy.units.Quantity`
        The real pair's value and analytic error.
    detected : float
        The share of the trials in which it was detected.
    coverage : float
        The share of those whose 1-sigma interval holds the truth; ideally 0.683.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> check = simulate_pair(512, coupling=3, rng=1).monte_carlo(trials=50, rng=1)
    >>> check.lag.samples.shape
    (50,)
    """

    samples: Numbers
    sample_errors: Numbers
    truth: Numbers
    measured: Numbers
    analytic_error: Numbers
    detected: float
    coverage: float

    def _interval(self, sigmas: float) -> tuple[Numbers, Numbers]:
        low, high = _percentiles(bare(self.samples), -sigmas, sigmas)
        return low, high

    def _columns(self) -> dict[str, Any]:
        return {"value": self.samples, "error": self.sample_errors}

    def _lines(self) -> list[str]:
        cells = zip(_HEADER[1:], _cells(self), strict=True)
        return [f"Simulated: {headline(self)}", *format_rows(list(cells))]


@record
class MonteCarlo(Result):
    """A check of a pair's analytic errors against simulated pairs like it.

    The table has a row for each trial. There are no trials if a curve does not vary.

    Attributes
    ----------
    x_variance, y_variance, cross_correlation, phasor, phase, lag : `Distribution`
        How each estimate of `~astro_xcorr.LightCurvePair.analyze` scatters.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> print(simulate_pair(512, coupling=3, rng=1).monte_carlo(trials=50, rng=1))
    Method calibrated on 50 simulated pairs
    ...
    """

    x_variance: Distribution
    y_variance: Distribution
    cross_correlation: Distribution
    phasor: Distribution
    phase: Distribution
    lag: Distribution

    def _columns(self) -> dict[str, Any]:
        columns = {}
        for name in QUANTITIES:
            distribution = getattr(self, name)
            columns[name] = distribution.samples
            columns[f"{name}_error"] = distribution.sample_errors
        return columns

    def _lines(self) -> list[str]:
        if self.status == Status.NO_VARIABILITY:
            return [
                "Nothing was simulated: a curve varies by no more than its noise. Try "
                f"longer bins, or {option('noise', 'estimated')}."
            ]
        trials = len(self.lag.samples)
        rows = [
            (_with_unit(label, found), *_cells(found))
            for name, label in LABELS.items()
            for found in [getattr(self, name)]
        ]
        chance = sqrt(_ONE_SIGMA * (1 - _ONE_SIGMA) / trials)
        return [
            f"Method {self.method} on {trials:,} simulated pairs",
            "",
            *format_rows(rows, _HEADER),
            "",
            "Compare the real pair's analytic error with the simulated scatter.",
            f"Correct errors cover the truth in {_ONE_SIGMA:.0%} of the detections, "
            f"give or take {chance:.0%} in this many trials.",
        ]


def _with_unit(label: str, found: Distribution) -> str:
    unit = "" if found.unit is None else str(found.unit)
    return f"{label} ({printable(unit)})" if unit else label


def _cells(found: Distribution) -> list[str]:
    truth, median, scatter, error = (
        bare(number, found.unit)
        for number in (found.truth, found.value, found.error, found.analytic_error)
    )
    numbers = ((truth, 3), (median - truth, 2), (scatter, 2), (error, 2))
    return [
        *("-" if isnan(value) else format_number(value, n) for value, n in numbers),
        *(
            "-" if isnan(share) else f"{share:.1%}"
            for share in (found.coverage, found.detected)
        ),
    ]


def build_monte_carlo(
    measured: Mapping[str, Estimate],
    trials: Mapping[str, Trials] | None,
    origin: Origin,
    *,
    notes: tuple[str, ...] = (),
    doubts: tuple[str, ...] = (),
) -> MonteCarlo:
    """Put units on the trials, of which there are none if a curve does not vary."""
    inputs = origin["inputs"]
    units = {
        "x_variance": inputs.x_unit**2,
        "y_variance": inputs.y_unit**2,
        "phase": u.rad,
        "lag": inputs.time_unit,
    }
    bin_time = bare(inputs.bin_time, inputs.time_unit)
    distributions: dict[str, Any] = {
        name: _distribution(
            measured[name],
            NO_TRIALS if trials is None else trials[name],
            origin,
            units.get(name),
            bin_time if name == "lag" else 1.0,
        )
        for name in QUANTITIES
    }
    return MonteCarlo(
        **origin,
        **distributions,
        status=Status.NO_VARIABILITY if trials is None else Status.MEASURED,
        notes=notes,
        doubts=distinct(doubts),
    )


def _distribution(
    measured: Estimate,
    trials: Trials,
    origin: Origin,
    unit: u.UnitBase | None,
    scale: float,
) -> Distribution:
    samples = trials.values * scale
    low, median, high = _percentiles(samples, -1, 0, 1)
    status = Status.MEASURED
    if isnan(median):
        status = Status.NOT_DETECTED if len(samples) else Status.NO_VARIABILITY
    return Distribution(
        **measured_fields(
            median,
            (high - low) / 2,
            origin,
            unit=unit,
            low=low,
            high=high,
            status=status,
        ),
        samples=quantity(samples, unit),
        sample_errors=quantity(trials.errors * scale, unit),
        truth=quantity(trials.truth * scale, unit),
        measured=quantity(measured.value * scale, unit),
        analytic_error=quantity(measured.error * scale, unit),
        detected=trials.detected,
        coverage=trials.coverage,
    )


def _percentiles(samples: Floats, *sigmas: float) -> list[float]:
    finite = samples[np.isfinite(samples)]
    if not len(finite):
        return [nan] * len(sigmas)
    return [float(np.quantile(finite, NormalDist().cdf(level))) for level in sigmas]
