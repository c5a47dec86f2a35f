"""The groups of options that several subcommands share.

An option that is not given stays None, so that its default is the library's.
"""

import argparse
from typing import Any

from astro_xcorr.cli import values
from astro_xcorr.cli.arguments import wrap

# Reading options that X and Y may each have their own value of.
PER_CURVE = {
    "time": ("COLUMN", "the time column, by name or by number from 1"),
    "flux": ("COLUMN", "the flux column"),
    "error": ("COLUMN", "the error column, or 'none'"),
    "time_unit": ("UNIT", "what times count, if the file does not say: s, d, mjd, jd"),
    "band": ("BAND", "energies (0.3-2keV), channels (30-200), a filter or a number"),
    "band_column": ("COLUMN", "the column that names each row's filter, or 'none'"),
    "magnitudes": ("", "whether the fluxes are magnitudes, if no heading says"),
}
PER_FILE = ("bin_time", "max_bins", "decimal", "quality_mask")


class _Once(argparse.Action):
    """Refuses ``--flux 2 --flux 4``, which would read column 4 for both curves."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            x, y = (flag(f"{curve}_{self.dest}") for curve in "xy")
            parser.error(f"{option_string} is given twice; use {x} and {y}")
        setattr(namespace, self.dest, values)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named options that the user gave, as keywords."""
    chosen = {name: getattr(arguments, name, None) for name in names}
    return {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in chosen.items()
        if value is not None
    }


def flag(keyword: str) -> str:
    """Return the option that is named after a keyword of the library."""
    return f"--{keyword.replace('_', '-')}"


def add_files(parser: argparse.ArgumentParser) -> None:
    """Add the one or two files of a pair."""
    parser.add_argument(
        "x",
        metavar="X",
        help="a light curve or an event list; n6.fit+n7.fit sums two detectors",
    )
    parser.add_argument(
        "y",
        metavar="Y",
        nargs="?",
        help="another; leave it out to take two bands or two columns of X",
    )


def add_reading_options(parser: argparse.ArgumentParser, *, pair: bool = True) -> None:
    """Add the options of the readers; for a ``pair``, also for X and Y alone."""
    about = "Mission light curves need none of these."
    if pair:
        about += " Put x- or y- before any of the first seven to set it for one curve:"
        about += " --x-flux 2 --y-flux 4."
    group = parser.add_argument_group("reading", wrap(about))
    for name, (metavar, text) in PER_CURVE.items():
        kind: dict[str, Any] = {"metavar": metavar}
        if not metavar:
            kind = {"action": argparse.BooleanOptionalAction}
        if pair:
            group.add_argument(flag(name), help=text, **{"action": _Once, **kind})
            group.add_argument(flag(f"x_{name}"), help=argparse.SUPPRESS, **kind)
            group.add_argument(flag(f"y_{name}"), help=argparse.SUPPRESS, **kind)
        elif name != "band":
            group.add_argument(flag(name), help=text, **kind)
    group.add_argument(
        "--bin-time",
        type=values.duration,
        metavar="TIME",
        help="the width of the bins to count an event list in, such as 10s",
    )
    group.add_argument(
        "--max-bins",
        type=values.count,
        metavar="N",
        help="raise or lower the limit on the number of bins to make",
    )
    group.add_argument(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark of a text file, where '1,234' could be either",
    )
    group.add_argument(
        "--quality-mask",
        type=values.whole_number(0),
        metavar="BITS",
        help="the quality bits that reject a row; 0 keeps all (default: lightkurve's "
        "for Kepler and TESS, otherwise any)",
    )


def add_sampling_options(parser: argparse.ArgumentParser, *, even: bool = True) -> None:
    """Add the time window, rebinning and, for ``even`` sampling, gaps and segments."""
    group = parser.add_argument_group("sampling", "Applied in this order.")
    add_background(group)
    add_window(group)
    add_rebin(group)
    if even:
        group.add_argument(
            "--fill-gaps",
            type=values.duration,
            metavar="TIME",
            help="interpolate across gaps of up to this length",
        )
        add_segments(group)


def add_background(group: argparse._ArgumentGroup) -> None:
    """Add ``--background`` and ``--background-order``."""
    group.add_argument(
        "--background",
        type=values.moment,
        nargs=2,
        action="append",
        metavar=("FROM", "TO"),
        help="subtract a polynomial fitted to this time; give it for each interval",
    )
    group.add_argument(
        "--background-order",
        type=values.whole_number(0),
        metavar="N",
        help="the polynomial's degree (default: 1); alone, it fits the quiet time",
    )


def add_window(group: argparse._ArgumentGroup) -> None:
    """Add ``--start``, ``--stop`` and ``--origin``."""
    group.add_argument(
        "--start",
        type=values.moment,
        metavar="WHEN",
        help="leave out what is earlier: a date (MJD55697.5, 2011-05-16T12:00) or a "
        "time (5ks, -10s) from the first bin, or on the file's own axis if that has "
        "no dates",
    )
    group.add_argument(
        "--stop",
        type=values.moment,
        metavar="WHEN",
        help="leave out what is later",
    )
    group.add_argument(
        "--origin",
        choices=("trigger",),
        help="count the times that you give from the burst's trigger",
    )


