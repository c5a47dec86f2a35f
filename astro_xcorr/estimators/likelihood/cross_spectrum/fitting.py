"""Finding the most probable spectra of all the bands of one pass together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from astro_xcorr.estimators.curves import Complexes, Floats
from astro_xcorr.estimators.likelihood.cross_spectrum.blocks import (
    Block,
    Terms,
    blocks_of,
)
from astro_xcorr.estimators.likelihood.cross_spectrum.layout import Layout, Pass
from astro_xcorr.estimators.likelihood.cross_spectrum.model import (
    FREE_WIDTH,
    PARAMETERS,
    PHASE,
    ROOT,
    TILT,
    Model,
)
from astro_xcorr.estimators.points import Points

# A fit ends when a step would gain less than this in ln L, which leaves each parameter
# within a seventh of its error.
_TOLERANCE = 0.01
# Eq. 6 is not quite a slope, so steps can circle the answer in a band that the data
# hardly fix. After twice the usual number, being within half an error is enough.
_CIRCLING_STEPS, _CIRCLING_TOLERANCE = 30, 0.125
_MOST_STEPS = 200
# Steps are in the units of Model.scales, in which a parabola holds for about 1.
_LONGEST_STEP = 2.0
_LEAST_DAMPING = 0.05
_FIRST_ROOT = 0.5
# The share of the work that is left after each step, for the progress bar.
_LEFT_PER_STEP = 0.88


@dataclass(frozen=True, eq=False)
class Fit:
    """The best parameters of each band, and the covariance of each band's own.

    ``cost`` is minus the log posterior there.
    """

    model: Model
    parameters: Floats
    covariances: Floats
    converged: bool
    blocks: list[Block]
    cost: float

    def log_likelihood_ratio(self, band: int) -> float:
        """Return how far ln L falls if one band has no coherence (Eq. 9)."""
        parameters = self.parameters.copy()
        parameters[band, [ROOT, TILT]] = 0
        without = Posterior(self.model, self.blocks, parameters)
        # The other parameters win back what one step, trusted no further, foretells.
        regained = without.step(_LONGEST_STEP**-2, held=band * PARAMETERS + ROOT)[1]
        return max(without.cost - regained - self.cost, 0.0)


class Posterior:
    """Minus the log posterior at one set of parameters, and its derivatives there.

    ``gradient`` includes ``correction`` (Eq. 6), which has no term in ``cost``.
    """

    def __init__(self, model: Model, blocks: list[Block], parameters: Floats) -> None:
        self.model, self.parameters = model, parameters
        spectra, jacobian = model.spectra(parameters)
        self.cost, gradient, self.information = model.prior(parameters)
        terms = [block.terms(spectra, jacobian, model.transfer) for block in blocks]
        by_spectra = np.sum([each.gradient for each in terms], axis=0)
        self.cost += sum(each.cost for each in terms)
        self.information += sum(each.information for each in terms)
        self._bending = model.bending(parameters, by_spectra)
        self.correction = _correction(blocks, terms, jacobian)
        gradient += np.tensordot(by_spectra, jacobian, 2).real
        self.gradient = gradient + self.correction

    def gain(self, there: Posterior, step: Floats) -> float:
        """Return how much better ``there`` is; Eq. 6 is integrated along the step."""
        pulls = [
            each.correction * self.model.scales(each.parameters)
            for each in (self, there)
        ]
        return float(self.cost - there.cost - np.mean(pulls, axis=0) @ step)

    def step(self, damping: float, held: int | None = None) -> tuple[Floats, float]:
        """Return a Newton step that keeps coherences within 1, and its likely gain."""
        scales = self.model.scales(self.parameters)
        gradient = self.gradient * scales
        curvature = (self._bending + self.information) * np.outer(scales, scales)
        curvature += damping * np.eye(len(scales))
        lowest, highest = self.model.room(self.parameters)
        free, step = np.ones(len(scales), dtype=bool), np.zeros(len(scales))
        if held is not None:
            free[held] = False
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
        """Return the mean of the observed and the expected information (Eq. 5)."""
        ranges = np.diag(self.model.precision.ravel() == 0) / FREE_WIDTH**2
        return np.asarray(self.information + self._bending / 2 + ranges)

    def covariances(self) -> Floats:
        """Return the blocks on the diagonal of the inverse information."""
        scales = self.model.scales(self.parameters)
        information = self._average_information() * np.outer(scales, scales)
        inverse = linalg.cho_solve(linalg.cho_factor(information), np.eye(len(scales)))
        inverse *= np.outer(scales, scales)
        bands = len(self.parameters)
        blocks = inverse.reshape(bands, PARAMETERS, bands, PARAMETERS)
        return np.asarray(np.einsum("aiaj->aij", blocks))


def _correction(blocks: list[Block], terms: list[Terms], jacobian: Complexes) -> Floats:
    """Return Eq. 6, which gives back what the gains and phases have fitted away."""
    leverage = np.sum([each.leverage for each in terms], axis=0)
    spread = np.linalg.inv(leverage + np.eye(len(leverage)))
    by_cross = np.zeros(jacobian.shape[1], dtype=complex)
    for block, each in zip(blocks, terms, strict=True):
        x, y = (each.shifts[part] for part in block.parts)
        by_cross -= block.cross_gradient(x @ spread @ y.T)
    correction = np.zeros(jacobian.shape[2])
    correction[ROOT::PARAMETERS] = (by_cross @ jacobian[2, :, ROOT::PARAMETERS]).real
    return correction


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
    here, damping = Posterior(model, blocks, _first_guess(model, blocks)), 1.0
    for steps in range(_MOST_STEPS):
        report(1 - _LEFT_PER_STEP**steps)
        step, expected = here.step(damping)
        tolerance = _TOLERANCE if steps < _CIRCLING_STEPS else _CIRCLING_TOLERANCE
        if converged := expected < tolerance:
            break
        try:
            there = Posterior(model, blocks, model.moved(here.parameters, step))
            gain = here.gain(there, step)
        except np.linalg.LinAlgError:
            there, gain = here, 0.0
        if gain > 0:
            here = there
        # Trust the parabola more where it foretold the gain, and less where it did not.
        if gain > 0.6 * expected:
            damping = max(damping / 3, _LEAST_DAMPING)
        elif gain < 0.2 * expected:
            damping = max(damping * 4, 1.0)
    return Fit(model, here.parameters, here.covariances(), converged, blocks, here.cost)


def _first_guess(model: Model, blocks: list[Block]) -> Floats:
    """Return the rough powers, and the phases at which coherence first gains most."""
    guess = model.centre.copy()
    spectra = model.spectra(guess)[0]
    guess[:, ROOT] = _FIRST_ROOT
    # At no coherence the derivatives along and across a phase of zero give the angle.
    jacobian = model.spectra(guess)[1]
    terms = [block.terms(spectra, jacobian, model.transfer) for block in blocks]
    gradient = np.sum([each.gradient for each in terms], axis=0)
    gain = -np.tensordot(gradient, jacobian, 2).real.reshape(guess.shape)
    guess[:, PHASE] = np.arctan2(gain[:, PHASE] / _FIRST_ROOT, gain[:, ROOT])
    guess[-1, [ROOT, PHASE]] = 0.0
    return guess
