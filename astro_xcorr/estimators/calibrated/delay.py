"""The maximum-likelihood delay of two curves that are aligned to the nearest bin."""

from __future__ import annotations

from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import special

from astro_xcorr.estimators.calibrated.smoothing import Fit, scoring_step
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.curves import Complexes, Floats, Integers

# The prior on how the source's own coherence departs from a constant.
_BEND, _SLOPE = 0.3, 0.5
_ITERATIONS = 5
_LEVELS = np.tanh(np.geomspace(0.03, 9.0, 24))[:, None, None]
_ALIASED = np.array([[0.0], [0.5], [1.0]])
_MAX = 1 - 1e-14


class Coherence:
    """Fits h = g / (1 - g^2) in each requested band, where g^2 is the raw coherence.

    The fit starts from the fall that noise alone would cause, which the power spectra
    give far more precisely than the cross spectrum could.
    """

    def __init__(self, cross: Cross) -> None:
        grid = cross.grid
        bands = self.bands = grid.inner_bands
        x, y = cross.x, cross.y
        self.total = grid.inner(np.sqrt(x.total * y.total))
        self.shape = grid.inner(np.sqrt(x.signal * y.signal)) / self.total
        powers = bands.total(np.array([x.power[grid.inside], y.power[grid.inside]]))
        self._norm = np.sqrt(powers[0] * powers[1])
        count = bands.count
        self._bias = (special.digamma(count) - special.digamma(count - 0.5)) / 2
        self._weight = 4 / (special.zeta(2, count) + special.zeta(2, count - 0.5))

    def fit(self, real: Floats, shared: Floats, dip: Floats) -> Fit:
        """Fit h to the in-phase cross power of each cell.

        ``shared`` is what was taken off it for shared noise, and ``dip`` the power that
        aliases would cancel, were they all there.
        """
        real, shared = self.bands.total(np.array([real, shared])) / self._norm
        # Fisher's z, in a form that taking off shared noise cannot make infinite.
        seen = np.arcsinh(
            real / np.sqrt(np.maximum(1 - (real + shared) ** 2, 1 - _MAX))
        )
        lost = self.bands.mean(dip) / self.total
        shapes = np.maximum(self.shape - _ALIASED * lost, self.shape / 10)
        trials = np.minimum(_LEVELS * shapes, _MAX).reshape(-1, len(seen))
        misfit = (seen - np.arctanh(trials) - self._bias * trials) ** 2 @ self._weight
        start = trials[misfit.argmin()]
        prior = start / (1 - start**2)
        departure = np.zeros(len(prior))
        bend = _BEND
        for iteration in range(_ITERATIONS):
            penalty = self.bands.penalty(bend, _SLOPE)
            h = prior * np.exp(departure)
            z = np.arcsinh(2 * h) / 2
            slope = h / np.sqrt(1 + 4 * h * h)
            pull = self._weight * slope
            residual = seen - z - self._bias * np.tanh(z)
            departure = scoring_step(penalty, departure, pull * slope, pull * residual)
            if iteration % 2:
                bend = self.bands.rebend(departure, pull * slope, bend)
        return Fit(prior * np.exp(departure), penalty, pull * slope)


# Prior rms of the aliased cross power, in units of the most that there could be.
ALIAS_PRIOR = 3.0
_ALIASES = np.arange(1.0, 5.0)[:, None]
# The likelihood is tabulated at these multiples of the expected error.
STEPS = np.linspace(-10, 10, 81)
_NEIGHBOURS = 8
_TINY = 1e-100


