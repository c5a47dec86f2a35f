"""The lag and correlation of curves with any sampling, by a Gaussian likelihood.

Read in this order: model, covariance, fitting, preparation, spectra, detection, search,
posterior, moments. The estimator joins them. docs/likelihood.rst has the equations.
"""

from astro_xcorr.estimators.likelihood.estimator import Estimator
from astro_xcorr.estimators.likelihood.preparation import Options

__all__ = ["Estimator", "Options"]
