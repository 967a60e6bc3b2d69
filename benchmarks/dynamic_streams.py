"""Streams that insert a graph's edges and then delete them, their right answers, and the static peer."""

import statistics
import time
from typing import NamedTuple

import numba
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


class Stream(NamedTuple):
    updates: np.ndarray  # the first half insert
    after: np.ndarray  # for each query, the number of updates before it
    queries: np.ndarray


def inserted_and_deleted(edges: np.ndarray, rng: np.random.Generator) -> Stream:
    """The deletes come in random order. A burst of queries follows every 1,000 to 2,000 updates."""
    updates = np.concatenate([edges, rng.permutation(edges, axis=1)], axis=1)
    runs = rng.integers(1000, 2001, updates.shape[1] // 1000)
    runs = runs[np.cumsum(runs) < updates.shape[1]]
    after = np.repeat(np.cumsum(runs), runs // 9)
    return Stream(updates, after, rng.integers(0, edges.max() + 1, (2, len(after))))


@numba.njit
def _root(parent, vertex):
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


@numba.njit
def _growing_answers(edges, after, queries):
    parent, present = np.arange(edges.max() + 1), np.zeros(edges.max() + 1, np.bool_)
    answers, done = np.zeros(len(after), np.bool_), 0
    for i in range(len(after)):
        for at in range(done, after[i]):
            present[edges[0, at]] = present[edges[1, at]] = True
            parent[_root(parent, edges[0, at])] = _root(parent, edges[1, at])
        done = after[i]
        answers[i] = present[queries[0, i]] and _root(parent, queries[0, i]) == _root(parent, queries[1, i])
    return answers


def right_answers(stream: Stream) -> np.ndarray:
    """By union-find. Backwards, the deletes are inserts."""
    updates, after, queries = stream
    early = after <= updates.shape[1] // 2
    left = updates.shape[1] - after[~early][::-1]
    first = _growing_answers(updates, after[early], queries[:, early])
    return np.concatenate(
        [first, _growing_answers(updates[:, ::-1], left, queries[:, ~early][:, ::-1])[::-1]]
    )


def scipy_pass(edges: np.ndarray) -> tuple[float, np.ndarray]:
    """The seconds from an edge list to labels, and the size of each component that has an edge."""
    shape, began = (int(edges.max()) + 1,) * 2, time.perf_counter()
    labels = connected_components(
        coo_array((np.ones(edges.shape[1], bool), tuple(edges)), shape), directed=False
    )[1]
    seconds, sizes = time.perf_counter() - began, np.bincount(labels)
    return seconds, sizes[sizes > 1]


def scipy_rate(stream: Stream) -> float:
    """Edges a second in one pass over the whole graph: the median of five."""
    edges = stream.updates[:, : stream.updates.shape[1] // 2]
    return edges.shape[1] / statistics.median(scipy_pass(edges)[0] for _ in range(5))
