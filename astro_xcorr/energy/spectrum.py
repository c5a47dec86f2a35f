"""Rms, covariance, correlation, phase and lag of each band against one reference."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time
from astropy.timeseries import BinnedTimeSeries, TimeSeries

from astro_xcorr.analysis.choice import Choice, common_choice
from astro_xcorr.analysis.methods import check_method, chosen, fitted
from astro_xcorr.analysis.options import (
    FreqRange,
    LagMethod,
    MaxLag,
    Noise,
    SharedNoise,
    TimeOrigin,
)
from astro_xcorr.energy.bands import BandCurve, Gathered, gather
from astro_xcorr.energy.reference import is_same_curve, shares, summed
from astro_xcorr.energy.table import ENDINGS, FAILED, Row, band_table
from astro_xcorr.energy.wavelengths import axis_of, band_ends
from astro_xcorr.estimators.curves import Curve
from astro_xcorr.estimators.estimates import NO_SINGLE_DELAY, Status
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.analysis import Analysis
from astro_xcorr.results.base import distinct
from astro_xcorr.results.measurement import NULL_STATUSES
from astro_xcorr.results.variance import Variance, build_variances
from astro_xcorr.sampling import AlignedPair, Series, align, between, rebin
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.progress import Progress, progress_bar
from astro_xcorr.utils.quantities import bare
from astro_xcorr.utils.spelling import option

_Curve = TimeSeries | BinnedTimeSeries | str | os.PathLike[str]

_NAMES_SHOWN = 3


def energy_spectrum(
    reference: _Curve | int | Sequence[Any] | u.Quantity | None,
    bands: Iterable[_Curve] | Mapping[Any, _Curve] | str | os.PathLike[str],
    *,
    energies: u.Quantity | Sequence[Any] | None = None,
    bin_time: u.Quantity | None = None,
    method: LagMethod = "auto",
    freq_range: FreqRange = None,
    max_lag: MaxLag = None,
    noise: Noise = "stated",
    start: Time | u.Quantity | None = None,
    stop: Time | u.Quantity | None = None,
    origin: TimeOrigin = None,
    segments: int | u.Quantity | None = None,
    shared_noise: SharedNoise | Sequence[SharedNoise] = None,
    progress: Progress = None,
    **read_options: Any,
) -> QTable:
    """Measure rms, covariance, correlation, phase and lag in each of several bands.

    Each band is analysed as the y of a `~astro_xcorr.LightCurvePair` whose x is the
    reference, so a positive lag means that the band comes after the reference.

    Parameters
    ----------
    reference : `~astropy.timeseries.TimeSeries`, path, band or None
        The curve to compare each band with. If ``bands`` is one file, this can be a
        band of that file, as for ``band`` in `~astro_xcorr.read_light_curve`. None is
        the sum of the bands.
    bands : list of `~astropy.timeseries.TimeSeries` or of paths, or one path
        The bands' curves, or one file with them all: a vector column, a table with a
        list of columns as ``flux`` and ``error``, or an event list. A dictionary of
        curves gives the bands its keys as names.
    energies : `~astropy.units.Quantity` or list, optional
        The bands' edges, or a ``(low, high)`` for each; whole numbers are channels.
        An event list or a series of spectra is cut at them. For curves they are only
        labels, and come from the metadata by default. Wavelengths or frequencies will
        do as labels too, and can also be one centre for each band.
    bin_time : `~astropy.units.Quantity`, optional
        The width of the bins to count events in, or to rebin curves to.
    method, freq_range, max_lag, noise : optional
        As for `~astro_xcorr.LightCurvePair.analyze`. ``"auto"`` takes one method for
        all bands, and the table's ``meta`` names it.
    start, stop : `~astropy.time.Time` or `~astropy.units.Quantity`, optional
        Use only this time, as `~astro_xcorr.LightCurvePair.between` does.
    origin : {"trigger"}, optional
        Count ``start`` and ``stop`` from the burst's trigger.
    segments : int or `~astropy.units.Quantity`, optional
        As for `~astro_xcorr.LightCurvePair.split`.
    shared_noise : bool, float or "estimated", or a list of them by band, optional
        Whether the reference holds a band's photons, or what share of them. Their
        noise is then removed. By default this comes from the metadata, or from the
        reference being the sum of the bands; if neither applies, there is a warning.
    progress : bool or callable, optional
        Whether to show a progress bar, or a function to call with the fraction done.
    **read_options
        Those of `~astro_xcorr.read_light_curve`, except ``band``.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each band, in order; :doc:`/spectra` lists the columns. What was not
        detected is NaN, with an upper limit where there is one. A band that cannot be
        read or aligned has the ``status`` ``"failed"`` and the reason in ``message``.

    Raises
    ------
    ~astro_xcorr.exceptions.InputError
        If the reference or an option is bad, or if every band fails.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import energy_spectrum, simulate_pair
    >>> pair = simulate_pair(4096, lag=2 * u.s, coupling=5, rng=1)
    >>> table = energy_spectrum(None, [pair.x, pair.y], energies=[0.3, 2, 10] * u.keV)
    >>> print(table["energy"], table["status"].tolist())
    [1.15 6.  ] keV ['measured', 'measured']
    """
    check_method(method, bursts=True)
    settings = Settings(
        method=method,
        freq_range=freq_range,
        max_lag=max_lag,
        noise=noise,
        segments=segments,
        bin_time=bin_time,
        start=start,
        stop=stop,
        origin=origin,
    )
    axis = axis_of(energies)
    cuts = None if axis else energies
    gathered = gather(reference, bands, cuts, bin_time, read_options)
    labels = (axis, band_ends(energies, len(gathered.bands))) if axis else None
    with progress_bar(progress, "Bands") as report:
        return _table(gathered, labels, settings, shared_noise, report)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options that apply to every band."""

    method: str
    freq_range: Any
    max_lag: Any
    noise: str
    segments: Any
    bin_time: Any
    start: Any
    stop: Any
    origin: Any


