"""Shortens a path with the edges of the guard, which is the `EdgeSet` of the present edges."""

from __future__ import annotations

from edgetide.core.algorithms.adjacency.edge_set import EdgeRows, place_of_edge
from edgetide.core.runtime.compiled import Array, kernel

_LOOK_AHEAD = 2048  # how many vertices ahead on a path `shorten` looks for a shortcut


@kernel
def shorten(guard: EdgeRows, path: Array) -> int:
    """Shortens a path in place, wherever an edge skips part of it. Returns the new length."""
    at, kept, last = 0, 1, len(path) - 1
    while at < last:
        vertex = path[at]
        at = last if place_of_edge(guard, vertex, path[last]) >= 0 else min(at + _LOOK_AHEAD, last)
        while place_of_edge(guard, vertex, path[at]) < 0:
            at -= 1
        path[kept] = path[at]
        kept += 1
    return kept
