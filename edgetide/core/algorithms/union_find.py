"""Union-find by weight in one int32 array. A find three or more steps long moves its item to the root.

A cell is 0 while its item is absent, `parent + 1` for a child, and `-1 - weight` for a root. An array
of zeros is therefore empty, and a root may have weight 0. A find takes O(log n) at worst.
"""

from __future__ import annotations

from edgetide.core.runtime.compiled import AHEAD, Array, inlined, kernel, prefetch, unsigned


@inlined
def make_root(cells: Array, item: int, weight: int) -> None:
    cells[item] = -1 - weight


@inlined
def weight_of(cells: Array, root: int) -> int:
    return -1 - cells[root]


@inlined
def step_up(cells: Array, item: int) -> int:
    """Returns the parent, or the item itself if it has none. It compiles without a branch."""
    cell = cells[item]
    return unsigned(cell - 1) if cell > 0 else unsigned(item)


@inlined
def find(cells: Array, item: int) -> int:
    """Returns the root of `item`. An absent item is its own root."""
    root = step_up(cells, step_up(cells, item))
    if cells[root] > 0:
        while cells[root] > 0:
            root = unsigned(cells[root] - 1)
        cells[item] = root + 1
    return root


@inlined
def link(cells: Array, a: int, b: int) -> tuple[int, int]:
    """Joins two different roots. Returns the one that stays a root, then the other."""
    parent = a if cells[a] <= cells[b] else b
    child = unsigned(a ^ b ^ parent)
    make_root(cells, parent, weight_of(cells, a) + weight_of(cells, b))
    cells[child] = parent + 1
    return parent, child


@kernel
def insert_edges(cells: Array, members: Array, count: int, src: Array, dst: Array) -> tuple[int, int, int]:
    """Returns the new count of `members`, the number of links, and the root of the largest tree that grew."""
    made = largest = 0
    root = unsigned(0)
    for i in range(len(src)):
        if i + 2 * AHEAD < len(src):
            far, near = unsigned(i + 2 * AHEAD), unsigned(i + AHEAD)
            prefetch(cells, src[far])
            prefetch(cells, dst[far])
            prefetch(cells, step_up(cells, src[near]))
            prefetch(cells, step_up(cells, dst[near]))
        a, b = find(cells, src[unsigned(i)]), find(cells, dst[unsigned(i)])
        if a != b:
            count = _enter(cells, members, _enter(cells, members, count, a), b)
            parent = link(cells, a, b)[0]
            if weight_of(cells, parent) > largest:
                largest, root = weight_of(cells, parent), parent
            made += 1
    return count, made, root


@inlined
def _enter(cells: Array, members: Array, count: int, root: int) -> int:
    """Gives an absent vertex the weight 1, and lists it. It compiles without a branch."""
    cell = cells[root]
    cells[root], members[unsigned(count)] = min(cell, -2), root
    return count + (cell == 0)
