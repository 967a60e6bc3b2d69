"""One chunk's buffers, and the work that remains to build them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

from edgetide.core.engines.bic.bipartite_graph import BipartiteGraph
from edgetide.core.engines.contracts import Pane

# Relative costs: of an edge in either buffer, and of looking for an inter-vertex.
_BACKWARD, _FORWARD, _VERTEX = 1.2, 1.0, 1.7
_VERTICES_AN_EDGE = 0.7  # about how many are new to a forward buffer


class Chunk:
    """The buffers for the windows that start in one chunk, and the panes that they have yet to take in."""

    def __init__(self, size: int) -> None:
        self.graph = BipartiteGraph(size)
        self.windows = range(0)
        self.snapshot = 1
        self.late: list[Pane] = []
        self._queue: deque[Pane] = deque()
        self._queued = 0.0

    @property
    def backlog(self) -> float:
        """Estimates the cost of the work that remains."""
        return self._queued + _VERTEX * self.graph.unconnected

    def begin(self, windows: range, panes: Iterable[Pane]) -> None:
        self.graph.clear()
        self.windows, self.snapshot, self.late = windows, 1, []
        # The backward buffer comes first, newest pane first: inter-vertices are found against all of it.
        wanted = (pane for pane in panes if pane.last >= windows.start)
        self._queue = deque(sorted(wanted, key=lambda pane: (pane.last not in windows, -pane.last)))
        self._queued = sum(map(self._whole_cost, self._queue))

    def receive(self, panes: Iterable[Pane]) -> float:
        """Queues arrivals, and returns what they add to the backlog."""
        before = self._queued
        for pane in panes:
            if pane.last in self.windows:
                self.late.append(pane)
            elif pane.last >= self.windows.stop:
                self._queue.append(pane)
                self._queued += self._whole_cost(pane)
        return self._queued - before

    def work(self, budget: float) -> None:
        """Works off so much of the backlog. Inter-vertices come last, when the anchor tree is largest."""
        if (budget := self._insert(budget)) > 0:
            self.graph.connect(math.ceil(min(budget / _VERTEX, self.graph.unconnected)), self.snapshot)

    def seek(self, index: int, arrivals: Iterable[Pane]) -> None:
        """Completes the buffers for window `index`."""
        self.receive(arrivals)
        self._insert(math.inf)
        self.snapshot = self._label(index)
        self.graph.backward.seek(self.snapshot)
        self.graph.connect(self.graph.unconnected, self.snapshot)
        self.late = [pane for pane in self.late if pane.last >= index]

    def _insert(self, budget: float) -> float:
        """Inserts queued edges, and returns what is left of the budget."""
        while self._queue and budget > 0:
            last, src, dst = pane = self._queue.popleft()
            cost = _BACKWARD if last in self.windows else _FORWARD
            if (count := math.ceil(min(budget / cost, len(src)))) < len(src):
                self._queue.appendleft(Pane(last, src[count:], dst[count:]))
                pane = Pane(last, src[:count], dst[:count])
            budget, self._queued = budget - cost * count, self._queued - self._whole_cost(pane)
            if last in self.windows:
                self.graph.backward.insert(pane.src, pane.dst, self._label(last))
            else:
                self.graph.forward.insert(pane.src, pane.dst)
        return budget

    def _whole_cost(self, pane: Pane) -> float:
        return len(pane.src) * (
            _BACKWARD if pane.last in self.windows else _FORWARD + _VERTEX * _VERTICES_AN_EDGE
        )

    def _label(self, index: int) -> int:
        return index - self.windows.start + 1
