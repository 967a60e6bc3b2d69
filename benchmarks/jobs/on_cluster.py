"""Jobs on a standalone cluster: endless fresh ids, many keys, a skewed backfill, and the time to recover.

Edges come as Arrow messages, one a millisecond of event time. Figures are from Flink's REST API, and from
the resident memory of the Python workers.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.dataset

from benchmarks.harness.measuring import Run, Setting, in_turns, require
from benchmarks.harness.pages import Finding, Table
from benchmarks.windows.workloads import SLIDE, WINDOW, generate
from edgetide.connectors.formats.serialization import to_ipc
from edgetide.connectors.kafka.broker import running_broker
from edgetide.connectors.kafka.client import Producer, Topic
from tests.support.cluster import Cluster, workers_under

MESSAGE, TIMEOUT = 10_000, {"seconds": 400, "pause": 0.3}


class Bench:
    def __init__(self, servers: str, cluster: Cluster, folder: Path) -> None:
        self.servers, self.cluster, self.folder = servers, cluster, folder

    def send(self, name: str, columns: dict, partitions: int = 1, key: bytes | None = None) -> None:
        table = pa.table(columns)
        with closing(Producer(Topic(self.servers, name), [name], partitions)) as producer:
            for start in range(0, len(table), MESSAGE):
                producer.send(name, to_ipc(table[start : start + MESSAGE]), key)

    def submit(self, command: str, name: str, *options: object, out: str | None = None) -> Any:
        places = ["--out", self.folder / (out or name), "--checkpoints", self.folder / "checkpoints"]
        pace = ["--time-unit", "ms", "--checkpoint-interval", "2s"]
        return self.cluster.submit(command, f"kafka://{self.servers}/{name}", *pace, *options, *places)

    def summaries(self, out: str) -> pa.Table:
        return pyarrow.dataset.dataset(self.folder / out / "summaries", format="arrow").to_table()

    def worker(self, job: Any) -> tuple[psutil.Process, Any]:
        """The job's largest Python worker, which has the graphs, and its task manager."""
        began = job.get()["start-time"] / 1000 - 1
        found = [(w, m) for m in self.cluster.managers for w in workers_under(m) if w.create_time() > began]
        return max(found, key=lambda pair: pair[0].memory_info().rss)

    def worker_mb(self, job: Any) -> float:
        return self.worker(job)[0].memory_info().rss / 1e6

    def settled(self, job: Any, name: str, end: int, keys: int = 1) -> float:
        """Wait until the summaries that end at `end` are committed. Returns that checkpoint's size in MB."""

        def are_committed() -> bool:
            return (self.summaries(name)["end"].cast("int64").to_numpy() == end).sum() == keys

        job.until(are_committed, "summaries", **TIMEOUT)
        return job.get("checkpoints")["latest"]["completed"]["state_size"] / 1e6


def check_edges(summaries: pa.Table, expected: int) -> None:
    require(summaries["edges"].to_numpy().sum() == expected, "the summaries do not account for the edges")


