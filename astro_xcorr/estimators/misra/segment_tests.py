"""Section 6: whether rms, correlation and phase are the same in every segment."""

from __future__ import annotations

import numpy as np

from astro_xcorr.estimators.constancy import constancy
from astro_xcorr.estimators.curves import Curves, Floats, FrequencyRange
from astro_xcorr.estimators.estimates import Constancy, StationarityEstimate, Status
from astro_xcorr.estimators.misra.estimator import (
    correlation_estimate,
    phase_estimate,
    unused_segment_doubts,
)
from astro_xcorr.estimators.misra.sums import BlockSums, Power, block_sums
from astro_xcorr.utils.spelling import option


def stationarity(
    curves: Curves, *, band: FrequencyRange | None = None, averaged_power: bool = False
) -> StationarityEstimate:
    """Test each segment's estimates against a constant.

    With ``averaged_power``, the rms errors come from the segments' mean power spectrum
    in place of each segment's own.
    """
    blocks = block_sums(curves, band)
    count = len(curves.lengths)
    # A value and its error for each segment; the rms rows hold variances for now.
    x_rms, y_rms, correlation, phase = np.full((4, 2, count), np.nan)
    for block in blocks:
        xs = block.x.variances(with_nyquist=False)
        ys = block.y.variances(with_nyquist=False)
        for row, segment in enumerate(block.segments):
            x, y = xs[row], ys[row]
            for table, variance in ((x_rms, x), (y_rms, y)):
                if variance.detected:
                    table[:, segment] = variance.value, variance.error
            phasor = correlation_estimate(
                complex(block.phasor[row]), float(block.error[row]), x, y
            )
            angle = phase_estimate(phasor)
            correlation[:, segment] = phasor.value, phasor.error
            phase[:, segment] = angle.value, angle.error
    x_errors = y_errors = None
    if averaged_power:
        x_errors = _averaged_errors(blocks, [block.x for block in blocks], count)
        y_errors = _averaged_errors(blocks, [block.y for block in blocks], count)
    x_test, y_test = _rms_test(x_rms, x_errors), _rms_test(y_rms, y_errors)
    in_band = sum(len(block.segments) for block in blocks)
    varies = np.isfinite(x_test.value).any() and np.isfinite(y_test.value).any()
    return StationarityEstimate(
        status=Status.MEASURED if varies else Status.NO_VARIABILITY,
        x_rms=x_test,
        y_rms=y_test,
        correlation=constancy(*correlation),
        phase=constancy(*phase, circular=True),
        notes=_notes(correlation[0], phase[0], in_band),
        doubts=unused_segment_doubts(count, in_band, in_band) + _doubts(*phase),
    )


def _rms_test(table: Floats, averaged: Floats | None) -> Constancy:
    variance, error = table
    rms = np.sqrt(variance)
    varies = np.isfinite(rms)
    if averaged is None or not varies.any():
        return constancy(rms, error / (2 * rms))
    # Dividing by a segment's own rms would tie its error to its value again.
    typical = np.sqrt(variance[varies].mean())
    return constancy(rms, np.where(varies, averaged / (2 * typical), np.nan))


def _averaged_errors(
    blocks: list[BlockSums], powers: list[Power], count: int
) -> Floats:
    """Return each segment's variance error from the mean power spectrum.

    Spectra are averaged on the frequencies of the longest segment, to each of which a
    shorter one gives its nearest mode, if it has one there.
    """
    longest = blocks[-1].modes
    grid = np.arange(longest.positive.start, longest.positive.stop)
    total, averaged = np.zeros((2, len(grid)))
    for block, power in zip(blocks, powers, strict=True):
        modes = block.modes
        nearest = np.rint(grid * modes.length / longest.length).astype(np.int64)
        nearest -= modes.positive.start
        held = (nearest >= 0) & (nearest < modes.size)
        total[held] += power.positive.sum(axis=0)[nearest[held]] / modes.length
        averaged[held] += len(block.segments)
    # The square of a mean of M powers is too large by (M + 1) / M. With this factor,
    # one segment gives step 1's error.
    square = total**2 / (averaged * (averaged + 1))
    errors = np.full(count, np.nan)
    for block in blocks:
        modes = block.modes
        own = np.arange(modes.positive.start, modes.positive.stop)
        nearest = np.rint(own * longest.length / modes.length).astype(np.int64)
        squares = square.take(nearest - grid[0], mode="clip")
        errors[block.segments] = 2 * np.sqrt(squares.sum()) / modes.length
    return errors


def _notes(correlation: Floats, phase: Floats, in_band: int) -> tuple[str, ...]:
    varying = int(np.isfinite(correlation).sum())
    detected = int(np.isfinite(phase).sum())
    notes = []
    if varying < in_band:
        notes.append(
            f"In {in_band - varying} of {len(phase)} segments a curve does not vary by "
            "more than its noise, so its rms, the correlation and the phase are left "
            "out of the tests."
        )
    if detected < varying:
        notes.append(
            f"In {varying - detected} of {len(phase)} segments no correlation is "
            "detected, so the phase is left out of its test."
        )
    return tuple(notes)


def _doubts(phase: Floats, error: Floats) -> tuple[str, ...]:
    undefined = int((np.isfinite(phase) & np.isnan(error)).sum())
    if not undefined:
        return ()
    return (
        f"In {undefined} of {len(phase)} segments the correlation's modulus exceeds "
        "1, so the published error of the phase is undefined and the phase is left "
        f"out of its test; use {option('method', 'calibrated')}.",
    )
