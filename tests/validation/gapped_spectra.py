"""Coverage and false alarms of ``cross_spectrum(method="likelihood")``, by simulation.

Run with ``python -m tests.validation.gapped_spectra [TRIALS [CASE ...]]``. Each case is
written to docs/validation as it ends. The run fails on a miss that is not yet known.

The curves are made here, by a Fourier transform of a series that is eight times as long
as the span and eight times as finely sampled as the bins. Their spectra are smooth, and
know nothing of the bands.
"""

import csv
import sys
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import XcorrWarning

FOLDER = Path(__file__).parents[2] / "docs" / "validation"
FINE, LONGER = 8, 8
THREE_SIGMA = 0.0027
# Targets that are known to be missed, and are listed in the manual.
KNOWN_MISSES = Path(__file__).with_name("gapped_spectra_misses.txt")


def orbits(rng, span):
    time = np.arange(span)
    return (time[time % 29 < 16],) * 2


def missing_bins(rng, span):
    """Each curve lacks its own 30% of the bins."""
    return tuple(np.flatnonzero(rng.random(span) > 0.3) for _ in "xy")


def random_times(rng, span):
    return tuple(np.sort(rng.uniform(0, span, span // 2)) for _ in "xy")


def seasons(rng, span):
    """Both curves at the same random times, for two thirds of each of three years."""
    time = np.sort(rng.uniform(0, span, 3 * span // 4))
    return (time[time % (span / 3) < span / 4.5],) * 2


def delay(lag):
    return lambda f: np.exp(-2j * np.pi * f * lag)


def constant_phase(phase):
    return lambda f: np.exp(-1j * phase) * np.ones_like(f)


def exponential_response(mean):
    return lambda f: 1 / (1 + 2j * np.pi * f * mean)


def power_law(index):
    return lambda f: (f**2 + 0.001**2) ** (-index / 2)


def with_qpo(f):
    return power_law(1.5)(f) + 600 / (1 + ((f - 0.06) / 0.006) ** 2)


@dataclass(frozen=True)
class Case:
    """``crossing`` is the frequency at which the noise is as strong as the signal."""

    family: str
    sampling: Callable
    power: Callable
    response: Callable
    coherence: float | Callable = 1.0
    crossing: float = 0.6
    span: int = 232
    bins: object = field(default="log", hash=False)
    counts: bool = False
    developed_on: bool = True

    def coherence_at(self, f):
        return self.coherence(f) if callable(self.coherence) else self.coherence

    def draw(self, rng):
        size = self.span * FINE * LONGER
        f = np.fft.rfftfreq(size, 1 / FINE)
        normal = rng.normal(size=(2, 2, len(f)))
        x, own = (normal[0] + 1j * normal[1]) * np.sqrt(self.power(f) * size * FINE / 4)
        coherence = self.coherence_at(f)
        y = x * coherence**0.5 + own * (1 - coherence) ** 0.5
        curves = []
        for modes, time in zip(
            (x, y * self.response(f)), self.sampling(rng, self.span), strict=True
        ):
            binned = time.dtype.kind == "i"
            fine = np.fft.irfft(modes * (np.sinc(f) if binned else 1), size)
            flux = np.interp(time, np.arange(size) / FINE, fine)
            curves.append(self._observed(rng, time, flux))
        return LightCurvePair(*curves)

    def _observed(self, rng, time, flux):
        error = np.sqrt(self.power(self.crossing) / 2) * rng.uniform(
            0.8, 1.2, len(time)
        )
        if self.counts:
            flux = rng.poisson(30 * np.exp(0.3 * (flux - flux.mean()) / flux.std()))
            error = np.sqrt(flux)
        else:
            flux = flux + error * rng.normal(size=len(time))
        return QTable({"time": time * u.s, "flux": 1.0 * flux, "flux_err": error})

    def spectrum(self, rng):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", XcorrWarning)
            return self.draw(rng).cross_spectrum(method="likelihood", bins=self.bins)


CASES = {
    "orbits, index 2, delay": Case("Gapped", orbits, power_law(2), delay(1.3)),
    "missing bins, index 1, constant phase, coherence 0.8": Case(
        "Gapped", missing_bins, power_law(1), constant_phase(0.8), 0.8, 2.0, 180
    ),
    "random times, index 2, exponential response": Case(
        "Uneven", random_times, power_law(2), exponential_response(3.0), span=256
    ),
    "orbits, index 3, delay, coherence 0.9": Case(
        "Steep", orbits, power_law(3), delay(2.0), 0.9
    ),
    "orbits, index 2, faint, coherence 0.9": Case(
        "Gapped", orbits, power_law(2), delay(1.3), 0.9, 0.2
    ),
    "seasons, index 2.5, delay": Case(
        "Uneven", seasons, power_law(2.5), delay(3.0), span=256, developed_on=False
    ),
    "orbits, QPO, log-normal counts, 3 wide bins": Case(
        "Counts", orbits, with_qpo, delay(1.5), bins=3, counts=True
    ),
    "orbits, index 2, delay, bins of 1 to 20 modes": Case(
        "Gapped",
        orbits,
        power_law(2),
        delay(0.7),
        bins=np.geomspace(1, 60, 6) / 232 * u.Hz,
    ),
    "orbits, index 2, delay, coherence 0.99": Case(
        "Gapped", orbits, power_law(2), delay(1.3), 0.99, developed_on=False
    ),
    "orbits, index 2, delay, falling coherence": Case(
        "Gapped", orbits, power_law(2), delay(1.3), lambda f: 1 / (1 + (f / 0.2) ** 2)
    ),
}
UNRELATED = {
    "orbits, index 2, unrelated": Case("Gapped", orbits, power_law(2), delay(0), 0.0),
    "random times, noise alone": Case(
        "Uneven", random_times, power_law(2), lambda f: 0 * f, span=256
    ),
}


def misses(case, trials, rng):
    """Return each trial's and bin's miss in lag, in errors; NaN where none is given."""
    rows = []
    for _ in range(trials):
        found = case.spectrum(rng)
        frequency = found.frequency.to_value(u.Hz)
        turn = np.exp(2j * np.pi * frequency * found.lag.value.to_value(u.s))
        miss = np.angle(turn * case.response(frequency)) / (2 * np.pi * frequency)
        coherence = found.intrinsic_coherence
        truth = case.coherence_at(frequency)
        covered = (coherence.low <= truth) & (truth <= coherence.high)
        covered = np.where(np.isfinite(coherence.value), covered, np.nan)
        rows.append([miss / found.lag.error.to_value(u.s), covered])
    most = max(len(lags) for lags, _ in rows)
    padded = [
        np.pad(row, [(0, 0), (0, most - len(row[0]))], constant_values=np.nan)
        for row in rows
    ]
    return np.moveaxis(padded, 1, 0)


def within(miss, sigmas):
    given = miss[np.isfinite(miss)]
    return round(100 * np.mean(np.abs(given) < sigmas), 1) if len(given) else np.nan


def coverage_row(name, trials, rng):
    case = CASES[name]
    miss, covered = misses(case, trials, rng)
    print(f"{name}: {within(miss, 1)}%, {within(miss, 2)}%, {within(miss, 4)}%")
    print(f"  coherence covered: {100 * np.nanmean(covered):.0f}%")
    for number, column in enumerate(miss.T):
        if given := np.isfinite(column).sum():
            print(
                f"  bin {number}: {given} lags, {within(column, 1)}%, "
                f"{within(column, 2)}%, mean miss {np.nanmean(column):+.2f} errors"
            )
    return {
        "method": "likelihood",
        "family": case.family,
        "case": name,
        "quantity": "lag spectrum",
        "trials": trials,
        "within_1_sigma": within(miss, 1),
        "within_2_sigma": within(miss, 2),
        "used_in_development": "yes" if case.developed_on else "no",
    }


def false_alarm_row(name, trials, rng):
    case = UNRELATED[name]
    p_values = np.concatenate([case.spectrum(rng).p_value for _ in range(trials)])
    row = {
        "method": "likelihood",
        "case": name,
        "quantity": "lag spectrum",
        "trials": trials,
        "below_0.05": round(100 * np.mean(p_values < 0.05), 1),
        "beyond_3_sigma": round(100 * np.mean(p_values < THREE_SIGMA), 2),
        "used_in_development": "yes" if case.developed_on else "no",
    }
    print(f"{name}: {row['below_0.05']}%, {row['beyond_3_sigma']}% of {len(p_values)}")
    return row


def record(path, row):
    """Put the row in place of its case's earlier one."""
    rows = []
    if path.exists():
        rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    rows = {each["case"]: each for each in [*rows, row]}
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(row), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows.values())


def main(trials=500, *names):
    known = KNOWN_MISSES.read_text(encoding="utf-8").splitlines()
    new = []
    for name in names or [*CASES, *UNRELATED]:
        rng = np.random.default_rng([zlib.crc32(name.encode()), 1])
        if name in CASES:
            row = coverage_row(name, int(trials), rng)
            record(FOLDER / "gapped_spectra.csv", row)
            good = abs(row["within_1_sigma"] - 68) <= 6
        else:
            row = false_alarm_row(name, int(trials), rng)
            record(FOLDER / "gapped_spectra_false_alarms.csv", row)
            good = row["below_0.05"] <= 6.5 and row["beyond_3_sigma"] <= 0.5
        if not good:
            print(f"  outside the target: {'known' if name in known else 'new'}")
            new += [] if name in known else [name]
        sys.stdout.flush()
    return "new misses:\n" + "\n".join(new) if new else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
