"""Windows on a forest of expiring links. A slide costs what its own edges cost, in a window of any length."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from edgetide.core.compiled import Array, extended, grown
from edgetide.core.engines import Counts
from edgetide.core.rollback.census import BAND, Census, read_counts
from edgetide.core.rollback.expiry import expire
from edgetide.core.rollback.forest import BLOCK, KIN, NODE, Forest, find_roots, list_children, list_members
from edgetide.core.rollback.insertion import insert
from edgetide.core.window_engines import Pane

_WINDOW_ZERO = 2**62  # added to a window's index, which may be negative, to give an `until` above 0
_MOST_COUNTERS = 2**16  # windows beyond this many share counters, which only costs a shortcut


class ForestEngine:
    def __init__(self, whole_slides: int) -> None:
        self._forest = Forest(np.zeros(1, NODE), np.zeros(0, KIN), np.zeros(BLOCK, np.uint32))
        self._census = Census(np.zeros(1, np.int32), np.zeros(1, np.int32), np.zeros(2, np.int64))
        self._ending = np.zeros(min(1 << whole_slides.bit_length(), _MOST_COUNTERS), np.int32)
        self._panes: dict[int, list[Pane]] = {}  # by their last window

    @property
    def panes(self) -> list[Pane]:
        return [pane for panes in self._panes.values() for pane in panes]

    def slide(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        if slots >= len(self._forest.nodes):
            self._reserve(slots)
        state = self._forest, self._census, self._ending
        # Arrivals come first, since a link that they replace needs no undoing, and longest-lived first,
        # since an edge that outlasts no link moves none.
        for pane in sorted(arrivals, key=lambda pane: -pane.last):
            insert(*state, pane.src, pane.dst, _WINDOW_ZERO + pane.last)
            self._panes.setdefault(pane.last, []).append(pane)
        for pane in self._panes.pop(index - 1, ()):
            expire(*state, pane.src, pane.dst, _WINDOW_ZERO + pane.last)
        return Counts(*read_counts(self._census))

    def labels(self, slots: Array) -> Array:
        """A component's label is the slot of one of its members."""
        roots = slots.astype(np.int64)
        find_roots(self._forest, roots)
        return roots

    def sizes(self, slots: Array) -> Array:
        """The number of vertices in each slot's component, which is 0 for an absent one."""
        return self._sizes(self.labels(slots))

    def members(self, slots: Array) -> Array:
        """The slots in the components of `slots`, one component after another.

        The first call reads every slot once. From then on slides keep the lists, and a call costs what it
        returns.
        """
        if not len(self._forest.kin):
            self._forest = self._forest._replace(kin=np.zeros(len(self._forest.nodes), KIN))
            list_children(self._forest.nodes, self._forest.kin)
        roots = self.labels(slots)
        members = np.empty(self._sizes(roots).sum(), np.int32)
        list_members(self._forest.kin, roots[roots >= 0], members)
        return members

    def _sizes(self, roots: Array) -> Array:
        return self._forest.nodes["below"][roots + 1] + (roots >= 0).astype(np.int64)

    def _reserve(self, slots: int) -> None:
        nodes, kin, climbers = self._forest
        nodes = grown(nodes, slots + 1)
        self._forest = Forest(nodes, extended(kin, len(nodes)) if len(kin) else kin, climbers)
        sizes, bands, totals = self._census
        self._census = Census(extended(sizes, len(nodes)), extended(bands, len(nodes) // BAND + 1), totals)
