"""Measure the burst method's coverage, false alarms and stability, on Poisson counts.

    python -m tests.validation.burst [--resume] [PART ...]

It writes docs/validation/burst.csv, burst_false_alarms.csv and bursts/checks.csv, a row
at a time. The real bursts need ASTRO_XCORR_DATA.
"""

import argparse
import csv
import os
import time
import warnings
import zlib
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np

from astro_xcorr import LightCurvePair
from astro_xcorr.analysis.burst import is_burst
from astro_xcorr.estimators.estimates import THREE_SIGMA
from tests.validation.burst_shapes import (
    BINS,
    SHAPES,
    STEADY,
    at_ratio,
    background_of,
    estimate_of,
    mean_counts,
    pair_of,
    shapes_of,
    true_lag,
)

FOLDER = Path(__file__).parents[2] / "docs" / "validation"
COVERAGE = (
    "burst.csv",
    "method,family,case,quantity,trials,within_1_sigma,within_2_sigma,"
    "used_in_development",
)
FALSE_ALARMS = (
    "burst_false_alarms.csv",
    "method,case,quantity,trials,below_0.05,beyond_3_sigma,used_in_development",
)
CHECKS = ("bursts/checks.csv", "case,quantity,trials,value")
TRIALS = 1000
MAIN = list(SHAPES)[:4]
UNSEEN = list(SHAPES)[-2:]


def percent(flags):
    return f"{100 * np.mean(flags):.1f}"


def coverage(case, draw, name, trials, seen, rng):
    """Undetected bursts have no interval; they are counted among the checks."""
    truth = true_lag(name)
    lags = [estimate_of(draw(rng)) for _ in range(trials)]
    found = [lag.intervals for lag in lags if lag.status != "not_detected"]
    held = [percent([i.lows[k] <= truth <= i.highs[k] for i in found]) for k in (0, 1)]
    if "S/N 10," in case or len(found) < trials:
        yield CHECKS, [case, "detected (%)", trials, f"{100 * len(found) / trials:.1f}"]
    yield COVERAGE, ["burst", "Burst", case, "lag", len(found), *held, seen]


def counts_of(mean, rng):
    return pair_of(rng.poisson(mean))


def coverage_cells():
    def cell(case, draw, name, trials, seen):
        return case, partial(coverage, case, draw, name, trials, seen)

    for name in MAIN:
        for ratio in (10, 100, 1000):
            for slope in ("flat", "sloping"):
                mean = mean_counts(name, ratio, sloping=slope == "sloping", bins=900)
                case = f"{name}, S/N {ratio}, {slope}"
                yield cell(case, partial(counts_of, mean), name, TRIALS, "yes")
    for name in list(SHAPES)[4:]:
        for ratio in (15, 150):
            draw = partial(counts_of, mean_counts(name, ratio))
            seen = "no" if name in UNSEEN else "yes"
            yield cell(f"{name}, S/N {ratio}, sloping", draw, name, 300, seen)
    for case, draw, seen in (
        ("0.1 count a bin", partial(counts_of, mean_counts(MAIN[0], 10, 0.1)), "no"),
        ("a twentieth of the bins missing", with_gaps, "no"),
        ("x holds the photons of y", with_shared_photons, "no"),
        ("curved background", on_a_curve, "yes"),
    ):
        yield cell(f"one pulse, {case}", draw, MAIN[0], 300, seen)


PULSE = mean_counts("one pulse", 30)


def with_gaps(rng):
    counts = rng.poisson(PULSE).astype(float)
    counts[:, rng.random(BINS) < 0.05] = np.nan
    return pair_of(counts)


def with_shared_photons(rng):
    """The photons of y are in x, whose other photons make its shape that of x."""
    source = PULSE - background_of(10, True)
    y = rng.poisson(source[1] / 2 + 10)
    x = y + rng.poisson(source[0] - source[1] / 2 + 10)
    errors = {"x_error": x**0.5, "y_error": y**0.5}
    time = np.arange(BINS) * u.s
    return LightCurvePair.from_arrays(time, x, y, **errors, shared_noise=True)


