"""Compares peak memory with the estimate of `edgetide plan`, on uniform edges with random 64-bit ids."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.harness.measuring import PeakMemory, Setting, in_fresh_process, require, spread
from benchmarks.harness.pages import Finding, Table
from edgetide import DynamicGraph, WindowedGraph
from edgetide.core.engines.estimates import dynamic_estimates, window_estimates
from edgetide.core.engines.registry import WINDOW_ENGINES

CALL = 20_000
DENSE = 2**15, 2**15 * (2**15 - 1) // 8
SPARSE = [(100_000, 1_600_000), (1_000_000, 3_000_000), (300_000, 15_000_000)]
DENSER = [(20_000, 20_000_000), (160_000, 140_000_000)]  # on each side of where cupcake becomes the smaller
WINDOWS = [(2**21, 3_000_000), (200_000, 4_000_000), (20_000_000, 500_000)]
CASES = [
    *((f"{engine} --window", *size) for engine in WINDOW_ENGINES for size in WINDOWS),
    *((engine, *size) for engine in ("dnd", "stinger") for size in SPARSE),
    ("cupcake", 100_000, 1_600_000),
    ("cupcake", 2000, 500_000),
    ("cupcake", 20_000, 3_000_000),
    ("cupcake --well-formed", 8192, 1_000_000),
    ("landscape", 2000, 500_000),
    ("landscape", 20_000, 1_000_000),
    ("landscape --well-formed", 8192, 1_000_000),
]


def spelled(vertices: np.ndarray) -> np.ndarray:
    return (vertices + 1) * 0x2545F4914F6CDD1D


def calls(vertices: int, edges: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields batches of distinct edges. Each joins vertices one random distance apart on a circle."""
    rng, distances = np.random.default_rng(1), (vertices - 1) // 2  # half way round, an edge would come twice
    share = max(0.02, edges / vertices / distances)
    for distance in rng.permutation(np.arange(1, distances + 1, dtype=np.int32)):
        first = rng.choice(vertices, min(edges, math.ceil(share * vertices), CALL), replace=False)
        yield spelled(first), spelled((first + distance) % vertices)
        if not (edges := edges - len(first)):
            return


def fill(options: str, vertices: int, edges: int) -> None:
    if options.endswith("--window"):
        graph, rng = WindowedGraph(20, 1, engine=options.split()[0]), np.random.default_rng(1)
        for slide in range(100):
            graph.add(*spelled(rng.integers(0, vertices, (2, edges // 20))), np.full(edges // 20, slide))
            for window in graph.advance(slide + 1):
                window.summary()
        return
    graph = DynamicGraph(options.split()[0], max_vertices=vertices, well_formed=" " in options)
    for src, dst in calls(vertices, edges):
        graph.insert(src, dst)
    require(graph.summary()["edges"] >= 0.999 * edges, "the generator fell short")


def peak(options: str, vertices: int, edges: int) -> float:
    fill(options, 1000, 100_000)  # loads the compiled kernels
    memory = PeakMemory()
    fill(options, vertices, edges)
    return memory.megabytes


def planned(options: str, vertices: int, edges: int) -> float:
    flags = options.removesuffix(" --window")
    estimates = (dynamic_estimates if flags == options else window_estimates)(vertices, edges, 8)
    return next(estimate.memory for estimate in estimates if estimate.options == flags) / 1e6


def dense(setting: Setting) -> Iterator[Finding]:
    table = Table("dense", ["Engine", "Vertices", "Edges", "Peak MB", "Planned, MB"])
    peaks = [in_fresh_process(peak, "dnd", *DENSE) for _ in range(setting.runs)]
    table.add("`dnd`", *DENSE, spread(peaks), planned("dnd", *DENSE))
    yield table


def density(_: Setting) -> Iterator[Finding]:
    header = ["Vertices", "Edges", "Mean degree", "Engine", "Peak MB", "Ratio to `dnd`", "Planned, MB"]
    table = Table("density", header)
    for vertices, edges in DENSER:
        engines = ("dnd", "cupcake", "cupcake --well-formed")
        peaks = {engine: in_fresh_process(peak, engine, vertices, edges) for engine in engines}
        for engine, size in peaks.items():
            figures = size, size / peaks["dnd"], planned(engine, vertices, edges)
            table.add(vertices, edges, 2 * edges // vertices, f"`{engine}`", *figures)
    yield table


def plan(_: Setting) -> Iterator[Finding]:
    table = Table("plan", ["Engine", "Vertices", "Edges", "Planned, MB", "Measured, MB", "Error"])
    for case in CASES:
        foreseen, measured = planned(*case), in_fresh_process(peak, *case)
        table.add(f"`{case[0]}`", *case[1:], foreseen, measured, f"{foreseen / measured - 1:+.0%}")
    yield table
