"""Rms, covariance, correlation, phase and lag against energy."""

from astro_xcorr.energy.spectrum import energy_spectrum

__all__ = ["energy_spectrum"]