LONG_PULSE = at_ratio(shapes_of("one pulse", 6000), 20, 30)


def on_a_curve(rng):
    phase = np.arange(6000) / 2000 + rng.uniform(0, 2 * np.pi)
    return counts_of(LONG_PULSE + 20 + 6 * np.sin(phase), rng)


def false_alarms(case, mean, rng):
    p = np.array([estimate_of(counts_of(mean, rng)).p_value for _ in range(2 * TRIALS)])
    shares = percent(p < 0.05), f"{100 * np.mean(p < THREE_SIGMA):.2f}"
    seen = "yes" if case.startswith("a pulse") else "no"
    yield FALSE_ALARMS, ["burst", case, "lag", len(p), *shares, seen]


def false_alarm_cells():
    means = {
        "noise in both, flat": [background_of(10, False)] * 2,
        "noise in both, sloping": [background_of(10, True)] * 2,
        "noise in both, 0.3 count a bin": [background_of(0.3, True)] * 2,
        "a pulse in x, noise in y": [PULSE[0], background_of(10, True)],
    }
    for case, mean in means.items():
        yield case, partial(false_alarms, case, mean)


def more_background(case, name, ratio, trials, rng):
    """Compare 600 bins with the 6000 that they are cut from."""
    mean, steady = mean_counts(name, ratio, bins=6000), []
    for _ in range(trials):
        counts = rng.poisson(mean)
        whole, part = (
            estimate_of(pair_of(counts)),
            estimate_of(pair_of(counts[:, 1850:2450])),
        )
        steady.append(abs(whole.value - part.value) < part.error / 2)
    yield CHECKS, [case, "moved by under half an error (%)", trials, percent(steady)]


def stability_cells():
    for name in MAIN:
        for ratio, trials in ((10, 250), (30, TRIALS)):
            case = f"{name}, S/N {ratio}, ten times the bins"
            yield case, partial(more_background, case, name, ratio, trials)


def short_burst(rng):
    """A faint burst that fills the first half of 49 bins."""
    time = np.arange(49) * 0.064
    pulse = np.clip(time / 0.1, 0, 1) / (1 + np.exp((time - 1.4) / 0.3))
    errors = {"x_error": 0.035 + 0.02 * pulse, "y_error": 0.04 + 0.025 * pulse}
    x, y = rng.normal([0.03 + 0.13 * pulse, 0.06 + 0.22 * pulse], [*errors.values()])
    return LightCurvePair.from_arrays(time * u.s, x, y, **errors)


CALLED_ANTICORRELATED = {
    "calibrated": lambda pair: pair.lag(method="calibrated").anticorrelated,
    "misra": lambda pair: pair.lag(method="misra").anticorrelated,
    "iccf": lambda pair: "anti-" in str(pair.iccf(trials=0)),
    "dcf": lambda pair: "anti-" in str(pair.dcf(trials=0)),
}


def signs(case, method, rng):
    means = [mean_counts(name, 10, bins=450) for name in MAIN]
    draws = [short_burst, *(partial(counts_of, mean) for mean in means)]
    wrong = [CALLED_ANTICORRELATED[method](draws[i % 5](rng)) for i in range(TRIALS)]
    yield CHECKS, [case, "called anti-correlated (%)", TRIALS, percent(wrong)]


def sign_cells():
    for method in CALLED_ANTICORRELATED:
        case = f"five faint bursts, {method}"
        yield case, partial(signs, case, method)


