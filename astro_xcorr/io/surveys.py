"""The tables of public services, known by columns that only they have."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

ANY_BIT = -1
# The flags that lightkurve rejects by default. The others mark corrected cadences.
KEPLER_BITS = 1130799
TESS_BITS = 17087


@dataclass(frozen=True)
class Survey:
    """How to read the tables that have all the columns in ``marks``.

    Columns go by their squashed names; ``flux`` is a pattern. ``flags`` gives the bits
    that reject a row, by column. A row with no value in ``detected_in`` is a limit.
    One with False in ``succeeded`` is flagged.
    The flux is on a scale that changes from row to row if it has a ``zero_point``.
    """

    marks: tuple[str, ...] = ()
    time: str = ""
    flux: str = ""
    flags: Mapping[str, int] = field(default_factory=dict)
    detected_in: str = ""
    succeeded: str = ""
    zero_point: str = ""
    background_subtracted: bool | None = None


ATLAS = Survey(("ujy", "dujy"), flux="ujy", flags={"err": ANY_BIT})
_SURVEYS = (
    ATLAS,
    # The ZTF archive.
    Survey(("catflags",), time="mjd", flags={"catflags": ANY_BIT}),
    # ZTF forced photometry. Bit 25 marks cloud and moonlight.
    Survey(
        ("forcediffimflux",),
        flux="forcediffimflux",
        flags={"infobitssci": 1 << 25},
        zero_point="zpdiff",
    ),
    # ASAS-SN, and its Sky Patrol 2.
    Survey(("limit", "fwhm", "magerr"), detected_in="magerr"),
    Survey(("limit", "fwhm", "magerror"), detected_in="magerror"),
    # The AAVSO, whose HJD column is mostly empty.
    Survey(("jd", "observercode"), time="jd"),
    # The Fermi LAT Light Curve Repository, for photon and for energy fluxes.
    *(
        Survey(
            ("juliandate", f"{kind}fluxerror"),
            time="juliandate",
            flux=rf"{kind}flux(\d.*)?",
            flags={"minuitreturncode": ANY_BIT},
            detected_in=f"{kind}fluxerror",
        )
        for kind in ("photon", "energy")
    ),
    # Gammapy, whose fit can fail in a bin.
    Survey(("timemin", "success"), succeeded="success"),
    # The Swift BAT monitor.
    Survey(("dataflag", "timedelcoded"), flags={"dataflag": ANY_BIT}),
    # The Swift XRT light-curve builder.
    Survey(("bgrate", "corrfact"), background_subtracted=True),
    # Kepler or TESS, without a header to say which.
    Survey(("cadenceno", "quality"), flags={"quality": KEPLER_BITS & TESS_BITS}),
)


def survey_of(keys: Collection[str]) -> Survey:
    """Return the survey that has these columns, or one with no rules."""
    return next((s for s in _SURVEYS if all(k in keys for k in s.marks)), Survey())


def quality_bits(telescope: str) -> int:
    """Return the bits of a mission's QUALITY column that reject a row."""
    masks = {"KEPLER": KEPLER_BITS, "K2": KEPLER_BITS, "TESS": TESS_BITS}
    return masks.get(telescope.strip().upper(), ANY_BIT)


def bits_of(meta: Mapping[str, object]) -> int | None:
    """Return `quality_bits` for a table that keeps a FITS header as its meta."""
    if "QUALITY_BITMASK" in meta:  # lightkurve has applied the mask that it was given.
        return 0
    mission = meta.get("TELESCOP") or meta.get("MISSION")
    return None if mission is None else quality_bits(str(mission))
