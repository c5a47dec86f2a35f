"""Power, coherence, phase and lag against frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.results.base import Result, noise_remark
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
    """Two curves' spectra, averaged over segments and in bins of frequency.

    Each array has one element for each bin. The status is ``"measured"`` if any
    bin's is.

    Attributes
    ----------
    frequency : `~astropy.units.Quantity`
        The mean of the Fourier frequencies in the bin, or its middle if it has none.
    frequency_low, frequency_high : `~astropy.units.Quantity`
        The bin's edges.
    modes : `~numpy.ndarray`
        How many Fourier modes were averaged: segments times frequencies.
    x_power, y_power : `Measurement`
        One-sided power densities, noise included.
    x_noise, y_noise : `~astropy.units.Quantity`
        The power that the noise adds at every frequency.
    coherence : `Measurement`
        The raw coherence, from 0 to 1. Noise lowers it.
    intrinsic_coherence : `Measurement`
        The coherence corrected for noise, which can scatter past 0 and 1. It is NaN
        where either power is within 3 sigma of its noise.
    phase, lag : `Measurement`
        Positive when y comes after x. The phase is between -pi and pi, and the lag is
        the phase over 2 pi times ``frequency``.
    p_value : `~numpy.ndarray`
        The chance of so much coherence between unrelated curves.
    bin_status : `~numpy.ndarray` of str
        ``"measured"`` where the coherence is detected at 3 sigma; otherwise
        ``"not_detected"``, ``"no_variability"`` or, for a bin that holds no Fourier
        frequency, ``"empty"``. An undetected bin keeps its phase and lag, so that a
        fit is not left with the lucky ones, but their errors are too small.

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
        segments = counted(len(self.inputs.segment_bins), "segment")
        duration = format_number(self.settings["segment"], 6)
        lines = [
            f"Cross spectrum of {segments} of {duration}",
            *format_rows(rows, header),
        ]
        if total > len(rows):
            lines.append(f"and {total - len(rows):,} more; see {call('to_table')}")
        if self.status != Status.MEASURED:
            lines.append(
                "No bin shows a correlation, so these lags mean nothing. Wider bins "
                f"or {call('lag')} gather more of the signal."
            )
        return lines + noise_remark(self)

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
