"""A stage: consecutive tiers, with the forest that they and the tiers beneath them make.

A tier never depends on those above it. So stages form a pipeline, in which each hands the next a whole batch
with the links that it made, and none waits for an answer. In process, one stage has all the tiers.

Each method returns the arguments for the same method of the next stage. Those of the last are the answer.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.algorithms.edge_codes import edge_codes
from edgetide.core.engines.cupcake import boruvka, speculation
from edgetide.core.engines.cupcake.forest_changes import (
    DONE,
    FOREST_CHANGE,
    LIST_IS_FULL,
    PROGRESS,
    StageState,
)
from edgetide.core.engines.cupcake.shape import CupcakeShape
from edgetide.core.engines.cupcake.tiers import Tiers
from edgetide.core.engines.cupcake.top_tier import TopForest
from edgetide.core.runtime.compiled import Array, grown

NO_CHANGES, _NO_ROWS = np.zeros(0, FOREST_CHANGE), np.zeros((0, 0), np.int64)


class Stage:
    """Holds the tiers in `numbers`, or all of them. After a failure it ignores updates."""

    def __init__(self, shape: CupcakeShape, numbers: range | None = None) -> None:
        self._numbers = range(shape.tiers) if numbers is None else numbers
        self._is_last, self._status = self._numbers.stop == shape.tiers, DONE
        forest, progress = TopForest.of(shape.vertices), np.zeros(1, PROGRESS)
        progress["length"] = 2
        self.state = StageState(forest, Tiers.of(shape, self._numbers, forest.edges), progress, NO_CHANGES)
        self._uncollected: list[Array] = []
        self._updates = 0  # since the last `collect`

    def post(self, method: str, *arguments: object) -> None:
        """Calls a method whose answer is not needed. On ranks, this does not wait for it."""
        getattr(self, method)(*arguments)

    def update(self, codes: Array, deletes: Array, below: Array = NO_CHANGES) -> tuple[Array, Array, Array]:
        """Applies a batch of well-formed updates, given the links that the stage below made for them."""
        if self._status == DONE:
            self.state.held.load(codes)
            self._begin(0)
            while (status := speculation.run(self.state, codes, deletes, below)) == LIST_IS_FULL:
                self._reserve(2 * len(self.state.changes) + 1024)
            links = self._end(status)
            self._updates += len(codes)
        return (codes, deletes, links) if self._status == DONE else (codes[:0], deletes[:0], NO_CHANGES)

    def load(self, codes: Array, deletes: Array) -> tuple[Array, Array]:
        """Applies a batch to the vertices' sketches, and cuts its tree edges. `span` must follow the last."""
        self.state.held.fall_behind()
        self.state.held.load(codes)
        self._status = self._status or boruvka.cut_each(self.state, codes, deletes)
        return codes, deletes

    def span(self, below: Array = NO_CHANGES) -> tuple[Array]:
        """Completes the forest after `load`, given the links that the stage below made for that."""
        self.state.held.flush()
        self._begin(2 * len(self.state.forest.edges))
        boruvka.link_each(self.state, below)
        return (self._end(self._status or boruvka.span(self.state)),)

    def collect(self, status: int = DONE, _: Array = NO_CHANGES) -> tuple[int, Array]:
        """Returns the first failure, and the changes since the last call. Updates count from there."""
        changes, self._uncollected, self._updates = self._uncollected, [], 0
        return status or self._status, np.concatenate(changes) if changes else NO_CHANGES

    def tree_edges(self, *_: Array) -> tuple[Array, Array]:
        """Returns the code and the level of each edge of the forest."""
        edges = self.state.forest.edges[self.state.forest.edges["level"] > 0]
        return edge_codes(edges["src"], edges["dst"]), edges["level"].copy()

    def adopt(self, codes: Array, levels: Array) -> tuple[Array, Array]:
        """Gives a new stage the forest that goes with restored sketches."""
        is_ours = levels <= self._numbers.stop
        links = np.zeros(np.count_nonzero(is_ours), FOREST_CHANGE)
        links["code"], links["level"] = codes[is_ours], levels[is_ours]
        self._begin(len(links))
        boruvka.link_each(self.state, links)
        self._end(DONE)
        return codes, levels

    def read(self, tier: int, start: int, stop: int, rows: Array = _NO_ROWS) -> tuple[int, int, int, Array]:
        """Returns as its last item one tier's sketches for a range of vertices."""
        if tier in self._numbers:
            rows = self.state.held.read(tier - self._numbers.start, start, stop)
        return tier, start, stop, rows

    def write(self, tier: int, start: int, rows: Array) -> tuple[int, int, Array]:
        if tier in self._numbers:
            self.state.held.write(tier - self._numbers.start, start, rows)
        return tier, start, _NO_ROWS if tier in self._numbers else rows

    def close(self) -> None:
        del self.state

    def _reserve(self, changes: int) -> None:
        if changes > len(self.state.changes):
            self.state = self.state._replace(changes=grown(self.state.changes, changes))

    def _begin(self, changes: int) -> None:
        self._reserve(changes)
        self.state.progress.view(np.int64)[:3] = 0

    def _end(self, status: int) -> Array:
        """Returns the links that were listed. The last stage keeps every change instead, for `collect`."""
        self._status = status
        if not len(changes := self.state.changes[: self.state.progress.item()[2]]):
            return NO_CHANGES
        if not self._is_last:
            return changes[changes["level"] > 0]
        self._uncollected.append(changes.copy())
        self._uncollected[-1]["update"] += self._updates
        return NO_CHANGES
