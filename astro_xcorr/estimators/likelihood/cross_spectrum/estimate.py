"""From the fitted bands to powers, coherences, phases and lags with their intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from astro_xcorr.estimators.estimates import THREE_SIGMA, Status
from astro_xcorr.estimators.likelihood.cross_spectrum.fitting import Fit, fit
from astro_xcorr.estimators.likelihood.cross_spectrum.layout import (
    FIT_EVALUATIONS,
    Layout,
    Pass,
)
from astro_xcorr.estimators.likelihood.cross_spectrum.model import (
    PHASE,
    ROOT,
    SLOPE,
    SPLIT,
    TILT,
    mean_noise,
)
from astro_xcorr.estimators.points import Points

# Above this p-value the phase of a band is mostly chance, and none is given.
WORTH_A_PHASE = 0.05


class Range(NamedTuple):
    """A value and the ends of its 1-sigma interval."""

    value: float
    low: float
    high: float

    def times(self, factor: float) -> Range:
        """Return the range in another unit."""
        return Range(*(each * factor for each in self))


_UNKNOWN = Range(np.nan, np.nan, np.nan)


@dataclass(frozen=True, kw_only=True)
class Band:
    """What was measured in one band. Powers include the noise.

    ``status`` is "empty" or the value of a `Status`.
    """

    frequency: float
    status: str
    modes: float = 0.0
    x_power: Range = _UNKNOWN
    y_power: Range = _UNKNOWN
    coherence: Range = _UNKNOWN
    intrinsic_coherence: Range = _UNKNOWN
    phase: Range = _UNKNOWN
    p_value: float = np.nan
    converged: bool = True

    @property
    def lag(self) -> Range:
        """The phase over the angular frequency (Eq. 7)."""
        return self.phase.times(1 / (2 * np.pi * self.frequency))


def noise_levels(x: Points, y: Points, layout: Layout) -> tuple[float, float]:
    """Return the power that each curve's noise adds between its gaps."""
    x_times, y_times = layout.curves
    return 2 * mean_noise(x) * x_times.step, 2 * mean_noise(y) * y_times.step


def measure_bands(
    x: Points,
    y: Points,
    shared: float,
    layout: Layout,
    passes: list[Pass],
    progress: Callable[[float], None],
) -> dict[int, Band]:
    """Return the bands that ``passes`` want, by their number.

    The curves have unit variance, one point at each time, and errors above zero or
    none. ``shared`` is the correlation of the noise of simultaneous points.
    """
    noises, bands = noise_levels(x, y, layout), {}
    total, done = sum(plan.whole_work for plan in passes), 0.0

    def report(share: float) -> None:
        progress((done + share * plan.work * FIT_EVALUATIONS) / total)

    for plan in passes:
        fitted = fit(x, y, shared, layout, plan, report)
        done += plan.work * FIT_EVALUATIONS
        for own, number in enumerate(plan.wanted, plan.first):
            bands[number] = _FittedBand(fitted, own, layout, noises).band()
            done += plan.work
            progress(min(done / total, 1.0))
    return bands


