"""One job from Kafka to a folder, embedded and on a standalone cluster; and where its processor time goes."""

import shutil
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow.dataset

from benchmarks.harness.measuring import PEERS, Run, Runs, Setting, in_fresh_process, in_turns, require
from benchmarks.harness.pages import Finding, Table
from benchmarks.harness.processes import run_edgetide
from benchmarks.jobs.kafka import EDGES, in_process
from benchmarks.jobs.kafka_topics import fill
from benchmarks.windows.workloads import SLIDE, WINDOW
from edgetide.connectors.kafka.broker import running_broker
from tests.support.cluster import Cluster

GRAPH = "The graph's task, with Python"
TASKS = {"Source": "Reading, decoding and packing", "GC Thread": "Garbage collection", "Edgetide gate": GRAPH}
OTHERS = "Compilers, checkpoints, sinks and the rest"
RULE = "--min-size 5"
Timed = tuple[float, Counter[str]]


class ThreadTimes:
    """Samples the processor time of a JVM's threads, by what they do."""

    def __init__(self) -> None:
        self._threads: dict[int, tuple[str, float]] = {}
        self._total = 0.0

    def sample(self, processes: list[psutil.Process]) -> None:
        for jvm in (process for process in processes if process.name() == "java"):
            self._total = max(self._total, sum(jvm.cpu_times()[:2]))
            for thread in jvm.threads():
                with suppress(OSError):
                    name = Path(f"/proc/{jvm.pid}/task/{thread.id}/comm").read_text()
                    task = next((task for start, task in TASKS.items() if name.startswith(start)), OTHERS)
                    self._threads[thread.id] = task, thread.user_time + thread.system_time

    def by_task(self) -> Counter[str]:
        """The graph's task is charged for threads that ended unseen, since its engine starts short ones."""
        seconds = Counter[str]()
        for task, used in self._threads.values():
            seconds[task] += used
        seconds[GRAPH] += max(0.0, self._total - sum(seconds.values()))
        return seconds


def options(servers: str, topic: str, folder: Path) -> list[object]:
    shutil.rmtree(folder, ignore_errors=True)
    spans = ["--window", f"{WINDOW}ms", "--slide", f"{SLIDE}ms", "--time-unit", "ms", "--bounded"]
    return [
        "window",
        f"kafka://{servers}/{topic}",
        *spans,
        "--out",
        folder / "out",
        "--checkpoints",
        folder / "state",
    ]


def embedded(arguments: list[object]) -> Timed:
    threads = ThreadTimes()
    return run_edgetide(*arguments, on_sample=threads.sample).seconds, threads.by_task()


def submitted(cluster: Cluster, arguments: list[object]) -> Timed:
    began = time.perf_counter()
    cluster.submit(*arguments).finish()
    return time.perf_counter() - began, Counter()


def beside_embedded(setting: Setting, count: int = EDGES) -> Iterator[Finding]:
    """Start-up is measured on a topic of one message, and taken off."""
    folder, expected = setting.scratch / "job", in_fresh_process(in_process, count)
    cluster = Cluster(setting.scratch / "cluster", 1, quick_start=False, memory="6g")
    with running_broker() as broker, cluster:
        tiny, whole = (in_fresh_process(fill, broker.servers, "JSON", n, python=PEERS) for n in (1, count))

        def case(job: Callable[[list[object]], Timed], *rules: object) -> Callable[[int], Run]:
            start_up, idle = min(
                (job([*options(broker.servers, tiny, folder), *rules]) for _ in range(2)), key=lambda t: t[0]
            )

            def run(_: int) -> Run:
                seconds, busy = job([*options(broker.servers, whole, folder), *rules])
                rows = pyarrow.dataset.dataset(folder / "out" / "summaries", format="arrow").to_table()
                require(
                    rows.sort_by("end").select(list(expected[0])).to_pylist() == expected, "other summaries"
                )
                return Run(count / (seconds - start_up), np.array([start_up]), np.nan, busy - idle)

            return run

        on_cluster = partial(submitted, cluster)
        cases = {
            "Embedded": case(embedded),
            "Submitted": case(on_cluster),
            f"Embedded, `{RULE}`": case(embedded, *RULE.split()),
            f"Submitted, `{RULE}`": case(on_cluster, *RULE.split()),
        }
        found = in_turns(setting.runs, cases)
    yield from tabulate(found)


def tabulate(found: dict[str, Runs]) -> Iterator[Table]:
    """`found` has each embedded job, and then the submitted one."""
    table = Table("submitted", ["Job", "K edges/s", "Ratio to embedded", "Start-up and exit, s"])
    for name, runs in found.items():
        ratio = runs.rate / found[name.replace("Submitted", "Embedded")].rate
        table.add(name, runs.rates(1e3), ratio, float(runs[0].latencies[0]))
    shares = Table("task-shares", ["Threads", "No rule, s", "Share", f"`{RULE}`, s", "Share"])
    tasks = [*TASKS.values(), OTHERS]
    seconds = np.array(
        [
            np.median([[run.answers[task] for task in tasks] for run in runs], 0)
            for runs in [*found.values()][::2]
        ]
    )
    for task, used, parts in zip(tasks, seconds.T, (seconds / seconds.sum(1, keepdims=True)).T, strict=True):
        shares.add(task, used[0], f"{parts[0]:.0%}", used[1], f"{parts[1]:.0%}")
    yield from (table, shares)
