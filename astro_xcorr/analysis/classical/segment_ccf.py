"""From a pair and the user's options to the segment-averaged correlation function."""

from __future__ import annotations

import astropy.units as u

from astro_xcorr.analysis.finishing import finish, origin_of
from astro_xcorr.analysis.options import MaxLag, equal_segments, lag_bins, whole_lags
from astro_xcorr.estimators.classical import segment_ccf as estimator
from astro_xcorr.estimators.curves import lag_range
from astro_xcorr.results.measurement import measured_fields
from astro_xcorr.results.segment_ccf import SegmentCcf
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import bad_option, choose, is_integer
from astro_xcorr.utils.formatting import duration_text, format_setting
from astro_xcorr.utils.quantities import quantity
from astro_xcorr.utils.spelling import option


def segment_ccf(
    aligned: AlignedPair,
    *,
    segment: u.Quantity | None,
    max_lag: MaxLag,
    normalization: str | int,
) -> SegmentCcf:
    """Average the cross-correlation functions of equal segments."""
    normalization = _normalization_name(normalization)
    aligned = equal_segments(aligned, segment)
    length = int(aligned.curves.lengths[0])
    asked = lag_bins(aligned, max_lag)
    first, last = whole_lags(asked or lag_range(length // 2), 1e-7 * length)
    reach = max(-first, last)
    if not 1 <= reach < length:
        shortest, longest = (
            duration_text(bins * aligned.dt, aligned.time_unit)
            for bins in (1, length - 1)
        )
        raise bad_option(
            "max_lag",
            f"is {format_setting(max_lag)}, but the lags in a segment run from "
            f"{shortest} to {longest}; change {option('max_lag')}, or give a longer "
            f"{option('segment')}",
        )
    estimate = estimator.segment_ccf(aligned.curves, reach, normalization)
    kept = slice(first + reach, last + reach + 1)
    step = aligned.bin_time
    origin = origin_of(
        aligned,
        "segment_ccf",
        segment=length * step,
        max_lag=last * step if first == -last else (first * step, last * step),
        normalization=normalization,
    )
    unit = aligned.x.unit * aligned.y.unit if normalization == "covariance" else None
    result = SegmentCcf(
        **measured_fields(
            estimate.value[kept],
            estimate.error[kept],
            origin,
            unit=unit,
            status=estimate.status,
            notes=estimate.notes,
        ),
        doubts=estimate.doubts,
        lag=quantity(estimate.lag[kept] * step.value, step.unit),
        segments=estimate.segments,
    )
    return finish(result, aligned)


def _normalization_name(given: object) -> str:
    names = estimator.NORMALIZATIONS
    if is_integer(given) and 0 <= given < len(names):
        return names[given]
    return choose("normalization", given, names)
