"""Measures inserts, deletes and queries through `DynamicGraph`, checking each answer against union-find."""

import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.dynamic.oracle import right_answers
from benchmarks.dynamic.peers import networkit_sample, static_pass
from benchmarks.dynamic.workloads import W3_VERTICES, Stream, dense, inserted_and_deleted, sparse_graphs
from benchmarks.harness.measuring import (
    PEERS,
    PeakMemory,
    Run,
    Runs,
    Setting,
    figure,
    in_fresh_process,
    in_turns,
    require,
)
from benchmarks.harness.pages import Finding, Headline, Plot, Table
from edgetide import DynamicGraph

Options = dict[str, Any]
PASS, BULK = "SciPy, one pass", 100_000
HEADER = ["Run", "M updates/s", "Ratio to SciPy", "P99 call, ms", "Peak MB"]


def load_kernels(engine: str) -> None:
    edges = dense(256)
    with DynamicGraph(engine, sketch_degree=8) as graph:
        for change in (graph.insert, graph.delete):
            for part in np.split(edges, [10, 1000, 7000], axis=1):
                change(*np.ascontiguousarray(part))
                graph.connected(*edges[:, :10].copy())
        graph.apply(["insert", "query"] * 100, *edges[:, :200] % 20)


def steps(stream: Stream, graph: DynamicGraph, answers: np.ndarray) -> Iterator[int]:
    """Applies one batch of updates and its burst of queries a step, and yields the updates so far."""
    (src, dst), after, (a, b) = stream
    cuts = np.unique([0, len(src) // 2, *np.unique(after), len(src)])
    bursts = pairwise(np.searchsorted(after, cuts, "right").tolist())
    yield 0
    for (start, stop), (first, last) in zip(pairwise(cuts.tolist()), bursts, strict=True):
        (graph.insert if 2 * stop <= len(src) else graph.delete)(src[start:stop], dst[start:stop])
        answers[first:last] = graph.connected(a[first:last], b[first:last])
        yield stop


def with_queries(path: Path, options: Options) -> Run:
    stream = Stream.load(path)
    load_kernels(options["engine"])
    answers = np.full(len(stream.after), False)
    memory = PeakMemory()
    with DynamicGraph(**options) as graph:
        latencies = np.diff([time.perf_counter() for _ in steps(stream, graph, answers)])
        return Run(stream.updates.shape[1] / latencies.sum(), latencies, memory.megabytes, answers)


def in_bulk(path: Path, options: Options, call: int = BULK) -> Run:
    """Times updates with no queries. Landscape is timed until its sketches have them all, and are zero.

    The run's `answers` holds the bytes sent between the main node and its workers.
    """
    halves = np.split(Stream.load(path).updates, 2, axis=1)
    load_kernels(options["engine"])
    memory = PeakMemory()
    with DynamicGraph(**options) as graph:
        moments = [time.perf_counter()]
        for change, edges in zip((graph.insert, graph.delete), halves, strict=True):
            for start in range(0, edges.shape[1], call):
                change(*edges[:, start : start + call])
                moments.append(time.perf_counter())
        node = graph._graph.engine._node if options["engine"] == "landscape" else None
        words, summary = node.make_current() if node else 0, graph.summary()  # no public call forces a flush
        rate, peak = 2 * halves[0].shape[1] / (time.perf_counter() - moments[0]), memory.megabytes
        left = any(summary.values()) or any(node.read(at, at + 2**20).any() for at in range(0, words, 2**20))
        require(not left, "an update was lost, or applied twice")
        return Run(rate, np.diff(moments), peak, node.traffic() if node else 0)


def checked(path: Path, expected: np.ndarray, **options: object) -> Callable[[int], Run]:
    def case(_: int) -> Run:
        run = in_fresh_process(with_queries, path, options)
        require(np.array_equal(run.answers, expected), f"a wrong answer with {options}")
        return run

    return case


def cells(name: str, found: dict[str, Runs]) -> tuple[str | float, ...]:
    runs = found[name]
    p99 = runs.percentile(99) if name.startswith("`") else ""
    return name, runs.rates(1e6), runs.rate / found[PASS].rate, p99, runs.peak


def millions(found: dict[str, Runs]) -> dict[str, list[float]]:
    return {name: [run.rate / 1e6 for run in runs] for name, runs in found.items()}


def w2(setting: Setting) -> Iterator[Finding]:
    table, plot = Table("w2", ["Graph", *HEADER]), Plot("w2", "million updates a second", {})
    for title, edges in sparse_graphs(setting.data).items():
        stream = inserted_and_deleted(edges)
        path, expected = stream.save(setting.scratch), right_answers(stream)
        cases = {f"`{engine}`": checked(path, expected, engine=engine) for engine in ("dnd", "stinger")}
        cases[PASS] = lambda _, path=path: in_fresh_process(static_pass, path)
        cases["NetworKit"] = lambda _, path=path: in_fresh_process(networkit_sample, path, python=PEERS)
        found = in_turns(setting.runs, cases)
        for name in found:
            table.add(title, *cells(name, found))
        if title in ("W2", "Path", "Roads"):
            plot.groups[title] = millions(found)
    yield from (table, plot)


def w3(setting: Setting) -> Iterator[Finding]:
    stream = inserted_and_deleted(dense(W3_VERTICES))
    path, expected, size = stream.save(setting.scratch), right_answers(stream), {"max_vertices": W3_VERTICES}
    cases = {f"`{e}`": checked(path, expected, engine=e, **size) for e in ("cupcake", "landscape", "dnd")}
    for engine in ("landscape", "dnd"):
        options = {"engine": engine} | size
        cases[f"`{engine}`, no queries"] = lambda _, options=options: in_fresh_process(in_bulk, path, options)
    found = in_turns(setting.runs, cases | {PASS: lambda _: in_fresh_process(static_pass, path)})
    table = Table("w3", HEADER)
    for name in found:
        table.add(*cells(name, found))
    yield from (table, Plot("w3", "million updates a second", {"W3": millions(found)}))
    for name, job in (
        ("`cupcake`", "Inserts, deletes and queries on a dense graph, in CUPCaKE's sketches"),
        ("`landscape`, no queries", "Inserts and deletes alone on that graph, in Landscape's sketches"),
    ):
        rate = found[name].rate
        against = f"{rate / found[PASS].rate:.2f} of the edge rate of one static SciPy pass"
        yield Headline(job, f"{figure(rate / 1e6)} M updates/s", against)