def _table(
    gathered: Gathered,
    labels: tuple[str, u.Quantity] | None,
    settings: Settings,
    shared_noise: Any,
    progress: Callable[[float], None] | None,
) -> QTable:
    """Return a row for each band. It is an error only if every band fails."""
    bands = gathered.bands
    readable = [band.series for band in bands if band.series is not None]
    if not readable:
        raise bands[0].failure or InputError("no band could be read")
    if gathered.reference is None and len(readable) == 1:
        failure = next((f" ({band.failure})" for band in bands if band.failure), "")
        raise InputError(
            f"there is only one band{failure}, and it would be compared with itself; "
            f"give {option('reference')}, or more bands"
        )
    reference = summed(readable) if gathered.reference is None else gathered.reference
    stated, unknown = shares(gathered.reference, bands, shared_noise)
    pairs = [
        _pair(reference, band, share, settings, rebinned=not gathered.binned)
        for band, share in zip(bands, stated, strict=True)
    ]
    choice = _one_method(pairs, settings)
    analyser = _Analyser(replace(settings, method=choice.method))
    rows = []
    while pairs:
        # Each pair is let go, with its transforms, once it has given its row.
        rows.append(analyser.row(pairs.pop(0)))
        if progress:
            progress(len(rows) / len(bands))
    if all(row.failure for row in rows):
        raise rows[0].failure or InputError("no band could be analysed")

    # The likelihood fits whatever noise two curves share.
    for index in unknown if choice.method != "likelihood" else ():
        row = rows[index]
        # Where the data show the shared noise, the pair has said so already.
        told = any(option("shared_noise") in each for each in row.doubts)
        if not row.failure and not told:
            row.doubts += (_unknown_sharing(),)
    warn(_grouped_doubts(bands, rows))
    return band_table(gathered, labels, reference, vars(settings), choice, rows)


def _pair(
    reference: Series,
    band: BandCurve,
    share: Any,
    settings: Settings,
    *,
    rebinned: bool,
) -> AlignedPair | InputError:
    """Return a band's pair with the reference, or why there is none."""
    if band.series is None:
        return band.failure or InputError("it could not be read")
    itself = is_same_curve(reference, band.series)
    try:
        aligned = align(reference, band.series, shared_noise=False if itself else share)
        if settings.start is not None or settings.stop is not None:
            aligned = between(
                aligned, settings.start, settings.stop, origin=settings.origin
            )
        if rebinned and settings.bin_time is not None:
            aligned = rebin(aligned, settings.bin_time)
        if settings.segments is not None:
            aligned = aligned.split(settings.segments)
    except InputError as error:
        return error
    return aligned


