"""The paper's invariants, Gibb's baseline, speculation, and what the engine does when it cannot go on."""

import copy
import random
from itertools import pairwise

import numpy as np
import pytest

from edgetide import DynamicGraph, EdgetideError
from edgetide.core.engines.cupcake import cutset, tiers
from edgetide.core.engines.cupcake.forest_changes import DONE
from edgetide.core.engines.cupcake.gibb import run_sequentially
from edgetide.core.engines.cupcake.node_sketches import NodeSketches
from edgetide.core.engines.cupcake.shape import BATCH, CupcakeShape
from edgetide.core.engines.cupcake.skip_list import STALE, WEIGHT
from edgetide.core.engines.cupcake.stage import Stage
from tests.engines.test_cupcake_structures import from_python, root_of, sample, sketch_of, whole
from tests.support.oracles import naive
from tests.support.streams import churn, columns

follow, refresh = from_python(tiers.follow), from_python(cutset.refresh)


def updates(seed, vertices, edges, length):
    records = churn(seed, vertices, edges, length, faults=0, queries=0)
    names = sorted({end for record in records for end in record[1:]})
    index = {name: number for number, name in enumerate(names, 1)}
    codes = [max(index[a], index[b]) << 32 | min(index[a], index[b]) for _, a, b in records]
    return np.array(codes), np.array([op == "delete" for op, _, _ in records])


def ends(code):
    return int(code) >> 32, int(code) & 0xFFFFFFFF


def levels_of(stage):
    return dict(zip(*(column.tolist() for column in stage.tree_edges()), strict=True))


def assert_invariants(stage, present, shape):
    held = copy.deepcopy(stage.state.held)  # the real tiers stay as far behind as they were
    held.flush()
    level_of = levels_of(stage)
    forests = [naive.Graph([ends(c) for c in level_of if level_of[c] <= t]) for t in range(shape.tiers)]
    assert forests[0].edges == 0  # invariant 1
    assert level_of.keys() <= present
    assert forests[-1].label == naive.Graph(list(map(ends, present))).label
    assert len(level_of) == len(forests[-1].label) - len(set(forests[-1].label.values()))
    seed = int(held.state["seed"][0])
    for tier, forest in enumerate(forests):
        follow(held, tier)
        nodes, sketches, trees = held.nodes[tier], NodeSketches(*(each[tier] for each in held.sketches)), {}
        for vertex in range(1, shape.vertices + 1):
            trees.setdefault(root_of(nodes, vertex), set()).add(vertex)
        for root, members in trees.items():
            assert members == forest.distances(min(members)).keys()  # invariant 2: the forests nest
            leaving = [code for code in present if len(members.intersection(ends(code))) == 1]
            assert nodes[WEIGHT, root] or not nodes[STALE, root]
            refresh(nodes, sketches, root)
            expected = sketch_of(leaving, shape.words, held.tiers["multiplier"][tier], seed)
            assert whole(sketches, root) == expected.tolist()
            grows = any(level_of.get(code) == tier + 1 for code in leaving)
            assert grows == (nodes[WEIGHT, root] > 0)
            assert grows or sample(expected[None], 0, seed) <= 0  # invariant 3


@pytest.mark.parametrize(("vertices", "edges"), [(2, 1), (6, 12), (12, 14), (12, 50), (24, 40)])
def test_the_invariants_hold_after_every_update(vertices, edges):
    shape, present = CupcakeShape.of(vertices, tiers=14, seed=edges), set()
    stage, (codes, deletes) = Stage(shape), updates(1, vertices, edges, 300)
    for at, code in enumerate(codes.tolist()):
        stage.update(codes[at : at + 1], deletes[at : at + 1])
        present ^= {code}
        assert_invariants(stage, present, shape)


@pytest.mark.parametrize("seed", range(8))
def test_speculation_in_any_batches_builds_the_forest_of_gibbs_algorithm(seed):
    rng = random.Random(seed)
    vertices = rng.choice([10, 40, 150])
    shape, (codes, deletes) = (
        CupcakeShape.of(vertices, seed=seed),
        updates(seed, vertices, 4 * vertices, 6000),
    )
    ours, gibbs, present, start = Stage(shape), Stage(shape), set(), 0
    while start < len(codes):
        part = slice(start, start := start + rng.choice([1, 5, 80, 900]))
        ours.update(codes[part], deletes[part])
        assert run_sequentially(gibbs.state.forest, gibbs.state.held, codes[part]) == DONE
        assert levels_of(ours) == levels_of(gibbs)
        for code in codes[part].tolist():
            present ^= {code}
    assert ours.state.progress["failures"] > 50
    assert_invariants(ours, present, shape)


