"""The merge (section 6.1): the bipartite graph, resolved once a window.

The paper searches the bipartite graph for each query. Here one union-find pass over the edges that are
due makes every query a look-up, and gives the sizes. The pass takes the longest-lived edges first. An
edge that then joins nothing is implied by edges that outlive it, and forward trees only ever merge, so
it is dropped for good. That covers the paper's merging of repeated edges and overlapping intervals.

Trees are numbered as the pass meets them, so its arrays are dense. A root stores `base + number`, and
`base` rises with each window, so older numbers expire without being cleared. An inter-vertex counts in
the forward weights only, and weights add up to component sizes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.algorithms.union_find import find, link, make_root, step_up, weight_of
from edgetide.core.engines.bic.backward_buffer import root_in
from edgetide.core.engines.bic.bipartite_graph import BipartiteGraph, copy_edge
from edgetide.core.engines.contracts import Counts, Pane
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, unsigned

_HIGHEST_BASE = 2**31  # 32 bits then still hold two tree numbers per slot


class MergeForest(NamedTuple):
    """Both buffers, and the union-find over their trees."""

    nodes: Array
    forward: Array
    backward_numbers: Array  # by root
    forward_numbers: Array
    cells: Array  # by number
    base: int


class Merge:
    """Computes the components of one window at a time, from any one of `graphs`."""

    def __init__(self, graphs: list[BipartiteGraph]) -> None:
        self._graphs = graphs
        self._forward_numbers = np.zeros(0, np.uint32)
        self._cells = np.zeros(0, np.int32)
        self._ends = np.zeros(0, np.uint32)
        self._base, self._used = 1, 0

    def reserve(self, slots: int) -> None:
        self._forward_numbers = grown(self._forward_numbers, slots)
        self._cells = grown(self._cells, 2 * slots + 1)

    def resolve(self, graph: BipartiteGraph, snapshot: int, late: list[Pane]) -> Counts:
        """Merges the buffers, and the `late` panes that came after the backward buffer was begun."""
        self._expire_numbers()
        forest, forward, backward = self._forest(graph), graph.forward, graph.backward.current
        due = graph.take_due(snapshot)
        self._ends = grown(self._ends, 2 * len(due))
        _move_to_roots(forest.forward, due)
        self._used = _number(forest, due, self._ends)
        joined, largest = _join(forest.cells, due, self._ends)
        graph.put_back(joined)
        late_only = 0
        for pane in late:
            self._used, entered, links, size = _join_late(forest, self._used, pane.src, pane.dst, snapshot)
            late_only, joined, largest = late_only + entered, joined + links, max(largest, size)
        both = backward.vertices + forward.vertices + late_only
        return Counts(
            vertices=both - int(graph.inter_vertices[snapshot:].sum()),
            components=both - backward.links - forward.links - joined,
            largest=max(largest, backward.largest, forward.largest),
        )

    def labels(self, graph: BipartiteGraph, snapshot: int, slots: Array) -> Array:
        labels = np.empty(len(slots), np.int64)
        _label(self._forest(graph), self._used, snapshot, slots, labels)
        return labels

    def _expire_numbers(self) -> None:
        self._base += self._used
        if self._base > _HIGHEST_BASE:
            self._base = 1
            self._forward_numbers.fill(0)
            for graph in self._graphs:
                graph.backward.nodes["number"] = 0

    def _forest(self, graph: BipartiteGraph) -> MergeForest:
        nodes = graph.backward.nodes
        return MergeForest(
            nodes, graph.forward.cells, nodes["number"], self._forward_numbers, self._cells, self._base
        )


@kernel
def _move_to_roots(forward: Array, due: Array) -> None:
    for i in range(len(due)):
        if i + 3 * AHEAD < len(due):
            prefetch(forward, due[unsigned(i + 3 * AHEAD)].forward)
            prefetch(forward, step_up(forward, due[unsigned(i + 2 * AHEAD)].forward))
            prefetch(forward, step_up(forward, step_up(forward, due[unsigned(i + AHEAD)].forward)))
        due[i].forward = find(forward, due[i].forward)


@inlined
def _numbered(forest: MergeForest, numbers: Array, root: int, weight: int, used: int) -> tuple[int, int]:
    """Returns a tree's number and the new count. The spare cell is always set, to save a branch."""
    is_new = numbers[root] < forest.base
    number = unsigned(used if is_new else numbers[root] - forest.base)
    numbers[root] = forest.base + number
    make_root(forest.cells, unsigned(used), weight)
    return number, used + is_new


