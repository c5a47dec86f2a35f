"""The package as a whole: what importing it does, and which way its imports point."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import astro_xcorr

PACKAGE = Path(astro_xcorr.__file__).parent
ROOT = Path(__file__).parents[1]
LAYERS = [
    {"exceptions"},
    {"utils"},
    {"estimators"},
    {"results"},
    {"sampling"},
    {"io"},
    {"analysis"},
    {"pair"},
    {"plotting"},
    {"batch", "energy", "simulate"},
    {"examples"},
    {"cli"},
    {"__main__"},
]


def imports():
    """Return what each module imports, wherever in the module it does so."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    found = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                found[module] |= {n if n in paths else node.module for n in names}
    # The top module's imports are lazy, and all that is taken from it is the version.
    del found["astro_xcorr"]
    return found


IMPORTS = imports()


def layer(module):
    return next(i for i, names in enumerate(LAYERS) if module.split(".")[1] in names)


def test_imports_point_down():
    upward = [
        (module, imported)
        for module, names in IMPORTS.items()
        for imported in names & IMPORTS.keys()
        if layer(imported) > layer(module)
    ]
    assert upward == []


def test_there_is_no_import_cycle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= set(IMPORTS)


def test_the_estimators_do_without_astropy():
    assert not [
        module
        for module, names in IMPORTS.items()
        if module.startswith("astro_xcorr.estimators")
        and any(name.partition(".")[0] == "astropy" for name in names)
    ]


def test_loading_every_public_name_changes_no_setting_and_loads_no_pyplot():
    script = """
import sys
import astro_xcorr
assert "numpy" not in sys.modules
import matplotlib, numpy
def settings():
    style = dict(dict.items(matplotlib.rcParams))
    return numpy.geterr(), numpy.get_printoptions(), style
before = settings()
for name in dir(astro_xcorr):
    getattr(astro_xcorr, name)
assert settings() == before
assert not {"matplotlib.pyplot", "distributed", "stingray"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_the_public_modules_are_attributes(monkeypatch):
    monkeypatch.delattr(astro_xcorr, "exceptions", raising=False)
    assert astro_xcorr.exceptions.__name__ == "astro_xcorr.exceptions"
    assert {*astro_xcorr.__all__, "plotting"} <= set(dir(astro_xcorr))


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="LightcurvePair"):
        astro_xcorr.LightcurvePair  # noqa: B018


@pytest.mark.parametrize(
    ("name", "line"), [("CITATION.cff", "version: {}\n"), ("CHANGES.rst", "\n{} (")]
)
def test_the_version_is_the_same_everywhere(name, line):
    text = (ROOT / name).read_text(encoding="utf-8")
    assert line.format(astro_xcorr.__version__) in text


def test_the_type_marker_is_shipped():
    assert (PACKAGE / "py.typed").is_file()