def choices(case, draw, rng):
    chosen = [is_burst(draw(rng)._aligned) for _ in range(TRIALS // 2)]
    yield CHECKS, [case, "taken for a burst (%)", len(chosen), percent(chosen)]


def steady_pair(name, rng):
    flux, noise = STEADY[name](rng)
    errors = {"x_error": noise[0] ** 0.5, "y_error": noise[1] ** 0.5}
    return LightCurvePair.from_arrays(np.arange(1000) * u.s, *flux, **errors)


def choice_cells():
    draws = {name: partial(steady_pair, name) for name in STEADY}
    for name in MAIN:
        for ratio in (10, 30):
            draws[f"{name}, S/N {ratio}"] = partial(counts_of, mean_counts(name, ratio))
    for name, draw in draws.items():
        yield f"auto: {name}", partial(choices, f"auto: {name}", draw)


def real_bursts(folder):
    """Return GRB 110721A and GRB 090709A, 25-50 keV after 100-300 keV or the like."""
    gbm = LightCurvePair.read(
        Path(folder, "gbm", "glg_tte_n6_bn110721200_v00.fit"),
        bin_time=64 * u.ms,
        band=("100-300keV", "25-50keV"),
    )
    rows = np.loadtxt(Path(folder, "grb090709a", "64ms_lc_ascii_swift.txt")).T
    bat = LightCurvePair.from_arrays(
        rows[0] * u.s, rows[5], rows[1], x_error=rows[6], y_error=rows[2]
    )
    return {"GRB 110721A": gbm, "GRB 090709A": bat}


def resampled(pair, trials, rng):
    """Return the lags, in bins, of copies with each bin drawn again from its error."""
    x, y = pair.x, pair.y
    axis = (x.time - x.time[0]).to(u.s)
    errors = {"x_error": x["flux_err"].value, "y_error": y["flux_err"].value}
    fluxes = [x["flux"].value, y["flux"].value]
    copies = (rng.normal(fluxes, [*errors.values()]) for _ in range(trials))
    pairs = (LightCurvePair.from_arrays(axis, *copy, **errors) for copy in copies)
    return np.array([estimate_of(each).value for each in pairs])


def resampling(case, pair, rng):
    estimate_of(pair)
    start = time.process_time()
    error = estimate_of(pair).error
    middle = time.process_time()
    scatter = resampled(pair, TRIALS, rng).std()
    gain = (time.process_time() - middle) / (middle - start)
    yield CHECKS, [case, "resampling's time over the lag's", TRIALS, f"{gain:.0f}"]
    yield (
        CHECKS,
        [case, "error over resampled scatter", TRIALS, f"{error / scatter:.3f}"],
    )


def resampling_cells():
    if "ASTRO_XCORR_DATA" not in os.environ:
        print("no ASTRO_XCORR_DATA, so the real bursts are left out")
        return
    for case, pair in real_bursts(os.environ["ASTRO_XCORR_DATA"]).items():
        yield case, partial(resampling, case, pair)


PARTS = {
    "coverage": coverage_cells,
    "false-alarms": false_alarm_cells,
    "stability": stability_cells,
    "resampling": resampling_cells,
    "choice": choice_cells,
    "signs": sign_cells,
}


def rows_of(table):
    path = FOLDER / table[0]
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def store(table, values):
    """Write a row, in place of any with the same case and quantity."""
    columns = table[1].split(",")
    new = dict(zip(columns, values, strict=True))
    rows = {(row["case"], row["quantity"]): row for row in [*rows_of(table), new]}
    path = FOLDER / table[0]
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows.values())
    print(*values, sep=", ", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--resume", action="store_true", help="skip the cases written")
    options = parser.parse_args()
    tables = (COVERAGE, FALSE_ALARMS, CHECKS) if options.resume else ()
    done = {row["case"] for table in tables for row in rows_of(table)}
    warnings.simplefilter("ignore")
    for part in options.parts or PARTS:
        for case, run in PARTS[part]():
            if case not in done:
                for table, values in run(
                    np.random.default_rng(zlib.crc32(case.encode()))
                ):
                    store(table, values)


if __name__ == "__main__":
    main()