def endless(bench: Bench, lengths: int = 200, step: int = 10, window: int = 10_000) -> Table:
    """Each id is used within a hundred edges, and never again. The job is fed `step` lengths at a time."""
    table = Table("endless", ["Job", "Window lengths", "Ids seen", "Worker, MB", "Largest checkpoint, MB"])

    def ends(numbers: np.ndarray) -> dict[str, np.ndarray]:
        return {"src": 10**15 + numbers, "dst": 10**15 + numbers + 1 + numbers * 7919 % 97}

    for command, options in (
        ("window", ["--window", f"{window}ms", "--slide", f"{window // 4}ms"]),
        ("dynamic", ["--every", f"{window // 4}ms"]),
    ):
        name, job, largest = f"endless-{command}", None, 0
        for upto in range(step, lengths + 1, step):
            numbers = np.arange((upto - step) * window + 3 * bool(job), upto * window + 3)
            columns = ends(numbers) | {"time": numbers}
            if command == "dynamic":
                gone = ends(numbers - window)
                columns = {n: np.stack([c, gone.get(n, c)], 1).ravel() for n, c in columns.items()}
                columns["op"] = pa.array(["insert", "delete"]).take(np.arange(2 * len(numbers)) % 2)
            bench.send(name, columns)
            flag = ["--flag", bench.folder / "flags", "--checkpoint-interval", "500ms"]
            job = job or bench.submit(command, name, *options, *flag)
            largest = max(largest, bench.settled(job, name, upto * window))
            if upto % (lengths // 4) == 0:
                table.add(command, upto, upto * window, bench.worker_mb(job), largest)
                largest = 0
        job.cancel()
    return table


def with_keys(bench: Bench, count: int, window: int, number: int) -> Run:
    """Times one window of edges, in two slides. The run's answers are its checkpoint's megabytes."""
    name, rng = f"keys-{count}-{window}-{number}", np.random.default_rng(1)
    key, src, dst = rng.integers(0, [[count], [60], [60]], (3, window + 3))
    columns = {"key": key, "src": 100 * rng.integers(0, 10_000 // count, len(key)) + src}
    columns |= {"dst": columns["src"] - src + dst, "time": np.arange(len(key))}
    bench.send(name, {n: column[:3] for n, column in columns.items()})
    options = ["--key", "key", "--window", f"{window}ms", "--slide", f"{window // 2}ms"]
    job = bench.submit("window", name, *options, "--parallelism", 2)
    began = time.perf_counter()
    bench.send(name, {n: column[3:] for n, column in columns.items()})
    checkpoint = bench.settled(job, name, window, count)
    seconds, is_edge = time.perf_counter() - began, columns["src"] != columns["dst"]
    check_edges(bench.summaries(name), is_edge[: window // 2].sum() + is_edge[:window].sum())
    job.cancel()
    return Run(window / seconds, np.array([seconds]), np.nan, checkpoint)


def keys(bench: Bench, runs: int, window: int = 4_000_000) -> Table:
    with_keys(bench, 10_000, window // 8, 0)  # compiles whatever is not cached
    found = in_turns(runs, {f"{count:,}": partial(with_keys, bench, count, window) for count in (1, 10_000)})
    table = Table("keys", ["Keys", "K edges/s", "Ratio", "Checkpoint, MB"])
    for name, repeats in found.items():
        table.add(name, repeats.rates(1e3), repeats.rate / found["1"].rate, repeats[0].answers)
    return table


def skew(bench: Bench, edges: int = 3_000_000, window: int = 100_000) -> Table:
    """Two partitions of equal size: one has the first half of the time, and the other the second."""
    table = Table("skew", ["`--max-drift`", "Largest checkpoint, MB"])
    src, dst = generate("uniform", edges)
    for key, part in ((b"0", slice(edges // 2)), (b"1", slice(edges // 2, None))):
        bench.send("skew", {"src": src[part], "dst": dst[part], "time": np.arange(edges)[part]}, 2, key)
    for name, drift in (("The window (the default)", f"{window}ms"), ("No limit", "100w")):
        options = [
            "--window",
            f"{window}ms",
            "--bounded",
            "--max-drift",
            drift,
            "--checkpoint-interval",
            "500ms",
        ]
        job = bench.submit("window", "skew", *options, out=drift)
        job.finish()
        check_edges(bench.summaries(drift), (src != dst).sum())
        table.add(name, job.get("checkpoints")["summary"]["state_size"]["max"] / 1e6)
    return table


def recovery(bench: Bench) -> Table:
    """From a SIGKILL until the next slide's summary is committed, with a whole W1 window in the state."""
    table = Table("recovery", ["Backend", "Checkpoint, MB", "Killed", "Seconds", "A slide with no kill, s"])
    src, dst = generate("uniform", WINDOW + 4 * SLIDE)
    for backend in ("hashmap", "rocksdb"):
        name, sent = f"recovery-{backend}", 0

        def advance(end: int, name: str = name) -> None:
            nonlocal sent
            part, sent = slice(sent, end + 3), end + 3
            bench.send(name, {"src": src[part], "dst": dst[part], "time": np.arange(len(src))[part]})

        def timed(end: int, job: Any, name: str = name) -> tuple[float, float]:
            began = time.perf_counter()
            advance(end)
            size = bench.settled(job, name, end)
            return time.perf_counter() - began, size

        advance(0)
        options = ["--window", f"{WINDOW}ms", "--slide", f"{SLIDE}ms", "-D", f"state.backend.type={backend}"]
        job = bench.submit("window", name, *options, "-D", "execution.checkpointing.incremental=true")
        timed(WINDOW, job)
        undisturbed, size = timed(WINDOW + SLIDE, job)
        for slides, victim in ((2, "Python worker"), (3, "task manager")):
            worker, manager = bench.worker(job)
            (manager if victim == "task manager" else worker).kill()
            seconds, _ = timed(WINDOW + slides * SLIDE, job)
            table.add(backend, size, victim, seconds, undisturbed)
        job.cancel()
        bench.cluster.replace(manager)
        bench.cluster.wait_for_managers()
    return table


def many_keys(setting: Setting) -> Iterator[Finding]:
    return jobs(setting, [partial(keys, runs=setting.runs)])


def jobs(
    setting: Setting, parts: Iterable[Callable[[Bench], Table]] = (endless, skew, recovery)
) -> Iterator[Finding]:
    with running_broker() as broker, Cluster(setting.scratch / "cluster", quick_start=False) as cluster:
        (setting.scratch / "flags").write_text(f"{10**15}\n")  # so that components are followed
        for part in parts:
            yield part(Bench(broker.servers, cluster, setting.scratch))
