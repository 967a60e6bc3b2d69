"""The merge (section 6.1): the bipartite graph, resolved once a window.

The paper searches the bipartite graph for each query. Here one union-find pass over the edges that are
due makes every query a look-up, and gives the sizes. The pass takes the longest-lived edges first. An
edge that then joins nothing is implied by edges that outlive it, and forward trees only ever merge, so
it is dropped for good. That covers the paper's merging of repeated edges and overlapping intervals.

Trees are numbered as the pass meets them, so its arrays are dense. Number 0 is the anchor tree, with all the
backward trees that are anchored. A root stores `base + number`, and `base` rises with each window, so
older numbers expire without being cleared. An inter-vertex counts in the forward weights only, and weights
add up to component sizes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.algorithms.union_find import find, link, make_root, weight_of
from edgetide.core.engines.bic.backward_buffer import root_in
from edgetide.core.engines.bic.bipartite_graph import BipartiteGraph, copy_edge
from edgetide.core.engines.contracts import Counts, Pane
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, signed, unsigned

_HIGHEST_BASE = 2**31  # 32 bits then still hold two tree numbers per slot


class MergeForest(NamedTuple):
    """Both buffers in one snapshot, and the union-find over their trees."""

    nodes: Array
    forward: Array
    backward_numbers: Array  # by root
    forward_numbers: Array
    cells: Array  # by number
    roots: Array  # by number: a forward tree's root, or the complement of a backward tree's
    base: int
    snapshot: int


class Merge:
    """Computes the components of one window at a time. `forest` and `used` are those of the last."""

    def __init__(self) -> None:
        self._backward_numbers = self._forward_numbers = self._ends = np.zeros(0, np.uint32)
        self._cells, self._roots = np.zeros((2, 1), np.int32)
        self._base, self.used = 1, 0

    def reserve(self, slots: int) -> None:
        self._backward_numbers = grown(self._backward_numbers, slots)
        self._forward_numbers = grown(self._forward_numbers, slots)
        self._cells, self._roots = grown(self._cells, 2 * slots + 2), grown(self._roots, 2 * slots + 2)

    def resolve(self, graph: BipartiteGraph, snapshot: int, late: list[Pane]) -> Counts:
        """Merges the buffers, and the `late` panes that came after the backward buffer was begun."""
        self._expire_numbers()
        forward, backward, due = graph.forward, graph.backward.current, graph.take_due(snapshot)
        numbers = self._backward_numbers, self._forward_numbers
        self.forest = forest = MergeForest(
            graph.backward.nodes, forward.cells, *numbers, self._cells, self._roots, self._base, snapshot
        )
        anchored, weight = graph.backward.anchored.item()
        self._ends = grown(self._ends, 2 * len(due))
        self.used = _number(forest, graph.anchor_root, weight, due, self._ends)
        kept, joined, largest = _join(forest.cells, due, self._ends)
        graph.put_back(kept)
        late_only = 0
        for pane in late:
            self.used, entered, links, size = _join_late(forest, self.used, pane.src, pane.dst)
            late_only, joined, largest = late_only + entered, joined + links, max(largest, size)
        both = backward.vertices + forward.vertices + late_only
        return Counts(
            vertices=both - int(graph.inter_vertices[snapshot:].sum()),
            components=both - backward.links - forward.links - anchored - joined,
            largest=max(largest, backward.largest, forward.largest),
        )

    def _expire_numbers(self) -> None:
        self._base += self.used
        if self._base > _HIGHEST_BASE:
            self._base = 1
            self._backward_numbers.fill(0)
            self._forward_numbers.fill(0)


@inlined
def _numbered(forest: MergeForest, is_forward: bool, root: int, weight: int, used: int) -> tuple[int, int]:
    """Returns a tree's number and the new count. The spare cell is always set, to save a branch."""
    numbers = forest.forward_numbers if is_forward else forest.backward_numbers
    forest.roots[unsigned(used)] = signed(root) if is_forward else ~signed(root)
    is_new = numbers[root] < forest.base
    number = unsigned(used if is_new else numbers[root] - forest.base)
    numbers[root] = forest.base + number
    make_root(forest.cells, unsigned(used), weight)
    return number, used + is_new


