"""Each of CUPCaKE's structures against a naive twin."""

import random
from itertools import pairwise

import networkx as nx
import numba
import numpy as np
import pytest

from edgetide.core.engines.cupcake import cutset, euler_tour, link_cut, node_sketches, skip_list
from edgetide.core.engines.cupcake.node_sketches import HEAD_WORDS, NodeSketches
from edgetide.core.engines.cupcake.skip_list import FIRST, HEIGHT, LAST, LEVEL, NEXT, PARENT, STALE, WEIGHT
from edgetide.core.engines.sketches import cameo_sketch
from tests.support.oracles import naive


def from_python(step):
    """Wraps an inlined kernel step, so that Python can call it."""
    return numba.njit(lambda *arguments: step(*arguments))


root_of, split_before, join = map(from_python, (skip_list.root_of, skip_list.split_before, skip_list.join))
link, cut, link_all = map(from_python, (euler_tour.link, euler_tour.cut, euler_tour.link_all))
checksum, bucket_of, sample = map(
    from_python, (cameo_sketch.checksum, cameo_sketch.bucket_of, cameo_sketch.sample)
)


def elements(nodes, node, parent=0):
    """Returns the list under a node, and checks every pointer, weight and boundary."""
    assert nodes[PARENT, node] == parent
    if nodes[LEVEL, node] == 0:
        return [int(node)]
    children = [nodes[FIRST, node]]
    while nodes[NEXT, children[-1]]:
        children.append(nodes[NEXT, children[-1]])
    assert children[-1] == nodes[LAST, node]
    assert parent or len(children) > 1
    assert set(nodes[LEVEL, children]) == {nodes[LEVEL, node] - 1}
    assert nodes[WEIGHT, node] == nodes[WEIGHT, children].sum()
    assert nodes[STALE, node] or not nodes[STALE, children].any()
    runs = [elements(nodes, child, node) for child in children]
    assert all(nodes[HEIGHT, run[0]] == nodes[LEVEL, node] - 1 for run in runs[1:])
    return [element for run in runs for element in run]


def unused(nodes):
    count, node = 0, nodes[NEXT, 0]
    while node:
        count, node = count + 1, nodes[NEXT, node]
    return count


def sketch_of(codes, words, multiplier, seed=5):
    row = np.zeros(words, np.int64)
    for code in codes:
        check = checksum(code, seed)
        row[bucket_of(check, multiplier, words) :][:2] ^= (code, check)
    return row


def empty_sketches(nodes, words):
    width = min(words, HEAD_WORDS)
    return NodeSketches(
        np.zeros((nodes, width), np.int64),
        np.zeros((nodes, words - width), np.int64),
        *np.zeros((2, nodes), np.uint32),
    )


def whole(sketches, node):
    return [*sketches.heads[node].tolist(), *sketches.tails[sketches.tail_of[node]].tolist()]


def test_a_node_has_a_tail_only_while_an_edge_is_that_deep():
    toggle, add, clear, holds_one, sample_node = (
        from_python(getattr(node_sketches, name))
        for name in ("toggle", "add", "clear", "holds_one", "sample")
    )
    rng, sketches, twin = random.Random(0), empty_sketches(6, 56), np.zeros((6, 56), np.int64)
    for _ in range(3000):
        (node, other), code, step = rng.sample(range(1, 6), 2), rng.randrange(1, 4), rng.random()
        bucket = [0, 30, 32, 54][code + rng.randrange(-1, 1)]
        if step < 0.6:
            toggle(sketches, node, bucket, code, checksum(code, 5))
            toggle(sketches, 0, bucket, code, checksum(code, 5))  # as an end that has stopped climbing does
            twin[node, bucket:][:2] ^= (code, checksum(code, 5))
        elif step < 0.75:
            add(sketches, node, other)
            twin[node] ^= twin[other]
        else:
            clear(sketches, node)
            twin[node] = 0
        assert [whole(sketches, each) for each in range(1, 6)] == twin[1:].tolist()
        assert ((sketches.tail_of > 0) == twin[:, HEAD_WORDS:].any(axis=1)).all()
        assert sketches.spare[0] == np.count_nonzero(sketches.tail_of)
        assert sample_node(sketches, node, 5) == sample(twin, node, 5)
        assert holds_one(sketches, node, bucket, 5) == (
            sample(twin[:, bucket : bucket + 2].copy(), node, 5) > 0
        )


