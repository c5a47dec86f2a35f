"""The spectra within each band, and their priors."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg, special

from astro_xcorr.estimators.curves import Complexes, Floats
from astro_xcorr.estimators.likelihood.cross_spectrum.blocks import simultaneous
from astro_xcorr.estimators.likelihood.cross_spectrum.layout import Layout, Pass
from astro_xcorr.estimators.points import Points

# The parameters of a band (Eq. 1): the logs of the two powers, the mean of their slopes
# and half the difference, the signed root of the coherence, the phase and its tilt.
X_POWER, Y_POWER, SLOPE, SPLIT, ROOT, PHASE, TILT = range(7)
PARAMETERS = 7

# Gaussian priors. That on a power only keeps the log of an absent one finite.
_POWER_WIDTH = 4.0
_SLOPE, _SLOPE_WIDTH = -1.5, 1.0
_SPLIT_WIDTH = 0.5
# A delay that turns the phase by pi tilts it by 1 rad to each side of an octave.
_TILT_WIDTH = 1.0
# A phase or a root that the data leave free is still known to within its range.
FREE_WIDTH = np.pi
# The least noise, as a share of the power, that is assumed of a noise-free curve.
_LEAST_NOISE = 1e-7


class Model:
    """The bands of one pass, and after them white power as a band of one frequency."""

    def __init__(self, x: Points, y: Points, layout: Layout, plan: Pass) -> None:
        low, high = plan.edges[:-1], plan.edges[1:]
        self.middle, self.half_width = (high + low) / 2, (high - low) / 2
        nodes, weights = np.concatenate([_legendre(int(n)) for n in plan.nodes], axis=1)
        band = np.repeat(np.arange(len(low)), plan.nodes)
        self.nodes = self.middle[band] + nodes * self.half_width[band]
        self.band = np.append(band, len(low))
        self.across = np.append(nodes, 0.0)
        self.log_ratio = np.append(np.log(self.nodes / np.sqrt(low * high)[band]), 0.0)
        white_width = 0.5 / layout.finest if plan.white else 0.0
        self.weights = np.append(weights * self.half_width[band], white_width)

        self.folded = _folded(x, y, layout, self.nodes) * self.weights[:-1]

        frequencies = np.append(np.sqrt(low * high), high[-1])
        self.noise = np.array(
            [
                [2 * mean_noise(points) * times.spacing(f) for f in frequencies]
                for points, times in zip((x, y), layout.curves, strict=True)
            ]
        ).T
        self.centre = np.zeros((len(low) + 1, PARAMETERS))
        for index, points in enumerate((x, y)):
            rough = _rough_powers(points, layout, plan.edges, self.noise[:-1, index])
            self.centre[:, index] = np.log(np.append(rough, rough[-1] / 4))
        self.centre[:, SLOPE] = _SLOPE
        widths = [_POWER_WIDTH, _POWER_WIDTH, _SLOPE_WIDTH, _SPLIT_WIDTH]
        widths += [np.inf, np.inf, _TILT_WIDTH]
        self.precision = np.tile(np.array(widths) ** -2, (len(self.centre), 1))
        covered = [min(each.covered(f) for each in layout.curves) for f in self.middle]
        self.modes = np.append(2 * self.half_width * covered, 0.0)  # Eq. 8

    @cached_property
    def transfer(self) -> Complexes:
        """What the gain, the phase and their slopes multiply x's modes by (Eq. 6).

        There are four rows for each band, each for a change of one prior width. The
        modes of y are multiplied by minus as much.
        """
        level, bands = np.ones(len(self.nodes)), np.arange(len(self.middle))
        shapes = [
            _POWER_WIDTH / np.sqrt(2) * level,
            _SPLIT_WIDTH * self.log_ratio[:-1],
            1j * FREE_WIDTH * level,
            1j * _TILT_WIDTH * self.across[:-1],
        ]
        within = self.band[:-1] == bands[:, None]
        return np.concatenate([within * shape / 2 for shape in shapes], dtype=complex)

    @cached_property
    def _exponents(self) -> Complexes:
        """What multiplies each parameter in the log of each spectrum (Eq. 1)."""
        table = np.zeros((3, len(self.band), PARAMETERS), dtype=complex)
        table[0, :, X_POWER] = table[1, :, Y_POWER] = 1
        table[:2, :, SLOPE] = self.log_ratio
        table[:2, :, SPLIT] = self.log_ratio, -self.log_ratio
        table[2] = (table[0] + table[1]) / 2
        table[2, :, PHASE], table[2, :, TILT] = 1j, 1j * self.across
        return table

    def densities(self, parameters: Floats) -> Complexes:
        """Return both powers, and the cross power that a coherence of 1 would give."""
        logs = np.einsum("sfp,fp->sf", self._exponents, parameters[self.band])
        return np.asarray(np.exp(logs))

    def spectra(self, parameters: Floats) -> tuple[Complexes, Complexes]:
        """Return the weighted spectra, and their derivatives in every parameter."""
        spectra = self.densities(parameters) * self.weights
        coherent, count = spectra[2].copy(), len(self.band)
        spectra[2] *= parameters[self.band, ROOT]
        own = spectra[..., None] * self._exponents
        own[2, :, ROOT] = coherent
        jacobian = np.zeros((3, count, *parameters.shape), dtype=complex)
        jacobian[:, np.arange(count), self.band] = own
        spectra[:, :-1] -= self.folded * spectra[:, -1:].real
        jacobian[:, :-1, -1] -= self.folded[..., None] * jacobian[:, -1:, -1].real
        return spectra, jacobian.reshape(3, count, -1)

    def bending(self, parameters: Floats, gradient: Complexes) -> Floats:
        """Return the upward curvature that the spectra's second derivatives add.

        The information leaves it out, and it is large where a coherence is held at 1.
        """
        terms = gradient * self.densities(parameters) * self.weights
        terms[2] *= parameters[self.band, ROOT]
        terms[:, -1] = 0
        rows = (terms[..., None] * self._exponents).transpose(1, 2, 0)
        each = (rows @ self._exponents.transpose(1, 0, 2)).real
        firsts = np.flatnonzero(np.diff(self.band, prepend=-1))
        values, vectors = np.linalg.eigh(np.add.reduceat(each, firsts))
        upward = (vectors * np.maximum(values, 0)[:, None]) @ vectors.swapaxes(1, 2)
        return np.asarray(linalg.block_diag(*upward))

    def signal_shares(self, parameters: Floats) -> Floats:
        """Return the share of each curve's power that is not noise, in each band."""
        power = np.exp(parameters[:, [X_POWER, Y_POWER]])
        return np.asarray(power / (power + self.noise) * (1 - _LEAST_NOISE))

    def prior(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        """Return minus the log of the priors, its gradient and its curvature."""
        away, precision = (parameters - self.centre).ravel(), self.precision.ravel()
        return float(away**2 @ precision / 2), away * precision, np.diag(precision)

    def scales(self, parameters: Floats) -> Floats:
        """Return the change in each parameter that counts as a step of one."""
        share = self.signal_shares(parameters).prod(axis=1)
        scales = np.ones_like(parameters)
        scales[:, ROOT] = 1 - parameters[:, ROOT] ** 2 * share
        return scales.ravel()

    def room(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and the highest step that keep each coherence within 1."""
        limit, z = self._fisher_z(parameters)
        lowest, highest = (np.full(parameters.shape, end) for end in (-np.inf, np.inf))
        lowest[:, ROOT] = (-np.arctanh(limit) - z) / limit
        highest[:, ROOT] = (np.arctanh(limit) - z) / limit
        return lowest.ravel(), highest.ravel()

    def moved(self, parameters: Floats, step: Floats) -> Floats:
        """Return the parameters after a step in units of `scales`.

        The root moves along Fisher's z of the raw coherence, in which the likelihood
        stays near a parabola however close to 1 the coherence is.
        """
        step = step.reshape(parameters.shape)
        moved = parameters + step
        limit, z = self._fisher_z(parameters)
        moved[:, ROOT] = np.clip(np.tanh(z + step[:, ROOT] * limit) / limit, -1, 1)
        return np.asarray(moved)

    def _fisher_z(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return the largest root of the raw coherence, and the z of the actual one."""
        limit = np.sqrt(self.signal_shares(parameters).prod(axis=1))
        return limit, np.arctanh(parameters[:, ROOT] * limit)


def mean_noise(points: Points) -> float:
    """Return the noise variance of a point, averaged as weights are."""
    return 0.0 if points.error is None else float(1 / np.mean(points.error**-2))


def _folded(x: Points, y: Points, layout: Layout, nodes: Floats) -> Floats:
    """Return the density that white power of unit variance has within the bands.

    On a grid it is spread up to the Nyquist frequency, and the part within the bands
    must be taken off, as they hold it already. Off a grid it is spread without limit.
    """
    own = [2 * (each.grid_step or 0) * (nodes < each.nyquist) for each in layout.curves]
    together = len(simultaneous(x, y, layout.finest)[0]) >= min(len(x), len(y)) / 2
    return np.array([*own, np.minimum(*own) * together])


def _rough_powers(
    points: Points, layout: Layout, edges: Floats, noise: Floats
) -> Floats:
    """Return the variance that each band adds to means over half a cycle, per width."""
    within = []
    for edge in edges:
        cells = layout.cells(points.time, 0.5 / edge)
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        counts = np.diff(firsts, append=len(points))
        means = np.repeat(np.add.reduceat(points.flux, firsts) / counts, counts)
        within.append(np.mean((points.flux - means) ** 2))
    power = -np.diff(within) / np.diff(edges) - noise
    # Where the means tell nothing, a steep fall from the band below is the guess.
    power[0] = max(power[0], 0.1 / edges[-1], noise[0] / 10)
    for band in range(1, len(power)):
        fall = (edges[band - 1] * edges[band] / (edges[band] * edges[band + 1])) ** 1.5
        power[band] = max(power[band], power[band - 1] * fall, noise[band] / 10)
    return np.asarray(power)


@lru_cache(maxsize=256)
def _legendre(count: int) -> Floats:
    """Return the nodes and the weights of Gauss-Legendre quadrature, in two rows."""
    return np.array(special.roots_legendre(count))
