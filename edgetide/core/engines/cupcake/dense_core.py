"""The sketched part of the graph: it feeds the tiers in batches, and makes larger ones when they fall short.

Updates wait until someone needs the forest, and then take the paper's algorithm. If a backlog of several for
each vertex builds up first, it goes to the sketches in bulk, and the forest is completed once, when needed.

Its callers give and get edges by sketch index. The stages, here or on ranks, know only the core's numbers.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Protocol

import numpy as np

from edgetide.core.engines.contracts import RankHost
from edgetide.core.engines.cupcake.core_numbers import CoreNumbers
from edgetide.core.engines.cupcake.forest_changes import DONE, REPEATED_INSERT
from edgetide.core.engines.cupcake.shape import BATCH, BULK_BATCH, MORE_TIERS, CupcakeShape
from edgetide.core.engines.cupcake.stage import NO_CHANGES, Stage
from edgetide.core.engines.cupcake.top_tier import MOST_VERTICES
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.sketches.cameo_sketch import out_of_tiers
from edgetide.core.engines.sketches.sketch_engine import capacity_for, reserve_sketches
from edgetide.core.engines.sketches.sketch_indices import PRESENT_EDGE
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.errors import EdgetideError

_BULK_UPDATES = 3  # for each vertex; the paper's algorithm takes as long for these as `span` does
_SWEEP_UPDATES = 32  # for each vertex, between two searches for numbers that are no longer used
_NO_CODES = np.zeros(0, np.int64)


def bytes_here(options: DynamicOptions, shape: CupcakeShape) -> int:
    """Counts all ranks, or one rank's share if launcher arguments may put the others on other hosts."""
    ranks = options.ranks or 1
    return shape.bytes_needed(ranks) // (ranks if options.mpi_args else 1)


class SketchedEdges(Protocol):
    """What the core asks when it must grow. A well-formed graph has no answer, and is never asked."""

    def sketched_edges(self) -> Iterator[Array]:
        """Yields codes in which just the sketched edges occur an odd number of times."""

    def likely_sketched(self) -> int:
        """Returns how many vertices have sketches, or are likely to soon."""


class DenseCore:
    """Keeps a spanning forest of the sketched edges, and reports its changes."""

    def __init__(
        self, options: DynamicOptions, account: MemoryAccount, host: RankHost | None, graph: SketchedEdges
    ) -> None:
        self._options, self._account, self._host = options, account, host
        self._graph: SketchedEdges = weakref.proxy(graph)  # it owns the core, and a cycle would keep both
        self.numbers, self._extra_tiers = CoreNumbers(), 0
        self.shape = CupcakeShape.to_grow(options, capacity_for(options, 0))
        self._unsent: list[tuple[Array, Array]] = []
        self._unsent_count = self._since_sweep = 0
        self._is_bulk = False
        self.behind = 0
        """The number of updates whose changes have not been collected."""
        if host or options.well_formed:
            _ = self.stages  # so that ranks that cannot start, or too small a budget, are known at once

    @cached_property
    def stages(self) -> Stage:
        """The only stage, or a proxy for the pipeline on the ranks."""
        if self.shape.vertices > MOST_VERTICES:
            raise EdgetideError(f"the cupcake engine has sketches for {MOST_VERTICES:,} vertices at most")
        reserve_sketches(self._account, self.shape.vertices, bytes_here(self._options, self.shape))
        return self._host.start("cupcake", self.shape) if self._host else Stage(self.shape)

    def add(self, codes: Array, deletes: Array, vertices: int, at_once: bool) -> tuple[Array, Array]:
        """Takes updates, which the graph already has. No index is above `vertices`.

        Returns the links of any new forest that the core had to build before them, and, if `at_once`, the
        changes that they make. For that the core must not be `behind`.
        """
        codes, new_forest = self.numbers.assign(codes, deletes, vertices), NO_CHANGES
        if self.numbers.highest > self.shape.vertices:
            wanted = max(self.numbers.highest, self._graph.likely_sketched())
            new_forest = self._rebuild(codes, capacity_for(self._options, wanted, self.shape.vertices))
        self._since_sweep += len(codes)
        while True:
            self._unsent.append((codes, deletes))
            self._unsent_count, self.behind = self._unsent_count + len(codes), self.behind + len(codes)
            if not at_once:
                self._is_bulk |= self.behind >= _BULK_UPDATES * self.shape.vertices
                if self._is_bulk and self._unsent_count >= BULK_BATCH - BATCH:
                    self._send()
                return new_forest, NO_CHANGES
            if (changes := self._changes()) is not None:
                return new_forest, changes
            new_forest = self._rebuild(codes)

    def catch_up(self) -> Array:
        """Waits for the tiers. Returns the last change of each edge, with the links first."""
        if (changes := self._changes()) is None:
            return self._rebuild(_NO_CODES)
        last = (
            changes[::-1][np.unique(changes["code"][::-1], return_index=True)[1]] if len(changes) else changes
        )
        return last[np.argsort(last["level"] == 0, kind="stable")]

    def close(self) -> None:
        if "stages" in vars(self):
            vars(self).pop("stages").close()

    def _send(self) -> None:
        codes, deletes = (np.concatenate(column) for column in zip(*self._unsent, strict=True))
        self._unsent, self._unsent_count = [], 0
        method, size = ("load", BULK_BATCH) if self._is_bulk else ("update", BATCH)
        for start in range(0, len(codes), size):
            self.stages.post(method, codes[start : start + size], deletes[start : start + size])

    def _changes(self) -> Array | None:
        """Returns the changes since the last call, by sketch index, or None if the tiers ran out."""
        if self._unsent:
            self._send()
        if self._is_bulk:
            self.stages.post("span")
        (status, changes), self.behind, self._is_bulk = self.stages.collect(), 0, False
        if status == REPEATED_INSERT:
            raise EdgetideError(PRESENT_EDGE)
        if status != DONE:
            return None
        changes = changes.copy()
        changes["code"] = self.numbers.indexed(changes["code"])
        if (
            self._since_sweep > _SWEEP_UPDATES * len(self.numbers.vertex_of)
            and 4 * self.numbers.taken > 3 * self.shape.vertices
        ):
            used = np.unique(self.stages.tree_edges()[0].view(np.uint32))  # an edge in the core has a tree
            self.numbers.keep_only(used, self.numbers.vertex_of[used])
            self._since_sweep = 0
        return changes

    def _rebuild(self, ahead: Array, vertices: int = 0) -> Array:
        """Sketches the edges again, without the updates `ahead`: for more `vertices`, or in more tiers."""
        while True:
            self._extra_tiers += 0 if vertices else MORE_TIERS
            shape = CupcakeShape.to_grow(self._options, vertices or self.shape.vertices, self._extra_tiers)
            if shape == self.shape:
                raise out_of_tiers(shape.tiers)
            self.close()
            self.shape, self._unsent, self._unsent_count, self._since_sweep, vertices = shape, [], 0, 0, 0
            self._is_bulk = True
            for codes in chain(map(self.numbers.numbered, self._graph.sketched_edges()), [ahead]):
                self._unsent.append((codes, np.zeros(len(codes), bool)))
                self._send()
            if (links := self._changes()) is not None:
                return links
