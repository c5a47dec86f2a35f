"""Power, coherence, phase and lag against frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.results.base import Result, noise_remark
from astro_xcorr.results.inputs import summarise_sampling
from astro_xcorr.results.measurement import Measurement
from astro_xcorr.results.records import record
from astro_xcorr.utils.formatting import (
    counted,
    format_interval,
    format_number,
    format_rows,
)
from astro_xcorr.utils.quantities import bare
from astro_xcorr.utils.spelling import call

_ROWS_SHOWN = 30
_SPECTRA = ("x_power", "y_power", "coherence", "intrinsic_coherence", "phase", "lag")


@record
class CrossSpectrum(Result):
    """Two curves' spectra in bins of frequency.

    Each array has one element for each bin. The status is ``"measured"`` if any
    bin's is. ``method`` is ``"likelihood"``, or ``"cross_spectrum"`` for an average
    over segments.

    Attributes
    ----------
    frequency : `~astropy.units.Quantity`
        The frequency that the bin's phase and lag refer to: the mean of its Fourier
        frequencies or, for the likelihood, where its phase is best measured. Failing
        those, its middle.
    frequency_low, frequency_high : `~astropy.units.Quantity`
        The bin's edges.
    modes : `~numpy.ndarray`
        How many Fourier modes were averaged: segments times frequencies. For the
        likelihood, the bin's width times the time covered.
    x_power, y_power : `Measurement`
        One-sided power densities, noise included.
    x_noise, y_noise : `~astropy.units.Quantity`
        The power that the noise adds at every frequency.
    coherence : `Measurement`
        The raw coherence, from 0 to 1. Noise lowers it.
    intrinsic_coherence : `Measurement`
        The coherence corrected for noise. The likelihood keeps it from 0 to 1; an
        average can scatter past both. It is NaN where a curve does not vary.
    phase, lag : `Measurement`
        Positive when y comes after x. The phase is between -pi and pi, and the lag is
        the phase over 2 pi times ``frequency``.
    p_value : `~numpy.ndarray`
        The chance of so much coherence between unrelated curves.
    bin_status : `~numpy.ndarray` of str
        ``"measured"`` where the coherence is detected at 3 sigma; otherwise
        ``"not_detected"``, ``"no_variability"`` (a power is within 3 sigma of its
        noise) or ``"empty"`` (the pair has no frequency in the bin). In an average,
        an undetected bin keeps its phase and lag, but their errors are too small. The
        likelihood keeps them only where both curves vary and ``p_value`` is under 0.05.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> spectrum = simulate_pair(8192, rng=1).cross_spectrum(segment=256 * u.s, bins=4)
    >>> spectrum.lag.value.shape, spectrum.frequency.unit
    ((4,), Unit("Hz"))
    """

    frequency: u.Quantity
    frequency_low: u.Quantity
    frequency_high: u.Quantity
    modes: Integers
    x_power: Measurement
    y_power: Measurement
    x_noise: u.Quantity
    y_noise: u.Quantity
    coherence: Measurement
    intrinsic_coherence: Measurement
    phase: Measurement
    lag: Measurement
    p_value: Floats
    bin_status: NDArray[np.str_]

    def _columns(self) -> dict[str, Any]:
        names = ("frequency", "frequency_low", "frequency_high", "modes")
        columns = {name: getattr(self, name) for name in names}
        for name in _SPECTRA:
            columns[name] = getattr(self, name).value
            columns[f"{name}_error"] = getattr(self, name).error
        return {**columns, "p_value": self.p_value, "status": self.bin_status}

    def _lines(self) -> list[str]:
        header = (
            f"frequency ({self.frequency.unit})",
            "modes",
            "intrinsic coherence",
            f"lag of y after x ({self.lag.unit})",
            "",
        )
        total = len(self.modes)
        rows = [self._row(index) for index in range(min(total, _ROWS_SHOWN))]
        lines = [self._title(), *format_rows(rows, header)]
        if total > len(rows):
            lines.append(f"and {total - len(rows):,} more; see {call('to_table')}")
        if self.status != Status.MEASURED:
            lines.append(
                "No bin shows a correlation, so these lags mean nothing. "
                f"Wider bins or {call('lag')} use more of the signal at once."
            )
        if self.method == "likelihood":
            return lines + self._estimated_noise()
        return lines + noise_remark(self)

    def _estimated_noise(self) -> list[str]:
        has_errors = {"x": self.inputs.x_has_errors, "y": self.inputs.y_has_errors}
        without = " and ".join(name for name, has in has_errors.items() if not has)
        remark = f"For {without}: no errors given, so the noise was estimated."
        return [remark] if without else []

    def _title(self) -> str:
        if self.method == "likelihood":
            return f"Cross spectrum of {summarise_sampling(self.inputs)}, by likelihood"
        segments = counted(len(self.inputs.segment_bins), "segment")
        duration = format_number(self.settings["segment"], 6)
        return f"Cross spectrum of {segments} of {duration}"

    def _row(self, index: int) -> tuple[str, ...]:
        status = str(self.bin_status[index])
        return (
            format_number(self.frequency.value[index]),
            f"{self.modes[index]:,}",
            _cell(self.intrinsic_coherence, index),
            _cell(self.lag, index),
            "" if status == Status.MEASURED else status.replace("_", " "),
        )


def _cell(spectrum: Measurement, index: int) -> str:
    ends = (spectrum.value, spectrum.low, spectrum.high)
    value, low, high = (float(bare(end)[index]) for end in ends)
    return "-" if np.isnan(value) else format_interval(value, low, high)
