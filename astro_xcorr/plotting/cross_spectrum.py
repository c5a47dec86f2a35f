"""Power, coherence, phase and lag against frequency."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.plotting import style
from astro_xcorr.results.cross_spectrum import CrossSpectrum
from astro_xcorr.results.inputs import curve_label
from astro_xcorr.results.measurement import Measurement
from astro_xcorr.utils.quantities import bare


def plot_cross_spectrum(
    result: CrossSpectrum, *, axes: style.AxesLike | None = None
) -> style.AxesArray:
    """Draw the power spectra, coherence, phase and lag against frequency.

    Broken lines are the noise levels. Bins without a detected correlation are grey
    and open, and do not set the range of the lag axis. NaN values are left out.

    Parameters
    ----------
    result : `~astro_xcorr.results.CrossSpectrum`
        From `~astro_xcorr.LightCurvePair.cross_spectrum`.
    axes : four `~matplotlib.axes.Axes`, optional
        Where to draw; a new figure by default.

    Returns
    -------
    `~numpy.ndarray` of `~matplotlib.axes.Axes`
        The four panels, from the top.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_cross_spectrum
    >>> len(plot_cross_spectrum(simulate_pair(8192, rng=1).cross_spectrum()))
    4
    """
    style.check_type(result, CrossSpectrum, "plot_cross_spectrum")
    panels = power, coherence, phase, lag = style.panels(axes, 4, size=(7.0, 9.0))
    _draw_powers(power, result)

    _draw(coherence, result, result.coherence, color=style.ORANGE, fmt="^", label="raw")
    _draw(coherence, result, result.intrinsic_coherence, label="corrected for noise")
    coherence.axhline(1, color=style.GREY, linewidth=0.6, zorder=1)
    bottom, top = coherence.get_ylim()
    limits = np.clip(bottom, -0.3, 0), np.clip(top, 1.1, 1.6)
    coherence.set(ylabel="Coherence", ylim=limits)
    style.legend(coherence)

    detected = result.bin_status == Status.MEASURED
    for panel, spectrum in ((phase, result.phase), (lag, result.lag)):
        style.zero_line(panel)
        _draw(panel, result, spectrum, detected)
        limits = panel.get_ylim()
        faint = {"color": style.GREY, "markerfacecolor": "white", "alpha": 0.7}
        _draw(panel, result, spectrum, ~detected, label="not detected", **faint)
        if panel is lag and detected.any():
            panel.set_ylim(limits)
    bottom, top = phase.get_ylim()
    phase.set(ylabel="Phase (rad)", ylim=(max(bottom, -3.5), min(top, 3.5)))
    style.legend(phase)
    lag.set_ylabel(style.lag_label(result.lag.unit))
    lag.set_xlabel(style.axis_label("Frequency", result.frequency.unit))
    for panel in panels:
        panel.set_xscale("log")
    return style.as_array(panels)


def _draw_powers(panel: Axes, result: CrossSpectrum) -> None:
    one_unit = result.x_power.unit == result.y_power.unit
    for curve, color, marker, dashes in zip(
        "xy", style.CURVE_COLOURS, "os", ("--", ":"), strict=True
    ):
        power, noise = (
            getattr(result, f"{curve}_{name}") for name in ("power", "noise")
        )
        label = style.literal(curve_label(result.inputs, curve))
        if not one_unit:
            label = style.axis_label(label, power.unit)
        _draw(
            panel, result, power, power.value > 0, color=color, fmt=marker, label=label
        )
        if noise.value > 0:
            label = f"noise of {curve}"
            panel.axhline(noise.value, color=color, linestyle=dashes, label=label)
    if panel.containers:
        panel.set_yscale("log")
    else:
        style.message(panel, "No variability")
    panel.set_ylabel(
        style.axis_label("Power", result.x_power.unit if one_unit else None)
    )
    style.legend(panel, columns=2)


def _draw(
    panel: Axes,
    result: CrossSpectrum,
    spectrum: Measurement,
    shown: NDArray[np.bool_] | bool = True,
    **look: Any,
) -> None:
    value = bare(spectrum.value)
    errors = np.abs([value - bare(spectrum.low), bare(spectrum.high) - value])
    shown = shown & np.isfinite(value)
    if not np.any(shown):
        return
    centre = result.frequency.value
    # A bin that starts at zero has no left end on a logarithmic axis.
    low = np.maximum(result.frequency_low.value, centre / 100)
    widths = np.abs([centre - low, result.frequency_high.value - centre])
    panel.errorbar(
        centre[shown],
        value[shown],
        np.where(np.isfinite(errors), errors, np.nan)[:, shown],
        widths[:, shown],
        **{
            "fmt": "o",
            "color": style.BLUE,
            "markersize": 3.5,
            "linewidth": 0.9,
            **look,
        },
    )
