"""Encodes an undirected edge as one int64: `larger vertex << 32 | smaller vertex`."""

from __future__ import annotations

import numpy as np

from edgetide.core.runtime.compiled import Array, inlined, mix, unsigned


@inlined
def edge_code(a: int, b: int) -> int:
    return int(np.int64(max(a, b)) << 32 | np.int64(min(a, b)))


@inlined
def ends_of(code: int) -> tuple[int, int]:
    return unsigned(code >> 32), unsigned(code)


def edge_codes(a: Array, b: Array) -> Array:
    return np.maximum(a, b).astype(np.int64) << 32 | np.minimum(a, b)


def distinct_degrees(edges: list[tuple[Array, Array]], vertices: int) -> Array:
    """Returns each vertex's number of distinct neighbours, given columns of ends."""
    codes, count = np.empty(sum(len(src) for src, _ in edges), np.int64), 0
    for src, dst in edges:
        codes[count : (count := count + len(src))] = edge_codes(src, dst)
    codes.sort()
    degrees, ends = np.zeros(vertices, np.int32), codes.view(np.int32).reshape(-1, 2)
    np.add.at(degrees, ends[:1], 1)
    np.add.at(degrees, ends[1:][codes[1:] != codes[:-1]].ravel(), np.int32(1))
    return degrees


@inlined
def place_of(table: Array, code: int) -> int:
    """Returns the index of `code` in an open-addressing table, or of the free entry where it belongs."""
    place = mix(code) & (len(table) - 1)
    while table[place].code != code and table[place].code != 0:
        place = (place + 1) & (len(table) - 1)
    return place
