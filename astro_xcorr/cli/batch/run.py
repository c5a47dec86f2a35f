"""Running a batch from the command: start or resume it, and write its table."""

from __future__ import annotations

import argparse
import hashlib
import json
import os
from collections import Counter
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable

from astro_xcorr import __version__
from astro_xcorr.batch.dispatch import ExecutorLost, run_all
from astro_xcorr.batch.items import Files
from astro_xcorr.batch.rows import FAILED, Columns
from astro_xcorr.batch.work import Task
from astro_xcorr.cli.batch.entries import Entry, locate, read_list
from astro_xcorr.cli.batch.journal import Journal
from astro_xcorr.cli.batch.workers import Workers, executor_for
from astro_xcorr.cli.inputs import Recipe
from astro_xcorr.cli.options import estimating, flag, given
from astro_xcorr.cli.outputs import check_target
from astro_xcorr.cli.tables import write_table
from astro_xcorr.cli.terminal import say, tell, wants_progress
from astro_xcorr.cli.wording import Flags
from astro_xcorr.exceptions import InputError
from astro_xcorr.results.storage.files import check_result_path
from astro_xcorr.utils.atomic import as_path
from astro_xcorr.utils.formatting import counted, printable
from astro_xcorr.utils.progress import progress_bar

# Arguments that do not change a row, and so may differ when a batch is resumed.
_INCIDENTAL = {"list", "output", "jobs", "scheduler", "resume", "overwrite"}
_INCIDENTAL |= {"traceback", "run", "parser"}
_DEFAULTS = {"method": "auto", "noise": "stated"}
_HEADER_BYTES = 2**16
_FAILURES_SHOWN = 3


def run_batch(arguments: argparse.Namespace) -> int:
    """Run the batch; the exit status is 1 only if every pair failed."""
    list_path, output = as_path(arguments.list), as_path(arguments.output)
    entries = read_list(list_path)
    # Whether an existing file may be replaced is settled once the journal is read.
    check_target(output, overwrite=True, inputs=_inputs(entries, list_path, output))
    check_result_path(output, overwrite=True)
    read = Recipe.from_arguments(arguments).pair
    task = Task(estimating(arguments), read=read, spelling=Flags())
    batch = _identity(entries, arguments)

    journal, finished = Journal(output), False
    try:
        earlier = journal.header()
        ours = arguments.resume and _is_table_of(output, batch)
        if earlier is None and ours and not arguments.overwrite:
            say(f"{printable(str(output))} already holds this whole batch.")
            return 0
        overwrite = _begin(journal, earlier, batch, output, arguments, ours)
        columns = _fill(journal, task, entries, list_path, arguments)
        meta = {**task.settings, **batch["options"], "batch": _digest(batch)}
        table = columns.to_table(meta)
        write_table(table, output, overwrite=overwrite)
        finished = True
    finally:
        journal.close(remove=finished)
    return _summarise(table, output)


def _begin(
    journal: Journal,
    earlier: dict[str, Any] | None,
    batch: dict[str, Any],
    output: Path,
    arguments: argparse.Namespace,
    ours: bool,
) -> bool:
    """Check or start the journal, and return whether the output may be replaced."""
    if earlier is not None and arguments.resume:
        if change := _change(earlier, batch):
            raise InputError(
                f"Cannot resume: {journal.path} was started with {change}. Repeat that "
                "batch, or start afresh with --overwrite and without --resume."
            )
        overwrite = bool(arguments.overwrite or earlier["overwrite"] or ours)
        check_target(output, overwrite=overwrite)
        return overwrite
    if earlier is not None and not arguments.overwrite:
        raise InputError(
            f"{journal.path} holds an unfinished batch: add --resume to carry on with "
            "it, or --overwrite to discard it."
        )
    if arguments.resume and output.exists() and not arguments.overwrite:
        raise InputError(
            f"Cannot resume: {output} exists, and was not made from this list with "
            "these options. Give another name, or add --overwrite to replace it."
        )
    check_target(output, overwrite=arguments.overwrite)
    journal.start({**batch, "overwrite": arguments.overwrite})
    return bool(arguments.overwrite)


