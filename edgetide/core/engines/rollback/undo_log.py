"""Union-find by size with a log of its links, so that the newest can be undone.

A cell is `parent + 1` for a child, and minus the number of descendants for a root. An array of zeros is
therefore a graph of absent vertices. No path is compressed, and none is longer than log2 n.

The log is a uint32 array with a column for each link, and the rows below.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.slot_set import bit_of
from edgetide.core.algorithms.union_find import step_up
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, unsigned

CHILD, PARENT, BELOW = range(3)  # two roots that were joined, and the child's number of descendants
Totals = tuple[int, int, int]  # links, vertices, and the size of the largest component

_BLOCK = 256  # edges that climb side by side, so that their cache misses overlap
_STEPS = 3  # steps toward a root that are taken without a branch; few paths are longer
_SAMPLE = 64  # links; a sample of this size almost surely hits the giant component, if there is one
_NO_MARKS = np.zeros(0, np.uint32)


class UndoableUnionFind:
    """A union-find that can be rolled back to any earlier `totals`."""

    def __init__(self) -> None:
        self.cells = np.zeros(0, np.int32)
        self.totals: Totals = (0, 0, 0)
        self.untouched = 0  # how many of the oldest links were not undone since a reader last set this
        self.log = np.zeros((3, 0), np.uint32)
        self._ends = np.zeros((2, _BLOCK), np.uint32)
        self._giant = 0
        self._marks = [(0, _NO_MARKS)]  # each with the number of links that it depends on

    @property
    def links(self) -> Array:
        return self.log[:, : self.totals[0]]

    def reserve(self, slots: int) -> None:
        if slots <= len(self.cells):
            return
        self.cells, links = grown(self.cells, slots), self.links
        self.log = np.empty((3, len(self.cells)), np.uint32)
        self.links[:] = links
        words = len(self.cells) // 32 + 1
        self._marks[1:] = [(count, grown(marks, words)) for count, marks in self._marks[1:]]

    def join(self, src: Array, dst: Array) -> None:
        self.totals = _join(
            self.cells, self.log, self._marks[-1][1], self._giant, self._ends, self.totals, src, dst
        )

    def join_runs(self, offsets: Array, src: Array, dst: Array) -> tuple[Array, Array, Array]:
        """Joins each range of edges between two offsets. Returns their links as offsets, src and dst."""
        before, made = self.totals[0], offsets.copy()
        self.totals = _join_runs(
            self.cells, self.log, self._marks[-1][1], self._giant, self._ends, self.totals, src, dst, made
        )
        links = self.log[:BELOW, before : self.totals[0]].copy()
        return made, links[CHILD], links[PARENT]

    def undo(self, totals: Totals) -> None:
        """Rolls back to the state that had these totals."""
        links = totals[0]
        _undo(self.cells, self.log, links, self.totals[0])
        self.totals, self.untouched = totals, min(self.untouched, links)
        while self._marks[-1][0] > links:
            self._marks.pop()

    def clear(self) -> None:
        if self.totals[0] * 32 > len(self.cells):
            self.cells.view(np.uint8).fill(0)
        else:
            self.cells[self.links[:BELOW]] = 0
        self.totals, self.untouched = (0, 0, 0), 0
        del self._marks[1:]

    def mark_giant(self) -> None:
        """Sets a bit for each vertex that links since the last call have attached to the giant component.

        The bits fit in a CPU cache where the cells do not, and most edges need no other lookup.
        """
        (links, vertices, largest), (marked, marks) = self.totals, self._marks[-1]
        if largest * 4 < vertices or (links - marked) * 256 <= len(self.cells):
            return
        if marked:
            marks = marks.copy()
        else:
            roots = self.roots(self.links[PARENT, :: links // _SAMPLE + 1])
            self._giant = giant = int(roots[self.cells[roots].argmin()])
            marks = np.zeros(len(self.cells) // 32 + 1, np.uint32)
            marks[giant // 32] = 1 << giant % 32
        _mark_children(marks, self.log, marked, links)
        self._marks.append((links, marks))

    @property
    def giant_bits(self) -> Array:
        """The bits that `mark_giant` has set, which never change afterwards, or none."""
        return self._marks[-1][1]

    def component_bits(self, root: int) -> Array:
        """Returns a bit for each slot, which is set in the component of `root`. It reads the log once."""
        marks = np.zeros(len(self.cells) // 32 + 1, np.uint32)
        marks[root // 32] = 1 << root % 32
        _mark_children(marks, self.log, 0, self.totals[0])
        return marks

    def roots(self, slots: Array) -> Array:
        """Returns each slot's root, or -1 for an absent or unknown slot."""
        roots = slots.astype(np.int64)
        _find_roots(self.cells, roots)
        return roots


