"""The cross-correlation function averaged over segments."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.results.base import noise_remark
from astro_xcorr.results.inputs import bin_width
from astro_xcorr.results.measurement import Measurement
from astro_xcorr.results.peaks import PeakLags
from astro_xcorr.results.records import record
from astro_xcorr.utils.formatting import counted, format_interval, format_number
from astro_xcorr.utils.quantities import bare
from astro_xcorr.utils.spelling import option


@record
class SegmentCcf(PeakLags, Measurement):
    """The mean of the segments' cross-correlation functions, and its standard error.

    A `Measurement` with one element for each lag. Its table has the columns of
    HEASoft's ``crosscor``: ``DELAY``, ``XAX_E`` (half a bin), ``CROSS_CORR`` and
    ``ERROR``.

    Attributes
    ----------
    lag : `~astropy.units.Quantity`
        Positive when y comes after x.
    segments : int
        How many segments were averaged.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> simulate_pair(4096, rng=1).segment_ccf().to_table().colnames
    ['DELAY', 'XAX_E', 'CROSS_CORR', 'ERROR']
    """

    lag: u.Quantity
    segments: int

    def _columns(self) -> dict[str, Any]:
        half_bin = np.full(len(self.lag), bin_width(self.inputs) / 2)
        return {
            "DELAY": self.lag,
            "XAX_E": half_bin * self.inputs.time_unit,
            "CROSS_CORR": self.value,
            "ERROR": self.error,
        }

    def _lines(self) -> list[str]:
        if self.status == Status.NO_VARIABILITY:
            return ["Segment-averaged cross-correlation: no variability"]
        value, low, high = (bare(end) for end in (self.value, self.low, self.high))
        peak = int(np.abs(value).argmax())
        normalization = self.settings["normalization"]
        lines = [
            f"Cross-correlation averaged over {counted(self.segments, 'segment')} of "
            f"{format_number(self.settings['segment'], 6)}, at {len(value):,} lags "
            f"({option('normalization', normalization)})",
            f"Strongest at a lag of {format_number(self.lag[peak], 6)}: "
            + format_interval(value[peak], low[peak], high[peak], self.unit),
        ]
        return lines + (noise_remark(self) if "excess" in normalization else [])
