"""Starts, calls and stops a group of MPI ranks from the owner process. One group serves many graphs.

The ranks inherit one end of a socket pair. The leader takes calls on it, and every rank on this host exits
when the owner's end closes, which happens however the owner ends. While the leader works it sends a heartbeat
twice a second, with the extra time that its step may need. A hung worker stops the heartbeat too.
"""

from __future__ import annotations

import math
import os
import re
import socket
import subprocess
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from multiprocessing.connection import Connection
from signal import SIGKILL
from typing import IO, Any

from edgetide.connectors.mpi.launcher import find_launcher, launch_command, launch_environment
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.runtime.errors import EdgetideError

_START_SECONDS = 60.0  # until the leader's first message; longer where ranks share a core
_TIMEOUT_MS, _POLL_SECONDS = 6000, 0.1


class RankGroup:
    """A handle on the ranks, which are launched when the first graph starts."""

    def __init__(self, ranks: int, arguments: Sequence[str], timeout_ms: int) -> None:
        self._ranks, self._arguments, self._least_timeout = ranks, arguments, timeout_ms / 1000
        self._launcher: subprocess.Popen[bytes] | None = None
        self._numbers = count()
        self._timeout = self._least_timeout + _START_SECONDS * (1 + ranks / 4 / (os.cpu_count() or 1))
        self._stop: Callable[[], object] | None = None
        self._fault: str | None = None
        self._is_busy = False  # with a call that has not been waited for

    @classmethod
    def of(cls, options: DynamicOptions) -> RankGroup | None:
        if options.ranks is None:
            return None
        find_launcher(bool(options.mpi_args))
        return cls(options.ranks, options.mpi_args, options.rank_timeout or _TIMEOUT_MS)

    def start(self, engine: str, *arguments: object) -> RemoteLeader:
        if self._launcher is None:
            self._launch()
        number = next(self._numbers)
        self.call(number, "start", engine, *arguments)
        return RemoteLeader(self, number)

    def check(self) -> None:
        """Raises if a rank has died or hangs."""
        if self._launcher is not None:
            self.call(-1, "ping")

    def call(self, number: int, method: str, *arguments: object, wait: bool = True) -> Any:
        """Calls a graph's leader. Without `wait`, the method must not raise, and the next call waits."""
        if self._fault:
            raise EdgetideError(self._fault)
        try:
            if self._is_busy:
                self._receive()
            self._connection.send((number, method, arguments))
            self._is_busy = not wait
            if not wait:
                return None
            kind, value = self._receive()
        except (OSError, EOFError) as error:
            hung = isinstance(error, TimeoutError | BlockingIOError) and self._is_running()
            silence = f"gave no answer for {self._timeout:.0f} s; if it was only slow, raise the rank timeout"
            cause = silence if hung else f"ended{self._log_excerpt()}"
            self.close(f"an MPI rank {cause}")
            raise EdgetideError(self._fault) from None
        except BaseException:  # the pending answer would be mistaken for that of the next call
            self.close("a call to the MPI ranks was interrupted")
            raise
        if kind == "error":
            raise value
        return value

    @property
    def is_closed(self) -> bool:
        return self._fault is not None

    def close(self, reason: str = "the MPI ranks have been stopped") -> None:
        self._fault = self._fault or reason
        if self._stop:
            self._stop()

    def _launch(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            command = launch_command(self._ranks, self._arguments, theirs.fileno())
            self._log = tempfile.TemporaryFile()  # noqa: SIM115
            self._launcher = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                env=launch_environment(self._arguments),
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for us, and we stop the ranks
            )
        self._socket, self._connection = ours, Connection(os.dup(ours.fileno()))
        self._set_socket_timeouts()
        self._stop = weakref.finalize(self, _stop, self._launcher, ours, self._connection, self._log)

    def _set_socket_timeouts(self) -> None:
        """Sets the socket's timeouts, because a rank may hang in the middle of a message."""
        seconds = math.ceil(self._timeout).to_bytes(8, "little") + bytes(8)
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
            self._socket.setsockopt(socket.SOL_SOCKET, option, seconds)

    def _receive(self) -> tuple[str, Any]:
        while True:
            waited = 0.0  # summed, not read from a clock, so that time spent suspended does not count
            while not self._connection.poll(_POLL_SECONDS):
                waited += _POLL_SECONDS
                if waited > self._timeout or not self._is_running():
                    raise TimeoutError
            kind, value = self._connection.recv()
            if kind != "wait":
                return kind, value
            self._timeout = self._least_timeout + value
            self._set_socket_timeouts()

    def _is_running(self) -> bool:
        return self._launcher is not None and self._launcher.poll() is None

    def _log_excerpt(self) -> str:
        self._log.seek(0)
        text = re.sub(r"Traceback \(most .*\n( .*\n)*", "", self._log.read(1 << 16).decode(errors="replace"))
        lines = [line.strip() for line in text.splitlines()]
        first = next((line for line in lines if any(map(str.isalpha, line))), "")
        return f": {first[:300]}" if first else ""


class RemoteLeader:
    """A proxy that forwards method calls to an engine's leader on rank 0."""

    def __init__(self, group: RankGroup, number: int) -> None:
        self._group, self._number = group, number

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._group.call, self._number, method)

    def post(self, method: str, *arguments: object) -> None:
        self._group.call(self._number, method, *arguments, wait=False)

    def close(self) -> None:
        if not self._group.is_closed:
            self._group.call(self._number, "close")


def _stop(launcher: subprocess.Popen[bytes], ours: socket.socket, link: Connection, log: IO[bytes]) -> None:
    """Kills the launcher, and so the ranks. Waits for the last rank on this host to close the socket."""
    if launcher.poll() is None:
        os.killpg(launcher.pid, SIGKILL)
    launcher.wait()
    with ours, link, log, suppress(OSError):
        ours.shutdown(socket.SHUT_WR)
        ours.settimeout(5)
        while ours.recv(1 << 16):
            pass
