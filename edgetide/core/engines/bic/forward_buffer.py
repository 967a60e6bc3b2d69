"""The forward buffer (section 5.1): union-find over the edges that came after a chunk.

Only its newest snapshot is ever read, so it needs no labels, and its paths may be compressed.

One large tree is the *anchor tree*. A bitmap marks vertices that are known to be in it. That fits in a
CPU cache which the union-find does not, and an edge between two of them needs no other look-up.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.slot_set import bit_of
from edgetide.core.algorithms.union_find import find, link, step_up, weight_of
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, unsigned, zero

_GIANT, _GIANT_SHARE = (
    1 << 12,
    4,
)  # a tree of so many vertices, and one in so many of all, will stay the largest


class ForwardBuffer:
    """The components of an insert-only graph. A root's weight is its number of vertices."""

    def __init__(self) -> None:
        self.cells, self.anchor_bits = np.zeros(0, np.int32), np.zeros(1, np.uint32)
        self._members = np.zeros(1, np.uint32)
        self.vertices = self.links = self.largest = self._largest_root = 0
        self.anchor = -1
        """A vertex of the anchor tree, once that is chosen."""
        self.linked: list[Array] | None = None
        """Unless it is None, `insert` adds the roots that it has given a parent."""

    @property
    def members(self) -> Array:
        """The vertices. New ones come last."""
        return self._members[: self.vertices]

    def reserve(self, slots: int) -> None:
        self.cells = grown(self.cells, slots)
        self._members = grown(self._members, slots + 1)
        self.anchor_bits = grown(self.anchor_bits, len(self.cells) // 32 + 1)

    def clear(self) -> None:
        zero(self.cells, self.members)
        self.anchor_bits.fill(0)
        self.vertices = self.links = self.largest = 0
        self.anchor, self.linked = -1, None

    def insert(self, src: Array, dst: Array) -> None:
        src_left, dst_left, children = np.empty((3, len(src) + 1), np.uint32)
        if self.anchor >= 0:
            count = _drop_anchored(self.anchor_bits, src, dst, src_left, dst_left)
            src, dst = src_left[:count], dst_left[:count]
        self.vertices, links, root = _insert(
            self.cells, self.anchor_bits, self.anchor, self._members, self.vertices, src, dst, children
        )
        self.links += links
        if links and (size := -1 - self.cells.item(root)) > self.largest:
            self.largest, self._largest_root = size, root
        if self.linked is not None:
            self.linked.append(children[:links].copy())
        if self.largest >= max(_GIANT, self.vertices // _GIANT_SHARE):
            self.choose_anchor()

    def choose_anchor(self) -> None:
        if self.anchor < 0:
            self.anchor = self._largest_root

    def sort_members(self) -> None:
        """Sorts the vertices if they are a good share of all slots, so that a pass reads in order."""
        if self.vertices * 16 > len(self.cells):
            _list_present(self.cells, self._members)


@inlined
def mark_if(bits: Array, vertex: int, is_marked: bool) -> None:
    bits[unsigned(vertex >> 5)] |= np.int64(is_marked) << (vertex & 31)


@kernel
def _drop_anchored(bits: Array, src: Array, dst: Array, src_left: Array, dst_left: Array) -> int:
    count = 0
    for i in range(len(src)):
        src_left[unsigned(count)], dst_left[unsigned(count)] = src[i], dst[i]
        count += 1 - (bit_of(bits, src[i]) & bit_of(bits, dst[i]))
    return count


@kernel
def _insert(
    cells: Array,
    bits: Array,
    anchor: int,
    members: Array,
    count: int,
    src: Array,
    dst: Array,
    children: Array,
) -> tuple[int, int, int]:
    """Returns the new count of `members`, the number of links, and the root of the largest tree that grew."""
    links = largest = 0
    root, anchor_root = unsigned(0), find(cells, unsigned(anchor)) if anchor >= 0 else unsigned(len(cells))
    for i in range(len(src)):
        if i + 2 * AHEAD < len(src):
            far, near = unsigned(i + 2 * AHEAD), unsigned(i + AHEAD)
            prefetch(cells, src[far])
            prefetch(cells, dst[far])
            prefetch(cells, step_up(cells, src[near]))
            prefetch(cells, step_up(cells, dst[near]))
        a, b = find(cells, src[unsigned(i)]), find(cells, dst[unsigned(i)])
        is_anchored = (a == anchor_root) | (b == anchor_root)
        if a != b:
            for end in (a, b):  # an absent vertex gets the weight 1, and is listed
                cell = cells[end]
                cells[end], members[unsigned(count)] = min(cell, -2), end
                count += cell == 0
            parent, children[unsigned(links)] = link(cells, a, b)
            anchor_root = parent if is_anchored else anchor_root
            if weight_of(cells, parent) > largest:
                largest, root = weight_of(cells, parent), parent
            links += 1
        if anchor >= 0:
            mark_if(bits, src[unsigned(i)], is_anchored)
            mark_if(bits, dst[unsigned(i)], is_anchored)
    return count, links, root


@kernel
def _list_present(cells: Array, members: Array) -> None:
    count = 0
    for slot in range(len(cells)):
        members[unsigned(count)] = slot
        count += cells[slot] != 0
