"""The scatter of simulated estimates, under the curve that the errors claim."""

from __future__ import annotations

from math import isfinite

import numpy as np
from matplotlib.axes import Axes

from astro_xcorr.plotting import style
from astro_xcorr.results.monte_carlo import LABELS, Distribution, MonteCarlo
from astro_xcorr.utils.quantities import bare

# The range drawn, in units of the scatter; rare outliers would hide the shape.
_REACH = 4.5


def plot_monte_carlo(
    result: MonteCarlo, *, axes: style.AxesLike | None = None
) -> style.AxesArray:
    """Draw each estimate's simulated values, with a Gaussian of its analytic error.

    Parameters
    ----------
    result : `~astro_xcorr.results.MonteCarlo`
        From `~astro_xcorr.LightCurvePair.monte_carlo`.
    axes : array of `~matplotlib.axes.Axes`, optional
        Six panels to draw in. By default, a new figure.

    Returns
    -------
    array of `~matplotlib.axes.Axes`
        The panels: the two variances, the correlation, the phasor, the phase and the
        lag.

    Examples
    --------
    >>> from astro_xcorr import simulate_pair
    >>> from astro_xcorr.plotting import plot_monte_carlo
    >>> check = simulate_pair(512, coupling=3, rng=1).monte_carlo(trials=50, rng=1)
    >>> axes = plot_monte_carlo(check)
    """
    style.check_type(result, MonteCarlo, "plot_monte_carlo")
    figure = None
    if axes is None:
        figure = style.new_figure((7.5, 7.5))
        axes = figure.subplots(3, 2)
    panels = style.panels(axes, len(LABELS))
    for panel, (name, label) in zip(panels, LABELS.items(), strict=True):
        distribution = getattr(result, name)
        label += " of y after x" if name in ("phase", "lag") else ""
        panel.set_xlabel(style.axis_label(label.capitalize(), distribution.unit))
        panel.set_ylabel("Trials")
        panel.locator_params(axis="x", nbins=5)
        _draw(panel, distribution)
    keys = {
        label: handle
        for panel in panels
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if keys and figure is not None:
        figure.legend(
            keys.values(), keys, loc="outside upper center", ncols=3, frameon=False
        )
    elif keys:
        panels[0].legend(keys.values(), keys, fontsize="x-small")
    return style.as_array(panels)


def _draw(axes: Axes, found: Distribution) -> None:
    samples = bare(found.samples)
    samples = samples[np.isfinite(samples)]
    if not len(samples):
        style.message(axes, str(found.status).replace("_", " ").capitalize())
        return
    centre, truth, error = map(bare, (found.value, found.truth, found.analytic_error))
    # The last term gives a range to estimates that do not scatter at all.
    reach = _REACH * max(bare(found.error), 1e-6 * abs(centre)) or 1.0
    edges = np.linspace(
        centre - reach, centre + reach, int(np.clip(len(samples) ** 0.5, 12, 60))
    )
    counts, _ = np.histogram(samples, edges)
    axes.stairs(
        counts, edges, fill=True, color=style.BLUE, alpha=0.4, label="simulated"
    )
    if isfinite(truth):
        axes.axvline(truth, color=style.BLACK, linestyle="--", lw=1.0, label="truth")
        if isfinite(error) and error > 0:
            steps = np.linspace(-3.5, 3.5, 141)
            height = len(samples) * (edges[1] - edges[0]) / (error * np.sqrt(2 * np.pi))
            axes.plot(
                truth + error * steps,
                height * np.exp(-(steps**2) / 2),
                color=style.VERMILION,
                label="analytic error of the real pair",
            )
    remarks = [f"{found.detected:.0%} detected"]
    if isfinite(found.coverage):
        remarks.append(f"{found.coverage:.0%} covered")
    if hidden := len(samples) - int(counts.sum()):
        remarks.append(f"{hidden} not shown")
    style.caption(axes, ", ".join(remarks))
