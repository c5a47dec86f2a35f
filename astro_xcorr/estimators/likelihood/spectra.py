"""Each curve by itself: its spectrum, the scale of its errors, and its outliers.

Equation numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, special

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import THREE_SIGMA
from astro_xcorr.estimators.likelihood.covariance import Curve
from astro_xcorr.estimators.likelihood.fitting import (
    Fit,
    Residuals,
    converged,
    costs,
    fit,
)
from astro_xcorr.estimators.likelihood.model import (
    STATED_NOISE,
    UNSTATED_NOISE,
    Basis,
    Ringing,
    Single,
)
from astro_xcorr.estimators.likelihood.preparation import Errors, Prepared
from astro_xcorr.estimators.points import batches

# Outliers scatter this many times as widely as the rest, and are at most this share.
_OUTLIER_WIDTH, _MOST_OUTLIERS = 5.0, 0.1
_OUTLIER_ROUNDS, _SHARE_STEPS = 5, 20
# The fit is not repeated once no point's chance of being an outlier changes so much.
_SETTLED = 0.15
# A miss of fewer sigmas is hardly ever an outlier, and so needs no closer look.
_FAR = 2.8
# With fewer counts in a bin, Poisson noise has a long tail that is not one of outliers.
_GAUSSIAN_COUNTS = 10
# Errors are this many times as likely to be right as to need a scale.
_ODDS_OF_STATED = 20
# Noise alone gains this much in ln L less often than 3 sigma, by chi-square with two
# degrees of freedom: a level and an index.
_VARIABLE = -np.log(THREE_SIGMA)
# A fit starts from the best of these indices and variances.
_POWER_LAWS = (0.0, 1.5), (0.5, 1.0), (1.2, 0.2), (2.0, 2.0), (3.5, 2.0)
# The log of the scale on a curve's variances when it is taken to have no noise.
_NO_NOISE = -12.0
# A line is tried if the residuals have a peak this rare, and kept if it gains so much
# in ln L beyond the log of the number of frequencies.
_LINE_CHANCE = 0.003
_LINE_GAIN = 4.0
_MOST_FREQUENCIES = 2**17


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The fit to one curve, whose ``outliers`` have had their errors widened."""

    curve: Curve
    basis: Basis
    errors: Errors
    fit: Fit
    outliers: int = 0

    @classmethod
    def of(cls, curve: Curve, basis: Basis, errors: Errors) -> Spectrum:
        """Fit with the errors rescaled, and as they stand; keep the more probable.

        Errors that are absent stand at zero.
        """
        model = Single(curve, basis, _noise_prior(errors))
        everything = range(len(model.prior.mean))
        rescaled = cls(curve, basis, errors, fit(model, _start(model), everything))
        if errors is Errors.DISTRUSTED:
            return rescaled
        stated, best = errors is Errors.STATED, rescaled.fit
        log_scale = 0.0 if stated else _NO_NOISE
        to_beat = best.cost + best.occam() + stated * np.log(_ODDS_OF_STATED)
        # White variations look like noise, and only the errors can tell them from it.
        if best.parameters[0] > log_scale and not rescaled.varies:
            to_beat = np.inf
        exact = Single(curve, basis, (log_scale, 1.0))
        start = _start(exact, np.append(log_scale, best.parameters[1:]))
        hopeless = to_beat - best.occam(without=[0]) + 1
        standing = fit(exact, start, everything[1:], hopeless=hopeless)
        if standing.converged and standing.cost + standing.occam() < to_beat:
            return cls(curve, basis, errors, standing)
        return rescaled

    @property
    def noise_prior(self) -> tuple[float, float]:
        """The prior on the log of the scale of this curve's variances."""
        return _noise_prior(self.errors)

    @property
    def rescaled(self) -> bool:
        """Whether the scale of the errors was fitted."""
        return 0 in self.fit.free

    @cached_property
    def residuals(self) -> Residuals:
        """The curve, whitened by its fit."""
        return Residuals(self.fit.model.data, self.fit.kernel)

    @cached_property
    def noise(self) -> float:
        """The fitted noise variance of a point, averaged as weights are."""
        return float(np.exp(self.fit.parameters[0]) / np.mean(1 / self.curve.variance))

    def signal_share(self, omega: Floats) -> Floats:
        """Return the share of the power that is signal, at each angular frequency."""
        signal = self.fit.kernel.spectra(omega)[0, :, 0, 0].real
        signal = signal * np.sinc(omega * self.curve.width / (2 * np.pi)) ** 2
        return np.asarray(signal / (signal + self.noise * self.curve.cadence))

    @property
    def fitted_levels(self) -> float:
        """How many of the components' variances the data fix, rather than the prior."""
        of_prior = (self.fit.covariance @ self.fit.model.prior.precision).diagonal()
        return float((1 - of_prior[1:]).sum())

    @cached_property
    def information(self) -> float:
        """About how many of the points are signal, rather than noise."""
        omega = np.linspace(0, np.pi / self.curve.cadence, 200)[1:]
        return len(self.curve) * float(self.signal_share(omega).mean())

    @cached_property
    def varies(self) -> bool:
        """Whether the fit is better, by 3 sigma, than a constant with only noise."""
        model = Single(self.curve, self.basis, self.noise_prior)
        silent = np.full(len(model.prior.mean), -60.0)
        weights = 1 / self.curve.variance
        centred = self.curve.flux - np.average(self.curve.flux, weights=weights)
        silent[0] = self.fit.parameters[0]
        if self.rescaled:
            silent[0] = np.log(np.mean(centred**2 * weights))
        both = np.stack([silent, self.fit.parameters])
        constant, varying = costs(model, both) - model.prior.cost(both)
        return bool(constant - varying > _VARIABLE)


