"""Shortest paths on linked adjacency lists, by a breadth-first search from both ends.

The search skips arcs that have expired. Paths that end at one vertex share the levels around it: in a
random graph of n vertices, k of them then cost about √(kn) steps in all, and not k√n.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.runtime.compiled import (
    AHEAD,
    Array,
    called,
    grown,
    inlined,
    kernel,
    prefetch,
    signed,
    unsigned,
)
from edgetide.core.runtime.huge_pages import huge_zeros

# Arcs are numbered from 1, so that 0 ends a list, and an edge has two in a row.
ARC = np.dtype([("to", np.uint32), ("next", np.uint32), ("last", np.int32)], align=True)
_VISIT = np.dtype([("side", np.int32), ("via", np.uint32)], align=True)
_SOURCE, _TARGET = 1, -1
_NOWHERE = -1
_FEWEST_TO_SHARE = 16  # paths; a shared level is read to its end, which is costly if it has a hub


class Arcs(NamedTuple):
    """A graph as linked adjacency lists whose arcs expire."""

    heads: Array  # by slot
    arcs: Array
    now: int  # an arc whose `last` is below this has expired
    is_hub: Array  # by slot, or empty; no path goes through a hub


class SearchScratch(NamedTuple):
    """One thread's scratch arrays. Every `side` in `visits` is 0 between calls."""

    visits: Array
    from_source: Array  # the vertices visited, level by level
    from_target: Array
    cursors: Array

    @classmethod
    def of(cls, slots: int) -> SearchScratch:
        return cls(huge_zeros(slots, _VISIT), *(np.empty(slots, np.uint32) for _ in range(3)))


def shortest_paths(graph: Arcs, scratch: SearchScratch, a: Array, b: Array) -> tuple[Array, Array]:
    """Returns the slots on a path from each `a[i]` to `b[i]`, one path after another, and their lengths.

    Every pair must be connected, and equal values of `b` must be next to each other.
    """
    slots, lengths, done, used = np.empty(16 * len(a), np.int32), np.empty(len(a), np.int64), 0, 0
    while True:
        done, used = _search_each(graph, scratch, a, b, done, slots, used, lengths)
        if done == len(a):
            return slots[:used], lengths
        slots = grown(slots, 4 * len(slots))


@kernel
def _search_each(
    graph: Arcs,
    scratch: SearchScratch,
    a: Array,
    b: Array,
    done: int,
    slots: Array,
    used: int,
    lengths: Array,
) -> tuple[int, int]:
    """Finds paths, a target at a time, until `slots` is full. Returns how many are done, and their slots."""
    while done < len(a):
        target, end, filled = b[done], done, used
        while end < len(a) and b[end] == target:
            end += 1
        scratch.from_target[0], scratch.visits[target].side = target, _TARGET
        scratch.visits[target].via = target
        start, stop = signed(0), signed(1)  # of the last level that is shared
        for row in range(done, end):
            lengths[row], cost = _search(graph, scratch, signed(a[row]), start, stop)
            for at in range(min(lengths[row], len(slots) - filled)):
                slots[filled + at] = scratch.cursors[at]
            filled += lengths[row]
            # Doubling the shared levels about halves the cost of each search to come.
            left = end - row - 1
            worthwhile = min(cost * left // 4, max(cost, 2 * stop)) if left >= _FEWEST_TO_SHARE else 0
            while start < stop < worthwhile:
                level = _next_level(graph, scratch, scratch.from_target, signed(_TARGET), start, stop)
                start, stop = stop, level[0]
        _clear_visits(scratch.visits, scratch.from_target[:stop])
        if filled > len(slots):
            break
        done, used = end, filled
    return done, used


@called
def _next_level(
    graph: Arcs, scratch: SearchScratch, queue: Array, side: int, start: int, stop: int
) -> tuple[int, int, int]:
    """Queues the neighbours of `queue[start:stop]`. Returns the new stop, and any edge to the other side.

    The lists are read in rounds, an arc of each, so that many cache misses are under way at once.
    """
    arcs, visits, cursors, count = graph.arcs, scratch.visits, scratch.cursors, stop - start
    has_hubs = len(graph.is_hub) > 0
    for i in range(count):
        cursors[i] = graph.heads[queue[unsigned(start + i)]]
    while count:
        lists, count = count, 0
        for i in range(lists):
            prefetch(arcs, cursors[unsigned(min(i + AHEAD, lists - 1))])
            prefetch(visits, arcs[cursors[unsigned(min(i + AHEAD // 2, lists - 1))]].to)
            arc = cursors[i]
            to, cursors[unsigned(count)] = arcs[arc].to, arcs[arc].next
            count += arcs[arc].next != 0
            if arcs[arc].last < graph.now or visits[to].side == side or (has_hubs and graph.is_hub[to]):
                continue
            vertex = arcs[unsigned(((arc - 1) ^ 1) + 1)].to
            if visits[to].side:
                return stop, signed(vertex), signed(to)
            prefetch(graph.heads, to)
            visits[to].side, visits[to].via, queue[unsigned(stop)] = side, vertex, to
            stop += 1
    return stop, _NOWHERE, _NOWHERE


@called
def _search(graph: Arcs, scratch: SearchScratch, source: int, far_start: int, shared: int) -> tuple[int, int]:
    """Writes a path to `cursors`. Returns its length, and how many vertices were visited for it alone."""
    visits, path = scratch.visits, scratch.cursors
    if visits[source].side:
        return _trace(visits, source, path, 0), 0
    scratch.from_source[0], visits[source].side, visits[source].via = source, _SOURCE, source
    start, stop, far_stop, near, far = signed(0), signed(1), shared, _NOWHERE, _NOWHERE
    while near == _NOWHERE:
        if start == stop or far_start == far_stop:
            raise AssertionError("the engine calls two vertices connected, but no path joins them")
        if stop - start <= far_stop - far_start:
            level = _next_level(graph, scratch, scratch.from_source, signed(_SOURCE), start, stop)
            start, (stop, near, far) = stop, level
        else:
            level = _next_level(graph, scratch, scratch.from_target, signed(_TARGET), far_start, far_stop)
            far_start, (far_stop, far, near) = far_stop, level
    length = _trace(visits, near, path, 0)
    for i in range(length // 2):
        path[i], path[length - 1 - i] = path[length - 1 - i], path[i]
    length = _trace(visits, far, path, length)
    _clear_visits(visits, scratch.from_source[:stop])
    _clear_visits(visits, scratch.from_target[shared:far_stop])
    return length, stop + far_stop - shared


@inlined
def _trace(visits: Array, vertex: int, path: Array, length: int) -> int:
    """Extends `path` from `vertex` to the start of its side's search, the vertex that is its own `via`."""
    path[length] = vertex
    while visits[path[length]].via != path[length]:
        path[length + 1] = visits[path[length]].via
        length += 1
    return length + 1


@inlined
def _clear_visits(visits: Array, vertices: Array) -> None:
    for i in range(len(vertices)):
        visits[vertices[i]].side = 0