def add_rebin(group: argparse._ArgumentGroup) -> None:
    """Add ``--rebin``."""
    group.add_argument(
        "--rebin",
        type=values.duration,
        metavar="TIME",
        help="average into bins of this width, such as 100s",
    )


def add_segments(group: argparse._ArgumentGroup) -> None:
    """Add ``--segments``."""
    group.add_argument(
        "--segments",
        type=values.count_or_duration,
        metavar="N|TIME",
        help="cut into equal segments, so many or so long, and combine them",
    )


def add_method(group: argparse._ArgumentGroup, *, bursts: bool = True) -> None:
    """Add ``--method``; ``bursts`` allows the burst method."""
    uses = {
        "calibrated": "even, steady curves",
        "likelihood": "gaps and uneven times",
        **({"burst": "single events"} if bursts else {}),
        "misra": "the formulas as published",
    }
    listed = ", ".join(f"{name} for {use}" for name, use in uses.items())
    group.add_argument(
        "--method",
        choices=("auto", *uses),
        metavar="METHOD",
        help=f"auto (the default) to choose by the data; {listed}",
    )


def add_estimator_options(
    parser: argparse.ArgumentParser, *, fourier: bool = True
) -> argparse._ArgumentGroup:
    """Add the options of the analytic estimators, and return their group."""
    group = parser.add_argument_group("estimating")
    add_method(group, bursts=fourier)
    add_lag_range(group)
    if fourier:
        group.add_argument(
            "--freq-range",
            type=values.frequency,
            nargs=2,
            metavar=("LOW", "HIGH"),
            help="use only these frequencies, such as 0.5Hz 2Hz",
        )
    add_noise(group)
    return group


def add_noise(group: argparse._ArgumentGroup) -> None:
    """Add ``--noise`` and ``--shared-noise``."""
    group.add_argument(
        "--noise",
        choices=("stated", "estimated"),
        help="take the noise level from the errors (the default) or from the data",
    )
    group.add_argument(
        "--shared-noise",
        type=values.share,
        metavar="SHARE",
        help="whether the brighter curve holds the fainter one's photons: auto (the "
        "default, from the headers), yes, no, or the fraction that it holds; or "
        "estimated, to fit any noise that the curves share",
    )


def add_lag_range(group: argparse._ArgumentGroup) -> None:
    """Add ``--max-lag`` and ``--min-lag``."""
    group.add_argument(
        "--max-lag",
        type=values.signed_duration,
        metavar="TIME",
        help="the highest lag, such as 100s (default: from the span)",
    )
    group.add_argument(
        "--min-lag",
        type=values.signed_duration,
        metavar="TIME",
        help="the lowest lag, such as -50s (default: minus the highest)",
    )


def add_lag_grid_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the options of the estimators for uneven sampling, and return their group."""
    group = parser.add_argument_group("estimating")
    add_lag_range(group)
    group.add_argument(
        "--lag-step",
        type=values.duration,
        metavar="TIME",
        help="the step between lags (default: from the cadence)",
    )
    group.add_argument(
        "--trials",
        type=values.whole_number(0),
        metavar="N",
        help="how many simulations or resamplings to make; 0 makes none",
    )
    add_seed(group)
    return group


def add_seed(group: argparse._ArgumentGroup) -> None:
    """Add ``--seed``. It is fixed by default, so that a command repeats its result."""
    group.add_argument(
        "--seed",
        dest="rng",
        type=values.whole_number(0),
        default=0,
        metavar="N",
        help="the seed of the random numbers (default: %(default)s)",
    )


def lag_grid(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options of ``add_lag_grid_options`` as keywords."""
    return given(arguments, "lag_step", "trials", "rng") | _lag_range(arguments)


def estimating(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options of ``add_estimator_options`` that an analysis takes."""
    method = given(arguments, "method")
    return method | _lag_range(arguments) | given(arguments, "freq_range", "noise")


def _lag_range(arguments: argparse.Namespace) -> dict[str, Any]:
    low, high = getattr(arguments, "min_lag", None), arguments.max_lag
    if low is None:
        if high is not None and high <= 0:
            arguments.parser.error(
                "--max-lag: expected a time above zero, or --min-lag too"
            )
        return given(arguments, "max_lag")
    if high is None:
        arguments.parser.error("--min-lag needs --max-lag too")
    if low >= high:
        arguments.parser.error("--min-lag must be below --max-lag")
    return {"max_lag": (low, high)}


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say where a result goes."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "--plot", metavar="FILE", help="draw the result in a .png, .pdf or .svg file"
    )
    group.add_argument(
        "--output", metavar="FILE", help="save the result in a .ecsv or .fits file"
    )
    group.add_argument(
        "--json", action="store_true", help="print JSON in place of the report"
    )
    group.add_argument(
        "--overwrite", action="store_true", help="replace files that already exist"
    )
