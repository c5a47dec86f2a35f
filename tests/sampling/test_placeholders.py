import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astro_xcorr import LightCurvePair
from astro_xcorr.exceptions import XcorrWarning
from astro_xcorr.sampling.placeholders import PLACEHOLDER, ZERO_ERROR, placeholders

RNG = np.random.default_rng(5)
TIME = np.arange(200.0) * u.s
NOISE = RNG.normal(size=200)
COUNTS = RNG.poisson(400, 200).astype(float)
CURVES = {
    "bright": (10 + NOISE, 0.3 + 0 * NOISE),
    "faint": (0.2 + NOISE, RNG.uniform(0.8, 1.2, 200)),
    "counts": (COUNTS / 20, np.sqrt(COUNTS) / 20),
}


def found(flux, error, unit=u.one, **options):
    rows = placeholders(flux, error, unit, **options)
    return {reason: np.flatnonzero(mask).tolist() for reason, mask in rows.items()}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("flux", "error", "reason"),
    [
        (-99, 0, PLACEHOLDER),
        (-9999, None, PLACEHOLDER),
        (99.99, None, PLACEHOLDER),
        (None, 99.99, PLACEHOLDER),
        (0, 0, PLACEHOLDER),
        (0, -1, PLACEHOLDER),
        (None, -2.5, PLACEHOLDER),
        (30, 0, ZERO_ERROR),
    ],
)
def test_each_mark_is_found(curve, kind, flux, error, reason):
    values = np.array(CURVES[curve], dtype=kind)
    for row, mark in zip(values, (flux, error), strict=True):
        row[[7, 90]] = row[[7, 90]] if mark is None else mark
    assert found(*values.astype(float)) == {reason: [7, 90]}


@pytest.mark.parametrize("mark", [99.99, -99, 0, np.inf])
def test_magnitudes_have_their_own_marks(mark):
    magnitudes = np.where(np.arange(200) == 30, mark, 15 + NOISE / 10) * u.mag
    pair = LightCurvePair.from_arrays(TIME, magnitudes, magnitudes)
    assert sum(pair.left_out.values()) == 1


@pytest.mark.parametrize(
    ("flux", "error", "unit"),
    [
        (np.r_[100 + NOISE, 99.99], None, u.one),
        (np.r_[60 * NOISE, -99], None, u.one),
        (np.r_[np.arange(20.0), 99], None, u.ct),
        (np.r_[NOISE / 10, 0], None, u.mag),
        (np.full(9, 99.9), None, u.one),
        (COUNTS, np.r_[10 + NOISE[1:] / 10, 9.99], u.one),
        (COUNTS, 0 * COUNTS, u.one),
        (15 + NOISE, np.where(NOISE > 1, 0.01, 0), u.mag),
    ],
)
def test_measurements_that_look_like_marks_stay(flux, error, unit):
    assert found(flux, error, unit) == {}


@settings(max_examples=60)
@given(
    seed=st.integers(0, 1000),
    mean=st.floats(0.05, 6),
    scale=st.sampled_from([1, 1e-12, 0.37]),
    kind=st.sampled_from(["raw", "net", "offset", "snapshots", "rounded"]),
)
def test_empty_bins_stay(seed, mean, scale, kind):
    rng = np.random.default_rng(seed)
    live = rng.uniform(0.3, 3, 300) if kind == "snapshots" else 1.0
    counts = rng.poisson(mean * live, 300)
    background = rng.poisson(mean, 300) * (kind == "net")
    flux = (counts - 0.2 * background) / live - 0.7 * (kind == "offset")
    error = np.sqrt(counts + 0.04 * background) / live
    if kind == "rounded":
        flux, error = np.round([flux / 7, error / 7], 2)
    assert found(scale * flux, scale * error) == {}


def test_a_bin_that_was_hardly_exposed_may_be_empty():
    flux, error = np.c_[CURVES["counts"], [0, 0], [0, 0]]
    exposure = np.r_[np.ones(200), 0.002, 1]
    assert found(flux, error, exposure=exposure) == {PLACEHOLDER: [201]}


def test_the_report_counts_them_and_many_get_a_warning():
    flux, error = np.array(CURVES["bright"])
    flux[:3] = -99
    pair = LightCurvePair.from_arrays(TIME, flux, flux, x_error=error, y_error=error)
    assert pair.left_out == {PLACEHOLDER: 3}
    assert PLACEHOLDER in str(pair)
    error[:80] = 0
    with pytest.warns(XcorrWarning, match="80 of 200 rows.*error=False"):
        LightCurvePair.from_arrays(TIME, flux, NOISE, x_error=error)
