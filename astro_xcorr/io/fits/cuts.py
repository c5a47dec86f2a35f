"""Which photons of an event list make up a band."""

import math
from dataclasses import dataclass

from astro_xcorr.exceptions import InputError
from astro_xcorr.io.bands import Band, Channels, Energies, band_meta
from astro_xcorr.io.columns import listing
from astro_xcorr.io.fits import missions
from astro_xcorr.io.fits.channels import ChannelBounds, to_kev
from astro_xcorr.io.fits.file import FitsTable
from astro_xcorr.io.headings import Column
from astro_xcorr.utils.spelling import option


@dataclass(frozen=True)
class Cut:
    """The events with ``low <= column < high``, or all if there is no column."""

    column: Column | None
    low: float
    high: float
    label: str
    meta: dict[str, object]


def cut_for(table: FitsTable, bounds: ChannelBounds | None, band: Band | None) -> Cut:
    """Return the cut for ``band``; ``bounds`` are those of the file's EBOUNDS."""
    if band is None:
        meta = band_meta(Energies(0.0, math.inf)) | missions.stated_band(table.keywords)
        return Cut(None, 0.0, 0.0, "", meta)
    channel, scale = _scalar(table, "pi", "pha", "channel"), None
    if channel is not None and channel.key == "pi":
        scale = missions.energy_scale(table.keywords)
    energy = _energy_column(table, None if scale else channel)

    if isinstance(band, Energies) and energy is not None:
        column, kev = energy
        low, high = (round(end / kev, 9) for end in (band.low, band.high))
        return Cut(column, low, high, str(band), band_meta(band))
    if channel is not None and bounds is not None:
        places = bounds.select(band, table.columns.request)
        numbers = bounds.numbers[places]
        label, meta = bounds.describe(places)
        label = f"channels {band}" if isinstance(band, Channels) else label
        return Cut(channel, numbers.min(), numbers.max() + 1, label, meta)
    if channel is not None and isinstance(band, Channels):
        energies = None if scale is None else scale.energies(band.low, band.high)
        meta = band_meta(band) | band_meta(energies)
        return Cut(channel, band.low, band.high + 1, f"channels {band}", meta)
    if channel is not None and scale is not None and isinstance(band, Energies):
        return _by_scale(table, channel, scale, band)
    raise _refusal(table, band, bool(channel), bool(energy or scale))


def _scalar(table: FitsTable, *keys: str) -> Column | None:
    """Return the first of the columns that has one number for each event."""
    columns = map(table.columns.named, keys)
    return next((c for c in columns if c and c.numeric and c.width == 1), None)


def _energy_column(
    table: FitsTable, channel: Column | None
) -> tuple[Column, float] | None:
    """Return a column with a unit of energy, and the keV in that unit."""
    for column in filter(None, (_scalar(table, "energy"), channel)):
        if (kev := to_kev(column.unit)) is not None:
            return column, kev
    return None


def _by_scale(
    table: FitsTable, channel: Column, scale: missions.EnergyScale, band: Energies
) -> Cut:
    low, high = (scale.first_channel_above(end) for end in (band.low, band.high))
    if high <= max(low, 0):
        raise table.columns.request.fail(
            f"has no channel in the band {band}; its channels are {scale.width:g} keV "
            f"wide and begin at {max(scale.zero, 0):g} keV"
        )
    low = max(low, 0)
    meta = band_meta(scale.energies(low, high - 1))
    if math.isfinite(high):
        meta |= band_meta(Channels(int(low), int(high) - 1))
    return Cut(channel, low, high, str(band), meta)


def _refusal(
    table: FitsTable, band: Band, has_channels: bool, has_energies: bool
) -> InputError:
    """Return the error for a band that cannot be cut, with the forms that can."""
    forms = [f"two PI or PHA channels, as in {option('band', '30-200')}"] * has_channels
    forms += [f"two energies, as in {option('band', '3-10keV')}"] * has_energies
    remedy = f"give {', or '.join(forms)}" if forms else f"leave {option('band')} out"
    problem = (
        f"{option('band', str(band))} cannot be used on an event list with the "
        f"columns {listing(table.columns.all)}"
    )
    if isinstance(band, Energies) and has_channels:
        problem = "gives no energy scale for its channels, which are in its response"
    return table.columns.request.fail(f"{problem}; {remedy}")
