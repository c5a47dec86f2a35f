"""Marking a result with the pair that it came from, and raising its doubts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from astro_xcorr.estimators.estimates import Estimator
from astro_xcorr.results.analysis import Analysis, build_analysis
from astro_xcorr.results.base import Origin, Result, distinct
from astro_xcorr.results.lag import Lag, build_lag
from astro_xcorr.results.records import field_values
from astro_xcorr.sampling import AlignedPair
from astro_xcorr.utils.doubts import warn

_R = TypeVar("_R", bound=Result)


@dataclass(frozen=True)
class Fit:
    """A method's estimator for one pair, and what its results must record.

    ``aligned`` is the pair as the method uses it. ``build_lag`` makes the method's own
    kind of lag.
    """

    estimator: Estimator
    aligned: AlignedPair
    origin: Origin
    doubts: tuple[str, ...] = ()
    build_lag: Callable[..., Lag] = build_lag

    def result(self, build: Callable[..., _R], *estimates: Any) -> _R:
        """Put units on ``estimates`` with ``build``, and raise the warnings."""
        return finish(build(*estimates, self.origin, doubts=self.doubts), self.aligned)

    def analysis(self) -> Analysis:
        """Return every estimate, without the pair's own remarks and warnings."""
        return build_analysis(
            self.estimator, self.origin, doubts=self.doubts, build_lag=self.build_lag
        )


def origin_of(aligned: AlignedPair, method: str, /, **settings: Any) -> Origin:
    """Return the fields that tell where a result of this pair came from."""
    return Origin(method=method, inputs=aligned.inputs, settings=settings)


def finish(result: _R, aligned: AlignedPair) -> _R:
    """Add the pair's own notes and doubts to a result, and raise its warnings."""
    result = remarked(result, aligned.notes, aligned.doubts)
    warn(result.doubts)
    return result


def remarked(result: _R, notes: tuple[str, ...], doubts: tuple[str, ...]) -> _R:
    """Add remarks to a result and to its parts, which may be printed or saved alone."""
    if not notes and not doubts:
        return result
    changes: dict[str, Any] = {
        name: remarked(part, notes, doubts)
        for name, part in field_values(result).items()
        if isinstance(part, Result)
    }
    changes["notes"] = distinct(notes, result.notes)
    changes["doubts"] = distinct(doubts, result.doubts)
    return replace(result, **changes)
