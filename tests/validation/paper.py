"""Repeat the simulations behind figures 1 to 7 of Misra, Bora & Dewangan.

Run with ``python -m tests.validation.paper``. As in the paper, 200 periodic curves of
1024 bins, each binned from 8 times as many samples, are joined in all 19,900 ways.
"""

import sys
from itertools import combinations
from typing import NamedTuple

import numpy as np

from astro_xcorr.estimators.curves import Curve, Curves
from astro_xcorr.estimators.misra import Estimator, ldccf
from astro_xcorr.estimators.simulation.process import coupled_process

N = 1024
COUPLINGS = (0, 1, 5)
# The index of the power spectrum and the noise variance, by figure.
FIGURES = {1: (0.0, 0.0), 2: (1.0, 0.0), 3: (0.0, 0.5), 4: (1.0, 0.5)}


class Row(NamedTuple):
    """One histogram of a figure; ``width`` is that of (estimate - truth) / error."""

    truth: float
    mean: float
    scatter: float
    predicted: float
    width: float
    coverage: float


def process(alpha):
    return coupled_process(N, alpha, coupling=0.0, extend=1)


def all_pairs(alpha, rng):
    """Return x and z as the paper pairs them."""
    return combinations(np.vstack(process(alpha).draw(rng, 100)), 2)


def independent_pairs(count):
    return lambda alpha, rng: zip(*process(alpha).draw(rng, count), strict=True)


def observed(x, z, coupling, noise, rng, phase=0.0):
    late = np.fft.irfft(np.fft.rfft(x) * np.exp(-1j * phase)) if phase else x
    errors = np.full(N, noise) if noise else None
    fluxes = (rng.normal(flux, noise**0.5) for flux in (x, z + coupling * late))
    return Curves(*(Curve(flux, errors, np.array([N])) for flux in fluxes))


def ensemble_errors(alpha, coupling, noise):
    """Return the true C, and the errors of C and phase from the true spectra."""
    power = process(alpha).x_power[1:]
    gain = 1 + coupling**2
    terms = (power + noise) * (gain * power + noise)
    dc = np.sqrt(2 * terms.sum() - terms[-1]) / N
    true = coupling / np.sqrt(gain)
    from_noise = true**2 * noise**2 / (2 * N) * (1 + 1 / gain**2)
    error = np.sqrt((1 - true**2) ** 2 * dc**2 / gain + from_noise)
    return true, error, dc / (coupling or np.nan) * np.sqrt(1 - true**2)


def summarised(estimates, truth, predicted):
    value, error = np.transpose([(one.value, one.error) for one in estimates])
    measured = np.isfinite(error)
    value, deviation = value[measured], ((value - truth) / error)[measured]
    low, high = np.quantile(deviation, [0.1587, 0.8413])
    coverage = np.mean(abs(deviation) < 1)
    return Row(truth, value.mean(), value.std(), predicted, (high - low) / 2, coverage)


def correlation_rows(pairs, rng):
    """Figures 1 to 4, by figure and coupling."""
    rows = {}
    for figure, (alpha, noise) in FIGURES.items():
        for coupling in COUPLINGS:
            estimates = [
                Estimator(observed(x, z, coupling, noise, rng)).cross_correlation()
                for x, z in pairs(alpha, rng)
            ]
            truth, predicted, _ = ensemble_errors(alpha, coupling, noise)
            rows[figure, coupling] = summarised(estimates, truth, predicted)
    return rows


def phasor_rows(pairs, rng):
    """Figure 7: the modulus and the phase, with a phase of 1 rad put in."""
    moduli, phases = [], []
    for x, z in pairs(1.0, rng):
        estimator = Estimator(observed(x, z, 1, 0.5, rng, phase=1.0))
        moduli.append(estimator.phasor())
        phases.append(estimator.phase())
    truth, error, phase_error = ensemble_errors(1.0, 1, 0.5)
    return summarised(moduli, truth, error), summarised(phases, 1.0, phase_error)


def function_shares(count, rng):
    """Figures 5 and 6, which show one pair, over ``count`` pairs."""
    rows = []
    for x, z in independent_pairs(count)(1.0, rng):
        found = ldccf(observed(x, z, 1, 0.5, rng), N // 2)
        far = abs(found.lag) > 100
        steps = np.diff(found.value[found.lag > 100]) / np.sqrt(2)
        rows.append(
            [
                found.lag[found.significance.argmax()] == 0,
                found.significance[N // 2] > 3,
                np.mean(found.significance[far] > 3),
                steps.std() / found.error[far].mean(),
            ]
        )
    names = "peak at lag 0", "significant at lag 0", "far lags above 3 sigma"
    names += ("scatter between neighbours over the error",)
    return dict(zip(names, np.mean(rows, axis=0), strict=True))


def claims(rows, modulus, phase, shares):
    """Return each statement that the paper makes of its figures, and if it holds."""

    def described(row):
        # What an eye accepts of a Gaussian drawn over a histogram.
        centred = abs(row.mean - row.truth) < 0.5 * row.scatter
        return (
            centred
            and 2 / 3 < row.scatter / row.predicted < 3 / 2
            and 2 / 3 < row.width < 3 / 2
        )

    found = {
        f"figure {figure}, A = {coupling}: the Gaussians describe C": described(row)
        for (figure, coupling), row in rows.items()
    }
    return found | {
        "figure 1: the error is too large at A = 5": rows[1, 5].width < 0.9,
        "figure 2: 1/f noise scatters more than white": all(
            rows[2, a].scatter > rows[1, a].scatter for a in COUPLINGS
        ),
        "figure 2: its errors are nearer the truth at A = 5": (
            abs(rows[2, 5].width - 1) < abs(rows[1, 5].width - 1)
        ),
        "figure 3: noise broadens C": all(
            rows[3, a].scatter > rows[1, a].scatter for a in COUPLINGS
        ),
        "figure 4: noise broadens C at A = 5": rows[4, 5].scatter > rows[2, 5].scatter,
        "figure 5: the peak is at lag 0": shares["peak at lag 0"] > 0.9,
        "figure 5: it is significant": shares["significant at lag 0"] > 0.9,
        "figure 5: far lags rarely are": shares["far lags above 3 sigma"] < 0.1,
        "figure 6: neighbouring lags are not independent": (
            shares["scatter between neighbours over the error"] < 0.5
        ),
        "figure 7: the Gaussians describe the modulus": described(modulus),
        "figure 7: the Gaussians describe the phase": described(phase),
    }


def run(pairs, functions):
    rng = np.random.default_rng(0)
    return (
        correlation_rows(pairs, rng),
        *phasor_rows(pairs, rng),
        function_shares(functions, rng),
    )


def main():
    rows, modulus, phase, shares = results = run(all_pairs, 200)
    table = {f"figure {f}, A = {a}": row for (f, a), row in rows.items()}
    table |= {"figure 7, modulus": modulus, "figure 7, phase": phase}
    print(" " * 18, *(f"{name:>9}" for name in Row._fields))
    for label, row in table.items():
        print(f"{label:18}", *(f"{value:9.4f}" for value in row))
    for name, share in shares.items():
        print(f"figures 5 and 6, {name}: {share:.3f}")
    missed = [claim for claim, holds in claims(*results).items() if not holds]
    return "not reproduced: " + "; ".join(missed) if missed else 0


if __name__ == "__main__":
    sys.exit(main())
