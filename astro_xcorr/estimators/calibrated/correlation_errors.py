"""The intervals of the correlation and of its phase."""

from __future__ import annotations

import cmath
from functools import cached_property
from math import atanh, cos, exp, sqrt

import numpy as np
from scipy import special

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated import intervals
from astro_xcorr.estimators.calibrated.correlation import TINY, Phasor
from astro_xcorr.estimators.calibrated.grid import Grid
from astro_xcorr.estimators.calibrated.intervals import log_variance, real_modes
from astro_xcorr.estimators.calibrated.smoothing import fit_signal, solve
from astro_xcorr.estimators.calibrated.unsteady import coincidence, jackknife_variance
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Intervals


class Residuals:
    """The sum u and the difference v of the two curves, each at unit variance.

    The curves are first brought into phase at each frequency, by ``phase`` and
    ``delay``. Then v is ``gain`` times u plus an independent ``rest``. Those two and
    ``u`` are free of noise; the totals include it. All are per requested band.
    """

    def __init__(self, phasor: Phasor, delay: float = 0.0) -> None:
        self.phasor = phasor
        cross, grid = phasor.cross, phasor.grid
        bands, inside = grid.inner_bands, grid.inside
        spent = self._align(delay)
        angles = self.phase + self.delay * cross.omega
        x_unit, y_unit = phasor.free_variances
        x, y = cross.x.power[inside] / x_unit, cross.y.power[inside] / y_unit
        shared = cross.shared[inside] * np.exp(-1j * phasor.angles(angles))
        both = (phasor.products(angles) + shared) * (2 / phasor.free_norm)
        mean, tilt, both, shared = bands.mean(
            np.array([x + y, x - y, both.real, shared.real * (2 / phasor.free_norm)])
        )
        u, v = np.maximum([mean + both, mean - both], 1e-15 * mean)
        x_floor = grid.inner(cross.x.floor) / x_unit
        y_floor = grid.inner(cross.y.floor) / y_unit
        floor, floor_tilt = x_floor + y_floor, x_floor - y_floor
        u_floor = np.maximum(floor + shared, TINY)
        self.u = fit_signal(bands, u, u_floor, bands.count).signal
        self.u_total = u_total = self.u + u_floor

        rough = bands.rough_fit(v)
        weight = 2 * bands.count * self.u**2 / (u_total * rough)
        size = sqrt((self.u * rough) @ bands.count / (self.u**2 @ bands.count))
        penalty = bands.penalty(const.GAIN_CHANGE * size, const.GAIN_CHANGE * size)
        seen = (tilt * u_total / u - floor_tilt) / self.u
        self.gain = solve(penalty, weight + 1e-6 / size**2, weight * seen)

        slope = (self.gain * self.u + floor_tilt) / u_total
        # The phase and the gain have each used up a share of the strongest modes.
        left = 1 - (spent + weight / bands.count / weight.sum()) / 2
        rest = np.maximum(v - slope * (2 * tilt - slope * u), 1e-15 * mean) / left
        rest_floor = np.maximum(floor - shared - floor_tilt**2 / u_total, TINY)
        # The window makes a turned signal partly incoherent.
        rest_floor += self.u * phasor.mixing * np.sin(self.phase) ** 2 / 2
        self._fit_rest(rest, rest_floor, left * bands.count)

    def _fit_rest(self, power: Floats, floor: Floats, modes: Floats) -> None:
        # Fitting the rest relative to u lets it follow a bend that they share.
        bands = self.phasor.grid.inner_bands
        self._fit = fit_signal(
            bands, power / self.u, floor / self.u, modes, slope=const.REST_SLOPE
        )
        fitted = self.u * self._fit.signal
        # A fitted power cannot be negative, so it counts by its Akaike weight.
        ratio = floor / (floor + fitted)
        gained = float(modes @ (np.log(ratio) + power / floor * (1 - ratio)))
        self._akaike_weight = float(special.expit(gained - 1))
        self.rest = fitted * self._akaike_weight
        self.rest_total = self.rest + floor

    def _align(self, delay: float) -> Floats:
        """Set the phase, with the delay if that fits better; return each mode's share.

        The modes are half whitened. The power-weighted phase rests on a few of them,
        and its error would pass for incoherent power in all the others.
        """
        cross, grid = self.phasor.cross, self.phasor.grid
        signal = grid.inner(np.sqrt(cross.x.signal * cross.y.signal))
        weight = signal / grid.inner(cross.x.total * cross.y.total) ** 0.75
        cells = weight[grid.inner_bands.of_cell]
        plain = complex(cells @ self.phasor.products(0.0))
        delayed = complex(cells @ self.phasor.products(delay * cross.omega))
        better = abs(delayed) > abs(plain)
        self.phase = cmath.phase(delayed if better else plain)
        self.delay = delay if better else 0.0
        share = weight * signal
        return np.asarray(share / (share @ grid.inner_bands.count))

    def _turns(self, frequency: Floats, power: Floats, *, centred: bool) -> Floats:
        """Return the phase at each frequency; if ``centred``, about its mean."""
        turns = 2 * np.pi * self.delay * frequency
        if not centred:
            return turns + self.phase
        return (
            turns - np.angle(np.vdot(power, np.exp(1j * turns)))
            if self.delay
            else turns
        )

    def fisher_variance(self, grid: Grid, *, modulus: bool) -> float:
        """Return the variance of Fisher's z, equation (17), on some grid.

        Here u and v are those that the statistic adds up: aligned by one phase for the
        modulus, and not at all for the signed correlation.
        """
        bands, count = self.phasor.grid.inner_bands, grid.inner_bands.count
        u, rest = real_modes(grid, bands, self.u), real_modes(grid, bands, self.rest)
        gain = np.interp(grid.inner_bands.log_frequency, bands.log_frequency, self.gain)
        weighted = u * count
        gain -= (weighted @ gain).sum() / weighted.sum()
        v = rest + gain**2 * u
        turns = self._turns(grid.cosine_frequency, weighted, centred=modulus)
        mean, half = (u + v) / 2, (u - v) / 2
        in_phase = half * np.cos(turns)
        shares = np.array([mean + in_phase, np.maximum(mean - in_phase, v * 1e-3)])
        shares /= (shares @ count).sum(axis=1)[:, None, None]
        return (log_variance(shares[0], count) + log_variance(shares[1], count)) / 4

    def quadrature(self, part: Phasor, phase: float) -> tuple[float, float]:
        """Return a and b: at ``phase`` + d, the quadrature's variance is a + b cos d.

        This is equation (20). ``part`` is the pair itself or one of its segments.
        """
        whole, cross, inside = self.phasor, part.cross, part.grid.inside
        x_unit = whole.free_variances[0] * (whole.cross.x.scale / cross.x.scale) ** 2
        y_unit = whole.free_variances[1] * (whole.cross.y.scale / cross.y.scale) ** 2
        norm = sqrt(x_unit * y_unit)
        bands, frequency = whole.grid.inner_bands, part.grid.frequency[inside]

        def in_cells(power: Floats) -> Floats:
            return (
                power[bands.of_cell]
                if part is whole
                else bands.interpolate(power, frequency)
            )

        rest, spread = in_cells(self.rest_total), 0.0
        angles: Floats | float = phase
        if self.delay:
            # Where the phase differs from the mean, the in-phase scatter counts too.
            count, u = part.grid.count[inside], in_cells(self.u_total)
            turns = self._turns(frequency, count * in_cells(self.u), centred=True)
            sine = np.sin(turns) ** 2
            spread = float((count * sine) @ (u * u + rest * rest)) / 2
            rest, angles = rest * (1 - sine), phase + turns
        own = cross.x.power[inside] / x_unit + cross.y.power[inside] / y_unit
        own += 2 * cross.shared[inside] * np.cos(part.angles(angles)) / norm
        unit = (part.per_mode * norm) ** 2 / 8
        coherent = 2 * float(part.products(angles).real @ rest) / norm
        return unit * (float(own @ rest) + spread), unit * coherent

    @property
    def allowance(self) -> float:
        """The mean over the median of the quadrature's scatter, which is fitted."""
        share = self.u_total * self.phasor.grid.inner_bands.count
        gradient = share * self.rest / (share @ self.rest_total)
        return exp(
            min(
                self._akaike_weight * self._fit.variance_of(gradient),
                const.MOST_REST_VARIANCE,
            )
            / 8
        )


