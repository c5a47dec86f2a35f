"""From a pair and the user's options to its cross spectrum, averaged over segments."""

from __future__ import annotations

from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from astro_xcorr.analysis.finishing import finish, origin_of, remarked
from astro_xcorr.analysis.frequency_bins import (
    best_status,
    bins_named,
    frequency_unit,
    given_frequencies,
    power_scale,
)
from astro_xcorr.analysis.noise import prepared
from astro_xcorr.analysis.options import equal_segments
from astro_xcorr.estimators.classical import cross_spectrum as estimator
from astro_xcorr.estimators.classical import frequency_bins
from astro_xcorr.estimators.classical.cross_spectrum import Measured
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.cross_spectrum import CrossSpectrum
from astro_xcorr.results.measurement import Measurement, measure
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import bad_option, choose, flag, is_integer
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import call, option

# Gaps that cost less than an octave of frequency get no note.
_WORTH_A_NOTE = 1.9


def cross_spectrum(
    aligned: AlignedPair,
    *,
    segment: u.Quantity | None,
    bins: Any,
    normalization: str,
    taper: bool,
    error: str,
    noise: str,
) -> CrossSpectrum:
    """Average the spectra over equal segments and in bins of frequency."""
    choose("normalization", normalization, ("absolute", "fractional"))
    taper = flag("taper", taper)
    aligned = equal_segments(aligned, segment)
    curves, doubts = prepared(aligned, "calibrated", noise)
    length = int(curves.lengths[0])
    unit = frequency_unit(aligned)
    lowest = u.Quantity(1 / (length * aligned.dt), u.Hz).to(unit)
    edges = _edges(bins, lowest, length, len(curves.lengths))
    estimate = estimator.cross_spectrum(
        curves, edges, summed=error == "summed", taper=taper
    )

    origin = origin_of(
        aligned,
        "cross_spectrum",
        segment=length * aligned.bin_time,
        normalization=normalization,
        taper=taper,
        error=error,
        noise=noise,
    )
    status = best_status(estimate.status)

    def measured(part: Measured, scale: float = 1, unit: Any = None) -> Measurement:
        return measure(
            part.value * scale, part.error * scale, origin, unit=unit, status=status
        )

    per_bin = 1 / (lowest * length)
    x_scale = power_scale(curves.x.flux, aligned.x, normalization) * per_bin
    y_scale = power_scale(curves.y.flux, aligned.y, normalization) * per_bin
    middle = (edges[:-1] + edges[1:]) / 2
    frequency = np.where(estimate.modes > 0, estimate.frequency * length, middle)
    result = CrossSpectrum(
        **origin,
        status=status,
        frequency=frequency * lowest,
        frequency_low=edges[:-1] * lowest,
        frequency_high=edges[1:] * lowest,
        modes=estimate.modes,
        x_power=measured(estimate.x_power, x_scale.value, x_scale.unit),
        y_power=measured(estimate.y_power, y_scale.value, y_scale.unit),
        x_noise=estimate.x_noise * x_scale,
        y_noise=estimate.y_noise * y_scale,
        coherence=measured(estimate.coherence),
        intrinsic_coherence=measured(estimate.intrinsic_coherence),
        phase=measured(estimate.phase, unit=u.rad),
        lag=measured(estimate.lag, aligned.bin_time.value, aligned.time_unit),
        p_value=quantity(estimate.p_value, None),
        bin_status=estimate.status,
    )
    doubts += tuple(_doubts(estimate, frequency * lowest, lowest, length))
    return finish(remarked(result, _gap_notes(aligned, lowest), doubts), aligned)


def _gap_notes(aligned: AlignedPair, lowest: u.Quantity) -> tuple[str, ...]:
    """Name the method that reaches the frequencies which gaps keep from segments."""
    stretches = aligned.with_cut(None)
    lengths = stretches.grid.lengths * aligned.dt
    span = stretches.starts[-1] + lengths[-1] - stretches.starts[0]
    if span < _WORTH_A_NOTE * lengths.max():
        return ()
    return (
        f"Segments cannot cross gaps, so these begin at {lowest:.3g}; "
        f"{option('method', 'likelihood')} reaches down to "
        f"{u.Quantity(1 / span, u.Hz).to(lowest.unit):.3g}.",
    )


def _edges(bins: Any, lowest: u.Quantity, length: int, segments: int) -> Floats:
    """Return the edges that ``bins`` asks for, in units of ``lowest``."""
    top = frequency_bins.highest_mode(length)
    if bins is None or isinstance(bins, str):
        if bins is None or choose("bins", bins, ("log", "linear")) == "log":
            return frequency_bins.default_edges(length, segments)
        return frequency_bins.linear_edges(length, 1)
    if is_integer(bins):
        if not 1 <= bins <= top:
            raise InputError(
                f"{option('bins', bins)} must be from 1 to {top}, the number of "
                f"frequencies in a segment; a longer {option('segment')} has more"
            )
        return frequency_bins.logarithmic_edges(length, int(bins))

    edges = given_frequencies(bins, lowest)
    if edges.ndim == 0:
        if not 1 - 1e-7 <= edges < np.inf:
            raise bad_option(
                "bins",
                f"is a width of {bins}, but a segment's frequencies "
                f"are {lowest:.4g} apart; give a wider one, or a longer "
                f"{option('segment')}",
            )
        return frequency_bins.linear_edges(length, float(edges))
    bounds = frequency_bins.first_modes(edges, length)
    if bounds[0] == bounds[-1]:
        raise bad_option(
            "bins",
            f"holds none of the frequencies of a segment, which run "
            f"from {lowest:.4g} to {top * lowest:.4g}; change {option('bins')} or "
            f"{option('segment')}, or for lower frequencies give "
            f"{option('method', 'likelihood')}",
        )
    if np.isinf(edges[-1]):
        edges[-1] = max(length / 2, edges[-2] + 1)
    return edges


def _doubts(
    estimate: estimator.CrossSpectrumEstimate,
    frequency: u.Quantity,
    lowest: u.Quantity,
    length: int,
) -> list[str]:
    def which(flags: NDArray[np.bool_]) -> str:
        return bins_named(frequency[flags])

    doubts = []
    modes = estimate.modes
    if (empty := modes == 0).any():
        highest = frequency_bins.highest_mode(length) * lowest
        doubts.append(
            f"No Fourier frequency falls in {which(empty)}, so the values there are "
            f"NaN: a segment's frequencies run in steps of {lowest:.4g} up to "
            f"{highest:.4g}."
        )
    if (few := ~empty & (modes < frequency_bins.MIN_MODES)).any():
        doubts.append(
            f"Too few modes (under {frequency_bins.MIN_MODES}) are averaged in "
            f"{which(few)}, so the coherence is biased high and the errors are rough; "
            f"give wider {option('bins')} or a shorter {option('segment')}."
        )
    if estimate.steep.any():
        doubts.append(
            f"The power changes so much across {which(estimate.steep)} that the "
            f"errors are too small; give narrower {option('bins')} or "
            f"{option('error_formula', 'summed')}."
        )
    # Leakage makes the segments scatter too, and has its own warning.
    if estimate.scattered.any() and not estimate.leaks:
        doubts.append(
            f"In {which(estimate.scattered)} the segments differ by more than the "
            "errors allow; the source may not be stationary (see "
            f"{call('stationarity')})."
        )
    if estimate.leaks:
        doubts.append(
            "Power leaks from below the lowest frequencies into the others, which "
            f"pulls the lags toward zero; give {option('taper', True)}."
        )
    return doubts
