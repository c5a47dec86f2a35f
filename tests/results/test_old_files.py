"""Files of every format version still read.

If these fail after a field was added, give the field a default. Renaming or removing
one needs a new format version, and a reader for the old.
"""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table

from astro_xcorr import read_result
from astro_xcorr.results.storage.files import FORMAT_VERSION
from astro_xcorr.utils.quantities import bare
from tests.results.built import assert_same
from tests.results.make_saved import SAMPLES, SAVED


def test_there_is_a_sample_of_each_version_and_kind():
    for version in range(1, FORMAT_VERSION + 1):
        assert (SAVED / f"format{version}" / "analysis.ecsv").exists()
    newest = SAVED / f"format{FORMAT_VERSION}"
    assert {path.stem for path in newest.glob("*.ecsv")} == set(SAMPLES)


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("*/*.ecsv")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_sample_gives_the_numbers_in_its_table(path):
    result = read_result(path)
    assert_same(read_result(path.with_suffix(".fits")), result)
    assert str(result)

    saved, rebuilt = Table.read(path), result.to_table()
    assert saved.meta["result"] == type(result).__name__
    shared = [name for name in saved.colnames if name in rebuilt.colnames]
    assert len(shared) >= 4
    for name in shared:
        assert (saved[name].unit or u.one) == (rebuilt[name].unit or u.one)
        np.testing.assert_equal(saved[name].tolist(), bare(rebuilt[name]).tolist())


def test_first_format_gives_the_simulated_lag():
    lag = read_result(SAVED / "format1" / "analysis.fits").lag
    low, high = lag.confidence_interval(0.9973)
    assert 1.5 * u.s < low < 2.3 * u.s < high < 3 * u.s