def _fill(
    journal: Journal,
    task: Task,
    entries: list[Entry],
    list_path: Path,
    arguments: argparse.Namespace,
) -> Columns:
    """Return a row for every entry: from the journal, or made now and added to it."""
    columns = Columns()
    waiting = [True] * len(entries)
    for row in journal.recover():
        if waiting[row.position]:
            waiting[row.position] = False
            columns.add(row)
    if len(columns):
        tell(f"resuming after {len(columns):,} of {counted(len(entries), 'pair')}")
    items = (
        (position, locate(entry, list_path))
        for position, entry in enumerate(entries)
        if waiting[position]
    )
    jobs = arguments.jobs
    new_pool = None if arguments.scheduler else partial(Workers, jobs)
    try:
        with (
            executor_for(jobs, arguments.scheduler, _complain) as executor,
            progress_bar(wants_progress(), counted(len(entries), "pair")) as report,
            closing(run_all(task, items, executor, _complain, new_pool)) as rows,
        ):
            for row in rows:
                journal.add(row)
                columns.add(row)
                if report is not None:
                    report(len(columns) / len(entries))
    except BaseException as error:
        if not len(columns) and isinstance(error, InputError):
            # A wrong address, say, must not leave a batch to be resumed.
            journal.discard()
        elif isinstance(error, KeyboardInterrupt | ExecutorLost | OSError):
            tell(
                f"{len(columns):,} of {counted(len(entries), 'pair')} are kept in "
                f"{journal.path}; add --resume to carry on"
            )
        raise
    return columns


def _complain(problem: str) -> None:
    tell(f"warning: {problem}")


def _inputs(entries: list[Entry], list_path: Path, output: Path) -> list[Any]:
    """Return the files that the output must not replace; none can, if it is new."""
    if not output.exists():
        return []
    located = (locate(entry, list_path) for entry in entries)
    paths = (path for each in located if isinstance(each, Files) for path in each.paths)
    return [list_path, *filter(os.path.exists, paths)]


def _identity(entries: list[Entry], arguments: argparse.Namespace) -> dict[str, Any]:
    """Return all that decides the rows, in a form that JSON keeps."""
    options = given(arguments, *sorted(set(vars(arguments)) - _INCIDENTAL))
    texts = {
        name: " to ".join(map(str, value)) if isinstance(value, tuple) else str(value)
        for name, value in (_DEFAULTS | options).items()
    }
    return {"version": __version__, "list": _digest(entries), "options": texts}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def _change(earlier: dict[str, Any], batch: dict[str, Any]) -> str:
    """Say how an earlier batch differs from this one; empty if it does not."""
    if earlier["version"] != batch["version"]:
        return f"version {earlier['version']} of astro-xcorr"
    if earlier["list"] != batch["list"]:
        return "another list of files"
    then, now = earlier["options"], batch["options"]
    return " and ".join(
        f"{flag(name)} {then[name]}" if name in then else f"no {flag(name)}"
        for name in {**then, **now}
        if then.get(name) != now.get(name)
    )


def _is_table_of(output: Path, batch: dict[str, Any]) -> bool:
    """Return whether ``output`` has this batch's digest in its header."""
    if not output.exists():
        return False
    with output.open("rb") as file:
        return _digest(batch).encode() in file.read(_HEADER_BYTES)


def _summarise(table: QTable, output: Path) -> int:
    statuses = Counter(table["status"].tolist())
    parts = [
        f"{n:,} {status.replace('_', ' ')}" for status, n in statuses.most_common()
    ]
    warned = np.count_nonzero(table["warnings"] != "")
    say(
        f"Wrote {counted(len(table), 'row')} to {printable(str(output))}: "
        f"{', '.join(parts)}{f'; {warned:,} with warnings' if warned else ''}."
    )
    for row in np.flatnonzero(table["status"] == FAILED)[:_FAILURES_SHOWN]:
        tell(f"warning: the pair at index {row} failed: {table['message'][row]}")
    if statuses[FAILED] > _FAILURES_SHOWN:
        more = statuses[FAILED] - _FAILURES_SHOWN
        tell(f"warning: {more:,} more failed; see the message column")
    return int(statuses[FAILED] == len(table))