@pytest.mark.parametrize("size", [1, 2, 3, 20, 300])
def test_a_sketch_samples_a_member_often_enough(size):
    rng, words, successes = random.Random(size), cameo_sketch.sketch_words(64), 0
    for _ in range(300):
        codes = rng.sample([high << 32 | low for high in range(1, 65) for low in range(1, high)], size)
        found = sample(sketch_of(codes, words, rng.getrandbits(64) - 2**63 | 1)[None], 0, 5)
        assert found in (*codes, cameo_sketch.NO_SAMPLE)
        successes += found > 0
    assert successes >= (300 if size == 1 else 175)  # the worst case is two edges, with 2 in 3
    assert sample(sketch_of(codes * 2, words, 3)[None], 0, 5) == cameo_sketch.EMPTY


@pytest.mark.parametrize("fan_out", [2, 4, 12])
def test_skip_lists_split_and_join_like_lists(fan_out):
    rng, nodes = random.Random(fan_out), euler_tour.lone_vertices(150, fan_out)
    nodes[WEIGHT, 1:151], spare = range(150), unused(nodes)
    lists = [[element] for element in range(1, 151)]
    for _ in range(1200):
        rng.shuffle(lists)
        if len(lists) > 1 and rng.random() < 0.6:
            left, right = lists.pop(), lists.pop()
            roots, parts = [join(nodes, root_of(nodes, left[-1]), root_of(nodes, right[0]))], [left + right]
        else:
            whole = lists.pop()
            at = rng.randrange(len(whole))
            roots, parts = split_before(nodes, whole[at]), [whole[:at], whole[at:]]
        assert [elements(nodes, root) if root else [] for root in roots] == parts
        lists += filter(None, parts)
    for element in range(1, 151):
        split_before(nodes, element)
    assert unused(nodes) == spare


def forest_changes(seed, vertices, count):
    """Yields (number, src, dst, is_link, the forest's edges by number afterwards)."""
    rng, edges, free = random.Random(seed), {}, list(range(1, vertices))
    while count:
        a, b = rng.sample(range(1, vertices + 1), 2)
        if edges and rng.random() < 0.15:
            free.append(number := rng.choice(list(edges)))
            yield number, *edges.pop(number), False, edges
        elif not naive.Graph(edges.values()).connected(a, b):
            edges[number := free.pop()] = a, b
            yield number, a, b, True, edges
        else:
            continue
        count -= 1


def assert_tours(nodes, edges, vertices):
    """Each tree's list is a closed walk, which passes each vertex where it is listed."""
    graph, steps = (
        naive.Graph(edges.values()),
        {vertex: (vertex, vertex) for vertex in range(1, vertices + 1)},
    )
    for number, (a, b) in edges.items():
        steps[nodes.shape[1] - 2 * number], steps[nodes.shape[1] - 2 * number + 1] = (a, b), (b, a)
    for vertex in {graph.label.get(vertex, vertex) for vertex in range(1, vertices + 1)}:
        tour = elements(nodes, root_of(nodes, vertex))
        members = graph.distances(vertex)
        assert sorted(tour) == sorted(element for element, step in steps.items() if step[0] in members)
        assert all(steps[x][1] == steps[y][0] for x, y in pairwise([*tour, tour[0]]))


