import pytest

from astro_xcorr import simulate_pair
from astro_xcorr.estimators.simulation.process import Process
from astro_xcorr.exceptions import InputError


@pytest.mark.parametrize("name", ["iccf", "dcf", "monte_carlo"])
@pytest.mark.parametrize("trials", [10**6 + 1, 10**400])
def test_too_many_trials_are_refused(name, trials):
    with pytest.raises(InputError, match="trials= may be at most 1,000,000") as refusal:
        getattr(simulate_pair(64, rng=1), name)(trials=trials)
    assert refusal.value.option == "trials"


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"n_bins": 10**12}, "n_bins"),
        ({"n_bins": 8, "size": 10**7}, "size"),
        ({"n_bins": 10**5, "size": 10**5}, "size"),
        ({"n_bins": 64, "oversample": 10**9}, "oversample"),
        ({"n_bins": 64, "extend": 10**9}, "extend"),
    ],
)
def test_too_large_a_simulation_is_refused(options, name):
    with pytest.raises(InputError, match=f"{name}= is too large.*at most"):
        simulate_pair(**options)


def test_a_simulation_that_runs_out_of_memory_says_what_to_lower(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Process, "draw", exhausted)
    with pytest.raises(InputError, match=r"not enough memory.*lower n_bins"):
        simulate_pair(64)
