"""From a pair and the user's options to its cross spectrum."""

from __future__ import annotations

from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from astro_xcorr.analysis.finishing import finish, origin_of, remarked
from astro_xcorr.analysis.noise import prepared
from astro_xcorr.analysis.options import equal_segments
from astro_xcorr.estimators.classical import cross_spectrum as estimator
from astro_xcorr.estimators.classical import frequency_bins
from astro_xcorr.estimators.classical.cross_spectrum import Measured
from astro_xcorr.estimators.curves import Curve, Floats
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.cross_spectrum import CrossSpectrum
from astro_xcorr.results.measurement import Measurement, measure
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import bad_option, choose, flag, is_integer
from astro_xcorr.utils.formatting import brief
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import call, literal, option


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
    unit = u.Hz if aligned.time_unit.to(u.s) < 86400 else aligned.time_unit**-1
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
    status = next(
        each
        for each in (Status.MEASURED, Status.NOT_DETECTED, Status.NO_VARIABILITY)
        if each in estimate.status
    )

    def measured(part: Measured, scale: float = 1, unit: Any = None) -> Measurement:
        return measure(
            part.value * scale, part.error * scale, origin, unit=unit, status=status
        )

    per_bin = 1 / (lowest * length)
    x_scale = _power_scale(curves.x, aligned.x.unit, aligned.x.name, normalization)
    y_scale = _power_scale(curves.y, aligned.y.unit, aligned.y.name, normalization)
    x_scale, y_scale = x_scale * per_bin, y_scale * per_bin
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
    return finish(remarked(result, (), doubts), aligned)


def _power_scale(
    curve: Curve, unit: u.UnitBase, name: str, normalization: str
) -> u.Quantity:
    if normalization == "absolute":
        return u.Quantity(1, unit**2)
    mean = float(curve.flux.mean())
    if not mean > 1e-9 * np.abs(curve.flux).max():
        raise InputError(
            f"{option('normalization', 'fractional')} needs a positive mean flux, but "
            f"that of {name} is {mean:.3g}; use {option('normalization', 'absolute')}"
        )
    return u.Quantity(mean**-2)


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

    try:
        edges = np.asarray(u.Quantity(bins).to_value(lowest.unit) / lowest.value)
    except (TypeError, ValueError):
        raise InputError(f"{_bin_forms()}; got {brief(bins)}") from None
    if edges.ndim == 0:
        if not 1 - 1e-7 <= edges < np.inf:
            raise bad_option(
                "bins",
                f"is a width of {bins}, but a segment's frequencies "
                f"are {lowest:.4g} apart; give a wider one, or a longer "
                f"{option('segment')}",
            )
        return frequency_bins.linear_edges(length, float(edges))
    rises = edges.ndim == 1 and len(edges) > 1 and (edges[1:] > edges[:-1]).all()
    if not rises or edges[0] < 0:
        raise bad_option(
            "bins",
            f"must be two or more rising edges, none negative; got {brief(bins)}",
        )
    bounds = frequency_bins.first_modes(edges, length)
    if bounds[0] == bounds[-1]:
        raise bad_option(
            "bins",
            f"holds none of the frequencies of a segment, which run "
            f"from {lowest:.4g} to {top * lowest:.4g}; change {option('bins')} or "
            f"{option('segment')}",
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
        chosen = frequency[flags]
        if len(chosen) == 1:
            return f"the bin at {chosen[0]:.3g}"
        return f"{len(chosen)} bins, from {chosen[0].value:.3g} to {chosen[-1]:.3g}"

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
    # Leakage makes the segments scatter too, and is then the cause to name.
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


def _bin_forms() -> str:
    return (
        f"{option('bins')} must be frequency edges such as "
        f'{literal(u.Quantity([0.1, 0.5, 2], u.Hz))}, one width, "log", "linear", or '
        "a number of logarithmic bins"
    )
