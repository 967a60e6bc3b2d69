"""Updates and queries on both trees (algorithms 5 and 6). An ID-Tree's root holds its DS-Tree's root."""

from __future__ import annotations

from typing import NamedTuple

from edgetide.core.algorithms.adjacency import neighbour_sets
from edgetide.core.algorithms.component_sizes import note_merge, note_split
from edgetide.core.engines.dnd import ds_tree, id_tree, rebuild, rebuild_policy
from edgetide.core.engines.dnd.rebuild_policy import CURRENT, OUTDATED, SETS_ONLY
from edgetide.core.records.ops import INSERT, QUERY
from edgetide.core.runtime.compiled import AHEAD, Array, called, inlined, kernel, prefetch, unsigned

_SMALL_ENOUGH = 16  # vertices; searching them costs less than finding out whether the rest are fewer


class Index(NamedTuple):
    """The arrays of the adjacency, the ID-Tree (`tree`) and the DS-Tree (`nodes` and `node_of`)."""

    state: Array
    space: Array
    arena: Array
    heads: Array  # this and the rest have an item per vertex
    tree: Array
    nodes: Array
    node_of: Array
    sizes: Array
    seen: Array
    queue: Array


@kernel
def apply(
    index: Index, ops: Array, src: Array, dst: Array, slots: int, start: int, answers: Array
) -> tuple[int, int]:
    """Applies records from `start` on. Returns the row where it stopped, and the arena words it needs."""
    state, space, heads = index.state[0], index.space[0], index.heads
    first = stop = start  # of the updates between two queries; `stop` is found when it is needed
    state.delete_steps, space.vertices = 0, slots
    for row in range(start, len(ops)):
        _look_ahead(index, ops, src, dst, row)
        a, b = unsigned(src[row] + 1), unsigned(dst[row] + 1)
        if ops[row] == QUERY:
            if state.kept == OUTDATED:
                _rebuild(index)
            label = _label(index.nodes, index.node_of, a)
            answers[state.asked] = label >= 0 and label == _label(index.nodes, index.node_of, b)
            state.asked, state.delete_steps, first = state.asked + 1, 0, row + 1
        elif space.used + neighbour_sets.words_needed(heads, a, b) > len(index.arena):
            return row, neighbour_sets.words_needed(heads, a, b)
        elif ops[row] == INSERT:
            _insert(index, a, b)
        elif _delete(index, a, b):
            climbed, searched = _delete_tree_edge(index, a if index.tree[a].parent == b else b)
            while stop < len(ops) and (stop <= row or ops[stop] != QUERY):
                stop += 1
            rebuild_policy.note_delete(state, len(heads), climbed, searched, row + 1 - first, stop - row - 1)
    if state.kept == OUTDATED:
        _rebuild(index)
    return len(ops), 0


