"""Measure the coverage and the false alarms of ``method="likelihood"``.

The cells are run in turn, a block of trials at a time, and each block is kept in
``--cache``. So a run can be stopped and taken up again, and ``--trials 0`` writes the
tables of docs/validation from the blocks that there are.
"""

import argparse
import csv
import json
import tempfile
import warnings
import zlib
from pathlib import Path

import numpy as np

from astro_xcorr.estimators.estimates import THREE_SIGMA
from astro_xcorr.estimators.likelihood import Estimator, Options
from astro_xcorr.exceptions import InputError
from tests.validation.likelihood_curves import Case, pair_of, simulate, truths

TABLES = Path(__file__).parents[2] / "docs" / "validation"
BLOCK, NULLS_PER_TRIAL, MOST_NULLS = 25, 8, 2000

# Each cell's curves, and whether such curves were looked at while the model was built.
COVERAGE = {
    "pure delay, random times": (Case("random"), True),
    "top hat, seasons": (Case("seasons", response="top hat", width=0.2), True),
    "Gaussian response, visits": (Case("visits", response="gaussian", width=0.3), True),
    "exponential, random times": (
        Case("random", response="exponential", width=0.5),
        True,
    ),
    "triangle, missing bins": (Case("missing", response="triangle", width=0.5), True),
    "thin ring, random times": (Case("random", response="ring", width=0.3), False),
    "index 1, missing bins": (Case("missing", index=1, noise=0.3), True),
    "index 3, seasons": (Case("seasons", index=3, noise=0.05), True),
    "index 4, random times": (Case("random", index=4, noise=0.02), True),
    "QPO, missing bins": (Case("missing", quality=8, noise=0.3), True),
    "y half its own, random times": (Case("random", own=0.5), True),
    "errors stated at 0.7, orbits": (Case("orbits", stated=0.7, noise=0.4), True),
    "errors stated at 1.5, visits": (Case("visits", stated=1.5), False),
    "2% outliers, seasons": (Case("seasons", outliers=0.02), True),
    "log-normal counts, orbits": (Case("orbits", counts=30), True),
    "short lag, shared error, seasons": (
        Case("seasons", shared=0.3, noise=0.3, lags=(3.0, 20.0)),
        False,
    ),
    "no errors, anti-correlated, random times": (
        Case("random", index=2.5, stated=None, sign=-1),
        False,
    ),
}
WITH_ALL_QUANTITIES = (
    "pure delay, random times",
    "index 3, seasons",
    "errors stated at 0.7, orbits",
    "triangle, missing bins",
)
FALSE_ALARMS = {
    "index 2, random times": (Case("random"), True),
    "index 3, seasons": (Case("seasons", index=3, noise=0.05), True),
    "QPOs of one period, missing bins": (Case("missing", quality=8, noise=0.3), False),
    "2% outliers, visits": (Case("visits", outliers=0.02), True),
    "log-normal counts, orbits": (Case("orbits", counts=30), True),
}


def covered(estimate, truth):
    """Return whether the 1-sigma and the 2-sigma interval hold the truth."""
    known = estimate.intervals
    if len(known.sigmas) == 1:
        return [bool(abs(estimate.value - truth) <= n * estimate.error) for n in (1, 2)]
    places = [known.sigmas.index(sigmas) for sigmas in (1.0, 2.0)]
    return [bool(known.lows[i] <= truth <= known.highs[i]) for i in places]


def centroid(x, y):
    with warnings.catch_warnings(action="ignore"):
        return float(pair_of(x, y).iccf(trials=0).centroid.value.value)


def coverage_trial(name, rng):
    case = COVERAGE[name][0]
    x, y, truth = simulate(case, rng)
    estimator = Estimator(x, y, Options())
    estimates, expected = {"lag": estimator.lag()}, {"lag": truth}
    if name in WITH_ALL_QUANTITIES:
        expected |= truths(case, truth)
        estimates["variance"] = estimator.variances()[0]
        for quantity in ("cross_correlation", "phasor", "phase"):
            estimates[quantity] = getattr(estimator, quantity)()
    row = {
        quantity: covered(estimate, expected[quantity])
        for quantity, estimate in estimates.items()
        if np.isfinite(estimate.value)
    }
    if "lag" in row:
        lag = estimates["lag"]
        row["miss"], row["error"] = lag.value - truth, lag.error
        row["rivals"], row["significance"] = len(lag.rivals), lag.significance
        row["has_width"] = not lag.width_is_limit
        row["iccf_miss"] = centroid(x, y) - truth if case.sign > 0 else np.nan
    return row


