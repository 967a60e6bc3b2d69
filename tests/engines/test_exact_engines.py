"""The invariants of DND-Trees and of STINGER, their adjacency against sets, and the memory budget."""

import random
from collections import Counter

import numpy as np
import pytest

from edgetide import DynamicGraph, EdgetideError, Rules
from edgetide.core.algorithms.adjacency import neighbour_sets
from edgetide.core.engines.dnd import rebuild_policy
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.stinger import batches
from edgetide.core.engines.stinger import engine as stinger
from edgetide.core.graphs.changing_graph import ChangingGraph
from edgetide.core.records.columns import id_column
from edgetide.core.runtime.budget import MemoryBudget
from edgetide.core.runtime.footprint import footprint
from edgetide.core.runtime.growable_array import GrowableArray
from tests.engines.test_cupcake_structures import from_python
from tests.support.oracles import naive
from tests.support.streams import churn, columns

next_neighbour = from_python(neighbour_sets.next_neighbour)
SHAPES = [(8, 20), (40, 45), (60, 150), (30, 400)]


def checked_run(engine, seed, vertices, edges, check, lengths, **options):
    """Calls `check` with the engine and the twin's graph in the engine's own numbers, after each call."""
    rng, graph, twin, start = random.Random(seed), DynamicGraph(engine, **options), naive.Dynamic(), 0
    records = churn(seed, vertices, edges, 2500, queries=0)
    while part := records[start : (start := start + rng.choice(lengths))]:
        graph.apply(*columns(part))
        twin.answers(part)
        ids = graph._graph.ids
        number = {name: n for n, name in enumerate(ids.names(np.arange(ids.slots)).to_pylist(), 1)}
        check(graph._graph._engine, naive.Graph([(number[a], number[b]) for a, b in twin.edges.elements()]))


def neighbours_in(index, vertex):
    head, found = index.heads[vertex], []
    neighbour, cursor = next_neighbour(index.arena, head["start"], head["capacity"], 0)
    while neighbour:
        found.append(neighbour)
        neighbour, cursor = next_neighbour(index.arena, head["start"], head["capacity"], cursor)
    assert len(found) == head["degree"]
    return sorted(found)


def way_to_root(parents, start):
    way = [start]
    while parents[way[-1]]:
        way.append(parents[way[-1]])
        assert len(way) <= len(parents)
    return way


def check_dnd(engine, graph):
    index, sizes = engine.index, Counter()
    parents, nodes, node_of = index.tree["parent"].tolist(), index.nodes, index.node_of.tolist()
    above, roots, vertices = nodes["parent"].tolist(), {}, range(1, len(parents))
    sets = [way_to_root(above, node)[-1] for node in node_of]
    for vertex in vertices:
        assert neighbours_in(index, vertex) == sorted(graph.neighbours.get(vertex, ()))
        assert roots.setdefault(graph.label.get(vertex, vertex), sets[vertex]) == sets[vertex]
    assert len(set(roots.values())) == len(roots)
    assert all(nodes["size"][root] == size for root, size in Counter(sets[1:]).items())
    if index.state["kept"][0] != rebuild_policy.SETS_ONLY:
        for vertex in vertices:
            assert parents[vertex] in (0, *graph.neighbours.get(vertex, ()))
            sizes.update(way := way_to_root(parents, vertex))
            assert sets[vertex] == node_of[way[-1]]  # the two trees agree
        assert index.tree["size"][1:].tolist() == [sizes[vertex] for vertex in vertices]
    listed = {}
    for node in range(1, len(nodes)):
        child, previous = nodes["child"][node], 0
        while child:
            assert nodes["previous"][child] == previous
            listed[child], child, previous = node, nodes["next"][child], child
    assert listed == {node: parent for node, parent in enumerate(above) if parent}


@pytest.mark.parametrize(("vertices", "edges"), SHAPES)
def test_dnd_keeps_its_sizes_and_its_two_trees_agree(vertices, edges):
    checked_run("dnd", edges, vertices, edges, check_dnd, [1, 1, 1, 10, 150])


@pytest.mark.parametrize("seed", range(3))
def test_dnd_keeps_them_where_a_cut_takes_most_of_a_deep_tree(seed):
    """A ladder is cut from one end, so that the root comes to lie far from the centroid."""
    rng, graph = random.Random(seed), DynamicGraph("dnd")
    edges = [(n, n + step) for n in range(150) for step in (1, 2)]
    graph.insert(*zip(*rng.sample(edges, len(edges)), strict=True))
    graph.path(0, 1)
    number = (graph._graph.ids.find(np.arange(152)) + 1).tolist()
    edges.sort(key=lambda edge: -edge[0] + rng.choice([0, 0, 0, 100]) * rng.random())
    while edges:
        graph.delete(*edges.pop())
        check_dnd(graph._graph._engine, naive.Graph([(number[a], number[b]) for a, b in edges]))


