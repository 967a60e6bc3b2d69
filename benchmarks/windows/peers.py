"""The window engines' baselines: SciPy, NetworKit and Raphtory, each recomputing every window.

Such a window costs the same whatever came before it, so a run times a sample of the windows.
"""

import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.harness.measuring import PeakMemory, Run
from benchmarks.windows.workloads import Log


class Labelled(NamedTuple):
    labels: np.ndarray  # for each id; one with no edge has a label of its own
    seconds: float


def scipy_labels(src: np.ndarray, dst: np.ndarray, ids: int) -> np.ndarray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(len(src), bool), (src, dst)), (ids, ids)), False)[1]


def summary_of(labels: np.ndarray, edges: int) -> dict[str, int]:
    sizes = (sizes := np.bincount(labels))[sizes > 1]
    largest = int(sizes.max(initial=0))
    return {"vertices": int(sizes.sum()), "edges": edges, "components": len(sizes), "largest": largest}


def answers_of(labels: np.ndarray, edges: int, a: np.ndarray, b: np.ndarray) -> tuple[dict[str, int], bytes]:
    """Returns a window's summary, and whether each `a[i]` is connected to `b[i]`."""
    connected = (labels[a] == labels[b]) & (np.bincount(labels)[labels[a]] > 1)
    return summary_of(labels, edges), connected.tobytes()


def by_scipy(log: Log, edges: np.ndarray) -> Labelled:
    began = time.perf_counter()
    return Labelled(scipy_labels(edges[0], edges[1], log.ids), time.perf_counter() - began)


def by_networkit(log: Log, edges: np.ndarray) -> Labelled:
    import networkit

    began = time.perf_counter()
    graph = networkit.GraphFromCoo(tuple(edges[:2].astype(np.uint64)), n=log.ids)
    components = networkit.components.ConnectedComponents(graph)
    components.run()
    seconds = time.perf_counter() - began
    return Labelled(np.array(components.getPartition().getVector()), seconds)


def by_raphtory(log: Log, edges: np.ndarray) -> Labelled:
    """Labels a window with Raphtory. It is charged one slide's loading, as a stream loads each edge once."""
    import pyarrow as pa
    import pyarrow.parquet
    import raphtory

    graph, began = raphtory.Graph(), time.perf_counter()
    graph.load_edges(pa.table(list(edges), ["src", "dst", "time"]), time="time", src="src", dst="dst")
    loaded = time.perf_counter()
    view = graph.window(int(edges[2, 0]), int(edges[2, -1]) + 1)
    components = raphtory.algorithms.weakly_connected_components(view)
    seconds = time.perf_counter() - loaded + (loaded - began) * log.slide / log.window
    with tempfile.NamedTemporaryFile() as file:
        components.to_parquet(file.name)
        found = pyarrow.parquet.read_table(file.name)
    labels = np.arange(log.ids)
    labels[found["id"].cast("int64").to_numpy()] = log.ids + found["component_id"].to_numpy().astype(int)
    return Labelled(labels, seconds)


def recompute(peer: Callable[[Log, np.ndarray], Labelled], log: Log, sample: np.ndarray) -> Run:
    """Times a peer's labelling of the sampled windows. Selecting edges and reading answers are not timed."""
    columns, (a, b), (ends, new_edges) = log.columns(), log.watched(), log.timed_windows()
    spans = np.searchsorted(columns[2], np.stack([sample - log.window, sample], axis=1))
    for start, stop in spans:
        columns[:, start:stop].sum()  # maps the pages, which are not the peer's memory
    peer(log, np.array([[0], [1], [0]]))  # imports it
    memory, answers, latencies = PeakMemory(), {}, []
    for end, (start, stop) in zip(sample.tolist(), spans, strict=True):
        edges = columns[:, start:stop]
        edges = np.ascontiguousarray(edges[:, edges[0] != edges[1]])
        labels, seconds = peer(log, edges) if edges.size else (np.arange(log.ids), 0.0)
        answers[end] = answers_of(labels, edges.shape[1], a, b)
        latencies.append(seconds)
    return Run(new_edges / len(ends) / np.mean(latencies), np.array(latencies), memory.megabytes, answers)
