"""The public entry point for batches."""

from __future__ import annotations

import inspect
import math
import operator
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from itertools import chain
from typing import Any

from astropy import units as u
from astropy.table import QTable, Table

from astro_xcorr.analysis.options import FreqRange, LagMethod, MaxLag, Noise
from astro_xcorr.batch.dispatch import ExecutorLost, run_all
from astro_xcorr.batch.items import numbered
from astro_xcorr.batch.rows import FAILED, Columns, failed_row
from astro_xcorr.batch.work import Task
from astro_xcorr.exceptions import InputError
from astro_xcorr.io import read_light_curve
from astro_xcorr.utils.doubts import warn
from astro_xcorr.utils.formatting import brief
from astro_xcorr.utils.progress import Progress, progress_bar
from astro_xcorr.utils.spelling import option

_SECONDS_BETWEEN_COUNTS = 0.5


def analyze_many(
    pairs: Iterable[Any],
    *,
    executor: Executor | None = None,
    progress: Progress = None,
    method: LagMethod = "auto",
    max_lag: MaxLag = None,
    freq_range: FreqRange = None,
    noise: Noise = "stated",
    segments: int | u.Quantity | None = None,
    **read_options: Any,
) -> QTable:
    """Run `LightCurvePair.analyze` on many pairs, and tabulate the results.

    A pair that fails becomes a row that says why, and the rest go on. The columns are
    listed in :doc:`/batches`.

    Parameters
    ----------
    pairs : iterable
        Each item is a `LightCurvePair`; two file names; the name of one file with two
        curves; two time series; or a function without arguments that returns a pair.
        Items are taken only as they are needed, and not kept.
    executor : `concurrent.futures.Executor`, optional
        Where to do the work: a pool of processes, say, or Dask's
        ``Client().get_executor()``. It is left running. By default, this process.
    progress : bool or callable, optional
        Whether to show progress, or a function to call with the fraction done (NaN
        until the end, if ``pairs`` has no length).
    method, max_lag, freq_range, noise : optional
        As for `LightCurvePair.analyze`.
    segments : int or `~astropy.units.Quantity`, optional
        Split each pair first, as `LightCurvePair.split` does.
    **read_options
        For the items that are file names, as for `LightCurvePair.read`.

    Returns
    -------
    `~astropy.table.QTable`
        One row for each item, in their order. Times are in seconds. A bad item has
        the ``status`` ``"failed"`` and a ``message``. An item's warnings are in its
        ``warnings``, and are not raised.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_xcorr import analyze_many, simulate_pair
    >>> pairs = simulate_pair(1024, lag=3 * u.s, coupling=3, size=2, rng=1)
    >>> table = analyze_many([*pairs, ("missing.lc", "absent.lc")])
    >>> table["status"].tolist()
    ['measured', 'measured', 'failed']
    >>> table["lag"].round()
    <Quantity [ 3.,  3., nan] s>
    """
    _check_arguments(pairs, executor, read_options)
    analysis = {
        "method": method,
        "max_lag": max_lag,
        "freq_range": freq_range,
        "noise": noise,
    }
    task = Task(analysis, reading=read_options, segments=segments)
    columns = Columns()
    problems: list[str] = []
    with _counting(progress, operator.length_hint(pairs)) as count:
        items = numbered(pairs, problems.append)
        try:
            with closing(run_all(task, items, executor, problems.append)) as rows:
                for row in rows:
                    columns.add(row)
                    count(len(columns))
        except ExecutorLost as lost:
            problems.append(f"{lost} The remaining items are marked {FAILED}.")
            for index, item in chain(lost.unfinished, items):
                columns.add(failed_row(index, item, f"Not analysed. {lost}"))
    table = columns.to_table(task.settings)
    warn(problems)
    return table


def _check_arguments(pairs: Any, executor: Any, read_options: dict[str, Any]) -> None:
    """Refuse at once what would otherwise fail in every row."""
    single = isinstance(pairs, str | bytes | os.PathLike | Mapping)
    if single or not (isinstance(pairs, Iterable | Table)):
        raise InputError(
            "pairs must be a list or other iterable of pairs, such as "
            f'[("a.lc", "b.lc"), ("c.lc", "d.lc")]; got {brief(pairs)}'
        )
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor= must be a concurrent.futures.Executor, such as "
            "ProcessPoolExecutor() or, for Dask, client.get_executor(); got "
            f"{brief(executor)}"
        )
    known = [*inspect.signature(read_light_curve).parameters, "shared_noise"][1:]
    for name in read_options:
        if name not in known:
            raise InputError(
                f"analyze_many() has no option {option(name)}; those for reading "
                f"files are {', '.join(known)}"
            )


@contextmanager
def _counting(progress: Progress, total: int) -> Iterator[Callable[[int], None]]:
    """Give a function that shows how many pairs are done, of a ``total`` if not 0."""
    due = time.monotonic() + (0 if progress else _SECONDS_BETWEEN_COUNTS)
    done, shown = 0, False

    def count(finished: int) -> None:
        nonlocal done, due, shown
        done = finished
        if report is None:
            return
        if total or callable(progress):
            report(min(done / total, 1.0) if total else math.nan)
        elif time.monotonic() >= due:
            due, shown = time.monotonic() + _SECONDS_BETWEEN_COUNTS, True
            print(f"\rPairs: {done:,}", end="", file=sys.stderr, flush=True)

    with progress_bar(progress, "Pairs") as report:
        yield count
    if shown:
        print(f"\rPairs: {done:,}", file=sys.stderr, flush=True)
    if callable(progress) and done != total:
        progress(1.0)
