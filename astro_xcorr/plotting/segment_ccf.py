"""The cross-correlation function averaged over segments."""

from __future__ import annotations

from matplotlib.axes import Axes

from astro_xcorr.estimators.estimates import Status
from astro_xcorr.plotting import style
from astro_xcorr.results.segment_ccf import SegmentCcf
from astro_xcorr.utils.quantities import bare


def plot_segment_ccf(result: SegmentCcf, *, axes: Axes | None = None) -> Axes:
    """Draw the mean cross-correlation function with its standard error.

    Parameters
    ----------
    result : `~astro_xcorr.results.SegmentCcf`
        From `~astro_xcorr.LightCurvePair.segment_ccf`.
    axes : `~matplotlib.axes.Axes`, optional
        Where to draw; a new figure by default.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The panel.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_segment_ccf
    >>> plot_segment_ccf(simulate_pair(4096, rng=1).segment_ccf()).get_ylabel()
    'Cross-correlation'
    """
    style.check_type(result, SegmentCcf, "plot_segment_ccf")
    (panel,) = style.panels(axes, 1)
    lag = result.lag.value
    style.zero_line(panel)
    panel.axvline(0, color=style.GREY, linewidth=0.6, zorder=1)
    if result.status == Status.NO_VARIABILITY:
        style.message(panel, "No variability")
    else:
        label = f"mean of {result.segments:,} segments" if result.segments > 1 else None
        panel.plot(lag, bare(result.value), color=style.BLUE, linewidth=1, label=label)
    if result.segments > 1:
        panel.fill_between(
            lag,
            bare(result.low),
            bare(result.high),
            color=style.BLUE,
            alpha=style.BAND_ALPHA,
            linewidth=0,
            label="standard error",
        )
    covariance = result.settings["normalization"] == "covariance"
    name = "Cross-covariance" if covariance else "Cross-correlation"
    panel.set_ylabel(style.axis_label(name, result.unit))
    panel.set_xlabel(style.lag_label(result.lag.unit))
    panel.set_xlim(lag[0], lag[-1])
    style.legend(panel)
    return panel
