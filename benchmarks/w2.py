"""Workload W2 and three hard shapes through `DynamicGraph`, beside one static SciPy pass and NetworKit.

W2 is a uniform graph of 100 K vertices and 1.6 M edges, inserted in random order and then deleted, with
bursts of queries that make a tenth of all records. Each run is a fresh process, and each answer is checked.
"""

import argparse
import statistics
import time
from itertools import pairwise

import numpy as np
from dynamic_streams import Stream, inserted_and_deleted, right_answers, scipy_rate
from w1 import in_fresh_process

from edgetide import DynamicGraph

VERTICES, SAMPLE, PATIENCE = 100_000, 20_000, 5


def shapes(road: str | None) -> dict[str, Stream]:
    rng = np.random.default_rng(1)
    pairs = np.unique(np.sort(rng.integers(0, VERTICES, (1_700_000, 2))) @ [VERTICES, 1])
    pairs = np.array(np.divmod(rng.permutation(pairs[pairs // VERTICES != pairs % VERTICES]), VERTICES))
    steps = rng.permutation(VERTICES - 1)
    graphs = {"W2": pairs[:, :1_600_000], "Path": np.array([steps, steps + 1])}
    graphs["Path, in order"] = np.sort(graphs["Path"])
    graphs["Star"] = np.array([0 * steps, steps + 1])
    if road:
        edges = np.loadtxt(road, int, comments="%", usecols=(0, 1))[1:]
        graphs["Road"] = rng.permutation(edges).T - 1
    return {name: inserted_and_deleted(edges, rng) for name, edges in graphs.items()}


def run(engine: str, stream: Stream) -> tuple[float, np.ndarray]:
    updates, after, queries = stream
    half, answers = updates.shape[1] // 2, np.zeros(len(after), bool)
    cuts = np.unique([0, half, *after, 2 * half])
    first, last = np.searchsorted(after, cuts, "left"), np.searchsorted(after, cuts, "right")
    warm = DynamicGraph(engine)  # loads the compiled kernels
    warm.insert(*updates[:, :5000])
    warm.delete(*updates[:, :100])
    warm.connected(*queries[:, :2])
    graph, began = DynamicGraph(engine), time.perf_counter()
    for number, (start, stop) in enumerate(pairwise(cuts.tolist()), 1):
        (graph.insert if stop <= half else graph.delete)(updates[0, start:stop], updates[1, start:stop])
        burst = slice(first[number], last[number])
        answers[burst] = graph.connected(queries[0, burst], queries[1, burst])
    return 2 * half / (time.perf_counter() - began), answers


def networkit_rate(stream: Stream) -> float:
    """From samples of the last inserts and the first deletes, for a few seconds each, with no queries."""
    import networkit

    half = stream.updates.shape[1] // 2
    graph, event = networkit.Graph(int(stream.updates.max()) + 1), networkit.dynamics.GraphEvent
    for a, b in stream.updates[:, : half - SAMPLE].T.tolist():
        graph.addEdge(a, b)
    components, seconds_each = networkit.components.DynConnectedComponents(graph), []
    components.run()
    kinds = networkit.dynamics.GraphEventType
    for change, kind, start in (
        (graph.addEdge, kinds.EDGE_ADDITION, half - SAMPLE),
        (graph.removeEdge, kinds.EDGE_REMOVAL, half),
    ):
        began, done = time.perf_counter(), 0
        for a, b in stream.updates[:, start : start + SAMPLE].T.tolist():
            change(a, b)
            components.update(event(kind, a, b, 1.0))
            done += 1
            if start == half and time.perf_counter() - began > PATIENCE:
                break
        seconds_each.append((time.perf_counter() - began) / done)
    return 1 / statistics.mean(seconds_each)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--road", metavar="FILE.mtx", help="a road network in Matrix Market format")
    parser.add_argument("--runs", type=int, default=3, help="of each engine on W2; the median is shown")
    options = parser.parse_args()
    print("| Graph | SciPy, M edges/s | dnd, K updates/s | Ratio | stinger | Ratio | NetworKit | Ratio |")
    print("|---" * 8 + "|")
    for name, stream in shapes(options.road).items():
        expected, peer, rates = right_answers(stream), scipy_rate(stream), []
        for engine in ("dnd", "stinger"):
            runs = [in_fresh_process(run, engine, stream) for _ in range(options.runs if name == "W2" else 1)]
            if any((answers != expected).any() for _, answers in runs):
                raise SystemExit(f"{engine} gave a wrong answer on {name}")
            rates.append(statistics.median(rate for rate, _ in runs))
        rates.append(in_fresh_process(networkit_rate, stream))
        cells = " | ".join(f"{rate / 1e3:,.1f} | {rate / peer:.2g}" for rate in rates)
        print(f"| {name} | {peer / 1e6:.1f} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
