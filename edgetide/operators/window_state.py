"""What a window operator keeps in Flink's keyed state, and how a run is rebuilt from it.

Python functions get no call at a checkpoint, so the engine's arrays are only a cache, and state is
written as it changes. Format 1, for each key, all as bytes:

    edgetide.position    JSON: version, window, slide, first_open, had_edges
    edgetide.connected   JSON: the watched pairs that were connected in the last closed window
    edgetide.journal     a map from a serial number to an Arrow IPC stream of src, dst and time: every
                         batch that has an edge in an open window
"""

from __future__ import annotations

import heapq
import json

from pyflink.common import Types
from pyflink.datastream import RuntimeContext
from pyflink.datastream.state import MapStateDescriptor, ValueStateDescriptor

from edgetide.connectors.encoding import from_ipc, to_ipc
from edgetide.core.columns import Edges
from edgetide.core.errors import EdgetideError
from edgetide.core.options import duration_text
from edgetide.core.sliding_window import Position
from edgetide.core.window_run import WindowPlan, WindowRun

VERSION = 1


class KeyedState:
    """Handles that follow Flink's current key."""

    def __init__(self, context: RuntimeContext) -> None:
        blob = (
            Types.PICKLED_BYTE_ARRAY()
        )  # a primitive byte array fails at the first checkpoint in thread mode
        self.position = context.get_state(ValueStateDescriptor("edgetide.position", blob))
        self.connected = context.get_state(ValueStateDescriptor("edgetide.connected", blob))
        self.journal = context.get_map_state(MapStateDescriptor("edgetide.journal", Types.LONG(), blob))


class StoredRun:
    """The current key's run, resumed from state. Use it only while that key is current."""

    def __init__(self, state: KeyedState, plan: WindowPlan, key: str | None) -> None:
        self._state, self._options = state, plan.options
        self._position = self._stored_position()
        connected = map(tuple, json.loads(state.connected.value() or b"[]"))
        self.run = WindowRun(plan, key, self._position, connected)
        self._connected = self.run.rule.connected
        self._expiry: list[tuple[int, int]] = []  # a heap of (last window, serial)
        self._serial = 0
        for serial in sorted(state.journal.keys()):
            edges = Edges.in_table(from_ipc(state.journal.get(serial)))
            self.run.graph.add(edges)
            self._index(edges, serial)

    def journal(self, edges: Edges) -> None:
        if len(edges.time):
            self._state.journal.put(self._serial, to_ipc(edges.to_table()))
            self._index(edges, self._serial)

    def save(self) -> None:
        position, rule = self.run.graph.position, self.run.rule
        if position != self._position:
            record = {"version": VERSION, "window": self._options.window, "slide": self._options.slide}
            self._state.position.update(json.dumps(record | position._asdict()).encode())
        if (rule.connected != self._connected).any():
            self._state.connected.update(json.dumps(rule.connected_pairs()).encode())
        self._position, self._connected = position, rule.connected
        while self._expiry and self._expiry[0][0] < position.first_open:
            self._state.journal.remove(heapq.heappop(self._expiry)[1])

    def _index(self, edges: Edges, serial: int) -> None:
        heapq.heappush(self._expiry, (self._options.last_with(int(edges.time.max())), serial))
        self._serial = serial + 1

    def _stored_position(self) -> Position | None:
        if (stored := self._state.position.value()) is None:
            return None
        record = json.loads(stored)
        if record["version"] != VERSION:
            raise EdgetideError(
                f"the saved state has format {record['version']}; upgrade Edgetide to resume it"
            )
        if (record["window"], record["slide"]) != (self._options.window, self._options.slide):
            window, slide = duration_text(record["window"]), duration_text(record["slide"])
            raise EdgetideError(
                f"the saved state has a window of {window} and a slide of {slide}; resume with those"
            )
        return Position(record["first_open"], record["had_edges"])
