"""BIC's own structures and costs. Its answers are checked in test_window_engines.py."""

import math
import random

import numpy as np
import pytest

from edgetide.core.engines.bic import bipartite_merge, forward_buffer
from edgetide.core.engines.bic import index as bic
from edgetide.core.engines.bic.backward_buffer import BackwardBuffer
from edgetide.core.engines.bic.forward_buffer import ForwardBuffer
from edgetide.core.engines.bic.index import BicIndex
from edgetide.core.engines.contracts import Pane
from tests.support.oracles import naive

SLOTS = 120


def random_pane(rng, last, count):
    ends = np.array([rng.sample(range(SLOTS), 2) for _ in range(count)], np.uint32)
    return Pane(last, ends[:, 0].copy(), ends[:, 1].copy())


def graph_of(panes):
    return naive.Graph(
        [edge for pane in panes for edge in zip(pane.src.tolist(), pane.dst.tolist(), strict=True)]
    )


@pytest.mark.parametrize("seed", range(10))
def test_one_backward_forest_holds_every_snapshot(seed):
    rng, buffer = random.Random(seed), BackwardBuffer()
    panes = [random_pane(rng, label, 15) for label in range(1, 9)]
    buffer.reserve(SLOTS)
    for pane in reversed(panes):
        buffer.insert(pane.src, pane.dst, pane.last)
    nodes = buffer.nodes
    for snapshot in range(1, 9):
        buffer.seek(snapshot)
        graph, trees = graph_of(panes[snapshot - 1 :]), {}
        assert set(np.flatnonzero(nodes["newest"] >= snapshot).tolist()) == graph.label.keys()
        for vertex in graph.label:
            path = [vertex]
            while nodes["link"][path[-1]] >= snapshot:
                path.append(int(nodes["parent"][path[-1]]))
            assert sorted(nodes["link"][path], reverse=True) == nodes["link"][path].tolist()
            assert len(path) - 1 <= math.log2(nodes["weight"][path[-1]])
            trees.setdefault(path[-1], set()).add(vertex)
        for root, members in trees.items():
            assert (members, nodes["weight"][root]) == (graph.distances(root).keys(), len(members))


def test_a_long_find_moves_its_vertex_to_the_root():
    sets = ForwardBuffer()
    sets.reserve(16)
    for step in (1, 2, 4, 8):
        roots = np.arange(0, 16, 2 * step, dtype=np.uint32)
        sets.insert(roots, roots + np.uint32(step))
    assert sets.cells[15] - 1 == 14
    sets.insert(np.array([15], np.uint32), np.array([0], np.uint32))
    assert sets.cells[15] - 1 == 0


@pytest.mark.parametrize("chunk_size", [1, 3, 6, 11, 12])
def test_any_chunk_size_is_right_even_as_tree_numbers_wrap(chunk_size, monkeypatch):
    monkeypatch.setattr(bipartite_merge, "_HIGHEST_BASE", 100)
    rng, index, panes = random.Random(chunk_size), BicIndex(12, chunk_size), []
    for now in range(100):
        arrivals = [random_pane(rng, now + 11, 6), random_pane(rng, now + rng.randrange(12), 1)]
        panes = [pane for pane in panes if pane.last >= now] + arrivals
        expected = graph_of(panes).summary()
        del expected["edges"]
        assert index.slide(now, arrivals, SLOTS)._asdict() == expected


@pytest.mark.parametrize("seed", range(12))
def test_sizes_and_members_are_right_with_a_giant_that_comes_and_goes(seed, monkeypatch):
    monkeypatch.setattr(bic, "_WORTH_A_THREAD", 5)
    rng, slides, panes, most_anchored = random.Random(seed), 6 + seed, [], 0
    monkeypatch.setattr(forward_buffer, "_GIANT", [4, 1000][seed % 2])
    index, everyone, most_marked = BicIndex(slides), np.arange(SLOTS), 0
    for now in range(90):
        count = 1 + rng.randrange(2 * [40, 100, 200][now // 15 % 3] // slides)
        arrivals = [random_pane(rng, now + slides - 1, count)]
        arrivals += [random_pane(rng, now + rng.randrange(slides), 2) for _ in range(rng.random() < 0.2)]
        panes = [pane for pane in panes if pane.last >= now] + arrivals
        counts, graph = index.slide(now, arrivals, SLOTS), graph_of(panes)
        assert counts._asdict().items() <= graph.summary().items()
        components = [set(graph.distances(slot)) if slot in graph.label else set() for slot in range(SLOTS)]
        assert index.sizes(everyone).tolist() == [*map(len, components)]
        chosen = {
            min(components[slot])
            for slot in rng.sample(sorted(graph.label), min(len(graph.label), 2 + now % 9))
        }
        assert sorted(index.members(np.array([*chosen]))) == sorted(v for c in chosen for v in components[c])
        bits = index.component_bits(index.labels(everyone)[slot := min(chosen)])
        assert set(np.flatnonzero(np.unpackbits(bits.view(np.uint8), bitorder="little"))) == components[slot]
        marked = set(np.flatnonzero(np.unpackbits(index.giant_bits().view(np.uint8), bitorder="little")))
        assert marked <= components[min(marked, default=0)]
        most_marked = max(most_marked, len(marked))
        most_anchored = max(most_anchored, index._active.graph.backward.anchored["roots"][0])
    assert most_anchored > 5
    assert most_marked > SLOTS // 2


def test_no_slide_does_a_whole_backward_pass(monkeypatch):
    inserted, real = [], BackwardBuffer.insert
    monkeypatch.setattr(BackwardBuffer, "insert", lambda *call: inserted.append(len(call[1])) or real(*call))

    def most_edges_in_a_slide(index):
        rng, most = random.Random(0), 0
        for now in range(200):
            inserted.clear()
            index.slide(now, [random_pane(rng, now + 39, 10)], SLOTS)
            most = max(most, sum(inserted))
        return most

    assert most_edges_in_a_slide(BicIndex(40)) <= 50  # of the 130 in a chunk
    assert most_edges_in_a_slide(BicIndex(40, chunk_size=40)) >= 390
