"""Runs DND-Trees as a window engine: a pair is inserted with its first copy, and deleted with its last."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from edgetide.core.engines.contracts import Counts, Pane
from edgetide.core.engines.dnd.engine import Dnd
from edgetide.core.engines.edge_copies import EdgeCopies
from edgetide.core.engines.hub_filter import HubFilter
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.records.ops import DELETE, INSERT
from edgetide.core.runtime.budget import MemoryAccount, MemoryBudget
from edgetide.core.runtime.compiled import Array

_STEP = 1 << 18  # updates at a time, which bounds what counting their copies allocates


class DndWindow:
    """The window engine that can delete any edge, and so can leave out hubs."""

    def __init__(self, whole_slides: int) -> None:
        self._account = MemoryAccount(MemoryBudget(None))
        self._dnd, self._copies = Dnd(DynamicOptions(), self._account, None), EdgeCopies(self._account)
        self._panes: defaultdict[int, list[Pane]] = defaultdict(list)  # by their last window

    def leave_out_hubs(self) -> HubFilter:
        self._copies = hubs = HubFilter(self._account, counts_copies=True)
        return hubs

    @property
    def edges(self) -> int:
        return self._dnd.counts()[1] + self._copies.extra

    def slide(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        """Inserts first, so that a pair which both comes and goes only changes its count."""
        for pane in arrivals:
            self._panes[pane.last].append(pane)
        if panes := [*arrivals, *self._panes.pop(index - 1, ())]:
            a, b = np.concatenate([pane.src for pane in panes]), np.concatenate([pane.dst for pane in panes])
            ops = np.full(len(a), DELETE, np.int8)
            ops[: sum(len(pane.src) for pane in arrivals)] = INSERT
            for start in range(0, len(ops), _STEP):
                step = slice(start, start + _STEP)
                self._copies.apply(self._dnd, ops[step], a[step], b[step], slots)
        return self._dnd.counts()[0]

    def labels(self, slots: Array) -> Array:
        return self._dnd.labels(slots)

    def contains(self, a: Array, b: Array, slots: int) -> Array:
        return self._dnd.contains(a, b, slots)

    def sizes(self, slots: Array) -> Array:
        return self._dnd.sizes(slots)

    def members(self, slots: Array) -> Array:
        return self._dnd.members(slots)
