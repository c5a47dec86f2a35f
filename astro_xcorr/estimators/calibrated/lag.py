"""From the lobes of the whitened correlation to the lag and its intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import acos, ceil, floor, inf, log, pi

import numpy as np
import scipy.fft
from scipy import special

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated import intervals
from astro_xcorr.estimators.calibrated.delay import STEPS, Delay
from astro_xcorr.estimators.calibrated.detection import Scan
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.calibrated.tails import LOG_THREE_SIGMA
from astro_xcorr.estimators.calibrated.trend import (
    DelayTest,
    one_delay_test,
    slow_and_fast,
)
from astro_xcorr.estimators.curves import (
    MIN_BINS,
    Curve,
    Curves,
    Floats,
    LagRange,
    lag_range,
)
from astro_xcorr.estimators.estimates import (
    NO_SINGLE_DELAY,
    THREE_SIGMA,
    Intervals,
    LagEstimate,
    PhaseCurve,
    Status,
)
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import option

_NEGLIGIBLE_LOG_ODDS = 12.0


@dataclass(frozen=True, eq=False)
class Lobes:
    """The ``best`` lobe, of half-width ``width``, and the ``others`` of its ``sign``.

    Those come likeliest first, with their ``odds`` against it. The cycles of a
    ``periodic`` signal are ``notable``, but have no odds: they cannot be told apart.
    The best lobe is ``outshone`` if a far higher one lies outside the range.
    """

    best: float
    sign: float
    width: float
    others: Floats
    odds: Floats
    notable: Floats
    periodic: bool
    outshone: bool = False


def _crossings(scan: Scan, merit: Floats, least: float) -> Floats:
    """Return the lag, sign, merit and height wherever the phase passes 0 or pi.

    That locates a lobe between bins even when the signal oscillates nearly as fast as
    it is sampled.
    """
    worth = merit > least
    before = np.flatnonzero(worth[:-1] | worth[1:])
    imaginary = scan.correlation.imag
    before = before[(imaginary[before] < 0) != (imaginary[before + 1] < 0)]
    sides = scan.correlation[[before, before + 1]]
    sign = np.copysign(1.0, (sides.real * np.abs(sides.imag[::-1])).sum(axis=0))
    angles = np.abs(np.angle(sides * sign))
    shares = angles[::-1] / np.maximum(angles.sum(axis=0), 1e-300)
    merits, heights = (shares * [merit[[before, before + 1]], np.abs(sides)]).sum(
        axis=1
    )
    return np.array([before + shares[1] - scan.reach, sign, merits, heights])


def _candidates(scan: Scan, low: float, high: float) -> tuple[Floats, int]:
    """Return the lag, sign, merit and height of each lobe, and the number of lobes.

    Stand-ins follow, in case no lobe is found: the largest modulus, and the ends of
    the range and of the scan.
    """
    # A line's correlation is near 1, where the log-likelihood is mostly noise.
    merits = -scan.log_p if scan.cross.lines is None else scan.dof * scan.square / 2
    first = min(max(ceil(low), -scan.reach), scan.reach) + scan.reach
    last = max(min(floor(high), scan.reach) + scan.reach, first)
    highest = first + int(merits[first : last + 1].argmax())
    top = float(merits[highest])
    found = _crossings(scan, merits, min(top / 3, top - _NEGLIGIBLE_LOG_ODDS))
    ends = np.array([highest, first, last, 0, 2 * scan.reach])
    real = scan.correlation.real[ends]
    share = const.EQUAL_HEIGHT * real**2 / np.maximum(scan.square[ends], 1e-300)
    beyond = [ends - scan.reach, np.copysign(1, real), merits[ends] * share, abs(real)]
    return np.concatenate([found, beyond], axis=1), found.shape[1]


def find_lobes(scan: Scan, low: float, high: float) -> Lobes:
    """Return the lobes from ``low`` to ``high``; the best one can lie beyond them."""
    (lag, sign, merit, height), lobes = _candidates(scan, low, high)
    inside = (lag >= low) & (lag <= high)
    inside[lobes : lobes + 3] = True
    is_lobe = inside & (np.arange(len(lag)) < lobes)
    # A trough, or a lag outside the range, must be clearly better to be believed.
    belief = merit - log(const.UNEXPECTED_ODDS) * (1.0 * ~inside + (sign < 0))
    best, within = int(belief.argmax()), int(np.where(inside, belief, -inf).argmax())
    outshone = False
    detected = merit[within] > log(high - low + 1) - LOG_THREE_SIGMA
    if not inside[best] and is_lobe[within] and detected and sign[within] == sign[best]:
        # A second echo stands apart from the first, where a ripple does not.
        first, last = sorted(round(lag[k]) for k in (best, within))
        valley = scan.square[scan.between((first, last))].min() ** 0.5
        if valley < const.SEPARATE_HEIGHT * height[within]:
            outshone = height[within] < const.SEPARATE_HEIGHT * height[best]
            best = within
    matches = is_lobe & (height >= const.EQUAL_HEIGHT * height[best])
    matches &= merit >= merit[best] / 2
    peaks = np.flatnonzero(matches & (sign > 0))
    periodic = scan.cross.lines is not None and matches.sum() > inside[best]
    # An oscillation has troughs as deep as its peaks; that is no anti-correlation.
    if len(peaks) and (periodic or sign[best] < 0):
        best = int(peaks[(-abs(lag) if periodic else merit)[peaks].argmax()])
    rest = np.flatnonzero(is_lobe & (sign == sign[best]) & (lag != lag[best]))
    rest = rest[np.argsort(abs(lag[rest]) if periodic else -merit[rest], kind="stable")]
    odds = np.exp(np.minimum(merit[rest] - merit[best], 0))
    return Lobes(
        best=float(lag[best]),
        sign=float(sign[best]),
        # A quarter of a cycle at the correlation's rms frequency.
        width=max(pi / 2 / acos(min(scan.neighbour.real, 1 - 1e-15)), 1.0),
        others=lag[rest],
        odds=odds * (not periodic),
        notable=lag[rest][matches[rest] | (odds >= const.RIVAL_ODDS)],
        periodic=bool(periodic),
        outshone=bool(outshone),
    )


_MIDDLE = len(STEPS) // 2
_PLOTTED = np.abs(STEPS) <= 4
_MOST_RIVALS = 20
_MARGINAL = (
    "The detection is marginal. Noise that helps a faint signal over the threshold "
    "also moves its peak, and about one such lag in twenty is off by over 3 errors."
)
_TREND_HINT = "There is a hint, at about 2 sigma, that the lag depends on frequency."
_PERIODIC = (
    "The signal is periodic, so the lag is known only up to whole periods. The value "
    "and its error are those of the peak nearest to zero; the others are its rivals."
)


def _overlaps(curves: Curves, shift: int) -> Curves:
    """Return what overlaps in each segment once y is moved ``shift`` bins earlier."""
    lengths = curves.lengths - abs(shift)
    kept = lengths >= MIN_BINS
    lengths, starts = lengths[kept], curves.x.starts[kept]
    for index in np.flatnonzero(lengths > const.LONG):
        # Giving up under 1% of the bins makes the transform quick.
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
        curves.shared_error,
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


def _half_widths(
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


def _fit(
    cross: Cross, start: float, lobes: Lobes, steady: bool
) -> tuple[Delay, DelayTest]:
    aligned = _aligned(cross, round(start))
    delay = Delay(
        aligned, start - aligned.shift, lobes.sign, lobes.width, steady=steady
    )
    return delay, one_delay_test(delay)


def _best_fit(
    cross: Cross, lobes: Lobes, steady: bool
) -> tuple[Delay, DelayTest, Lobes]:
    """Fit the best lobe, or the middle of two if only that fits all frequencies.

    A signal with an equal echo has two lobes, but every phase is that of their mean.
    """
    delay, test = _fit(cross, lobes.best, lobes, steady)
    if (
        lobes.periodic
        or not len(lobes.others)
        or not test.p_value < const.DOUBT_P_VALUE
    ):
        return delay, test, lobes
    middle, middle_test = _fit(cross, (lobes.best + lobes.others[0]) / 2, lobes, steady)
    if middle.stuck or not middle_test.p_value > max(
        const.ECHO_ODDS * test.p_value, const.DOUBT_P_VALUE**2
    ):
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
    *,
    steady: bool,
) -> LagEstimate:
    """Fit the delay on the best lobe; the other lobes widen its intervals."""
    delay, test, lobes = _best_fit(cross, lobes, steady)
    offset = cross.curves.offset
    value, error = delay.value + delay.cross.shift + offset, delay.error
    likelihood, phasor = delay.profile()
    levels = intervals.student_levels(delay.dof - 1)
    far = (lobes.others + offset - value) / error
    (own_low, low), (own_high, high) = (
        _half_widths(likelihood[_MIDDLE::side], levels, side * far, 2 * lobes.odds)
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
    notes = [_MARGINAL] if significance < const.SECURE_SIGMAS else []
    first, last = searched = lag_range(max_lag)
    if max(first - value, value - last) > min(error, 1.0):
        above = value > last
        value = last if above else first
        lows = np.minimum(lows, value) if above else np.full(len(lows), -inf)
        highs = np.full(len(highs), inf) if above else np.maximum(highs, value)
        status = Status.UNBOUNDED
    if status is Status.UNBOUNDED or lobes.outshone:
        reach = abs(value) if status is Status.UNBOUNDED else min(-first, last)
        doubts.append(_beyond_doubt(reach < cross.curves.lengths.max() - MIN_BINS))
    trend = slow_and_fast(delay, test) if status is Status.MEASURED else None
    if trend is not None or test.p_value < THREE_SIGMA:
        doubts.append(NO_SINGLE_DELAY)
    elif test.trend_p_value < const.TREND_HINT:
        notes.append(_TREND_HINT)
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
        frequency_range=delay.frequency_range,
        trend=trend,
        delay_chi2=test.chi2,
        delay_dof=test.dof,
        delay_p_value=test.p_value,
        rivals=tuple(rivals[:_MOST_RIVALS].tolist()),
        curve=curve,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )


def _beyond_doubt(can_widen: bool) -> str:
    remedy = (
        f"raise {option('max_lag')}"
        if can_widen
        else f"no longer lag fits in a segment, so use {option('method', 'likelihood')}"
    )
    return f"The lag may lie beyond those searched: the match is best there; {remedy}."
