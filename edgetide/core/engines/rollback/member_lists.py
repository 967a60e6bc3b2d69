"""The members of each component of an undoable union-find, as circular lists."""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.circular_lists import successor, swap_successors
from edgetide.core.engines.rollback.undo_log import CHILD, PARENT, UndoableUnionFind
from edgetide.core.runtime.compiled import AHEAD, Array, grown, kernel, prefetch, unsigned


class CircularMemberLists:
    """Lists members of components. It replays the log lazily, so it costs nothing until it is used."""

    def __init__(self) -> None:
        self._cells = np.zeros(0, np.uint32)
        self._applied = np.zeros((0, 2), np.uint32)  # a copy of the log, whose own links are overwritten
        self._count = 0

    def members(self, graph: UndoableUnionFind, roots: Array) -> Array:
        shared, count = graph.untouched, graph.totals[0]
        if len(graph.cells) > len(self._cells) or count > len(self._applied):
            self._cells, self._applied = grown(self._cells, len(graph.cells)), grown(self._applied, count)
        if not shared and self._count * 32 > len(self._cells):
            self._cells.view(np.uint8).fill(0)
            self._count = 0
        size = _catch_up(
            self._cells, self._applied, self._count, graph.log, shared, count, graph.cells, roots
        )
        graph.untouched = self._count = count
        _walk(self._cells, roots, members := np.empty(size, np.int32))
        return members


@kernel
def _catch_up(
    cells: Array, applied: Array, old: int, log: Array, shared: int, new: int, sizes: Array, roots: Array
) -> int:
    """Undoes the links that the log no longer shares, applies its own, and counts the roots' members."""
    for at in range(old - 1, shared - 1, -1):
        prefetch(cells, applied[unsigned(max(at - AHEAD, shared)), CHILD])
        prefetch(cells, applied[unsigned(max(at - AHEAD, shared)), PARENT])
        swap_successors(cells, applied[unsigned(at), CHILD], applied[unsigned(at), PARENT])
    for at in range(shared, new):
        prefetch(cells, log[CHILD, unsigned(min(at + AHEAD, new - 1))])
        prefetch(cells, log[PARENT, unsigned(min(at + AHEAD, new - 1))])
        child, parent = log[CHILD, unsigned(at)], log[PARENT, unsigned(at)]
        applied[unsigned(at), CHILD], applied[unsigned(at), PARENT] = child, parent
        swap_successors(cells, child, parent)
    size = 0
    for root in roots:
        size += 1 - sizes[root]
    return size


@kernel
def _walk(cells: Array, roots: Array, members: Array) -> None:
    count = 0
    for root in roots[:AHEAD]:
        prefetch(cells, root)
    for i in range(len(roots)):
        prefetch(cells, roots[min(i + AHEAD, len(roots) - 1)])
        at = root = unsigned(roots[i])
        while True:
            members[count], at = at, successor(cells, at)
            count += 1
            if at == root:
                break
