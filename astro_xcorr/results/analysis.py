"""Every step of the analysis of one pair, and its report."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from astro_xcorr.estimators.estimates import Estimator, Status
from astro_xcorr.results.base import Origin, Result, because, distinct, noise_remark
from astro_xcorr.results.correlation import (
    Correlation,
    Phase,
    Phasor,
    build_correlation,
    build_phase,
    build_phasor,
    correlation_line,
)
from astro_xcorr.results.inputs import describe_inputs
from astro_xcorr.results.lag import Lag, build_lag
from astro_xcorr.results.measurement import NULL_STATUSES, headline
from astro_xcorr.results.records import FrozenMapping, record
from astro_xcorr.results.variance import (
    Variances,
    build_variances,
    variability_remark,
    variances_rows,
)
from astro_xcorr.utils.formatting import format_number, format_rows


@record
class Analysis(Result):
    """The variances, correlation, phase and lag of a pair. Print it for a report.

    The status is that of the lag. The table has one row, so that the tables of many
    pairs can be stacked.

    Attributes
    ----------
    variance : `Variances`
        How much each curve varies.
    cross_correlation : `Correlation`
        The signed correlation at zero lag.
    phasor : `Phasor`
        The correlation at the best phase.
    phase : `Phase`
        That phase.
    lag : `Lag`
        The time by which y comes after x.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> print(simulate_pair(1024, lag=3 * u.s, rng=1).analyze())
    Used 1,024 bins of 1 s in 1 stretch
    ...
    y lags x by ...
    """

    variance: Variances
    cross_correlation: Correlation
    phasor: Phasor
    phase: Phase
    lag: Lag

    def _columns(self) -> dict[str, Any]:
        columns = self.variance._columns()
        for name in ("cross_correlation", "phasor", "phase", "lag"):
            for key, column in getattr(self, name)._columns().items():
                columns[name if key == "value" else f"{name}_{key}"] = column
        return columns

    def _lines(self) -> list[str]:
        return [
            *describe_inputs(self.inputs),
            describe_method(self),
            "",
            *format_rows(analysis_rows(self)),
            "",
            *analysis_remarks(self),
        ]

    def _method_lines(self) -> list[str]:
        return []  # The report names the method at its head.


def build_analysis(
    estimator: Estimator,
    origin: Origin,
    *,
    doubts: tuple[str, ...] = (),
    build_lag: Callable[..., Lag] = build_lag,
) -> Analysis:
    """Ask ``estimator`` for each step, and gather the results."""
    # Frozen here once, and not again by each part.
    origin = {**origin, "settings": FrozenMapping(origin["settings"])}
    variance = build_variances(*estimator.variances(), origin, doubts=doubts)
    correlation = build_correlation(
        estimator.cross_correlation(), origin, doubts=doubts
    )
    phasor = build_phasor(estimator.phasor(), origin, doubts=doubts)
    phase = build_phase(estimator.phase(), origin, doubts=doubts)
    lag = build_lag(estimator.lag(), origin, doubts=doubts)
    parts = (variance, correlation, phasor, phase, lag)
    return Analysis(
        **origin,
        status=lag.status,
        notes=distinct(*[part.notes for part in parts]),
        doubts=distinct(*[part.doubts for part in parts]),
        variance=variance,
        cross_correlation=correlation,
        phasor=phasor,
        phase=phase,
        lag=lag,
    )


def analysis_rows(analysis: Analysis) -> list[tuple[str, str]]:
    """Write each measurement beside its name."""
    return [
        *variances_rows(analysis.variance),
        ("correlation at zero lag", correlation_line(analysis.cross_correlation)),
        ("phasor modulus", correlation_line(analysis.phasor)),
        ("phase (y after x)", headline(analysis.phase)),
        ("lag (y after x)", headline(analysis.lag)),
    ]


def analysis_remarks(analysis: Analysis, *, named: bool = True) -> list[str]:
    """Say in words what the numbers mean; ``named`` adds the curves' names."""
    remarks = variability_remark(analysis.variance.x, analysis.variance.y)
    if not (remarks and analysis.lag.status == Status.NO_VARIABILITY):
        remarks += analysis.lag._remarks(named=named)
    has_lag = analysis.lag.status not in NULL_STATUSES
    if has_lag and analysis.phasor.status == Status.NO_VARIABILITY:
        remarks.append(
            "The phase and the lag need no variance, so a faint curve can have them; "
            "the correlation is divided by its rms, and is left out."
        )
    if has_lag and analysis.phasor.status == Status.NOT_DETECTED:
        remarks.append(
            "The correlation and phase compare the curves as they stand, without "
            "that delay, and there they were not detected."
        )
    return remarks + noise_remark(analysis)


def describe_method(analysis: Analysis) -> str:
    """Name the method, and the options that change what it measures."""
    text = f"Method: {analysis.method}{because(analysis.reason)}"
    joint = ";" if analysis.reason else ","
    band = analysis.settings.get("freq_range")
    if band is not None:
        low, high = ("no limit" if end is None else format_number(end) for end in band)
        text += f"{joint} from {low} to {high}"
    if analysis.settings.get("noise") == "estimated":
        text += f"{joint} with the noise estimated from the data"
    return text
