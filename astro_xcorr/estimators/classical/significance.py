"""How often unrelated red noise gives as high a peak, on the same sampling.

In half of the trials x is kept as observed and y is simulated; in the others y is kept.
Either is a fair test of independence, and needs only one fitted spectrum to be right.

Beside the spectrum, two things decide how high a curve's chance peaks are, and neither
says whether it is related to another: the size of its trends, and whether it flares.
The simulated curves keep both.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from astro_xcorr.estimators.classical.red_noise import RedNoise
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.points import Points, batches

FALSE_ALARM = 0.05

# Takes a curve, the other's times, fluxes there (a column each) and the lags, and
# returns a correlation function for each column.
Correlator: TypeAlias = Callable[[Points, Floats, Floats, Floats], Floats]

# A curve flares if fewer than this share of Gaussian ones are as skewed, or as peaked.
_UNUSUAL = 0.05
# Changes over longer steps are too few to average.
_STEPS_IN_A_CURVE = 8
_SLOW_DEGREE = 5


@dataclass(frozen=True, eq=False)
class ChancePeaks:
    """The highest value of the correlation function in each simulation."""

    heights: Floats

    def p_value(self, height: float) -> float:
        """Return the chance of a peak this high, counting the data as one trial."""
        return float((np.sum(self.heights >= height) + 1) / (len(self.heights) + 1))

    @property
    def false_alarm_level(self) -> float:
        """The height above which ``p_value`` is at most ``FALSE_ALARM``."""
        rank = int(FALSE_ALARM * (len(self.heights) + 1) + 1e-9)
        return float(np.sort(self.heights)[-rank]) if rank else np.inf


def chance_peaks(
    x: Points,
    y: Points,
    lags: Floats,
    correlate: Correlator,
    *,
    trials: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> ChancePeaks:
    """Simulate ``trials`` unrelated pairs; the curves are standardised."""
    heights: list[float] = []
    half = trials // 2
    for kept, other, shifts, count in (
        (x, y, lags, trials - half),
        (y, x, -lags, half),
    ):
        model = RedNoise.fit(other)
        for part in batches(count, max(len(other), len(lags)) // 2):
            fluxes = surrogates(other, model, part.stop - part.start, rng)
            values = correlate(kept, other.time, fluxes, shifts)
            heights.extend(np.fmax.reduce(values, axis=0, initial=-np.inf))
            progress(len(heights) / trials)
    return ChancePeaks(np.array(heights))


def surrogates(
    curve: Points, model: RedNoise, trials: int, rng: np.random.Generator
) -> Floats:
    """Return stand-ins for a standardised curve, a column each."""
    fluxes = model.simulate(trials, rng)
    as_extreme = _shape(fluxes) >= _shape(curve.flux[:, None])
    if as_extreme.mean(axis=1).min() < _UNUSUAL:
        fluxes = _flaring(curve, model, fluxes, rng)
    return _with_trends_of(curve, fluxes)


def _shape(fluxes: Floats) -> Floats:
    """Return the size of each zero-mean column's skewness, and its kurtosis."""
    squares = fluxes * fluxes
    variance = squares.mean(axis=0)
    skewness = np.abs((squares * fluxes).mean(axis=0)) / variance**1.5
    return np.array([skewness, (squares * squares).mean(axis=0) / variance**2])


def _flaring(
    curve: Points, model: RedNoise, fluxes: Floats, rng: np.random.Generator
) -> Floats:
    """Give each column the curve's own fluxes, in the order of its ranks.

    That roughens a curve, so each is the one of four that is nearest in roughness.
    """
    ranked = np.sort(curve.flux)
    wanted = _roughness(curve.flux[None])
    best, candidate = np.empty((2, *fluxes.T.shape))
    least = np.full(len(best), np.inf)
    for drawn in (fluxes, model.simulate(len(best), rng)):
        order = np.ascontiguousarray(drawn.T).argsort(axis=1)
        # Upside down, a simulation is as likely, and flares at other times.
        for values in (ranked, ranked[::-1]):
            np.put_along_axis(candidate, order, values[None], axis=1)
            distance = ((_roughness(candidate) - wanted) ** 2).sum(axis=0)
            np.copyto(best, candidate, where=(distance < least)[:, None])
            least = np.minimum(least, distance)
    return np.asarray(best.T)


def _roughness(rows: Floats) -> Floats:
    """Return each row's log mean square change over 1, 3, 9... points."""
    longest = rows.shape[1] / _STEPS_IN_A_CURVE
    steps = 3 ** np.arange(max(1, int(np.log(longest) / np.log(3)) + 1))
    changes = (rows[:, step:] - rows[:, :-step] for step in steps)
    squares = [np.vecdot(change, change) for change in changes]
    return np.asarray(np.log(np.maximum(squares, np.finfo(float).tiny)))


def _with_trends_of(curve: Points, fluxes: Floats) -> Floats:
    """Give each column the curve's variance in a line, in slow bends and in the rest.

    Only the sizes of the three parts are set; their signs and shapes stay random.
    """
    position = 2 * (curve.time - curve.time[0]) / curve.span - 1
    degree = min(_SLOW_DEGREE, len(curve) // 4)
    basis = np.linalg.qr(np.polynomial.legendre.legvander(position, degree))[0]
    observed, simulated = basis.T @ curve.flux, basis.T @ fluxes
    rest = _as_long_as(curve.flux - basis @ observed, fluxes - basis @ simulated)
    for part in (slice(1, 2), slice(2, None)):
        rest += basis[:, part] @ _as_long_as(observed[part], simulated[part])
    return rest


def _as_long_as(vector: Floats, columns: Floats) -> Floats:
    lengths = np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
    return np.asarray(columns / lengths * np.linalg.norm(vector))
