"""The BIC model (section 4): each window is a chunk's backward buffer merged with a forward buffer.

The paper's chunk is as long as the window, so its backward pass cannot start until the slide before it
is needed, and that slide is slow. Here a chunk is about a third of the window. It is complete long before its
first pane expires, and a second core builds its buffers in pieces while the chunk before it answers. Each
piece may take until the next slide, so it also overlaps the rules and the caller's next edges.

    panes     | chunk i      | chunk i + 1  | newer ...
    window        [ backward | forward                            ]    answers now
    upcoming                 [ backward     | forward             ]    built a share a slide
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from edgetide.core.engines.bic.backward_buffer import MOST_SNAPSHOTS
from edgetide.core.engines.bic.bipartite_merge import Merge
from edgetide.core.engines.bic.chunk import Chunk
from edgetide.core.engines.bic.queries import Queries
from edgetide.core.engines.contracts import Counts, Pane
from edgetide.core.runtime.background import Background
from edgetide.core.runtime.compiled import Array

# The chunks in a window. More make each slide's merge smaller, but an edge enters as many forward buffers.
_CHUNKS, _CHUNKS_OF_MANY_SLIDES, _MANY_SLIDES = 3, 3.5, 100
_WORTH_A_THREAD = 1 << 13  # arriving edges


class BicIndex:
    """The BIC window engine. It also implements `ComponentMembers` and `MarksComponents`."""

    def __init__(self, whole_slides: int, chunk_size: int | None = None) -> None:
        chunks = _CHUNKS if whole_slides < _MANY_SLIDES else _CHUNKS_OF_MANY_SLIDES
        self._size = chunk_size or min(max(1, round(whole_slides / chunks)), MOST_SNAPSHOTS)
        self._slack = whole_slides - self._size
        self._active, self._upcoming, self._merge = Chunk(self._size), Chunk(self._size), Merge()
        self._queries, self._builder = Queries(self._active.graph, self._merge), Background()
        self._panes: list[Pane] = []  # those that a chunk not yet begun may need
        self._answer(0, [], 0)

    def slide(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        self._builder.wait()
        for part in (self._active.graph, self._upcoming.graph, self._merge):
            part.reserve(slots)
        self._panes += arrivals
        unseen = arrivals
        if index not in self._active.windows:
            unseen = self._begin_upcoming(index - index % self._size, arrivals)
            self._active, self._upcoming = self._upcoming, self._active
        is_large = sum(len(pane.src) for pane in arrivals) >= _WORTH_A_THREAD
        self._builder.start(lambda: self._prepare(index, arrivals), is_large)
        return self._answer(index, unseen, slots)

    def labels(self, slots: Array) -> Array:
        return self._queries.labels(slots)

    def sizes(self, slots: Array) -> Array:
        return self._queries.sizes(slots)

    def members(self, slots: Array) -> Array:
        return self._queries.members(slots)

    def giant_bits(self) -> Array:
        return self._active.graph.forward.anchor_bits.copy()

    def component_bits(self, label: int) -> Array:
        return self._queries.component_bits(label)

    def _answer(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        chunk = self._active
        chunk.seek(index, arrivals)
        self._queries.graph, self._queries.slots = chunk.graph, slots
        return self._merge.resolve(chunk.graph, chunk.snapshot, chunk.late)

    def _prepare(self, index: int, arrivals: Sequence[Pane]) -> None:
        """Does this slide's share of the work for the next chunk, once all its panes should have come."""
        chunk, start = self._upcoming, self._active.windows.stop
        if start - index <= self._slack:
            unseen = self._begin_upcoming(start, arrivals)
            share = chunk.backlog / (start - index)
            share += chunk.receive(unseen)
            chunk.work(share if start - index > 1 else math.inf)

    def _begin_upcoming(self, start: int, arrivals: Sequence[Pane]) -> Sequence[Pane]:
        """Begins the chunk from window `start` on, unless it has begun. Returns the arrivals it lacks."""
        if self._upcoming.windows == (windows := range(start, start + self._size)):
            return arrivals
        self._upcoming.begin(windows, self._panes)
        self._panes = [pane for pane in self._panes if pane.last >= windows.stop]
        return ()
