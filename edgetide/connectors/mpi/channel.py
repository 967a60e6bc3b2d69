"""Sends messages among the leader, which is rank 0, and the worker ranks.

A rank that blocks in MPI spins at full speed, so every wait here polls. It yields the core at first, and then
sleeps for a fraction of the time that it has already waited.
"""

from __future__ import annotations

import os
import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import mpi4py

mpi4py.rc.thread_level = "funneled"

from mpi4py import MPI

COMPILE_SECONDS = 600.0
_SLOWEST_BYTES_PER_SECOND = 1e8
_SPIN_SECONDS, _LONGEST_SLEEP = 0.002, 0.02
_CALL = 1  # the tag of every message


class RankChannel:
    """One rank's end of the MPI communicator. On rank 0, `owner` leads to the process that launched it."""

    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD
        self.rank = self._world.rank
        self.workers = range(1, self._world.size)
        self.owner: Connection | None = None
        self._extra_seconds = self._last_heartbeat = self._largest_step = 0.0
        _wait(self._world.Ibarrier().Test)
        _unlink_shared_memory()

    def extend_timeout(self, seconds: float) -> None:
        """Tells the owner how much longer than its timeout to wait for each message from now on."""
        assert self.owner is not None
        self._extra_seconds, self._last_heartbeat = seconds, time.monotonic()
        self.owner.send(("wait", seconds))

    def extend_timeout_for(self, size: float) -> None:
        """Extends the timeout by enough for a step of `size` bytes, or for any earlier graph's."""
        self._largest_step = max(self._largest_step, size)
        self.extend_timeout(self._largest_step / _SLOWEST_BYTES_PER_SECOND)

    def heartbeat(self) -> None:
        if time.monotonic() - self._last_heartbeat > 0.5:
            self.extend_timeout(self._extra_seconds)

    def tell(self, number: int, method: str, *arguments: object, ranks: Iterable[int]) -> None:
        """Calls a method of graph `number`, and expects no answer."""
        self.send((number, method, arguments, False), ranks)

    def ask(self, number: int, method: str, *arguments: object, ranks: Iterable[int] = ()) -> list[Any]:
        """Calls a method of graph `number` on `ranks`, or on every worker, and returns the answers."""
        ranks = list(ranks) or self.workers
        self.request(number, method, *arguments, ranks=ranks)
        return [self.receive(rank) for rank in ranks]

    def request(self, number: int, method: str, *arguments: object, ranks: Iterable[int]) -> None:
        """Starts a call without waiting. `receive` each answer before the rank is called again."""
        self.send((number, method, arguments, True), ranks)

    def send(self, message: object, ranks: Iterable[int]) -> None:
        requests = [self._world.isend(message, rank, _CALL) for rank in ranks]
        _wait(partial(MPI.Request.Testall, requests))

    def receive(self, rank: int = MPI.ANY_SOURCE) -> Any:
        _wait(partial(self._world.Iprobe, rank, _CALL))
        return self._world.recv(source=rank, tag=_CALL)


def _unlink_shared_memory() -> None:
    """Unlinks MPICH's file, which all ranks have mapped. A killed rank would not reach MPI_Finalize."""
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_text()
        for name in set(re.findall(r"(?m)/dev/shm/mpich_\w+$", maps)):
            Path(name).unlink(missing_ok=True)


def _wait(is_done: Callable[[], bool]) -> None:
    began = time.monotonic()
    while not is_done():
        if (waited := time.monotonic() - began) < _SPIN_SECONDS:
            os.sched_yield()
        else:
            time.sleep(min(waited / 16, _LONGEST_SLEEP))
