"""What a worker does with the items that it is sent."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from astro_xcorr.analysis.methods import check_method
from astro_xcorr.analysis.options import hertz_range, lag_seconds
from astro_xcorr.batch.caught_warnings import caught_warnings
from astro_xcorr.batch.items import Files, Numbered, explain, names_of, to_pair
from astro_xcorr.batch.rows import Row, failed_row, numbers_of
from astro_xcorr.pair import LightCurvePair
from astro_xcorr.utils.checks import choose
from astro_xcorr.utils.formatting import format_settings
from astro_xcorr.utils.spelling import PYTHON, Spelling, spelled

_BETWEEN_WARNINGS = " | "


class Task:
    """How to read, split and analyse each pair of a batch.

    ``read`` takes the place of `LightCurvePair.read` with the options in ``reading``.
    ``spelling`` is how its messages name options, in whichever process they are made.
    """

    def __init__(
        self,
        analysis: dict[str, Any],
        *,
        reading: dict[str, Any] | None = None,
        segments: Any = None,
        read: Callable[..., LightCurvePair] | None = None,
        spelling: Spelling = PYTHON,
    ) -> None:
        self._analysis = {"method": "auto", "noise": "stated", **analysis}
        self._segments = segments
        self._spelling = spelling
        self._read = read or partial(LightCurvePair.read, **(reading or {}))
        # A mistake in these would fail every row alike.
        check_method(self._analysis["method"], bursts=True)
        choose("noise", self._analysis["noise"], ("stated", "estimated"))
        if analysis.get("max_lag") is not None:
            lag_seconds(analysis["max_lag"])
        if analysis.get("freq_range") is not None:
            hertz_range(analysis["freq_range"])

    @property
    def settings(self) -> dict[str, str]:
        """The options that were given, as text for the table's ``meta``."""
        options = {**self._analysis, "segments": self._segments}
        if options.get("freq_range") is not None:
            options["freq_range"] = tuple(options["freq_range"])
        # A key of more than eight letters is no FITS keyword.
        return {"method": options.pop("method"), "settings": format_settings(options)}

    def row(self, position: int, item: Any) -> Row:
        """Analyse one item; whatever goes wrong ends up in its row."""
        with caught_warnings() as caught, spelled(self._spelling):
            try:
                pair = to_pair(item, self._read)
                item = item if isinstance(item, Files) else pair
                if self._segments is not None:
                    pair = pair.split(self._segments)
                analysis = pair.analyze(**self._analysis, progress=False)
            except Exception as error:
                return failed_row(position, item, explain(error), _joined(caught))
        warnings = _joined([*caught, *analysis.doubts])
        texts = (str(analysis.status), "", warnings, analysis.method)
        return Row(position, *names_of(item), *texts, numbers_of(analysis))


class Chunk:
    """Some items with their task, as one call for an executor.

    Dask looks inside lists, tuples and dataclasses for tasks of its own, but leaves a
    plain object alone.
    """

    def __init__(self, task: Task, items: Sequence[Numbered]) -> None:
        self.task = task
        self.items = items
        self._token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        # Dask would answer a second attempt at equal items with the first one's error.
        return self._token


def analyze_chunk(chunk: Chunk) -> tuple[list[Row], float]:
    """Return the rows of a chunk, and the seconds that each took on average."""
    start = time.perf_counter()
    rows = [chunk.task.row(position, item) for position, item in chunk.items]
    return rows, (time.perf_counter() - start) / len(rows)


def _joined(warnings: Sequence[str]) -> str:
    return _BETWEEN_WARNINGS.join(dict.fromkeys(" ".join(w.split()) for w in warnings))
