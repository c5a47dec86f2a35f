"""The arrays and times of pandas and NumPy, taken without importing pandas."""

from __future__ import annotations

import datetime
import warnings
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time

from astro_xcorr.sampling.epoch import DAY


def is_pandas(values: Any) -> bool:
    """Recognise a pandas Series, DataFrame or Index."""
    return any(kind.__module__.startswith("pandas") for kind in type(values).__mro__)


def plain(values: Any) -> Any:
    """Return pandas values as an array, dates as a Time and durations as a Quantity."""
    if is_pandas(values) and hasattr(values, "to_numpy"):
        values = _to_numpy(values)
    elif isinstance(values, list | tuple) and _are_dates(values):
        values = np.array(values, dtype=object)
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind == "O" and values.ndim == 1 and _are_dates(values):
        values = np.array(list(map(_in_utc, values)), dtype="datetime64[us]")
    if values.dtype.kind == "M":
        return _time(np.ma.filled(values, np.datetime64("NaT", "s")))
    if values.dtype.kind == "m":
        return _duration(np.asarray(values) / np.timedelta64(1, "s"))
    return values


def _to_numpy(values: Any) -> Any:
    dtype, dates = getattr(values, "dtype", None), getattr(values, "dt", values)
    if str(dtype).startswith("period"):
        start, end = (np.asarray(t) for t in (dates.start_time, dates.end_time))
        # A period ends just before the next begins, and the centre is wanted exactly.
        length = (end - start + np.timedelta64(1, "us")).astype("timedelta64[us]")
        return start + length // 2
    if getattr(dtype, "tz", None) is not None:
        return dates.tz_convert(None).to_numpy()
    if not isinstance(dtype, np.dtype) and getattr(dtype, "kind", "O") in "iufb":
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    return values.to_numpy()


def _are_dates(values: Any) -> bool:
    kinds = (datetime.date, np.datetime64)
    return len(values) > 0 and all(isinstance(value, kinds) for value in values)


def _in_utc(date: Any) -> Any:
    if date != date:  # NaT
        return None
    if getattr(date, "tzinfo", None) is None:
        return date
    return date.astimezone(datetime.UTC).replace(tzinfo=None)


def _duration(seconds: Any) -> u.Quantity:
    """Return seconds as a Quantity, in days if they are all whole days."""
    known = seconds[np.isfinite(seconds)]
    if (known % DAY).any():
        return u.Quantity(seconds, u.s)
    return u.Quantity(seconds / DAY, u.day)


def _time(dates: Any) -> Time:
    """Return datetime64 values as UTC, masked at NaT. Time itself is far slower."""
    missing = np.isnat(dates)
    dates = np.asarray(np.where(missing, np.datetime64(0, "s"), dates))
    months, days, minutes = (dates.astype(f"datetime64[{step}]") for step in "MDm")
    year, month = np.divmod(months.astype(np.int64), 12)
    hour, minute = np.divmod((minutes - days).astype(np.int64), 60)
    fields = {
        "year": year + 1970,
        "month": month + 1,
        "day": (days - months).astype(np.int64) + 1,
        "hour": hour,
        "minute": minute,
        "second": (dates - minutes) / np.timedelta64(1, "s"),
    }
    with warnings.catch_warnings():
        # Years outside the table of leap seconds are no fault of the data.
        warnings.filterwarnings("ignore", ".*dubious year")
        time = Time(fields, format="ymdhms", scale="utc")
    time.format = "isot"
    if missing.any():
        time[missing] = np.ma.masked
    return time
