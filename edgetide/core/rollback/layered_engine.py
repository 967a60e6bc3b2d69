"""Windows as layers of links in one union-find: the longer that edges stay, the lower they lie.

The base holds the edges that last to the end of a period of half a window. It is filled during the period
before, in a second union-find, and is never undone. Each layer above lasts a third as long as the one
beneath, and the top one for a single window. A layer that ends is undone, and laid again from those of its
panes that last to its new end. The other panes go up to the next layer, as do arrivals in the meantime.

A layer keeps a pane as the links that it made, which are often far fewer than its edges. They join the
same vertices, since whatever was joined before them stays at least as long.

An edge is so joined O(log slides) times.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from edgetide.core.compiled import Array
from edgetide.core.engines import Counts
from edgetide.core.rollback.rings import Rings
from edgetide.core.rollback.undo_log import CHILD, PARENT, Totals, UndoableUnionFind
from edgetide.core.second_core import side_by_side
from edgetide.core.window_engines import Pane

_SHRINK = 3  # 2 and 4 measure much the same
_WORTH_A_THREAD = 1 << 15  # edges


@dataclass
class Layer:
    span: int
    until: int = 0
    """The last window that it holds for."""
    beneath: Totals = field(default_factory=Totals)
    panes: list[Pane] = field(default_factory=list)
    """Every edge that is in no layer beneath it, and may be there when it is next laid."""


class LayeredEngine:
    def __init__(self, whole_slides: int) -> None:
        self._period = span = max(1, (whole_slides + 1) // 2)
        self._layers: list[Layer] = []
        while span > 1:
            span = (span + 1) // _SHRINK
            self._layers.append(Layer(span))
        self._graph, self._next = UndoableUnionFind(), UndoableUnionFind()
        self._until: int | None = None  # the period's last window
        self._outlasting: list[Pane] = []  # the panes that will be there after it
        self._rings = Rings()

    def slide(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        self._graph.reserve(slots)
        self._next.reserve(slots)
        if self._until is None or index > self._until:
            self._until, arrivals = self._start_period(index, arrivals), [*self._outlasting, *arrivals]
            self._outlasting, fresh = [], []
        else:
            fresh = list(arrivals)
        until = self._until
        self._outlasting += [pane for pane in arrivals if pane.last > until]
        ahead = [pane for pane in arrivals if pane.last >= until + self._period]
        side_by_side(
            lambda: self._lay(index, until, fresh),
            lambda: _join_for_good(self._next, ahead),
            sum(len(pane.src) for pane in ahead) >= _WORTH_A_THREAD,
        )
        links, vertices, largest = self._graph.totals
        return Counts(vertices, vertices - links, largest)

    def labels(self, slots: Array) -> Array:
        return self._graph.roots(slots)

    def sizes(self, slots: Array) -> Array:
        roots = self.labels(slots)
        return np.where(roots >= 0, 1 - self._graph.cells[roots].astype(np.int64), 0)

    def members(self, slots: Array) -> Array:
        roots = self.labels(slots)
        return self._rings.members(self._graph, roots[roots >= 0])

    def _start_period(self, index: int, arrivals: Sequence[Pane]) -> int:
        """Returns its last window. After a gap no edge is left, so it need not follow the one before."""
        until = index + self._period - 1
        self._graph, self._next = self._next, self._graph
        self._next.clear()
        _join_for_good(self._graph, [pane for pane in arrivals if pane.last >= until])
        if self._layers:
            self._graph.mark_giant()
            first = self._layers[0]
            first.until, first.beneath = index - 1, self._graph.totals
            first.panes = [pane for pane in (*self._outlasting, *arrivals) if pane.last < until]
        return until

    def _lay(self, index: int, until: int, arrivals: list[Pane]) -> None:
        """Undo the layers that have ended, and lay them again. None goes beyond window `until`."""
        rest: list[Pane] | None = None
        for layer in self._layers:
            if rest is not None:
                layer.beneath, layer.panes = self._graph.totals, rest
            else:
                layer.panes += arrivals
                if index <= layer.until:
                    until = layer.until
                    continue
                self._graph.undo(layer.beneath)
            layer.until = until = min(index + layer.span - 1, until)
            rest = [pane for pane in layer.panes if index <= pane.last < until]
            layer.panes = self._joined([pane for pane in layer.panes if pane.last >= until])

    def _joined(self, panes: list[Pane]) -> list[Pane]:
        """Join them, longest-lived first, and return their links as panes."""
        shrunk = []
        for last, group in groupby(sorted(panes, key=lambda pane: -pane.last), lambda pane: pane.last):
            _, src, dst = zip(*group, strict=True)
            links = self._graph.join(*(np.concatenate(ends) if ends[1:] else ends[0] for ends in (src, dst)))
            if links.size:
                shrunk.append(Pane(last, links[CHILD], links[PARENT]))
        return shrunk


def _join_for_good(graph: UndoableUnionFind, panes: list[Pane]) -> None:
    for pane in panes:
        graph.join(pane.src, pane.dst, is_final=True)
