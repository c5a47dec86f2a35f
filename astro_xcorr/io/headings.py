"""What a heading says: a time, a bin edge, a flux or an error, and its unit."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import astropy.units as u

from astro_xcorr.io.clock import parse_clock
from astro_xcorr.io.units import parse_time_unit, parse_unit

_JULIAN = (
    r"m[bh]jd|[bh]?(mjd|jd|tjd|kjd)"
    r"|(heliocentric|barycentric)?(modified)?julian(date|day)"
)
_TIME = re.compile(
    r"(obs|mid|rel|bary)?(t|times?|date|datetime|timestamp|epoch|met|utc|iso|isot"
    rf"|days?|secs?|seconds|{_JULIAN})"
    r"(obs|mid|cent|center|centre|utc|tdb|tt|tai|iso|\d{4,}+)*(since.*)?"
)
# Beside one of these words, "time" is a duration or a reference.
_NOT_A_TIME_STAMP = re.compile(r"exp.*|dead|live|on|int.*|good|bin|ref.*|delta|rise")
_CLOCK = r"(t|time|timebin|bin|mjd|jd|met|date)"
_START = re.compile(rf"{_CLOCK}?(start|begin|beg){_CLOCK}?|(t|time|m?jd)(min|low?)")
_STOP = re.compile(rf"{_CLOCK}?(stop|end){_CLOCK}?|(t|time|m?jd)(max|hi|high)")
# A word comes before those that begin it, so that the pattern takes it whole.
_ERROR_WORD = re.compile(
    "uncertainty|uncertainties|uncert|unc|errors|error|errs|err|sigma|sig|stddev|stdev"
    "|std"
)
_FLUX_WORD = re.compile(r"countrate|counts|flux|rate|magnitude|mag")
_MAGNITUDE_WORD = re.compile(r".*mag(nitude)?s?|mag(psf|ap|auto|[a-z])|magnitude.*")
_WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[A-Z]?[^\W\d_A-Z]+|[A-Z]|\d+")
_PLUS_MINUS = re.compile(r"\+/?-|±")

_BRACKETED = re.compile(r"(.+?)[\s_]*[(\[{]([^\[\]{}]*)[)\]}]")
# Not any unit will do after a flux: the g of flux_g is no gram.
_FLUX_SUFFIX = re.compile(r"(?i)[mun]?jy|cps|[a-z-]+/s(ec)?(/.*)?")
# Longer text is a remark, and is not searched for a unit.
_LONGEST_HEADING = 200


@lru_cache(maxsize=1024)
def squash(name: str) -> str:
    """Return a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", _PLUS_MINUS.sub("err", name).lower())


