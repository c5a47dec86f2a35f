"""From a pair with any sampling to its cross spectrum, by the likelihood."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from astro_xcorr.analysis.classical.uneven import constant_note, share_of
from astro_xcorr.analysis.finishing import finish, origin_of, remarked
from astro_xcorr.analysis.frequency_bins import (
    best_status,
    bins_named,
    frequency_unit,
    given_frequencies,
    power_scale,
)
from astro_xcorr.analysis.likelihood import (
    breaks_of,
    known_shared_noise,
    points_of,
    whole_pair,
)
from astro_xcorr.estimators.classical.cross_spectrum import EMPTY
from astro_xcorr.estimators.classical.frequency_bins import MIN_MODES
from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.estimators.likelihood.cross_spectrum.estimate import (
    Band,
    measure_bands,
    noise_levels,
)
from astro_xcorr.estimators.likelihood.cross_spectrum.layout import (
    MOST_BANDS,
    Layout,
    Pass,
    is_too_large,
)
from astro_xcorr.estimators.likelihood.cross_spectrum.noise import (
    errors_are_too_large,
    with_estimated_noise,
)
from astro_xcorr.estimators.likelihood.preparation import expected_variances
from astro_xcorr.estimators.points import Points
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.results.base import Origin
from astro_xcorr.results.cross_spectrum import CrossSpectrum
from astro_xcorr.results.measurement import Measurement, measure
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.sampling.matching import no_overlap, overlap
from astro_xcorr.utils.checks import bad_option, choose, is_integer
from astro_xcorr.utils.progress import Progress, progress_bar
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import option

# So many give three modes between 1 / span and half the Nyquist frequency.
_FEWEST_TIMES = 16
# A top edge above this share of the Nyquist frequency gets a note on aliasing.
_ALIASED = 0.6


def cross_spectrum(
    aligned: AlignedPair,
    *,
    bins: Any,
    normalization: str,
    noise: str,
    progress: Progress,
) -> CrossSpectrum:
    """Fit the powers, the coherence and the phase in bands of frequency."""
    choose("normalization", normalization, ("absolute", "fractional"))
    choose("noise", noise, ("stated", "estimated"))
    if aligned.sharing.estimated:
        raise bad_option(
            "shared_noise",
            'cannot be "estimated" in the likelihood\'s cross spectrum; give the share '
            f"of the photons, or leave out {option('method', 'likelihood')}",
        )
    given = _points(aligned)
    unit = frequency_unit(aligned)
    per_time = u.Quantity(1, aligned.time_unit**-1).to(unit)
    x_scale, y_scale = (
        power_scale(points.flux, series, normalization) * _rms(points) ** 2 / per_time
        for points, series in zip(given, (aligned.x, aligned.y), strict=True)
    )
    x, y = (points.standardised() for points in given)
    layout = Layout(x, y, _undated_joins(aligned))
    edges = _edges(bins, layout, per_time)
    passes = _passes(layout, edges, per_time)
    estimated = [noise == "estimated" or each.error is None for each in (x, y)]
    fitted: dict[int, Band] = {}
    noises, blank = (0.0, 0.0), Status.NO_VARIABILITY.value
    if not (constant := constant_note(x, y)):
        shared, blank = known_shared_noise(aligned) or 0.0, EMPTY
        fitted, noises = _fit(x, y, estimated, shared, layout, passes, progress)
    middles = (edges[:-1] + edges[1:]) / 2
    bands = [
        fitted.get(number, Band(frequency=middle, status=blank))
        for number, middle in enumerate(middles)
    ]

    whole = whole_pair(aligned)
    origin = origin_of(whole, "likelihood", normalization=normalization, noise=noise)
    frequency = [band.frequency for band in bands] * per_time
    result = CrossSpectrum(
        **origin,
        status=best_status([band.status for band in bands]),
        frequency=frequency,
        frequency_low=edges[:-1] * per_time,
        frequency_high=edges[1:] * per_time,
        modes=np.array([round(band.modes) for band in bands], dtype=np.int64),
        x_power=_measured(bands, "x_power", origin, x_scale.unit, x_scale.value),
        y_power=_measured(bands, "y_power", origin, y_scale.unit, y_scale.value),
        x_noise=noises[0] * x_scale,
        y_noise=noises[1] * y_scale,
        coherence=_measured(bands, "coherence", origin),
        intrinsic_coherence=_measured(bands, "intrinsic_coherence", origin),
        phase=_measured(bands, "phase", origin, u.rad),
        lag=_measured(bands, "lag", origin, aligned.time_unit),
        p_value=quantity(np.array([band.p_value for band in bands]), None),
        bin_status=np.array([band.status for band in bands]),
    )
    notes = constant or _notes(passes, layout, edges, per_time)
    notes += _few_modes_note(bands, frequency)
    doubts = _band_doubts(bands, frequency, layout, per_time)
    doubts += _noise_doubts(x, y) if noise == "stated" else []
    return finish(remarked(result, notes, tuple(doubts)), whole)


def _points(aligned: AlignedPair) -> tuple[Points, Points]:
    """Return the curves with one point at each time, if they can have a spectrum."""
    if overlap(aligned.x, aligned.y) <= 0:
        raise SamplingError(no_overlap(aligned.x, aligned.y))
    x, y = (_with_expected_errors(each).merged() for each in points_of(aligned))
    for name, points in (("x", x), ("y", y)):
        if len(points) < _FEWEST_TIMES:
            raise SamplingError(
                f"{name} has points at only {len(points)} different times, and a cross "
                f"spectrum needs at least {_FEWEST_TIMES}; use a longer light curve"
            )
    return x, y


def _with_expected_errors(points: Points) -> Points:
    if points.error is None or not points.error.any() or points.is_constant:
        return replace(points, error=None)
    scale = points.error.max()
    variance = expected_variances(points.flux / scale, (points.error / scale) ** 2)
    return replace(points, error=scale * np.sqrt(variance))


def _rms(points: Points) -> float:
    if points.is_constant:
        return 0.0
    return float(np.ptp(points.flux) / np.ptp(points.standardised().flux))


def _fit(
    x: Points,
    y: Points,
    estimated: list[bool],
    shared: float,
    layout: Layout,
    passes: list[Pass],
    progress: Progress,
) -> tuple[dict[int, Band], tuple[float, float]]:
    """Return the bands by number, and the noise levels, which may be ``estimated``."""
    first = passes[-1].work * any(estimated)
    first /= first + sum(plan.work for plan in passes)
    with progress_bar(progress, "Cross spectrum") as report:
        if any(estimated):
            new = with_estimated_noise(
                x, y, layout, passes[-1], share_of(report, 0, first)
            )
            x, y = new[0] if estimated[0] else x, new[1] if estimated[1] else y
        bands = measure_bands(x, y, shared, layout, passes, share_of(report, first, 1))
    return bands, noise_levels(x, y, layout)


def _undated_joins(aligned: AlignedPair) -> list[float]:
    """Return where combined observations meet, if the time between them is unknown."""
    joins = breaks_of(aligned) if aligned.relative_time else []
    return [time * u.s.to(aligned.time_unit) for time in joins]


def _edges(bins: Any, layout: Layout, per_time: u.Quantity) -> Floats:
    """Return the edges that ``bins`` asks for, in cycles per unit of time."""
    lowest, highest = 1 / layout.span, layout.highest
    if bins is None or isinstance(bins, str):
        if bins is None or choose("bins", bins, ("log", "linear")) == "log":
            return layout.default_edges()
        bins = lowest * per_time
    if is_integer(bins):
        most = max(min(int(highest / lowest) - 1, MOST_BANDS), 1)
        if not 1 <= bins <= most:
            raise bad_option("bins", f"must be from 1 to {most} here; got {bins}")
        return layout.logarithmic_edges(int(bins))
    edges = given_frequencies(bins, per_time)
    if edges.ndim == 0:
        narrowest = max(lowest, (highest - lowest) / MOST_BANDS)
        if not narrowest * (1 - 1e-7) <= edges < np.inf:
            raise bad_option(
                "bins",
                f"is a width of {bins:.4g}, but the likelihood takes at most "
                f"{MOST_BANDS} bins, each at least 1 / span wide; give "
                f"{option('bins', _rounded(1.01 * narrowest * per_time))} or more",
            )
        lows = np.arange(lowest, highest * (1 - 1e-7), float(edges))
        return np.append(lows, highest)
    if len(edges) > MOST_BANDS + 1:
        raise bad_option(
            "bins", f"has {len(edges):,} edges; give at most {MOST_BANDS + 1}"
        )
    if np.isinf(edges[-1]):
        edges[-1] = highest if highest > edges[-2] else 2 * edges[-2]
    return edges


def _passes(layout: Layout, edges: Floats, per_time: u.Quantity) -> list[Pass]:
    """Plan the work, and refuse it if there is none or too much."""
    clipped = layout.clipped(edges)
    if clipped[0] == clipped[-1]:
        raise bad_option(
            "bins",
            f"holds none of the pair's frequencies, which run from "
            f"{per_time / layout.span:.4g} to {layout.highest * per_time:.4g}",
        )
    passes = layout.passes(clipped)
    if not is_too_large(passes):
        return passes
    octaves = layout.default_edges()
    fitting = layout.affordable(octaves)
    instead = "log" if len(fitting) == len(octaves) else _rounded(fitting * per_time)
    raise bad_option(
        "bins",
        "asks for more than the likelihood can fit in some minutes and a gigabyte of "
        "memory. The work grows with the number of points, with the highest frequency, "
        f"and with very wide or very narrow bins. Give {option('bins', instead)}",
    )


def _rounded(frequency: u.Quantity) -> u.Quantity:
    """Return frequencies to offer in a message: in hertz, which can always be typed."""
    hertz = frequency.to_value(u.Hz)
    return u.Quantity(np.vectorize(lambda each: float(f"{each:.3g}"))(hertz), u.Hz)


def _measured(
    bands: list[Band],
    name: str,
    origin: Origin,
    unit: u.UnitBase | None = None,
    scale: float = 1.0,
) -> Measurement:
    value, low, high = np.array([getattr(band, name) for band in bands]).T * scale
    status = best_status([band.status for band in bands])
    return measure(
        value, (high - low) / 2, origin, unit=unit, low=low, high=high, status=status
    )


def _notes(
    passes: list[Pass], layout: Layout, edges: Floats, per_time: u.Quantity
) -> tuple[str, ...]:
    notes = []
    if blocked := [plan for plan in passes if plan.duration < layout.span]:
        notes.append(
            f"Bins above {edges[blocked[0].wanted.start] * per_time:.3g} were fitted "
            "in blocks of time, each several cycles long."
        )
    if edges[-1] > _ALIASED * layout.nyquist:
        notes.append(
            f"Above about {layout.nyquist / 2 * per_time:.3g}, half the Nyquist "
            "frequency, aliased power can bias the phase."
        )
    return tuple(notes)


def _few_modes_note(bands: list[Band], frequency: u.Quantity) -> tuple[str, ...]:
    """Name the lags whose errors are rough; the lowest bin is usually one."""
    few = [band.modes < MIN_MODES and np.isfinite(band.lag.value) for band in bands]
    if not any(few):
        return ()
    return (
        f"There are under {MIN_MODES} modes in {bins_named(frequency[np.array(few)])}. "
        "The lag's error there is rough: it can be a fifth too small, or a half too "
        f"large if the coherence is 1. Wider {option('bins')} are safer.",
    )


def _band_doubts(
    bands: list[Band], frequency: u.Quantity, layout: Layout, per_time: u.Quantity
) -> list[str]:
    doubts = []
    if (empty := np.array([band.status == EMPTY for band in bands])).any():
        top = layout.nyquist * per_time
        doubts.append(
            f"The pair has no frequency in {bins_named(frequency[empty])}, so the "
            f"values there are NaN: its frequencies run from "
            f"{per_time / layout.span:.4g}"
            + (f" to {top:.4g}." if np.isfinite(top) else " upward.")
        )
    if (failed := np.array([not band.converged for band in bands])).any():
        doubts.append(
            f"The fit did not converge in {bins_named(frequency[failed])}, so no phase "
            f"or lag is given there; give fewer, wider {option('bins')}."
        )
    return doubts


def _noise_doubts(x: Points, y: Points) -> list[str]:
    return [
        f"The points of {name} scatter less than their errors allow, so its coherence "
        f"is too high and the lags' errors are too large; give "
        f"{option('noise', 'estimated')}."
        for name, points in (("x", x), ("y", y))
        if errors_are_too_large(points)
    ]
