"""The interpolated cross-correlation function.

At each lag the points of one curve are paired with the other curve, interpolated
linearly and never beyond its ends. The function is the mean of the two Pearson
coefficients that come from interpolating either curve. Times must not repeat.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.points import MIN_POINTS, Points, batches, ratio

# Rounding must not decide whether a point that falls on a curve's end is used.
_SNAP = 1e-6
# A variance below this share of the mean square is rounding, not variability.
_FLAT = 1e-24
_FLAT_IN_ONE_PASS = 1e-12


@dataclass(frozen=True, eq=False)
class Placement:
    """Where points fall among the times of another curve, with a row for each lag.

    A point lies ``weight`` of the way from time ``left`` to the next. ``cell`` is
    ``2 * left`` on that time and one more just after it, and so rises along a row,
    from below zero before the other curve starts.
    """

    left: Integers
    weight: Floats
    cell: Integers
    inside: NDArray[np.bool_]

    @classmethod
    def of(cls, time: Floats, lags: Floats, among: Floats) -> Placement:
        """Place ``time + lag`` among the times ``among``."""
        shifted = time + lags[:, None]
        left = np.clip(np.searchsorted(among, shifted) - 1, 0, len(among) - 2)
        weight = np.clip((shifted - among[left]) / np.diff(among)[left], -1.0, 2.0)
        weight[np.abs(weight) < _SNAP] = 0.0
        weight[np.abs(weight - 1) < _SNAP] = 1.0
        cell = 2 * left + (weight > 0) + (weight >= 1) + (weight > 1) - (weight < 0)
        return cls(left, weight, cell, (weight >= 0) & (weight <= 1))

    def interpolate(self, flux: Floats) -> Floats:
        """Return the other curve's ``flux`` at each point."""
        return np.asarray(flux[self.left] + self.weight * np.diff(flux)[self.left])

    def spread(self, on_left: Floats, on_right: Floats, size: int) -> Floats:
        """Add up, for each lag, what the points put on the times either side."""
        rows = len(self.left)
        index = (self.left + size * np.arange(rows)[:, None]).ravel()
        total = np.bincount(index, on_left.ravel(), rows * size)
        total += np.bincount(index + 1, on_right.ravel(), rows * size)
        return np.asarray(total, dtype=np.float64).reshape(rows, size)


@dataclass(frozen=True, eq=False)
class Interpolated:
    """The function, which is NaN where too few points overlap or they do not vary.

    ``overlap`` is the lesser of the two curves' numbers of points used. ``contrast`` is
    the least ratio of variance to mean square in any overlap that has a value.
    """

    value: Floats
    overlap: Integers
    contrast: float


def iccf(x: Points, y: Points, lags: Floats) -> Interpolated:
    """Return the function of two standardised curves; y is later at positive lags."""
    value = np.zeros(len(lags))
    overlap = np.full(len(lags), max(len(x), len(y)))
    contrast = np.ones(len(lags))
    for own, other, shifts in ((x, y, lags), (y, x, -lags)):
        for part in batches(len(lags), len(own)):
            placed = Placement.of(own.time, shifts[part], other.time)
            first, first_contrast = _unit_rows(own.flux, placed.inside)
            interpolated = placed.interpolate(other.flux)
            second, second_contrast = _unit_rows(interpolated, placed.inside)
            value[part] += np.vecdot(first, second) / 2
            overlap[part] = np.minimum(overlap[part], placed.inside.sum(axis=1))
            least = np.minimum(first_contrast, second_contrast)
            contrast[part] = np.minimum(contrast[part], least)
    value[overlap < MIN_POINTS] = np.nan
    least_contrast = contrast[~np.isnan(value)].min(initial=1.0)
    return Interpolated(np.clip(value, -1, 1), overlap, float(least_contrast))


def iccf_of_many(x: Points, y_time: Floats, y_fluxes: Floats, lags: Floats) -> Floats:
    """Return the function of x with each column of ``y_fluxes``, a row for each lag.

    With x and the times fixed, every sum over points is a matrix product.
    """
    size = len(y_time)
    squares = y_fluxes**2
    neighbours = y_fluxes[:-1] * y_fluxes[1:]
    values = np.empty((len(lags), y_fluxes.shape[1]))
    for part in batches(len(lags), max(len(x), size)):
        placed = Placement.of(x.time, lags[part], y_time)
        unit_x = _unit_rows(x.flux, placed.inside)[0]
        after = placed.weight * placed.inside
        before = placed.inside - after
        crossed = placed.spread(2 * before * after, np.zeros_like(after), size)
        y_interpolated = _coefficient(
            placed.spread(unit_x * before, unit_x * after, size) @ y_fluxes,
            placed.spread(before, after, size) @ y_fluxes,
            placed.spread(before**2, after**2, size) @ squares
            + crossed[:, :-1] @ neighbours,
            placed.inside,
        )
        placed = Placement.of(y_time, -lags[part], x.time)
        unit_x = _unit_rows(placed.interpolate(x.flux), placed.inside)[0]
        used = placed.inside.astype(np.float64)
        x_interpolated = _coefficient(
            unit_x @ y_fluxes, used @ y_fluxes, used @ squares, placed.inside
        )
        values[part] = (y_interpolated + x_interpolated) / 2
    return values


def _unit_rows(values: Floats, used: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Centre the used values of each row and scale them to length one.

    Also returns each row's variance over its mean square. Flat rows become NaN.
    """
    rows = values * used
    square = np.vecdot(rows, rows)
    rows -= (rows.sum(axis=1) / np.maximum(used.sum(axis=1), 1))[:, None]
    rows *= used
    scatter = np.vecdot(rows, rows)
    varies = scatter > _FLAT * square
    rows *= ratio(np.ones(1), np.sqrt(scatter), varies)[:, None]
    return rows, ratio(scatter, square, varies)


def _coefficient(
    products: Floats, total: Floats, square: Floats, used: NDArray[np.bool_]
) -> Floats:
    """Pearson's r from sums over y, given ``products`` with a centred unit vector."""
    count = used.sum(axis=1)[:, None]
    scatter = square - total**2 / np.maximum(count, 1)
    valid = (count >= MIN_POINTS) & (scatter > _FLAT_IN_ONE_PASS * square)
    return ratio(products, np.sqrt(np.abs(scatter)), valid)
