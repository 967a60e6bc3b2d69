"""Union-find by weight in one int32 array. A find three or more steps long moves its item to the root.

A cell is 0 while its item is absent, `parent + 1` for a child, and `-1 - weight` for a root. An array
of zeros is therefore empty, and a root may have weight 0. A find takes O(log n) at worst.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, unsigned, zero

LINK = np.dtype([("child", np.uint32), ("parent", np.uint32)], align=True)


class UnionFind:
    """The components of an insert-only graph. A root's weight is its number of vertices."""

    def __init__(self) -> None:
        self.cells = np.zeros(0, np.int32)
        self._members = np.zeros(1, np.uint32)
        self._links = np.zeros(0, LINK)
        self.vertices = self.links = self.largest = 0

    @property
    def members(self) -> Array:
        return self._members[: self.vertices]

    def reserve(self, slots: int) -> None:
        self.cells = grown(self.cells, slots)
        self._members = grown(self._members, slots + 1)

    def clear(self) -> None:
        zero(self.cells, self.members)
        self.vertices = self.links = self.largest = 0

    def insert(self, src: Array, dst: Array) -> tuple[Array, Array]:
        """Adds edges. Returns the new vertices, and the links made, which the next call overwrites."""
        before = self.vertices
        self._links = grown(self._links, min(len(src), len(self.cells)))
        self.vertices, links, largest = insert_edges(self.cells, self._members, before, self._links, src, dst)
        self.links += links
        self.largest = max(self.largest, largest)
        return self._members[before : self.vertices], self._links[:links]


@inlined
def make_root(cells: Array, item: int, weight: int) -> None:
    cells[item] = -1 - weight


@inlined
def weight_of(cells: Array, root: int) -> int:
    return -1 - cells[root]


@inlined
def step_up(cells: Array, item: int) -> int:
    """Returns the parent, or the item itself if it has none. It compiles without a branch."""
    cell = cells[item]
    return unsigned(cell - 1) if cell > 0 else unsigned(item)


@inlined
def find(cells: Array, item: int) -> int:
    """Returns the root of `item`. An absent item is its own root."""
    root = step_up(cells, step_up(cells, item))
    if cells[root] > 0:
        while cells[root] > 0:
            root = unsigned(cells[root] - 1)
        cells[item] = root + 1
    return root


@inlined
def link(cells: Array, a: int, b: int) -> tuple[int, int]:
    """Joins two different roots. Returns the one that stays a root, then the other."""
    parent = a if cells[a] <= cells[b] else b
    child = unsigned(a ^ b ^ parent)
    make_root(cells, parent, weight_of(cells, a) + weight_of(cells, b))
    cells[child] = parent + 1
    return parent, child


@kernel
def insert_edges(
    cells: Array, members: Array, count: int, links: Array, src: Array, dst: Array
) -> tuple[int, int, int]:
    """Returns the new count of `members`, the number of links made, and the largest component that grew."""
    made = largest = 0
    for i in range(len(src)):
        if i + 2 * AHEAD < len(src):
            far, near = unsigned(i + 2 * AHEAD), unsigned(i + AHEAD)
            prefetch(cells, src[far])
            prefetch(cells, dst[far])
            prefetch(cells, step_up(cells, src[near]))
            prefetch(cells, step_up(cells, dst[near]))
        a, b = find(cells, src[unsigned(i)]), find(cells, dst[unsigned(i)])
        if a != b:
            count = _enter(cells, members, _enter(cells, members, count, a), b)
            parent, child = link(cells, a, b)
            links[unsigned(made)].parent, links[unsigned(made)].child = parent, child
            largest = max(largest, weight_of(cells, parent))
            made += 1
    return count, made, largest


@inlined
def _enter(cells: Array, members: Array, count: int, root: int) -> int:
    """Gives an absent vertex the weight 1, and lists it. It compiles without a branch."""
    cell = cells[root]
    cells[root], members[unsigned(count)] = min(cell, -2), root
    return count + (cell == 0)
