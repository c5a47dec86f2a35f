"""Plots of the results, one function for each.

Each takes ``axes=`` or makes a new figure, and returns its axes. None shows or saves
the figure, or changes a matplotlib setting.
"""

from astro_xcorr.plotting.burst import plot_burst
from astro_xcorr.plotting.cross_spectrum import plot_cross_spectrum
from astro_xcorr.plotting.energy_spectrum import plot_energy_spectrum
from astro_xcorr.plotting.lag import plot_lag
from astro_xcorr.plotting.ldccf import plot_ldccf
from astro_xcorr.plotting.light_curves import plot_light_curves
from astro_xcorr.plotting.likelihood import plot_overlay
from astro_xcorr.plotting.monte_carlo import plot_monte_carlo
from astro_xcorr.plotting.segment_ccf import plot_segment_ccf
from astro_xcorr.plotting.stationarity import plot_stationarity
from astro_xcorr.plotting.summary import plot_summary
from astro_xcorr.plotting.uneven import plot_dcf, plot_iccf

__all__ = [
    "plot_burst",
    "plot_cross_spectrum",
    "plot_dcf",
    "plot_energy_spectrum",
    "plot_iccf",
    "plot_lag",
    "plot_ldccf",
    "plot_light_curves",
    "plot_monte_carlo",
    "plot_overlay",
    "plot_segment_ccf",
    "plot_stationarity",
    "plot_summary",
]
