"""The program that every rank runs: `python -m edgetide.connectors.mpi.rank DESCRIPTOR`."""

from __future__ import annotations

import ctypes
import os
import select
import signal
import stat
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NoReturn

from edgetide.core.runtime.errors import EdgetideError

if TYPE_CHECKING:
    from edgetide.connectors.mpi.channel import RankChannel

# Each module has `start_leader(channel, number, ...)` and `start_worker(channel, ...)`.
_ENGINES = {name: f"edgetide.connectors.mpi.{name}_ranks" for name in ("cupcake", "landscape")}


def main(descriptor: int) -> NoReturn:
    if sys.platform == "linux":
        # PR_SET_PDEATHSIG: the rank is killed when its launcher ends, even if it hangs.
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)
    is_local = False
    with suppress(OSError):
        is_local = stat.S_ISSOCK(os.fstat(descriptor).st_mode)
    if is_local:
        threading.Thread(target=_exit_with_owner, args=[descriptor], daemon=True).start()
    try:
        from edgetide.connectors.mpi.channel import RankChannel

        channel = RankChannel()
        if channel.rank > 0:
            _work(channel)
        if not is_local:
            raise EdgetideError("rank 0 must run on the host that starts the ranks; list that host first")
        _lead(channel, Connection(descriptor))
    except BaseException as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
    os._exit(1)  # MPI_Finalize would wait for the others; without it, the launcher ends them


def _exit_with_owner(descriptor: int) -> NoReturn:
    watch = select.poll()
    watch.register(descriptor, getattr(select, "POLLRDHUP", select.POLLHUP))
    watch.poll()
    with suppress(OSError):  # left to itself, gforker takes seconds to end, and never ends a stopped rank
        if Path(f"/proc/{(launcher := os.getppid())}/comm").read_text().strip() == "mpiexec.gforker":
            os.kill(launcher, signal.SIGKILL)
    os._exit(1)


def _lead(channel: RankChannel, owner: Connection) -> NoReturn:
    leaders: dict[int, Any] = {}
    channel.owner = owner
    while True:
        number, method, arguments = owner.recv()
        answer = None
        try:
            if method == "ping":
                channel.ask(number, "ping")
            elif method == "start":
                engine, *arguments = arguments
                leaders[number] = resolve_name(_ENGINES[engine]).start_leader(channel, number, *arguments)
            elif method == "close":
                leaders.pop(number).close()
            else:
                answer = getattr(leaders[number], method)(*arguments)
        except EdgetideError as error:
            owner.send(("error", error))
        else:
            owner.send(("answer", answer))


def _work(channel: RankChannel) -> NoReturn:
    workers: dict[int, Any] = {}
    while True:
        number, method, arguments, wants_answer = channel.receive()
        answer = None
        if method == "start":
            engine, *arguments = arguments
            workers[number] = resolve_name(_ENGINES[engine]).start_worker(channel, *arguments)
        elif method == "close":
            del workers[number]
        elif method != "ping":
            answer = getattr(workers[number], method)(*arguments)
        if wants_answer:
            channel.send(answer, [0])


if __name__ == "__main__":
    main(int(sys.argv[1]))
