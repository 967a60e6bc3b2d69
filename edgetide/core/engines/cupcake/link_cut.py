"""A link-cut tree with path maximum, on splay trees (Sleator and Tarjan; section 4.1 of the paper).

Edges are nodes too, placed between their ends by the caller. `key` is 0 for a vertex, and `heaviest`
is the largest key in a node's splay subtree. Node 0 is none. Each operation takes O(log V), amortised.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.runtime.compiled import Array, called, inlined, unsigned

SPLAY_NODE = np.dtype(
    [
        ("key", np.int64),
        ("heaviest", np.int64),
        *((name, np.uint32) for name in ("left", "right", "parent", "reversed")),
    ],
    align=True,
)


@inlined
def attach(nodes: Array, edge: int, key: int, src: int, dst: int) -> None:
    """Joins two trees through the unused node `edge`."""
    node = nodes[edge]
    node.key = node.heaviest = key
    node.left = node.right = node.reversed = 0
    node.parent = dst
    _make_root(nodes, unsigned(src))
    nodes[src].parent = edge


@inlined
def detach(nodes: Array, edge: int, src: int, dst: int) -> None:
    """Cuts an edge that `attach` added."""
    _expose_path(nodes, src, dst)
    _splay(nodes, unsigned(edge))
    nodes[src].parent = nodes[dst].parent = 0


@inlined
def path_maximum(nodes: Array, src: int, dst: int) -> int:
    """Returns the largest key on the path between two different vertices, or 0 if there is no path."""
    _expose_path(nodes, src, dst)
    return nodes[dst].heaviest if nodes[src].parent else 0


@inlined
def _expose_path(nodes: Array, src: int, dst: int) -> None:
    _make_root(nodes, unsigned(src))
    _access(nodes, unsigned(dst))


@inlined
def _make_root(nodes: Array, node: int) -> None:
    _access(nodes, node)
    nodes[node].reversed ^= 1


@called
def _access(nodes: Array, node: int) -> None:
    above, below = node, unsigned(0)
    while above:
        _splay(nodes, above)
        nodes[above].right = below
        _pull(nodes, above)
        above, below = nodes[above].parent, above
    _splay(nodes, node)


@inlined
def _has_splay_parent(nodes: Array, node: int) -> bool:
    parent = nodes[nodes[node].parent]
    return parent.left == node or parent.right == node


@called
def _splay(nodes: Array, node: int) -> None:
    """Splays a node. Pending reversals higher up stay valid, so only those of rotated nodes are pushed."""
    _push(nodes, node)
    while _has_splay_parent(nodes, node):
        parent = nodes[node].parent
        grandparent, double = nodes[parent].parent, _has_splay_parent(nodes, parent)
        if double:
            _push(nodes, grandparent)
        _push(nodes, parent)
        _push(nodes, node)
        if double:
            in_line = (nodes[grandparent].left == parent) == (nodes[parent].left == node)
            _rotate_up(nodes, parent if in_line else node)
        _rotate_up(nodes, node)


@inlined
def _rotate_up(nodes: Array, node: int) -> None:
    parent = nodes[node].parent
    above = nodes[parent].parent
    if nodes[above].left == parent:
        nodes[above].left = node
    elif nodes[above].right == parent:
        nodes[above].right = node
    if nodes[parent].left == node:
        moved = nodes[parent].left = nodes[node].right
        nodes[node].right = parent
    else:
        moved = nodes[parent].right = nodes[node].left
        nodes[node].left = parent
    nodes[moved].parent, nodes[parent].parent, nodes[node].parent = parent, node, above
    _pull(nodes, parent)
    _pull(nodes, node)


@inlined
def _push(nodes: Array, number: int) -> None:
    node = nodes[number]
    if node.reversed:
        node.left, node.right, node.reversed = node.right, node.left, 0
        nodes[node.left].reversed ^= 1
        nodes[node.right].reversed ^= 1


@inlined
def _pull(nodes: Array, number: int) -> None:
    node = nodes[number]
    node.heaviest = max(node.key, nodes[node.left].heaviest, nodes[node.right].heaviest)