@inlined
def _look_ahead(index: Index, ops: Array, src: Array, dst: Array, row: int) -> None:
    far, near = unsigned(min(row + AHEAD, len(src) - 1)), unsigned(min(row + AHEAD // 2, len(src) - 1))
    prefetch(index.heads, src[far] + 1)
    prefetch(index.heads, dst[far] + 1)
    a, b = unsigned(src[near] + 1), unsigned(dst[near] + 1)
    neighbour_sets.prefetch_neighbour(index.heads[a], index.arena, b, True)
    neighbour_sets.prefetch_neighbour(index.heads[b], index.arena, a, ops[near] != INSERT)
    if index.state[0].kept == CURRENT:
        prefetch(index.tree, src[far] + 1)
        prefetch(index.tree, dst[far] + 1)
        if ops[near] == INSERT:
            prefetch(index.tree, index.tree[a].parent)
            prefetch(index.tree, index.tree[b].parent)
        if index.state[0].edges < 2 * index.state[0].vertices:  # most updates then merge or split
            for end, soon in ((src[far] + 1, a), (dst[far] + 1, b)):
                prefetch(index.node_of, end)
                prefetch(index.seen, end)
                prefetch(index.nodes, index.node_of[soon])
    elif index.state[0].vertices - index.state[0].merges > 1:
        prefetch(index.node_of, src[far] + 1)
        prefetch(index.node_of, dst[far] + 1)
        prefetch(index.nodes, index.node_of[a])
        prefetch(index.nodes, index.node_of[b])


@inlined
def _insert(index: Index, a: int, b: int) -> None:
    state, heads = index.state[0], index.heads
    if neighbour_sets.place_of(heads[a], index.arena, b) >= 0:
        return
    state.vertices += (heads[a].degree == 0) + (heads[b].degree == 0)
    state.edges, state.inserts = state.edges + 1, state.inserts + 1
    neighbour_sets.add(heads, index.arena, index.space, a, b)
    neighbour_sets.add(heads, index.arena, index.space, b, a)
    if state.kept == CURRENT:
        rebuild_policy.note_insert(state, len(heads), _insert_in_trees(index, a, b))
    elif state.kept == SETS_ONLY and state.vertices - state.merges > 1:
        nodes = index.nodes
        one, other = ds_tree.find(nodes, index.node_of[a]), ds_tree.find(nodes, index.node_of[b])
        if one != other:
            small, large = (other, one) if nodes[one].size > nodes[other].size else (one, other)
            _merge(index, small, large)


@inlined
def _merge(index: Index, small: int, large: int) -> None:
    """Merges two sets, given by their roots in the DS-Tree."""
    nodes = index.nodes
    note_merge(index.sizes, nodes[small].size, nodes[large].size)
    index.state[0].merges += 1
    nodes[large].size += nodes[small].size
    ds_tree.link(nodes, small, large)


@inlined
def _insert_in_trees(index: Index, a: int, b: int) -> int:
    """Inserts an edge in both trees. Returns the steps climbed to the roots."""
    tree = index.tree
    (root_a, depth_a), (root_b, depth_b) = id_tree.root_and_depth(tree, a), id_tree.root_and_depth(tree, b)
    if root_a != root_b:
        if tree[root_a].size > tree[root_b].size:
            a, b, root_a, root_b = b, a, root_b, root_a
        _merge(index, index.node_of[root_a], index.node_of[root_b])
        id_tree.reroot(tree, a, tree[root_a].size)
        ds_tree.reroot(index.node_of, root_b, id_tree.link(tree, a, b, root_b)[0])
    elif abs(depth_a - depth_b) > 1:
        deep, shallow = (a, b) if depth_a > depth_b else (b, a)
        root = id_tree.shorten(tree, deep, shallow, abs(depth_a - depth_b), root_a)
        ds_tree.reroot(index.node_of, root_a, root)
    return depth_a + depth_b


@inlined
def _delete(index: Index, a: int, b: int) -> bool:
    """Removes an edge from the adjacency. Returns whether it is also in a current ID-Tree."""
    state, heads, arena = index.state[0], index.heads, index.arena
    place = neighbour_sets.place_of(heads[a], arena, b)
    if place < 0:
        return False
    neighbour_sets.remove(heads, arena, index.space, a, b, place)
    neighbour_sets.remove(heads, arena, index.space, b, a, neighbour_sets.place_of(heads[b], arena, a))
    state.vertices -= (heads[a].degree == 0) + (heads[b].degree == 0)
    state.edges, state.deletes, state.insert_steps = state.edges - 1, state.deletes + 1, 0
    if state.kept != CURRENT:
        state.kept = OUTDATED
        return False
    return index.tree[a].parent == b or index.tree[b].parent == a


@inlined
def _cut(index: Index, child: int) -> tuple[int, int, int]:
    """Cuts above `child`. Returns the root to search, the vertex whose size includes it, and the steps."""
    tree, nodes = index.tree, index.nodes
    above, size, tree[child].parent = tree[child].parent, tree[child].size, 0
    if size <= _SMALL_ENOUGH or 2 * size <= nodes[ds_tree.find(nodes, index.node_of[child])].size:
        return child, above, 0
    root, steps = id_tree.shrink(tree, above, size)
    tree[child].size += tree[root].size
    ds_tree.reroot(index.node_of, root, child)
    return root, child, steps


@called
def _delete_tree_edge(index: Index, child: int) -> tuple[int, int]:
    """Replaces the edge above `child`, or splits its component. Returns the steps climbed and searched."""
    state, tree, nodes, node_of = index.state[0], index.tree, index.nodes, index.node_of
    small, above, climbed = _cut(index, child)
    size, state.stamp = tree[small].size, state.stamp + 1
    inner, outer, searched = id_tree.find_replacement(
        tree, index.heads, index.arena, index.seen, index.queue, small, state.stamp
    )
    if inner:
        id_tree.reroot(tree, inner, size)
        return climbed + id_tree.move(tree, inner, above, outer), searched
    large, steps = id_tree.shrink(tree, above, size)
    note_split(index.sizes, size, tree[large].size)
    state.merges -= 1
    for at in range(size):
        ds_tree.isolate(nodes, node_of[index.queue[at]], node_of[large])
        if at:
            ds_tree.link(nodes, node_of[index.queue[at]], node_of[small])
    nodes[node_of[small]].size, nodes[node_of[large]].size = size, tree[large].size
    return climbed + steps, searched + 4 * size


@called
def _rebuild(index: Index) -> None:
    state, tree, sizes, left, depths = index.state[0], index.tree, index.sizes, index.state[0].vertices, 0
    rebuild.clear(tree, index.nodes, index.node_of, index.heads)
    for size in range(sizes[0] + 1):
        sizes[size] = 0
    state.merges = 0
    for first in range(1, len(tree)):
        if tree[first].size == 0:
            size = rebuild.span(tree, index.heads, index.arena, index.queue, unsigned(first), left)
            root, deep = rebuild.sum_sizes(tree, index.queue[:size])
            for vertex in index.queue[:size]:
                if vertex != root:
                    ds_tree.link(index.nodes, vertex, root)
            index.nodes[root].size, sizes[0] = size, max(sizes[0], size)
            sizes[size] += 1
            state.merges, left, depths = state.merges + size - 1, left - size, depths + deep
    state.kept, state.insert_steps, state.excess = CURRENT, 0, 0
    state.depth = depths // max(state.vertices, 1)
    state.rebuilds += 1


@inlined
def _label(nodes: Array, node_of: Array, vertex: int) -> int:
    root = ds_tree.find(nodes, node_of[vertex])
    return root + 0 if nodes[root].child else -1


@kernel
def label_each(nodes: Array, node_of: Array, slots: Array, labels: Array) -> None:
    for slot in slots[:AHEAD]:
        prefetch(node_of, slot + 1)
    for i in range(len(slots)):
        prefetch(node_of, slots[min(i + AHEAD, len(slots) - 1)] + 1)
        prefetch(
            nodes, node_of[min(unsigned(slots[min(i + AHEAD // 2, len(slots) - 1)] + 1), len(nodes) - 1)]
        )
        labels[i] = _label(nodes, node_of, slots[i] + 1) if 0 <= slots[i] < len(node_of) - 1 else -1


@kernel
def size_each(nodes: Array, node_of: Array, slots: Array, sizes: Array) -> None:
    for i in range(len(slots)):
        root = _label(nodes, node_of, slots[i] + 1) if 0 <= slots[i] < len(node_of) - 1 else -1
        sizes[i] = nodes[root].size if root >= 0 else 0


@kernel
def list_path(index: Index, a: int, b: int) -> int:
    """Writes the path from `a` to `b` to `queue`, and returns its length."""
    if index.state[0].kept != CURRENT:
        _rebuild(index)
    index.state[0].insert_steps = 0
    return id_tree.list_path(index.tree, unsigned(a), unsigned(b), index.queue)
