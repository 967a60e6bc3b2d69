"""Measures CUPCaKE: on a sparse graph beside `dnd`, on MPI ranks, and against Gibb's sequential algorithm."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.dynamic.engines import Options, load_kernels, steps, with_queries
from benchmarks.dynamic.oracle import right_answers
from benchmarks.dynamic.workloads import W3_VERTICES, Stream, dense, inserted_and_deleted, uniform
from benchmarks.harness.measuring import Run, Setting, in_fresh_process, in_turns, require, seconds
from benchmarks.harness.pages import Finding, Table
from edgetide import DynamicGraph
from edgetide.core.algorithms.edge_codes import edge_codes
from edgetide.core.engines.cupcake.gibb import run_sequentially
from edgetide.core.engines.cupcake.shape import BATCH, CupcakeShape
from edgetide.core.engines.cupcake.stage import Stage

ALONE = "In process"
CASES = {
    ALONE: {},
    **{f"{ranks} ranks": {"ranks": ranks} for ranks in (2, 3, 5)},
    "In process, well-formed": {"well_formed": True, "max_vertices": W3_VERTICES},
    "In process, `--sketch-degree 0`": {"sketch_degree": 0},
}
SPARSE = 100_000, 300_000


def in_whole_process(path: Path, options: Options) -> Run:
    """The run's peak is that of the process, with Python, the kernels and the stream itself."""
    run = with_queries(path, options)
    lines = Path("/proc/self/status").read_text().splitlines()
    return run._replace(peak=next(int(line.split()[1]) for line in lines if "VmHWM" in line) * 1024 / 1e6)


def sparse(setting: Setting, size: tuple[int, int] = SPARSE) -> Iterator[Finding]:
    stream = inserted_and_deleted(uniform(*size))
    path, expected = stream.save(setting.scratch), right_answers(stream)

    def case(options: Options, _: int) -> Run:
        run = in_fresh_process(in_whole_process, path, options)
        require(np.array_equal(run.answers, expected), f"a wrong answer with {options}")
        return run

    found = in_turns(
        setting.runs, {f"`{e}`": partial(case, {"engine": e}) for e in ("dnd", "cupcake", "landscape")}
    )
    found |= in_turns(
        1, {"`cupcake --sketch-degree 0`": partial(case, {"engine": "cupcake", "sketch_degree": 0})}
    )
    table = Table("sparse", ["Engine", "K updates/s", "Ratio to `dnd`", "Peak MB of the process"])
    for name, runs in found.items():
        table.add(name, runs.rates(1e3), runs.rate / found["`dnd`"].rate, runs.peak)
    yield table


def resident(before: float) -> str:
    """Formats the resident megabytes that this process has gained, and then those of each rank."""
    ranks = [child for child in psutil.Process().children(recursive=True) if "PMI_RANK" in child.environ()]
    ranks.sort(key=lambda rank: int(rank.environ()["PMI_RANK"]))
    ours, *theirs = (process.memory_info().rss / 1e6 for process in (psutil.Process(), *ranks))
    return ", ".join(f"{size:.0f}" for size in (ours - before, *theirs))


def probed(path: Path, options: Options) -> Run:
    """Runs the stream, pausing to read memory with no edge and with all, and then to time single queries.

    The run's answers are those of the stream, and the two readings.
    """
    stream = Stream.load(path)
    load_kernels("cupcake")
    half, answers, single = stream.edges.shape[1], np.full(len(stream.after), False), []
    before = psutil.Process().memory_info().rss / 1e6
    with DynamicGraph("cupcake", **options) as graph:
        sizes, began = [resident(before)], time.perf_counter()
        for done in steps(stream, graph, answers):
            if done == half:
                paused = time.perf_counter()
                sizes.append(resident(before))
                single += [seconds(graph.connected, a, b) for a, b in stream.queries.T[:1000].tolist()]
                began += time.perf_counter() - paused
        return Run(2 * half / (time.perf_counter() - began), np.array(single), 0, (answers, sizes))


def on_ranks(setting: Setting) -> Iterator[Finding]:
    stream = inserted_and_deleted(dense(W3_VERTICES))
    path, expected = stream.save(setting.scratch), right_answers(stream)
    cases = {name: lambda _, way=way: in_fresh_process(probed, path, way) for name, way in CASES.items()}
    header = [
        "Run",
        "K updates/s",
        "Ratio",
        "One query: P50, µs",
        "P99, µs",
        "MB with no edge",
        "MB with all",
    ]
    table, found = Table("cupcake", header), in_turns(setting.runs, cases)
    for name, runs in found.items():
        require(all(np.array_equal(run.answers[0], expected) for run in runs), f"a wrong answer: {name}")
        latencies = (1000 * runs.percentile(percent) for percent in (50, 99))
        table.add(name, runs.rates(1e3), runs.rate / found[ALONE].rate, *latencies, *runs[0].answers[1])
    yield table


def on_tiers(vertices: int, is_gibb: bool) -> Run:
    """Times the tiers alone. The run's answers are the forest once all edges are in."""
    shape, updates = CupcakeShape.of(vertices), inserted_and_deleted(dense(vertices)).updates + 1
    stage = Stage(
        shape._replace(fan_out=2) if is_gibb else shape
    )  # with ordinary skip lists, or reduced ones

    def apply(codes: np.ndarray, is_delete: bool) -> list[int]:
        for part in np.array_split(codes, len(codes) // BATCH + 1):
            if is_gibb:
                run_sequentially(stage.state.forest, stage.state.held, part)
            else:
                stage.update(part, np.full(len(part), is_delete))
        return sorted(stage.tree_edges()[0].tolist())

    inserts, deletes = np.split(edge_codes(*updates), 2)
    apply(inserts[:1], False), apply(inserts[:1], True)  # loads the compiled kernels
    began, forest = time.perf_counter(), apply(inserts, False)
    require(len(forest) == vertices - 1 and not apply(deletes, True), "the forest is wrong")
    return Run(updates.shape[1] / (time.perf_counter() - began), np.zeros(0), 0, forest)


def beside_gibb(_: Setting, vertices: int = W3_VERTICES // 4) -> Iterator[Finding]:
    ours, gibbs = (in_fresh_process(on_tiers, vertices, is_gibb) for is_gibb in (False, True))
    require(ours.answers == gibbs.answers, "Gibb's algorithm made another forest")
    table = Table("gibb", ["Vertices", "CUPCaKE, K updates/s", "Gibb's algorithm", "Ratio"])
    table.add(vertices, ours.rate / 1e3, gibbs.rate / 1e3, ours.rate / gibbs.rate)
    yield table
