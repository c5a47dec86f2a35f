"""Finding the most probable spectra of all the bands of one pass together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from astro_xcorr.estimators.curves import Complexes, Floats
from astro_xcorr.estimators.likelihood.cross_spectrum.blocks import Block, blocks_of
from astro_xcorr.estimators.likelihood.cross_spectrum.layout import Layout, Pass
from astro_xcorr.estimators.likelihood.cross_spectrum.model import (
    PARAMETERS,
    PHASE,
    ROOT,
    Model,
)
from astro_xcorr.estimators.points import Points

# A stage ends when a step would gain less than this in ln L. The leakage is measured
# between stages. The last leaves each parameter within a seventh of its error.
_TOLERANCES = (0.3, 0.1, 0.01)
_MOST_STEPS = 200
# Steps are in the units of Model.scales, in which a parabola holds for about 1.
_LONGEST_STEP = 2.0
_LEAST_DAMPING = 0.05
_FIRST_ROOT = 0.5
# The share of the work that is left after each step, for the progress bar.
_LEFT_PER_STEP = 0.88


@dataclass(frozen=True, eq=False)
class Fit:
    """The best parameters of each band, and the covariance of each band's own."""

    model: Model
    parameters: Floats
    covariances: Floats
    converged: bool


class Posterior:
    """Minus the log posterior at one set of parameters, and its derivatives there.

    ``clarity`` is the factor by which power that leaks through the sampling lowers each
    band's raw coherence (Eq. 4).
    """

    def __init__(
        self, model: Model, blocks: list[Block], parameters: Floats, clarity: Floats
    ) -> None:
        self.model, self.parameters = model, parameters
        spectra, jacobian = model.spectra(parameters)
        cost, information = 0.0, np.zeros((parameters.size,) * 2)
        self._by_spectra: Complexes = np.zeros_like(spectra)
        for block in blocks:
            terms = block.terms(spectra, jacobian)
            cost += terms.cost
            self._by_spectra += terms.gradient
            information += terms.information
        gradient = np.tensordot(self._by_spectra, jacobian, 2).real
        self._likelihood = cost, gradient, information
        self._add_prior(clarity)

    def _add_prior(self, clarity: Floats) -> None:
        self.clarity = clarity
        cost, gradient, curvature = self.model.prior(self.parameters, clarity)
        self.cost = self._likelihood[0] + cost
        self.gradient = self._likelihood[1] + gradient
        self.information = self._likelihood[2] + curvature

    def measure_clarity(self) -> None:
        """Take the raw coherence of Eq. 4 from how well each phase is known."""
        # The other bands' phases are held: doubt about them is not noise.
        variance = 1 / self._average_information().diagonal()[PHASE::PARAMETERS]
        shares = self.model.signal_shares(self.parameters).prod(axis=1)
        raw = self.parameters[:, ROOT] ** 2 * shares
        self._add_prior(1 / np.maximum(raw * (1 + 2 * self.model.modes * variance), 1))

    def step(self, damping: float) -> tuple[Floats, float]:
        """Return a Newton step that keeps coherences within 1, and its likely gain."""
        scales = self.model.scales(self.parameters)
        gradient = self.gradient * scales
        curvature = self.model.bending(self.parameters, self._by_spectra)
        curvature = (curvature + self.information) * np.outer(scales, scales)
        curvature += damping * np.eye(len(scales))
        lowest, highest = self.model.room(self.parameters)
        free, step = np.ones(len(scales), dtype=bool), np.zeros(len(scales))
        while True:
            pull = (gradient + curvature[:, ~free] @ step[~free])[free]
            step[free] = -np.linalg.solve(curvature[np.ix_(free, free)], pull)
            allowed = np.clip(step, lowest, highest)
            if (allowed == step).all():
                break
            free, step = free & (allowed == step), allowed
        gain = -step @ (gradient + curvature @ step / 2)
        return np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), abs(float(gain))

    def _average_information(self) -> Floats:
        """Return the mean of the observed and the expected information (Eq. 6)."""
        bending = self.model.bending(self.parameters, self._by_spectra)
        # A phase or a root that the data leave free is still known to within its range.
        ranges = np.diag(self.model.precision.ravel() == 0) / np.pi**2
        return np.asarray(self.information + bending / 2 + ranges)

    def covariances(self) -> Floats:
        """Return the blocks on the diagonal of the inverse information."""
        scales = self.model.scales(self.parameters)
        information = self._average_information() * np.outer(scales, scales)
        inverse = linalg.cho_solve(linalg.cho_factor(information), np.eye(len(scales)))
        inverse *= np.outer(scales, scales)
        bands = len(self.parameters)
        blocks = inverse.reshape(bands, PARAMETERS, bands, PARAMETERS)
        return np.asarray(np.einsum("aiaj->aij", blocks))


def fit(
    x: Points,
    y: Points,
    shared: float,
    layout: Layout,
    plan: Pass,
    report: Callable[[float], None],
) -> Fit:
    """Maximise the posterior by the damped steps of Levenberg and Marquardt."""
    report(0.0)
    model = Model(x, y, layout, plan)
    blocks = list(blocks_of(x, y, shared, layout, plan, model.nodes))
    guess = _first_guess(model, blocks)
    here = Posterior(model, blocks, guess, np.ones(len(guess)))
    damping, tolerances = 1.0, list(_TOLERANCES)
    for steps in range(_MOST_STEPS):
        report(1 - _LEFT_PER_STEP**steps)
        step, expected = here.step(damping)
        if expected < tolerances[0]:
            if not (tolerances := tolerances[1:]):
                break
            here.measure_clarity()
            continue
        try:
            moved = model.moved(here.parameters, step)
            there = Posterior(model, blocks, moved, here.clarity)
        except np.linalg.LinAlgError:
            there = here
        gain = here.cost - there.cost
        if gain > 0:
            here = there
        # Trust the parabola more where it foretold the gain, and less where it did not.
        if gain > 0.6 * expected:
            damping = max(damping / 3, _LEAST_DAMPING)
        elif gain < 0.2 * expected:
            damping = max(damping * 4, 1.0)
    return Fit(model, here.parameters, here.covariances(), converged=not tolerances)


def _first_guess(model: Model, blocks: list[Block]) -> Floats:
    """Return the rough powers, and the phases at which coherence first gains most."""
    guess = model.centre.copy()
    spectra = model.spectra(guess)[0]
    guess[:, ROOT] = _FIRST_ROOT
    # At no coherence the derivatives along and across a phase of zero give the angle.
    jacobian = model.spectra(guess)[1]
    gradient = np.sum([block.terms(spectra, jacobian).gradient for block in blocks], 0)
    gain = -np.tensordot(gradient, jacobian, 2).real.reshape(guess.shape)
    guess[:, PHASE] = np.arctan2(gain[:, PHASE] / _FIRST_ROOT, gain[:, ROOT])
    guess[-1, [ROOT, PHASE]] = 0.0
    return guess
