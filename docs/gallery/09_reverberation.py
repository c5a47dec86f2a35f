"""
An uneven reverberation campaign
================================

An emission line echoes the continuum of an active galaxy some days later. Weather and
the Moon decide when it is observed, so the curves have no even grid. This campaign is
simulated, with an echo after 12 days.
"""

import astropy.units as u
import numpy as np

from astro_xcorr import LightCurvePair, simulate_pair
from astro_xcorr.plotting import (
    plot_dcf,
    plot_iccf,
    plot_lag,
    plot_light_curves,
    plot_overlay,
)

# %%
# The campaign
# ------------
# The continuum is measured 110 times in 240 days, and the line 70 times, never within
# three days of full Moon.

source = simulate_pair(
    2400,
    bin_time=0.1 * u.day,
    lag=12 * u.day,
    spectrum=1.8,
    coupling=np.inf,
    noise_variance=0.003,
    mean_rate=10 * u.mJy,
    rng=1,
)
rng = np.random.default_rng(1)
dark = np.flatnonzero(np.arange(2400) * 0.1 % 29.5 > 6)
continuum = source.x[np.sort(rng.choice(dark, 110, replace=False))]
line = source.y[np.sort(rng.choice(dark, 70, replace=False))]
continuum.meta["name"], line.meta["name"] = "simulated continuum", "simulated line"

pair = LightCurvePair(continuum, line)
print(repr(pair))
axes = plot_light_curves(pair)

# %%
# The lag
# -------
# Uneven curves go to the :doc:`likelihood </likelihood>`. It gives the centroid of the
# line's response, its width, and the chance of such a match between unrelated curves.

lags = (-40 * u.day, 60 * u.day)
lag = pair.lag(max_lag=lags)
print(lag)
axes = plot_lag(lag)

# %%
# Look at the fit before you publish it. The line is moved back by the lag, and put on
# the scale of the continuum.

axes = plot_overlay(lag)

# %%
# The interpolated cross-correlation function
# -------------------------------------------
# Older campaigns report the centroid of `~astro_xcorr.LightCurvePair.iccf`. Its error
# and its p-value come from random trials, so give ``rng`` to make them repeatable.

iccf = pair.iccf(max_lag=lags, lag_step=0.5 * u.day, rng=rng)
print(iccf)
axes = plot_iccf(iccf)

# %%
# Without interpolation
# ---------------------
# `~astro_xcorr.LightCurvePair.dcf` bins the pairs of points by their separation. It is
# noisier, but assumes nothing about the gaps, so it is a useful check. :doc:`/uneven`
# describes both.

dcf = pair.dcf(max_lag=lags, lag_step=4 * u.day, normalization="local", rng=rng)
print(dcf)
axes = plot_dcf(dcf)

# sphinx_gallery_thumbnail_number = 3
