"""Energy channels, and the energies that an EBOUNDS extension gives them."""

from dataclasses import dataclass

import numpy as np

from astro_xcorr.io.bands import Band, Channels, Energies, band_meta
from astro_xcorr.io.clock import Floats
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.request import Request
from astro_xcorr.io.units import parse_unit
from astro_xcorr.utils.spelling import option


def to_kev(unit_text: str) -> float | None:
    """Return the keV in one of the unit, if it is a unit of energy."""
    unit = parse_unit(unit_text)
    return None if unit is None or not unit.is_equivalent("keV") else unit.to("keV")


@dataclass(frozen=True)
class ChannelBounds:
    """The channels' ``numbers``, and their edges in keV, which are NaN if unknown."""

    numbers: Floats
    low: Floats
    high: Floats

    @classmethod
    def unknown(cls, first: int, count: int) -> "ChannelBounds":
        """Return channels that have no energies."""
        edges = np.full(count, np.nan)
        return cls(np.arange(first, first + count, dtype=np.float64), edges, edges)

    def energies(self, places: list[int]) -> Energies | None:
        """Return the energies that the channels at ``places`` span."""
        ends = self.low[places].min(), self.high[places].max()
        if np.isnan(ends).any():
            return None
        # The edges are stored in single precision.
        return Energies(*(float(f"{end:.6g}") for end in ends))

    def select(self, band: Band | None, request: Request) -> list[int]:
        """Return the places of the channels in ``band``, by their number or centre."""
        if isinstance(band, int):
            band = Channels(band, band)
        inside = np.full(len(self.numbers), band is None)
        if isinstance(band, Channels):
            inside = (self.numbers >= band.low) & (self.numbers <= band.high)
        elif isinstance(band, Energies):
            centres = (self.low + self.high) / 2
            inside = (centres >= band.low) & (centres < band.high)
        if not inside.any():
            raise request.fail(
                f"has no channel in the band {band}; {self._advice(band)}",
                option="band",
            )
        return list(map(int, np.flatnonzero(inside)))

    def _advice(self, band: Band | None) -> str:
        numbers = Channels(int(self.numbers.min()), int(self.numbers.max()))
        advice = f"give {option('band')} a range of its channels, {numbers}"
        if (whole := self.energies(list(range(len(self.numbers))))) is None:
            return advice
        advice += f", or of their energies, {whole.rounded()}"
        if isinstance(band, Energies) and whole.low <= band.low < whole.high:
            place = int(np.argmax(self.high > band.low))
            nearest = Energies(self.low[place], self.high[place]).rounded()
            advice += f", that holds a channel's centre, such as {nearest}"
        return advice

    def describe(self, places: list[int]) -> tuple[str, dict[str, object]]:
        """Return the label and the ``meta`` of the channels at ``places``."""
        numbers = self.numbers[places]
        channels = Channels(int(numbers.min()), int(numbers.max()))
        energies = self.energies(places)
        label = f"channels {channels}" if energies is None else str(energies.rounded())
        return label, band_meta(channels) | band_meta(energies)


def read_bounds(file: FitsFile) -> ChannelBounds | None:
    """Return the channels of the file's EBOUNDS extension, if it has one."""
    for table in file.tables:
        low, high = table.columns.named("emin"), table.columns.named("emax")
        if not (low and high and table.rows) or table in file.data_tables():
            continue
        channel = table.columns.named("channel")
        values = table.read([low, high, channel])
        if any(column.ndim > 1 for column in values.values()):
            continue
        numbers = np.arange(float(table.rows)) if channel is None else values[channel]
        factor = to_kev(low.unit) or 1.0
        return ChannelBounds(numbers, values[low] * factor, values[high] * factor)
    return None


def bounds_in_rows(table: FitsTable, count: int) -> ChannelBounds | None:
    """Return the energies of ``count`` bands, if every row gives the same ones."""
    low, high = table.columns.named("emin"), table.columns.named("emax")
    if not (low and high and low.width == high.width == count):
        return None
    factor = to_kev(low.unit)
    edges = np.reshape([table.values(low), table.values(high)], (2, table.rows, count))
    if factor is None or (edges != edges[:, :1]).any():
        return None
    return ChannelBounds(np.arange(float(count)), *edges[:, 0] * factor)
