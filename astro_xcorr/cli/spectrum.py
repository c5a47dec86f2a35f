"""``astro-xcorr spectrum``: rms, correlation, phase and lag against energy."""

from __future__ import annotations

import argparse
import math
from functools import partial
from typing import TYPE_CHECKING, Any

import astro_xcorr
from astro_xcorr.cli import options, values
from astro_xcorr.cli.arguments import Commands, add_command, wrap
from astro_xcorr.cli.outputs import Product, check_outputs, deliver
from astro_xcorr.cli.tables import plain_table, write_table
from astro_xcorr.cli.wording import Flags
from astro_xcorr.utils.spelling import spelled

if TYPE_CHECKING:
    from astropy.table import QTable

_HEADINGS = {
    "fractional_rms": "fractional rms",
    "correlation": "correlation",
    "phase": "phase",
    "lag": "lag",
}


def register(commands: Commands) -> None:
    """Add the subcommand."""
    parser = add_command(
        commands,
        "spectrum",
        run,
        "measure rms, correlation, phase and lag against energy",
        example="astro-xcorr spectrum soft.lc medium.lc hard.lc --reference total.lc\n"
        "astro-xcorr spectrum source.evt --bin-time 1s --energies 0.5,1,2,5,10keV",
    )
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="a light curve for each band, or one file that holds them all",
    )
    bands = parser.add_argument_group(
        "bands",
        wrap(
            "The reference is the sum of the bands unless one is given. For bands in "
            "the columns of one table, list them: --flux 2,4,6 --error 3,5,7."
        ),
    )
    reference = bands.add_mutually_exclusive_group()
    reference.add_argument("--reference", metavar="FILE", help="the reference curve")
    reference.add_argument(
        "--reference-band",
        metavar="BAND",
        help="the reference as a band of the one file: energies (0.5-2keV), channels "
        "(50-200), or a band's number",
    )
    bands.add_argument(
        "--energies",
        type=values.edges,
        metavar="EDGES",
        help="the edges of the bands, such as 0.5,1,2,10keV, or in channels; or each "
        "band's wavelength, such as 1928,3465,5468AA",
    )
    options.add_estimator_options(parser)
    options.add_output_options(parser)
    sampling = parser.add_argument_group("sampling")
    options.add_window(sampling)
    options.add_rebin(sampling)
    options.add_segments(sampling)
    options.add_reading_options(parser, pair=False)


def run(arguments: argparse.Namespace) -> None:
    """Analyse each band against the reference."""
    keywords = _keywords(arguments)
    check_outputs(arguments, *arguments.files, arguments.reference)

    from astro_xcorr.io.bands import parse_band
    from astro_xcorr.utils.atomic import as_path

    # As a Path or a parsed band, the reference cannot be mistaken for the other.
    reference: Any = None
    if arguments.reference is not None:
        reference = as_path(arguments.reference)
    elif arguments.reference_band is not None:
        with spelled(Flags(band="--reference-band")):
            parse_band(arguments.reference_band)
        reference = arguments.reference_band
    bands = arguments.files if len(arguments.files) > 1 else arguments.files[0]
    with spelled(Flags() if arguments.rebin is None else Flags(bin_time="--rebin")):
        table = astro_xcorr.energy_spectrum(reference, bands, **keywords)

    product = Product(
        report=partial(spectrum_report, table),
        plain=partial(plain_table, table),
        write=partial(write_table, table),
        draw=lambda: astro_xcorr.plotting.plot_energy_spectrum(table),
    )
    deliver(product, arguments)


def _keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    names = (*options.PER_CURVE, *options.PER_FILE)
    keywords = options.given(arguments, *names, "energies", "segments", "shared_noise")
    keywords |= options.estimating(arguments) | options.given(
        arguments, "start", "stop", "origin"
    )
    if arguments.rebin is not None:
        if arguments.bin_time is not None:
            arguments.parser.error(
                "give --bin-time for events or --rebin for light curves, not both"
            )
        keywords["bin_time"] = arguments.rebin
    if len(arguments.files) == 1:
        for name in ("flux", "error"):
            if "," in keywords.get(name, ""):
                keywords[name] = [part.strip() for part in keywords[name].split(",")]
    elif arguments.reference_band is not None:
        arguments.parser.error(
            "--reference-band picks a band of one file; with several, give --reference"
        )
    return keywords


def spectrum_report(table: QTable, warn: bool) -> str:
    """Return the main columns of the table, and what it says of each band."""
    from astro_xcorr.energy.table import WARNING
    from astro_xcorr.results.base import because
    from astro_xcorr.utils.formatting import format_rows, printable

    axis = table.meta["axis"]
    header = ["band", _titled(axis, table["energy"]) if axis != "band" else ""]
    header += [_titled(text, table[name]) for name, text in _HEADINGS.items()]
    rows = []
    remarks: dict[str, list[str]] = {}
    for index in range(len(table)):
        row = {name: table[name].value[index] for name in table.colnames}
        name = printable(row["band"])
        ends = f"{row['energy_low']:g}-{row['energy_high']:g}"
        if axis != "channel" and row["energy_low"] == row["energy_high"]:
            ends = f"{row['energy']:g}"
        cells = [_cell(row, quantity) for quantity in _HEADINGS]
        known = axis != "band" and not math.isnan(row["energy_low"])
        rows.append([name, ends if known else "", *cells, str(row["status"])])
        message = str(row["message"])
        if not warn:
            message = message.partition(WARNING)[0].strip()
        if message:
            remarks.setdefault(printable(message), []).append(name)
    lines = [
        f"Reference: {printable(table.meta['ref_name'])}",
        f"Method: {table.meta['method']}{because(table.meta['reason'])}",
        "A positive phase or lag means that the band comes after the reference.",
        "",
        *format_rows(rows, [*header, "status"]),
        "",
    ]
    for remark, names in remarks.items():
        about = "Every band" if len(names) == len(table) else ", ".join(names)
        lines.append(f"{about}: {remark}")
    return "\n".join(lines).rstrip()


def _titled(heading: str, column: Any) -> str:
    return heading if column.unit is None else f"{heading} ({column.unit})"


def _cell(row: dict[str, Any], name: str) -> str:
    from astro_xcorr.utils.formatting import format_interval, format_number

    value = row[name]
    if math.isnan(value):
        limit = row.get(f"{name}_upper_limit", math.nan)
        return f"< {format_number(limit)}" if math.isfinite(limit) else "-"
    error = row[f"{name}_error"]
    low = row.get(f"{name}_low", value - error)
    high = row.get(f"{name}_high", value + error)
    return format_interval(float(value), float(low), float(high))