@pytest.mark.parametrize("seed", range(8))
def test_a_pipeline_of_stages_builds_the_forest_of_one_and_reports_its_changes(seed):
    """Some batches go in bulk. A copy of the forest is kept from the deletes and the reports alone."""
    rng, vertices = random.Random(seed), [10, 40, 150, 60][seed % 4]
    shape, (codes, deletes) = CupcakeShape.of(vertices, 16, seed), updates(seed, vertices, 3 * vertices, 4000)
    bounds = [0, *sorted(rng.sample(range(1, 8), 1 + seed % 3)), shape.tiers]
    one, pipeline = [Stage(shape)], [Stage(shape, range(*pair)) for pair in pairwise(bounds)]
    present, reported, start = set(), set(), 0

    def call(method, *arguments):
        for stages in (one, pipeline):
            result = arguments
            for stage in stages:
                result = getattr(stage, method)(*result)
        return result

    while start < len(codes):
        part = slice(start, start := start + rng.choice([1, 5, 80, 400]))
        if rng.random() < 0.3:
            call("load", codes[part], deletes[part])
            call("span")
            reported -= set(codes[part].tolist())
        else:
            call("update", codes[part], deletes[part])
        status, changes = call("collect")
        for _, code, level in changes.tolist():
            (reported.add if level else reported.remove)(code)
        for code in codes[part].tolist():
            present ^= {code}
        assert (status, reported) == (DONE, levels_of(one[0]).keys())
        assert levels_of(pipeline[-1]) == levels_of(one[0])
        if vertices <= 10 or start >= len(codes):
            assert_invariants(one[0], present, shape)


def inserted(stage, codes, delete=False):
    for start in range(0, len(codes), BATCH):
        stage.update(part := np.array(codes[start : start + BATCH]), np.full(len(part), delete))


def test_speculation_grows_on_a_dense_graph_and_shrinks_on_a_sparse_one():
    pairs = [high << 32 | low for high in range(2, 601) for low in range(1, high)]
    stage, codes = Stage(CupcakeShape.of(600)), np.random.default_rng(0).permutation(pairs)
    inserted(stage, codes[:300])
    assert stage.state.progress["length"] <= 16
    inserted(stage, codes[300:])
    assert stage.state.progress["length"] >= BATCH // 4
    assert stage.state.progress["rounds"] < len(codes) / 20


