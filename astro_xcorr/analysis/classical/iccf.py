"""The interpolated cross-correlation function of a pair, in physical units."""

from __future__ import annotations

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from astro_xcorr.analysis.classical.uneven import (
    UNTESTED,
    check_trials,
    constant_note,
    describe,
    no_overlap,
    peak_test,
    points_of,
    share_of,
    trial_lags,
)
from astro_xcorr.analysis.finishing import remarked
from astro_xcorr.estimators.classical import iccf as kernel
from astro_xcorr.estimators.classical.peaks import centroid_lag, peak_lag
from astro_xcorr.estimators.classical.resampling import (
    Resamplings,
    resample,
    with_resampled_interval,
)
from astro_xcorr.estimators.classical.significance import chance_peaks
from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.estimates import Estimate, Status
from astro_xcorr.estimators.points import MIN_POINTS, Points
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.base import Origin, distinct
from astro_xcorr.results.measurement import estimate_fields, measured_fields
from astro_xcorr.results.peaks import NOT_SIGNIFICANT
from astro_xcorr.results.uneven import Iccf, ResampledLag
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import generator
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.formatting import counted
from astro_xcorr.utils.progress import progress_bar
from astro_xcorr.utils.quantities import bare, quantity
from astro_xcorr.utils.spelling import option

_RESAMPLING_SHARE = 0.7
# A peak whose overlap is less than this share of the largest gets a warning.
_THIN_OVERLAP = 0.25


def iccf(
    aligned: AlignedPair,
    lags: Any,
    *,
    max_lag: Any,
    lag_step: Any,
    threshold: float,
    trials: int,
    rng: Any,
    progress: Any,
) -> Iccf:
    """Measure the function, resample its peak and centroid, and test its peak."""
    trials, threshold = check_trials(trials), _check_threshold(threshold)
    rng, unit = generator(rng), aligned.time_unit
    unmerged = points_of(aligned)
    x, y = (curve.merged() for curve in unmerged)
    lag = trial_lags(x, y, unit, lags, max_lag, lag_step)
    # On lags that the user chose, the centroid is the sum that other programs give.
    integrate = lags is None and lag_step is None
    origin, pair_notes, doubts = describe(
        aligned, "iccf", threshold=threshold, trials=trials
    )
    notes = (*constant_note(x, y), *_merging_notes(unmerged, (x, y)))

    x, y = x.standardised(), y.standardised()
    measured = kernel.iccf(x, y, lag)
    if measured.overlap.max() < MIN_POINTS:
        remedy = "choose lags well inside that range"
        raise no_overlap(x, y, lag, unit, "points of each curve in the overlap", remedy)
    used = ~np.isnan(measured.value)
    drawn = Resamplings(np.zeros(0), np.zeros(0), np.full(len(lag), np.nan))
    test = UNTESTED if used.any() else UNTESTED | {"status": Status.NO_VARIABILITY}
    if trials and used.any():
        with progress_bar(progress, "ICCF") as report:
            drawn = resample(
                x,
                y,
                lag,
                measured,
                threshold=threshold,
                trials=trials,
                rng=rng,
                progress=share_of(report, 0, _RESAMPLING_SHARE),
                integrate=integrate,
            )
            chance = chance_peaks(
                x,
                y,
                lag[used],
                kernel.iccf_of_many,
                trials=trials,
                rng=rng,
                progress=share_of(report, _RESAMPLING_SHARE, 1),
            )
        test = peak_test(chance, measured.value[used].max())
        notes += _no_error_notes(x, y)

    found = (
        peak_lag(lag, measured.value),
        centroid_lag(lag, measured.value, threshold, integrate=integrate),
    )
    peak, centroid = _lags(lag, found, drawn, test, origin)
    if not integrate:
        centroid = remarked(centroid, _coarse_grid_note(lag, centroid), ())
    fields = measured_fields(measured.value, drawn.error, origin, notes=notes) | test
    result = Iccf(
        **fields,
        doubts=distinct(peak.doubts, centroid.doubts),
        lag=quantity(lag, unit),
        points=(len(x), len(y)),
        overlap=measured.overlap,
        peak=peak,
        centroid=centroid,
    )
    doubts += _thin_overlap(measured.value, measured.overlap)
    result = remarked(result, pair_notes, doubts)
    warn(result.doubts)
    return result


