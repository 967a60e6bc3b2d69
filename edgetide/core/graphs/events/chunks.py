"""Gives slots to events a chunk of panes at a time, so that a short pane is only a few slices."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edgetide.core.graphs.panes import pane_bounds
from edgetide.core.graphs.window_options import WindowOptions
from edgetide.core.records.events.batch import Events, copy_distinct, starts_of
from edgetide.core.runtime.compiled import Array, kernel

_CHUNK = 1 << 12  # events; a chunk ends with the pane that reaches this


class Slotted(NamedTuple):
    """The slot of each id of a chunk, and the subjects, sums and edges of its chosen events."""

    slots: Array
    subjects: Array
    sums: Array
    edge_starts: Array  # by chosen event
    src: Array
    dst: Array
    time: Array

    @classmethod
    def of(cls, events: Events, slots: Array, marks: Array) -> Slotted:
        """`marks` has a zero for each slot."""
        rows = np.flatnonzero(events.chosen)
        (src, dst), time = np.empty((2, len(slots)), np.uint32), np.empty(len(slots), np.int64)
        edge_starts = np.empty(len(rows) + 1, np.int64)
        _list_edges(slots, events.starts, rows, events.time, marks, edge_starts, src, dst, time)
        edges = (column[: edge_starts[-1]].copy() for column in (src, dst, time))
        return cls(slots, slots[events.starts[rows]], events.sums[rows], edge_starts, *edges)


class Chunk:
    """The events of some panes that follow each other. They get slots when the first of them is needed."""

    def __init__(self, events: Events) -> None:
        self.events, self.chosen_starts = events, starts_of(events.chosen)
        self.slotted: Slotted | None = None


class EventPane(NamedTuple):
    """The events of a chunk from `start` to before `stop`, with their first and last window."""

    first: int
    last: int
    chunk: Chunk
    start: int
    stop: int

    @property
    def chosen(self) -> slice:
        """Its range among the chunk's chosen events."""
        return slice(self.chunk.chosen_starts.item(self.start), self.chunk.chosen_starts.item(self.stop))


def event_panes(events: Events, options: WindowOptions) -> Iterator[EventPane]:
    for part, bounds in pane_bounds(events, options):
        first = 0
        for last in range(1, len(bounds)):
            if bounds[last] - bounds[first] >= _CHUNK or last + 1 == len(bounds):
                chunk, offset = Chunk(part.between(bounds[first], bounds[last])), bounds[first]
                for start, stop in pairwise(bounds[first : last + 1]):
                    yield EventPane(
                        *options.windows_of(part.time.item(start)), chunk, start - offset, stop - offset
                    )
                first = last


@kernel
def _list_edges(
    slots: Array,
    starts: Array,
    rows: Array,
    times: Array,
    marks: Array,
    edge_starts: Array,
    src: Array,
    dst: Array,
    time: Array,
) -> None:
    """Lists an edge from the subject of each event in `rows` to each of its other distinct ids."""
    count = edge_starts[0] = 0
    for i in range(len(rows)):
        event = rows[i]
        others = copy_distinct(slots[starts[event] : starts[event + 1]], dst[count:], marks) - 1
        for at in range(count, count + others):
            src[at], dst[at], time[at] = slots[starts[event]], dst[at + 1], times[event]
        count = edge_starts[i + 1] = count + others
