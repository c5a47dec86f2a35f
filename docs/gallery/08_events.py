"""
From an event list to a lag-energy spectrum
===========================================

In this simulated X-ray binary, harder photons arrive later. One call cuts its event
list into bands and measures each against the whole.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Table

from astro_xcorr import LightCurvePair, energy_spectrum, simulate_pair
from astro_xcorr.plotting import plot_cross_spectrum, plot_energy_spectrum

# %%
# Write an event list
# -------------------
# Each photon is drawn from one flickering rate, and delayed by 10 ms times the
# logarithm of its energy. With a file of your own, skip this step.

rng = np.random.default_rng(1)
step, steps = 0.002, 200_000
rate = simulate_pair(
    steps,
    bin_time=step * u.s,
    spectrum=lambda frequency: 1 / (1 + (frequency / (2 * u.Hz)).value ** 2),
    mean_rate=3000 * u.ct / u.s,
    fractional_rms=0.2,
    noise_variance=0,
    oversample=1,
    rng=rng,
).x["flux"]
counts = rng.poisson(step * rate.value.clip(0))
time = step * (np.repeat(np.arange(steps), counts) + rng.random(counts.sum()))
energy = 0.5 * 20 ** rng.random(len(time))
time += 0.010 * np.log(energy)

events = Table({"TIME": time * u.s, "ENERGY": energy * u.keV})
events.sort("TIME")
gti = Table({"START": [1.0] * u.s, "STOP": [399.0] * u.s})
extensions = [
    fits.BinTableHDU(events, name="EVENTS"),
    fits.BinTableHDU(gti, name="GTI"),
]

folder = TemporaryDirectory()
path = Path(folder.name, "simulated.evt")
fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(path)

# %%
# Choose the frequencies
# ----------------------
# Look first at two broad bands against frequency. They are coherent, with a steady lag,
# until the noise takes over above about 10 Hz.

pair = LightCurvePair.read(path, bin_time=0.01 * u.s, band=("0.5-2keV", "2-10keV"))
axes = plot_cross_spectrum(pair.cross_spectrum(segment=4 * u.s, taper=True))

# %%
# Cut it into bands
# -----------------
# The reference holds the photons of every band. The noise that they share would pull
# each lag towards zero, so it is removed.

table = energy_spectrum(
    "0.5-10keV",
    path,
    energies=np.geomspace(0.5, 10, 9) * u.keV,
    bin_time=0.01 * u.s,
    freq_range=[0.5, 8] * u.Hz,
)
folder.cleanup()

for row in table:
    lag, error = row["lag"].to(u.ms), row["lag_error"].to(u.ms)
    print(f"{row['energy']:5.2f} {lag:6.2f} +/- {error:.2f}  {row['status']}")

# %%
# The dashed line is the delay that was put in, less its mean over all photons. From the
# shell, ``astro-xcorr spectrum`` does the same (:doc:`/command`).

axes = plot_energy_spectrum(table)
truth = 0.010 * (np.log(table["energy"].value) - np.log(energy).mean())
lines = axes[-1].plot(table["energy"].value, truth, "--", color="grey", zorder=0)

# sphinx_gallery_thumbnail_number = 2
