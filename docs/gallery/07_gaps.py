"""
Gaps
====

A satellite in low orbit loses its source behind the Earth every hour and a half, and
drops a bin now and then. The two kinds of gap need different treatment. The curves here
are simulated.
"""

import warnings

import astropy.units as u
import numpy as np

from astro_xcorr import LightCurvePair, simulate_pair
from astro_xcorr.exceptions import XcorrWarning
from astro_xcorr.plotting import plot_light_curves

# %%
# Long gaps need nothing
# ----------------------
# Keep the first 3400 s of each 5800 s orbit. The pair splits itself at the gaps, and
# its estimates combine the stretches. Nothing is interpolated.

complete = simulate_pair(2900, bin_time=10 * u.s, lag=25 * u.s, coupling=3, rng=1)
seen = np.arange(2900) * 10 % 5800 < 3400
orbits = LightCurvePair(complete.x[seen], complete.y[seen])
print(orbits)
axes = plot_light_curves(orbits)

# %%
# Short gaps are worth filling
# ----------------------------
# Now lose 3% of the bins of y as well, at random. Each lost bin ends a stretch, so the
# pair falls into pieces too short to hold its slow variations.

rng = np.random.default_rng(1)
y = orbits.y
y["flux"][rng.random(len(y)) < 0.03] = np.nan
broken = LightCurvePair(orbits.x, y)
print(repr(broken))

# %%
# Its estimates warn of that, and keep the warning in ``doubts``.

with warnings.catch_warnings(action="ignore", category=XcorrWarning):
    print(*broken.lag().doubts)

# %%
# `~astro_xcorr.LightCurvePair.fill_gaps` bridges the gaps of up to three bins, and
# leaves those between the orbits.

filled = broken.fill_gaps(30 * u.s)
print(repr(filled))

# %%
# What the gaps cost
# ------------------
# The true lag is 25 s. It is measured from the fast variations, so it survives. The rms
# is mostly in the slow ones, so it falls as the stretches shorten: compare the rms of
# two observations only over the same ``freq_range``.

pairs = {"complete": complete, "orbits": orbits, "broken": broken, "filled": filled}
for name, pair in pairs.items():
    with warnings.catch_warnings(action="ignore", category=XcorrWarning):
        result = pair.analyze()
    lag, rms = result.lag, result.variance.x.fractional_rms
    print(f"{name:9} lag {lag.value:.2f} +/- {lag.error:.2f}, rms of x {rms:.1%}")
