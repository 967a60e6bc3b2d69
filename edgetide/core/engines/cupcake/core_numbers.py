"""Numbers the vertices that have sketches from 1 up, so that the tiers are sized for those alone."""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.edge_codes import edge_code, edge_codes, ends_of
from edgetide.core.engines.sketches.sketch_indices import DELETES_ABSENT_EDGE
from edgetide.core.runtime.compiled import Array, grown, kernel
from edgetide.core.runtime.errors import EdgetideError


class CoreNumbers:
    """Maps sketch indices to numbers and back. An index keeps its number until `keep_only` frees it."""

    def __init__(self) -> None:
        self._number_of = np.zeros(1, np.uint32)
        self.vertex_of = np.zeros(1, np.uint32)
        self._free = np.zeros(0, np.uint32)  # those from `taken` on, in ascending order
        self.taken = self.highest = 0

    def assign(self, codes: Array, deletes: Array, vertices: int) -> Array:
        """Returns the updates' codes by number, and numbers any new end. No index is above `vertices`."""
        self._reserve(vertices)
        numbered = np.empty(len(codes), np.int64)
        taken = _assign(self._number_of, self.vertex_of, self._free, self.taken, codes, deletes, numbered)
        if taken < 0:
            raise EdgetideError(DELETES_ABSENT_EDGE)
        if taken > self.taken:
            self.taken, self.highest = taken, max(self.highest, int(self._free[taken - 1]))
        return numbered

    def numbered(self, codes: Array) -> Array:
        """Returns the codes by number of the edges whose ends both have one."""
        last = len(self._number_of) - 1
        a, b = (self._number_of[np.minimum(end, last)] for end in (codes >> 32, codes & 0xFFFFFFFF))
        return edge_codes(a, b)[np.minimum(a, b) > 0]

    def indexed(self, codes: Array) -> Array:
        return edge_codes(self.vertex_of[codes >> 32], self.vertex_of[codes & 0xFFFFFFFF])

    def keep_only(self, numbers: Array, vertices: Array) -> None:
        """Gives these numbers to these vertices, and frees all others."""
        self._reserve(max(int(numbers.max(initial=0)), int(vertices.max(initial=0))))
        self._number_of[:] = self.vertex_of[:] = 0
        self._number_of[vertices], self.vertex_of[numbers] = numbers, vertices
        free = np.flatnonzero(self.vertex_of[: len(self._free) + 1] == 0)[1:]
        self.taken, self.highest = len(self._free) - len(free), int(numbers.max(initial=0))
        self._free[self.taken :] = free

    def _reserve(self, vertices: int) -> None:
        """Keeps the last item of `_number_of` spare, for indices beyond it."""
        if vertices + 2 > len(self._number_of):
            self._number_of = grown(self._number_of, vertices + 2)
            self.vertex_of = grown(self.vertex_of, len(self._number_of))
            more = np.arange(len(self._free) + 1, len(self._number_of), dtype=np.uint32)
            self._free = np.append(self._free, more)


@kernel
def _assign(
    number_of: Array, vertex_of: Array, free: Array, taken: int, codes: Array, deletes: Array, out: Array
) -> int:
    """Returns the numbers that are now taken, or -1 for a delete at a vertex that has none."""
    for i in range(len(codes)):
        a, b = ends_of(codes[i])
        for end in (b, a):
            if number_of[end] == 0:
                if deletes[i]:
                    return -1
                number_of[end], vertex_of[free[taken]] = free[taken], end
                taken += 1
        out[i] = edge_code(number_of[a], number_of[b])
    return taken
