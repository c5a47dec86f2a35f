"""The correlation functions of unevenly sampled curves."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from astro_xcorr.estimators.classical.dcf import bin_edges
from astro_xcorr.estimators.estimates import Status
from astro_xcorr.plotting import style
from astro_xcorr.plotting.style import AxesArray, AxesLike
from astro_xcorr.results.uneven import Dcf, Iccf, ResampledLag, UnevenCorrelation
from astro_xcorr.utils.formatting import format_measurement

_MOST_ERROR_BARS = 200
_MOST_HISTOGRAM_BINS = 400


def plot_iccf(result: Iccf, *, axes: AxesLike | None = None) -> AxesArray:
    """Draw an interpolated cross-correlation function above its resampled lags.

    Parameters
    ----------
    result : `~astro_xcorr.results.Iccf`
        From `~astro_xcorr.LightCurvePair.iccf`.
    axes : sequence of `~matplotlib.axes.Axes`, optional
        Two axes to draw on; by default, a new figure's.

    Returns
    -------
    `~numpy.ndarray`
        The axes of the function, and of the peaks and centroids of the resamplings.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_iccf
    >>> pair = simulate_pair(256, lag=3 * u.s, rng=1)
    >>> top, bottom = plot_iccf(pair.iccf(max_lag=40 * u.s, trials=100, rng=1))
    """
    style.check_type(result, Iccf, "plot_iccf")
    top, bottom = style.panels(axes, 2, heights=(2, 1))
    _draw_band(top, result, "ICCF")
    if np.isfinite(result.centroid.value):
        centroid = result.centroid.value.value
        top.axvline(centroid, color=style.BLACK, linestyle=":", label="Centroid")
    _finish(top, result, "Correlation")
    _draw_resamplings(bottom, result)
    bottom.set_xlim(top.get_xlim())
    bottom.set(xlabel=style.lag_label(result.lag.unit), ylabel="Resamplings")
    return style.as_array([top, bottom])


def plot_dcf(result: Dcf, *, axes: AxesLike | None = None) -> Axes:
    """Draw a discrete correlation function.

    Parameters
    ----------
    result : `~astro_xcorr.results.Dcf`
        From `~astro_xcorr.LightCurvePair.dcf`.
    axes : `~matplotlib.axes.Axes`, optional
        Where to draw; by default, on a new figure.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes drawn on.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_dcf
    >>> pair = simulate_pair(256, lag=3 * u.s, rng=1)
    >>> axes = plot_dcf(pair.dcf(max_lag=40 * u.s, trials=100, rng=1))
    """
    style.check_type(result, Dcf, "plot_dcf")
    (panel,) = style.panels(axes, 1)
    if len(result.lag) > _MOST_ERROR_BARS:
        _draw_band(panel, result, "DCF")
    else:
        panel.errorbar(
            result.lag.value,
            result.value,
            result.error,
            fmt="o",
            markersize=3,
            elinewidth=0.8,
            color=style.BLUE,
            label="DCF",
        )
    _finish(panel, result, "Discrete correlation")
    panel.set_xlabel(style.lag_label(result.lag.unit))
    return panel


def _draw_band(axes: Axes, result: UnevenCorrelation, label: str) -> None:
    lag = result.lag.value
    axes.plot(lag, result.value, color=style.BLUE, linewidth=1.2, label=label)
    if np.isfinite(result.error).any():
        axes.fill_between(
            lag,
            result.low,
            result.high,
            color=style.BLUE,
            alpha=style.BAND_ALPHA,
            linewidth=0,
            label=r"$1\sigma$",
        )


def _finish(axes: Axes, result: UnevenCorrelation, label: str) -> None:
    style.zero_line(axes)
    if np.isfinite(result.false_alarm_level):
        axes.axhline(
            result.false_alarm_level,
            color=style.ORANGE,
            linestyle="--",
            label="5% false-alarm level",
        )
    if result.status == Status.NO_VARIABILITY:
        style.message(axes, "No variability")
    lag = result.lag.value
    axes.set_xlim(lag[0] - (lag[1] - lag[0]) / 2, lag[-1] + (lag[-1] - lag[-2]) / 2)
    axes.set_ylabel(label)
    style.legend(axes, columns=4)


def _draw_resamplings(axes: Axes, result: Iccf) -> None:
    if not len(result.peak.samples):
        style.message(axes, "No resamplings")
        axes.set_yticks([])
        return
    # Peaks fall on the lags, so each bin must hold a whole number of those.
    edges = bin_edges(result.lag.value)
    edges = np.r_[edges[: -1 : -(-len(result.lag) // _MOST_HISTOGRAM_BINS)], edges[-1]]
    for name, lag, look in (
        (
            "Centroid",
            result.centroid,
            {"color": style.BLUE, "fill": True, "alpha": 0.5},
        ),
        ("Peak", result.peak, {"color": style.BLACK}),
    ):
        samples = lag.samples.value
        counts = np.histogram(samples[~np.isnan(samples)], edges)[0]
        axes.stairs(counts, edges, label=_describe(name, lag), **look)
    style.legend(axes, columns=2)


def _describe(name: str, lag: ResampledLag) -> str:
    found = format_measurement(lag) if np.isfinite(lag.value) else "none"
    failed = f" ({lag.failed:,} failed)" if lag.failed else ""
    return f"{name}: {style.typeset(found)}{failed}"
