"""The test of whether an aligned pair behaves alike in all its segments."""

from __future__ import annotations

from astro_xcorr.analysis.finishing import finish, origin_of, remarked
from astro_xcorr.analysis.methods import fourier_method
from astro_xcorr.analysis.noise import prepared
from astro_xcorr.analysis.options import FreqRange, band_of
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.results.stationarity import Stationarity, build_stationarity
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import flag
from astro_xcorr.utils.spelling import call, option


def stationarity(
    aligned: AlignedPair,
    segments: object,
    *,
    method: str,
    freq_range: FreqRange,
    noise: str,
    averaged_power: bool,
) -> Stationarity:
    """Test the rms, correlation and phase of the segments against a constant."""
    estimators = fourier_method(method)
    averaged_power = flag("averaged_power", averaged_power)
    if segments is not None:
        aligned = aligned.split(segments)
    if len(aligned.grid.lengths) < 2:
        raise SamplingError(
            f"{call('stationarity')} compares at least 2 segments, but there is only "
            f"one; give {option('segments')} a count of 2 or more, or a shorter time"
        )
    band = band_of(aligned, freq_range)
    curves, doubts = prepared(aligned, method, noise)
    estimate = estimators.stationarity(curves, band=band, averaged_power=averaged_power)
    origin = origin_of(
        aligned,
        method,
        segments=segments,
        freq_range=freq_range,
        noise=noise,
        averaged_power=averaged_power,
    )
    return finish(remarked(build_stationarity(estimate, origin), (), doubts), aligned)
