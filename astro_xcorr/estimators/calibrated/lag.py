"""From the best lobe to the lag and its intervals."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np
import scipy.fft
from scipy import special

from astro_xcorr.estimators.calibrated import intervals
from astro_xcorr.estimators.calibrated.cross import Cross
from astro_xcorr.estimators.calibrated.delay import STEPS, Delay
from astro_xcorr.estimators.calibrated.lobes import Lobes
from astro_xcorr.estimators.calibrated.one_delay import DelayTest, one_delay_test
from astro_xcorr.estimators.curves import (
    MIN_BINS,
    Curve,
    Curves,
    Floats,
    LagRange,
    lag_range,
)
from astro_xcorr.estimators.estimates import Intervals, LagEstimate, PhaseCurve, Status
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import option

# An overlap this long gives up under 1% of its bins for a quick transform.
_LONG = 20_000
_MIDDLE = len(STEPS) // 2
_PLOTTED = np.abs(STEPS) <= 4
_MOST_RIVALS = 20
_POOR_FIT = 0.01
_SECURE = 4.5
_MARGINAL = (
    "The detection is marginal. Noise that helps a faint signal over the threshold "
    "also moves its peak, and about one such lag in twenty is off by over 3 errors."
)
_PERIODIC = (
    "The signal is periodic, so the lag is known only up to whole periods. The value "
    "and its error are those of the peak nearest to zero; the others are its rivals."
)


def _overlaps(curves: Curves, shift: int) -> Curves:
    """Return what overlaps in each segment once y is moved ``shift`` bins earlier."""
    lengths = curves.lengths - abs(shift)
    kept = lengths >= MIN_BINS
    lengths, starts = lengths[kept], curves.x.starts[kept]
    for index in np.flatnonzero(lengths > _LONG):
        lengths[index] = scipy.fft.prev_fast_len(int(lengths[index]))

    def cut(values: Floats, skip: int) -> Floats:
        ends = zip(
            (starts + skip).tolist(), (starts + skip + lengths).tolist(), strict=True
        )
        pieces = [values[start:stop] for start, stop in ends]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def trimmed(curve: Curve, skip: int) -> Curve:
        noise = None if curve.noise is None else cut(curve.noise, skip)
        return Curve(cut(curve.flux, skip), noise, lengths)

    x_skip, shared = max(-shift, 0), curves.shared_noise
    return Curves(
        trimmed(curves.x, x_skip),
        trimmed(curves.y, max(shift, 0)),
        curves.offset,
        None if shared is None else cut(shared, x_skip),
    )


def _aligned(cross: Cross, shift: int) -> Cross:
    """Return the cross spectrum of the overlaps, or this one if they are too poor."""
    if not shift:
        return cross
    try:
        moved = Cross(_overlaps(cross.curves, shift), cross.band, cross, shift)
    except InputError:
        # Trimming took one of the few frequencies of a narrow band.
        return cross
    return moved if moved.x.scale and moved.y.scale else cross


def _reaches(
    likelihood: Floats, levels: Floats, far: Floats, odds: Floats
) -> tuple[Floats, Floats]:
    """Return how far out one side must go, in errors, without and with other lobes.

    ``likelihood`` runs outward from the peak. Each level takes its share of this
    side's area; other lobes lie ``far`` out, with areas ``odds`` times the side's.
    """
    # Exponential pieces integrate a Gaussian's flank far better than straight ones.
    pieces = np.sqrt(likelihood[:-1] * likelihood[1:]) * 2 / 3
    pieces += (likelihood[:-1] + likelihood[1:]) / 6
    beyond = np.cumsum(pieces[::-1])[::-1]
    scores = -special.ndtri(np.maximum(beyond / (2 * beyond[0] + 1e-300), 1e-300))
    own = np.interp(levels, scores, STEPS[_MIDDLE:-1])
    outside = far > STEPS[-1]
    if not outside.any():
        return own, own
    order = np.argsort(-far[outside])
    area = np.cumsum(odds[outside][order])
    allowed = 2 * special.ndtr(-intervals.LEVELS) * (1 + area[-1])
    needed = np.append(far[outside][order], 0.0)[area.searchsorted(allowed)]
    return own, own + needed


def _fit(cross: Cross, start: float, lobes: Lobes) -> tuple[Delay, DelayTest]:
    aligned = _aligned(cross, round(start))
    delay = Delay(aligned, start - aligned.shift, lobes.sign, lobes.width)
    return delay, one_delay_test(delay)


def _best_fit(cross: Cross, lobes: Lobes) -> tuple[Delay, DelayTest, Lobes]:
    """Fit the best lobe, or the middle of two if only that fits all frequencies.

    A signal with an equal echo has two lobes, but every phase is that of their mean.
    """
    delay, test = _fit(cross, lobes.best, lobes)
    if lobes.periodic or not len(lobes.others) or not test.p_value < _POOR_FIT:
        return delay, test, lobes
    middle, middle_test = _fit(cross, (lobes.best + lobes.others[0]) / 2, lobes)
    if middle.stuck or not middle_test.p_value > max(30 * test.p_value, 1e-4):
        return delay, test, lobes
    if middle.error > abs(lobes.best - lobes.others[0]) / 4:
        return delay, test, lobes
    both = np.array([lobes.best, lobes.others[0]])
    return middle, middle_test, replace(lobes, odds=0 * lobes.odds, notable=both)


def measure_lag(
    cross: Cross,
    lobes: Lobes,
    max_lag: float | LagRange,
    significance: float,
    p_value: float,
) -> LagEstimate:
    """Fit the delay on the best lobe; the other lobes widen its intervals."""
    delay, test, lobes = _best_fit(cross, lobes)
    offset = cross.curves.offset
    value, error = delay.value + delay.cross.shift + offset, delay.error
    likelihood, phasor = delay.profile
    levels = intervals.student_levels(delay.dof - 1)
    far = (lobes.others + offset - value) / error
    (own_low, low), (own_high, high) = (
        _reaches(likelihood[_MIDDLE::side], levels, side * far, 2 * lobes.odds)
        for side in (-1, 1)
    )
    lows, highs = value - error * low, value + error * high
    # A ripple on the same lobe is no rival.
    away = lobes.notable + offset - value
    three_sigma = np.where(
        away < 0, own_low[intervals.THREE], own_high[intervals.THREE]
    )
    rivals = lobes.notable[np.abs(away) > np.maximum(error * three_sigma, 1)] + offset
    curve = PhaseCurve(
        value + error * STEPS[_PLOTTED],
        np.angle(phasor[_PLOTTED]),
        np.sqrt(delay.score_variance) / (np.abs(phasor[_PLOTTED]) + 1e-100),
    )

    status, doubts = Status.MEASURED, [_PERIODIC] if lobes.periodic else []
    first, last = searched = lag_range(max_lag)
    if max(first - value, value - last) > min(error, 1.0):
        above = value > last
        value = last if above else first
        lows = np.minimum(lows, value) if above else np.full(len(lows), -inf)
        highs = np.full(len(highs), inf) if above else np.maximum(highs, value)
        status = Status.UNBOUNDED
        doubts.append(_beyond_doubt())
    ends = Intervals(intervals.SIGMAS, tuple(lows.tolist()), tuple(highs.tolist()))
    return LagEstimate(
        status=status,
        value=value,
        error=intervals.half_width(ends),
        intervals=ends,
        significance=significance,
        p_value=p_value,
        anticorrelated=lobes.sign < 0,
        searched=searched,
        effective_frequency=delay.effective_frequency,
        delay_chi2=test.chi2,
        delay_dof=test.dof,
        delay_p_value=test.p_value,
        rivals=tuple(rivals[:_MOST_RIVALS].tolist()),
        curve=curve,
        notes=(_MARGINAL,) if significance < _SECURE else (),
        doubts=tuple(doubts),
    )


def _beyond_doubt() -> str:
    return (
        "The match still improves at the end of the lags searched, so the lag may lie "
        f"beyond it; raise {option('max_lag')}."
    )
