"""The intrinsic variance, with an interval that allows for how few modes hold it."""

from __future__ import annotations

from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated import intervals
from astro_xcorr.estimators.calibrated.grid import Grid
from astro_xcorr.estimators.calibrated.intervals import (
    real_modes,
    relative_quantiles,
)
from astro_xcorr.estimators.calibrated.spectrum import POWER_FLOOR, Spectrum
from astro_xcorr.estimators.calibrated.unsteady import (
    has_even_errors,
    has_heavy_tails,
    jackknife_variance,
)
from astro_xcorr.estimators.constancy import constancy
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Status, VarianceEstimate
from astro_xcorr.utils.spelling import call

_ONE_SIDED_THREE_SIGMA = float(special.ndtr(-3))
_TRIALS = np.linspace(-1, 1, 41)


class Model(NamedTuple):
    """A mean variance, and the median and quantiles of one window's over that mean."""

    variance: float
    median: float
    quantiles: Floats


class Variance:
    """A curve's variance in the requested band, in units of its whole variance."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        grid = spectrum.grid
        self.modes = float(grid.count[grid.inside].sum())
        self.even = has_even_errors(spectrum.curve)
        self.noise = 0.0
        self.value = 0.0
        if spectrum.scale:
            self.noise = grid.in_band(spectrum.levels)
            total = 2 * float(spectrum.raw_power[grid.inside].sum()) / grid.bins
            self.value = total - self.noise

    def series(self) -> Floats:
        """Return the requested frequencies of all segments, end to end."""
        spectrum, inside = self.spectrum, np.zeros(len(self.spectrum.grid.count))
        inside[spectrum.grid.inside] = 1 / spectrum.scale
        pairs = zip(spectrum.grid.layouts, spectrum.curve.blocks, strict=True)
        parts = [
            k.series(spectrum.raw(b) * k.repeated(inside / sqrt(k.length)))
            for k, b in pairs
        ]
        return np.concatenate(parts, axis=None)

    def unevenness(self, other: Variance) -> float:
        """Return how much unequal error bars raise the variance of a noise product."""
        mine, theirs = self.spectrum.curve.noise, other.spectrum.curve.noise
        if mine is None or theirs is None or self.even or other.even:
            return 1.0
        if not (self.noise and other.noise):
            return 1.0
        ratio = float(mine @ theirs / mine.sum() / theirs.sum()) * len(mine)
        if other is self:
            # Errors taken from the counts scatter as those do, and the noise does not.
            flux = self.spectrum.curve.flux - self.spectrum.curve.flux.mean()
            ratio = max(
                ratio - float((mine @ flux / (flux @ flux)) ** 2 / mine.mean()), 1
            )
        return 1 + (ratio - 1) * 2 * self.modes / len(mine)

    @cached_property
    def noise_scatter(self) -> float:
        """The variance of the value if there were nothing but noise."""
        realised = self.noise**2 / self.modes
        # A level fitted to the same data moves with the noise that it is to remove.
        fitted = (self.noise * self.spectrum.curve.noise_error) ** 2
        shared = self.noise**2 / self.spectrum.grid.count.sum()
        return float(realised * self.unevenness(self) + max(fitted - 2 * shared, 0.0))

    @cached_property
    def threshold(self) -> float:
        """The value that noise alone exceeds as rarely as 3 sigma."""
        if not self.noise:
            return POWER_FLOOR
        dof = 2 * self.noise**2 / self.noise_scatter
        return self.noise * float(special.chdtri(dof, _ONE_SIDED_THREE_SIGMA) / dof - 1)

    @property
    def varies(self) -> bool:
        """Whether the curve varies by more than its noise."""
        return self.value > self.threshold

    def noise_variance(self, truth: Floats) -> Floats:
        """Return the scatter that noise adds, for each trial truth."""
        return self.noise_scatter + 2 * self.noise * truth / self.modes

    def model(self, grid: Grid, least: float = 0.0) -> Model:
        """Return what the smooth spectrum predicts for segments on some grid."""
        power = real_modes(grid, self.spectrum.bands, self.spectrum.signal)
        count = grid.inner_bands.count
        total = float((power @ count).sum())
        return Model(
            total / grid.bins, *relative_quantiles(power / total, count, least)
        )

    @cached_property
    def own_model(self) -> Model:
        """What the smooth spectrum predicts for the curve itself."""
        return self.model(self.spectrum.grid, self._flare_scatter())

    def _flare_scatter(self) -> float:
        """Return the relative variance from blocks of time, if there are flares."""
        flux = self.spectrum.curve.flux
        every = len(flux) // const.LONG + 1
        steps = (flux[1::every] - flux[:-1:every]) / self.spectrum.scale
        # The steps from one segment to the next are no flares.
        joins = self.spectrum.curve.starts[1:] - 1
        steps[joins[joins % every == 0] // every] = 0
        if not self.varies or not has_heavy_tails([steps], len(steps) / 2):
            return 0.0
        squares = np.square(self.series(), dtype=np.float64)
        total = jackknife_variance(squares, np.ones(len(squares))) * squares.mean() ** 2
        return float(total - self.noise_variance(np.array(self.value))) / self.value**2

    @cached_property
    def relative_error(self) -> float:
        """The scatter of the source's variance from window to window, over its mean."""
        low, high = self.own_model.quantiles[intervals.ONE_SIGMA, 0]
        return float(high - low) / 2

    def quantiles(self, truth: Floats, model: Model) -> Floats:
        """Return the quantiles of the value for each trial truth."""
        centre = truth * model.median
        noise = self.noise_variance(centre)
        return intervals.quantiles(centre, truth * model.quantiles, noise)

    def _segments_differ(self) -> bool:
        """Return whether the segments' means differ by more than their noise."""
        curve = self.spectrum.curve
        if curve.noise is None or not curve.noise_unit or len(curve.lengths) < 2:
            return False
        flux, noise = np.add.reduceat([curve.flux, curve.noise], curve.starts, axis=1)
        test = constancy(flux / curve.lengths, np.sqrt(noise) / curve.lengths)
        return test.p_value < _ONE_SIDED_THREE_SIGMA

    def estimate(self) -> VarianceEstimate:
        """Return the variance in the curve's own units."""
        curve, unit = self.spectrum.curve, self.spectrum.scale**2
        mean = float(curve.flux.mean())
        if not unit:
            noise = 0.0 if curve.noise is None else float(curve.noise.mean())
            limit = 3 * noise * np.sqrt(2 / len(curve.flux))
            return VarianceEstimate(
                status=Status.NO_VARIABILITY,
                value=-noise,
                mean=mean,
                noise=noise,
                upper_limit=float(limit),
            )
        value = max(self.value, 0.0)
        measurement = float(np.sqrt(self.noise_variance(np.array(value))))
        size = max(value, measurement, POWER_FLOOR)
        reach = 9 * (self.relative_error + measurement / size)
        truths = np.append(0.0, size * np.exp(reach * np.abs(_TRIALS) * _TRIALS))
        rows = self.quantiles(truths, self.own_model)
        ends = intervals.invert(value * unit, truths * unit, rows * unit)
        if not self.varies:
            return VarianceEstimate(
                status=Status.NO_VARIABILITY,
                value=self.value * unit,
                mean=mean,
                noise=self.noise * unit,
                upper_limit=ends.highs[intervals.THREE],
                notes=(_between_segments_note(),) if self._segments_differ() else (),
            )
        return VarianceEstimate(
            status=Status.MEASURED,
            value=value * unit,
            error=intervals.half_width(ends),
            intervals=ends,
            mean=mean,
            noise=self.noise * unit,
            measurement_error=measurement * unit,
        )


def _between_segments_note() -> str:
    return (
        "The flux does change from one segment to the next, but only variation within "
        f"segments is used. To use it, {call('rebin')} to bins longer than the gaps."
    )
