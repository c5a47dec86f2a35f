"""How the library's messages name options when the command is running."""

import shlex
from typing import Any

from astro_xcorr.cli.options import flag
from astro_xcorr.utils.spelling import Spelling

_RENAMED = {
    "intervals": "--background",
    "max_gap": "--fill-gaps",
    "order": "--background-order",
    "rng": "--seed",
}
_SETTINGS = {
    ("band_column", False): "--band-column none",
    ("magnitudes", False): "--no-magnitudes",
    ("error", False): "--error none",
    ("error_formula", "bartlett"): "--bartlett",
    ("shared_noise", False): "--shared-noise no",
    ("shared_noise", True): "--shared-noise yes",
    ("simultaneous", False): "--no-simultaneous",
}
_CALLS = {
    "between": "--start/--stop",
    "fill_gaps": "--fill-gaps",
    "rebin": "--rebin",
    "split": "--segments",
    "subtract_background": "--background",
    "to_table": "--output or --json",
    "cross_spectrum": "'astro-xcorr cross-spectrum'",
    "energy_spectrum": "'astro-xcorr spectrum'",
    **dict.fromkeys(("analyze", "lag", "variance"), "'astro-xcorr analyze'"),
    **{name: f"'astro-xcorr {name}'" for name in ("dcf", "iccf", "ldccf")},
}


class Flags(Spelling):
    """The words of the command; ``renamed`` gives some keywords another flag."""

    def __init__(self, **renamed: str) -> None:
        self._renamed = _RENAMED | renamed

    def option(self, name: str, value: Any) -> str:
        """Spell an option as its flag, followed by any value."""
        if isinstance(value, bool | str) and (name, value) in _SETTINGS:
            return _SETTINGS[name, value]
        spelt = self._renamed.get(name, flag(name))
        if value is None or value is True:
            return spelt
        return f"{spelt} {self.literal(value)}"

    def call(self, name: str) -> str:
        """Spell a call as the flag or the subcommand that makes it."""
        return _CALLS.get(name, f"{name}() in Python")

    def literal(self, value: Any) -> str:
        """Spell a value as a shell would take it."""
        if isinstance(value, tuple):
            return "-".join(map(str, value))
        if not hasattr(value, "unit"):
            return shlex.quote(str(value))
        numbers = ",".join(f"{number:.10g}" for number in value.value.reshape(-1))
        return f"{numbers}{value.unit}"
