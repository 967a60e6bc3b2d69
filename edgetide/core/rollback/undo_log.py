"""Union-find by size that hands back the links it makes, so that the newest can be undone.

A cell is `parent + 1` for a child, and minus the number of descendants for a root. An array of zeros is
therefore a graph of absent vertices. No path is compressed, and none is longer than log2 n.

Links are a uint32 array with a column for each, and the rows below.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, signed, unsigned

CHILD, PARENT, BELOW = range(3)
"""Two roots that were joined, and the child's number of descendants."""

_BLOCK = 256  # edges that climb side by side, so that their cache misses overlap
_STEPS = 3  # are taken without a branch; few paths are longer
_SAMPLE = 64  # the last links of a graph all but surely reach its giant component, if it has one
_NO_MARKS = np.zeros(0, np.uint32)


class Totals(NamedTuple):
    links: int = 0
    vertices: int = 0
    largest: int = 0


class UndoableUnionFind:
    def __init__(self) -> None:
        self.cells = np.zeros(0, np.int32)
        self.totals = Totals()
        self.log: list[Array] = []
        """The links of each `join` that made any, oldest first."""
        self._made = np.zeros((3, 0), np.uint32)
        self._ends = np.zeros((2, _BLOCK), np.uint32)
        self._marks, self._giant = _NO_MARKS, 0

    def reserve(self, slots: int) -> None:
        self.cells = grown(self.cells, slots)
        if len(self._marks):
            self._marks = grown(self._marks, len(self.cells) // 32 + 1)

    def join(self, src: Array, dst: Array, is_final: bool = False) -> Array:
        """Returns the links made. Final ones have no row BELOW, and only `clear` takes them back."""
        if (most := min(len(src), len(self.cells))) > self._made.shape[1]:
            self._made = np.empty((3, most + most // 8), np.uint32)
        count, vertices, largest = _join(
            self.cells, self._marks, self._giant, self._ends, src, dst, self._made
        )
        links = self._made[: BELOW if is_final else None, :count].copy()
        if count:
            before = self.totals
            self.totals = Totals(
                before.links + count, before.vertices + vertices, max(before.largest, largest)
            )
            self.log.append(links)
        return links

    def undo(self, totals: Totals) -> None:
        """Go back to when these were the totals."""
        count = self.totals.links
        while count > totals.links:
            _undo(self.cells, links := self.log.pop())
            count -= links.shape[1]
        self.totals = totals

    def clear(self) -> None:
        if self.totals.links * 32 > len(self.cells):
            self.cells.view(np.uint8).fill(0)
        else:
            for links in self.log:
                self.cells[links[:BELOW]] = 0
        self.totals, self.log, self._marks = Totals(), [], _NO_MARKS

    def mark_giant(self) -> None:
        """Give each vertex of the giant component a bit, if there is one. No link so far may be undone.

        The bits stay in a cache that the cells do not fit, and most edges need nothing else.
        """
        if self.totals.largest * 4 < self.totals.vertices or self.totals.links * 256 <= len(self.cells):
            return
        roots = self.roots(np.concatenate([links[PARENT, -_SAMPLE:] for links in self.log]))
        self._giant = giant = int(roots[self.cells[roots].argmin()])
        self._marks = np.zeros(len(self.cells) // 32 + 1, np.uint32)
        self._marks[giant // 32] = 1 << giant % 32
        for links in reversed(self.log):
            _mark_children(self._marks, links)

    def roots(self, slots: Array) -> Array:
        """-1 for an absent or unknown slot."""
        roots = slots.astype(np.int64)
        _find_roots(self.cells, roots)
        return roots


@inlined
def _step_up(cells: Array, item: int) -> int:
    """The parent, or the item itself if it has none. It compiles without a branch."""
    cell = cells[item]
    return unsigned(cell - 1) if cell > 0 else item


@inlined
def _root(cells: Array, item: int) -> int:
    while cells[item] > 0:
        item = unsigned(cells[item] - 1)
    return item


@inlined
def _mark(marks: Array, item: int) -> int:
    return signed(marks[unsigned(item >> 5)]) >> (item & 31) & 1


@inlined
def _shortcut(marks: Array, giant: int, item: int) -> int:
    """Arithmetic, because a choice would be compiled to a branch that cannot be foreseen."""
    return unsigned(item ^ ((item ^ giant) & -_mark(marks, item)))


@inlined
def _keep_if_apart(cells: Array, ends: tuple[Array, Array], count: int, a: int, b: int) -> int:
    prefetch(cells, a)
    prefetch(cells, b)
    ends[0][unsigned(count)], ends[1][unsigned(count)] = a, b
    return count + (a != b)


@inlined
def _climb(cells: Array, marks: Array, giant: int, ends: tuple[Array, Array], src: Array, dst: Array) -> int:
    """Fill `ends` with the edges, moved toward their roots, less those whose ends met. Returns how many."""
    count = 0
    if len(marks):
        giant = _root(cells, unsigned(giant))
        for i in range(len(src)):
            a, b = _shortcut(marks, giant, src[i]), _shortcut(marks, giant, dst[i])
            count = _keep_if_apart(cells, ends, count, a, b)
    else:
        for i in range(len(src)):
            count = _keep_if_apart(cells, ends, count, src[i], dst[i])
    for _ in range(_STEPS):
        climbing, count = count, 0
        for i in range(climbing):
            a, b = _step_up(cells, ends[0][unsigned(i)]), _step_up(cells, ends[1][unsigned(i)])
            count = _keep_if_apart(cells, ends, count, a, b)
    return count


@kernel
def _join(
    cells: Array, marks: Array, giant: int, room: Array, src: Array, dst: Array, links: Array
) -> tuple[int, int, int]:
    """Returns how many links it made, how many vertices are new, and the largest size that it made."""
    ends, made, vertices, largest = (room[0], room[1]), 0, 0, 0
    for start in range(0, len(src), _BLOCK):
        stop = start + _BLOCK
        for i in range(_climb(cells, marks, giant, ends, src[start:stop], dst[start:stop])):
            a, b = _root(cells, ends[0][unsigned(i)]), _root(cells, ends[1][unsigned(i)])
            if a != b:
                one, other, at = cells[a], cells[b], unsigned(made)
                parent = a if one <= other else b
                child = unsigned(a ^ b ^ parent)
                cells[parent], cells[child] = one + other - 1, parent + 1
                links[CHILD, at], links[PARENT, at], links[BELOW, at] = child, parent, -max(one, other)
                made, vertices = made + 1, vertices + (one == 0) + (other == 0)
                largest = max(largest, 2 - one - other)
    return made, vertices, largest


@kernel
def _undo(cells: Array, links: Array) -> None:
    for i in range(links.shape[1] - 1, -1, -1):
        at, ahead = unsigned(i), unsigned(max(i - AHEAD, 0))
        prefetch(cells, links[CHILD, ahead])
        prefetch(cells, links[PARENT, ahead])
        below = np.int64(links[BELOW, at])
        cells[links[CHILD, at]] = -below
        cells[links[PARENT, at]] += below + 1


@kernel
def _mark_children(marks: Array, links: Array) -> None:
    """Newest first, since a parent gets its own parent only after all its children."""
    for i in range(links.shape[1] - 1, -1, -1):
        child = links[CHILD, unsigned(i)]
        marks[unsigned(child >> 5)] |= _mark(marks, links[PARENT, unsigned(i)]) << (child & 31)


@kernel
def _find_roots(cells: Array, slots: Array) -> None:
    for start in range(0, len(slots), _BLOCK):
        block = slots[start : start + _BLOCK]
        for _ in range(_STEPS):
            for i in range(len(block)):
                if 0 <= block[i] < len(cells):
                    block[i] = _step_up(cells, unsigned(block[i]))
                    prefetch(cells, block[i])
        for i in range(len(block)):
            if 0 <= block[i] < len(cells):
                root = _root(cells, unsigned(block[i]))
                block[i] = np.int64(root) if cells[root] else -1
            else:
                block[i] = -1