class Delay:
    """Solves sum(``weight`` x Im(X conj(Y) exp(-i omega ``value``))) = 0.

    The root is sought within ``width`` of ``start``, on the lobe that was detected.
    ``amplitude`` is the smooth coherent cross power of a mode, ``precision`` the
    inverse of the variance of its quadrature, and ``alias`` the quadrature that power
    from above the Nyquist frequency could add.
    """

    def __init__(self, cross: Cross, start: float, sign: float, width: float) -> None:
        self.cross, self.sign, self.value = cross, sign, start
        self.omega, self.count = cross.omega, cross.grid.count[cross.grid.inside]
        self._bounds = start - width, start + width
        self._coherence = Coherence(cross)
        self._weigh()
        self._polish(2)
        self._weigh()
        self._climb()
        self._polish(3)

    def products(self) -> Complexes:
        """Return each cell's cross power with the delay taken out."""
        return self.sign * self.cross.turned(self.omega * self.value)

    @cached_property
    def _alias_terms(self) -> Floats:
        """The aliases from above and from below of a power law, averaged over bins."""
        cross, frequency = self.cross, self.omega / (2 * np.pi)
        signal = np.sqrt(cross.x.signal * cross.y.signal)
        low, high, top = cross.grid.bands.interpolate(
            signal, np.array([0.1, 0.25, 0.5])
        )
        index = 2 + min(max(np.log(low / high) / np.log(2.5), 0.0), 3.0)
        aliases = np.array([_ALIASES - frequency, _ALIASES + frequency]) ** -index
        return np.asarray(aliases * (top / 2**index * np.sin(np.pi * frequency) ** 2))

    def _weigh(self) -> None:
        fit = self._coherence
        dip = self._alias_terms[:, 0].sum(axis=0) * np.sin(np.pi * self.value) ** 2
        cross = self.cross
        shared = self.sign * cross.shared[cross.grid.inside]
        shared = shared * np.cos(self.omega * (self.value + cross.shift))
        self._fit = fit.fit(self.products().real, shared, self.count * dip)
        h = np.maximum(self._fit.signal, 1e-30)
        coherence = 2 * h / (1 + np.sqrt(1 + 4 * h * h))
        precision = 2 * h / coherence / fit.total**2
        if cross.curves.shared_noise is not None:
            # The fit measured the source's cross power against what neither it nor the
            # shared noise explains; this solves for the source's alone.
            share = np.clip(fit.bands.mean(shared) / fit.total, -0.99, 0.99)
            factor = np.sqrt(1 - share**2 * (1 - coherence**2)) - coherence * share
            coherence, precision = coherence * factor, precision / factor**2
        self.coherence = coherence[fit.bands.of_cell]
        self.amplitude = (coherence * fit.total)[fit.bands.of_cell]
        self.precision = precision[fit.bands.of_cell]
        if cross.lines is not None:
            self.precision *= cross.lines.trust[cross.grid.inside] + 1e-30
        cosine = np.cos(2 * np.pi * self.value)
        harmonics = special.eval_chebyu(_ALIASES[:, 0] - 1, cosine)
        self.alias = harmonics @ (self._alias_terms[0] - self._alias_terms[1])
        slope = self.amplitude * self.omega
        weighted = self.count * self.precision * self.alias
        self._alias_fit = weighted / (weighted @ self.alias + ALIAS_PRIOR**-2)
        overlap = self._alias_fit @ slope
        self.weight = self.precision * (slope - overlap * self.alias)
        self.information = float(self.weight @ (self.count * slope)) + _TINY

    def _move(self, step: float) -> None:
        self.value = min(max(self.value + step, self._bounds[0]), self._bounds[1])

    def _polish(self, steps: int) -> None:
        """Take Newton steps, never longer than the expected curvature makes safe."""
        for _ in range(steps):
            products = self.products()
            curvature = max(
                self.weight @ (self.omega * products.real), self.information / 2
            )
            self._move(float(self.weight @ products.imag / curvature))

    def _sweep(self, step: float) -> tuple[Floats, Complexes]:
        """Return the log-likelihood and the score's phasor at ``STEPS`` x ``step``."""
        turns = np.empty((len(STEPS) // 2 + 1, len(self.omega)), dtype=np.complex128)
        turns[0] = 1
        turns[1:] = np.exp(-1j * step * (STEPS[1] - STEPS[0]) * self.omega)
        np.cumprod(turns, axis=0, out=turns)
        score = self.weight * self.products()
        terms = np.array([score / self.omega, score])
        both = turns @ np.concatenate([terms, terms.conj()]).T
        sums = np.concatenate([both[:0:-1, 2:].conj(), both[:, :2]])
        return sums[:, 0].real, sums[:, 1]

    def _climb(self) -> None:
        step = min(self.information**-0.5, (self._bounds[1] - self._bounds[0]) / 20)
        if step * np.pi * STEPS[-1] > 1:
            self._move(float(step * STEPS[self._sweep(step)[0].argmax()]))

    @property
    def _overfit(self) -> float:
        """The mean factor by which a log-normal fit overstates the information."""
        shares = self.count * self.precision * (self.amplitude * self.omega) ** 2
        gradient = shares * 2 / (1 + self.coherence**2) / shares.sum()
        doubt = self._fit.variance_of(self._coherence.bands.total(gradient))
        return float(np.exp(min(doubt, 2.0) / 2))

    @cached_property
    def dof(self) -> float:
        """How many modes, in effect, the score's variance is measured from."""
        terms = self.weight**2 / self.precision
        terms /= terms.max() + _TINY
        return float((terms @ self.count) ** 2 / (terms**2 @ self.count + _TINY))

    @cached_property
    def score_variance(self) -> float:
        """The score's variance, from the quadratures that are really left."""
        squares = self.cross.quadrature_squares(self.omega * self.value)
        aliased = self._alias_fit @ (self.products().imag / self.count) * self.alias
        total, steady = np.array([squares, self.count * aliased**2]) @ self.weight**2
        # The aliases' steady quadrature is no scatter, and the fit has spent a mode.
        spent = self.dof / max(self.dof - 1, 1.0)
        variance = float(max(total - steady, total / 8)) * spent + _TINY
        return variance if self.cross.lines is None else variance + self._lost(squares)

    def _lost(self, squares: Floats) -> float:
        """Return the variance of the lines, whose own quadrature the fit has zeroed.

        A mode's quadrature has its power times the incoherent power, which is taken
        from the cells around it.
        """
        cross, inside = self.cross, self.cross.grid.inside
        real = self.products().real
        power = np.sqrt(cross.x.power * cross.y.power)[inside] + np.maximum(real, 0)
        window = np.ones(2 * _NEIGHBOURS + 1)
        around = [
            np.convolve(values, window)[_NEIGHBOURS:-_NEIGHBOURS]
            for values in (self.count * squares / power, self.count)
        ]
        coherent = (
            cross.quadrature_squares(self.omega * self.value + np.pi / 2) - squares
        )
        leverage = self.weight * self.omega
        leverage = np.abs(leverage) / max(leverage @ real, self.information / 2)
        variance = 2 * self.weight**2 * around[0] / around[1]
        return float((leverage * variance) @ np.maximum(coherent, 0))

    @cached_property
    def error(self) -> float:
        """The error if the likelihood were Gaussian."""
        error = float(np.sqrt(self.score_variance) / self.information)
        return max(error, self._bounds[1] - self._bounds[0]) if self.stuck else error

    @property
    def stuck(self) -> bool:
        """Whether no root was found on the lobe, which is then all that is known."""
        return self.value in self._bounds

    @cached_property
    def profile(self) -> tuple[Floats, Complexes]:
        """The likelihood and the score's phasor at ``value`` + ``STEPS`` x ``error``.

        The likelihood is raised to the power that makes its width agree with the
        score's measured variance, so a poor model costs precision and not coverage.
        """
        log_likelihood, phasor = self._sweep(self.error)
        if self.error < 1e-5 or self.stuck:
            # The drop from the peak would be lost to rounding, and is a parabola.
            return np.exp(-(STEPS**2) / 2), phasor
        drop = log_likelihood - log_likelihood.max()
        return np.exp(
            drop * self.information / self._overfit / self.score_variance
        ), phasor

    @property
    def effective_frequency(self) -> float:
        """The geometric mean frequency, weighted as the lags of the modes are."""
        share = np.maximum(self.weight, 0) * self.amplitude * self.omega * self.count
        share += _TINY
        return float(np.exp(share @ np.log(self.omega) / share.sum()) / (2 * np.pi))


_MOST_GROUPS = 8
_LEAST_MODES = 6


class DelayTest(NamedTuple):
    """A chi-square test; the default stands for too few frequencies to make one."""

    chi2: float = nan
    dof: int = 0
    p_value: float = nan


def _group_starts(delay: Delay) -> Integers:
    """Split the cells into runs that tell about equally much of the phase and lag."""
    phase = delay.count * delay.precision * delay.amplitude**2
    # The square root keeps a few very coherent modes from claiming every group.
    share = np.sqrt(phase * delay.count) / delay.omega**0.5
    share = np.cumsum(share / share.sum() + phase / phase.sum()) / 2
    modes = np.cumsum(delay.count)
    starts, used = [0], 0.0
    for end in share.searchsorted(np.arange(1, _MOST_GROUPS) / _MOST_GROUPS).tolist():
        if modes[end] - used >= _LEAST_MODES <= modes[-1] - modes[end]:
            starts.append(end + 1)
            used = modes[end]
    return np.array(starts)


def one_delay_test(delay: Delay) -> DelayTest:
    """Compare the quadratures that the delay leaves with their scatter.

    Each group of frequencies gives the quadrature left by the delay, and its variance
    about the group's own phase, so that a poor fit does not inflate its own errors.
    """
    starts = _group_starts(delay)
    if len(starts) < 2:
        return DelayTest()
    weight = delay.precision * delay.amplitude
    sums = np.add.reduceat(weight * delay.products(), starts)
    own = np.repeat(np.angle(sums), np.diff(starts, append=len(weight)))
    squares = delay.cross.quadrature_squares(delay.omega * delay.value + own)
    expected = weight * delay.amplitude * delay.count
    variance, first, second, *slopes = np.add.reduceat(
        [
            weight**2 * squares,
            expected,
            # Coherent modes share the scatter of their power, so fewer of them count.
            expected**2 / delay.count * (1 + delay.coherence**2),
            expected * delay.omega,
            weight * delay.alias * delay.count * ALIAS_PRIOR,
        ],
        starts,
        axis=1,
    )
    free = np.maximum(first**2 / second - 1, 1.0)
    error = np.sqrt(variance * (free + 1) / free) + 1e-14 * first
    # Take out the delay, and the aliasing as far as the data outweigh its prior.
    lag, alias = np.array(slopes) / error
    lag /= np.linalg.norm(lag)
    alias -= (alias @ lag) * lag
    left = sums.imag / error
    left -= (left @ lag) * lag
    strength = float(alias @ alias)
    spent = int(strength > 1)
    if spent:
        left -= (left @ alias) / strength * alias
    dof = len(starts) - 1 - spent
    if not dof:
        return DelayTest()
    chi2 = float((free - 0.5) @ np.log1p(left**2 / free))
    return DelayTest(chi2, dof, float(special.chdtrc(dof, chi2)))
