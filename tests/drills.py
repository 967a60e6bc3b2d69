"""Fault drills: SIGKILL a part of a running job, and compare what it commits with an undisturbed run.

Each job is fed live, one slice for each kill, on a real broker and a cluster of two task managers.
"""

import argparse
import random
import shutil
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import edgetide
from edgetide.connectors.kafka.broker import running_broker
from tests.support import workload
from tests.support.cluster import Cluster, until, workers_under
from tests.support.committed import committed
from tests.support.jobs import Topic, ranks_under

MANAGER, WORKER, RANK, BROKER = "task manager", "Python worker", "MPI rank", "broker"
_PIECES = 10  # of a slice, with the kill after one of them
_ROCKSDB = ["-D", "state.backend.type=rocksdb", "-D", "execution.checkpointing.incremental=true"]
_RANKS = ["--ranks", "2", "--sketch-degree", "0"]
_ALWAYS = [
    *("--parallelism", "2", "--checkpoint-interval", "300ms"),
    *("-D", "restart-strategy.type=fixed-delay", "-D", "restart-strategy.fixed-delay.attempts=1000"),
]


class Setup(NamedTuple):
    name: str
    command: str
    options: list[str]
    to_kafka: bool
    victims: list[str]


SETUPS = [
    Setup("window, heap, Kafka", "window", workload.WINDOW, True, [MANAGER, WORKER, BROKER]),
    Setup(
        "cupcake on ranks, RocksDB, files",
        "dynamic",
        [*workload.DYNAMIC, *_RANKS, *_ROCKSDB],
        False,
        [RANK, MANAGER, WORKER, RANK, BROKER],
    ),
    Setup(
        "window, RocksDB, files",
        "window",
        [*workload.WINDOW, *_ROCKSDB, "--format", "parquet"],
        False,
        [WORKER, MANAGER, BROKER],
    ),
    Setup(
        "landscape on ranks, heap, Kafka",
        "dynamic",
        [*workload.DYNAMIC, *_RANKS, "--engine", "landscape", "--format", "arrow"],
        True,
        [RANK, BROKER, MANAGER, RANK, WORKER],
    ),
]


class Kill(NamedTuple):
    victim: str
    in_checkpoint: bool


