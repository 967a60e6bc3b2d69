"""One tier's cutset (section 3.1): Euler tours whose nodes carry the sum of their vertices' sketches.

Row n of the sketches belongs to node n. A link or a cut only marks the upper nodes that it touches as
stale; their sums are made again when a root is next sampled, once however many changes came between.

A vertex weighs the number of its tree edges that first appear one tier up. A tree that weighs nothing
is therefore the same in the next tier, which a rank can tell without asking the one that holds it.
"""

from __future__ import annotations

from edgetide.core.compiled import Array, called, inlined, unsigned, xor_row
from edgetide.core.cupcake import euler_tour
from edgetide.core.cupcake.cameo_sketch import toggle
from edgetide.core.cupcake.skip_list import NONE, add_weight


@inlined
def change_forest(nodes: Array, tier: int, edge: int, src: int, dst: int, level: int) -> None:
    """Follow the link of an edge at `level` or, if that is negative, its cut."""
    if abs(level) == tier + 1:
        add_weight(nodes, src, 1 if level > 0 else -1)
        add_weight(nodes, dst, 1 if level > 0 else -1)
    elif 0 < level <= tier:
        euler_tour.link(nodes, edge, src, dst)
    elif 0 < -level <= tier:
        euler_tour.cut(nodes, edge)


@inlined
def toggle_to_roots(
    nodes: Array, sketches: Array, a: int, b: int, bucket: int, code: int, check: int
) -> tuple[int, int]:
    """Toggle an edge above both of its ends. Returns their roots, or twice the node where they meet."""
    while a != b:
        toggle(sketches, a, bucket, code, check)
        toggle(sketches, b, bucket, code, check)
        if nodes[a].parent == NONE or nodes[b].parent == NONE:
            return (
                _toggle_above(nodes, sketches, a, bucket, code, check),
                _toggle_above(nodes, sketches, b, bucket, code, check),
            )
        a, b = nodes[a].parent, nodes[b].parent
    return a, b


@inlined
def _toggle_above(nodes: Array, sketches: Array, node: int, bucket: int, code: int, check: int) -> int:
    while nodes[node].parent != NONE:
        node = nodes[node].parent
        toggle(sketches, node, bucket, code, check)
    return node


@called
def refresh(nodes: Array, sketches: Array, root: int) -> None:
    """Bring every sum under a root up to date, children first."""
    node, child = root, nodes[root].first
    while nodes[root].stale:
        while child != NONE and not nodes[child].stale:
            child = nodes[child].next
        if child != NONE:
            node, child = child, nodes[child].first
        else:
            _sum_children(nodes, sketches, node)
            node, child = nodes[node].parent, nodes[node].next


@inlined
def _sum_children(nodes: Array, sketches: Array, node: int) -> None:
    for word in range(sketches.shape[1]):
        sketches[node, unsigned(word)] = 0
    child = nodes[node].first
    while child != NONE:
        if child < len(sketches):  # an arc has none
            xor_row(sketches, node, child)
        child = nodes[child].next
    nodes[node].stale = False
