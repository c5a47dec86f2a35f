"""The rough lags that can be read off any correlation function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from astro_xcorr.estimators.classical.peaks import centroid_lag, gaussian_lag, peak_lag
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Estimate, Status
from astro_xcorr.results.base import Origin
from astro_xcorr.results.measurement import Measurement, from_estimate

NOT_SIGNIFICANT = (
    "The correlation is not significant, so this may be the lag of a chance peak."
)


class PeakLags:
    """Gives a result with ``lag`` and ``value`` its peak, centroid and Gaussian lag."""

    @property
    def peak(self) -> Measurement:
        """The lag of the highest value: a rough measure, with no error.

        It is NaN if that value is not positive, or is at an end of the lags.
        """
        return rough_lag(self, peak_lag)

    @property
    def centroid(self) -> Measurement:
        """The mean lag above 0.8 of the peak: a rough measure, with no error.

        It is NaN unless the function falls that far on both sides of the peak.
        """
        return rough_lag(self, centroid_lag)

    @property
    def gaussian(self) -> Measurement:
        """The centre of a Gaussian fitted to the upper half of the peak.

        It is a rough measure, with no error: the values fitted are not independent.
        """
        return rough_lag(self, gaussian_lag)


def rough_lag(function: Any, find: Callable[[Floats, Floats], Estimate]) -> Measurement:
    """Return the lag that ``find`` reads off a correlation function."""
    estimate = find(function.lag.value, np.asarray(function.value, dtype=np.float64))
    if function.status == Status.NO_VARIABILITY:
        estimate = Estimate(status=Status.NO_VARIABILITY)
    origin = Origin(
        method=function.method, inputs=function.inputs, settings=function.settings
    )
    if function.status == Status.NOT_DETECTED and not np.isnan(estimate.value):
        estimate = replace(estimate, notes=(*estimate.notes, NOT_SIGNIFICANT))
    return from_estimate(
        estimate, origin, unit=function.lag.unit, doubts=function.doubts
    )
