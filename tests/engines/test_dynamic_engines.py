"""The conformance suite. Every engine in DYNAMIC_ENGINES takes it, in each of its ways to run."""

import doctest
import random
from contextlib import ExitStack, closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from edgetide import DynamicGraph, EdgetideError
from edgetide.connectors.formats.serialization import from_ipc, to_ipc
from edgetide.connectors.mpi.group import RankGroup
from edgetide.core.engines import segments
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.registry import DYNAMIC_ENGINES
from edgetide.core.graphs.changing_graph import ChangingGraph
from edgetide.core.records.columns import id_column, op_column
from edgetide.core.records.tally import Tally
from edgetide.library import dynamic_graph
from tests.support.oracles import naive
from tests.support.streams import churn, columns

SKETCH_ENGINES = ["cupcake", "landscape"]
OTHER_WAYS = {
    "stinger": [{"threads": 1}, {"threads": 3}],
    "landscape": [{"well_formed": True, "k": 2, "threads": 1}, {"ranks": 3, "k": 2}],
    "cupcake": [
        {"sketch_degree": 0},
        {"sketch_degree": 3, "parallel_edges": True},
        {"sketch_degree": 2, "well_formed": True},
        {"sketch_degree": 1, "ranks": 2},
        {"sketch_degree": 2, "ranks": 3, "well_formed": True},
        {"sketch_degree": 0, "ranks": 5},
    ],
}


def marks_of(way):
    """The quick tier runs each sketch engine on its smallest group of ranks only."""
    if "ranks" not in way:
        return []
    fewest = min(other["ranks"] for other in OTHER_WAYS[way["engine"]] if "ranks" in other)
    return [pytest.mark.mpi] if way["ranks"] == fewest else [pytest.mark.mpi, pytest.mark.slow]


WAYS = [
    pytest.param(
        way,
        id="-".join(f"{value}" if name == "engine" else f"{name}={value}" for name, value in way.items()),
        marks=marks_of(way),
    )
    for engine in DYNAMIC_ENGINES
    for way in (
        {"engine": engine} | options
        for options in [{}, {"parallel_edges": True}, *OTHER_WAYS.get(engine, [])]
    )
]


@pytest.fixture(params=WAYS)
def way(request):
    return request.param


@pytest.fixture(params=DYNAMIC_ENGINES)
def graph(request):
    with DynamicGraph(request.param, max_vertices=10) as graph:
        yield graph


def twin_for(way):
    return naive.Dynamic(way.get("parallel_edges", False))


def faults(way):
    return 0 if way.get("well_formed") else 0.1


@pytest.mark.usefixtures("shared_ranks")
@pytest.mark.parametrize(("vertices", "edges"), [(3, 3), (12, 50), (80, 70), (40, 600)])
def test_every_question_equals_the_twin(way, vertices, edges):
    for seed in range(1 if "ranks" in way else 6):
        rng, twin, start = random.Random(seed), twin_for(way), 0
        records = churn(seed, vertices, edges, 4000, faults(way))
        with DynamicGraph(**way, max_vertices=vertices, seed=seed) as graph:
            while part := records[start : (start := start + rng.choice([1, 3, 30, 300]))]:
                assert graph.apply(*columns(part)).tolist() == twin.answers(part)
                assert graph.summary() == twin.graph.summary()
                table = graph.components().to_pydict()
                numbers = {label: n for n, label in enumerate(sorted(set(twin.graph.label.values())))}
                assert table["vertex"] == sorted(twin.graph.label)
                assert table["component"] == [numbers[twin.graph.label[v]] for v in table["vertex"]]
                _, a, b = columns(rng.sample(records, 10))
                assert graph.connected(a, b).tolist() == list(map(twin.graph.connected, a, b))
                for x, y in zip(a[:3], b, strict=False):
                    if twin.graph.connected(x, y):
                        twin.graph.check_path(graph.path(x, y), x, y, shortest=False)
                    else:
                        assert graph.path(x, y) is None
            assert (graph.repeated_inserts, graph.absent_deletes) == (
                twin.repeated_inserts,
                twin.absent_deletes,
            )


