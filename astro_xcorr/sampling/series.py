"""One cleaned light curve: its good rows, in time order, as plain floats."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError, SamplingError
from astro_xcorr.sampling.arrays import plain
from astro_xcorr.sampling.epoch import Epoch, Times, read_times
from astro_xcorr.sampling.fluxes import Fluxes, read_fluxes
from astro_xcorr.utils.checks import as_array
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.formatting import duration_text
from astro_xcorr.utils.spelling import option

Flags = NDArray[np.bool_]
PER_ROW = ("time", "flux", "noise", "exposure", "filled", "widths")
# Leaving out more than this share of the rows that hold data is worth a warning.
_MUCH_LOST = 0.3
_A_FEW_ROWS = 10
OUTSIDE_GTI = "outside the good time intervals"
_NO_FLUX = "flux is NaN, infinite or masked"
# Rows left out for these reasons only pad gaps, or were cut by the user's own meta.
_NO_LOSS = ("no time", "no valid time", "no exposure", _NO_FLUX, OUTSIDE_GTI)


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """The good rows of a curve, with ``time`` in seconds from ``epoch``.

    ``width`` is the stated bin width and ``width_range`` its extremes where it varies.
    ``widths`` then holds each. ``filled`` marks interpolated rows. ``resolution`` is
    that of the stored times, and ``scale`` their time scale if they had dates.
    """

    epoch: Epoch
    time: Floats
    flux: Floats
    noise: Floats | None
    unit: u.UnitBase
    name: str
    time_unit: u.UnitBase = field(default_factory=lambda: u.s)
    exposure: Floats | None = None
    filled: Flags | None = None
    widths: Floats | None = None
    width: float | None = None
    width_range: tuple[float, float] | None = None
    resolution: float = 0.0
    scale: str | None = None
    meta: Mapping[str, Any] = field(default_factory=dict)
    left_out: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in PER_ROW:
            if (values := getattr(self, name)) is not None:
                values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.time)

    @property
    def error(self) -> Floats | None:
        """The 1-sigma error of each point."""
        return None if self.noise is None else np.sqrt(self.noise)

    def take(self, rows: Any, reason: str | None = None) -> Series:
        """Return these rows; the others are counted as left out for ``reason``."""
        columns: dict[str, Any] = {
            name: values[rows]
            for name in PER_ROW
            if (values := getattr(self, name)) is not None
        }
        left_out = dict(self.left_out)
        if reason is not None:
            tally(left_out, reason, len(self) - len(columns["time"]))
        return replace(self, left_out=left_out, **columns)

    def on_epoch(self, epoch: Epoch) -> Series:
        """Return the same curve with its times counted from ``epoch``."""
        if epoch == self.epoch:
            return self
        return replace(self, epoch=epoch, time=epoch.adopt(self.epoch, self.time))

    def when(self, time: float) -> str:
        """Word an instant for a message."""
        return self.epoch.text(time, self.time_unit)

    def lasting(self, duration: float) -> str:
        """Word a duration for a message."""
        return duration_text(duration, self.time_unit)

    def span(self) -> str:
        """Word the first and last times for a message."""
        return f"{self.when(self.time[0])} to {self.when(self.time[-1])}"


def tally(left_out: dict[str, int], reason: str, count: int) -> None:
    """Add ``count`` rows to those left out for ``reason``."""
    if count:
        left_out[reason] = left_out.get(reason, 0) + int(count)


def sift(
    among: Flags, bad: Iterable[tuple[str, Flags]]
) -> tuple[Flags, dict[str, int]]:
    """Return the rows that are not bad, and count the others by their first reason."""
    good = among.copy()
    left_out: dict[str, int] = {}
    for reason, rows in bad:
        if count := int(np.count_nonzero(good & rows)):
            tally(left_out, reason, count)
            good &= ~rows
    return good, left_out


def doubt_losses(name: str, left_out: Mapping[str, int], kept: int) -> None:
    """Warn if many of the rows that held data were left out."""
    counts = {why: count for why, count in left_out.items() if why not in _NO_LOSS}
    lost = sum(counts.values())
    if lost > max(_MUCH_LOST * (lost + kept), _A_FEW_ROWS):
        reasons = "; ".join(f"{why}: {count:,}" for why, count in counts.items())
        remedy = f"; if they lack only an error, {option('error', False)} keeps them"
        warn(
            [
                f"{name}: {lost:,} of {lost + kept:,} rows were left out ({reasons}). "
                "Check that the rest represent the source"
                f"{remedy if 'error' in reasons else ''}."
            ]
        )


def series_from_arrays(
    time: Any, columns: Mapping[str, tuple[Any, Any]]
) -> list[Series]:
    """Clean curves that share their times; ``columns`` is {name: (flux, error)}."""
    times = read_times(plain(time))
    series = []
    for name, (flux, error) in columns.items():
        flux = as_array(plain(flux), name)
        if len(flux) != len(times.elapsed):
            raise InputError(
                f"{name} has {len(flux)} values but time has {len(times.elapsed)}"
            )
        fluxes = read_fluxes(
            flux, plain(error), flux_label=name, error_label=f"{name}_error"
        )
        series.append(cleaned(times, fluxes, name=name))
    return series


def cleaned(
    times: Times,
    fluxes: Fluxes,
    *,
    name: str,
    required: Mapping[str, Flags] | None = None,
    **fields: Any,
) -> Series:
    """Keep the rows that are finite and pass each of ``required``, in time order."""
    series = Series(
        epoch=times.epoch,
        time=times.elapsed,
        flux=fluxes.flux,
        noise=fluxes.noise,
        unit=fluxes.unit,
        name=name,
        time_unit=times.unit,
        resolution=times.resolution,
        scale=None if times.epoch.relative else times.epoch.scale,
        notes=fluxes.notes,
        **fields,
    )
    tests = {"no valid time": np.isfinite(series.time), **(required or {})}
    tests |= {reason: ~rows for reason, rows in fluxes.bad.items()}
    tests[_NO_FLUX] = np.isfinite(series.flux)
    if series.noise is not None:
        tests["error is NaN, infinite or masked"] = np.isfinite(series.noise)
    series = _passing(series, tests)
    if not len(series):
        why = "; ".join(f"{n} rows: {text}" for text, n in series.left_out.items())
        raise SamplingError(f"{name} has no usable row ({why})")
    if (series.time[1:] < series.time[:-1]).any():
        series = series.take(np.argsort(series.time, kind="stable"))
    return series


def _passing(series: Series, tests: Mapping[str, Flags]) -> Series:
    """Drop the rows that fail a test, counting each under the first that it fails."""
    failed = [(reason, ~passed) for reason, passed in tests.items() if not passed.all()]
    if not failed:
        return series
    everything = np.ones(len(series), dtype=bool)
    good, counts = sift(everything, failed)
    left_out = dict(series.left_out)
    for reason, count in counts.items():
        tally(left_out, reason, count)
    if good.any():
        _, lost = sift(np.isfinite(series.flux), failed)
        doubt_losses(series.name, lost, int(good.sum()))
    return replace(series.take(good), left_out=left_out)