class Drill:
    """Kills parts of one job. `code` is a folder with the package to submit, if it is not this one."""

    def __init__(self, broker, cluster, folder, setup, seed, code=None):
        self._broker, self._cluster, self._folder, self._setup = broker, cluster, Path(folder), setup
        self._seed, self._rng, self._code = seed, random.Random(seed), code

    def run(self, count):
        """Yields each kill, once all that has been committed is seen to be right."""
        slices = list(workload.slices(self._setup.command, self._seed, count + 1))
        wanted = self._undisturbed(slices)
        topic = Topic(self._broker.servers, workload.PARTITIONS)
        topic.send(slices[0])
        # An outage must not pass for a quiet partition.
        job, out = self._submit(topic, "--idle-timeout", "1h", code=self._code)
        try:
            with closing(committed(out)) as output:
                self._await(job, output, workload.up_to(wanted, 1))
                for number in range(count):
                    victim = self._setup.victims[number % len(self._setup.victims)]
                    failures = self._restores(job)
                    kill = self._feed_and_kill(job, topic, slices[number + 1], victim, number % 2 == 0)
                    if victim != BROKER:
                        job.until(lambda before=failures: self._restores(job) > before, "a restore")
                    self._await(job, output, workload.up_to(wanted, number + 2))
                    yield kill
                self._cluster.wait_for_managers()
                job.stop(self._folder / "savepoints")
                assert workload.agrees(output.rows(), workload.up_to(wanted, count + 1))
        finally:
            if job.state not in ("FINISHED", "FAILED"):
                job.cancel()
        strays = self._cluster.strays
        until(lambda: not strays(), lambda: f"these to end: {[p.cmdline() for p in strays()]}", seconds=60)

    def _undisturbed(self, slices):
        topic = Topic(self._broker.servers, workload.PARTITIONS)
        topic.send(message for messages in slices for message in messages)
        job, out = self._submit(topic, "--bounded")
        job.finish()
        assert not job.failures()
        with closing(committed(out)) as output:
            rows = output.rows()
        assert {"alerts", "memberships", "summaries", "rejects"} <= {stream for stream, _ in rows}
        return rows

    def _submit(self, topic, *options, code=None):
        out = f"{topic.url}-out" if self._setup.to_kafka else self._folder / topic.name
        places = ["--out", out, "--checkpoints", self._folder / "checkpoints"]
        arguments = [self._setup.command, topic.url, *self._setup.options, *_ALWAYS, *places, *options]
        return self._cluster.submit(*arguments, cwd=code), out

    def _restores(self, job):
        self._cluster.supervise()
        return job.get("checkpoints")["counts"]["restored"]

    def _await(self, job, output, wanted):
        def are_committed():
            self._cluster.supervise()
            return workload.agrees(output.rows(), wanted)

        job.until(are_committed, "the rows to be committed", pause=0.3)

    def _feed_and_kill(self, job, topic, messages, victim, aims_at_checkpoint):
        process, size = self._choose(victim), -(-len(messages) // _PIECES)
        cut = size * self._rng.randrange(2, _PIECES)
        for start in range(0, cut, size):
            topic.send(messages[start : start + size])
        checkpoints = self._folder / "checkpoints" / job.id
        if aims_at_checkpoint:  # a checkpoint's folder is made as it begins, and its _metadata as it ends
            until(lambda: _unfinished(checkpoints), "a checkpoint", pause=0.001)
        time.sleep(self._rng.uniform(0, 0.03 if aims_at_checkpoint else 0.6))
        before = _unfinished(checkpoints)
        process.kill()
        in_checkpoint = bool(before & _unfinished(checkpoints))
        if victim == BROKER:
            self._broker.stop()
            self._broker.start()
        elif victim == MANAGER:
            self._cluster.replace(process)
        topic.send(messages[cut:])
        return Kill(victim, in_checkpoint)

    def _choose(self, victim):
        if victim == BROKER:
            return self._broker.process
        find = {
            MANAGER: lambda manager: [manager] * bool(workers_under(manager)),
            WORKER: workers_under,
            RANK: ranks_under,
        }[victim]
        self._cluster.wait_for_managers()
        found = until(lambda: [p for manager in self._cluster.managers for p in find(manager)], f"a {victim}")
        return found[int(self._rng.random() * len(found))]


def _unfinished(checkpoints):
    """Returns the newest checkpoint, if it has no _metadata. An older one without it is being deleted."""
    newest = max(checkpoints.glob("chk-*"), key=lambda path: int(path.name[4:]), default=None)
    return {newest} if newest and not (newest / "_metadata").exists() else set()


def sabotaged(folder):
    """Makes a copy of the package whose restores skip the oldest entry of each key's journal or log."""
    package = shutil.copytree(Path(edgetide.__file__).parent, Path(folder, "sabotaged", "edgetide"))
    for name, entries in (("window", "self._journal.load()"), ("dynamic", "self._log.serials()")):
        file = package / "operators" / "state" / f"{name}.py"
        assert file.read_text().count(entries) == 1
        file.write_text(file.read_text().replace(entries, f"[*{entries}][1:]"))
    return package.parent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=32)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sabotage", action="store_true", help="break recovery, to see the drill fail")
    options, kills, began = parser.parse_args(), [], time.monotonic()
    with (
        tempfile.TemporaryDirectory(prefix="edgetide-drills-") as folder,
        running_broker() as broker,
        Cluster(Path(folder, "cluster")) as cluster,
    ):
        code = sabotaged(folder) if options.sabotage else None
        for place, setup in enumerate(SETUPS):
            if count := len(range(place, options.kills, len(SETUPS))):
                for kill in Drill(broker, cluster, folder, setup, 1000 * options.seed + place, code).run(
                    count
                ):
                    kills.append(kill)
                    moment = "during a checkpoint" if kill.in_checkpoint else "between checkpoints"
                    seconds = time.monotonic() - began
                    print(
                        f"{seconds:5.0f} s  {setup.name:<33} {kill.victim:<14} {moment}: identical",
                        flush=True,
                    )
    by_victim = ", ".join(f"{n} {victim}" for victim, n in Counter(kill.victim for kill in kills).items())
    print(
        f"{len(kills)} kills ({by_victim}), {sum(kill.in_checkpoint for kill in kills)} during a checkpoint"
    )
    print(f"{cluster.restarts} task managers ended by themselves, and were restarted")
    print(f"The output was identical each time, and no process was left; {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
