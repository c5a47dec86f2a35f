"""
Gaps
====

A satellite in low orbit loses its source behind the Earth every hour and a half, and
drops a bin now and then. Neither kind of gap needs filling. The curves here are
simulated.
"""

import astropy.units as u
import numpy as np

from astro_xcorr import LightCurvePair, example_pair, simulate_pair
from astro_xcorr.plotting import plot_lag, plot_light_curves, plot_overlay

# %%
# A faint source
# --------------
# This source varies from orbit to orbit, and y lags x by 900 s.

faint = example_pair("gapped", rng=1)
print(repr(faint))
axes = plot_light_curves(faint)

# %%
# The stretches alone would lose the slow variations, so the
# :doc:`likelihood </likelihood>` is chosen. It fits across the gaps.

lag = faint.lag()
print(lag)
axes = plot_lag(lag)

# %%
# The overlay shows y moved back by the lag. Residuals that scatter evenly about zero
# say that the model fits.

axes = plot_overlay(lag)

# %%
# A bright source
# ---------------
# Here a lag of 25 s shows within each orbit. Keep the first 3400 s of each 5800 s. The
# pair splits itself at the gaps, and the calibrated method combines the stretches.

complete = simulate_pair(2900, bin_time=10 * u.s, lag=25 * u.s, coupling=3, rng=1)
seen = np.arange(2900) * 10 % 5800 < 3400
orbits = LightCurvePair(complete.x[seen], complete.y[seen])

# %%
# Now lose 3% of the bins of y as well. Each lost bin ends a stretch. To keep the speed
# of the calibrated method, bridge the short gaps with
# `~astro_xcorr.LightCurvePair.fill_gaps`, which leaves those between the orbits.

y = orbits.y
y["flux"][np.random.default_rng(1).random(len(y)) < 0.03] = np.nan
broken = LightCurvePair(orbits.x, y)
filled = broken.fill_gaps(30 * u.s)
print(repr(broken), repr(filled), sep="\n")

# %%
# The lag is measured from the fast variations, so it survives. The rms is mostly in the
# slow ones, so it falls as the stretches shorten: compare the rms of two observations
# only over the same ``freq_range``.

for name, pair in {"complete": complete, "orbits": orbits, "filled": filled}.items():
    result = pair.analyze(method="calibrated")
    lag, rms = result.lag, result.variance.x.fractional_rms
    print(f"{name:9} lag {lag.value:.2f} +/- {lag.error:.2f}, rms of x {rms:.1%}")

# sphinx_gallery_thumbnail_number = 3
