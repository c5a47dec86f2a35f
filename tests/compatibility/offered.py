"""What the package offers to other programs, as one line of text for each item."""

import argparse
import contextlib
import dataclasses
import enum
import hashlib
import inspect
import io
import json
import shlex
from importlib import import_module
from pathlib import Path

import numpy as np
from astropy.table import Table

import astro_xcorr
from astro_xcorr.cli.main import build_parser, main

SAVED = Path(__file__).parents[1] / "results" / "saved"
_PAIR = "x.csv y.csv"
_RUNS = {
    "demo": "",
    "analyze": _PAIR,
    "ldccf": _PAIR,
    "spectrum": _PAIR,
    "dcf": f"{_PAIR} --trials 20 --max-lag 20s",
    "iccf": f"{_PAIR} --trials 20 --max-lag 20s",
}


def _arguments(path, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.VAR_KEYWORD:
            continue
        yield f"{path}({each.name}=)"
        if each.kind != each.KEYWORD_ONLY:
            yield f"{path}({each.name} at {place})"
        if each.default is not each.empty:
            yield f"{path}({each.name} optional)"


def _members(path, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"{path}.{each.name} = {each.value}" for each in kind)
        return
    ours = [base for base in kind.__mro__ if base.__module__.startswith("astro_xcorr")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    elif "__init__" in names:
        yield from _arguments(path, kind)
    for name in (name for name in names if not name.startswith("_")):
        yield f"{path}.{name}"
        if inspect.isroutine(member := getattr(kind, name, None)):
            yield from _arguments(f"{path}.{name}", member)


def names():
    for suffix in ("", ".exceptions", ".plotting", ".results"):
        module = import_module(f"astro_xcorr{suffix}")
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            yield from (_members if inspect.isclass(item) else _arguments)(path, item)


def flags():
    (commands,) = (
        action.choices
        for action in build_parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    for name, parser in commands.items():
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"{name} {flag}"
                yield from (f"{name} {flag} {each}" for each in action.choices or ())


def _columns(name, table):
    return [
        f"{name}: {each.name} [{each.unit or ''}]" for each in Table(table).itercols()
    ]


def columns():
    for path in SAVED.glob("format1/*.ecsv"):
        result = astro_xcorr.read_result(path)
        for part in (result, *vars(result).values()):
            if hasattr(part, "to_table"):
                yield from _columns(type(part).__name__, part.to_table())
    pair = astro_xcorr.simulate_pair(256, coupling=5, rng=1)
    yield from _columns("segments", pair.segments)
    yield from _columns("batch", astro_xcorr.analyze_many([pair]))
    yield from _columns("energy", astro_xcorr.energy_spectrum(None, [pair.x, pair.y]))


def _keys(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from _keys(f"{path}.{key}", inner)


def keys():
    """Yield the JSON keys of each subcommand; it writes two files where it is run."""
    pair = astro_xcorr.simulate_pair(256, coupling=5, rng=1)
    for name, curve in (("x.csv", pair.x), ("y.csv", pair.y)):
        rows = np.c_[np.arange(256), curve["flux"].value, curve["flux_err"].value]
        np.savetxt(name, rows, delimiter=",", header="time (s),rate,error", comments="")
    for command, words in _RUNS.items():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main([command, *shlex.split(words), "--json"]) == 0
        yield from _keys(command, json.loads(printed.getvalue()))


def samples():
    for path in SAVED.glob("*/*"):
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        yield f"{path.parent.name}/{path.name} {digest}"
