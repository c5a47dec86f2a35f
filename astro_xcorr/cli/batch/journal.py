"""The file that keeps a batch's finished rows until its table is written.

It has a line of JSON that says which batch it is, then one for each row, added as the
row finishes. A kill can at worst cut the last line short, and that row is done again.
"""

from __future__ import annotations

import errno
import json
import os
import sys
import time
from collections.abc import Iterator
from io import FileIO
from pathlib import Path
from typing import Any

from astro_xcorr.batch.rows import NUMBERS, Row
from astro_xcorr.exceptions import InputError

_MARK = b'{"astro-xcorr batch": '
_SECONDS_BETWEEN_SYNCS = 5.0


class Journal:
    """The journal of one output file, held against other runs while it is open."""

    def __init__(self, output: Path) -> None:
        self.path = output.with_name(f"{output.name}.journal")
        self._file = FileIO(self.path, "a+")
        self._synced = time.monotonic()
        try:
            self._lock()
            self._file.seek(0)
            opening = self._file.read(len(_MARK))
            if not _MARK.startswith(opening):
                raise InputError(
                    f"{self.path} is in the way, and is not the journal of a batch: "
                    "move it, or give another --output."
                )
        except BaseException:
            self._file.close()
            raise

    def header(self) -> dict[str, Any] | None:
        """Return what the batch was started with, or None if none was started."""
        for _, header in self._lines():
            return dict(header["astro-xcorr batch"])
        return None

    def start(self, header: dict[str, Any]) -> None:
        """Forget any rows, and begin a batch."""
        self.discard()
        self._append({"astro-xcorr batch": header})

    def discard(self) -> None:
        """Empty the journal."""
        self._file.truncate(0)

    def recover(self) -> Iterator[Row]:
        """Yield the finished rows, and cut off whatever follows the last whole one."""
        lines = self._lines()
        whole, _ = next(lines)
        for end, fields in lines:
            if not _is_row(fields):
                break
            yield Row._make([*fields[:-1], tuple(fields[-1])])
            whole = end
        self._file.truncate(whole)

    def add(self, row: Row) -> None:
        """Keep a finished row."""
        self._append(row)
        # Written rows outlive a kill at once; this is for a power cut.
        if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self, *, remove: bool) -> None:
        """Let go of the file, and remove it if asked to or if it is empty."""
        remove = remove or not os.fstat(self._file.fileno()).st_size
        self._file.close()
        if remove:
            self.path.unlink(missing_ok=True)

    def _append(self, value: Any) -> None:
        line = json.dumps(value).encode() + b"\n"
        while line:
            line = line[self._file.write(line) :]

    def _lines(self) -> Iterator[tuple[int, Any]]:
        """Yield where each whole line ends, and its value, up to the first bad one."""
        # Closing any other handle on the file would release the lock.
        with open(self._file.fileno(), "rb", closefd=False) as file:
            file.seek(0)
            end = 0
            for line in file:
                try:
                    value = json.loads(line)
                except ValueError:
                    return
                if not line.endswith(b"\n"):
                    return
                end += len(line)
                yield end, value

    def _lock(self) -> None:
        if sys.platform == "win32":  # pragma: no cover
            return
        import fcntl

        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some network file systems have no locks, which is no reason to refuse.
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise InputError(
                    f"Another batch is writing {self.path}: wait for it to end, or "
                    "give another --output."
                ) from None


def _is_row(fields: Any) -> bool:
    return (
        isinstance(fields, list)
        and len(fields) == len(Row._fields)
        and len(fields[-1]) == len(NUMBERS)
    )
