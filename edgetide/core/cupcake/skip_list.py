"""Reduced-height skip lists with parent pointers (section 4.1 and appendix B.2), all in one array.

Elements are the nodes of level 0. A node of level l covers a run of nodes of level l - 1, its children,
and a new run begins at each element whose height is l or more. A list is named by its root, the only
node of its highest level; a list of one element is that element. Node 0 is none, and its `next` begins
the chain of unused nodes.

    level 2   [a               ]
    level 1   [a     ][d ][f   ]        heights: d and f have 1, the others 0
    level 0    a  b  c  d  e  f  g

`weight` is always the sum over the children. Any other sum is the caller's to keep: a node whose
children have changed is marked `stale`, and so are all the nodes above it.

With heights that rise with chance 1 / f, a root is O(log n / log f) steps away, and a split or a join
visits O(f) nodes on each level.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.compiled import Array, called, inlined, unsigned

NONE = 0
NODE = np.dtype(
    [
        *((name, np.uint32) for name in ("parent", "next", "first", "last")),
        ("weight", np.int32),
        *((name, np.uint8) for name in ("level", "height", "stale")),
    ],
    align=True,
)


@inlined
def root_of(nodes: Array, node: int) -> int:
    while nodes[node].parent != NONE:
        node = nodes[node].parent
    return node


@inlined
def add_weight(nodes: Array, node: int, amount: int) -> None:
    while node != NONE:
        nodes[node].weight += amount
        node = nodes[node].parent


@called
def split_before(nodes: Array, element: int) -> tuple[int, int]:
    """Returns the list of what came before `element`, and the list that begins with it."""
    node, left = element, unsigned(NONE)  # `left` is what was cut off from `node`
    while nodes[node].parent != NONE:
        parent = nodes[node].parent
        child = nodes[parent].first
        if child != node or left != NONE:
            piece = _new_node(nodes, nodes[parent].level)
            while child != node:
                following = nodes[child].next
                _adopt(nodes, piece, child)
                child = following
            if left != NONE:
                _adopt(nodes, piece, left)
            nodes[parent].first, nodes[parent].stale = node, True
            nodes[parent].weight -= nodes[piece].weight
            left = piece
        node = parent
    return _lowered(nodes, left), _lowered(nodes, node)


@called
def join(nodes: Array, left: int, right: int) -> int:
    """Append one list to another. Either may be NONE."""
    if left == NONE or right == NONE:
        return max(left, right)
    seam = right
    while nodes[seam].level > 0:
        seam = nodes[seam].first
    lowest = nodes[seam].height + 1  # from this level up, the runs on the two sides become one
    top = max(lowest, nodes[left].level, nodes[right].level)
    root = left = _raised(nodes, left, top)
    right = _raised(nodes, right, top)
    for level in range(top, lowest - 1, -1):
        lower_left, lower_right = nodes[left].last, nodes[right].first
        child = lower_right if level == lowest else nodes[lower_right].next
        if child != NONE:
            nodes[lower_left].next, nodes[left].last = child, nodes[right].last
        while child != NONE:
            nodes[child].parent = left
            child = nodes[child].next
        nodes[left].weight += nodes[right].weight
        nodes[left].stale = True
        _release(nodes, right)
        left, right = lower_left, lower_right
    return root


@inlined
def _new_node(nodes: Array, level: int) -> int:
    number = nodes[NONE].next
    if number == NONE:
        raise AssertionError("the skip lists need more nodes than their heights allow")
    node = nodes[number]
    nodes[NONE].next = node.next
    node.parent = node.next = node.first = node.last = NONE
    node.weight, node.level, node.stale = 0, level, True
    return number


@inlined
def _release(nodes: Array, node: int) -> None:
    nodes[node].next, nodes[NONE].next = nodes[NONE].next, node


@inlined
def _adopt(nodes: Array, parent: int, child: int) -> None:
    if nodes[parent].first == NONE:
        nodes[parent].first = child
    else:
        nodes[nodes[parent].last].next = child
    nodes[parent].last = child
    nodes[parent].weight += nodes[child].weight
    nodes[child].parent, nodes[child].next = parent, NONE


@inlined
def _raised(nodes: Array, root: int, level: int) -> int:
    while nodes[root].level < level:
        child, root = root, _new_node(nodes, nodes[root].level + 1)
        _adopt(nodes, root, child)
    return root


@inlined
def _lowered(nodes: Array, root: int) -> int:
    while nodes[root].level > 0 and nodes[root].first == nodes[root].last:
        child = nodes[root].first
        _release(nodes, root)
        root = child
    nodes[root].parent = NONE
    return root
