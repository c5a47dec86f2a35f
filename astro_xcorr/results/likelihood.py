"""The lag of ``method="likelihood"``, with its probability and the fitted curves."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy import units as u

from astro_xcorr.estimators.curves import Floats
from astro_xcorr.estimators.estimates import LagEstimate
from astro_xcorr.estimators.likelihood.estimator import EchoEstimate
from astro_xcorr.estimators.likelihood.overlay import Track
from astro_xcorr.results.base import Origin
from astro_xcorr.results.lag import Lag, lag_fields
from astro_xcorr.results.records import Record, record
from astro_xcorr.utils.formatting import format_interval, format_number
from astro_xcorr.utils.quantities import quantity


@record
class FittedCurve(Record):
    """One curve as the likelihood fitted it, and the model through it.

    Attributes
    ----------
    time, flux, error : `~astropy.units.Quantity`
        The points, after any binning, with their errors as fitted. Times are counted
        from the result's ``inputs.epoch``.
    residual : `~numpy.ndarray`
        How far each point lies from what all the other points of both curves predict,
        in standard deviations.
    model_time, model, model_error : `~astropy.units.Quantity`
        The noise-free curve that both curves imply, and its 1-sigma error.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> lag = simulate_pair(128, coupling=5, rng=1).lag(method="likelihood")
    >>> lag.x_fit.residual.shape
    (128,)
    """

    time: u.Quantity
    flux: u.Quantity
    error: u.Quantity
    residual: Floats
    model_time: u.Quantity
    model: u.Quantity
    model_error: u.Quantity


@record
class LikelihoodLag(Lag):
    """The centroid of the response that turns x into y; see :doc:`/likelihood`.

    A `Lag` whose ``value`` is the median of the most probable peak. If ``width`` is an
    upper limit, it is one of 2 sigma. The attributes below are None if no correlation
    was detected.

    Attributes
    ----------
    trial_lags, density : `~astropy.units.Quantity` or None
        The probability density of the lag. It is negligible beyond these lags.
    gain : `~astropy.units.Quantity` or None
        The change of y that follows a slow change of x by one unit.
    width_error : `~astropy.units.Quantity` or None
        The 1-sigma error of ``width``; NaN if that is an upper limit.
    x_fit, y_fit : `FittedCurve` or None
        The curves, with the most probable model.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> pair = simulate_pair(128, lag=3 * u.s, coupling=5, rng=1)
    >>> lag = pair.lag(method="likelihood")
    >>> bool(abs(lag.value - 3 * u.s) < 3 * lag.error)
    True
    """

    trial_lags: u.Quantity | None = None
    density: u.Quantity | None = None
    gain: u.Quantity | None = None
    width_error: u.Quantity | None = None
    x_fit: FittedCurve | None = None
    y_fit: FittedCurve | None = None

    def _remarks(self, *, named: bool = True) -> list[str]:
        remarks = super()._remarks(named=named)
        if self.width_error is None:
            return remarks
        size = f"under {format_number(self.width, 2)} (2 sigma)"
        if not self.width_is_limit:
            width, error = float(self.width.value), float(self.width_error.value)
            size = format_interval(width, width - error, width + error, self.unit)
        return [
            *remarks,
            f"The lag is the centroid of the response, whose rms width is {size}.",
        ]


def build_likelihood_lag(
    estimate: LagEstimate, origin: Origin, *, doubts: tuple[str, ...] = ()
) -> LikelihoodLag:
    """Put units on the likelihood's lag."""
    fields: dict[str, Any] = lag_fields(estimate, origin, doubts)
    if isinstance(estimate, EchoEstimate):
        inputs = origin["inputs"]
        unit = inputs.time_unit
        fields.update(
            trial_lags=quantity(np.array(estimate.trial_lags), unit),
            density=quantity(np.array(estimate.density), unit**-1),
            gain=quantity(estimate.gain, inputs.y_unit / inputs.x_unit),
            width_error=quantity(estimate.width_error, unit),
            x_fit=_fitted_curve(estimate.tracks[0], unit, inputs.x_unit),
            y_fit=_fitted_curve(estimate.tracks[1], unit, inputs.y_unit),
        )
    return LikelihoodLag(**fields)


def _fitted_curve(track: Track, time_unit: u.UnitBase, unit: u.UnitBase) -> FittedCurve:
    return FittedCurve(
        time=quantity(track.time, time_unit),
        flux=quantity(track.flux, unit),
        error=quantity(track.error, unit),
        residual=quantity(track.residual, None),
        model_time=quantity(track.model_time, time_unit),
        model=quantity(track.model, unit),
        model_error=quantity(track.model_error, unit),
    )
