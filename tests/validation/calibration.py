"""Coverage, warnings and false detections of the calibrated and published methods.

Run with ``python -m tests.validation.calibration``; ``--help`` lists the options. Each
cell is written to docs/validation as it ends, in place of its earlier rows.
"""

import argparse
import csv
import re
from pathlib import Path

import numpy as np

from astro_xcorr.estimators.estimates import THREE_SIGMA
from tests.validation.calibration_cells import RELATED, UNRELATED, related, unrelated

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "validation"
COLUMNS = {
    "calibrated": "method,family,case,quantity,trials,within_1_sigma,within_2_sigma",
    "calibrated_warnings": "method,case,quantity,trials,warned",
    "calibrated_false_alarms": "method,case,quantity,trials,below_0.05,beyond_3_sigma",
}
# The published method misses by so much that fewer trials show it.
SHARES = {"calibrated": 1.0, "misra": 0.3}
# Fewer detections than this give no useful coverage.
FEWEST = 30


def _percent(flags, digits=1):
    return f"{100 * np.mean(flags):.{digits}f}"


def _write(table, name, new):
    path, header = (
        FOLDER / f"{table}.csv",
        [*COLUMNS[table].split(","), "used_in_development"],
    )
    old = (
        list(csv.reader(path.read_text("utf-8").splitlines()))[1:]
        if path.exists()
        else []
    )
    rows = [row for row in old if row[header.index("case")] != name] + new
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    for row in new:
        print(*row, sep=", ", flush=True)


def run_related(name, trials, seed):
    cell, rows = RELATED[name], []
    seen = "yes" if cell.seen else "no"
    for method, share in SHARES.items():
        pulls, warned = related(name, method, round(share * trials), seed)
        for key, values in pulls.items():
            if len(values) >= FEWEST:
                within = [_percent(np.abs(values) <= level) for level in (1, 2)]
                rows.append(
                    [method, cell.family, name, key, len(values), *within, seen]
                )
        if method == "calibrated":
            row = [method, name, "any warning", trials, _percent(warned), seen]
            _write("calibrated_warnings", name, [row])
    _write("calibrated", name, rows)


def run_unrelated(name, trials, seed):
    seen = "yes" if UNRELATED[name].seen else "no"
    rows = [
        [
            method,
            name,
            key,
            len(p),
            _percent(p < 0.05),
            _percent(p < THREE_SIGMA, 2),
            seen,
        ]
        for method, share in SHARES.items()
        for key, p in unrelated(name, method, round(2 * share * trials), seed).items()
    ]
    _write("calibrated_false_alarms", name, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--match", default="", help="run the cells that match this")
    options = parser.parse_args()
    for cells, run in ((RELATED, run_related), (UNRELATED, run_unrelated)):
        for name in cells:
            if re.search(options.match, name):
                run(name, options.trials, options.seed)


if __name__ == "__main__":
    main()