_ALMOST_ONE = 1 - 1e-14
_TRIALS = np.linspace(-1, 1, 41)
_CROWDED_TRIALS = _TRIALS * np.abs(_TRIALS)


def fisher_bias(truth: Floats, variance: float, *, modulus: bool) -> Floats:
    """Return the bias of Fisher's z, as given below equation (17)."""
    bias = 0.5 * variance * truth
    if modulus:
        # Scatter across the phasor lengthens it, by a bounded amount near zero.
        bias += 0.5 * variance / np.sqrt(truth * truth + variance / 4)
    return bias


class PhasorErrors:
    """How a phasor scatters, given spectra fitted to it or to all of the segments.

    Unless the curves are ``steady``, the phase allows for noise and signal that vary
    together. If there are ``flares``, the correlation allows for how few they are.
    """

    def __init__(
        self,
        phasor: Phasor,
        residuals: Residuals,
        *,
        steady: bool = True,
        flares: bool = False,
    ) -> None:
        self._steady, self._flares = steady, flares
        self.phasor, self.residuals = phasor, residuals
        self._fisher: dict[bool, float] = {}

    def _fisher_variance(self, modulus: bool) -> float:
        if modulus not in self._fisher:
            grid = self.phasor.grid
            variance = self.residuals.fisher_variance(grid, modulus=modulus)
            self._fisher[modulus] = max(variance, self._jackknife)
        return self._fisher[modulus]

    @cached_property
    def _jackknife(self) -> float:
        """The variance of Fisher's z from blocks of time, which sees a few flares."""
        if not self._flares:
            return 0.0
        x, y = (v.series() / sqrt(v.value) for v in (self.phasor.x, self.phasor.y))
        return jackknife_variance((x + y) ** 2, (x - y) ** 2) / 4

    @cached_property
    def _noise_terms(self) -> tuple[float, float, float, float]:
        """The coefficients of 1, |C|, C^2 and 1 - C^2 in equation (19)."""
        phasor = self.phasor
        x, y, values = phasor.x, phasor.y, 2 * phasor.x.modes
        x_noise, y_noise = x.noise / x.value, y.noise / y.value
        shared = phasor.shared_noise / phasor.norm * abs(cos(phasor.phase))
        levels = x.noise_scatter / x.value**2 + y.noise_scatter / y.value**2
        product = (x_noise * y_noise * x.unevenness(y) + shared**2) / values
        # A fitted shared noise takes this scatter with it, and brings its own.
        unit = phasor.norm * phasor.cross.x.scale * phasor.cross.y.scale
        return (
            max(product, (phasor.cross.curves.shared_error / unit) ** 2),
            -2 * shared * (x_noise + y_noise) / values,
            levels / 4 + shared**2 / values,
            max(x_noise + y_noise - 2 * min(phasor.modulus, 1) * shared, 0) / values,
        )

    def _noise_variance(self, truth: Floats, *, modulus: bool) -> Floats:
        constant, linear, quadratic, beat = self._noise_terms
        size = np.abs(truth)
        variance = np.maximum(constant + size * (linear + size * quadratic), 0)
        variance += beat * np.maximum(1 - size * size, 0)
        return np.asarray(variance + modulus * self.phasor.restored**2)

    def quantiles(self, truth: Floats, *, modulus: bool) -> Floats:
        """Return the quantiles of the modulus or signed value, for each trial truth."""
        inner = np.minimum(np.maximum(truth, -_ALMOST_ONE), _ALMOST_ONE)
        base = self._fisher_variance(modulus)
        # Fisher's second-order term: the fitted slope costs a degree of freedom.
        variance = base * (1 + base * (1 - inner * inner / 2))
        z = np.arctanh(inner) + fisher_bias(inner, base, modulus=modulus)
        beyond = truth - inner
        stochastic = np.tanh(z + intervals.SIGNED_LEVELS * np.sqrt(variance)) + beyond
        noise = self._noise_variance(truth, modulus=modulus)
        return intervals.quantiles(np.tanh(z) + beyond, stochastic, noise)

    def correlation(self, *, modulus: bool) -> Intervals:
        """Return the intervals of the modulus, or of the signed correlation."""
        value = self.phasor.modulus if modulus else self.phasor.zero_lag
        extremes = np.array([0.0, max(abs(value), 1.0)])
        noise = sqrt(self._noise_variance(extremes, modulus=modulus).max())
        limit = max(_ALMOST_ONE - noise / 4, 0.0)
        centre = atanh(min(max(value, -limit), limit))
        stochastic = np.tanh(
            centre + 9 * sqrt(self._fisher_variance(modulus)) * _TRIALS
        )
        truths = np.sort(np.append(stochastic, value + 9 * noise * _CROWDED_TRIALS))
        if modulus:
            truths = np.maximum(truths, 0.0)
        return intervals.invert(value, truths, self.quantiles(truths, modulus=modulus))

    def zero_lag_sigmas(self) -> float:
        """Return how far the signed correlation is from zero, by its own scatter."""
        column = self.quantiles(np.zeros(1), modulus=False)[:, 0]
        return intervals.normal_score(self.phasor.zero_lag, column)

    def covariance_error(self, value: float) -> float:
        """Return the error of the covariance, in units of the product of the rms."""
        x, y = self.phasor.x, self.phasor.y
        x_noise, y_noise = x.noise / x.value, y.noise / y.value
        noise = x_noise + y_noise + x_noise * y_noise * x.unevenness(y)
        source = x.relative_error * y.relative_error * (1 + min(value**2, 1.0)) / 2
        return sqrt(source + noise / (2 * x.modes))

    def phase_sigmas(self, trial: float) -> float:
        """Return the quadrature left by a trial phase, over its scatter."""
        own, cross = self.residuals.quadrature(self.phasor, trial)
        left = self.phasor.per_mode * self.phasor.products(trial).imag.sum()
        return float(left / sqrt(max(own + cross, TINY)))

    def _phase_levels(self) -> Floats:
        if self._steady:
            return intervals.LEVELS
        cross, fit = self.phasor.cross, self.residuals
        angle = self.phasor.angles(fit.phase + fit.delay * cross.omega)
        found = coincidence(cross, np.ones(len(cross.omega)), angle, fitted=False)
        return np.asarray(intervals.LEVELS * sqrt(found.factor))

    def phase(self) -> Intervals:
        """Return the phases that leave a quadrature within its scatter."""
        phasor = self.phasor
        own, cross = self.residuals.quadrature(phasor, phasor.axis)
        # sin^2 d = a + b cos d, solved for 1 - cos d so that small angles stay exact.
        levels = self._phase_levels() * self.residuals.allowance
        scale = levels**2 / max(abs(phasor.free) ** 2, TINY)
        at_axis, b = scale * max(own + cross, 0), scale * cross
        middle = 1 + b / 2
        room = middle**2 - at_axis
        fall = at_axis / np.maximum(middle + np.sqrt(np.maximum(room, 0)), TINY)
        half = 2 * np.arcsin(np.sqrt(np.where(room > 0, np.minimum(fall / 2, 1), 1)))
        lows, highs = phasor.unmixed(phasor.seen_phase + np.array([-half, half]))
        return Intervals(intervals.SIGMAS, tuple(lows.tolist()), tuple(highs.tolist()))
