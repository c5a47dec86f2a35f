"""What a result says about how the likelihood treated the curves."""

from __future__ import annotations

import numpy as np

from astro_xcorr.estimators.likelihood.fitting import Fit
from astro_xcorr.estimators.likelihood.model import E
from astro_xcorr.estimators.likelihood.preparation import Errors, Prepared
from astro_xcorr.estimators.likelihood.spectra import Spectrum
from astro_xcorr.utils.formatting import counted

# A fitted scale, or a shared error, is worth a remark beyond so many sigmas.
_REMARKABLE = 3.0
# A scale is also not worth one within this factor.
_MISSTATED = 1.2
# A pair that only just passes the threshold has often done so by a lucky match.
_MARGINAL_SIGMAS = 4.0

LDCCF = (
    "The value at each lag is the coherence of the whitened curves, so the peak is "
    "narrower than that of an ordinary correlation function."
)


def on_curve(
    name: str, prepared: Prepared, spectrum: Spectrum, unit: str
) -> tuple[str, ...]:
    """Say what was done to one curve."""
    curve, notes = prepared.curve, []
    if prepared.binned:
        notes.append(
            f"{name} was fitted in {len(curve):,} bins of {curve.width:.4g} {unit}, as "
            "finer ones would add little."
        )
    if prepared.errors is Errors.ABSENT:
        verdict = "its noise was fitted" if spectrum.rescaled else "no noise was found"
        notes.append(f"{name} has no errors; {verdict}.")
    scale = float(np.exp(spectrum.fit.parameters[0] / 2))
    misstated = _is_remarkable(spectrum.fit, 0) and max(scale, 1 / scale) > _MISSTATED
    if prepared.errors is Errors.STATED and misstated:
        notes.append(f"The errors of {name} fit best when multiplied by {scale:.2g}.")
    if spectrum.outliers:
        points = counted(spectrum.outliers, "outlying point")
        notes.append(f"The fit gave less weight to {points} of {name}.")
    return tuple(notes)


def on_lag(echo: Fit, significance: float) -> tuple[str, ...]:
    """Say whether the curves share an error, and whether the detection is marginal."""
    notes = []
    if _is_remarkable(echo, E.SHARED):
        notes.append(
            "The errors of x and y at equal times have a correlation of "
            f"{echo.kernel.shared[0]:.2f}, which the fit allows for."
        )
    if significance < _MARGINAL_SIGMAS:
        notes.append(
            "So near the threshold of detection the error can be too small, and "
            "strongly flaring curves match by chance more often than the p-value says."
        )
    return tuple(notes)


def _is_remarkable(fit: Fit, index: int) -> bool:
    limit = _REMARKABLE**2 * fit.covariance[index, index]
    return bool(0 < limit < fit.parameters[index] ** 2)
