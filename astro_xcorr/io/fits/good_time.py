"""Which of a file's GTI extensions govern its data, and the time that they leave."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from astro_xcorr.io.clock import Floats
from astro_xcorr.io.fits import gti
from astro_xcorr.io.fits.epoch import Timing, gti_seconds
from astro_xcorr.io.fits.file import FitsFile, FitsTable
from astro_xcorr.io.fits.time import header_span, time_zero
from astro_xcorr.io.headings import Column, squash

# Chandra's, XMM-Newton's and eROSITA's names for the detector that saw an event.
_CHIP_COLUMNS = ("ccdid", "ccdnr", "tmnr")
# GTI, STDGTI04, or GTI3_CPT6 in a merged Chandra file.
_STANDARD_NAME = re.compile(r"(?:STD)?GTI(\d*)(?:_CPT\d*)?")
# The chips that hold this share of the events govern. Any other that drops out can
# change the rate by at most the rest.
_MOST_EVENTS = 0.99
# Seconds with no chip on, after which the source may be on other chips.
_NEW_OBSERVATION = 3600.0
# No photon where this many are due is a gap in the observation, not chance.
HOLE_COUNTS = 50


@dataclass(frozen=True, eq=False)
class _List:
    """The intervals of one GTI extension, and the chips that it is for, if any."""

    intervals: Floats
    chips: frozenset[int]


def good_time(
    file: FitsFile,
    table: FitsTable,
    timing: Timing,
    sample: Floats,
    *,
    any_chip: bool = False,
) -> Floats | None:
    """Return the good time of ``table``, in seconds as its time column counts them.

    ``sample`` holds some of its times. Each chip that holds events must be live; with
    ``any_chip``, for rates that are corrected for exposure, one is enough.
    """
    lists = [
        _List(intervals, chips)
        for extension, chips in _extensions(file, table)
        # An empty list is a chip that was off, or a placeholder.
        if len(intervals := _read(extension, table, timing, sample))
    ]
    whole = [each.intervals for each in lists if not each.chips]
    if by_chip := [each for each in lists if each.chips]:
        live = gti.union([each.intervals for each in by_chip])
        if not any_chip and len({each.chips for each in by_chip}) > 1:
            common = _chips_in_common(by_chip, live, table, timing)
            live = common if len(common) else live
        elif not any_chip:
            live = _combine([each.intervals for each in by_chip])
        whole.append(live)
    return _combine(whole) if whole else None


def _combine(lists: Sequence[Floats]) -> Floats:
    """Intersect the lists of each observation, and join the observations."""
    observations: list[Floats] = []
    for intervals in sorted(lists, key=gti.duration):
        screened = False
        for place, other in enumerate(observations):
            common = gti.intersect([intervals, other])
            # Lists that share most of the shorter one screen the same observation.
            if 2 * gti.duration(common) > gti.duration(other):
                observations[place], screened = common, True
        if not screened:
            observations.append(intervals)
    return gti.union(observations)


def _extensions(
    file: FitsFile, table: FitsTable
) -> list[tuple[FitsTable, frozenset[int]]]:
    """Return the GTI extensions that apply to ``table``, each with its chips."""
    cited = _cited_extensions(table)
    found, uncited, others = [], [], []
    for number, extension in enumerate(file.gti_tables(), 1):
        own = extension.keywords.own()
        names = own.text("HDUNAME").upper(), extension.name + own.text("EXTVER")
        name = next((n for n in (*names, extension.name) if n and n in cited), None)
        standard = _STANDARD_NAME.fullmatch(extension.name)
        chips = _named_chips(extension, standard[1] if standard else "", number)
        if name is not None:
            found.append(
                (extension, chips if own.text("CCD_ID") else cited[name] or chips)
            )
        elif standard is None:
            others.append((extension, chips))
        else:
            uncited.append((extension, chips))
    if any(chips for _, chips in found) and not table.columns.named(*_CHIP_COLUMNS):
        # The subspace is then the only record of the chips that the data came from.
        uncited = [(extension, chips) for extension, chips in uncited if not chips]
    # Others, as NICER's GTI_MPUn and eROSITA's FLAREGTIn, were not applied to the data.
    return found + uncited or others


def _named_chips(extension: FitsTable, digits: str, number: int) -> frozenset[int]:
    """Return the chip that an extension's header or name gives it."""
    own = extension.keywords.own()
    # XMM-Newton's CCDID counts within a quadrant, so the name comes before it.
    chip = own.text("CCD_ID") or digits or own.text("CCDID")
    if not chip.isdecimal():
        return frozenset()
    # XMM-Newton's GTI00103 is for one chip, but does not say which.
    return frozenset({int(chip) if len(chip) <= 2 else -number})