def null_trial(name, rng):
    x, y, _ = simulate(FALSE_ALARMS[name][0], rng, related=False)
    return {"p_value": Estimator(x, y, Options()).lag().p_value}


def run_block(trial, name, block, count, cache):
    seed = zlib.crc32(f"{trial.__name__}: {name}".encode())
    path = cache / f"{seed}-{block}.json"
    if path.exists():
        return
    rows = []
    for index in range(count):
        try:
            rows.append(trial(name, np.random.default_rng([seed, block, index])))
        except InputError:
            rows.append({"refused": True})
    path.write_text(json.dumps(rows))


def rows_of(trial, name, cache):
    seed = zlib.crc32(f"{trial.__name__}: {name}".encode())
    paths = sorted(cache.glob(f"{seed}-*.json"))
    return [row for path in paths for row in json.loads(path.read_text())]


def column(rows, key):
    return np.array([row[key] for row in rows if key in row])


def per_cent(flags):
    return f"{100 * np.mean(flags):.1f}"


def coverage_table(cache):
    yield [
        "method",
        "family",
        "case",
        "quantity",
        "trials",
        "within_1_sigma",
        "within_2_sigma",
        "used_in_development",
    ]
    for name, (_, seen) in COVERAGE.items():
        rows = rows_of(coverage_trial, name, cache)
        for quantity in ("lag", "variance", "cross_correlation", "phasor", "phase"):
            if len(flags := column(rows, quantity)):
                shares = [per_cent(each) for each in flags.T]
                used = "yes" if seen else "no"
                yield [
                    "likelihood",
                    "Gapped or uneven",
                    name,
                    quantity,
                    len(flags),
                    *shares,
                    used,
                ]


def false_alarm_table(cache):
    yield [
        "method",
        "case",
        "quantity",
        "trials",
        "below_0.05",
        "beyond_3_sigma",
        "used_in_development",
    ]
    for name, (_, seen) in FALSE_ALARMS.items():
        p_values = column(rows_of(null_trial, name, cache), "p_value")
        shares = [f"{100 * np.mean(p_values < p):.2f}" for p in (0.05, THREE_SIGMA)]
        yield [
            "likelihood",
            name,
            "lag",
            len(p_values),
            *shares,
            "yes" if seen else "no",
        ]


def lag_table(cache):
    """The manual's table. A scatter is the miss that 68% of the trials stay within."""
    yield [
        *("Simulated pairs", "Trials", "Detected (%)", "1 sigma (%)", "2 sigma (%)"),
        *("Far off (%)", "Scatter over the ICCF's"),
    ]
    for name in COVERAGE:
        rows = rows_of(coverage_trial, name, cache)
        miss, iccf = np.abs(column(rows, "miss")), np.abs(column(rows, "iccf_miss"))
        silent = (miss > 4 * column(rows, "error")) & (column(rows, "rivals") == 0)
        both, ratio = np.isfinite(iccf), "-"
        if both.any():
            ours, theirs = np.quantile([miss[both], iccf[both]], 0.68, axis=1)
            ratio = f"{ours / theirs:.2f}"
        shares = [per_cent(each) for each in (*column(rows, "lag").T, silent)]
        yield [name, len(rows), f"{100 * len(miss) / len(rows):.0f}", *shares, ratio]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="for each cell")
    default = Path(tempfile.gettempdir()) / "astro_xcorr_likelihood_validation"
    parser.add_argument("--cache", type=Path, default=default)
    options = parser.parse_args()
    cache = options.cache
    cache.mkdir(parents=True, exist_ok=True)
    for block in range(options.trials // BLOCK):
        for name in COVERAGE:
            run_block(coverage_trial, name, block, BLOCK, cache)
        if block * BLOCK * NULLS_PER_TRIAL >= MOST_NULLS:
            continue
        for name in FALSE_ALARMS:
            run_block(null_trial, name, block, NULLS_PER_TRIAL * BLOCK, cache)
    TABLES.mkdir(exist_ok=True)
    for name, table in {
        "likelihood.csv": coverage_table,
        "likelihood_false_alarms.csv": false_alarm_table,
        "../likelihood_lags.csv": lag_table,
    }.items():
        with (TABLES / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(table(cache))
        print((TABLES / name).read_text(encoding="utf-8"))


if __name__ == "__main__":
    main()
