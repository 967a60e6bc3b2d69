"""Finds the edges among the members that alerts list, for all the alerts of an evaluation at once.

The members are one array of slots, a component after another. An edge is the code `i << 32 | j` of two places
in that array, with i < j. It may be found more than once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from edgetide.core.algorithms.path_search import Arcs
from edgetide.core.algorithms.slot_set import bit_of
from edgetide.core.engines.contracts import LooksUpEdges, Pane
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, signed

_PAIRS_A_CALL = 1 << 19  # more than the most members have


class MemberEdges:
    """Finds the edges in a window's panes, or in its adjacency lists."""

    def __init__(self) -> None:
        self._places = np.zeros(0, np.int32)  # by slot: a member's place + 1
        self._marks = np.zeros(0, np.uint32)  # a bit for each member, which fits in a CPU cache

    def in_panes(self, panes: Iterable[Pane], members: Array, slots: int) -> Array:
        def scan(codes: Array) -> int:
            count = 0
            for _, src, dst in panes:
                count = scan_edges(self._marks, self._places, src, dst, codes, count)
            return count

        return self._found_by(scan, members, slots)

    def in_lists(self, graph: Arcs, members: Array, slots: int) -> Array:
        return self._found_by(lambda codes: _follow_arcs(graph, self._places, members, codes), members, slots)

    def _found_by(self, search: Callable[[Array], int], members: Array, slots: int) -> Array:
        if slots > len(self._places):
            self._places = grown(self._places, slots)
            self._marks = grown(self._marks, len(self._places) // 32 + 1)
        mark_members(self._marks, self._places, members, True)
        count = search(codes := np.empty(8 * len(members), np.int64))
        if count > len(codes):
            search(codes := np.empty(count, np.int64))
        mark_members(self._marks, self._places, members, False)
        return codes[:count]


def looked_up_edges(engine: LooksUpEdges, members: Array, sizes: Array, slots: int) -> Array:
    """Asks an engine about every pair within each component. `sizes` counts each one's members."""
    room, found, done, start = min(int((sizes * sizes).sum()) // 2, _PAIRS_A_CALL), [], 0, 0
    while done < len(sizes):
        codes, (a, b) = np.empty(room, np.int64), np.empty((2, room), np.uint32)
        done, start, count = _list_pairs(members, sizes, done, start, a, b, codes)
        found.append(codes[:count][engine.contains(a[:count], b[:count], slots)])
    return np.concatenate(found)


@kernel
def mark_members(marks: Array, places: Array, members: Array, is_on: bool) -> None:
    for place in range(len(members)):
        slot = members[place]
        places[slot] = place + 1 if is_on else 0
        marks[slot >> 5] = marks[slot >> 5] | 1 << (slot & 31) if is_on else 0


@inlined
def _append(codes: Array, count: int, one: int, other: int) -> int:
    """Counts an edge between two places + 1, and stores it if there is room."""
    if count < len(codes):
        codes[count] = signed(min(one, other) - 1) << 32 | max(one, other) - 1
    return count + 1


@kernel
def scan_edges(marks: Array, places: Array, src: Array, dst: Array, codes: Array, count: int) -> int:
    for i in range(len(src)):
        if bit_of(marks, src[i]) and places[dst[i]]:
            count = _append(codes, count, places[src[i]], places[dst[i]])
    return count


@kernel
def _follow_arcs(graph: Arcs, places: Array, members: Array, codes: Array) -> int:
    count, last = 0, len(members) - 1
    for place in range(len(members)):
        prefetch(graph.heads, members[min(place + AHEAD, last)])
        prefetch(graph.arcs, graph.heads[members[min(place + AHEAD // 2, last)]])
        link = graph.heads[members[place]]
        while link:
            arc = graph.arcs[link]
            if arc.last >= graph.now and places[arc.to] > place + 1:
                count = _append(codes, count, place + 1, signed(places[arc.to]))
            link = arc.next
    return count


@kernel
def _list_pairs(
    members: Array, sizes: Array, done: int, start: int, a: Array, b: Array, codes: Array
) -> tuple[int, int, int]:
    """Lists the pairs of as many components as fit. Returns the next one, its first place, and the count."""
    count = 0
    while done < len(sizes) and count + sizes[done] * (sizes[done] - 1) // 2 <= len(codes):
        stop = start + sizes[done]
        for i in range(start, stop):
            for j in range(i + 1, stop):
                a[count], b[count], codes[count] = members[i], members[j], i << 32 | j
                count += 1
        done, start = done + 1, stop
    return done, start, count
