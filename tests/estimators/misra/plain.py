"""The paper's equations written out one by one, with no thought for speed.

A pair is a list of segments, each (x, y, x noise variance, y noise variance).
"""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from astro_xcorr.estimators.curves import Curve, Curves
from astro_xcorr.estimators.simulation.process import coupled_process


def simulated(lengths, *, seed=0, alpha=0.5, noise=0.1, coupling=2.0, **options):
    """Return segments with uneven error bars, or with none if the noise is 0."""
    rng = np.random.default_rng(seed)
    segments = []
    for n in lengths:
        x, y = coupled_process(n, alpha, coupling=coupling, **options).draw(rng, 1)
        x_noise, y_noise = noise * rng.uniform(0.5, 1.5, (2, n))
        x, y = rng.normal(x[0], x_noise**0.5), rng.normal(y[0], y_noise**0.5)
        segments.append((x + 10, y + 20, x_noise, y_noise))
    return segments


def as_curves(segments, **options):
    x, y, x_noise, y_noise = map(np.concatenate, zip(*segments, strict=True))
    lengths = np.array([len(segment[0]) for segment in segments])
    return Curves(
        Curve(x, x_noise if x_noise.any() else None, lengths),
        Curve(y, y_noise if y_noise.any() else None, lengths),
        **options,
    )


def bare(x, y):
    return as_curves([(x, y, np.zeros(len(x)), np.zeros(len(x)))])


def transform(flux):
    return np.fft.fft(flux - flux.mean())


def positive(n):
    return np.arange(1, n / 2).astype(int)


def step_1(flux, noise):
    n = len(flux)
    power = abs(transform(flux)[positive(n)]) ** 2
    error = np.sqrt(2 / n**4 * np.sum(power**2))
    radicand = error**2 - 2 / n**4 * np.sum((power - n * noise.mean()) ** 2)
    return {
        "value": 2 / n**2 * np.sum(power) - noise.mean(),
        "error": error,
        "measurement_error": np.sqrt(max(radicand, 0)),
        "threshold": 4 / np.sqrt(n) * noise.mean(),
        "noise_term": noise.mean() / np.sqrt(2 * n),
    }


def section_2_variance(flux, noise):
    error = np.sqrt(np.sum(abs(transform(flux)) ** 4)) / len(flux) ** 2
    return step_1(flux, noise) | {"value": flux.var() - noise.mean(), "error": error}


def dc(x, y):
    return np.sqrt(np.sum(abs(transform(x) * transform(y)) ** 2)) / len(x) ** 2


def weights(errors):
    inverse = 1 / np.array(errors) ** 2
    return inverse / inverse.sum()


def step_5(each):
    w = weights([one["error"] for one in each])
    return {
        name: w @ column if name == "value" else np.sqrt(sum((w * column) ** 2))
        for name in each[0]
        for column in [np.array([one[name] for one in each])]
    }


class Paper:
    def __init__(self, segments, variance=step_1):
        self.segments = segments
        self.x = step_5([variance(x, noise) for x, _, noise, _ in segments])
        self.y = step_5([variance(y, noise) for _, y, _, noise in segments])
        errors = np.array([dc(x, y) for x, y, _, _ in segments])
        self.weights = weights(errors)
        self.dc = np.sqrt(sum((self.weights * errors) ** 2))
        self.varies = all(v["value"] >= v["threshold"] for v in (self.x, self.y))
        self.rms = np.sqrt(self.x["value"] * self.y["value"]) if self.varies else np.nan

    def c(self, lag=0.0):
        total = 0
        for weight, (x, y, _, _) in zip(self.weights, self.segments, strict=True):
            n = len(x)
            k = positive(n)
            cross = transform(x)[k] * transform(y)[k].conj()
            turn = np.exp(-2j * np.pi * np.multiply.outer(lag, k) / n)
            total = total + weight * 2 / n**2 * (turn @ cross)
        return total

    def error(self, correlation):
        first = (1 - correlation**2) * self.dc / self.rms
        relative_squared = (
            (first / correlation) ** 2
            + (self.x["noise_term"] / self.x["value"]) ** 2
            + (self.y["noise_term"] / self.y["value"]) ** 2
        )
        return abs(correlation) * np.sqrt(relative_squared)

    def phase_error(self, lag=0.0):
        modulus = abs(self.c(lag))
        return self.dc / modulus * np.sqrt(1 - (modulus / self.rms) ** 2)

    def lag(self, max_lag):
        """Return the root, its sign, and the limits at 1, 2 and 3 sigma."""
        grid = np.linspace(-max_lag, max_lag, 600)
        real = self.c(grid).real
        top = abs(real).argmax()
        sign = np.sign(real[top])
        peak = minimize_scalar(
            lambda lag: -sign * self.c(lag).real, bounds=grid[[top - 1, top + 1]]
        ).x

        def phase(lag):
            return np.angle(sign * self.c(lag))

        changes = np.flatnonzero(np.diff(np.sign(phase(grid))))
        nearest = changes[abs(grid[changes] - peak).argmin()]
        root = brentq(phase, grid[nearest], grid[nearest + 1], xtol=1e-14)

        def limit(side, sigmas):
            def excess(lag):
                return abs(phase(lag)) - sigmas * self.phase_error(lag)

            steps = root + side * np.linspace(0, max_lag, 300)
            first = (excess(steps) > 0).argmax()
            if first == 0:
                return side * np.inf
            end = brentq(excess, steps[first - 1], steps[first], xtol=1e-14)
            return end if abs(self.c(end)) / self.dc > 3 else side * np.inf

        return root, sign, *([limit(side, s) for s in (1, 2, 3)] for side in (-1, 1))


def section_2(segments):
    """Return the signed correlation and its error, from sums over time."""
    paper = Paper(segments, section_2_variance)
    each = [np.mean((x - x.mean()) * (y - y.mean())) for x, y, _, _ in segments]
    correlation = paper.weights @ each / paper.rms
    return correlation, paper.error(correlation)


def overlaps(segments, lag):
    """Return the pieces in which x[j] faces y[j + lag], if 8 bins or more do."""
    pieces = []
    for x, y, x_noise, y_noise in segments:
        n = len(x) - abs(lag)
        if n >= 8:
            start, end = slice(0, n), slice(abs(lag), None)
            of_x, of_y = (start, end) if lag >= 0 else (end, start)
            pieces.append((x[of_x], y[of_y], x_noise[of_x], y_noise[of_y]))
    return pieces
