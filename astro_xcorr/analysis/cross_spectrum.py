"""Choosing between the two methods of the cross spectrum."""

from __future__ import annotations

from typing import Any

import astropy.units as u

from astro_xcorr.analysis import likelihood_spectrum
from astro_xcorr.analysis.classical import cross_spectrum as averaged
from astro_xcorr.analysis.options import error_formula_of
from astro_xcorr.results.cross_spectrum import CrossSpectrum
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.checks import bad_option, choose, flag
from astro_xcorr.utils.progress import Progress
from astro_xcorr.utils.spelling import option


def cross_spectrum(
    aligned: AlignedPair,
    *,
    method: str,
    segment: u.Quantity | None,
    bins: Any,
    normalization: str,
    taper: bool,
    error_formula: str | None,
    noise: str,
    progress: Progress,
    error: str | None,
) -> CrossSpectrum:
    """Average over segments, or fit the whole curves by the likelihood."""
    choose("method", method, ("averaged", "likelihood"))
    formula = error_formula_of(error_formula, error, ("nowak", "summed"))
    if method == "averaged":
        return averaged.cross_spectrum(
            aligned,
            segment=segment,
            bins=bins,
            normalization=normalization,
            taper=taper,
            error=formula,
            noise=noise,
        )
    for name, given in (
        ("segment", segment is not None),
        ("taper", flag("taper", taper)),
        ("error_formula", error_formula is not None or error is not None),
    ):
        if given:
            raise bad_option(
                name,
                f"is for averaged segments, but {option('method', 'likelihood')} fits "
                "the curves whole; leave it out",
            )
    return likelihood_spectrum.cross_spectrum(
        aligned, bins=bins, normalization=normalization, noise=noise, progress=progress
    )
