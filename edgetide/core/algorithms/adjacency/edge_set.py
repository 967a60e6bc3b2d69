"""A set of edges, each stored once: as a neighbour of its larger end, in the forms of `neighbour_sets.py`.

It takes a few words an edge while the graph is sparse, and at most about V^2 / 16 bytes, since a vertex's
bitmap has a bit for each smaller vertex alone. Vertices count from 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edgetide.core.algorithms.adjacency import neighbour_sets
from edgetide.core.algorithms.adjacency.arena import Arena, expected_bytes
from edgetide.core.algorithms.adjacency.neighbour_sets import HEAD, SPACE
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import Array, grown, inlined, kernel, prefetch, unsigned

_ONE_EACH = 1 << 32 | 1


class EdgeRows(NamedTuple):
    """The arrays of an `EdgeSet`, for kernels."""

    heads: Array
    arena: Array
    space: Array


class EdgeSet:
    """Owns the arrays, and grows them. A kernel that adds or removes edges first asks `words_short`."""

    def __init__(self, account: MemoryAccount, part: str) -> None:
        self._arena = Arena(account, part)
        self.rows = EdgeRows(np.zeros(1, HEAD), self._arena.words, np.zeros(1, SPACE))

    @staticmethod
    def bytes_needed(vertices: int, edges: int) -> int:
        """Estimates the memory for edges that are spread evenly. A row's degree grows with its vertex."""
        shares = (np.arange(16) + 0.5) / 16
        rows = [expected_bytes(2 * edges / vertices * share, int(vertices * share) + 1) for share in shares]
        return int(vertices * (1.25 * HEAD.itemsize + np.mean(rows)))

    def reserve_vertices(self, highest: int) -> None:
        if highest >= len(self.rows.heads):
            self.rows = self.rows._replace(heads=grown(self.rows.heads, highest + 1))

    def make_room(self, words: int) -> None:
        self.rows = self.rows._replace(arena=self._arena.make_room(self.rows.heads, self.rows.space, words))

    def contains(self, a: Array, b: Array) -> Array:
        """Returns whether each edge is in the set. An end may be 0, for no vertex."""
        _has_each(self.rows, a, b, found := np.empty(len(a), bool))
        return found

    def codes(self, most: int) -> Iterator[Array]:
        """Yields the codes of the edges in ascending order, at most so many at a time."""
        heads = self.rows.heads
        for codes in sorted_codes(heads["degree"][1:], most, self._list_edges):
            yield codes + _ONE_EACH

    def _list_edges(self, start: int, stop: int, codes: Array) -> int:
        return neighbour_sets.list_edges(self.rows.heads, self.rows.arena, start, stop, codes)


def sorted_codes(degrees: Array, most: int, list_edges: Callable[[int, int, Array], int]) -> Iterator[Array]:
    """Yields in order and in pieces what `list_edges` writes for ranges of vertices. Degrees are by slot."""
    ends = np.cumsum(degrees, dtype=np.int64)
    cuts = np.searchsorted(ends, np.arange(0, degrees.sum(dtype=np.int64), most), "right").tolist()
    for start, stop in pairwise([*cuts, len(degrees)]):
        codes = np.empty(degrees[start:stop].sum(dtype=np.int64), np.int64)
        codes = np.sort(codes[: list_edges(start + 1, stop + 1, codes)])
        yield from (codes[at : at + most] for at in range(0, len(codes), most))


@inlined
def place_of_edge(rows: EdgeRows, a: int, b: int) -> int:
    """Returns an edge's place, for `remove_edge`, or -1. Both ends must be vertices."""
    return neighbour_sets.place_of(rows.heads[unsigned(max(a, b))], rows.arena, unsigned(min(a, b)))


@inlined
def words_short(rows: EdgeRows, a: int, b: int) -> int:
    """Returns 0 if there is room to add or remove an edge, or else the words to pass to `make_room`."""
    words = neighbour_sets.words_needed(rows.heads, unsigned(max(a, b)), unsigned(0))
    return words if rows.space[0].used + words > len(rows.arena) else 0


@inlined
def add_edge(rows: EdgeRows, a: int, b: int) -> None:
    rows.space[0].vertices = high = unsigned(max(a, b))
    neighbour_sets.add(rows.heads, rows.arena, rows.space, high, unsigned(min(a, b)))


@inlined
def remove_edge(rows: EdgeRows, a: int, b: int, place: int) -> None:
    rows.space[0].vertices = high = unsigned(max(a, b))
    neighbour_sets.remove(rows.heads, rows.arena, rows.space, high, unsigned(min(a, b)), place)


@inlined
def prefetch_row(rows: EdgeRows, a: int, b: int) -> None:
    prefetch(rows.heads, max(a, b))


@inlined
def prefetch_edge(rows: EdgeRows, a: int, b: int) -> None:
    """Prefetches an edge, some time after `prefetch_row`."""
    neighbour_sets.prefetch_neighbour(rows.heads[unsigned(max(a, b))], rows.arena, unsigned(min(a, b)), True)


@kernel
def _has_each(rows: EdgeRows, a: Array, b: Array, found: Array) -> None:
    for i in range(len(a)):
        found[i] = a[i] != 0 and b[i] != 0 and place_of_edge(rows, a[i], b[i]) >= 0
