"""Light curves in memory. Stingray's are known by their attributes, not by import."""

import math
from typing import Any

import astropy.units as u
import numpy as np
from astropy.timeseries import TimeSeries

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.clock import MJD_ZERO, Clock
from astro_xcorr.io.fits import gti
from astro_xcorr.sampling import Series, series_from_table


def series_of(
    curve: Any, *, flux: object = None, error: object = None, name: str = "x"
) -> Series:
    """Clean a table, or another library's light curve."""
    table = from_stingray(curve) if is_stingray(curve) else curve
    return series_from_table(table, flux=flux, error=error, name=name)


def is_stingray(curve: Any) -> bool:
    """Tell whether an object looks like a ``stingray.Lightcurve``."""
    return all(hasattr(curve, name) for name in ("countrate", "time", "dt", "mjdref"))


def from_stingray(curve: Any) -> TimeSeries:
    """Return a Stingray light curve as count rates, without the bins outside its GTIs.

    Stingray's times are bin centres in seconds from ``mjdref``. It keeps no time scale,
    so that of the X-ray missions, TT, is taken.
    """
    if curve.time is None or not len(curve.time):
        raise InputError("the Stingray light curve is empty")
    # Stingray may hold long doubles, whose last digits go into the remainder.
    stamps = np.asarray(curve.time, dtype=np.float64)
    remainder = np.asarray(curve.time - stamps, dtype=np.float64)
    widths = np.broadcast_to(np.asarray(curve.dt, dtype=np.float64), stamps.shape)
    clock = Clock(u.s)
    if curve.mjdref:
        day = math.floor(curve.mjdref)
        clock = Clock(u.s, MJD_ZERO + day, float(curve.mjdref - day), "tt", False)

    meta = clock.meta()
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
    time = clock.times(stamps[keep], remainder[keep])
    return TimeSeries(time=time, data=columns, meta=meta)


def _has_default_errors(curve: Any) -> bool:
    """Tell whether the errors are half the 1-sigma Poisson interval of the counts."""
    from astropy.stats import poisson_conf_interval

    counts = np.asarray(curve.counts[:256], dtype=np.float64)
    if not (counts >= 0).all():
        return False
    low, high = poisson_conf_interval(
        np.floor(counts), interval="frequentist-confidence"
    )
    return bool(np.allclose(curve.counts_err[:256], (high - low) / 2, rtol=1e-3))
