import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_xcorr.estimators import points
from astro_xcorr.estimators.classical.dcf import dcf, dcf_of_many
from astro_xcorr.estimators.points import Points
from tests.estimators.classical.uneven_reference import plain_dcf, random_points

pytestmark = [
    pytest.mark.parametrize("local", [False, True]),
    pytest.mark.parametrize("simultaneous", [False, True]),
    # Odd lags put an edge on zero.
    pytest.mark.parametrize("lags", [np.arange(-108.0, 109, 4), np.arange(-9.0, 9, 2)]),
]


@pytest.fixture(params=[False, True], ids=["any times", "repeated whole days"])
def curves(request):
    rng = np.random.default_rng(1)
    made = [random_points(rng, size) for size in (70, 53)]
    return [Points(c.time.round(), c.flux) for c in made] if request.param else made


def test_function_matches_a_sum_over_every_pair(
    curves, lags, local, simultaneous, monkeypatch
):
    monkeypatch.setattr(points, "_WORKING_ELEMENTS", 1000)
    measured = dcf(*curves, lags, local=local, simultaneous=simultaneous)
    expected = plain_dcf(*curves, lags, local=local, simultaneous=simultaneous)
    assert_allclose(
        [measured.value, measured.error, measured.pairs], expected, atol=1e-8
    )


def test_many_curves_and_swapped_curves_agree(curves, lags, local, simultaneous):
    x, y = curves
    options = {"local": local, "simultaneous": simultaneous}
    expected = dcf(x, y, lags, **options).value
    many = dcf_of_many(x, y.time, np.outer(y.flux, [3, -1]), lags, **options)
    assert_allclose(many.T, [expected, -expected], atol=1e-9)
    swapped = dcf_of_many(y, x.time, x.flux[:, None], -lags, **options)
    assert_allclose(swapped[:, 0], expected, atol=1e-9)
