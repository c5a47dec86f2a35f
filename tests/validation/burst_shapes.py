"""Simulated bursts: pairs of noise-free shapes, and Poisson counts drawn from them."""

import astropy.units as u
import numpy as np

from astro_xcorr import LightCurvePair
from astro_xcorr.analysis import burst

BINS = 1500
# Shapes are worked out at so many moments in a bin.
FINE = 5


def norris(time, rise, decay):
    """The pulse of Norris et al. (2005), which peaks at 1."""
    time = np.maximum(time, 1e-6)
    return np.exp(2 * np.sqrt(rise / decay) - rise / time - time / decay)


def gaussian(time, width):
    return np.exp(-0.5 * (time / width) ** 2)


def six_pulses(time):
    pulses = [(1, 0, 4, 8), (0.6, 45, 3, 5), (0.8, 90, 8, 14)]
    pulses += [(0.5, 160, 2, 6), (0.9, 205, 5, 9), (0.4, 270, 6, 12)]
    return sum(height * norris(time - start, *rest) for height, start, *rest in pulses)


def spikes_on_a_hump(time):
    spikes = sum(gaussian(time - at, 2) for at in (30, 55, 90, 104, 140, 175))
    return gaussian(time - 100, 50) + 0.8 * spikes


def common_onset(time, peak):
    time = np.maximum(time, 0)
    pulse = 0.45 * np.exp(-time / 94) + gaussian(time - peak, peak / 2 + 11)
    return (1 - np.exp(-time / 3)) * pulse


def spike_and_tail(time):
    return gaussian(time, 1.5) + 0.04 * norris(time - 20, 30, 100)


def delayed(shape, lag):
    return lambda time: (shape(time), shape(time - lag))


SHAPES = {
    "one pulse": delayed(lambda time: norris(time, 15, 30), 2.3),
    "wider soft pulse": lambda time: (norris(time, 15, 30), norris(time, 21, 42)),
    "six pulses": delayed(six_pulses, 1.6),
    "5-bin spike": delayed(lambda time: norris(time, 1.5, 1.5), 0.4),
    "common onset": lambda time: (common_onset(time, 22), common_onset(time, 44)),
    "spikes on a hump": delayed(spikes_on_a_hump, 1.0),
    "sudden rise": lambda time: (norris(time, 0.5, 25), norris(time, 0.5, 40)),
    "spike and faint tail": delayed(spike_and_tail, 0.7),
    "two unlike pulses": lambda time: (
        norris(time, 5, 10) + 0.5 * norris(time - 70, 20, 20),
        0.6 * norris(time, 7, 14) + norris(time - 70, 26, 28),
    ),
    "Gaussian pulse, long lag": delayed(lambda time: gaussian(time, 12), 31.4),
}


def shapes_of(name, bins=BINS):
    """Return the two shapes in bins; the burst starts a third of the way along."""
    time = (np.arange(bins * FINE) + 0.5) / FINE - bins // 3
    return np.array(SHAPES[name](time)).reshape(2, bins, FINE).mean(axis=2)


def background_of(level, sloping, bins=BINS):
    """A sloping background changes by 4% in every 100 bins at the burst."""
    away = (np.arange(bins) - bins // 3) / max(bins, BINS)
    return level * (1 + 0.6 * sloping * away)


def at_ratio(shapes, background, ratio):
    """Scale each shape so that the root of the sum of s^2 / (s + b) is ``ratio``."""
    scale = np.ones((len(shapes), 1))
    for _ in range(60):
        source = scale * shapes
        reached = (source**2 / (source + background)).sum(axis=1, keepdims=True)
        scale *= (ratio**2 / reached) ** (2 / 3)
    return scale * shapes


def pair_of(counts):
    """Make a pair of counts, in bins of 1 s, with errors from the counts."""
    x, y = np.asarray(counts, dtype=float)
    time = np.arange(len(x)) * u.s
    return LightCurvePair.from_arrays(time, x, y, x_error=x**0.5, y_error=y**0.5)


def estimate_of(pair, **settings):
    """Return the lag in bins, with no warnings raised."""
    return burst.fit(pair._aligned, **settings).estimator.lag()


def lag_of(pair, **settings):
    """Return the lag as a user gets it."""
    fit = burst.fit(pair._aligned, **settings)
    return fit.result(fit.build_lag, fit.estimator.lag())


def mean_counts(name, ratio, level=10.0, sloping=True, bins=BINS):
    """Return both curves' expected counts, with ``level`` a bin of background."""
    background = background_of(level, sloping, bins)
    return at_ratio(shapes_of(name, bins), background, ratio) + background


def true_lag(name):
    """The lag without noise or background, which is the same for every brightness."""
    return estimate_of(pair_of(1e8 * shapes_of(name))).value


def red(rng, index, bins=1000):
    """Gaussian noise of unit variance, whose power falls as frequency^-index."""
    frequency = np.arange(1, 2 * bins + 1)
    modes = frequency ** (-index / 2) * rng.normal(size=4 * bins).view(complex)
    curve = np.fft.irfft(np.r_[0, modes])[:bins]
    return (curve - curve.mean()) / curve.std()


def shots(rng, rate, bins=1000):
    heights = rng.poisson(rate, bins + 80) * rng.lognormal(-0.5, 1, bins + 80)
    return np.convolve(heights, np.exp(-np.arange(81) / 8), "valid")


def _with_noise(make, error):
    def draw(rng):
        flux = make(rng) + error * rng.normal(size=(2, 1000))
        return np.array([flux, np.full_like(flux, error**2)])

    return draw


# Each draws the fluxes, and then the noise variances, of two bands of a steady source.
STEADY = {
    "red noise": _with_noise(lambda rng: red(rng, 2), 0.3),
    "faint red noise": _with_noise(lambda rng: red(rng, 2), 3.0),
    "flicker": _with_noise(lambda rng: red(rng, 1), 0.3),
    "steep red noise": _with_noise(lambda rng: red(rng, 4), 0.03),
    "log-normal": _with_noise(lambda rng: np.exp(0.4 * red(rng, 2)), 0.1),
    "wild log-normal": _with_noise(lambda rng: np.exp(red(rng, 2)), 0.3),
    "dense shots": _with_noise(lambda rng: shots(rng, 0.2), 0.1),
    "twenty shots": _with_noise(lambda rng: shots(rng, 0.02), 0.1),
}
