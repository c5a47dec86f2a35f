"""The Gaussian likelihood of blocks of points, given spectra at fixed frequencies.

Spectra are arrays whose first axis is x's power, y's power and the cross power, each
times the weight of its frequency. Their last frequency stands for white power.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from astro_xcorr.estimators.curves import Complexes, Floats, Integers
from astro_xcorr.estimators.likelihood.cross_spectrum.layout import Layout, Pass
from astro_xcorr.estimators.points import Points

# The prior variance of a block's mean, in units of the curve's: wide enough to be flat.
_MEAN_VARIANCE = 100.0
# Added to every variance, so that rounding cannot make noise-free curves singular.
_JITTER = 1e-9
# Points of x and y are simultaneous if they are within this share of a step.
_SIMULTANEOUS = 0.1


class Terms(NamedTuple):
    """Minus ln L, its gradient in the spectra, and the parameters' information.

    ``shifts`` is V of Eq. 6, and ``leverage`` is the block's share of D'V.
    """

    cost: float
    gradient: Complexes
    information: Floats
    shifts: Floats
    leverage: Floats


@dataclass(frozen=True, eq=False)
class Averages:
    """One curve's weighted means in cells; a cell may hold a single point.

    ``width`` is that of the even bin with the same spread of times. ``white`` is the
    variance of the mean of white noise that has unit variance in each point.
    """

    time: Floats
    width: Floats
    flux: Floats
    noise: Floats
    white: Floats

    def __getitem__(self, rows: slice) -> Averages:
        return Averages(*(values[rows] for values in vars(self).values()))

    def waves(self, frequency: Floats, origin: float) -> Complexes:
        """Return what each average makes of a wave at each frequency."""
        waves = np.exp(2j * np.pi * np.outer(self.time - origin, frequency))
        if self.width.any():
            waves *= np.sinc(np.outer(self.width, frequency))
        return np.asarray(waves)


class Links(NamedTuple):
    """The averages of x and of y that hold simultaneous points, and what they share."""

    x: Integers
    y: Integers
    white: Floats
    noise: Floats


class Block:
    """Both curves within one block of time: the points of x, then those of y."""

    def __init__(self, x: Averages, y: Averages, links: Links, nodes: Floats) -> None:
        self.curves, self.links = (x, y), links
        origin = float(np.concatenate([x.time, y.time]).mean())
        self.waves = x.waves(nodes, origin), y.waves(nodes, origin)
        self.flux = np.concatenate([x.flux, y.flux])
        self.parts = slice(0, len(x.flux)), slice(len(x.flux), len(self.flux))

    def covariance(self, spectra: Complexes) -> Floats:
        """Return the upper triangle of the covariance matrix (Eq. 2)."""
        matrix = np.zeros((len(self.flux),) * 2)
        for curve, waves, part, power in zip(
            self.curves, self.waves, self.parts, spectra.real, strict=False
        ):
            own = _real(waves * power[:-1]) @ _real(waves).T + _MEAN_VARIANCE
            own.flat[:: len(own) + 1] += curve.noise + power[-1] * curve.white + _JITTER
            matrix[part, part] = own
        links, cross = self.links, spectra[2]
        between = _real(self.waves[0] * cross[:-1]) @ _real(self.waves[1]).T
        between[links.x, links.y] += links.noise + cross[-1].real * links.white
        matrix[self.parts] = between
        return matrix

    def terms(
        self, spectra: Complexes, jacobian: Complexes, transfer: Complexes
    ) -> Terms:
        """Return Eqs. 3 to 5; ``jacobian`` adds an axis of parameters to spectra.

        Raises LinAlgError if rounding leaves the matrix without a Cholesky factor.
        """
        # LAPACK reads the transpose without a copy, and so works on the lower triangle.
        matrix = self.covariance(spectra).T
        factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError
        weights = lapack.dpotrs(factor, self.flux, lower=True)[0]
        cost = np.log(factor.diagonal()).sum() + self.flux @ weights / 2
        changes = blas.dtrsm(1.0, factor, self._changes(weights, jacobian), lower=True)
        design = self._design(weights, spectra, transfer)
        shifts = lapack.dpotrs(factor, design, lower=True)[0]
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
        inverse += np.triu(inverse, 1).T
        inverse -= np.outer(weights, weights)
        gradient, information = self._gradient(inverse), changes.T @ changes / 2
        return Terms(float(cost), gradient, information, shifts, design.T @ shifts)

    def cross_gradient(self, between: Floats) -> Complexes:
        """Return the gradient in the cross power, from the block that links x to y."""
        mixed = (between @ _real(self.waves[1])).view(complex)
        white = between[self.links.x, self.links.y] @ self.links.white
        return np.append(np.einsum("jf,jf->f", self.waves[0], mixed.conj()), white)

    def _gradient(self, excess: Floats) -> Complexes:
        """Return the gradient in the spectra, from the matrix in brackets in Eq. 4."""
        gradient = np.empty((3, self.waves[0].shape[1] + 1), dtype=complex)
        for index, (curve, waves, part) in enumerate(
            zip(self.curves, self.waves, self.parts, strict=True)
        ):
            own = excess[part, part]
            products = np.einsum("jf,jf->f", _real(waves), own @ _real(waves))
            gradient[index, :-1] = (products[::2] + products[1::2]) / 2
            gradient[index, -1] = own.diagonal() @ curve.white / 2
        gradient[2] = self.cross_gradient(excess[self.parts])
        return gradient

    def _modes(self, weights: Floats) -> list[Complexes]:
        """Return the Fourier transform of each curve's ``weights``."""
        return [
            (weights[part] @ _real(waves)).view(complex).conj()
            for part, waves in zip(self.parts, self.waves, strict=True)
        ]

    def _design(
        self, weights: Floats, spectra: Complexes, transfer: Complexes
    ) -> Floats:
        """Return D of Eq. 6: the likeliest signals, through each ``transfer``."""
        x, y = self._modes(weights)
        x_power, y_power, cross = spectra[:, :-1]
        signals = x_power * x + cross * y, -(y_power * y + cross.conj() * x)
        return np.concatenate(
            [
                _real(waves) @ _real((signal * transfer).conj()).T
                for waves, signal in zip(self.waves, signals, strict=True)
            ]
        )

    def _changes(self, weights: Floats, jacobian: Complexes) -> Floats:
        """Return the matrix's derivative in each parameter, times ``weights``."""
        own = [weights[part] for part in self.parts]
        modes, linked = self._modes(weights), (self.links.x, self.links.y)
        changes = []
        for one, other, cross in ((0, 1, jacobian[2]), (1, 0, jacobian[2].conj())):
            power = jacobian[one]
            amplitudes = power[:-1].T * modes[one] + cross[:-1].T * modes[other]
            conjugates = np.ascontiguousarray(amplitudes.conj())
            change = _real(self.waves[one]) @ _real(conjugates).T
            each = self.links.white * own[other][linked[other]]
            shared = np.bincount(linked[one], each, len(change))
            change += np.outer(self.curves[one].white * own[one], power[-1].real)
            changes.append(change + np.outer(shared, cross[-1].real))
        return np.concatenate(changes)


