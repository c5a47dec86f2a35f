"""Feeding an executor with chunks of items, and outliving the items that break it.

When a chunk is lost, nothing says which item was at fault, and a dying worker takes
innocent chunks with it. So its items are sent again one by one, and any that is lost
again is tried once more with nothing else running. Only then is it blamed.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
)
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from astro_xcorr.batch.items import Numbered, explain
from astro_xcorr.batch.rows import Row, failed_row
from astro_xcorr.batch.work import Chunk, Task, analyze_chunk
from astro_xcorr.exceptions import InputError

# A chunk should take far longer to do than to send, yet little should be in flight.
_SECONDS_A_CHUNK = 0.1
_LARGEST_CHUNK = 32
_CHUNKS_A_WORKER = 3
# Waiting in steps lets an interrupt through on every platform.
_SECONDS_A_WAIT = 1.0
_LAST_ATTEMPT = 3


class ExecutorLost(InputError):
    """The executor takes no more work; ``unfinished`` are the items that it had."""

    def __init__(self, cause: BaseException, unfinished: list[Numbered]) -> None:
        super().__init__(f"The executor stopped taking work ({explain(cause)}).")
        self.unfinished = unfinished


class _Parcel(NamedTuple):
    items: list[Numbered]
    attempt: int


def run_all(
    task: Task,
    items: Iterator[Numbered],
    executor: Executor | None,
    complain: Callable[[str], None],
    new_executor: Callable[[], Executor] | None = None,
) -> Generator[Row, None, None]:
    """Yield one row for each item, in the order in which they finish.

    A pool of processes is no use once one has died. Its place is taken by
    ``new_executor()``, or by a pool like it, which is shut down at the end.
    """
    if executor is None:
        yield from (task.row(position, item) for position, item in items)
        return
    dispatcher = _Dispatcher(task, items, executor, complain, new_executor)
    try:
        while dispatcher.send():
            yield from dispatcher.receive()
    except ExecutorLost as lost:
        yield from dispatcher.salvage(lost.unfinished)
        raise
    finally:
        dispatcher.close()


class _Dispatcher:
    def __init__(
        self,
        task: Task,
        items: Iterator[Numbered],
        executor: Executor,
        complain: Callable[[str], None],
        new_executor: Callable[[], Executor] | None,
    ) -> None:
        self._task, self._items, self._complain = task, items, complain
        self._given = self._executor = executor
        self._new_executor = new_executor or _imitation_of(executor)
        self._running: dict[Future[Any], _Parcel] = {}
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        self._again: deque[_Parcel] = deque()
        self._alone: deque[_Parcel] = deque()
        self._chunk_size = 1
        self._workers = _workers_of(executor)

    def send(self) -> bool:
        """Top up the work in flight, and return whether there is any."""
        if self._alone:
            if not self._running:
                self._submit(self._alone.popleft())
            return True
        while len(self._running) < _CHUNKS_A_WORKER * self._workers:
            if self._again:
                self._submit(self._again.popleft())
            elif items := list(islice(self._items, self._chunk_size)):
                self._submit(_Parcel(items, 1))
            else:
                break
        return bool(self._running)

    def receive(self) -> list[Row]:
        """Wait a while for a chunk, and return its rows."""
        try:
            future = self._finished.get(timeout=_SECONDS_A_WAIT)
        except Empty:
            # A Dask client that loses its scheduler never settles some of its calls.
            if getattr(_dask_client(self._executor), "status", None) == "closed":
                raise ExecutorLost(ConnectionError("its client closed"), []) from None
            return []
        parcel = self._running.pop(future)
        error = CancelledError() if future.cancelled() else future.exception()
        if error is None:
            rows, seconds = future.result()
            fitting = int(_SECONDS_A_CHUNK / max(seconds, 1e-6))
            self._chunk_size = max(
                1, min(fitting, 2 * self._chunk_size, _LARGEST_CHUNK)
            )
            return list(rows)
        if parcel.attempt < _LAST_ATTEMPT:
            attempt = parcel.attempt + 1
            queue = self._alone if attempt == _LAST_ATTEMPT else self._again
            queue.extend(_Parcel([item], attempt) for item in parcel.items)
            return []
        if isinstance(error, CancelledError):
            raise ExecutorLost(error, parcel.items)
        message = (
            "This item could not be sent to a worker, or ended the worker that had it "
            f"({explain(error)})."
        )
        return [failed_row(*parcel.items[0], message)]

    def salvage(self, unfinished: list[Numbered]) -> Iterator[Row]:
        """Yield the rows that are ready, and add all other items to ``unfinished``."""
        for future, parcel in self._running.items():
            if future.done() and not future.cancelled() and not future.exception():
                yield from future.result()[0]
            else:
                unfinished.extend(parcel.items)
        for parcel in (*self._again, *self._alone):
            unfinished.extend(parcel.items)

    def close(self) -> None:
        """Withdraw the work that has not started, and end any executor made here."""
        if self._executor is not self._given:
            self._executor.shutdown(cancel_futures=True)
        elif not isinstance(self._executor, ProcessPoolExecutor):
            # A pool of processes fails if it breaks while it holds cancelled calls.
            for future in self._running:
                future.cancel()

    def _submit(self, parcel: _Parcel) -> None:
        chunk = Chunk(self._task, parcel.items)
        future: Future[Any]
        try:
            future = self._submit_or_renew(chunk)
        except (RuntimeError, OSError) as error:
            raise ExecutorLost(error, list(parcel.items)) from error
        except Exception as error:
            # Some executors pickle as they accept, and so refuse a bad item here.
            if not self._takes_work():
                raise ExecutorLost(error, list(parcel.items)) from error
            future = Future()
            future.set_exception(error)
        self._running[future] = parcel
        future.add_done_callback(self._finished.put)

    def _takes_work(self) -> bool:
        try:
            self._executor.submit(int)
        except Exception:
            return False
        return True

    def _submit_or_renew(self, chunk: Chunk) -> Future[Any]:
        try:
            return self._executor.submit(analyze_chunk, chunk)
        except BrokenExecutor:
            if self._new_executor is None:
                raise
        if self._executor is self._given:
            self._complain(
                "A worker process died, which broke its pool; the batch went on in a "
                "new pool."
            )
        else:
            self._executor.shutdown()
        self._executor = self._new_executor()
        return self._executor.submit(analyze_chunk, chunk)


def _dask_client(executor: Executor) -> Any:
    return getattr(executor, "_client", None)


def _workers_of(executor: Executor) -> int:
    """Guess how many calls an executor runs at once; a pool has no public way."""
    if pool_size := getattr(executor, "_max_workers", None):
        return int(pool_size)
    threads = 0
    if (client := _dask_client(executor)) is not None and client.status == "running":
        with suppress(OSError):
            threads = sum(client.nthreads().values())
    return max(threads, os.cpu_count() or 1)


def _imitation_of(executor: Executor) -> Callable[[], Executor] | None:
    """Return a maker of process pools like ``executor``, if it is such a pool."""
    if not isinstance(executor, ProcessPoolExecutor):
        return None
    return lambda: ProcessPoolExecutor(
        _workers_of(executor),
        getattr(executor, "_mp_context", None),
        getattr(executor, "_initializer", None),
        getattr(executor, "_initargs", ()),
    )
