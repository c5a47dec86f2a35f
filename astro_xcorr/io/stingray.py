"""Stingray's light curves, known by their attributes and not by import."""

import math
from typing import Any

import astropy.units as u
import numpy as np
from astropy.timeseries import TimeSeries

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.clock import MJD_ZERO, Clock, Floats
from astro_xcorr.io.fits import gti
from astro_xcorr.sampling.tables import are_unequal
from astro_xcorr.utils.doubts import warn

_SCALES = ("tt", "tdb", "utc", "tai", "tcg", "tcb")
_REFERENCES = {"SOLARSYSTEM": "barycentric", "LOCAL": "local"}
# The years 1968 to 2050 as MJD, and as JD.
_DATES = ((40_000, 70_000), (2_440_000, 2_470_000))


def is_stingray(curve: Any) -> bool:
    """Say whether an object looks like a ``stingray.Lightcurve``."""
    return all(hasattr(curve, name) for name in ("countrate", "time", "dt", "mjdref"))


def from_stingray(curve: Any) -> TimeSeries:
    """Return a Stingray light curve as count rates, without the bins outside its GTIs.

    Stingray's times are bin centres in seconds from ``mjdref``. Their scale is its
    ``timesys``, or else that of the X-ray missions, TT.
    """
    if curve.time is None or not len(curve.time):
        raise InputError("the Stingray light curve is empty")
    # Stingray may hold long doubles, whose last digits go into the remainder.
    stamps = np.asarray(curve.time, dtype=np.float64)
    remainder = np.asarray(curve.time - stamps, dtype=np.float64)
    widths = np.broadcast_to(np.asarray(curve.dt, dtype=np.float64), stamps.shape)
    clock, meta = _clock(curve)
    _doubt_days(curve, stamps)
    keep = np.ones(len(stamps), dtype=bool)
    if getattr(curve, "gti", None) is not None:
        good = gti.merge(np.asarray(curve.gti, dtype=np.float64).reshape(-1, 2))
        # As in Stingray, a bin counts only if it lies wholly within the GTIs.
        covered = gti.exposure(good, stamps - widths / 2, stamps + widths / 2)
        keep = covered >= gti.WHOLE * widths
        meta["gti"] = clock.times(good)
    if not keep.any():
        raise InputError("no bin of the Stingray light curve lies within its GTIs")
    meta["left_out"] = {} if keep.all() else {"outside the GTIs": int((~keep).sum())}
    if not np.ptp(widths):
        meta["bin_time"] = widths[0] * u.s
    for key, name in (("mission", "mission"), ("instrument", "instr")):
        if value := getattr(curve, name, None):
            meta[key] = str(value)

    flux = np.asarray(curve.countrate, dtype=np.float64)
    if getattr(curve, "err_dist", "") == "poisson" and _has_default_errors(curve):
        # Stingray's own are confidence limits, whose square overstates the variance.
        error = np.sqrt(np.abs(flux) / widths)
    else:
        error = np.asarray(curve.countrate_err, dtype=np.float64)
    columns = {"flux": flux[keep] * (u.ct / u.s)}
    if error.shape == flux.shape and error.any():
        columns["flux_err"] = error[keep] * (u.ct / u.s)
    if are_unequal(widths[keep]):
        columns["bin_width"] = widths[keep] * u.s
    time = clock.times(stamps[keep], remainder[keep])
    return TimeSeries(time=time, data=columns, meta=meta)


def _clock(curve: Any) -> tuple[Clock, dict[str, object]]:
    """Return the curve's clock, and what meta says of it."""
    if not curve.mjdref:
        return Clock(u.s), Clock(u.s).meta()
    day = math.floor(curve.mjdref)
    stated = str(getattr(curve, "timesys", "")).lower()
    place = _REFERENCES.get(str(getattr(curve, "timeref", "")).upper())
    scale = stated if stated in _SCALES else "tt"
    clock = Clock(u.s, MJD_ZERO + day, float(curve.mjdref - day), scale, False, place)
    assumed = {} if stated in _SCALES else {"time_scale_assumed": True}
    return clock, clock.meta() | assumed


def _doubt_days(curve: Any, stamps: Floats) -> None:
    """Warn of times that look like Julian dates, as Stingray stores no unit."""
    first, last = stamps.min(), stamps.max()
    if not curve.mjdref and any(low < first <= last < high for low, high in _DATES):
        warn(
            [
                f"The times of the Stingray light curve ({first:.8g} to {last:.8g}) "
                "were taken as seconds, but look like Julian dates. If they are days, "
                "pass a TimeSeries instead; if seconds, set its mjdref."
            ]
        )


def _has_default_errors(curve: Any) -> bool:
    """Say whether the errors are half the 1-sigma Poisson interval of the counts."""
    from astropy.stats import poisson_conf_interval

    counts = np.asarray(curve.counts[:256], dtype=np.float64)
    if not (counts >= 0).all():
        return False
    low, high = poisson_conf_interval(
        np.floor(counts), interval="frequentist-confidence"
    )
    return bool(np.allclose(curve.counts_err[:256], (high - low) / 2, rtol=1e-3))
