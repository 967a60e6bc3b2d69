"""What the operators' states have in common: for each key, a position and some maps of numbered entries.

Flink checks no sum of what it restores. So every value ends in a CRC-32 of its key, its place and itself,
and the position, a JSON object, has the number of `entries` in each map beside the format's `version`.
"""

from __future__ import annotations

import json
import zlib
from typing import Any

from pyflink.common import Types
from pyflink.datastream import RuntimeContext
from pyflink.datastream.state import MapStateDescriptor, ValueStateDescriptor

from edgetide.core.errors import EdgetideError


def check_version(saved: object, known: int) -> None:
    if saved != known:
        raise EdgetideError(
            f"the saved state has format {saved}, and this Edgetide reads format {known}; "
            "resume it with the release that wrote it, or a later one"
        )


class KeyedState:
    """Flink's handles, which follow its current key."""

    def __init__(self, context: RuntimeContext, prefix: str, version: int, maps: list[str]) -> None:
        blob = Types.PICKLED_BYTE_ARRAY()  # a primitive array fails at the first checkpoint in thread mode
        self._version = version
        self._position = context.get_state(ValueStateDescriptor(f"{prefix}.position", blob))
        self._maps = {
            name: context.get_map_state(MapStateDescriptor(f"{prefix}.{name}", Types.LONG(), blob))
            for name in maps
        }

    def of(self, key: str | None) -> StateOfKey:
        return StateOfKey(key or "", self._version, self._position, self._maps)


class StateOfKey:
    """Use it only while its key is current, and end each change with `set_position` or `clear`."""

    def __init__(self, key: str, version: int, position: Any, maps: dict[str, Any]) -> None:
        self._version, self._handle, self._place = version, position, f"{key}/position"
        self.maps = {name: Entries(handle, f"{key}/{name}") for name, handle in maps.items()}
        self.position: dict[str, Any] | None = None
        if (stored := position.value()) is not None:
            self.position = json.loads(_opened(stored, self._place))
        if self.position:
            check_version(self.position["version"], version)
        if (self.position["entries"] if self.position else [0] * len(maps)) != self._counts():
            raise _damage("entries are missing or misplaced")

    def set_position(self, record: dict[str, Any]) -> None:
        position = {"version": self._version, "entries": self._counts()} | record
        if position != self.position:
            self._handle.update(_sealed(json.dumps(position).encode(), self._place))
            self.position = position

    def clear(self) -> None:
        for entries in self.maps.values():
            entries.clear()
        self._handle.clear()
        self.position = None

    def _counts(self) -> list[int]:
        return [len(entries) for entries in self.maps.values()]


class Entries:
    """A map from a serial number to bytes."""

    def __init__(self, handle: Any, place: str) -> None:
        self._handle, self._place, self._serials = handle, place, set(handle.keys())

    def __len__(self) -> int:
        return len(self._serials)

    def serials(self) -> list[int]:
        return sorted(self._serials)

    def get(self, serial: int) -> bytes:
        return _opened(self._handle.get(serial), f"{self._place}/{serial}")

    def put(self, serial: int, value: bytes) -> None:
        self._handle.put(serial, _sealed(value, f"{self._place}/{serial}"))
        self._serials.add(serial)

    def remove(self, serial: int) -> None:
        self._handle.remove(serial)
        self._serials.remove(serial)

    def clear(self) -> None:
        self._handle.clear()
        self._serials.clear()


def _checksum(value: bytes, place: str) -> bytes:
    return zlib.crc32(value, zlib.crc32(place.encode())).to_bytes(4)


def _sealed(value: bytes, place: str) -> bytes:
    return value + _checksum(value, place)


def _opened(stored: bytes, place: str) -> bytes:
    if _checksum(value := stored[:-4], place) != stored[-4:]:
        raise _damage("a checksum is wrong")
    return value


def _damage(sign: str) -> EdgetideError:
    return EdgetideError(f"the saved state is damaged ({sign}); resume from an earlier savepoint")
