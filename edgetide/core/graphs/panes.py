"""Splits edges or events into panes, and queues them until their first window.

A pane is a stretch of time whose edges all enter and leave together. There is one in each slide, or
two when the window is not a multiple of the slide. Ids get their slots only as a pane enters, so a
backlog of future edges does not swell the engine.
"""

from __future__ import annotations

import heapq
from itertools import count, pairwise
from typing import Generic, TypeVar

import numpy as np

from edgetide.core.graphs.window_options import WindowOptions
from edgetide.core.records.columns import Edges
from edgetide.core.records.events.batch import Events
from edgetide.core.runtime.compiled import Array, kernel

Item = TypeVar("Item")
Records = TypeVar("Records", Edges, Events)


class PaneQueue(Generic[Item]):
    """A priority queue of panes, ordered by the window that each waits for, and then by arrival."""

    def __init__(self) -> None:
        self._heap: list[tuple[int, int, Item]] = []
        self._arrivals = count()

    @property
    def first(self) -> int | None:
        """The first window that a pane waits for."""
        return self._heap[0][0] if self._heap else None

    def push(self, index: int, pane: Item) -> None:
        heapq.heappush(self._heap, (index, next(self._arrivals), pane))

    def pop(self, index: int) -> list[Item]:
        """Removes and returns the panes that wait for window `index`."""
        panes, heap = [], self._heap
        while heap and heap[0][0] == index:
            panes.append(heapq.heappop(heap)[2])
        return panes


def panes_of(records: Records, options: WindowOptions) -> list[tuple[int, int, Records]]:
    """Splits records into panes, each with its first and last window. In a gap, the last is the lower."""
    panes: list[tuple[int, int, Records]] = []
    parts: list[tuple[Records, list[int]]] = pane_bounds(records, options)
    for part, bounds in parts:
        for start, stop in pairwise(bounds):
            pane: Records = part.between(start, stop) if len(bounds) > 2 else part
            panes.append((*options.windows_of(pane.time.item(0)), pane))
    return panes


def pane_bounds(records: Records, options: WindowOptions) -> list[tuple[Records, list[int]]]:
    """Returns the records in a few parts, each with the first row of each pane, and then its length."""
    slide = options.slide
    starts: Array = np.empty(len(records.time), np.int64)
    (time := records.time.view()).setflags(False)  # so that the kernel compiles for one array type
    panes: int = _pane_starts(time, slide, options.window % slide, starts)
    if panes <= 1:
        return [(records, [0, len(time)])] if panes else []
    if (steps := np.diff(time[starts[:panes]])).min() < 0:
        return pane_bounds(records.take(np.argsort(time, kind="stable")), options)
    bounds = [*starts[:panes].tolist(), len(time)]
    # A slice keeps its whole batch in memory. So a minority that lies far ahead is copied out of it.
    if steps.max() > (gap := options.window + 2 * slide):
        is_cut = (steps > gap) & (2 * starts[1:panes] >= len(time))
        if is_cut.any():
            bounds = bounds[: is_cut.argmax() + 2]
            parts: list[tuple[Records, list[int]]] = [(records.between(0, bounds[-1]), bounds)]
            parts += pane_bounds(records.take(np.arange(bounds[-1], len(time))), options)
            return parts
    return [(records, bounds)]


@kernel
def _pane_starts(time: Array, slide: int, remainder: int, starts: Array) -> int:
    """Finds and counts the rows at which the pane changes. It divides only at those rows."""
    panes = low = high = 0
    for row in range(len(time)):
        if not low <= time[row] < high:
            low = time[row] // slide * slide
            cut = low + remainder
            low, high = (low, cut) if time[row] < cut else (cut, low + slide)
            starts[panes] = row
            panes += 1
    return panes
