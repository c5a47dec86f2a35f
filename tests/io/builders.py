"""Small FITS files, laid out as the missions' software writes them."""

import numpy as np
from astropy.io import fits
from astropy.time import Time

MJDREF = 55000
EPOCH = Time(MJDREF, format="mjd", scale="tt")
HEADER = {"MJDREF": float(MJDREF), "TIMESYS": "TT"}
_FORMS = {"f8": "D", "f4": "E", "i8": "K", "i4": "J", "i2": "I", "u1": "B"}


def table(name, columns, **keywords):
    """Make an extension; a column is its values, or its values and its unit."""
    definitions = []
    for title, entry in columns.items():
        if isinstance(entry, fits.Column):
            definitions.append(entry)
            continue
        values, unit = entry if isinstance(entry, tuple) else (entry, None)
        values = np.asarray(values)
        repeat = values.shape[1] if values.ndim == 2 else ""
        form = f"{repeat}{_FORMS[values.dtype.str[1:]]}"
        definitions.append(fits.Column(title, form, unit, array=values))
    hdu = fits.BinTableHDU.from_columns(definitions, name=name)
    hdu.header.update({k: v for k, v in keywords.items() if v is not None})
    return hdu


def rate(count=4, step=10.0, columns=None, **keywords):
    """Make a RATE extension; a column or keyword given as None is left out."""
    columns = {
        "TIME": (np.arange(count) * step, "s"),
        "RATE": (np.arange(count) + 1.0, "count/s"),
        "ERROR": (np.full(count, 0.5), "count/s"),
        **(columns or {}),
    }
    columns = {name: entry for name, entry in columns.items() if entry is not None}
    return table("RATE", columns, **{**HEADER, "TIMEDEL": step, **keywords})


def events(times, columns=None, **keywords):
    columns = {"TIME": (np.asarray(times, dtype=float), "s"), **(columns or {})}
    return table("EVENTS", columns, **{**HEADER, **keywords})


def gti(*intervals, name="GTI", unit="s", **keywords):
    start, stop = np.array(intervals, dtype=float).reshape(-1, 2).T
    return table(name, {"START": (start, unit), "STOP": (stop, unit)}, **keywords)


def write(path, *hdus, **primary):
    first = fits.PrimaryHDU()
    first.header.update(primary)
    fits.HDUList([first, *hdus]).writeto(path, overwrite=True)
    return path


def seconds(curve):
    """Return a curve's times in seconds from MJDREF, or from its own zero."""
    origin = Time(0, format="mjd", scale="tai")
    return (curve["time"] - (origin if curve.meta.get("relative_time") else EPOCH)).sec


def ebounds(edges):
    edges = np.asarray(edges, dtype="f4")
    columns = {"E_MIN": (edges[:-1], "keV"), "E_MAX": (edges[1:], "keV")}
    return table("EBOUNDS", {"CHANNEL": np.arange(len(edges) - 1), **columns})


def spectra(edges, counts, columns=None, **keywords):
    """Make a series of spectra, as in Fermi GBM's CTIME and CSPEC files."""
    columns = {
        "COUNTS": (counts, "count"),
        "EXPOSURE": (np.diff(edges), "s"),
        "TIME": (edges[:-1], "s"),
        "ENDTIME": (edges[1:], "s"),
        **(columns or {}),
    }
    return table("SPECTRUM", columns, **{**HEADER, **keywords})
