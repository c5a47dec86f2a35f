"""What the analyses return.

Every result is read-only, prints as a short report, pickles, converts to a table
and can be saved. You do not build them yourself.
"""

from astro_xcorr.results.analysis import Analysis
from astro_xcorr.results.base import Result
from astro_xcorr.results.burst import BurstCurves, BurstLag
from astro_xcorr.results.correlation import Correlation, Phase, Phasor
from astro_xcorr.results.cross_spectrum import CrossSpectrum
from astro_xcorr.results.inputs import Inputs
from astro_xcorr.results.lag import Lag, LagTrend, PhaseCurve
from astro_xcorr.results.ldccf import Ldccf
from astro_xcorr.results.likelihood import FittedCurve, LikelihoodLag
from astro_xcorr.results.measurement import Interval, Measurement
from astro_xcorr.results.monte_carlo import Distribution, MonteCarlo
from astro_xcorr.results.segment_ccf import SegmentCcf
from astro_xcorr.results.stationarity import Constancy, Stationarity
from astro_xcorr.results.uneven import Dcf, Iccf, ResampledLag, UnevenCorrelation
from astro_xcorr.results.variance import Variance, Variances

__all__ = [
    "Analysis",
    "BurstCurves",
    "BurstLag",
    "Constancy",
    "Correlation",
    "CrossSpectrum",
    "Dcf",
    "Distribution",
    "FittedCurve",
    "Iccf",
    "Inputs",
    "Interval",
    "Lag",
    "LagTrend",
    "Ldccf",
    "LikelihoodLag",
    "Measurement",
    "MonteCarlo",
    "Phase",
    "PhaseCurve",
    "Phasor",
    "ResampledLag",
    "Result",
    "SegmentCcf",
    "Stationarity",
    "UnevenCorrelation",
    "Variance",
    "Variances",
]
