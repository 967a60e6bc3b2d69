"""What a window operator keeps in Flink's keyed state, and how a run is rebuilt from it.

Python functions get no call at a checkpoint, so the engine's arrays are only a cache, and state is
written as it changes. Format 1, for each key, all as bytes:

    edgetide.position    JSON: version, first_open, had_edges
    edgetide.rules       what the rules remember; see `rule_state.py`
    edgetide.journal     a map from a serial number to an Arrow IPC stream of src, dst and time: every
                         batch that has an edge in an open window

A key whose windows have emptied has none of these, unless its rules remember something.
"""

from __future__ import annotations

import heapq

from pyflink.datastream import RuntimeContext

from edgetide.connectors.encoding import from_ipc, to_ipc
from edgetide.core.columns import Edges
from edgetide.core.options import duration_text
from edgetide.core.sliding_window import Position
from edgetide.core.window_run import WindowPlan, WindowRun
from edgetide.operators.greeting import Settings
from edgetide.operators.keyed_state import KeyedState
from edgetide.operators.rule_state import StoredRules

VERSION = 1


def window_settings(plan: WindowPlan) -> Settings:
    window, slide = duration_text(plan.options.window), duration_text(plan.options.slide)
    return {"version": VERSION, "window": window, "slide": slide}


def window_state(context: RuntimeContext) -> KeyedState:
    return KeyedState(context, "edgetide", VERSION, ["journal", "rules"])


class StoredRun:
    """The current key's run, resumed from state. Use it only while that key is current."""

    def __init__(self, state: KeyedState, plan: WindowPlan, key: str | None) -> None:
        self._state, self._journal, self._options = state, state.maps["journal"], plan.options
        self._position = self._stored_position()
        self._rules = StoredRules(state.maps["rules"])
        self.run = WindowRun(plan, key, self._position, self._rules.load())
        self._expiry: list[tuple[int, int]] = []  # a heap of (last window, serial)
        self._serial = 0
        for serial in sorted(self._journal.keys()):
            edges = Edges.in_table(from_ipc(self._journal.get(serial)))
            self.run.graph.add(edges)
            self._index(edges, serial)

    def journal(self, edges: Edges) -> None:
        if len(edges.time):
            self._journal.put(self._serial, to_ipc(edges.to_table()))
            self._index(edges, self._serial)

    def save(self) -> None:
        position = self.run.graph.position
        if position != self._position:
            self._state.set_position(position._asdict())
        self._position = position
        self._rules.save(self.run.book)
        while self._expiry and self._expiry[0][0] < position.first_open:
            self._journal.remove(heapq.heappop(self._expiry)[1])

    def footprint(self) -> int:
        return self.run.footprint()

    def _index(self, edges: Edges, serial: int) -> None:
        heapq.heappush(self._expiry, (self._options.last_with(int(edges.time.max())), serial))
        self._serial = serial + 1

    def _stored_position(self) -> Position | None:
        if (record := self._state.position()) is None:
            return None
        return Position(record["first_open"], record["had_edges"])
