"""Rewrite what a page's examples print, after a deliberate change.

    python -m tests.docs.outputs PAGE [FOLDER]

The examples run in FOLDER. Afterwards, check that the page's prose is still true.
"""

import contextlib
import doctest
import io
import sys
import textwrap
import warnings
from pathlib import Path

from astro_xcorr.exceptions import XcorrWarning

WIDTH = 84


def run_examples(page, folder):
    """Return each example of the page, with what it prints."""
    names, results = {}, []
    examples = doctest.DocTestParser().get_examples(page.read_text("utf-8"))
    # A page shows each warning as a line of the result's own report.
    quiet = warnings.catch_warnings(action="ignore", category=XcorrWarning)
    with contextlib.chdir(folder), quiet:
        for example in examples:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(example.source, page.name, "single"), names)
            results.append((example, printed.getvalue()))
    return results


def as_shown(printed):
    """Wrap the long lines; a blank one would end the example."""
    return [
        part for line in printed.splitlines() for part in textwrap.wrap(line, WIDTH)
    ]


def rewrite(page, folder="."):
    page = Path(page)
    lines = page.read_text("utf-8").splitlines()
    for example, printed in reversed(run_examples(page, folder)):
        start = example.lineno + example.source.count("\n")
        shown = [" " * example.indent + line for line in as_shown(printed)]
        lines[start : start + example.want.count("\n")] = shown
    page.write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    rewrite(*sys.argv[1:])