def _cited_extensions(table: FitsTable) -> dict[str, frozenset[int]]:
    """Return the chips of each GTI extension that the data subspace refers to.

    ``2DSREF1 = ':GTI2'`` and ``2DSVAL3 = '2:2'`` tie a list to a chip. A component
    takes from the first whatever it does not state.
    """
    own = table.keywords.own()
    parts: dict[str, dict[str, str]] = defaultdict(dict)
    for key in own.headers[0]:
        if match := re.fullmatch(r"(\d*)DS(REF|VAL)(\d+)", key):
            kind = squash(own.text(f"DSTYP{match[3]}"))
            if match[2] == "REF" and kind == "time":
                parts[match[1]][f"list{match[3]}"] = own.text(key)
            elif match[2] == "VAL" and kind in _CHIP_COLUMNS:
                parts[match[1]]["chips"] = own.text(key)
    cited: dict[str, frozenset[int]] = defaultdict(frozenset)
    for part in parts.values():
        stated = parts.get("", {}) | part
        chips = _chip_numbers(stated.pop("chips", ""))
        for reference in stated.values():
            cited[reference.rpartition(":")[2].upper()] |= chips
    return cited


def _chip_numbers(text: str) -> frozenset[int]:
    """Return the numbers in ``4`` or ``0:3,7:7``."""
    ranges = re.findall(r"(?<![\d.])(\d\d?)(?::(\d\d?))?(?![\d.])", text)
    return frozenset(
        chip for low, high in ranges for chip in range(int(low), int(high or low) + 1)
    )


def _read(
    extension: FitsTable, table: FitsTable, timing: Timing, sample: Floats
) -> Floats:
    """Return one extension's intervals, in seconds from the zero of the time column."""
    seconds, own_zero = gti_seconds(extension, table, timing.reference)
    # GTIs with no TIMEZERO count from the reference date or from the table's TIMEZERO,
    # depending on the program. Take the one that puts more of the data in good time.
    shifts = [0.0, -timing.zero] if table.is_events else [-timing.zero, 0.0]
    if time_zero(extension.keywords.own()) is not None:
        shifts.insert(0, own_zero - timing.zero)
        if gti.contains(seconds + shifts[0], sample).any():
            return seconds + shifts[0]
    if len(set(shifts)) == 1:
        return seconds + shifts[0]
    return seconds + max(shifts, key=lambda s: gti.contains(seconds + s, sample).sum())


def _chips_in_common(
    lists: Sequence[_List], live: Floats, table: FitsTable, timing: Timing
) -> Floats:
    """Return the time, in each observation, when the chips with events were all on."""
    spans = _observations(lists, live)
    chips = sorted({chip for each in lists for chip in each.chips})
    good = []
    for span, counts in zip(spans, _events(table, timing, spans, chips), strict=True):
        parts = defaultdict(list)
        for each in lists:
            if len(part := gti.within(each.intervals, *span)):
                for chip in each.chips:
                    parts[chip].append(part)
        held = {chip: counts[chips.index(chip)] for chip in parts}
        good.append(gti.intersect([_combine(parts[c]) for c in _governing(held)]))
    return gti.union(good)


