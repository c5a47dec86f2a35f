"""Where a result goes: the terminal, a saved file and a plot."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from astro_xcorr.cli.inputs import files_of
from astro_xcorr.cli.terminal import is_report_kept, say

if TYPE_CHECKING:
    from astro_xcorr.results import Result

_PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")
_PLOT_DPI = 150


@dataclass(frozen=True, kw_only=True)
class Product:
    """The forms of what a subcommand made; each is worked out only if it is wanted.

    ``report`` is told whether to repeat the warnings, which standard error has had.
    """

    report: Callable[[bool], str]
    plain: Callable[[], Mapping[str, Any]]
    write: Callable[..., None]
    draw: Callable[[], Any]

    @classmethod
    def of(cls, result: Result, draw: Callable[[], Any]) -> Product:
        """Return the forms of a result, which ``draw`` plots."""
        from astro_xcorr.results.storage.plain import to_plain

        return cls(
            report=lambda warn: str(result if warn else replace(result, doubts=())),
            plain=lambda: to_plain(result),
            write=result.write,
            draw=draw,
        )


def check_outputs(arguments: argparse.Namespace, *names: str | None) -> None:
    """Refuse now the ``--output`` or ``--plot`` that would fail after the work."""
    from astro_xcorr.exceptions import InputError
    from astro_xcorr.results.storage.files import check_result_path

    inputs = [file for name in names if name is not None for file in files_of(name)]
    if arguments.output is not None:
        check_target(arguments.output, overwrite=arguments.overwrite, inputs=inputs)
        check_result_path(arguments.output, arguments.overwrite)
    if arguments.plot is not None:
        check_target(arguments.plot, overwrite=arguments.overwrite, inputs=inputs)
        if Path(arguments.plot).suffix.lower() not in _PLOT_SUFFIXES:
            raise InputError(
                f"Cannot tell which format to draw from the name {arguments.plot!r}: "
                f"end it in one of {', '.join(_PLOT_SUFFIXES)}."
            )


def check_target(
    path: str | os.PathLike[str],
    *,
    overwrite: bool,
    inputs: Iterable[str | os.PathLike[str] | None] = (),
) -> None:
    """Raise an InputError unless ``path`` can be written and is none of ``inputs``."""
    from astro_xcorr.exceptions import InputError
    from astro_xcorr.utils.atomic import as_path, check_destination

    target = as_path(path)
    sources = (as_path(source) for source in inputs if source is not None)
    if target.exists() and any(s.exists() and s.samefile(target) for s in sources):
        raise InputError(f"Cannot write {target}: it is an input. Give another name.")
    check_destination(target, overwrite)
    folder = Path(os.path.realpath(target)).parent
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(
            f"Cannot write {target}: the folder {folder} is not writable. "
            "Choose another."
        )


def deliver(product: Product, arguments: argparse.Namespace) -> None:
    """Print, save and draw, as the arguments ask."""
    try:
        if arguments.json:
            say(json.dumps(product.plain(), indent=2, allow_nan=False))
        else:
            say(product.report(is_report_kept()))
    except OSError:
        # The files are still wanted when the report's reader has left, as head does.
        _save(product, arguments)
        raise
    _save(product, arguments)


def _save(product: Product, arguments: argparse.Namespace) -> None:
    if arguments.output is not None:
        product.write(arguments.output, overwrite=arguments.overwrite)
    if arguments.plot is None:
        return

    import matplotlib

    # Whatever backend the user prefers, no window is wanted and there may be no screen.
    matplotlib.use("agg")

    from astro_xcorr.plotting.style import figure_of
    from astro_xcorr.utils.atomic import atomic_path

    figure = figure_of(product.draw())
    with atomic_path(arguments.plot, arguments.overwrite) as temporary:
        figure.savefig(temporary, dpi=_PLOT_DPI)
