"""Workload W1 through `WindowedGraph`, beside SciPy recomputing each window.

30 M edges over 2^21 ids, 3 M edges a window, 20 slides a window, 100 watched pairs. Each side gives the
summary and the 100 answers of every window, and the two must agree. Every run is a fresh process.
"""

import argparse
import math
import multiprocessing
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from edgetide import WindowedGraph

SCALE = 21
WINDOW = 3_000_000  # one edge a millisecond
SLIDE = WINDOW // 20
PAIRS = 100


def generate(shape: str, edges: int) -> np.ndarray:
    rng = np.random.default_rng(1)
    if shape == "uniform":
        return rng.integers(0, 1 << SCALE, (2, edges))
    ends = np.zeros((2, edges), np.int32)
    for _ in range(SCALE):  # R-MAT with quadrant weights .57, .19, .19 and .05
        draw = rng.integers(0, 100, edges, np.uint8)
        ends <<= 1
        ends[0] |= draw >= 76
        ends[1] |= ((draw >= 57) & (draw < 76)) | (draw >= 95)
    return rng.permutation(1 << SCALE)[ends]


def watched(ends: np.ndarray) -> np.ndarray:
    return np.random.default_rng(2).choice(ends[0], (2, PAIRS))


def as_text(ids: np.ndarray) -> pa.Array:
    return pc.binary_join_element_wise("account-", pc.utf8_lpad(pa.array(ids).cast(pa.string()), 8, "0"), "")


def resident(field: str) -> float:
    """Megabytes, from Linux's account of this process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def run_edgetide(path: Path, text: bool) -> tuple[list, list[float], float]:
    ends = np.load(path)
    spell = as_text if text else np.asarray
    a, b = map(spell, watched(ends))
    slides = [
        (*map(spell, ends[:, start : start + SLIDE]), np.arange(start, min(start + SLIDE, ends.shape[1])))
        for start in range(0, ends.shape[1], SLIDE)
    ]
    warm = WindowedGraph(20, 1)  # loads the compiled kernels
    warm.add(a, b, np.arange(PAIRS))
    for window in warm.advance(math.inf):
        window.connected(a, b)

    Path("/proc/self/clear_refs").write_text("5")  # restarts the high-water mark
    before = resident("VmRSS")
    graph, results, latencies = WindowedGraph(WINDOW, SLIDE), [], []
    for number in range(len(slides) + WINDOW // SLIDE):
        began = time.perf_counter()
        if number < len(slides):
            graph.add(*slides[number])
        for window in graph.advance((number + 1) * SLIDE):
            results.append((window.summary(), window.connected(a, b).tolist()))
        latencies.append(time.perf_counter() - began)
    return results, latencies, resident("VmHWM") - before


def run_scipy(path: Path) -> tuple[list, list[float], float]:
    ends = np.load(path)
    a, b = watched(ends)
    Path("/proc/self/clear_refs").write_text("5")
    before, results, latencies = resident("VmRSS"), [], []
    for end in range(SLIDE, ends.shape[1] + WINDOW + 1, SLIDE):
        began = time.perf_counter()
        src, dst = ends[:, max(0, end - WINDOW) : end]
        real = src != dst
        src, dst = src[real], dst[real]
        matrix = coo_array((np.ones(len(src), bool), (src, dst)), shape=(1 << SCALE,) * 2)
        labels = connected_components(matrix, directed=False)[1]
        sizes = np.bincount(labels)
        answers = (labels[a] == labels[b]) & (sizes[labels[a]] > 1)
        sizes = sizes[sizes > 1]
        counts = int(sizes.sum()), len(src), len(sizes), int(sizes.max(initial=0))
        summary = dict(zip(("vertices", "edges", "components", "largest"), counts, strict=True))
        results.append((summary, answers.tolist()))
        latencies.append(time.perf_counter() - began)
    return results, latencies, resident("VmHWM") - before


def in_fresh_process(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=30_000_000, help="a multiple of 150,000")
    parser.add_argument("--runs", type=int, default=3, help="runs of Edgetide; the median is shown")
    options = parser.parse_args()
    print(
        "| Endpoints | Run | M edges/s (range) | Ratio to SciPy | P50 slide, ms | P99 slide, ms | Peak MB |"
    )
    print("|---|---|---|---|---|---|---|")
    for shape in ("uniform", "R-MAT"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "edges.npy"
            np.save(path, generate(shape, options.edges))
            cases = {"SciPy": [in_fresh_process(run_scipy, path)]}
            for name, text in (("Edgetide, integer ids", False), ("Edgetide, 16-byte text ids", True)):
                cases[name] = [in_fresh_process(run_edgetide, path, text) for _ in range(options.runs)]
        expected, peer_latencies, _ = cases["SciPy"][0]
        for name, runs in cases.items():
            if any(results != expected for results, _, _ in runs):
                raise SystemExit(f"{name} and SciPy disagree on {shape}")
            rates = [options.edges / sum(latencies) / 1e6 for _, latencies, _ in runs]
            rate = statistics.median_low(rates)
            _, latencies, peak = runs[rates.index(rate)]
            p50, p99 = np.percentile(latencies, [50, 99]) * 1000
            print(
                f"| {shape} | {name} | {rate:.2f} ({min(rates):.2f}-{max(rates):.2f}) "
                f"| {sum(peer_latencies) / sum(latencies):.1f} | {p50:.1f} | {p99:.1f} | {peak:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
