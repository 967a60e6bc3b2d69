"""Maps vertex slots to sketch indices, and drops repeated inserts and absent deletes.

A vertex holds a sketch index, from 1 up, from its first edge until its last is deleted. Its sketches are then
zero again, and the next new vertex takes the index. So no index is above the most vertices present at once.

A repeat would corrupt the sketches, so the guard, a set of the present edges, filters them out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.algorithms.adjacency import edge_set
from edgetide.core.algorithms.adjacency.edge_set import EdgeRows, EdgeSet
from edgetide.core.algorithms.edge_codes import edge_code
from edgetide.core.records.ops import DELETE, INSERT, QUERY
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import AHEAD, Array, grown, inlined, kernel, unsigned

QUERY_ENTRY = np.dtype(
    [("after", np.int64), ("src", np.uint32), ("dst", np.uint32), ("answer", np.bool_)], align=True
)
INDEX_ENTRY = np.dtype([("slot", np.int32), ("degree", np.int32)])
COUNTS = np.dtype([(name, np.int64) for name in ("vertices", "edges", "highest", "most", "is_guarded")])
_PROGRESS = np.dtype([(name, np.int64) for name in ("rows", "updates", "queries")])
ADMITTED, NO_FREE_INDEX, ABSENT_EDGE = 0, -1, -2
BROKEN_PROMISE = "the stream was declared well-formed, but it {}; run again without that option"
PRESENT_EDGE = BROKEN_PROMISE.format("inserts an edge that is present")
DELETES_ABSENT_EDGE = BROKEN_PROMISE.format("deletes an edge that is absent")


class Admitted(NamedTuple):
    """The updates that change the graph, and the queries. A query's absent vertex has sketch index 0."""

    codes: Array
    deletes: Array
    queries: Array  # `after` counts the updates before the query; the engine writes `answer`


class IndexMap(NamedTuple):
    """The arrays of `SketchIndices`, for kernels."""

    counts: Array
    entries: Array  # the slot and degree of each sketch index
    free: Array  # sketch indices; those from `counts.vertices` on are free, the next one first
    index_of: Array  # by slot; 0 for none. A spare last item stays 0, for lookups of slot -1


class SketchIndices:
    """The map between slots and sketch indices, with the guard unless the stream is well-formed."""

    def __init__(self, most: int, guarded: bool, account: MemoryAccount) -> None:
        counts = np.array([(0, 0, 0, most, guarded)], COUNTS)
        self.map = IndexMap(counts, np.zeros(1, INDEX_ENTRY), np.zeros(0, np.uint32), np.zeros(1, np.uint32))
        self.guard, self._guarded = EdgeSet(account, "guard"), guarded
        self._most, self._account = most, account

    @property
    def highest(self) -> int:
        """The highest sketch index that a vertex has had."""
        return self.map.counts.item()[2]

    def reserve(self, slots: int) -> None:
        """Covers `slots`, with an index for each as far as the most vertices allow."""
        counts, entries, free, index_of = self.map
        if slots >= len(index_of):
            index_of = grown(index_of, slots + 1)
            size = min(len(index_of) - 1, self._most)
            self._account.reserve("indices", 4 * len(index_of) + (12 + 16 * self._guarded) * size)
            free = np.append(free, np.arange(len(free) + 1, size + 1, dtype=np.uint32))
            self.map = IndexMap(counts, grown(entries, len(free) + 1), free, index_of)
            self.guard.reserve_vertices(len(free) * self._guarded)

    def of(self, slots: Array) -> Array:
        """Returns each slot's sketch index, which is 0 for an absent vertex, slot -1 or an unseen slot."""
        return self.map.index_of[np.minimum(slots, len(self.map.index_of) - 1)]

    def restore(self, slots: Array, degrees: Array) -> None:
        """Fills an empty map from the slot and the degree of each sketch index."""
        self.reserve(max(int(slots.max(initial=0)) + 1, len(degrees) - 1))
        (counts, entries, free, index_of), taken = self.map, np.flatnonzero(degrees)
        entries["slot"][taken], entries["degree"][taken] = slots[taken], degrees[taken]
        index_of[slots[taken]] = taken
        free[len(taken) :] = np.flatnonzero(entries["degree"][: len(free) + 1] == 0)[1:]
        counts["vertices"], counts["edges"] = len(taken), degrees.sum() // 2
        counts["highest"] = taken.max(initial=0)

    def admit(self, ops: Array, src: Array, dst: Array) -> tuple[int, Admitted]:
        """Filters records, and maps them to sketch indices. Changes nothing unless the status is ADMITTED."""
        queries = ops.tobytes().count(QUERY)
        updates = len(ops) - queries
        out = Admitted(np.empty(updates, np.int64), np.empty(updates, bool), np.empty(queries, QUERY_ENTRY))
        rows, done = np.empty(updates, np.int64), np.zeros(1, _PROGRESS)
        while (status := _admit(self.map, self.guard.rows, ops, src, dst, out, rows, done)) > 0:
            self.guard.make_room(status)
        count = done.item()[1]
        if status != ADMITTED:
            undone = rows[:count][::-1]
            self.admit(
                np.where(ops[undone] == INSERT, DELETE, INSERT).astype(ops.dtype), src[undone], dst[undone]
            )
        return status, Admitted(out.codes[:count], out.deletes[:count], out.queries)


