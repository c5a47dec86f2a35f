import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from astro_xcorr.estimators.classical import frequency_bins as bins
from astro_xcorr.estimators.classical.frequency_bins import default_length


def widths(edges, length):
    return np.diff(bins.first_modes(edges, length))


@given(length=st.integers(8, 5000), segments=st.integers(1, 400))
def test_default_bins_hold_every_mode_and_enough_each(length, segments):
    found = widths(bins.default_edges(length, segments), length)
    assert found.sum() == (length - 1) // 2
    assert len(found) == 1 or found.min() * segments >= bins.MIN_MODES


@given(length=st.integers(8, 3000), share=st.floats(0, 1))
def test_logarithmic_bins_are_as_many_as_asked_and_never_empty(length, share):
    top = bins.highest_mode(length)
    count = max(1, int(share * top))
    found = widths(bins.logarithmic_edges(length, count), length)
    assert (len(found), found.sum()) == (count, top)
    assert found.min() >= 1


@given(length=st.integers(8, 3000), width=st.floats(1, 50))
def test_linear_bins_hold_every_mode_and_are_never_empty(length, width):
    found = widths(bins.linear_edges(length, width), length)
    assert found.sum() == bins.highest_mode(length)
    assert found.min() >= 1
    assert found.max() <= np.ceil(width)


@pytest.mark.parametrize("rounding", [1 - 1e-12, 1, 1 + 1e-12])
def test_edges_on_modes_survive_rounding(rounding):
    assert bins.first_modes(np.array([1, 4, 8]) * rounding, 64).tolist() == [1, 4, 9]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([2000], 100),
        ([300] * 4, 300),
        ([128], 32),
        ([8], 8),
        ([5000, *[100] * 90], 100),
    ],
)
def test_default_length(stretches, expected):
    assert default_length(np.array(stretches)) == expected
