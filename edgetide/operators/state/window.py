"""The window operator's keyed state: its format, and how a run is saved and restored.

Python functions get no call at a checkpoint, so the engine's arrays are only a cache, and state is
written as it changes. For each key, in the state `edgetide.window` as `keyed.py` lays it out:

    position    JSON: first_open, had_edges and, if the journal has the last closed window, has_last_window
    journal     src, dst and time of the edges that have an open window; see `journal.py`. With an option
                for events, it has those of the last closed window too, as `event_window_run.py` stores them
    rules       the rule state; see `rules.py`

A key whose windows have emptied has none of these, unless it has rule state or an edge that still waits.

From format 3 on, a Flink key may be a bucket of the user's keys. Its records then have the column `key`, and
its rule state names each vertex and component with its key.
"""

from __future__ import annotations

import pyarrow as pa
from pyflink.datastream import RuntimeContext

from edgetide.core.graphs.sliding_window import WindowPosition
from edgetide.core.records.tally import Tally
from edgetide.core.runs.event_window_run import EventWindowRun
from edgetide.core.runs.window_run import WindowPlan, WindowRun
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.option_values import duration_text
from edgetide.core.times.parsing import EARLIEST, END_OF_TIME
from edgetide.operators.state.journal import Journal, is_distant
from edgetide.operators.state.keyed import KeyedState, StateOfKey
from edgetide.operators.state.resume_check import Settings
from edgetide.operators.state.rules import StoredRules

VERSION = 3


def window_settings(plan: WindowPlan) -> Settings:
    window, slide = duration_text(plan.options.window), duration_text(plan.options.slide)
    return {"version": VERSION, "window": window, "slide": slide}


def window_state(context: RuntimeContext, is_spread: bool) -> KeyedState:
    return KeyedState(context, "edgetide.window", VERSION, ["journal", "rules"], is_spread)


class StoredWindowRun:
    """The current key's run, resumed from state. Use it only while that key is current."""

    def __init__(self, state: StateOfKey, plan: WindowPlan, key: str | None) -> None:
        self._state, self._options = state, plan.options
        self._journal = Journal(state.maps["journal"], slack=plan.options.window)
        saved = state.position
        position = WindowPosition(saved["first_open"], saved["had_edges"]) if saved else None
        self._rules = StoredRules(state.maps["rules"])
        stored = position, self._rules.load(), self._journal.load()
        if plan.events:
            has_last_window = not saved or saved.get("has_last_window", not saved["had_edges"])
            self.run: WindowRun = EventWindowRun(plan, key, *stored, has_last_window)
        else:
            self.run = WindowRun(plan, key, *stored)

    @property
    def horizon(self) -> int:
        return self.run.graph.horizon

    @property
    def is_idle(self) -> bool:
        """Whether the window is empty, and no other is due soon."""
        if not self.run.graph.is_empty:
            return False
        due = self.run.next_due
        return due is None or is_distant(due - self._options.window, self.horizon)

    @property
    def is_quick_to_resume(self) -> bool:
        return self._journal.is_small

    @property
    def key_count(self) -> int:
        return self.run.key_count

    def add(self, records: pa.Table, tally: Tally) -> Array:
        """Stores records and adds them to the run. Returns the row numbers of the late ones."""
        self._journal.append(self.run.to_store(records), self._earliest_needed())
        return self.run.add_table(records, tally)

    def save(self) -> None:
        self._rules.save(self.run.rule_set)
        self._journal.expire(self._earliest_needed())
        self._save_position(self.run.graph.position)

    def unload(self) -> None:
        """Saves an idle run in as little state as it needs, which may be none."""
        due, has_rule_state = self.run.next_due, not self.run.rule_set.is_empty
        if due is None and not has_rule_state:
            self._state.clear()
            return
        self._rules.compact(self.run.rule_set if has_rule_state else None)
        self._journal.expire(self._earliest_needed())
        # What is left before the next window that is due are self-loops and ignored edges.
        self._journal.expire(END_OF_TIME if due is None else due - self._options.window)
        self._save_position(self.run.graph.position)

    def rewind(self, horizon: int) -> None:
        self._rules.rewind(self.horizon, horizon)
        self._journal.expire_exactly(self.run.graph.position.first_open * self._options.slide)
        self._save_position(self.run.graph.position._replace(first_open=self._options.first_after(horizon)))

    def footprint(self) -> int:
        return self.run.footprint()

    def _save_position(self, position: WindowPosition) -> None:
        record: dict[str, int] = position._asdict()
        if isinstance(self.run, EventWindowRun):
            record["has_last_window"] = self.run.has_last_window
        self._state.set_position(record)

    def _earliest_needed(self) -> int:
        """Returns the time before which a resumed run needs no record."""
        first_open = self.run.graph.position.first_open
        if not isinstance(self.run, EventWindowRun):
            return first_open * self._options.slide
        return (first_open - 1) * self._options.slide if self.run.has_last_window else EARLIEST
