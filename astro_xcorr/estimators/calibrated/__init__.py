"""Estimates whose intervals and p-values hold on red noise, as the manual derives."""

from astro_xcorr.estimators.calibrated.estimator import (
    Estimator,
    with_fitted_shared_noise,
)
from astro_xcorr.estimators.calibrated.ldccf import ldccf
from astro_xcorr.estimators.calibrated.stationarity import stationarity

__all__ = ["Estimator", "ldccf", "stationarity", "with_fitted_shared_noise"]