@inlined
def _root(cells: Array, item: int) -> int:
    while cells[item] > 0:
        item = unsigned(cells[item] - 1)
    return item


@inlined
def _shortcut(marks: Array, giant: int, item: int) -> int:
    """Returns `giant` if the item is marked, else the item. Arithmetic avoids an unpredictable branch."""
    return unsigned(item ^ ((item ^ giant) & -bit_of(marks, item)))


@inlined
def _keep_if_apart(cells: Array, ends: tuple[Array, Array], count: int, a: int, b: int) -> int:
    prefetch(cells, a)
    prefetch(cells, b)
    ends[0][unsigned(count)], ends[1][unsigned(count)] = a, b
    return count + (a != b)


@inlined
def _climb(cells: Array, marks: Array, giant: int, ends: tuple[Array, Array], src: Array, dst: Array) -> int:
    """Fills `ends` with the edges, moved toward their roots, less those whose ends met. Returns how many."""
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
            a, b = step_up(cells, ends[0][unsigned(i)]), step_up(cells, ends[1][unsigned(i)])
            count = _keep_if_apart(cells, ends, count, a, b)
    return count


@kernel
def _join(
    cells: Array, log: Array, marks: Array, giant: int, scratch: Array, totals: Totals, src: Array, dst: Array
) -> Totals:
    ends, (links, vertices, largest) = (scratch[0], scratch[1]), totals
    for start in range(0, len(src), _BLOCK):
        stop = start + _BLOCK
        for i in range(_climb(cells, marks, giant, ends, src[start:stop], dst[start:stop])):
            a, b = _root(cells, ends[0][unsigned(i)]), _root(cells, ends[1][unsigned(i)])
            if a != b:
                one, other, at = cells[a], cells[b], unsigned(links)
                parent = a if one <= other else b
                child = unsigned(a ^ b ^ parent)
                cells[parent], cells[child] = one + other - 1, parent + 1
                log[CHILD, at], log[PARENT, at], log[BELOW, at] = child, parent, -max(one, other)
                links, vertices = links + 1, vertices + (one == 0) + (other == 0)
                largest = max(largest, 2 - one - other)
    return links, vertices, largest


@kernel
def _join_runs(
    cells: Array,
    log: Array,
    marks: Array,
    giant: int,
    scratch: Array,
    totals: Totals,
    src: Array,
    dst: Array,
    offsets: Array,
) -> Totals:
    """Joins each range of edges, and replaces its offset with the offset of its links."""
    before, start, offsets[0] = totals[0], offsets[0], 0
    for run in range(1, len(offsets)):
        stop = offsets[run]
        totals = _join(cells, log, marks, giant, scratch, totals, src[start:stop], dst[start:stop])
        start, offsets[run] = stop, totals[0] - before
    return totals


@kernel
def _undo(cells: Array, log: Array, start: int, stop: int) -> None:
    for i in range(stop - 1, start - 1, -1):
        at, ahead = unsigned(i), unsigned(max(i - AHEAD, start))
        prefetch(cells, log[CHILD, ahead])
        prefetch(cells, log[PARENT, ahead])
        below = np.int64(log[BELOW, at])
        cells[log[CHILD, at]] = -below
        cells[log[PARENT, at]] += below + 1


@kernel
def _mark_children(marks: Array, log: Array, start: int, stop: int) -> None:
    """Marks the children of marked vertices. It goes newest link first, so that parents come first."""
    for i in range(stop - 1, start - 1, -1):
        child = log[CHILD, unsigned(i)]
        marks[unsigned(child >> 5)] |= bit_of(marks, log[PARENT, unsigned(i)]) << (child & 31)


@kernel
def _find_roots(cells: Array, slots: Array) -> None:
    for start in range(0, len(slots), _BLOCK):
        block = slots[start : start + _BLOCK]
        for _ in range(_STEPS):
            for i in range(len(block)):
                if 0 <= block[i] < len(cells):
                    block[i] = step_up(cells, unsigned(block[i]))
                    prefetch(cells, block[i])
        for i in range(len(block)):
            if 0 <= block[i] < len(cells):
                root = _root(cells, unsigned(block[i]))
                block[i] = np.int64(root) if cells[root] else -1
            else:
                block[i] = -1
