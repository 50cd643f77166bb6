"""A few threads for any number of cases, since login nodes limit threads and address space."""

import asyncio
import ctypes
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import Any

_THREADS = 3
_M_ARENA_MAX = -8


class Waiter:
    """Runs coroutines in one thread."""

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        loop = asyncio.new_event_loop()
        loop.set_default_executor(ThreadPoolExecutor(_THREADS))
        threading.Thread(target=loop.run_forever, daemon=True).start()
        return loop

    def start(self, work: Coroutine[Any, Any, None]) -> Future[None]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)


class Pool:
    """In place of the pool in which Snakemake gives each running rule a thread of its own.

    `hold` gives None for a job that needs such a thread. Any other is quick once the future that
    it gives is done, and only then takes one of a few.
    """

    def __init__(self, former: Executor, hold: Callable[[Any], Future[None] | None]) -> None:
        self._former, self._hold, self._few = former, hold, ThreadPoolExecutor(_THREADS)
        with suppress(OSError, AttributeError):  # glibc would reserve 64 MB for each thread
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)

    def submit(self, run: Callable[..., Any], job: Any, *arguments: Any) -> Future[Any]:
        if (held := self._hold(job)) is None:
            return self._former.submit(run, job, *arguments)
        done: Future[Any] = Future()

        def finish() -> None:
            try:
                done.set_result(run(job, *arguments))
            except BaseException as error:
                done.set_exception(error)

        held.add_done_callback(lambda _: self._few.submit(finish))
        return done

    def shutdown(self) -> None:
        self._former.shutdown()