@kernel
def _admit(
    indices: IndexMap,
    guard: EdgeRows,
    ops: Array,
    src: Array,
    dst: Array,
    out: Admitted,
    rows: Array,
    progress: Array,
) -> int:
    """Fills `out`, and `rows` with each update's row. Returns a status, or the words that the guard needs."""
    index_of, counts, done, status = indices.index_of, indices.counts[0], progress[0], ADMITTED
    row, count, is_guarded = done.rows, done.updates, counts.is_guarded != 0
    while row < len(ops):
        if is_guarded:
            far, near = (
                unsigned(min(row + AHEAD, len(ops) - 1)),
                unsigned(min(row + AHEAD // 2, len(ops) - 1)),
            )
            edge_set.prefetch_row(guard, index_of[src[far]], index_of[dst[far]])
            edge_set.prefetch_edge(guard, index_of[src[near]], index_of[dst[near]])
        op, a, b = ops[row], index_of[src[row]], index_of[dst[row]]
        has_indices = a != 0 and b != 0
        place = edge_set.place_of_edge(guard, a, b) if is_guarded and has_indices else -1
        if op == QUERY:
            query = out.queries[done.queries]
            query.after, query.src, query.dst = count, a, b
            done.queries += 1
        elif not is_guarded or (place >= 0) != (op == INSERT):
            if not has_indices and (op == DELETE or counts.vertices + (a == 0) + (b == 0) > counts.most):
                status = ABSENT_EDGE if op == DELETE else NO_FREE_INDEX
            elif is_guarded:
                status = edge_set.words_short(guard, a, b)  # a new index has an empty row, which needs less
            if status != ADMITTED:
                break
            a, b = _change(indices, op == DELETE, src[row], dst[row])
            if place >= 0:
                edge_set.remove_edge(guard, a, b, place)
            elif is_guarded:
                edge_set.add_edge(guard, a, b)
            at = unsigned(count)
            out.codes[at], out.deletes[at], rows[at] = edge_code(a, b), op == DELETE, row
            count += 1
        row += 1
    done.rows, done.updates = row, count
    return status


@inlined
def _change(indices: IndexMap, delete: bool, src: int, dst: int) -> tuple[int, int]:
    """Counts an update, and returns its two indices. A delete frees them in reverse, to undo an insert."""
    if delete:
        b = _remove_endpoint(indices, dst)
        a = _remove_endpoint(indices, src)
    else:
        a = _add_endpoint(indices, src)
        b = _add_endpoint(indices, dst)
    indices.counts[0].edges += -1 if delete else 1
    return a, b


@inlined
def _add_endpoint(indices: IndexMap, slot: int) -> int:
    index, counts = indices.index_of[slot], indices.counts[0]
    if index == 0:
        index = indices.index_of[slot] = indices.free[counts.vertices]
        indices.entries[index].slot = slot
        counts.vertices, counts.highest = counts.vertices + 1, max(counts.highest, index)
    indices.entries[index].degree += 1
    return index


@inlined
def _remove_endpoint(indices: IndexMap, slot: int) -> int:
    index = indices.index_of[slot]
    indices.entries[index].degree -= 1
    if indices.entries[index].degree == 0:
        indices.counts[0].vertices -= 1
        indices.free[indices.counts[0].vertices], indices.index_of[slot] = index, 0
    return index