def fit_spectra(*pair: Prepared) -> list[Spectrum]:
    """Fit the curves with one basis, which has a line if either calls for one."""
    basis = Basis.spanning(*(each.curve for each in pair))
    spectra = [_robust(each, basis) for each in pair]
    gain, line = max((_line(each) for each in spectra), key=lambda found: found[0])
    if gain <= 0:
        return spectra
    basis = replace(basis, line=line)
    return [_robust(each, basis) for each in pair]


def _noise_prior(errors: Errors) -> tuple[float, float]:
    return STATED_NOISE if errors is Errors.STATED else UNSTATED_NOISE


def _start(model: Single, *others: Floats) -> Floats:
    """Return the likeliest of a few power laws, and of any other starts."""
    basis, count = model.basis, model.basis.rungs
    starts = np.tile(model.prior.mean, (len(_POWER_LAWS), 1))
    for start, (index, variance) in zip(starts, _POWER_LAWS, strict=True):
        logs = (1 - index) * basis.log_frequencies[:count]
        start[1 : count + 1] = logs - np.logaddexp.reduce(logs) + np.log(variance)
    starts = np.vstack([starts, *others])
    return np.asarray(starts[np.argmin(costs(model, starts))])


def _robust(prepared: Prepared, basis: Basis) -> Spectrum:
    """Fit, widening the errors of the points that may be outliers (Eq. 17)."""
    curve = prepared.curve
    spectrum = Spectrum.of(curve, basis, prepared.errors)
    extra, chances = np.zeros((2, len(curve)))
    for _ in range(_OUTLIER_ROUNDS * (prepared.counts > _GAUSSIAN_COUNTS * len(curve))):
        residuals, scale = spectrum.residuals, np.exp(spectrum.fit.parameters[0])
        total = 1 / np.maximum(residuals.precisions, 1e-300)
        usual = np.maximum(total - scale * extra, 1e-6 * total)
        squares = (residuals.weights * total) ** 2 / usual
        suspects = _suspects(squares, residuals) | (chances > 0.5)
        before, chances = chances, _outlier_chances(squares * suspects)
        if np.abs(chances - before).max() < _SETTLED:
            break
        factors = 1 / np.maximum(1 - chances, 1 / np.maximum(squares, 1))
        # In units of the stated variances, which the next fit may well return to.
        extra = (factors - 1) * usual / np.clip(scale, 1e-2, 1)
        widened = replace(curve, variance=curve.variance + extra)
        spectrum = Spectrum.of(widened, basis, prepared.errors)
    converged(spectrum.fit)
    return replace(spectrum, outliers=int(np.count_nonzero(chances > 0.5)))


