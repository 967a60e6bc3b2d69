"""The backward-forward bipartite graph (section 6.2).

A vertex in both buffers (an inter-vertex) joins its backward root to its forward root. Its backward
root differs from snapshot to snapshot, so it adds one edge for each, labelled with the interval of
snapshots in which that root is its root. The forward end is any member of the forward tree, and is
moved up to the root whenever the edge is read.

Where there is a giant component, nearly all edges lead to the anchor tree. Those are not listed.
Their intervals are merged in the backward vertex, as its `anchor`, and cost nothing at a slide.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from edgetide.core.algorithms.union_find import find, step_up
from edgetide.core.engines.bic.backward_buffer import BackwardBuffer, set_anchored
from edgetide.core.engines.bic.forward_buffer import ForwardBuffer, mark_if
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, unsigned

EDGE = np.dtype(
    [("backward", np.uint32), ("forward", np.uint32), ("since", np.uint16), ("until", np.uint16)], align=True
)
_DEEPEST = 32  # union by size keeps a tree of 2^31 vertices this shallow


class BipartiteGraph:
    """The interval-labelled edges between one backward buffer and its forward buffer."""

    def __init__(self, snapshots: int) -> None:
        self.backward, self.forward = BackwardBuffer(), ForwardBuffer()
        self.inter_vertices = np.zeros(snapshots + 1, np.int64)  # by their last snapshot
        self._edges = np.zeros(0, EDGE)
        self._count = self._connected = 0

    @property
    def unconnected(self) -> int:
        """How many forward vertices `connect` has yet to look at."""
        return self.forward.vertices - self._connected

    @property
    def anchor_root(self) -> int:
        """The root of the anchor tree, or -1 if the forward buffer is empty."""
        return _root(self.forward.cells, self.forward.anchor) if self._connected else -1

    def reserve(self, slots: int) -> None:
        self.backward.reserve(slots)
        self.forward.reserve(slots)

    def clear(self) -> None:
        self.backward.clear()
        self.forward.clear()
        self.inter_vertices.fill(0)
        self._count = self._connected = 0

    def connect(self, count: int, snapshot: int) -> None:
        """Adds the edges of the inter-vertices among the next forward vertices."""
        backward, forward, stop = self.backward, self.forward, self._connected + min(count, self.unconnected)
        if stop and not self._connected:
            forward.choose_anchor()
            forward.sort_members()
        buffers = backward.nodes, backward.anchored, forward.cells, forward.anchor_bits, forward.anchor
        while len(vertices := forward.members[self._connected : stop]):
            self._edges = grown(self._edges, self._count + len(vertices) // 8 + _DEEPEST)
            done, self._count = _connect(
                *buffers, self._edges, self._count, self.inter_vertices, vertices, snapshot
            )
            self._connected += done

    def take_due(self, snapshot: int) -> Array:
        """Removes and returns this snapshot's edges, between roots and longest-lived first.

        It drops expired edges, and turns those that now lead to the anchor tree into anchors.
        """
        backward, spare = self.backward, np.empty(self._count, EDGE)
        self._count, due = _take_due(self._edges[: self._count], spare, snapshot)
        due = _move_to_roots(
            backward.nodes, backward.anchored, self.forward.cells, self.forward.anchor, spare[:due]
        )
        ordered = self._edges[self._count : self._count + due]
        _sort(spare[:due], ordered, np.zeros_like(self.inter_vertices))
        return ordered

    def put_back(self, count: int) -> None:
        """Keeps the first `count` edges of the array that `take_due` returned."""
        self._count += count


@inlined
def _write(edge: Any, backward: int, forward: int, since: int, until: int) -> None:
    edge["backward"], edge["forward"], edge["since"], edge["until"] = backward, forward, since, until


@inlined
def copy_edge(edge: Any, target: Any) -> None:
    _write(target, edge["backward"], edge["forward"], edge["since"], edge["until"])


@kernel
def _root(forward: Array, vertex: int) -> int:
    return find(forward, unsigned(vertex))


@kernel
def _connect(
    nodes: Array,
    sums: Array,
    forward: Array,
    anchor_bits: Array,
    anchor: int,
    edges: Array,
    count: int,
    inter_vertices: Array,
    vertices: Array,
    snapshot: int,
) -> tuple[int, int]:
    """Adds edges while `edges` has space. Returns how many vertices are done, and the new number of edges."""
    anchored, anchor_root = sums[0], find(forward, unsigned(anchor))
    for i in range(len(vertices)):
        if count + _DEEPEST > len(edges):
            return i, count
        if i + 2 * AHEAD < len(vertices):
            far, middle = vertices[unsigned(i + 2 * AHEAD)], vertices[unsigned(i + AHEAD)]
            prefetch(nodes, far)
            prefetch(forward, far)
            prefetch(nodes, nodes[middle].parent)
            prefetch(forward, step_up(forward, middle))
            prefetch(nodes, nodes[nodes[vertices[unsigned(i + AHEAD // 2)]].parent].parent)
        root = vertices[unsigned(i)]
        tree, node, until = find(forward, root), nodes[root], nodes[root].newest
        mark_if(anchor_bits, root, tree == anchor_root)
        if until < snapshot:
            continue
        inter_vertices[until] += 1
        while until >= snapshot:
            node = nodes[root]
            node.weight, node.anchor = node.weight - 1, max(node.anchor, until * (tree == anchor_root))
            _write(edges[unsigned(count)], root, tree, node.link + 1, until)
            count += (node.link < until) & (tree != anchor_root)  # or the next edge overwrites it
            root, until = node.parent, node.link
        anchored.weight -= node.is_anchored
        set_anchored(node, anchored, node.anchor >= snapshot)
    return len(vertices), count


@kernel
def _move_to_roots(nodes: Array, sums: Array, forward: Array, anchor: int, due: Array) -> int:
    """Returns how many edges are left, at the front."""
    kept = 0
    for i in range(len(due)):
        if i + 3 * AHEAD < len(due):
            prefetch(nodes, due[unsigned(i + AHEAD)].backward)
            prefetch(forward, due[unsigned(i + 3 * AHEAD)].forward)
            prefetch(forward, step_up(forward, due[unsigned(i + 2 * AHEAD)].forward))
        edge = due[unsigned(i)]
        edge.forward = find(forward, edge.forward)
        if edge.forward == find(forward, unsigned(anchor)):
            node = nodes[edge.backward]
            node.anchor = max(node.anchor, edge.until)
            set_anchored(node, sums[0], True)
        else:
            copy_edge(edge, due[unsigned(kept)])
            kept += 1
    return kept


@kernel
def _take_due(edges: Array, due: Array, snapshot: int) -> tuple[int, int]:
    waiting = taken = 0
    for i in range(len(edges)):
        since, until = edges[i].since, edges[i].until
        copy_edge(edges[i], due[unsigned(taken)])
        copy_edge(edges[i], edges[unsigned(waiting)])
        waiting += since > snapshot
        taken += (since <= snapshot) & (until >= snapshot)
    return waiting, taken


@kernel
def _sort(edges: Array, ordered: Array, starts: Array) -> None:
    """Sorts edges by counting, longest-lived first."""
    for i in range(len(edges)):
        starts[edges[i].until] += 1
    total = 0
    for until in range(len(starts) - 1, -1, -1):
        starts[until], total = total, total + starts[until]
    for i in range(len(edges)):
        copy_edge(edges[i], ordered[unsigned(starts[edges[i].until])])
        starts[edges[i].until] += 1
