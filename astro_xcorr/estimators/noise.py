"""The noise level as the data show it, against the level that the errors state."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from math import cbrt, sqrt

import numpy as np

from astro_xcorr.estimators.calibrated.grid import make_grid
from astro_xcorr.estimators.calibrated.spectrum import Spectrum
from astro_xcorr.estimators.calibrated.weights import weighted
from astro_xcorr.estimators.curves import Curve, Curves, Floats
from astro_xcorr.utils.spelling import call, option

# The intervals have been measured down to 1 count a bin.
FEW_COUNTS = 0.5
# With this many counts in all, the sums are Gaussian however few fall in a bin.
_PLENTY = 1e5
# Sigmas that chance reaches once in 30,000 curves, and once in ten.
_SURE, _HINT = 4.0, 1.28
_RANGES = np.array([0.0, 0.02, 0.04, 0.125, 0.25, 0.5])
# The floor is fitted above this frequency, in cycles per bin.
_FIT_FROM = 0.03
_INDICES = np.linspace(0.75, 3.5, 12)[:, None, None]
_SAMPLE = 4096


def _estimated(curve: Curve) -> Curve:
    """Fit white noise plus a binned power law to the high frequencies."""
    spectrum = Spectrum(curve, make_grid(curve.lengths))
    if not spectrum.scale:
        return replace(curve, noise=np.zeros(len(curve.flux)))
    bands = spectrum.bands
    used = bands.frequency >= _FIT_FROM
    frequency, count = bands.frequency[used], bands.count[used]
    power = bands.mean(spectrum.power)[used]
    aliases = np.abs(frequency + np.arange(-2, 2)[:, None])
    signal = (aliases**-_INDICES * np.sinc(aliases) ** 2).sum(axis=1, keepdims=True)
    signal /= signal[..., -1:]
    # The source's share of the power at the Nyquist frequency.
    share = np.concatenate(
        [[0], np.geomspace(1e-5, 0.05, 40), np.linspace(0.06, 1, 95)]
    )
    shapes = 1 + share[:, None] * (signal - 1)
    level = (power / shapes) @ count / count.sum()
    log_likelihood = -(np.log(shapes) @ count) - count.sum() * np.log(level)
    weight = np.exp(log_likelihood - log_likelihood.max())
    weight[:, 1:] *= np.gradient(np.log(share[1:]))
    floors = level * (1 - share)
    floor = float(np.average(floors, weights=weight))
    spread = np.average((floors - floor) ** 2, weights=weight) + floor**2 / count.sum()
    floor = max(floor, 1e-3 * float(np.sqrt(spread)))
    stated = curve.noise
    # Stated errors still say which bins are noisier than others.
    pattern = (
        np.ones(len(curve.flux))
        if stated is None or not stated.any()
        else stated / stated.mean()
    )
    noise = floor * spectrum.scale**2 * pattern
    return replace(curve, noise=noise, noise_error=float(np.sqrt(spread)) / floor)


def with_noise_of(curves: Curves, x: Curve, y: Curve) -> Curves:
    """Return the pair with other noise levels; shared noise keeps its share."""
    shared, stated = curves.shared_noise, curves.x.noise_unit * curves.y.noise_unit
    # One that was fitted does not rest on the stated level.
    if shared is not None and stated and not curves.shared_error:
        shared = shared * sqrt(x.noise_unit * y.noise_unit / stated)
    return replace(curves, x=x, y=y, shared_noise=shared)


def with_estimated_noise(curves: Curves) -> Curves:
    """Return the curves with noise levels read from their own high frequencies."""
    return with_noise_of(curves, _estimated(curves.x), _estimated(curves.y))


def _power_over_noise(curve: Curve) -> tuple[Floats, Floats]:
    """Return the power over the stated noise in each of the ranges, and its modes."""
    power, noise, square = np.zeros((3, len(_RANGES) - 1))
    for block in curve.blocks:
        first = np.maximum(np.ceil(_RANGES * block.length), 1).astype(np.int64).tolist()
        parts = [block.transform[:, a:b].view(np.float64) for a, b in pairwise(first)]
        unit = block.length * curve.noise_unit
        power += [np.vecdot(part, part).sum() / unit for part in parts]
        modes, level = np.diff(first), block.mean_noise / curve.noise_unit
        noise += modes * level.sum()
        square += modes * (level @ level)
    return power / np.maximum(noise, 1e-300), noise**2 / np.maximum(square, 1e-300)


def _sigmas(ratio: float, modes: float) -> float:
    """Return how far a mean of powers is above 1; its cube root is near Gaussian."""
    return 3 * sqrt(modes) * (cbrt(ratio) - 1)


def _level_doubt(curve: Curve, noise: Floats, name: str) -> str | None:
    ratios, counts = _power_over_noise(curve)
    slow, _, middle, _, top = ratios.tolist()
    whole = float(ratios @ counts / counts.sum())
    if not whole:
        return None
    sample = noise[:: len(noise) // _SAMPLE + 1] / curve.noise_unit
    unevenness = max(float(sample @ sample) / len(sample) - 1, 0.0)
    excess = _sigmas(top, counts[-1] / (1 + unevenness / 2))
    lowest = min(excess, _sigmas(whole, counts.sum() / (1 + unevenness)))
    # A negative variance needs explaining, so then a mere hint is worth a mention.
    if lowest < -_SURE or (whole < 1 and excess < -_HINT):
        return (
            f"The errors of {name} may be too large: its power at high frequencies is "
            f"{top:.0%} of the noise that they state ({-lowest:.1f} sigma low), which "
            f"makes its variance {'negative' if whole < 1 else 'too low'}. Try "
            f"{option('noise', 'estimated')}."
        )
    if top < 1.3 or excess < _SURE or not counts[2] or slow < 4 * top:
        return None
    if middle * (1 + 3 / sqrt(counts[2])) - 1 < 2 * (top - 1):
        return (
            f"The errors of {name} may be too small: its power levels off at "
            f"{top:.2g} times the noise that they state. Unless the source itself has "
            "white noise, its variance is too high and the correlation too low. Try "
            f"{option('noise', 'estimated')}."
        )
    return None


def _count_doubt(curve: Curve, noise: Floats, name: str) -> str | None:
    step = len(noise) // _SAMPLE + 1
    flux = curve.flux[::step] / sqrt(curve.noise_unit)
    noise = noise[::step] / curve.noise_unit
    mean = float(flux.sum()) / len(flux)
    centred, noise = flux - mean, noise - noise.sum() / len(noise)
    squares, products = float(centred @ centred), float(centred @ noise)
    if not squares:
        return None
    # Chance gives a short curve's errors a correlation with its flux too.
    needed = max(0.25, 16 / len(flux))
    if products > 0 and products**2 > needed * squares * max(noise @ noise, 1e-12):
        # Poisson variance grows with the flux by the flux of one count.
        counts = (squares / products) ** 2
    elif flux.min() == 0 and np.count_nonzero(flux) < len(flux) - 1:
        counts = mean**2
    else:
        return None
    # Few counts matter as far as the noise makes up the curve's variance.
    share = min(len(flux) / squares, 1.0)
    if counts >= FEW_COUNTS * share or counts * len(curve.flux) > _PLENTY:
        return None
    return (
        f"{name} has about {counts:.2g} counts a bin. With so few the noise is far "
        "from Gaussian and errors taken from the counts are rough, which matters most "
        "for the variance and the correlation. Check the result after "
        f"{call('rebin')}."
    )


def noise_doubts(curves: Curves) -> tuple[str, ...]:
    """Return sentences on stated errors that the data contradict, and on few counts."""
    curves = weighted(curves)[0]
    doubts = [
        check(curve, curve.noise, name)
        for curve, name in ((curves.x, "x"), (curves.y, "y"))
        if curve.noise is not None and curve.noise_unit
        for check in (_level_doubt, _count_doubt)
    ]
    return tuple(doubt for doubt in doubts if doubt)
