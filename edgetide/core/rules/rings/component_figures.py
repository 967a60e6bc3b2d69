"""Keeps the figures of every tracked component, at a cost that follows the vertices that change."""

from __future__ import annotations

import numpy as np

from edgetide.core.graphs.events.options import EventOptions
from edgetide.core.graphs.named_graph import NamedGraph
from edgetide.core.graphs.subject_sums import SubjectSums
from edgetide.core.ids.id_entries import OFFSET_MASK
from edgetide.core.ids.id_text import StoredIds, prefetch_id, prefix_number, stored_id
from edgetide.core.records.events.amounts import add_sums, subtract_sums
from edgetide.core.rules.tracking.stable_ids import StableIds
from edgetide.core.runtime.compiled import AHEAD, Array, grown, kernel, prefetch, signed

_PLACE, _SUMS = 0, 1  # the columns of `_counted`


class ComponentFigures:
    """A row of figures for each component number, as `FigureLayout` describes it."""

    def __init__(self, graph: NamedGraph, stable_ids: StableIds, events: EventOptions) -> None:
        self._graph, self._stable_ids, self._events, self.layout = graph, stable_ids, events, events.layout
        self._subjects = graph.subject_sums() or SubjectSums(0)
        self._rows = np.zeros((1, self.layout.width), np.uint64)
        self._counted = np.zeros((0, _SUMS + self.layout.width - self.layout.first_sum), np.uint64)
        """By slot: its kind above the number of the component that counts it, and the sums it added."""
        self.update(stable_ids.lists.present())

    @property
    def rows(self) -> Array:
        return self._rows.view(np.int64)

    def update(self, slots: Array) -> None:
        """Counts anew the vertices that have moved, or whose events have changed. Others may be given too."""
        ids, (owners, _, components) = self._graph.ids, self._stable_ids.lists
        self._rows, self._counted = grown(self._rows, len(components)), grown(self._counted, ids.slots)
        sums = self._subjects.rows(ids.slots)
        _recount(self._rows, self._counted, sums, slots, owners, ids.stored, self._events.prefixes)


@kernel
def _recount(
    rows: Array,
    counted: Array,
    sums: Array,
    slots: Array,
    owners: Array,
    ids: StoredIds,
    prefixes: tuple[Array, Array],
) -> None:
    """A slot keeps its id while it is counted, so its kind is read only as it joins the graph."""
    one, first_sum = np.uint64(1), rows.shape[1] - sums.shape[1]
    for i in range(len(slots)):
        far, near = slots[min(i + AHEAD, len(slots) - 1)], slots[min(i + AHEAD // 2, len(slots) - 1)]
        prefetch(counted, far * counted.shape[1])
        prefetch(sums, far * sums.shape[1])
        if counted[near, _PLACE]:
            prefetch(rows, (signed(counted[near, _PLACE]) & 0xFFFFFFFF) * rows.shape[1])
        else:
            prefetch(ids.arena, stored_id(ids, near).word & OFFSET_MASK)
        prefetch_id(ids, far)
        prefetch(rows, owners[near + 1] * rows.shape[1])
        vertex, number = counted[slots[i]], owners[slots[i] + 1]
        before, kind = signed(vertex[_PLACE]) & 0xFFFFFFFF, signed(vertex[_PLACE]) >> 32
        is_same = before == number
        for word in range(sums.shape[1]):
            is_same &= vertex[_SUMS + word] == sums[slots[i], word]
        if is_same:
            continue
        if before:
            old = rows[before]
            old[0], old[1 + kind] = old[0] - one, old[1 + kind] - one
            subtract_sums(old[first_sum:], vertex[_SUMS:])
        elif number:
            kind = prefix_number(ids, slots[i], prefixes)
        vertex[_PLACE] = kind << 32 | number if number else 0
        if number:
            for word in range(sums.shape[1]):
                vertex[_SUMS + word] = sums[slots[i], word]
            new = rows[number]
            new[0], new[1 + kind] = new[0] + one, new[1 + kind] + one
            add_sums(new[first_sum:], vertex[_SUMS:])
