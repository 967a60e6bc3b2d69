"""The BIC model (section 4): each window is a chunk's backward buffer merged with a forward buffer.

The paper's chunk is as long as the window, so its backward pass cannot start until the slide before it
is needed, and that slide is slow. Here a chunk is a third of the window. It is complete long before its
first pane expires, and a second core builds its buffers in pieces while the chunk before it answers.

    panes     | chunk i      | chunk i + 1  | newer ...
    window        [ backward | forward                            ]    answers now
    upcoming                 [ backward     | forward             ]    built a share a slide
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from edgetide.core.engines.bic.backward_buffer import MOST_SNAPSHOTS
from edgetide.core.engines.bic.bipartite_merge import Merge
from edgetide.core.engines.bic.chunk import Chunk
from edgetide.core.engines.bic.queries import Queries
from edgetide.core.engines.contracts import Counts, Pane
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.two_threads import run_both

_CHUNKS = 3  # in a window. More make the merge smaller, but each edge enters as many forward buffers
_WORTH_A_THREAD = 1 << 13  # arriving edges
_NO_BITS = np.zeros(0, np.uint32)


class BicIndex:
    """The BIC window engine. It also implements `ComponentMembers` and `MarksComponents`."""

    def __init__(self, whole_slides: int, chunk_size: int | None = None) -> None:
        self._size = chunk_size or min(max(1, round(whole_slides / _CHUNKS)), MOST_SNAPSHOTS)
        self._slack = whole_slides - self._size
        self._active, self._upcoming, self._merge = Chunk(self._size), Chunk(self._size), Merge()
        self._queries, self._counts = Queries(self._merge), Counts(0, 0, 0)
        self._panes: list[Pane] = []  # those that a chunk not yet begun may need
        self._answer(0, [], 0, True)

    def slide(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        for part in (self._active.graph, self._upcoming.graph, self._merge):
            part.reserve(slots)
        self._panes += arrivals
        unseen = arrivals
        if is_new_chunk := index not in self._active.windows:
            unseen = self._begin_upcoming(index - index % self._size, arrivals)
            self._active, self._upcoming = self._upcoming, self._active
        run_both(
            lambda: self._answer(index, unseen, slots, is_new_chunk),
            lambda: self._prepare(index, arrivals),
            sum(len(pane.src) for pane in arrivals) >= _WORTH_A_THREAD,
        )
        return self._counts

    def labels(self, slots: Array) -> Array:
        return self._queries.labels(slots)

    def sizes(self, slots: Array) -> Array:
        return self._queries.sizes(slots)

    def members(self, slots: Array) -> Array:
        return self._queries.members(slots)

    def giant_bits(self) -> Array:
        return _NO_BITS

    def component_bits(self, label: int) -> Array:
        return self._queries.component_bits(label)

    def _answer(self, index: int, arrivals: Sequence[Pane], slots: int, is_new_chunk: bool) -> None:
        chunk = self._active
        chunk.seek(index, arrivals)
        self._counts = self._merge.resolve(chunk.graph, chunk.snapshot, chunk.late)
        self._queries.slide(chunk.graph.anchor_root, slots, is_new_chunk)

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