def _one_method(
    pairs: Sequence[AlignedPair | InputError], settings: Settings
) -> Choice:
    usable = [pair for pair in pairs if isinstance(pair, AlignedPair)]
    options = {"max_lag": settings.max_lag, "freq_range": settings.freq_range}
    choices = [chosen(pair, settings.method, bursts=True, **options) for pair in usable]
    return common_choice(usable, choices) if usable else Choice(settings.method)


class _Analyser:
    """Analyses bands in turn, and keeps the reference's transform between them."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._reference: Curve | None = None

    def row(self, pair: AlignedPair | InputError) -> Row:
        """Return one band's results, or why there are none."""
        if isinstance(pair, AlignedPair):
            try:
                return self._measured(pair)
            except InputError as error:
                pair = error
        return Row(FAILED, [], (f"The band was left out: {pair}",), failure=pair)

    def _measured(self, aligned: AlignedPair) -> Row:
        settings = self._settings
        with fitted(
            self._with_known_reference(aligned),
            settings.method,
            bursts=True,
            by_reference=True,
            progress=False,
            max_lag=settings.max_lag,
            freq_range=settings.freq_range,
            noise=settings.noise,
        ) as fit:
            if is_same_curve(aligned.x, aligned.y):
                variances = build_variances(*fit.estimator.variances(), fit.origin)
                return _reference_row(variances.y)
            analysis = fit.analysis()
        numbers = _rms(analysis.variance.y)
        numbers |= _correlation(analysis) | _covariance(analysis)
        numbers["shared_noise"] = aligned.sharing.share
        # A reference that holds the band makes its lag depend on frequency, and so do
        # most sources: that is a remark on the band, and no reason to warn.
        doubts = [each for each in analysis.doubts if each != NO_SINGLE_DELAY]
        return Row(
            str(analysis.status),
            _remarks(analysis, aligned),
            distinct(fit.aligned.doubts, doubts),
            numbers,
        )

    def _with_known_reference(self, aligned: AlignedPair) -> AlignedPair:
        if not aligned.is_even:
            return aligned
        known, new = self._reference, aligned.curves.x
        parts = ("lengths", "flux", "noise")
        if known is None or not all(
            np.array_equal(getattr(known, part), getattr(new, part)) for part in parts
        ):
            self._reference = new
            return aligned
        return replace(aligned, reference=known)


def _rms(variance: Variance) -> dict[str, float]:
    numbers = {"mean": float(variance.mean.value)}
    endings = ENDINGS["fractional_rms"]
    for ending in endings[-1:] if variance.status in NULL_STATUSES else endings[:-1]:
        numbers["fractional_rms" + ending] = getattr(
            variance, "fractional_rms" + ending
        )
    return numbers


def _correlation(analysis: Analysis) -> dict[str, float]:
    phasor = analysis.phasor
    # A band too faint to show its own variance has no phasor, but can have a lag.
    test = analysis.lag if phasor.status == Status.NO_VARIABILITY else phasor
    numbers = {"significance": test.significance, "p_value": test.p_value}
    parts = {"correlation": phasor, "phase": analysis.phase, "lag": analysis.lag}
    for name, part in parts.items():
        if part.status not in NULL_STATUSES:
            numbers[name] = bare(part.value)
            for end in ("error", "low", "high"):
                numbers[f"{name}_{end}"] = bare(getattr(part, end))
    if phasor.status == Status.NOT_DETECTED:
        numbers["correlation_upper_limit"] = phasor.upper_limit
    return numbers


