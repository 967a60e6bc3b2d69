"""The members of disjoint sets, as circular lists.

Swapping the successors of two vertices joins their lists, and swapping again splits them. A cell
holds its slot XOR its successor, so an array of zeros has every vertex alone.
"""

from __future__ import annotations

from edgetide.core.runtime.compiled import Array, inlined, unsigned


@inlined
def swap_successors(cells: Array, a: int, b: int) -> None:
    cells[a], cells[b] = cells[b] ^ a ^ b, cells[a] ^ a ^ b


@inlined
def successor(cells: Array, vertex: int) -> int:
    return unsigned(vertex ^ cells[vertex])
