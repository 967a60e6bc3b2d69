"""The sketch engines' memory follows the graph: the guard, CUPCaKE's short lists, and growth."""

import random
from contextlib import suppress

import numpy as np
import pytest

from edgetide import DynamicGraph, EdgetideError
from edgetide.core.algorithms.edge_codes import edge_codes
from edgetide.core.engines.cupcake import shape
from edgetide.core.engines.cupcake.short_lists import ShortLists
from edgetide.core.runtime.budget import MemoryAccount, MemoryBudget
from edgetide.core.runtime.footprint import footprint
from tests.support.oracles import naive
from tests.support.streams import churn, columns


def core_of(graph):
    return graph._graph.engine._hybrid.core


def growing(seed):
    """Repeats and absent deletes among ever more vertices, of which the early ones stay."""
    return [record for vertices in (10, 40, 150, 400) for record in churn(seed, vertices, 4 * vertices, 2500)]


def assert_right(graph, records, rng):
    """Some calls have no query and are followed by none, so that CUPCaKE's core falls behind."""
    twin, start = naive.Dynamic(), 0
    while part := records[start : (start := start + rng.choice([1, 10, 100, 1500]))]:
        part = part if rng.random() < 0.4 else [record for record in part if record[0] != "query"]
        if part:
            assert graph.apply(*columns(part)).tolist() == twin.answers(part)
        if rng.random() < 0.4:
            assert graph.summary() == twin.graph.summary()
    assert graph.summary() == twin.graph.summary()


@pytest.mark.parametrize(("vertices", "edges"), [(2, 1), (60, 1500), (3000, 4000), (3000, 200_000)])
def test_an_edge_set_equals_a_set_in_each_of_its_forms(vertices, edges):
    rng, lists, present = np.random.default_rng(edges), ShortLists(MemoryAccount(MemoryBudget(None))), set()
    a, b = 1 + (vertices * rng.random((2, edges + 20)) ** [[1], [2]]).astype(np.uint32)
    pool = np.unique(edge_codes(a, b)[a != b])
    for share in (0.3, 1, 0.05, 0.6, 0):
        wanted = set(pool[rng.random(len(pool)) < share].tolist())
        codes = rng.permutation(np.array(sorted(wanted ^ present), np.int64))
        assert not lists.apply(codes, np.isin(codes, list(present)), vertices, 2**29).any()
        present = wanted
        assert [code for part in lists.codes(1000) for code in part.tolist()] == sorted(present)
        assert lists.contains(a, b).tolist() == [code in present for code in edge_codes(a, b).tolist()]
    assert lists.rows.space["live"] == 0


@pytest.mark.usefixtures("shared_ranks")
@pytest.mark.parametrize(
    "way",
    [
        {"engine": "landscape"},
        {"engine": "landscape", "k": 2, "max_vertices": 400},
        *({"engine": "cupcake", "sketch_degree": degree} for degree in (0, 1, 4)),
        pytest.param({"engine": "cupcake", "sketch_degree": 2, "ranks": 3}, marks=pytest.mark.mpi),
        pytest.param({"engine": "landscape", "ranks": 3}, marks=pytest.mark.mpi),
    ],
    ids=str,
)
def test_it_grows_with_the_graph_and_stays_right(way):
    for seed in range(1 if "ranks" in way else 4):
        with DynamicGraph(**way, seed=seed) as graph:
            assert_right(graph, growing(seed), random.Random(seed))
            sized = core_of(graph).shape if way["engine"] == "cupcake" else graph._graph.engine._shape
            assert 200 < sized.vertices <= way.get("max_vertices", 600)


@pytest.mark.usefixtures("shared_ranks")
@pytest.mark.parametrize("ranks", [None, pytest.param(3, marks=pytest.mark.mpi)])
def test_tiers_are_added_when_they_run_out(ranks, monkeypatch):
    monkeypatch.setattr(shape, "_FIRST_SPARE_TIERS", -1)  # two tiers at first, and so fewer than the ranks
    for seed in range(2 if ranks else 12):
        with DynamicGraph("cupcake", sketch_degree=seed % 3, seed=seed, ranks=ranks) as graph:
            assert_right(graph, growing(seed), random.Random(seed))
            assert core_of(graph).shape.tiers > shape.busy_tiers(core_of(graph).shape.vertices)


