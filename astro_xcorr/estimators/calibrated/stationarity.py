"""Whether rms, correlation and phase are the same in every segment.

Each segment's error comes from the spectra of all segments together: its own would
make a segment that is quiet by chance look precise.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from astro_xcorr.estimators.calibrated import intervals
from astro_xcorr.estimators.calibrated.correlation import Phasor
from astro_xcorr.estimators.calibrated.correlation_errors import PhasorErrors, Residuals
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.calibrated.variance import Variance
from astro_xcorr.estimators.calibrated.weights import weighted
from astro_xcorr.estimators.constancy import constancy
from astro_xcorr.estimators.curves import Curves, Floats, FrequencyRange
from astro_xcorr.estimators.estimates import Constancy, StationarityEstimate, Status
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import option


def _test(table: Floats, mean: float) -> Constancy:
    """Test rows of values, errors and normal scores about the pooled value."""
    value, error, score = table
    test = constancy(score, np.ones(len(score)))
    return replace(test, value=value, error=error, mean=mean if test.dof else np.nan)


def _rms_row(own: Variance, pooled: Variance) -> tuple[float, float, float]:
    """Return a segment's rms, its error, and its normal score."""
    unit = own.spectrum.scale**2
    if not unit:
        return np.nan, np.nan, np.nan
    # A longer segment holds more of a red spectrum's variance.
    model = pooled.model(own.spectrum.grid)
    expected = pooled.value * model.variance / pooled.own_model.variance
    column = own.quantiles(
        np.array([expected * pooled.spectrum.scale**2 / unit]), model
    )[:, 0]
    score = intervals.normal_score(own.value, column)
    low, high = np.sqrt(np.maximum(column[intervals.ONE_SIGMA], 0) * unit)
    return float(np.sqrt(max(own.value, 0) * unit)), float(high - low) / 2, score


def _correlation_row(
    errors: PhasorErrors, pooled: Phasor
) -> tuple[float, float, float]:
    value = errors.phasor.modulus
    column = errors.quantiles(np.array([pooled.modulus]), modulus=True)[:, 0]
    low, high = column[intervals.ONE_SIGMA]
    return value, float(high - low) / 2, intervals.normal_score(value, column)


def _phase_row(errors: PhasorErrors, pooled: Phasor) -> tuple[float, float, float]:
    own = errors.phasor
    error = intervals.half_width(errors.phase())
    score = errors.phase_sigmas(pooled.seen_phase)
    if np.cos(own.axis - pooled.phase) < 0:
        # An opposite phase leaves no quadrature, but is no nearer than a right angle.
        score = max(
            abs(score), abs(errors.phase_sigmas(own.axis + np.pi / 2))
        ) * np.sign(score)
    return own.phase, error, score


def stationarity(
    curves: Curves, *, band: FrequencyRange | None = None, averaged_power: bool = False
) -> StationarityEstimate:
    """Test each segment's estimates against those of all segments together.

    The power spectrum is always the averaged one, whatever ``averaged_power`` says.
    """
    cross = Cross(weighted(curves)[0], band)
    x, y = Variance(cross.x), Variance(cross.y)
    pooled = Phasor(cross, x, y) if x.varies and y.varies else None
    residuals = None if pooled is None else Residuals(pooled)
    count = len(curves.lengths)
    x_rms, y_rms, correlation, phase = np.full((4, 3, count), np.nan)
    too_short = quiet = 0
    for segment in range(count):
        try:
            own = Cross(weighted(curves.segment(segment))[0], band)
        except InputError:
            too_short += 1
            continue
        own_x, own_y = Variance(own.x), Variance(own.y)
        for table, mine, whole in ((x_rms, own_x, x), (y_rms, own_y, y)):
            if whole.varies:
                table[:, segment] = _rms_row(mine, whole)
        if pooled is None or residuals is None or not (own_x.varies and own_y.varies):
            quiet += 1
            continue
        errors = PhasorErrors(Phasor(own, own_x, own_y), residuals)
        correlation[:, segment] = _correlation_row(errors, pooled)
        phase[:, segment] = _phase_row(errors, pooled)

    notes, doubts = [], []
    if quiet:
        notes.append(
            f"In {quiet} of {count} segments a curve does not vary by more than its "
            "noise, so the correlation and the phase are left out of their tests."
        )
    if too_short:
        doubts.append(
            f"{too_short} of {count} segments hold too few frequencies in "
            f"{option('freq_range')}, and were left out."
        )
    x_mean, y_mean = (np.sqrt(max(v.value, 0)) * v.spectrum.scale for v in (x, y))
    return StationarityEstimate(
        status=Status.NO_VARIABILITY if pooled is None else Status.MEASURED,
        x_rms=_test(x_rms, float(x_mean)),
        y_rms=_test(y_rms, float(y_mean)),
        correlation=_test(correlation, np.nan if pooled is None else pooled.modulus),
        phase=_test(phase, np.nan if pooled is None else pooled.phase),
        notes=tuple(notes),
        doubts=tuple(doubts),
    )
