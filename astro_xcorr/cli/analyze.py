"""``astro-xcorr analyze``: the variances, correlation, phase and lag of a pair."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from astro_xcorr.cli import options
from astro_xcorr.cli.arguments import Commands, add_command
from astro_xcorr.cli.inputs import read_pair
from astro_xcorr.cli.outputs import Product, check_outputs, deliver
from astro_xcorr.cli.terminal import tell

if TYPE_CHECKING:
    from astro_xcorr.pair import LightCurvePair
    from astro_xcorr.results import Analysis


def register(commands: Commands) -> None:
    """Add the subcommand."""
    parser = add_command(
        commands,
        "analyze",
        run,
        "measure the rms, correlation, phase and lag of a pair",
        example="astro-xcorr analyze soft.lc hard.lc --rebin 100s --plot summary.png\n"
        "astro-xcorr analyze source.evt --bin-time 1s --x-band 0.5-2keV "
        "--y-band 2-8keV",
    )
    options.add_files(parser)
    options.add_estimator_options(parser)
    options.add_output_options(parser)
    options.add_sampling_options(parser)
    options.add_reading_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Analyse the pair."""
    keywords = options.estimating(arguments)
    check_outputs(arguments, arguments.x, arguments.y)
    pair = read_pair(arguments)
    result = pair.analyze(**keywords)
    deliver(summarised(result, pair, arguments), arguments)


def summarised(
    result: Analysis, pair: LightCurvePair, arguments: argparse.Namespace
) -> Product:
    """Return the forms of an analysis, whose plot is the one-page summary."""

    def draw() -> Any:
        from astro_xcorr.exceptions import InputError
        from astro_xcorr.plotting import plot_summary

        try:
            keywords = options.estimating(arguments)
            keywords["method"] = result.method
            keywords.pop("freq_range", None)
            # A burst's lag is drawn on its own correlation function.
            ldccf = None if result.method == "burst" else pair.ldccf(**keywords)
        except InputError as error:
            tell(f"warning: the plot leaves out the LDCCF: {error}")
            ldccf = None
        return plot_summary(result, pair=pair, ldccf=ldccf)

    return Product.of(result, draw)