def test_tiers_that_run_out_behind_a_question_never_give_an_answer():
    stops = 0
    for seed in range(20):
        graph = DynamicGraph("cupcake", sketch_degree=0, tiers=2, seed=seed)
        twin, records = naive.Dynamic(), churn(seed, 12, 30, 200, queries=0)
        graph.apply(*columns(records))
        twin.answers(records)
        with suppress(EdgetideError):
            assert graph.summary() == twin.graph.summary()
            continue
        stops += 1
        for call in (graph.connected, graph.insert):
            with pytest.raises(EdgetideError, match="cannot be used: an edge leaves a component"):
                call("7", "007")
    assert stops > 3


def test_a_sparse_graph_has_no_sketch_and_a_dense_part_has_only_its_own():
    rng, graph, exact = np.random.default_rng(0), DynamicGraph("cupcake"), DynamicGraph("dnd")
    for each in (graph, exact):
        each.insert(*np.random.default_rng(0).integers(0, 50_000, (2, 150_000)))
    assert "stages" not in vars(core_of(graph))
    assert footprint(graph._graph) < 2 * footprint(exact._graph)
    dense = rng.permutation(np.array(np.triu_indices(300, 1)), axis=1) * 150
    for each in (graph, exact):
        each.insert(*dense)
        each.delete(*dense[:, :20_000])
    assert graph.components() == exact.components()
    assert 290 <= core_of(graph).shape.vertices <= 450


def test_the_numbers_of_a_dense_part_that_has_gone_are_used_again():
    """Each group's vertices stay, on a path, so their sketch indices are never free."""
    graph, (a, b) = DynamicGraph("cupcake", sketch_degree=2), np.triu_indices(20, 2)
    graph.insert(range(399), range(1, 400))
    for first in range(0, 400, 20):
        for _ in range(150):
            graph.insert(first + a, first + b)
            graph.delete(first + a, first + b)
        assert graph.apply(list("-?+"), [first + 3] * 3, [first + 4] * 3).tolist() == [False]
    assert core_of(graph).numbers.highest < 150, "of the 400 that have had sketches"


def test_a_question_waits_for_the_core_only_if_the_lists_do_not_join_the_graph():
    graph, (a, b) = DynamicGraph("cupcake", sketch_degree=4), np.triu_indices(30, 1)
    graph.insert(np.append(a, a + 30), np.append(b, b + 30))
    graph.insert([29, 28], [59, 58])  # both are sketched
    assert core_of(graph).behind
    assert (graph.connected(0, 30), core_of(graph).behind) == (True, 0)
    graph.delete(a[-50:], b[-50:])
    assert (graph.summary()["components"], core_of(graph).behind) == (1, 50)
    graph.delete([29, 28], [59, 58])
    assert (graph.connected(0, 30), core_of(graph).behind) == (False, 0)


@pytest.mark.parametrize("engine", ["cupcake", "landscape"])
def test_growth_stops_at_the_memory_budget(engine):
    graph = DynamicGraph(engine, sketch_degree=0, memory_budget="12MB")
    graph.insert(range(100), range(1, 101))
    with pytest.raises(EdgetideError, match="the memory budget is 12 MB"):
        graph.insert(range(5000), range(1, 5001))
    with pytest.raises(EdgetideError, match="cannot be used"):
        graph.summary()
    graph.close()


def test_plan_recommends_cupcake_only_where_it_is_smaller_than_dnd(cli):
    def advice(vertices, edges, budget="100GB"):
        return cli("plan", "--vertices", vertices, "--edges", edges, "--memory-budget", budget).out.split(
            "\n\n"
        )[-1]

    assert "cupcake" not in advice(100_000, 300_000) + advice(8192, 8_000_000)
    assert advice(300_000, 500_000_000).startswith(
        "Use --engine cupcake: at this density it is smaller than dnd"
    )
    assert advice(300_000, 500_000_000, "9GB").startswith("Use --engine cupcake: it is the fastest that fits")
    assert "use --engine cupcake --well-formed" in advice(131_072, 150_000_000)
