"""One cleaned light curve: its good rows, in time order, as plain floats."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError, SamplingError
from astro_xcorr.sampling.epoch import Epoch, Times, read_times
from astro_xcorr.sampling.fluxes import Fluxes, read_fluxes
from astro_xcorr.utils.checks import as_array
from astro_xcorr.utils.formatting import duration_text

Flags = NDArray[np.bool_]
PER_ROW = ("time", "flux", "noise", "exposure", "filled", "widths")


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """The good rows of a curve, with ``time`` in seconds from ``epoch``.

    ``width`` is the stated bin width and ``width_range`` its extremes where it varies.
    ``widths`` then holds each. ``filled`` marks interpolated rows. ``resolution`` is
    that of the stored times.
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


def series_from_arrays(
    time: Any, columns: Mapping[str, tuple[Any, Any]]
) -> list[Series]:
    """Clean curves that share their times; ``columns`` is {name: (flux, error)}."""
    times = read_times(time)
    series = []
    for name, (flux, error) in columns.items():
        flux = as_array(flux, name)
        if len(flux) != len(times.elapsed):
            raise InputError(
                f"{name} has {len(flux)} values but time has {len(times.elapsed)}"
            )
        fluxes = read_fluxes(flux, error, flux_label=name, error_label=f"{name}_error")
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
        notes=fluxes.notes,
        **fields,
    )
    tests = {"no valid time": np.isfinite(series.time), **(required or {})}
    tests["flux is NaN, infinite or masked"] = np.isfinite(series.flux)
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
    failed = {reason: passed for reason, passed in tests.items() if not passed.all()}
    if not failed:
        return series
    left_out = dict(series.left_out)
    good = np.ones(len(series), dtype=bool)
    for reason, passed in failed.items():
        tally(left_out, reason, int(np.count_nonzero(good & ~passed)))
        good &= passed
    return replace(series.take(good), left_out=left_out)
