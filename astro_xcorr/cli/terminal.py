"""Writing to a terminal, a pipe or a file, whatever its encoding."""

import io
import os
import stat
import sys
from contextlib import suppress
from typing import TextIO


def tolerate_any_encoding() -> None:
    """Escape what standard output cannot encode, as standard error already does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def say(text: str) -> None:
    """Print a result on standard output."""
    _write(sys.stdout, f"{text}\n")


def flush_help() -> None:
    """Send off the help that argparse printed, if anyone is still reading."""
    with suppress(OSError):
        _write(sys.stdout, "")


def tell(text: str) -> None:
    """Print one line on standard error."""
    line = " ".join(part.strip() for part in text.strip().splitlines())
    # File names and column names can hold control characters.
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
    # A message that nobody reads is no reason to stop the work.
    with suppress(OSError):
        _write(sys.stderr, f"astro-xcorr: {line}\n")


def wants_progress() -> bool:
    """Return whether a person is watching standard error."""
    return sys.stderr is not None and sys.stderr.isatty()


def is_report_kept() -> bool:
    """Return whether the report goes to a file that the warnings do not go to."""
    try:
        report, errors = (os.fstat(each.fileno()) for each in (sys.stdout, sys.stderr))
    except (AttributeError, OSError):
        return False
    return stat.S_ISREG(report.st_mode) and not os.path.samestat(report, errors)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        print(text, end="", file=stream, flush=True)
    except OSError:
        # Python would flush the stream again as it exits, and complain.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
