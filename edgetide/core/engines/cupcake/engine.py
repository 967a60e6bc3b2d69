"""Adapts CUPCaKE to the dynamic engine interface."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from edgetide.core.algorithms.adjacency.edge_set import EdgeSet
from edgetide.core.engines.contracts import RankHost, dynamic_engine
from edgetide.core.engines.cupcake.dense_core import bytes_here
from edgetide.core.engines.cupcake.hybrid import EXACT_ENGINE, HybridForest
from edgetide.core.engines.cupcake.shape import CupcakeShape
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.segments import SEGMENT_BYTES, facts_of, segment
from edgetide.core.engines.sketches.sketch_engine import SketchEngine
from edgetide.core.engines.sketches.sketch_indices import Admitted
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.errors import UsageError

_BYTES_PER_VERTEX = 50  # in the sketch indices and the core's numbers


class Cupcake(SketchEngine):
    """Keeps the guard and the short lists in this process, and the tiers here or on the ranks."""

    def __init__(self, options: DynamicOptions, account: MemoryAccount, host: RankHost | None) -> None:
        super().__init__(options, account)
        self._hybrid = HybridForest(options, account, host, self._indices)

    @classmethod
    def check(cls, options: DynamicOptions, here: bool = True) -> None:
        if options.k and options.k > 1:
            raise UsageError(
                "the cupcake engine keeps one forest; for k above 1, use dnd, stinger or landscape"
            )
        super().check(options, here)

    def sizes(self, slots: Array) -> Array:
        return self._forest().exact.sizes(self._indices.of(slots).view(np.int32))

    def members(self, slots: Array) -> Array:
        members = self._forest().exact.members(self._indices.of(slots).view(np.int32))
        return self._indices.map.entries["slot"][members]

    def close(self) -> None:
        self._hybrid.core.close()

    @staticmethod
    def _engine_bytes(options: DynamicOptions, vertices: int, edges: int) -> int:
        listed, sketched = _split(options, vertices, edges)
        exact = dynamic_engine(EXACT_ENGINE).bytes_needed(DynamicOptions(), vertices, listed + sketched)
        shape = CupcakeShape.to_grow(options, vertices if options.well_formed else max(sketched, 2))
        tiers = bytes_here(options, shape) if sketched or options.well_formed else 0
        return exact + EdgeSet.bytes_needed(vertices, max(listed, 1)) + tiers + _BYTES_PER_VERTEX * vertices

    @staticmethod
    def _sketch_bytes(options: DynamicOptions, vertices: int, edges: int) -> int:
        shape, (listed, sketched) = CupcakeShape.of(vertices, options.tiers), _split(options, vertices, edges)
        return 4 * vertices + 8 * listed + sketched * (16 + 8 * shape.tiers * shape.words)

    def _run(self, admitted: Admitted) -> Array:
        self._check_usable()
        return self._hybrid.run(admitted)

    def _forest(self) -> HybridForest:
        self._check_usable()
        if self._hybrid.must_catch_up:
            with self._flushing():
                self._hybrid.catch_up()
        return self._hybrid

    def _saved_options(self) -> dict[str, int]:
        shape = self._hybrid.core.shape
        return {"max_vertices": shape.vertices, "tiers": shape.tiers, "seed": shape.seed}

    def _sketch_segments(self) -> Iterator[pa.Table]:
        self._check_usable()
        with self._flushing():
            self._hybrid.catch_up()
        core, saved = self._hybrid.core, self._saved_options()
        for codes in self._hybrid.lists.codes(SEGMENT_BYTES // 8):
            yield segment("cupcake.listed", {"gap": np.diff(codes, prepend=0)}, **saved)
        codes, levels = core.stages.tree_edges()
        used, rows = int(codes.max(initial=-1) >> 32) + 1, SEGMENT_BYTES // (8 * core.shape.words)
        for start in range(0, used, rows):
            part = slice(start, min(start + rows, used))
            yield segment("cupcake.numbers", {"vertex": core.numbers.vertex_of[part]}, **saved)
            yield segment("cupcake.forest", {"code": codes[part], "level": levels[part]}, **saved)
            for tier in range(core.shape.tiers):
                words = core.stages.read(tier, part.start, part.stop)[-1].ravel()
                yield segment("cupcake.sketches", {"word": words}, tier=tier, start=start, **saved)

    def _restore_sketches(self, segments: Iterable[pa.Table]) -> None:
        """Restores the lists and the core. Before format 3 there were no lists, and a number was an index."""
        core, trees, vertices = self._hybrid.core, [], []
        for table in segments:
            if (facts := facts_of(table))["kind"] == "cupcake.listed":
                self._hybrid.restore_listed(np.cumsum(table["gap"].to_numpy()))
            elif facts["kind"] == "cupcake.numbers":
                vertices.append(table["vertex"].to_numpy())
            elif facts["kind"] == "cupcake.forest":
                trees.append(table)
            else:
                rows = np.array(table["word"]).reshape(-1, core.shape.words)
                core.stages.post("write", facts["tier"], facts["start"], rows)
        if trees:
            codes, levels = (np.array(column) for column in pa.concat_tables(trees).columns)
            numbers = np.unique(codes.view(np.uint32))
            core.numbers.keep_only(numbers, np.concatenate(vertices)[numbers] if vertices else numbers)
            core.stages.post("adopt", codes, levels)
            self._hybrid.restore_forest()


def _split(options: DynamicOptions, vertices: int, edges: int) -> tuple[int, int]:
    """Estimates the listed edges, and the vertices with sketches, for edges that are spread evenly."""
    mean, most = 2 * edges / vertices, options.sketch_degree
    share = math.erfc((most + math.sqrt(most) - mean) / math.sqrt(2 * mean)) / 2 if most else 1
    return min(edges, int(vertices * (most + math.sqrt(most) / 2) / 2)), round(vertices * share)
