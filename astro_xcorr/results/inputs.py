"""What a result remembers of the two light curves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field

import numpy as np
from astropy import units as u
from astropy.time import Time

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.results.records import NOTHING, Record, record
from astro_xcorr.utils.formatting import counted, format_number, printable
from astro_xcorr.utils.spelling import option

_STRETCHES_LISTED = 6


@record
class Inputs(Record):
    """The two light curves behind a result, and the part of them that was used.

    Attributes
    ----------
    x_name, y_name : str
        The curves' names: the file, with its band or column, if they were read.
    x_unit, y_unit : `~astropy.units.UnitBase`
        The units of their fluxes.
    x_has_errors, y_has_errors : bool
        Whether they came with errors.
    time_unit : `~astropy.units.UnitBase`
        The unit in which lags and times are given.
    bin_time : `~astropy.units.Quantity` or None
        The width of a bin; None if the points were taken at their own times.
    points : tuple of int
        The number of points of x and of y, if they were taken at their own times.
    epoch : `~astropy.time.Time` or None
        The moment from which times are counted; None if only relative times are known.
    trigger : float or None
        Seconds from ``epoch`` to a burst's trigger, if the files give one.
    segment_start : `~numpy.ndarray`
        Seconds from ``epoch`` to the leading edge of each segment.
    segment_bins : `~numpy.ndarray`
        Bins in each segment.
    left_out : `~collections.abc.Mapping`
        The number of bins that were not used, by reason.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> inputs = simulate_pair(1024, rng=1).variance().inputs
    >>> inputs.segment_bins
    array([1024])
    """

    x_name: str = "x"
    y_name: str = "y"
    x_unit: u.UnitBase = u.dimensionless_unscaled
    y_unit: u.UnitBase = u.dimensionless_unscaled
    x_has_errors: bool = True
    y_has_errors: bool = True
    time_unit: u.UnitBase = u.s
    bin_time: u.Quantity | None = None
    points: tuple[int, ...] = ()
    epoch: Time | None = None
    trigger: float | None = None
    segment_start: Floats = field(default_factory=lambda: np.zeros(0))
    segment_bins: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    left_out: Mapping[str, int] = field(default_factory=lambda: NOTHING)


def bin_width(inputs: Inputs) -> float:
    """Return the width of a bin in ``time_unit``."""
    assert inputs.bin_time is not None, "only even curves have lags in bins"
    return float(inputs.bin_time.to_value(inputs.time_unit))


def time_step(inputs: Inputs) -> float:
    """Return an estimator's unit of time in ``time_unit``: the bin, if there is one."""
    return 1.0 if inputs.bin_time is None else bin_width(inputs)


def segment_edges(inputs: Inputs) -> tuple[Floats, Floats]:
    """Return when each segment starts and stops, in ``time_unit`` from the epoch."""
    start = inputs.segment_start * u.s.to(inputs.time_unit)
    return start, start + inputs.segment_bins * bin_width(inputs)


def curve_label(inputs: Inputs, curve: str) -> str:
    """Return "x" or "y", followed by that curve's name if it has one."""
    name = inputs.x_name if curve == "x" else inputs.y_name
    return curve if name in ("", curve) else f"{curve} ({printable(name)})"


def epoch_label(epoch: Time) -> str:
    """Return the epoch as a modified Julian date with its scale."""
    return f"MJD {epoch.mjd:.6f} {epoch.scale.upper()}"


def describe_inputs(inputs: Inputs) -> list[str]:
    """Say which curves these are, which stretches were used, and what was not."""
    names = {"x": inputs.x_name, "y": inputs.y_name}
    lines = [f"{key}: {printable(name)}" for key, name in names.items() if name != key]
    if inputs.bin_time is not None and len(inputs.segment_bins):
        lines += _describe_stretches(inputs)
    elif inputs.points:
        lines.append(summarise_inputs(inputs))
    if inputs.trigger is not None:
        lines.append(_describe_trigger(inputs.trigger, inputs))
    for reason, bins in inputs.left_out.items():
        if bins:
            lines.append(f"Left out {counted(bins, 'bin')}: {printable(reason)}")
    return lines


def summarise_inputs(inputs: Inputs) -> str:
    """Say in one line how much of the curves was used."""
    return f"Used {summarise_sampling(inputs)}"


def summarise_sampling(inputs: Inputs) -> str:
    """Count the bins, the stretches between gaps, and any segments cut from them."""
    if inputs.bin_time is None:
        return " and ".join(f"{count:,}" for count in inputs.points) + " points"
    segments, stretches = len(inputs.segment_bins), len(_first_segments(inputs))
    text = (
        f"{counted(int(inputs.segment_bins.sum()), 'bin')} of "
        f"{format_number(inputs.bin_time, 6)} in "
        f"{counted(stretches, 'stretch', 'stretches')}"
    )
    if segments > stretches:
        text += f", cut into {counted(segments, 'segment')}"
    return text


def _describe_trigger(trigger: float, inputs: Inputs) -> str:
    """Place the trigger on the axis that a duration counts along by default."""
    if inputs.bin_time is not None and len(inputs.segment_start):
        trigger -= float(inputs.segment_start[0] + inputs.bin_time.to_value(u.s) / 2)
    delay = format_number(u.Quantity(abs(trigger), u.s).to(inputs.time_unit), 6)
    side = "after" if trigger >= 0 else "before"
    return (
        f"The trigger is {delay} {side} the first bin; with "
        f"{option('origin', 'trigger')} your times count from it."
    )


def _first_segments(inputs: Inputs) -> Integers:
    """Return the segments that begin a stretch: the first, and those after a gap."""
    start, stop = segment_edges(inputs)
    after_gap = np.abs(start[1:] - stop[:-1]) > 0.5 * bin_width(inputs)
    return np.flatnonzero(np.r_[True, after_gap])


def _describe_stretches(inputs: Inputs) -> list[str]:
    start, stop = segment_edges(inputs)
    first = _first_segments(inputs)
    last = np.r_[first[1:], len(start)] - 1
    bins = np.add.reduceat(inputs.segment_bins, first)
    used = summarise_inputs(inputs)
    if len(first) == 1:
        return [used]

    if inputs.epoch is not None:
        used += f", timed from {epoch_label(inputs.epoch)}"
    # Enough decimals to tell one bin from the next.
    places = max(0, -int(np.floor(np.log10(bin_width(inputs)) + 1e-6)))
    listed = len(first) if len(first) <= _STRETCHES_LISTED else _STRETCHES_LISTED - 1
    lines = [used + ":"]
    lines += [
        f"  {start[first[i]]:z.{places}f} to {stop[last[i]]:z.{places}f} "
        f"{inputs.time_unit}: {counted(int(bins[i]), 'bin')}"
        for i in range(listed)
    ]
    if listed < len(first):
        rest = bins[listed:]
        lines.append(
            f"  and {len(rest):,} more, of {rest.min():,} to {rest.max():,} bins"
        )
    return lines
