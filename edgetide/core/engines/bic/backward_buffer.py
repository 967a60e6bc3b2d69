"""The backward buffer: snapshot-isolated, augmented union-find trees (sections 5.3 and 6.3).

A chunk's panes are inserted newest first. Snapshot j, counted from 1, is the graph of panes j and later.
One forest holds every snapshot: each link is labelled with the snapshot that made it, and a find in
snapshot j stops at the first link labelled below j. Labels never rise on the way up, and paths are
never compressed, so a find takes O(log n) by union by size.

A vertex is a root from snapshot `link + 1` to snapshot `newest`: the paper's root interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, unsigned

NODE = np.dtype(
    [
        ("parent", np.uint32),
        ("weight", np.int32),  # vertices at or below this one that the forward buffer lacks
        ("link", np.uint16),  # the label of the link to the parent; 0 without one
        ("newest", np.uint16),  # the last snapshot that has this vertex; 0 when none has
        ("anchor", np.uint16),  # the last snapshot in which a vertex at or below it is in the anchor tree
        ("is_anchored", np.uint16),  # whether it is a root now, and `anchor` has not passed
    ],
    align=True,
)
ANCHORED = np.dtype([("roots", np.int64), ("weight", np.int64)])
MOST_SNAPSHOTS = 2**16 - 1


class Snapshot(NamedTuple):
    """The counts of one snapshot of a backward buffer."""

    label: int
    vertices: int
    links: int
    largest: int


_EMPTY = Snapshot(MOST_SNAPSHOTS, 0, 0, 0)


class BackwardBuffer:
    """The augmented union-find trees (AUFTs) of one chunk. `anchored` sums up the roots that are anchored."""

    def __init__(self) -> None:
        self.nodes, self.anchored = np.zeros(0, NODE), np.zeros(1, ANCHORED)
        self._children = np.zeros(0, np.uint32)  # in the order in which they were linked
        self._snapshots, self._links = [_EMPTY], 0

    @property
    def current(self) -> Snapshot:
        return self._snapshots[-1]

    @property
    def children(self) -> Array:
        """The vertices that have a parent in any snapshot. The first `current.links` have one now."""
        return self._children[: self._links]

    def reserve(self, slots: int) -> None:
        self.nodes = grown(self.nodes, slots)
        self._children = grown(self._children, slots)

    def clear(self) -> None:
        if self._links * 16 > len(self.nodes):
            self.nodes.view(np.uint8).fill(0)
        else:
            self.nodes[np.append(self.children, self.nodes["parent"][self.children])] = 0
        self._snapshots, self._links, self.anchored[0] = [_EMPTY], 0, 0

    def insert(self, src: Array, dst: Array, label: int) -> None:
        """Adds edges to snapshot `label` and all before it. Labels must not rise from call to call."""
        counts = _insert(self.nodes, self._children, src, dst, label, *self.current[1:])
        self._snapshots.append(Snapshot(label, *counts))
        self._links = self.current.links

    def seek(self, snapshot: int) -> None:
        """Advances the counts, weights and anchors to a later snapshot. The trees stay as they are."""
        links = self.current.links
        while self.current.label < snapshot:
            self._snapshots.pop()
        _split(self.nodes, self.anchored, self._children[self.current.links : links], snapshot)


@inlined
def root_in(nodes: Array, vertex: int, snapshot: int) -> int:
    while nodes[vertex].link >= snapshot:
        vertex = nodes[vertex].parent
    return vertex


@inlined
def step_in(nodes: Array, vertex: int, snapshot: int) -> int:
    """Returns the parent in a snapshot, or the vertex itself if it has none. It compiles without a branch."""
    node = nodes[vertex]
    return unsigned(vertex ^ ((vertex ^ node.parent) & -np.int64(node.link >= snapshot)))


@inlined
def set_anchored(node: np.record, anchored: np.record, is_anchored: bool) -> None:
    change = np.int64(is_anchored) - node.is_anchored
    anchored.roots, anchored.weight = anchored.roots + change, anchored.weight + change * node.weight
    node.is_anchored = is_anchored


@inlined
def _prefetch_path(nodes: Array, ends: Array, i: int) -> None:
    prefetch(nodes, ends[unsigned(i + AHEAD)])
    prefetch(nodes, nodes[ends[unsigned(i + AHEAD // 2)]].parent)
    prefetch(nodes, nodes[nodes[ends[unsigned(i + AHEAD // 4)]].parent].parent)


@kernel
def _insert(
    nodes: Array, children: Array, src: Array, dst: Array, label: int, vertices: int, links: int, largest: int
) -> tuple[int, int, int]:
    for i in range(len(src)):
        if i + AHEAD < len(src):
            _prefetch_path(nodes, src, i)
            _prefetch_path(nodes, dst, i)
        a = root_in(nodes, step_in(nodes, step_in(nodes, src[unsigned(i)], 1), 1), 1)
        b = root_in(nodes, step_in(nodes, step_in(nodes, dst[unsigned(i)], 1), 1), 1)
        if a != b:
            one, other = nodes[a], nodes[b]
            vertices += (one.weight == 0) + (other.weight == 0)
            one.newest, other.newest = max(one.newest, label), max(other.newest, label)
            one.weight, other.weight = max(one.weight, 1), max(other.weight, 1)
            root = a if one.weight >= other.weight else b
            child, parent = nodes[unsigned(a ^ b ^ root)], nodes[root]
            child.parent, child.link, parent.weight = root, label, parent.weight + child.weight
            children[unsigned(links)] = a ^ b ^ root
            links, largest = links + 1, max(largest, parent.weight)
    return vertices, links, largest


@kernel
def _split(nodes: Array, sums: Array, children: Array, snapshot: int) -> None:
    # Latest link first, so that each parent is a root when its child leaves it.
    anchored = sums[0]
    for i in range(len(children) - 1, -1, -1):
        if i >= 2 * AHEAD:
            prefetch(nodes, children[unsigned(i - 2 * AHEAD)])
            prefetch(nodes, nodes[children[unsigned(i - AHEAD)]].parent)
        child = nodes[children[unsigned(i)]]
        parent = nodes[child.parent]
        parent.weight -= child.weight
        anchored.weight -= child.weight * parent.is_anchored
        set_anchored(parent, anchored, parent.anchor >= snapshot)
        set_anchored(child, anchored, child.anchor >= snapshot)
