"""Keeps a window as a stack of layers of union-find links, with the longest-lived edges at the bottom.

The base holds the edges that last to the end of a period of half a window. It is filled during the period
before, in a second union-find, and is never undone. Each layer above lasts a fraction as long as the one
beneath, and the top one for a single window. Each edge is therefore joined O(log slides) times.

A layer has two parts. The lower has the arrivals that outlast the layer beneath, and stays until that layer
ends. The upper has the panes that expire before then, and only it is undone when the layer ends. Then new
arrivals go in, then the expiring panes that last to the layer's new end. The others move up a layer.

An expiring pane is kept as the links that it made, which are often far fewer than its edges. They join the
same vertices, since whatever was joined before them stays at least as long.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Event

import numpy as np

from edgetide.core.engines.contracts import Counts, Pane
from edgetide.core.engines.rollback.expiring_panes import NOTHING, ExpiringPanes
from edgetide.core.engines.rollback.member_lists import CircularMemberLists
from edgetide.core.engines.rollback.undo_log import Totals, UndoableUnionFind
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.two_threads import run_both

_MAX_SPAN_RATIO = 5  # the largest ratio between the spans of adjacent layers
_LOW_LAYERS = 2  # so many layers can do enough work to pay for `mark_giant`, and for a thread
_WORTH_A_THREAD = 1 << 15  # edges for the next base; a layer above the first needs four times as many
_WORTH_A_CALL = 1 << 13  # edges; shorter panes are concatenated, and joined in one call
_PIECE = 1 << 14  # edges; between pieces, the second thread checks whether the first has finished
_MAX_DEFERRED_EDGES = (
    1 << 18
)  # edges of the next base that may be left for a later slide with more layers to build


@dataclass
class Layer:
    """One layer above the base. It is rebuilt at least every `span` slides."""

    span: int
    until: int = 0  # the last window that it is valid for
    taken: int = 0  # how many of the period's arrivals are in it, or in a layer beneath
    floor: Totals = (0, 0, 0)  # the totals beneath its expiring panes
    expiring: ExpiringPanes = NOTHING


class RollbackEngine:
    """The rollback window engine. It also implements `ComponentMembers`."""

    def __init__(self, whole_slides: int) -> None:
        self._period = max(1, (whole_slides + 1) // 2)
        count = math.ceil(math.log(self._period, _MAX_SPAN_RATIO))
        self._layers = [Layer(round(self._period ** (above / count))) for above in reversed(range(count))]
        self._graph, self._next = UndoableUnionFind(), UndoableUnionFind()
        self._until: int | None = None  # the period's last window
        self._older: list[Pane] = []  # the panes of its base that will be there after it
        self._arrivals: list[Pane] = []  # since its first window
        self._ahead: list[Pane] = []  # the panes that wait to be joined in the next base
        self._member_lists = CircularMemberLists()

    def slide(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        self._graph.reserve(slots)
        if self._until is None or index > self._until:
            self._until = self._start_period(index, arrivals, slots)
        else:
            self._arrivals += arrivals
            self._ahead += [pane for pane in arrivals if pane.last >= self._until + self._period]
        depth, until = 0, self._until
        for layer in self._layers:
            if index > layer.until:
                break
            depth, until = depth + 1, layer.until
        if depth < _LOW_LAYERS and self._is_worth_a_thread(depth):
            self._build_layers_and_next_base(depth, index, until, slots)
        else:
            self._build_layers(depth, index, until)
        links, vertices, largest = self._graph.totals
        return Counts(vertices, vertices - links, largest)

    def labels(self, slots: Array) -> Array:
        """Returns each slot's component label, which is the slot of one of its members."""
        return self._graph.roots(slots)

    def giant_bits(self) -> Array:
        return self._graph.giant_bits

    def component_bits(self, label: int) -> Array:
        return self._graph.component_bits(label)

    def sizes(self, slots: Array) -> Array:
        roots = self.labels(slots)
        return np.where(roots >= 0, 1 - self._graph.cells[roots].astype(np.int64), 0)

    def members(self, slots: Array) -> Array:
        """Returns the slots in the components of `slots`, one component after another."""
        roots = self.labels(slots)
        return self._member_lists.members(self._graph, roots[roots >= 0])

    def _start_period(self, index: int, arrivals: Sequence[Pane], slots: int) -> int:
        """Starts a period, and returns its last window. A gap leaves no edges, so periods need not abut."""
        until, panes = index + self._period - 1, [*self._older, *self._arrivals, *arrivals]
        self._ahead += [pane for pane in arrivals if pane.last >= until]
        self._next.reserve(slots)
        _join(self._next, self._ahead)
        self._graph, self._next = self._next, self._graph
        self._next.clear()
        self._older, self._arrivals = [pane for pane in panes if pane.last > until], []
        self._ahead = [pane for pane in self._older if pane.last >= until + self._period]
        if self._layers:
            self._graph.mark_giant()
            first = self._layers[0]
            first.until, first.taken, first.floor = index - 1, 0, self._graph.totals
            first.expiring = ExpiringPanes.of([pane for pane in panes if index <= pane.last < until])
        return until

    def _is_worth_a_thread(self, depth: int) -> bool:
        if (
            0 < depth < len(self._layers)
            and _edges_in(self._arrivals[self._layers[depth].taken :]) < 4 * _WORTH_A_THREAD
        ):
            return False
        return _edges_in(self._ahead) >= _WORTH_A_THREAD

    def _build_layers_and_next_base(self, depth: int, index: int, until: int, slots: int) -> None:
        """Builds layers on one thread. Another fills the next base for about as long as that takes."""
        is_built = Event()

        def build() -> None:
            self._build_layers(depth, index, until)
            is_built.set()

        def fill() -> None:
            self._next.reserve(slots)
            self._ahead = panes = _concatenated(self._ahead)
            while panes and (not is_built.is_set() or _edges_in(panes) > _MAX_DEFERRED_EDGES):
                last, src, dst = panes.pop()
                self._next.join(src[:_PIECE], dst[:_PIECE])
                if len(src) > _PIECE:
                    panes.append(Pane(last, src[_PIECE:], dst[_PIECE:]))

        run_both(build, fill, True)

    def _build_layers(self, depth: int, index: int, until: int) -> None:
        """Rebuilds the layers from `depth` up, on top of those that last to window `until`."""
        if depth == len(self._layers):
            return
        graph, layer = self._graph, self._layers[depth]
        graph.undo(layer.floor)
        arrivals, expiring = self._arrivals[layer.taken :], layer.expiring
        if late := [pane for pane in arrivals if pane.last < until]:
            arrivals = [pane for pane in arrivals if pane.last >= until]
            expiring = ExpiringPanes.of(expiring.panes() + late)
        _join(graph, arrivals)
        for height, layer in enumerate(self._layers[depth:], depth):
            layer.until = until = min(index + layer.span - 1, until)
            layer.taken, layer.floor = len(self._arrivals), graph.totals
            staying = expiring.lasting_to(until)
            layer.expiring = _join_to_links(graph, expiring, staying) if staying else NOTHING
            expiring = expiring.part(staying, expiring.lasting_to(index)) if until > index else NOTHING
            if height < _LOW_LAYERS and layer.span > _MAX_SPAN_RATIO:
                graph.mark_giant()


def _edges_in(panes: list[Pane]) -> int:
    return sum(len(pane.src) for pane in panes)


def _join(graph: UndoableUnionFind, panes: list[Pane]) -> None:
    for pane in _concatenated(panes):
        graph.join(pane.src, pane.dst)


def _concatenated(panes: list[Pane]) -> list[Pane]:
    """Concatenates short panes into one, which expires with the earliest of them."""
    if len(panes) < 2 or _edges_in(panes) >= len(panes) * _WORTH_A_CALL:
        return panes
    lasts, src, dst = zip(*panes, strict=True)
    return [Pane(min(lasts), np.concatenate(src), np.concatenate(dst))]


def _join_to_links(graph: UndoableUnionFind, expiring: ExpiringPanes, count: int) -> ExpiringPanes:
    """Joins the first `count` panes, and returns them with their links in place of their edges."""
    links = graph.join_runs(expiring.offsets[: count + 1], expiring.src, expiring.dst)
    return ExpiringPanes(expiring.negated_lasts[:count], *links)
