"""Answers questions about one window's components, from its merged buffers.

Merged trees share a label below the merge's count of numbers, and any other has that count plus its root.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.union_find import find, step_up, weight_of
from edgetide.core.engines.bic.backward_buffer import root_in, step_in
from edgetide.core.engines.bic.bipartite_graph import BipartiteGraph
from edgetide.core.engines.bic.bipartite_merge import Merge, MergeForest
from edgetide.core.engines.bic.forward_buffer import mark_if
from edgetide.core.engines.bic.member_lists import TreeLists
from edgetide.core.runtime.compiled import (
    AHEAD,
    Array,
    inlined,
    kernel,
    prefetch,
    signed,
    trailing_zeros,
    unsigned,
)


class Queries:
    """Labels and lists the components of the window that `merge` resolved last, from `graph`."""

    def __init__(self, graph: BipartiteGraph, merge: Merge) -> None:
        self.graph, self.slots = graph, 0
        self._merge, self._lists = merge, TreeLists()

    def labels(self, slots: Array) -> Array:
        labels = slots.astype(np.int64)
        _label(self._merge.forest, self._merge.used, labels)
        return labels

    def sizes(self, slots: Array) -> Array:
        sizes = slots.astype(np.int64)
        _measure(self._merge.forest, self._merge.used, sizes)
        return sizes

    def members(self, slots: Array) -> Array:
        labels = self.labels(slots)
        if (anchor := self._anchor_label) not in labels:
            return self._lists.members(self.graph, self._merge, slots, labels, int(self.sizes(slots).sum()))
        bits = np.unpackbits(self.component_bits(anchor).view(np.uint8), bitorder="little")
        return np.append(np.flatnonzero(bits).astype(np.int32), self.members(slots[labels != anchor]))

    def component_bits(self, label: int) -> Array:
        known, forest = self.graph.forward.anchor_bits, self._merge.forest
        others = np.empty(self.slots + 1, np.uint32)
        others = others[: _list_unmarked(forest, known, self.slots, others)]
        bits = known.copy() if label == self._anchor_label else np.zeros_like(known)
        _mark(forest, self._merge.used, label, others, bits)
        return bits

    @property
    def _anchor_label(self) -> int:
        return self.labels(np.array([self.graph.anchor_root])).item()


@inlined
def _label_and_size(forest: MergeForest, used: int, vertex: int) -> tuple[int, int]:
    if forest.forward[vertex]:
        root = find(forest.forward, vertex)
        number, size = signed(forest.forward_numbers[root]), signed(weight_of(forest.forward, root))
    else:
        root = root_in(forest.nodes, vertex, forest.snapshot)
        node = forest.nodes[root]
        number = forest.base if node.is_anchored else signed(forest.backward_numbers[root])
        size = signed(node.weight) if node.newest >= forest.snapshot else 0
    if number < forest.base:
        return used + root if size else -1, size
    label = find(forest.cells, unsigned(number - forest.base))
    return signed(label), signed(weight_of(forest.cells, label))


@inlined
def _prefetch_trees(forest: MergeForest, far: int, near: int) -> None:
    """Starts the first reads for one vertex, and the second for another, which must be a known slot."""
    prefetch(forest.forward, far)
    root = step_up(forest.forward, near)
    prefetch(forest.forward, root)
    prefetch(forest.forward_numbers, root)
    prefetch(forest.nodes, far)
    root = step_in(forest.nodes, near, forest.snapshot)
    prefetch(forest.nodes, root)
    prefetch(forest.backward_numbers, root)


@kernel
def _label(forest: MergeForest, used: int, slots: Array) -> None:
    for i in range(len(slots)):
        if i + AHEAD < len(slots) and 0 <= slots[i + AHEAD // 2] < len(forest.forward):
            _prefetch_trees(forest, slots[i + AHEAD], unsigned(slots[i + AHEAD // 2]))
        is_known = 0 <= slots[i] < len(forest.forward)
        slots[i] = _label_and_size(forest, used, unsigned(slots[i]))[0] if is_known else -1


@kernel
def _measure(forest: MergeForest, used: int, slots: Array) -> None:
    for i in range(len(slots)):
        is_known = 0 <= slots[i] < len(forest.forward)
        slots[i] = _label_and_size(forest, used, unsigned(slots[i]))[1] if is_known else 0


@kernel
def _list_unmarked(forest: MergeForest, bits: Array, slots: int, out: Array) -> int:
    """Lists the slots that lack their bit, unless they are in neither buffer and in no late pane."""
    count = 0
    for word in range((slots + 31) // 32):
        others = ~signed(bits[word]) & (1 << min(32, slots - 32 * word)) - 1
        while others:
            out[unsigned(count)] = slot = unsigned(32 * word + trailing_zeros(others))
            is_late = forest.backward_numbers[slot] >= forest.base
            count += (forest.forward[slot] != 0) | (forest.nodes[slot].newest >= forest.snapshot) | is_late
            others &= others - 1
    return count


@kernel
def _mark(forest: MergeForest, used: int, label: int, slots: Array, bits: Array) -> None:
    for i in range(len(slots)):
        if i + AHEAD < len(slots):
            _prefetch_trees(forest, slots[i + AHEAD], slots[i + AHEAD // 2])
        mark_if(bits, slots[i], _label_and_size(forest, used, slots[i])[0] == label)
