"""The `rollback` engine's own structures and costs. Its answers are checked in test_window_engines.py."""

import random
from collections import Counter

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from edgetide.core.engines.contracts import Pane, window_engine
from edgetide.core.engines.rollback import engine as rollback
from edgetide.core.engines.rollback.engine import RollbackEngine
from edgetide.core.engines.rollback.undo_log import UndoableUnionFind
from tests.engines.test_bic import SLOTS, graph_of, random_pane


def slides(engine, seed, length):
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
@pytest.mark.parametrize("length", [12, 50])
def test_sizes_and_members_equal_the_naive_twin_whenever_they_are_first_asked_for(length, seed):
    engine, rng = RollbackEngine(length), random.Random(seed)
    for now, panes in slides(engine, seed, length):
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


def test_members_are_kept_as_the_slots_grow():
    engine = RollbackEngine(100)
    assert len(engine.members(np.array([-1, 7]))) == 0
    for now in range(50):
        engine.slide(now, [Pane(now + 99, *np.array([[now], [now + 1]], np.uint32))], now + 2)
        assert sorted(engine.members(np.array([0]))) == list(range(now + 2))


def assert_equals_scipy(engine, counts, panes, slots):
    ends = np.hstack([pane[1:] for pane in panes])
    matrix = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(slots, slots))
    expected = connected_components(matrix, directed=False)[1]
    sizes, labels = np.bincount(expected)[expected], engine.labels(np.arange(slots))
    present, some = sizes > 1, ends[0, -1:]
    assert counts == (present.sum(), len(np.unique(expected[present])), sizes.max())
    assert (engine.sizes(np.arange(slots)) == sizes * present).all()
    assert (expected[labels[present]] == expected[present]).all()
    assert (np.sort(engine.members(some)) == np.flatnonzero(expected == expected[some])).all()


def uniform_pane(rng, last, edges, slots):
    src = rng.integers(0, slots - 1, edges, np.uint32)
    return Pane(last, src, rng.integers(src + 1, slots, dtype=np.uint32))


@pytest.mark.parametrize("length", [1, 2, 5, 7])
def test_panes_large_enough_for_a_thread_equal_scipy(length):
    """The number of slots grows, and a giant component comes and goes."""
    engine, rng, panes = RollbackEngine(length), np.random.default_rng(length), []
    for now, edges in enumerate([50] + [40_000] * 9 + [30] * 9):
        slots = 60_000 + 9000 * now
        arrival = uniform_pane(rng, now + length - 1 + now % 2, edges, slots)
        panes = [pane for pane in panes if pane.last >= now] + [arrival]
        assert_equals_scipy(engine, engine.slide(now, [arrival], slots), panes, slots)


def test_edges_that_the_second_core_leaves_for_later_are_few_and_reach_the_next_base(monkeypatch):
    """The layers are always built first, so that as many edges as possible are deferred."""
    monkeypatch.setattr(rollback, "run_both", lambda lay, fill, _: (lay(), fill()))
    for name, edges in (
        ("_WORTH_A_THREAD", 5),
        ("_WORTH_A_CALL", 50),
        ("_PIECE", 70),
        ("_MAX_DEFERRED_EDGES", 400),
    ):
        monkeypatch.setattr(rollback, name, edges)
    engine, rng, panes, left = RollbackEngine(20), np.random.default_rng(0), [], []
    for now in range(80):
        arrival = uniform_pane(rng, now + 19, rng.choice([20, 300]), 5000)
        panes = [pane for pane in panes if pane.last >= now] + [arrival]
        assert_equals_scipy(engine, engine.slide(now, [arrival], 5000), panes, 5000)
        left.append(sum(len(pane.src) for pane in engine._ahead))
    assert 330 < max(left) <= 400


@pytest.mark.parametrize("seed", range(3))
def test_many_layers_with_late_panes_and_marks_in_several_equal_scipy(seed, monkeypatch):
    monkeypatch.setattr(rollback, "_WORTH_A_THREAD", 100)
    monkeypatch.setattr(rollback, "_MAX_SPAN_RATIO", 4)
    engine, rng, panes, most_marks = RollbackEngine(300), np.random.default_rng(seed), [], 0
    for now in range(800):
        slots, lasts = 2000 + 2 * now, [now + 299, *now + rng.integers(0, 300, rng.poisson(0.1))]
        arrivals = [uniform_pane(rng, int(last), 10 + 5 * seed, slots) for last in lasts]
        panes = [pane for pane in panes if pane.last >= now] + arrivals
        counts = engine.slide(now, arrivals, slots)
        most_marks = max(most_marks, len(engine._graph._marks) - 1)
        if rng.random() < 0.3:
            assert_equals_scipy(engine, counts, panes, slots)
    assert most_marks >= 3


def test_the_joins_of_an_edge_grow_as_the_logarithm_of_the_slides(monkeypatch):
    """Each edge is a component of its own, so that none is ever dropped as needless."""
    undone, undo = [], UndoableUnionFind.undo

    def counted(graph, totals):
        undone.append(graph.totals[0] - totals[0])
        undo(graph, totals)

    monkeypatch.setattr(UndoableUnionFind, "undo", counted)
    engine, ends = RollbackEngine(4096), np.arange(20_000, dtype=np.uint32).reshape(-1, 2, 1)
    for now, edge in enumerate(ends):
        assert engine.slide(now, [Pane(now + 4095, *edge)], ends.size).components == min(now + 1, 4096)
    assert len(ends) < sum(undone) < 1.5 * 12 * len(ends)


def test_the_largest_size_follows_a_giant_that_splits_and_joins():
    engine, chain = RollbackEngine(9), np.arange(9000, dtype=np.uint32)
    parts = [Pane(8, part[:-1], part[1:]) for part in np.split(chain, [1024, 4096, 8000])]
    bridges = [Pane(last, chain[[at - 1]], chain[[at]]) for last, at in enumerate([8000, 4096, 1024])]
    arrivals = [parts + bridges, [], [], [], [bridges[1]._replace(last=4)], [], [], [], [], []]
    largest = [engine.slide(now, panes, 9000).largest for now, panes in enumerate(arrivals)]
    assert largest == [9000, 8000, 4096, 3904, 6976, 3904, 3904, 3904, 3904, 0]


def test_auto_takes_rollback():
    assert {type(window_engine("auto", slides)) for slides in (0, 1, 20, 3600)} == {RollbackEngine}