def test_a_full_buffer_reaches_every_tier():
    """It takes more updates than the buffer holds, so that tiers catch up on two threads."""
    pairs = [high << 32 | low for high in range(2, 41) for low in range(1, high)]
    shape, rng = CupcakeShape.of(40), np.random.default_rng(0)
    stage = Stage(shape)
    for turn in range(2 * (len(stage.state.held.updates) // len(pairs))):
        inserted(stage, rng.permutation(pairs), turn % 2 == 1)
    inserted(stage, pairs[::9])
    assert_invariants(stage, set(pairs[::9]), shape)


def test_sketches_with_tails_are_read_and_written_whole():
    shape, rng = CupcakeShape.of(1200, tiers=14), np.random.default_rng(0)
    codes = rng.permutation(
        [high << 32 | low for high in range(2, 1201) for low in range(high % 3 + 1, high, 3)]
    )
    stage, copied = Stage(shape), Stage(shape)
    inserted(stage, codes)
    assert 0 < np.count_nonzero(stage.state.held.sketches.tail_of[:, :1201]) < 14 * 20
    for tier in range(shape.tiers):
        copied.write(tier, 0, stage.read(tier, 0, 1201)[-1])
    copied.adopt(*stage.tree_edges())
    for each in (stage, copied):
        inserted(each, codes[1:], delete=True)
        assert list(levels_of(each)) == [codes[0]]
        assert np.count_nonzero([each.read(tier, 1, 1201)[-1] for tier in range(14)]) == 14 * 4


def test_with_too_few_tiers_it_repairs_itself_or_stops_and_is_never_wrong():
    outcomes = set()
    for seed in range(60):
        records, twin = churn(seed, 8, 9, 60), naive.Dynamic()
        graph = DynamicGraph("cupcake", sketch_degree=0, tiers=3, seed=seed)
        try:
            for record in records:
                assert graph.apply(*record).tolist() == twin.answers([record])
                assert graph.summary() == twin.graph.summary()
            outcomes.add("finished")
        except EdgetideError as error:
            outcomes.add(str(error))
            with pytest.raises(EdgetideError, match="cannot be used"):
                graph.connected("7", "007")
    assert [outcome[:26] for outcome in sorted(outcomes)] == ["an edge leaves a component", "finished"]


def test_the_top_tier_links_an_edge_that_no_lower_tier_looks_for():
    """In tier 0 every vertex has its edge upward already, so none is isolated when the two pairs meet."""
    stage = Stage(CupcakeShape.of(4, tiers=2))

    def run(delete, *edges):
        inserted(stage, [high << 32 | low for low, high in edges], delete)
        return {ends(code)[::-1]: level for code, level in levels_of(stage).items()}

    assert run(False, (1, 2), (3, 4)) == {(1, 2): 1, (3, 4): 1}
    assert run(False, (2, 3), (1, 4)) == {(1, 2): 1, (2, 3): 1, (3, 4): 1}
    assert run(True, (2, 3)) == {(1, 2): 1, (1, 4): 1, (3, 4): 1}  # and so is a replacement found


def test_the_same_seed_gives_the_same_paths():
    def paths(seed):
        graph = DynamicGraph("cupcake", max_vertices=50, well_formed=True, sketch_degree=0, seed=seed)
        graph.apply(*columns(churn(0, 50, 900, 700, faults=0)))
        return [graph.path("7", other) for other in range(100, 140)]

    assert paths(1) == paths(1) != paths(2)


def test_the_guard_shortens_paths():
    graph = DynamicGraph("cupcake", max_vertices=100)
    graph.insert(range(99), range(1, 100))
    graph.insert([0, 3], [99, 50])
    assert graph.path(99, 0) == ["99", "0"]


@pytest.mark.parametrize("engine", ["cupcake", "landscape"])
def test_max_vertices_counts_those_present_at_once(engine):
    graph = DynamicGraph(engine, max_vertices=4)
    fresh = np.arange(40_000).reshape(-1, 2).repeat(2, axis=0) * 10**12
    graph.insert("a", "b")
    for part in np.split(fresh, 40):
        graph.apply(["insert", "delete"] * 500, part[:, 0], part[:, 1])
    assert graph._graph.ids.slots < 5000
    with pytest.raises(ValueError, match="more than 4 vertices would be present at once"):
        graph.apply(["delete", "insert", "insert", "insert"], ["a", 1, 3, 4], ["b", 2, 2, 5])
    graph.insert("b", "c")
    assert graph.components().to_pydict() == {"vertex": ["a", "b", "c"], "component": [0, 0, 0]}


@pytest.mark.parametrize("engine", ["cupcake", "landscape"])
def test_a_broken_promise_of_a_well_formed_stream_stops_it_where_it_shows(engine):
    graph = DynamicGraph(engine, max_vertices=4, well_formed=True)
    graph.insert("a", "b")
    with pytest.raises(ValueError, match="deletes an edge that is absent"):
        graph.delete("a", "c")
    with pytest.raises(EdgetideError, match="inserts an edge that is present"):
        graph.insert("b", "a")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"well_formed": True}, "set max_vertices"),
        (
            {"max_vertices": 10**8, "well_formed": True},
            r"100,000,000 vertices need [\d,.]+ GB .* is available",
        ),
        ({"max_vertices": 1.5}, "max_vertices must be a whole number"),
        ({"max_vertices": 8, "ranks": 1}, "ranks must be a whole number from 2"),
        ({"sketch_degree": -1}, "sketch_degree must be a whole number from 0"),
        ({"max_vertices": 8, "mpi_args": "-f hosts"}, "need a number of ranks"),
        ({"engine": "bic"}, "unknown engine"),
    ],
)
def test_wrong_options(options, words):
    with pytest.raises(ValueError, match=words):
        DynamicGraph(**{"engine": "cupcake"} | options)
