"""What the estimators return: plain numbers, with time in the unit they were given.

That is the bin for even curves.

Every estimate carries ``notes``, sentences for its printed form, and ``doubts``,
sentences that are printed too and also raised as warnings.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from math import erfc, inf, log, nan, sqrt
from typing import Protocol

from scipy.special import ndtri_exp

from astro_xcorr.estimators.curves import (
    Floats,
    FrequencyRange,
    Integers,
    LagRange,
)

# The chance of a Gaussian beyond 3 sigma on either side: the level of a detection.
THREE_SIGMA = erfc(3 / sqrt(2))
NO_SINGLE_DELAY = (
    "The lag depends on frequency, so this value holds only for the frequencies at "
    "which it was measured. It is not the mean delay of the response."
)


def sigmas_of(log_p: float) -> float:
    """Return the two-sided Gaussian equivalent of a probability, however small."""
    return abs(float(ndtri_exp(min(log_p, 0.0) - log(2))))


class Status(StrEnum):
    """What became of a measurement.

    Examples
    --------
    >>> from astro_xcorr import Status
    >>> Status.NOT_DETECTED == "not_detected"
    True
    """

    MEASURED = "measured"
    """The value and both of its limits were measured."""
    NO_VARIABILITY = "no_variability"
    """A curve does not vary by more than its noise."""
    NOT_DETECTED = "not_detected"
    """The curves vary, but no correlation was detected."""
    UNBOUNDED = "unbounded"
    """There is a value, but a limit is missing, and is infinite."""


@dataclass(frozen=True)
class Intervals:
    """Ends of the intervals that cover as often as so many Gaussian ``sigmas``.

    ``sigmas`` rises and includes 1. Other levels are interpolated from these.
    """

    sigmas: tuple[float, ...]
    lows: tuple[float, ...]
    highs: tuple[float, ...]

    @classmethod
    def gaussian(cls, value: float, error: float) -> Intervals:
        """Return symmetric intervals that grow in proportion to the level."""
        return cls((1.0,), (value - error,), (value + error,))


NO_INTERVALS = Intervals((1.0,), (nan,), (nan,))


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A number and its uncertainty; ``error`` is half of the 1-sigma interval."""

    status: Status
    value: float = nan
    error: float = nan
    intervals: Intervals = NO_INTERVALS
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class VarianceEstimate(Estimate):
    """An intrinsic variance. ``value`` is kept, even if negative, when it is null."""

    mean: float
    noise: float
    measurement_error: float = nan
    upper_limit: float = inf


@dataclass(frozen=True, kw_only=True)
class CorrelationEstimate(Estimate):
    """A signed correlation, or the modulus of ``phasor``.

    ``covariance`` is the same quantity before it is divided by the two rms.
    """

    significance: float = nan
    p_value: float = nan
    upper_limit: float = nan
    phasor: complex = complex(nan, nan)
    covariance: float = nan
    covariance_error: float = nan


@dataclass(frozen=True, eq=False)
class PhaseCurve:
    """The phase left over, and its error, at trial lags around the estimate."""

    lag: Floats
    phase: Floats
    error: Floats


@dataclass(frozen=True, kw_only=True)
class TrendEstimate:
    """The lags below and above ``frequency``, where the lag changes with frequency."""

    p_value: float
    frequency: float
    slow: Estimate
    fast: Estimate


@dataclass(frozen=True, kw_only=True)
class LagEstimate(Estimate):
    """A lag, positive when y comes after x; the grids' offset is included.

    ``rivals`` are other lags that fit nearly as well. ``delay_p_value`` is the chance
    of so poor a fit if one delay held at all frequencies. ``frequency_range`` holds
    the frequencies that carry the lag, and ``width`` is the response's rms width.
    """

    significance: float = nan
    p_value: float = nan
    anticorrelated: bool = False
    searched: LagRange = (nan, nan)
    effective_frequency: float = nan
    delay_chi2: float = nan
    delay_dof: int = 0
    delay_p_value: float = nan
    frequency_range: FrequencyRange = (nan, nan)
    trend: TrendEstimate | None = None
    width: float = nan
    width_is_limit: bool = False
    rivals: tuple[float, ...] = ()
    rival_probabilities: tuple[float, ...] = ()
    curve: PhaseCurve | None = None

    @property
    def max_lag(self) -> float:
        """The highest lag searched."""
        return self.searched[1]


@dataclass(frozen=True, eq=False, kw_only=True)
class LdccfEstimate:
    """The locally defined cross-correlation function; ``lag`` includes the offset.

    ``threshold`` is the significance that one given lag exceeds by chance as rarely as
    3 sigma, and ``global_threshold`` the one that any of the lags does. With
    ``fisher_scale``, intervals are symmetric in ``arctanh(value / fisher_scale)``.
    """

    status: Status
    lag: Floats
    value: Floats
    error: Floats
    significance: Floats
    p_value: Floats
    overlap: Integers
    low: Floats
    high: Floats
    threshold: float = 3.0
    global_threshold: float = nan
    global_p_value: float = nan
    fisher_scale: Floats | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Constancy:
    """One quantity in each segment (NaN where null), tested against a constant."""

    value: Floats
    error: Floats
    mean: float
    chi2: float
    dof: int
    p_value: float


@dataclass(frozen=True, eq=False, kw_only=True)
class StationarityEstimate:
    """The two rms (in flux units), the phasor's modulus and its phase, by segment."""

    status: Status
    x_rms: Constancy
    y_rms: Constancy
    correlation: Constancy
    phase: Constancy
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


class Estimator(Protocol):
    """A method's estimates for one pair, which share their transforms."""

    def variances(self) -> tuple[VarianceEstimate, VarianceEstimate]:
        """Return the intrinsic variances of x and y."""

    def cross_correlation(self) -> CorrelationEstimate:
        """Return the signed correlation at zero lag."""

    def phasor(self) -> CorrelationEstimate:
        """Return the correlation phasor and its modulus."""

    def phase(self) -> Estimate:
        """Return the phasor's angle in radians, positive when y comes after x."""

    def lag(self) -> LagEstimate:
        """Return the lag within ``max_lag``."""
