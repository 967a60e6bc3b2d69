"""What an operator needs in order to run safely in both of PyFlink's modes."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pyflink.datastream import DataStream, RuntimeContext


def in_own_thread(operator: DataStream, name: str) -> DataStream:
    """Keep an operator that calls Arrow out of the chain that has the engine, and any other.

    In thread mode each chained Python operator has its own thread state on one thread. Native code that
    takes the GIL back asks for the thread's first state, and waits for ever if another is current.
    """
    return operator.name(name).disable_chaining()


def when_task_ends(context: RuntimeContext, release: Callable[[], object]) -> None:
    """Call it from `open`. In thread mode, a task that fails or is cancelled never closes its function.

    The interpreter outlives the task there, and would keep its memory and its ranks. Flink gives each
    task a thread of its own, so the end of that thread is the sign.
    """
    thread = f"/proc/self/task/{threading.get_native_id()}"

    def watch() -> None:
        while os.path.exists(thread):
            time.sleep(0.2)
        release()

    if ".embedded." in type(context).__module__ and os.path.exists(thread):
        threading.Thread(target=watch, daemon=True).start()


def end_with_task_manager() -> None:
    """In a worker of process mode only. One that loses its task manager can deadlock as it logs that.

    A shell stands between the two, so the sign is a change of its parent or of the shell's.
    """

    def ancestors() -> tuple[int, str] | None:
        with suppress(OSError):
            parent = os.getppid()
            return parent, Path(f"/proc/{parent}/stat").read_text().rpartition(")")[2].split()[1]
        return None

    def watch(first: tuple[int, str]) -> None:
        while ancestors() == first:
            time.sleep(1)
        os._exit(1)

    program = getattr(sys.modules.get("__main__"), "__spec__", None)
    if program and program.name == "pyflink.fn_execution.beam.beam_boot" and (first := ancestors()):
        threading.Thread(target=watch, args=[first], daemon=True).start()
