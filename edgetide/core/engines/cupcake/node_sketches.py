"""The CameoSketches of one tier's nodes, each in two parts: a head, and a tail that is made on demand.

A cut of d edges fills about log2(d) buckets. So a node has only the first 16 of its own, and borrows a row of
`tails` for the others while any of them holds an edge. One edge in 65,536 falls that deep.

`spare[0]` counts the borrowed rows, and the rest of `spare` is a stack of the others. An item that is still 0
stands for its own position, so no page of either array is touched before it is needed.
"""

from __future__ import annotations

from typing import NamedTuple

from edgetide.core.engines.sketches import cameo_sketch
from edgetide.core.engines.sketches.cameo_sketch import EMPTY
from edgetide.core.runtime.compiled import Array, called, inlined, kernel, unsigned, xor_row

HEAD_WORDS = 32


class NodeSketches(NamedTuple):
    """One tier's sketches. Node 0 is never read, and row 0 of `tails` stays zero."""

    heads: Array
    tails: Array
    tail_of: Array  # by node; 0 for none
    spare: Array


@inlined
def words_of(sketches: NodeSketches) -> int:
    return sketches.heads.shape[1] + sketches.tails.shape[1]


@inlined
def toggle(sketches: NodeSketches, node: int, bucket: int, code: int, check: int) -> None:
    if bucket < HEAD_WORDS:
        cameo_sketch.toggle(sketches.heads, node, bucket, code, check)
    elif node:
        _toggle_tail(sketches, unsigned(node), unsigned(bucket - HEAD_WORDS), code, check)


@called
def _toggle_tail(sketches: NodeSketches, node: int, bucket: int, code: int, check: int) -> None:
    cameo_sketch.toggle(sketches.tails, _tail(sketches, node), bucket, code, check)
    _return_if_empty(sketches, node)


@inlined
def holds_one(sketches: NodeSketches, node: int, bucket: int, seed: int) -> bool:
    if bucket < HEAD_WORDS:
        return cameo_sketch.holds_one(sketches.heads, node, bucket, seed)
    return cameo_sketch.holds_one(sketches.tails, sketches.tail_of[node], bucket - HEAD_WORDS, seed)


@inlined
def sample(sketches: NodeSketches, node: int, seed: int) -> int:
    """Returns the code of one edge, or EMPTY, or NO_SAMPLE."""
    code = cameo_sketch.sample(sketches.heads, node, seed)
    if code > 0 or sketches.tail_of[node] == 0:
        return code
    deep = cameo_sketch.sample(sketches.tails, sketches.tail_of[node], seed)
    return code if deep == EMPTY else deep


@inlined
def clear(sketches: NodeSketches, node: int) -> None:
    for word in range(sketches.heads.shape[1]):
        sketches.heads[node, unsigned(word)] = 0
    if sketches.tail_of[node]:
        _add_tail(sketches, node, node)


@inlined
def add(sketches: NodeSketches, target: int, source: int) -> None:
    xor_row(sketches.heads, target, source)
    if sketches.tail_of[source]:
        _add_tail(sketches, target, source)


@called
def _add_tail(sketches: NodeSketches, target: int, source: int) -> None:
    xor_row(sketches.tails, _tail(sketches, target), sketches.tail_of[source])
    _return_if_empty(sketches, target)


@inlined
def _tail(sketches: NodeSketches, node: int) -> int:
    if sketches.tail_of[node] == 0:
        spare = sketches.spare
        spare[0] += 1
        sketches.tail_of[node] = spare[spare[0]] or spare[0]
    return sketches.tail_of[node]


@inlined
def _return_if_empty(sketches: NodeSketches, node: int) -> None:
    content, spare = 0, sketches.spare
    for word in sketches.tails[sketches.tail_of[node]]:
        content |= word
    if content == 0:
        spare[spare[0]], sketches.tail_of[node] = sketches.tail_of[node], 0
        spare[0] -= 1


@kernel
def write_whole(sketches: NodeSketches, first: int, rows: Array) -> None:
    """Fills the empty sketches of the nodes from `first` on, from rows of all their words."""
    for row in range(len(rows)):
        for bucket in range(0, rows.shape[1], 2):
            if rows[row, bucket] | rows[row, bucket + 1]:
                toggle(sketches, first + row, bucket, rows[row, bucket], rows[row, bucket + 1])