def _covariance(analysis: Analysis) -> dict[str, float]:
    """Return the rms of the part of the band that follows the reference."""
    reference, band, phasor = analysis.variance.x, analysis.variance.y, analysis.phasor
    rms = float(reference.rms.value)
    if math.isnan(rms):
        return {}
    # A band too faint to show its own variance can still be seen to follow another.
    follows = analysis.phase.status not in NULL_STATUSES
    follows &= math.isfinite(phasor.covariance.value)
    if phasor.status == Status.NO_VARIABILITY and not follows:
        return {"covariance_upper_limit": math.sqrt(max(band.upper_limit.value, 0))}
    if phasor.status == Status.NOT_DETECTED:
        return {"covariance_upper_limit": phasor.upper_limit * band.rms.value}
    value = abs(phasor.covariance.value) / rms
    # What does not follow the reference moves the phasor equally in all directions.
    own = value * bare(analysis.phase.error)
    error = math.hypot(own, value * reference.rms_error.value / rms)
    if analysis.method == "misra":
        error = phasor.covariance_error.value / rms
    return {
        "covariance": value,
        "covariance_error": error,
        "covariance_measurement_error": own,
    }


def _reference_row(variance: Variance) -> Row:
    numbers = _rms(variance)
    if variance.status in NULL_STATUSES:
        return Row(str(variance.status), ["This is the reference."], (), numbers)
    for name, value in (("correlation", 1.0), ("phase", 0.0), ("lag", 0.0)):
        numbers |= dict.fromkeys((name, f"{name}_low", f"{name}_high"), value)
        numbers[f"{name}_error"] = 0.0
    for ending in ("", "_error", "_measurement_error"):
        numbers["covariance" + ending] = (
            numbers["fractional_rms" + ending] * numbers["mean"]
        )
    numbers |= {"covariance": variance.rms.value, "shared_noise": 1.0}
    numbers["covariance_error"] = variance.rms_error.value
    remark = "This is the reference: its correlation, phase and lag hold by definition."
    return Row(str(Status.MEASURED), [remark], variance.doubts, numbers)


def _remarks(analysis: Analysis, aligned: AlignedPair) -> list[str]:
    variance, lag = analysis.variance, analysis.lag
    flux = aligned.used()[1].flux
    remarks = []
    if variance.x.status == Status.NO_VARIABILITY:
        remarks.append("The reference varies by no more than its noise.")
    if not flux.any():
        remarks.append("The band has no counts.")
    elif variance.y.status == Status.NO_VARIABILITY:
        remarks.append("The band varies by no more than its noise.")
    elif not variance.y.mean.value > 0:
        remarks.append("The mean is not positive, so there is no fractional rms.")
    if lag.status == Status.NOT_DETECTED:
        remarks.append("No correlation with the reference was detected.")
    elif analysis.phasor.status == Status.NOT_DETECTED:
        remarks.append("The correlation was detected at this lag, but not at zero lag.")
    if aligned.x.noise is None or aligned.y.noise is None:
        remarks.append("A curve has no errors.")
    if lag.status not in NULL_STATUSES:
        if lag.anticorrelated:
            remarks.append("The band is anti-correlated with the reference.")
        if len(lag.rivals):
            remarks.append("Other lags fit nearly as well.")
        if NO_SINGLE_DELAY in lag.doubts or lag.delay_p_value < 0.01:
            remarks.append(
                f"One delay does not fit all frequencies; see {option('freq_range')}."
            )
    return remarks


def _grouped_doubts(bands: Sequence[BandCurve], rows: Sequence[Row]) -> list[str]:
    """Give each doubt once, after the names of the bands that it is about."""
    names: dict[str, list[str]] = {}
    for band, row in zip(bands, rows, strict=True):
        for doubt in row.doubts:
            names.setdefault(doubt, []).append(band.name)
    doubts = []
    for doubt, about in names.items():
        label = ", ".join(about[:_NAMES_SHOWN])
        if len(about) > _NAMES_SHOWN:
            label += f" and {len(about) - _NAMES_SHOWN} more"
        roles = " (y; x is the reference)" if re.search(r"\b[xy]\b", doubt) else ""
        doubts.append(f"{label}{roles}: {doubt}")
    return doubts


def _unknown_sharing() -> str:
    return (
        "It is unknown whether the reference holds these photons, so no shared noise "
        "was removed. If it does, the correlation is too high and the lag too small: "
        f"give {option('shared_noise', True)}, or {option('shared_noise', False)} if "
        "it does not."
    )
