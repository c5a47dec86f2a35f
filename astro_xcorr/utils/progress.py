"""Showing how far a long calculation has come."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.formatting import brief

Report: TypeAlias = Callable[[float], None]
Progress: TypeAlias = bool | Report | None

# Seconds that a calculation may take before a bar appears unasked.
_PATIENCE = 1.0
_BAR_WIDTH = 30


@contextmanager
def progress_bar(progress: Progress, label: str) -> Iterator[Report | None]:
    """Give the function to call with the fraction done, or None if nobody is looking.

    ``progress=None`` shows a bar in a terminal or notebook once the work proves slow.
    """
    if callable(progress):
        yield progress
        return
    if progress is not None and not isinstance(progress, bool):
        raise InputError(
            "progress= must be True, False, None or a function of the fraction done; "
            f"got {brief(progress)}"
        )
    if not (_is_watched() if progress is None else progress):
        yield None
        return
    bar = _Bar(label, 0.0 if progress else _PATIENCE)
    try:
        yield bar.show
        if bar.percent is not None:
            bar.show(1.0)
    finally:
        if bar.percent is not None:
            print(file=sys.stderr, flush=True)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (
        sys.stderr is not None and sys.stderr.isatty()
    )


class _Bar:
    """A line on standard error; astropy's bar would write into a piped report."""

    def __init__(self, label: str, delay: float) -> None:
        self.label = label
        self.due = time.monotonic() + delay
        self.percent: int | None = None

    def show(self, fraction: float) -> None:
        percent = int(100 * fraction)
        if percent == self.percent or time.monotonic() < self.due:
            return
        self.percent = percent
        done = "=" * (_BAR_WIDTH * percent // 100)
        line = f"\r{self.label} |{done:<{_BAR_WIDTH}}| {percent:3d}%"
        print(line, end="", file=sys.stderr, flush=True)
