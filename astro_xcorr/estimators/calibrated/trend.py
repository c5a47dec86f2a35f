"""Whether one delay fits all frequencies, and the slow and fast lags if it does not."""

from __future__ import annotations

from math import nan
from typing import NamedTuple

import numpy as np
from scipy import special

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated import intervals
from astro_xcorr.estimators.calibrated.delay import Delay
from astro_xcorr.estimators.curves import Integers
from astro_xcorr.estimators.estimates import Estimate, Status, TrendEstimate


class DelayTest(NamedTuple):
    """The tests of one delay; the default stands for too few frequencies to make them.

    ``p_value`` is that of any misfit, and ``trend_p_value`` that of a lag that changes
    steadily with frequency.
    """

    chi2: float = nan
    dof: int = 0
    p_value: float = nan
    trend_p_value: float = nan


def _group_starts(delay: Delay) -> Integers:
    """Split the cells into runs that weigh about equally in the phase and the lag."""
    phase = delay.count * delay.precision * delay.amplitude**2
    # The square root keeps a few very coherent modes from claiming every group.
    share = np.sqrt(phase * delay.count) / delay.omega**0.5
    share = np.cumsum(share / share.sum() + phase / phase.sum()) / 2
    modes = np.cumsum(delay.count)
    starts, used = [0], 0.0
    for end in share.searchsorted(
        np.arange(1, const.TEST_GROUPS) / const.TEST_GROUPS
    ).tolist():
        if modes[end] - used >= const.GROUP_MODES <= modes[-1] - modes[end]:
            starts.append(end + 1)
            used = modes[end]
    return np.array(starts)


def one_delay_test(delay: Delay) -> DelayTest:
    """Compare the quadratures that the delay leaves with their scatter.

    Each group of frequencies gives the quadrature left by the delay, and its variance
    about the group's own phase, so that a poor fit does not inflate its own errors.
    """
    starts = _group_starts(delay)
    if len(starts) < 2:
        return DelayTest()
    weight = delay.precision * delay.amplitude
    sums = np.add.reduceat(weight * delay.products(), starts)
    own = np.repeat(np.angle(sums), np.diff(starts, append=len(weight)))
    squares = delay.cross.quadrature_squares(delay.omega * delay.value + own)
    expected = weight * delay.amplitude * delay.count
    variance, first, second, *slopes = np.add.reduceat(
        [
            weight**2 * squares * delay.coincidence.factor,
            expected,
            # Coherent modes share the scatter of their power, so fewer of them count.
            expected**2 / delay.count * (1 + delay.coherence**2),
            expected * delay.omega,
            weight * delay.alias * delay.count * const.ALIAS_PRIOR,
            expected * delay.omega * np.log(delay.omega),
        ],
        starts,
        axis=1,
    )
    free = np.maximum(first**2 / second - 1, 1.0)
    error = np.sqrt(variance * (free + 1) / free) + 1e-14 * first
    # Take out the delay, and the aliasing as far as the data outweigh its prior.
    rows = np.array([*slopes, sums.imag]) / error
    lag, alias, trend, left = rows
    rows[1:] -= np.outer(rows[1:] @ lag, lag / (lag @ lag))
    spent = int(alias @ alias > 1)
    if spent:
        rows[2:] -= np.outer(rows[2:] @ alias, alias / (alias @ alias))
    dof = len(starts) - 1 - spent
    if not dof:
        return DelayTest()
    # Student's t of each group, as a Gaussian deviate.
    normal = np.copysign(np.sqrt((free - 0.5) * np.log1p(left**2 / free)), left)
    chi2, sloped = (
        float(normal @ normal),
        (normal @ trend) ** 2 / (trend @ trend + 1e-100),
    )
    return DelayTest(chi2, dof, *special.chdtrc([dof, 1], [chi2, sloped]).tolist())


def slow_and_fast(delay: Delay, test: DelayTest) -> TrendEstimate | None:
    """Return the slow and the fast lag, if the lag changes with frequency."""
    if not test.trend_p_value < const.DOUBT_P_VALUE:
        return None

    def estimate(part: Delay) -> Estimate:
        value = part.value + part.cross.shift + part.cross.curves.offset
        half = part.error * intervals.student_levels(part.dof - 1)
        ends = intervals.around(value, half, half)
        return Estimate(
            status=Status.MEASURED, value=value, error=half[0], intervals=ends
        )

    frequency, slow, fast = delay.halves()
    return TrendEstimate(
        p_value=test.trend_p_value,
        frequency=frequency,
        slow=estimate(slow),
        fast=estimate(fast),
    )
