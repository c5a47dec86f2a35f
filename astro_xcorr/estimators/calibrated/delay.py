"""The maximum-likelihood delay of two curves that are aligned to the nearest bin."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated.smoothing import Fit, scoring_step
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.calibrated.unsteady import Coincidence, coincidence
from astro_xcorr.estimators.curves import Complexes, Floats, FrequencyRange, Integers

# The likelihood is tabulated at these multiples of the expected error.
STEPS = np.linspace(-10, 10, 81)
_ALIASES = np.arange(1.0, 5.0)[:, None]
_ITERATIONS = 4
# Starting values: the source's own coherence, and the share of the aliases present.
_LEVELS = np.tanh(np.geomspace(0.03, 9.0, 24))[:, None, None]
_ALIASED = np.array([[0.0], [0.5], [1.0]])
_MAX = 1 - 1e-14
_TINY = 1e-100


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
        # The coherence of a line is unlike that of its neighbours. But among the first
        # modes its side lobes are too strong for a free fit.
        near = np.zeros(1) if cross.lines is None else cross.lines.near
        free = near.any() and not near[: const.LINE_SURROUNDINGS].any()
        self._penalty = bands.penalty(
            *(const.LINE_PRIOR if free else const.COHERENCE_PRIOR)
        )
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
        penalty = self._penalty
        for _ in range(_ITERATIONS):
            h = prior * np.exp(departure)
            z = np.arcsinh(2 * h) / 2
            slope = h / np.sqrt(1 + 4 * h * h)
            pull = self._weight * slope
            residual = seen - z - self._bias * np.tanh(z)
            departure = scoring_step(penalty, departure, pull * slope, pull * residual)
        return Fit(prior * np.exp(departure), penalty, pull * slope)


class Delay:
    """Solves equation (10) for the ``value`` of the delay.

    The root is sought within ``width`` of ``start``, on the lobe that was detected.
    ``amplitude`` is the smooth coherent cross power of a mode, ``precision`` the
    inverse of the variance of its quadrature, and ``alias`` the quadrature that power
    from above the Nyquist frequency could add. Unless the curves are ``steady``, the
    variance allows for noise and signal that vary together.
    """

    def __init__(
        self, cross: Cross, start: float, sign: float, width: float, *, steady: bool
    ) -> None:
        self.cross, self.sign, self.value = cross, sign, start
        self.omega, self.count = cross.omega, cross.grid.count[cross.grid.inside]
        self._bounds = start - width, start + width
        self._coherence = Coherence(cross)
        self._weigh()
        self._solve(2)
        self._weigh()
        self._solve(4)
        self.coincidence = Coincidence()
        if not steady:
            angle = self.omega * self.value
            self.coincidence = coincidence(
                cross, self.weight, angle + np.pi * (sign < 0), fitted=True
            )
        self._measure_scatter()

    def products(self) -> Complexes:
        """Return each cell's cross power with the delay taken out."""
        return self.sign * self.cross.turned(self.omega * self.value)

    @cached_property
    def _alias_terms(self) -> Floats:
        """The aliases from above and from below of a power law: equation (11)."""
        cross, frequency = self.cross, self.omega / (2 * np.pi)
        signal = np.sqrt(cross.x.signal * cross.y.signal)
        low, high, top = cross.grid.bands.interpolate(
            signal, np.array([0.1, 0.25, 0.5])
        )
        index = np.log(low / high) / np.log(2.5)
        index = 2 + min(max(index, const.ALIAS_INDICES[0]), const.ALIAS_INDICES[1])
        aliases = np.array([_ALIASES - frequency, _ALIASES + frequency]) ** -index
        return np.asarray(aliases * (top / 2**index * np.sin(np.pi * frequency) ** 2))

    def _weigh(self) -> None:
        fit, cross = self._coherence, self.cross
        dip = self._alias_terms[:, 0].sum(axis=0) * np.sin(np.pi * self.value) ** 2
        shared = self.sign * cross.shared_at(self.omega * self.value).real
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
        self._set_weights()

    def _set_weights(self) -> None:
        """Make the weights orthogonal to the aliases, and to the segments' jumps."""
        slope = self.amplitude * self.omega
        weighted = self.count * self.precision * self.alias
        self._alias_fit = weighted / (weighted @ self.alias + const.ALIAS_PRIOR**-2)
        self.weight = self.precision * (slope - (self._alias_fit @ slope) * self.alias)
        self.information = float(self.weight @ (self.count * slope)) + _TINY
        self._terms = self.sign * self.weight * self.cross.turned(0.0)
        self._ends = self._end_weights() if self._steep else None
        if self._ends is not None:
            cell, product, change, _ = self._ends
            np.add.at(self._terms, cell, change * product)

    @cached_property
    def _steep(self) -> bool:
        """Whether the signal falls steeply up to the frequencies of the lag."""
        return self.cross.is_steep(self.effective_frequency)

    def _end_weights(self) -> tuple[Integers, Complexes, Floats, Floats]:
        """Return the slowest modes' cells, products, changes of weight and powers.

        On a steep spectrum these modes carry the lag. An error in a jump leaves a
        quadrature in all of them at once, and so do unequal slopes at the two ends.
        Both have the shape of equation (12), whose size is fitted for each segment.
        """
        cross, inside = self.cross, self.cross.grid.inside
        parts = []
        for layout, x, y in zip(
            cross.grid.layouts, cross.x.modes, cross.y.modes, strict=True
        ):
            first = layout.inside.start
            slow = slice(first, min(first + const.END_MODES, layout.inside.stop))
            cell = np.repeat(layout.cells, np.minimum(layout.sizes, slow.stop))[slow]
            band, cell = cross.grid.bands.of_cell[cell], cell - inside.start
            a = x.values[:, slow] / np.sqrt(cross.x.total[band])
            b = self.sign * y.values[:, slow] / np.sqrt(cross.y.total[band])
            scale = np.sqrt(cross.x.total * cross.y.total)[band]
            both = (a + b * np.exp(1j * self.omega[cell] * self.value)) / 2
            shape = (both * x.ramp.values[slow].conj()).imag * np.sqrt(scale)
            size = np.abs(both) ** 2
            fitted = self.precision[cell] * shape / (1 + size)
            norm = np.vecdot(fitted, shape) + _TINY
            change = -fitted * (shape @ self.weight[cell] / norm)[:, None]
            cells = np.broadcast_to(cell, a.shape)
            parts.append(
                [p.ravel() for p in (cells, a * b.conj() * scale, change, size)]
            )
        cell, product, change, size = map(np.concatenate, zip(*parts, strict=True))
        return cell, product, change, size

    def _turned_terms(self) -> Complexes:
        return np.asarray(self._terms * np.exp(-1j * self.omega * self.value))

    def _move(self, step: float) -> None:
        self.value = min(max(self.value + step, self._bounds[0]), self._bounds[1])

    def _solve(self, steps: int) -> None:
        """Take Newton steps, never longer than the expected curvature makes safe."""
        # Fitting the jumps can take most of the expected curvature.
        least = self.information / (2 if self._ends is None else 50)
        for _ in range(steps):
            terms = self._turned_terms()
            self._curvature = max(float(self.omega @ terms.real), least)
            self._move(float(terms.imag.sum()) / self._curvature)

    def _sweep(self, step: float) -> tuple[Floats, Complexes]:
        """Return the log-likelihood and the score's phasor at ``STEPS`` x ``step``."""
        turns = np.empty((len(STEPS) // 2 + 1, len(self.omega)), dtype=np.complex128)
        turns[0] = 1
        turns[1:] = np.exp(-1j * step * (STEPS[1] - STEPS[0]) * self.omega)
        np.cumprod(turns, axis=0, out=turns)
        score = self._turned_terms()
        terms = np.array([score / self.omega, score])
        both = turns @ np.concatenate([terms, terms.conj()]).T
        sums = np.concatenate([both[:0:-1, 2:].conj(), both[:, :2]])
        return sums[:, 0].real, sums[:, 1]

    def _overfit(self) -> float:
        """Return how far, on average, the fit overstates the information."""
        shares = self.count * self.precision * (self.amplitude * self.omega) ** 2
        gradient = shares * 2 / (1 + self.coherence**2) / shares.sum()
        doubt = self._fit.variance_of(self._coherence.bands.total(gradient))
        return float(np.exp(min(doubt, const.MOST_OVERFIT) / 2))

    def _modal_variance(self) -> tuple[float, float]:
        """Return the score's variance, equation (13), and its degrees of freedom."""
        cross, angle = self.cross, self.omega * self.value
        inside, band = cross.grid.inside, cross.grid.bands.of_cell[cross.grid.inside]
        x, y = cross.x.total[band], cross.y.total[band]
        both = self.sign * (cross.turned(angle) + cross.shared_at(angle)).real
        size = cross.x.power[inside] / x + cross.y.power[inside] / y
        size = np.maximum(size + 2 * both / np.sqrt(x * y), _TINY)
        size /= 2 + 2 * self.coherence
        terms = self.weight**2 / self.precision
        variance = float(terms @ size)
        if self._ends is not None:
            cell, _, change, power = self._ends
            added = (2 * self.weight[cell] + change) * change / self.precision[cell]
            variance = max(variance + float(added @ power), 0)
        share = (terms / (terms.max() + _TINY)) ** const.SCATTER_POWER + _TINY
        share /= share @ self.count
        seen = cross.quadrature_squares(angle) * self.precision / size
        return variance * float(share @ (self.count * seen)), 1 / (
            share**2 @ self.count
        )

    def _measure_scatter(self) -> None:
        """Set the ``score_variance``, its ``dof``, and the lag's Gaussian ``error``."""
        cross, (variance, dof) = self.cross, self._modal_variance()
        variance *= self.coincidence.factor
        if cross.curves.shared_error:
            level = cross.curves.shared_error / (cross.x.scale * cross.y.scale)
            sine = np.sin(self.omega * (self.value + cross.shift))
            variance += (level * float(self.weight @ (self.count * sine))) ** 2
        self.dof = min(dof, self.coincidence.dof)
        self.score_variance = variance + _TINY
        self._slope = self.information if self._ends is None else self._curvature
        self.error = float(np.sqrt(self.score_variance)) / self._slope
        if self.stuck:
            self.error = max(self.error, self._bounds[1] - self._bounds[0])

    @property
    def stuck(self) -> bool:
        """Whether no root was found on the lobe, which is then all that is known."""
        return self.value in self._bounds

    def profile(self) -> tuple[Floats, Complexes]:
        """Return the likelihood and the score's phasor at ``STEPS`` errors away.

        The likelihood is raised to the power that makes its width agree with the
        score's measured variance.
        """
        log_likelihood, phasor = self._sweep(self.error)
        if self.error < 1e-5 or self.stuck:
            # The drop from the peak would be lost to rounding, and is a parabola.
            return np.exp(-(STEPS**2) / 2), phasor
        power = (
            self._slope / self.score_variance / (1 if self._ends else self._overfit())
        )
        return np.exp((log_likelihood - log_likelihood.max()) * power), phasor

    def _shares(self) -> Floats:
        """Return the weight of each cell's own lag in the lag."""
        share = np.maximum(self.weight, 0) * self.amplitude * self.omega * self.count
        return np.asarray((share + _TINY) / (share + _TINY).sum())

    @property
    def effective_frequency(self) -> float:
        """The geometric mean frequency, weighted as the lags of the modes are."""
        return float(np.exp(self._shares() @ np.log(self.omega)) / (2 * np.pi))

    @property
    def frequency_range(self) -> FrequencyRange:
        """The band that holds the central ``BAND_SHARE`` of the weight."""
        ends = (
            self._shares()
            .cumsum()
            .searchsorted([(1 - const.BAND_SHARE) / 2, (1 + const.BAND_SHARE) / 2])
        )
        low, high = self.omega[ends] / (2 * np.pi)
        return float(low), float(high)

    def halves(self) -> tuple[float, Delay, Delay]:
        """Return a frequency that splits the weight, and the delays below and above."""
        cut = int(self._shares().cumsum().searchsorted(const.SLOW_SHARE))
        cut = min(max(cut, const.GROUP_MODES), len(self.omega) - 1)
        slow = np.arange(len(self.omega)) < cut
        frequency = float(self.omega[cut - 1 : cut + 1].mean() / (2 * np.pi))
        return frequency, self._part(slow), self._part(~slow)

    def _part(self, cells: NDArray[np.bool_]) -> Delay:
        part = copy(self)
        part.precision = self.precision * (cells + 1e-30)
        part._bounds = -np.inf, np.inf
        part._set_weights()
        part._solve(8)
        part._measure_scatter()
        return part
