"""What the operators' states have in common. Every value is bytes, and `position` carries the version."""

from __future__ import annotations

import json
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
    """Handles that follow Flink's current key. `maps` go from a serial number to bytes."""

    def __init__(self, context: RuntimeContext, prefix: str, version: int, maps: list[str]) -> None:
        blob = Types.PICKLED_BYTE_ARRAY()  # a primitive array fails at the first checkpoint in thread mode
        self._version = version
        self._position = context.get_state(ValueStateDescriptor(f"{prefix}.position", blob))
        self.maps = {
            name: context.get_map_state(MapStateDescriptor(f"{prefix}.{name}", Types.LONG(), blob))
            for name in maps
        }

    def position(self) -> dict[str, Any] | None:
        if (stored := self._position.value()) is None:
            return None
        record = json.loads(stored)
        check_version(record["version"], self._version)
        return record

    def clear(self) -> None:
        for state in (self._position, *self.maps.values()):
            state.clear()

    def set_position(self, record: dict[str, Any]) -> None:
        self._position.update(json.dumps({"version": self._version} | record).encode())
