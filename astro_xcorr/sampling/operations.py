"""The operations that make one pair from another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from astropy.time import Time

from astro_xcorr.estimators.curves import MIN_BINS
from astro_xcorr.exceptions import SamplingError
from astro_xcorr.sampling.aligned import AlignedPair
from astro_xcorr.sampling.combining import combine
from astro_xcorr.sampling.epoch import Date
from astro_xcorr.sampling.filling import filled
from astro_xcorr.sampling.overlaps import with_one_width
from astro_xcorr.sampling.rebinning import rebinned
from astro_xcorr.sampling.series import Series, tally
from astro_xcorr.utils.checks import bad_option, choose, seconds, size_limit
from astro_xcorr.utils.formatting import counted
from astro_xcorr.utils.spelling import call, option

_OUTSIDE = "outside the chosen times"


def rebin(pair: AlignedPair, bin_time: object) -> AlignedPair:
    """Average both curves into bins of ``bin_time``."""
    width = seconds(bin_time, "bin_time")

    def one(part: AlignedPair) -> AlignedPair:
        x, y = rebinned(part.x, part.y, width)
        if part.max_gap:
            # A gap can grow by half a new bin at each end.
            x, y = filled(x, part.max_gap + width), filled(y, part.max_gap + width)
        return part.with_series(x, y)

    return each_observation(pair, one)


def fill_gaps(pair: AlignedPair, max_gap: object, max_bins: int) -> AlignedPair:
    """Interpolate each curve across its gaps of up to ``max_gap``."""
    longest = seconds(max_gap, "max_gap")
    size_limit(max_bins, "max_bins")

    def one(part: AlignedPair) -> AlignedPair:
        x, y = filled(part.x, longest, max_bins), filled(part.y, longest, max_bins)
        if x is part.x and y is part.y:
            return part
        return replace(part, max_gap=max(longest, part.max_gap)).with_series(x, y)

    return each_observation(pair, one)


def between(
    pair: AlignedPair, start: object, stop: object, *, origin: object = None
) -> AlignedPair:
    """Keep the bins centred from ``start`` to ``stop``, both included."""
    low, high = span_of(pair, start, stop, origin)

    def cut(series: Series, delay: float = 0.0) -> Series:
        first, last = np.searchsorted(series.time, [low + delay, high + delay])
        return with_one_width(series.take(slice(first, last), _OUTSIDE))

    kept = []
    most = x_lost = y_lost = 0
    for part in pair.parts or [pair]:
        x = cut(part.x)
        y = cut(part.y, part.grid.offset * part.dt if part.is_even else 0.0)
        most = max(most, min(len(x), len(y)))
        if min(len(x), len(y)) >= MIN_BINS:
            kept.append(part.with_series(x, y))
        else:
            x_lost, y_lost = x_lost + len(part.x), y_lost + len(part.y)
    if not kept:
        raise SamplingError(
            f"{call('between')} leaves {counted(most, 'common bin')}, and at least "
            f"{MIN_BINS} are needed; {where_it_spans(pair, origin)}"
        )
    if not pair.parts:
        return kept[0]
    x, y = _having_lost(kept[0].x, x_lost), _having_lost(kept[0].y, y_lost)
    return _recombined([replace(kept[0], x=x, y=y), *kept[1:]], pair)


def _having_lost(series: Series, rows: int) -> Series:
    left_out = dict(series.left_out)
    tally(left_out, _OUTSIDE, rows)
    return replace(series, left_out=left_out)


def span_of(
    pair: AlignedPair, start: object, stop: object, origin: object, name: str = ""
) -> tuple[float, float]:
    """Return the seconds from the epoch that hold ``start`` to ``stop``, inclusive.

    ``name`` is the option that gave them, if they are not options themselves.
    """
    zero = _zero(pair, origin)
    low = -np.inf if start is None else _elapsed(pair, start, zero, name or "start")
    high = np.inf if stop is None else _elapsed(pair, stop, zero, name or "stop")
    if low >= high:
        order = (
            "each start before it stops" if name else f"come before {option('stop')}"
        )
        raise bad_option(name or "start", f"must {order}; got {start} and {stop}")
    # Rounding must not decide the fate of a bin that is centred on an end.
    margin = 1e-4 * pair.dt if pair.is_even else 1e-6
    return low - margin, high + margin


def where_it_spans(pair: AlignedPair, origin: object) -> str:
    """Say which times the pair holds, and what a duration counts from."""
    x = pair.used()[0]
    if pair.trigger is None:
        first = "" if pair.relative_time else " (a duration counts from its first bin)"
        return f"the pair spans {x.span()}{first}"
    start, stop = (x.lasting(time - pair.trigger) for time in x.time[[0, -1]])
    hint = f" (a duration counts from there only with {option('origin', 'trigger')})"
    return f"the pair spans {start} to {stop} from the trigger{'' if origin else hint}"


def _zero(pair: AlignedPair, origin: object) -> float:
    """Return the seconds from the epoch to where a duration counts from."""
    if origin is not None:
        choose("origin", origin, ("trigger",))
        if pair.trigger is None:
            own = (
                "along the curves' own axis"
                if pair.relative_time
                else "from the first bin"
            )
            raise bad_option(
                "origin",
                "needs a trigger time, and the curves have none (TRIGTIME in a FITS "
                f"header, or meta['trigger']); without it, durations count {own}",
            )
        return pair.trigger
    if pair.relative_time:
        return -pair.x.epoch.since_origin
    if pair.is_even:
        return float(pair.starts[0])
    return float(min(pair.x.time[0], pair.y.time[0]))


def _elapsed(pair: AlignedPair, moment: object, zero: float, name: str) -> float:
    """Return an end of an interval in seconds from the epoch."""
    if isinstance(moment, Date):
        moment = moment.in_scale(pair.x.epoch.scale)
    if not isinstance(moment, Time):
        return zero + seconds(moment, name, positive=False)
    if not moment.isscalar:
        raise bad_option(name, f"must be one time; got {moment.size} of them")
    return pair.x.epoch.until_own(moment)


def each_observation(
    pair: AlignedPair, operation: Callable[[AlignedPair], AlignedPair]
) -> AlignedPair:
    """Apply ``operation`` to the pair, or to each that it was combined from."""
    if not pair.parts:
        return operation(pair)
    return _recombined([operation(part) for part in pair.parts], pair)


def _recombined(parts: list[AlignedPair], pair: AlignedPair) -> AlignedPair:
    whole = combine(parts)
    return whole if pair.cut is None else whole.with_cut(pair.cut)
