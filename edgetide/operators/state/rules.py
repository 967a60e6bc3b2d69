"""The rule state in Flink's keyed state: a snapshot, and the changes since, in one map by serial number.

The snapshot's serials are negative. A value's first byte says what follows:

    L   JSON: entries of the rule state, as `core/rules/rule_state.py` describes them
    M   Arrow IPC: `vertex`, and the `born` and `ordinal` of its component's id, or the ordinal 0 for none;
        in a bucket, also `key`
"""

from __future__ import annotations

import json
from collections.abc import Iterator

from edgetide.connectors.formats.serialization import from_ipc, to_ipc
from edgetide.core.rules.rule_set import RuleSet, SavedPiece, SavedRules
from edgetide.core.rules.rule_state import Entry
from edgetide.operators.state.keyed import Entries

SMALLEST_LOG = 1 << 18  # bytes; below this a snapshot is not worth taking
_FIRST_OF_SNAPSHOT = -(1 << 32)


class StoredRules:
    """Saves and loads one key's rule state. Use it only while that key is current."""

    def __init__(self, pieces: Entries) -> None:
        self._pieces = pieces
        self._snapshot_bytes = self._log_bytes = self._serial = 0

    def load(self) -> SavedRules:
        values = [self._counted(serial, self._pieces.get(serial)) for serial in self._pieces.serials()]

        def of_kind(kind: bytes) -> Iterator[bytes]:
            return (value[1:] for value in values if value.startswith(kind))

        return SavedRules(
            (entry for text in of_kind(b"L") for entry in json.loads(text)), map(from_ipc, of_kind(b"M"))
        )

    def save(self, rule_set: RuleSet) -> None:
        for piece in rule_set.take_changes():
            self._put(self._serial, piece)
        if self._log_bytes > max(self._snapshot_bytes, SMALLEST_LOG):
            self.compact(rule_set)

    def compact(self, rule_set: RuleSet | None) -> None:
        """Replaces the log with a snapshot, unless nothing has changed. With None, it stores nothing."""
        if rule_set is None or rule_set.take_changes() or self._log_bytes:
            self._pieces.clear()
            self._snapshot_bytes = self._log_bytes = self._serial = 0
            for serial, piece in enumerate(rule_set.snapshot() if rule_set else (), _FIRST_OF_SNAPSHOT):
                self._put(serial, piece)

    def rewind(self, old: int, horizon: int) -> None:
        """Moves the stored times back from the horizon `old` to `horizon`. Load a new object afterwards."""
        for serial in self._pieces.serials():
            if (value := self._pieces.get(serial)).startswith(b"L"):
                self._put(serial, [_rewound(entry, old, horizon) for entry in json.loads(value[1:])])

    def _put(self, serial: int, piece: SavedPiece) -> None:
        value = b"L" + json.dumps(piece).encode() if isinstance(piece, list) else b"M" + to_ipc(piece, "lz4")
        self._pieces.put(serial, self._counted(serial, value))

    def _counted(self, serial: int, value: bytes) -> bytes:
        if serial < 0:
            self._snapshot_bytes += len(value)
        else:
            self._log_bytes, self._serial = self._log_bytes + len(value), serial + 1
        return value


def _rewound(entry: Entry, old: int, horizon: int) -> Entry:
    """Moves back a held change, or a command that was queued at a horizon up to `old` for being late."""
    section, subject, value = entry
    if section in ("orders", "queries") and horizon < subject[0] <= old:
        return section, [horizon, *subject[1:]], value
    if section.startswith("held ") and value is not None:
        return section, subject, [min(value[0], horizon), value[1]]
    return entry