@pytest.mark.parametrize("vertices", [2, 7, 40])
def test_euler_tours_follow_links_and_cuts_and_build_at_once(vertices):
    nodes = euler_tour.lone_vertices(vertices, 3)
    for number, a, b, is_link, edges in forest_changes(vertices, vertices, 300):
        roots = {link(nodes, number, a, b)} if is_link else set(cut(nodes, number))
        assert roots == {root_of(nodes, a), root_of(nodes, b)}
        assert_tours(nodes, edges, vertices)
        table, built = np.zeros(vertices, euler_tour.TREE_EDGE), euler_tour.lone_vertices(vertices, 3)
        for edge, ends in edges.items():
            table[edge] = (*ends, 1 + edge % 3)
        link_all(built, table, 2, np.zeros(built.shape[1], np.uint32))
        assert_tours(built, {edge: ends for edge, ends in edges.items() if edge % 3 < 2}, vertices)


def test_the_link_cut_tree_finds_the_maximum_of_a_path_or_that_there_is_none():
    steps = link_cut.attach, link_cut.detach, link_cut.path_maximum
    attach, detach, path_maximum = map(from_python, steps)
    rng, nodes, keys = random.Random(1), np.zeros(80, link_cut.SPLAY_NODE), {}
    for number, a, b, is_link, edges in forest_changes(1, 40, 1500):
        if is_link:
            keys[a, b] = keys[b, a] = rng.randrange(1, 1000)
            attach(nodes, 40 + number, keys[a, b], a, b)
        else:
            detach(nodes, 40 + number, a, b)
        graph, far = nx.Graph(list(edges.values())), rng.choice([v for v in range(1, 41) if v != a])
        is_joined = a in graph and far in graph and nx.has_path(graph, a, far)
        path = nx.shortest_path(graph, a, far) if is_joined else []
        assert path_maximum(nodes, a, far) == max((keys[hop] for hop in pairwise(path)), default=0)


def test_a_cutset_sums_to_the_edges_that_leave_each_tree():
    toggle, refresh = from_python(cutset.toggle_paths), from_python(cutset.refresh)
    rng, nodes, words, present = random.Random(2), euler_tour.lone_vertices(30, 3), 24, set()
    sketches = empty_sketches(31 + euler_tour.upper_nodes(30, 3), words)
    for number, a, b, is_link, edges in forest_changes(2, 30, 500):
        link(nodes, number, a, b) if is_link else cut(nodes, number)
        graph, (low, high) = naive.Graph(edges.values()), sorted(rng.sample(range(1, 31), 2))
        update = np.array([(high << 32 | low, checksum(high << 32 | low, 5))], cutset.UPDATE)
        for end in (low, high):
            refresh(nodes, sketches, root_of(nodes, end))
        apart, _ = toggle(nodes, sketches, update, 77, 5, np.zeros(1, cutset.CLIMB))
        assert (apart == 1) == graph.connected(low, high)
        present ^= {(low, high)}
        if rng.random() < 0.4:  # so that stale sums pile up in between
            refresh(nodes, sketches, root := root_of(nodes, a))
            inside = graph.distances(a)
            leaving = [y << 32 | x for x, y in present if (x in inside) != (y in inside)]
            assert whole(sketches, root) == sketch_of(leaving, words, 77).tolist()


def test_the_sums_of_a_tree_with_weight_fade_and_come_back_right():
    toggle, refresh = from_python(cutset.toggle_paths), from_python(cutset.refresh)
    nodes, add_weight = euler_tour.lone_vertices(200, 3), from_python(skip_list.add_weight)
    sketches = empty_sketches(201 + euler_tour.upper_nodes(200, 3), 32)
    for vertex in range(1, 100):
        root = link(nodes, vertex, vertex, vertex + 1)
    add_weight(nodes, 1, 1)
    refresh(nodes, sketches, root)
    codes = [high << 32 | low for high in range(101, 201) for low in range(1, 101)]
    for part in np.split(np.array([(code, checksum(code, 5)) for code in codes], cutset.UPDATE), 100):
        toggle(nodes, sketches, part, 77, 5, np.zeros(100, cutset.CLIMB))
    assert elements(nodes, root)
    assert nodes[STALE, nodes[PARENT, 1:101]].mean() > 0.8
    refresh(nodes, sketches, root)
    assert whole(sketches, root) == sketch_of(codes, 32, 77).tolist()