@dataclass(frozen=True)
class Column:
    """A column's place from 0, its name, and its unit as the file spells it.

    ``label`` is the whole heading, where that is more than the name, and ``alias`` is
    another name that finds it. ``width`` is the number of values in a row.
    """

    index: int
    name: str
    unit: str = ""
    label: str = ""
    width: int = 1
    numeric: bool = True
    alias: str = ""

    @cached_property
    def key(self) -> str:
        """The name as it is compared."""
        return squash(self.name)

    @cached_property
    def heading(self) -> str:
        """The name as the file shows it."""
        return self.label or self.name

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The words of the name in lower case: psf and mag for psfMag."""
        return tuple(word.lower() for word in _WORD.findall(self.name))

    @cached_property
    def is_error(self) -> bool:
        """Whether the name is that of an error."""
        return self.name.lower().startswith("e_") or (
            _ERROR_WORD.search(self.key) is not None and "signal" not in self.key
        )

    @cached_property
    def owner(self) -> str:
        """What an error's name has besides the word for error: rate for RATE_ERR."""
        name = _PLUS_MINUS.sub("err", self.name)
        sign = next((s for s in "+-" if s in (name[:1], name[-1:])), "")
        rest = _ERROR_WORD.sub("", self.key, count=1)
        return rest + {"+": "plus", "-": "minus", "": ""}[sign]

    @cached_property
    def stem(self) -> str:
        """What a flux's name has besides the word for flux: 2 for RATE2."""
        return _FLUX_WORD.sub("", self.key, count=1)

    @cached_property
    def has_time_name(self) -> bool:
        """Whether the name is a usual one for a time, such as TIME or MJD_OBS."""
        return _TIME.fullmatch(self.key) is not None

    @cached_property
    def has_time_word(self) -> bool:
        """Whether the name ends in a word for a time, or has one such as MJD."""
        words = self.words
        if self.is_error or any(map(_NOT_A_TIME_STAMP.fullmatch, words)):
            return False
        return words[-1:] in [("time",), ("date",)] or any(
            re.fullmatch(_JULIAN, word) for word in words
        )

    @cached_property
    def is_start(self) -> bool:
        """Whether the name is that of the start of a bin."""
        return _START.fullmatch(self.key) is not None

    @cached_property
    def is_stop(self) -> bool:
        """Whether the name is that of the end of a bin."""
        return _STOP.fullmatch(self.key) is not None

    @cached_property
    def is_time(self) -> bool:
        """Whether the name is that of a time, or of the start of a bin."""
        one_word = " " not in self.name
        return self.has_time_name or self.is_start or (one_word and self.has_time_word)

    @cached_property
    def is_flux(self) -> bool:
        """Whether the name is that of a flux or its error."""
        return self.is_error or _FLUX_WORD.search(self.key) is not None

    @cached_property
    def is_magnitude(self) -> bool:
        """Whether the name or the unit has a word such as mag, Vmag or magpsf."""
        named = () if "flux" in self.key else self.words
        words = (*named, *Column(0, self.unit).words)
        return any(map(_MAGNITUDE_WORD.fullmatch, words))

    @cached_property
    def is_counts(self) -> bool:
        """Whether the column holds counts, and not a rate."""
        if self.unit:
            return bool(flux_unit(self) == u.ct)
        return self.key == "count" or self.key.rstrip("0123456789").endswith("counts")


@lru_cache(maxsize=1024)
def flux_unit(column: Column) -> u.UnitBase:
    """Return a flux column's unit: dimensionless if it is not known."""
    if (unit := parse_unit(column.unit)) is not None:
        return unit
    if column.is_magnitude:
        return u.Unit("mag")
    # Net counts get no unit, as counts without errors are given Poisson ones.
    raw = Column(0, column.name).is_counts and "net" not in column.key
    return u.Unit("ct" if raw else "")


@lru_cache(maxsize=1024)
def to_column(index: int, label: str, unit: str = "", numeric: bool = True) -> Column:
    """Return the column under a heading, with its unit taken out of its name."""
    name, stated = _split_unit(label, has_unit=bool(unit.strip("()[]{}")))
    unit = unit.strip("()[]{}") or stated
    return Column(index, name, unit, label if label != name else "", numeric=numeric)


def _split_unit(label: str, *, has_unit: bool) -> tuple[str, str]:
    """Return the name and the unit of "Time (s)", "time_s" or "flux in mJy"."""
    if len(label) > _LONGEST_HEADING:
        return label, ""
    if match := _BRACKETED.fullmatch(label):
        return match[1], match[2].strip()
    cuts = () if has_unit else re.finditer(r"\s+in\s+|\s*[/,]\s*|[\s_]+", label)
    for cut in cuts:
        stem, suffix = label[: cut.start()], label[cut.end() :]
        # t_min is more often the start of a bin than a time in minutes.
        of_time = (
            Column(0, stem).has_time_name
            and label[cut.start() :].lower() != "_min"
            and (parse_time_unit(suffix) or parse_clock(suffix))
        )
        if of_time or _FLUX_SUFFIX.fullmatch(suffix):
            return stem, suffix
    return label, ""
