"""Astropy's ECSV tables."""

import warnings

from astropy.table import QTable, Table

from astro_xcorr.io.arrays import ArrayTable
from astro_xcorr.io.request import Request
from astro_xcorr.io.text.table import read_plain_table
from astro_xcorr.sampling.series import OUTSIDE_GTI
from astro_xcorr.sampling.tables import has_unapplied_gti, in_good_time

# What a curve from read_light_curve says of itself, and still holds once it is saved.
_KEPT_META = (
    "band",
    "bin_time",
    "channels",
    "clock_correction",
    "detector",
    "gti",
    "instrument",
    "mission",
    "object",
    "observation",
    "relative_time",
    "time_reference",
    "time_resolution",
    "time_scale_assumed",
    "time_unit",
    "trigger",
)


def is_ecsv(text: str) -> bool:
    """Recognise ECSV by its first line."""
    return text[:200].lstrip().startswith("# %ECSV")


def read_ecsv(text: str, request: Request) -> list[QTable]:
    """Read the requested curves of an ECSV table."""
    table = _load(text, request)
    meta = {key: table.meta[key] for key in _KEPT_META if key in table.meta}
    curves = read_plain_table(
        ArrayTable(table.columns.items(), meta, request), header=table.meta
    )
    if has_unapplied_gti(table.meta):
        return [_within_gti(curve, request) for curve in curves]
    return curves


def _within_gti(curve: QTable, request: Request) -> QTable:
    good = in_good_time(curve)
    if not good.any():
        raise request.fail(
            "has no row within the 'gti' of its meta; correct that, or remove it"
        )
    if not good.all():
        curve = curve[good]
        curve.meta["left_out"][OUTSIDE_GTI] = int((~good).sum())
    return curve


def _load(text: str, request: Request) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"astropy\.(io|units)")
            # As a list of lines, the text cannot be taken for a name or a URL.
            table: Table = Table.read(text.strip().split("\n"), format="ascii.ecsv")
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        problem = str(error).strip().partition("\n")[0]
        raise request.fail(
            f"is not valid ECSV ({_broken_line(text, problem)}{problem})"
        ) from None
    if not len(table):
        raise request.fail("its table has no rows")
    return table


def _broken_line(text: str, problem: str) -> str:
    """Find the line of the value that astropy's message ends by quoting."""
    _, quote, value = problem.rstrip("')").rpartition("'")
    for number, line in enumerate(text.split("\n") if quote else [], 1):
        if not line.startswith("#") and value in line.replace(",", " ").split():
            return f"line {number}: "
    return ""
