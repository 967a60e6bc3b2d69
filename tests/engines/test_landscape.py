"""Each of Landscape's parts against a naive twin, and what the engine does when it cannot go on."""

import random
import re
import signal
import threading
import time
from contextlib import closing

import networkx as nx
import numpy as np
import psutil
import pytest

from edgetide import DynamicGraph, EdgetideError
from edgetide.connectors.mpi.group import RankGroup
from edgetide.core.algorithms.edge_codes import edge_codes
from edgetide.core.engines.landscape import boruvka, pipeline_hypertree, vertex_sketch
from edgetide.core.engines.landscape.pipeline_hypertree import Hypertree
from edgetide.core.engines.landscape.vertex_sketch import Batches, Hashes, HashScratch, deltas_of
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.sketches.cameo_sketch import EMPTY, NO_SAMPLE, sketch_words
from edgetide.core.graphs.changing_graph import ChangingGraph
from tests.engines.test_cupcake_structures import checksum, from_python, sample
from tests.engines.test_dynamic_engines import apply
from tests.support.jobs import alive, ranks_under
from tests.support.oracles import naive
from tests.support.streams import churn, columns


def node_of(graph):
    return graph._graph.engine._node


def depth(check, multipliers, words):
    one, other = multipliers.tolist()
    hashed = (check * one + (check >> 32) * other) % 2**32 >> 8
    zeros = 24 - hashed.bit_length() if hashed else 24 + 64 - (check % 2**64).bit_length()
    return min(zeros, words // 2 - 1)


@pytest.mark.parametrize(("vertices", "tiers"), [(9, 3), (700, 8), (2**20, 19)])
def test_a_delta_is_the_sketch_of_its_batch(vertices, tiers):
    rng, hashes = np.random.default_rng(tiers), Hashes.of(tiers, sketch_words(vertices), tiers)
    ends = np.repeat([1, 2, 5, 9], [1, 7, 256, 600]).astype(np.uint32)
    others = rng.integers(1, vertices, len(ends), np.uint32)
    expected = np.zeros((10, tiers, hashes.words // 2, 2), np.int64)
    for end, code in zip(ends, edge_codes(ends, others).tolist(), strict=True):
        check = checksum(code, hashes.seed)
        for column, multipliers in enumerate(hashes.multipliers):
            expected[end, column, depth(check, multipliers, hashes.words)] ^= code, check
    assert (deltas_of(Batches.of(ends, others), hashes) == expected[[1, 2, 5, 9]].reshape(4, -1)).all()


def test_buckets_go_deeper_than_the_bits_of_the_hash():
    """A cut of more than 2^24 edges needs them. Multipliers of zero stand in for that one hash in 2^24."""
    hashes = Hashes.of(0, sketch_words(2**20), 1)
    hashes.multipliers[:] = 0
    others = np.arange(2, 4098, dtype=np.uint32)
    deltas = deltas_of(Batches(np.ones(4096, np.uint32), np.arange(4097), others), hashes)
    counts = np.count_nonzero(deltas[:, ::2], axis=0)
    assert not counts[:24].any()
    assert counts[24:29] == pytest.approx(4096 / 2 ** np.arange(1, 6), rel=0.25)


@pytest.mark.parametrize(("size", "chance"), [(1, 0), (2, 1 / 3), (3, 1 / 7), (300, 0.19)])
def test_columns_fail_as_seldom_as_the_paper_says_and_independently(size, chance):
    """Its table 6. The edges are runs of neighbouring numbers, which a weak hash would treat alike."""
    trials, hashes = 4000, Hashes.of(size, sketch_words(8192), 2)
    vertices, others = (
        np.arange(1, trials + 1, dtype=np.uint32),
        np.arange(5000, 5000 + size, dtype=np.uint32),
    )
    deltas = deltas_of(Batches(vertices, size * np.arange(trials + 1), np.tile(others, trials)), hashes)
    rows = deltas.reshape(-1, hashes.words)
    found = np.array([sample(rows, row, hashes.seed) for row in range(len(rows))]).reshape(trials, 2)
    failed = found == NO_SAMPLE
    assert (found != EMPTY).all()
    assert (failed | (found & 0xFFFFFFFF == vertices[:, None]) & np.isin(found >> 32, others)).all()
    assert failed.mean() == pytest.approx(chance, abs=0.02)
    assert failed.all(axis=1).mean() == pytest.approx(chance**2, abs=0.015)


def test_the_hashing_compiles_to_vector_instructions():
    hashes, block = Hashes.of(0, 16, 1), HashScratch.empty()
    compiled = from_python(vertex_sketch._find_buckets)
    compiled(block, 0, hashes, 0, block.buckets)
    assembly = compiled.inspect_asm(compiled.signatures[0])
    assert re.search(r"pmul(ld|udq)|\b(mul|mla)(\.4s|\s+v)", assembly)  # x86, or Arm
    assert re.search(r"cvtu?dq2ps|[su]cvtf(\.4s|\s+v)", assembly)


@pytest.mark.parametrize(("vertices", "levels"), [(2, 1), (127, 1), (128, 2), (5000, 2), (40_000, 3)])
def test_the_hypertree_hands_out_each_update_once_for_each_end(vertices, levels):
    rng, tree, taken = np.random.default_rng(0), Hypertree.of(vertices, 8, queue=3000, stagger=3), []
    a, b = 1 + (vertices * rng.random((2, 400_000)) ** [[1], [4]]).astype(np.uint32)
    for codes in np.split(edge_codes(a, b), [0, 1, 50, 90_000]):
        done, is_full = 0, True
        while is_full:
            done, is_full = pipeline_hypertree.insert(tree, codes, done)
            taken += [tree.take()] if is_full else []
    while not pipeline_hypertree.push_down(tree):
        taken.append(tree.take())
    assert len(tree.firsts) == levels
    for full in taken:
        assert (np.diff(full.starts) == tree.leaves.shape[1] - full.vertices % 4).all()
    done, everyone = 0, np.arange(vertices + 1, dtype=np.uint32)
    while done < len(everyone):
        done = pipeline_hypertree.gather(tree, everyone, done, 1)
        taken.append(tree.take())
    out = [
        np.repeat(part.vertices.astype(np.int64), np.diff(part.starts)) << 32 | part.others for part in taken
    ]
    expected = np.append(a, b).astype(np.int64) << 32 | np.append(b, a)
    assert (np.sort(np.concatenate(out)) == np.sort(expected)).all()


def dense_updates(vertices=150, passes=61):
    """Returns updates that insert and delete every edge many times, and leave a path of 149 edges."""
    a, b = np.random.default_rng(0).permutation(np.array(np.triu_indices(vertices, 1)), axis=1)
    kept = b - a == 1
    ops = np.repeat(np.resize(["+", "-"], passes + 1), [len(a)] * passes + [np.count_nonzero(~kept)])
    return ops, np.append(np.tile(a, passes), a[~kept]), np.append(np.tile(b, passes), b[~kept])


def graph_sketch(graph):
    return node_of(graph).read(0, node_of(graph).make_current())


@pytest.mark.parametrize(
    "workers", [{"threads": 3}, pytest.param({"ranks": 4}, marks=pytest.mark.mpi)], ids=str
)
def test_any_workers_build_the_same_sketches_within_the_bound_on_traffic(workers):
    updates, threads = dense_updates(), threading.active_count()
    with DynamicGraph("landscape", max_vertices=150, k=2, threads=1) as alone:
        alone.apply(*updates)
        expected = graph_sketch(alone)
    with DynamicGraph("landscape", max_vertices=150, k=2, **workers) as graph:
        graph.apply(*updates)
        assert graph.path(0, 149) == list(map(str, range(150)))
        assert graph.edge_connectivity() == 1
        assert (graph_sketch(graph) == expected).all()
        sent = node_of(graph).traffic()
        assert 8 < sent / len(updates[0]) < 41 if "ranks" in workers else sent == 0
        for vertex in range(149):  # nearly empty leaves stay on the main node
            assert graph.apply(list("-?+"), vertex, [vertex + 1] * 3).tolist() == [False]
        assert node_of(graph).traffic() == sent
    for _ in range(100):
        time.sleep(0.05 * (threading.active_count() > threads))
    assert threading.active_count() <= threads


@pytest.mark.mpi
def test_graphs_that_share_ranks_get_their_own_deltas():
    options, (ops, a, b) = DynamicOptions.of("landscape", max_vertices=60, ranks=3), dense_updates(60, 121)
    with closing(RankGroup.of(options)) as ranks:
        graphs = [ChangingGraph(options, ranks) for _ in range(2)]
        for rows in np.array_split(np.arange(len(ops)), 9):
            for graph, order in zip(graphs, (1, -1), strict=True):
                apply(
                    graph, list(zip(ops[rows], *(a[rows].tolist(), b[rows].tolist())[::order], strict=True))
                )
                ranks.check()
        for graph in graphs:
            assert graph.summary() == {"vertices": 60, "edges": 59, "components": 1, "largest": 60}
            assert graph.engine._node.traffic() > 8 * len(ops) / 2


@pytest.mark.mpi
@pytest.mark.parametrize(("fault", "words"), [(signal.SIGKILL, "ended"), (signal.SIGSTOP, "gave no answer")])
def test_a_worker_that_dies_or_hangs_is_an_error_and_never_an_answer(fault, words):
    graph = DynamicGraph("landscape", max_vertices=150, ranks=3)
    ranks = ranks_under(psutil.Process())
    ranks[2].send_signal(fault)
    with pytest.raises(EdgetideError, match=f"an MPI rank {words}"):
        graph.apply(*dense_updates())
    with pytest.raises(EdgetideError, match="cannot be used"):
        graph.connected(0, 1)
    time.sleep(0.3)
    assert not alive(ranks)


def test_greedy_cc_answers_until_an_edge_of_its_forest_is_deleted(monkeypatch):
    searches, grow = [], boruvka.grow
    monkeypatch.setattr(
        boruvka, "grow", lambda *given: searches.append((given[1], given[-1])) or grow(*given)
    )
    graph = DynamicGraph("landscape", max_vertices=12, k=2)
    graph.insert(range(9), range(1, 10))  # the first forest
    graph.insert([0, 0, 5], [5, 9, 9])  # the second, but for the last edge
    graph.delete(5, 9)
    graph.insert(9, 10)
    assert (graph.connected(0, 10), graph.edge_connectivity(), searches) == (True, 1, [])
    graph.delete(0, 5)
    assert (graph.connected(0, 10), searches) == (True, [])
    graph.delete(2, 3)
    for _ in range(3):
        assert (graph.path(2, 3), graph.summary()["largest"]) == (list("2109876543"), 11)
    assert searches == [(0, 3)], "one search, in the first forest, from the three vertices that were cut off"


@pytest.mark.parametrize("seed", range(4))
def test_each_forest_spans_what_the_earlier_ones_leave(seed):
    rng, records, left = random.Random(seed), churn(seed, 25, 120, 1500, faults=0, queries=0.05), nx.Graph()
    graph = DynamicGraph("landscape", max_vertices=25, k=4, seed=seed)
    engine, start = graph._graph.engine, 0
    while part := records[start : (start := start + rng.choice([1, 2, 40]))]:
        graph.apply(*columns(part))
        for op, a, b in part:
            {"insert": left.add_edge, "delete": left.remove_edge, "query": max}[op](a, b)
        forests, rest = engine._spanning(count := rng.randint(1, 4)).forests, left.copy()
        for forest in range(count):
            codes = forests.edges[forest, : forests.totals["edges"][forest]]
            slots = (
                engine._indices.map.entries["slot"][indices] for indices in (codes >> 32, codes & 0xFFFFFFFF)
            )
            edges = list(zip(*(graph._graph.ids.names(ends).to_pylist() for ends in slots), strict=True))
            assert len(edges) == len(rest) - nx.number_connected_components(rest)
            assert not edges or nx.is_forest(nx.MultiGraph(edges))
            for edge in edges:
                rest.remove_edge(*edge)


@pytest.mark.parametrize("well_formed", [False, True])
def test_with_too_few_tiers_it_retries_or_stops_and_is_never_wrong(well_formed):
    stops, retries = [], 0
    for seed in range(40):
        records, twin = churn(seed, 10, 20, 300, faults=0), naive.Dynamic()
        graph = DynamicGraph("landscape", max_vertices=10, tiers=3, seed=seed, well_formed=well_formed)
        try:
            for start in range(0, 300, 20):
                assert graph.apply(*columns(part := records[start : start + 20])).tolist() == twin.answers(
                    part
                )
                assert graph.summary() == twin.graph.summary()
        except EdgetideError as error:
            stops.append(str(error))
            with pytest.raises(EdgetideError, match="cannot be used"):
                graph.connected("7", "007")
        retries += graph._graph._engine._seed - seed
    assert all("none of the 3 tiers can sample it" in stop for stop in stops)
    assert (len(stops) > 5 and retries == 0) if well_formed else (not stops and retries > 5)


def test_a_query_that_is_interrupted_is_never_answered_from(monkeypatch):
    graph = DynamicGraph("landscape", max_vertices=3)
    graph.apply(list("+++-"), [1, 2, 3, 1], [2, 3, 1, 2])
    with monkeypatch.context() as patch:
        patch.setattr(node_of(graph), "_send", lambda _: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            graph.connected(1, 2)
    for call in (graph.connected, graph.insert):
        with pytest.raises(EdgetideError, match="a query was interrupted"):
            call(1, 2)


def test_saved_sketches_give_the_same_cuts_and_need_the_same_k():
    def new(k):
        return ChangingGraph(DynamicOptions.of("landscape", max_vertices=12, well_formed=True, k=k))

    graph, copy = new(4), new(4)
    apply(graph, [("insert", a, b) for a, b in nx.circular_ladder_graph(6).edges])
    copy.restore(graph.snapshot())
    assert copy.edge_connectivity() == 3
    with pytest.raises(ValueError, match="have k 4, not 3"):
        new(3).restore(graph.snapshot())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"well_formed": True}, "the landscape engine is sized in advance"),
        (
            {"max_vertices": 10**8, "well_formed": True},
            r"100,000,000 vertices need [\d,.]+ GB .* is available",
        ),
        ({"max_vertices": 8, "ranks": 2, "threads": 2}, "either threads or ranks"),
    ],
)
def test_wrong_options(options, words):
    with pytest.raises(ValueError, match=words):
        DynamicGraph("landscape", **options)


def test_plan_counts_a_sketch_for_each_of_k(cli):
    def sizes(*options):
        lines = cli("plan", "--vertices", 100_000, "--edges", 10**6, *options).out
        return {
            name: float(size) for name, size in re.findall(r"(?m)^(\w+) --well-formed +([\d.]+) GB", lines)
        }

    one, four = sizes(), sizes("--k", 4)
    assert (list(one), list(four)) == (["landscape", "cupcake"], ["landscape"])
    assert 3 < four["landscape"] / one["landscape"] < 4


def test_auto_takes_it_for_sketches_with_k():
    assert [DynamicOptions.of(tiers=9, k=k).engine for k in (None, 1, 2)] == [
        "cupcake",
        "cupcake",
        "landscape",
    ]
