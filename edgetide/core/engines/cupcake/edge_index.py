"""Maps a forest edge's code to its number, by open addressing in a table at most a quarter full."""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.edge_codes import place_of
from edgetide.core.runtime.compiled import AHEAD, Array, inlined, mix, prefetch

ENTRY = np.dtype([("code", np.int64), ("edge", np.int64)])


def empty_index(vertices: int) -> Array:
    return np.zeros(4 << (vertices - 1).bit_length(), ENTRY)


@inlined
def edge_number(index: Array, code: int) -> int:
    """Returns an edge's number, or 0 if it is not in the forest."""
    return index[place_of(index, code)].edge


@inlined
def first_tree_edge(index: Array, codes: Array, start: int, stop: int) -> int:
    """Returns the first position in a range whose edge is in the forest, or `stop`."""
    for code in codes[start : min(start + AHEAD, stop)]:
        prefetch(index, mix(code) & (len(index) - 1))
    while start < stop and not edge_number(index, codes[start]):
        prefetch(index, mix(codes[min(start + AHEAD, stop - 1)]) & (len(index) - 1))
        start += 1
    return start


@inlined
def index_edge(index: Array, code: int, number: int) -> None:
    entry = index[place_of(index, code)]
    entry.code, entry.edge = code, number


@inlined
def unindex_edge(index: Array, code: int) -> None:
    """Removes an edge. Later entries of its cluster are reinserted, so that no probe stops short of them."""
    place = place_of(index, code)
    index[place].code = index[place].edge = 0
    place = (place + 1) & (len(index) - 1)
    while index[place].code:
        moved, number = index[place].code, index[place].edge
        index[place].code = index[place].edge = 0
        index_edge(index, moved, number)
        place = (place + 1) & (len(index) - 1)
