"""Whatever a release offered still works.

Each list in a release's folder was taken from that release. No script rewrites them,
and no line is ever changed or removed: if a test here fails, mend the package.
"""

from importlib import import_module
from pathlib import Path

import astropy.units as u
import pytest
from numpy.testing import assert_array_equal

import astro_xcorr
from astro_xcorr import simulate_pair
from astro_xcorr.exceptions import InputError
from tests.compatibility import offered

LISTS = sorted(Path(__file__).parent.glob("*/*.txt"))


@pytest.mark.parametrize("path", LISTS, ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_everything_released_is_still_offered(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = set(path.read_text(encoding="utf-8").splitlines())
    assert released
    assert released - set(getattr(offered, path.stem)()) == set()


@pytest.mark.parametrize(
    "path",
    [
        "pair.LightCurvePair",
        "estimators.estimates.Status",
        "batch.analyze_many",
        "batch.many.analyze_many",
        "energy.energy_spectrum",
        "io.read_light_curve",
        "io.reading.read_light_curve",
        "results.saving.read_result",
        "simulate.simulate_pair",
    ],
)
def test_each_name_is_still_in_its_first_module(path):
    module, _, name = f"astro_xcorr.{path}".rpartition(".")
    assert getattr(import_module(module), name) is getattr(astro_xcorr, name)


def test_dt_is_bin_time():
    old = simulate_pair(64, dt=2 * u.min, rng=1)
    new = simulate_pair(64, bin_time=2 * u.min, rng=1)
    assert old.dt == new.dt == 2 * u.min
    assert_array_equal(old.y["flux"], new.y["flux"])
    with pytest.raises(InputError, match="only one"):
        simulate_pair(64, dt=1 * u.s, bin_time=2 * u.s)


def test_error_is_error_formula():
    pair = simulate_pair(4096, spectrum=0, rng=1)
    plain, old = pair.ldccf(9 * u.s), pair.ldccf(9 * u.s, error="bartlett")
    assert_array_equal(old.error, pair.ldccf(9 * u.s, error_formula="bartlett").error)
    assert (old.error != plain.error).all()
    old, new = (
        pair.cross_spectrum(**{key: "summed"}) for key in ("error", "error_formula")
    )
    assert_array_equal(old.lag.error, new.lag.error)
    assert (old.lag.error != pair.cross_spectrum().lag.error).any()
    with pytest.raises(InputError, match="only one"):
        pair.ldccf(error="method", error_formula="bartlett")