def _lags(
    lag: Floats,
    found: tuple[Estimate, Estimate],
    drawn: Resamplings,
    test: dict[str, Any],
    origin: Origin,
) -> tuple[ResampledLag, ResampledLag]:
    """Give the peak and the centroid that were ``found`` their intervals."""
    unit = origin["inputs"].time_unit

    def build(estimate: Estimate, samples: Floats, name: str) -> ResampledLag:
        if test["status"] == Status.NO_VARIABILITY:
            estimate = Estimate(status=Status.NO_VARIABILITY)
        elif estimate.status == Status.MEASURED:
            # A centroid of a single lag is rounded to the grid just as the peak is.
            step = float(np.interp(estimate.value, lag, np.gradient(lag)))
            rounded = (
                name == "peak" or np.isclose(lag, estimate.value, 0, step / 1e6).any()
            )
            estimate = with_resampled_interval(estimate, samples, name, step * rounded)
            if test["status"] == Status.NOT_DETECTED:
                # The interval of a chance peak needs no warning of its own.
                notes = (*estimate.notes, *estimate.doubts, NOT_SIGNIFICANT)
                estimate = replace(estimate, notes=notes, doubts=())
        return ResampledLag(
            **estimate_fields(estimate, origin, unit=unit),
            samples=quantity(samples, unit),
            p_value=test["p_value"],
        )

    peak, centroid = found
    return build(peak, drawn.peak, "peak"), build(centroid, drawn.centroid, "centroid")


def _coarse_grid_note(lag: Floats, centroid: ResampledLag) -> tuple[str, ...]:
    """Say so if a summed centroid's jumps are as large as a side of its interval."""
    value, low, high = (
        bare(end) for end in (centroid.value, centroid.low, centroid.high)
    )
    jump = np.interp(value, lag, np.gradient(lag)) / 2
    if not min(value - low, high - value) < jump:
        return ()
    return (
        "The lags are too far apart for this centroid, which moves in jumps of half "
        f"their step; give a finer {option('lag_step')}, or only {option('max_lag')}.",
    )


def _check_threshold(threshold: float) -> float:
    if not (isinstance(threshold, numbers.Real) and 0 < threshold < 1):
        raise InputError(
            f"{option('threshold', threshold)} cannot be used: give the share of the "
            "peak above which the centroid is taken, between 0 and 1, such as 0.8."
        )
    return float(threshold)


def _merging_notes(before: tuple[Points, ...], after: tuple[Points, ...]) -> list[str]:
    return [
        f"In {name}, {counted(len(old) - len(new), 'point')} with a repeated time "
        f"went into the mean at that time, which leaves {len(new):,}."
        for name, old, new in zip("xy", before, after, strict=True)
        if len(new) < len(old)
    ]


def _no_error_notes(x: Points, y: Points) -> tuple[str, ...]:
    without = [name for name, curve in (("x", x), ("y", y)) if curve.error is None]
    if not without:
        return ()
    return (
        f"For {' and '.join(without)}: no errors given, so the resamplings draw "
        "subsets of the points but do not randomise their fluxes.",
    )


def _thin_overlap(value: Floats, overlap: Integers) -> tuple[str, ...]:
    if np.isnan(value).all():
        return ()
    points = overlap[np.nanargmax(value)]
    if points >= _THIN_OVERLAP * overlap.max():
        return ()
    return (
        f"The highest value comes from only {points:,} points, where the curves barely "
        "overlap and chance peaks are high; try a narrower range of lags.",
    )
