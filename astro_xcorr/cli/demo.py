"""``astro-xcorr demo``: analyse a simulated pair, and set the truth beside it."""

import argparse
import warnings
from typing import Any

from astro_xcorr.cli import options
from astro_xcorr.cli.analyze import summarised
from astro_xcorr.cli.arguments import Commands, add_command
from astro_xcorr.cli.outputs import Product, check_outputs, deliver

_KINDS = ("even", "gapped", "campaign", "burst")
# One pair cannot show whether an error bar holds.
_FURTHER_PAIRS = 100


def register(commands: Commands) -> None:
    """Add the subcommand."""
    parser = add_command(
        commands,
        "demo",
        run,
        "analyse a simulated pair whose lag is known",
        example="astro-xcorr demo --plot demo.png\n"
        "astro-xcorr demo burst --plot burst.png",
    )
    parser.add_argument(
        "kind",
        metavar="KIND",
        nargs="?",
        choices=_KINDS,
        default="even",
        help="even (the default), gapped, campaign or burst",
    )
    group = parser.add_argument_group("estimating")
    options.add_method(group)
    options.add_seed(group)
    options.add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Simulate and analyse the pair."""
    from astro_xcorr.examples import EXAMPLES
    from astro_xcorr.exceptions import XcorrWarning
    from astro_xcorr.results.measurement import headline
    from astro_xcorr.utils.checks import generator

    check_outputs(arguments)
    example, random = EXAMPLES[arguments.kind], generator(arguments.rng)
    true_lag = example.lag
    arguments.max_lag = example.max_lag
    keywords = options.estimating(arguments)
    pair = example.simulate(true_lag, random)
    result = pair.analyze(**keywords)
    keywords["method"] = result.method
    summary = summarised(result, pair, arguments)
    title = f"A simulated pair in which y lags x by {true_lag:g}"
    truth = {"true_lag": float(true_lag.value), "true_lag_unit": str(true_lag.unit)}

    def coverage() -> str:
        others = (example.simulate(true_lag, random) for _ in range(_FURTHER_PAIRS))
        with warnings.catch_warnings():
            # They would be taken for warnings about the pair in the report.
            warnings.simplefilter("ignore", XcorrWarning)
            lags = [each.lag(**keywords) for each in others]
        held = sum(bool(lag.low <= true_lag <= lag.high) for lag in lags)
        return (
            f"\nIn {len(lags)} more such pairs, the 1-sigma interval held the true "
            f"lag {held} times. It should do so 68% of the time."
        )

    def report(warn: bool) -> str:
        # So many fits of the likelihood would take minutes.
        check = "" if result.method == "likelihood" else coverage()
        return (
            f"{title} ({example.about}, seed {arguments.rng})\n\n"
            f"{summary.report(warn)}\n\n"
            f"true lag      {true_lag:g}\n"
            f"measured lag  {headline(result.lag)}{check}"
        )

    def draw() -> Any:
        axes = summary.draw()
        from astro_xcorr.plotting.style import figure_of

        figure_of(axes).suptitle(title)
        return axes

    product = Product(
        report=report,
        plain=lambda: {**summary.plain(), **truth},
        write=summary.write,
        draw=draw,
    )
    deliver(product, arguments)
