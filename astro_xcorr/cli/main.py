"""The entry point: parse, run a subcommand, and turn failures into one line."""

import argparse
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from astro_xcorr import __version__
from astro_xcorr.cli import analyze, cross_spectrum, dcf, demo, iccf, ldccf, spectrum
from astro_xcorr.cli.arguments import Parser, wrap
from astro_xcorr.cli.batch import command as batch
from astro_xcorr.cli.terminal import flush_help, tell, tolerate_any_encoding
from astro_xcorr.cli.wording import Flags
from astro_xcorr.utils.spelling import spelled

_SUBCOMMANDS = (demo, analyze, ldccf, cross_spectrum, spectrum, dcf, iccf, batch)

BAD_INPUT = 1
INTERNAL_ERROR = 70
# What a shell reports for a program that SIGINT or SIGPIPE ended.
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    tolerate_any_encoding()
    try:
        return _run(_parse(sys.argv[1:] if argv is None else argv))
    except SystemExit as stop:
        flush_help()
        return int(stop.code or 0)
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED


def build_parser() -> Parser:
    """Return the parser, with every subcommand."""
    parser = Parser(
        prog="astro-xcorr",
        description=wrap(
            "Correlation, phase and time lag of two light curves, with analytic "
            "errors. A positive lag means that Y comes after X."
        ),
        epilog="Start with 'astro-xcorr demo'. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, prog=parser.prog
    )
    for subcommand in _SUBCOMMANDS:
        subcommand.register(commands)
    return parser


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    arguments, unknown = build_parser().parse_known_args(argv)
    # Parsed in one go, argparse loses a file that follows an option.
    if unknown:
        rest = list(argv)
        rest.remove(arguments.parser.prog.split()[-1])
        arguments = arguments.parser.parse_intermixed_args(rest)
    return arguments


def _run(arguments: argparse.Namespace) -> int:
    try:
        with _plain_warnings(), spelled(Flags()):
            return int(arguments.run(arguments) or 0)
    except BrokenPipeError:
        return BROKEN_PIPE
    except Exception as error:
        if arguments.traceback:
            raise
        message, status = _explain(error)
        tell(f"error: {message}")
        return status


def _explain(error: Exception) -> tuple[str, int]:
    from astropy.units import UnitsError

    from astro_xcorr.exceptions import InputError

    if isinstance(error, InputError | UnitsError):
        return str(error), BAD_INPUT
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}", BAD_INPUT
    if isinstance(error, MemoryError):
        return "out of memory; use wider bins, or fewer lags or trials", BAD_INPUT
    return (
        f"{type(error).__name__}: {error}. This is a fault in astro-xcorr; "
        "please report it, with the output of --traceback",
        INTERNAL_ERROR,
    )


@contextmanager
def _plain_warnings() -> Iterator[None]:
    # Imported first, because importing astropy replaces warnings.showwarning.
    from astro_xcorr.exceptions import XcorrWarning

    shown: set[str] = set()

    def show(message: Warning | str, *_where: object, **_more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            tell(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", XcorrWarning)
        warnings.showwarning = show
        yield
