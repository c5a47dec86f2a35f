"""Two things that mislead a correlation: shared noise, and a few loud bins."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from astro_xcorr.estimators.calibrated import constants as const
from astro_xcorr.estimators.calibrated.detection import Whitened
from astro_xcorr.estimators.calibrated.spectrum import Cross
from astro_xcorr.estimators.curves import MIN_BINS, Curve, Curves, Floats
from astro_xcorr.utils.spelling import option

# The median of a squared Gaussian of unit variance.
_MEDIAN_SQUARE = 0.455


def fit_shared_noise(cross: Cross, lag: float) -> tuple[float, float]:
    """Return the covariance of the two noises that is left, and its error: eq. (21).

    Shared noise has the same real cross power at every frequency. The source's turns
    with its ``lag``, and can be no more than the two power spectra allow.
    """
    grid, x, y = cross.grid, cross.x, cross.y
    octave = np.log2(0.5 / grid.frequency).astype(np.int64)
    used = slice(int(np.argmax(octave < const.SHARED_OCTAVES)), None)
    count, band = grid.count[used], grid.bands.of_cell[used]
    noise = sqrt(x.floor[-1] * y.floor[-1])
    source = np.sqrt(x.signal * y.signal)[band]
    # A faint white source could hide in the scatter of the power spectra.
    most = [s.signal + s.floor / sqrt(count.sum()) for s in (x, y)]
    hidden = np.sqrt(most[0] * most[1])[band] - source
    each = (
        const.OCTAVE_COHERENCE
        * source
        * (octave[used] == np.arange(const.SHARED_OCTAVES)[:, None])
    )
    turn = np.exp(2j * np.pi * lag * grid.frequency[used])
    # Every column is scaled so that its coefficient has a prior rms of 1.
    columns = np.vstack([turn, source, hidden, each, 1j * each]) * turn
    columns[0] = noise
    weighted = columns.conj() * (2 / ((x.total * y.total)[band] + source**2))
    normal = ((weighted * count) @ columns.T).real + np.eye(len(columns))
    first = np.linalg.solve(normal, np.eye(len(columns))[0])
    value = float(first @ (weighted @ cross.sums[used]).real) * noise
    # At the highest frequencies a source with several delays can have any phase.
    error = sqrt(max(first[0], 0.0) * noise**2 + min(source[-1], noise) ** 2)
    return value * x.scale * y.scale, error * x.scale * y.scale


def with_more_shared_noise(curves: Curves, level: float, error: float) -> Curves:
    """Return the curves with ``level`` added to the mean of their shared noise."""
    # Errors taken from counts are zero in places, so the pattern is their mean.
    pair = curves.x, curves.y
    noises = [c.noise / c.noise_unit for c in pair if c.noise is not None]
    shared = level * np.mean(noises, axis=0)
    if curves.shared_noise is not None:
        shared += curves.shared_noise
    return replace(curves, shared_noise=shared, shared_error=error)


def loud_events(curve: Whitened, dof_per_bin: float) -> list[slice]:
    """Return the bins of the few spikes, edges or flares that stand out most."""
    if not curve.flares:
        return []
    energy, events = curve.energy.copy(), list[slice]()
    reach = ceil(2 / max(dof_per_bin, 1 / len(energy)))
    loud = const.LOUD_SIGMAS**2 * np.median(energy) / _MEDIAN_SQUARE
    while len(events) < const.LOUD_EVENTS:
        peak = int(energy.argmax())
        bins = slice(max(peak - reach, 0), min(peak + reach + 1, len(energy)))
        if energy[peak] <= loud or energy[bins].sum() < const.LOUD_SHARE * energy.sum():
            break
        energy[bins] = 0
        events.append(bins)
    return events


def is_inner(event: slice, curves: Curves) -> bool:
    """Return whether an event touches neither end of a segment."""
    edges = np.append(curves.x.starts, len(curves.x.flux))
    return not ((edges >= event.start) & (edges <= event.stop)).any()


def without(curves: Curves, events: list[slice]) -> Curves | None:
    """Return the curves with gaps in place of the events, if any segment is left."""
    kept = np.ones(len(curves.x.flux), dtype=bool)
    for bins in events:
        kept[bins] = False
    breaks = ~kept
    breaks[curves.x.starts] = True
    segment = breaks.cumsum()
    lengths = np.bincount(segment[kept], minlength=segment[-1] + 1)
    kept &= (lengths >= MIN_BINS)[segment]
    if not kept.any():
        return None

    def cut(values: Floats | None) -> Floats | None:
        return None if values is None else values[kept]

    x, y = (
        Curve(c.flux[kept], cut(c.noise), lengths[lengths >= MIN_BINS], c.noise_error)
        for c in (curves.x, curves.y)
    )
    return replace(curves, x=x, y=y, shared_noise=cut(curves.shared_noise))


def few_bins_doubt(curves: Curves, events: list[slice], what: str) -> str:
    """Say ``what`` the events do, and when they are."""
    clock = curves.clock or "bin {}".format
    spans: list[list[int]] = []
    for bins in sorted(events, key=lambda bins: bins.start):
        if spans and bins.start <= spans[-1][1] + 1:
            spans[-1][1] = max(spans[-1][1], bins.stop - 1)
        else:
            spans.append([bins.start, bins.stop - 1])
    times = ", ".join(f"{clock(first)} to {clock(last)}" for first, last in spans)
    return (
        f"A few bins {what}: those at {times}. If they are bad data, such as cosmic "
        f"rays, mask them; if they are one real event, use {option('method', 'burst')}."
    )


def shared_noise_size(curves: Curves, level: float, error: float) -> str:
    """Write a covariance of the two noises as their correlation."""
    unit = sqrt(curves.x.noise_unit * curves.y.noise_unit)
    return f"a correlation of {level / unit:.2f} +/- {error / unit:.2f}"


def shared_noise_doubt(size: str) -> str:
    """Say that the curves share noise, and what to do."""
    return (
        f"The curves seem to share noise in each bin (their noises have {size}), and "
        "removing it changes the result by more than its error. A common background, "
        "dead time, pile-up, clouds or one curve given twice would do that, and so can "
        f"errors that are too large. Use {option('shared_noise', 'estimated')}."
    )