@pytest.mark.usefixtures("shared_ranks")
def test_one_long_call_with_queries_all_through(way):
    rng = np.random.default_rng(0)
    edges = rng.permutation([(a, b) for a in range(420) for b in range(a) if a % 3 == b % 3 or a == b + 200])
    records = [(op, a, b) for op in ("insert", "delete") for a, b in rng.permutation(edges).tolist()] * 3
    for at in sorted([0, 2**14, 2**14, len(records), *rng.integers(0, len(records), 30)], reverse=True):
        records[at:at] = [("query", *pair) for pair in rng.integers(0, 420, (5, 2)).tolist()]
    with DynamicGraph(**way, max_vertices=420) as graph:
        assert graph.apply(*columns(records)).tolist() == twin_for(way).answers(records)


def apply(graph, records):
    ops, src, dst = columns(records)
    slots = graph.slots(id_column(src, "src"), id_column(dst, "dst"))
    return graph.apply(op_column(ops, "op"), *slots, Tally()).answers.tolist()


def test_a_snapshot_resumes_on_any_number_of_ranks(way):
    records, twin, stored = churn(2, 60, 150, 4000, faults(way)), twin_for(way), []
    for part, ranks in enumerate([None, way.get("ranks"), 4 if "ranks" in way else None, None]):
        options = DynamicOptions.of(**way | {"ranks": ranks}, max_vertices=60)
        with ExitStack() as stack:
            host = RankGroup.of(options) and stack.enter_context(closing(RankGroup.of(options)))
            graph = ChangingGraph(options, host)
            graph.restore(map(from_ipc, stored))
            assert graph.summary() == twin.graph.summary()
            assert apply(graph, records[1000 * part :][:1000]) == twin.answers(records[1000 * part :][:1000])
            stored = [to_ipc(segment, "zstd") for segment in graph.snapshot()]


@pytest.mark.slow
@pytest.mark.parametrize(
    "way",
    [
        *({"engine": name} for name in DYNAMIC_ENGINES),
        *({"engine": name, "well_formed": True, "tiers": 20, "sketch_degree": 0} for name in SKETCH_ENGINES),
    ],
    ids=str,
)
def test_a_large_snapshot_comes_in_bounded_segments(way):
    options = DynamicOptions.of(**way, max_vertices=12_000)
    codes = np.unique(np.random.default_rng(0).integers(0, 6000**2, 700_000))
    src = dst = pa.array([f"{number:0400}" for number in range(12_000)], pa.large_string())
    graph, copy = ChangingGraph(options), ChangingGraph(options)
    a, b = graph.slots(src, dst)
    graph.apply(np.zeros(len(codes), np.int8), a[codes // 6000], b[6000 + codes % 6000], Tally())
    tables = list(graph.snapshot())
    kinds = [segments.facts_of(table)["kind"] for table in tables]
    assert all(kinds.count(kind) > 1 for kind in kinds if not kind.endswith("degrees"))
    assert max(table.nbytes for table in tables) <= 1.01 * segments.SEGMENT_BYTES
    copy.restore(tables)
    a, b = copy.slots(src, dst)
    copy.apply(np.ones(len(codes) - 1, np.int8), a[codes[1:] // 6000], b[6000 + codes[1:] % 6000], Tally())
    assert copy.summary() == {"vertices": 2, "edges": 1, "components": 1, "largest": 2}


@pytest.mark.parametrize("engine", SKETCH_ENGINES)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 1}, "seed 0, not 1"),
        ({"max_vertices": 9}, "max_vertices 8"),
        ({"well_formed": False}, "no edges"),
        ({"engine": "dnd"}, "no edges"),
    ],
)
def test_saved_sketches_are_refused_by_an_engine_that_differs(engine, change, words):
    options = {"engine": engine, "max_vertices": 8, "well_formed": True}
    graph = ChangingGraph(DynamicOptions.of(**options))
    apply(graph, [("insert", "a", "b")])
    with pytest.raises(ValueError, match=words):
        ChangingGraph(DynamicOptions.of(**options | change)).restore(graph.snapshot())


@pytest.mark.parametrize(("saved", "other"), [SKETCH_ENGINES, SKETCH_ENGINES[::-1]])
def test_one_engines_sketches_are_refused_by_the_other(saved, other):
    graph, copy = (
        ChangingGraph(DynamicOptions.of(name, max_vertices=8, well_formed=True)) for name in (saved, other)
    )
    apply(graph, [("insert", "a", "b")])
    with pytest.raises(ValueError, match=f"resume it with {saved}"):
        copy.restore(graph.snapshot())


