"""Answers queries from the listed edges and the dense core's forest, which together span the graph.

Both are held by an exact engine, whose slots are sketch indices. It is also given every delete of a sketched
edge, so it never holds an edge that is absent, even while the core is behind. If it joins all the vertices,
it is right without the core. Otherwise a question waits for the core to catch up.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from edgetide.core.algorithms.edge_codes import ends_of
from edgetide.core.engines.contracts import RankHost, dynamic_engine
from edgetide.core.engines.cupcake.dense_core import DenseCore
from edgetide.core.engines.cupcake.shape import BULK_BATCH
from edgetide.core.engines.cupcake.short_lists import ShortLists
from edgetide.core.engines.cupcake.stage import NO_CHANGES
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.sketches.sketch_indices import Admitted, SketchIndices
from edgetide.core.records.ops import DELETE, INSERT, QUERY
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import Array, inlined, kernel

EXACT_ENGINE = "dnd"
_NO_CODES = np.zeros(0, np.int64)


class HybridForest:
    """Takes the updates that `indices` has admitted. It is a `SpanningForest` unless it `must_catch_up`."""

    def __init__(
        self, options: DynamicOptions, account: MemoryAccount, host: RankHost | None, indices: SketchIndices
    ) -> None:
        self._indices, self._most_listed = indices, options.sketch_degree
        self.core = DenseCore(
            options, account, host, self
        )  # first, so that a refusal leaves nothing reserved
        self.exact: Any = dynamic_engine(EXACT_ENGINE)(DynamicOptions(), account, None)
        self._unlisted = _NO_CODES  # the updates that the guard has, and the lists not yet
        self._restored = 0  # the highest index that a restore has used, which `indices` learns only after it
        self.lists = ShortLists(account)

    def run(self, admitted: Admitted) -> Array:
        """Applies updates, and answers the queries among them."""
        (codes, deletes, queries), answers, asked = admitted, [], 0
        self._unlisted = codes
        for start in range(0, max(len(codes), 1), BULK_BATCH):
            part = slice(start, start + BULK_BATCH)
            due = (
                queries[asked : np.searchsorted(queries["after"], part.stop, "right")]
                if len(queries)
                else queries
            )
            if start:
                due["after"] -= start
            asked += len(due)
            answers.append(self._run_chunk(Admitted(codes[part], deletes[part], due)))
        self._unlisted = _NO_CODES
        return answers[0] if len(answers) == 1 else np.concatenate(answers)

    @property
    def must_catch_up(self) -> bool:
        if not self.core.behind:
            return False
        vertices, components, _ = self.exact.counts()[0]
        return components != 1 or vertices != self._indices.map.counts.item()[0]

    def labels(self, vertices: Array) -> Array:
        return self.exact.labels(vertices.view(np.int32))

    def sizes(self) -> tuple[int, int]:
        vertices, components, largest = self.exact.counts()[0]
        return vertices - components, largest

    def path(self, src: int, dst: int) -> Array:
        return self.exact.path(src, dst)

    def catch_up(self) -> None:
        if self.core.behind:
            self._take(self.core.catch_up())

    def sketched_edges(self) -> Iterator[Array]:
        yield from self._indices.guard.codes(BULK_BATCH)
        yield from self.lists.codes(BULK_BATCH)
        yield self._unlisted

    def likely_sketched(self) -> int:
        return int(
            np.count_nonzero(self.lists.degrees[1 : self._indices.highest + 1] >= 0.7 * self._most_listed)
        )

    def restore_listed(self, codes: Array) -> None:
        self._restored = max(self._restored, int(codes.max() >> 32))
        self.lists.apply(codes, np.zeros(len(codes), bool), self._restored, 2**31)
        self._apply(np.full(len(codes), INSERT, np.int8), codes)

    def restore_forest(self) -> None:
        """Takes the links of a forest that the core's stages have adopted."""
        self._restored = max(self._restored, int(self.core.numbers.vertex_of.max()))
        self._take(self.core.catch_up())

    def _run_chunk(self, chunk: Admitted) -> Array:
        (codes, deletes, queries), highest, changes = chunk, self._indices.highest, NO_CHANGES
        if len(queries) and (len(codes) or self.must_catch_up):
            self.catch_up()
        is_sketched = self.lists.apply(codes, deletes, highest, self._most_listed)
        self._unlisted = self._unlisted[len(codes) :]
        if is_sketched.any():
            forest, changes = self.core.add(
                codes[is_sketched], deletes[is_sketched], highest, len(queries) > 0
            )
            self._take(forest)
        size = len(codes) + len(changes) + len(queries)
        ops, (src, dst) = np.empty(size, np.int8), np.empty((2, size), np.uint32)
        size = _merge(chunk, is_sketched, changes, ops, src, dst)
        return self.exact.apply(ops[:size], src[:size], dst[:size], highest + 1).answers

    def _take(self, changes: Array) -> None:
        """Applies the last change of each edge. One that was cut may have come back since, in a list."""
        if len(changes):
            codes, is_link = changes["code"], changes["level"] > 0
            if not is_link.all():
                wanted = is_link | ~self.lists.contains(
                    *(end.astype(np.uint32) for end in (codes >> 32, codes))
                )
                codes, is_link = codes[wanted], is_link[wanted]
            self._apply(np.where(is_link, INSERT, DELETE).astype(np.int8), codes)

    def _apply(self, ops: Array, codes: Array) -> None:
        slots = max(self._restored, self._indices.highest) + 1
        self.exact.apply(ops, (codes >> 32).astype(np.uint32), codes.astype(np.uint32), slots)


@kernel
def _merge(chunk: Admitted, is_sketched: Array, changes: Array, ops: Array, src: Array, dst: Array) -> int:
    """Writes the exact engine's records, and returns their number. `changes` count only sketched updates."""
    count = asked = changed = sketched = 0
    for update in range(len(chunk.codes) + 1):
        while asked < len(chunk.queries) and chunk.queries[asked].after == update:
            ops[count], src[count], dst[count] = QUERY, chunk.queries[asked].src, chunk.queries[asked].dst
            count, asked = count + 1, asked + 1
        if update == len(chunk.codes):
            break
        if is_sketched[update]:
            while changed < len(changes) and changes[changed].update == sketched:
                count = _write(ops, src, dst, count, changes[changed].level == 0, changes[changed].code)
                changed += 1
            sketched += 1
        if chunk.deletes[update] or not is_sketched[update]:
            count = _write(ops, src, dst, count, chunk.deletes[update], chunk.codes[update])
    return count


@inlined
def _write(ops: Array, src: Array, dst: Array, count: int, is_delete: bool, code: int) -> int:
    ops[count] = DELETE if is_delete else INSERT
    src[count], dst[count] = ends_of(code)
    return count + 1
