"""Reports the windows of a shared graph key by key, as each key's own graph would."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from edgetide.core.graphs.sliding_window import SlidingWindow
from edgetide.core.ids.keyed_ids import KeyedIds
from edgetide.core.rules.rule_set import RuleSet
from edgetide.core.runtime.compiled import Array, grown, kernel

_SECTION = "had edges"
START, END, VERTICES, EDGES, COMPONENTS, LARGEST = range(6)


class KeySummaries:
    """Follows which keys have edges. The rule state's "had edges" section has those of the last window."""

    def __init__(self, graph: SlidingWindow[Any], rule_set: RuleSet) -> None:
        assert isinstance(graph.ids, KeyedIds)
        self._graph, self._keys, self._rule_set = graph, graph.ids.keys, rule_set
        self.with_edges = rule_set.state[_SECTION]
        numbers = self._keys.find_subjects(list(self.with_edges), assign=True)
        self._has_edges = np.zeros(self._keys.slots, bool)
        self._has_edges[numbers] = True
        self.numbers = np.zeros(0, np.intp)
        """The keys whose last window is reported."""
        graph.ids.pinned_keys = lambda: np.flatnonzero(self._has_edges)

    def update(self) -> Collection[str]:
        """Finds the keys to report, once the window has slid. They have edges, or had a window ago."""
        has_edges, emptied = self._graph.edges_by_key() > 0, []
        had_edges, self._has_edges = grown(self._has_edges, len(has_edges))[: len(has_edges)], has_edges
        self.numbers, changed = np.flatnonzero(has_edges | had_edges), np.flatnonzero(has_edges != had_edges)
        for key, is_on in zip(self._keys.subjects(changed), has_edges[changed].tolist(), strict=True):
            self._rule_set.state.put(_SECTION, key, is_on or None)
            emptied += [key] * (not is_on)
        return {*self.with_edges, *emptied} if emptied else self.with_edges

    def rows(self, start: int, end: int) -> Array:
        """Returns the fields of `summaries` for each reported key, once the rules have been evaluated."""
        graph, rows = self._graph, np.zeros((self._keys.slots, LARGEST + 1), np.int64)
        if len(self.with_edges) == 1:
            rows[self._has_edges, VERTICES:] = [*graph.summary().values()]
        elif self.with_edges:
            lists = self._rule_set.components(end).lists
            _count_components(lists.components[1 : lists.highest_number + 1], rows)
            edges = grown(graph.hubs.kept, len(rows))[: len(rows)] if graph.hubs else graph.edges_by_key()
            rows[:, EDGES] = edges
        rows[:, START], rows[:, END] = start, end
        return rows[self.numbers]


@kernel
def _count_components(components: Array, rows: Array) -> None:
    for i in range(len(components)):
        if components[i].size:
            row = rows[components[i].key]
            row[VERTICES], row[COMPONENTS] = row[VERTICES] + components[i].size, row[COMPONENTS] + 1
            row[LARGEST] = max(row[LARGEST], components[i].size)
