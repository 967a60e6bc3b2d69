"""The forward buffer (section 5.1): union-find over the edges that came after a chunk.

Only its newest snapshot is ever read, so it needs no labels, and its paths may be compressed.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.union_find import insert_edges
from edgetide.core.runtime.compiled import Array, grown, kernel, unsigned, zero


class ForwardBuffer:
    """The components of an insert-only graph. A root's weight is its number of vertices."""

    def __init__(self) -> None:
        self.cells = np.zeros(0, np.int32)
        self._members = np.zeros(1, np.uint32)
        self.vertices = self.links = self.largest = 0
        self.largest_root = 0

    @property
    def members(self) -> Array:
        """The vertices. New ones come last."""
        return self._members[: self.vertices]

    def reserve(self, slots: int) -> None:
        self.cells = grown(self.cells, slots)
        self._members = grown(self._members, slots + 1)

    def clear(self) -> None:
        zero(self.cells, self.members)
        self.vertices = self.links = self.largest = 0

    def insert(self, src: Array, dst: Array) -> None:
        self.vertices, links, root = insert_edges(self.cells, self._members, self.vertices, src, dst)
        self.links += links
        if links and (size := -1 - self.cells.item(root)) > self.largest:
            self.largest, self.largest_root = size, root

    def sort_members(self) -> None:
        """Sorts the vertices if they are a good share of all slots, so that a pass reads in order."""
        if self.vertices * 16 > len(self.cells):
            _list_present(self.cells, self._members)


@kernel
def _list_present(cells: Array, members: Array) -> None:
    count = 0
    for slot in range(len(cells)):
        members[unsigned(count)] = slot
        count += cells[slot] != 0
