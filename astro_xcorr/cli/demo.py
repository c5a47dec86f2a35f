"""``astro-xcorr demo``: analyse a simulated pair, and set the truth beside it."""

import argparse
from typing import Any

import astro_xcorr
from astro_xcorr.cli import options
from astro_xcorr.cli.analyze import summarised
from astro_xcorr.cli.arguments import Commands, add_command
from astro_xcorr.cli.outputs import Product, check_outputs, deliver

_LAG_SECONDS = 23.0
# Near enough for the plot to show that the peak is off zero.
_MAX_LAG_SECONDS = 300.0
# One pair cannot show whether an error bar holds.
_FURTHER_PAIRS = 100


def register(commands: Commands) -> None:
    """Add the subcommand."""
    parser = add_command(
        commands,
        "demo",
        run,
        "analyse a simulated pair whose lag is known",
        example="astro-xcorr demo --plot demo.png",
    )
    group = parser.add_argument_group("estimating")
    options.add_method(group)
    options.add_seed(group)
    options.add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Simulate and analyse the pair."""
    import astropy.units as u

    from astro_xcorr.results.measurement import headline

    check_outputs(arguments)
    true_lag = _LAG_SECONDS * u.s
    arguments.max_lag = _MAX_LAG_SECONDS * u.s
    keywords = options.estimating(arguments)
    pair, *further = astro_xcorr.simulate_pair(
        2048,
        bin_time=10 * u.s,
        lag=true_lag,
        coupling=3,
        size=1 + _FURTHER_PAIRS,
        rng=arguments.rng,
    )
    result = pair.analyze(**keywords)
    summary = summarised(result, pair, arguments)
    title = f"A simulated pair in which y lags x by {_LAG_SECONDS:g} s"
    truth = {"true_lag": _LAG_SECONDS, "true_lag_unit": "s"}

    def report(warn: bool) -> str:
        lags = (other.lag(**keywords) for other in further)
        held = sum(bool(lag.low <= true_lag <= lag.high) for lag in lags)
        return (
            f"{title} (noisy 1/f variations, seed {arguments.rng})\n\n"
            f"{summary.report(warn)}\n\n"
            f"true lag      {_LAG_SECONDS:g} s\n"
            f"measured lag  {headline(result.lag)}\n"
            f"In {len(further)} more such pairs, the 1-sigma interval held the true "
            f"lag {held} times. It should do so 68% of the time."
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
