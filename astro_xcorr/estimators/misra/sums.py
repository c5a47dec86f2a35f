"""The paper's sums over Fourier modes, and its formulas for their errors."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, cos, floor, pi, sqrt
from typing import NamedTuple, TypeVar

import numpy as np

from astro_xcorr.estimators.curves import (
    Block,
    Complexes,
    Curves,
    Floats,
    FrequencyRange,
    Integers,
)
from astro_xcorr.estimators.misra.phasor_function import phase_ramp
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import option

Values = TypeVar("Values", float, Floats)

# The significance that counts as a detection.
DETECTION = 3.0
# A correlation this close above 1 is rounding, not an effect of the noise.
ROUNDING = 1e-12


def variability_threshold(noise_scatter: Values) -> Values:
    """Return the least variance that is detected, from noise variance / sqrt(N)."""
    return 4 * noise_scatter


def correlation_error(
    correlation: Values, null_error: Values, x_share: Values, y_share: Values
) -> Values:
    """Return the error of a correlation.

    ``null_error`` is dc over the two intrinsic rms, and each share is a curve's noise
    variance over sqrt(N), as a fraction of its intrinsic variance.
    """
    stochastic = (1 - correlation**2) * null_error
    from_noise = correlation**2 * (x_share**2 + y_share**2) / 2
    error: Values = (stochastic**2 + from_noise) ** 0.5
    return error


def inverse_variance_weights(errors: Floats) -> Floats:
    """Return weights that sum to 1.

    A segment in which a curve is constant has no error and tells nothing, so it gets
    no weight in place of an infinite one.
    """
    usable = errors > 0
    if not usable.any():
        return np.full(len(errors), 1 / len(errors))
    weights = np.zeros(len(errors))
    weights[usable] = (errors[usable].min() / errors[usable]) ** 2
    return np.asarray(weights / weights.sum())


class Variance(NamedTuple):
    """One curve's intrinsic variance; ``scatter`` is its ``noise`` over sqrt(N)."""

    value: float
    error: float
    measurement_error: float
    noise: float
    scatter: float

    @property
    def detected(self) -> bool:
        """Whether the curve passes the variability test of step 1."""
        return self.value > 0 and self.value >= variability_threshold(self.scatter)