def simultaneous(x: Points, y: Points, step: float) -> tuple[Integers, Integers]:
    """Return the rows of x and of y that were measured together, one to one."""
    nearest = _nearest(y.time, x.time)
    mutual = _nearest(x.time, y.time)[nearest] == np.arange(len(x))
    close = np.abs(y.time[nearest] - x.time) < _SIMULTANEOUS * step
    rows = np.flatnonzero(mutual & close)
    return rows, nearest[rows]


def blocks_of(
    x: Points, y: Points, shared: float, layout: Layout, plan: Pass, nodes: Floats
) -> Iterator[Block]:
    """Average and cut the curves; ``shared`` is the correlation of their noise."""
    means = [_means(each, layout, plan.cell) for each in (x, y)]
    curves = _averages(x, means[0]), _averages(y, means[1])
    x_rows, y_rows = simultaneous(x, y, layout.finest)
    left, right = means[0][:, x_rows], means[1][:, y_rows].T
    white = (left @ right).tocsr()
    errors = np.sqrt(_noise(x)[x_rows] * _noise(y)[y_rows])
    noise = (left * (shared * errors) @ right).tocsr()
    bounds = [
        np.concatenate([[0], np.searchsorted(t, plan.starts[1:]), [len(t)]])
        for t in (curves[0].time, curves[1].time)
    ]
    for index in range(len(plan.starts)):
        rows, columns = (slice(*each[index : index + 2]) for each in bounds)
        if rows.stop > rows.start or columns.stop > columns.start:
            pattern = white[rows, columns].tocoo()
            shares = noise[rows, columns].toarray()[pattern.row, pattern.col]
            links = Links(pattern.row, pattern.col, pattern.data, shares)
            yield Block(curves[0][rows], curves[1][columns], links, nodes)


def _means(points: Points, layout: Layout, cell: float) -> sparse.csr_array:
    """Return the matrix that takes the weighted mean of the points in each cell."""
    firsts = np.arange(len(points))
    if cell:
        firsts = np.flatnonzero(np.diff(layout.cells(points.time, cell), prepend=-1))
    bounds = np.append(firsts, len(points))
    weights = 1 / (_noise(points) + _JITTER)
    weights /= np.repeat(np.add.reduceat(weights, firsts), np.diff(bounds))
    return sparse.csr_array((weights, np.arange(len(points)), bounds))


def _averages(points: Points, means: sparse.csr_array) -> Averages:
    time = means @ points.time
    spread = means @ (points.time - np.repeat(time, np.diff(means.indptr))) ** 2
    squares = means.power(2)
    return Averages(
        time,
        np.sqrt(12 * spread),
        means @ points.flux,
        squares @ _noise(points),
        squares @ np.ones(len(points)),
    )


def _noise(points: Points) -> Floats:
    return np.zeros(len(points)) if points.error is None else points.error**2


def _nearest(among: Floats, time: Floats) -> Integers:
    return np.searchsorted((among[1:] + among[:-1]) / 2, time)


def _real(waves: Complexes) -> Floats:
    """View each complex column as two real ones."""
    return waves.view(np.float64)
