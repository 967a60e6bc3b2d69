"""Runs a sliding window of events, and gives each its features from the last window before it.

A resumed run must see that window as it was. So stored events have two more columns:

    opened    the first window that was open when the event came; it is in no earlier one
    asks      with features, the window that gives them; they have been given if that window is closed
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from edgetide.core.graphs.events.chunks import EventPane, event_panes
from edgetide.core.graphs.events.window import EventWindow
from edgetide.core.graphs.panes import PaneQueue
from edgetide.core.graphs.sliding_window import WindowPosition
from edgetide.core.records.columns import Edges
from edgetide.core.records.events.batch import Events
from edgetide.core.records.tally import Tally
from edgetide.core.rules.rule_set import SavedRules
from edgetide.core.runs.window_run import WindowPlan, WindowRun
from edgetide.core.runtime.compiled import Array


class EventWindowRun(WindowRun):
    """A `WindowRun` for a plan with `events`.

    `has_last_window` is false if `records` were stored by a run of plain edges, which keeps only the open
    windows. Until another has closed, events then wait for that one, and their `end` shows it.
    """

    graph: EventWindow

    def __init__(
        self,
        plan: WindowPlan,
        key: str | None = None,
        position: WindowPosition | None = None,
        saved: SavedRules | None = None,
        records: Iterable[pa.Table] = (),
        has_last_window: bool = True,
    ) -> None:
        assert plan.events
        self._events, self.has_last_window = plan.events, has_last_window
        self._has_features = plan.events.features and "features" in plan.streams
        self._asking = PaneQueue[EventPane]()
        super().__init__(plan, key, position, saved, records)

    def add(self, edges: Edges, tally: Tally) -> Array:
        return self.add_table(edges.to_table(), tally)

    def add_table(self, records: pa.Table, tally: Tally) -> Array:
        """Features that need no further window are in `results` at once."""
        tally.edges += len(records)
        events = self.graph.without_ignored(Events.in_table(records, self._plan.is_shared), tally)
        if not self._has_features:
            return self.graph.add(events, self.graph.position.first_open)
        self.graph.add(events, self.graph.position.first_open, partial(self._ask, self._newest_window()))
        self._give_features(self.graph.position.first_open - 1)
        return np.flatnonzero(events.time < self.graph.horizon)

    def to_store(self, records: pa.Table) -> pa.Table:
        first_open = self.graph.position.first_open
        is_needed = (
            np.array(records["chosen"]) if "chosen" in records.column_names else np.ones(len(records), bool)
        )
        records = records.append_column("opened", [np.full(len(records), first_open)])
        if self._has_features:
            asks = np.maximum(
                self._options.first_after(records["time"].to_numpy()) - 1, self._newest_window()
            )
            records, is_needed = records.append_column("asks", [asks]), is_needed | (asks >= first_open)
        elif "event" in records.column_names:
            records = records.drop_columns("event")
        return records if is_needed.all() else records.filter(is_needed)

    def close_windows(self, watermark: int, tally: Tally) -> Iterator[tuple[int, bool]]:
        for closed in super().close_windows(watermark, tally):
            self.has_last_window = True
            self._give_features(self.graph.position.first_open - 1)
            yield closed

    def _restore_graph(self, position: WindowPosition | None, records: Iterable[pa.Table]) -> None:
        keeps_times, is_shared = "alerts" in self._plan.streams, self._plan.is_shared
        self.graph = graph = EventWindow(
            self._options, self._events, position, self._ignored, keeps_times, is_shared
        )
        first_open = graph.position.first_open
        for table in records:
            events, names = (
                graph.without_ignored(Events.in_table(table, is_shared), Tally()),
                table.column_names,
            )
            came_before = np.zeros(len(table), bool)
            if self.has_last_window and "opened" in names:
                came_before = table["opened"].to_numpy() < first_open
            graph.add(events._replace(chosen=events.chosen & came_before), first_open - 1)
            graph.add(events._replace(chosen=events.chosen & ~came_before), first_open)
            if self._has_features and "asks" in names:
                asking = events.take(np.flatnonzero(table["asks"].to_numpy() >= first_open))
                for pane in event_panes(asking, self._options):
                    self._ask(first_open, pane)
        graph.reenter_last_window()

    def _newest_window(self) -> int:
        """Returns the newest closed window or, if that is not known, the next."""
        return self.graph.position.first_open - self.has_last_window

    def _ask(self, earliest: int, pane: EventPane) -> None:
        self._asking.push(max(pane.first - 1, earliest), pane)

    def _give_features(self, index: int) -> None:
        for _, _, chunk, start, stop in self._asking.pop(index):
            slots, end = self.graph.slotted(chunk).slots.view(np.int32), self._options.end(index)
            self.results.add_features(self.rule_set.features(chunk.events, slots, slice(start, stop), end))

    def _next_wanted(self) -> int | None:
        wanted, asked = super()._next_wanted(), self._asking.first
        if asked is None:
            return wanted
        return self._options.end(asked) if wanted is None else min(wanted, self._options.end(asked))


def window_run(plan: WindowPlan, key: str | None = None) -> WindowRun:
    """Starts the run that a plan needs."""
    return (EventWindowRun if plan.events else WindowRun)(plan, key)
