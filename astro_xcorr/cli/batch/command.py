"""``astro-xcorr batch``: analyse every pair in a list."""

import argparse

from astro_xcorr.cli import options, values
from astro_xcorr.cli.arguments import Commands, add_command


def register(commands: Commands) -> None:
    """Add the subcommand."""
    parser = add_command(
        commands,
        "batch",
        run,
        "analyze every pair of files in a list, into one table",
        example="astro-xcorr batch pairs.txt --output lags.ecsv --jobs 4\n"
        "astro-xcorr batch pairs.txt --output lags.ecsv --jobs 4 --resume",
    )
    parser.add_argument(
        "list",
        metavar="LIST",
        help="a text file that names X and Y, or one file with both, on each line",
    )
    group = parser.add_argument_group("running")
    group.add_argument(
        "--output",
        metavar="FILE",
        required=True,
        help="the .ecsv or .fits table to write, with a row for each line",
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=values.count,
        default=1,
        metavar="N",
        help="how many processes to use (default: %(default)s)",
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="use the workers of this Dask scheduler, which must see the same files",
    )
    group.add_argument(
        "--resume",
        action="store_true",
        help="carry on from the rows that an earlier run of this batch finished",
    )
    group.add_argument(
        "--overwrite",
        action="store_true",
        help="replace FILE; without --resume, also discard an unfinished run",
    )
    options.add_estimator_options(parser)
    options.add_reading_options(parser)
    options.add_sampling_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the batch, and return the exit status."""
    from astro_xcorr.cli.batch.run import run_batch

    return run_batch(arguments)
