"""STINGER on R-MAT, beside SciPy recomputing after each batch; and unsafe deletes for each threshold.

The graph has 8 M edges over 2^21 ids. Half of each batch inserts new edges, and half deletes old ones,
mixed at random. A batch ends with a summary, and the last of each size is checked against SciPy.
"""

import statistics
import time

import numpy as np
import pyarrow as pa
from dynamic_streams import scipy_pass
from w1 import SCALE, generate

from edgetide import DynamicGraph
from edgetide.core.stinger import engine

HELD = 8_000_000
BATCHES = {1000: 30, 10_000: 10, 100_000: 5, 1_000_000: 3}


def distinct_edges() -> np.ndarray:
    ends = np.sort(generate("R-MAT", HELD + 3_000_000), axis=0)
    codes = np.unique((ends[0] << SCALE | ends[1])[ends[0] != ends[1]])
    return np.array(np.divmod(np.random.default_rng(0).permutation(codes), 1 << SCALE))


def run(edges: np.ndarray, batches: dict[int, int], name: str, **options) -> tuple[dict, float]:
    """Our median seconds and SciPy's for each batch size, and the share of the deletes that were unsafe."""
    graph, rng, oldest, seconds = DynamicGraph(name, **options), np.random.default_rng(1), 0, {}
    graph.insert(*edges[:, :HELD])
    for size, count in batches.items():
        times = []
        for _ in range(count):
            rows = oldest + rng.permutation(np.r_[: size // 2, HELD : HELD + size // 2])
            ops, (src, dst) = pa.array(["+", "-"]).take((rows < oldest + HELD).view(np.int8)), edges[:, rows]
            oldest, began = oldest + size // 2, time.perf_counter()
            graph.apply(ops, src, dst)
            summary = graph.summary()
            times.append(time.perf_counter() - began)
        peer, sizes = scipy_pass(edges[:, oldest : oldest + HELD])
        if list(summary.values()) != [sizes.sum(), HELD, len(sizes), sizes.max()]:
            raise SystemExit(f"{name} and SciPy disagree")
        seconds[size] = statistics.median(times), peer
    unsafe = graph._graph._working.graph.state["unsafe"][0] if name == "stinger" else 0
    return seconds, unsafe / oldest


def main() -> None:
    edges = distinct_edges()
    cases = [("stinger", {"threads": 1}), ("stinger", {"threads": 2}), ("dnd", {})]
    results = [run(edges, BATCHES, name, **options)[0] for name, options in cases]
    print("| Batch | SciPy, ms | stinger, 1 thread, ms | Ratio | 2 threads, ms | Ratio | dnd, ms | Ratio |")
    print("|---" * 8 + "|")
    for size in BATCHES:
        peer = statistics.median(seconds[size][1] for seconds in results)
        cells = " | ".join(
            f"{1000 * seconds[size][0]:.1f} | {peer / seconds[size][0]:,.1f}" for seconds in results
        )
        print(f"| {size:,} | {1000 * peer:.0f} | {cells} |", flush=True)
    print("\n| Threshold | Unsafe deletes | A batch of 100,000, ms |\n|---|---|---|")
    for engine.THRESHOLD in (1, 2, 4, 8, 16):
        seconds, unsafe = run(edges, {100_000: 15}, "stinger", threads=1)
        print(f"| {engine.THRESHOLD} | {unsafe:.1%} | {1000 * seconds[100_000][0]:.0f} |", flush=True)


if __name__ == "__main__":
    main()
