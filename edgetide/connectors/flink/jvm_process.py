"""Starts and stops PyFlink's JVM, a child process that runs an embedded job or submits one."""

from __future__ import annotations

import logging
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from py4j.protocol import Py4JError
from pyflink import java_gateway
from pyflink.java_gateway import get_gateway
from pyflink.util.exceptions import JavaException

from edgetide.connectors.flink.failures import explained, trace_of
from edgetide.connectors.system.maven import java_version
from edgetide.connectors.system.stop_signals import deferred_stop
from edgetide.core.runtime.errors import EdgetideError

_JVM_FLAGS = (
    "-XX:+UseParallelGC",
    "-XX:+UseTransparentHugePages",
    # Only code that runs for each record reaches these counts. At the defaults, the optimising compiler
    # spends ten seconds of a core on code that Flink runs at its start, or once a batch.
    "-XX:Tier4InvocationThreshold=100000",
    "-XX:Tier4MinInvocationThreshold=20000",
    "-XX:Tier4CompileThreshold=300000",
    "-XX:Tier4BackEdgeThreshold=600000",
)


@contextmanager
def flink_jvm(work: Path, console: BinaryIO | None = None) -> Iterator[None]:
    """Runs the JVM, with logs in `work` and output to `console`. PyFlink allows only one at a time."""
    java_version()
    logging.disable(logging.ERROR)  # py4j logs a traceback to the root logger for each call to a stopped JVM
    # Otherwise PyFlink starts a worker pool in this process, which listens on every interface.
    os.environ["_python_worker_execution_mode"] = "process"  # noqa: SIM112
    os.environ["FLINK_LOG_DIR"] = str(work)
    os.environ.setdefault("LOG4J_PROPERTIES", str(Path(__file__).with_name("log4j.properties")))
    os.environ.setdefault("JVM_ARGS", " ".join(_JVM_FLAGS))
    # The Python inside the JVM takes its packages from the first python3 on the PATH.
    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    with ExitStack() as stack:
        console = console or stack.enter_context((work / "console.log").open("ab"))
        stack.callback(setattr, java_gateway, "_gateway", None)  # so that PyFlink would start another
        with deferred_stop():  # until we know which process to stop
            java = _started_gateway(console).jvm.java
            stack.callback(_stop, java.lang.management.ManagementFactory.getRuntimeMXBean().getPid())
        java.lang.System.setErr(java.lang.System.out)  # its stderr is a pipe that nobody reads
        try:
            yield
        except (Py4JError, JavaException) as error:
            raise explained(trace_of(error), work) from None


def _started_gateway(console: BinaryIO) -> Any:
    sys.stdout.flush()
    stdout = os.dup(1)
    try:
        os.dup2(console.fileno(), 1)  # the JVM inherits it, and must not write among the results
        return get_gateway()
    except RuntimeError as error:
        raise EdgetideError(f"Flink's JVM did not start: {' '.join(str(error).split())[-300:]}") from None
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


def _stop(pid: int) -> None:
    with suppress(ChildProcessError, ProcessLookupError):
        os.kill(pid, signal.SIGTERM)
        deadline = time.monotonic() + 10
        while os.waitpid(pid, os.WNOHANG) == (0, 0):
            if time.monotonic() > deadline:
                os.kill(pid, signal.SIGKILL)
            time.sleep(0.02)