class Modes(NamedTuple):
    """The modes of a segment that lie in the band: positive k, and Nyquist."""

    length: int
    positive: slice
    nyquist: bool

    @classmethod
    def within(cls, length: int, band: FrequencyRange | None) -> Modes:
        """Select the modes; an edge that falls on a frequency includes it."""
        first, last = 1, length // 2
        if band is not None:
            first = max(first, ceil(min(band[0], 1.0) * length * (1 - 1e-9)))
            last = min(last, floor(min(band[1], 1.0) * length * (1 + 1e-9)))
        nyquist = 2 * last == length
        return cls(length, slice(first, max(first, last + 1 - nyquist)), nyquist)

    @property
    def size(self) -> int:
        """The number of positive modes."""
        return int(self.positive.stop - self.positive.start)

    def share(self, *, with_nyquist: bool) -> float:
        """Return the fraction of the noise that falls in the band."""
        if with_nyquist:
            return (2 * self.size + self.nyquist) / (self.length - 1)
        return self.size / ((self.length - 1) // 2)


class Power:
    """One curve's squared transform in the band, with a row for each segment."""

    def __init__(self, block: Block, modes: Modes) -> None:
        self._modes = modes
        transform = block.transform[:, modes.positive]
        self.positive: Floats = transform.real**2
        self.positive += transform.imag**2
        self.nyquist: Floats = (
            block.transform[:, -1].real ** 2
            if modes.nyquist
            else np.zeros(len(transform))
        )
        self._rows = list(
            zip(
                self.positive.sum(axis=1).tolist(),
                np.vecdot(self.positive, self.positive).tolist(),
                self.nyquist.tolist(),
                block.mean_noise.tolist(),
                strict=True,
            )
        )

    def variances(self, *, with_nyquist: bool) -> list[Variance]:
        """Return step 1 for each segment."""
        n = self._modes.length
        share = self._modes.share(with_nyquist=with_nyquist)
        count = 2 * self._modes.size + (with_nyquist and self._modes.nyquist)
        variances = []
        for powers, squares, nyquist, mean_noise in self._rows:
            last = nyquist if with_nyquist else 0.0
            total, level, noise = 2 * powers + last, n * mean_noise, share * mean_noise
            # The paper's difference of two sums of squares, less the terms that cancel.
            measurement = max(level * (2 * total - count * level), 0.0)
            variances.append(
                Variance(
                    total / n**2 - noise,
                    sqrt(2 * squares + last**2) / n**2,
                    sqrt(measurement) / n**2,
                    noise,
                    noise / sqrt(share * n),
                )
            )
        return variances


@dataclass(frozen=True, eq=False)
class BlockSums:
    """The sums for the segments of one length, with a row or an entry for each.

    ``cross`` is X conj(Y) from k = 0, zero outside the band, free of shared noise and
    referred to a common time.
    """

    segments: Integers
    modes: Modes
    x: Power
    y: Power
    cross: Complexes
    phasor: Complexes
    covariance: Floats
    error: Floats


def block_sums(curves: Curves, band: FrequencyRange | None) -> list[BlockSums]:
    """Return the sums for every length of segment that has a mode in the band."""
    found = []
    for x, y in zip(curves.x.blocks, curves.y.blocks, strict=True):
        modes = Modes.within(x.length, band)
        if modes.size:
            found.append(_sums(curves, x, y, modes))
    if not found:
        raise InputError(
            f"{option('freq_range')} holds no Fourier frequency below Nyquist; these "
            f"are the multiples of 1 / ({curves.lengths.max()} bins) in the longest "
            "segment; widen it, or use longer segments."
        )
    return found


def _sums(curves: Curves, x: Block, y: Block, modes: Modes) -> BlockSums:
    n = modes.length
    x_power, y_power = Power(x, modes), Power(y, modes)
    cross = np.zeros((len(x.segments), modes.positive.stop), dtype=np.complex128)
    in_band = cross[:, modes.positive]
    np.conjugate(y.transform[:, modes.positive], out=in_band)
    in_band *= x.transform[:, modes.positive]
    nyquist = x.transform[:, -1].real * y.transform[:, -1].real * modes.nyquist
    ramp = None
    if curves.offset:
        ramp = phase_ramp(cross.shape[1], 2 * pi * curves.offset / n)[modes.positive]
        in_band *= ramp
        nyquist *= cos(pi * curves.offset)
    phasor = in_band.sum(axis=1) * (2 / n**2)
    covariance = phasor.real + nyquist / n**2
    if curves.shared_noise is not None:
        # Taken off as the variances' noise is: all of it, spread over the modes summed.
        shared = curves.x.rows(curves.shared_noise, x.segments).mean(axis=1)
        turned = modes.size if ramp is None else ramp.sum()
        every_mode = 2 * turned.real + modes.nyquist * cos(pi * curves.offset)
        covariance -= shared * every_mode / (n - 1)
        per_mode = shared / ((n - 1) // 2)
        phasor -= per_mode * turned
        in_band -= (n**2 / 2) * per_mode[:, None] * (1 if ramp is None else ramp)
    squares = 2 * np.vecdot(x_power.positive, y_power.positive)
    error = np.sqrt(squares + x_power.nyquist * y_power.nyquist) / n**2
    return BlockSums(
        x.segments, modes, x_power, y_power, cross, phasor, covariance, error
    )


def combined_variance(powers: list[Power], *, with_nyquist: bool) -> Variance:
    """Average the segments' variances as step 5 does."""
    each = [v for power in powers for v in power.variances(with_nyquist=with_nyquist)]
    if len(each) == 1:
        return each[0]
    table = np.array(list(zip(*each, strict=True)))
    table *= inverse_variance_weights(table[1])
    value, _, _, noise, _ = table.sum(axis=1).tolist()
    _, error, measurement_error, _, scatter = np.linalg.norm(table, axis=1).tolist()
    return Variance(value, error, measurement_error, noise, scatter)


def imaginary_error_doubt() -> str:
    """Say why the paper gives no error when the correlation is above 1."""
    return (
        "The noise-corrected correlation exceeds 1, so the published errors of the "
        f"phase and the lag are undefined; use {option('method', 'calibrated')}."
    )