def _observations(lists: Sequence[_List], live: Floats) -> Floats:
    """Return the start and stop of each observation in a file that may be merged."""
    spans = gti.merge(np.array([each.intervals.ravel()[[0, -1]] for each in lists]))
    starts, stops = live[:-1, 1], live[1:, 0]
    ends = stops - starts > _NEW_OBSERVATION
    ends |= ~gti.contains(spans, (starts + stops) / 2)
    return np.column_stack(
        [np.r_[live[0, 0], stops[ends]], np.r_[starts[ends], live[-1, 1]]]
    )


def _events(
    table: FitsTable, timing: Timing, spans: Floats, chips: Sequence[int]
) -> Floats:
    """Count the events of each observation on each chip; none if no column tells."""
    counts = np.zeros((len(spans), len(chips)))
    time, chip = table.columns.named("time"), table.columns.named(*_CHIP_COLUMNS)
    if not table.is_events or time is None or chip is None or chip.width != 1:
        return counts
    for stamps, numbers in table.chunks([time, chip]):
        span = np.searchsorted(spans[1:, 0], stamps * timing.clock.step, side="right")
        place = np.searchsorted(chips, numbers).clip(max=len(chips) - 1)
        listed = np.take(chips, place) == numbers
        np.add.at(counts, (span[listed], place[listed]), 1.0)
    return counts


def _governing(events: dict[int, float]) -> list[int]:
    """Return the fewest chips that hold nearly all the events, and any unnamed."""
    total = sum(events.values())
    chips, held = [], 0.0
    for chip in sorted(events, key=lambda chip: -events[chip]):
        if not total or held < _MOST_EVENTS * total or chip < 0:
            chips.append(chip)
        held += events[chip]
    return chips


def span_of_events(table: FitsTable, time: Column, step: float, shift: float) -> Floats:
    """Return the good time of an event list that has no GTI extension.

    It runs from TSTART to TSTOP, unless the events contradict them. A real detector
    always has a background, so in a mission's file a long silence is a gap.
    """

    def times() -> Iterator[Floats]:
        for (stamps,) in table.chunks([time]):
            yield stamps[np.isfinite(stamps)] * step + shift

    first, last = math.inf, -math.inf
    for chunk in times():
        first, last = chunk.min(initial=first), chunk.max(initial=last)
    if first > last:
        raise table.columns.request.fail("has no row with a time")
    good, silence = np.array([[first, last]]), math.inf
    if table.keywords.text("TELESCOP") and last > first:
        good, silence = _between_silences(times(), first, last, table.rows)
    good[:, 1] = np.nextafter(good[:, 1], math.inf)
    stated = header_span(table.keywords)
    if stated and stated[0] <= first <= last < stated[1]:
        if first - stated[0] < silence:
            good[0, 0] = stated[0]
        if stated[1] - last < silence:
            good[-1, 1] = stated[1]
    elif first == last:
        raise table.columns.request.fail(
            "has events at one instant only, and does not say how long it observed; "
            "add a GTI extension"
        )
    return good


def _between_silences(
    chunks: Iterable[Floats], first: float, last: float, events: int
) -> tuple[Floats, float]:
    """Return the runs of events, in any order, and the silence that ends a run."""
    # No silence is shorter than a cell, so the cells' first and last events show all.
    cells = -(-events // HOLE_COUNTS)
    width = (last - first) / cells
    counts = np.zeros(cells)
    starts, stops = np.full(cells, math.inf), np.full(cells, -math.inf)
    for times in chunks:
        cell = np.minimum((times - first) / width, cells - 1).astype(np.intp)
        np.add.at(counts, cell, 1.0)
        np.minimum.at(starts, cell, times)
        np.maximum.at(stops, cell, times)
    starts, stops, counts = (each[counts > 0] for each in (starts, stops, counts))
    # The rate is that of the quiet cells, since a burst may hold most of the events.
    silence = max(HOLE_COUNTS / float(np.quantile(counts, 0.25)), 1.0) * width
    gaps = starts[1:] - stops[:-1] > silence
    return np.column_stack(
        [starts[np.r_[True, gaps]], stops[np.r_[gaps, True]]]
    ), silence
