"""Runs one function at a time beside its caller. The thread ends with it, so nothing needs closing."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from edgetide.core.runtime.two_threads import has_second_core


class Background:
    """Work that may go on after the call that started it. `wait` before touching what it writes."""

    def __init__(self) -> None:
        self._running: Future[object] | None = None

    def start(self, work: Callable[[], object], use_thread: bool) -> None:
        if use_thread and has_second_core():
            pool = ThreadPoolExecutor(1)
            self._running = pool.submit(work)
            pool.shutdown(wait=False)
        else:
            work()

    def wait(self) -> None:
        if self._running:
            self._running.result()
            self._running = None
