"""A real single-node Kafka broker on loopback, for trials and tests."""

from __future__ import annotations

import base64
import ctypes
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from edgetide.connectors.maven import built, java, java_version
from edgetide.core.errors import EdgetideError

_HOST = "127.0.0.1"
_START_SECONDS = 120
_SETTINGS = """\
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://{host}:{port},CONTROLLER://{host}:{controller}
advertised.listeners=PLAINTEXT://{host}:{port}
controller.listener.names=CONTROLLER
controller.quorum.voters=1@{host}:{controller}
log.dirs=data
log.retention.ms=-1
group.initial.rebalance.delay.ms=0
offsets.topic.num.partitions=1
offsets.topic.replication.factor=1
transaction.state.log.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
"""


class Broker(NamedTuple):
    servers: str
    process: subprocess.Popen[bytes]
    log: Path

    def failure(self) -> EdgetideError:
        lines = self.log.read_text(errors="replace").splitlines()
        cause = next(
            (line for line in lines if "Exception" in line or " ERROR " in line), "it logged no error"
        )
        return EdgetideError(f"the broker stopped: {cause[:300]}")


@contextmanager
def running_broker(port: int = 0) -> Iterator[Broker]:
    """Port 0 takes a free one. The broker and its topics are gone afterwards."""
    java_version()
    port, controller = _free_ports(port)
    jvm = [java(), "-Xmx1g", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-cp", str(built("broker") / "*")]
    with tempfile.TemporaryDirectory(prefix="edgetide-broker-") as work, Path(work, "log").open("wb") as log:
        Path(work, "settings").write_text(_SETTINGS.format(host=_HOST, port=port, controller=controller))

        @contextmanager
        def launched(*arguments: str) -> Iterator[Broker]:
            command = [*jvm, f"-Djava.io.tmpdir={work}", *arguments]
            with subprocess.Popen(
                command,
                cwd=work,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                preexec_fn=_bind_to_parent,
            ) as process:
                try:
                    yield Broker(f"{_HOST}:{port}", process, Path(log.name))
                finally:
                    process.kill()  # its data is about to be deleted, so a clean shutdown would gain nothing
                    process.wait()

        cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        with launched(
            "kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "--config=settings"
        ) as tool:
            if tool.process.wait():
                raise tool.failure()
        with launched("kafka.Kafka", "settings") as broker:
            _wait_until_ready(broker)
            yield broker


def _free_ports(port: int) -> tuple[int, int]:
    try:
        with socket.create_server((_HOST, port)) as first, socket.create_server((_HOST, 0)) as second:
            return first.getsockname()[1], second.getsockname()[1]
    except OSError as error:
        raise EdgetideError(
            f"cannot listen on {_HOST}:{port}: {os.strerror(error.errno or 0)}; choose another --port"
        ) from None


def _bind_to_parent() -> None:
    os.setsid()  # Ctrl-C goes to us alone, so that the broker's clients can stop before it does
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: it ends even if we are killed


def _wait_until_ready(broker: Broker) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while b"Kafka Server started" not in broker.log.read_bytes():
        if broker.process.poll() is not None:
            raise broker.failure()
        if time.monotonic() > deadline:
            raise EdgetideError(f"the broker did not start within {_START_SECONDS} s")
        time.sleep(0.1)
