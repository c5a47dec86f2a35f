"""``astro-xcorr ldccf``: the locally defined cross-correlation function."""

import argparse

import astro_xcorr
from astro_xcorr.cli import options, values
from astro_xcorr.cli.arguments import Commands, add_command
from astro_xcorr.cli.inputs import read_pair
from astro_xcorr.cli.outputs import Product, check_outputs, deliver


def register(commands: Commands) -> None:
    """Add the subcommand."""
    parser = add_command(
        commands,
        "ldccf",
        run,
        "correlate a pair at every lag, with errors and significances",
        example="astro-xcorr ldccf soft.lc hard.lc --max-lag 2ks --plot ldccf.png",
    )
    options.add_files(parser)
    group = options.add_estimator_options(parser, fourier=False)
    group.add_argument(
        "--bartlett",
        action="store_true",
        help="give Bartlett's error in place of the method's",
    )
    group.add_argument(
        "--max-size",
        type=values.count,
        metavar="N",
        help="raise or lower the limit on the work of --method misra",
    )
    options.add_output_options(parser)
    options.add_sampling_options(parser)
    options.add_reading_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Correlate the pair."""
    check_outputs(arguments, arguments.x, arguments.y)
    keywords = options.estimating(arguments) | options.given(arguments, "max_size")
    if arguments.bartlett:
        keywords["error_formula"] = "bartlett"
    result = read_pair(arguments).ldccf(**keywords)
    product = Product.of(result, lambda: astro_xcorr.plotting.plot_ldccf(result))
    deliver(product, arguments)
