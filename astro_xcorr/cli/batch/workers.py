"""The executors behind ``--jobs`` and ``--scheduler``."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Workers(ProcessPoolExecutor):
    """Processes that leave Ctrl-C to the command, and never outlive it."""

    def __init__(self, jobs: int) -> None:
        # The processes already fill the cores.
        for name in _THREAD_LIMITS:
            os.environ.setdefault(name, "1")
        super().__init__(jobs, multiprocessing.get_context("spawn"), _start_worker)

    def submit(
        self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any
    ) -> Future[Any]:
        """Schedule a call, starting a process for it if there is room for one."""
        if sys.platform == "win32":  # pragma: no cover
            return super().submit(fn, *args, **kwargs)
        # A process inherits the mask, and so is deaf to Ctrl-C even while it starts.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def executor_for(
    jobs: int, scheduler: str | None, complain: Callable[[str], None]
) -> Iterator[Executor | None]:
    """Give the executor that the options ask for; None to work in this process."""
    if scheduler is not None:
        with _connect(scheduler) as client:
            if not client.nthreads():
                complain(
                    f"The scheduler at {scheduler} has no workers; waiting for one."
                )
            yield client.get_executor()
    elif jobs == 1:
        yield None
    else:
        workers = Workers(jobs)
        try:
            yield workers
        finally:
            workers.shutdown(cancel_futures=True)


def _connect(address: str) -> Any:
    from astro_xcorr.exceptions import InputError

    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install astro_xcorr with its [dask] extra, or use "
            "--jobs."
        ) from None
    # Dask logs a traceback for each lost call; the batch says once what was lost.
    for name in ("distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}): give the address "
            "that 'dask scheduler' printed."
        ) from None


def _start_worker() -> None:  # pragma: no cover (runs only in a worker)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
