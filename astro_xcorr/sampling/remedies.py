"""Ways to bring an uneven pair onto an even grid, each tried before it is offered."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import floor, log10

import astropy.units as u
import numpy as np

from astro_xcorr.estimators.curves import MIN_BINS
from astro_xcorr.exceptions import InputError
from astro_xcorr.sampling.filling import filled
from astro_xcorr.sampling.matching import common_multiple, match, overlap
from astro_xcorr.sampling.rebinning import rebinned
from astro_xcorr.sampling.series import Series
from astro_xcorr.sampling.steps import UnevenError, find_steps
from astro_xcorr.utils.spelling import call, literal

_Operation = Callable[[Series, Series, float], tuple[Series, Series]]

# The multiples of the step that are tried as a new bin, and as the longest gap to fill.
_WIDER = (1, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000)
_LONGER = (1, 2, 3, 5)


def even_grid_remedies(x: Series, y: Series) -> str:
    """Return a sentence to follow a refusal, or nothing if no remedy works."""
    steps = [step for step in map(_even_step, (x, y)) if step is not None]
    remedies = []
    for name, operation, durations in (
        ("rebin", rebinned, _widths(x, y, steps)),
        ("fill_gaps", _filled, (n * max(steps) for n in _LONGER if len(steps) == 2)),
    ):
        # The duration is tried as it will be typed.
        typed = (_as_printed(each, x.time_unit) for each in durations)
        works = (each for each in typed if _works(operation, x, y, each.to_value(u.s)))
        if (found := next(works, None)) is not None:
            remedies.append(f"{call(name)} with {literal(found)}")
    return f". For an even grid, use {' or '.join(remedies)}" if remedies else ""


def _even_step(series: Series) -> float | None:
    try:
        return find_steps(series).step
    except UnevenError:
        return None


def _widths(x: Series, y: Series, steps: list[float]) -> Iterator[float]:
    """Yield rising bin widths, which are multiples of each even curve's step."""
    if steps:
        base = common_multiple(steps[0], steps[-1]) or max(steps)
    else:
        spacings = [np.diff(series.time) for series in (x, y)]
        unit = float(x.time_unit.to(u.s))
        typical = max(np.median(each[each > 0]) for each in spacings) / unit
        base = unit * round(typical, -floor(log10(typical)))
    return (n * base for n in _WIDER if MIN_BINS * n * base <= overlap(x, y))


def _as_printed(duration: float, unit: u.UnitBase) -> u.Quantity:
    return u.Quantity(float(f"{duration / unit.to(u.s):.7g}"), unit)


def _filled(x: Series, y: Series, max_gap: float) -> tuple[Series, Series]:
    return filled(x, max_gap), filled(y, max_gap)


def _works(operation: _Operation, x: Series, y: Series, duration: float) -> bool:
    """Say whether the operation gives an even pair that brings no warning."""
    try:
        return not match(*operation(x, y, duration)).doubts
    except InputError:
        return False
