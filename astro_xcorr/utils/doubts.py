"""Raising warnings at the user's own line."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from types import FrameType

from astro_xcorr.exceptions import XcorrWarning


def warn(doubts: Iterable[str]) -> None:
    """Raise each doubt once, from the first frame outside the package."""
    for doubt in dict.fromkeys(doubts):
        level = 1
        frame: FrameType | None = sys._getframe()
        while frame and frame.f_globals.get("__name__", "").startswith("astro_xcorr."):
            level, frame = level + 1, frame.f_back
        warnings.warn(doubt, XcorrWarning, stacklevel=level)
