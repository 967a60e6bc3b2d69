"""Lists the members of components outside the anchor tree, in time that follows their size and the merge's.

Each tree of either buffer is a circular list. The lists catch up with the links only when they are asked.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.circular_lists import successor, swap_successors
from edgetide.core.algorithms.slot_set import bit_of
from edgetide.core.algorithms.union_find import find
from edgetide.core.engines.bic.backward_buffer import root_in
from edgetide.core.engines.bic.bipartite_graph import BipartiteGraph
from edgetide.core.engines.bic.bipartite_merge import Merge, MergeForest
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, signed, unsigned


class TreeLists:
    """The circular lists of the chunk that answers."""

    def __init__(self) -> None:
        self._forward, self._backward = np.zeros((2, 0), np.uint32)
        self._backward_links = 0  # that the lists have

    def members(self, graph: BipartiteGraph, merge: Merge, slots: Array, labels: Array, size: int) -> Array:
        """Returns the `size` members of the slots' components. None of those may hold the anchor tree."""
        self._catch_up(graph)
        is_wanted = np.zeros(merge.used, bool)
        is_wanted[labels[is_merged := labels < merge.used]] = True
        members, lists = np.empty(size + 1, np.int32), (self._forward, self._backward)
        count = _list_trees(
            merge.forest, *lists, is_wanted[: merge.used * is_merged.any()], slots[~is_merged], members
        )
        return members[:count]

    def _catch_up(self, graph: BipartiteGraph) -> None:
        forward, backward = graph.forward, graph.backward
        self._forward, self._backward = (
            grown(cells, len(forward.cells)) for cells in (self._forward, self._backward)
        )
        if forward.linked is None:  # this chunk is new to the lists
            self._forward.fill(0)
            self._backward.fill(0)
            forward.linked, self._backward_links = [forward.members], 0
        while forward.linked:
            _join_forward(self._forward, forward.cells, forward.anchor_bits, forward.linked.pop())
        old, new = self._backward_links, backward.current.links
        children = backward.children[old:new] if old <= new else backward.children[new:old][::-1].copy()
        _swap_backward(self._backward, backward.nodes, children)
        self._backward_links = new


@kernel
def _join_forward(lists: Array, cells: Array, anchor_bits: Array, children: Array) -> None:
    """Joins each child's list to its parent's. Any ancestor would do, so compressed paths are no harm."""
    for child in children:
        if not bit_of(anchor_bits, child) and cells[child] > 0:
            swap_successors(lists, child, unsigned(cells[child] - 1))


@kernel
def _swap_backward(lists: Array, nodes: Array, children: Array) -> None:
    for i in range(len(children)):
        if i + 2 * AHEAD < len(children):
            prefetch(nodes, children[unsigned(i + 2 * AHEAD)])
            prefetch(lists, children[unsigned(i + AHEAD)])
            prefetch(lists, nodes[children[unsigned(i + AHEAD)]].parent)
        swap_successors(lists, children[i], nodes[children[i]].parent)


@kernel
def _list_trees(
    forest: MergeForest, forward: Array, backward: Array, is_wanted: Array, unmerged: Array, members: Array
) -> int:
    """Lists the merged trees whose label `is_wanted`, and the tree of each `unmerged` slot."""
    count = 0
    for number in range(1, len(is_wanted)):
        if is_wanted[find(forest.cells, unsigned(number))]:
            count = _list_tree(forest, forward, backward, signed(forest.roots[number]), members, count)
    for slot in unmerged:
        tree = (
            signed(slot)
            if forest.forward[slot]
            else ~signed(root_in(forest.nodes, unsigned(slot), forest.snapshot))
        )
        count = _list_tree(forest, forward, backward, tree, members, count)
    return count


@inlined
def _list_tree(
    forest: MergeForest, forward: Array, backward: Array, tree: int, members: Array, count: int
) -> int:
    """Lists the tree of a forward vertex, or of a complement. An inter-vertex counts in its forward tree."""
    at = first = unsigned(tree if tree >= 0 else ~tree)
    while True:
        members[count] = at
        count += tree >= 0 or forest.forward[at] == 0
        at = successor(forward if tree >= 0 else backward, at)
        if at == first:
            return count