@inlined
def _backward_number(forest: MergeForest, root: int, used: int) -> tuple[int, int]:
    if forest.nodes[root].is_anchored:
        return unsigned(0), used
    return _numbered(forest, False, root, forest.nodes[root].weight, used)


@kernel
def _number(forest: MergeForest, anchor_root: int, anchored_weight: int, due: Array, ends: Array) -> int:
    """Writes the numbers of each edge's two trees to `ends`, and returns how many trees there are.

    An edge to a tree that is anchored for less long gets `since` 0, since it must outlast that anchor.
    """
    nodes, forward, used = forest.nodes, forest.forward, 1
    make_root(forest.cells, 0, 0 if anchor_root < 0 else weight_of(forward, anchor_root) + anchored_weight)
    if anchor_root >= 0:
        forest.forward_numbers[anchor_root] = forest.base
    for i in range(len(due)):
        if i + AHEAD < len(due):
            ahead = due[unsigned(i + AHEAD)]
            prefetch(nodes, ahead.backward)
            prefetch(forest.backward_numbers, ahead.backward)
            prefetch(forward, ahead.forward)
            prefetch(forest.forward_numbers, ahead.forward)
        a, b = due[i].backward, due[i].forward
        due[i].since = not nodes[a].is_anchored or nodes[a].anchor >= due[i].until
        ends[2 * i], used = _backward_number(forest, a, used)
        ends[2 * i + 1], used = _numbered(forest, True, b, weight_of(forward, b), used)
    return used


@inlined
def _unite(cells: Array, a: int, b: int) -> int:
    """Unites two sets. Returns the size of the result, or 0 if they were one already."""
    a, b = find(cells, a), find(cells, b)
    return 0 if a == b else weight_of(cells, link(cells, a, b)[0])


@kernel
def _join(cells: Array, due: Array, ends: Array) -> tuple[int, int, int]:
    """Unites the ends of each edge, and moves those that are not implied by longer-lived ones to the front.

    Returns how many those are, how many edges joined two sets, and the size of the largest set.
    """
    kept = joined = brief = 0
    largest = weight_of(cells, 0)
    for i in range(len(due)):
        if i + AHEAD < len(due):
            prefetch(cells, ends[unsigned(2 * (i + AHEAD))])
            prefetch(cells, ends[unsigned(2 * (i + AHEAD) + 1)])
        size, lasts = 0, due[i].since > 0
        if lasts:
            size = _unite(cells, ends[2 * i], ends[2 * i + 1])
        else:  # it joins number 0 now, but proves nothing about later snapshots
            ends[unsigned(brief)] = ends[2 * i + 1]
            brief += 1
        copy_edge(due[i], due[unsigned(kept)])
        kept, joined, largest = kept + (size > 0 or not lasts), joined + (size > 0), max(largest, size)
    for number in ends[:brief]:
        size = _unite(cells, unsigned(0), number)
        joined, largest = joined + (size > 0), max(largest, size)
    return kept, joined, largest


@kernel
def _join_late(forest: MergeForest, used: int, src: Array, dst: Array) -> tuple[int, int, int, int]:
    """Unites the ends of late edges. A vertex in neither buffer becomes a backward tree of its own."""
    late_only = joined = largest = 0
    a = b = unsigned(0)
    for i in range(len(src)):
        for vertex in (src[i], dst[i]):
            a = b
            if forest.forward[vertex]:
                root = find(forest.forward, vertex)
                b, used = _numbered(forest, True, root, weight_of(forest.forward, root), used)
            elif forest.nodes[vertex].newest >= forest.snapshot:
                b, used = _backward_number(forest, root_in(forest.nodes, vertex, forest.snapshot), used)
            else:
                late_only += forest.backward_numbers[vertex] < forest.base
                b, used = _numbered(forest, False, vertex, 1, used)
        size = _unite(forest.cells, a, b)
        largest = max(largest, size)
        joined += size > 0
    return used, late_only, joined, largest
