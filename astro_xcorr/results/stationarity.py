"""Whether the rms, correlation and phase stay the same from segment to segment."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from astropy import units as u

from astro_xcorr.estimators import estimates
from astro_xcorr.estimators.estimates import THREE_SIGMA, StationarityEstimate, Status
from astro_xcorr.results.base import Origin, Result, noise_remark
from astro_xcorr.results.inputs import describe_inputs, segment_edges
from astro_xcorr.results.measurement import Measurement, measured_fields
from astro_xcorr.results.records import record
from astro_xcorr.utils.formatting import (
    counted,
    format_number,
    format_p_value,
    format_rows,
)
from astro_xcorr.utils.quantities import Numbers, bare, quantity
from astro_xcorr.utils.spelling import call

# Misra, Bora & Dewangan advise that nothing less be taken as evidence of a change.
FLAG_REDUCED_CHI2 = 5.0
QUANTITY_NAMES = {
    "x_rms": "rms of x",
    "y_rms": "rms of y",
    "correlation": "correlation",
    "phase": "phase",
}


@record
class Constancy(Measurement):
    """One quantity in each segment, tested against a constant.

    A `Measurement` of arrays, NaN in the segments where nothing was detected.

    Attributes
    ----------
    mean : float or `~astropy.units.Quantity`
        The constant that the segments are tested against.
    chi2, dof, p_value : float, int, float
        The chi-square about it, the degrees of freedom, and the chance of a larger
        chi-square if the quantity is constant.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> simulate_pair(4096, rng=1).stationarity(4).x_rms.dof
    3
    """

    mean: Numbers
    chi2: float
    dof: int
    p_value: float

    _derived: ClassVar[tuple[str, ...]] = ("reduced_chi2", "flagged")

    @property
    def reduced_chi2(self) -> float:
        """The chi-square per degree of freedom; NaN if nothing could be tested."""
        return self.chi2 / self.dof if self.dof > 0 else math.nan

    @property
    def flagged(self) -> bool:
        """Whether the chi-square is above 5 per degree of freedom."""
        return self.reduced_chi2 > FLAG_REDUCED_CHI2

    def _lines(self) -> list[str]:
        mean, chi2, p_value, verdict = _row(self)
        test = f"mean {mean}, chi-square/dof {chi2}, {p_value}: " if chi2 else ""
        return [*super()._lines(), test + verdict]


@record
class Stationarity(Result):
    """The two rms, the correlation and the phase in each segment, and their tests.

    Attributes
    ----------
    time, duration : `~astropy.units.Quantity`
        The middle of each segment, counted from ``inputs.epoch``, and its length.
    x_rms, y_rms : `Constancy`
        The intrinsic rms of each curve, in its flux unit.
    correlation, phase : `Constancy`
        The modulus and the angle of the phasor.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> simulate_pair(4096, rng=1).stationarity(4).flagged
    False
    """

    time: u.Quantity
    duration: u.Quantity
    x_rms: Constancy
    y_rms: Constancy
    correlation: Constancy
    phase: Constancy

    _derived: ClassVar[tuple[str, ...]] = ("flagged",)

    @property
    def flagged(self) -> bool:
        """Whether any of the four has a chi-square above 5 per degree of freedom."""
        return any(part.flagged for part in self._parts().values())

    def _parts(self) -> dict[str, Constancy]:
        return {name: getattr(self, name) for name in QUANTITY_NAMES}

    def _columns(self) -> dict[str, Any]:
        columns = {"time": self.time, "duration": self.duration}
        for name, part in self._parts().items():
            columns |= {name: part.value, f"{name}_error": part.error}
        return columns

    def _lines(self) -> list[str]:
        parts = {QUANTITY_NAMES[name]: part for name, part in self._parts().items()}
        rows = [
            (name, f"{np.isfinite(bare(part.value)).sum()}", *_row(part))
            for name, part in parts.items()
        ]
        header = ("", "detections", "mean", "chi-square/dof", "", "")
        lines = [
            *describe_inputs(self.inputs),
            f"Stationarity ({self.method}) over {counted(len(self.time), 'segment')}",
            *format_rows(rows, header),
        ]
        flagged = [name for name, part in parts.items() if part.flagged]
        untested = [
            name for name, part in parts.items() if math.isnan(part.reduced_chi2)
        ]
        limit = f"above {FLAG_REDUCED_CHI2:g} per degree of freedom"
        if flagged:
            lines.append(
                f"Not stationary: chi-square is {limit} for the {', '.join(flagged)}. "
                "Results for the whole pair average over the change; "
                f"{call('between')} picks out a part."
            )
        elif len(untested) < len(parts):
            lines.append(f"No chi-square is {limit}, the mark of a serious change.")
        if mild := [
            name
            for name, part in parts.items()
            if part.p_value < THREE_SIGMA and not part.flagged
        ]:
            lines.append(
                "Scatter beyond chance (3 sigma), though below the flag: "
                f"{', '.join(mild)}."
            )
        if untested:
            lines.append(
                f"Measured in fewer than two segments: {', '.join(untested)}. Try "
                "fewer, longer segments."
            )
        return lines + noise_remark(self)


def build_stationarity(estimate: StationarityEstimate, origin: Origin) -> Stationarity:
    """Put units and times on the tests; the inputs describe the segments tested."""
    inputs = origin["inputs"]
    start, stop = segment_edges(inputs)
    return Stationarity(
        **origin,
        status=estimate.status,
        notes=estimate.notes,
        doubts=estimate.doubts,
        time=quantity((start + stop) / 2, inputs.time_unit),
        duration=quantity(stop - start, inputs.time_unit),
        x_rms=_build(estimate.x_rms, inputs.x_unit, origin, Status.NO_VARIABILITY),
        y_rms=_build(estimate.y_rms, inputs.y_unit, origin, Status.NO_VARIABILITY),
        correlation=_build(estimate.correlation, None, origin, Status.NOT_DETECTED),
        phase=_build(estimate.phase, u.rad, origin, Status.NOT_DETECTED),
    )


def _build(
    test: estimates.Constancy, unit: u.UnitBase | None, origin: Origin, null: Status
) -> Constancy:
    status = Status.MEASURED if np.isfinite(test.value).any() else null
    return Constancy(
        **measured_fields(test.value, test.error, origin, unit=unit, status=status),
        mean=quantity(test.mean, unit),
        chi2=test.chi2,
        dof=test.dof,
        p_value=test.p_value,
    )


def _row(part: Constancy) -> tuple[str, str, str, str]:
    """Write the mean, the chi-square, its p-value and the verdict."""
    if math.isnan(part.reduced_chi2):
        return "", "", "", "not tested"
    return (
        format_number(part.mean),
        f"{part.chi2:.1f}/{part.dof}",
        format_p_value(part.p_value),
        "flagged" if part.flagged else "not flagged",
    )
