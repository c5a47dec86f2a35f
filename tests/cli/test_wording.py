import ast
import re
from pathlib import Path

import astropy.units as u
import pytest

import astro_xcorr
from astro_xcorr import simulate_pair
from astro_xcorr.cli.wording import Flags
from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.spelling import call, literal, option, spelled
from tests.cli.test_documented import COMMANDS

PACKAGE = Path(astro_xcorr.__file__).parent
LIBRARY = [
    path for path in PACKAGE.rglob("*.py") if PACKAGE / "cli" not in path.parents
]


@pytest.mark.parametrize(
    ("spell", "given", "python", "flags"),
    [
        (option, ["max_lag"], "max_lag=", "--max-lag"),
        (option, ["method", "misra"], 'method="misra"', "--method misra"),
        (option, ["bin_time", 0.5 * u.s], "bin_time=0.5 * u.s", "--bin-time 0.5s"),
        (
            option,
            ["energies", [0.3, 1, 2] * u.keV],
            "energies=[0.3, 1, 2] * u.keV",
            "--energies 0.3,1,2keV",
        ),
        (literal, [100 * u.s], "100 * u.s", "100s"),
        (option, ["band", (30, 200)], "band=(30, 200)", "--band 30-200"),
        (option, ["flux", "net rate"], 'flux="net rate"', "--flux 'net rate'"),
        (option, ["segments", 99], "segments=99", "--segments 99"),
        (option, ["overwrite", True], "overwrite=True", "--overwrite"),
        (option, ["error", False], "error=False", "--error none"),
        (call, ["rebin"], "rebin()", "--rebin"),
        (call, ["dcf"], "dcf()", "'astro-xcorr dcf'"),
        (call, ["stationarity"], "stationarity()", "stationarity() in Python"),
    ],
)
def test_remedies_become_flags(spell, given, python, flags):
    with spelled(Flags()):
        assert spell(*given) == flags
    assert spell(*given) == python


def test_what_the_user_typed_is_left_alone(run):
    assert "max_lag=rebin().lc" in run("analyze max_lag=rebin().lc b.lc").refusal()


def test_a_keyword_can_be_blamed_on_another_flag():
    with (
        pytest.raises(InputError, match=r"^--rebin must be positive") as raised,
        spelled(Flags(bin_time="--rebin")),
    ):
        simulate_pair(64, rng=1).rebin(-1 * u.s)
    assert raised.value.option == "bin_time"


def test_no_message_spells_an_option_of_the_command_itself():
    helps = " ".join(parser.format_help() for parser in COMMANDS.values())
    names = {name.replace("-", "_") for name in re.findall(r"--([\w-]+)", helps)}
    keyword = re.compile(rf"(?<![\w(])(?<!, )({'|'.join(names)})=")
    found = []
    for path in LIBRARY:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        found += [
            (path.name, node.value)
            for node in nodes
            if isinstance(node, ast.Constant)
            and node not in docstrings
            and keyword.search(str(node.value))
        ]
    assert found == []


def test_no_option_is_spelled_on_import_before_the_caller_is_known():
    assert [
        (path.name, statement.lineno)
        for path in LIBRARY
        for statement in ast.parse(path.read_bytes()).body
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        and re.search(r"\b(option|call|literal)\(", ast.unparse(statement))
    ] == []
