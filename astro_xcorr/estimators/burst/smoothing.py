"""The width of the Gaussian that smooths a burst's correlation function.

Two pulses of different shapes peak at a lag that depends on the smoothing, so the
smoothing is set by the shapes and not by the brightness. The measure of shape is the
*drop*: the share of the peak's height that is lost when the smoothing is doubled.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import exp, log, log2, pi, sqrt

import numpy as np

from astro_xcorr.estimators.burst.correlation import Correlation, sampled
from astro_xcorr.estimators.curves import Complexes, Floats

# The smoothing is that whose drop is this. It leaves a pulse's lag within a fifth of
# its least error at any signal-to-noise ratio from 10 up.
DROP = 0.1
# A Gaussian of one bin passes under 1% at the Nyquist frequency, where the binning
# aliases the burst.
FINEST = 1.0
# A single pulse's drop falls at least in proportion to the smoothing: a sudden rise and
# an exponential decay come to 1.2 times that line. Above this, a burst has spikes.
_SPIKY = 1.5
# How far a drop must exceed its noise: to go on to a finer smoothing, and to show
# spikes, for which all finer ones are searched.
_FOLLOWED_SIGMAS, _SPIKE_SIGMAS = 3.0, 5.0
# The smoothings tried are a factor sqrt(2) apart.
_PER_OCTAVE = 2
# The integral of the squared difference of unit Gaussians of widths 1 and 2.
_DROP_NOISE = 3 / (4 * sqrt(pi)) - sqrt(2 / (5 * pi))


@dataclass(frozen=True, eq=False)
class Smoothing:
    """A Gaussian ``width`` in bins; ``kernel`` gives the change of its logarithm.

    It is ``spiky`` if set by a burst's spikes, and ``noisy`` if noise kept it wide.
    """

    width: float
    spiky: bool = False
    noisy: bool = False
    kernel: Complexes | None = None


def choose_smoothing(correlation: Correlation, cross: Complexes) -> Smoothing:
    """Return the smoothing for the function whose transform is ``cross``."""
    # No drop is under a half once the smoothing is a third of the window.
    octaves = max(log2(correlation.layout.length / 3 / FINEST), 1.5)
    widths = FINEST * 2 ** (np.arange(int(octaves * _PER_OCTAVE) + 1) / _PER_OCTAVE)
    lags, heights = np.array([_highest(cross, width) for width in widths]).T
    if not heights.min() > 0:
        return Smoothing(float(widths[-1]), noisy=True)
    tried = widths[:-_PER_OCTAVE]
    drops = 1 - heights[_PER_OCTAVE:] / heights[:-_PER_OCTAVE]
    products = correlation.noise_products[np.rint(lags[: len(tried)]).astype(np.int64)]
    noise = np.sqrt(_DROP_NOISE * np.abs(products) / tried) / heights[: len(tried)]

    width, per_drop = _crossing(
        tried, drops - np.maximum(DROP, _FOLLOWED_SIGMAS * noise)
    )
    noisy = bool(_FOLLOWED_SIGMAS * np.interp(width, tried, noise) > DROP)
    line = _SPIKY * DROP * tried / width
    spiky = bool((drops > line + _SPIKE_SIGMAS * noise)[tried < width].any())
    if spiky:
        excess = (drops - np.maximum(line, _SPIKE_SIGMAS * noise)) * (tried < width)
        width, per_drop = _centroid(tried, excess)

    # A peak's height does not change with its place, to first order.
    per_height = np.zeros(len(widths))
    per_height[:-_PER_OCTAVE] += per_drop * (1 - drops)
    per_height[_PER_OCTAVE:] -= per_drop * (1 - drops)
    kernel = np.zeros(len(cross), dtype=complex)
    for i in np.flatnonzero(per_height):
        kernel += per_height[i] / heights[i] * correlation.kernel(widths[i], lags[i])
    return Smoothing(width, spiky, noisy and not spiky, kernel)


def autocorrelation(correlation: Correlation) -> Complexes:
    """Return the transform of the first curve's autocorrelation, without its noise.

    The noise is all at zero lag, so that value is taken from a parabola through the
    next two. This needs no errors, which may be misstated.
    """
    power = np.abs(correlation.transforms[0]) ** 2 + 0j
    zero, one, two = (
        correlation.value(correlation.kernel(0.0, lag), power) for lag in range(3)
    )
    return np.asarray(power - (zero - (4 * one - two) / 3))


def _highest(cross: Complexes, width: float) -> tuple[float, float]:
    """Return the place and the height of the smoothed function's highest peak."""
    lags, values = sampled(cross, width, 2)
    top = int(values[1:-1].argmax()) + 1
    before, at, after = values[top - 1 : top + 2].tolist()
    bend = 2 * at - before - after
    shift = (after - before) / (2 * bend) if bend > abs(after - before) / 2 else 0.0
    return lags[top] + shift * (lags[1] - lags[0]), at + bend * shift**2 / 2


def _crossing(widths: Floats, excess: Floats) -> tuple[float, Floats]:
    """Return where ``excess`` first falls to zero, coming from the widest smoothing.

    The array is the change of that width's logarithm with each excess.
    """
    gradient = np.zeros(len(widths))
    falls = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    if not len(falls):
        return float(widths[0 if excess[0] >= 0 else -1]), gradient
    i = int(falls[-1])
    step, rise = log(2) / _PER_OCTAVE, excess[i + 1] - excess[i]
    share = -excess[i] / rise
    gradient[i : i + 2] = -step / rise * np.array([1 - share, share])
    return float(widths[i]) * exp(share * step), gradient


def _centroid(widths: Floats, excess: Floats) -> tuple[float, Floats]:
    """Return the mean smoothing, in the logarithm, at which spikes stand out.

    Finer ones time a burst better, but are the first that noise takes away.
    """
    weight = np.maximum(excess, 0.0) / np.sqrt(widths)
    mean = float(np.average(np.log(widths), weights=weight))
    return exp(mean), (excess > 0) * (np.log(widths) - mean) / np.sqrt(
        widths
    ) / weight.sum()
