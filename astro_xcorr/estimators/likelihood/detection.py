"""Whether the curves are related: a scan over lags, and the chance of its best match.

Equation numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import ndimage, optimize, special

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.likelihood.covariance import Data, predict
from astro_xcorr.estimators.likelihood.fitting import Fit, Residuals, fit
from astro_xcorr.estimators.likelihood.model import (
    KNOWN_SHARED_DEVIATION,
    UNKNOWN_SHARED,
    C,
    Coherent,
    Marginals,
)
from astro_xcorr.estimators.likelihood.preparation import common_visits
from astro_xcorr.estimators.likelihood.spectra import Spectrum
from astro_xcorr.estimators.points import batches

# Trial lags are this many radians apart at the rms frequency of the signal.
_STEP_RADIANS = 0.5
# A shared error is fitted if unrelated curves would show one at this many sigmas.
_SHARED_SIGMAS = 2.0
# Each visit within the lag adds a column to the matrix. Beyond this many, a shared
# error is so far from the lag that it is taken to be independent of it.
_MOST_LINKS = 32
# The likelihood ratio is worked out at this many of the score's highest peaks.
_PEAKS_TESTED = 3
# A peak is among them only if its score is this share of the highest.
_CLOSE = 0.85
_TEMPLATE_POINTS_PER_STEP = 4
_FEWEST_LAGS = 16
# The local scatter is that of so many modes.
_NEIGHBOURS = 9
# Below this score the likelihood ratio says the same, and is not worth its fit.
_SCORE_SUFFICES = 2.0
_MOST_RATIOS = 100


class Pair:
    """Two fitted curves, and the model in which they are unrelated.

    ``shared`` is the known correlation of their errors at equal times, or None.
    """

    def __init__(self, first: Spectrum, second: Spectrum, shared: float | None) -> None:
        self.spectra = first, second
        self.marginals = Marginals(
            first.basis,
            np.stack([each.fit.parameters[1:] for each in self.spectra]),
            np.array([each.fit.parameters[0] for each in self.spectra]),
            (first.rescaled, second.rescaled),
            (first.noise_prior, second.noise_prior),
            UNKNOWN_SHARED
            if shared is None
            else (np.arctanh(np.clip(shared, -0.99, 0.99)), KNOWN_SHARED_DEVIATION),
        )
        self.apart = self.data = Data((first.curve, second.curve))
        self._unrelated: dict[Data, Fit] = {}
        visits = common_visits(first.curve, second.curve)
        if visits.size and shared != 0:
            together = Data(self.apart.curves, visits)
            null = self.unrelated(together)
            deviation = np.sqrt(null.covariance[C.SHARED, C.SHARED])
            if abs(null.parameters[C.SHARED]) > _SHARED_SIGMAS * deviation:
                self.data = together

    def unrelated(self, data: Data) -> Fit:
        """Return the fit with no coherence."""
        if data not in self._unrelated:
            model = Coherent(data, self.marginals)
            self._unrelated[data] = fit(model, model.start, model.unrelated)
        return self._unrelated[data]

    def data_at(self, lag: float) -> Data:
        """Return the data to fit near this lag: with the shared visits, if it can."""
        times = self.data.time[self.data.visits[0]]
        within = np.searchsorted(times, times + abs(lag)) - np.arange(len(times))
        return self.data if within.max(initial=0) <= _MOST_LINKS else self.apart

    def offset(self, data: Data) -> float:
        """Return what makes costs on ``data`` comparable with those on all the data."""
        if data is self.data:
            return 0.0
        full, part = self.unrelated(self.data), self.unrelated(data)
        return full.cost + full.occam() - part.cost - part.occam()

    def coherent(self, lag: float, coherence: float) -> tuple[Fit, float]:
        """Return the best fit at this lag, and twice its gain in ln L (Eq. 13)."""
        null = self.unrelated(self.data_at(lag))
        start = null.parameters.copy()
        start[[C.ANGLE, C.DELAY]] = np.arcsin(np.clip(coherence, -0.9, 0.9)), lag
        best = fit(null.model, start, [C.ANGLE, *null.free])
        return best, max(2 * (null.cost - best.cost), 0.0)

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        """Angular frequencies, and the squared coherence that the noise leaves."""
        curves = self.data.curves
        slowest = np.pi / max(curve.span for curve in curves)
        nyquist = np.pi / min(curve.cadence for curve in curves)
        omega = np.geomspace(slowest, max(nyquist, 2 * slowest), 200)
        if (line := self.marginals.basis.line) is not None:
            near = line.imag + line.real * np.linspace(-8, 8, 33)
            omega = np.union1d(omega, near[near > slowest])
        first, second = (each.signal_share(omega) for each in self.spectra)
        return omega, first * second

    @property
    def omega(self) -> Floats:
        """Angular frequencies across all that the curves can show."""
        return self._weights[0]

    @cached_property
    def step(self) -> float:
        """The step between trial lags: the cadence, times or over a whole number."""
        omega, weight = self._weights
        square = np.trapezoid(weight * omega**2, omega) / np.trapezoid(weight, omega)
        cadence = min(curve.cadence for curve in self.data.curves)
        ratio = float(_STEP_RADIANS / np.sqrt(square) / cadence)
        return float(cadence * (round(ratio) if ratio > 1 else 1 / round(1 / ratio)))

    @cached_property
    def log_gain(self) -> float:
        """The log of the second curve's amplitude over the first's, where both show."""
        omega, weight = self._weights
        first, second = (
            np.trapezoid(
                weight * each.fit.kernel.spectra(omega)[0, :, 0, 0].real, omega
            )
            for each in self.spectra
        )
        return float(np.log(second / first) / 2)

    @cached_property
    def modes(self) -> float:
        """The number of independent values that a chance correlation is made of."""
        omega, weight = self._weights
        # At random times, the median step is ln 2 of the mean.
        covered = [
            min(len(c) * c.cadence / np.log(2), c.span) for c in self.data.curves
        ]
        first, second = (np.trapezoid(weight**power, omega) for power in (1, 2))
        return max(float(min(covered) / np.pi * first**2 / second), 1.0)

    @cached_property
    def bartlett(self) -> float:
        """The mean of twice the log likelihood ratio of unrelated curves (Eq. 13)."""
        fitted = np.mean([each.fitted_levels for each in self.spectra]) + 0.5
        return float(1 + fitted / max(self.modes, fitted))


class Scan:
    """The score for a coherence at trial lags from ``low`` to ``high`` (Eq. 12).

    ``score`` is a standard normal variable if the curves are unrelated, and ``error``
    is that of the coherence. ``length`` is that of the path of Eq. 14.
    """

    def __init__(
        self, pair: Pair, low: float, high: float, progress: Callable[[float], None]
    ) -> None:
        step = pair.step
        if high > low:
            step /= np.ceil(_FEWEST_LAGS * step / (high - low))
        first, last = np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6)
        self.pair, self.ends, self.step = pair, (low, high), step
        self._indices = np.arange(int(first), int(last) + 1)
        self.lags = self._indices * step
        self._residuals = pair.spectra[1].residuals
        if pair.data.visits.size:
            self._residuals = Residuals(pair.data, pair.unrelated(pair.data).kernel)
        self._sigmas: dict[int, float] = {}

        white = self._residuals.white
        self.score, self.error = np.empty((2, len(self.lags)))
        self.length, before = 0.0, np.empty((len(white), 0))
        for part in batches(len(self.lags), len(white)):
            directions, self.error[part] = self._directions(part)
            self.score[part] = white @ directions
            path = np.concatenate([before, directions], axis=1)
            cosines = np.einsum("nl,nl->l", path[:, 1:], path[:, :-1])
            self.length += float(np.arccos(np.clip(cosines, -1, 1)).sum())
            before = directions[:, -1:]
            progress(part.stop / len(self.lags))

    @cached_property
    def peaks(self) -> Integers:
        """Where the score has a peak or a trough, the strongest first."""
        size = np.pad(np.abs(self.score), 1, constant_values=-1)
        peaks = np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
        return peaks[np.argsort(-size[peaks + 1], kind="stable")]

    def coherence(self, index: int) -> float:
        """Return the coherence that the score implies at one of the lags."""
        return float(self.score[index] * self.error[index])

    def sigmas(self, index: int) -> float:
        """Return the significance of one lag, from the likelihood ratio."""
        if index not in self._sigmas:
            _, ratio = self.pair.coherent(
                float(self.lags[index]), self.coherence(index)
            )
            expected = self.pair.bartlett * max(self._unevenness(index), 1)
            self._sigmas[index] = float(np.sqrt(ratio / expected))
        return self._sigmas[index]

    def significances(self) -> Floats:
        """Return the significance of every lag, each taken alone."""
        sizes = np.abs(self.score)
        highest = np.argsort(-sizes, kind="stable")[:_MOST_RATIOS]
        for index in highest[sizes[highest] > _SCORE_SUFFICES]:
            sizes[index] = self.sigmas(int(index))
        return sizes

    @cached_property
    def log_p(self) -> float:
        """The log chance that unrelated curves match so well at any of the lags."""
        sizes = np.abs(self.score[self.peaks[:_PEAKS_TESTED]])
        close = self.peaks[:_PEAKS_TESTED][sizes >= _CLOSE * sizes[0]]
        return self.log_p_anywhere(max(self.sigmas(int(index)) for index in close))

    def log_p_anywhere(self, sigmas: float) -> float:
        """Return the log chance of this significance at any of the lags (Eq. 15)."""
        single = np.log(2) + special.log_ndtr(-sigmas)
        crossings = np.log(max(self.length, 1e-300) / np.pi) - sigmas**2 / 2
        if crossings < -30:
            return float(np.logaddexp(single, crossings))
        chance = np.exp(single)
        return float(np.log(chance - (1 - chance) * np.expm1(-np.exp(crossings))))

    def threshold(self, log_p: float) -> float:
        """Return the significance that any of the lags reaches with this log chance."""
        return float(optimize.brentq(lambda z: self.log_p_anywhere(z) - log_p, 0, 40))

    def _directions(self, part: slice) -> tuple[Floats, Floats]:
        """Return the whitened templates at unit length, and one over their lengths."""
        templates = self._templates(self._indices[part])
        above = len(self._residuals.white) - len(templates)
        directions = self._residuals.whiten(np.pad(templates, ((above, 0), (0, 0))))
        errors = 1 / np.maximum(np.linalg.norm(directions, axis=0), 1e-150)
        return directions * errors, errors

    def _unevenness(self, index: int) -> float:
        """Return the scatter where the template is active, over the usual (Eq. 13).

        Unrelated curves match by chance more often at a lag that lines up their flares.
        """
        second = self._residuals.which == self._residuals.which.max()
        direction = self._directions(slice(index, index + 1))[0][second, 0]
        left = self._residuals.white[second] - self.score[index] * direction
        # Only frequencies that hold signal count, so each mode's points are averaged.
        points = max(round(len(left) / self.pair.modes), 1)
        left /= np.sqrt(np.maximum(1 - points * direction**2, 0.25))
        squares = ndimage.uniform_filter1d(left, points) ** 2
        local = ndimage.uniform_filter1d(squares, _NEIGHBOURS * points)
        return float(direction**2 @ local / max(squares.mean(), 1e-300))

    def _templates(self, indices: Integers) -> Floats:
        """Return what the first curve predicts for the second, a column to a lag."""
        first, second = self.pair.spectra
        fine = self.step / _TEMPLATE_POINTS_PER_STEP
        cells = np.round((second.curve.time - first.curve.time[0]) / fine)
        wanted = cells.astype(np.int64)[:, None] - _TEMPLATE_POINTS_PER_STEP * indices
        lowest, highest = wanted[0, -1], wanted[-1, 0]
        if highest - lowest < wanted.size:
            needed, places = np.arange(lowest, highest + 1), wanted - lowest
        else:
            needed, places = np.unique(wanted, return_inverse=True)
        basis = self.pair.marginals.basis
        amplitudes = (
            np.exp(self.pair.marginals.log_variances.mean(0)) @ basis.amplitudes
        )
        values = predict(
            basis.rates,
            (amplitudes, amplitudes),
            first.curve,
            first.residuals.weights,
            first.curve.time[0] + needed * fine,
        )
        return np.asarray(values[places])
