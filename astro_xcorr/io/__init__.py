"""Readers that turn files into TimeSeries, one module for each format."""

from astro_xcorr.io.bands import bands_from_edges
from astro_xcorr.io.objects import is_curve, series_of
from astro_xcorr.io.reading import (
    is_event_list,
    read_bands,
    read_light_curve,
    read_pair,
)
from astro_xcorr.io.stingray import from_stingray, is_stingray

__all__ = [
    "bands_from_edges",
    "from_stingray",
    "is_curve",
    "is_event_list",
    "is_stingray",
    "read_bands",
    "read_light_curve",
    "read_pair",
    "series_of",
]
