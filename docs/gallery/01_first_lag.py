"""
A first lag
===========

Two noisy light curves vary together. Does one come after the other, and by how much?
Here the pair is simulated, so that the answer can be checked.
"""

import astropy.units as u

from astro_xcorr import simulate_pair
from astro_xcorr.plotting import plot_light_curves, plot_summary

# %%
# Make a pair
# -----------
# Both curves flicker with a 1/f power spectrum, and y repeats the variations of x
# 25 s later: two and a half bins. With files of your own, this step is
# ``pair = LightCurvePair.read("soft.lc", "hard.lc")``.

true_lag = 25 * u.s
pair = simulate_pair(2048, bin_time=10 * u.s, lag=true_lag, coupling=3, rng=1)
axes = plot_light_curves(pair)

# %%
# Measure the lag
# ---------------
# The delay is a thousandth of the observation, far too small to see by eye.
# `~astro_xcorr.LightCurvePair.lag` finds it with no starting guess. A positive lag
# means that y comes after x.

lag = pair.lag()
print(lag)

# %%
# Look at ``status`` before you use the number: a lag that was not detected is NaN.
# The value and the ends of its intervals are quantities.

low, high = lag.confidence_interval(0.95)
print(f"status:       {lag.status}")
print(f"95% interval: {low:.1f} to {high:.1f}")
print(f"true lag:     {true_lag}")

# %%
# See all of it on one page
# -------------------------
# `~astro_xcorr.LightCurvePair.analyze` adds the rms of each curve, their correlation
# and their phase. In the summary, the cross-correlation function at the lower left
# peaks at the lag, and at the lower right the phase left over after shifting y passes
# through zero there.

axes = plot_summary(pair.analyze(), pair=pair, ldccf=pair.ldccf(max_lag=500 * u.s))

# sphinx_gallery_thumbnail_number = 2
