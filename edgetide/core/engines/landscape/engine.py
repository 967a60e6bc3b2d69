"""Adapts Landscape to the dynamic engine interface."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from edgetide.core.algorithms.adjacency.neighbours import Neighbours
from edgetide.core.algorithms.edge_codes import edge_codes
from edgetide.core.engines.contracts import RankHost
from edgetide.core.engines.landscape.main_node import MainNode
from edgetide.core.engines.landscape.pipeline_hypertree import bytes_per_vertex
from edgetide.core.engines.landscape.shape import LandscapeShape
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.segments import SEGMENT_BYTES, facts_of, segment
from edgetide.core.engines.sketches.cameo_sketch import out_of_tiers
from edgetide.core.engines.sketches.sketch_engine import SketchEngine, capacity_for, reserve_sketches
from edgetide.core.engines.sketches.sketch_indices import Admitted
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.errors import UsageError

_NEAR_THE_LIMIT = 16  # within this factor of max_vertices, one step saves many, and its pages wait unwritten
_RETRIES = 3  # of one query, each with new sketches
_VERTEX_BYTES, _FOREST_BYTES = 150, 110  # for each vertex, beside its sketch and its buffers
_QUEUE_BYTES, _DELTA_BYTES = 12, 32  # for each update of the work queue, including batches in flight


class Landscape(SketchEngine):
    """Keeps the sketch indices and the edge guard in this process, and the main node here or on rank 0."""

    def __init__(self, options: DynamicOptions, account: MemoryAccount, host: RankHost | None) -> None:
        super().__init__(options, account)
        self._host, self._seed = host, options.seed
        self._start(capacity_for(options, 0))
        self._spanned = self._shape.forests
        self._has_run = False
        self._certificate: Neighbours | None = None

    @classmethod
    def check(cls, options: DynamicOptions, here: bool = True) -> None:
        if options.ranks and options.threads:
            raise UsageError("the landscape engine's workers are either threads or ranks; set one of them")
        super().check(options, here)

    def neighbours(self) -> Neighbours:
        """Returns the certificate: k edge-disjoint forests with the graph's small cuts (section 5.4)."""
        node = self._spanning(self._shape.forests)
        if self._certificate is None:
            codes, slots = node.certificate(self._shape.forests), self._indices.map.entries["slot"] + 1
            codes = edge_codes(slots[codes >> 32], slots[codes & 0xFFFFFFFF])
            self._certificate = Neighbours.of(codes, len(self._indices.map.index_of) + 1)
        return self._certificate

    def close(self) -> None:
        if hasattr(self, "_node"):  # a growth that failed leaves none
            self._node.close()

    @staticmethod
    def _engine_bytes(options: DynamicOptions, vertices: int, edges: int = 0) -> int:
        shape = LandscapeShape.of(options, vertices)
        overhead = _VERTEX_BYTES + _FOREST_BYTES * shape.forests
        vertex = shape.sketch_bytes + bytes_per_vertex(shape.leaf) + overhead
        return (vertices + 1) * vertex + shape.queue * (_QUEUE_BYTES + _DELTA_BYTES * bool(shape.ranks))

    @staticmethod
    def _sketch_bytes(options: DynamicOptions, vertices: int, edges: int) -> int:
        return vertices * (4 + LandscapeShape.of(options, vertices).sketch_bytes)

    def _start(self, vertices: int) -> None:
        reserve_sketches(self._account, vertices, self._engine_bytes(self._options, vertices))
        self._shape = shape = LandscapeShape.of(self._options, vertices)._replace(seed=self._seed)
        self._node: MainNode = self._host.start("landscape", shape) if self._host else MainNode(shape)

    def _grow(self, ahead: Array) -> None:
        """Moves to larger sketches. The guard already has `ahead`."""
        vertices = capacity_for(self._options, self._indices.highest, self._shape.vertices)
        if (most := self._options.max_vertices) and most <= _NEAR_THE_LIMIT * vertices:
            vertices = most
        self.close()
        del self._node
        self._start(vertices)
        if self._has_run:
            self._sketch_again(ahead)
            self._node.forget_forests(self._indices.highest)

    def _sketch_again(self, ahead: Array) -> None:
        """Fills empty sketches from the guard. It already has the updates `ahead`, so those are undone."""
        for codes in self._guarded_edges():
            self._node.toggle(codes)
        self._node.toggle(ahead)

    def _run(self, admitted: Admitted) -> Array:
        self._check_usable()
        codes, deletes, queries = admitted
        if self._indices.highest > self._shape.vertices:
            self._grow(codes)
        if len(codes):
            self._spanned, self._certificate, self._has_run = 0, None, True
        answers = [self._node.run(codes, deletes, queries)]
        while len(queries := queries[len(answers[-1]) :]):
            done = int(queries["after"][0])
            codes, deletes, queries["after"] = codes[done:], deletes[done:], queries["after"] - done
            self._retry(1, codes)
            answers.append(self._node.run(codes, deletes, queries))
        return np.concatenate(answers)

    def _forest(self) -> MainNode:
        return self._spanning(1)

    def _spanning(self, forests: int) -> MainNode:
        self._check_usable()
        if self._spanned < forests:
            with self._flushing():
                if not self._node.span(forests):
                    self._retry(forests, np.zeros(0, np.int64))
            self._spanned = forests
        return self._node

    def _retry(self, forests: int, ahead: Array) -> None:
        """Searches again with new seeds. The guard already has the updates `ahead`."""
        for _ in range(0 if self._options.well_formed else _RETRIES):
            self._seed = (self._seed + 1) % 2**63
            self._node.clear(self._seed)
            self._sketch_again(ahead)
            if self._node.span(forests):
                return
        raise out_of_tiers(self._shape.tiers)

    def _saved_options(self) -> dict[str, int]:
        shape = self._shape
        return {"max_vertices": shape.vertices, "tiers": shape.tiers, "k": shape.forests, "seed": shape.seed}

    def _sketch_segments(self) -> Iterator[pa.Table]:
        self._check_usable()
        with self._flushing():
            words, step = self._node.make_current(), SEGMENT_BYTES // 8
        for start in range(0, words, step):
            part = self._node.read(start, min(start + step, words))
            yield segment("landscape.sketches", {"word": part}, start=start, **self._saved_options())

    def _restore_sketches(self, segments: Iterable[pa.Table]) -> None:
        self._spanned = 0
        for table in segments:
            self._node.write(facts_of(table)["start"], table["word"].to_numpy())
