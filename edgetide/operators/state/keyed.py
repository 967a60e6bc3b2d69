"""The layout of both operators' keyed state: for each key, a position and some maps of numbered entries.

They share one Flink MapState, since in process mode each state that a step touches costs a round trip. An
entry is at 16 times its serial number plus the number of its map, counted from 1. The position is at 0.

To list a map's keys, the RocksDB backend copies 128 of its values to the heap at a time. So from format 2
on, a long entry is stored in pieces, and piece n is n times 2**48 above the first. Format 1 has no pieces,
and is otherwise the same. From format 3 on, the pieces of a large key may also lie in the states NAME.1 to
NAME.32, as `spread_map.py` places them. The position lists those in `spread`.

Flink verifies no checksum on restore. So every piece ends in a CRC-32 of its key, its index and itself, and
the position, a JSON object, has the format's `version`, and in `entries` the number of pieces in each map.
"""

from __future__ import annotations

import json
import zlib
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

from pyflink.common import Types
from pyflink.datastream import RuntimeContext
from pyflink.datastream.state import MapStateDescriptor

from edgetide.core.runtime.errors import EdgetideError
from edgetide.operators.state.spread_map import SpreadMap

_MAPS, _PIECE_STEP = 16, 1 << 48
PIECE_BYTES = 1 << 17


def check_version(saved: object, known: int) -> None:
    if saved not in range(1, known + 1):
        raise EdgetideError(
            f"the saved state has format {saved}, and this Edgetide reads format {known} at most; "
            "resume it with the release that wrote it, or a later one"
        )


class KeyedState:
    """Wraps the MapStates, which always refer to Flink's current key. Each is registered on first use."""

    def __init__(
        self, context: RuntimeContext, name: str, version: int, maps: list[str], is_spread: bool
    ) -> None:
        @cache
        def state(number: int) -> Any:
            blob = (
                Types.PICKLED_BYTE_ARRAY()
            )  # a primitive array fails at the first checkpoint in thread mode
            return context.get_map_state(
                MapStateDescriptor(f"{name}.{number}" if number else name, Types.LONG(), blob)
            )

        state(0)
        self._state, self._version, self._maps, self._is_spread = state, version, maps, is_spread

    def of(self, key: str | None) -> StateOfKey:
        return StateOfKey(SpreadMap(self._state, self._is_spread), key or "", self._version, self._maps)


class StateOfKey:
    """One key's state, valid while that key is current. End each change with `set_position` or `clear`."""

    def __init__(self, handle: SpreadMap, key: str, version: int, maps: list[str]) -> None:
        self._handle, self._version, indices = handle, version, handle.load([0])
        self._own = Entries(handle, key, 0, indices)
        self.position: dict[str, Any] | None = json.loads(self._own.get(0)) if 0 in indices else None
        if self.position:
            check_version(self.position["version"], version)
            indices += handle.load(self.position.get("spread", ()))
        self.maps = {name: Entries(handle, key, number, indices) for number, name in enumerate(maps, 1)}
        counts = self.position["entries"] if self.position else [0] * len(maps)
        if counts != self._counts() or len(indices) != sum(counts) + bool(self.position):
            raise _damaged_state("entries are missing or misplaced")

    def set_position(self, record: dict[str, Any]) -> None:
        position = {"version": self._version, "entries": self._counts()} | record
        if others := self._handle.others:
            position["spread"] = others
        if position != self.position:
            self._own.put(0, json.dumps(position).encode())
            self.position = position

    def clear(self) -> None:
        for entries in (self._own, *self.maps.values()):
            entries.forget()
        self._handle.clear()
        self.position = None

    def _counts(self) -> list[int]:
        return [entries.piece_count for entries in self.maps.values()]


class Entries:
    """A map from a serial number to bytes."""

    def __init__(self, handle: Any, key: str, number: int, indices: Iterable[int]) -> None:
        self._handle, self._key, self._number = handle, key, number
        firsts = ((index + _PIECE_STEP // 2) % _PIECE_STEP - _PIECE_STEP // 2 for index in indices)
        self._pieces = Counter(first // _MAPS for first in firsts if first % _MAPS == number)  # by serial
        self.piece_count = self._pieces.total()

    def serials(self) -> list[int]:
        return sorted(self._pieces)

    def get(self, serial: int) -> bytes:
        return b"".join(self._get_piece(self._index(serial, piece)) for piece in range(self._pieces[serial]))

    def put(self, serial: int, value: bytes) -> None:
        starts = range(0, len(value) or 1, PIECE_BYTES)
        for piece, start in enumerate(starts):
            index, part = self._index(serial, piece), value[start : start + PIECE_BYTES]
            self._handle.put(index, part + self._checksum(part, index))
        self._keep_pieces(serial, len(starts))

    def remove(self, serial: int) -> None:
        self._keep_pieces(serial, 0)
        del self._pieces[serial]

    def clear(self) -> None:
        for serial in self.serials():
            self.remove(serial)

    def forget(self) -> None:
        """Forgets the serials without touching the MapState, which the caller clears."""
        self._pieces.clear()
        self.piece_count = 0

    def _get_piece(self, index: int) -> bytes:
        stored = self._handle.get(index) or b""
        if self._checksum(part := stored[:-4], index) != stored[-4:]:
            raise _damaged_state("a checksum is wrong")
        return part

    def _keep_pieces(self, serial: int, count: int) -> None:
        for piece in range(count, self._pieces[serial]):
            self._handle.remove(self._index(serial, piece))
        self.piece_count += count - self._pieces[serial]
        self._pieces[serial] = count

    def _index(self, serial: int, piece: int) -> int:
        return _PIECE_STEP * piece + _MAPS * serial + self._number

    def _checksum(self, value: bytes, index: int) -> bytes:
        return zlib.crc32(value, zlib.crc32(f"{self._key}/{index}".encode())).to_bytes(4)


def _damaged_state(symptom: str) -> EdgetideError:
    return EdgetideError(f"the saved state is damaged ({symptom}); resume from an earlier savepoint")