def test_dnd_drops_a_tree_that_only_inserts_climb_and_makes_it_again_when_it_is_read():
    graph, steps = DynamicGraph("dnd"), np.arange(3000)
    state = graph._graph._engine.index.state[0]
    graph.insert(steps, steps + 1)
    graph.insert([-1, -2, -2], [-2, -3, 3000])
    assert (state["kept"], state["rebuilds"]) == (rebuild_policy.SETS_ONLY, 0)
    assert graph.summary() == {"vertices": 3004, "edges": 3003, "components": 1, "largest": 3004}
    assert graph.path(0, -1) == [*map(str, range(3001)), "-2", "-1"]
    assert (state["kept"], state["rebuilds"]) == (rebuild_policy.CURRENT, 1)
    graph.insert(steps + 3000, steps + 3001)
    assert state["kept"] == rebuild_policy.SETS_ONLY
    ops = ["query", "delete", "insert", "query", "query"]
    assert graph.apply(ops, [0, 9, -5, 0, -5], [6000, 10, 0, 6000, 9]).tolist() == [True, False, True]
    assert graph.summary() == {"vertices": 6005, "edges": 6003, "components": 2, "largest": 5994}


@pytest.mark.parametrize(("call", "rebuilds"), [(1, 0), (1000, 1)])
def test_dnd_rebuilds_only_for_a_run_of_deletes_that_would_cost_more(call, rebuilds):
    graph, steps = DynamicGraph("dnd"), np.arange(3000)
    graph.insert(steps, steps + 1)
    graph.path(0, 1)
    state = graph._graph._engine.index.state[0]
    before = state["rebuilds"].item()
    for part in np.split(np.r_[0:1000:2, 2999:2000:-2], 1000 // call):
        graph.delete(part, part + 1)
    assert state["rebuilds"] - before == rebuilds
    assert graph.summary() == {"vertices": 2999, "edges": 2000, "components": 999, "largest": 1003}


def check_stinger(engine, graph):
    vertices, words, rows = engine.graph.vertices, engine.graph.words.tolist(), engine.graph.rows.tolist()
    level, label, lean = (vertices[name].tolist() for name in ("level", "label", "lean"))
    ways, used = [0], 0
    for vertex in range(1, len(vertices)):
        found, block, count = (
            [],
            int(vertices["block"][vertex]),
            (int(vertices["degree"][vertex]) - 1) % 15 + 1,
        )
        while block:
            found += words[16 * block + 1 :][:count]
            block, count, used = words[16 * block], 15, used + 1
        assert sorted(found) == sorted(graph.neighbours.get(vertex, ()))
        assert {*rows[vertex], lean[vertex]} <= {0, *found}
        assert not lean[vertex] or level[lean[vertex]] <= level[vertex]
        assert vertices["leaners"][vertex] == lean.count(vertex)
        parents = [entry for entry in rows[vertex] if entry and level[entry] < level[vertex]]
        ways.append(0 if label[vertex] == vertex else [*parents, lean[vertex]][0])
    for vertex in range(1, len(vertices)):
        assert way_to_root(ways, vertex)[-1] == label[vertex] == label[graph.label.get(vertex, vertex)]
    assert all(vertices["size"][root] == size for root, size in Counter(label[1:]).items())
    pool = engine._workers[0].counters[0]
    assert used + pool["spare"] == pool["blocks"]  # no block is lost


@pytest.mark.parametrize("threshold", [1, 2, 4])
@pytest.mark.parametrize(("vertices", "edges"), SHAPES)
def test_every_stinger_vertex_has_a_way_to_its_root(vertices, edges, threshold, monkeypatch):
    monkeypatch.setattr(stinger, "THRESHOLD", threshold)
    checked_run("stinger", threshold, vertices, edges, check_stinger, [1, 1, 3, 20, 150])


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_large_batches_on_threads_keep_the_same_invariants(threads):
    graph, twin = DynamicGraph("stinger", threads=threads), naive.Dynamic()
    records = churn(threads, 1500, 4000, 12 * batches.LARGE, faults=0.3, queries=0)
    for start in range(0, len(records), batches.LARGE):
        graph.apply(*columns(part := records[start : start + batches.LARGE]))
        twin.answers(part)
        ids = graph._graph.ids
        number = {name: n for n, name in enumerate(ids.names(np.arange(ids.slots)).to_pylist(), 1)}
        check_stinger(graph._graph._engine, naive.Graph([(number[a], number[b]) for a, b in +twin.edges]))
    assert (graph.repeated_inserts, graph.absent_deletes) == (twin.repeated_inserts, twin.absent_deletes)
    assert len(graph._graph._engine._workers) == threads


def test_most_deletes_are_seen_to_be_safe():
    graph, edges = DynamicGraph("stinger"), np.random.default_rng(0).integers(0, 2000, (2, 30_000))
    graph.insert(*edges)
    graph.delete(*edges[:, :3000])
    assert 0 < graph._graph._engine.graph.state["unsafe"][0] < 300


def test_a_hub_goes_from_list_to_hashed_to_bitmap_and_back():
    graph, rng, present, forms = DynamicGraph("dnd"), random.Random(0), set(), []
    graph.insert(range(0, 20_000, 2), range(1, 20_000, 2))  # slots follow the order of these
    engine, ids = graph._graph._engine, graph._graph.ids
    hub = ids.names(np.array([0]))[0].as_py()
    graph.delete(0, 1)
    others = rng.sample(range(2, 20_000), 700)
    for op, other in [*(("insert", n) for n in others), *(("delete", n) for n in rng.sample(others, 700))]:
        graph.apply(op, hub, other)
        present ^= {str(other)}
        assert set(ids.names(np.array(neighbours_in(engine.index, 1), int) - 1).to_pylist()) == present
        capacity = engine.index.heads["capacity"][1]
        form = "bitmap" if capacity < 0 else "hashed" if capacity > 64 else "list"
        forms += [form] * (forms[-1:] != [form])
    assert forms == ["list", "hashed", "bitmap", "hashed", "list"]


@pytest.mark.parametrize("engine", ["dnd", "stinger"])
def test_a_deep_tree_needs_no_recursion_and_fresh_ids_no_more_memory(engine):
    graph, order = DynamicGraph(engine), np.random.default_rng(0).permutation(30_000)
    held = []
    for base in range(0, 12 * 10**6, 10**6):
        graph.insert(base + order, base + order + 1)
        assert len(graph.path(base, base + 30_000)) == 30_001
        graph.delete(base + order, base + order + 1)
        held.append(graph._graph._account._budget.held)
    assert held[-1] <= held[5]


@pytest.mark.parametrize("engine", ["dnd", "stinger"])
@pytest.mark.parametrize("vertices", [3000, 10**15])
def test_a_budget_stops_the_graph_before_it_is_passed(engine, vertices):
    graph, rng = DynamicGraph(engine, memory_budget="1500kB"), np.random.default_rng(0)

    def fill():
        for _ in range(3000):
            graph.insert(*rng.integers(0, vertices * 3, (2, 500)))

    with pytest.raises(EdgetideError, match=r"the memory budget is 2 MB; raise"):
        fill()
    with pytest.raises(EdgetideError, match="cannot be used"):
        graph.summary()
    inner = graph._graph
    arrays = [*inner.ids._table[:-1], *(inner._engine.index if engine == "dnd" else inner._engine.graph)]
    assert 500_000 < sum(array.nbytes for array in arrays) <= 1_500_000


def test_a_budget_counts_about_what_the_rules_hold():
    edges, held = np.random.default_rng(0).integers(0, 50_000, (2, 40_000)), []
    for rules in (None, Rules(memberships=True)):
        graph = DynamicGraph(rules=rules)
        graph.insert(*edges)
        held.append(graph._graph._account._budget.held)
    graph.evaluate(1)
    kept = footprint(graph._run.rule_set, shared=graph._graph) - footprint(graph._graph.ids)
    assert kept < held[1] - held[0] < kept + footprint(graph._results)


def test_a_budget_counts_the_search_for_a_cut_while_it_runs():
    ring = np.arange(20_000), np.roll(np.arange(20_000), 1)
    graph = DynamicGraph(k=3)
    graph.insert(*ring)
    held = (budget := graph._graph._account._budget).held
    assert (graph.edge_connectivity(), budget.held) == (2, held)
    budget.limit = held + 1_000_000
    with pytest.raises(EdgetideError, match="the memory budget is"):
        graph.edge_connectivity()
    assert graph.connected(0, 9)
    with pytest.raises(EdgetideError, match="the memory budget is"):
        graph._graph.cuts(id_column(0, "a"), id_column(9, "b"))
    with pytest.raises(EdgetideError, match="cannot be used"):
        graph.summary()


def test_a_region_keeps_its_words_as_it_grows():
    region = GrowableArray()
    for size in (10, 300_000, 1_100_000, 1_100_001, 3_000_000):
        kept = len(region.words)
        region.grow(size)
        assert (region.words[:kept] == np.arange(kept)).all()
        assert (len(region.words), region.words[kept:].any()) == (size, False)
        region.words[:] = np.arange(size)


def test_graphs_share_a_budget_and_give_it_back():
    options, budget = (
        DynamicOptions.of("cupcake", max_vertices=400, well_formed=True),
        MemoryBudget(12_000_000),
    )
    first = ChangingGraph(options, budget=budget)
    with pytest.raises(EdgetideError, match="the memory budget is 12 MB"):
        ChangingGraph(options, budget=budget)
    first.close()
    assert budget.held == 0
