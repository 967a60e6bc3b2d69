"""Computes the expected answers to a stream's queries, by plain union-find."""

import numba
import numpy as np

from benchmarks.dynamic.workloads import Stream


@numba.njit
def _root(parent: np.ndarray, vertex: int) -> int:
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


@numba.njit
def _growing_answers(edges: np.ndarray, after: np.ndarray, queries: np.ndarray) -> np.ndarray:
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
    """Answers every query. The deletes are replayed backwards, as inserts."""
    updates, after, queries = stream
    early = after <= updates.shape[1] // 2
    left = updates.shape[1] - after[~early][::-1]
    growing = _growing_answers(updates, after[early], queries[:, early])
    shrinking = _growing_answers(updates[:, ::-1], left, queries[:, ~early][:, ::-1])[::-1]
    return np.concatenate([growing, shrinking])


@numba.njit
def replayed_answers(
    pool: np.ndarray,
    present: np.ndarray,
    chosen: np.ndarray,
    inserts: np.ndarray,
    after: np.ndarray,
    pairs: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Applies updates to the edges that are `present` in `pool`, and labels afresh for each burst of queries.

    Returns the answers, and how many updates changed the graph.
    """
    answers, done, changes = np.zeros(len(after), np.bool_), 0, 0
    parent, has_edge = np.arange(pool.max() + 1), np.zeros(pool.max() + 1, np.bool_)
    for i in range(len(after) + 1):
        start, done = done, after[i] if i < len(after) else len(chosen)
        for at in range(start, done):
            changes += present[chosen[at]] != inserts[at]
            present[chosen[at]] = inserts[at]
        if i == len(after):
            break
        if i == 0 or after[i] != after[i - 1]:
            parent[:], has_edge[:] = np.arange(len(parent)), False
            for edge in np.flatnonzero(present):
                has_edge[pool[edge, 0]] = has_edge[pool[edge, 1]] = True
                parent[_root(parent, pool[edge, 0])] = _root(parent, pool[edge, 1])
        answers[i] = has_edge[pairs[0, i]] and _root(parent, pairs[0, i]) == _root(parent, pairs[1, i])
    return answers, changes
