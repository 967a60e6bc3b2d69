"""Answers questions about one window's components, from its merged buffers.

Merged trees share a label below the merge's count of numbers, and any other has that count plus its root.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.union_find import find, step_up, weight_of
from edgetide.core.engines.bic.backward_buffer import root_in
from edgetide.core.engines.bic.bipartite_merge import Merge, MergeForest
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, signed, unsigned


class Queries:
    """Labels and lists the components of the window that `merge` resolved last."""

    def __init__(self, merge: Merge) -> None:
        self._merge, self._anchor_root = merge, -1
        self._outside = np.zeros(0, np.int32)  # the slots below `_listed` that may be outside the anchor tree
        self._outside_labels: Array | None = None
        self._listed = self._slots = 0
        self._is_wanted = np.zeros(0, bool)  # by label, with a last item for -1

    def slide(self, anchor_root: int, slots: int, is_new_chunk: bool) -> None:
        self._anchor_root, self._slots, self._outside_labels = anchor_root, slots, None
        if is_new_chunk:
            self._outside, self._listed = self._outside[:0], 0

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
        if self._anchor_label in labels:
            return np.flatnonzero(np.isin(self.labels(np.arange(self._slots)), labels)).astype(np.int32)
        self._is_wanted = grown(self._is_wanted, self._merge.used + self._slots + 1)
        outside, outside_labels = self._outside_anchor_tree()
        self._is_wanted[labels] = True
        found = outside[self._is_wanted[outside_labels]]
        self._is_wanted[labels] = False
        return found

    def component_bits(self, label: int) -> Array:
        outside, labels = self._outside_anchor_tree()
        is_member = np.zeros(32 * (self._slots // 32 + 1), bool)
        is_member[: self._slots] = label == self._anchor_label
        is_member[outside] = labels == label
        return np.packbits(is_member, bitorder="little").view(np.uint32)

    @property
    def _anchor_label(self) -> int:
        return self.labels(np.array([self._anchor_root])).item()

    def _outside_anchor_tree(self) -> tuple[Array, Array]:
        """Returns those slots, in order, and their labels. The tree only grows until the chunk ends."""
        if self._outside_labels is None:
            slots = np.append(self._outside, np.arange(self._listed, self._slots, dtype=np.int32))
            count = _keep_outside(self._merge.forest.forward, self._anchor_root, slots)
            self._outside, self._listed = slots[:count].copy(), self._slots
            self._outside_labels = self.labels(self._outside)
        return self._outside, self._outside_labels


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
    if not forest.forward[near]:
        prefetch(forest.nodes, near)
        prefetch(forest.backward_numbers, near)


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
def _keep_outside(forward: Array, anchor_root: int, slots: Array) -> int:
    """Drops the slots that are in the anchor tree, and returns how many are left."""
    kept = 0
    for i in range(len(slots)):
        prefetch(forward, step_up(forward, unsigned(slots[min(i + AHEAD, len(slots) - 1)])))
        slots[unsigned(kept)] = slot = slots[i]
        kept += find(forward, unsigned(slot)) != anchor_root
    return kept
