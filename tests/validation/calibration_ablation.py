"""What each correction of the calibrated method is worth: switch it off, and measure.

Run with ``python -m tests.validation.calibration_ablation``. Both runs see the same
pairs, so a difference is known better than either figure.
"""

import csv
from functools import cache
from unittest import mock

import numpy as np

from astro_xcorr.estimators.calibrated import (
    constants,
    correlation,
    correlation_errors,
    delay,
)
from astro_xcorr.estimators.calibrated.unsteady import Coincidence
from tests.validation.calibration import FOLDER
from tests.validation.calibration_cells import related, unrelated

FALSE_ALARMS = "false alarms"


def _constant(name, value):
    return mock.patch.object(constants, name, value)


# How to switch each off, and the case and the quantity that need it.
CORRECTIONS = {
    "weights of the bins": (
        _constant("NOISY_BIN", np.inf),
        "noisy stretch lag 5.3",
        "lag",
    ),
    "variance in the time domain": (
        mock.patch.object(delay, "coincidence", return_value=Coincidence()),
        "dense shots lag 5.3",
        "lag",
    ),
    "runs of bins": (_constant("RUN_BINS", 1), "dense shots A 1 lag 5.3", "lag"),
    "leverage": (_constant("MOST_LEVERAGE", 0), "sparse shots lag 5.3", "lag"),
    "ends of a steep spectrum": (
        _constant("STEEP_INDEX", 50),
        "index 4 lag 5.3",
        "lag",
    ),
    "aliases": (
        _constant("ALIAS_PRIOR", 1e-9),
        "index 0 pure noise 0.02 N 256 lag 5.3",
        "lag",
    ),
    "overstated information": (
        _constant("MOST_OVERFIT", 0),
        "index 2 pure noise 0.5 N 1024 lag 5.3",
        "lag",
    ),
    "jackknife": (
        mock.patch.object(correlation_errors, "jackknife_variance", return_value=0.0),
        "dense shots A 1 lag 0",
        "correlation",
    ),
    "bias of Fisher's z": (
        mock.patch.object(correlation_errors, "fisher_bias", return_value=0.0),
        "index 2 A 1 noise 0.02 N 1024 lag 0",
        "modulus",
    ),
    "mixing by the window": (
        mock.patch.object(correlation.Phasor, "mixed", 0.0),
        "index 1 A 5 noise 0.02 N 1024 phase 1",
        "modulus",
    ),
    "error of the incoherent power": (
        _constant("MOST_REST_VARIANCE", 0),
        "index 2 A 1 noise 0.02 N 1024 lag 0",
        "phase",
    ),
    "levelling": (_constant("KURTOSIS_SIGMAS", np.inf), "sparse shots", FALSE_ALARMS),
    "test for a sinusoid": (
        _constant("SINUSOID_SHARE", 0),
        "QPO of Q 50",
        FALSE_ALARMS,
    ),
    "peaks keep their power": (
        _constant("MISFIT_DEVIANCE", np.inf),
        "QPO of Q 50",
        FALSE_ALARMS,
    ),
}


def outcomes(case, quantity, trials):
    """Return the p-values of unrelated pairs, or the pulls of related ones."""
    if quantity == FALSE_ALARMS:
        return unrelated(case, "calibrated", trials, seed=1)["lag"]
    return related(case, "calibrated", trials, seed=1)[0][quantity]


def _percent(case, quantity, trials):
    found = np.abs(outcomes(case, quantity, trials))
    return f"{100 * np.mean(found < (0.05 if quantity == FALSE_ALARMS else 1)):.0f}"


def main(trials=300):
    with_all = cache(_percent)
    with (FOLDER / "calibrated_ablation.csv").open(
        "w", encoding="utf-8", newline=""
    ) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["correction", "case", "quantity", "trials", "with", "without"])
        for name, (switch, *cell) in CORRECTIONS.items():
            kept = with_all(*cell, trials)
            with switch:
                writer.writerow([name, *cell, trials, kept, _percent(*cell, trials)])
            file.flush()


if __name__ == "__main__":
    main()
