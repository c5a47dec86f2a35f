"""Pin the public names and signatures. Run this module to accept a change."""

import dataclasses
import enum
import inspect
from importlib import import_module
from pathlib import Path

import pytest

import astro_xcorr

PINNED = Path(__file__).with_name("public_interface.txt")
MODULES = ["", ".exceptions", ".plotting", ".results"]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters]
    return str(inspect.Signature(bare))


def members(kind):
    """Yield the public attributes that a class has from this package."""
    if issubclass(kind, enum.Enum):
        yield from (f"{member.name} = {member.value!r}" for member in kind)
        return
    ours = [base for base in kind.__mro__ if base.__module__.startswith("astro_xcorr")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    elif "__init__" in names:
        yield f"__init__{signature(kind)}"
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield name + (signature(member) if is_method else "")


def interface():
    for module in (import_module(f"astro_xcorr{suffix}") for suffix in MODULES):
        for name in sorted(module.__all__):
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(item):
                yield from [path, *(f"    {line}" for line in members(item))]
            else:
                yield path + signature(item)


def test_the_public_interface_is_the_pinned_one():
    assert list(interface()) == PINNED.read_text(encoding="utf-8").splitlines(), (
        "if the change is meant, run: python -m tests.test_public_interface"
    )


def calls():
    """Yield every public function and method of a pair, with its name."""
    owners = (astro_xcorr, astro_xcorr.plotting, astro_xcorr.LightCurvePair)
    for owner in owners:
        for name in getattr(owner, "__all__", None) or vars(owner):
            if name[0] != "_" and inspect.isroutine(item := getattr(owner, name)):
                yield name, item


def functions():
    return [(name, inspect.signature(call).parameters) for name, call in calls()]


def test_a_shared_option_has_one_default_everywhere():
    shared = ("max_lag", "freq_range", "noise", "shared_noise", "segment")
    shared += ("trials", "rng", "progress", "axes", "max_bins", "lag_step")
    for option in shared:
        defaults = [p[option].default for _, p in functions() if option in p]
        assert len(defaults) > 1, option
        assert len(set(defaults)) == 1, option


def test_the_default_method_is_auto_wherever_there_is_a_choice_to_make():
    defaults = {name: p["method"].default for name, p in functions() if "method" in p}
    assert {name: each for name, each in defaults.items() if each != "auto"} == {
        "stationarity": "calibrated",
        "monte_carlo": "calibrated",
        "cross_spectrum": "averaged",
    }


def test_every_public_call_says_what_it_returns():
    assert [name for name, call in calls() if "Returns\n" not in call.__doc__] == []


def test_no_option_goes_by_a_second_name():
    others = {"seed", "random_state", "ax", "n_trials", "maxlag", "verbose", "norm"}
    others |= {"n_segments", "segment_size", "bin_size", "frequency_range", "clobber"}
    assert not [name for name, given in functions() if others & set(given)]


def test_options_are_keyword_only():
    subjects = {"y_path", "lags", "max_lag", "segments", "kind", "intervals"}
    for name, parameters in functions():
        optional = [
            each.name
            for each in parameters.values()
            if each.kind == each.POSITIONAL_OR_KEYWORD and each.default != each.empty
        ]
        assert len(optional) <= 1, name
        assert set(optional) <= subjects, name


@pytest.mark.parametrize("suffix", MODULES[1:])
def test_a_public_module_offers_only_its_listed_names(suffix):
    module = import_module(f"astro_xcorr{suffix}")
    ours = {
        name
        for name, item in vars(module).items()
        if getattr(item, "__module__", "").startswith("astro_xcorr") and name[0] != "_"
    }
    assert ours == set(module.__all__)


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
