"""Landscape's main node (section 5), which holds the graph sketch, feeds the workers and answers queries."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from edgetide.core.engines.landscape import boruvka, greedy_cc, pipeline_hypertree
from edgetide.core.engines.landscape.boruvka import Search
from edgetide.core.engines.landscape.forest_paths import RootedForest
from edgetide.core.engines.landscape.greedy_cc import Forests
from edgetide.core.engines.landscape.pipeline_hypertree import Hypertree
from edgetide.core.engines.landscape.shape import LandscapeShape
from edgetide.core.engines.landscape.vertex_sketch import Batches, Hashes, add_batches
from edgetide.core.engines.landscape.workers import ThreadWorkers, Workers
from edgetide.core.engines.sketches.sketch_indices import PRESENT_EDGE
from edgetide.core.runtime.compiled import Array, aligned_zeros
from edgetide.core.runtime.errors import EdgetideError


class MainNode:
    """The main node. After an update, call `span` before `labels`, `sizes`, `path` or `certificate`."""

    def __init__(self, shape: LandscapeShape, workers: Workers | None = None) -> None:
        self._shape, self.workers = shape, workers or ThreadWorkers(shape.threads)
        self.sketches = aligned_zeros((shape.vertices + 1, shape.columns * shape.words))
        self.hashes = Hashes.of(shape.seed, shape.words, shape.columns)
        self.tree = Hypertree.of(shape.vertices, shape.leaf, shape.queue, shape.stagger)
        self.forests = Forests.of(shape.vertices, shape.forests)
        self._search = Search.of(shape.vertices, shape.words)
        self._rooted: RootedForest | None = None

    def run(self, codes: Array, deletes: Array, queries: Array) -> Array:
        """Applies well-formed updates, and answers the queries among them.

        If a query runs out of samples, the answers end before it, and so do the updates that are applied.
        """
        self._rooted, done, answered = None, 0, 0
        while True:
            status, stop, answered = greedy_cc.follow(self.forests, codes, deletes, queries, done, answered)
            if status == greedy_cc.REPEATED_INSERT:
                raise EdgetideError(PRESENT_EDGE)
            self.toggle(codes[done:stop])
            done = stop
            if status == greedy_cc.DONE or not self.span(1):
                return queries["answer"][:answered].copy()

    def toggle(self, codes: Array) -> None:
        """Toggles edges in the sketches, and leaves the forests unchanged."""
        done, is_full = pipeline_hypertree.insert(self.tree, codes, 0)
        while is_full:
            self._send(self.tree.take())
            done, is_full = pipeline_hypertree.insert(self.tree, codes, done)
        self.workers.pause()

    def span(self, count: int) -> bool:
        """Makes the first `count` forests valid. Returns False if the samples ran out."""
        while (forest := int(self.forests.state["valid"][0])) < count:
            if not self._grow(forest):
                return False
            self.forests.state["valid"] += 1
        return True

    def flush(self, vertices: Array) -> None:
        """Brings some vertices' sketches up to date. Nearly empty leaves are applied here (section 5.3)."""
        while not pipeline_hypertree.push_down(self.tree):
            self._send(self.tree.take())
        self._empty_leaves(vertices, self.workers.least, self._send)
        if self.workers.least > 1:
            self._empty_leaves(vertices, 1, self._add)
        self.workers.finish()

    def labels(self, vertices: Array) -> Array:
        labels = np.empty(len(vertices), np.int32)
        greedy_cc.label_each(self.forests.cells[0], vertices, labels)
        return labels

    def sizes(self) -> tuple[int, int]:
        """Returns the number of edges in the first forest, and of vertices in its largest tree."""
        edges, root = self.forests.totals[0].item()
        return edges, -1 - int(self.forests.cells[0, root]) if edges else 0

    def path(self, src: int, dst: int) -> Array:
        self._rooted = self._rooted or RootedForest(self.forests.codes(1), self._shape.vertices)
        return self._rooted.path(src, dst)

    def certificate(self, count: int) -> Array:
        return self.forests.codes(count)

    def clear(self, seed: int) -> None:
        """Resets the sketches, with hashes from a new seed. The forests stay."""
        self.workers.finish()
        self.sketches.fill(0)
        self.tree.clear()
        self.hashes = Hashes.of(seed, self._shape.words, self._shape.columns)

    def forget_forests(self, used: int) -> None:
        """Marks a new node's forests invalid, after its sketches were filled for vertices up to `used`."""
        self.forests.state[0] = 0, used

    def make_current(self) -> int:
        """Flushes every vertex. Returns how many words of the graph sketch can be other than 0."""
        used = int(self.forests.state["used"][0])
        self.flush(np.arange(used + 1, dtype=np.uint32))
        return (used + 1) * self.sketches.shape[1]

    def read(self, start: int, stop: int) -> Array:
        return self.sketches.reshape(-1)[start:stop].copy()

    def write(self, start: int, words: Array) -> None:
        """Restores words of the graph sketch into a new node. Calls must come in ascending order."""
        self.sketches.reshape(-1)[start : start + len(words)] = words
        self.forget_forests((start + len(words) - 1) // self.sketches.shape[1])

    def traffic(self) -> int:
        return self.workers.traffic

    def close(self) -> None:
        self.workers.close()

    def _grow(self, forest: int) -> bool:
        greedy_cc.rebuild(self.forests, forest)
        vertices = self._search.vertices[: boruvka.list_open(self.forests, forest, self._search.vertices)]
        self.flush(vertices)
        with self._without_earlier_forests(forest, vertices) if forest else nullcontext():
            return boruvka.grow(self.forests, forest, self.sketches, self.hashes, self._search, len(vertices))

    @contextmanager
    def _without_earlier_forests(self, forest: int, vertices: Array) -> Iterator[None]:
        """Removes the earlier forests' edges from this forest's columns at `vertices`, for the block."""
        pairs, tiers = self.forests.codes(forest).view(np.uint32).reshape(-1, 2), self._shape.tiers
        ends, others = pairs.ravel(), pairs[:, ::-1].ravel()
        wanted = np.isin(ends, vertices, kind="table")
        batches = Batches.of(ends[wanted], others[wanted])
        columns = range(forest * tiers, (forest + 1) * tiers)
        add_batches(self.sketches, batches, self.hashes, columns=columns)
        yield
        add_batches(self.sketches, batches, self.hashes, columns=columns)

    def _empty_leaves(self, vertices: Array, least: int, take: Callable[[Batches], None]) -> None:
        """Passes `take` the batches already queued, and the leaves with at least `least` updates."""
        done = 0
        while True:
            done = pipeline_hypertree.gather(self.tree, vertices, done, least)
            if len((batches := self.tree.take()).vertices):
                take(batches)
            if done == len(vertices):
                return

    def _send(self, batches: Batches) -> None:
        self.workers.start(self.sketches, batches, self.hashes)

    def _add(self, batches: Batches) -> None:
        add_batches(self.sketches, batches, self.hashes)
