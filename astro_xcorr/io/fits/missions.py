"""What a FITS header says of the observation and of its energy band."""

import math
import re
from dataclasses import dataclass

import astropy.units as u

from astro_xcorr.io import surveys
from astro_xcorr.io.bands import Channels, Energies, band_meta
from astro_xcorr.io.fits.channels import bounds_in_rows, read_bounds, to_kev
from astro_xcorr.io.fits.file import FitsFile, FitsTable, Keywords


@dataclass(frozen=True)
class EnergyScale:
    """PI channel ``n`` begins at ``zero + n * width`` keV."""

    width: float
    zero: float = 0.0

    def energies(self, low: float, high: float) -> Energies:
        """Return the energies of the channels ``low`` to ``high``."""
        start, stop = (self.zero + n * self.width for n in (low, high + 1))
        return Energies(max(0.0, round(start, 9)), round(stop, 9))

    def first_channel_above(self, energy: float) -> float:
        """Return the first channel whose centre is at ``energy`` or above."""
        place = round((energy - self.zero) / self.width - 0.5, 6)
        return place if math.isinf(place) else math.ceil(place)


# The keys are how TELESCOP and INSTRUME begin.
_SCALES = {
    ("NICER", ""): EnergyScale(0.01),
    ("NUSTAR", ""): EnergyScale(0.04, 1.6),
    ("XMM", "E"): EnergyScale(0.001),
    ("SWIFT", "XRT"): EnergyScale(0.01),
    ("CHANDRA", "ACIS"): EnergyScale(0.0146, -0.0146),
    ("EROSITA", ""): EnergyScale(0.001),
    ("IXPE", ""): EnergyScale(0.04),
}
# The bands in which Swift BAT counts its rates on board. The files do not state them.
_BAT_RATE_BANDS = (
    Energies(15, 25),
    Energies(25, 50),
    Energies(50, 100),
    Energies(100, 350),
)
_BY_EPOCH = {"2454833": "Kepler", "2457000": "TESS"}
_CHANNEL_KEYWORDS = (
    ("PHALCUT", "PHAHCUT"),
    ("CHANMIN", "CHANMAX"),
    ("MINCHAN", "MAXCHAN"),
)


def energy_scale(keywords: Keywords) -> EnergyScale | None:
    """Return the scale of the PI channels, for a mission where it is fixed."""
    mission, instrument = (keywords.text(k).upper() for k in ("TELESCOP", "INSTRUME"))
    for (known_mission, known_instrument), scale in _SCALES.items():
        if mission.startswith(known_mission) and instrument.startswith(
            known_instrument
        ):
            return scale
    return None


def observation_meta(keywords: Keywords) -> dict[str, object]:
    """Return the mission, instrument, detector, observation and object."""
    meta = {
        "mission": keywords.text("TELESCOP"),
        "instrument": keywords.text("INSTRUME"),
        "detector": keywords.text("DETNAM"),
        "observation": keywords.text("OBS_ID") or keywords.text("OBSID"),
        "object": keywords.text("OBJECT"),
    }
    return {key: value for key, value in meta.items() if value}


def quality_bits(keywords: Keywords) -> int:
    """Return the bits of a QUALITY column that reject a row."""
    mission = keywords.text("TELESCOP") or keywords.text("MISSION")
    return surveys.quality_bits(mission or _BY_EPOCH.get(keywords.text("BJDREFI"), ""))


def background_subtracted(keywords: Keywords) -> bool | None:
    """Say whether the flux is net of its background; None if the header does not."""
    applied, kind = keywords.text("BACKAPP")[:1].upper(), keywords.text("HDUCLAS2")
    if applied == "T" or kind.upper() == "NET":
        return True
    return False if applied == "F" or kind.upper() == "TOTAL" else None


def stated_band(keywords: Keywords) -> dict[str, object]:
    """Return the channels and energies of a light curve with one band."""
    energies = _keyword_energies(keywords, "")
    channels = None
    for kind, low, high, unit in _subspace(keywords):
        if kind == "ENERGY":
            factor = to_kev(unit or "eV") or 1.0
            energies = energies or Energies(low * factor, high * factor)
        elif kind == "PI":
            channels = low, high
    for low_key, high_key in _CHANNEL_KEYWORDS:
        first, last = keywords.number(low_key), keywords.number(high_key)
        # RXTE writes 0 to 0 for data with no energy resolution.
        if channels is None and first is not None and last:
            channels = first, last
    meta: dict[str, object] = {}
    if channels is not None:
        meta = band_meta(Channels(int(channels[0]), int(channels[1])))
        scale = energy_scale(keywords)
        if energies is None and scale and keywords.text("CHANTYPE") != "PHA":
            # Where channels are eV, people mean 200:10000 as 0.2 to 10 keV.
            top = channels[1] - (scale.width == 0.001)
            energies = scale.energies(channels[0], top)
    return meta | band_meta(energies)


def stated_energies(keywords: Keywords) -> Energies | None:
    """Return the energies of a light curve with one band."""
    band = stated_band(keywords).get("band")
    return Energies(*band.value) if isinstance(band, u.Quantity) else None


def element_bands(file: FitsFile, table: FitsTable, count: int) -> list[Energies]:
    """Return the energies of a table's ``count`` bands; none if they are not stated."""
    numbered = [_keyword_energies(table.keywords, str(n + 1)) for n in range(count)]
    if all(numbered):
        return list(filter(None, numbered))
    bounds = bounds_in_rows(table, count) or read_bounds(file)
    if bounds is not None and len(bounds.numbers) == count:
        energies = [bounds.energies([place]) for place in range(count)]
        return list(filter(None, energies)) if all(energies) else []
    return []


def nominal_bands(keywords: Keywords, count: int) -> list[Energies]:
    """Return the instrument's own bands, for a file that does not state them."""
    is_bat = keywords.text("INSTRUME").upper() == "BAT"
    is_rates = keywords.text("DATAMODE").lower().startswith("rates")
    return list(_BAT_RATE_BANDS) if is_bat and is_rates and count == 4 else []


def _keyword_energies(keywords: Keywords, suffix: str) -> Energies | None:
    low, high = keywords.number(f"E_MIN{suffix}"), keywords.number(f"E_MAX{suffix}")
    if low is None or high is None or high <= low:
        return None
    factor = to_kev(keywords.text("EUNIT")) or 1.0
    return Energies(low * factor, high * factor)


def _subspace(keywords: Keywords) -> list[tuple[str, float, float, str]]:
    """Return the single ranges that the data were cut to: column, ends and unit."""
    own = keywords.own()
    cuts = []
    for key in own.headers[0]:
        if not (match := re.fullmatch(r"DSTYP(\d+)", key)):
            continue
        number = r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)"
        ends = re.fullmatch(f"{number}?:{number}", own.text(f"DSVAL{match[1]}"))
        # XMM's software can lose the top of a range, so an open range is ignored.
        if ends is not None:
            unit = own.text(f"DSUNI{match[1]}") or own.text(f"DSUNIT{match[1]}")
            low, high = max(0.0, float(ends[1] or 0)), float(ends[2])
            cuts.append((own.text(key).upper(), low, high, unit))
    return cuts
