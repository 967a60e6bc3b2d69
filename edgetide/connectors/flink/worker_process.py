"""Ends PyFlink's process-mode worker with its task manager, without importing PyFlink."""

from __future__ import annotations

import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path


def end_with_task_manager() -> None:
    """Exits a process-mode worker when its task manager dies. It could deadlock as it logs that.

    A shell stands between the two, so this watches for a change of parent or of grandparent.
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
