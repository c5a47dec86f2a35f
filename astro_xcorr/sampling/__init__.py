"""From tables and arrays to aligned curves: columns, gaps, segments and rebinning."""

from astro_xcorr.sampling.aligned import AlignedPair, align
from astro_xcorr.sampling.background import subtract_background
from astro_xcorr.sampling.combining import combine
from astro_xcorr.sampling.operations import between, fill_gaps, rebin
from astro_xcorr.sampling.series import Series, series_from_arrays
from astro_xcorr.sampling.tables import series_from_table, table_from_series
from astro_xcorr.utils.checks import MAX_BINS

__all__ = [
    "MAX_BINS",
    "AlignedPair",
    "Series",
    "align",
    "between",
    "combine",
    "fill_gaps",
    "rebin",
    "series_from_arrays",
    "series_from_table",
    "subtract_background",
    "table_from_series",
]
