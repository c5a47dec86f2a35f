"""Each curve by itself: its spectrum, the scale of its errors, and its outliers.

Equation numbers are those of docs/likelihood.rst.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, special

from astro_xcorr.estimators.curves import Floats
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
from astro_xcorr.estimators.likelihood.preparation import Prepared

# Outliers scatter this many times as widely as other points, and are at most this share.
_OUTLIER_WIDTH, _MOST_OUTLIERS = 5.0, 0.1
_OUTLIER_ROUNDS, _SHARE_STEPS = 5, 20
# The fit is not repeated once no point's chance of being an outlier changes so much.
_SETTLED = 0.15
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
    stated: bool
    fit: Fit
    outliers: int = 0

    @classmethod
    def of(cls, curve: Curve, basis: Basis, *, stated: bool) -> Spectrum:
        """Fit with the errors as stated, and rescaled; keep the more probable."""
        model = Single(curve, basis, STATED_NOISE if stated else UNSTATED_NOISE)
        everything = range(len(model.prior.mean))
        rescaled = fit(model, _start(model), everything)
        start = np.append(0.0 if stated else _NO_NOISE, rescaled.parameters[1:])
        exact = Single(curve, basis, (start[0], 1.0))
        to_beat = rescaled.cost + rescaled.occam()
        hopeless = to_beat - rescaled.occam(without=[0])
        as_stated = fit(exact, start, everything[1:], hopeless=hopeless + 1)
        better = as_stated.converged and as_stated.cost + as_stated.occam() < to_beat
        return cls(curve, basis, stated, converged(as_stated if better else rescaled))

    @property
    def noise_prior(self) -> tuple[float, float]:
        """The prior on the log of the scale of this curve's variances."""
        return STATED_NOISE if self.stated else UNSTATED_NOISE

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
    def gain_over_noise(self) -> float:
        """Twice the gain in ln L over a constant with only this noise."""
        model = Single(self.curve, self.basis, self.noise_prior)
        silent = np.full(len(model.prior.mean), -60.0)
        weights = 1 / self.curve.variance
        centred = self.curve.flux - np.average(self.curve.flux, weights=weights)
        rescaled = self.rescaled or not self.stated
        silent[0] = np.log(np.mean(centred**2 * weights)) if rescaled else 0.0
        both = np.stack([silent, self.fit.parameters])
        constant, varying = costs(model, both) - model.prior.cost(both)
        return 2 * float(constant - varying)


def fit_spectra(*pair: Prepared) -> list[Spectrum]:
    """Fit the curves with one basis, which has a line if either calls for one."""
    basis = Basis.spanning(*(each.curve for each in pair))
    spectra = [_robust(each.curve, basis, each.stated) for each in pair]
    gain, line = max((_line(each) for each in spectra), key=lambda found: found[0])
    if gain <= 0:
        return spectra
    basis = replace(basis, line=line)
    return [_robust(each.curve, basis, each.stated) for each in pair]


def _start(model: Single) -> Floats:
    """Return the likeliest of a few power laws."""
    basis, count = model.basis, model.basis.rungs
    starts = np.tile(model.prior.mean, (4, 1))
    laws = [(0.5, 0.5), (1.2, 0.1), (2.0, 1.0), (3.5, 1.0)]
    for start, (index, variance) in zip(starts, laws, strict=True):
        logs = (1 - index) * basis.log_frequencies[:count]
        start[1 : count + 1] = logs - np.logaddexp.reduce(logs) + np.log(2 * variance)
    return np.asarray(starts[np.argmin(costs(model, starts))])


def _robust(curve: Curve, basis: Basis, stated: bool) -> Spectrum:
    """Fit, widening the errors of the points that may be outliers (Eq. 17)."""
    spectrum, extra = Spectrum.of(curve, basis, stated=stated), np.zeros(len(curve))
    chances = np.zeros(len(curve))
    for _ in range(_OUTLIER_ROUNDS):
        residuals, scale = spectrum.residuals, np.exp(spectrum.fit.parameters[0])
        total = 1 / np.maximum(residuals.precisions, 1e-300)
        usual = np.maximum(total - scale * extra, 1e-6 * total)
        squares = (residuals.weights * total) ** 2 / usual
        # An outlier spoils the prediction of its neighbours too.
        worst = squares == ndimage.maximum_filter1d(squares, 3)
        before, chances = chances, _outlier_chances(squares * (worst | (chances > 0.5)))
        if np.abs(chances - before).max() < _SETTLED:
            break
        # In units of the stated variances, which the next fit may well return to.
        extra = chances * np.maximum(squares - 1, 0) * usual / np.clip(scale, 1e-2, 1)
        widened = replace(curve, variance=curve.variance + extra)
        spectrum = Spectrum.of(widened, basis, stated=stated)
    return replace(spectrum, outliers=int(np.count_nonzero(chances > 0.5)))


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
    for modes in 2 ** np.arange(max(int(np.log2(len(power) / 8)), 1)):
        mean = ndimage.uniform_filter1d(power, 2 * modes - 1)
        mean[: 3 * modes] = 0  # too slow to ring at this width
        peak = int(mean.argmax())
        chance = special.gammaincc(modes, modes * mean[peak]) * len(power) / modes
        if chance < best:
            best, found = chance, 2 * np.pi * complex(modes / 2, peak) / (size * step)
    return found
