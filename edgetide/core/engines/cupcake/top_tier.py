"""The spanning forest above some tiers (section 4.2): its edges, their index, and the link-cut tree.

In the link-cut tree, edge number e is node V + e. Its key is its level and then its ends, so the maximum of a
path is one edge, which is the same on every rank.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.algorithms.edge_codes import edge_code, ends_of
from edgetide.core.engines.cupcake import link_cut
from edgetide.core.engines.cupcake.edge_index import edge_number, empty_index, index_edge, unindex_edge
from edgetide.core.engines.cupcake.euler_tour import TREE_EDGE
from edgetide.core.runtime.compiled import Array, called, inlined, signed

STATE = np.dtype([("edges", np.int64)])
_END_BITS = 27
MOST_VERTICES = (1 << _END_BITS) - 1


class TopForest(NamedTuple):
    """The arrays of the spanning forest. `paths` is the link-cut tree."""

    state: Array
    edges: Array
    numbers: Array  # edge numbers; those from `state.edges` on are unused
    by_code: Array
    paths: Array

    @classmethod
    def of(cls, vertices: int) -> TopForest:
        return cls(
            np.zeros(1, STATE),
            np.zeros(vertices, TREE_EDGE),
            np.arange(1, vertices, dtype=np.uint32),
            empty_index(vertices),
            np.zeros(2 * vertices, link_cut.SPLAY_NODE),
        )


@called
def link(forest: TopForest, code: int, level: int) -> int:
    """Adds an edge between two trees, and returns its number."""
    state, (src, dst) = forest.state[0], ends_of(code)
    number = forest.numbers[state.edges]
    edge = forest.edges[number]
    edge.src, edge.dst, edge.level = src, dst, level
    index_edge(forest.by_code, code, number)
    key = (signed(level) << _END_BITS | signed(src)) << _END_BITS | signed(dst)
    link_cut.attach(forest.paths, len(forest.edges) + number, key, src, dst)
    state.edges += 1
    return number


@called
def cut(forest: TopForest, number: int) -> None:
    state, edge = forest.state[0], forest.edges[number]
    unindex_edge(forest.by_code, edge_code(edge.src, edge.dst))
    link_cut.detach(forest.paths, len(forest.edges) + number, edge.src, edge.dst)
    edge.level = 0
    state.edges -= 1
    forest.numbers[state.edges] = number


@inlined
def cycle_edge(forest: TopForest, code: int) -> int:
    """Returns the edge of the highest level on the cycle that a new edge would close, or 0."""
    src, dst = ends_of(code)
    key = link_cut.path_maximum(forest.paths, src, dst)
    return edge_number(forest.by_code, edge_code(key >> _END_BITS & MOST_VERTICES, key & MOST_VERTICES))