@pytest.mark.parametrize("engine", DYNAMIC_ENGINES)
def test_labels_of_slots_that_hold_no_vertex(engine):
    graph = ChangingGraph(DynamicOptions.of(engine, max_vertices=4))
    assert graph.engine.labels(np.array([-1, 0, 9], np.int32)).tolist() == [-1] * 3
    apply(graph, [("insert", "a", "b"), ("insert", "b", "c"), ("delete", "a", "b")])
    *absent, b, c = graph.engine.labels(np.array([-1, 0, 3, 10**6, 1, 2], np.int32)).tolist()
    assert absent == [-1] * 4
    assert b == c >= 0


@pytest.mark.parametrize("parallel_edges", [False, True])
def test_a_snapshot_of_edges_resumes_on_any_engine(parallel_edges):
    records, twin, stored = churn(3, 40, 90, 4000, faults=0.3), naive.Dynamic(parallel_edges), []
    for part, engine in enumerate([*DYNAMIC_ENGINES, "dnd"]):
        graph = ChangingGraph(DynamicOptions.of(engine, max_vertices=40, parallel_edges=parallel_edges))
        graph.restore(stored)
        assert apply(graph, records[800 * part :][:800]) == twin.answers(records[800 * part :][:800])
        assert graph.summary() == twin.graph.summary()
        stored = list(graph.snapshot())


@pytest.mark.parametrize("engine", DYNAMIC_ENGINES)
def test_an_edge_stays_until_its_last_copy_is_deleted(engine):
    graph = DynamicGraph(engine, max_vertices=2, parallel_edges=True)
    graph.insert(["a", "b", "a"], ["b", "a", "b"])
    assert graph.apply(list("-?-?-?-+?"), ["a"] * 9, ["b"] * 9).tolist() == [True, True, False, True]
    assert (graph.repeated_inserts, graph.absent_deletes, graph.summary()["edges"]) == (0, 1, 1)


def test_ids_and_columns_of_any_kind(graph):
    graph.insert(np.array([7, 8]), pd.Series(["007", "8"]))
    graph.insert("007", pa.array(["x", "y"]))
    graph.insert([], [])
    assert (graph.connected("7", "y"), graph.connected(8, 8), graph.connected(7, 7)) == (True, False, True)
    assert graph.connected("x", ["y", "z"]).tolist() == [True, False]
    assert graph.apply(["-", "QUERY", "+", "?"], [7] * 4, ["007", "x"] * 2).tolist() == [False, True]
    assert (graph.self_loops, graph.summary()["edges"]) == (1, 3)


def test_numpy_integers_of_any_width_and_stride_are_the_ids_that_they_spell(graph):
    src, dst = np.array([[1, -2], [3, 2**62], [5, 5]]).T
    graph.insert(src.astype(np.int8), dst)
    graph.insert(np.array([2**64 - 2], np.uint64), np.array([3]))
    src[:] = 0
    assert graph.connected(["1", "-2", str(2**64 - 2)], ["-2", "3", str(2**62)]).tolist() == [
        True,
        False,
        True,
    ]
    graph.delete(np.array([-2], ">i4"), np.array([1], np.int16))
    assert graph.connected(np.array([1, 3]), dst[:2]).tolist() == [False, True]
    assert graph.connected(np.array([3]), np.array([3])).tolist() == [True]
    assert graph.connected(src[:0], dst[:0]).tolist() == []
    assert (graph.self_loops, graph.summary()["edges"]) == (1, 2)


def test_a_bad_call_changes_nothing(graph):
    for call, words in [
        (lambda: graph.insert(["a", None], ["b", "c"]), r"src\[1\] is missing"),
        (lambda: graph.insert(["a"], ["b", "c"]), "differ in length"),
        (lambda: graph.apply(["insert", "upsert"], ["a"] * 2, ["b"] * 2), r"op\[1\] is 'upsert'"),
        (lambda: graph.insert(np.arange(2), np.arange(3)), "differ in length"),
        (lambda: graph.apply([0], ["a"], ["b"]), r"op\[0\] is 0"),
        (lambda: graph.apply(["insert"] * 2, ["a"] * 3, ["b"] * 3), "differ in length"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    assert graph.summary() == dict.fromkeys(["vertices", "edges", "components", "largest"], 0)
    graph.close()
    with pytest.raises(EdgetideError, match="it is closed"):
        graph.insert("a", "b")


def test_the_example_in_the_docstring():
    assert doctest.testmod(dynamic_graph) == (0, 1)
