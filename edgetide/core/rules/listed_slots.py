"""Caches the slots of a watch list between evaluations."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from edgetide.core.graphs.named_graph import NamedGraph
from edgetide.core.records.columns import TEXT
from edgetide.core.runtime.compiled import Array

_SHORT = 1000  # ids; one look-up of them all costs less than picking out the unknown ones


class ListedSlots:
    """The slots of a fixed list of ids. Between sweeps, a long list looks up only its unknown ids."""

    def __init__(self, graph: NamedGraph, ids: pa.Array, key: str | None) -> None:
        self._graph, self._ids, self._key = graph, ids, None if key is None else pa.array([key], TEXT)
        self._sweep_count, self._slots, self._unknown = -1, np.zeros(0, np.int32), np.zeros(0, np.intp)
        self.has_found_any = not len(ids)
        """Whether `current` has ever found one of the ids, or there is none to find."""

    def current(self) -> Array:
        """Returns each id's slot, or -1 if it has none. The next call may overwrite the array."""
        table = self._graph.ids
        key = table.find_keys(self._key)
        if len(self._ids) <= _SHORT:
            self._slots = table.find(self._ids, key)
        elif self._sweep_count != self._graph.sweep_count or 2 * len(self._unknown) > len(self._ids):
            self._sweep_count, self._slots = self._graph.sweep_count, table.find(self._ids, key)
            self._unknown = np.flatnonzero(self._slots < 0)
        elif len(self._unknown):
            self._slots[self._unknown] = found = table.find(self._ids.take(self._unknown), key)
            self._unknown = self._unknown[found < 0]
        self.has_found_any = self.has_found_any or bool(self._slots.max() >= 0)
        return self._slots