class _FittedBand:
    """One band of a fit, with its spectra at its own frequencies."""

    def __init__(
        self, fitted: Fit, index: int, layout: Layout, noises: tuple[float, float]
    ) -> None:
        model = fitted.model
        own = model.band == index
        self.converged, self.noises = fitted.converged, noises
        self.parameters = fitted.parameters[index]
        self.covariance = fitted.covariances[index]
        self.precision = model.precision[index]
        self.middle, self.half_width = model.middle[index], model.half_width[index]
        self.weights = model.weights[own] / model.weights[own].sum()
        self.log_ratio = model.log_ratio[own]
        self.densities = model.densities(fitted.parameters)[:2, own].real
        self.powers = self.densities @ self.weights
        self.local_noise = model.noise[index]
        self.modes = float(model.modes[index])
        self.log_likelihood_ratio = fitted.log_likelihood_ratio(index)

    def band(self) -> Band:
        """Return what the band's significance allows to be said."""
        frequency, phase, variance = self._phase()
        p_value = self._p_value()
        band = Band(
            frequency=self.middle,
            status=Status.NO_VARIABILITY.value,
            modes=self.modes,
            x_power=self._power(0),
            y_power=self._power(1),
            coherence=self._coherence(intrinsic=False),
            p_value=p_value,
            converged=self.converged,
        )
        if not self.converged:
            return replace(band, status=Status.NOT_DETECTED.value, p_value=np.nan)
        detected = p_value < THREE_SIGMA
        if not (detected or self._varies()):
            return band
        status = Status.MEASURED if detected else Status.NOT_DETECTED
        intrinsic = self._coherence(intrinsic=True)
        band = replace(band, status=status.value, intrinsic_coherence=intrinsic)
        if p_value >= WORTH_A_PHASE:
            return band
        error = float(np.sqrt(variance))
        phases = Range(phase, phase - error, phase + error)
        return replace(band, frequency=frequency, phase=phases)

    def _phase(self) -> tuple[float, float, float]:
        """Return where the phase is best known, its value there, and its variance."""
        pair = self.covariance[np.ix_([PHASE, TILT], [PHASE, TILT])]
        across = float(np.clip(-pair[0, 1] / pair[1, 1], -1, 1))  # Eq. 7
        along = np.array([1, across])
        turn = np.exp(1j * self.parameters[[PHASE, TILT]] @ along)
        phase = float(np.angle(self.parameters[ROOT] * turn))
        return self.middle + across * self.half_width, phase, along @ pair @ along

    def _p_value(self) -> float:
        """Return the chance that unrelated curves gain as much in ln L (Eq. 9)."""
        shares = self.densities / (self.densities + self.local_noise[:, None])
        weight = shares.prod(axis=0)
        modes = self.modes * (weight @ self.weights) ** 2 / (weight**2 @ self.weights)
        # A shape that the data set, and not its prior, is one more thing fitted.
        shapes = [SLOPE, TILT]
        fitted = 2 + (1 - (self.covariance.diagonal() * self.precision)[shapes]).sum()
        left = 2 * modes - fitted
        if left <= 0:
            return 1.0
        incoherent = np.exp(-self.log_likelihood_ratio / modes)
        return float(special.betainc(left / 2, fitted / 2, incoherent))

    def _varies(self) -> bool:
        """Say whether both curves have power above their noise, at 3 sigma."""
        with np.errstate(divide="ignore"):
            total = 1 + self.powers / self.local_noise
        return bool(
            special.gammaincc(self.modes, self.modes * total).max() < THREE_SIGMA
        )

    def _power(self, curve: int) -> Range:
        """Return the mean power in the band; its interval is even in the log."""
        gradient = np.zeros(len(self.parameters))
        gradient[curve] = self.powers[curve]
        gradient[SLOPE] = (self.densities[curve] * self.log_ratio) @ self.weights
        gradient[SPLIT] = (1, -1)[curve] * gradient[SLOPE]
        total = self.powers[curve] + self.noises[curve]
        spread = np.sqrt(gradient @ self.covariance @ gradient) / total
        return Range(total, total * np.exp(-spread), total * np.exp(spread))

    def _coherence(self, *, intrinsic: bool) -> Range:
        """Return a coherence; its interval is even in Fisher's z of the raw one."""
        shares = self.powers / (self.powers + self.noises)
        limit = np.sqrt(shares.prod()) * (1 - 1e-12)
        root = abs(self.parameters[ROOT])
        gradient = np.zeros(len(self.parameters))
        gradient[ROOT] = np.sign(self.parameters[ROOT]) * limit
        if not intrinsic:
            gradient[:2] = root * limit * (1 - shares) / 2
        raw = root * limit
        spread = np.sqrt(gradient @ self.covariance @ gradient) / (1 - raw**2)
        roots = np.tanh(np.arctanh(raw) + spread * np.array([0, -1, 1]))
        return Range(*np.clip(roots / (limit if intrinsic else 1), 0, 1) ** 2)
