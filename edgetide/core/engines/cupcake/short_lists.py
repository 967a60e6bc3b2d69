"""Decides which edges stay out of the sketches, as in HybridSCALE (De Man and others).

An edge is listed if, when it comes, one of its ends has fewer than `most` listed edges. So there are at most
`most` for each vertex, a vertex of low degree never needs a sketch, and a list that deletes have shortened
fills again. An edge stays where it was put until it is deleted.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.adjacency import edge_set
from edgetide.core.algorithms.adjacency.edge_set import EdgeRows, EdgeSet
from edgetide.core.algorithms.edge_codes import ends_of
from edgetide.core.engines.sketches.sketch_indices import PRESENT_EDGE
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import AHEAD, Array, grown, kernel, unsigned
from edgetide.core.runtime.errors import EdgetideError

_REPEATED = -1


class ShortLists(EdgeSet):
    """The listed edges, and the number that each vertex has."""

    def __init__(self, account: MemoryAccount) -> None:
        super().__init__(account, "lists")
        self.degrees = np.zeros(1, np.int32)

    def apply(self, codes: Array, deletes: Array, highest: int, most: int) -> Array:
        """Applies the updates that belong here. Returns whether each is for the sketches instead."""
        self.reserve_vertices(highest)
        self.degrees, is_sketched, done = grown(self.degrees, highest + 1), np.empty(len(codes), bool), 0
        while True:
            done, words = _apply(self.rows, self.degrees, codes, deletes, most, done, is_sketched)
            if words == _REPEATED:
                raise EdgetideError(PRESENT_EDGE)
            if not words:
                return is_sketched
            self.make_room(words)


@kernel
def _apply(
    rows: EdgeRows, degrees: Array, codes: Array, deletes: Array, most: int, start: int, is_sketched: Array
) -> tuple[int, int]:
    """Returns the update at which it stopped, and the words that the lists need."""
    for i in range(start, len(codes)):
        a, b = ends_of(codes[unsigned(min(i + AHEAD, len(codes) - 1))])
        edge_set.prefetch_row(rows, a, b)
        a, b = ends_of(codes[unsigned(min(i + AHEAD // 2, len(codes) - 1))])
        edge_set.prefetch_edge(rows, a, b)
        a, b = ends_of(codes[i])
        place = edge_set.place_of_edge(rows, a, b)
        are_full = min(degrees[a], degrees[b]) >= most
        is_sketched[i] = (place < 0) & (deletes[i] | are_full)
        if is_sketched[i]:
            continue
        words = edge_set.words_short(rows, a, b)
        if words:
            return i, words
        if place < 0:
            edge_set.add_edge(rows, a, b)
        elif deletes[i]:
            edge_set.remove_edge(rows, a, b, place)
        else:
            return i, _REPEATED
        step = 1 if place < 0 else -1
        degrees[a], degrees[b] = degrees[a] + step, degrees[b] + step
    return len(codes), 0
