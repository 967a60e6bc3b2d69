"""The backward buffer: snapshot-isolated, augmented union-find trees (sections 5.3 and 6.3).

A chunk's panes are inserted newest first. Snapshot j, counted from 1, is the graph of panes j and later.
One forest holds every snapshot: each link is labelled with the snapshot that made it, and a find in
snapshot j stops at the first link labelled below j. Labels never rise on the way up, and paths are
never compressed, so a find takes O(log n) by union by size. Insertion finds its roots in a compressed copy
of the forest, a quarter of the size, which makes the same links.

A vertex is a root from snapshot `link + 1` to snapshot `newest`: the paper's root interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.algorithms.union_find import UnionFind
from edgetide.core.engines.contracts import Pane
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, prefetch, zero

NODE = np.dtype(
    [
        ("parent", np.uint32),
        ("link", np.uint16),  # the label of the link to the parent; 0 without one
        ("newest", np.uint16),  # the last snapshot that has this vertex; 0 when none has
        ("weight", np.int32),  # vertices at or below this one that the forward buffer lacks
        ("number", np.uint32),  # for the merge, kept here because it is read with the weight
    ],
    align=True,
)
MOST_SNAPSHOTS = 2**16 - 1


class Snapshot(NamedTuple):
    """The counts of one snapshot of a backward buffer."""

    label: int
    vertices: int
    links: int
    largest: int


_EMPTY = Snapshot(MOST_SNAPSHOTS, 0, 0, 0)


class BackwardBuffer:
    """The augmented union-find trees (AUFTs) of one chunk."""

    def __init__(self) -> None:
        self.nodes = np.zeros(0, NODE)
        self._compressed = UnionFind()
        self._children = np.zeros(0, np.uint32)  # in the order in which they were linked
        self._snapshots = [_EMPTY]

    @property
    def current(self) -> Snapshot:
        return self._snapshots[-1]

    def reserve(self, slots: int) -> None:
        self.nodes = grown(self.nodes, slots)
        self._children = grown(self._children, slots)
        self._compressed.reserve(slots)

    def clear(self) -> None:
        zero(self.nodes, self._compressed.members)
        self._compressed.clear()
        self._snapshots = [_EMPTY]

    def insert(self, pane: Pane, label: int) -> None:
        """Adds a pane to snapshot `label` and all before it. Labels must not rise from call to call."""
        compressed = self._compressed
        vertices, links = compressed.insert(pane.src, pane.dst)
        _record(self.nodes, vertices, links, label)
        self._children[compressed.links - len(links) : compressed.links] = links["child"]
        self._snapshots.append(Snapshot(label, compressed.vertices, compressed.links, compressed.largest))

    def seek(self, snapshot: int) -> None:
        """Advances the counts and root weights to a later snapshot. The trees stay as they are."""
        links = self.current.links
        while self.current.label < snapshot:
            self._snapshots.pop()
        _return_weights(self.nodes, self._children[self.current.links : links])


@inlined
def root_in(nodes: Array, vertex: int, snapshot: int) -> int:
    while nodes[vertex].link >= snapshot:
        vertex = nodes[vertex].parent
    return vertex


@kernel
def _record(nodes: Array, vertices: Array, links: Array, label: int) -> None:
    for i in range(len(vertices)):
        prefetch(nodes, vertices[min(i + 2 * AHEAD, len(vertices) - 1)])
        nodes[vertices[i]].newest = label
        nodes[vertices[i]].weight = 1
    for i in range(len(links)):
        ahead = links[min(i + AHEAD, len(links) - 1)]
        prefetch(nodes, ahead.child)
        prefetch(nodes, ahead.parent)
        child = nodes[links[i].child]
        child.parent, child.link = links[i].parent, label
        nodes[child.parent].weight += child.weight


@kernel
def _return_weights(nodes: Array, children: Array) -> None:
    # Latest link first, so that each parent is a root when its child leaves it.
    for i in range(len(children) - 1, -1, -1):
        if i >= 2 * AHEAD:
            prefetch(nodes, children[i - 2 * AHEAD])
            prefetch(nodes, nodes[children[i - AHEAD]].parent)
        child = nodes[children[i]]
        nodes[child.parent].weight -= child.weight