@kernel
def _number(forest: MergeForest, due: Array, ends: Array) -> int:
    """Writes the numbers of each edge's two trees to `ends`, and returns how many trees there are."""
    nodes, forward, used = forest.nodes, forest.forward, 0
    for i in range(len(due)):
        if i + 2 * AHEAD < len(due):
            ahead = due[unsigned(i + 2 * AHEAD)]
            prefetch(nodes, ahead.backward)
            prefetch(forward, ahead.forward)
            prefetch(forest.forward_numbers, ahead.forward)
        a, b = due[i].backward, due[i].forward
        ends[2 * i], used = _numbered(forest, forest.backward_numbers, a, nodes[a].weight, used)
        ends[2 * i + 1], used = _numbered(forest, forest.forward_numbers, b, weight_of(forward, b), used)
    return used


@inlined
def _unite(cells: Array, a: int, b: int) -> int:
    """Unites two sets. Returns the size of the result, or 0 if they were one already."""
    a, b = find(cells, a), find(cells, b)
    return 0 if a == b else weight_of(cells, link(cells, a, b)[0])


@kernel
def _join(cells: Array, due: Array, ends: Array) -> tuple[int, int]:
    """Unites the ends of each edge, and moves the edges that joined two sets to the front."""
    joined = largest = 0
    for i in range(len(due)):
        if i + AHEAD < len(due):
            prefetch(cells, ends[unsigned(2 * (i + AHEAD))])
            prefetch(cells, ends[unsigned(2 * (i + AHEAD) + 1)])
        size = _unite(cells, ends[2 * i], ends[2 * i + 1])
        largest = max(largest, size)
        copy_edge(due[i], due[unsigned(joined)])
        joined += size > 0
    return joined, largest


@kernel
def _join_late(
    forest: MergeForest, used: int, src: Array, dst: Array, snapshot: int
) -> tuple[int, int, int, int]:
    """Unites the ends of late edges. A vertex in neither buffer becomes a backward tree of its own."""
    late_only = joined = largest = 0
    a = b = unsigned(0)
    for i in range(len(src)):
        for vertex in (src[i], dst[i]):
            a = b
            if forest.forward[vertex]:
                root = find(forest.forward, vertex)
                b, used = _numbered(
                    forest, forest.forward_numbers, root, weight_of(forest.forward, root), used
                )
            elif forest.nodes[vertex].newest >= snapshot:
                root = root_in(forest.nodes, vertex, snapshot)
                b, used = _numbered(forest, forest.backward_numbers, root, forest.nodes[root].weight, used)
            else:
                late_only += forest.backward_numbers[vertex] < forest.base
                b, used = _numbered(forest, forest.backward_numbers, vertex, 1, used)
        size = _unite(forest.cells, a, b)
        largest = max(largest, size)
        joined += size > 0
    return used, late_only, joined, largest


@kernel
def _label(forest: MergeForest, used: int, snapshot: int, slots: Array, labels: Array) -> None:
    """Labels slots. Merged trees share a label below `used`, and any other tree gets `used` plus its root."""
    for i in range(len(slots)):
        labels[i] = -1
        if not 0 <= slots[i] < len(forest.forward):
            continue
        vertex = unsigned(slots[i])
        if forest.forward[vertex]:
            root = find(forest.forward, vertex)
            number, labels[i] = forest.forward_numbers[root], used + root
        else:
            root = root_in(forest.nodes, vertex, snapshot)
            number = forest.backward_numbers[root]
            if forest.nodes[vertex].newest >= snapshot:
                labels[i] = used + root
        if number >= forest.base:
            labels[i] = find(forest.cells, unsigned(number - forest.base))
