"""No correction or constant of the calibrated method can change unnoticed."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.estimators.calibrated import Estimator, constants
from tests.validation.calibration_ablation import CORRECTIONS, outcomes
from tests.validation.calibration_cells import RELATED

PAGE = Path(__file__).resolve().parents[3] / "docs" / "calibrated.rst"
PINNED = Path(__file__).with_name("pinned.json")
CASES = [
    "sparse shots lag 5.3",
    "noisy stretch lag 0",
    "index 4 lag 5.3",
    "QPO lag 5.3",
    "orbital gaps lag 5.3",
    "index 0 A 1 noise 0.5 N 256 lag 5.3",
    "index 2 A 5 noise 0.02 N 1024 phase 1",
]


def numbers(case):
    found = Estimator(RELATED[case].process.draw(np.random.default_rng(0)))
    lag = found.lag()
    parts = lag, found.phase(), found.phasor(), found.variances()[0]
    return [lag.significance, *(n for part in parts for n in (part.value, part.error))]


@pytest.mark.parametrize("case", CASES)
def test_results_are_those_that_were_validated(case):
    """After a deliberate change, run the validation, and then this file as a module."""
    assert_allclose(
        numbers(case), json.loads(PINNED.read_text("utf-8"))[case], rtol=1e-4
    )


@pytest.mark.parametrize("name", CORRECTIONS)
def test_each_correction_acts_on_the_case_that_needs_it(name):
    switch, *cell = CORRECTIONS[name]
    kept = outcomes(*cell, 12)
    with switch:
        dropped = outcomes(*cell, 12)
    assert len(kept) != len(dropped) or not np.allclose(
        kept, dropped, rtol=0.02, atol=0
    )


def test_the_manual_lists_every_constant_with_its_value():
    rows = re.findall(
        r"^   ``([A-Z_]+)`` \| (.+?) \| \w", PAGE.read_text("utf-8"), re.M
    )
    names = {
        name: str(value) for name, value in vars(constants).items() if name.isupper()
    }
    assert dict(rows) == names


if __name__ == "__main__":
    lines = [
        f'"{case}": {json.dumps([float(f"{n:.6g}") for n in numbers(case)])}'
        for case in CASES
    ]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
