"""The correlation functions of unevenly sampled curves."""

from __future__ import annotations

import math
from dataclasses import replace
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.classical.peaks import gaussian_lag
from astro_xcorr.estimators.curves import Floats, Integers
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.estimators.points import MIN_POINTS
from astro_xcorr.results.base import distinct, noise_remark
from astro_xcorr.results.inputs import describe_inputs
from astro_xcorr.results.measurement import Measurement, headline, interval_columns
from astro_xcorr.results.peaks import PeakLags, rough_lag
from astro_xcorr.results.records import record
from astro_xcorr.utils.formatting import (
    bracketed,
    counted,
    format_number,
    format_significance,
    printable,
)


@record
class ResampledLag(Measurement):
    """A lag of the data, with an interval from the percentiles of its resamplings.

    Attributes
    ----------
    samples : `~astropy.units.Quantity`
        The lag in each resampling; NaN where it had none inside the lags measured.
    p_value : float
        That of the correlation function's peak.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> pair = simulate_pair(256, lag=3 * u.s, rng=1)
    >>> peak = pair.iccf(max_lag=40 * u.s, trials=100, rng=1).peak
    >>> peak.value, len(peak.samples), peak.failed
    (<Quantity 3. s>, 100, 0)
    """

    _derived = ("failed",)

    samples: u.Quantity
    p_value: float

    @property
    def failed(self) -> int:
        """The number of resamplings that gave no lag."""
        return int(np.isnan(self.samples).sum())


@record
class UnevenCorrelation(Measurement):
    """What `Iccf` and `Dcf` share: a `Measurement` of arrays, and a test of its peak.

    The status is ``"not_detected"`` if ``p_value`` is above 0.05; the function and its
    lags are still given.

    Attributes
    ----------
    lag : `~astropy.units.Quantity`
        The lags; positive when y comes after x.
    points : tuple of int
        The numbers of points of x and of y.
    p_value : float
        The chance of so high a peak, at any of these lags, between unrelated red-noise
        curves with this sampling. It is never below ``1 / (trials + 1)``, and is NaN
        if ``trials=0``.
    false_alarm_level : float
        The height that such a peak passes in 5% of trials.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> pair = simulate_pair(256, lag=3 * u.s, coupling=5, rng=1)
    >>> pair.dcf(max_lag=40 * u.s, trials=99, rng=1).p_value
    0.01
    """

    _derived: ClassVar[tuple[str, ...]] = ("peak_value", "significance")

    lag: u.Quantity
    points: tuple[int, int]
    p_value: float
    false_alarm_level: float

    @property
    def peak_value(self) -> float:
        """The function's highest value."""
        return float(np.fmax.reduce(self.value))

    @property
    def significance(self) -> float:
        """The Gaussian sigmas that are exceeded, either way, as rarely as the peak."""
        if math.isnan(self.p_value):
            return math.nan
        return abs(NormalDist().inv_cdf(self.p_value / 2))

    def _report(self, lags: dict[str, Measurement], lacking: str) -> list[str]:
        lines = [
            *describe_inputs(replace(self.inputs, left_out={})),
            *(
                f"Left out {counted(points, 'point')}: {printable(reason)}"
                for reason, points in self.inputs.left_out.items()
            ),
            f"Used {self.points[0]:,} points of x and {self.points[1]:,} of y",
            f"{self.method.upper()} at {counted(len(self.lag), 'lag')}, from "
            f"{format_number(self.lag[0], 6)} to {format_number(self.lag[-1], 6)}; "
            "at a positive lag y comes after x",
        ]
        if self.status == Status.NO_VARIABILITY:
            return [*lines, "No variability."]
        lines.append(f"Highest value: {self.peak_value:.3f}{self._chance()}")
        for name, lag in lags.items():
            failed = getattr(lag, "failed", 0)
            lost = f"{counted(failed, 'resampling')} failed" if failed else ""
            lines.append(f"{name}: {headline(lag)}{bracketed(_order(lag), lost)}")
        if missing := int(np.isnan(self.value).sum()):
            lines.append(
                f"No value at {counted(missing, 'lag')}, with fewer than {MIN_POINTS} "
                f"{lacking} or no variation among them."
            )
        notes = distinct(*(lag.notes for lag in lags.values()))
        return [*lines, *(note for note in notes if note not in self.notes)]

    def _chance(self) -> str:
        if math.isnan(self.p_value):
            return " (significance not tested)"
        trials = self.settings["trials"]
        if self.p_value * (trials + 1) < 1.5:
            return (
                f" (p <= {self.p_value:.2g}: above all of {trials:,} simulations of "
                "unrelated red noise)"
            )
        return (
            f" ({format_significance(self.significance, self.p_value)} against "
            f"{trials:,} simulations of unrelated red noise)"
        )


@record
class Iccf(UnevenCorrelation):
    """The interpolated cross-correlation function, with its peak and centroid.

    An `UnevenCorrelation`. Its ``error`` is the scatter of the resamplings at each lag.

    Attributes
    ----------
    overlap : `~numpy.ndarray`
        The lesser of the two curves' numbers of points used at each lag. Where it is
        below 5 the value is NaN.
    peak : `ResampledLag`
        The lag of the highest value.
    centroid : `ResampledLag`
        The mean lag of the run of values above ``threshold`` times the highest.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> pair = simulate_pair(256, lag=3 * u.s, rng=1)
    >>> pair.iccf(max_lag=40 * u.s, trials=100, rng=1).peak.value
    <Quantity 3. s>
    """

    overlap: Integers
    peak: ResampledLag
    centroid: ResampledLag

    @property
    def gaussian(self) -> Measurement:
        """The centre of a Gaussian fitted to the upper half of the peak.

        It is a rough measure, with no error: the values fitted are not independent.
        """
        return rough_lag(self, gaussian_lag)

    def _columns(self) -> dict[str, Any]:
        return {"lag": self.lag, **interval_columns(self), "overlap": self.overlap}

    def _lines(self) -> list[str]:
        lags: dict[str, Measurement] = {"Peak": self.peak, "Centroid": self.centroid}
        return self._report(lags, "points in the overlap")


@record
class Dcf(PeakLags, UnevenCorrelation):
    """The discrete correlation function.

    An `UnevenCorrelation`. Its ``error`` is Edelson and Krolik's, from the scatter of
    the pairs in a bin. It takes them as independent, and so is too small for red noise:
    judge the peak by ``p_value``.

    Attributes
    ----------
    pairs : `~numpy.ndarray`
        The pairs of points in each bin; one on an edge counts as a half on each side.
        Where there are fewer than 5 the value is NaN.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> pair = simulate_pair(256, lag=3 * u.s, rng=1)
    >>> pair.dcf(max_lag=40 * u.s, trials=0).peak.value
    <Quantity 3. s>
    """

    _derived = (*UnevenCorrelation._derived, "peak", "centroid")

    pairs: Floats

    def _columns(self) -> dict[str, Any]:
        return {"lag": self.lag, **interval_columns(self), "pairs": self.pairs}

    def _lines(self) -> list[str]:
        lines = self._report({"Peak": self.peak, "Centroid": self.centroid}, "pairs")
        corrected = self.settings.get("normalization") == "excess"
        return lines + noise_remark(self) if corrected else lines


def _order(lag: Measurement) -> str:
    """Say which curve is later, if the lag's interval tells."""
    if lag.low > 0:
        return "y lags x"
    return "x lags y" if lag.high < 0 else ""
