"""``astro-xcorr cross-spectrum``: power, coherence and lag against frequency."""

import argparse
from typing import Any

import astro_xcorr
from astro_xcorr.cli import options, values
from astro_xcorr.cli.arguments import Commands, add_command
from astro_xcorr.cli.inputs import read_pair
from astro_xcorr.cli.outputs import Product, check_outputs, deliver

_KEYWORDS = (
    "method",
    "segment",
    "bins",
    "normalization",
    "taper",
    "error_formula",
    "noise",
)


def register(commands: Commands) -> None:
    """Add the subcommand."""
    parser = add_command(
        commands,
        "cross-spectrum",
        run,
        "measure power, coherence, phase and lag against frequency",
        example="astro-xcorr cross-spectrum soft.lc hard.lc --segment 16s "
        "--bins 0.1,0.5,2,8Hz",
    )
    options.add_files(parser)
    group = parser.add_argument_group("estimating")
    group.add_argument(
        "--method",
        choices=("averaged", "likelihood"),
        help="averaged (the default) needs even segments; likelihood crosses gaps and "
        "takes uneven times",
    )
    group.add_argument(
        "--segment",
        type=values.duration,
        metavar="TIME",
        help="the duration of the segments to average (default: about 20 segments)",
    )
    group.add_argument(
        "--bins",
        type=_frequency_bins,
        metavar="BINS",
        help="edges (0.1,0.5,2Hz), one width (0.5Hz), a number of logarithmic bins, "
        "log (the default) or linear",
    )
    group.add_argument(
        "--normalization",
        choices=("absolute", "fractional"),
        help="whether to divide the powers by the square of the mean flux",
    )
    group.add_argument(
        "--taper", action="store_true", help="taper each segment, for steep spectra"
    )
    group.add_argument(
        "--error-formula",
        choices=("nowak", "summed"),
        help="nowak (the default) takes the power to be flat across a bin",
    )
    options.add_noise(group)
    options.add_output_options(parser)
    options.add_sampling_options(parser)
    options.add_reading_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Measure the spectrum."""
    check_outputs(arguments, arguments.x, arguments.y)
    result = read_pair(arguments).cross_spectrum(**options.given(arguments, *_KEYWORDS))
    product = Product.of(
        result, lambda: astro_xcorr.plotting.plot_cross_spectrum(result)
    )
    deliver(product, arguments)


def _frequency_bins(text: str) -> Any:
    if text in ("log", "linear"):
        return text
    if text.isdigit():
        return values.count(text)
    return values.frequency_edges(text) if "," in text else values.frequency(text)
