"""The `rollback` engine's own structures and costs. Its answers are checked in test_window_engines.py."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from test_bic import SLOTS, graph_of, random_pane

from edgetide.core.rollback import engine as forms
from edgetide.core.rollback import forest_engine as rollback
from edgetide.core.rollback.engine import RollbackEngine
from edgetide.core.rollback.forest import DEEP
from edgetide.core.rollback.forest_engine import ForestEngine
from edgetide.core.rollback.layered_engine import LayeredEngine
from edgetide.core.window_engines import Pane, chosen_engine


def slides(engine, seed, length=12):
    """Yield each index and its panes. Some panes are late, and the first window is a restored one."""
    rng, panes = random.Random(seed), []
    most = rng.choice([3, 8, 40])
    for now in range(-20, 40):
        lasts = [now + length - 1] + [now + rng.randint(0, length) for _ in range(2 if panes else 9)]
        arrivals = [random_pane(rng, last, rng.randint(1, most)) for last in lasts if rng.random() < 0.7]
        panes = [pane for pane in panes if pane.last >= now] + arrivals
        counts = engine.slide(now, arrivals, SLOTS)
        assert counts._asdict().items() <= graph_of(panes).summary().items()
        yield now, panes


def partition(graph):
    return {frozenset(graph.distances(vertex)) for vertex in set(graph.label.values())}


@pytest.mark.parametrize("seed", range(12))
def test_the_links_hold_every_window_to_come_and_nodes_count_their_descendants(seed, monkeypatch):
    monkeypatch.setattr(rollback, "_MOST_COUNTERS", [4, 64][seed % 2])
    engine = ForestEngine(12)
    for now, panes in slides(engine, seed):
        nodes = engine._forest.nodes
        children = np.flatnonzero(nodes["parent"])
        parents, lasts = nodes["parent"][children], nodes["until"][children] - rollback._WINDOW_ZERO
        assert (lasts >= now).all()
        for later in range(now, now + 13, 3):
            links = Pane(later, children[lasts >= later] - 1, parents[lasts >= later] - 1)
            assert partition(graph_of([links])) == partition(graph_of(p for p in panes if p.last >= later))
        assert (np.bincount(parents, nodes["below"][children] + 1, len(nodes)) == nodes["below"]).all()
        counters = len(engine._ending)
        assert (np.bincount(lasts % counters, minlength=counters) == engine._ending).all()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("form", [ForestEngine, LayeredEngine, RollbackEngine])
def test_sizes_and_members_equal_the_naive_twin_whenever_they_are_first_asked_for(form, seed, monkeypatch):
    monkeypatch.setattr(forms, "LARGE_PANE", [3, 8, 40][seed % 3])
    engine, rng = form(12), random.Random(seed)
    for now, panes in slides(engine, seed):
        graph = graph_of(panes)
        sizes = Counter(graph.label.values())
        expected = [sizes[graph.label.get(slot)] for slot in range(-1, SLOTS + 500)]
        assert engine.sizes(np.arange(-1, SLOTS + 500)).tolist() == expected
        if now >= 4 * seed - 20 and rng.random() < 0.7:
            groups = rng.sample(list(partition(graph)), len(sizes))
            members = engine.members(np.array([rng.choice(list(group)) for group in groups], np.int32))
            assert len(members) == len(graph.label)
            ends = np.cumsum([len(group) for group in groups], dtype=int)
            assert [set(part) for part in np.split(members, ends)[:-1]] == groups


@pytest.mark.parametrize("form", [ForestEngine, LayeredEngine])
def test_members_are_kept_as_the_slots_grow(form):
    engine = form(100)
    assert len(engine.members(np.array([-1, 7]))) == 0
    for now in range(50):
        engine.slide(now, [Pane(now + 99, *np.array([[now], [now + 1]], np.uint32))], now + 2)
        assert sorted(engine.members(np.array([0]))) == list(range(now + 2))


@pytest.mark.parametrize("length", [1, 2, 5, 7])
def test_panes_large_enough_for_layers_and_a_thread_equal_scipy(length):
    """The first pane is small, so the forest hands it over. The slots grow, and a giant comes and goes."""
    engine, rng, panes = RollbackEngine(length), np.random.default_rng(length), []
    for now, edges in enumerate([50] + [40_000] * 9 + [30] * 9):
        slots = 60_000 + 9000 * now
        src = rng.integers(0, slots - 1, edges, np.uint32)
        arrival = Pane(now + length - 1 + now % 2, src, rng.integers(src + 1, slots, dtype=np.uint32))
        panes = [pane for pane in panes if pane.last >= now] + [arrival]
        counts = engine.slide(now, [arrival], slots)
        assert isinstance(engine._form, LayeredEngine if now else ForestEngine)
        ends = np.hstack([pane[1:] for pane in panes])
        matrix = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(slots, slots))
        expected = connected_components(matrix, directed=False)[1]
        sizes, labels = np.bincount(expected)[expected], engine.labels(np.arange(slots))
        present = sizes > 1
        assert counts == (present.sum(), len(np.unique(expected[present])), sizes.max())
        assert (engine.sizes(np.arange(slots)) == sizes * present).all()
        assert (expected[labels[present]] == expected[present]).all()
        assert (np.sort(engine.members(src[:1])) == np.flatnonzero(expected == expected[src[0]])).all()


def test_a_window_of_very_many_slides_stays_a_forest():
    engine, chain = RollbackEngine(3600), np.arange(9000, dtype=np.uint32)
    assert engine.slide(0, [Pane(3599, chain[:-1], chain[1:])], 9000).largest == 9000
    assert isinstance(engine._form, ForestEngine)


def test_the_largest_size_follows_a_giant_that_splits_and_joins():
    engine, chain = ForestEngine(9), np.arange(9000, dtype=np.uint32)
    parts = [Pane(8, part[:-1], part[1:]) for part in np.split(chain, [1024, 4096, 8000])]
    bridges = [Pane(last, chain[[at - 1]], chain[[at]]) for last, at in enumerate([8000, 4096, 1024])]
    arrivals = [parts + bridges, [], [], [], [bridges[1]._replace(last=4)], [], [], [], [], []]
    largest = [engine.slide(now, panes, 9000).largest for now, panes in enumerate(arrivals)]
    assert largest == [9000, 8000, 4096, 3904, 6976, 3904, 3904, 3904, 3904, 0]


VERTICES = 1 << 15
STEPS = np.arange(1, VERTICES)
SHAPES = {
    "path": (STEPS - 1, STEPS),
    "path in pieces": np.random.default_rng(0).permutation([STEPS - 1, STEPS], axis=1),
    "path by doubling": np.array([STEPS - 1, STEPS])[:, np.argsort(STEPS & -STEPS, kind="stable")],
    "star": (STEPS * 0, STEPS),
    "binary tree": (STEPS // 2, STEPS),
    "random": np.random.default_rng(0).permutation([STEPS // 3, STEPS], axis=1),
}


def height(engine):
    parents = engine._forest.nodes["parent"]
    above, links = parents[parents > 0], 0
    while len(above):
        above, links = parents[above][parents[above] > 0], links + 1
    return links


@pytest.mark.parametrize("shape", SHAPES)
def test_trees_stay_shallow(shape):
    edges, engine = np.array(SHAPES[shape], np.uint32), ForestEngine(2000)
    panes = np.array_split(np.hstack([edges, edges[:, ::-1], edges]), 6000, axis=1)
    for now, (src, dst) in enumerate(panes):
        engine.slide(now, [Pane(now + 1999, src.copy(), dst.copy())], VERTICES)
        if now % 100 == 0:
            assert height(engine) <= 2 * math.log2(VERTICES)


def grid(side, engine):
    """Slide a grid in and out, rows first and an edge a slide, which makes paths as long as its side."""
    cells = np.arange(side * side, dtype=np.uint32).reshape(side, side)
    rows, columns = (cells[:, 1:], cells[:, :-1]), (cells[1:], cells[:-1])
    edges = np.hstack([np.reshape(rows, (2, -1)), np.reshape(columns, (2, -1))])
    length = edges.shape[1]
    for now in range(2 * length):
        arrivals = [Pane(now + length - 1, *edges[:, now : now + 1].copy())] if now < length else []
        yield engine.slide(now, arrivals, side * side), edges[:, max(0, now + 1 - length) : now + 1]


def test_reading_a_deep_tree_shortens_it_and_changes_no_label():
    engine, slots = ForestEngine(9000), np.arange(3600)
    next(counts for counts, _ in grid(60, engine) if height(engine) > 4 * DEEP)
    engine.members(slots[:0])
    first = engine.labels(slots)
    assert height(engine) <= 2 * DEEP
    assert (engine.labels(slots) == first).all()
    assert sorted(engine.members(slots[:1])) == np.flatnonzero(first == first[0]).tolist()


def test_a_deep_tree_comes_apart_as_its_edges_leave():
    engine = ForestEngine(9000)
    for now, (counts, edges) in enumerate(grid(60, engine)):
        if now % 97 == 0:
            matrix = coo_array((np.ones(edges.shape[1]), tuple(edges)), shape=(3600, 3600))
            sizes = np.bincount(connected_components(matrix, directed=False)[1])
            assert counts == (sizes[sizes > 1].sum(), (sizes > 1).sum(), sizes[sizes > 1].max(initial=0))


def test_auto_takes_bic_for_few_slides_and_rollback_for_many():
    assert [chosen_engine("auto", slides) for slides in (0, 1, 20, 3600)] == ["bic"] * 2 + ["rollback"] * 2
    assert (chosen_engine("bic", 3600), chosen_engine("rollback", 1)) == ("bic", "rollback")
