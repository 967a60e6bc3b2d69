"""Workarounds for deadlocks and leaks in PyFlink's thread and process modes."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable

from pyflink.datastream import DataStream, RuntimeContext


def in_own_thread(operator: DataStream, name: str) -> DataStream:
    """Names an operator that calls Arrow, and disables its chaining.

    In thread mode each chained Python operator has its own thread state on one thread. Native code that
    takes the GIL back asks for the thread's first state, and waits for ever if another is current.
    """
    return operator.name(name).disable_chaining()


def when_task_ends(context: RuntimeContext, release: Callable[[], object]) -> None:
    """Calls `release` when the task's thread ends, in thread mode. Call it from `open`.

    A task that fails or is cancelled never closes its function in that mode. The interpreter outlives
    the task, and would keep its memory and its ranks. Flink gives each task a thread of its own.
    """
    thread = f"/proc/self/task/{threading.get_native_id()}"

    def watch() -> None:
        while os.path.exists(thread):
            time.sleep(0.2)
        release()

    if ".embedded." in type(context).__module__ and os.path.exists(thread):
        threading.Thread(target=watch, daemon=True).start()
