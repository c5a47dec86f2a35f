"""Power, coherence and phase in bands of frequency, by a Gaussian likelihood.

The idea is that of Miller et al. (2010) and Zoghbi et al. (2013). Equation numbers in
this package are those of docs/spectra.rst.
"""
