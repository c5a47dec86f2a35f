"""Two cleaned curves on one time axis, with the bins that they have in common."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from astro_xcorr.estimators.burst.background import Background
from astro_xcorr.estimators.curves import MIN_BINS, Curve, Curves, Floats, Integers
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.results.burst import intervals_text, polynomial_name
from astro_xcorr.results.inputs import Inputs, summarise_sampling
from astro_xcorr.sampling.matching import match, no_overlap, overlap
from astro_xcorr.sampling.remedies import even_grid_remedies
from astro_xcorr.sampling.repeats import without_repeats
from astro_xcorr.sampling.report import (
    gap_doubts,
    left_out_of,
    reference_doubts,
    split_doubts,
)
from astro_xcorr.sampling.segments import Cut, Grid
from astro_xcorr.sampling.series import Series
from astro_xcorr.sampling.shared_noise import (
    Sharing,
    find_sharing,
    shared_covariance,
    unstated_sharing_doubts,
    with_fitted_sharing,
    with_steps,
)
from astro_xcorr.sampling.steps import UnevenError, coarse_time_doubts
from astro_xcorr.utils.checks import seconds
from astro_xcorr.utils.formatting import counted


@dataclass(frozen=True, eq=False, kw_only=True)
class AlignedPair:
    """Both whole curves, in seconds from one epoch, and their common ``stretches``.

    A pair that has none says why in ``refusal``. ``cut`` is how it was split, and
    ``parts`` are the observations that it was combined from. ``backgrounds`` are those
    that were subtracted from x and y.
    """

    x: Series
    y: Series
    sharing: Sharing
    stretches: Grid | None
    refusal: str = ""
    cut: Cut | None = None
    max_gap: float = 0.0
    parts: tuple[AlignedPair, ...] = ()
    reference: Curve | None = None
    backgrounds: tuple[Background, ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # Cached transforms would treble the size of a pickle.
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return {**state, "reference": None}

    @property
    def is_even(self) -> bool:
        """Whether the curves share an even grid."""
        return self.stretches is not None

    @cached_property
    def grid(self) -> Grid:
        """The segments that the estimators combine."""
        if self.stretches is None:
            raise SamplingError(self.refusal + even_grid_remedies(self.x, self.y))
        if self.cut is None:
            return self.stretches
        return self.cut.apply(self.stretches, self.time_unit)

    @property
    def epoch(self) -> Time:
        """The instant from which times are counted."""
        return self.x.epoch.time

    @property
    def relative_time(self) -> bool:
        """Whether the times have no absolute epoch."""
        return self.x.epoch.relative

    @cached_property
    def trigger(self) -> float | None:
        """Seconds from the epoch to the trigger of x or else of y, if any."""
        for series in (self.x, self.y):
            # Other programs use this key for a trigger's name or number.
            trigger = series.meta.get("trigger")
            if isinstance(trigger, Time) and trigger.isscalar:
                return self.x.epoch.until_own(trigger)
            if self.relative_time and _is_duration(trigger):
                return (
                    seconds(trigger, "trigger", positive=False)
                    - self.x.epoch.since_origin
                )
        return None

    @property
    def time_zero(self) -> float:
        """Seconds from the epoch to where plots and a burst's report count from."""
        if self.trigger is not None:
            return self.trigger
        return -self.x.epoch.since_origin if self.relative_time else 0.0

    @property
    def time_unit(self) -> u.UnitBase:
        """The unit that lags are reported in."""
        return self.x.time_unit

    @property
    def names(self) -> tuple[str, str]:
        """What the curves are called."""
        return self.x.name, self.y.name

    @property
    def dt(self) -> float:
        """The step in seconds."""
        return self.grid.dt

    @property
    def bin_time(self) -> u.Quantity:
        """The step in ``time_unit``."""
        return u.Quantity(self.dt / self.time_unit.to(u.s), self.time_unit)

    @property
    def time(self) -> Floats:
        """The centre of each bin of x in ``curves``."""
        return self.x.time[self.grid.rows(self.grid.x_first)]

    @property
    def starts(self) -> Floats:
        """The centre of each segment's first bin of x."""
        return self.x.time[self.grid.x_first]

    @cached_property
    def curves(self) -> Curves:
        """The segments, as the estimators take them."""
        grid = self.grid
        x = self.reference or _curve(self.x, grid, grid.x_first)
        y = _curve(self.y, grid, grid.y_first)
        shared = shared_covariance(
            self.sharing,
            x.noise,
            y.noise,
            x_unit=self.x.unit,
            y_unit=self.y.unit,
            dt=grid.dt,
        )
        return with_fitted_sharing(self.sharing, Curves(x, y, grid.offset, shared))

    @property
    def left_out(self) -> dict[str, int]:
        """The number of bins left out for each reason."""
        return left_out_of(self.x, self.y, self.grid if self.is_even else None)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the curves, for the printed form of a result."""
        notes = [*self.x.notes, *self.y.notes, *self.sharing.notes]
        for series in (self.x, self.y):
            if series.filled is not None and series.filled.any():
                bins = counted(int(series.filled.sum()), "bin")
                notes.append(f"{series.name} has {bins} filled by interpolation.")
        notes += [
            part._background_note for part in self.parts or [self] if part.backgrounds
        ]
        if self.cut and self.cut.count not in (None, len(self.grid.lengths)):
            notes.append(
                f"Segments cannot cross gaps, so there are {len(self.grid.lengths)} of "
                f"them instead of {self.cut.count}."
            )
        return tuple(dict.fromkeys(notes))

    @property
    def _background_note(self) -> str:
        assert self.backgrounds is not None
        fit, per_second = self.backgrounds[0], float(u.s.to(self.time_unit))
        intervals = u.Quantity(
            (fit.intervals - self.time_zero) * per_second, self.time_unit
        )
        step = self.dt if self.is_even else np.ptp(self.x.time) / len(self.x)
        return (
            f"The background was subtracted: {polynomial_name(fit.order)} fitted to "
            f"{intervals_text(intervals, step * per_second, self.inputs)}."
        )

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """What deserves a warning whenever the pair is analysed."""
        doubts = list(self.sharing.doubts)
        for part in self.parts or [self]:
            doubts += reference_doubts(part.x, part.y) + split_doubts(part.x, part.y)
        if self.stretches is not None:
            doubts += gap_doubts(self.x, self.y, self.stretches)
        elif self.refusal:
            doubts += coarse_time_doubts(self.x) + coarse_time_doubts(self.y)
        return tuple(dict.fromkeys(doubts))

    @cached_property
    def inputs(self) -> Inputs:
        """The description of the pair that a result keeps."""
        even = self.is_even
        start = self.starts - self.dt / 2 if even else np.empty(0)
        if self.relative_time:
            start += self.x.epoch.since_origin
        return Inputs(
            x_name=self.x.name,
            y_name=self.y.name,
            x_unit=self.x.unit,
            y_unit=self.y.unit,
            x_has_errors=self.x.noise is not None,
            y_has_errors=self.y.noise is not None,
            time_unit=self.time_unit,
            bin_time=self.bin_time if even else None,
            points=() if even else (len(self.x), len(self.y)),
            epoch=None if self.relative_time else self.epoch,
            trigger=self.trigger,
            segment_start=start,
            segment_bins=self.grid.lengths if even else np.empty(0, dtype=np.int64),
            left_out=self.left_out,
        )

    @property
    def summary(self) -> str:
        """The size of the pair in a few words."""
        if self.is_even:
            return summarise_sampling(self.inputs)
        return f"{summarise_sampling(self.inputs)}, on no common even grid"

    def segment_table(self) -> QTable:
        """Return the outer edges of each segment, and its number of bins."""
        grid = self.grid
        last = self.x.time[grid.x_first + grid.lengths - 1]
        return QTable(
            {
                "start": self.times(self.starts - grid.dt / 2),
                "stop": self.times(last + grid.dt / 2),
                "bins": np.array(grid.lengths),
            }
        )

    def times(self, elapsed: Floats) -> Time | u.Quantity:
        """Return seconds from the epoch as the kind of time that the user gave."""
        if self.relative_time:
            own = elapsed + self.x.epoch.since_origin
            return u.Quantity(own / self.time_unit.to(u.s), self.time_unit)
        return self.x.epoch.at(elapsed)

    def used(self) -> tuple[Series, Series]:
        """Return the bins of the segments, or the whole curves of an uneven pair."""
        if not self.is_even:
            return self.x, self.y
        grid = self.grid
        return (
            replace(self.x.take(grid.rows(grid.x_first)), width=grid.dt),
            replace(self.y.take(grid.rows(grid.y_first)), width=grid.dt),
        )

    def whole(self) -> AlignedPair:
        """Return the pair as two curves at their own times, with no bin left out."""
        return replace(self, stretches=None, cut=None)

    def split(self, segments: object, name: str = "segments") -> AlignedPair:
        """Return the pair in equal segments; ``name`` is the argument in messages."""
        return self.with_cut(Cut.parse(segments, name))

    def with_cut(self, cut: Cut | None) -> AlignedPair:
        """Return the pair cut in this way, in place of any earlier cut."""
        pair = replace(self, cut=cut, reference=None)
        if cut is not None:
            _ = pair.grid  # An impossible cut is refused now, not at the first use.
        return pair

    def with_series(self, x: Series, y: Series) -> AlignedPair:
        """Return the pair that these altered curves make, cut as this one is."""
        pair = _matched(x, y, self.sharing)
        pair = replace(pair, max_gap=self.max_gap, backgrounds=self.backgrounds)
        return pair.with_cut(self.cut)


def align(x: Series, y: Series, *, shared_noise: Any = None) -> AlignedPair:
    """Put two curves on the time axis of x and match their bins."""
    sharing = find_sharing(x.meta, y.meta, shared_noise)
    moved = y.on_epoch(x.epoch)
    # Times with no epoch go with dated ones only if they make sense as MJD.
    if x.epoch.relative != y.epoch.relative and overlap(x, moved) < 0:
        raise SamplingError(no_overlap(x, y))
    pair = _matched(x, moved, with_steps(sharing, x.time, y.time))
    # Asked now, as wider bins would hide the evidence.
    if pair.is_even and sharing.possible:
        doubts = unstated_sharing_doubts(sharing, pair.curves)
        if doubts:
            return replace(pair, sharing=replace(pair.sharing, doubts=doubts))
    return pair


def _is_duration(value: object) -> bool:
    return (
        isinstance(value, u.Quantity)
        and value.isscalar
        and bool(value.unit.is_equivalent(u.s))
    )


def _matched(x: Series, y: Series, sharing: Sharing) -> AlignedPair:
    x, y = without_repeats(x, y)
    for series in (x, y):
        if len(series) < MIN_BINS:
            raise SamplingError(
                f"{series.name} has only {counted(len(series), 'usable bin')}, and a "
                f"pair needs at least {MIN_BINS} common bins"
            )
    try:
        return AlignedPair(x=x, y=y, sharing=sharing, stretches=match(x, y))
    except UnevenError as error:
        return AlignedPair(
            x=x, y=y, sharing=sharing, stretches=None, refusal=str(error)
        )


def _curve(series: Series, grid: Grid, first: Integers) -> Curve:
    rows = grid.rows(first)
    noise = None if series.noise is None else series.noise[rows]
    return Curve(series.flux[rows], noise, grid.lengths)
