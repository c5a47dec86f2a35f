"""The discrete correlation function of a pair, in physical units."""

from __future__ import annotations

from functools import partial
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
from astro_xcorr.estimators.classical import dcf as kernel
from astro_xcorr.estimators.classical.significance import chance_peaks
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.estimators.points import MIN_POINTS, Points
from astro_xcorr.results.measurement import measured_fields
from astro_xcorr.results.uneven import Dcf
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import choose, flag, generator
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.progress import progress_bar
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import option

NORMALIZATIONS = ("excess", "variance", "local")


def dcf(
    aligned: AlignedPair,
    lags: Any,
    *,
    max_lag: Any,
    lag_step: Any,
    normalization: str,
    simultaneous: bool,
    trials: int,
    rng: Any,
    progress: Any,
) -> Dcf:
    """Measure the function and test its peak."""
    normalization = choose("normalization", normalization, NORMALIZATIONS)
    simultaneous = flag("simultaneous", simultaneous)
    trials, rng = check_trials(trials), generator(rng)
    x, y = (curve.standardised() for curve in points_of(aligned))
    unit = aligned.time_unit
    lag = trial_lags(x, y, unit, lags, max_lag, lag_step)

    local = normalization == "local"
    measured = kernel.dcf(x, y, lag, local=local, simultaneous=simultaneous)
    if measured.pairs.max() < MIN_POINTS:
        remedy = (
            f"choose lags inside that range, or wider bins with {option('lag_step')}"
        )
        raise no_overlap(x, y, lag, unit, "pairs of points in its bin", remedy)
    scale, null_notes = _scale(x, y, normalization)
    value = measured.value * scale

    test = UNTESTED
    if np.isnan(value).all():
        test = UNTESTED | {"status": Status.NO_VARIABILITY}
    elif trials:
        with progress_bar(progress, "DCF") as report:
            chance = chance_peaks(
                x,
                y,
                lag,
                partial(kernel.dcf_of_many, local=local, simultaneous=simultaneous),
                trials=trials,
                rng=rng,
                progress=share_of(report, 0, 1),
            )
        test = peak_test(chance, np.nanmax(measured.value), scale)

    origin, notes, doubts = describe(
        aligned,
        "dcf",
        normalization=normalization,
        simultaneous=simultaneous,
        trials=trials,
    )
    notes += null_notes
    result = Dcf(
        **measured_fields(value, measured.error * scale, origin, notes=notes) | test,
        doubts=doubts,
        lag=quantity(lag, unit),
        points=(len(x), len(y)),
        pairs=measured.pairs,
    )
    warn(result.doubts)
    return result


def _scale(x: Points, y: Points, normalization: str) -> tuple[float, tuple[str, ...]]:
    """Return the factor that corrects for noise; or NaN, and why there is none."""
    if notes := constant_note(x, y):
        return np.nan, notes
    if normalization != "excess":
        return 1.0, ()
    shares = {"x": kernel.excess_share(x), "y": kernel.excess_share(y)}
    if quiet := [name for name, share in shares.items() if share <= 0]:
        return np.nan, (
            f"For {' and '.join(quiet)}: the variance is no more than the errors "
            "explain. If the errors are too large, use "
            f"{option('normalization', 'variance')}.",
        )
    return float((shares["x"] * shares["y"]) ** -0.5), ()
