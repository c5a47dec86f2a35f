"""
The spectral lag of a gamma-ray burst
=====================================

This simulated burst is one pulse, which is wider at lower energies. Its events are
written as Fermi GBM writes them, so the same calls work on a real TTE file.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Table

from astro_xcorr import LightCurvePair, energy_spectrum
from astro_xcorr.plotting import plot_burst, plot_energy_spectrum

# %%
# Write an event list
# -------------------
# The pulse's width goes as the energy to the power -0.4, and the background rises
# slowly. With a file of your own, skip this step.

rng = np.random.default_rng(1)
trigger, edges = 3e8, np.geomspace(10, 1000, 129)
burst, background = rng.integers(128, size=25_000), rng.integers(128, size=150_000)
delay = rng.gamma(2.5, size=len(burst)) * (edges[burst] / 100) ** -0.4
quiet = rng.triangular(-600, 100, 100, size=len(background))
events = Table(
    {"TIME": (trigger + np.r_[delay, quiet]) * u.s, "PHA": np.r_[burst, background]}
)
events = events[events["TIME"] > trigger - 40]
events.sort("TIME")
tables = {
    "EBOUNDS": Table(
        {"CHANNEL": range(128), "E_MIN": edges[:-1] * u.keV, "E_MAX": edges[1:] * u.keV}
    ),
    "EVENTS": events,
    "GTI": Table({"START": [trigger - 40] * u.s, "STOP": [trigger + 100] * u.s}),
}
extensions = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
for extension in extensions:
    extension.header.update(MJDREF=51910.0, TIMESYS="TT", TRIGTIME=trigger)

folder = TemporaryDirectory()
path = Path(folder.name, "simulated_tte.fit")
fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(path)

# %%
# Measure the lag
# ---------------
# The hard band is x and the soft band is y, so the usual spectral lag is positive. The
# burst and its background are found for you.

pair = LightCurvePair.read(path, bin_time=64 * u.ms, band=("100-300keV", "25-50keV"))
lag = pair.lag(method="burst")
print(lag)

# %%
# Check that the window holds the burst, and that the background follows the quiet time.

axes = plot_burst(lag)

# %%
# Choose the background and the window
# ------------------------------------
# Subtract the background first, while the pair still has its quiet time. The lag hardly
# moves.

net = pair.subtract_background([[-35, -5], [30, 90]] * u.s, order=2, origin="trigger")
chosen = net.between(-2 * u.s, 25 * u.s, origin="trigger").lag(method="burst")
print(f"{chosen.value:.3f} +/- {chosen.error:.3f}")

# %%
# Lag against energy
# ------------------
# The reference sets one smoothing for all the bands, so their lags can be compared.

table = energy_spectrum(
    "300-1000keV",
    path,
    energies=np.geomspace(10, 300, 7) * u.keV,
    bin_time=64 * u.ms,
    method="burst",
)
folder.cleanup()
axes = plot_energy_spectrum(table)
