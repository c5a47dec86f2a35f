"""Results built from stated estimates, so that every number in them is known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from astropy import units as u
from astropy.time import Time

from astro_xcorr.estimators import estimates
from astro_xcorr.estimators.estimates import Estimate, Intervals, Status, TrendEstimate
from astro_xcorr.results import Inputs
from astro_xcorr.results.analysis import build_analysis
from astro_xcorr.results.lag import build_lag
from astro_xcorr.results.ldccf import build_ldccf
from astro_xcorr.results.records import Record, field_values
from astro_xcorr.results.stationarity import build_stationarity

RATE = u.ct / u.s
INPUTS = Inputs(
    x_name="soft.lc",
    y_name="hard.lc",
    x_unit=RATE,
    y_unit=RATE,
    bin_time=20 * u.s,
    epoch=Time(55000.25, 1e-13, format="mjd", scale="tt"),
    segment_start=np.array([0.0, 2000.0, 5000.0]),
    segment_bins=np.array([100, 100, 200]),
    left_out={"not a number": 50},
)


def origin(method="calibrated", settings=None, **inputs):
    settings = {"max_lag": 600 * u.s} if settings is None else settings
    return {"method": method, "inputs": replace(INPUTS, **inputs), "settings": settings}


def gaussian(value, error):
    intervals = Intervals.gaussian(value, error)
    return {
        "status": Status.MEASURED,
        "value": value,
        "error": error,
        "intervals": intervals,
    }


def variance_estimate(value=4.0, error=0.4, **changes):
    fields = {"mean": 10.0, "noise": 1.0, "measurement_error": 0.1}
    return estimates.VarianceEstimate(**(gaussian(value, error) | fields | changes))


def correlation_estimate(value=0.8, error=0.05, **changes):
    fields = {"significance": 6.0, "p_value": 2e-9, "phasor": 0.64 + 0.48j}
    fields |= {"covariance": 3.2, "covariance_error": 0.3}
    return estimates.CorrelationEstimate(**(gaussian(value, error) | fields | changes))


def lag_estimate(value=0.6, error=0.1, **changes):
    trial = np.linspace(-2, 3, 21)
    curve = estimates.PhaseCurve(trial, 0.2 * (value - trial), np.full(21, 0.2 * error))
    fields = {
        "significance": 6.0,
        "p_value": 2e-9,
        "searched": (-30.0, 30.0),
        "curve": curve,
    }
    return estimates.LagEstimate(**(gaussian(value, error) | fields | changes))


def lag(value=0.6, error=0.1, *, where=None, **changes):
    return build_lag(lag_estimate(value, error, **changes), where or origin())


def null_lag(status, where=None, **fields):
    return build_lag(estimates.LagEstimate(status=status, **fields), where or origin())


def analysis(where=None, doubts=(), **steps):
    steps = {
        "variances": (variance_estimate(), variance_estimate(1.0, 0.2)),
        "cross_correlation": correlation_estimate(),
        "phasor": correlation_estimate(),
        "phase": estimates.Estimate(**gaussian(0.12, 0.02)),
        "lag": lag_estimate(),
    } | steps
    methods = {name: lambda step=step: step for name, step in steps.items()}
    return build_analysis(SimpleNamespace(**methods), where or origin(), doubts=doubts)


def ldccf(reach=10, *, where=None, **changes):
    lags = np.arange(-reach, reach + 1.0)
    value = 0.9 * np.exp(-0.5 * ((lags - 2) / 2) ** 2)
    fields = {
        "status": Status.MEASURED,
        "lag": lags,
        "value": value,
        "error": np.full(len(lags), 0.1),
        "significance": value / 0.1,
        "p_value": np.exp(-value / 0.1),
        "overlap": (4 * reach - np.abs(lags)).astype(np.int64),
        "low": value - 0.1,
        "high": value + 0.1,
        "global_threshold": 3.9,
        "global_p_value": 1e-12,
    }
    return build_ldccf(estimates.LdccfEstimate(**(fields | changes)), where or origin())


def constancy(value=(1.0, 1.1, 0.9), **changes):
    value = np.array(value)
    fields = {"mean": 1.0, "chi2": 2.0, "dof": 2, "p_value": 0.37}
    return estimates.Constancy(value=value, error=0 * value + 0.1, **(fields | changes))


UNTESTED = constancy([np.nan] * 3, mean=np.nan, chi2=np.nan, dof=0, p_value=np.nan)


def stationarity(**changes):
    fields = dict.fromkeys(("x_rms", "y_rms", "correlation", "phase"), constancy())
    estimate = estimates.StationarityEstimate(
        status=Status.MEASURED, **fields | changes
    )
    return build_stationarity(estimate, origin())


def assert_same(first, second, path="result"):
    """Assert that two values are the same in type, unit and every bit that counts."""
    assert type(first) is type(second), path
    if isinstance(first, Record):
        assert_same(field_values(first), field_values(second), path)
    elif hasattr(first, "keys"):
        assert list(first) == list(second), path
        for key in first:
            assert_same(first[key], second[key], f"{path}.{key}")
    elif isinstance(first, tuple):
        assert_same(dict(enumerate(first)), dict(enumerate(second)), path)
    elif isinstance(first, Time):
        assert (first.scale, first.format) == (second.scale, second.format), path
        np.testing.assert_equal((first.jd1, first.jd2), (second.jd1, second.jd2), path)
    elif isinstance(first, np.ndarray):
        assert getattr(first, "unit", None) == getattr(second, "unit", None), path
        arrays = np.asarray(first), np.asarray(second)
        np.testing.assert_array_equal(*arrays, err_msg=path, strict=True)
    else:
        np.testing.assert_equal(first, second, err_msg=path)


def lag_with_trend():
    slow, fast = (
        Estimate(
            status=Status.MEASURED,
            value=v,
            error=0.1,
            intervals=Intervals.gaussian(v, 0.1),
        )
        for v in (0.9, 0.3)
    )
    trend = TrendEstimate(p_value=1e-5, frequency=0.1, slow=slow, fast=fast)
    return lag(trend=trend, effective_frequency=0.1, frequency_range=(0.02, 0.2))
