"""From the arguments to the pair that they describe."""

from __future__ import annotations

import argparse
from dataclasses import dataclass, fields
from os import PathLike
from os.path import exists
from typing import TYPE_CHECKING, Any

from astro_xcorr.cli.options import PER_CURVE, PER_FILE, given
from astro_xcorr.cli.wording import Flags
from astro_xcorr.utils.spelling import spelled

if TYPE_CHECKING:
    from astropy.units import Quantity

    from astro_xcorr.pair import LightCurvePair

# The options that tell two curves of one file apart.
_CURVES = ("flux", "band")


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """How to read and prepare a pair. It pickles, to reach the workers of a batch."""

    reading: dict[str, Any]
    background: Any = None
    background_order: int | None = None
    origin: Any = None
    start: Any = None
    stop: Any = None
    rebin: Quantity | None = None
    fill_gaps: Quantity | None = None
    segments: int | Quantity | None = None

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> Recipe:
        """Gather the reading and sampling options."""
        reading = given(arguments, *PER_CURVE, *PER_FILE, "shared_noise")
        for name in PER_CURVE:
            if own := given(arguments, f"x_{name}", f"y_{name}"):
                both = reading.get(name)
                reading[name] = (own.get(f"x_{name}", both), own.get(f"y_{name}", both))
        sampling = given(arguments, *(each.name for each in fields(cls)))
        return cls(reading=reading, **sampling)

    def pair(
        self, x_path: str | PathLike[str], y_path: str | PathLike[str] | None
    ) -> LightCurvePair:
        """Read a pair, from one file if ``y_path`` is None, and prepare it."""
        pair = self._read(x_path, y_path)
        if self.background is not None or self.background_order is not None:
            order = 1 if self.background_order is None else self.background_order
            pair = pair.subtract_background(
                self.background, order=order, origin=self.origin
            )
        if self.start is not None or self.stop is not None:
            pair = pair.between(self.start, self.stop, origin=self.origin)
        if self.rebin is not None:
            with spelled(Flags(bin_time="--rebin")):
                pair = pair.rebin(self.rebin)
        if self.fill_gaps is not None:
            limit = {k: v for k, v in self.reading.items() if k == "max_bins"}
            pair = pair.fill_gaps(self.fill_gaps, **limit)
        return pair if self.segments is None else pair.split(self.segments)

    def _read(
        self, x_path: str | PathLike[str], y_path: str | PathLike[str] | None
    ) -> LightCurvePair:
        from astro_xcorr.exceptions import InputError
        from astro_xcorr.pair import LightCurvePair

        if y_path is not None:
            return LightCurvePair.read(x_path, y_path, **self.reading)
        flux, error = self.reading.get("flux"), self.reading.get("error")
        if (
            isinstance(flux, tuple)
            and isinstance(error, str)
            and error.lower() != "none"
        ):
            raise InputError(
                f"--error {error} would give both curves the same errors; name each "
                "one's column with --x-error and --y-error"
            )
        try:
            return LightCurvePair.read(x_path, **self.reading)
        except InputError as failure:
            # The library takes two values for one keyword, where we have two flags.
            chosen = any(isinstance(self.reading.get(name), tuple) for name in _CURVES)
            if chosen or failure.option not in _CURVES:
                raise
            choices = (f"--x-{name} and --y-{name}" for name in _CURVES)
            raise InputError(
                f"{failure} (for two curves of one file: {', or '.join(choices)})"
            ) from failure


def read_pair(arguments: argparse.Namespace) -> LightCurvePair:
    """Return the pair of a subcommand that takes X and Y."""
    x, y = (_summed(name) for name in (arguments.x, arguments.y))
    return Recipe.from_arguments(arguments).pair(x, y)


def files_of(name: str) -> list[str]:
    """Return the files that an argument names: n6.fit+n7.fit is two detectors."""
    parts = name.split("+")
    return parts if not exists(name) and all(map(exists, parts)) else [name]


def _summed(name: str | None) -> Any:
    return name if name is None or len(files_of(name)) == 1 else files_of(name)
