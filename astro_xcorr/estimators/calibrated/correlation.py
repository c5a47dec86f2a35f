"""The power-weighted correlation and phase: the values, without their errors."""

from __future__ import annotations

import cmath
from functools import cached_property
from math import cos, pi, sin, sqrt

import numpy as np

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.calibrated.variance import Variance
from astro_xcorr.estimators.curves import Complexes, Floats

TINY = 1e-30
_SUM_AND_DIFFERENCE = np.array([[1.0, 1.0], [1.0, -1.0]])


def _dot(ramp: Complexes, modes: Complexes) -> Complexes:
    return np.asarray(np.vecdot(ramp, modes), dtype=np.complex128)


class Phasor:
    """The correlation of two curves over the requested frequencies.

    ``free`` is the covariance of the leakage-free modes, ``free_variances`` are their
    intrinsic variances, and ``axis`` is their phase. A trend has no phase of its own.
    ``mixing`` is m of equation (15) in each band.
    """

    def __init__(self, cross: Cross, x: Variance, y: Variance) -> None:
        self.cross, self.x, self.y = cross, x, y
        grid = self.grid = cross.grid
        self.per_mode = 2 / grid.bins
        self.free = self.per_mode * complex(self.products(0.0).sum())
        self.axis = cmath.phase(self.free)
        self._totals = [self._sum(s.power) for s in (cross.x, cross.y)]
        self.free_variances = [
            max(total - self._sum(v.spectrum.noise), sqrt(v.noise_scatter), TINY)
            for total, v in zip(self._totals, (x, y), strict=True)
        ]
        self.free_norm = sqrt(self.free_variances[0] * self.free_variances[1])
        self.mixing = grid.inner_bands.spacing / grid.inner_bands.frequency / pi**2
        self.shared_noise = grid.in_band(cross.shared_levels)

    def _sum(self, cells: Floats) -> float:
        return self.per_mode * float(cells[self.grid.inside].sum())

    def angles(self, phase: Floats | float) -> Floats | float:
        """Return the turn in each cell that takes out a phase and the grids' offset."""
        offset = self.cross.curves.offset
        return phase - self.cross.omega * offset if offset else phase

    def products(self, phase: Floats | float) -> Complexes:
        """Return the cross power of each requested cell, with a phase taken out."""
        return self.cross.turned(self.angles(phase))

    @cached_property
    def norm(self) -> float:
        """The product of the two intrinsic rms."""
        return sqrt(self.x.value * self.y.value)

    @cached_property
    def ramps(self) -> list[tuple[Floats, Complexes, float]]:
        """By length: both jumps, both curves' products with the ramp, and its power."""
        ramps = []
        for layout, x, y in zip(
            self.grid.layouts, self.cross.x.modes, self.cross.y.modes, strict=True
        ):
            ramp = x.ramp.values[layout.inside]
            products = [_dot(ramp, m.values[:, layout.inside]) for m in (x, y)]
            power = float(_dot(ramp, ramp).real)
            ramps.append((np.array([x.jump, y.jump]), np.array(products), power))
        return ramps

    def _turned_jumps(self, index: int, turn: float, sign: float) -> Floats:
        """Rescale the jumps of the curves' sum and difference as a turn would have.

        Turning each curve by half of ``turn`` is what brings the modes into phase. A
        jump cannot be turned, so that of the difference holds some of the sum's power.
        """
        rms = np.sqrt(self.free_variances)[:, None] * [[1], [sign]]
        both = _SUM_AND_DIFFERENCE @ (self.ramps[index][0] / rms)
        noise = sum(
            s.modes[index].jump_noise * s.levels[index].sum() / variance
            for s, variance in zip(
                (self.cross.x, self.cross.y), self.free_variances, strict=True
            )
        )
        noise = noise / (np.vdot(both, both) + TINY) + TINY
        free = min(abs(self.free) / self.free_norm / (1 - self._lost), 1.0)
        both[0] *= sqrt((1 + free + 2 * noise) / (1 + free * cos(turn) + 2 * noise))
        both[1] *= sqrt((1 - free + 2 * noise) / (1 - free * cos(turn) + 2 * noise))
        return np.asarray(_SUM_AND_DIFFERENCE @ both * (rms / 2))

    def _moments(self, turn: float, sign: float) -> Floats:
        """Return both intrinsic variances, and the covariance of x and ``sign`` y.

        The jumps are put back. With no turn these are the plain sums over the modes.
        """
        covariance = (self.free * cmath.exp(-1j * turn)).real - self.shared_noise
        covariance += self._sum(self.cross.shared)
        half = np.array([[cmath.exp(-0.5j * turn)], [cmath.exp(0.5j * turn)]])
        added = np.zeros((2, 2))
        for index, (jumps, products, power) in enumerate(self.ramps):
            trends = self._turned_jumps(index, turn, sign) if turn else jumps
            added += trends @ ((products * half).real + 0.5 * power * trends).T
        added = self.per_mode * (added + added.T)
        return np.array(
            [
                self._totals[0] - self.x.noise + added[0, 0],
                self._totals[1] - self.y.noise + added[1, 1],
                sign * (covariance + added[0, 1]),
            ]
        )

    def _normalised(self, moments: Floats) -> float:
        x, y, covariance = moments.tolist()
        floors = self.x.threshold / 2, self.y.threshold / 2
        return float(covariance / sqrt(max(x, floors[0]) * max(y, floors[1])))

    @cached_property
    def mixed(self) -> float:
        """The share of the quadrature that the window loses by mixing f with -f."""
        bands = self.grid.inner_bands
        x, y = self.cross.x.signal, self.cross.y.signal
        power = bands.count * self.grid.inner(np.sqrt(x * y))
        return float(power @ self.mixing / power.sum())

    @property
    def _lost(self) -> float:
        """The share of the modulus that is lost with it."""
        return self.mixed * sin(self.axis) ** 2

    def unmixed(self, angle: Floats) -> Floats:
        """Return the phases that the window turns into these: equation (15)."""
        sine, cosine = np.sin(angle), np.cos(angle)
        gained = np.arctan(self.mixed * sine * cosine / (1 - self.mixed * cosine**2))
        return np.asarray(angle + gained)

    @cached_property
    def _aligned(self) -> float:
        """The correlation along ``axis``; a strong trend can make it negative."""
        if not self.grid.keeps_trend:
            return abs(self.free) / self.free_norm
        sign = -1.0 if abs(self.axis) > pi / 2 else 1.0
        return self._normalised(self._moments(cmath.phase(sign * self.free), sign))

    @property
    def modulus(self) -> float:
        """The correlation once the phase is taken out."""
        return abs(self._aligned) + self.restored

    @property
    def restored(self) -> float:
        """How much of the modulus is an allowance for what the window loses."""
        return (
            abs(self.free)
            / max(self.norm, self.free_norm)
            * self._lost
            / (1 - self._lost)
        )

    @property
    def is_distorted(self) -> bool:
        """Whether a large phase sits in so few modes that the window distorts it."""
        return self._lost > const.LARGE_PHASE_LOSS

    @property
    def phase(self) -> float:
        """Radians, positive when y comes after x."""
        return float(self.unmixed(np.array(self.seen_phase)))

    @property
    def seen_phase(self) -> float:
        """The phase as the window shows it."""
        return self.axis if self._aligned >= 0 else cmath.phase(-self.free)

    @cached_property
    def zero_lag(self) -> float:
        """The signed correlation: with no errors and no band, Pearson's r."""
        if not self.grid.keeps_trend:
            return self.free.real / self.free_norm
        moments = self._moments(0.0, 1.0)
        for index, layout in enumerate(self.grid.layouts):
            if self.grid.keeps_nyquist and layout.length % 2 == 0:
                moments += self._nyquist(index) / self.grid.bins
        return self._normalised(moments)

    def _nyquist(self, index: int) -> Floats:
        cross = self.cross
        x, y = (s.nyquist[index] / s.scale for s in (cross.x, cross.y))
        sums = np.array([x @ x, y @ y, x @ y])
        levels = cross.x.levels, cross.y.levels, cross.shared_levels
        sums -= [level[index].sum() for level in levels]
        sums[2] *= cos(pi * cross.curves.offset)
        return sums