def _suspects(squares: Floats, residuals: Residuals) -> NDArray[np.bool_]:
    """Return the points whose miss is not due to a neighbour, or to a real jump."""
    suspects = squares == ndimage.maximum_filter1d(squares, 3)
    far, rows = np.flatnonzero(suspects & (squares > _FAR**2)), np.arange(len(squares))
    for part in batches(len(far), len(squares)):
        for side in (0, 1):
            jumps = residuals.whiten((rows[:, None] >= far[part] + side).astype(float))
            sizes = np.maximum(np.square(jumps).sum(axis=0), 1e-12)
            suspects[far[part]] &= (residuals.white @ jumps) ** 2 < sizes * squares[
                far[part]
            ]
    return np.asarray(suspects)


def _outlier_chances(squares: Floats) -> Floats:
    """Return the chance that each squared miss is an outlier, fitting their share."""
    log_ratios = squares * (1 - _OUTLIER_WIDTH**-2) / 2 - np.log(_OUTLIER_WIDTH)
    chances = np.full(len(squares), _MOST_OUTLIERS)
    for _ in range(_SHARE_STEPS):
        share = min(chances.mean(), _MOST_OUTLIERS)
        chances = special.expit(log_ratios + special.logit(share))
    return chances


def _line(spectrum: Spectrum) -> tuple[float, complex | None]:
    """Return what the best line gains beyond its price, and its complex rate."""
    curve = spectrum.curve
    guess = _strongest_peak(curve, spectrum.residuals.white)
    if guess is None:
        return 0.0, None
    model = Ringing(curve, replace(spectrum.basis, line=guess), spectrum.noise_prior)
    starts = np.tile(model.prior.mean, (8, 1))
    starts[:, 1:-3] = spectrum.fit.parameters[1:] - np.repeat([[0], [2]], 4, axis=0)
    starts[:, 0] = max(spectrum.fit.parameters[0], UNSTATED_NOISE[0] - 5)
    starts[:, -3] = np.tile([-0.5, -2, -4, -6], 2)
    best = fit(model, starts[np.argmin(costs(model, starts))], range(starts.shape[1]))
    line = complex(model.lines(best.parameters[None])[0])
    rings = line.real < line.imag < 2 * np.pi / curve.cadence
    gain = spectrum.fit.cost - best.cost - np.log(len(curve)) - _LINE_GAIN
    return (float(gain), line) if rings and best.converged else (0.0, None)


def _strongest_peak(curve: Curve, white: Floats) -> complex | None:
    """Return the complex rate of a peak in the residuals' periodogram, if any."""
    step = max(curve.cadence, curve.span / _MOST_FREQUENCIES) / 2
    cells = np.round((curve.time - curve.time[0]) / step).astype(np.intp)
    size = fft.next_fast_len(2 * int(cells[-1]) + 2, real=True)
    power = np.abs(fft.rfft(np.bincount(cells, white), size)[: size // 4]) ** 2
    power /= white @ white
    best, found = _LINE_CHANCE, None
    for modes in (2**n for n in range(max(int(np.log2(len(power) / 8)), 1))):
        mean = ndimage.uniform_filter1d(power, 2 * modes - 1)
        mean[: 3 * modes] = 0  # too slow to ring at this width
        peak = int(mean.argmax())
        chance = special.gammaincc(modes, modes * mean[peak]) * len(power) / modes
        if chance < best:
            best, found = chance, 2 * np.pi * complex(modes / 2, peak) / (size * step)
    return found
