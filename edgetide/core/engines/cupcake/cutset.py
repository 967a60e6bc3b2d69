"""One tier's cutset (section 3.1): Euler tours whose nodes carry the sum of their vertices' sketches.

A link or a cut only marks the upper nodes that it touches as stale, and a toggle skips those. Only a tree of
weight 0 is ever sampled, so only such a tree must have no stale node: the caller refreshes it once, after all
its changes.

A vertex's weight is the number of its tree edges that first appear one tier up. A tree of weight 0 is
therefore the same in the next tier, which a rank can tell without asking the rank that holds that tier.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.edge_codes import ends_of
from edgetide.core.engines.cupcake import euler_tour, node_sketches
from edgetide.core.engines.cupcake.node_sketches import NodeSketches, holds_one, toggle, words_of
from edgetide.core.engines.cupcake.skip_list import (
    FIRST,
    LEVEL,
    NEXT,
    NONE,
    PARENT,
    STALE,
    WEIGHT,
    add_weight,
    root_of,
)
from edgetide.core.engines.sketches.cameo_sketch import bucket_of
from edgetide.core.runtime.compiled import AHEAD, LINE, Array, called, inlined, prefetch, unsigned

UPDATE = np.dtype([("code", np.int64), ("check", np.int64)])
CLIMB = np.dtype([(name, np.uint32) for name in ("update", "bucket", "a", "b")], align=True)
_DROP_MASK = 31  # one toggle in 32 marks an unused sum stale, since 32 toggles cost as much as recomputing it


@inlined
def change_forest(nodes: Array, tier: int, edge: int, src: int, dst: int, level: int) -> None:
    """Applies to one tier the link of an edge at `level` or, if that is negative, its cut."""
    if abs(level) == tier + 1:
        add_weight(nodes, src, 1 if level > 0 else -1)
        add_weight(nodes, dst, 1 if level > 0 else -1)
    elif 0 < level <= tier:
        euler_tour.link(nodes, edge, src, dst)
    elif 0 < -level <= tier:
        euler_tour.cut(nodes, edge)


@inlined
def toggle_vertices(sketches: NodeSketches, updates: Array, multiplier: int) -> None:
    """Toggles edges in the vertex sketches only, for a tier whose upper nodes will be rebuilt."""
    words, heads = words_of(sketches), sketches.heads
    for i in range(len(updates)):
        ahead = updates[unsigned(min(i + AHEAD, len(updates) - 1))]
        for end in ends_of(ahead.code):
            prefetch(heads, end * heads.shape[1] + bucket_of(ahead.check, multiplier, words))
        code, check = updates[unsigned(i)].code, updates[unsigned(i)].check
        (a, b), bucket = ends_of(code), bucket_of(check, multiplier, words)
        toggle(sketches, a, bucket, code, check)
        toggle(sketches, b, bucket, code, check)


@called
def toggle_paths(
    nodes: Array, sketches: NodeSketches, updates: Array, multiplier: int, seed: int, climbs: Array
) -> tuple[int, int]:
    """Toggles each edge from both ends upward, until the paths meet or go stale. `climbs` is scratch.

    Returns the first update whose ends were not seen to meet, and the first that may have isolated a
    tree; each is the number of updates if there is none. An update changes one bucket of such a root.
    The tree was not isolated before, so only that bucket needs a look.

    All the updates climb one level at a time, which has few branches to mispredict and lets their loads
    overlap. An end that has stopped continues in node 0, whose sketch is never used.
    """
    count = apart = isolated = len(updates)
    for i in range(count):
        climb = climbs[i]
        climb.update, climb.bucket = i, bucket_of(updates[i].check, multiplier, words_of(sketches))
        climb.a, climb.b = ends_of(updates[i].code)
    while count:
        for climb in climbs[: min(count, AHEAD // 2)]:
            _prefetch_buckets(sketches.heads, climb)
        climbing = 0
        for i in range(count):
            _prefetch_buckets(sketches.heads, climbs[unsigned(min(i + AHEAD // 2, count - 1))])
            update, bucket, a, b = climbs[i].update, climbs[i].bucket, climbs[i].a, climbs[i].b
            code, check = updates[update].code, updates[update].check
            for node in (a, b):
                toggle(sketches, node, bucket, code, check)
                if nodes[PARENT, node] | nodes[WEIGHT, node] == 0 and holds_one(sketches, node, bucket, seed):
                    isolated = min(isolated, update)
                if check & _DROP_MASK == 0:
                    _drop_unused_sum(nodes, node)
            a, b, climb = _fresh_parent(nodes, a), _fresh_parent(nodes, b), climbs[unsigned(climbing)]
            climb.update, climb.bucket, climb.a, climb.b = update, bucket, a, b
            climbing += a != b
            apart = min(apart, update + len(updates) * (a | b != NONE))
        count = climbing
    return apart, isolated


@inlined
def _prefetch_buckets(heads: Array, climb: np.record) -> None:
    prefetch(heads, climb.a * heads.shape[1] + climb.bucket)
    prefetch(heads, climb.b * heads.shape[1] + climb.bucket)


@inlined
def _fresh_parent(nodes: Array, node: int) -> int:
    parent = nodes[PARENT, node]
    return unsigned(parent * (nodes[STALE, parent] == 0))


@inlined
def _drop_unused_sum(nodes: Array, node: int) -> None:
    """Marks a node stale if it is the highest fresh sum on its path, unless it is a root of weight 0."""
    parent = nodes[PARENT, node]
    if nodes[LEVEL, node] and (nodes[WEIGHT, node] if parent == NONE else nodes[STALE, parent]):
        nodes[STALE, node] = True


@inlined
def refresh_if_weightless(nodes: Array, sketches: NodeSketches, vertex: int) -> None:
    root = root_of(nodes, unsigned(vertex))
    if nodes[WEIGHT, root] == 0:
        refresh(nodes, sketches, root)


@called
def refresh(nodes: Array, sketches: NodeSketches, root: int) -> None:
    """Recomputes every stale sum under a root, children first."""
    node, child = root, nodes[FIRST, root]
    while nodes[STALE, root]:
        while child != NONE and (nodes[LEVEL, node] == 1 or not nodes[STALE, child]):
            _prefetch_row(sketches.heads, child)
            child = nodes[NEXT, child]
        if child != NONE:
            node, child = child, nodes[FIRST, child]
        else:
            _sum_children(nodes, sketches, node)
            node, child = nodes[PARENT, node], nodes[NEXT, node]


@inlined
def _prefetch_row(heads: Array, node: int) -> None:
    if node < len(heads):
        for word in range(0, heads.shape[1], LINE):
            prefetch(heads, node * heads.shape[1] + word)


@inlined
def _sum_children(nodes: Array, sketches: NodeSketches, node: int) -> None:
    node_sketches.clear(sketches, node)
    child = nodes[FIRST, node]
    while child != NONE:
        if child < len(sketches.heads):  # an arc has no sketch
            node_sketches.add(sketches, node, child)
        child = nodes[NEXT, child]
    nodes[STALE, node] = False
